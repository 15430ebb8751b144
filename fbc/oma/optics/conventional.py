"""The settings of a generator that cuts a torus from curves, and gets no matrix (DCS 5.3.11, Table A.21).

A matrix holds the tilt of the back, so a machine that gets one must add no prism. Any other generator must be
told that tilt. The standard has two ways to say it, and a generator uses one of them:

    GPRVM, GPRVA, GTHK                    the tilt and thickness at the block's centre, decentration included
    RPRVM, RPRVA, SBOCIN, SBOCUP, OTHK    those at the prism reference point, and where that point is

A tilt is held as a complex number: its size is the angle in radians, and it points to the base of the prism,
as seen from the front.
"""

import cmath
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from fbc.oma import files
from fbc.oma.files import SIDES, Document, Gap, RecordError, Status
from fbc.oma.files.design_records import is_built_in
from fbc.oma.files.layout import known_number
from fbc.oma.optics.figures import Values, angle_figure, figure, index_figure
from fbc.oma.optics.outline import Point
from fbc.oma.optics.refraction import Rx, back_surface
from fbc.oma.optics.request import read_rx
from fbc.oma.optics.side import Side
from fbc.oma.optics.torus import NoSurface, Torus

AMOUNTS = ("GPRVM", "KPRVM", "RPRVM", "CPRVM")
_BASES = ("GPRVA", "KPRVA", "RPRVA", "CPRVA")
NO_PRISM: Values = dict.fromkeys(AMOUNTS, "0.00") | dict.fromkeys(_BASES, "0.0")
"""For a machine that gets the matrix."""

_IN_DEGREES = 0.0  # As PIND.
_LOWEST_INDEX, _HIGHEST_INDEX = 1.3, 2.1
_STEP = 0.01  # Millimetres, for the slope of the back.
_FITTING_STEPS = 4
_STEEPEST_FRONT = 1 / 25
_CYLINDERS_AGREE = 0.3  # Dioptres: each of two curves may be rounded to an eighth.


# Prism and tilt


def prism_index(job: Document, eye: files.Side, lens_index: float) -> float:
    """PIND, or else the lens's own index. Raises RecordError unless it is an index, or 0 for degrees."""
    index = known_number(job, "PIND", eye)
    if index is None:
        return lens_index
    if index != _IN_DEGREES and not _LOWEST_INDEX <= index <= _HIGHEST_INDEX:
        cause = f"PIND {index:g} is neither an index nor 0, which stands for degrees"
        raise RecordError("PIND", cause, status=Status.OUT_OF_RANGE)
    return index


def _tilt(amount: float, base: float, index: float) -> complex:
    """The wedge that turns a ray by `amount`, when it enters at a right angle."""
    if index == _IN_DEGREES:
        angle = math.radians(amount)
    else:
        deviation = math.atan(amount / 100)
        angle = math.atan2(math.sin(deviation), index - math.cos(deviation))
    return cmath.rect(angle, math.radians(base))


def _as_prism(name: str, tilt: complex, index: float) -> Values:
    angle = abs(tilt)
    if index == _IN_DEGREES:
        amount = math.degrees(angle)
    elif index * math.sin(angle) < 1:
        amount = 100 * math.tan(math.asin(index * math.sin(angle)) - angle)
    else:
        raise NoSurface
    base = math.degrees(cmath.phase(tilt)) if round(amount, 2) else 0.0
    return {name + "PRVM": figure(amount), name + "PRVA": angle_figure(base, 360)}


def _tilt_at_block_centre(back: Torus) -> complex:
    right, left, up, down = back.depth(np.array([_STEP, -_STEP, 0, 0]), np.array([0, 0, _STEP, -_STEP]))
    slope = complex(right - left, up - down) / (2 * _STEP)
    return cmath.rect(math.atan(abs(slope)), cmath.phase(slope))


def prism_to_generate(back: Torus, rx: Rx, lens_index: float, index: float, blocked: complex = 0) -> Values:
    """Both sets of prism records, in the units of PIND `index`, less what the blocker has tilted the lens."""
    values = {
        **_as_prism("G", _tilt_at_block_centre(back) - blocked, index),
        **_as_prism("R", _tilt(rx.prism, rx.base, lens_index) - blocked, index),
        **_as_prism("K", blocked, index),
        "PIND": index_figure(index) if index else "0",
    }
    # CPRVM allows for how one machine tilts the lens. Unless there is no prism, only that machine knows it.
    if float(values["GPRVM"]):
        return values | {"CPRVM": "?", "CPRVA": "?"}
    return values | {"CPRVM": "0.00", "CPRVA": "0.0"}


# Heights over the generator's chuck


def heights(ring_height: float, ring_sag: float, lens: float | None, blank: float | None) -> Values:
    """LVAL, SVAL and AVAL, from the thickness of the lens and of the blank at the block's centre.

    The front rests on the ring, and its centre reaches down into the ring by its sag there.
    """
    front = ring_height - ring_sag
    if ring_height <= 0 or front < 0:
        return {}
    values = {"LVAL": figure(front)}
    for label, thickness in (("SVAL", lens), ("AVAL", blank)):
        if thickness:
            values[label] = figure(front + thickness)
    return values


def with_heights(job: Document) -> Document:
    """With the heights that it lacks, where its ring and its thicknesses give them."""
    found = {}
    for eye in job.sides:
        ring_height, ring_sag = known_number(job, "RNGH", eye), known_number(job, "SAGRD", eye)
        # How a tilted lens sits on its ring depends on the blocker.
        if ring_height is None or ring_sag is None or known_number(job, "KPRVM", eye):
            continue
        is_centred = not any(_offset(job, "SBBC", eye) or ())
        blank = known_number(job, "BCTHK", eye) if is_centred else None
        values = heights(ring_height, ring_sag, known_number(job, "GTHK", eye), blank)
        found[eye] = {label: text for label, text in values.items() if job.text(label, eye) is None}
    return with_values(job, found)


# From the records of a designed job


def with_values(job: Document, values: Mapping[files.Side, Values]) -> Document:
    """With these values for each eye. What the other eye has stays."""
    for label in dict.fromkeys(label for each in values.values() for label in each):
        fields = [values.get(eye, {}).get(label, job.raw(label, eye)) for eye in SIDES]
        job = job.set(label, *(Gap.UNKNOWN if text is Gap.ABSENT else text for text in fields))
    return job


def for_matrix(job: Document, eyes: Iterable[files.Side]) -> Document:
    """The job for a machine that gets these eyes' matrices. The built-in engine's hold all the prism."""
    if not is_built_in(job):
        return job
    return with_values(job, dict.fromkeys(eyes, NO_PRISM))


def has_prism(job: Document, eye: files.Side) -> bool:
    """Whether the lens has prism at its reference point."""
    prism = known_number(job, "LDPRVM", eye)
    if prism is None:
        prism = known_number(job, "PRVM", eye) or known_number(job, "ADJPRVM", eye)
    return bool(prism)


def needs_prism(job: Document, eye: files.Side) -> bool:
    """Whether it has prism, or its prism reference point is off the block's centre."""
    return has_prism(job, eye) or any(_point_on_block(job, eye))


def generator_values(job: Document, eye: files.Side) -> Values:
    """The prism and thickness records for one lens, from the Rx and the curves in a designed job.

    Raises RecordError where the job lacks what that takes, or its curves do not give its Rx.
    """
    rx, lens_index = _designed_rx(job, eye), _required(job, eye, "LIND")
    if not _LOWEST_INDEX <= lens_index <= _HIGHEST_INDEX:
        raise RecordError("LIND", f"LIND {lens_index:g} is no index", status=Status.OUT_OF_RANGE)
    index, prp = prism_index(job, eye, lens_index), _point_on_block(job, eye)
    thickness = _required(job, eye, "OTHK", "CTHICK", "LDCTHK", "GTHK")
    blocked = 0j
    if not is_built_in(job) and (amount := known_number(job, "KPRVM", eye)):
        blocked = _tilt(amount, _required(job, eye, "KPRVA"), index)
    try:
        back = _fitted_back(job, eye, rx, lens_index, thickness, prp)
        values = prism_to_generate(back, rx, lens_index, index, blocked)
        at_centre = float(back.depth(np.zeros(1), np.zeros(1))[0])
    except (NoSurface, ValueError):
        raise RecordError(
            "GBASE", "no lens has these curves, this prism and this place on the block"
        ) from None
    nasal = Side(job, eye).nasal
    implied = {
        "GTHK": figure(at_centre),
        "OTHK": figure(thickness),
        "SBOCIN": figure(nasal * prp[0]),
        "SBOCUP": figure(prp[1]),
    }
    return values | {label: text for label, text in implied.items() if job.text(label, eye) is None}


def _required(job: Document, eye: files.Side, *labels: str) -> float:
    """The first of these that is known."""
    for label in labels:
        if (number := known_number(job, label, eye)) is not None:
            return number
    raise RecordError(labels[0], f"the job has no {' or '.join(labels)}", status=Status.MISSING_RECORD)


def _offset(job: Document, name: str, eye: files.Side) -> Point | None:
    inward, up = known_number(job, name + "IN", eye), known_number(job, name + "UP", eye)
    if inward is None and up is None:
        return None
    return Side(job, eye).nasal * (inward or 0.0), up or 0.0


def _point_on_block(job: Document, eye: files.Side) -> Point:
    """The prism reference point, from the block's centre, as seen from the front."""
    if direct := _offset(job, "SBOC", eye) or _offset(job, "SMOC", eye):
        return direct
    for to_between, from_between in (("SBSG", "SGOC"), ("SBBC", "BCOC")):
        if first := _offset(job, to_between, eye):
            second = _offset(job, from_between, eye) or (0.0, 0.0)
            return first[0] + second[0], first[1] + second[1]
    return 0.0, 0.0


def _designed_rx(job: Document, eye: files.Side) -> Rx:
    """The powers and the prism that the design states, or else those of the order."""
    side = Side(job, eye)
    rx = read_rx(side)
    for point in ("LDDR", "LD"):
        if (sphere := known_number(job, point + "SPH", eye)) is not None:
            cylinder = known_number(job, point + "CYL", eye)
            if cylinder is None:
                rx = replace(rx, sphere=sphere)
            else:
                axis = _required(job, eye, point + "AX") if cylinder else 0.0
                rx = replace(rx, sphere=sphere, cylinder=cylinder, axis=axis)
            break
    else:
        for fault in side.remarks.all:
            if fault.fatal:
                raise RecordError(fault.label, fault.text)
    if (prism := known_number(job, "LDPRVM", eye)) is not None:
        return replace(rx, prism=prism, base=_required(job, eye, "LDPRVA", "PRVA") if prism else 0.0)
    if known_number(job, "PRVM", eye):
        _required(job, eye, "PRVA")
    return rx


def _fitted_back(job: Document, eye: files.Side, rx: Rx, index: float, thickness: float, prp: Point) -> Torus:
    """The back that has the job's curves and gives the Rx.

    The front is found from those two. FRNT would not do, since a job does not say in which units it is.
    """
    per_dioptre = 1 / (1000 * ((known_number(job, "TIND", eye) or 1.53) - 1))
    base = -per_dioptre * _required(job, eye, "GBASEX", "GBASE")
    cross = -per_dioptre * _required(job, eye, "GCROSX", "GCROS")
    if base < 0 and cross < 0 and not is_built_in(job):  # Some labs write concave curves as positive.
        base, cross = -base, -cross
    front = 0.0
    for _ in range(_FITTING_STEPS):
        back = back_surface(rx, index, front, thickness, prp)
        front += (base + cross - back.base - back.cross) / 2
    if abs(front) > _STEEPEST_FRONT:
        raise NoSurface
    back = back_surface(rx, index, front, thickness, prp)
    # Twice the axis makes two cylinders vectors that can be compared.
    axis = known_number(job, "GAX", eye) or 0.0
    stated = cmath.rect(cross - base, math.radians(2 * axis))
    needed = cmath.rect(back.cross - back.base, math.radians(2 * back.axis))
    if not is_built_in(job) and 1000 * (index - 1) * abs(stated - needed) > _CYLINDERS_AGREE:
        raise RecordError("GAX", "GBASE, GCROS and GAX do not give the cylinder and axis of the Rx")
    return back
