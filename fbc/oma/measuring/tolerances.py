"""How far a measured lens may lie from its order.

The tables are those of ANSI Z80.1, as its public summaries give them. A setting replaces the smallest figure
of a table, and the other figures of that table follow in proportion.
"""

import math
from dataclasses import dataclass

SPHERE, CYLINDER, AXIS, ADDITION = 0.13, 0.13, 2.0, 0.12

_AXIS_BY_CYLINDER = ((0.25, 14.0), (0.5, 7.0), (0.75, 5.0), (1.5, 3.0), (math.inf, AXIS))


@dataclass(frozen=True, slots=True)
class Tolerances:
    sphere: float = SPHERE
    cylinder: float = CYLINDER
    axis: float = AXIS
    add: float = ADDITION
    prism: float = 0.33
    thickness: float = 0.3
    step: float = 0.005
    """The height of a step in the surface, in millimetres."""
    compensation: float = 0.25
    """How far a design may move the powers from the order, beside what its tilt explains."""

    def for_sphere(self, sphere: float, progressive: bool) -> float:
        allowed, up_to = (0.16, 8.0) if progressive else (SPHERE, 6.5)
        if abs(sphere) > up_to:
            allowed = 0.02 * abs(sphere)
        return allowed * self.sphere / SPHERE

    def for_cylinder(self, cylinder: float, progressive: bool) -> float:
        low, middle, up_to, share = (0.16, 0.18, 3.5, 0.05) if progressive else (CYLINDER, 0.15, 4.5, 0.04)
        if abs(cylinder) <= 2:
            allowed = low
        elif abs(cylinder) <= up_to:
            allowed = middle
        else:
            allowed = share * abs(cylinder)
        return allowed * self.cylinder / CYLINDER

    def for_axis(self, cylinder: float) -> float:
        allowed = next(degrees for up_to, degrees in _AXIS_BY_CYLINDER if abs(cylinder) <= up_to)
        return allowed * self.axis / AXIS

    def for_addition(self, addition: float) -> float:
        allowed = 0.18 if abs(addition) > 4 else ADDITION
        return allowed * self.add / ADDITION

    def for_prism(self, power: float) -> float:
        """Or what 1 mm of displacement gives at that power, by Prentice's rule."""
        return max(self.prism, abs(power) / 10 * self.prism / 0.33)
