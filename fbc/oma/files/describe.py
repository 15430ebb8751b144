"""OMA files for `fbc check` and `fbc show`."""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fbc.description import Description, Table
from fbc.errors import Problem
from fbc.oma.files.checking import check
from fbc.oma.files.datasets import ROW_LABELS, read_dataset
from fbc.oma.files.document import Document
from fbc.oma.files.interchange import to_json
from fbc.oma.files.labels import LabelTable, standard_labels
from fbc.oma.files.matrices import Deviations, Matrix
from fbc.oma.files.radial import Crib, Radial, Trace
from fbc.oma.files.reader import read
from fbc.oma.files.records import Dataset, Record, RecordError
from fbc.oma.files.status import status_meaning
from fbc.oma.files.trust import refuse_if_damaged
from fbc.text import DEFAULT_ENCODING, lines, marked_encoding, printable

_LOOK_AT = 4096
_START = re.compile(r"[ \t]*(?:[0-9]+!)?([^\s=;]+)[ \t]*=")
_MEASURES = (
    "header",
    "side",
    "points",
    "width",
    "height",
    "circumference",
    "effective_diameter",
    "lowest",
    "highest",
)


def recognise(data: bytes) -> bool:
    """It starts with REQ or ANS, or most of its first lines are records and the standard knows some."""
    mark, encoding = marked_encoding(data) or (b"", "latin-1")
    rows = [row for row in lines(data[len(mark) : _LOOK_AT].decode(encoding, "ignore")) if row.strip()]
    if not rows or any(re.match(r"\s*\[[^=\]]+\]", row) for row in rows):  # The sections of an INI
        return False
    labels = [match[1].upper() for row in rows if (match := _START.match(row))]
    known = sum(label in standard_labels() for label in labels)
    return (
        "REQ" in labels[:2]
        or "ANS" in labels[:1]
        or (2 * len(labels) > len(rows) and 4 * known > len(labels))
    )


def describe(
    data: bytes, *, file: str = "", encoding: str = DEFAULT_ENCODING, labels: LabelTable | None = None
) -> Description:
    document = read(data, file=file, encoding=encoding, labels=labels)
    measured = list(_measured(document))
    title = " ".join(filter(None, ("OMA", document.kind, document.job and f"job {document.job}")))
    tables = [Table(title, ("line", "label", "fields", "unit", "meaning"), list(_record_rows(document)))]
    if measured:
        used = [name for name in _MEASURES if any(name in each for each in measured)]
        rows = [[each.get(name) for name in used] for each in measured]
        tables.append(Table("Datasets", [name.replace("_", " ") for name in used], rows))
    content = {"type": document.kind, "job": document.job, **to_json(document), "datasets": measured}
    return Description("oma", [*check(document), *_damage(document)], content, tables)


def _damage(document: Document) -> Iterator[Problem]:
    try:
        refuse_if_damaged(document)
    except RecordError as error:
        message = f"no lens is designed from this file: {error.message}"
        yield replace(error.problem, severity="warning", message=message, tolerance="damaged")


def _record_rows(document: Document) -> Iterator[tuple[object, ...]]:
    for item in document.items:
        records = [item] if isinstance(item, Record) else []
        if isinstance(item, Dataset):
            records = [item.header, *(row for run in item.runs_of("DD") for row in run.records())]
        for record in records:
            label = document.labels.get(record.label)
            meaning = label.meaning if label else ""
            if record.key in ("STATUS", "XSTATUS"):
                with contextlib.suppress(RecordError):  # `check` reports it.
                    code = record.integer_at(int(record.key == "XSTATUS"))
                    meaning = meaning if code is None else status_meaning(code)
            name = f"{record.block}!{record.label}" if record.block else record.label
            yield record.line, name, printable("; ".join(record.fields), 120), label and label.unit, meaning


def _measured(document: Document) -> Iterator[dict[str, object]]:
    """Sizes in millimetres; the lowest and highest of a matrix in its own unit."""
    for dataset in document.items:
        if not isinstance(dataset, Dataset) or dataset.key not in ROW_LABELS:
            continue
        try:
            value = read_dataset(dataset)
        except RecordError:
            continue
        yield {"header": dataset.key, "side": value.side, **_measures(value)}


def _measures(value: Radial | Matrix | Deviations) -> dict[str, object]:
    if isinstance(value, Deviations):
        return {"points": len(value.values)}
    if isinstance(value, Matrix):
        known = value.values[~np.isnan(value.values)]
        extremes = {"lowest": float(known.min()), "highest": float(known.max())} if known.size else {}
        return {"points": value.values.size, "width": value.width, "height": value.height, **extremes}
    if not isinstance(value, Trace | Crib):
        return {"points": len(value.radii)}
    box = value.box()
    sizes = {
        "width": box.width,
        "height": box.height,
        "circumference": value.circumference(),
        "effective_diameter": value.effective_diameter()[0],
    }
    return {"points": len(value.radii), **{name: round(size, 2) for name, size in sizes.items()}}
