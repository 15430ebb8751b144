"""The whole numbers of a radial dataset, to and from rows, in formats 1 to 4 (DCS 5.4.15)."""

import contextlib
import json
import re
from collections.abc import Sequence

from fbc.oma.files import binary
from fbc.oma.files.records import OUT_OF_RANGE, UNSUPPORTED_FORMAT, Dataset, RecordError, Rows
from fbc.text import printable

FORMATS = (1, *binary.BINARY_FORMATS)
FULL_TURN = 36000
ANGLE_LABELS = ("A", "ZA", "SA")
MAX_INTEGER = 32767  # 3.3.5

_PER_ROW = 10  # Keeps a row within the 80 characters of 5.4.2.
_MOST_TEXT = 100 * MAX_INTEGER
_INTEGER = re.compile(r"[+-]?[0-9]{1,9}")


def read_series(dataset: Dataset, *labels: str) -> tuple[int, ...]:
    """The values of the rows with one of these labels, as many as the header declares."""
    header, format, label = dataset.header, dataset.format, labels[0]
    if format not in FORMATS:
        raise header.fault(
            f"format {header.field_at(0)} is not defined by the standard, so its data cannot be read",
            status=UNSUPPORTED_FORMAT,
            mend="Export it in format 1.",
        )
    count = header.integer_at(1)
    if count is None or not 0 < count <= MAX_INTEGER:
        raise header.fault(f"field 2, the number of points, must be from 1 to {MAX_INTEGER}")
    if sum(len(run.text) for run in dataset.runs) > _MOST_TEXT:
        raise header.fault(f"its rows hold far more than the {count} points that are declared")
    values: list[int] = []
    if format == 1:
        for run in dataset.runs_of(*labels):
            values += _from_text(run)
        dataset.refuse_if_cut()
    elif runs := dataset.runs_of(*labels):
        values = _from_binary(runs, format, count)
    if len(values) != count:
        raise header.fault(
            f"{count} points are declared, but its {label} records hold {len(values)}",
            mend="Send the whole dataset, or correct the count.",
        )
    return tuple(values)


def write_series(label: str, values: Sequence[int], format: int, block: str = "") -> Rows:
    if format not in FORMATS:
        raise RecordError(label, f"format {format} is not defined", status=UNSUPPORTED_FORMAT)
    low, high = (0, FULL_TURN) if label in ANGLE_LABELS else (-MAX_INTEGER, MAX_INTEGER)
    if not 0 < len(values) <= MAX_INTEGER or min(values) < low or max(values) > high:
        message = f"{label} takes 1 to {MAX_INTEGER} values from {low} to {high}"
        raise RecordError(label, message, status=OUT_OF_RANGE)
    if format != 1:
        data = binary.escape(binary.pack([int(value) for value in values], format))
        return Rows.of(label, [data.decode("ascii", "surrogateescape")], block)
    texts = [f"{value:d}" for value in values]
    return Rows.of(
        label, [";".join(texts[at : at + _PER_ROW]) for at in range(0, len(texts), _PER_ROW)], block
    )


def _from_text(run: Rows) -> list[int]:
    # Clean rows are a JSON array but for the separator, and that parser is the quickest at hand.
    listed = run.text[len(run.lead) :].replace("\n" + run.lead, ";").replace("\r" + run.lead, ";")
    if not listed.encode("ascii", "replace").translate(None, b"0123456789;\r\n"):
        with contextlib.suppress(ValueError):
            values: list[int] = json.loads(f"[{listed.replace(';', ',')}]")
            return values
    values = []
    for record in run.records():
        fields = list(record.fields)
        while fields and not fields[-1]:  # 5.1: further separators are tolerated.
            fields.pop()
        for text in fields:
            if not _INTEGER.fullmatch(text):
                raise record.fault(f"'{printable(text, 40)}' is not a whole number of hundredths")
        values += map(int, fields)
    return values


def _from_binary(runs: list[Rows], format: int, count: int) -> list[int]:
    first = runs[0]
    text = "".join(value for run in runs for _, value in run.numbered())
    try:
        words = binary.unpack(binary.unescape(text.encode("ascii", "surrogateescape")), format, count)
    except ValueError:
        message = f"{first.label}: the data of format {format} is cut short or damaged"
        raise RecordError(first.label, message, line=first.line) from None
    # 5.4.16.2: only angles pass 32767.
    return words if first.label in ANGLE_LABELS else [(word ^ 0x8000) - 0x8000 for word in words]
