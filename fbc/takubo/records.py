"""A data signal as the records of a job, and a job as a data signal.

A job also keeps every attached value in private records. While the shape and the measurements stay as
they were traced, a machine is sent exactly what the tracer sent.
"""

import itertools
import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace

from fbc.errors import InputError
from fbc.oma.files import SIDES, Document, Record, Side, Trace
from fbc.takubo.attached import CENTRE
from fbc.takubo.shapes import Orientation, growth, shape_of, trace_to_cut, traces_of
from fbc.takubo.signals import LAYOUTS, Signal, Version

_HEADER = "_TAKUBO"
_ROWS = tuple(f"{_HEADER}{number}" for number in range(1, 6))
_PER_ROW = 10
_EYES: Mapping[Side, str] = {"R": "right", "L": "left"}
_WEARER = ("IPD", "OCHT", "SEGHT")
_OF_THE_OLD_SHAPE = ("CIRC3D", "FED", "FEDAX", "TNORM")
_KEPT_WHEN_CHANGED = ("rom_version", "machine_1", "machine_2", "lens_type")
_HEIGHTS = ("height_type", "right_height", "left_height", "height")
_VC, _VB = 0, 1
_OFF_CENTRE = 0.5

Measures = dict[str, tuple[float | None, ...]]


def with_trace(job: Document, signal: Signal, orientation: Orientation) -> Document:
    """`job` with what was traced. A PD or height that came from elsewhere outranks the tracer's keypad."""
    traces = traces_of(signal, orientation)
    measures = _measures(signal.version, signal.attached, traces)
    earlier = _stored(job)
    from_tracer = _measures(*earlier, job.traces) if earlier else {}
    job = job.without(*(label for label in from_tracer if _given(job, label) == from_tracer[label]))
    kept = [label for label in _WEARER if any(job.text(label, side) for side in SIDES)]
    if "OCHT" in kept or "SEGHT" in kept:
        kept += ["OCHT", "SEGHT"]
    values = [signal.attached.get(name, 0) for name in LAYOUTS[signal.version].names]
    rows = (values[at : at + _PER_ROW] for at in range(0, len(values), _PER_ROW))
    return job.without(*_ROWS, *_OF_THE_OLD_SHAPE).put(
        Record.of("HBOX", *(round(trace.box().width, 2) for trace in traces)),
        Record.of("VBOX", *(round(trace.box().height, 2) for trace in traces)),
        Record.of("CIRC", *(round(trace.circumference(), 2) for trace in traces)),
        *(Record.of(label, *fields) for label, fields in measures.items() if label not in kept),
        Record.of(_HEADER, f"{signal.version:02}", _fingerprint(traces)),
        *(Record.of(label, *row) for label, row in zip(_ROWS, rows, strict=False)),
        *traces,
    )


def remarks(signal: Signal, orientation: Orientation) -> list[str]:
    """What someone who relies on the job should know about this trace."""
    traces = traces_of(signal, orientation)
    found = []
    for trace in traces:
        if (offset := math.hypot(*trace.box().centre)) > _OFF_CENTRE:
            found.append(f"the {_EYES[trace.side]} shape lies {offset:.1f} mm off its box centre")
    if "DBL" not in _measures(signal.version, signal.attached, traces):
        found.append("the attached values give no DBL")
    if signal.attached.get("height_type", _VC) not in (_VC, _VB):
        found.append("the height is not of type VC or VB, so it is not turned into OCHT or SEGHT")
    return found


def with_job(reply: Signal, job: Document, orientation: Orientation) -> Signal:
    """`reply` with the job's shape and attached values. Raises InputError if the job cannot give them."""
    version, attached = _stored(job) or (Version.IGNORE, {})
    # 3-D data has room for one shape, which must be that of the lens to be made.
    single = job.sides[0] if len(job.sides) == 1 else orientation.side
    traces = {side: trace_to_cut(job, side, as_traced=bool(attached)) for side in SIDES}
    from_tracer = _measures(version, attached, job.traces) if attached else {}
    untouched = all(_given(job, label) == from_tracer.get(label) for label in (*_WEARER, "DBL"))
    if version != reply.version or not untouched or any(growth(job, side) for side in SIDES):
        attached = _attached(job, traces, reply.version, attached, single)
    is_single = reply.version == Version.THREE_D
    sent = [traces[single].for_side(orientation.side)] if is_single else traces.values()
    shapes = tuple(shape_of(trace, orientation) for trace in sent)
    name = job.job or ""
    numeric = name.isascii() and name.isdigit() and len(name) <= 16
    return replace(reply, shapes=shapes, attached=attached, bar_code=reply.bar_code or name * numeric)


def _fingerprint(traces: Sequence[Trace]) -> str:
    outlines = " ".join(f"{trace.side} {','.join(map(str, trace.radii))}" for trace in traces)
    return f"{zlib.crc32(outlines.encode()):08X}"


def _stored(job: Document) -> tuple[int, Mapping[str, int]] | None:
    """The version and the attached values that came with the job's present trace, if any did."""
    if not (header := job.get(_HEADER)):
        return None
    try:
        version, fingerprint = int(header.fields[0]), header.field_at(1)
        values = itertools.chain.from_iterable(row.fields for label in _ROWS if (row := job.get(label)))
        attached = dict(zip(LAYOUTS[version].names, map(int, values), strict=True))
        return (version, attached) if fingerprint == _fingerprint(job.traces) else None
    except (ValueError, KeyError, InputError):
        return None


def _given(job: Document, label: str) -> tuple[float | None, ...] | None:
    values = (job.number(label),) if label == "DBL" else tuple(job.number(label, side) for side in SIDES)
    return values if any(value is not None for value in values) else None


def _measures(version: int, attached: Mapping[str, int], traces: Sequence[Trace]) -> Measures:
    """DBL, IPD and the height, as far as section 7 leaves no doubt. A 0 means that none was entered."""

    def mm(name: str, per_mm: int = 100) -> float:
        return attached.get(name, 0) / per_mm

    boxes = [traces[0].box(), traces[-1].box()]
    width = (boxes[0].width + boxes[1].width) / 2
    mode, halves = attached.get("mode"), attached.get("half_pd")
    if version == Version.THREE_D:
        dbl = mm("centre_distance", 10) - width if mode in (1, 2) else 0
        pd = mm("manual_pd", 10) or (mm("centre_distance", 10) if mode in (0, 4) else 0)
        ipd = (mm("right_hpd"), mm("left_hpd")) if halves else (pd / 2, pd / 2)
        heights = [mm(f"{eye}_height") or mm("height", 10) for eye in _EYES.values()]
    else:
        dbl = mm("dbl") or (mm("fpd") - width if mode in (0, 1) else 0)
        ipd = (mm("pd"), mm("left_hpd")) if halves else (mm("pd") / 2, mm("pd") / 2)
        heights = [mm(f"{eye}_height") for eye in _EYES.values()]
    measures: Measures = {"DBL": (round(dbl, 2),)} if dbl > 0 else {}
    if all(ipd):
        measures["IPD"] = tuple(round(half, 2) for half in ipd)
    height_type = attached.get("height_type", _VC)
    # Without a PD, a height at the centre is only the keypad's default.
    entered = all(heights) and (all(ipd) or height_type != _VC or set(heights) != {CENTRE / 100})
    if entered and height_type in (_VC, _VB):
        bases = [box.height / 2 - CENTRE / 100 if height_type == _VC else 0 for box in boxes]
        label = "SEGHT" if attached.get("lens_type") else "OCHT"
        measures[label] = tuple(round(base + height, 2) for base, height in zip(bases, heights, strict=True))
    return measures


def _attached(
    job: Document, traces: Mapping[Side, Trace], version: int, traced: Mapping[str, int], single: Side
) -> dict[str, int]:
    """In BOX mode, with half PDs, and heights from the centre (VC)."""
    # Sizing changes the lens and not the frame, so the layout goes by the frame's own box.
    boxes = {side: (job.trace(side) or traces[side]).box() for side in SIDES}
    dbl = job.number("DBL")
    fpd = 0 if dbl is None else dbl + (boxes["R"].width + boxes["L"].width) / 2
    values: dict[str, float] = {"fpd": 100 * fpd, "dbl": 100 * (dbl or 0), "half_pd": 1}
    has_height = False
    for side, eye in _EYES.items():
        trace, ipd = traces[side], job.number("IPD", side)
        inset = fpd / 2 - ipd if fpd and ipd else job.number("FCOCIN", side)
        centre = _above_centre(job, side, "OCHT", "FCOCUP", boxes[side].height)
        point = _above_centre(job, side, "SEGHT", "FCSGUP", boxes[side].height)
        has_height = has_height or centre is not None or point is not None
        centre, point = (point if centre is None else centre) or 0, (centre if point is None else point) or 0
        x, y = trace.points()
        nasal = (inset or 0) * (1 if side == "R" else -1)
        values |= {
            f"{eye}_hpd": 100 * (ipd or (fpd / 2 - inset if fpd and inset is not None else 0)),
            f"{eye}_height": CENTRE + 100 * point,
            f"{eye}_box_x": CENTRE + 100 * (inset or 0),
            f"{eye}_box_y": CENTRE - 100 * centre,
            f"{eye}_eye_point_x": CENTRE - 100 * (inset or 0),
            f"{eye}_eye_point_y": CENTRE + 100 * point,
            f"{eye}_diameter": 100 * trace.circumference() / math.pi,
            f"{eye}_width": 100 * trace.box().width,
            f"{eye}_box_height": 100 * trace.box().height,
            f"{eye}_minimum_diameter": 200 * float(abs(x - nasal + 1j * (y - centre)).max()),
        }
    values |= {
        "mode": 2 if version == Version.THREE_D else 1,
        "data_version": 1,
        "lens_traced": traces[single].traced != "F",
        "pd": values["right_hpd"],
        "manual_pd": (values["right_hpd"] + values["left_hpd"]) / 10,
        "centre_distance": 10 * fpd,
        "diameter": values[f"{_EYES[single]}_diameter"],
        "height": values[f"{_EYES[single]}_height"] / 10,
    }
    kept = _KEPT_WHEN_CHANGED if has_height else (*_KEPT_WHEN_CHANGED, *_HEIGHTS)
    values |= {name: traced[name] for name in kept if name in traced}
    if not has_height and "height" not in traced:
        values["height"] = values[f"{_EYES[single]}_height"] / 10
    if lens_type := job.text("LTYPE", single):
        values["lens_type"] = not lens_type.upper().startswith(("SV", "NV"))
    return {name: round(values.get(name, 0)) for name in LAYOUTS[version].names}


def _above_centre(job: Document, side: Side, from_bottom: str, from_centre: str, box: float) -> float | None:
    height = job.number(from_bottom, side)
    return height - box / 2 if height else job.number(from_centre, side)
