"""One lens as the values of an answer's records (Table A.20, and the generator's of Table A.21)."""

import math

import numpy as np

from fbc import __version__
from fbc.oma.optics.curves import Scale
from fbc.oma.optics.cutout import crib_edge
from fbc.oma.optics.lens import Lens
from fbc.oma.optics.outline import Point, moved
from fbc.oma.optics.side import Side
from fbc.oma.optics.torus import Floats, sag

Values = dict[str, str]

ECHOED = ("OPC", "BLKTYP", "BLKD", "RNGD", "RNGH")


def figure(value: float, places: int = 2) -> str:
    return f"{value:z.{places}f}"


def index_figure(index: float) -> str:
    return figure(index, 4).removesuffix("0")


def _angle(degrees: float, turn: int) -> str:
    return figure(round(degrees, 1) % turn, 1)


def results(side: Side, lens: Lens, scale: Scale) -> Values:
    return {
        "LDNAM": "Single vision sphero-toric",
        "LDVEN": "fbc",
        "LDVER": __version__,
        **_powers(lens),
        **_curves(lens, scale),
        **_thicknesses(lens),
        **_crib(side, lens),
        **_layout(side, lens),
        **{label: side.text(label) for label in ECHOED if side.text(label)},
    }


def _powers(lens: Lens) -> Values:
    """A single vision lens has one Rx at all its reference points, and no near one."""
    rx = lens.order.rx
    powers = {"SPH": figure(rx.sphere), "CYL": figure(rx.cylinder), "AX": _angle(rx.axis, 180)}
    return {
        **{point + name: value for point in ("LD", "LDDR", "LDSG") for name, value in powers.items()},
        "LDPRVM": figure(rx.prism),
        "LDPRVA": _angle(rx.base, 360),
        # The prism is in the matrix. A blocker or generator that added it would double it.
        **dict.fromkeys(("GPRVM", "KPRVM", "RPRVM", "CPRVM"), "0.00"),
        **dict.fromkeys(("GPRVA", "KPRVA", "RPRVA", "CPRVA"), "0.0"),
    }


def _curves(lens: Lens, scale: Scale) -> Values:
    """5.3.13: a concave curve is negative, and its lap positive."""
    front, back = lens.order.blank.front, lens.back
    base, cross = scale.dioptres(back.base), scale.dioptres(back.cross)
    return {
        "TIND": index_figure(scale.tind),
        "FRNT": figure(scale.written(front), 3) if front else "",  # FRNT=0 would read as unknown.
        "GBASE": figure(-base),
        "GCROS": figure(-cross),
        "GBASEX": figure(-base, 3),
        "GCROSX": figure(-cross, 3),
        "GAX": _angle(back.axis, 180),
        "LAPBAS": figure(base),
        "LAPCRS": figure(cross),
        "LAPBASX": figure(base, 3),
        "LAPCRSX": figure(cross, 3),
        "LAPAX": _angle(back.axis, 180),
    }


def _extremes(lens: Lens, points: Floats, centre: Point) -> Values:
    found = lens.thickness_at(points)
    if np.isnan(found).any():  # A crib wider than the front's sphere.
        return {}
    values = {}
    for name, index in (("THN", found.argmin()), ("THK", found.argmax())):
        x, y = moved(points, (-centre[0], -centre[1]))[:, index]
        values[name + "P"] = figure(max(found[index], 0))
        values[name + "A"] = _angle(math.degrees(math.atan2(y, x)), 360)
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
