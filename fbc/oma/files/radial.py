"""Datasets of radii, and their geometry: traces (DCS 5.4), shelves (5.8), cribs (5.10), thickness (5.11).

Stored values are in hundredths of a millimetre and of a degree. Geometry answers in millimetres and
degrees. Everything is seen from the front: 0 degrees is at three o'clock, and angles run anticlockwise.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, Self, cast

import numpy as np
from numpy.typing import NDArray

from fbc.oma.files.records import OUT_OF_RANGE, UNSUPPORTED_FORMAT, Dataset, Item, Record, RecordError, Side
from fbc.oma.files.series import FULL_TURN, MAX_INTEGER, read_series, write_series

Floats = NDArray[np.float64]
Mode = Literal["E", "U", "C"]
Series = tuple[int, ...]


@dataclass(frozen=True, slots=True)
class Box:
    left: float
    bottom: float
    right: float
    top: float

    @property
    def width(self) -> float:
        return self.right - self.left

    @property
    def height(self) -> float:
        return self.top - self.bottom

    @property
    def centre(self) -> tuple[float, float]:
        return (self.left + self.right) / 2, (self.bottom + self.top) / 2


@dataclass(frozen=True)
class Radial:
    """Values round a centre. Without `angles` they are evenly spaced from 0 degrees."""

    side: Side
    radii: Series
    angles: Series | None = None
    creative: bool = False
    """Mode C: the angles may run backwards (5.4.3.1)."""

    HEADER: ClassVar[str]
    RADII: ClassVar[str] = "R"
    ANGLES: ClassVar[tuple[str, ...]] = ("A",)
    BESIDE: ClassVar[dict[str, str]] = {}
    """Row label and attribute of each further series that has a value per radius."""
    LEAST: ClassVar[int] = 1

    @classmethod
    def read(cls, dataset: Dataset) -> Self:
        header = dataset.header
        radii = read_series(dataset, cls.RADII)
        mode = header.choice_at(2, "EUC")
        if min(radii) < cls.LEAST or max(radii) > MAX_INTEGER:
            cause = f"its {cls.RADII} values run from {min(radii)} to {max(radii)} hundredths"
            raise header.fault(f"{cause}, outside {cls.LEAST} to {MAX_INTEGER}", status=OUT_OF_RANGE)
        angles = None if mode == "E" else _angles(dataset, cls.ANGLES, mode)
        return cls(_side(header), radii, angles, mode == "C", **cls._read_more(dataset))

    @classmethod
    def _read_more(cls, dataset: Dataset) -> dict[str, Any]:
        return {}

    def _more_fields(self) -> tuple[str, ...]:
        return ()

    def entries(self, format: int = 1) -> list[Item]:
        header = Record.of(self.HEADER, format, len(self.radii), self.mode, self.side, *self._more_fields())
        series = {self.RADII: self.radii, self.ANGLES[0]: self.angles}
        series |= {label: getattr(self, name) for label, name in self.BESIDE.items()}
        runs = []
        for label, values in series.items():
            if values is None:
                continue
            if len(values) != len(self.radii):
                raise header.fault(f"{len(self.radii)} radii have {len(values)} {label} values")
            runs.append(write_series(label, values, format))
        return [Dataset(header, tuple(runs))]

    @property
    def mode(self) -> Mode:
        return "E" if self.angles is None else "C" if self.creative else "U"

    def degrees(self) -> Floats:
        if self.angles is None:
            return np.linspace(0, 360, len(self.radii), endpoint=False)
        return cast(Floats, np.array(self.angles) / 100)

    def points(self) -> tuple[Floats, Floats]:
        """x to the right and y upward."""
        radii, turn = np.array(self.radii, dtype=float) / 100, np.radians(self.degrees())
        return radii * np.cos(turn), radii * np.sin(turn)

    def box(self) -> Box:
        x, y = self.points()
        return Box(float(x.min()), float(y.min()), float(x.max()), float(y.max()))

    def circumference(self) -> float:
        x, y = self.points()
        return float(np.hypot(x - np.roll(x, 1), y - np.roll(y, 1)).sum())

    def effective_diameter(self) -> tuple[float, float]:
        """FED and FEDAX: twice the longest radius from the box centre, and its direction."""
        (x, y), (centre_x, centre_y) = self.points(), self.box().centre
        spokes = (x - centre_x) + 1j * (y - centre_y)
        longest = spokes[np.abs(spokes).argmax()]
        return 2 * float(abs(longest)), float(np.degrees(np.angle(longest))) % 360

    def mirrored(self) -> Self:
        """The same shape for the other eye."""
        count, other = len(self.radii), "L" if self.side == "R" else "R"
        if self.angles is None and count % 2:
            # No radius of an odd count lies at 180 degrees, so the mirror image falls between them.
            return self._changed(side=other, **self._sampled(180 - self.degrees()))
        if self.angles is None:
            order, angles = [(count // 2 - index) % count for index in range(count)], None
        else:
            turned = [(FULL_TURN // 2 - angle) % FULL_TURN for angle in self.angles]
            order = list(reversed(range(count)))
            # Of equal angles, start at the one that the outline reaches first.
            starts = [at for at in range(count) if turned[order[at]] < turned[order[at - 1]]]
            start = min(starts, key=lambda at: turned[order[at]], default=0)
            order = order[start:] + order[:start]
            angles = tuple(turned[index] for index in order)
        series = {name: tuple(values[index] for index in order) for name, values in self._series().items()}
        return self._changed(side=other, angles=angles, **series)

    def for_side(self, side: Side) -> Self:
        return self if side == self.side else self.mirrored()

    def resampled(self, count: int) -> Self:
        """With `count` evenly spaced radii, interpolated linearly over the angle."""
        if not 3 <= count <= MAX_INTEGER:
            message = f"{self.HEADER}: the number of points must be from 3 to {MAX_INTEGER}"
            raise RecordError(self.HEADER, message, status=OUT_OF_RANGE)
        if self.angles is None and count == len(self.radii):
            return self
        if self.angles is not None and not _ascending(self.angles):
            message = f"{self.HEADER}: the outline turns back on itself, so it has no evenly spaced form"
            raise RecordError(self.HEADER, message, status=UNSUPPORTED_FORMAT)
        series = self._sampled(np.linspace(0, 360, count, endpoint=False))
        return self._changed(angles=None, creative=False, **series)

    def with_angles(self) -> Self:
        """In mode U, for a device that takes nothing else."""
        return replace(self, angles=_whole(self.degrees() * 100))

    def _changed(self, **changes: Any) -> Self:
        return replace(self, **changes)

    def _series(self) -> dict[str, Series]:
        named = {name: getattr(self, name) for name in ("radii", *self.BESIDE.values())}
        return {name: values for name, values in named.items() if values is not None}

    def _sampled(self, degrees: Floats) -> dict[str, Series]:
        known = self.degrees()
        return {name: self._between(degrees, known, values) for name, values in self._series().items()}

    def _between(self, degrees: Floats, known: Floats, values: Series) -> Series:
        return _whole(np.interp(degrees, known, values, period=360))


@dataclass(frozen=True)
class Sag(Radial):
    """The Z dimension of a trace. Its `radii` are depths, with a count and angles of their own (5.4.4)."""

    traced: str = "F"

    HEADER = "ZFMT"
    RADII = "Z"
    ANGLES = ("ZA", "A")
    LEAST = -MAX_INTEGER

    @classmethod
    def _read_more(cls, dataset: Dataset) -> dict[str, Any]:
        return {"traced": _traced(dataset)}

    def _more_fields(self) -> tuple[str, ...]:
        return (self.traced,)


@dataclass(frozen=True)
class Trace(Radial):
    traced: str = "F"
    """F for a frame, P for a pattern, D for a demo lens."""
    sag: Sag | None = None

    HEADER = "TRCFMT"

    @classmethod
    def _read_more(cls, dataset: Dataset) -> dict[str, Any]:
        return {"traced": _traced(dataset)}

    def _more_fields(self) -> tuple[str, ...]:
        return (self.traced,)

    def entries(self, format: int = 1) -> list[Item]:
        sag = replace(self.sag, side=self.side, traced=self.traced).entries(format) if self.sag else []
        return super().entries(format) + sag

    def mirrored(self) -> Self:
        return replace(super().mirrored(), sag=self.sag and self.sag.mirrored())


@dataclass(frozen=True)
class Crib(Radial):
    """Radii from the centre of the surface block."""

    HEADER = "CRIBFMT"


@dataclass(frozen=True)
class Thickness(Radial):
    """The thickness at each radius from the centre of the surface block."""

    thickness: Series = ()

    HEADER = "STHKFMT"
    BESIDE: ClassVar[dict[str, str]] = {"T": "thickness"}

    @classmethod
    def _read_more(cls, dataset: Dataset) -> dict[str, Any]:
        return {"thickness": read_series(dataset, "T")}


@dataclass(frozen=True)
class Shelf(Radial):
    """A radius of 0 means no shelf at that angle."""

    faces: tuple[str, ...] = ("B",)
    """The header's fields from the fifth on: where the shelf is cut, and measured from."""
    depths: Series | None = None
    widths: Series | None = None

    HEADER = "SHLFFMT"
    RADII = "S"
    ANGLES = ("SA",)
    BESIDE: ClassVar[dict[str, str]] = {"SD": "depths", "SW": "widths"}
    LEAST = 0

    @classmethod
    def _read_more(cls, dataset: Dataset) -> dict[str, Any]:
        given = {name: read_series(dataset, row) for row, name in cls.BESIDE.items() if dataset.runs_of(row)}
        return {"faces": tuple(text for text in dataset.header.fields[4:] if text), **given}

    def _more_fields(self) -> tuple[str, ...]:
        return self.faces

    def _between(self, degrees: Floats, known: Floats, values: Series) -> Series:
        # Between a shelf and no shelf there is no shelf: a radius on the way to 0 would cut into the lens.
        present = np.interp(degrees, known, np.array(values) != 0, period=360) > 1 - 1e-9
        return _whole(np.interp(degrees, known, values, period=360) * present)


RADIAL_KINDS: dict[str, type[Radial]] = {kind.HEADER: kind for kind in (Trace, Sag, Crib, Thickness, Shelf)}


def _whole(values: Floats) -> Series:
    return cast(Series, tuple(np.rint(values).astype(int).tolist()))


def is_for_both(header: Record) -> bool:
    """Whether a trace or its sag names side B. DCS 5.4.12.3 forbids that in data, but programs write it."""
    return header.key in (Trace.HEADER, Sag.HEADER) and (header.field_at(3) or "").upper() == "B"


def refuse_unclear_sides(datasets: Sequence[Dataset]) -> None:
    """Beside another of its kind, a dataset of side B may be either eye's. Raises RecordError then."""
    for dataset in datasets:
        if is_for_both(dataset.header) and sum(other.key == dataset.key for other in datasets) > 1:
            raise dataset.header.fault(
                f"side B is one shape for both eyes, but there is another {dataset.key}",
                mend="Write R or L as the fourth field of each.",
            )


def _side(header: Record) -> Side:
    """One shape for both eyes is turned as the right one, as a hole for both eyes is (5.5.2.1)."""
    return "R" if is_for_both(header) else header.side_at(3)


def _traced(dataset: Dataset) -> str:
    return (dataset.header.field_at(4) or "F").upper()


def _ascending(angles: Sequence[int]) -> bool:
    """Once round anticlockwise, from wherever it starts."""
    return sum(angles[index] < angles[index - 1] for index in range(len(angles))) <= 1


def _angles(dataset: Dataset, labels: tuple[str, ...], mode: str) -> Series:
    angles = read_series(dataset, *labels)
    if min(angles) < 0 or max(angles) > FULL_TURN:
        raise dataset.header.fault("its angles must be from 0 to 35999", status=OUT_OF_RANGE)
    if mode == "U" and not _ascending(angles):
        raise dataset.header.fault(
            "its angles do not ascend", mend="An outline that turns back needs mode C."
        )
    return angles
