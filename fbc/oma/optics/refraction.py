"""The back surface that gives a prescription behind a spherical front."""

import math
from dataclasses import dataclass

import numpy as np

from fbc.oma.optics.torus import Floats, NoSurface, Torus

_SPHERICAL = 1e-9  # Curvatures closer than this, in 1/mm, leave the axis to rounding errors.


@dataclass(frozen=True, slots=True)
class Rx:
    """Dioptres, prism dioptres, and degrees anticlockwise as seen from the front."""

    sphere: float
    cylinder: float = 0.0
    axis: float = 0.0
    prism: float = 0.0
    base: float = 0.0

    @property
    def meridians(self) -> tuple[float, float]:
        """The most positive power, then the most negative."""
        other = self.sphere + self.cylinder
        return max(self.sphere, other), min(self.sphere, other)


def _turned(radians: float) -> Floats:
    cos, sin = math.cos(radians), math.sin(radians)
    return np.array([[cos, -sin], [sin, cos]])


def _tipped(radians: float, towards: float) -> Floats:
    """The rotation that tips z towards a meridian without turning about z."""
    if not radians:
        return np.eye(3)
    cos, sin = math.cos(radians), math.sin(radians)
    spin = np.eye(3)
    spin[:2, :2] = _turned(towards)
    return np.asarray(spin @ np.array([[cos, 0, sin], [0, 1, 0], [-sin, 0, cos]]) @ spin.T)


def back_surface(rx: Rx, index: float, front: float, thickness: float, prp: tuple[float, float]) -> Torus:
    """The torus for a front of curvature `front` (1/mm), and a thickness at the prism reference point.

    The chief ray enters along the front's normal there. Prism makes it meet the back obliquely, which by
    itself would add power and astigmatism (0.5 D at -10 D with 8 prism dioptres). So the curvatures come
    from Coddington's equations in matrix form. Without prism they are the thick lens formula.
    """
    deviation = math.atan(rx.prism / 100)
    inside = math.atan2(math.sin(deviation), index - math.cos(deviation))
    outside = inside + deviation
    base = math.radians(rx.base)

    # Vergences in 1/mm, on axes along and across the prism's base.
    power = (index - 1) * front
    if thickness * power >= index:
        raise NoSurface
    arriving = power / (1 - thickness * power / index) * np.diag([math.cos(inside) ** 2, 1])
    to_axis = _turned(math.radians(rx.axis) - base)
    wanted = to_axis @ np.diag([rx.sphere, rx.sphere + rx.cylinder]) @ to_axis.T / 1000
    slant = np.diag([math.cos(outside), 1])
    curvature = (arriving - slant @ wanted @ slant) / (index * math.cos(inside) - math.cos(outside))

    (first, shear), (_, second) = curvature
    mean, spread = (first + second) / 2, math.hypot((first - second) / 2, shear)
    flat, steep = mean - spread, mean + spread
    meridian = base + math.atan2(-2 * shear, second - first) / 2
    if spread < _SPHERICAL:
        meridian = 0.0
    elif abs(flat) > abs(steep):
        flat, steep, meridian = steep, flat, meridian + math.pi / 2

    spin = np.eye(3)
    spin[:2, :2] = _turned(meridian)
    # Off the block's axis the front's normal leans towards that axis, and the whole lens with it.
    lean = math.asin(front * math.hypot(*prp))
    to_block = _tipped(-lean, math.atan2(prp[1], prp[0]))
    entry = np.array([*prp, math.hypot(*prp) * math.tan(lean / 2)])
    axes = (to_block @ _tipped(-inside, base) @ spin).T
    return Torus(float(flat), float(steep), entry + thickness * to_block[:, 2], axes)
