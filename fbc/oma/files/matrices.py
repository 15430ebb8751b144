"""Surfaces (DCS 5.9.4), power maps (5.12), weights (5.13) and design deviations (5.14)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from fbc.oma.files.grid import read_grid, read_list, write_grid
from fbc.oma.files.radial import Floats
from fbc.oma.files.records import (
    OUT_OF_RANGE,
    UNSUPPORTED_FORMAT,
    Dataset,
    Item,
    Record,
    Rows,
    Side,
    trimmed,
)


@dataclass(frozen=True, eq=False)
class Matrix:
    """`values[row, column]`: rows run upward and columns to the right, centred on 0. NaN is unknown."""

    side: Side
    values: Floats
    width: float
    height: float

    def x(self) -> Floats:
        return np.linspace(-self.width / 2, self.width / 2, self.values.shape[1])

    def y(self) -> Floats:
        return np.linspace(-self.height / 2, self.height / 2, self.values.shape[0])

    def _counts(self) -> tuple[int, int]:
        return self.values.shape[1], self.values.shape[0]


@dataclass(frozen=True, eq=False)
class Slopes:
    """5.9.4.4."""

    dzy: Floats
    """Shape (2, columns): along the bottom, then along the top."""
    dzx: Floats
    """Shape (2, rows): up the left, then up the right."""
    dzxy: Floats
    """Bottom left, top left, bottom right, top right."""


@dataclass(frozen=True, eq=False)
class Surface(Matrix):
    """Heights in millimetres, seen looking at the face itself: a back surface is seen from the back."""

    face: str = "B"
    slopes: Slopes | None = None
    low_resolution: bool = False
    passes: int = 1
    pass_number: int | None = None
    """Given for a PASSFMT dataset, and None for the final surface."""

    @classmethod
    def read(cls, dataset: Dataset) -> Self:
        header = dataset.header
        values, width, height = _matrix(dataset, "ZZ", 3)
        slopes = None
        if header.choice_at(7, "01", "0") == "1":
            rows, columns = values.shape
            slopes = Slopes(
                read_list(dataset, "DZY", 2 * columns).reshape(2, columns),
                read_list(dataset, "DZX", 2 * rows).reshape(2, rows),
                read_list(dataset, "DZXY", 4),
            )
        tenth = header.integer_at(9)
        tenth = 1 if tenth is None else tenth
        passes, number = (1, tenth) if dataset.key == "PASSFMT" else (tenth, None)
        face, coarse = header.choice_at(2, "BF"), header.integer_at(8) == 1
        return cls(header.side_at(1), values, width, height, face, slopes, coarse, passes, number)

    def entries(self, decimals: int = 6) -> list[Item]:
        is_pass = self.pass_number is not None
        optional = [int(self.slopes is not None), int(self.low_resolution)]
        if is_pass or self.passes != 1:
            optional.append(self.passes if self.pass_number is None else self.pass_number)
        while len(optional) < 3 and optional and not optional[-1]:
            optional.pop()
        size = (*self._counts(), float(self.width), float(self.height))
        header = Record.of("PASSFMT" if is_pass else "SURFMT", 1, self.side, self.face, *size, *optional)
        runs = [write_grid("ZZ", self.values, decimals)]
        if self.slopes:
            columns, rows = self._counts()
            edges = [("DZY", self.slopes.dzy, 2 * columns), ("DZX", self.slopes.dzx, 2 * rows)]
            for label, values, count in [*edges, ("DZXY", self.slopes.dzxy, 4)]:
                if np.size(values) != count:
                    raise header.fault(f"{label} needs {count} values, not {np.size(values)}")
                runs.append(write_grid(label, np.reshape(values, (1, count)), min(decimals + 2, 12)))
        return [Dataset(header, tuple(runs))]


def final_surface(surfaces: Sequence[Surface], side: Side, face: str) -> Surface | None:
    """Not a pass; the fine one if there is a coarse one too; and of two alike, the last."""
    fitting = [s for s in surfaces if (s.side, s.face, s.pass_number) == (side, face, None)]
    return min(reversed(fitting), key=lambda surface: surface.low_resolution, default=None)


@dataclass(frozen=True, eq=False)
class PowerMap(Matrix):
    power: str = "T"
    """F or B for a surface's power, T for the power through the lens."""
    quantity: str = "D"
    """D for the spherical equivalent, C for the cylinder, A for its axis."""
    origin: str = "T"
    """M for measured, T for theoretical, E for their difference."""
    index: float | None = None
    method: str = ""
    design_positioned: bool = False

    @classmethod
    def read(cls, dataset: Dataset) -> Self:
        header = dataset.header
        values, height, width = _matrix(dataset, "PP", 5)  # 5.12.2.7 puts the vertical size first.
        kinds = header.choice_at(2, "BFT"), header.choice_at(3, "DCA"), header.choice_at(4, "MTE")
        optional = header.number_at(9), header.choice_at(10, "FI", ""), header.integer_at(11) == 1
        return cls(header.side_at(1), values, width, height, *kinds, *optional)

    def entries(self, decimals: int = 4) -> list[Item]:
        kinds, size = (self.power, self.quantity, self.origin), (float(self.height), float(self.width))
        optional = trimmed(self.index, self.method or None, 1 if self.design_positioned else None)
        header = Record.of("PMFMT", 1, self.side, *kinds, *self._counts(), *size, *optional)
        return [Dataset(header, (write_grid("PP", self.values, decimals),))]


@dataclass(frozen=True, eq=False)
class Weights(Matrix):
    index: int = 0

    @classmethod
    def read(cls, dataset: Dataset) -> Self:
        header = dataset.header
        values, height, width = _matrix(dataset, "WW", 3)  # 5.13.2.5 puts the vertical size first.
        if ((values < 0) | (values > 1)).any():
            raise header.fault("its weights must be from 0 to 1", status=OUT_OF_RANGE)
        return cls(header.side_at(1), values, width, height, header.integer_at(2) or 0)

    def entries(self, decimals: int = 3) -> list[Item]:
        size = (*self._counts(), float(self.height), float(self.width))
        header = Record.of("WMFMT", 1, self.side, self.index, *size)
        return [Dataset(header, (write_grid("WW", self.values, decimals),))]


@dataclass(frozen=True, slots=True)
class Deviation:
    id: int
    power: str
    name: str
    verdict: int
    """0 failed, 1 passed, 9 not tested."""
    value: float | None = None
    tolerance: float | None = None
    displayed: bool = True


@dataclass(frozen=True, slots=True)
class Deviations:
    side: Side
    values: tuple[Deviation, ...]
    design_positioned: bool = False

    @classmethod
    def read(cls, dataset: Dataset) -> Self:
        header = _of_format_1(dataset)
        records = [record for run in dataset.runs_of("DD") for record in run.records()]
        if len(records) != (count := header.required_at(2, "the count")):
            raise header.fault(f"{count:g} deviations are declared, but {len(records)} DD records follow")
        values = tuple(
            Deviation(
                int(record.required_at(0, "the id")),
                record.choice_at(1, "BFT"),
                record.field_at(2) or "",
                int(record.choice_at(3, "019")),
                record.number_at(4),
                record.number_at(5),
                record.integer_at(6) != 0,
            )
            for record in records
        )
        return cls(header.side_at(1), values, header.integer_at(3) == 1)

    def entries(self) -> list[Item]:
        header = Record.of("DDFMT", 1, self.side, len(self.values), *([1] if self.design_positioned else []))
        rows = [
            Record.of(
                "DD",
                *(each.id, each.power, each.name, each.verdict),
                *trimmed(each.value, each.tolerance, None if each.displayed else 0),
            ).value
            for each in self.values
        ]
        return [Dataset(header, (Rows.of("DD", rows),) if rows else ())]


MATRIX_KINDS: dict[str, type[Surface | PowerMap | Weights | Deviations]] = {
    "SURFMT": Surface,
    "PASSFMT": Surface,
    "PMFMT": PowerMap,
    "WMFMT": Weights,
    "DDFMT": Deviations,
}


def _of_format_1(dataset: Dataset) -> Record:
    if dataset.format != 1:
        cause = f"format {dataset.format} is not defined by the standard, so its data cannot be read"
        raise dataset.header.fault(cause, status=UNSUPPORTED_FORMAT)
    return dataset.header


def _matrix(dataset: Dataset, label: str, at: int) -> tuple[Floats, float, float]:
    """The values and the two sizes, from the four fields that start at `at`."""
    header = _of_format_1(dataset)
    columns, rows = header.integer_at(at) or 0, header.integer_at(at + 1) or 0
    sizes = header.required_at(at + 2, "a size"), header.required_at(at + 3, "a size")
    if min(columns, rows) < 2 or min(sizes) <= 0:
        raise header.fault("it needs at least 2 columns and 2 rows, and sizes above 0", status=OUT_OF_RANGE)
    return read_grid(dataset, label, rows, columns), *sizes
