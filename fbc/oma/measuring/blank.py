"""The blank that a matrix is cut into, as it is held in the generator."""

import math
from dataclasses import replace

import numpy as np

from fbc.oma.measuring.job import EyeJob, Unmeasurable, first_fault
from fbc.oma.measuring.lens import Front
from fbc.oma.measuring.power import prism_vector
from fbc.oma.optics.curves import CurveUnits, read_front, read_scale
from fbc.oma.optics.side import Side

MACHINE_PRISMS = (("KPRVM", "KPRVA"), ("GPRVM", "GPRVA"))
"""What the blocker and the generator add to the prism of the matrix."""

SEGMENTED = {"BI", "TR", "QD", "DS"}
_NO_SPHERE = {"PR", "NV", "AS", "AT", "LT"}


def read_blank(job: EyeJob, units: CurveUnits | None) -> tuple[Front, float]:
    """Its front and its index: the order's, else the answer's. Raises Unmeasurable."""
    _require_a_spherical_front(job)
    sides = [Side(job.order, job.eye), Side(job.answer, job.eye)]
    index = sides[0].number("LIND") or sides[1].number("LIND")
    if not index:
        raise Unmeasurable("the index is not known (LIND)")
    faults = []
    for document in (job.order, job.answer):
        side = Side(document, job.eye)
        curvature = read_front(side, replace(read_scale(side, units), lind=index))
        faults.append(first_fault(side))
        if not faults[-1]:
            return Front(curvature, _wedge(job)), index
    raise Unmeasurable(f"the front is not known: {faults[0]}")


def has_segment_on_front(job: EyeJob) -> bool:
    """Such a blank brings its addition with it."""
    on_back = job.codes("LTYPEB") & (SEGMENTED | {"PR"}) or "FF" in job.codes("LTYPE")
    return bool(job.codes("LTYPEF") & SEGMENTED or (job.codes("LTYPE", "LTYP") & SEGMENTED and not on_back))


def _require_a_spherical_front(job: EyeJob) -> None:
    if codes := job.codes("LTYPEF") & _NO_SPHERE:
        raise Unmeasurable(f"the front is not known: it is no sphere (LTYPEF has {' '.join(sorted(codes))})")
    if job.ordered("MADD") and not has_segment_on_front(job):
        raise Unmeasurable("the front is not known: the blank has an addition of its own (MADD)")


def _wedge(job: EyeJob) -> tuple[float, float]:
    """These records are in degrees if PIND is 0, and else in dioptres at PIND."""
    given = (job.stated("PIND"), job.ordered("PIND"), job.stated("TIND"), job.ordered("TIND"), 1.53)
    index = next(value for value in given if value is not None)
    wedge = np.zeros(2)
    for amount_label, base_label in MACHINE_PRISMS:
        amount = job.stated(amount_label) or 0
        deviation = math.atan(amount / 100)
        angle = math.atan2(math.sin(deviation), index - math.cos(deviation))
        wedge += prism_vector(angle if index > 1 else math.radians(amount), job.stated(base_label) or 0)
    return float(wedge[0]), float(wedge[1])
