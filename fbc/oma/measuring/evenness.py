"""Whether a single vision surface is one: it may have the right power at its centre and nowhere else.

The limits are wide. An aspheric design changes its power towards the edge, and tilt and prism make any design
a little lopsided.
"""

import math

import numpy as np

from fbc.oma.measuring.findings import Reading
from fbc.oma.measuring.heights import inside
from fbc.oma.measuring.layout import Layout
from fbc.oma.measuring.lens import Lens
from fbc.oma.measuring.targets import Targets

_TURN = np.linspace(0, math.tau, 12, endpoint=False)
_RINGS = [radius * np.array([np.cos(_TURN), np.sin(_TURN)]) for radius in (5, 10, 15)]
_POINTS = np.hstack([[[0, 0, 0], [0, -13, 13]], *_RINGS])
"""From the prism reference point: itself, a progressive's near point, as far above, and the rings."""
_LOPSIDED, _UNEVEN = 0.4, 1.0  # Dioptres, for a plano lens without prism.


def unevenness(lens: Lens, layout: Layout, targets: Targets) -> list[Reading]:
    """Only the readings that fail."""
    points = _POINTS + np.array(layout.prp)[:, None]
    means, cylinders = lens.surface_powers(*points)
    power, prism = targets.ordered.strongest, math.hypot(*targets.prism)
    rise = float(means[1] - means[2])
    changes = np.abs(means - means[0]) + np.abs(cylinders - cylinders[0]) / 2
    change = float(np.fmax.reduce(changes[inside(layout.shape, points)], initial=0))
    readings = [
        Reading("addition in the surface", 0, rise, _LOPSIDED + (power + prism) / 10, abs(rise)),
        Reading("change of power within 15 mm", 0, change, _UNEVEN + power / 3 + prism / 10, change),
    ]
    return [each for each in readings if each.miss > each.tolerance]
