"""The label table (DCS Annex A), and a vendor's additions to it."""

import csv
import functools
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from importlib import resources
from typing import Literal, cast, get_args

from fbc.errors import InputError
from fbc.text import lines, printable

DataType = Literal[
    "numeric", "integer", "text", "limited", "literal", "codes", "range", "list", "version", "fields", "rows"
]
Chirality = Literal["no", "yes", "optional"]
LabelClass = Literal["used", "permission", "control", "result", "harmless", "reported", "refused"]
"""What a record means for the design of a lens. docs/lens-calculation.md explains each class."""

# Table A.1 prints GCROX; real files write GCROSX.
_ALIASES = {"GCROX": "GCROSX"}
_FLAGS = ("plural", "patient", "session")
_BOUNDS = re.compile(r"(-?[0-9]+(?:\.[0-9]+)?)?\.\.(-?[0-9]+(?:\.[0-9]+)?)?")
# A comment, an empty row, a spreadsheet's note of its delimiter, or the heading.
_NO_LABEL = re.compile(r'[\s"]*+(?:#|sep=|label[ "]*+[\t;,][ "]*+type\b)|[\s";,]*+$', re.IGNORECASE)
_DELIMITER = re.compile(r"[\t;,]")
_COLUMNS = "label, type, chiral, flags, unit, allowed, meaning, class"
# Vendors keep names in labels of their own, such as CLNAME or _PATIENT.
_PERSONAL = re.compile(r"CLI|CLN|PAT(?!H)|NAME|WEARER|CUST|BIRTH|DOB|ADDR|PHONE|MAIL|SHIPTO")


@functools.lru_cache(maxsize=2048)
def label_key(label: str) -> str:
    """The one spelling under which a label is looked up."""
    upper = label.upper()
    return _ALIASES.get(upper, upper)


@dataclass(frozen=True, slots=True)
class Label:
    name: str
    type: DataType
    chiral: Chirality = "no"
    """`yes` is `type;` in Table A.1, and `optional` is `type[;]`."""
    plural: bool = False
    patient: bool = False
    """It identifies the wearer, and so stays out of logs and pages."""
    session: bool = False
    """It describes an exchange or its parties, and so is not merged into a job."""
    unit: str = ""
    allowed: tuple[str, ...] = ()
    """The values to choose from; for a `list`, how many numbers it holds."""
    minimum: float = -math.inf
    maximum: float = math.inf
    meaning: str = ""
    lens_class: LabelClass = "reported"


class LabelTable(Mapping[str, Label]):
    def __init__(self, labels: Mapping[str, Label]) -> None:
        self._labels = dict(labels)

    def __getitem__(self, label: str) -> Label:
        return self._labels[label_key(label)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._labels)

    def __len__(self) -> int:
        return len(self._labels)

    def with_overlay(self, text: str, *, file: str = "") -> "LabelTable":
        """This table plus a vendor's labels, in the columns of labels.tsv with any usual delimiter."""
        added = [
            _label(row, self, file, line)
            for line, row in enumerate(lines(text), 1)
            if not _NO_LABEL.match(row)
        ]
        return LabelTable(self._labels | {label.name: label for label in added})

    def identifies_patient(self, label: str) -> bool:
        """By the table; for a label that is not in it, by whether it sounds personal."""
        known = self.get(label)
        return known.patient if known else bool(_PERSONAL.search(label.upper()))


@functools.cache
def standard_labels() -> LabelTable:
    source = resources.files(__package__).joinpath("labels.tsv").read_text("utf-8")
    return LabelTable({}).with_overlay(source, file="labels.tsv")


def _cells(row: str) -> list[str]:
    """A label holds no delimiter, so the first one in a row is the row's."""
    first = _DELIMITER.search(row)
    delimiter = first[0] if first else "\t"
    try:
        return next(csv.reader([row], delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:  # A quotation mark that is part of the text, as in a table that was typed.
        return row.split(delimiter)


def _label(row: str, before: LabelTable, file: str, line: int) -> Label:
    cells = ["" if cell.strip() == "-" else cell.strip() for cell in _cells(row)]
    name, kind, chiral, flags, unit, allowed, meaning, stated_class = [*cells, *[""] * 7][:8]
    mend = f"The columns, with tabs or semicolons between them, are: {_COLUMNS}."
    if not re.fullmatch(r"[^\s=;,\x00-\x1f]+", name):
        raise InputError(f"'{printable(name, 40)}' cannot be a label", file=file, line=line, mend=mend)
    choices = [("type", kind, get_args(DataType)), ("chiral", chiral or "no", get_args(Chirality))]
    for column, value, options in choices + [("flags", flag, _FLAGS) for flag in flags.split()]:
        if value.lower() not in options:
            raise InputError(
                f"the {column} column holds '{printable(value, 40)}', not one of {', '.join(options)}",
                file=file,
                line=line,
                mend=mend,
            )
    bounds = _BOUNDS.fullmatch(allowed)
    plural, patient, session = (flag in flags.lower().split() for flag in _FLAGS)
    return Label(
        label_key(name),
        cast(DataType, kind.lower()),
        cast(Chirality, chiral.lower() or "no"),
        plural,
        patient,
        session,
        unit,
        () if bounds else tuple(allowed.split()),
        float(bounds[1]) if bounds and bounds[1] else -math.inf,
        float(bounds[2]) if bounds and bounds[2] else math.inf,
        meaning,
        _lens_class(stated_class.lower(), before.get(name), patient or session),
    )


def _lens_class(stated: str, overridden: Label | None, about_the_parties: bool) -> LabelClass:
    """A vendor's table may have no class column, or notes of its own in that place."""
    if stated in get_args(LabelClass):
        return cast(LabelClass, stated)
    if overridden:
        return overridden.lens_class
    return "harmless" if about_the_parties else "reported"
