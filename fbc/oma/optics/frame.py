"""The frame's shape and holes, and where the wearer looks through it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fbc.oma.files import RecordError, Status
from fbc.oma.files.sizing import trace_for
from fbc.oma.optics.holes import HOLE_LABELS, read_holes
from fbc.oma.optics.order import Shape
from fbc.oma.optics.outline import Point, boxed, ellipse_radii, grown, lengths, moved, polar, traced
from fbc.oma.optics.ranges import RANGES
from fbc.oma.optics.remarks import Code
from fbc.oma.optics.side import Side
from fbc.oma.optics.torus import Floats

FRAME_LABELS = ("TRCFMT", "CIRC", "CIRC3D", *HOLE_LABELS)

_FEWEST_RADII = 8
_NOMINAL = 1.0  # Boxes and effective diameters are often given in whole millimetres.


@dataclass(frozen=True, slots=True)
class Frame:
    """Measured from the box centre."""

    shape: Shape
    prp: Point

    def placed(self, prp: Point) -> Shape:
        """The shape, with its prism reference point brought to this one."""
        by, shape = (prp[0] - self.prp[0], prp[1] - self.prp[1]), self.shape
        return Shape(
            moved(shape.outline, by),
            by,
            None if shape.core is None else moved(shape.core, by),
            holes=tuple(replace(hole, points=moved(hole.points, by)) for hole in shape.holes),
        )


def read_frame(side: Side) -> Frame | None:
    """None for an uncut lens, and after a fault."""
    shape = _traced_shape(side) or _boxed_shape(side)
    # 5.4.9: the edger cuts the shape larger by these.
    box, circumference = side.number("BSIZ") or 0, side.number("CSIZ") or 0
    if box and circumference:
        side.remarks.add(Code.OUT_OF_RANGE, "CSIZ", "BSIZ and CSIZ are both given. Keep one of them")
    growth = box / 2 + circumference / math.tau
    holes = read_holes(side, shape.outline if shape else None, growth)
    if shape is None:
        return None
    width, height = np.ptp(shape.outline, axis=1)
    prp = side.nasal * _inset(side, width), _rise(side, height)
    core = None if shape.core is None else grown(shape.core, growth)
    return Frame(Shape(grown(shape.outline, growth), core=core, holes=holes), prp)


def _traced_shape(side: Side) -> Shape | None:
    try:
        trace = trace_for(side.request, side.eye)
    except RecordError as error:
        if error.status == Status.UNSUPPORTED_TRACE and side.number("HBOX") and side.number("VBOX"):
            side.remarks.add(Code.ASSUMED, error.label, f"{error.message}. HBOX and VBOX were used")
        else:
            side.fault(error)
        return None
    if trace is None:
        return None
    outline = traced(np.array(trace.radii) / 100, np.radians(trace.degrees()))
    if len(trace.radii) < _FEWEST_RADII or not _could_be_a_frame(outline):
        width, height = np.ptp(outline, axis=1)
        text = f"TRCFMT: {len(trace.radii)} radii over {width:.1f} by {height:.1f} mm are no frame's shape"
        side.remarks.add(Code.OUT_OF_RANGE, "TRCFMT", text)
        return None
    for label, size in zip(("HBOX", "VBOX"), np.ptp(outline, axis=1), strict=True):
        stated = side.number(label)
        if stated and abs(stated - size) > _NOMINAL:
            text = f"{label} is {stated:g}, but the trace measures {size:.2f}, which was used"
            side.remarks.add(Code.ASSUMED, label, text)
    return Shape(outline)


def _could_be_a_frame(outline: Floats) -> bool:
    sizes, limits = np.ptp(outline, axis=1), RANGES["HBOX"]
    return bool(limits.low <= sizes.min() and sizes.max() <= limits.high and lengths(outline).min() > 0)


def _boxed_shape(side: Side) -> Shape | None:
    if not (side.number("HBOX") or side.number("VBOX")):
        return None
    width, height, diameter = side.require("HBOX"), side.require("VBOX"), side.number("FED")
    if not (width and height):
        return None
    longest = max(width, height)
    if diameter and diameter < longest - _NOMINAL:
        side.remarks.add(Code.ASSUMED, "FED", f"FED {diameter:g} is smaller than the box, and was not used")
        diameter = None
    return Shape(
        boxed(width, height, diameter and max(diameter, longest)), core=polar(ellipse_radii(width, height))
    )


def _inset(side: Side, width: float) -> float:
    if (inset := side.number("FCOCIN")) is not None:
        return inset
    pupil, bridge, centres = side.number("IPD"), side.number("DBL"), side.number("MPD")
    if pupil and bridge is not None:
        return (width + bridge) / 2 - pupil
    if pupil and centres:
        return centres / 2 - pupil
    if (inset := side.number("FCSGIN")) is not None:
        return inset + (side.number("SGOCIN") or 0)
    if pupil:
        side.lacks("DBL")
    else:
        side.remarks.add(Code.ASSUMED, "IPD", "Without FCOCIN or IPD, the lens is not decentred sideways")
    return 0.0


def _rise(side: Side, height: float) -> float:
    if (rise := side.number("FCOCUP")) is not None:
        return rise
    if prp := side.number("OCHT"):
        return prp - height / 2
    layout = side.number("SEGHT")
    rise = layout - height / 2 if layout else side.number("FCSGUP")
    if rise is not None:
        return rise + (side.number("SGOCUP") or 0)
    side.remarks.add(
        Code.ASSUMED, "OCHT", "Without FCOCUP or a height, the lens is centred on the box's mid line"
    )
    return 0.0
