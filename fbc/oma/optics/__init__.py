"""The built-in single vision calculation. docs/lens-calculation.md is the guide."""

from fbc.oma.optics.answer import LABELS, Answer, Options, check_curves, design, select_blank
from fbc.oma.optics.curves import CurveUnits
from fbc.oma.optics.remarks import Remark

__all__ = ["LABELS", "Answer", "CurveUnits", "Options", "Remark", "check_curves", "design", "select_blank"]
