"""A surface matrix as a smooth surface: its height, slope and curvature between the points."""

import functools
import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fbc.oma.files import Surface
from fbc.oma.files.radial import Floats

Convention = Literal["mirrored", "upside-down", "negated", "transposed"]
"""A way in which a vendor's matrix departs from 5.9.4.2 and 5.9.4.3."""

_APERTURE, _WIDEST_APERTURE = 3.0, 8.0
"""Curvature is read over so many millimetres to each side, as a focimeter does."""
_NOISE = 1e-5
"""How much the rounding of the heights may disturb a curvature, in 1/mm. That is about 0.006 D."""
_DEGREE = 4
_MOST_NODES = 40  # To each side, however fine the matrix is.


@dataclass(frozen=True, slots=True)
class Patch:
    """The surface at several points. The first index of each array is the point."""

    height: Floats
    slope: Floats
    """By x and by y."""
    bend: Floats
    """The 2 x 2 second derivatives."""

    @property
    def stretch(self) -> Floats:
        """The area of the surface for each unit of area in the plane."""
        return np.asarray(np.sqrt(1 + (self.slope**2).sum(axis=1)))

    @property
    def normal(self) -> Floats:
        """Towards the eye."""
        return np.asarray(np.column_stack([-self.slope, np.ones(len(self.slope))]) / self.stretch[:, None])

    def curvatures(self) -> tuple[Floats, Floats]:
        """The mean of the two principal curvatures, and their difference, in 1/mm."""
        p, q = self.slope.T
        xx, xy, yy = self.bend[:, 0, 0], self.bend[:, 0, 1], self.bend[:, 1, 1]
        mean = ((1 + q * q) * xx - 2 * p * q * xy + (1 + p * p) * yy) / (2 * self.stretch**3)
        gaussian = (xx * yy - xy * xy) / self.stretch**4
        return mean, 2 * np.sqrt(np.maximum(mean**2 - gaussian, 0))


@dataclass(frozen=True, eq=False)
class Heights:
    """One surface. Whatever depends on an unknown point is NaN."""

    values: Floats
    """By row and column, as seen from the front."""
    width: float
    height: float

    @classmethod
    def of(cls, surface: Surface, conventions: Collection[Convention] = ()) -> "Heights":
        values, width, height = surface.values, surface.width, surface.height
        if "transposed" in conventions:
            values, width, height = values.T, height, width
        seen_from_back = surface.face == "B"
        if seen_from_back != ("mirrored" in conventions):
            values = values[:, ::-1]
        if "upside-down" in conventions:
            values = values[::-1]
        if "negated" in conventions:
            values = -values
        return cls(values, width, height)

    @property
    def steps(self) -> tuple[float, float]:
        """The distance between two columns, and between two rows."""
        rows, columns = self.values.shape
        return self.width / (columns - 1), self.height / (rows - 1)

    @functools.cached_property
    def aperture(self) -> float:
        """Wider where the heights have few decimals, to even out their rounding."""
        sample, step = self.values[::8, ::8], min(self.steps)
        sample = sample[np.isfinite(sample)]
        decimals = next((count for count in (3, 4, 5) if np.array_equal(sample, sample.round(count))), 6)
        rounding = 10.0**-decimals / math.sqrt(12)
        for aperture in np.arange(_APERTURE, _WIDEST_APERTURE).tolist():
            height, _, bend = _fit(_window_size(aperture, step))[:, 0]
            if rounding * np.linalg.norm(height) * np.linalg.norm(bend) / step**2 < _NOISE:
                return float(aperture)
        return _WIDEST_APERTURE

    @property
    def at_centre(self) -> float:
        """0 by 5.9.4.3. With an even count, the mean of the points round the centre."""
        rows, columns = self.values.shape
        return float(
            self.values[(rows - 1) // 2 : rows // 2 + 1, (columns - 1) // 2 : columns // 2 + 1].mean()
        )

    def positions(self, rows: np.ndarray, columns: np.ndarray) -> Floats:
        """The x and the y of these points of the matrix, as two rows."""
        return np.array([columns * self.steps[0] - self.width / 2, rows * self.steps[1] - self.height / 2])

    def at(self, x: Floats, y: Floats) -> Floats:
        """The heights alone, from the nearest 3 x 3 points."""
        window, across, up = self._windows(x, y, 0.0, 1)
        return np.asarray((up @ window @ across.swapaxes(1, 2))[:, 0, 0])

    def patch(self, x: Floats, y: Floats) -> Patch:
        """From a polynomial that is fitted to the points within the aperture."""
        window, across, up = self._windows(x, y, self.aperture, 3)
        found = up @ window @ across.swapaxes(1, 2)  # [point, times derived by y, times derived by x]
        slope = found[:, [0, 1], [1, 0]]
        bend = found[:, [[0, 1], [1, 2]], [[2, 1], [1, 0]]]
        return Patch(found[:, 0, 0], slope, bend)

    def _windows(self, x: Floats, y: Floats, reach: float, orders: int) -> tuple[Floats, Floats, Floats]:
        """The heights round each point, and their weights along x and along y."""
        row_count, column_count = self.values.shape
        columns, across = _weights(x + self.width / 2, self.steps[0], column_count, reach, orders)
        rows, up = _weights(y + self.height / 2, self.steps[1], row_count, reach, orders)
        return self.values[rows[:, :, None], columns[:, None, :]], across, up


def _weights(at: Floats, step: float, count: int, reach: float, orders: int) -> tuple[np.ndarray, Floats]:
    """The nodes round each position on one axis, and the weights that give the first `orders` derivatives.

    The height counts as the first derivative here. A position beyond the matrix gets weights of NaN.
    """
    size = min(_window_size(reach, step) if reach else 3, count)
    place = at / step
    place[np.abs(place - (count - 1) / 2) >= count / 2] = np.nan
    first = np.fmin(np.fmax(np.rint(place) - size // 2, 0), count - size).astype(int)
    fit = _fit(size)
    powers = np.vander(place - first - (size - 1) / 2, fit.shape[1], increasing=True)
    weights = (powers @ fit[:orders]).swapaxes(0, 1) / (step ** np.arange(orders))[:, None]
    return first[:, None] + np.arange(size), weights


def _window_size(reach: float, step: float) -> int:
    return 2 * min(max(round(reach / step), 2), _MOST_NODES) + 1


@functools.cache
def _fit(size: int) -> Floats:
    """From `size` heights to the coefficients of their best polynomial, and of its two derivatives."""
    terms = min(_DEGREE + 1, size)
    nodes = np.arange(size) - (size - 1) / 2
    polynomial = np.linalg.pinv(np.vander(nodes, terms, increasing=True))
    derive = np.diag(np.arange(1.0, terms), 1)
    return np.array([polynomial, derive @ polynomial, derive @ derive @ polynomial])


def inside(outline: Floats, points: Floats) -> np.ndarray:
    """For each point, whether it lies within an outline that every ray from its centre crosses once."""
    centre = outline.mean(axis=1, keepdims=True)
    (edge_x, edge_y), (x, y) = outline - centre, points - centre
    radii = np.interp(np.arctan2(y, x), np.arctan2(edge_y, edge_x), np.hypot(edge_x, edge_y), period=math.tau)
    return np.asarray(np.hypot(x, y) <= radii)
