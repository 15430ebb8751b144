"""Many stations in one process: reporting, and idle."""

import contextlib
import csv
import functools
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from benchmarks.speed.collecting import stored_rows
from benchmarks.speed.figures import ABOUT_TEN, Figure, Trial, expect
from benchmarks.speed.peers import Host
from benchmarks.speed.processes import cpu_seconds, floor, local, peak_memory, section, serving
from tests.support.process import Service, wait_for
from tests.support.samba import Folder, Samba

_PARAMETERS = [
    *("DATE", "TIME", "COUNT", "ActCntCyc", "ActStsMach", "ActTimCyc", "ActCntPrt", "ActCntPrtRej"),
    *("ActTmpOil", "ActTmpWtrIn", "ActTmpWtrOut", "ActTmpCab", "ActTmpMlt", "ActFreClp"),
    *(f"{name}[1]" for name in ("ActTimFill", "ActTimPlst", "ActStrCsh", "ActVolCsh")),
    *(f"{name}[1]" for name in ("ActStrPlst", "ActVolPlst", "ActStrXfr", "ActVolXfr")),
    *(f"{kind}TmpMldZn[{zone}]" for kind in ("Act", "Set") for zone in (1, 2)),
    *(f"{kind}TmpBrlZn[1,{zone}]" for kind in ("Act", "Set") for zone in range(1, 13)),
]
_REPORT = 'REPORT r APPEND "shots.dat" START IMMEDIATE STOP NEVER CYCLIC SHOT 1 PARAMETERS '
_LATE_ROWS = 2  # At each end of the window a row may be just under way.


@dataclass(frozen=True)
class _Load:
    cores: float
    floor: float
    memory: int
    rows: int
    lost: int


def _cores(seconds: float, pids: Sequence[int]) -> list[float]:
    before, start = [cpu_seconds(pid) for pid in pids], time.monotonic()
    time.sleep(seconds)
    elapsed = time.monotonic() - start
    return [(cpu_seconds(pid) - used) / elapsed for pid, used in zip(pids, before, strict=True)]


def _rows(report: Path) -> list[list[str]]:
    return list(csv.reader(report.read_text().splitlines()[1:]))


def _lost(report: Path, due: int) -> int:
    """The shots missing between the first and the last, and after the last up to the `due`th."""
    rows = _rows(report)
    expect({len(row) for row in rows}, {50}, f"the widths in {report}")
    expect([row for row in rows if "?" in row], [], f"unknown values in {report}")
    expect([int(row[2]) for row in rows], list(range(1, len(rows) + 1)), f"COUNT in {report}")
    cycles = [int(row[3]) for row in rows]
    expect(cycles, sorted(set(cycles)), f"ActCntCyc in {report}")
    return max(cycles[-1] - cycles[0] + 1, due) - len(rows)


def _report(home: Path, count: int, seconds: int) -> _Load:
    presses = [local(home / f"press{number}") for number in range(count)]
    reports = [press.path / "shots.dat" for press in presses]
    stations = {press.path.name: section("responder", press, "CYCLETIME=1") for press in presses}
    with serving(home, stations) as service:
        for press in presses:
            Host(press.path).execute(_REPORT + ",".join(_PARAMETERS))
        wait_for(lambda: all(report.exists() and _rows(report) for report in reports), "the first rows")
        before = [len(_rows(report)) for report in reports]
        (cores,) = _cores(seconds, [service.process.pid])
        memory = peak_memory(service.process.pid)
    lost = sum(_lost(report, n + seconds - _LATE_ROWS) for report, n in zip(reports, before, strict=True))
    rows = sum(len(_rows(report)) for report in reports)
    with floor("append", local(home / "floor").path, count, ",".join(_rows(reports[0])[-1])) as process:
        (bare,) = _cores(max(seconds // 6, 1), [process.pid])
    return _Load(cores, bare, memory, rows, lost)


def responders(trial: Trial) -> Iterator[Figure]:
    count, seconds = trial.size(500, 10), trial.size(60, 1)
    few = _report(trial.folder / "few", count // 10, seconds)
    many = _report(trial.folder / "many", count, seconds)
    title = f"{count} responders, a 50-value row each per second, {seconds} s"
    yield Figure(f"{title}; CPU", "% of a core", many.cores, many.floor, under=1)
    yield Figure(f"The same; rows lost of {many.rows + many.lost:,}", "rows", many.lost, under=0)
    yield Figure("The same; peak memory", "MB", many.memory, under=300e6)
    yield Figure(
        f"The same; CPU against {count // 10} responders", "% of a core", many.cores, few.cores, ABOUT_TEN
    )
    expect(few.lost, 0, f"rows lost by {count // 10} responders")


def _answer_still(home: Path, folders: Sequence[Folder]) -> None:
    for folder in folders:
        Host(folder.path).greet()


def _collect_still(home: Path, folders: Sequence[Folder]) -> None:
    def has_both(station: str) -> bool:
        return list(stored_rows(home / "state", station)) == [[1, 12.4], [2, 12.5]]

    for folder in folders:
        with open(folder.path / "spc.dat", "ab") as report:
            report.write(b"2,12.5\r\n")
    for folder in folders:
        wait_for(functools.partial(has_both, folder.path.name), f"the rows of {folder.path}")


_IDLERS = {"responder": ((), _answer_still), "collector": (("FOLLOW=spc.dat",), _collect_still)}


def idle(trial: Trial) -> Iterator[Figure]:
    """Four processes at once. The window is one period of the simulators' slowest timer."""
    with contextlib.ExitStack() as stack:
        samba = stack.enter_context(contextlib.closing(Samba()))
        groups: list[tuple[str, str, Path, list[Folder], Service]] = []
        for role, (keys, _) in _IDLERS.items():
            for kind, count in (("local", trial.size(500, 2)), ("SMB", trial.size(100, 2))):
                home = trial.folder / f"{kind}-{role}"
                folders = [samba.folder() if kind == "SMB" else local(home / f"p{n}") for n in range(count)]
                for folder in folders:
                    (folder.path / "spc.dat").write_bytes(b"COUNT,ActTimCyc\r\n1,12.4\r\n")
                stations = {folder.path.name: section(role, folder, *keys) for folder in folders}
                service = stack.enter_context(serving(home, stations))
                groups.append((f"{count} idle {kind} {role}s", role, home, folders, service))
        time.sleep(trial.size(70, 0))  # A collector takes its machine to be at rest after a minute.
        loads = _cores(trial.size(125, 0.2), [service.process.pid for *_, service in groups])
        for (title, role, home, folders, service), cores in zip(groups, loads, strict=True):
            expect(
                [line for line in service.log.splitlines() if " ERROR " in line], [], f"the log of {title}"
            )
            _IDLERS[role][1](home, folders)
            yield Figure(title, "% of a core", cores, under=0.03)
