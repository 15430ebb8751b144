"""The numbers of a matrix, to and from rows (DCS 5.9.4.3). An unknown point is NaN."""

import contextlib
import math

import numpy as np

from fbc.oma.files.radial import Floats
from fbc.oma.files.records import OUT_OF_RANGE, Dataset, Record, RecordError, Rows, to_number
from fbc.text import printable

_LARGEST = 1e6
_PAD = 0


def read_grid(dataset: Dataset, label: str, rows: int, columns: int) -> Floats:
    runs = dataset.runs_of(label)
    grid = _read_clean(runs[0]) if len(runs) == 1 else None
    if grid is None or grid.shape != (rows, columns):
        records = [record for run in runs for record in run.records()]
        if len(records) != rows:
            raise dataset.header.fault(
                f"{rows} rows are declared, but {len(records)} {label} records follow",
                mend="Send the whole dataset, or correct the count.",
            )
        grid = np.array([_counted(record, _numbers(record), columns) for record in records])
    dataset.refuse_if_cut()
    return grid


def read_list(dataset: Dataset, label: str, count: int) -> Floats:
    """The values of one record, or of several if the writer wrapped it."""
    records = [record for run in dataset.runs_of(label) for record in run.records()]
    if not records:
        raise dataset.header.fault(f"slopes are declared, but {label} is missing")
    return np.array(_counted(records[0], [value for record in records for value in _numbers(record)], count))


def write_grid(label: str, grid: Floats, decimals: int) -> Rows:
    """As `%.{decimals}f` would write it, but a digit of every value at a time."""
    unknown = np.isnan(grid)
    values = np.where(unknown, 0.0, grid)
    if not grid.size or np.abs(values).max() >= _LARGEST or not 1 <= decimals <= 12:
        message = f"{label} takes values below {_LARGEST:,.0f}, with 1 to 12 decimals"
        raise RecordError(label, message, status=OUT_OF_RANGE)
    scaled = np.rint(np.abs(values) * 10**decimals)
    largest = int(scaled.max())
    left = scaled.astype(np.min_scalar_type(largest))
    digits = max(len(str(largest)), decimals + 1)
    cells = np.zeros((*grid.shape, digits + 3), np.uint8)
    cells[..., 0] = ((values < 0) & (left > 0)) * ord("-")
    for place in range(digits):
        higher = left // 10
        digit = (left - higher * 10).astype(np.uint8) + ord("0")
        cells[..., digits + (place < decimals) - place] = digit * (left > 0) if place > decimals else digit
        left = higher
    cells[..., digits - decimals + 1] = ord(".")
    cells[unknown] = _PAD
    cells[unknown, 0] = ord("?")
    cells[..., -1] = ord(";")
    cells[:, -1, -1] = ord("\n")
    return Rows.of(label, cells.tobytes().translate(None, bytes((_PAD,))).decode().split())


def _read_clean(run: Rows) -> Floats | None:
    """None where the rows need a closer look."""
    if not run.text.isascii():
        return None
    # bytes.splitlines splits at CR and LF only.
    rows = [row[len(run.lead) :] for row in run.text.encode().splitlines() if row.strip()]
    body = b"\n".join(rows)
    odd = set(body.translate(None, b"0123456789.-;\n"))
    if not odd <= set(b"?+eE ,") or not body.strip():
        return None
    if odd:
        if b"-?" in body or b"+?" in body:
            return None
        rows = body.replace(b"?", b"nan").replace(b",", b".").split(b"\n")
    with contextlib.suppress(ValueError):
        grid = np.loadtxt(rows, delimiter=";", comments=None, ndmin=2, encoding="ascii")
        if len(grid) == len(rows) and not np.isinf(grid).any():
            return grid
    return None


def _numbers(record: Record) -> list[float]:
    fields = list(record.fields)
    while fields and not fields[-1]:
        fields.pop()
    numbers = []
    for place, text in enumerate(fields, 1):
        number = math.nan if text == "?" else to_number(text)
        if number is None:
            raise record.fault(f"value {place}, '{printable(text, 40)}', is not a number")
        numbers.append(number)
    return numbers


def _counted(record: Record, numbers: list[float], count: int) -> list[float]:
    if len(numbers) != count:
        raise record.fault(f"it holds {len(numbers)} values, where its header calls for {count}")
    return numbers
