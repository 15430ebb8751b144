"""Which record places a lens in its frame, where a job has several that could (DCS 5.2).

The lens calculation and the Takubo station both go by these rules, so that a lens is cut where it was
designed. Results are millimetres from the box centre: inward to the nose, and upward.
"""

from collections.abc import Callable

from fbc.oma.files.document import Document
from fbc.oma.files.records import Side

UNKNOWN = -999.0
"""What some systems write in place of `?`."""

Numbers = Callable[[str], float | None]
"""Gives one eye's value of a label, or None if it is not known."""


def known_number(job: Document, label: str, side: Side | None = None) -> float | None:
    """As `Document.number`, but -999 is unknown too."""
    number = job.number(label, side)
    return None if number == UNKNOWN else number


def prp_inset(number: Numbers, width: float) -> float | None:
    """The prism reference point by FCOCIN, else by IPD, else by FCSGIN. None if the job does not say."""
    stated = number("FCOCIN")
    if stated is not None:
        return stated
    pupil, bridge, centres = number("IPD"), number("DBL"), number("MPD")
    if pupil and bridge is not None:
        return (width + bridge) / 2 - pupil
    if pupil and centres:
        return centres / 2 - pupil
    layout = number("FCSGIN")
    if layout is not None:
        return layout + (number("SGOCIN") or 0)
    return None


def prp_rise(number: Numbers, height: float) -> float | None:
    """The prism reference point by FCOCUP, else by OCHT, else from the layout point and SGOCUP."""
    stated = number("FCOCUP")
    if stated is not None:
        return stated
    from_bottom = number("OCHT")
    if from_bottom:
        return from_bottom - height / 2
    layout = stated_layout_rise(number, height)
    if layout is not None:
        return layout + (number("SGOCUP") or 0)
    return None


def stated_layout_rise(number: Numbers, height: float) -> float | None:
    """The layout point, such as a segment's top or a fitting cross, by SEGHT or else by FCSGUP."""
    from_bottom = number("SEGHT")
    if from_bottom:
        return from_bottom - height / 2
    return number("FCSGUP")
