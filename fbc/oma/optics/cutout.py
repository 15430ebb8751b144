"""Whether the shape comes out of the blank and the crib."""

import math

import numpy as np

from fbc.oma.optics.order import Order
from fbc.oma.optics.outline import Crib, lengths, moved, polar
from fbc.oma.optics.remarks import Code, Remarks
from fbc.oma.optics.torus import Floats

_SLACK = 0.005  # Half the resolution of a trace.


def within_blank(order: Order, points: Floats) -> Floats:
    """Points beyond the blank's rim are drawn in to it."""
    x, y = order.blank.centre
    points = moved(points, (-x, -y))
    return moved(points * np.minimum(1, order.blank.diameter / 2 / lengths(points)), (x, y))


def _crib_radii(crib: Crib, points: Floats) -> Floats:
    return crib.radii(np.arctan2(points[1], points[0]))


def finished_edge(order: Order, remarks: Remarks) -> Floats:
    """The edge on which thickness counts, once it is known to cut out."""
    shape, crib, overhang = order.shape, order.cribbing.ordered, order.cribbing.overhang
    if shape.uncut:
        return within_blank(order, shape.outline)
    needed = shape.outline if shape.core is None else shape.core
    x, y = order.blank.centre
    diameter = 2 * (lengths(moved(needed, (-x, -y))).max() + overhang)
    if diameter > order.blank.diameter + 2 * _SLACK:
        text = (
            f"The lens does not cut out: it needs DIA {diameter:.1f}, the blank has {order.blank.diameter:g}"
        )
        raise remarks.refusal(Code.NO_CUT_OUT, "DIA", text)
    edge = within_blank(order, shape.outline)
    if crib:
        short = (lengths(needed) + overhang - _crib_radii(crib, needed)).max()
        if short > _SLACK:
            text = f"The lens does not cut out: the ordered CRIB is {short:.2f} mm short of the shape"
            raise remarks.refusal(Code.NO_CUT_OUT, "CRIB", text)
        edge = edge * np.minimum(1, _crib_radii(crib, edge) / lengths(edge))
    if lengths(edge - shape.outline).max() > 2 * _SLACK:
        text = "The corners of HBOX by VBOX do not cut out. Check the shape, or send its trace"
        remarks.add(Code.HARD_TO_MAKE, "HBOX", text)
    return edge


def choose_crib(order: Order, edge: Floats) -> Crib:
    """As ordered; else the smallest circle, in half millimetres, that holds the shape and the block."""
    cribbing = order.cribbing
    if cribbing.ordered:
        return cribbing.ordered
    whole = order.blank.diameter + 2 * math.hypot(*order.blank.centre)
    if not cribbing.wanted:
        return Crib(whole)
    needed = max(2 * (lengths(edge).max() + max(cribbing.margin, cribbing.overhang)), cribbing.least)
    return Crib(min(math.ceil(2 * needed - _SLACK) / 2, whole))


def crib_edge(order: Order, crib: Crib) -> Floats:
    return within_blank(order, polar(crib.radii()))
