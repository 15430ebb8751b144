"""A Takubo shape as an OMA trace, and back."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from fbc.errors import InputError
from fbc.oma.files import SIDES, Document, Sag, Side, Trace
from fbc.oma.files.sizing import grown, implied_csiz
from fbc.takubo.signals import POINTS, Shape, Signal

STEP = 360 / POINTS
_TOOL_INDEX = 1.53


@dataclass(frozen=True, slots=True)
class Orientation:
    """What Takubo leaves unsaid. The defaults are those of DCS 5.4.10, seen from the front."""

    start: float = 0.0
    """The direction of the first point in degrees, a multiple of 0.9."""
    clockwise: bool = False
    side: Side = "R"
    """The eye that 3-D data stands for."""

    def sides(self, shapes: int) -> Sequence[Side]:
        return SIDES if shapes == len(SIDES) else (self.side,)

    def places(self) -> list[int]:
        """For each Takubo point, its index in a trace."""
        first, step = round(self.start / STEP), -1 if self.clockwise else 1
        return [(first + step * point) % POINTS for point in range(POINTS)]


def traces_of(signal: Signal, orientation: Orientation) -> list[Trace]:
    """The radii are only reordered, never interpolated."""
    traced = "D" if signal.attached.get("lens_traced") else "F"

    def ordered(values: Sequence[int]) -> tuple[int, ...]:
        return tuple(value for _, value in sorted(zip(orientation.places(), values, strict=True)))

    return [
        Trace(side, ordered(shape.radii), traced=traced, sag=Sag(side, ordered(shape.curve), traced=traced))
        for side, shape in zip(orientation.sides(len(signal.shapes)), signal.shapes, strict=True)
    ]


def shape_of(trace: Trace, orientation: Orientation) -> Shape:
    """`trace` is one that `trace_to_cut` gave."""
    assert trace.sag
    places = orientation.places()
    return Shape(tuple(trace.radii[at] for at in places), tuple(trace.sag.radii[at] for at in places))


def trace_to_cut(job: Document, side: Side, *, as_traced: bool) -> Trace:
    """That eye's trace at 400 points, sized as the job orders, and with a curve."""
    trace = job.trace(side)
    if trace is None:
        raise InputError("the job has no trace", file=job.file, mend="Trace the frame first.")
    for label in ("FBFCIN", "FBFCUP"):
        if job.number(label, side):
            raise InputError(
                f"{label} says that the shape is decentred, and a Takubo machine takes it for centred",
                file=job.file,
            )
    trace = grown(trace.resampled(POINTS), growth(job, side))
    depths = trace.sag.resampled(POINTS).radii if trace.sag else _sphere(trace, job.number("FCRV", side))
    lowest = 0 if as_traced else min(depths)  # Section 7: the lowest position is 0.
    return replace(trace, sag=Sag(side, tuple(depth - lowest for depth in depths)))


def growth(job: Document, side: Side) -> float:
    """How far the outline moves outward, in mm. DCS 5.4.9 leaves this to a device, which we cannot tell."""
    box, circumference = job.number("BSIZ", side), job.number("CSIZ", side)
    if box and circumference:
        raise InputError("BSIZ and CSIZ are both given", file=job.file, mend="Keep one of them.")
    return (box or 0) / 2 + (circumference or implied_csiz(job, side)) / math.tau


def _sphere(trace: Trace, curve: float | None) -> tuple[int, ...]:
    """Without Z data, the depths on a sphere of FCRV; flat without that too."""
    if not curve:
        return (0,) * POINTS
    radius = (_TOOL_INDEX - 1) * 100_000 / abs(curve)
    if radius <= max(trace.radii):
        raise InputError(f"FCRV={curve:g} is too steep for a shape of this size")
    return tuple(round(radius - math.sqrt(radius**2 - each**2)) for each in trace.radii)
