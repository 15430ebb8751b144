"""Closed outlines as two rows, x and y, in millimetres and seen from the front."""

from dataclasses import dataclass

import numpy as np

from fbc.oma.optics.torus import Floats

_POINTS = 360
_ANGLES = np.linspace(0, 2 * np.pi, _POINTS, endpoint=False)

Point = tuple[float, float]


def polar(radii: Floats | float, angles: Floats = _ANGLES) -> Floats:
    return np.array([radii * np.cos(angles), radii * np.sin(angles)])


def moved(points: Floats, by: Point) -> Floats:
    return np.asarray(points + np.array(by)[:, None])


def lengths(points: Floats) -> Floats:
    return np.asarray(np.hypot(points[0], points[1]))


def ellipse_radii(width: float, height: float, angles: Floats = _ANGLES) -> Floats:
    return np.asarray(1 / np.hypot(2 * np.cos(angles) / width, 2 * np.sin(angles) / height))


def box_radii(width: float, height: float, angles: Floats) -> Floats:
    return np.asarray(1 / np.maximum(2 * np.abs(np.cos(angles)) / width, 2 * np.abs(np.sin(angles)) / height))


def traced(radii: Floats, angles: Floats) -> Floats:
    """A trace about its box centre. A coarse one gains points, since the thinnest may lie between two."""
    if len(radii) < _POINTS:
        parts = -(-_POINTS // len(radii))
        known, wanted = np.arange(len(radii) + 1), np.arange(len(radii) * parts) / parts
        angles = np.interp(wanted, known, np.unwrap(np.append(angles, angles[0])))
        radii = np.interp(wanted, known, np.append(radii, radii[0]))
    points = polar(radii, angles)
    centre: Floats = (points.max(axis=1) + points.min(axis=1)) / 2
    return points - centre[:, None]


def boxed(width: float, height: float, diameter: float | None) -> Floats:
    """What holds every shape of this box and effective diameter."""
    radius = min(np.hypot(width, height), diameter or np.inf) / 2
    corners = np.array([np.arccos(min(1, width / 2 / radius)), np.arcsin(min(1, height / 2 / radius))])
    angles = np.sort(
        np.concatenate([_ANGLES, corners, np.pi - corners, np.pi + corners, 2 * np.pi - corners])
    )
    return polar(np.minimum(box_radii(width, height, angles), radius), angles)


def grown(points: Floats, by: float) -> Floats:
    return points * (1 + by / lengths(points)) if by else points


def encloses(points: Floats, x: float, y: float) -> bool:
    """By the number of times that the outline winds round the point."""
    angles = np.arctan2(points[1] - y, points[0] - x)
    turns = (np.diff(angles, append=angles[0]) + np.pi) % (2 * np.pi) - np.pi
    return bool(abs(turns.sum()) > np.pi)


@dataclass(frozen=True, slots=True)
class Crib:
    """What is left of the blank around the block: a circle or an ellipse, perhaps truncated (5.10)."""

    diameter: float
    height: float | None = None
    flat_width: float | None = None
    flat_height: float | None = None
    axis: float = 0.0

    @property
    def span(self) -> float:
        return max(self.diameter, self.height or 0)

    def radii(self, angles: Floats = _ANGLES) -> Floats:
        angles = angles - np.radians(self.axis)
        flats = box_radii(self.flat_width or self.span, self.flat_height or self.span, angles)
        return np.minimum(ellipse_radii(self.diameter, self.height or self.diameter, angles), flats)
