"""Measures a job's surfaces, and looks for the misunderstanding behind those that do not fit."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import get_args

from fbc.oma.files import SIDES, Document, Side
from fbc.oma.measuring.blank import MACHINE_PRISMS
from fbc.oma.measuring.eye import measure_eye
from fbc.oma.measuring.findings import EyeFindings, Verification
from fbc.oma.measuring.heights import Convention
from fbc.oma.measuring.job import EyeJob
from fbc.oma.measuring.lens import Support
from fbc.oma.measuring.options import Options
from fbc.oma.measuring.surface_file import BadSurface, SurfaceFile
from fbc.oma.optics.curves import CurveUnits


@dataclass(frozen=True, slots=True)
class _Trial:
    order: Document
    answer: Document
    eyes: Sequence[Side]
    files: Sequence[SurfaceFile]
    options: Options

    def measure(self) -> Iterator[EyeFindings]:
        for eye in self.eyes:
            holding = [file for file in self.files if any(each.side == eye for each in file.surfaces)]
            unreadable = [file for file in self.files if file.unreadable]
            for file in holding or unreadable or self.files:
                yield measure_eye(EyeJob(self.order, self.answer, eye), file, self.options)

    def fits(self) -> bool:
        try:
            return all(_has_power(eye) and not eye.faults for eye in self.measure())
        except BadSurface:
            return False


def _has_power(eye: EyeFindings) -> bool:
    return any(each.name == "sphere" for each in eye.readings)


def verify(
    order: Document, answer: Document, eyes: Sequence[Side], files: Sequence[SurfaceFile], options: Options
) -> Verification:
    """`files` are what one machine would get: one file, or one for each eye. Raises BadSurface."""
    trial = _Trial(order, answer, eyes, files, options)
    found = Verification(tuple(trial.measure()))
    if all(each.ok for eye in found.eyes for each in eye.readings):
        return found
    hints = (hint for other, hint in _other_readings(trial) if other.fits())
    return replace(found, hint=next(hints, ""))


def _other_readings(trial: _Trial) -> Iterator[tuple[_Trial, str]]:
    """The same files understood in another way, with what to say if that fits. The likeliest is first."""
    options, order, answer = trial.options, trial.order, trial.answer
    yield (
        replace(trial, answer=answer.without(*(label for label, _ in MACHINE_PRISMS))),
        "It would fit without GPRVM and KPRVM: the matrix has the prism, and a machine would add it again",
    )
    for count in range(len(get_args(Convention)) + 1):
        for conventions in itertools.combinations(get_args(Convention), count):
            if conventions:
                hint = (
                    f"It would fit if the matrix were {' and '.join(conventions)}. If that is this vendor's "
                )
                hint += (
                    f"convention, and your generators follow it, set MATRIXCONVENTION={','.join(conventions)}"
                )
            else:
                hint = "It would fit without MATRIXCONVENTION"
            yield replace(trial, options=replace(options, conventions=conventions)), hint
    yield replace(trial, files=[_swapped(file) for file in trial.files]), "It would fit with the eyes swapped"
    for units in get_args(CurveUnits):
        hint = f"It would fit with CURVEUNITS={units}: the lab and the design system read FRNT differently"
        yield replace(trial, options=replace(options, curve_units=units)), hint
    yield (
        replace(trial, order=order.without("FRNT", "FRNTR", "_FRNT")),
        "It would fit on the FRNT of the answer, which is not the blank that was ordered",
    )
    side: Support = "front" if options.focimeter == "back" else "back"
    yield (
        replace(trial, options=replace(options, focimeter=side)),
        f"It would fit with its {side} on the focimeter. If this vendor measures so, set FOCIMETER={side}",
    )


def _swapped(file: SurfaceFile) -> SurfaceFile:
    other: dict[Side, Side] = dict(zip(SIDES, reversed(SIDES), strict=True))
    return replace(file, surfaces=tuple(replace(each, side=other[each.side]) for each in file.surfaces))
