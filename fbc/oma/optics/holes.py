"""Where a lens is drilled, and how thick it may be there (5.5.2.10.4, 5.5.2.10.5)."""

import numpy as np

from fbc.oma.files import Drill, RecordError, SideDrill, drills_for, side_drills
from fbc.oma.optics.order import Hole
from fbc.oma.optics.outline import grown
from fbc.oma.optics.ranges import RANGES
from fbc.oma.optics.remarks import Code
from fbc.oma.optics.side import Side
from fbc.oma.optics.torus import Floats

HOLE_LABELS = ("DRILLE", "DRILL", "DRILLS")

_NOTCH = 3.0  # How far outside the box the centre of a notch may lie, in millimetres.
_FIXED_X, _FIXED_Y = 1, 2  # 5.5.2.10.7


def read_holes(side: Side, outline: Floats | None, growth: float) -> tuple[Hole, ...]:
    """From the box centre, for the outline once it has grown by so much all round."""
    least, most = side.number("MINDRL") or 0, side.number("MAXDRL")
    try:
        through = drills_for(side.request, side.eye)
        sideways = [drill for drill in side_drills(side.request) if drill.side in (side.eye, "B")]
    except RecordError as error:
        side.fault(error)
        return ()
    if outline is None or not (through or sideways):
        if least or most or any(drill.min_thickness or drill.max_thickness for drill in through):
            text = "MINDRL and MAXDRL were not checked: that needs a shape and its DRILLE records"
            side.remarks.add(Code.NOT_APPLIED, "MINDRL", text)
        return ()
    half = np.ptp(outline, axis=1) / 2
    holes = [Hole(grown(_on_edge(drill, side, outline), growth), least, most) for drill in sideways]
    for drill in through:
        points = _points(drill)
        if (np.abs(points).max(axis=1) > half + _NOTCH).any():
            side.remarks.add(Code.OUT_OF_RANGE, "DRILLE", "DRILLE: a feature lies outside the shape")
        if not 0 <= (drill.min_thickness or 0) <= RANGES["MINDRL"].high:
            side.remarks.add(Code.OUT_OF_RANGE, "DRILLE", "DRILLE: a minimum thickness is no lens's")
        moving = np.array([drill.resizing != _FIXED_X, drill.resizing != _FIXED_Y])
        points *= (1 + moving * growth / half)[:, None]
        holes.append(Hole(points, drill.min_thickness or least, drill.max_thickness or most))
    return tuple(holes)


def _points(drill: Drill) -> Floats:
    """A hole's centre, a slot's centre line, or a grid over a rectangle."""
    if drill.end == (drill.x, drill.y):
        return np.array([[drill.x], [drill.y]], dtype=np.float64)
    x, y = np.linspace((drill.x, drill.y), drill.end, 5).T
    return np.array(np.meshgrid(x, y) if drill.rectangle else (x, y)).reshape(2, -1)


def _on_edge(drill: SideDrill, side: Side, outline: Floats) -> Floats:
    angles = np.radians([drill.angle, drill.angle if drill.end_angle is None else drill.end_angle])
    if drill.side == "B" and side.eye == "L":
        angles = np.pi - angles
    around = np.arctan2(outline[1], outline[0])
    return np.array(outline[:, np.cos(around - angles[:, None]).argmax(axis=1)])
