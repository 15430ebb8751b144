"""What a row is given, what it finds, and the Markdown table of that."""

import os
import platform
import re
import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import psutil

_T = TypeVar("_T")
_SCALES = {"ms": 1e3, "s": 1, "rows/s": 1, "% of a core": 100, "MB": 1e-6, "rows": 1}

ABOUT_TEN = 15
"""The most that ten times the work may cost. A quadratic cost would give 100."""


class Wrong(Exception):
    """The output is wrong or incomplete, so its time means nothing."""


def expect(found: object, wanted: object, what: str) -> None:
    if found != wanted:
        raise Wrong(f"{what}: found {found!r:.300}, expected {wanted!r:.300}")


@dataclass(frozen=True)
class Trial:
    folder: Path
    smoke: bool

    def size(self, full: _T, smoke: _T) -> _T:
        return smoke if self.smoke else full


@dataclass(frozen=True)
class Figure:
    """Times are in seconds, memory in bytes and loads in cores, whatever `unit` shows them in."""

    work: str
    unit: str
    value: float
    floor: float | None = None
    most: float | None = None
    """The highest ratio to the floor that meets the target."""
    least: float | None = None
    under: float | None = None
    """A bound on the value itself. 0 allows nothing but 0."""

    @property
    def ratio(self) -> float | None:
        return self.value / self.floor if self.floor else None

    @property
    def verdict(self) -> tuple[str, bool | None]:
        if self.under == 0:
            return "none", self.value == 0
        if self.under is not None:
            return f"under {self._shown(self.under)}", self.value < self.under
        if self.most is not None:
            return f"at most {self.most:g}x", self.ratio is not None and self.ratio <= self.most
        if self.least is not None:
            return f"at least {self.least:g}x", self.ratio is not None and self.ratio >= self.least
        return "", None

    def line(self) -> str:
        target, met = self.verdict
        floor = "" if self.floor is None else self._shown(self.floor)
        ratio = "" if self.ratio is None else f"{self.ratio:.2f}x"
        said = {True: "yes", False: "**no**", None: ""}[met]
        return _line([self.work, self._shown(self.value), floor, ratio, target, said])

    def _shown(self, value: float) -> str:
        value *= _SCALES[self.unit]
        return f"{value:,.0f} {self.unit}" if value >= 100 else f"{value:.3g} {self.unit}"


def _line(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"


def heading(value: str, floor: str) -> str:
    return _line(["Work", value, floor, "Ratio", "Target", "Met"]) + "\n|---|--:|--:|--:|---|---|"


def hardware(folder: Path) -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    disks = [disk for disk in psutil.disk_partitions(all=True) if folder.is_relative_to(disk.mountpoint)]
    disk = max(disks, key=lambda disk: len(disk.mountpoint))

    def append() -> None:
        with open(folder / "flushed", "ab", buffering=0) as file:
            file.write(b"row\r\n")
            os.fsync(file.fileno())

    flush = statistics.median(timed(append) for _ in range(200))
    return (
        f"{os.cpu_count()} cores of {model[1] if model else platform.machine()}, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, Linux, Python {platform.python_version()}; "
        f"{disk.fstype}, on which a flushed append takes {flush * 1e3:.2f} ms. "
        f"The load average at the start was {os.getloadavg()[0]:.1f}."
    )


def timed(work: Callable[[], object], clock: Callable[[], float] = time.perf_counter) -> float:
    start = clock()
    work()
    return clock() - start


def in_turn(rounds: int, *measures: Callable[[], float]) -> list[list[float]]:
    """Each measure's samples. They take turns, and turns at being first, so that noise falls on all alike."""
    samples: list[list[float]] = [[] for _ in measures]
    for number in range(rounds):
        for step in range(len(measures)):
            which = (number + step) % len(measures)
            samples[which].append(measures[which]())
    return samples


def medians(rounds: int, *measures: Callable[[], float]) -> list[float]:
    """After one round that loads grammars and fills caches."""
    in_turn(1, *measures)
    return [statistics.median(samples) for samples in in_turn(rounds, *measures)]


def p99(samples: Sequence[float]) -> float:
    return statistics.quantiles(samples, n=100, method="inclusive")[-1]
