"""Whether new records order another lens than a job does, or only write the same one in another way.

An axis beside no cylinder, 0 for 180 degrees and a transposed cylinder change nothing. A prism where there
was none does, although it replaces no value.
"""

import cmath
import math
from collections.abc import Sequence

from fbc.oma.files.document import Document
from fbc.oma.files.layout import UNKNOWN
from fbc.oma.files.records import Side, to_number

_ROUNDING = 0.006
# A blank's measured front differs a little from its nominal one. The share is for a front given as a radius.
_SAME_FRONT_DIOPTRES, _SAME_FRONT_SHARE = 0.12, 0.02


def orders_another_lens(job: Document, arriving: Document, side: Side) -> bool:
    """Whether the Rx, the index or the front changes when `arriving` is merged into `job`."""
    if _differs(job, arriving, "LIND", side, _ROUNDING):
        return True
    for label in ("FRNT", "FRNTR"):
        allowed = max(_SAME_FRONT_DIOPTRES, _SAME_FRONT_SHARE * (_number([job], label, side) or 0))
        if _differs(job, arriving, label, side, allowed):
            return True
    if _number([job], "SPH", side) is None:  # Then it is not known what its results were calculated for.
        return False
    before, after = _powers([job], side), _powers([arriving, job], side)
    return any(abs(old - new) > _ROUNDING for old, new in zip(before, after, strict=True))


def _differs(job: Document, arriving: Document, label: str, side: Side, allowed: float) -> bool:
    """For a value where 0 stands for unknown."""
    old, new = _number([job], label, side), _number([arriving], label, side)
    if not old or not new:
        return False
    return abs(old - new) > allowed


def _powers(sources: Sequence[Document], side: Side) -> list[complex]:
    """Mean power, cylinder, prism and additions, in a form that is the same however they are written."""

    def value(label: str) -> float:
        return (_number(sources, label, side) or 0) + (_number(sources, "ADJ" + label, side) or 0)

    return [
        value("SPH") + value("CYL") / 2,
        cmath.rect(value("CYL"), math.radians(2 * value("AX"))),
        cmath.rect(value("PRVM"), math.radians(value("PRVA"))),
        value("ADD"),
        value("ADD2"),
    ]


def _number(sources: Sequence[Document], label: str, side: Side) -> float | None:
    """From the first source that knows it."""
    for source in sources:
        number = to_number(source.text(label, side) or "")
        if number is not None and number != UNKNOWN:
            return number
    return None
