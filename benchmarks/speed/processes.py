"""The processes under measurement: `fbc run`, and the floors."""

import contextlib
import re
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping
from pathlib import Path

from tests.support.process import Service
from tests.support.samba import Folder

_FLOORS = Path(__file__).with_name("floors.py")


def local(path: Path) -> Folder:
    path.mkdir(parents=True)
    return Folder(path, str(path))


def section(role: str, folder: Folder, *lines: str) -> str:
    return "\n".join([f"ROLE={role}", f"SESSIONPATH={folder.spelling}", folder.login, *lines])


def write_ini(home: Path, stations: Mapping[str, str]) -> Path:
    home.mkdir(parents=True, exist_ok=True)
    sections = "".join(f"[{name}]\n{keys}\n" for name, keys in stations.items())
    (home / "fbc.ini").write_text(f"[FBC]\nSTATEPATH=state\n{sections}")
    return home / "fbc.ini"


@contextlib.contextmanager
def serving(home: Path, stations: Mapping[str, str]) -> Iterator[Service]:
    service = Service(write_ini(home, stations), home / "fbc.log")
    try:
        service.wait_for_log("is running", timeout=300)
        yield service
    finally:
        service.kill()


def floor_command(name: str, *arguments: object) -> list[str]:
    return [sys.executable, "-P", str(_FLOORS), name, *map(str, arguments)]


@contextlib.contextmanager
def floor(name: str, *arguments: object) -> Iterator[subprocess.Popen[bytes]]:
    """A floor that goes on until it is ended. It prints a line when it is ready."""
    with subprocess.Popen(floor_command(name, *arguments), stdout=subprocess.PIPE) as process:
        try:
            if not (process.stdout and process.stdout.readline()):
                raise RuntimeError(f"the floor {name} did not start")
            yield process
        finally:
            process.kill()


def cpu_seconds(pid: int) -> float:
    """Of all its threads, to the nanosecond: clock_getcpuclockid(3), which Python lacks."""
    return time.clock_gettime(~pid << 3 | 2)


def peak_memory(pid: int) -> int:
    return int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) * 1024
