"""Whether the two lenses of a job can be cut from one shape.

A machine that is given one shape mirrors it for the other lens. That is right only where the two are alike.
"""

import numpy as np

from fbc.oma.files.radial import Trace
from fbc.oma.files.records import RecordError

PAIR_TOLERANCE = 0.5
"""Millimetres. The two rims of real frames were traced up to 0.25 apart in box and 0.45 in circumference."""

# Single radii of those rims lay up to 1.2 mm apart, since no frame sits quite level in a tracer.
_OUTLINE_FACTOR = 3
_POINTS = 400


def difference(right: Trace, left: Trace, tolerance: float = PAIR_TOLERANCE) -> str | None:
    """In words, how the left lens differs from the right one's mirror image. None if they are alike."""
    left = left.for_side(right.side)
    try:
        right, left = right.resampled(_POINTS), left.resampled(_POINTS)
    except RecordError:
        # An outline that turns back on itself has no radius for each angle, so only its own points compare.
        if len(right.radii) != len(left.radii):
            return "their outlines are not the same"
    sizes = (
        ("width", right.box().width, left.box().width),
        ("height", right.box().height, left.box().height),
        ("circumference", right.circumference(), left.circumference()),
    )
    for name, of_right, of_left in sizes:
        if round(abs(of_right - of_left), 2) > tolerance:
            return f"the {name} is {of_right:.2f} mm on the right and {of_left:.2f} mm on the left"
    (right_x, right_y), (left_x, left_y) = right.points(), left.points()
    apart = round(float(np.hypot(right_x - left_x, right_y - left_y).max()), 2)
    if apart > _OUTLINE_FACTOR * tolerance:
        return f"their outlines lie up to {apart:.2f} mm apart"
    return None
