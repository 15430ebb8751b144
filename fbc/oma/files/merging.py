"""Putting what a device has sent into a job."""

from collections.abc import Iterable

from fbc.oma.files.design_records import without_outdated
from fbc.oma.files.document import Document
from fbc.oma.files.radial import Trace
from fbc.oma.files.reader import read
from fbc.oma.files.records import SIDES, Record, Side
from fbc.oma.files.writer import compose

DIMENSIONS = ("HBOX", "VBOX", "CIRC", "CIRC3D")
"""The records that must agree with the radii beside them (DCS 5.4.9.3, 5.4.9.5)."""
_MEASURED = ("HBOX", "VBOX", "CIRC", "FED", "FEDAX")


def merge(
    job: Document, records: Document, *, side: Side | None = None, skip: Iterable[str] = ()
) -> Document:
    """`job` with the job data of `records` put in, as `Document.merged` does.

    Datasets come in as format 1 (DCS 7.5.6), and a damaged one raises RecordError. When a trace takes the
    place of another, the old one's dimensions do not stay behind (5.4.9.3). Nor does a result that was
    calculated from a value that changes.
    """
    data = Document.of("FIL").merged(records, skip=skip)
    arriving = read(compose(data), labels=job.labels)
    if side and (trace := arriving.trace(side)):
        # TRCFMT says only how a shape is turned, and a tracer may turn every lens as a right one (5.4.13).
        arriving = arriving if trace in arriving.traces else arriving.put(trace)
    job = without_outdated(job, Document().merged(arriving, side=side))
    merged = job.merged(arriving, side=side)
    if not arriving.traces:
        return merged
    if side and len(merged.traces) == 1:
        # The one shape serves both lenses, and an old CIRC beside the new would resize one (5.4.9.4).
        given = [(label, text) for label in DIMENSIONS if (text := arriving.text(label, side))]
        for_both = [Record.of(label, text) for label, text in given]
        merged, arriving, side = merged.put(*for_both), arriving.put(*for_both), None
    if not job.datasets("TRCFMT"):
        return merged
    for eye in SIDES:
        if side in (None, eye):
            merged = _measured_anew(merged, eye, job, arriving)
    if "CIRC3D" not in arriving:
        return merged.without("CIRC3D")
    return merged if side else merged.put(*arriving.all("CIRC3D"))


def _measured_anew(merged: Document, eye: Side, old: Document, arriving: Document) -> Document:
    """With those dimensions of one eye's new trace that the old job had, and the upload does not bring."""
    trace = merged.trace(eye)
    assert trace is not None
    stale = [
        Record.of(label, measure, measure)
        for label, measure in zip(_MEASURED, _measures(trace), strict=True)
        if label in old and arriving.text(label, eye) is None
    ]
    return merged.merged(Document.of(None, None, stale), side=eye)


def _measures(trace: Trace) -> list[float]:
    box = trace.box()
    return [round(x, 2) for x in (box.width, box.height, trace.circumference(), *trace.effective_diameter())]
