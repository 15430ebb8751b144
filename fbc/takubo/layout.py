"""The attached values of a data signal, worked out from a job: in BOX mode, with half PDs and VC heights."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from fbc.errors import InputError
from fbc.oma.files import SIDES, Box, Document, Side, Trace
from fbc.oma.files.layout import (
    Stated,
    known_number,
    prp_inset,
    prp_rise,
    stated_insets,
    stated_layout_rise,
    stated_rises,
)
from fbc.takubo.attached import CENTRE
from fbc.takubo.signals import LAYOUTS, Version

EYES: Mapping[Side, str] = {"R": "right", "L": "left"}

PLACING = ("FCOCIN", "FCOCUP", "FCSGIN", "FCSGUP", "SGOCIN", "SGOCUP", "MPD")
"""The records that place a lens, and that no tracer's keypad gives."""

_KEPT_WHEN_CHANGED = ("rom_version", "machine_1", "machine_2", "lens_type")
_HEIGHTS = ("height_type", "right_height", "left_height", "height")
# Codes of LTYPE and LTYP. Others, such as AS for an aspheric, go with either kind.
_MULTIFOCAL = {"BI", "TR", "PR", "QD", "DS", "CT", "EX", "FT", "RD"}
_MONOFOCAL = {"SV", "NV"}
# Records that place a lens from its edge or from a block, and the usual record for that direction.
_OTHER_ROUTES = {
    "SEGDHT": "SEGHT",
    "FBOCIN": "IPD",
    "FBSGIN": "IPD",
    "SBFCIN": "IPD",
    "FBOCUP": "OCHT",
    "FBSGUP": "SEGHT",
    "SBFCUP": "OCHT",
}
_AGREE = 0.5  # Millimetres. Heights and PDs are measured to a half.


@dataclass(frozen=True, slots=True)
class _Place:
    """Where one lens lies in its frame: millimetres from the box centre, inward and upward."""

    inset: float
    """Of the optical centre, as is `rise`."""
    rise: float
    eye_inset: float
    """Of the point that the lens is blocked by."""
    eye_rise: float | None
    """None if the job gives no height."""
    half_pd: float
    """0 if it is not known."""


_NOWHERE = _Place(0, 0, 0, None, 0)


def is_multifocal(job: Document, side: Side) -> bool | None:
    """By LTYPE, else by the older LTYP, else by an addition. None if the job does not say."""
    has_type = False
    for label in ("LTYPE", "LTYP"):
        codes = set(re.findall("[A-Z]+", (job.text(label, side) or "").upper()))
        if codes & _MONOFOCAL:
            return False
        if codes & _MULTIFOCAL:
            return True
        has_type = has_type or bool(codes)
    if known_number(job, "ADD", side):
        return True
    return False if has_type else None


def lens_type(job: Document, traced: int) -> int:
    """The signal has one flag for both lenses. Where the job does not say otherwise, the tracer's stays."""
    said = {is_multifocal(job, side) for side in job.sides}
    if True in said:
        return traced or 1
    return 0 if False in said else traced


def attached_values(
    job: Document, traces: Mapping[Side, Trace], version: int, traced: Mapping[str, int], single: Side
) -> dict[str, int]:
    """`traces` are the shapes to cut, `traced` is what a tracer sent, and `single` the eye of 3-D data."""
    # Sizing changes the lens and not the frame, so the layout goes by the frame's own box.
    boxes = {side: (job.trace(side) or traces[side]).box() for side in SIDES}
    fpd = sum(_from_the_nose(job, box) for box in boxes.values())
    dbl = fpd - (boxes["R"].width + boxes["L"].width) / 2 if fpd else 0
    values: dict[str, float] = {"fpd": 100 * fpd, "dbl": 100 * dbl, "half_pd": 1}
    places = {}
    for side in SIDES:
        try:
            places[side] = _place(job, side, boxes[side], traced_multifocal=bool(traced.get("lens_type")))
        except InputError:
            if side in job.sides:
                raise
            places[side] = _NOWHERE  # What stands for a lens that is not made does no harm.
    for side, eye in EYES.items():
        trace, place = traces[side], places[side]
        eye_rise = place.eye_rise or 0
        x, y = trace.points()
        nasal = place.inset * (1 if side == "R" else -1)
        values |= {
            f"{eye}_hpd": 100 * place.half_pd,
            f"{eye}_height": CENTRE + 100 * eye_rise,
            f"{eye}_box_x": CENTRE + 100 * place.inset,
            f"{eye}_box_y": CENTRE - 100 * place.rise,
            f"{eye}_eye_point_x": CENTRE - 100 * place.eye_inset,
            f"{eye}_eye_point_y": CENTRE + 100 * eye_rise,
            f"{eye}_diameter": 100 * trace.circumference() / math.pi,
            f"{eye}_width": 100 * trace.box().width,
            f"{eye}_box_height": 100 * trace.box().height,
            f"{eye}_minimum_diameter": 200 * float(abs(x - nasal + 1j * (y - place.rise)).max()),
        }
    # For a single lens, the other half of the PD is often not given.
    halves = [places[side].half_pd or places[single].half_pd for side in SIDES]
    values |= {
        "mode": 2 if version == Version.THREE_D else 1,
        "data_version": 1,
        "lens_traced": traces[single].traced != "F",
        "pd": values["right_hpd"],
        "manual_pd": 10 * sum(halves),
        "centre_distance": 10 * fpd,
        "diameter": values[f"{EYES[single]}_diameter"],
    }
    has_height = any(place.eye_rise is not None for place in places.values())
    kept = _KEPT_WHEN_CHANGED if has_height else (*_KEPT_WHEN_CHANGED, *_HEIGHTS)
    values |= {name: traced[name] for name in kept if name in traced}
    values.setdefault("height", values[f"{EYES[single]}_height"] / 10)
    values["lens_type"] = lens_type(job, traced.get("lens_type", 0))
    return {name: round(values.get(name, 0)) for name in LAYOUTS[version].names}


def layout_doubts(job: Document, *, has_fpd: bool) -> list[str]:
    """Where the machine's layout may not be what the job means."""
    found = []
    insets, rises = {}, {}
    for side in job.sides:
        number, trace = partial(known_number, job, side=side), job.trace(side)
        assert trace is not None
        insets[side] = list(stated_insets(number, trace.box().width))
        rises[side] = list(stated_rises(number, trace.box().height))
        if not has_fpd and (insets[side] or number("IPD")):
            found.append("it has no DBL, so the machine cannot work out the decentration")
        for label, instead in _OTHER_ROUTES.items():
            if number(label) and not (insets if instead == "IPD" else rises)[side]:
                found.append(f"{label} is not used to place the lens, and there is no {instead}")
        found += _disagreements(insets[side], ("FCOCIN", "IPD"))
        found += _disagreements(rises[side], ("FCOCUP", "OCHT"))
    for what, stated in (("PD", insets), ("height", rises)):
        given = [side for side in job.sides if stated[side]]
        if 0 < len(given) < len(job.sides):
            found.append(f"only the {EYES[given[0]]} lens has a {what}, so the other is centred")
    if len({is_multifocal(job, side) for side in job.sides} - {None}) > 1:
        found.append("only one lens is a multifocal, and the signal has one lens type for both")
    return list(dict.fromkeys(found))


def _disagreements(routes: Sequence[Stated], labels: tuple[str, str]) -> list[str]:
    """`labels` are two records that give the same distance. The first is the one that is used."""
    values = {route.labels[0]: route.value for route in reversed(routes)}
    if not all(label in values for label in labels):
        return []
    used, other = labels
    apart = abs(values[used] - values[other])
    if apart <= _AGREE:
        return []
    return [f"{used} and {other} put the optical centre {apart:.1f} mm apart, and {used} was used"]


def _place(job: Document, side: Side, box: Box, *, traced_multifocal: bool) -> _Place:
    """The optical centre lies where the lens calculation puts it, and a single vision lens is blocked there.

    A multifocal is blocked by its layout point: at SEGHT, and at the wearer's IPD.
    """
    number = partial(known_number, job, side=side)
    multifocal = is_multifocal(job, side)
    if multifocal is None:
        multifocal = traced_multifocal
    inset, rise = prp_inset(number, box.width), prp_rise(number, box.height)
    if abs(inset or 0) > box.width / 2:
        raise _outside(job, side, "FCOCIN, IPD and DBL", "IPD is the distance of one eye, half of the PD.")

    eye_rise = rise
    if multifocal and rise is not None:
        eye_rise = stated_layout_rise(number, box.height)
        if eye_rise is None:
            eye_rise = rise - (number("SGOCUP") or 0)
    if max(abs(rise or 0), abs(eye_rise or 0)) > box.height / 2:
        raise _outside(job, side, "FCOCUP, OCHT and SEGHT", "Give heights in mm from the bottom of the box.")

    eye_inset, half_pd = inset or 0, number("IPD") or 0
    centre = _from_the_nose(job, box)
    if centre and multifocal and half_pd:
        eye_inset = centre - half_pd
    elif centre and inset is not None:
        half_pd = centre - inset
    return _Place(inset or 0, rise or 0, eye_inset, eye_rise, half_pd)


def _from_the_nose(job: Document, box: Box) -> float:
    """How far the box centre lies from the middle of the frame. 0 if the job does not say."""
    bridge = known_number(job, "DBL")
    if bridge is None:
        return (known_number(job, "MPD") or 0) / 2
    return (box.width + bridge) / 2


def _outside(job: Document, side: Side, labels: str, mend: str) -> InputError:
    cause = f"by {labels}, the centre of the {EYES[side]} lens lies outside its shape"
    return InputError(cause, file=job.file, mend=mend)
