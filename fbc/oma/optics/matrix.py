"""A lens's back as a surface matrix (5.9.4). It is seen from the back, so its x is the front's mirrored."""

import math

import numpy as np

from fbc.oma.files import Side, Slopes, Surface
from fbc.oma.optics.lens import Lens
from fbc.oma.optics.torus import Floats, Torus

_BAND = 6000  # Points at a time: arrays this small stay in the processor's cache.
_H = 0.01  # The step of the differences in 5.9.4.4.


def _span(lens: Lens) -> float:
    """What the matrix must cover: the ordered crib, else the blank (5.9.4.5.1)."""
    if lens.order.cribbing.ordered:
        return lens.crib.span
    return max(lens.crib.span, lens.order.blank.diameter)


def _heights(back: Torus, line: Floats) -> Floats:
    """Most lenses have no prism. Their upper half is then the lower half, turned about the centre."""
    rows = line[: len(line) // 2 + 1] if back.is_upright else line
    x, y = np.meshgrid(-line, rows)
    band = max(1, _BAND // len(line))
    heights = np.vstack(
        [back.depth(x[at : at + band], y[at : at + band]) for at in range(0, len(rows), band)]
    )
    return np.vstack([heights, heights[-2::-1, ::-1]]) if back.is_upright else heights


def surface(eye: Side, lens: Lens, step: float, low_resolution: bool) -> Surface:
    """Square, with a point at its centre, and at least four points and 2 mm larger than what it covers."""
    half = math.ceil((_span(lens) + max(2.0, 4 * step)) / 2 / step - 1e-9)
    line = np.arange(-half, half + 1, dtype=np.float64) * step
    heights = _heights(lens.back, line)
    heights -= heights[half, half]

    along, ends = np.tile(line, 2), np.repeat(line[[0, -1]], len(line))
    corner_x, corner_y = np.repeat(line[[0, -1]], 2), np.tile(line[[0, -1]], 2)
    up, down, right, left = lens.back.depth(
        -np.array([along, along, ends + _H, ends - _H]), np.array([ends + _H, ends - _H, along, along])
    )
    a, b, c, d = lens.back.depth(
        -(corner_x + np.array([[_H], [_H], [-_H], [-_H]])), corner_y + np.array([[_H], [-_H], [_H], [-_H]])
    )
    mixed = (a - b - c + d) / (4 * _H * _H)
    slopes = Slopes((up - down).reshape(2, -1) / (2 * _H), (right - left).reshape(2, -1) / (2 * _H), mixed)
    size = 2 * half * step
    return Surface(eye, heights, size, size, slopes=slopes, low_resolution=low_resolution)
