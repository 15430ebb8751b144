"""ActStsMach (3.11) in words."""

_POSITIONS = (
    ("Power", {"0": "on", "1": "off"}),
    (
        "Mode",
        {
            "A": "automatic",
            "S": "semi-automatic",
            "M": "manual",
            "U": "setup",
            "H": "hold to run",
            "C": "commissioning or maintenance",
            "I": "idle",
            "0": "unknown",
        },
    ),
    # The table gives 2 for a call; machines write 1 as well.
    ("Assistance", {"0": "not needed", "1": "needed", "2": "needed"}),
    ("Last cycle", {"0": "good", "1": "bad"}),
    ("Alarms", {"0": "none", "1": "active"}),
)


def machine_status(value: object) -> dict[str, str]:
    """Empty unless `value` has the five positions."""
    if not isinstance(value, str) or len(value) != len(_POSITIONS):
        return {}
    return {
        name: words.get(code.upper(), f"code {code}")
        for code, (name, words) in zip(value, _POSITIONS, strict=True)
    }
