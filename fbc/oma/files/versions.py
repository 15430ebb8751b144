"""Versions of the standard, as OMAV states them."""

import re

Version = tuple[int, int]

CURRENT: Version = (3, 13)
UNQUOTED_SINCE: Version = (3, 3)  # 6.2.2; ISO 16284 is version 3.03.


def parse_version(text: str | None) -> Version | None:
    """`3.03` and `03.03` are (3, 3); `3.1` is read as the decimal 3.10. None if it is no version."""
    match = re.match(r"([0-9]{1,2})[.,]([0-9]{1,2})(?![0-9])", text or "")
    return (int(match[1]), int(match[2].ljust(2, "0"))) if match else None


def version_text(version: Version = CURRENT) -> str:
    return f"{version[0]}.{version[1]:02d}"
