"""What a document is made of: records, runs of rows, and lines that are neither (DCS 5.1)."""

import enum
import math
import numbers
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Literal, Protocol

from fbc.errors import InputError
from fbc.oma.files.encrypted import BLOCK
from fbc.oma.files.labels import label_key
from fbc.text import EOL, lines, printable

Side = Literal["R", "L"]
SIDES: tuple[Side, Side] = ("R", "L")
MAX_FIELD = 255  # Annex D, version 3.13

MISSING_RECORD, OUT_OF_RANGE, UNSUPPORTED_FORMAT, FORMAT_ERROR = 7, 10, 17, 18  # Table A.24

_LABEL = re.compile(r"[^\x00-\x20=;]+")
_RESERVED = re.compile(r"[\x00-\x1f;]")
_QUOTED_FIELD = re.compile(r'[ \t]*+"([^"]*+)"[ \t]*+;|([^;]*+);')
_NUMBER = re.compile(r"[+-]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]{1,3})?")
_SPACES = " \t\xa0"
_UNBOUNDED = ("EDATA", "PUBK")


class Gap(enum.Enum):
    """Why there is no value."""

    UNKNOWN = "?"
    EMPTY = ""
    ABSENT = None


FieldValue = str | float | Gap | tuple[str | float, ...] | None


class RecordError(InputError):
    """A record or a dataset is at fault. `status` is the code of Table A.24 to answer with."""

    def __init__(
        self,
        label: str,
        message: str,
        *,
        status: int = FORMAT_ERROR,
        file: str = "",
        line: int | None = None,
        mend: str = "",
    ) -> None:
        super().__init__(message, file=file, line=line, column=1 if line else None, mend=mend)
        self.label = label
        self.status = status


def to_number(text: str) -> float | None:
    """A field's number, with a decimal point or a decimal comma. None if it is no number."""
    text = text.replace(",", ".")
    number = float(text) if _NUMBER.fullmatch(text) else math.inf
    return number if math.isfinite(number) else None


def as_field(text: str) -> str:
    """Free words, such as an error message, made fit to be one field."""
    return _RESERVED.sub(" ", text.replace(";", ",")).strip()[:MAX_FIELD]


def field_text(value: FieldValue) -> str:
    if isinstance(value, str):
        return value
    if value is None or isinstance(value, Gap):
        return "?" if value is Gap.UNKNOWN else ""
    if isinstance(value, tuple):
        return "|".join(field_text(part) for part in value)
    if isinstance(value, numbers.Integral):
        return str(int(value))
    if not math.isfinite(value):
        return "?"
    text = f"{round(value, 6) + 0.0:.6f}"  # Adding zero turns -0.0 into 0.0.
    return text[:-4] + text[-4:].rstrip("0")


def trimmed(*fields: FieldValue) -> tuple[FieldValue, ...]:
    """Without the empty fields at the end (5.1)."""
    return trimmed(*fields[:-1]) if fields and fields[-1] is None else fields


@dataclass(frozen=True, slots=True)
class Record:
    label: str
    value: str
    """Everything after the first `=`."""
    block: str = ""
    """The number of the PROCBLK that it belongs to (5.17.2)."""
    line: int | None = field(default=None, compare=False)
    raw: str = field(default="", compare=False, repr=False)
    """As it was read, with its line end. Empty for a record that was not read."""
    enclosed: str | None = field(default=None, repr=False)
    """If it opens an encrypted block: the block's other lines, as `surrogateescape` reads their bytes."""
    key: str = field(init=False, compare=False, repr=False)
    """The spelling under which the label is looked up."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "key", label_key(self.label) if self.enclosed is None else BLOCK)

    @classmethod
    def of(cls, label: str, *fields: FieldValue) -> "Record":
        """A new record. None is an empty field, NaN an unknown one, and a tuple gives sub-fields."""
        if not _LABEL.fullmatch(label):
            raise RecordError(label, f"'{printable(label, 40)}' cannot be a label")
        texts = [field_text(value) for value in fields]
        for text in texts:
            if reserved := _RESERVED.search(text):
                raise RecordError(label, f"a field of {label} cannot hold {reserved[0]!r}")
            if len(text) > MAX_FIELD and label not in _UNBOUNDED:
                raise RecordError(label, f"a field of {label} is longer than {MAX_FIELD} characters")
        return cls(label, ";".join(texts))

    @property
    def fields(self) -> tuple[str, ...]:
        """Without outer spaces and quotes (6.2.2)."""
        if '"' not in self.value:
            return tuple([text.strip(_SPACES) for text in self.value.split(";")])
        found = _QUOTED_FIELD.findall(self.value + ";")
        return tuple(quoted or bare.strip(_SPACES) for quoted, bare in found)

    @property
    def text(self) -> str:
        own = self.raw or f"{self.block}{'!' if self.block else ''}{self.label}={self.value}{EOL}"
        return own + (self.enclosed or "")

    @property
    def says_nothing(self) -> bool:
        return not self.enclosed and all(text in ("", "?") for text in self.fields)

    def field_at(self, index: int) -> str | None:
        """A field by its place, from 0. None if it is absent, empty or unknown."""
        fields = self.fields
        return fields[index] if index < len(fields) and fields[index] not in ("", "?") else None

    def number_at(self, index: int) -> float | None:
        text = self.field_at(index)
        number = None if text is None else to_number(text)
        if text is not None and number is None:
            raise self.fault(f"field {index + 1}, '{printable(text, 40)}', is not a number")
        return number

    def integer_at(self, index: int) -> int | None:
        number = self.number_at(index)
        if number is not None and not number.is_integer():
            raise self.fault(f"field {index + 1}, {number:g}, is not a whole number")
        return None if number is None else int(number)

    def required_at(self, index: int, what: str) -> float:
        number = self.number_at(index)
        if number is None:
            raise self.fault(f"field {index + 1}, {what}, is missing")
        return number

    def choice_at(self, index: int, choices: Iterable[str], default: str | None = None) -> str:
        text = (self.field_at(index) or "").upper()
        if not text and default is not None:
            return default
        if text not in (options := tuple(choices)):
            found = f"'{printable(text, 40)}'" if text else "missing"
            raise self.fault(f"field {index + 1} is {found}, and must be one of {', '.join(options)}")
        return text

    def side_at(self, index: int) -> Side:
        return "R" if self.choice_at(index, SIDES) == "R" else "L"

    def fault(self, cause: str, *, status: int = FORMAT_ERROR, mend: str = "") -> RecordError:
        message = f"{printable(self.label, 40)}: {cause}"
        return RecordError(self.key, message, status=status, line=self.line, mend=mend)


@dataclass(frozen=True, slots=True)
class Rows:
    """Lines of bulk data that all start with `lead`, such as `R=`. They stay text until they are needed."""

    label: str
    lead: str
    text: str = field(repr=False)
    """Binary data is held as `surrogateescape` reads it."""
    block: str = ""
    line: int | None = field(default=None, compare=False)

    @classmethod
    def of(cls, label: str, values: Iterable[str], block: str = "") -> "Rows":
        lead = f"{block}!{label}=" if block else f"{label}="
        return cls(label, lead, "".join([f"{lead}{value}{EOL}" for value in values]), block)

    def numbered(self) -> Iterator[tuple[int | None, str]]:
        """Each row's line, and what follows its `=`."""
        for offset, row in enumerate(lines(self.text)):
            if row.startswith(self.lead):
                yield self.line and self.line + offset, row[len(self.lead) :]

    def in_block(self, block: str) -> "Rows":
        """The same rows with CRLF and a plain lead, in that PROCBLK or in none."""
        return replace(Rows.of(self.label, [value for _, value in self.numbered()], block), line=self.line)

    def records(self) -> list[Record]:
        return [Record(self.label, value, self.block, line) for line, value in self.numbered()]


@dataclass(frozen=True, slots=True)
class Line:
    """A line that is no record. It is kept, and means nothing."""

    text: str
    line: int | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True)
class Dataset:
    """A header and its rows (5.1.9), not yet turned into numbers."""

    header: Record
    runs: tuple[Rows, ...]

    @property
    def key(self) -> str:
        return self.header.key

    @property
    def block(self) -> str:
        return self.header.block

    @property
    def format(self) -> int | None:
        return self.header.integer_at(0)

    @property
    def side(self) -> str:
        """R or L; empty if the header names neither. A trace for both eyes is turned as the right one."""
        if self.key in ("TRCFMT", "ZFMT") and (self.header.field_at(3) or "").upper() == "B":
            return "R"
        return next((text.upper() for text in self.header.fields[1:4] if text.upper() in SIDES), "")

    def runs_of(self, *labels: str) -> list[Rows]:
        return [run for run in self.runs if run.label in labels]

    def refuse_if_cut(self) -> None:
        """A file cut inside its last number still has the right count; only the number's length shows it."""
        if not self.runs or self.runs[-1].text.endswith(("\r", "\n")):
            return
        *before, last = (text.strip(" \t+-") for text in self.runs[-1].text[-100:].split("=")[-1].split(";"))
        if _looks_cut(before[-4:], last):
            raise self.header.fault(
                f"the file ends in '{printable(last, 40)}' with no line end, so that value may be cut short",
                mend="Send the whole file, or end its last line.",
            )


def _looks_cut(before: list[str], last: str) -> bool:
    if not before or not before[-1][:1].isdigit() or not last[:1].isdigit():
        return False
    *decimals, left = (len(text.replace(",", ".").partition(".")[2]) for text in (*before, last))
    if any(decimals):
        return len(decimals) > 1 and len(set(decimals)) == 1 and left < decimals[0]
    # Neighbouring radii are alike, and losing a digit leaves a tenth.
    return len(last) < len(before[-1]) and 3 * (to_number(last) or 0) < (to_number(before[-1]) or 0)


Entry = Record | Rows | Line
Item = Record | Dataset | Rows | Line
"""A Rows among items has no header."""


class Composable(Protocol):
    def entries(self) -> Iterable[Item]: ...


Content = Item | Composable
