"""What a lens is to measure: its order, or the answer's LD values where the design is compensated.

A design that makes up for the lens's tilt before the eye reads otherwise on a focimeter than it was ordered,
and says so in its LD values. They are believed only as far as the tilt explains them, or any surface could
pass by describing itself.
"""

import math
from dataclasses import dataclass

import numpy as np

from fbc.oma.files import SIDES
from fbc.oma.files.radial import Floats
from fbc.oma.measuring.job import EyeJob, Unmeasurable, first_fault
from fbc.oma.measuring.power import Power, prism_text, prism_vector
from fbc.oma.measuring.tolerances import Tolerances
from fbc.oma.optics.request import read_rx
from fbc.oma.optics.side import Side

_USUAL_TILT = 12.0
"""Degrees. A design may assume so much where the order gives less, or none."""
_USUAL_VERTEX_CHANGE = 2.0
_THINNING = 1.0
"""The most thinning prism for a lens with little or no addition, and only if the answer names it so."""
_NEAR_SHARE = 0.1
"""Of the near power: the eye looks through the near point at a slant, and from a short distance."""


@dataclass(frozen=True, slots=True)
class Targets:
    ordered: Power
    at_prp: Power | None
    """LDSPH, LDCYL and LDAX."""
    at_distance: Power | None
    at_near: Power | None
    addition: float
    ordered_addition: float
    prism: Floats
    ordered_prism: Floats
    faults: tuple[str, ...] = ()
    """One for each stated value that is too far from the order. It is not used as a target."""


def read_targets(job: EyeJob, tolerances: Tolerances) -> Targets:
    """Raises Unmeasurable, or RecordError for a value in the answer that is no number."""
    ordered, prism = _ordered_rx(job)
    addition = (job.ordered("ADD") or 0) + (job.ordered("ADJADD") or 0)
    allowance = _Allowance(job, tolerances, ordered, addition)
    at_prp, at_distance, at_near = (_stated_power(job, point, ordered) for point in ("LD", "LDDR", "LDNR"))
    at_distance = allowance.power("LDDRSPH", at_distance, ordered)
    if not addition:
        at_prp, at_near = allowance.power("LDSPH", at_prp, ordered), None
    elif at_prp and at_prp.distance_to(ordered) > allowance.at_distance:
        at_prp = None  # It is the power in the corridor, and not the compensated Rx.
    at_near = allowance.power(
        "LDNRSPH", at_near, Power(ordered.sphere + addition, ordered.cylinder, ordered.axis)
    )
    stated_addition = job.stated("LDADD")
    if stated_addition is None and at_near and at_distance:
        stated_addition = at_near.mean - at_distance.mean
    designed_addition = allowance.addition(stated_addition)
    designed_prism = allowance.prism(prism)
    faults = tuple(allowance.faults)
    return Targets(
        ordered, at_prp, at_distance, at_near, designed_addition, addition, designed_prism, prism, faults
    )


def _ordered_rx(job: EyeJob) -> tuple[Power, Floats]:
    side = Side(job.order, job.eye)
    rx = read_rx(side)
    if fault := first_fault(side):
        raise Unmeasurable(f"the order is not known: {fault}")
    return Power(rx.sphere, rx.cylinder, rx.axis), prism_vector(rx.prism, rx.base)


def _stated_power(job: EyeJob, point: str, ordered: Power) -> Power | None:
    sphere, cylinder, axis = (job.stated(point + part) for part in ("SPH", "CYL", "AX"))
    if sphere is None:
        return None
    return Power(
        sphere, ordered.cylinder if cylinder is None else cylinder, ordered.axis if axis is None else axis
    )


def _stated_prism(job: EyeJob, name: str) -> Floats | None:
    amount = job.stated(f"{name}M")
    return None if amount is None else prism_vector(amount, job.stated(f"{name}A") or 0)


class _Allowance:
    """Takes each stated value that lies near enough to the order, and notes a fault for each other one."""

    def __init__(self, job: EyeJob, tolerances: Tolerances, ordered: Power, addition: float) -> None:
        self.faults: list[str] = []
        self._job = job
        self._addition = addition
        wrap = max(abs(job.ordered(label) or 0) for label in ("ZTILT", "WRAP"))
        tilt = min(math.hypot(job.ordered("PANTO") or 0, wrap), 45)
        worn, refracted = job.ordered("BVD"), job.ordered("RVD")
        vertex_change = abs(worn - refracted) if worn and refracted else _USUAL_VERTEX_CHANGE
        # Martin's rule gives a tilted lens at most this share more power, in its tangential meridian.
        share = 1.5 * math.sin(math.radians(max(tilt, _USUAL_TILT))) ** 2
        power = ordered.strongest
        self.at_distance = tolerances.compensation + share * power + power**2 * vertex_change / 1000
        self._for_addition = tolerances.compensation + _NEAR_SHARE * (power + abs(addition)) * bool(addition)
        self._for_prism = tolerances.prism + 2 * math.sin(math.radians(tilt))
        self._share = share
        # fbc's own calculation never compensates, unless a plug-in builds on it to serve a tilt.
        self._compensates = job.answer.text("LDVEN", job.eye) != "fbc" or bool(tilt or addition)

    def power(self, label: str, stated: Power | None, ordered: Power) -> Power | None:
        if stated is None:
            return None
        allowed = self.at_distance + (self._for_addition if label == "LDNRSPH" else 0)
        near = self._is_near(label, str(stated), str(ordered), stated.distance_to(ordered), allowed)
        return stated if near else None

    def addition(self, stated: float | None) -> float:
        if stated is None:
            return self._addition
        miss = abs(stated - self._addition)
        near = self._is_near("LDADD", f"{stated:.2f}", f"{self._addition:.2f}", miss, self._for_addition)
        return stated if near else self._addition

    def prism(self, ordered: Floats) -> Floats:
        stated = _designed_prism(self._job, ordered)
        if stated is None:
            return ordered
        miss = math.hypot(*(stated - ordered - np.array([0, self._thinning()])))
        allowed = self._for_prism + self._share * math.hypot(*ordered)
        near = self._is_near("LDPRVM", prism_text(stated), prism_text(ordered), miss, allowed)
        return stated if near else ordered

    def _thinning(self) -> float:
        """The vertical prism that the design adds to both lenses alike, to make them thinner."""
        job = self._job
        stated = _stated_prism(job, "LDPTPRV")
        most = abs(self._addition) if stated is None else max(abs(self._addition), _THINNING)
        if job.ordered("PTOK") == 0 or not most:
            return 0.0
        added = []
        for eye in (each for each in SIDES if each == job.eye or each in job.order.sides):
            other = EyeJob(job.order, job.answer, eye)
            ordered = prism_vector(other.ordered("PRVM") or 0, other.ordered("PRVA") or 0)
            designed = _designed_prism(other, ordered)
            if designed is not None:
                added.append(float(designed[1] - ordered[1]))
        return max(-most, min(most, sum(added) / len(added)))

    def _is_near(self, label: str, stated: str, ordered: str, miss: float, allowed: float) -> bool:
        if miss > allowed + 1e-6:
            self.faults.append(
                f"{label}: ordered {ordered}, and the answer states {stated}, "
                f"which is more than a compensation (tolerance {allowed:.2f})"
            )
            return False
        return self._compensates


def _designed_prism(job: EyeJob, ordered: Floats) -> Floats | None:
    """LDPRVM, else the order's prism with the thinning prism that the answer states."""
    whole, thinning = _stated_prism(job, "LDPRV"), _stated_prism(job, "LDPTPRV")
    if whole is not None or thinning is None:
        return whole
    return ordered if job.ordered("PTPRVM") else ordered + thinning
