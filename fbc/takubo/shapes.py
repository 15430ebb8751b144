"""A Takubo shape as an OMA trace, and back."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from fbc.errors import InputError
from fbc.oma.files import SIDES, Document, Sag, Side, Trace
from fbc.oma.files.layout import known_number
from fbc.oma.files.pairs import difference
from fbc.oma.files.sizing import checked_implied_csiz, grown
from fbc.takubo.signals import POINTS, Shape, Signal

STEP = 360 / POINTS
_LOWEST_INDEX, _USUAL_INDEX, _HIGHEST_INDEX = 1.3, 1.53, 2.1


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
    """`trace` is one that `traces_to_cut` gave."""
    assert trace.sag
    places = orientation.places()
    return Shape(tuple(trace.radii[at] for at in places), tuple(trace.sag.radii[at] for at in places))


def traces_to_cut(job: Document, *, as_traced: bool) -> dict[Side, Trace]:
    """Each eye's trace at 400 points, sized as the job orders, and with a curve."""
    traces = {}
    for side in SIDES:
        try:
            traces[side] = _trace_to_cut(job, side, as_traced=as_traced)
        except InputError:
            if side in job.sides:
                raise
            # This lens is not made, but both-eye data must hold a shape for it.
            traces[side] = _trace_to_cut(job, job.sides[0], as_traced=as_traced).mirrored()
    return traces


def _trace_to_cut(job: Document, side: Side, *, as_traced: bool) -> Trace:
    trace = job.trace(side)
    if trace is None:
        raise InputError("the job has no trace", file=job.file, mend="Trace the frame first.")
    for label in ("FBFCIN", "FBFCUP"):
        if known_number(job, label, side):
            raise InputError(
                f"{label} says that the shape is decentred, and a Takubo machine takes it for centred",
                file=job.file,
            )
    trace = grown(trace.resampled(POINTS), growth(job, side))
    depths = trace.sag.resampled(POINTS).radii if trace.sag else _sphere(job, trace)
    lowest = 0 if as_traced else min(depths)  # Section 7: the lowest position is 0.
    return replace(trace, sag=Sag(side, tuple(depth - lowest for depth in depths)))


def growth(job: Document, side: Side) -> float:
    """How far the outline moves outward, in mm. DCS 5.4.9 leaves this to a device, which we cannot tell."""
    box, circumference = known_number(job, "BSIZ", side), known_number(job, "CSIZ", side)
    if box and circumference:
        raise InputError("BSIZ and CSIZ are both given", file=job.file, mend="Keep one of them.")
    return (box or 0) / 2 + (circumference or checked_implied_csiz(job, side)) / math.tau


def refuse_unlike_lenses(job: Document, traces: Mapping[Side, Trace], tolerance: float) -> None:
    """Raises InputError unless one shape serves both lenses, as it must in 3-D data."""
    cause = difference(traces["R"], traces["L"], tolerance)
    # Sizing is ordered on purpose, so even a small difference in it is meant.
    for label in ("BSIZ", "CSIZ"):
        right, left = (known_number(job, label, side) or 0 for side in SIDES)
        if cause is None and right != left:
            cause = f"{label} is {right:g} on the right and {left:g} on the left"
    if cause:
        raise InputError(
            f"3-D data holds one shape, and the two lenses differ: {cause}",
            file=job.file,
            mend="Let the machine ask for both-eye data, or cut one lens at a time with DO=R and DO=L.",
        )


def _sphere(job: Document, trace: Trace) -> tuple[int, ...]:
    """Without Z data, the depths on a sphere of FCRV; flat without that too."""
    curve = known_number(job, "FCRV", trace.side)
    if not curve:
        return (0,) * POINTS
    index = known_number(job, "TIND", trace.side) or _USUAL_INDEX  # FCRV is in TIND dioptres (Table A.1).
    if not _LOWEST_INDEX <= index <= _HIGHEST_INDEX:
        raise InputError(f"TIND={index:g} is no index of refraction, and FCRV cannot be read without it")
    radius = (index - 1) * 100_000 / abs(curve)
    if radius <= max(trace.radii):
        raise InputError(f"FCRV={curve:g} is too steep for a shape of this size")
    return tuple(round(radius - math.sqrt(radius**2 - each**2)) for each in trace.radii)
