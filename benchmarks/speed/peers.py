"""The other side: it drops a request, and times the answer's appearance."""

import ctypes
import functools
import itertools
import os
import select
import time
from collections.abc import Callable
from pathlib import Path

from benchmarks.speed.figures import Wrong, expect

_MOVED_TO, _DELETE, _MOVED_FROM = 0x80, 0x200, 0x40
_PATIENCE = 60.0
_REST = 0.003  # Lets the answering side finish, so that no request waits behind the last one's tail.


@functools.cache
def _inotify() -> tuple[ctypes.CDLL, int]:
    libc = ctypes.CDLL(None)
    return libc, libc.inotify_init1(os.O_CLOEXEC)


def await_renamed(folder: Path, start: Callable[[], object], done: Callable[[], bool]) -> float:
    """The seconds from `start` until `done`, which is asked when a file comes to or goes from `folder`.

    By bare inotify: polling would take a core, and watchdog's delay would count on both sides of a ratio.
    """
    libc, events = _inotify()
    libc.inotify_add_watch(events, os.fsencode(folder), _MOVED_TO | _MOVED_FROM | _DELETE)
    began = time.perf_counter()
    start()
    while not done():
        if not select.select([events], [], [], _PATIENCE)[0]:
            raise Wrong(f"nothing happened in {folder} for {_PATIENCE:g} s")
        os.read(events, 65536)
    return time.perf_counter() - began


class Host:
    """A EUROMAP 63 host. It writes requests in place, on the disk that holds the folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._request, self._response = folder / "SESS0000.REQ", folder / "SESS0000.RSP"
        self._numbers = itertools.count(1)

    def exchange(self, send: Callable[[Path], object]) -> tuple[float, bytes]:
        seconds = await_renamed(self.folder, lambda: send(self._request), self._response.exists)
        await_renamed(self.folder, lambda: None, lambda: not self._request.exists())
        answer = self._response.read_bytes()
        self._response.unlink()
        time.sleep(_REST)
        return seconds, answer

    def ask(self, command: str) -> tuple[float, bytes]:
        """The time, and the answer after its identifier."""
        identifier = b"%08d " % next(self._numbers)
        request = b"%s%s;\r\n" % (identifier, command.encode())
        seconds, answer = self.exchange(lambda path: path.write_bytes(request))
        expect(answer[:9], identifier, "the answer's identifier")
        return seconds, answer[9:]

    def greet(self) -> "Host":
        """The first CONNECT after a start gets code 4."""
        expect(self.ask("CONNECT")[1][:17], b"ERROR 05 00000004", "the first answer")
        return self

    def connect(self) -> float:
        return self._processed("CONNECT")

    def execute(self, command: str) -> float:
        (self.folder / "bench.job").write_text(f'JOB bench RESPONSE "bench.log";\r\n{command};\r\n')
        return self._processed('EXECUTE "bench.job"')

    def get_info(self) -> float:
        seconds, log = self.execute('GETINFO "info.dat"'), self.folder / "bench.log"
        await_renamed(self.folder, lambda: None, lambda: b"COMMAND 2 PROCESSED" in log.read_bytes())
        expect((self.folder / "info.dat").read_bytes()[:11], b"MachVendor,", "GETINFO")
        for name in ("info.dat", "bench.log", "bench.job"):
            (self.folder / name).unlink()
        time.sleep(_REST)
        return seconds

    def _processed(self, command: str) -> float:
        seconds, answer = self.ask(command)
        expect(answer, b"PROCESSED;\r\n", f"the answer to {command}")
        return seconds


class Lab:
    """A lab management system. It renames requests into place (DCS 5.9.1.2)."""

    def __init__(self, home: Path) -> None:
        self.lds, self.lms, self.sdf = self.folders = [home / name for name in ("lds", "lms", "sdf")]
        for folder in self.folders:
            folder.mkdir(parents=True)
        self.section = f"ROLE=lds\nENGINE=builtin\nLDSPATH={self.lds}\nLMSPATH={self.lms}\nSDFPATH={self.sdf}"

    def submit(self, job: str, write: Callable[[Path], object]) -> tuple[float, bytes]:
        staged, answer = self.lds / f"{job}.$DS", self.lms / f"{job}.LMS"
        write(staged)
        seconds = await_renamed(self.lms, lambda: staged.rename(self.lds / f"{job}.LDS"), answer.exists)
        data = answer.read_bytes()
        answer.unlink()
        time.sleep(3 * _REST)
        return seconds, data
