"""From a record to one eye's value, by the label table (DCS A.1.1)."""

from fbc.oma.files.labels import Label
from fbc.oma.files.records import Gap, Record, Side, to_number
from fbc.text import printable

Value = float | str | tuple[float, ...] | tuple[str, ...] | Gap
NUMERIC_TYPES = ("numeric", "integer", "range")
_ALL_NUMBERS = ("DRILL", "DRILLE", "DRILLS", "SMDMAX", "VIEWP")
_MARK_NUMBERS = (6, 7, 8, 9, 10, 11, 14)  # 5.15.1


def eye_field(record: Record, label: Label | None, side: Side | None) -> str | Gap:
    """Without a side: the first field, or the left eye's if only that is given."""
    right, *rest = record.fields
    left = rest[0] if rest else right  # 5.1: a single value stands for both eyes.
    if label and label.chiral == "no":
        # `ETYP=1;3` gives each eye its own, though the table has one for both.
        text = left if side == "L" and left and label.type in ("numeric", "integer", "literal") else right
    elif side == "L":
        # `CIRC=150;` is for both eyes (A.1.1.4), but `PRVM=2;` leaves the left one empty (A.1.1.3).
        text = left or (right if label and label.chiral == "optional" else "")
    else:
        text = right if side == "R" else right or left
    return Gap(text) if text in ("", "?") else text


def decimal_commas(record: Record, label: Label) -> list[int]:
    """The places of the fields that are numbers with a comma."""
    if "," not in record.value:
        return []
    everywhere = label.type in NUMERIC_TYPES or label.name.endswith("FMT") or label.name in _ALL_NUMBERS
    return [
        at
        for at, text in enumerate(record.fields)
        if "," in text
        and (everywhere or (label.name == "ENGMARK" and at in _MARK_NUMBERS))
        and all(to_number(part.strip()) is not None for part in text.split("|"))
    ]


def shows_decimal_commas(record: Record, label: Label | None) -> bool:
    """Whether it has a comma that can be nothing else."""
    return label is not None and bool(decimal_commas(record, label)) and not may_be_two_eyes(record, label)


def may_be_two_eyes(record: Record, label: Label | None) -> bool:
    """`AX=90,85` is 90.85 for both eyes, or 90 and 85 with the wrong separator."""
    return "," in record.value and ";" not in record.value and not (label and label.chiral == "no")


def number_in(record: Record, text: str) -> float:
    number = to_number(text)
    if number is None:
        mend = "Write it with one decimal point, and no other separator." if "," in text else ""
        raise record.fault(f"'{printable(text, 40)}' is not a number", mend=mend)
    return number


def integer_in(record: Record, text: str) -> int:
    number = number_in(record, text)
    if not number.is_integer():
        raise record.fault(f"'{printable(text, 40)}' is not a whole number")
    return int(number)


def typed(record: Record, label: Label, text: str) -> Value:
    """One field as its label's type."""
    match label.type:
        case "numeric":
            return number_in(record, text)
        case "integer":
            return integer_in(record, text)
        case "codes":
            return tuple(text.replace(",", " ").split())
        case "range":
            return _several(record, text, text.split("|"), 2)
        case "list":
            # Before 3.11 these had | between them, which leaves the comma free to be a decimal one.
            count = int(label.allowed[0]) if label.allowed and label.allowed[0].isdecimal() else None
            return _several(record, text, text.split("|" if "|" in text else ","), count)
        case _:
            return text


def _several(record: Record, text: str, parts: list[str], count: int | None) -> tuple[float, ...]:
    if count is not None and len(parts) != count:
        mend = "If its commas are decimal commas, write points." if "," in text else ""
        raise record.fault(f"'{printable(text, 60)}' holds {len(parts)} values, not {count}", mend=mend)
    return tuple(float("nan") if part.strip() == "?" else number_in(record, part.strip()) for part in parts)
