"""Measures one eye's lens."""

import numpy as np

from fbc.oma.files import RecordError
from fbc.oma.files.layout import prp_inset, prp_rise
from fbc.oma.files.matrices import final_surface
from fbc.oma.measuring import thickness
from fbc.oma.measuring.blank import SEGMENTED, has_segment_on_front, read_blank
from fbc.oma.measuring.findings import EyeFindings, Reading
from fbc.oma.measuring.flaws import worst_flaw
from fbc.oma.measuring.heights import Heights, inside
from fbc.oma.measuring.job import EyeJob, Unmeasurable
from fbc.oma.measuring.layout import Layout, read_layout
from fbc.oma.measuring.lens import Lens
from fbc.oma.measuring.options import Options
from fbc.oma.measuring.powers import NoReading, read_powers
from fbc.oma.measuring.surface_file import BadSurface, SurfaceFile
from fbc.oma.measuring.targets import read_targets
from fbc.oma.optics.side import Side

_COARSEST = 5.0
"""Millimetres between two points. A coarser matrix does not say what a focimeter would see."""
_RIM = 0.05
"""Millimetres. A matrix of just the blank's size covers it, though a point on its rim may be unknown."""
_PLACE, _PLACE_PER_DEGREE = 1.0, 0.1  # Millimetres.


def measure_eye(job: EyeJob, file: SurfaceFile, options: Options) -> EyeFindings:
    """Raises BadSurface."""
    back, front = final_surface(file.surfaces, job.eye, "B"), final_surface(file.surfaces, job.eye, "F")
    surface, found = back or front, EyeFindings(job.eye, file.name)
    try:
        if file.unreadable:
            raise Unmeasurable(file.unreadable)
        if surface is None:
            raise BadSurface(f"{file.name} has no surface for eye {job.eye}")
        with np.errstate(all="ignore"):
            _measure(found, job, Heights.of(surface, options.conventions), bool(front), options)
    except Unmeasurable as error:
        found.gaps.append(str(error))
    except RecordError as error:
        raise BadSurface(f"the answer cannot be used: {error.message}") from error
    return found


def _measure(found: EyeFindings, job: EyeJob, heights: Heights, front_is_cut: bool, options: Options) -> None:
    layout = read_layout(job)
    if job.stated("SMROT") or job.stated("LDROT"):
        raise Unmeasurable("the matrix is rotated (SMROT, LDROT)")
    _require_cover(found, heights, layout)
    if not options.optics:
        return
    if layout.unknown_shape:
        found.gaps.append(f"the shape is not known: {layout.unknown_shape}")
    _look_for_flaws(found, job, heights, layout, options)
    found.readings += _decentration(job, layout)
    if front_is_cut:
        raise Unmeasurable("the front is not known: it is cut from a matrix too")
    targets = read_targets(job, options.tolerances)
    found.other_faults += targets.faults
    front, index = read_blank(job, options.curve_units)
    bare = Lens(front, heights, index)
    stated = thickness.as_stated(job, bare, layout)
    lens = stated or thickness.as_usual(job, bare, layout)
    try:
        powers, centre = read_powers(job, lens, layout, targets, options)
    except NoReading:
        found.other_faults.append(
            "no power can be read: the surface is too steep or ends at a reference point"
        )
        return
    found.readings += powers.readings
    found.gaps += powers.gaps
    if stated:
        found.readings += thickness.read_thickness(job, lens, layout, centre, options.tolerances)
    else:
        found.gaps.append("the thickness is not known: the answer has neither GTHK nor CTHICK")


def _require_cover(found: EyeFindings, heights: Heights, layout: Layout) -> None:
    what = f"the surface {found.file} for eye {found.eye}"
    needed = "the uncut lens" if layout.uncut else "the shape"
    width, height = 2 * np.abs(layout.shape).max(axis=1)
    if width > heights.width + _RIM or height > heights.height + _RIM:
        raise BadSurface(
            f"{what} is too small: it has {heights.width:g} x {heights.height:g} mm, "
            f"and {needed} needs {width:.1f} x {height:.1f}"
        )
    unknown = np.isnan(heights.values)
    if unknown.any():
        points = heights.positions(*np.nonzero(unknown))
        centre = layout.shape.mean(axis=1, keepdims=True)
        shrunk = centre + (layout.shape - centre) * (1 - 4 * _RIM / min(width, height))
        if count := int(inside(shrunk, points).sum()):
            raise BadSurface(
                f"{what} is too small or has holes: {count} points within {needed} are unknown (?)"
            )


def _look_for_flaws(
    found: EyeFindings, job: EyeJob, heights: Heights, layout: Layout, options: Options
) -> None:
    if max(heights.steps) > _COARSEST + 0.01:
        found.gaps.append(f"the matrix is too coarse: its points are {max(heights.steps):.3g} mm apart")
        return
    segment = job.codes("LTYPE", "LTYP", "LTYPEB") & SEGMENTED and not has_segment_on_front(job)
    slab_off = any(Side(job.order, job.eye).is_set(label) for label in ("SLBP", "_SLABOFF"))
    if segment or slab_off or job.codes("LTYPE", "LTYP", "LTYPEB") & {"SO", "LT"}:
        found.gaps.append("spikes and steps cannot be told from the edges of a segment, slab-off or bowl")
    elif flaw := worst_flaw(job, heights, layout, options.tolerances.step):
        across = job.nasal * flaw.x
        place = f"{abs(across):.1f} mm {'in' if across >= 0 else 'out'} and "
        place += f"{abs(flaw.y):.1f} mm {'up' if flaw.y >= 0 else 'down'}"
        found.other_faults.append(f"a step or spike of {flaw.height:.3f} mm, {place} from the centre")


def _decentration(job: EyeJob, layout: Layout) -> list[Reading]:
    """The blocker goes by the answer's layout, so it must be the order's. A wrapped lens moves a little."""
    if layout.uncut or layout.unknown_shape:
        return []
    width, height = np.ptp(layout.shape, axis=1).tolist()
    # Labs give a progressive's fitting height as OCHT too, so only FCOCUP is sure to be the prism point's.
    has_height = job.ordered("FCOCUP") is not None or (job.ordered("OCHT") and not job.ordered("ADD"))
    allowed = _PLACE + _PLACE_PER_DEGREE * abs(job.ordered("ZTILT") or 0)
    readings = []
    if (stated := job.stated("FCOCIN")) is not None and (inset := prp_inset(job.ordered, width)) is not None:
        readings.append(Reading("FCOCIN", inset, stated, allowed, abs(stated - inset)))
    stated = job.stated("FCOCUP")
    if stated is not None and has_height and (rise := prp_rise(job.ordered, height)) is not None:
        readings.append(Reading("FCOCUP", rise, stated, _PLACE, abs(stated - rise)))
    return readings
