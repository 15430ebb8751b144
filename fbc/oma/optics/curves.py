"""A blank's curves, in the units that labs write them in."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

from fbc.oma.files import SIDES, Document
from fbc.oma.files.design_records import is_built_in
from fbc.oma.optics.remarks import Code
from fbc.oma.optics.side import Side

CurveUnits = Literal["tind", "lind", "radius"]
"""How FRNT and BACK are written: TIND dioptres as in the standard, LIND dioptres, or millimetres."""

UNITS_NOTE = "_FBCUNITS"
"""The units that a job's own GBASE and GCROS showed, before a design took their place."""

EVIDENCE_LABELS = ("_FRNT", "_BACK", "SAGRD", "SAGBD", "SAGCD", "LDVEN", "LDDRSPH", "LDDRCYL", UNITS_NOTE)
"""What is read only to learn the units of a job's curves. Real exports give the radius as `_FRNT`."""

_RADII = (("FRNT", "FRNTR"), ("FRNT", "_FRNT"), ("BACK", "BACKR"), ("BACK", "_BACK"))
_SAGS = (("SAGRD", "RNGD"), ("SAGBD", "DIA"), ("SAGCD", "CRIB"))
_SHORTEST, _LONGEST = 25.0, 10_000.0  # The radii that a blank can have: 21 D to 0.05 D at 1.53.
_SMALLEST_SPAN = 20.0  # Millimetres. The sag of less is too small to tell a curve by.
_SAME = 0.03  # Dioptres: two roundings of one curve.
_AGREE = 0.13  # Dioptres: a tool rounded to an eighth still gives the Rx.
_CLOSE = 0.06  # Dioptres: curves that come this near to the Rx were calculated for it.
_IN_WORDS = {"tind": "TIND dioptres", "lind": "LIND dioptres", "radius": "a radius in mm"}


@dataclass(frozen=True, slots=True)
class Scale:
    """Converts between curvatures in 1/mm and a job's figures."""

    tind: float
    lind: float
    units: CurveUnits

    def dioptres(self, curvature: float) -> float:
        return 1000 * (self.tind - 1) * curvature

    def curvature(self, value: float) -> float:
        if self.units == "radius":
            return 1 / value if value else 0.0
        return value / 1000 / ((self.lind if self.units == "lind" else self.tind) - 1)

    def written(self, curvature: float) -> float:
        if self.units == "radius":
            return 1 / curvature if curvature else 0.0
        return curvature / self.curvature(1)

    def others(self) -> list["Scale"]:
        return [Scale(self.tind, self.lind, units) for units in get_args(CurveUnits) if units != self.units]

    def fits(self, value: float, curvature: float) -> bool:
        """Whether a job's figure is that curve, whatever the signs."""
        return abs(self.dioptres(self.curvature(abs(value)) - abs(curvature))) <= _SAME

    @property
    def in_words(self) -> str:
        return _IN_WORDS[self.units]

    @property
    def hint(self) -> str:
        return f"It fits as {self.in_words}: is CURVEUNITS={self.units} meant?"


class Evidence(NamedTuple):
    """A record that shows a job's curves to be in other units than were expected."""

    label: str
    scale: Scale


def read_scale(side: Side, units: CurveUnits | None) -> Scale:
    """With `units` of None, the lab has not stated them: the job's own evidence decides, or else TIND."""
    expected = expected_scale(side, units)
    evidence = other_units_shown(side, expected)
    _account_for_radii(side, expected)
    if evidence is None:
        return expected
    shown = evidence.scale
    if units is None:
        text = f"FRNT and BACK were read as {shown.in_words}, as {evidence.label} shows them to be"
        side.remarks.add(Code.CURVES_DISAGREE, "FRNT", f"{text}. Set CURVEUNITS={shown.units}")
        return shown
    if evidence.label not in ("FRNTR", "BACKR", "GBASE"):  # Those are compared where they are read.
        text = f"The curves were read as {expected.in_words}, and disagree with {evidence.label}"
        side.remarks.add(Code.CURVES_DISAGREE, "FRNT", f"{text}. {shown.hint}")
    return expected


def expected_scale(side: Side, units: CurveUnits | None) -> Scale:
    tind = side.number("TIND") or 1.53
    return Scale(tind, side.number("LIND") or tind, units or "tind")


def other_units_shown(side: Side, expected: Scale) -> Evidence | None:
    """A lab writes both eyes in the same units, so either eye's records count."""
    # Views of their own, since a fault in a record that is only looked at here must refuse nothing.
    views = [Side(side.request, eye) for eye in sorted(SIDES, key=lambda eye: eye != side.eye)]
    eyes = [(view, expected_scale(view, expected.units)) for view in views]
    for eye, scale in eyes:
        for label, fitting in _by_radii(eye, scale):
            if expected.units in fitting:
                return None
            if fitting:
                return Evidence(label, Scale(expected.tind, expected.lind, fitting[0]))
    found = []
    if not is_built_in(side.request):  # Our own earlier answer only repeats what was assumed then.
        found = [each for eye, scale in eyes for each in _by_calculated(eye, scale)]
    noted = side.request.text(UNITS_NOTE)
    if noted and not any(fitting for _, fitting in found):
        found = [(UNITS_NOTE, [units for units in get_args(CurveUnits) if units == noted])]
    # Calculated values may be left from another blank or Rx, so they count only if they all agree.
    for scale in expected.others():
        if found and all(scale.units in fitting and expected.units not in fitting for _, fitting in found):
            return Evidence(found[0][0], scale)
    return None


def with_units_noted(job: Document) -> Document:
    """With a note of the units that its generator curves show. A design is about to withdraw those curves."""
    if "GBASE" not in job and "GBASEX" not in job:
        return job
    side = Side(job, (job.sides or SIDES)[0])
    evidence = other_units_shown(side, expected_scale(side, None))
    if evidence is None:
        return job.without(UNITS_NOTE)
    return job.set(UNITS_NOTE, evidence.scale.units)


def _fitting_units(scale: Scale, curve: float, curvature: float) -> list[CurveUnits]:
    return [each.units for each in (scale, *scale.others()) if each.fits(curve, curvature)]


def _by_radii(side: Side, scale: Scale) -> Iterator[tuple[str, list[CurveUnits]]]:
    """Each record that gives a curve's radius, and the units in which the curve agrees with it."""
    for curve_label, label in _RADII:
        curve, radius = side.hint(curve_label), side.hint(label)
        if curve and radius and _plausible(1 / abs(radius)):
            yield label, _fitting_units(scale, curve, 1 / radius)


def _by_calculated(side: Side, scale: Scale) -> Iterator[tuple[str, list[CurveUnits]]]:
    """The same for what an earlier calculation made of the front: its sags, and the generator's curves."""
    curve = side.hint("FRNT")
    if not curve:
        return
    for label, span_label in _SAGS:
        depth, span = side.hint(label), side.hint(span_label)
        if depth and span and _SMALLEST_SPAN <= span <= _LONGEST and 0 < abs(depth) < span:
            yield label, _fitting_units(scale, curve, 2 * depth / (span * span / 4 + depth * depth))
    misses = _generator_misses(side, scale, as_designed=True)
    if misses:
        yield "GBASE", [units for units, miss in misses.items() if abs(miss) <= _CLOSE]


def _account_for_radii(side: Side, scale: Scale) -> None:
    """A vendor's radius that is the curve in no units at all is left over, and so will be reported."""
    side.account_for(*(label for label, fitting in _by_radii(side, scale) if fitting))
    side.account_for(*(label for _, label in _RADII if not side.text(label)))  # The other eye's.


def _plausible(curvature: float) -> bool:
    return 1 / _LONGEST <= curvature <= 1 / _SHORTEST


def _refuse(side: Side, label: str, value: float, scale: Scale) -> None:
    text = f"{label} {value:g} is no blank's curve as {scale.in_words}"
    fits = [other for other in scale.others() if _plausible(other.curvature(abs(value)))]
    side.remarks.add(Code.OUT_OF_RANGE, label, f"{text}. {fits[0].hint}" if fits else text)


def read_front(side: Side, scale: Scale) -> float:
    """The front's curvature. FRNTR is free of units, so it rules where FRNT is the same curve in any."""
    curve, radius = side.number("FRNT"), side.number("FRNTR")
    if radius:
        if radius < _SHORTEST:
            side.remarks.add(Code.OUT_OF_RANGE, "FRNTR", f"FRNTR {radius:g} is no blank's radius in mm")
        elif curve and (curve < 0 or not scale.fits(curve, 1 / radius)):
            _reconcile(side, scale, curve, radius)
        return 1 / radius
    if curve is None:
        if radius is None:
            side.lacks("FRNT")
        return 0.0
    if not _plausible(scale.curvature(curve)):
        _refuse(side, "FRNT", curve, scale)
    elif radius == 0:
        side.remarks.add(Code.ASSUMED, "FRNTR", "FRNTR 0 is taken as unknown, since FRNT is not plano")
    return scale.curvature(curve)


def _reconcile(side: Side, scale: Scale, curve: float, radius: float) -> None:
    text = f"FRNT {curve:g} disagrees with FRNTR {radius:g}"
    for other in scale.others():
        if curve > 0 and other.fits(curve, 1 / radius):
            side.remarks.add(Code.CURVES_DISAGREE, "FRNT", f"{text}, which was used. {other.hint}")
            return
    side.remarks.add(Code.OUT_OF_RANGE, "FRNT", text)


def read_back(side: Side, scale: Scale) -> float | None:
    """The blank's back. It is concave whichever sign a lab gives it, and BACK=0 stands for unknown."""
    radius, curve = side.number("BACKR"), side.number("BACK")
    if radius:
        if abs(radius) < _SHORTEST:
            side.remarks.add(Code.OUT_OF_RANGE, "BACKR", f"BACKR {radius:g} is no blank's radius in mm")
        elif curve and not scale.fits(curve, 1 / radius):
            text = f"BACK {curve:g} disagrees with BACKR {radius:g}, which was used"
            side.remarks.add(Code.CURVES_DISAGREE, "BACK", text)
        return 1 / abs(radius)
    if not curve:
        return 0.0 if radius == 0 and curve is None else None
    if not _plausible(scale.curvature(abs(curve))):
        _refuse(side, "BACK", curve, scale)
    return scale.curvature(abs(curve))


def compare_generator_curves(side: Side, scale: Scale) -> None:
    """Warns where the job's own FRNT, GBASE and GCROS do not give its Rx."""
    if any(remark.code is Code.CURVES_DISAGREE and remark.label == "FRNT" for remark in side.remarks.all):
        return
    misses = _generator_misses(side, scale, as_designed=False)
    if not misses:
        return
    # Prism meets the back obliquely, and designs differ in whether they make up for it.
    powers = abs(_mean_power(side)) + _mean_back(side, scale)
    allowed = _AGREE + 4 * ((side.number("PRVM") or 0) / 100) ** 2 * powers
    if abs(misses[scale.units]) > allowed:
        text = f"FRNT, GBASE and GCROS give a power {misses[scale.units]:+.2f} D off the Rx"
        fits = [other for other in scale.others() if abs(misses[other.units]) <= allowed]
        side.remarks.add(Code.CURVES_DISAGREE, "FRNT", f"{text}. {fits[0].hint}" if fits else text)


def _generator_misses(side: Side, scale: Scale, *, as_designed: bool) -> dict[CurveUnits, float]:
    """How far FRNT, GBASE and GCROS miss the mean power, in each of the units. Empty if one is lacking.

    `as_designed` prefers the power that the curves were made for, where the job has it, to the Rx.
    """
    curve, radius, back = side.number("FRNT"), side.number("FRNTR"), _mean_back(side, scale)
    if not (back and (curve or radius)) or side.number("SPH") is None or side.number("LIND") is None:
        return {}
    wanted = _mean_power(side)
    if as_designed and side.text("LDDRSPH"):
        wanted = (side.hint("LDDRSPH") or 0) + (side.hint("LDDRCYL") or 0) / 2
    thickness = side.number("CTHICK") or side.number("GTHK") or 2.0
    misses: dict[CurveUnits, float] = {}
    for reading in (scale, *scale.others()):
        front = 1 / radius if radius else reading.curvature(curve or 0)
        power = (scale.lind - 1) * min(abs(front), 1 / _SHORTEST)
        misses[reading.units] = 1000 * power / max(1 - thickness * power / scale.lind, 0.1) - back - wanted
    return misses


def _mean_power(side: Side) -> float:
    sphere, cylinder = (
        (side.number(label) or 0) + (side.number("ADJ" + label) or 0) for label in ("SPH", "CYL")
    )
    return sphere + cylinder / 2


def _mean_back(side: Side, scale: Scale) -> float:
    """In LIND dioptres, without its sign, since labs write concave either way. Zero if it is not given."""
    base = side.number("GBASEX") or side.number("GBASE")
    cross = side.number("GCROSX") or side.number("GCROS")
    if not (base and cross):
        return 0.0
    return abs(base + cross) / 2 * (scale.lind - 1) / (scale.tind - 1)
