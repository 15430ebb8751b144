"""The two surfaces of a lens, as depths over the plane of the surface matrix.

Coordinates are in millimetres and seen from the front: x to the right, y up, and z, the depth, towards the
eye. The origin is where the block's axis meets the front, which is normal to that axis.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_MAX_STEPS = 40
_LAST_STEP = 1e-3  # Newton's method squares the error: what remains is below the matrix's last digit.
_LEAST_ROOT = 0.04  # Keeps a start off the quadric's rim, from where the steps would run away.


class NoSurface(ArithmeticError):
    """The surface does not reach a point that was asked for."""


def sag(curvature: float, x: Floats, y: Floats) -> Floats:
    """The depth of a sphere through the origin. Beyond its equator it is NaN."""
    squared = x * x + y * y
    with np.errstate(invalid="ignore"):
        return np.asarray(curvature * squared / (1 + np.sqrt(1 - curvature * curvature * squared)))


@dataclass(frozen=True)
class Torus:
    """A toric back surface in any position. Curvatures are in 1/mm, and positive when concave."""

    base: float
    cross: float
    vertex: Floats
    axes: Floats
    """Rows: the base meridian, the cross meridian and the normal, at the vertex."""
    reach: float = 0.8
    """The sine of the slope beyond which the surface runs on along its tangents.

    A steep torus ends before the matrix's corners do, yet a matrix with slopes must be full (5.9.4.5.2).
    """

    @property
    def axis(self) -> float:
        """The base meridian in degrees, from 0 up to 180."""
        return float(np.degrees(np.arctan2(self.axes[0, 1], self.axes[0, 0])) % 180)

    @cached_property
    def is_upright(self) -> bool:
        """Whether its normal at the vertex is the block's axis."""
        return not (self.vertex[:2].any() or self.axes[2, :2].any())

    @cached_property
    def bend(self) -> Floats:
        """How the normal turns per millimetre of x and y; exact for a sphere."""
        along = self.axes[0, :2] / np.hypot(*self.axes[0, :2])
        return np.asarray(self.cross * np.eye(2) + (self.base - self.cross) * np.outer(along, along))

    def steepness(self, x: Floats, y: Floats) -> Floats:
        """About the sine of the slope, which `reach` is compared with."""
        return np.asarray(np.sqrt(self._steepness_squared(x - self.vertex[0], y - self.vertex[1])))

    def _steepness_squared(self, x: Floats, y: Floats) -> Floats:
        turn_x, turn_y = self._turn(x, y)
        tilt_x, tilt_y, _ = self.axes[2].tolist()
        turn_x, turn_y = turn_x - tilt_x, turn_y - tilt_y
        squared: Floats = turn_x * turn_x + turn_y * turn_y
        return squared

    def depth(self, x: Floats, y: Floats) -> Floats:
        """The depth at points given as two arrays of one shape."""
        x, y = x - self.vertex[0], y - self.vertex[1]
        beyond = self._steepness_squared(x, y) > self.reach**2
        if not beyond.any():
            return self._solve(x, y) + float(self.vertex[2])
        far_x, far_y = x[beyond], y[beyond]
        share = self._share_within_reach(far_x, far_y)
        near_x, near_y = far_x * share, far_y * share
        x[beyond], y[beyond] = near_x, near_y
        z = self._solve(x, y)
        _, gradient = self._equation(*(a * near_x + b * near_y + c * z[beyond] for a, b, c in self.axes))
        by_x, by_y, by_z = self.axes.T @ np.array(gradient)
        z[beyond] -= (by_x * (far_x - near_x) + by_y * (far_y - near_y)) / by_z
        return z + float(self.vertex[2])

    def _turn(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        (xx, xy), (_, yy) = self.bend.tolist()
        return xx * x + xy * y, xy * x + yy * y

    def _share_within_reach(self, x: Floats, y: Floats) -> Floats:
        """How far along the way from the vertex to each point the steepness equals `reach`."""
        turn_x, turn_y = self._turn(x, y)
        tilt_x, tilt_y = self.axes[2, :2]
        a = turn_x * turn_x + turn_y * turn_y
        b = turn_x * tilt_x + turn_y * tilt_y
        share: Floats = (b + np.sqrt(b * b + a * (self.reach**2 - tilt_x**2 - tilt_y**2))) / a
        return share

    def _equation(self, u: Floats, v: Floats, w: Floats) -> tuple[Floats, tuple[Floats, Floats, Floats]]:
        """The torus as f(u, v, w) = 0 in its own axes, and the gradient of f.

        `s` is the height over the base curve's cylinder, on which the cross curve's circle rides. Written in
        curvatures, it holds for flat and convex meridians too.
        """
        twice = 2 * w - self.base * (u * u + w * w)
        root = np.sqrt(1 - self.base * twice)
        s = twice / (1 + root)
        by_s = (self.cross * s - 1) / root
        value = self.cross / 2 * (s * s + v * v) - s
        return value, (by_s * u * -self.base, self.cross * v, by_s * (1 - self.base * w))

    def _solve(self, x: Floats, y: Floats) -> Floats:
        """Where lines along z meet the torus, all measured from the vertex."""
        if self.is_upright:
            return self._upright_depth(x, y)
        u, v, w = (a * x + b * y for a, b, _ in self.axes.tolist())
        du, dv, dw = self.axes[:, 2].tolist()
        # Start on the quadric of the same curvatures, which for a sphere is the answer.
        base, cross, mean = self.base, self.cross, (self.base + self.cross) / 2
        a = base * du * du + cross * dv * dv + mean * dw * dw
        b = dw - (base * du * u + cross * dv * v + mean * dw * w)
        c = base * u * u + cross * v * v + (mean * w - 2) * w
        with np.errstate(all="ignore"):
            z: Floats = c / (b + np.sqrt(np.maximum(b * b - a * c, _LEAST_ROOT)))
            for _ in range(_MAX_STEPS):
                value, (by_u, by_v, by_w) = self._equation(u + du * z, v + dv * z, w + dw * z)
                by_z = by_u * du + by_v * dv + by_w * dw
                step = value / by_z
                z -= step
                # Where f rises with z, the line is leaving the torus on its far side.
                if np.abs(step).max() < _LAST_STEP and by_z.max() < 0:
                    return z
        raise NoSurface

    def _upright_depth(self, x: Floats, y: Floats) -> Floats:
        """Without a tilt, `_equation` can be solved outright: first for `s`, and then for the depth."""
        (ux, uy), (vx, vy) = self.axes[:2, :2].tolist()
        u, v = ux * x + uy * y, vx * x + vy * y
        with np.errstate(invalid="ignore"):
            s = self.cross * v * v / (1 + np.sqrt(1 - (self.cross * v) ** 2))
            rest = self.base * u * u + s * (2 - self.base * s)
            z: Floats = rest / (1 + np.sqrt(1 - self.base * rest))
        if np.isnan(z).any():
            raise NoSurface
        return z
