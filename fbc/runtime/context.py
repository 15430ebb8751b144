"""What the stations of one process have in common."""

import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from pathlib import Path
from typing import Protocol, TypeVar, cast

from fbc.runtime.clock import Clock
from fbc.runtime.journal import Journal, open_state
from fbc.runtime.settings import StationSettings
from fbc.shares.location import Location, Login
from fbc.shares.opening import open_share
from fbc.shares.share import Share


class Closable(Protocol):
    def close(self) -> object: ...


_C = TypeVar("_C", bound=Closable)


class Context:
    """Stations reach the outside only through here, so that tests can put faults in between."""

    def __init__(
        self,
        clock: Clock,
        ini_path: Path,
        state_path: Path,
        stations: Mapping[str, StationSettings],
        *,
        once: bool = False,
    ) -> None:
        self.clock = clock
        self.ini_path = ini_path
        self.state_path = state_path
        self.stations = stations
        """The settings of every station in the INI, by name. Replaced at a reload."""
        self.once = once
        self.interrupted = threading.Event()
        """Set when nobody waits for the doctor's findings any more."""
        self.protected: list[Path] = [ini_path, state_path]
        """What no path from a file may lead to."""
        self._shared: dict[str, Closable] = {}
        self._lock = threading.RLock()

    def open_share(self, location: Location, login: Login) -> Share:
        return open_share(location, login)

    def journal(self, station: str) -> Journal:
        return Journal(self.shared("state", lambda: open_state(self.state_path)), station)

    def executor(self, name: str, workers: int) -> Executor:
        return ThreadPoolExecutor(workers, thread_name_prefix=f"fbc-{name}")

    def shared(self, key: str, make: Callable[[], _C]) -> _C:
        """The process's one instance of something, made at first use and closed at the end."""
        with self._lock:
            if key not in self._shared:
                self._shared[key] = make()
            return cast(_C, self._shared[key])

    def close(self) -> None:
        with self._lock:
            while self._shared:
                self._shared.popitem()[1].close()
