"""One lens as the values of an answer's records (Table A.20, and the generator's of Table A.21)."""

import math

import numpy as np

from fbc import __version__
from fbc.oma.files import RecordError
from fbc.oma.files.design_records import OUR_NAME
from fbc.oma.optics import conventional
from fbc.oma.optics.curves import Scale
from fbc.oma.optics.cutout import crib_edge
from fbc.oma.optics.figures import Values, angle_figure, figure, index_figure
from fbc.oma.optics.lens import Lens, blank_back
from fbc.oma.optics.order import Blank
from fbc.oma.optics.outline import Point, moved, polar
from fbc.oma.optics.remarks import Refused
from fbc.oma.optics.side import Side
from fbc.oma.optics.torus import Floats, sag

ECHOED = ("OPC", "BLKTYP", "BLKD", "RNGD", "RNGH")
_TOUCH_RINGS = 8


def results(side: Side, lens: Lens, scale: Scale) -> Values:
    return {
        "LDNAM": "Single vision sphero-toric",
        "LDVEN": OUR_NAME,
        "LDVER": __version__,
        **_powers(lens),
        **_prism(side, lens),
        **_curves(lens, scale),
        **_thicknesses(lens),
        **_crib(side, lens),
        **_heights(side, lens),
        **_layout(side, lens),
        **{label: side.text(label) for label in ECHOED if side.text(label)},
    }


def _powers(lens: Lens) -> Values:
    """A single vision lens has one Rx at all its reference points, and no near one."""
    rx = lens.order.rx
    powers = {"SPH": figure(rx.sphere), "CYL": figure(rx.cylinder), "AX": angle_figure(rx.axis, 180)}
    return {
        **{point + name: value for point in ("LD", "LDDR", "LDSG") for name, value in powers.items()},
        "LDPRVM": figure(rx.prism),
        "LDPRVA": angle_figure(rx.base, 360),
    }


def _gets_matrix(side: Side) -> bool:
    """DOPRE implies DOSDF=N (Table A.27)."""
    wanted = (side.request.text("DOSDF") or "B").upper()
    return wanted in (side.eye, "B") and side.request.text("DOPRE") != "1"


def _prism(side: Side, lens: Lens) -> Values:
    """A matrix holds the prism, and a machine that added it would double it. Without one, it is generated."""
    if _gets_matrix(side):
        return conventional.NO_PRISM
    lens_index = lens.order.blank.index
    try:
        index = conventional.prism_index(side.request, side.eye, lens_index)
    except RecordError as error:
        side.fault(error)
        raise Refused from None
    return conventional.prism_to_generate(lens.back, lens.order.rx, lens_index, index)


def _curves(lens: Lens, scale: Scale) -> Values:
    """5.3.13: a concave curve is negative, and its lap positive."""
    front, back = lens.order.blank.front, lens.back
    base, cross = scale.dioptres(back.base), scale.dioptres(back.cross)
    return {
        "TIND": index_figure(scale.tind),
        "FRNT": figure(scale.written(front), 3) if front else "",  # FRNT=0 would read as unknown.
        "IFRNT": figure(scale.dioptres(front)),  # A sphere implies its own curve, at any ring.
        "GBASE": figure(-base),
        "GCROS": figure(-cross),
        "GBASEX": figure(-base, 3),
        "GCROSX": figure(-cross, 3),
        "GAX": angle_figure(back.axis, 180),
        "LAPBAS": figure(base),
        "LAPCRS": figure(cross),
        "LAPBASX": figure(base, 3),
        "LAPCRSX": figure(cross, 3),
        "LAPAX": angle_figure(back.axis, 180),
    }


def _extremes(lens: Lens, points: Floats, centre: Point) -> Values:
    found = lens.thickness_at(points)
    if np.isnan(found).any():  # A crib wider than the front's sphere.
        return {}
    values = {}
    for name, index in (("THN", found.argmin()), ("THK", found.argmax())):
        x, y = moved(points, (-centre[0], -centre[1]))[:, index]
        values[name + "P"] = figure(max(found[index], 0))
        values[name + "A"] = angle_figure(math.degrees(math.atan2(y, x)), 360)
        values[name + "R"] = figure(math.hypot(x, y))
    return values


def _thicknesses(lens: Lens) -> Values:
    return {
        **dict.fromkeys(("CTHICK", "LDCTHK", "OTHK"), figure(lens.thickness)),
        "GTHK": figure(lens.block_thickness),
        **_extremes(lens, lens.edge, lens.order.shape.centre),
    }


def _crib(side: Side, lens: Lens) -> Values:
    crib, blank, cribbing = lens.crib, lens.order.blank, lens.order.cribbing
    rim = crib_edge(lens.order, crib)
    values = {"C" + label: value for label, value in _extremes(lens, rim, (0, 0)).items() if label[-1] != "R"}
    if side.number("CRIBRNDOK") != 0:
        values["CRIB"] = figure(crib.diameter if cribbing.wanted else 0)
    sizes = {"ELLH": crib.height, "FLATA": crib.flat_width, "FLATB": crib.flat_height, "CRIBAX": crib.axis}
    values |= {label: figure(size) for label, size in sizes.items() if size}
    spans = {
        "SAGBD": blank.diameter,
        "SAGCD": min(crib.diameter, blank.diameter),
        "SAGRD": side.number("RNGD"),
    }
    for label, span in spans.items():
        if span and span * blank.front < 2:
            values[label] = figure(float(sag(blank.front, np.array(span / 2), np.array(0.0))), 3)
    return values


def _blank_thickness(blank: Blank, points: Floats) -> Floats | None:
    """Along the block's axis. None unless the blank's back is known."""
    if blank.thickness is None:
        return None
    back = blank_back(blank, blank.thickness)
    if back is None:
        return None
    on_blank = moved(points, (-blank.centre[0], -blank.centre[1]))
    return blank.thickness + sag(back, *on_blank) - sag(blank.front, *on_blank)


def _heights(side: Side, lens: Lens) -> Values:
    """Where the blank and the lens stand in the generator."""
    blank, values = lens.order.blank, _first_touch(lens)
    ring_height, ring_diameter = side.hint("RNGH"), side.number("RNGD")
    if ring_height is None or ring_diameter is None or ring_diameter * blank.front >= 2:
        return values
    on_axis = blank.thickness
    if any(blank.centre):
        found = _blank_thickness(blank, np.zeros((2, 1)))
        on_axis = None if found is None else float(found[0])
    ring_sag = float(sag(blank.front, np.array(ring_diameter / 2), np.array(0.0)))
    return values | conventional.heights(ring_height, ring_sag, lens.block_thickness, on_axis)


def _first_touch(lens: Lens) -> Values:
    """FTTHK: the thickness setting at which the tool meets the blank, where most is to be taken off."""
    blank = lens.order.blank
    if blank.thickness is None:
        return {}
    rim = polar(blank.diameter / 2)[:, ::5]
    points = moved(np.hstack([rim * share for share in np.linspace(0, 1, _TOUCH_RINGS + 1)]), blank.centre)
    before = _blank_thickness(blank, points)
    if before is None:
        return {}
    most = float((before - lens.thickness_at(points)).max())
    return {"FTTHK": figure(lens.block_thickness + most)} if math.isfinite(most) else {}


def _layout(side: Side, lens: Lens) -> Values:
    """Each vector is restated, since one left over in the job would misplace the surface.

    FCOCIN is not: merged into the job, it would outrank an IPD that is corrected later.
    """
    order = lens.order
    prp, blank, frame = (np.array(point) for point in (order.prp, order.blank.centre, order.shape.centre))
    vectors = {"SMOC": prp, "SBOC": prp, "SBBC": blank, "BCER": prp - blank}
    vectors |= dict.fromkeys(("EROC", "ERDR"), np.zeros(2))
    if not order.shape.uncut:
        vectors["SBFC"] = frame
    values: Values = {}
    for name, (x, y) in vectors.items():
        values |= {name + "IN": figure(side.nasal * x), name + "UP": figure(y)}
    return values
