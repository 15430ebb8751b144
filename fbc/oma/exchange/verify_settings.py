"""The keys that say how surfaces are verified, on ROLE=lds, its engines, and ROLE=lms."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from fbc.oma.measuring.heights import Convention
from fbc.oma.measuring.lens import Support
from fbc.oma.measuring.options import Options
from fbc.oma.measuring.tolerances import Tolerances
from fbc.oma.optics import CurveUnits
from fbc.oma.settings import OmaSettings
from fbc.runtime.settings import LOWER

_USUAL = Tolerances()

_Tolerance = Annotated[float, Field(gt=0, le=90, allow_inf_nan=False)]


def _conventions(value: Any) -> Any:
    return value.lower().replace(",", " ").split() if isinstance(value, str) else value


class VerifySettings(OmaSettings):
    verify: Annotated[Literal["warn", "refuse", "off"], LOWER] = Field(
        "warn",
        description="What follows when a surface measures other than its order: `warn` adds an XSTATUS, and "
        "`refuse` gives STATUS=8. `off` measures nothing. A damaged surface is always refused.",
    )
    curve_units: Annotated[CurveUnits, LOWER] = Field(
        "tind",
        description="How the lab writes FRNT and BACK: `tind` dioptres as in the standard, `lind` dioptres, "
        "or `radius` in mm.",
    )
    matrix_convention: Annotated[tuple[Convention, ...], BeforeValidator(_conventions)] = Field(
        (),
        description="How this design system's matrices depart from the standard: any of `mirrored`, "
        "`upside-down`, `negated` and `transposed`. They are measured so, and published unchanged.",
    )
    focimeter: Annotated[Support | None, LOWER] = Field(
        None,
        description="The side of the lens, `front` or `back`, that lies on the focimeter's support for this "
        "design system's values. If not given, `front`, unless a progressive's values show `back`.",
    )
    surface_keys: bool = Field(
        False,
        description="`yes` passes on a value of LDPATH that does not end in `.SDF` or another surface type, "
        "as a key for the design system's server. Such a surface is unverified.",
    )
    sphere_tolerance: _Tolerance = Field(
        _USUAL.sphere,
        description="In dioptres. Those of progressives and strong lenses follow in proportion.",
    )
    cylinder_tolerance: _Tolerance = Field(_USUAL.cylinder, description="The same for the cylinder.")
    axis_tolerance: _Tolerance = Field(
        _USUAL.axis, description="In degrees, above 1.5 D. Those of weaker cylinders follow in proportion."
    )
    add_tolerance: _Tolerance = Field(_USUAL.add, description="For the addition, in dioptres.")
    prism_tolerance: _Tolerance = Field(_USUAL.prism, description="In prism dioptres.")
    thickness_tolerance: _Tolerance = Field(
        _USUAL.thickness, description="At the centre and the edge, in mm."
    )
    step_tolerance: _Tolerance = Field(_USUAL.step, description="The highest step in a surface, in mm.")
    compensation_tolerance: _Tolerance = Field(
        _USUAL.compensation,
        description="How far a design's LD values may lie from the order, in dioptres, beside what the "
        "lens's tilt explains.",
    )

    @property
    def curve_units_given(self) -> bool:
        return "curve_units" in self.model_fields_set

    @property
    def measuring(self) -> Options:
        tolerances = Tolerances(**{name: getattr(self, key) for name, key in TOLERANCE_KEYS.items()})
        units = self.curve_units if self.curve_units_given else None
        return Options(units, self.matrix_convention, self.focimeter, tolerances, self.verify != "off")


TOLERANCE_KEYS = {
    key.removesuffix("_tolerance"): key for key in VerifySettings.model_fields if key.endswith("_tolerance")
}
"""By the name of the field of `Tolerances`."""
