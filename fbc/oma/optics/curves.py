"""A blank's curves, in the units that labs write them in."""

from dataclasses import dataclass
from typing import Literal, get_args

from fbc.oma.optics.remarks import Code
from fbc.oma.optics.side import Side

CurveUnits = Literal["tind", "lind", "radius"]
"""How FRNT and BACK are written: TIND dioptres as in the standard, LIND dioptres, or millimetres."""

_SHORTEST, _LONGEST = 25.0, 10_000.0  # The radii that a blank can have: 21 D to 0.05 D at 1.53.
_SAME = 0.03  # Dioptres: two roundings of one curve.
_AGREE = 0.13  # Dioptres: a tool rounded to an eighth still gives the Rx.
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

    @property
    def hint(self) -> str:
        return f"It fits as {_IN_WORDS[self.units]}: is CURVEUNITS={self.units} meant?"


def read_scale(side: Side, units: CurveUnits) -> Scale:
    tind = side.number("TIND") or 1.53
    return Scale(tind, side.number("LIND") or tind, units)


def _plausible(curvature: float) -> bool:
    return 1 / _LONGEST <= curvature <= 1 / _SHORTEST


def _refuse(side: Side, label: str, value: float, scale: Scale) -> None:
    text = f"{label} {value:g} is no blank's curve as {_IN_WORDS[scale.units]}"
    fits = [other for other in scale.others() if _plausible(other.curvature(abs(value)))]
    side.remarks.add(Code.OUT_OF_RANGE, label, f"{text}. {fits[0].hint}" if fits else text)


def read_front(side: Side, scale: Scale) -> float:
    """The front's curvature. FRNTR is free of units, so it rules where FRNT is the same curve in any."""
    curve, radius = side.number("FRNT"), side.number("FRNTR")
    if radius:
        if radius < _SHORTEST:
            side.remarks.add(Code.OUT_OF_RANGE, "FRNTR", f"FRNTR {radius:g} is no blank's radius in mm")
        elif curve and abs(scale.dioptres(scale.curvature(curve) - 1 / radius)) > _SAME:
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
        if abs(scale.dioptres(other.curvature(curve) - 1 / radius)) <= _SAME:
            side.remarks.add(Code.CURVES_DISAGREE, "FRNT", f"{text}, which was used. {other.hint}")
            return
    side.remarks.add(Code.OUT_OF_RANGE, "FRNT", text)


def read_back(side: Side, scale: Scale) -> float | None:
    """The blank's back. It is concave whichever sign a lab gives it, and BACK=0 stands for unknown."""
    radius, curve = side.number("BACKR"), side.number("BACK")
    if radius:
        if abs(radius) < _SHORTEST:
            side.remarks.add(Code.OUT_OF_RANGE, "BACKR", f"BACKR {radius:g} is no blank's radius in mm")
        return 1 / abs(radius)
    if not curve:
        return 0.0 if radius == 0 and curve is None else None
    if not _plausible(scale.curvature(abs(curve))):
        _refuse(side, "BACK", curve, scale)
    return scale.curvature(abs(curve))


def compare_generator_curves(side: Side, scale: Scale) -> None:
    """Warns where the job's own FRNT, GBASE and GCROS do not give its Rx.

    Only the mean power is compared, and without the curves' signs, since labs write concave either way.
    """
    curve, radius, sphere = side.number("FRNT"), side.number("FRNTR"), side.number("SPH")
    base = side.number("GBASEX") or side.number("GBASE")
    cross = side.number("GCROSX") or side.number("GCROS")
    if not (base and cross and (curve or radius)) or sphere is None or side.number("LIND") is None:
        return
    cylinder = (side.number("CYL") or 0) + (side.number("ADJCYL") or 0)
    wanted = sphere + (side.number("ADJSPH") or 0) + cylinder / 2
    thickness = side.number("CTHICK") or side.number("GTHK") or 2.0
    back = abs(base + cross) / 2 * (scale.lind - 1) / (scale.tind - 1)
    # Prism meets the back obliquely, and designs differ in whether they make up for it.
    allowed = _AGREE + 4 * ((side.number("PRVM") or 0) / 100) ** 2 * (abs(wanted) + back)

    def miss(reading: Scale) -> float:
        front = 1 / radius if radius else reading.curvature(curve or 0)
        power = (scale.lind - 1) * min(abs(front), 1 / _SHORTEST)
        return 1000 * power / max(1 - thickness * power / scale.lind, 0.1) - back - wanted

    if abs(miss(scale)) > allowed:
        text = f"FRNT, GBASE and GCROS give a power {miss(scale):+.2f} D off the Rx"
        fits = [other for other in scale.others() if abs(miss(other)) <= allowed]
        side.remarks.add(Code.CURVES_DISAGREE, "FRNT", f"{text}. {fits[0].hint}" if fits else text)
