"""The frame's shape and holes, and where the wearer looks through it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fbc.oma.files import RecordError, Status
from fbc.oma.files.accounting import listing
from fbc.oma.files.records import to_number
from fbc.oma.files.sizing import trace_for
from fbc.oma.optics.holes import HOLE_LABELS, read_holes
from fbc.oma.optics.order import Shape
from fbc.oma.optics.outline import Point, boxed, ellipse_radii, grown, lengths, moved, polar, traced
from fbc.oma.optics.placing import place_in_frame
from fbc.oma.optics.ranges import RANGES
from fbc.oma.optics.remarks import Code
from fbc.oma.optics.side import Side
from fbc.oma.optics.torus import Floats

FRAME_LABELS = ("TRCFMT", "CIRC", "CIRC3D", "ETYP", "FDSRC", *HOLE_LABELS)

_FITTING = ("IPD", "NPD", "DBL", "MPD", "OCHT", "SEGHT", "SEGDHT", "FCOCIN", "FCOCUP", "FCSGIN", "FCSGUP")
_ONLY_FOR_A_SHAPE = (*_FITTING, "FED", "CIRC", "CIRC3D", "BSIZ", "CSIZ", *HOLE_LABELS)

_FEWEST_RADII = 8
_NOMINAL = 1.0  # Boxes and effective diameters are often given in whole millimetres.
_CATALOGUE = (
    3.0  # An effective diameter or a circumference is often a catalogue's, for another size of frame.
)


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


def read_frame(side: Side, *, outline_only: bool = False) -> Frame | None:
    """None for an uncut lens, and after a fault. `outline_only` skips the holes and the stated sizes."""
    shape = _traced_shape(side)
    if shape and not outline_only:
        _compare_with_trace(side, shape.outline)
    shape = shape or _boxed_shape(side)
    # 5.4.9: the edger cuts the shape larger by these.
    box, circumference = side.number("BSIZ") or 0, side.number("CSIZ") or 0
    if box and circumference:
        side.remarks.add(Code.OUT_OF_RANGE, "CSIZ", "BSIZ and CSIZ are both given. Keep one of them")
    growth = box / 2 + circumference / math.tau
    holes = () if outline_only else read_holes(side, shape.outline if shape else None, growth)
    if shape is None:
        _state_that_it_is_uncut(side)
        return None
    # Without a trace, the box holds every shape of any circumference.
    side.account_for("TRCFMT", "CIRC", "CIRC3D", *HOLE_LABELS)
    prp = place_in_frame(side, shape.outline)
    core = None if shape.core is None else grown(shape.core, growth)
    return Frame(Shape(grown(shape.outline, growth), core=core, holes=holes), prp)


def _state_that_it_is_uncut(side: Side) -> None:
    """Fitting values without a shape suggest that the shape was lost, unless an uncut lens is ordered."""
    side.account_for(*_ONLY_FOR_A_SHAPE)
    if side.hint("ETYP") == -1 or to_number(side.text("FDSRC")) == 0:
        return
    given = [label for label in _ONLY_FOR_A_SHAPE if side.is_set(label)]
    if any(remark.label == "MINDRL" for remark in side.remarks.all):  # That one speaks of the holes.
        given = [label for label in given if label not in HOLE_LABELS]
    if set(given) <= {"IPD", "NPD"}:  # They are measured on the wearer, and come with any order.
        return
    for text in listing("With no trace or box, the lens is made uncut, and these had no effect", given):
        side.remarks.add(Code.NOT_APPLIED, given[0], text)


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
    return Shape(outline)


def _compare_with_trace(side: Side, outline: Floats) -> None:
    width, height = np.ptp(outline, axis=1)
    circumference = lengths(outline - np.roll(outline, 1, axis=1)).sum()
    for label, stated, size, allowed in (
        ("HBOX", side.number("HBOX"), width, _NOMINAL),
        ("VBOX", side.number("VBOX"), height, _NOMINAL),
        ("FED", side.number("FED"), 2 * lengths(outline).max(), _CATALOGUE),
        ("CIRC", side.hint("CIRC"), circumference, math.pi * _CATALOGUE),
    ):
        if stated and stated > 0 and abs(stated - size) > allowed:
            text = f"{label} is {stated:g}, but the trace measures {size:.2f}, which was used"
            side.remarks.add(Code.ASSUMED, label, text)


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
