"""A data signal as the records of a job, and a job as a data signal.

A job also keeps every attached value in private records. While the shape and the measurements stay as
they were traced, a machine is sent exactly what the tracer sent.
"""

import contextlib
import itertools
import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace

from fbc.errors import InputError
from fbc.oma.files import SIDES, Device, Document, Record, Trace, for_device
from fbc.oma.files.drilling import is_feature
from fbc.oma.files.layout import known_number
from fbc.oma.files.left_only import for_left_lens, right_only_warnings
from fbc.oma.files.pairs import PAIR_TOLERANCE
from fbc.oma.files.trust import doubts, refuse_if_damaged
from fbc.takubo.attached import CENTRE
from fbc.takubo.layout import EYES, PLACING, attached_values, is_multifocal, layout_doubts, lens_type
from fbc.takubo.shapes import Orientation, growth, refuse_unlike_lenses, shape_of, traces_of, traces_to_cut
from fbc.takubo.signals import LAYOUTS, Machine, Signal, Version, spoken

_HEADER = "_TAKUBO"
_ROWS = tuple(f"{_HEADER}{number}" for number in range(1, 6))
_PER_ROW = 10
_WEARER = ("IPD", "OCHT", "SEGHT")
_OF_THE_OLD_SHAPE = ("CIRC3D", "FED", "FEDAX", "TNORM")
_VC, _VB = 0, 1
_OFF_CENTRE = 0.5

Measures = dict[str, tuple[float | None, ...]]


def with_trace(job: Document, signal: Signal, orientation: Orientation) -> Document:
    """`job` with what was traced. A PD or height that came from elsewhere outranks the tracer's keypad."""
    job = for_left_lens(job)  # Beside the trace's left values, `X=value;` would be the right lens's.
    traces = traces_of(signal, orientation)
    measures = _measures(signal.version, signal.attached, traces)
    if "OCHT" in measures and _is_multifocal_order(job):
        measures["SEGHT"] = measures.pop("OCHT")
    earlier = _stored(job)
    from_tracer = _measures_as_filed(job, *earlier) if earlier else {}
    job = job.without(*(label for label in from_tracer if _given(job, label) == from_tracer[label]))
    kept = [label for label in _WEARER if _is_given(job, label)]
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
    found = _off_centre(traces)
    if "DBL" not in _measures(signal.version, signal.attached, traces):
        found.append("the attached values give no DBL")
    halves = [signal.attached.get("right_hpd", signal.attached.get("pd")), signal.attached.get("left_hpd")]
    if signal.attached.get("half_pd") and any(halves) and not all(halves):
        found.append("only one half PD was entered, so it is not turned into IPD")
    if signal.attached.get("height_type", _VC) not in (_VC, _VB):
        found.append("the height is not of type VC or VB, so it is not turned into OCHT or SEGHT")
    return found


def outranked(job: Document) -> list[str]:
    """What was entered at the tracer of a job that `with_trace` gave, and gives way to the order."""
    stored = _stored(job)
    if stored is None:
        return []
    found = []
    for label, entered in _measures_as_filed(job, *stored).items():
        with contextlib.suppress(InputError):  # A faulty value is refused when the job is served.
            if label in _WEARER and _given(job, label) != entered:
                values = ";".join(f"{value:g}" for value in entered)
                found.append(f"{label}={values} from the keypad is not used, since the order has its own")
    return found


def for_machine(job: Document, machine: int) -> Document:
    """With the PROC and PROCBLK records resolved that are meant for this blocker or edger."""
    kind = "FBK" if machine == Machine.LS_80 else "EDG"
    return for_device(job, Device(kind, "TAKUBO", spoken(Machine, machine)))


def with_job(
    reply: Signal, job: Document, orientation: Orientation, tolerance: float = PAIR_TOLERANCE
) -> Signal:
    """`reply` with the job's shape and attached values. Raises InputError if the job cannot give them."""
    refuse_if_damaged(job)
    job = for_left_lens(job)
    if not job.sides:
        raise InputError("DO=N says that no lens is to be made", file=job.file)
    version, attached = _stored(job) or (Version.IGNORE, {})
    # 3-D data has room for one shape, which must be that of the lens to be made.
    single = job.sides[0] if len(job.sides) == 1 else orientation.side
    traces = traces_to_cut(job, as_traced=bool(attached))
    is_single = reply.version == Version.THREE_D
    if is_single and len(job.sides) == len(SIDES):
        refuse_unlike_lenses(job, traces, tolerance)
    if version != reply.version or not _is_as_traced(job, version, attached):
        attached = attached_values(job, traces, reply.version, attached, single)
    sent = [traces[single].for_side(orientation.side)] if is_single else traces.values()
    shapes = tuple(shape_of(trace, orientation) for trace in sent)
    name = job.job or ""
    numeric = name.isascii() and name.isdigit() and len(name) <= 16
    return replace(reply, shapes=shapes, attached=attached, bar_code=reply.bar_code or name * numeric)


def omissions(job: Document, sent: Signal) -> list[str]:
    """What the job says about the lens, and the machine has not been told by `sent`."""
    job = for_left_lens(job)
    found = [*doubts(job), *right_only_warnings(job)]
    if any(is_feature(record) for label in ("DRILL", "DRILLE", "DRILLS") for record in job.all(label)):
        found.append("its drill holes are not sent")
    if job.datasets("SHLFFMT"):
        found.append("its shelf is not sent")
    if not _stored(job):  # Of a Takubo tracer's shape, this was logged when it was traced.
        found += _off_centre([trace for trace in map(job.trace, job.sides) if trace])
    has_fpd = bool(sent.attached.get("fpd") or sent.attached.get("centre_distance"))
    return found + layout_doubts(job, has_fpd=has_fpd)


def _off_centre(traces: Sequence[Trace]) -> list[str]:
    found = []
    for trace in traces:
        offset = math.hypot(*trace.box().centre)
        if offset > _OFF_CENTRE:
            found.append(f"the {EYES[trace.side]} shape lies {offset:.1f} mm off its box centre")
    return found


def _is_as_traced(job: Document, version: int, attached: Mapping[str, int]) -> bool:
    """Whether the job says nothing about size, layout or lens type that its tracer did not say."""
    from_tracer = _measures_as_filed(job, version, attached)
    if any(_given(job, label) != from_tracer.get(label) for label in (*_WEARER, "DBL")):
        return False
    if any(_given(job, label) for label in PLACING) or any(growth(job, side) for side in job.sides):
        return False
    return "lens_type" not in attached or lens_type(job, attached["lens_type"]) == attached["lens_type"]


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
    """None unless a value is known. For a PD or a height, labs also write 0 for unknown."""
    if label == "DBL":
        values: tuple[float | None, ...] = (known_number(job, label),)
    elif label in (*_WEARER, "MPD"):
        values = tuple(known_number(job, label, side) or None for side in SIDES)
    else:
        values = tuple(known_number(job, label, side) for side in SIDES)
    return values if any(value is not None for value in values) else None


def _is_given(job: Document, label: str) -> bool:
    """A faulty value counts too: it is refused when the job is served, and must not keep the trace out."""
    try:
        return _given(job, label) is not None
    except InputError:
        return True


def _is_multifocal_order(job: Document) -> bool:
    """Then a height at the keypad is the segment's, though a PM-80 has no key for the lens type."""
    try:
        return any(is_multifocal(job, side) for side in job.sides)
    except InputError:
        return False


def _measures_as_filed(job: Document, version: int, attached: Mapping[str, int]) -> Measures:
    """What the job's tracer gave, under the labels that `with_trace` chose for it."""
    measures = _measures(version, attached, job.traces)
    if "OCHT" in measures and _is_multifocal_order(job) and not _is_given(job, "OCHT"):
        measures["SEGHT"] = measures.pop("OCHT")
    return measures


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
        heights = [mm(f"{eye}_height") or mm("height", 10) for eye in EYES.values()]
    else:
        dbl = mm("dbl") or (mm("fpd") - width if mode in (0, 1) else 0)
        ipd = (mm("pd"), mm("left_hpd")) if halves else (mm("pd") / 2, mm("pd") / 2)
        heights = [mm(f"{eye}_height") for eye in EYES.values()]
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
