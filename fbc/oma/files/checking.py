"""What is wrong with a document. An error is data that cannot be read; a warning names its tolerance."""

import itertools
import math
from collections.abc import Callable, Iterator

from fbc.errors import InputError, Problem
from fbc.oma.files.accounting import MOST_SEARCHED, is_unknown, nearest_labels
from fbc.oma.files.datasets import ROW_LABELS, key_of, read_dataset
from fbc.oma.files.devices import SurfacePath
from fbc.oma.files.document import FILE_KINDS, JOB_KINDS, Document
from fbc.oma.files.drilling import Drill, SideDrill, drills_for, is_feature
from fbc.oma.files.fields import NUMERIC_TYPES, decimal_commas, eye_field, typed
from fbc.oma.files.initialization import Offer, SurfaceFolder
from fbc.oma.files.labels import Label
from fbc.oma.files.layout import UNKNOWN
from fbc.oma.files.left_only import right_only_warnings
from fbc.oma.files.marking import Mark
from fbc.oma.files.presets import REQUEST_TYPES
from fbc.oma.files.radial import RADIAL_KINDS, Radial, Trace, is_for_both, refuse_unclear_sides
from fbc.oma.files.ranges import LENS_RANGES
from fbc.oma.files.reader import read
from fbc.oma.files.records import (
    MAX_FIELD,
    SIDES,
    UNSUPPORTED_FORMAT,
    Dataset,
    Gap,
    Line,
    Record,
    RecordError,
    Rows,
    to_number,
)
from fbc.oma.files.status import XStatus
from fbc.oma.files.versions import parse_version
from fbc.text import DEFAULT_ENCODING, lines, printable

MAX_PROBLEMS = 500

_MAX_LABEL, _MAX_LIMITED, _MAX_ROW = 16, 12, 80  # 5.1.6, 5.1.8.3, 5.4.2
# Millimetres. A coarse trace falls short of the true outline, the more so in circumference.
_BOX_TOLERANCE, _CIRC_TOLERANCE = 0.25, 0.5
_READERS: dict[str, Callable[[Record], object]] = {
    "DRILL": lambda record: is_feature(record) and Drill.read(record),
    "DRILLE": lambda record: is_feature(record) and Drill.read(record),
    "DRILLS": lambda record: is_feature(record) and SideDrill.read(record),
    "DSDEV": SurfaceFolder.read,
    "ENGMARK": Mark.read,
    "LDPATH": SurfacePath.read,
    "PROCBLK": lambda record: record.required_at(0, "the block's number"),
    "STATUS": lambda record: record.integer_at(0),
    "XSTATUS": XStatus.read,
}
_BLANK_MEASURES = ("FRNT", "DIA")
_NEEDS = {
    "SDF": ("SURFMT",),
    "SDL": ("SURFMT",),
    "PMF": ("PMFMT",),
    "WDF": ("WMFMT",),
    "DDF": ("DDFMT",),
    "LMI": ("DSDEV",),
}


def check(document: Document) -> list[Problem]:
    """By line. No message repeats the text of a record that may name the wearer."""
    parts = (_head, _items, _duplicates, _dimensions, _left_only, _ending)
    found = list(itertools.islice(itertools.chain(*(part(document) for part in parts)), 20 * MAX_PROBLEMS))
    found = sorted(dict.fromkeys(found), key=lambda problem: problem.severity != "error")
    kept = sorted(found[:MAX_PROBLEMS], key=lambda problem: problem.line or 0)
    return kept + [Problem("error", "there are more problems than are listed")] * (len(found) > MAX_PROBLEMS)


def is_complete(data: bytes, encoding: str = DEFAULT_ENCODING) -> bool:
    """Whether it ends in a line end, and its last dataset is whole.

    The format has no end mark, so a file that was cut between two records also passes.
    """
    try:
        document = read(data, encoding=encoding)
        if not document.records or not document.entries[-1].text.endswith(("\r", "\n")):
            return False
        for dataset in document.datasets(*ROW_LABELS)[-1:]:
            read_dataset(dataset)
    except InputError as error:
        return isinstance(error, RecordError) and error.status == UNSUPPORTED_FORMAT
    return len(document.all("DEF")) <= len(document.all("ENDDEF"))


def _warning(tolerance: str, message: str, line: int | None, mend: str = "") -> Problem:
    return Problem("warning", message, line, 1 if line else None, mend, tolerance)


def _head(document: Document) -> Iterator[Problem]:
    if not document.records:
        yield Problem("error", "it holds no record of the form LABEL=value")
        return
    kind, request, job = document.kind, document.get("REQ") or document.get("ANS"), document.get("JOB")
    if request is None:
        yield _warning("missing-req", "REQ is missing", 1, "Start with a record such as REQ=FIL.")
    elif document.records[0].key not in ("REQ", "ANS"):
        yield _warning("record-order", f"{request.key} is not the first record", request.line)
    if request and kind and kind not in (*FILE_KINDS, *REQUEST_TYPES) and not kind.isdigit():
        yield _warning("unknown-request", f"REQ={printable(kind, 40)} is no request type", request.line)
    if kind in JOB_KINDS or request is None:
        if document.job is None and kind != "FRM":  # A frame belongs to no job.
            yield _warning("missing-job", "JOB is missing or empty", job.line if job else 1)
        elif job and request and [record.key for record in document.records[1:2]] != ["JOB"]:
            yield _warning("record-order", "JOB is not the second record", job.line)
    if kind in ("FIL", "FRM", "LDS", "BRS"):
        for record in (*document.all("ANS"), *document.all("STATUS")):
            yield _warning("answer-in-request", f"{record.key} has no place under REQ={kind}", record.line)
    for label in _NEEDS.get(kind or "", ()):
        if label not in document and "EDATA" not in document:
            yield _warning("missing-content", f"REQ={kind} calls for {label}, which is missing", 1)
    if (opened := document.all("DEF")) and len(opened) > len(document.all("ENDDEF")) and kind == "LDI":
        yield _warning("open-label-list", "DEF has no ENDDEF, so the list may be cut short", opened[-1].line)


def _items(document: Document) -> Iterator[Problem]:
    blocks = {record.fields[0].lstrip("0") for record in document.all("PROCBLK")}
    unknown = (record.key for record in document.records if is_unknown(document, record.key))
    suggested = set(itertools.islice(unknown, MOST_SEARCHED))
    for item in document.items:
        try:
            if isinstance(item, Line):
                if item.text.strip():
                    yield _warning("stray-line", "this line is no record; it is kept", item.line)
                continue
            if isinstance(item, Rows):
                yield _warning("stray-rows", f"{item.label} records follow no header of theirs", item.line)
                continue
            record = item if isinstance(item, Record) else item.header
            if record.block and record.block.lstrip("0") not in blocks:
                yield _warning("undeclared-block", f"no PROCBLK declares block {record.block}", record.line)
            yield from _record(document, record, suggest=record.key in suggested)
            suggested.discard(record.key)
            if record.key in ROW_LABELS:
                yield from _dataset(document, item)
        except RecordError as error:
            if error.status == UNSUPPORTED_FORMAT:
                yield _warning("undefined-format", f"{error.message}; it is kept", error.line, error.mend)
            else:
                yield error.problem


def _record(document: Document, record: Record, *, suggest: bool) -> Iterator[Problem]:
    name, line, label = printable(record.label, 40), record.line, document.labels.get(record.label)
    if len(record.label) > _MAX_LABEL:
        yield _warning("long-label", f"{name} is longer than {_MAX_LABEL} characters", line)
    if label is None:
        if not record.label.startswith("_"):
            nearest = " or ".join(nearest_labels(document, record.key) if suggest else ())
            message = f"{name} is not in the standard, and has no leading _"
            yield _warning("unknown-label", message, line, nearest and f"Is {nearest} meant?")
        return
    if record.label != record.label.upper():
        yield _warning("label-case", f"{name} is read as {record.key}", line)
    if label.name not in ("EDATA", "PUBK") and max(map(len, record.fields)) > MAX_FIELD:
        yield _warning("long-field", f"{name} has a field of more than {MAX_FIELD} characters", line)
    if "\0" in record.value:
        raise record.fault("it holds NUL bytes, as a file does that was not written to its end")
    if label.name == "EDATA" and record.field_at(1) and record.integer_at(1) != len(record.field_at(2) or ""):
        yield _warning("encrypted-length", "EDATA does not hold as many characters as it declares", line)
    if label.type != "fields":
        yield from _values(document, record, label)
    elif label.name in _READERS and record.field_at(0):
        _READERS[label.name](record)
    if decimal_commas(record, label):
        yield _warning("decimal-comma", f"{name} has a decimal comma, read as a point", line)


def _values(document: Document, record: Record, label: Label) -> Iterator[Problem]:
    name, line = record.key, record.line
    if label.type in NUMERIC_TYPES:
        document.refuse_ambiguous_comma(record)
    beyond = [text for text in record.fields[1 if label.chiral == "no" else 2 :] if text]
    if beyond and label.type != "text" and set(beyond) != {record.fields[0]}:
        takes = "one field" if label.chiral == "no" else "a field for each eye"
        yield _warning("extra-fields", f"{name} takes {takes}, and has {len(record.fields)}", line)
    for text in dict.fromkeys(eye_field(record, label, side) for side in SIDES):
        if isinstance(text, Gap):
            continue
        if _is_agreed_code(label) and to_number(text) is None:
            yield _warning("unusual-value", f"{name}: '{printable(text, 40)}' is not a number", line)
            continue
        if name in _BLANK_MEASURES and to_number(text) in (0, UNKNOWN) and document.kind in ("BRS", "LDS"):
            if document.kind == "LDS":  # In a BRS the blank is yet to be chosen.
                message = f"{name} is {text}, which often stands for unknown; a design needs the true value"
                yield _warning("placeholder", message, line, "Unknown is written as ?.")
            continue
        value, shown = typed(record, label, text), "its value" if label.patient else printable(text, 40)
        if label.type == "limited" and len(text) > _MAX_LIMITED:
            yield _warning("long-field", f"{name} is longer than {_MAX_LIMITED} characters", line)
        if label.type == "version" and parse_version(text) is None:
            yield _warning("unusual-value", f"{name}: {shown} is not of the form 3.13", line)
        if isinstance(value, int | float) and not label.minimum <= value <= label.maximum:
            cause = f"below {label.minimum:g}" if value < label.minimum else f"above {label.maximum:g}"
            yield _warning("unusual-value", f"{name}: {shown} is {cause}", line)
        elif isinstance(value, int | float):
            yield from _no_lens_has(record, value, shown)
        if label.allowed and label.type != "list" and not _is_allowed(value, label):
            yield _warning("unusual-value", f"{name}: {shown} is not among {' '.join(label.allowed)}", line)


def _no_lens_has(record: Record, value: float, shown: str) -> Iterator[Problem]:
    limits = LENS_RANGES.get(record.key)
    if limits is None or limits.low <= value <= limits.high:
        return
    if value == 0 and (limits.zero_is_unknown or record.key in _BLANK_MEASURES):
        return
    message = f"{record.key}: {shown} is outside {limits.low:g} to {limits.high:g}, so no lens has it"
    mend = ""
    if value == UNKNOWN:
        mend = "Unknown is written as ?."
    elif shown.lstrip("+-").isdecimal() and abs(value) >= 100:
        mend = "Is the decimal point missing?"
    yield _warning("unusual-value", message, record.line, mend)


def _is_agreed_code(label: Label) -> bool:
    """Such as CPID: only its host and its device give it a meaning, and labs put letters in it."""
    return label.type == "integer" and not (label.unit or label.allowed) and math.isinf(label.maximum)


def _is_allowed(value: object, label: Label) -> bool:
    if isinstance(value, tuple):
        # A trifocal's intermediate power stands among the codes as a percentage.
        return all(code in label.allowed or str(code).isdigit() for code in value)
    return (f"{value:g}" if isinstance(value, float) else str(value)) in label.allowed


def _dataset(document: Document, item: Record | Dataset) -> Iterator[Problem]:
    if isinstance(item, Record):
        if not document.lacks_rows(item):
            if item.key in RADIAL_KINDS and item.field_at(0):
                Offer.read(item)
            return
        item = Dataset(item, ())
    value, line = read_dataset(item), item.header.line
    if is_for_both(item.header):
        refuse_unclear_sides(document.datasets(item.key))
        message = f"{item.key} has side B: it is read as the right eye's, and mirrored for the left"
        yield _warning("side-for-both", message, line, "Write R as its fourth field.")
    if item.format != 1 and document.kind in FILE_KINDS:
        yield _warning("binary-in-file", f"{item.key} has format {item.format}; a file takes only 1", line)
    if item.format != 1:
        return
    if item.key != "DDFMT" and any("," in run.text for run in item.runs):
        yield _warning("decimal-comma", f"{item.key} has decimal commas, read as points", line)
    if isinstance(value, Radial):
        if any(len(row) > _MAX_ROW for run in item.runs for row in lines(run.text)):
            yield _warning("long-row", f"{item.key} has rows of more than {_MAX_ROW} characters", line)
        if value.angles is None and item.runs_of(*value.ANGLES):
            yield _warning("unused-angles", f"{item.key} has mode E, so its angles are not used", line)


def _duplicates(document: Document) -> Iterator[Problem]:
    seen: dict[tuple[str, str], Record | Dataset] = {}
    for item in document.items:
        if isinstance(item, Dataset) and key_of(item) in ("TRCFMT", "ZFMT", "CRIBFMT", "STHKFMT"):
            if (item.key, item.side) in seen:
                message = f"{item.key} stands twice for side {item.side}; the last one is used"
                yield _warning("duplicate-record", message, item.header.line)
            seen[item.key, item.side] = item
        elif isinstance(item, Record) and (label := document.labels.get(key_of(item))) and not label.plural:
            if isinstance(before := seen.get((item.key, "")), Record):
                how = (
                    "the same value" if before.fields == item.fields else "another value; this last one wins"
                )
                message = f"{item.key} also stands on line {before.line}, with {how}"
                yield _warning("duplicate-record", message, item.line)
            seen[item.key, ""] = item


def _dimensions(document: Document) -> Iterator[Problem]:
    """5.4.9.3. What cannot be read here has been reported already."""
    try:
        traces = {trace.side: trace for trace in document.traces}
        for trace in traces.values():
            yield from _against_trace(document, trace)
    except RecordError:
        return
    try:
        for side in SIDES:
            drills_for(document, side)
    except RecordError as error:
        if error.line is None:
            yield error.problem


def _against_trace(document: Document, trace: Trace) -> Iterator[Problem]:
    box, eye = trace.box(), "right" if trace.side == "R" else "left"
    # A polygon of n corners is shorter than the curve through them by about (pi/n)^2/6 for a circle,
    # and by a few times that for a frame.
    coarseness = (math.pi / len(trace.radii)) ** 2
    measures = (
        ("HBOX", box.width, _BOX_TOLERANCE),
        ("VBOX", box.height, _BOX_TOLERANCE),
        ("CIRC", trace.circumference(), _CIRC_TOLERANCE),
    )
    for label, measured, tolerance in measures:
        record, stated = document.get(label), document.number(label, trace.side)
        if record and stated is not None and abs(stated - measured) > tolerance + coarseness * measured:
            message = f"{label} is {stated:g}, but the {eye} trace measures {measured:.2f}"
            yield _warning("trace-mismatch", message, record.line)


def _left_only(document: Document) -> Iterator[Problem]:
    record = document.get("DO")
    for message in right_only_warnings(document):
        yield _warning("right-value-only", message, record.line if record else None)


def _ending(document: Document) -> Iterator[Problem]:
    last = document.entries[-1] if document.entries else None
    if last and last.text.strip() and not last.text.rstrip(" \t").endswith(("\r", "\n")):
        line = last.line and last.line + len(lines(last.text)) - 1
        yield _warning("no-final-line-end", "the last line has no line end, so it may be cut short", line)
    if document.mark or document.encoding.startswith(("utf-16", "utf-32")):
        yield _warning("encoding", f"it is saved as {document.encoding}; devices expect plain ASCII", 1)
    elif "TXTENC" not in document:
        for record in document.records:
            if not record.value.isascii():
                message = (
                    f"{printable(record.label, 40)} goes beyond ASCII, and is read as {document.encoding}"
                )
                yield _warning("encoding", message, record.line, "Save as UTF-8 and add TXTENC=UTF-8.")
                break
