"""One lens as it was ordered, in plain units. Points are measured from the block's centre."""

from dataclasses import dataclass

from fbc.oma.optics.outline import Crib, Point
from fbc.oma.optics.refraction import Rx
from fbc.oma.optics.torus import Floats


@dataclass(frozen=True, slots=True)
class Blank:
    """Curvatures are in 1/mm, and positive for a convex front and a concave back."""

    index: float
    front: float
    diameter: float
    centre: Point = (0.0, 0.0)
    thickness: float | None = None
    back: float | None = None
    edge_thickness: float | None = None


@dataclass(frozen=True, slots=True)
class Hole:
    """Points of a drilled feature, and the thickness allowed there."""

    points: Floats
    least: float
    most: float | None


@dataclass(frozen=True, slots=True)
class Shape:
    outline: Floats
    centre: Point = (0.0, 0.0)
    core: Floats | None = None
    """Where the outline only bounds an unknown shape: the part that is certain to be needed."""
    uncut: bool = False
    holes: tuple[Hole, ...] = ()


@dataclass(frozen=True, slots=True)
class Minimums:
    centre: float
    edge: float
    average: float = 0.0
    crib: float | None = None


@dataclass(frozen=True, slots=True)
class Cribbing:
    ordered: Crib | None = None
    wanted: bool = True
    margin: float = 1.0
    """Material to leave all round the shape, in a crib of our choosing."""
    overhang: float = 0.0
    """Material that must be left all round the shape."""
    least: float = 0.0
    """The block's diameter."""


@dataclass(frozen=True, slots=True)
class Order:
    rx: Rx
    blank: Blank
    shape: Shape
    minimums: Minimums
    cribbing: Cribbing
    prp: Point = (0.0, 0.0)
