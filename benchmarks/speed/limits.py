"""Input past each limit, given to a running service; and how soon the command starts."""

import contextlib
import functools
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import psutil

from benchmarks.speed.collecting import stored_rows
from benchmarks.speed.figures import Figure, Trial, expect, medians, timed
from benchmarks.speed.inputs import report_job
from benchmarks.speed.peers import Host, Lab, await_renamed
from benchmarks.speed.processes import local, peak_memory, section, serving
from fbc.runtime.settings import MIB
from fbc.sinks.store import Store
from tests.support.process import FBC, wait_for

_QUICK, _SMALL = 1.0, 32e6

_Cost = tuple[float, int]
"""The seconds until the refusal, and the process's peak memory."""


def _padded(start: bytes, size: int, path: Path) -> None:
    path.write_bytes(start)
    os.truncate(path, max(size, len(start)))


def _says(text: bytes, wanted: bytes, expected: bool) -> None:
    expect(wanted in text, expected, f"whether {text[:300]!r} says {wanted!r}")


def _request(home: Path, size: int) -> _Cost:
    press = local(home / "press")
    with serving(home, {"PRESS": section("responder", press)}) as service:
        host = Host(press.path).greet()
        _padded(b"00000001 CONNECT;\r\n", size, home / "request")
        seconds, answer = host.exchange((home / "request").rename)
        _says(answer, b"ERROR 05 00000002", size > 0)
        return seconds, peak_memory(service.process.pid)


def _execute(
    home: Path, write: Callable[[Path], object], outcome: Callable[[Path], bool]
) -> tuple[_Cost, bytes]:
    press = local(home / "press")
    with serving(home, {"PRESS": section("responder", press)}) as service:
        host = Host(press.path).greet()
        write(press.path / "bench.job")
        seconds, answer = host.ask('EXECUTE "bench.job"')
        seconds += await_renamed(press.path, lambda: None, lambda: outcome(press.path))
        return (seconds, peak_memory(service.process.pid)), answer


def _job(home: Path, size: int) -> _Cost:
    cost, answer = _execute(home, functools.partial(_padded, report_job(1), size), lambda folder: True)
    _says(answer, b"the limit is", size > 0)
    return cost


def _parameters(home: Path, count: int) -> _Cost:
    def logged(folder: Path) -> bool:
        return b"COMMAND 2" in (folder / "bench.log").read_bytes()

    cost, _ = _execute(home, lambda path: path.write_bytes(report_job(count or 1)), logged)
    _says((home / "press" / "bench.log").read_bytes(), b"more than 10000 parameters", count > 0)
    return cost


def _oma(home: Path, size: int) -> _Cost:
    lab = Lab(home)
    with serving(home, {"DESIGN": lab.section}) as service:
        wait_for((lab.lms / "FBC.LDI").exists, "the LDI")
        lab.submit("FIRST", functools.partial(_padded, b"REQ=LDS\r\nJOB=FIRST\r\n", 0))
        seconds, answer = lab.submit("BENCH", functools.partial(_padded, b"REQ=LDS\r\nJOB=BENCH\r\n", size))
        _says(answer, b"the limit is", size > 0)
        return seconds, peak_memory(service.process.pid)


def _line(home: Path, size: int) -> _Cost:
    """Until the row after the long line is stored."""
    press, state = local(home / "press"), home / "state"
    (press.path / "spc.dat").write_bytes(b"COUNT,@Value\r\n1,1\r\n")
    with serving(home, {"PRESS": section("collector", press, "FOLLOW=spc.dat")}) as service:
        wait_for(lambda: list(stored_rows(state, "PRESS")), "the first row")
        with open(press.path / "spc.dat", "ab") as report:
            process = psutil.Process(service.process.pid)
            process.suspend()  # Or it would read while we write, unmeasured.
            report.write(b"7" * size + b"\r\n2,2\r\n")
        process.resume()
        seconds = timed(lambda: wait_for(lambda: [2, 2] in stored_rows(state, "PRESS"), "the next row"))
        memory = peak_memory(service.process.pid)
    with contextlib.closing(Store.read_only(state)) as store:
        totals = store.totals("PRESS")
    expect((totals["row"], totals.get("set-aside", 0)), (2, int(size > 0)), "rows, and lines set aside")
    return seconds, memory


def _ini(home: Path, size: int) -> _Cost:
    """The whole command, its start included. The small INI is refused for its role."""
    home.mkdir()
    _padded(b"[PRESS]\r\nROLE=none\r\n", size, home / "fbc.ini")
    memory, began = 0, time.perf_counter()
    with subprocess.Popen([*FBC, "run", home / "fbc.ini"], stderr=subprocess.PIPE) as process:
        # The system's own figure for an ended child includes the memory of its parent.
        while process.poll() is None:
            with contextlib.suppress(IndexError, ProcessLookupError):
                memory = peak_memory(process.pid)
            time.sleep(0.002)
        seconds = time.perf_counter() - began
        _says(process.stderr.read(), b"larger than", size > 0)
    return seconds, memory


def limits(trial: Trial) -> Iterator[Figure]:
    gib, line = 1024 * MIB, trial.size(64, 2)
    cases = {
        "A request of 1 GiB": (_request, gib),
        "A job of 1 GiB": (_job, gib),
        "An INI of 1 GiB": (_ini, gib),
        f"A report line of {line} MiB": (_line, line * MIB),
        "An OMA file of 1 GiB": (_oma, gib),
        "A report of 10,001 parameters": (_parameters, 10_001),
        "A report of 120,000 parameters": (_parameters, 120_000),
    }
    for number, (title, (measure, size)) in enumerate(cases.items()):
        seconds, memory = measure(trial.folder / f"past{number}", size)
        usual_seconds, usual_memory = measure(trial.folder / f"small{number}", 0)
        yield Figure(f"{title}; time", "ms", seconds, usual_seconds, under=_QUICK)
        yield Figure("The same; added peak memory", "MB", max(memory - usual_memory, 0), under=_SMALL)


def start(trial: Trial) -> Iterator[Figure]:
    def run(command: list[str], says: bytes) -> float:
        began = time.perf_counter()
        _says(subprocess.run(command, capture_output=True, check=True).stdout, says, True)
        return time.perf_counter() - began

    bare = "import typer; app = typer.Typer(rich_markup_mode=None); app.command()(lambda: None); app()"
    times = medians(
        trial.size(20, 1),
        lambda: run([*FBC, "--help"], b"doctor"),
        lambda: run([sys.executable, "-c", bare, "--help"], b"Usage"),
    )
    yield Figure("`fbc --help`; median", "ms", *times, under=0.5)
