"""A lens's back as a surface matrix (5.9.4). It is seen from the back, so its x is the front's mirrored."""

import math

import numpy as np

from fbc.oma.files import Side, Slopes, Surface
from fbc.oma.optics.lens import Lens

_BAND = 6000  # Points at a time: arrays this small stay in the processor's cache.
_H = 0.01  # The step of the differences in 5.9.4.4.


def _span(lens: Lens) -> float:
    """What the matrix must cover: the ordered crib, else the blank (5.9.4.5.1)."""
    if lens.order.cribbing.ordered:
        return lens.crib.span
    return max(lens.crib.span, lens.order.blank.diameter)


def surface(eye: Side, lens: Lens, step: float, low_resolution: bool) -> Surface:
    """Square, with a point at its centre, and at least four points and 2 mm larger than what it covers."""
    half = math.ceil((_span(lens) + max(2.0, 4 * step)) / 2 / step - 1e-9)
    line = np.arange(-half, half + 1) * step
    x, y = np.meshgrid(-line, line)
    bands = range(0, len(line), rows := max(1, _BAND // len(line)))
    heights = np.vstack([lens.back.depth(x[at : at + rows], y[at : at + rows]) for at in bands])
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
