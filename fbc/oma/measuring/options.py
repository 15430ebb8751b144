"""How a surface is to be read and judged."""

from dataclasses import dataclass, field

from fbc.oma.measuring.heights import Convention
from fbc.oma.measuring.lens import Support
from fbc.oma.measuring.tolerances import Tolerances
from fbc.oma.optics.curves import CurveUnits


@dataclass(frozen=True, slots=True)
class Options:
    curve_units: CurveUnits | None = None
    """None leaves it to the job's own records, as the built-in calculation does."""
    conventions: tuple[Convention, ...] = ()
    focimeter: Support | None = None
    """None is `front`, except for a progressive whose stated cylinders show that it is `back`."""
    tolerances: Tolerances = field(default_factory=Tolerances)
    optics: bool = True
    """False checks the structure alone."""
