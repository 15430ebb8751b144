"""Where the reference points and the finished shape lie in the surface matrix (5.2, 5.9.4.3)."""

from dataclasses import dataclass

import numpy as np

from fbc.oma.files import Document
from fbc.oma.files.radial import Floats
from fbc.oma.measuring.job import EyeJob, first_fault
from fbc.oma.optics.frame import read_frame
from fbc.oma.optics.outline import Crib, Point, lengths, moved, polar
from fbc.oma.optics.side import Side

_PLACING = ("FCOCIN", "FCOCUP", "FCSGIN", "FCSGUP", "SGOCIN", "SGOCUP")
_SMALLEST_LENS = 20.0
_MOST_POINTS = 180


@dataclass(frozen=True, slots=True)
class Layout:
    prp: Point
    """The prism reference point."""
    distance: Point | None
    near: Point | None
    shape: Floats
    """What the lens is certain to need, as two rows, x and y."""
    uncut: bool = False
    unknown_shape: str = ""
    """Why the shape is not known. `shape` is then a small circle round the prism reference point."""


def read_layout(job: EyeJob) -> Layout:
    # The matrix's centre is the block's, so SBOC says the same as SMOC.
    on_matrix = [job.stated(f"SMOC{way}") for way in ("IN", "UP")]
    on_block = [job.stated(f"SBOC{way}") for way in ("IN", "UP")]
    name = "SBOC" if on_matrix == [None, None] and on_block != [None, None] else "SMOC"
    prp = job.vector(name) or job.vector("SBOC") or (0.0, 0.0)
    distance, near = _reference_points(job, prp)
    side = Side(_as_laid_out(job), job.eye)
    frame = read_frame(side, outline_only=True)
    if frame and not first_fault(side):
        placed = frame.placed(prp)
        shape = _thinned(placed.outline if placed.core is None else placed.core)
        return Layout(prp, distance, near, shape)
    cut = cut_outline(job, prp)
    if cut is not None and not first_fault(side):
        return Layout(prp, distance, near, cut, uncut=True)
    least = moved(_thinned(polar(_SMALLEST_LENS / 2)), prp)
    why = first_fault(side) or "the job has no trace, box, CRIB or DIA"
    return Layout(prp, distance, near, least, unknown_shape=why)


def _reference_points(job: EyeJob, prp: Point) -> tuple[Point | None, Point | None]:
    """The distance and the near point, which are given from the engravings."""
    to_prp, distance, near = job.vector("EROC") or (0.0, 0.0), job.vector("ERDR"), job.vector("ERNR")
    x, y = prp[0] - to_prp[0], prp[1] - to_prp[1]
    if near == (0, 0):
        near = None
    # The near point lies below, though the standard's own example gives ERNRUP without its minus sign.
    return distance and (x + distance[0], y + distance[1]), near and (x + near[0], y - abs(near[1]))


def _as_laid_out(job: EyeJob) -> Document:
    """The order with the answer's layout in it, as the blocker will get it."""
    placing = {label: job.stated(label) for label in _PLACING}
    fitting_point = job.vector("ERSG")
    if fitting_point and placing["SGOCUP"] is None and job.ordered("SGOCUP") is None:
        placing["SGOCUP"] = (job.vector("EROC") or (0.0, 0.0))[1] - fitting_point[1]
    order = job.order
    for label, value in placing.items():
        if value is not None:
            order = order.set(label, value, value)
    return order


def cut_outline(job: EyeJob, prp: Point) -> Floats | None:
    """What the generator cuts: the crib round the matrix's centre (5.10.1), as far as the blank reaches."""
    diameter = max(job.ordered("DIA") or job.stated("DIA") or 0, 0)
    source = job.ordered if job.stated("CRIB") is None else job.stated
    crib = source("CRIB") or 0
    size = crib if crib > 0 else diameter + crib
    if size < _SMALLEST_LENS:
        return None
    height, flat_width, flat_height = (max(source(label) or 0, 0) for label in ("ELLH", "FLATA", "FLATB"))
    outline = _thinned(polar(Crib(size, height, flat_width, flat_height, source("CRIBAX") or 0).radii()))
    if diameter < _SMALLEST_LENS:
        return outline
    to_prp = job.vector("BCOC")
    x, y = job.vector("SBBC") or ((prp[0] - to_prp[0], prp[1] - to_prp[1]) if to_prp else (0.0, 0.0))
    on_blank = moved(outline, (-x, -y))
    return moved(on_blank * np.minimum(1, diameter / 2 / lengths(on_blank)), (x, y))


def _thinned(outline: Floats) -> Floats:
    return outline[:, :: max(1, outline.shape[1] // _MOST_POINTS)]
