"""Reads a lens's powers and prism at its reference points, and sets them beside their targets."""

import math
from dataclasses import replace

import numpy as np

from fbc.oma.files.radial import Floats
from fbc.oma.measuring.blank import has_segment_on_front
from fbc.oma.measuring.findings import EyeFindings, Reading
from fbc.oma.measuring.job import EyeJob
from fbc.oma.measuring.layout import Layout
from fbc.oma.measuring.lens import Lens, Readings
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
_ABOVE_AND_BELOW = 13.0
_HIDDEN_ADDITION = 0.4
"""Dioptres, with a tenth of the power and of the prism: tilt and prism make any design a little lopsided."""


class NoReading(Exception):
    """A ray does not get through the lens at a reference point."""


def read_powers(
    job: EyeJob, lens: Lens, layout: Layout, targets: Targets, options: Options
) -> tuple[EyeFindings, float]:
    """The findings, and the lens's thickness at the prism reference point. Raises NoReading."""
    progressive = bool(targets.ordered_addition) and not has_segment_on_front(job)
    far_points, near_points = _points(job, layout, targets, progressive)
    x, y = np.array([layout.prp, *far_points, *near_points]).T
    read = lens.read(x, y, options.focimeter or "front")
    if options.focimeter is None and progressive and layout.distance and layout.near and targets.at_near:
        read = _as_the_vendor_reads(
            read, lens.read(x, y, "back"), targets.at_distance or targets.ordered, targets.at_near
        )
    at_prp, *others = read.powers
    far, near = _finite(others[: len(far_points)]), _finite(others[len(far_points) :])
    if not _finite([at_prp]) or (far_points and not far) or (near_points and not near):
        raise NoReading
    found, tolerances = EyeFindings(job.eye), options.tolerances
    if progressive:
        _compare_progressive(found, layout, targets, tolerances, far, near)
    else:
        _compare_single_vision(found, targets, tolerances, at_prp, far)
        found.readings += _hidden_addition(lens, layout, targets)
        if targets.ordered_addition:
            found.gaps.append("the addition is on the blank's front")
    found.readings.append(_prism(read.prisms[0], at_prp, targets, tolerances))
    return found, float(read.paths[0])


def _as_the_vendor_reads(on_front: Readings, on_back: Readings, far: Power, near: Power) -> Readings:
    """Vendors state a progressive's values for either side on the focimeter, and do not say which.

    At the near point of a strong lens, the two differ by more than the tolerance. Each leaves its own mark
    on the cylinder, so the cylinders choose, and a wrong sphere or addition cannot hide behind the choice.
    """

    def cylinder_miss(read: Readings) -> float:
        errors = read.powers[1] - far.matrix, read.powers[2] - near.matrix
        return sum(abs(Power.of_matrix(error).cylinder) for error in errors)

    return on_back if cylinder_miss(on_back) < _CLEARLY_BETTER * cylinder_miss(on_front) else on_front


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
    addition, allowed = max(additions), tolerances.for_addition(targets.ordered_addition)
    source = "ordered" if targets.addition == targets.ordered_addition else "designed"
    reading = Reading(
        "addition", targets.addition, addition, allowed, abs(addition - targets.addition), source
    )
    if layout.near is None:
        found.gaps.append("the addition cannot be read, since ERNRUP is not given")
        # Only a lens that reaches it nowhere is surely wrong.
        if addition < targets.addition - _NEAR_SLACK * allowed:
            found.readings.append(replace(reading, name="highest addition"))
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


def _hidden_addition(lens: Lens, layout: Layout, targets: Targets) -> list[Reading]:
    """A progressive surface may have the right power at the centre of a single vision lens."""
    x, y = layout.prp
    (below, above), _ = lens.surface_powers(np.array([x, x]), y + np.array([-1, 1]) * _ABOVE_AND_BELOW)
    rise, allowed = (
        float(below - above),
        _HIDDEN_ADDITION + (targets.ordered.strongest + math.hypot(*targets.prism)) / 10,
    )
    if not abs(rise) > allowed:  # Or NaN, on a lens that is too small to tell.
        return []
    return [Reading("addition in the surface", 0, rise, allowed, abs(rise))]


def _prism(measured: Floats, power: Floats, targets: Targets, tolerances: Tolerances) -> Reading:
    error = measured - targets.prism
    miss = math.hypot(*error)
    power_that_way = math.hypot(*(power @ error)) / miss if miss else 0
    source = "ordered" if np.allclose(targets.prism, targets.ordered_prism, atol=0.005) else "designed"
    amounts = math.hypot(*targets.prism), math.hypot(*measured)
    texts = prism_text(targets.prism), prism_text(measured)
    return Reading("prism", *amounts, tolerances.for_prism(power_that_way), miss, source, texts)
