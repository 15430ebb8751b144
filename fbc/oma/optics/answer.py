"""From a request to the content of its answer: LDS to LMS, and BRS to BAS (5.9.1)."""

import contextlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import get_args

from fbc.errors import Problem, SettingsError
from fbc.oma import files
from fbc.oma.files import SIDES, Document, Record, RecordError, Status, Surface, XStatus
from fbc.oma.files.records import as_field
from fbc.oma.optics import scope
from fbc.oma.optics.curves import CurveUnits, compare_generator_curves, read_scale
from fbc.oma.optics.figures import Values, figure, index_figure
from fbc.oma.optics.frame import FRAME_LABELS
from fbc.oma.optics.lens import make
from fbc.oma.optics.limits import check_limits, front_curves
from fbc.oma.optics.matrix import surface
from fbc.oma.optics.ranges import RANGES
from fbc.oma.optics.remarks import Code, Refused, Remark
from fbc.oma.optics.request import read_order, read_rx
from fbc.oma.optics.results import ECHOED, results
from fbc.oma.optics.side import Side
from fbc.oma.optics.torus import NoSurface

LABELS: tuple[str, ...] = tuple(
    dict.fromkeys(("DO", "PIND", *RANGES, *scope.SCOPE_LABELS, *ECHOED, *FRAME_LABELS))
)
"""Every label that is read. A request cut to fewer could hide an addition or a slab-off."""

_FINEST, _COARSEST = 0.25, 5.0
_LOW_RESOLUTION_STEP = 2.5


@dataclass(frozen=True, slots=True)
class Options:
    curve_units: CurveUnits | None = "tind"
    """None if the lab has not stated them: then a job's own records decide, or else `tind`."""
    matrix_step: float = 0.5
    """The distance between the points of a surface, in millimetres."""
    low_resolution: bool = True
    """Whether the coarse surfaces for an SDL are made too."""

    def __post_init__(self) -> None:
        if self.curve_units not in (None, *get_args(CurveUnits)):
            raise SettingsError(f"the curve units must be one of {', '.join(get_args(CurveUnits))}")
        if not _FINEST <= self.matrix_step <= _COARSEST:
            raise SettingsError(f"the matrix step must be from {_FINEST:g} to {_COARSEST:g} mm")


@dataclass(frozen=True, slots=True)
class Answer:
    status: int
    description: str
    """The second field of STATUS."""
    records: tuple[Record, ...]
    """The results, then the XSTATUS records; of a refusal, only the latter."""
    remarks: tuple[Remark, ...]
    eyes: tuple[files.Side, ...] = ()
    _surfaces: tuple[Surface, ...] = field(default=(), repr=False, compare=False)

    def surfaces(self, low_resolution: bool = False) -> list[Surface]:
        """The back of each lens, with slopes: for an SDF, or in low resolution for an SDL."""
        return [each for each in self._surfaces if each.low_resolution == low_resolution]


_DEFAULTS = Options()


def design(request: Document, options: Options = _DEFAULTS) -> Answer:
    """Designs the lenses that DO asks for. If one cannot be made, the whole job is refused."""
    surfaces: list[Surface] = []

    def one(side: Side) -> Values:
        scale = read_scale(side, options.curve_units)
        order = read_order(side, scale)
        try:
            lens = make(order, side.remarks)
            check_limits(side, lens, scale)
            side.remarks.stop_if_refused()
            surfaces.append(surface(side.eye, lens, options.matrix_step, False))
            if options.low_resolution:
                surfaces.append(surface(side.eye, lens, max(options.matrix_step, _LOW_RESOLUTION_STEP), True))
            return results(side, lens, scale)
        except NoSurface:
            text = "The curves are too steep to span the shape. Take another FRNT or a higher LIND"
            raise side.remarks.refusal(Code.TOO_STEEP, "FRNT", text) from None

    values, remarks = _each_eye(request, one)
    records = (*_records(values), *_xstatus(remarks))
    return _refusal(remarks) or Answer(0, "", records, remarks, tuple(values), tuple(surfaces))


def select_blank(request: Document, options: Options = _DEFAULTS) -> Answer:
    """The front curves that suit the Rx. The blank is yet to be chosen, so its records are not read."""

    def one(side: Side) -> Values:
        rx, scale = read_rx(side), read_scale(side, options.curve_units)
        scope.warn_of_other_designs(side)
        scope.state_what_may_be_lost(side)
        if side.number("LIND") is None:
            side.remarks.add(Code.ASSUMED, "LIND", f"LIND is not given: {scale.lind:g} was used")
        side.remarks.stop_if_refused()
        curves = zip(("MINFRT", "OPTFRNT", "MAXFRT"), map(figure, front_curves(side, rx, scale)), strict=True)
        return {"TIND": index_figure(scale.tind), **dict(curves)}

    values, remarks = _each_eye(request, one)
    return _refusal(remarks) or Answer(0, "", (*_records(values), *_xstatus(remarks)), remarks, tuple(values))


def check_curves(job: Document, curve_units: CurveUnits | None = "tind") -> list[Problem]:
    """Warnings where a calculated job's FRNT, GBASE and GCROS do not give its Rx, whoever calculated it."""
    record, problems = job.get("FRNT") or job.get("FRNTR"), []
    line = record.line if record else None
    for eye, name in zip(SIDES, ("right", "left"), strict=True):
        side = Side(job, eye)
        compare_generator_curves(side, read_scale(side, curve_units))
        problems += [
            Problem("warning", f"{name} eye: {remark.text}", line, tolerance="curves-disagree")
            for remark in side.remarks.all
            if remark.code is Code.CURVES_DISAGREE
        ]
    return problems


def _each_eye(
    request: Document, work: Callable[[Side], Values]
) -> tuple[dict[files.Side, Values], tuple[Remark, ...]]:
    try:
        sides = [Side(request, eye) for eye in request.sides]
    except RecordError as error:
        return {}, (Remark("B", Code.OUT_OF_RANGE, "DO", error.message),)
    values = {}
    for side in sides:
        with contextlib.suppress(Refused):
            values[side.eye] = work(side)
    return values, tuple(remark for side in sides for remark in side.remarks.all)


def _records(values: Mapping[files.Side, Values]) -> Iterable[Record]:
    for label in dict.fromkeys(label for each in values.values() for label in each):
        fields = [as_field(values.get(eye, {}).get(label, "")) for eye in SIDES]
        if any(fields):
            yield Record.of(label, *fields)


def _xstatus(remarks: Iterable[Remark]) -> Iterable[Record]:
    for remark in sorted(remarks, key=lambda remark: not remark.fatal):
        yield from XStatus(remark.eye, remark.code, remark.text, "E" if remark.fatal else "W").entries()


def _refusal(remarks: tuple[Remark, ...]) -> Answer | None:
    """The status is that of the fault to mend first: no mended record makes a progressive possible."""
    faults = [remark for remark in remarks if remark.fatal]
    if not faults:
        return None
    codes = {fault.code for fault in faults}
    named = [code for code in (Code.FORMAT, Code.MISSING, Code.OUT_OF_RANGE) if code in codes]
    if named and Code.NOT_SINGLE_VISION not in codes:
        status = int(named[0])
        description = ", ".join(dict.fromkeys(fault.label for fault in faults if fault.code == status))
    else:
        first = min(faults, key=lambda fault: fault.code is not Code.NOT_SINGLE_VISION)
        others = ", ".join(dict.fromkeys(fault.label for fault in faults if fault.label != first.label))
        status, description = (
            int(Status.GENERAL),
            f"{first.text}. See also {others}" if others else first.text,
        )
    return Answer(status, as_field(description), tuple(_xstatus(faults)), tuple(faults))
