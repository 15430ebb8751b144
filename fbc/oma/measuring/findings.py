"""What measuring a job has found."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from fbc.oma.files import Side

State = Literal["verified", "unverified", "failed"]

_ROUNDING = 1e-6


@dataclass(frozen=True, slots=True)
class Reading:
    """One measured value beside the value that it should have."""

    name: str
    wanted: float
    measured: float
    tolerance: float
    miss: float
    """How far it is off. For an axis, a prism or a minimum, that is not the plain difference."""
    source: str = "ordered"
    """Where `wanted` comes from, in a word or two."""
    texts: tuple[str, str] | None = None
    """The wanted and the measured value, where they are not plain numbers with two decimals."""

    @property
    def ok(self) -> bool:
        return self.miss <= self.tolerance + _ROUNDING

    @property
    def shown(self) -> tuple[str, str]:
        return self.texts or (f"{self.wanted:z.2f}", f"{self.measured:z.2f}")

    def __str__(self) -> str:
        wanted, measured = self.shown
        return f"{self.name}: {self.source} {wanted}, measured {measured} (tolerance {self.tolerance:.2g})"


@dataclass(slots=True)
class EyeFindings:
    eye: Side
    file: str = ""
    readings: list[Reading] = field(default_factory=list)
    other_faults: list[str] = field(default_factory=list)
    gaps: list[str] = field(default_factory=list)
    """What could not be measured, and why."""

    @property
    def faults(self) -> list[str]:
        return [*(str(each) for each in self.readings if not each.ok), *self.other_faults]


@dataclass(frozen=True, slots=True)
class Verification:
    eyes: tuple[EyeFindings, ...]
    hint: str = ""
    """How the surface would fit its order, if it does not as it is."""

    @property
    def state(self) -> State:
        if any(eye.faults for eye in self.eyes):
            return "failed"
        return "unverified" if not self.eyes or any(eye.gaps for eye in self.eyes) else "verified"


def joined(several: Sequence[Verification]) -> Verification:
    """As one, for a job that has other files for each machine."""
    eyes = tuple(eye for each in several for eye in each.eyes)
    return Verification(eyes, next((each.hint for each in several if each.hint), ""))
