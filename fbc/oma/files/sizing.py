"""Lens sizing (DCS 5.4.9)."""

import math
from dataclasses import replace

import numpy as np

from fbc.oma.files.document import Document
from fbc.oma.files.layout import known_number
from fbc.oma.files.radial import Trace
from fbc.oma.files.records import OUT_OF_RANGE, SIDES, RecordError, Side
from fbc.oma.files.series import FULL_TURN

_MOST_IMPLIED = 15.0  # Millimetres. The two rims of a frame differ by far less.


def implied_csiz(job: Document, side: Side) -> float:
    """5.4.9.4: with one trace and two circumferences, how much longer the other eye's outline is."""
    traced = {trace.side for trace in job.traces}
    if len(traced) != 1 or side in traced:
        return 0.0
    if any(known_number(job, label, eye) is not None for label in ("BSIZ", "CSIZ") for eye in SIDES):
        return 0.0
    for label in ("CIRC", "CIRC3D"):
        wanted, sent = (job.number(label, eye) or 0 for eye in (side, *traced))
        if min(wanted, sent) > 0 and wanted != sent:  # Labs write 0 and -999 for unknown.
            return wanted - sent
    return 0.0


def checked_implied_csiz(job: Document, side: Side) -> float:
    """As `implied_csiz`, but raises RecordError for more than the two rims of a frame can differ."""
    longer = implied_csiz(job, side)
    if abs(longer) > _MOST_IMPLIED:
        cause = f"CIRC: the eye that has no trace would be sized by {longer:+.2f} mm"
        raise RecordError(
            "CIRC", cause, status=OUT_OF_RANGE, file=job.file, mend="Mend CIRC or CIRC3D, or trace both eyes."
        )
    return longer


def trace_for(job: Document, side: Side) -> Trace | None:
    """As `Document.trace`, but a mirrored one gets its implied CSIZ."""
    trace = job.trace(side)
    return trace and grown(trace, checked_implied_csiz(job, side) / math.tau)


def grown(trace: Trace, distance: float) -> Trace:
    """With its outline moved outward by so many millimetres."""
    if not distance:
        return trace
    x, y = trace.points()
    outline = x + 1j * y
    # Over several points, since radii rounded to 0.01 mm make neighbouring tangents jitter.
    reach = max(1, len(outline) // 120)
    tangents = np.roll(outline, -reach) - np.roll(outline, reach)
    moved = outline - 1j * distance * np.exp(1j * np.angle(tangents))
    if np.any((moved / outline).real <= 0):
        cause = f"the shape cannot be sized by {distance:+.2f} mm all round"
        raise RecordError("TRCFMT", cause, status=OUT_OF_RANGE)
    radii, degrees = np.abs(moved), np.degrees(np.angle(moved))
    if trace.creative:
        trace = replace(trace, angles=tuple(round(100 * angle) % FULL_TURN for angle in degrees.tolist()))
    else:
        radii = np.interp(trace.degrees(), degrees, radii, period=360)
    return replace(trace, radii=tuple(round(100 * radius) for radius in radii.tolist()))
