"""The limits that a request puts on its blank and its lens, and the front curves that suit an Rx."""

import math

from fbc.oma.optics.curves import Scale
from fbc.oma.optics.lens import Lens
from fbc.oma.optics.refraction import Rx
from fbc.oma.optics.remarks import Code
from fbc.oma.optics.side import Side

LIMIT_LABELS = ("MINFRT", "MAXFRT", "MINBACK", "MAXBACK", "PLRLOC")
"""What `check_limits` holds the finished lens to."""

_THICKNESS_TOLERANCE = 0.3  # Millimetres, by ANSI Z80.1.
_PLANO_BASE = 6.0
_LATITUDE = 2.0
_FLATTEST_BACK = 1.0
_FLATTEST_FRONT = 0.5
_ROUNDING = 0.005


def _limit(side: Side, label: str, default: float) -> float:
    return abs(side.number(label) or default)


def check_blank_limits(side: Side, diameter: float, thickness: float | None) -> None:
    for limit, label, value in (("MINDIA", "DIA", diameter), ("MINBCTHK", "BCTHK", thickness)):
        if value and value < _limit(side, limit, 0) - _ROUNDING:
            text = f"{label} is {value:g}, less than {limit} {side.quote(limit)}"
            side.remarks.add(Code.LIMIT_EXCEEDED, limit, text)


def check_limits(side: Side, lens: Lens, scale: Scale) -> None:
    front = scale.dioptres(lens.order.blank.front)
    backs = [scale.dioptres(curvature) for curvature in (lens.back.base, lens.back.cross)]
    for name, least, most, values in (
        ("front", "MINFRT", "MAXFRT", [front]),
        ("back", "MINBACK", "MAXBACK", backs),
    ):
        if min(values) < _limit(side, least, 0) - _ROUNDING and side.number(least):
            text = f"The {name} curve, {min(values):.2f} D, is flatter than {least} allows"
            side.remarks.add(Code.LIMIT_EXCEEDED, least, text)
        if max(values) > _limit(side, most, math.inf) + _ROUNDING:
            text = f"The {name} curve, {max(values):.2f} D, is steeper than {most} allows"
            side.remarks.add(Code.LIMIT_EXCEEDED, most, text)
    film = side.number("PLRLOC")
    if film and min(lens.thickness, lens.thinnest) <= film:
        text = f"The back would cut the film, {film:g} mm deep by PLRLOC. Raise MINCTR and MINEDG"
        side.remarks.add(Code.LIMIT_EXCEEDED, "PLRLOC", text)
    ordered = side.number("CTHICK")
    if ordered and lens.thickness > ordered + _THICKNESS_TOLERANCE:
        text = f"CTHICK is {ordered:g}, but the minimums need {lens.thickness:.2f} mm, which was used"
        side.remarks.add(Code.ASSUMED, "CTHICK", text)


def front_curves(side: Side, rx: Rx, scale: Scale) -> tuple[float, float, float]:
    """MINFRT, OPTFRNT and MAXFRT, in TIND dioptres.

    The best is 6 D plus half the mean power (Vogel's rule for minus lenses, continued for plus) to the
    nearest quarter, with 2 D of latitude each way. All three keep the back concave, and obey the request's
    own limits.
    """
    strongest, weakest = (power * (scale.tind - 1) / (scale.lind - 1) for power in rx.meridians)
    flattest_back = max(_FLATTEST_BACK, _limit(side, "MINBACK", 0))
    low = max(
        _limit(side, "MINFRT", 0), math.ceil(4 * max(_FLATTEST_FRONT, strongest + flattest_back) - 1e-9) / 4
    )
    high = min(_limit(side, "MAXFRT", math.inf), weakest + _limit(side, "MAXBACK", math.inf))
    if low > high + _ROUNDING:
        label = "MAXFRT" if high == _limit(side, "MAXFRT", math.inf) else "MAXBACK"
        text = f"No front curve suits: it must be {low:.2f} D or more, but {label} allows {high:.2f}"
        raise side.remarks.refusal(Code.LIMIT_EXCEEDED, label, text)
    rule = math.floor(4 * (_PLANO_BASE + sum(rx.meridians) / 4) + 0.5) / 4
    best = min(max(rule, low), high)
    return max(low, best - _LATITUDE), best, min(high, best + _LATITUDE)
