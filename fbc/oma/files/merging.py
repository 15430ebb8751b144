"""Putting what a device has sent into a job."""

from collections.abc import Iterable

from fbc.oma.files.document import Document
from fbc.oma.files.radial import Trace
from fbc.oma.files.reader import read
from fbc.oma.files.records import SIDES, Record, Side
from fbc.oma.files.writer import compose

_MEASURED = ("HBOX", "VBOX", "CIRC", "FED", "FEDAX")


def merge(
    job: Document, records: Document, *, side: Side | None = None, skip: Iterable[str] = ()
) -> Document:
    """`job` with the job data of `records` put in, as `Document.merged` does.

    Datasets come in as format 1 (DCS 7.5.6), and a damaged one raises RecordError. When a trace takes the
    place of another, the old one's dimensions do not stay behind (5.4.9.3).
    """
    data = Document.of("FIL").merged(records, skip=skip)
    arriving = read(compose(data), labels=job.labels)
    merged = job.merged(arriving, side=side)
    if not (arriving.traces and job.datasets("TRCFMT")):
        return merged
    retraced = [trace for eye in SIDES if (trace := merged.trace(eye))]
    for label, measures in zip(_MEASURED, zip(*map(_measures, retraced), strict=True), strict=True):
        if label in job and not any(arriving.text(label, eye) for eye in SIDES):
            merged = merged.merged(Document.of(None, None, [Record.of(label, *measures)]), side=side)
    return merged if "CIRC3D" in arriving else merged.without("CIRC3D")


def _measures(trace: Trace) -> list[float]:
    box = trace.box()
    return [round(x, 2) for x in (box.width, box.height, trace.circumference(), *trace.effective_diameter())]
