"""The running process: a runner for each station of an INI."""

import contextlib
import logging
import time
from typing import Any, Self

from fbc import __version__
from fbc.errors import SettingsError
from fbc.extras import require_extra
from fbc.runtime.clock import SystemClock
from fbc.runtime.context import Context
from fbc.runtime.lock import StateLock
from fbc.runtime.runner import Runner
from fbc.service.config import Config
from fbc.service.roles import station_type
from fbc.service.status import overview, status_path, write_json
from fbc.shares.mounts import on_network

_log = logging.getLogger("fbc")

_STOP_SECONDS = 20.0
_STATUS_SECONDS = 2.0
_PAGE_KEYS = ("http", "username", "password_env", "password_file")


class Service:
    """A context manager: the stations run from entering until leaving. Call `tick` meanwhile."""

    def __init__(self, config: Config, *, once: bool = False) -> None:
        self.config = config
        self.runners: dict[str, Runner] = {}
        """Replaced and never changed, since the status page reads it from its own thread."""
        self.page_url: str | None = None
        self.roles: dict[str, str] = {}
        self._leaving: dict[str, Runner] = {}
        self._once = once
        self._held = contextlib.ExitStack()
        self._page = contextlib.ExitStack()
        self._next_status = 0.0

    def __enter__(self) -> Self:
        config, state_path = self.config, self.config.service.state_path
        with contextlib.ExitStack() as held:
            held.callback(StateLock(state_path).close)
            clock = held.enter_context(contextlib.closing(SystemClock()))
            self.context = Context(clock, config.path, state_path, config.settings, once=self._once)
            held.callback(self.context.close)
            held.enter_context(self._page)
            self._serve_page(config)
            self._adopt(config)
            self._held = held.pop_all()
        if on_network(state_path):
            _log.warning("STATEPATH %s is on a network folder, where the state can be damaged", state_path)
        self.tick()
        count = len(config.stations)
        _log.info("fbc %s is running %d station%s of %s", __version__, count, "s" * (count != 1), config.path)
        return self

    def __exit__(self, *_: object) -> None:
        with self._held:
            write_json(status_path(self.config), self.status())
            runners = [*self.runners.values(), *self._leaving.values()]
            for runner in runners:
                runner.stop()
            deadline = time.monotonic() + _STOP_SECONDS
            for runner in runners:
                if not runner.join(max(deadline - time.monotonic(), 0)):
                    runner.health.log.warning("did not stop in time; the next start takes up its work")
        _log.info("stopped")

    @property
    def finished(self) -> bool:
        """With `once`: all that was waiting is handled."""
        return len(self.runners) == len(self.config.stations) and self._all_finished()

    def status(self) -> dict[str, Any]:
        return overview(self.roles, self.runners)

    def tick(self) -> None:
        """Start the stations whose turn has come, and keep the status file fresh."""
        if self._once and all(runner.caught_up for runner in self.runners.values()):
            for runner in self.runners.values():
                runner.stop_when_idle()
        if len(self.runners) < len(self.config.stations):
            self._start_waiting()
        if time.monotonic() >= self._next_status:
            self._next_status = time.monotonic() + _STATUS_SECONDS
            write_json(status_path(self.config), self.status())

    def reload(self, config: Config) -> str:
        """Restart only the stations whose settings changed, and say which. Raises SettingsError."""
        old = self.config
        if config.service.state_path != old.service.state_path:
            raise SettingsError("STATEPATH cannot change while fbc runs", mend="Stop it and start it again.")
        if any(getattr(config.service, key) != getattr(old.service, key) for key in _PAGE_KEYS):
            try:
                self._serve_page(config)
            except SettingsError:
                self._serve_page(old)
                raise
        leaving = [name for name in self.runners if config.stations.get(name) != old.stations[name]]
        for name in leaving:
            self._leaving[name] = self.runners[name]
            self._leaving[name].stop()
        self.runners = {name: runner for name, runner in self.runners.items() if name not in leaving}
        self._adopt(config)
        self._next_status = 0.0
        self.tick()
        changes = {
            "started": [name for name in config.stations if name not in old.stations],
            "restarted": [name for name in leaving if name in config.stations],
            "stopped": [name for name in leaving if name not in config.stations],
        }
        said = [f"{what} {', '.join(names)}" for what, names in changes.items() if names]
        return "; ".join(said) or "no station changed"

    def _adopt(self, config: Config) -> None:
        self.config = config
        self.roles = {**self.roles, **{name: station.role for name, station in config.stations.items()}}
        self.context.stations = config.settings
        files = [config.service.log_file, config.service.password_file]
        files += [file for settings in config.settings.values() for file in settings.password_files()]
        self.context.protected = [config.path, config.service.state_path, *dict.fromkeys(filter(None, files))]
        for warning in config.warnings:
            _log.warning("%s", warning.at(str(config.path)))

    def _all_finished(self) -> bool:
        return all(runner.finished for runner in self.runners.values())

    def _start_waiting(self) -> None:
        waiting = [station for name, station in self.config.stations.items() if name not in self.runners]
        # A station must not meet its predecessor in the journal or in its folders.
        self._leaving = {name: runner for name, runner in self._leaving.items() if not runner.finished}
        busy = {name.casefold() for name in self._leaving}
        waiting = [station for station in waiting if station.name.casefold() not in busy]
        if self._once:
            first = [station for station in waiting if not station_type(station.role).runs_last]
            waiting = first or (waiting if self._all_finished() else [])
        started = {s.name: Runner(s.name, station_type(s.role), s.settings, self.context) for s in waiting}
        every = {**self.runners, **started}
        self.runners = {name: every[name] for name in self.config.stations if name in every}
        for runner in started.values():
            runner.start()

    def _serve_page(self, config: Config) -> None:
        self._page.close()
        self.page_url = None
        if config.service.http and not self._once:
            require_extra("web", "HTTP")
            from fbc.service.web.server import serving

            self.page_url = self._page.enter_context(serving(self, config.service))
            _log.info("the status page is at %s", self.page_url)
