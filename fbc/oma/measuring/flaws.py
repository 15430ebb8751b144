"""Finds spikes and steps in a surface.

The sixth difference of seven heights in a line is next to nothing on a smooth surface. A step makes it 10
times the step's height, and a spike 20 times the spike's.
"""

from dataclasses import dataclass

import numpy as np

from fbc.oma.files.radial import Floats
from fbc.oma.measuring.heights import Heights, inside

_PER_STEP_HEIGHT = 10
_BEND_JUMP = 0.03
"""In 1/mm. A design may change its curvature at once, and that leaves this much times the step squared."""
_BEYOND_THE_SHAPE = 10
"""There, designs run out as they like, and only what could harm the tool counts."""
_STEEPEST = 1.0
"""The slope beyond which a smooth surface bends too fast to tell a flaw."""
_SHARPNESS = 2
"""A flaw's sixth difference is over three times its fourth. A smooth surface's is smaller than its fourth."""


@dataclass(frozen=True, slots=True)
class Flaw:
    x: float
    y: float
    size: float
    """The height of a step that would look so, in millimetres. A spike is half as high."""


def worst_flaw(heights: Heights, shape: Floats, cut: Floats, allowed: float) -> Flaw | None:
    """The largest within `cut`, the outline of all that the generator cuts, which holds `shape`."""
    flaws = []
    for along_x in (True, False):
        rows, columns, sizes, step = _suspects(heights, along_x, allowed)
        if not len(sizes):
            continue
        points = heights.positions(rows, columns)
        reach = np.array([[3 * step], [0]] if along_x else [[0], [3 * step]])
        in_shape = inside(shape, points - reach) & inside(shape, points + reach)
        large = sizes > _BEYOND_THE_SHAPE * _least(allowed, step)
        counted = np.flatnonzero(in_shape | (large & (inside(cut, points) | inside(shape, points))))
        if len(counted):
            worst = counted[sizes[counted].argmax()]
            flaws.append(Flaw(float(points[0, worst]), float(points[1, worst]), float(sizes[worst])))
    return max(flaws, key=lambda flaw: flaw.size, default=None)


def _least(allowed: float, step: float) -> float:
    return allowed + _BEND_JUMP * step**2 / _PER_STEP_HEIGHT


def _suspects(
    heights: Heights, along_x: bool, allowed: float
) -> tuple[np.ndarray, np.ndarray, Floats, float]:
    """The rows and columns where a line of the matrix is not smooth, the sizes there, and the line's step."""
    lines = heights.values.T if along_x else heights.values
    step, spacing = heights.steps if along_x else heights.steps[::-1]
    fourth = np.diff(lines, 4, axis=0)
    sixth = np.abs(np.diff(fourth, 2, axis=0))
    start, line = np.nonzero(sixth > _PER_STEP_HEIGHT * _least(allowed, step))
    if not len(start):
        return start, line, np.empty(0), step
    found = sixth[start, line]
    sharp = found > _SHARPNESS * np.abs([fourth[start + shift, line] for shift in range(3)]).max(axis=0)
    # Of the seven slopes, the flaw itself makes up to three steep.
    slopes = np.hypot(*np.gradient(lines, step, spacing))
    around = np.sort([slopes[start + shift, line] for shift in range(7)], axis=0)
    kept = sharp & (around[3] < _STEEPEST)
    middle, line, sizes = start[kept] + 3, line[kept], found[kept] / _PER_STEP_HEIGHT
    return (line, middle, sizes, step) if along_x else (middle, line, sizes, step)
