"""Where the prism reference point lies in the frame, on the blank and on the block (DCS 5.2).

A job can give each of these distances by several routes, such as BCOCIN, or BCSGIN plus SGOCIN. The first
route counts, and a warning names each other one that gives another distance. IN and UP are taken apart.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from fbc.oma.files import RecordError
from fbc.oma.files.layout import Stated, by_layout_point, stated_insets, stated_rises
from fbc.oma.optics.outline import Point
from fbc.oma.optics.remarks import Code
from fbc.oma.optics.side import Side
from fbc.oma.optics.torus import Floats

_AGREE = 0.5  # Millimetres. Heights and pupil distances are measured to a half.
_ON_BLANK_CENTRE, _ON_PRISM_POINT, _ON_FRAME_CENTRE = 0, 1, 2  # BLKM


def place_in_frame(side: Side, outline: Floats) -> Point:
    """From the box centre of the outline."""
    width, height = np.ptp(outline, axis=1)
    insets = list(stated_insets(side.number, width))
    if not insets and side.number("IPD"):
        side.lacks("DBL")
    inset = _chosen(side, "inset in the frame", _without_fillers(insets) or _by_block(side, "IN"))
    if inset is not None:
        side.account_for("NPD")  # A single vision lens has no near point.
    elif not side.number("IPD"):
        side.remarks.add(Code.ASSUMED, "IPD", "Without FCOCIN or IPD, the lens is not decentred sideways")

    rises = [*stated_rises(side.number, height), *_by_edge_below(side, outline, inset or 0)]
    if rises[1:] and rises[0].labels[0] in ("FCOCUP", "OCHT") and side.number("SGOCUP") is None:
        # Labs send a fitting height beside the prism point's. Only SGOCUP would tie the two together.
        rises = [each for each in rises if each.labels[0] not in ("SEGHT", "SEGDHT")]
    rise = _chosen(side, "rise in the frame", _without_fillers(rises) or _by_block(side, "UP"))
    if rise is None:
        text = "Without FCOCUP or a height, the lens is centred on the box's mid line"
        side.remarks.add(Code.ASSUMED, "OCHT", text)
    return side.nasal * (inset or 0.0), rise or 0.0


def _without_fillers(routes: list[Stated]) -> list[Stated]:
    """Programs write an FCSGIN and FCSGUP of 0 for a lens without a segment. They contradict nothing."""
    fillers = (Stated(("FCSGIN",), 0), Stated(("FCSGUP",), 0))
    return routes[:1] + [route for route in routes[1:] if route not in fillers]


def _by_block(side: Side, way: str) -> list[Stated]:
    """The last resort in a frame: where the block is said to lie from both points."""
    prp, frame = side.number("SBOC" + way), side.number("SBFC" + way)
    if prp is None or frame is None:
        return []
    return [Stated(("SBOC" + way, "SBFC" + way), prp - frame)]


def _by_edge_below(side: Side, outline: Floats, inset: float) -> Iterator[Stated]:
    """SEGDHT is measured from the edge straight below the layout point."""
    above_edge = side.number("SEGDHT")
    if above_edge:
        across = side.nasal * (inset - (side.number("SGOCIN") or 0))
        lower = outline[:, outline[1] <= 0]
        x, y = lower[:, lower[0].argsort()]
        yield by_layout_point(side.number, ("SEGDHT",), float(np.interp(across, x, y)) + above_edge, "UP")


def place_on_blank(side: Side) -> Point:
    """From the blank's centre. Unless the job says otherwise, it lies there."""
    inset = _chosen(side, "inset on the blank", _zeros_last(list(_from_blank(side, "IN"))))
    rise = _chosen(side, "rise on the blank", _zeros_last(list(_from_blank(side, "UP"))))
    return side.nasal * (inset or 0.0), rise or 0.0


def _zeros_last(routes: list[Stated]) -> list[Stated]:
    """Programs write BCOCIN=0 for a centred blank, even where their block vectors decentre it."""
    if routes and routes[0].value == 0:
        return sorted(routes, key=lambda route: abs(route.value) <= _AGREE)
    return routes


def _from_blank(side: Side, way: str) -> Iterator[Stated]:
    yield from _by_vectors(side, "BC", way)
    blank = side.number("SBBC" + way)
    on_block = _vectors_from_block(side, way)
    if blank is not None and on_block:
        # SMOC places the matrix. Where SBOC is given too, that is what goes with SBBC.
        route = next((each for each in on_block if each.labels != ("SMOC" + way,)), on_block[0])
        yield Stated((*route.labels, "SBBC" + way), route.value - blank)
    elif on_block and side.number("BLKM") == _ON_BLANK_CENTRE:
        yield Stated((*on_block[0].labels, "BLKM"), on_block[0].value)
    elif blank is not None and side.number("BLKM") == _ON_PRISM_POINT:
        yield Stated(("SBBC" + way, "BLKM"), -blank)


def _by_vectors(side: Side, origin: str, way: str) -> Iterator[Stated]:
    """From that point straight to the prism reference point, and by way of the layout point."""
    direct, layout = f"{origin}OC{way}", f"{origin}SG{way}"
    distance = side.number(direct)
    if distance is not None:
        yield Stated((direct,), distance)
    distance = side.number(layout)
    if distance is not None:
        yield by_layout_point(side.number, (layout,), distance, way)


def _vectors_from_block(side: Side, way: str) -> list[Stated]:
    in_matrix = side.number("SMOC" + way)
    first = [] if in_matrix is None else [Stated(("SMOC" + way,), in_matrix)]
    return [*first, *_by_vectors(side, "SB", way)]


def place_on_block(side: Side, on_blank: Point, in_frame: Point | None) -> Point:
    """From the block's centre, which is the matrix's too. Unless the job says otherwise, it lies there."""
    across = list(_from_block(side, "IN", side.nasal * on_blank[0], in_frame and side.nasal * in_frame[0]))
    upright = list(_from_block(side, "UP", on_blank[1], in_frame and in_frame[1]))
    if side.number("BLKM") and not (across or upright):
        text = f"BLKM {side.quote('BLKM')} does not say where the block is: it is put on the prism point"
        side.remarks.add(Code.ASSUMED, "BLKM", f"{text}. Send SBOCIN and SBOCUP")
    inset = _chosen(side, "inset on the block", across) or 0.0
    rise = _chosen(side, "rise on the block", upright) or 0.0
    _check_decentration(side, inset, rise)
    return side.nasal * inset, rise


def _from_block(side: Side, way: str, on_blank: float, in_frame: float | None) -> Iterator[Stated]:
    yield from _vectors_from_block(side, way)
    mode = side.number("BLKM")
    if mode == _ON_PRISM_POINT:
        yield Stated(("BLKM",), 0.0)
    elif mode == _ON_FRAME_CENTRE and in_frame is not None:
        yield Stated(("BLKM",), in_frame)
    elif mode in (_ON_BLANK_CENTRE, _ON_FRAME_CENTRE):  # An uncut lens is its own frame.
        yield Stated(("BLKM",), on_blank)
    for name, onward in (("SBBC", on_blank), ("SBFC", in_frame)):
        if onward is None:
            continue
        distance = side.number(name + way)
        if distance is not None:
            yield Stated((name + way,), distance + onward)


def _check_decentration(side: Side, inset: float, rise: float) -> None:
    """SMDMAX limits how far off the matrix's centre the point may lie, unless SMOC orders the place."""
    side.account_for("SMDMAX")
    record = side.request.get("SMDMAX")
    if record is None or side.number("SMOCIN") is not None or side.number("SMOCUP") is not None:
        return
    distances = {"in": inset, "out": -inset, "up": rise, "down": -rise}
    for field, (way, distance) in enumerate(distances.items()):
        try:
            most = record.number_at(field)
        except RecordError as error:
            side.fault(error)
            return
        if most is not None and 0 <= most < distance - 0.005:
            text = f"The prism point is {distance:.2f} mm {way} from the block, where SMDMAX allows {most:g}"
            side.remarks.add(Code.LIMIT_EXCEEDED, "SMDMAX", text)


def _chosen(side: Side, what: str, routes: Sequence[Stated]) -> float | None:
    """The first route's distance, with a warning for those that disagree."""
    if not routes:
        return None
    first = routes[0]
    others = [each for each in routes if round(abs(each.value - first.value), 6) > _AGREE]
    if others:
        text = f"The prism point's {what} is {_in_words(first)}, which was used, but "
        side.remarks.add(Code.ASSUMED, others[0].labels[0], text + ", and ".join(map(_in_words, others)))
    return first.value


def _in_words(route: Stated) -> str:
    return f"{route.value:z.2f} mm by {' with '.join(route.labels)}"
