"""The whole product in a scratch folder: three presses with their collectors, and a lens lab."""

import contextlib
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from fbc.errors import PeerError, SettingsError
from fbc.euromap63.collector import Client
from fbc.extras import has_extra
from fbc.oma.files import Document, read
from fbc.oma.files.plot import shape_svg
from fbc.oma.measuring.maps import maps_svg
from fbc.oma.measuring.options import Options
from fbc.service.demo_lab import lens_job
from fbc.service.logs import configure_logging
from fbc.service.main_loop import catch_signals
from fbc.service.service import Service
from fbc.service.starter import set_up
from fbc.shares.location import LocalFolder
from fbc.shares.opening import open_share
from fbc.sinks.store import open_store
from fbc.text import EOL, decode, lines

_T = TypeVar("_T")

_CYCLE_TIMES = {"PRESS_1": 0.5, "PRESS_2": 0.8, "PRESS_3": 1.2}
_PORT = 8063
_PATIENCE = 60.0
_PRESS = """
[{name}]
ROLE=responder
SESSIONPATH={folder}
CYCLETIME={cycle_time}

[{name}_DATA]
ROLE=collector
SESSIONPATH={folder}
PARAMETERS=DATE, TIME, COUNT, ActStsMach, ActCntCyc, ActTimCyc, ActTmpBrlZn[1,2], ActPrsMachSpecMax
EVENTS=ALARMS, CHANGES
"""
_LAB = """
[DESIGN]
ROLE=lds
LDSPATH=lab/lds
LMSPATH=lab/lms
SDFPATH=lab/sdf
CURVEUNITS=tind
VERIFY=refuse
ROUTE=LNAM=FAULTY => FAULTY_VENDOR

// A design system with a fault, to show a wrong surface being stopped.
[FAULTY_VENDOR]
ENGINE=fbc.service.demo_lab:FaultyEngine

[LAB]
ROLE=lms
INBOXPATH=lab/inbox
DONEPATH=lab/done
LDSPATH=lab/lds
LMSPATH=lab/lms
SDFPATH=lab/sdf
"""
_JOB = """\
JOB shots RESPONSE "shots.log";
REPORT shots "shots.dat" START IMMEDIATE STOP NEVER CYCLIC SHOT 1 SESSIONS 4
PARAMETERS TIME, COUNT, ActCntCyc, ActTimCyc, ActStsMach;
"""


class _Interrupted(Exception):
    pass


def run_demo(folder: Path | None, seconds: float, say: Callable[[str], None]) -> None:
    folder = (folder or Path(tempfile.mkdtemp(prefix="fbc-demo-"))).absolute()
    if folder.exists() and any(folder.iterdir()) and not (folder / "demo.ini").exists():
        raise SettingsError(f"{folder} is not empty", mend="Give a new or an empty folder.")
    end = time.monotonic() + seconds
    with contextlib.ExitStack() as running:
        try:
            service = running.enter_context(_service(folder, _PORT))
        except SettingsError:  # The usual port is taken.
            service = running.enter_context(_service(folder, 0))
        _Demo(service, folder, say).show(end)
    say(f"\nThe files are in {folder}. To go on from here:")
    ini = service.config.path
    say(f"  fbc export {ini} PRESS_1_DATA --format csv\n  fbc run {ini}")


def _service(folder: Path, port: int) -> Service:
    http = f"HTTP=127.0.0.1:{port}\n" if has_extra("web") else ""
    presses = (_PRESS.format(name=n, folder=n.lower(), cycle_time=t) for n, t in _CYCLE_TIMES.items())
    config = set_up(folder / "demo.ini", f"[FBC]\nLOGLEVEL=warning\n{http}{''.join(presses)}{_LAB}")
    configure_logging(config.service)
    return Service(config)


class _Demo:
    def __init__(self, service: Service, folder: Path, say: Callable[[str], None]) -> None:
        self._service = service
        self._folder = folder
        self._share = open_share(LocalFolder(folder))
        self._say = say
        self._stop = catch_signals("SIGINT", "SIGTERM")

    def show(self, end: float) -> None:
        url = self._service.page_url
        self._say(f"Status page: {url}" if url else 'For the status page, install the extra "web".')
        try:
            # Each collector must be the one to hear its machine say that it has started.
            self._wait(lambda: all(self._rows(name) for name in _CYCLE_TIMES), "the first shots")
            self._job()
            self._set_and_upload()
            self._lens()
            self._wrong_lens()
            self._shots(end)
        except _Interrupted:
            pass

    def _job(self) -> None:
        self._say("\n1. A host asks PRESS_1 for a report, and its rows grow")
        for leftover in ("SESS0009.RSP", "shots.dat"):
            self._share.remove(f"press_1/{leftover}")
        self._put("press_1/shots.job", _JOB)
        self._put("press_1/SESS0009.REQ", '00000001 EXECUTE "shots.job";\n')
        self._print(
            "<", "SESS0009.RSP", self._wait(lambda: self._lines("press_1/SESS0009.RSP"), "the answer")
        )
        shown: list[str] = []
        while len(shown) < 5:
            rows = self._wait(lambda: self._lines("press_1/shots.dat")[len(shown) :], "a row")
            self._print("<", "shots.dat", rows)
            shown.extend(rows)
        self._print("<", "shots.log", self._wait(lambda: self._lines("press_1/shots.log"), "the log"))

    def _set_and_upload(self) -> None:
        token, target = "SetTmpBrlZn[1,2]", self._folder / "press_1.set"
        with Client.at(self._folder / "press_1", writable=True) as press:
            self._say("\n2. A SET changes a barrel temperature, and an UPLOAD saves the data set")
            before = press.read([token])[token]
            refusal = press.set({token: 235})[token]
            self._print(">", "SET", [f"{token} 235"])
            self._print(
                "<",
                "PROCESSED" if refusal is None else "ERROR",
                [f"{before} is now {press.read([token])[token]}"],
            )
            press.upload(target)
        saved = self._lines(target.name)
        self._print(">", "UPLOAD", ["ACTIVE"])
        self._print(
            "<",
            target.name,
            [f"{len(saved)} lines, such as {line.strip()}" for line in saved if token in line],
        )

    def _lens(self) -> None:
        self._say("\n3. A lens job goes from LAB (lms) to DESIGN (lds) and back, and its surface is measured")
        self._share.remove("lab/done/1001.FIL")
        job = lens_job("1001", "SV")
        self._share.publish("lab/inbox/1001.FIL", job)
        self._print(">", "1001.FIL", [_records(read(job), "SPH", "CYL", "AX", "PRVM", "FRNT")])
        self._wait(lambda: self._share.stat("lab/done/1001.FIL"), "the finished lens job")
        self._print("<", "DESIGN", [self._service.runners["DESIGN"].health.exchanges[-1].summary])
        done = read((self._folder / "lab/done/1001.FIL").read_bytes())
        self._print("<", "1001.FIL", [_records(done, "GBASE", "GCROS", "GAX", "CTHICK", "CRIB")])
        surface = read(self._share.read("lab/sdf/1001.SDF", 2**26))
        maps = maps_svg(surface, read(job), done, Options())
        for name, svg in (("1001-shape.svg", shape_svg(done)), ("1001-surface.svg", maps)):
            self._share.publish(name, svg.encode())
            self._print(" ", "plot", [str(self._folder / name)])

    def _wrong_lens(self) -> None:
        self._say("\n4. A faulty design system returns a surface that is 0.25 D off, and the lens is stopped")
        failed = "lab/inbox/failed/1002.FIL"
        for leftover in (failed, f"{failed}.txt"):
            self._share.remove(leftover)
        job = lens_job("1002", "FAULTY")
        self._share.publish("lab/inbox/1002.FIL", job)
        self._print(">", "1002.FIL", [_records(read(job), "SPH", "CYL", "AX", "LNAM")])
        self._wait(lambda: self._share.stat(failed), "the stopped lens job")
        self._print("<", "1002.FIL.txt", self._lines(f"{failed}.txt"))

    def _shots(self, end: float) -> None:
        self._say("\n5. The collectors store each shot of three presses")
        if self._service.page_url:
            self._say(f"   See them at {self._service.page_url}")
        seen = dict.fromkeys(_CYCLE_TIMES, 0)
        while True:
            for name in _CYCLE_TIMES:
                rows = open_store(self._service.context).latest(
                    f"{name}_DATA", "row", 20 if seen[name] else 1
                )
                for row in (row for row in rows if row.seq > seen[name]):
                    values = [
                        f"{token}={value}" for token, value in row.values.items() if token.startswith("Act")
                    ]
                    self._print("<", name, [f"row {row.seq}: {' '.join(values[:4])}"])
                    seen[name] = row.seq
            if time.monotonic() >= end:
                break
            self._pause()

    def _rows(self, press: str) -> int:
        return self._service.runners[f"{press}_DATA"].health.counts["rows"]

    def _put(self, path: str, text: str) -> None:
        self._share.publish(path, text.replace("\n", EOL).encode())
        self._print(">", Path(path).name, lines(text))

    def _lines(self, path: str) -> list[str]:
        return lines(decode(self._share.read(path, 2**20)).text) if self._share.stat(path) else []

    def _print(self, direction: str, name: str, texts: list[str]) -> None:
        for text in texts:
            self._say(f"  {direction} {name:<13} {text}")

    def _wait(self, look: Callable[[], _T | None], what: str) -> _T:
        deadline = time.monotonic() + _PATIENCE
        while not (found := look()):
            if time.monotonic() > deadline:
                raise PeerError(f"{what} did not come. `fbc doctor {self._service.config.path}` may say why.")
            self._pause()
        return found

    def _pause(self) -> None:
        if self._stop:
            raise _Interrupted
        self._service.tick()
        time.sleep(0.05)


def _records(document: Document, *labels: str) -> str:
    return " ".join(
        f"{label}={';'.join(record.fields)}" for label in labels if (record := document.get(label))
    )
