"""What an uploaded packet does to a job (DCS 7.3, 7.6)."""

from datetime import UTC, datetime

from fbc.oma.files import Document, Record, RecordError, Side, Status, check, status_of
from fbc.oma.files.datasets import key_of
from fbc.oma.files.records import Rows, as_field
from fbc.oma.files.status import TraceRefusal
from fbc.oma.host.downloads import is_code, is_private
from fbc.oma.host.terms import Terms

_TIME = "%Y%m%d%H%M%S"
_STEP_TIME = 6


def timestamp(seconds: float) -> str:
    """As the TIME record has it, in UTC."""
    return datetime.fromtimestamp(seconds, UTC).strftime(_TIME)


def _seconds(stamp: str) -> float:
    return datetime.strptime(stamp, _TIME).replace(tzinfo=UTC).timestamp()


def job_records(packet: Document) -> Document:
    """The packet without what no device may store. Raises RecordError unless all of it can be read."""
    try:
        datasets = (*packet.traces, *packet.cribs, *packet.thicknesses, *packet.shelves)
    except RecordError as error:
        if error.status == Status.UNSUPPORTED_TRACE:
            error.status += TraceRefusal.FORMAT
        raise
    for item in packet.items:
        if isinstance(item, Rows):
            raise RecordError(item.label, f"{item.label} records follow no format record")
        if not datasets and key_of(item) == "TRCFMT" and isinstance(item, Record) and item.field_at(4):
            raise RecordError(
                "R", "R: TRCFMT announces a trace that is not there", status=Status.MISSING_RECORD
            )
    # A problem without a line is one between records, which the rest of the job may well resolve.
    excused = {None, *(record.line for record in packet.records if is_code(packet, record.key))}
    for problem in check(packet):
        if problem.severity == "error" and problem.line not in excused:
            raise RecordError("", problem.message)
    return packet.with_contents(item for item in packet.items if not is_private(key_of(item)))


def only_eye(packet: Document) -> Side | None:
    """The one eye that a device says it has traced or inspected."""
    return packet.sides[0] if len(packet.sides) == 1 else None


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
