"""A device's part in agreeing on the form of the shapes that it uploads (DCS 5.4.1, 5.4.17)."""

from collections.abc import Sequence
from dataclasses import replace

from fbc.errors import PeerError
from fbc.oma.files import SIDES, Content, Document, Offer, Record, Trace, offers
from fbc.oma.files.radial import Radial, Shelf, is_for_both
from fbc.oma.files.records import Item
from fbc.oma.files.sizing import trace_for

_MODES = "EUC"
"""Each can express all that the ones before it can."""


def proposals_for(data: Document) -> list[Record]:
    """For each kind of shape in `data`, the form that loses nothing of it. Every host takes format 1."""
    traces = _traces(data)
    sags = [trace.sag for trace in traces if trace.sag]
    proposals = []
    for shapes in (traces, sags, data.cribs, data.thicknesses, data.shelves):
        if not shapes:
            continue
        sides = {shape.side for shape in shapes}
        side = "B" if len(sides) == len(SIDES) else shapes[0].side
        points = max(len(shape.radii) for shape in shapes)
        mode = max((shape.mode for shape in shapes), key=_MODES.index)
        proposals.append(Offer(1, points, mode, side).record(shapes[0].HEADER))
    return proposals


def as_agreed(data: Document, answer: Document) -> list[Content]:
    """The records of `data`, then its shapes in the forms that the host has chosen."""
    shapes: list[Radial] = []
    for trace in _traces(data):
        shapes.append(replace(trace, sag=None))
        if trace.sag and not _declines(answer, "ZFMT"):  # 7.2.8
            shapes.append(replace(trace.sag, side=trace.side, traced=trace.traced))
    shapes += [*data.cribs, *data.thicknesses, *data.shelves]
    headers = {shape.HEADER for shape in shapes}
    contents: list[Content] = list(data.without(*headers).entries)
    for shape in shapes:
        if _declines(answer, shape.HEADER):
            raise PeerError(f"the host answered {shape.HEADER}=0, so it does not take that data")
        contents += _in_form(shape, offers(answer, shape.HEADER))
    return contents


def _traces(data: Document) -> Sequence[Trace]:
    """One shape for both eyes becomes two, since a data packet never names side B (5.4.12.3)."""
    if any(is_for_both(dataset.header) for dataset in data.datasets("TRCFMT")):
        return list(filter(None, (trace_for(data, side) for side in SIDES)))
    return data.traces


def _declines(answer: Document, header: str) -> bool:
    return header in answer and not offers(answer, header)


def _in_form(shape: Radial, chosen: Sequence[Offer]) -> list[Item]:
    """A host that names no choice gets the shape as it is."""
    if not chosen:
        return shape.entries()
    offer = chosen[0]
    if offer.mode != "E":
        if shape.angles is None:
            shape = shape.with_angles()
    elif not isinstance(shape, Shelf):  # Its number of points is only a preference (Table A.2).
        shape = shape.resampled(offer.points or len(shape.radii))
    return shape.entries(offer.format)
