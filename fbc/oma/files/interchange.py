"""A document as JSON data, and back.

`records` holds every record as text, and a dataset's rows under its header. Traces are the exception:
they are numbers, in `traces`, and those rule over the TRCFMT and ZFMT records.
"""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from fbc.errors import InputError
from fbc.oma.files.datasets import key_of
from fbc.oma.files.document import Document
from fbc.oma.files.radial import Radial, Sag, Trace
from fbc.oma.files.reader import read
from fbc.oma.files.records import SIDES, Dataset, Item, Line, Record, RecordError, Rows, field_text
from fbc.text import EOL, lines, printable

_SHAPE = (
    'A record is {"label": "SPH", "fields": ["1.25", "-0.50"]}, and a trace {"side": "R", "radii": [2479]}.'
)
_LABEL = re.compile(r"[^\x00-\x20=;]+")


def to_json(document: Document) -> dict[str, object]:
    try:
        traces = document.traces
    except RecordError:
        traces = ()
    as_numbers = ("TRCFMT", "ZFMT") if traces else ()
    records = [entry for item in document.items for entry in _item(item, key_of(item) not in as_numbers)]
    return {"records": records, "traces": [_trace(trace) for trace in traces]}


def from_json(text: str, *, file: str = "") -> Document:
    """Takes what `to_json` and `fbc show --json` give. Other keys are ignored."""
    try:
        data = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"not JSON: {error.msg}", file=file, line=error.lineno, column=error.colno) from None
    except (RecursionError, ValueError):
        raise InputError("its JSON is nested too deeply, or holds a huge number", file=file) from None
    try:
        if not isinstance(data, dict) or not ("records" in data or "traces" in data):
            raise InputError('it is no object with "records" or "traces"', mend=_SHAPE)
        rows = [row for at, record in _objects(data, "records") for row in _lines(record, at)]
        traces = [_read_trace(trace, at) for at, trace in _objects(data, "traces")]
        document = read(_as_bytes(rows))
        # These lines are not the JSON's, so no message may point at them.
        document = document.with_contents(replace(entry, line=0) for entry in document.entries)
        document = replace(document.put(*traces), file=file)
        _ = document.traces  # Holds the numbers to the same rules as a file's.
    except InputError as error:
        error.file = file
        raise
    return document


def _item(item: Item, with_rows: bool) -> Iterator[dict[str, object]]:
    if isinstance(item, Line):
        yield from (_record(Record("", ""), [text]) for text in lines(item.text) if text.strip())
    elif isinstance(item, Rows):
        yield from (_record(row, row.value.split(";")) for row in item.records())
    elif isinstance(item, Dataset):
        rows = {"rows": [row for run in item.runs for row in _item(run, True)]} if with_rows else {}
        yield _record(item.header, list(item.header.fields)) | rows
    elif item.enclosed is not None:
        yield _record(item, list(item.fields))
        yield from (_record(Record("", ""), [text]) for text in lines(item.enclosed))
    else:
        yield _record(item, list(item.fields))


def _record(record: Record, fields: list[str]) -> dict[str, object]:
    return {"label": record.label, "fields": fields, **({"block": record.block} if record.block else {})}


def _radial(radial: Radial, name: str) -> dict[str, object]:
    return {name: list(radial.radii), "angles": list(radial.with_angles().angles or ()), "mode": radial.mode}


def _trace(trace: Trace) -> dict[str, object]:
    sag = {"sag": _radial(trace.sag, "depths")} if trace.sag else {}
    return {"side": trace.side, **_radial(trace, "radii"), "traced": trace.traced, **sag}


def _objects(data: dict[str, Any], key: str, within: str = "") -> Iterator[tuple[str, dict[str, Any]]]:
    listed = data.get(key, [])
    if not isinstance(listed, list) or not all(isinstance(each, dict) for each in listed):
        raise InputError(f"{within}{key} is no list of objects", mend=_SHAPE)
    return ((f"{within}{key}[{index}]", each) for index, each in enumerate(listed))


def _lines(record: dict[str, Any], at: str, *, is_row: bool = False) -> Iterator[str]:
    label, fields, block = record.get("label"), record.get("fields"), str(record.get("block", ""))
    if not isinstance(label, str) or (label and not _LABEL.fullmatch(label)):
        raise InputError(f"{at} has no usable label", mend=_SHAPE)
    if not isinstance(fields, list) or not all(
        type(each) in (str, int, float, type(None)) for each in fields
    ):
        raise InputError(f"{at}: fields is no list of texts and numbers", mend=_SHAPE)
    texts = [field_text(each) for each in fields]
    if any("\r" in text or "\n" in text or (label and ";" in text and '"' in text) for text in texts):
        raise InputError(f"{at}: a field of {printable(label, 40)} holds a line end, or both ; and a quote")
    if not re.fullmatch("[0-9]{0,9}", block):
        raise InputError(f"{at}: block is no whole number")
    if label:
        value = ";".join(f'"{text}"' if ";" in text else text for text in texts)
        yield Record(label, value, block).text
    else:
        yield "".join(texts) + EOL
    if not is_row and label.upper().endswith("FMT"):
        for place, row in _objects(record, "rows", f"{at}."):
            yield from _lines(row, place, is_row=True)


def _as_bytes(rows: list[str]) -> bytes:
    try:
        return "".join(rows).encode("utf-8", "surrogateescape")
    except UnicodeEncodeError:
        raise InputError("a text holds half of a surrogate pair") from None


def _integers(data: dict[str, Any], key: str, at: str) -> tuple[int, ...]:
    values = data.get(key)
    if not isinstance(values, list) or not values or not all(type(value) is int for value in values):
        raise InputError(f"{at}: {key} is no list of whole numbers", mend="Give them in hundredths.")
    return tuple(values)


def _read_angles(data: dict[str, Any], count: int, at: str) -> tuple[tuple[int, ...] | None, bool]:
    """The angles, or None if they are even ones; and whether the mode is C."""
    mode = data.get("mode")
    if mode not in (None, "E", "U", "C"):
        raise InputError(f"{at}: mode must be E, U or C")
    if data.get("angles") is None and mode in (None, "E"):
        return None, False
    angles = _integers(data, "angles", at)
    even = angles == Radial("R", (1,) * count).with_angles().angles
    return None if even and mode in (None, "E") else angles, mode == "C"


def _read_trace(data: dict[str, Any], at: str) -> Trace:
    side, traced, depths = data.get("side"), data.get("traced", "F"), data.get("sag")
    if side not in SIDES or not isinstance(traced, str) or not isinstance(depths, dict | None):
        raise InputError(f"{at} needs a side of R or L; traced is a letter, and sag an object", mend=_SHAPE)
    radii, sag = _integers(data, "radii", at), None
    if depths is not None:
        values = _integers(depths, "depths", f"{at}.sag")
        sag = Sag(side, values, *_read_angles(depths, len(values), f"{at}.sag"))
    return Trace(side, radii, *_read_angles(data, len(radii), at), traced, sag)
