"""Reads a lens's powers and prism at its reference points, and sets them beside their targets."""

import contextlib
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fbc.oma.files.radial import Floats
from fbc.oma.measuring.blank import has_segment_on_front
from fbc.oma.measuring.evenness import unevenness
from fbc.oma.measuring.findings import EyeFindings, Reading
from fbc.oma.measuring.job import EyeJob
from fbc.oma.measuring.layout import Layout
from fbc.oma.measuring.lens import Lens, Support
from fbc.oma.measuring.options import Options
from fbc.oma.measuring.power import LEAST_CYLINDER, Power, prism_text
from fbc.oma.measuring.targets import Targets
from fbc.oma.measuring.tolerances import Tolerances
from fbc.oma.optics.outline import Point

# Where designs have these points, in millimetres from the prism reference point, for answers that do not say.
_DISTANCE_HEIGHTS = (4, 6, 8, 10)
_NEAR_DEPTHS, _NEAR_INSET = range(8, 22), 2.5
_NEAR_SLACK = 2
"""The tolerances are meant for the distance point. At the near point, those of the addition come on top."""
_CLEARLY_BETTER = 0.6


class NoReading(Exception):
    """A ray does not get through the lens at a reference point."""


class _Read(NamedTuple):
    """With one side of the lens on the focimeter."""

    found: EyeFindings
    far: list[Floats]
    near: list[Floats]
    centre: float


def read_powers(
    job: EyeJob, lens: Lens, layout: Layout, targets: Targets, options: Options
) -> tuple[EyeFindings, float]:
    """The findings, and the lens's thickness at the prism reference point. Raises NoReading."""
    progressive = bool(targets.ordered_addition) and not has_segment_on_front(job)
    far_points, near_points = _points(job, layout, targets, progressive)
    x, y = np.array([layout.prp, *far_points, *near_points]).T

    def on(support: Support) -> _Read:
        read = lens.read(x, y, support)
        at_prp, *others = read.powers
        far, near = _finite(others[: len(far_points)]), _finite(others[len(far_points) :])
        if not _finite([at_prp]) or (far_points and not far) or (near_points and not near):
            raise NoReading
        found = EyeFindings(job.eye)
        if progressive:
            _compare_progressive(found, layout, targets, options.tolerances, far, near)
        else:
            _compare_single_vision(found, targets, options.tolerances, at_prp, far)
        found.readings.append(_prism(read.prisms[0], at_prp, targets, options.tolerances))
        return _Read(found, far, near, float(read.paths[0]))

    read = on(options.focimeter or "front")
    if options.focimeter is None and progressive and layout.distance and layout.near:
        with contextlib.suppress(NoReading):
            read = _as_the_vendor_reads(read, on("back"), targets)
    if not progressive:
        read.found.readings += unevenness(lens, layout, targets)
        if targets.ordered_addition:
            read.found.gaps.append("the addition is on the blank's front")
    return read.found, read.centre


def _as_the_vendor_reads(on_front: _Read, on_back: _Read, targets: Targets) -> _Read:
    """Vendors design a progressive for either side on the focimeter, and do not say which.

    At the near point of a strong lens, the two differ by more than the tolerance. Each leaves its own mark
    on the cylinder, so the cylinders choose, and a wrong sphere or addition cannot hide behind the choice.
    """
    far = targets.at_distance or targets.ordered

    def cylinder_miss(read: _Read) -> float:
        errors = read.far[0] - far.matrix, read.near[0] - (targets.at_near or far).matrix
        return sum(abs(Power.of_matrix(error).cylinder) for error in errors)

    if targets.at_near:
        return on_back if cylinder_miss(on_back) < _CLEARLY_BETTER * cylinder_miss(on_front) else on_front
    # The near cylinder is only a guess, so the back must also match twice as well as it has to.
    close = all(each.miss <= each.tolerance / 2 for each in on_back.found.readings)
    return on_back if close and cylinder_miss(on_back) < cylinder_miss(on_front) else on_front


def _points(
    job: EyeJob, layout: Layout, targets: Targets, progressive: bool
) -> tuple[list[Point], list[Point]]:
    """Where to read the distance power, if not at the prism reference point, and where the near power."""
    x, y = layout.prp
    if not progressive:
        apart = layout.distance not in (None, layout.prp) and targets.at_distance
        return [layout.distance] if layout.distance and apart else [], []
    far = [layout.distance] if layout.distance else [(x, y + up) for up in _DISTANCE_HEIGHTS]
    if layout.near:
        return far, [layout.near]
    return far, [(x + job.nasal * _NEAR_INSET, y - down) for down in _NEAR_DEPTHS]


def _finite(matrices: list[Floats]) -> list[Floats]:
    return [matrix for matrix in matrices if np.isfinite(matrix).all()]


def _compare_single_vision(
    found: EyeFindings, targets: Targets, tolerances: Tolerances, at_prp: Floats, far: list[Floats]
) -> None:
    if far and targets.at_distance:
        found.readings += _power("", far[0], targets.at_distance, targets, tolerances, False)
        if targets.at_prp:
            found.readings += _power("centre ", at_prp, targets.at_prp, targets, tolerances, False)
    else:
        wanted = targets.at_prp or targets.at_distance or targets.ordered
        found.readings += _power("", at_prp, wanted, targets, tolerances, False)


def _compare_progressive(
    found: EyeFindings,
    layout: Layout,
    targets: Targets,
    tolerances: Tolerances,
    far: list[Floats],
    near: list[Floats],
) -> None:
    # Some designs give the compensated distance Rx as LDSPH, and others the power in the corridor.
    choices = (
        [targets.at_distance] if targets.at_distance else [targets.ordered, targets.at_prp or targets.ordered]
    )
    pairs = [(matrix, choice) for matrix in far for choice in choices]
    matrix, wanted = min(pairs, key=lambda pair: Power.of_matrix(pair[0]).distance_to(pair[1]))
    found.readings += _power("", matrix, wanted, targets, tolerances, True)
    if layout.distance is None:
        found.gaps.append("the distance power was read at a guessed point, since ERDRUP is not given")

    additions = [Power.of_matrix(each).mean - Power.of_matrix(matrix).mean for each in near]
    # Without its near point, only a lens that has the addition nowhere in the corridor is surely wrong.
    addition = min(max(targets.addition, min(additions)), max(additions))
    allowed = tolerances.for_addition(targets.ordered_addition)
    source = "ordered" if targets.addition == targets.ordered_addition else "designed"
    reading = Reading(
        "addition", targets.addition, addition, allowed, abs(addition - targets.addition), source
    )
    if layout.near is None:
        found.gaps.append("the addition cannot be read, since ERNRUP is not given")
        if reading.miss > _NEAR_SLACK * allowed:
            found.readings.append(replace(reading, name="addition in the corridor"))
        return
    found.readings.append(reading)
    if targets.at_near:
        for each in _power("near ", near[0], targets.at_near, targets, tolerances, True):
            found.readings.append(replace(each, tolerance=_NEAR_SLACK * each.tolerance))


def _power(
    point: str, matrix: Floats, wanted: Power, targets: Targets, tolerances: Tolerances, progressive: bool
) -> list[Reading]:
    """Sphere, cylinder and axis, with the cylinder's sign as it is wanted."""
    measured = Power.of_matrix(matrix, plus_cylinder=wanted.cylinder > 0)
    source = "ordered" if wanted == targets.ordered else "designed"
    readings = []
    for name, value, result, allowed in (
        ("sphere", wanted.sphere, measured.sphere, tolerances.for_sphere(wanted.sphere, progressive)),
        (
            "cylinder",
            wanted.cylinder,
            measured.cylinder,
            tolerances.for_cylinder(wanted.cylinder, progressive),
        ),
    ):
        texts = f"{value:+z.2f}", f"{result:+z.2f}"
        readings.append(Reading(point + name, value, result, allowed, abs(result - value), source, texts))
    if min(abs(wanted.cylinder), 2 * abs(measured.cylinder)) >= LEAST_CYLINDER:
        miss = abs((measured.axis - wanted.axis + 90) % 180 - 90)
        allowed, texts = tolerances.for_axis(wanted.cylinder), (f"{wanted.axis:g}", f"{measured.axis:.1f}")
        readings.append(Reading(point + "axis", wanted.axis, measured.axis, allowed, miss, source, texts))
    return readings


def _prism(measured: Floats, power: Floats, targets: Targets, tolerances: Tolerances) -> Reading:
    error = measured - targets.prism
    miss = math.hypot(*error)
    power_that_way = math.hypot(*(power @ error)) / miss if miss else 0
    source = "ordered" if math.dist(targets.prism, targets.ordered_prism) < 0.01 else "designed"
    amounts = math.hypot(*targets.prism), math.hypot(*measured)
    texts = prism_text(targets.prism), prism_text(measured)
    return Reading("prism", *amounts, tolerances.for_prism(power_that_way), miss, source, texts)
