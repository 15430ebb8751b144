"""A sphere, a cylinder and its axis, and the same as a 2 x 2 matrix."""

import math
from dataclasses import dataclass

import numpy as np

from fbc.oma.files.radial import Floats

LEAST_CYLINDER = 0.12
"""Dioptres. A weaker cylinder has no axis worth comparing."""


@dataclass(frozen=True, slots=True)
class Power:
    """In dioptres and degrees."""

    sphere: float
    cylinder: float = 0.0
    axis: float = 0.0

    @classmethod
    def of_matrix(cls, matrix: Floats, *, plus_cylinder: bool = False) -> "Power":
        (across, shear), (other_shear, up) = matrix.tolist()
        mean = (across + up) / 2
        cylinder = math.hypot(across - up, shear + other_shear)
        most_plus = math.degrees(math.atan2(shear + other_shear, across - up)) / 2
        if plus_cylinder:
            return cls(mean - cylinder / 2, cylinder, (most_plus + 90) % 180)
        return cls(mean + cylinder / 2, -cylinder, most_plus % 180)

    @property
    def matrix(self) -> Floats:
        axis = math.radians(self.axis)
        across_axis = np.array([-math.sin(axis), math.cos(axis)])
        return np.asarray(self.sphere * np.eye(2) + self.cylinder * np.outer(across_axis, across_axis))

    @property
    def mean(self) -> float:
        return self.sphere + self.cylinder / 2

    @property
    def strongest(self) -> float:
        """The power of the stronger meridian, without its sign."""
        return max(abs(self.sphere), abs(self.sphere + self.cylinder))

    def distance_to(self, other: "Power") -> float:
        """The largest difference in any meridian."""
        if other == self:
            return 0.0
        return Power.of_matrix(self.matrix - other.matrix).strongest

    def __str__(self) -> str:
        if abs(self.cylinder) < 0.005:
            return f"{self.sphere:+z.2f}"
        return f"{self.sphere:+z.2f} {self.cylinder:+z.2f} x {round(self.axis) % 180}"


def prism_vector(amount: float, base: float) -> Floats:
    """The horizontal and the vertical part of a prism."""
    return np.array([amount * math.cos(math.radians(base)), amount * math.sin(math.radians(base))])


def prism_text(prism: Floats) -> str:
    amount = math.hypot(*prism)
    if amount < 0.005:
        return "0.00"
    return f"{amount:.2f} base {round(math.degrees(math.atan2(prism[1], prism[0]))) % 360}"
