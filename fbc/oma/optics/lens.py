"""The thinnest sphero-toric lens that fills an order."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fbc.oma.optics.cutout import choose_crib, crib_edge, finished_edge
from fbc.oma.optics.order import Blank, Order
from fbc.oma.optics.outline import Crib, encloses, lengths, moved
from fbc.oma.optics.refraction import back_surface
from fbc.oma.optics.remarks import Code, Remarks
from fbc.oma.optics.torus import Floats, NoSurface, Torus, sag

FLOOR = 0.3
"""No point of a finished lens is thinner, in millimetres, whatever the minimums allow."""

_STEEPEST = 0.97  # The sine of 76 degrees.
_REACH_MARGIN = 0.02
_THICKEST = 40.0
_CLOSE = 2e-4
_MAX_STEPS = 30
_BLOCK_CENTRE = np.zeros((2, 1))


@dataclass(frozen=True)
class Lens:
    order: Order
    back: Torus
    thickness: float
    """At the prism reference point, along the front's normal."""
    edge: Floats
    crib: Crib

    def thickness_at(self, points: Floats) -> Floats:
        """Along the block's axis."""
        return self.back.depth(*points) - sag(self.order.blank.front, *points)

    @cached_property
    def block_thickness(self) -> float:
        return float(self.thickness_at(_BLOCK_CENTRE)[0])

    @cached_property
    def waist(self) -> Floats:
        """The thinnest point inside the edge, or no point. Prism moves it off a minus lens's centre."""
        front, normal, vertex = self.order.blank.front, self.back.axes[2], self.back.vertex[:2]
        # The two normals are parallel there.
        (xx, xy), (_, yy) = bend = self.back.bend - front * np.eye(2)
        if xx > 0 and xx * yy - xy * xy > 1e-12:
            point = vertex + np.linalg.solve(bend, normal[:2] + front * vertex)
            if encloses(self.edge, *point):
                return np.array(point[:, None])
        return np.empty((2, 0))

    @property
    def thinnest(self) -> float:
        return float(self.thickness_at(np.hstack([self.edge, self.waist])).min())


def make(order: Order, remarks: Remarks) -> Lens:
    """Raises `Refused`, or `NoSurface` where the curves do not span the shape."""
    edge = finished_edge(order, remarks)
    crib = choose_crib(order, edge)
    lens = _thinnest(order, edge, crib)
    _check_blank(lens, remarks)
    _check_holes(lens, remarks)
    _warn(lens, remarks)
    return lens


def _thinnest(order: Order, edge: Floats, crib: Crib) -> Lens:
    blank, minimums = order.blank, order.minimums
    bounds = [(edge, minimums.edge), *((hole.points, hole.least) for hole in order.shape.holes)]
    if minimums.crib is not None:
        bounds.append((crib_edge(order, crib), minimums.crib))
    points = np.hstack([where for where, _ in bounds])
    least = np.concatenate([np.full(where.shape[1], max(value, FLOOR)) for where, value in bounds])
    if blank.front * max(lengths(points).max(), math.hypot(*order.prp)) > _STEEPEST:
        raise NoSurface

    def lens_of(thickness: float) -> Lens:
        back = back_surface(order.rx, blank.index, blank.front, thickness, order.prp)
        steepness = max(float(back.steepness(*points).max()), math.hypot(*back.axes[2, :2]))
        if steepness > _STEEPEST or thickness > _THICKEST:
            raise NoSurface
        back = replace(back, reach=max(back.reach, steepness + _REACH_MARGIN))
        return Lens(order, back, thickness, edge, crib)

    def shortfall(thickness: float) -> float:
        lens = lens_of(thickness)
        found = lens.thickness_at(np.hstack([points, lens.waist]))
        average = (thickness + found[: edge.shape[1]].min()) / 2
        return float(
            max((least - found[: len(least)]).max(), FLOOR - found.min(), minimums.average - average)
        )

    # The surface is made for the thickness as it will be written, in hundredths.
    exact = _first_without(shortfall, max(minimums.centre, FLOOR))
    return lens_of(math.ceil((exact - _CLOSE) * 100) / 100)


def _first_without(shortfall: Callable[[float], float], thickness: float) -> float:
    """The least thickness from this one up that leaves no shortfall, by the secant method.

    It takes several steps because a thicker lens needs another back curve.
    """
    short, gain = shortfall(thickness), 1.0
    if short <= 0:
        return thickness
    for _ in range(_MAX_STEPS):
        step = short / gain
        if abs(step) < _CLOSE:
            return thickness + step
        thickness += step
        before, short = short, shortfall(thickness)
        gain = max((before - short) / step, 0.5)
    raise NoSurface


def blank_back(blank: Blank, thickness: float) -> float | None:
    """The curvature of the blank's own back: as it is given, or else by the edge thickness."""
    return _back_by_edge(blank, thickness) if blank.back is None else blank.back


def _back_by_edge(blank: Blank, thickness: float) -> float | None:
    """The curvature that the blank's edge thickness implies."""
    if blank.edge_thickness is None:
        return None
    radius = np.array(blank.diameter / 2)
    depth = sag(blank.front, radius, np.array(0.0)) + blank.edge_thickness - thickness
    return float(2 * depth / (radius**2 + depth**2))


def _check_blank(lens: Lens, remarks: Remarks) -> None:
    """The new back must lie in the blank's material all over the shape."""
    blank = lens.order.blank
    if blank.thickness is None:
        return
    x, y = lens.order.prp
    from_prp = moved(lens.edge[:, :: max(1, lens.edge.shape[1] // 90)], (-x, -y))
    rings = [moved(from_prp * share, (x, y)) for share in (0.2, 0.4, 0.6, 0.8)]
    points = np.hstack([np.array([[x], [y]]), lens.edge, *rings])
    found = lens.thickness_at(points)
    on_blank = moved(points, (-blank.centre[0], -blank.centre[1]))

    def needed_behind(back: float) -> float:
        return float(np.nan_to_num(found - sag(back, *on_blank) + sag(blank.front, *on_blank)).max())

    back, by_edge = blank_back(blank, blank.thickness), _back_by_edge(blank, blank.thickness)
    if back is None:
        needed = lens.thickness
        if needed <= blank.thickness < found.max():
            text = f"The edge is {found.max():.1f} mm, more than BCTHK. Send BACK to have the blank checked"
            remarks.add(Code.HARD_TO_MAKE, "BACK", text)
    else:
        needed = needed_behind(back)
    if needed > blank.thickness + _CLOSE:
        text = f"The blank is too thin: it needs BCTHK {needed:.2f}, and has {blank.thickness:g}"
        remarks.add(Code.BLANK_TOO_THIN, "BCTHK", text)
    elif by_edge is not None and needed_behind(by_edge) > blank.thickness + _CLOSE:
        remarks.add(Code.HARD_TO_MAKE, "BETHK", "The blank is thick enough by BACK, but too thin by BETHK")


def _check_holes(lens: Lens, remarks: Remarks) -> None:
    for hole in lens.order.shape.holes:
        if hole.most is not None and (found := lens.thickness_at(hole.points).max()) > hole.most + 0.005:
            text = f"The lens is {found:.2f} mm thick at a hole, where MAXDRL allows {hole.most:g}"
            remarks.add(Code.LIMIT_EXCEEDED, "MAXDRL", text)


def _warn(lens: Lens, remarks: Remarks) -> None:
    if min(lens.back.base, lens.back.cross) < -1e-6:
        remarks.add(Code.HARD_TO_MAKE, "FRNT", "The back is convex in a meridian: FRNT is flat for this Rx")
    if lens.order.blank.front * lens.order.blank.diameter > 2:
        remarks.add(Code.HARD_TO_MAKE, "DIA", "The sphere of FRNT is smaller than DIA: check the blank")
    waist, minimums = lens.waist, lens.order.minimums
    if waist.size and (found := lens.thickness_at(waist)[0]) < min(minimums.centre, minimums.edge) - 0.05:
        away = lengths(moved(waist, (-lens.order.prp[0], -lens.order.prp[1])))[0]
        text = f"Prism leaves {found:.2f} mm, less than MINCTR, {away:.0f} mm from the reference point"
        remarks.add(Code.HARD_TO_MAKE, "MINCTR", text)
