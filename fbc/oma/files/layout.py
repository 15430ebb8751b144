"""Which record places a lens in its frame, where a job has several that could (DCS 5.2).

The lens calculation and the Takubo station both go by these rules, so that a lens is cut where it was
designed. Results are millimetres from the box centre: inward to the nose, and upward.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from fbc.oma.files.document import Document
from fbc.oma.files.records import Side

UNKNOWN = -999.0
"""What some systems write in place of `?`."""

Numbers = Callable[[str], float | None]
"""Gives one eye's value of a label, or None if it is not known."""


class Stated(NamedTuple):
    """A distance to the prism reference point, and the records that give it."""

    labels: tuple[str, ...]
    value: float


def known_number(job: Document, label: str, side: Side | None = None) -> float | None:
    """As `Document.number`, but -999 is unknown too."""
    number = job.number(label, side)
    return None if number == UNKNOWN else number


def prp_inset(number: Numbers, width: float) -> float | None:
    """The prism reference point by FCOCIN, else by IPD, else by FCSGIN. None if the job does not say."""
    return next((each.value for each in stated_insets(number, width)), None)


def prp_rise(number: Numbers, height: float) -> float | None:
    """The prism reference point by FCOCUP, else by OCHT, else from the layout point and SGOCUP."""
    return next((each.value for each in stated_rises(number, height)), None)


def stated_insets(number: Numbers, width: float) -> Iterator[Stated]:
    """Each way in which the job gives the inset of the prism reference point. The first one counts."""
    stated = number("FCOCIN")
    if stated is not None:
        yield Stated(("FCOCIN",), stated)
    pupil, bridge, centres = number("IPD"), number("DBL"), number("MPD")
    if pupil and bridge is not None:
        yield Stated(("IPD", "DBL"), (width + bridge) / 2 - pupil)
    if pupil and centres:
        yield Stated(("IPD", "MPD"), centres / 2 - pupil)
    layout = number("FCSGIN")
    if layout is not None:
        yield by_layout_point(number, ("FCSGIN",), layout, "IN")


def stated_rises(number: Numbers, height: float) -> Iterator[Stated]:
    """Each way in which the job gives the rise of the prism reference point. The first one counts."""
    stated = number("FCOCUP")
    if stated is not None:
        yield Stated(("FCOCUP",), stated)
    from_bottom = number("OCHT")
    if from_bottom:
        yield Stated(("OCHT",), from_bottom - height / 2)
    from_bottom = number("SEGHT")
    if from_bottom:
        yield by_layout_point(number, ("SEGHT",), from_bottom - height / 2, "UP")
    layout = number("FCSGUP")
    if layout is not None:
        yield by_layout_point(number, ("FCSGUP",), layout, "UP")


def by_layout_point(number: Numbers, labels: tuple[str, ...], value: float, way: str) -> Stated:
    """From a distance to the layout point on to the prism reference point. `way` is IN or UP."""
    onward = number("SGOC" + way)
    if onward:
        return Stated((*labels, "SGOC" + way), value + onward)
    return Stated(labels, value)


def stated_layout_rise(number: Numbers, height: float) -> float | None:
    """The layout point, such as a segment's top or a fitting cross, by SEGHT or else by FCSGUP."""
    from_bottom = number("SEGHT")
    if from_bottom:
        return from_bottom - height / 2
    return number("FCSGUP")
