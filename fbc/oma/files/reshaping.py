"""A job's traces with another number of points, or for other eyes."""

from collections.abc import Sequence
from dataclasses import replace

from fbc.oma.files.document import Document
from fbc.oma.files.merging import DIMENSIONS
from fbc.oma.files.radial import Trace
from fbc.oma.files.records import MISSING_RECORD, Record, RecordError, Side
from fbc.oma.files.sizing import trace_for


def reshaped(document: Document, *, points: int | None = None, sides: Sequence[Side] = ()) -> Document:
    """A side that was not traced is mirrored from the other, and sized by CIRC.

    A job for one lens that is cut down to the other side keeps that lens's shape, mirrored, and takes its
    dimensions for both eyes (DCS 5.4.9.3). No other record changes.
    """
    if not document.traces:
        raise RecordError("TRCFMT", "it holds no trace", status=MISSING_RECORD, file=document.file)
    wanted = sides or dict.fromkeys(trace.side for trace in document.traces)
    traces = [trace for side in wanted if (trace := trace_for(document, side))]
    if len(sides) == len(document.sides) == 1 and sides[0] != document.sides[0]:
        lens = document.sides[0]
        traces = [trace.mirrored() for trace in [trace_for(document, lens)] if trace]
        given = [(label, document.text(label, lens)) for label in DIMENSIONS if label in document]
        document = document.put(*(Record.of(label, text or "?") for label, text in given))
    with document.naming_file():
        return document.put(*(trace if points is None else _resampled(trace, points) for trace in traces))


def _resampled(trace: Trace, points: int) -> Trace:
    """Sag that had a value for each radius still has; sag with a count of its own keeps it."""
    in_step = trace.sag and len(trace.sag.radii) == len(trace.radii)
    return replace(
        trace.resampled(points), sag=trace.sag.resampled(points) if trace.sag and in_step else trace.sag
    )
