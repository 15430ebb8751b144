"""The lens that a generator would cut from a blank by a matrix, and what a focimeter would read on it.

A focimeter sends a narrow beam along one ray. The beam's vergence is carried through both surfaces by
Coddington's equations in matrix form, which hold for a ray that meets a surface at any angle.
In every array, the first index is the point that is measured.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from fbc.oma.files.radial import Floats
from fbc.oma.measuring.heights import Heights, Patch

Support = Literal["front", "back"]
"""The side of the lens that lies on the focimeter's support. The ray meets that side at a right angle."""

_ROUNDS = 3  # Each brings the ray's end on the back about five times closer.


@dataclass(frozen=True)
class Front:
    """A sphere through the origin."""

    curvature: float
    """In 1/mm."""
    wedge: tuple[float, float] = (0.0, 0.0)
    """How the machines tilt it against the matrix, in radians towards the base of the added prism."""

    @cached_property
    def _axis(self) -> Floats:
        axis = np.array([math.tan(self.wedge[0]), math.tan(self.wedge[1]), 1])
        return np.asarray(axis / np.linalg.norm(axis))

    def depth(self, x: Floats, y: Floats) -> Floats:
        across, up, ahead = self._axis
        rest = self.curvature * (x * x + y * y) - 2 * (across * x + up * y)
        return np.asarray(rest / (ahead + np.sqrt(ahead * ahead - self.curvature * rest)))

    def normal(self, points: Floats) -> Floats:
        return self._axis - self.curvature * points


@dataclass(frozen=True, slots=True)
class Readings:
    powers: Floats
    """The back vertex power at each point, as a 2 x 2 matrix in dioptres."""
    prisms: Floats
    """Horizontal and vertical, in prism dioptres."""
    paths: Floats
    """The length of the ray in the lens, in millimetres."""


@dataclass(frozen=True, slots=True)
class Lens:
    front: Front
    back: Heights
    index: float
    offset: float = 0.0
    """From the front's vertex to where the matrix is 0."""

    def with_thickness(self, thickness: float, x: float = 0.0, y: float = 0.0) -> "Lens":
        """The same surfaces, so far apart at that point."""
        now = float(self.thickness(np.array([x]), np.array([y]))[0]) if x or y else self._centre_thickness
        return replace(self, offset=self.offset + thickness - now)

    @property
    def _centre_thickness(self) -> float:
        return self.offset + self.back.at_centre

    def thickness(self, x: Floats, y: Floats) -> Floats:
        """Along the axis of the matrix."""
        return self.offset + self.back.at(x, y) - self.front.depth(x, y)

    def read(self, x: Floats, y: Floats, support: Support) -> Readings:
        """At points that are marked on the front."""
        entry = np.column_stack([x, y, self.front.depth(x, y)])
        front_normal = self.front.normal(entry)
        within, patch, paths = self._cross(entry, front_normal, support)
        back_normal = patch.normal
        arriving = _refracted(within, front_normal, self.index)
        leaving = _refracted(within, back_normal, self.index)

        # Each beam has two axes at right angles to it, which follow it without turning about it.
        straight = np.eye(3)[None].repeat(len(entry), axis=0)
        front_axes = _carried(straight[:, :, :2], straight[:, :, 2], front_normal)
        arriving_axes = _carried(front_axes, front_normal, arriving)
        within_axes = _carried(arriving_axes, arriving, within)
        leaving_axes = _carried(within_axes, within, leaving)

        front_gain = self.index * _dot(within, front_normal) - _dot(arriving, front_normal)
        on_front = front_gain[:, None, None] * self.front.curvature * np.eye(2)
        vergence = _in_basis(on_front, _inverse(_transposed(within_axes) @ front_axes))
        vergence = vergence @ _inverse(np.eye(2) - (paths / self.index)[:, None, None] * vergence)

        back_axes = np.concatenate([straight[:, :2, :2], patch.slope[:, None, :]], axis=1)
        back_gain = (_dot(leaving, back_normal) - self.index * _dot(within, back_normal)) / patch.stretch
        on_back = _in_basis(vergence, _transposed(within_axes) @ back_axes)
        on_back += back_gain[:, None, None] * patch.bend
        vergence = _in_basis(on_back, _inverse(_transposed(leaving_axes) @ back_axes))

        deviation = (leaving[:, None, :] @ arriving_axes)[:, 0] / _dot(leaving, arriving)[:, None]
        return Readings(1000 * vergence, 100 * deviation, paths)

    def _cross(self, entry: Floats, front_normal: Floats, support: Support) -> tuple[Floats, Patch, Floats]:
        """The ray's direction in the lens, the back where the ray meets it, and the ray's length."""
        direction, end = front_normal, entry
        for _ in range(_ROUNDS):
            patch = self.back.patch(end[:, 0], end[:, 1])
            if support == "back":
                direction = patch.normal
            on_back = np.column_stack([end[:, :2], self.offset + patch.height])
            paths = _dot(on_back - entry, patch.normal) / _dot(direction, patch.normal)
            end, before = entry + paths[:, None] * direction, end
            if np.abs(end - before)[:, :2].max() < 0.01:
                break
        return direction, patch, paths

    def surface_powers(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The mean power and the cylinder that each point would give a ray at right angles to both sides.

        That is the design alone, without what an oblique ray adds towards the edge of every strong lens.
        """
        front = (self.index - 1) * self.front.curvature
        mean, difference = self.back.patch(x, y).curvatures()
        arriving = front / (1 - self._centre_thickness / self.index * front)
        return 1000 * (arriving - (self.index - 1) * mean), 1000 * (self.index - 1) * difference


def _dot(one: Floats, other: Floats) -> Floats:
    return np.asarray((one * other).sum(axis=1))


def _refracted(direction: Floats, normal: Floats, index: float) -> Floats:
    """The direction in air of a ray that has this one in the lens, by Snell's law."""
    cos = _dot(direction, normal)
    along_normal = np.sqrt(1 - index**2 * (1 - cos**2)) - index * cos
    return np.asarray(index * direction + along_normal[:, None] * normal)


def _carried(axes: Floats, start: Floats, end: Floats) -> Floats:
    """Two axes at right angles to `start`, after the least rotation that brings `start` to `end`."""
    middle = (start + end) / (1 + _dot(start, end))[:, None]
    return np.asarray(axes - middle[:, :, None] * (end[:, None, :] @ axes))


def _transposed(matrices: Floats) -> Floats:
    return matrices.swapaxes(1, 2)


def _in_basis(forms: Floats, bases: Floats) -> Floats:
    return np.asarray(_transposed(bases) @ forms @ bases)


def _inverse(matrices: Floats) -> Floats:
    """Of 2 x 2 matrices. Unlike numpy's, it gives NaN or infinity for a singular one, and does not raise."""
    determinant = matrices[:, 0, 0] * matrices[:, 1, 1] - matrices[:, 0, 1] * matrices[:, 1, 0]
    adjugate = _transposed(matrices[:, ::-1, ::-1]) * np.array([[1, -1], [-1, 1]])
    return np.asarray(adjugate / determinant[:, None, None])
