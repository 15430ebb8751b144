"""The running process: a runner for each station of an INI."""

import contextlib
import logging
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Self

from fbc import __version__
from fbc.runtime.clock import SystemClock
from fbc.runtime.context import Context
from fbc.runtime.lock import StateLock
from fbc.runtime.runner import Runner
from fbc.service.config import Config
from fbc.service.roles import station_type

_log = logging.getLogger("fbc")

_STOP_SECONDS = 20.0


class Service:
    """A context manager: the stations run from entering until leaving."""

    def __init__(self, config: Config, *, once: bool = False) -> None:
        self.config = config
        self.runners: dict[str, Runner] = {}
        self._once = once
        self._held = contextlib.ExitStack()

    def __enter__(self) -> Self:
        config = self.config
        with contextlib.ExitStack() as held:
            held.callback(StateLock(config.service.state_path).close)
            clock = held.enter_context(contextlib.closing(SystemClock()))
            self.context = Context(
                clock, config.path, config.service.state_path, config.settings, once=self._once
            )
            held.callback(self.context.close)
            self.context.protected += _own_files(config)
            for warning in config.warnings:
                _log.warning("%s", warning.at(str(config.path)))
            self._start(
                name
                for name, station in config.stations.items()
                if not (self._once and station_type(station.role).runs_last)
            )
            self._held = held.pop_all()
        count = len(self.runners)
        _log.info("fbc %s is running %d station%s of %s", __version__, count, "s" * (count != 1), config.path)
        return self

    def __exit__(self, *_: object) -> None:
        with self._held:
            self._stop(list(self.runners))
        _log.info("stopped")

    def finish(self) -> bool:
        """With `once`, to be called until it is true: all that was waiting is handled."""
        if not all(runner.finished for runner in self.runners.values()):
            return False
        last = [name for name in self.config.stations if name not in self.runners]
        self._start(last)
        return not last

    def _start(self, names: Iterable[str]) -> None:
        stations = [self.config.stations[name] for name in names]
        started = {s.name: Runner(s.name, station_type(s.role), s.settings, self.context) for s in stations}
        self.runners = {**self.runners, **started}  # Replaced, not changed: other threads read it.
        for runner in started.values():
            runner.start()

    def _stop(self, names: list[str]) -> None:
        for name in names:
            self.runners[name].stop()
        deadline = time.monotonic() + _STOP_SECONDS
        for name in names:
            if not self.runners[name].join(max(deadline - time.monotonic(), 0)):
                self.runners[name].health.log.warning(
                    "did not stop in time; its work is taken up at the next start"
                )


def _own_files(config: Config) -> list[Path]:
    files = [
        config.service.log_file,
        *(station.settings.password_file for station in config.stations.values()),
    ]
    return list(dict.fromkeys(file for file in files if file))
