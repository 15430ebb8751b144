"""From one eye's records to an order."""

from fbc.oma.files.records import to_number
from fbc.oma.optics import scope
from fbc.oma.optics.curves import Scale, compare_generator_curves, read_back, read_front
from fbc.oma.optics.frame import read_frame
from fbc.oma.optics.limits import LIMIT_LABELS, check_blank_limits
from fbc.oma.optics.order import Blank, Cribbing, Minimums, Order, Shape
from fbc.oma.optics.outline import Crib, moved, polar
from fbc.oma.optics.placing import place_on_blank, place_on_block
from fbc.oma.optics.refraction import Rx
from fbc.oma.optics.remarks import Code
from fbc.oma.optics.side import Side

_DEFAULT_MINIMUMS = {"MINCTR": 2.0, "MINEDG": 1.0}
_SMALLEST_CRIB = 20.0


def read_rx(side: Side) -> Rx:
    def adjusted(label: str, needed: bool = False) -> float:
        value = side.require(label) if needed or side.text(label) else 0
        return value + (side.number("ADJ" + label) or 0)

    sphere, cylinder, prism = adjusted("SPH", needed=True), adjusted("CYL"), adjusted("PRVM")
    for amount, direction in (("CYL", "AX"), ("PRVM", "PRVA")):
        if not side.text(amount) and side.number(direction):
            side.remarks.add(
                Code.ASSUMED, amount, f"{direction} is given without {amount}, which is taken as 0"
            )
        elif not side.text(amount) and to_number(side.request.text(amount) or ""):
            side.remarks.add(
                Code.ASSUMED, amount, f"{amount} is given for the other eye only, and taken as 0"
            )
    side.account_for("AX", "ADJAX", "PRVA", "ADJPRVA")  # A direction means nothing without its amount.
    axis = adjusted("AX", needed=True) if cylinder else 0
    # An adjustment may be all the prism there is, and so carry its direction.
    base = adjusted("PRVA", bool(side.number("PRVM")) or side.number("ADJPRVA") is None) if prism else 0
    if prism < 0:
        prism, base = -prism, base + 180
    return Rx(sphere, cylinder, axis % 180, prism, base % 360)


def read_order(side: Side, scale: Scale) -> Order:
    """Raises `Refused` only after reading everything, so that every fault is named at once."""
    scope.refuse_other_designs(side)
    rx = read_rx(side)
    side.require("LIND")
    front, back = read_front(side, scale), read_back(side, scale)
    diameter = _read_diameter(side)
    thickness = side.number("BCTHK")
    edge_thickness = side.number("BETHK") if thickness else None
    check_blank_limits(side, diameter, thickness)
    frame, minimums, cribbing = read_frame(side), _read_minimums(side), _read_cribbing(side, diameter)
    on_blank = place_on_blank(side)
    prp = place_on_block(side, on_blank, frame.prp if frame else None)
    scope.check_vertex_distance(side, rx)
    compare_generator_curves(side, scale)
    side.account_for(*LIMIT_LABELS)  # They are read once the lens is made.
    scope.state_what_is_not_applied(side)
    side.remarks.stop_if_refused()

    centre = prp[0] - on_blank[0], prp[1] - on_blank[1]
    if frame:
        shape = frame.placed(prp)
    elif cribbing.ordered:
        shape = Shape(polar(cribbing.ordered.radii()), uncut=True)
    else:
        shape = Shape(moved(polar(diameter / 2), centre), centre, uncut=True)
    blank = Blank(scale.lind, front, diameter, centre, thickness, back, edge_thickness)
    return Order(rx, blank, shape, minimums, cribbing, prp)


def _read_diameter(side: Side) -> float:
    crib = side.number("CRIB")
    if not side.text("DIA") and crib and crib > 0:
        side.remarks.add(
            Code.ASSUMED, "DIA", "DIA is not given, so the blank is taken to be as large as CRIB"
        )
        return max(crib, side.number("ELLH") or 0)
    return side.require("DIA")


def _read_minimums(side: Side) -> Minimums:
    def given(label: str) -> float:
        value = side.number(label)
        if value is not None:
            return value
        if side.is_set("SAFELENS"):
            side.lacks(label)
        elif not side.text(label):
            side.remarks.add(
                Code.ASSUMED, label, f"{label} is not given: {_DEFAULT_MINIMUMS[label]:g} mm was used"
            )
        return _DEFAULT_MINIMUMS[label]

    # An ordered thickness is one more minimum: a lens can be made thicker than it needs to be, not thinner.
    ordered = side.number("CTHICK")
    centre = max(ordered, side.number("MINCTR") or 0) if ordered else given("MINCTR")
    return Minimums(centre, given("MINEDG"), side.number("MINAVG") or 0, side.number("MINTHKCD") or None)


def _read_cribbing(side: Side, diameter: float) -> Cribbing:
    """5.10.1: CRIB is a diameter, or with a minus sign what to take off, or zero for no cribbing."""
    value, ordered = side.number("CRIB"), None
    outline: tuple[float | None, float | None, float | None] = None, None, None
    if value != 0:
        outline = side.number("ELLH"), side.number("FLATA"), side.number("FLATB")
    if value or any(outline):
        size = value if value and value > 0 else diameter + (value or 0)
        if size < _SMALLEST_CRIB and diameter:
            side.remarks.add(Code.OUT_OF_RANGE, "CRIB", f"CRIB {side.quote('CRIB')} leaves only {size:g} mm")
        ordered = Crib(size, *outline, axis=side.number("CRIBAX") or 0)
    margin, round_allowed = side.number("CBUMP"), side.number("CRIBRNDOK") != 0
    return Cribbing(
        ordered,
        wanted=value != 0 and round_allowed,
        margin=Cribbing().margin if margin is None else margin,
        overhang=side.number("LHO") or 0,
        least=max(side.number(label) or 0 for label in ("BLKD", "BLKMIN", "RNGD", "MINBLOCK")),
    )
