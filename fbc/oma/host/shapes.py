"""What to do where a device's proposal does not cover the job's shapes (DCS 5.4.1, 5.4.11).

It may propose no trace format at all, or take one shape where the two lenses have different ones.
"""

from collections.abc import Sequence

from fbc.oma.files import SIDES, Document, RecordError, Side, preset
from fbc.oma.files.pairs import difference
from fbc.oma.files.presets import PRESETS
from fbc.oma.files.sizing import trace_for
from fbc.oma.host.terms import Terms

_CUTTERS = ("EDG", "DRL")
_SIZING = ("CIRC", "CIRC3D", "BSIZ", "CSIZ")


def cuts(kind: str, terms: Terms) -> bool:
    """Whether the device would spoil a lens with a wrong shape. The others only look at the shape."""
    return kind in _CUTTERS or terms.device.type.upper() in _CUTTERS


def works_with_traces(kind: str) -> bool:
    """Whether the standard's record set for this type of device has a trace (A.3)."""
    return kind in PRESETS and "TRCFMT" in preset(kind)


def asks_for_trace(job: Document, kind: str, labels: Sequence[str] | None) -> bool:
    """Whether the device lists TRCFMT, or takes the whole of a job that has it."""
    if labels is None:
        return kind not in PRESETS and "TRCFMT" in job
    return "TRCFMT" in map(str.upper, labels)


def only_side(terms: Terms) -> Side | None:
    """The eye whose shape alone the device takes."""
    offer = terms.formats.get("TRCFMT")
    for side in SIDES:
        if offer and offer.side == side:
            return side
    return None


def mirroring_fault(job: Document, sent: Side, labels: Sequence[str]) -> str | None:
    """How the two lenses differ, if the other one cannot be made from the shape of `sent` and `labels`."""
    traces = {trace.side: trace for trace in job.traces}
    if len(job.sides) < len(SIDES) or len(traces) < len(SIDES):
        return None
    other: Side = "L" if sent == "R" else "R"
    # The device sizes the other lens by the two circumferences, if it is told them (5.4.9.4).
    asked = {label.upper() for label in labels}
    told = job.without(*(label for label in _SIZING if label not in asked)).put(traces[sent])
    try:
        made = trace_for(told, other)
    except RecordError:
        made = None  # The circumferences are too far apart for sizing.
    if made is not None and difference(made, traces[other]) is None:
        return None
    return difference(traces["R"], traces["L"])
