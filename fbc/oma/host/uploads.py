"""What an uploaded packet does to a job (DCS 7.3, 7.6)."""

from collections.abc import Sequence
from datetime import UTC, datetime

from fbc.oma.files import SIDES, Dataset, Document, Record, RecordError, Status, Trace, check, status_of
from fbc.oma.files.datasets import key_of
from fbc.oma.files.records import Line, Rows, as_field
from fbc.oma.files.status import TraceRefusal
from fbc.oma.host.by_eye import only_eye
from fbc.oma.host.downloads import is_code, is_private
from fbc.oma.host.terms import NEGOTIATED, Terms
from fbc.text import printable

_TIME = "%Y%m%d%H%M%S"
_STEP_TIME = 6
_MOST_LISTED = 10
_STEERING = ("DO", "LIB", "RMT", "SDFMODE")


def timestamp(seconds: float) -> str:
    """As the TIME record has it, in UTC."""
    return datetime.fromtimestamp(seconds, UTC).strftime(_TIME)


def _seconds(stamp: str) -> float:
    return datetime.strptime(stamp, _TIME).replace(tzinfo=UTC).timestamp()


def job_records(packet: Document) -> Document:
    """The packet without what no device may store. Raises RecordError unless all of it can be read."""
    try:
        traces, *_ = (packet.traces, packet.cribs, packet.thicknesses, packet.shelves)
    except RecordError as error:
        if error.status == Status.UNSUPPORTED_TRACE:
            error.status += TraceRefusal.FORMAT
        raise
    for item in packet.items:
        if isinstance(item, Rows):
            raise RecordError(item.label, f"{item.label} records follow no format record")
        if isinstance(item, Record) and key_of(item) == "TRCFMT":
            _refuse_missing_trace(item, traces)
    for trace in traces:
        if trace != packet.trace(trace.side):
            raise RecordError("TRCFMT", f"TRCFMT: there are two different traces for side {trace.side}")
    # A problem without a line is one between records, which the rest of the job may well resolve.
    excused = {None, *(record.line for record in packet.records if is_code(packet, record.key))}
    for problem in check(packet):
        if problem.severity == "error" and problem.line not in excused:
            raise RecordError("", problem.message)
    return packet.with_contents(item for item in packet.items if not is_private(key_of(item)))


def _refuse_missing_trace(header: Record, traces: Sequence[Trace]) -> None:
    """A header of four fields only repeats the agreed format. One of five announces data (Table A.2)."""
    if header.field_at(4) is None:
        return
    side = (header.field_at(3) or "").upper()
    if not traces or (side in SIDES and all(trace.side != side for trace in traces)):
        raise RecordError("R", "R: TRCFMT announces a trace that is not there", status=Status.MISSING_RECORD)


def losses(request: Document, packet: Document) -> list[str]:
    """What a device has sent in these two packets that will not reach the job, in words for the log."""
    found = []
    if request is not packet:
        misplaced = [label for label in _job_labels(request) if label not in packet]
        if misplaced:
            found.append(f"{listed(misplaced)} stood in the request, not in the data, and was not stored")
    stray = [
        str(item.line) for item in packet.items if isinstance(item, Line) and item.text.strip(" \t\r\n\0")
    ]
    if stray:
        found.append(f"line {listed(stray)} of the packet is no record, and was not stored")
    for label in _job_labels(packet):
        known = packet.labels.get(label)
        if known and not known.plural and len({record.fields for record in packet.all(label)}) > 1:
            found.append(f"{label} came with different values, and the last was stored")
    traced = {dataset.side for dataset in packet.datasets("TRCFMT")}
    if traced and any(dataset.side not in traced for dataset in packet.datasets("ZFMT")):
        found.append("ZFMT is for an eye that has no trace, and is not used")
    return found


def listed(names: Sequence[str]) -> str:
    shown = ", ".join(printable(name, 20) for name in names[:_MOST_LISTED])
    return shown + (" and more" if len(names) > _MOST_LISTED else "")


def _job_labels(packet: Document) -> list[str]:
    """The labels of its job data: all but those that steer the session or propose a format."""
    labels = []
    for item in packet.items:
        key = key_of(item)
        known = packet.labels.get(key)
        steers = key in (*_STEERING, *NEGOTIATED) or (known is not None and known.session)
        if isinstance(item, Dataset) or (isinstance(item, Record) and not steers and not item.says_nothing):
            labels.append(key)
    return [label for label in dict.fromkeys(labels) if label]


def with_step(job: Document, step: Record, within: float) -> Document:
    """`job` with a JOBRTE added, unless its last is the same but for `within` seconds: that is a retry."""
    for last in job.all("JOBRTE")[-1:]:
        before, now = list(last.fields), list(step.fields)
        if len(before) == len(now):
            times = before.pop(_STEP_TIME), now.pop(_STEP_TIME)
            if before == now and timestamp(_seconds(times[1]) - within) <= times[0] <= times[1]:
                return job
    return job.add(step)


def routing(packet: Document, terms: Terms, seconds: float) -> Record:
    """An INF or MNT packet as a step of the job's history, since STATUS has no place in a file (7.5.5)."""
    code, words = status_of(packet) or (None, "")
    device = terms.device
    who = (device.type or "UPL", device.vendor, device.model, device.serial, terms.name)
    return Record.of(
        "JOBRTE", only_eye(packet) or "B", *map(as_field, who), timestamp(seconds), code, as_field(words)
    )
