"""Finds spikes and steps in a surface.

Along a line of the matrix, the second differences of a smooth surface change slowly. A step or a spike throws
one of them up and the next one down, each by at least its height. A design may change its curvature or even
its slope at once, but that moves them one way only.
"""

from dataclasses import dataclass

import numpy as np

from fbc.oma.files.radial import Floats
from fbc.oma.measuring.heights import Heights, inside
from fbc.oma.measuring.job import EyeJob
from fbc.oma.measuring.layout import Layout, cut_outline

_SWING = 0.003
"""In 1/mm: how far a smooth design's curvature may swing both ways between two points, about 1.5 D."""
_BEYOND_THE_SHAPE = 10
"""There, designs run out as they like, and only what could harm the tool counts."""
_STEEPEST = 1.0
"""The slope beyond which a surface is taken to be running out."""
_NEIGHBOURS = 3
"""The second differences on each side that say what is usual there."""


@dataclass(frozen=True, slots=True)
class Flaw:
    x: float
    y: float
    height: float


def worst_flaw(job: EyeJob, heights: Heights, layout: Layout, allowed: float) -> Flaw | None:
    """The highest within all that the generator cuts."""
    addition = job.ordered("ADD") or 0
    flaws = []
    for along_x in (True, False):
        step = heights.steps[0 if along_x else 1]
        # Beside a corridor the curvature swings fast, and a coarse matrix catches more of that.
        least = allowed + _SWING * step**2 * (1 + abs(addition) * step**2 / 2)
        points, sizes = _jumps(heights, along_x, least)
        if not len(sizes):
            continue
        counts, cut = inside(layout.shape, points), cut_outline(job, layout.prp)
        if cut is not None:
            counts |= inside(cut, points) & (sizes > _BEYOND_THE_SHAPE * least)
        counted = np.flatnonzero(counts)
        if len(counted):
            worst = counted[sizes[counted].argmax()]
            flaws.append(Flaw(float(points[0, worst]), float(points[1, worst]), float(sizes[worst])))
    return max(flaws, key=lambda flaw: flaw.height, default=None)


def _jumps(heights: Heights, along_x: bool, least: float) -> tuple[Floats, Floats]:
    """Where the rows, or else the columns, jump by more than `least`: the points and the heights."""
    lines = heights.values.T if along_x else heights.values
    bends = np.diff(lines, 2, axis=0)
    swings = np.abs(bends[1:] - bends[:-1]) > 2 * least
    if not swings.any():
        return np.empty((2, 0)), np.empty(0)
    at, line = np.nonzero(swings)

    def near(values: Floats, shifts: range) -> Floats:
        return np.array([values[np.clip(at + shift, 0, len(values) - 1), line] for shift in shifts])

    pair = near(bends, range(2))
    usual = [_middle(near(bends, range(-_NEIGHBOURS, 0))), _middle(near(bends, range(2, 2 + _NEIGHBOURS)))]
    sizes = np.minimum(pair.max(axis=0) - np.fmax(*usual), np.fmin(*usual) - pair.min(axis=0))
    # The flaw itself makes up to three of these seven slopes steep.
    slopes = np.hypot(*np.gradient(lines, *(heights.steps if along_x else heights.steps[::-1])))
    kept = (sizes > least) & ~(_middle(near(slopes, range(-2, 5))) > _STEEPEST)
    # A second difference belongs to the middle of its three points. A spike has the larger of the pair.
    places = (at + 1 + np.abs(pair - usual[0]).argmax(axis=0))[kept]
    rows, columns = (line[kept], places) if along_x else (places, line[kept])
    return heights.positions(rows, columns), sizes[kept]


def _middle(values: Floats) -> Floats:
    """The median of each column. NaN counts as high."""
    return np.asarray(np.sort(values, axis=0)[len(values) // 2])
