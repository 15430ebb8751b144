"""A lens's thickness: what the answer makes it, and whether that keeps the order's minimums."""

import numpy as np

from fbc.oma.measuring.findings import Reading
from fbc.oma.measuring.job import EyeJob
from fbc.oma.measuring.layout import Layout
from fbc.oma.measuring.lens import Lens
from fbc.oma.measuring.tolerances import Tolerances

_AT_THE_PRP = ("CTHICK", "LDCTHK", "OTHK")
_USUAL_CENTRE, _USUAL_EDGE = 2.0, 1.0


def stated_centre(job: EyeJob) -> float | None:
    return next(filter(None, map(job.stated, _AT_THE_PRP)), None)


def as_stated(job: EyeJob, lens: Lens, layout: Layout) -> Lens | None:
    """The lens as thick as the answer says, if it does. A generator goes by GTHK (5.9.4.3)."""
    if at_centre := job.stated("GTHK"):
        return lens.with_thickness(at_centre)
    if at_prp := stated_centre(job):
        return lens.with_thickness(at_prp, *layout.prp)
    return None


def as_usual(job: EyeJob, lens: Lens, layout: Layout) -> Lens:
    """The thinnest lens that keeps the minimums. That is near enough to measure its power."""
    centre = _least_centre(job) or _USUAL_CENTRE
    edge = np.fmin.reduce(lens.with_thickness(centre, *layout.prp).thickness(*layout.shape))
    lacking = float(np.fmax((job.ordered("MINEDG") or _USUAL_EDGE) - edge, 0))
    return lens.with_thickness(centre + lacking, *layout.prp)


def read_thickness(
    job: EyeJob, lens: Lens, layout: Layout, centre: float, tolerances: Tolerances
) -> list[Reading]:
    """THNP and THKP are not compared: labs' systems state them at the crib as often as on the shape."""
    allowed, readings = tolerances.thickness, []
    stated, least, blank = stated_centre(job), _least_centre(job), job.ordered("BCTHK")
    if stated:
        readings.append(
            Reading("centre thickness", stated, centre, allowed, abs(centre - stated), "designed")
        )
    if not stated or least - centre > allowed:
        readings.append(
            Reading("centre thickness", least, centre, allowed, least - centre, "ordered at least")
        )
    if blank and 0 < blank < centre - allowed:
        readings.append(Reading("centre thickness", blank, centre, allowed, centre - blank, "the blank has"))
    if layout.unknown_shape:
        return readings
    thinnest, least = float(np.fmin.reduce(lens.thickness(*layout.shape))), job.ordered("MINEDG") or 0
    if np.isnan(thinnest):  # The matrix ends just at the edge, or the front's sphere does.
        return readings
    if not layout.uncut:  # An uncut lens may have a knife edge, but no shape may lose its rim.
        allowed = min(allowed, least)
    readings.append(Reading("thinnest edge", least, thinnest, allowed, least - thinnest, "ordered at least"))
    return readings


def _least_centre(job: EyeJob) -> float:
    return max(job.ordered("MINCTR") or 0, job.ordered("CTHICK") or 0, 0)
