"""Runs one station, and starts it anew when it fails."""

import threading
from collections.abc import Callable
from typing import Any

from fbc.errors import FbcError
from fbc.runtime.context import Context
from fbc.runtime.health import Health
from fbc.runtime.mailbox import Mailbox, Timer
from fbc.runtime.settings import StationSettings
from fbc.runtime.station import Station

_FAULT = "station"
_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 15.0
_STEADY_SECONDS = 30.0


class Runner:
    def __init__(
        self, name: str, role: type[Station[Any]], settings: StationSettings, context: Context
    ) -> None:
        self.name = name
        self.settings = settings
        self.health = Health(name, context.clock)
        self.station: Station[Any] | None = None
        self.finished = False
        self.caught_up = False
        """With `--once`: it has handled what was waiting, and stays in case another station needs it."""
        self._ending = False
        self._role = role
        self._context = context
        self._pause = _FIRST_PAUSE
        self._stopping = False
        self._last_crash = ""
        self._mailbox = Mailbox(context.clock)
        self._mailbox.post(self._start)
        self._thread = threading.Thread(target=self._run, name=f"fbc-{name}", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Ask it to stop after the event in hand."""
        self._stopping = True
        self._mailbox.post(lambda: None)

    def stop_when_idle(self) -> None:
        self._ending = True
        self._mailbox.post(lambda: None)

    def join(self, timeout: float | None) -> bool:
        self._thread.join(timeout)
        return not self._thread.is_alive()

    def stuck_for(self) -> float:
        """How long it has been at the event in hand."""
        since = self._mailbox.handling_since
        return 0.0 if since is None else self._context.clock.monotonic() - since

    def step(self, *, wait: bool) -> bool:
        """Handle one event. False if there was none."""
        if self.finished:
            return False
        if self._stopping:
            self._finish()
            return True
        try:
            return self._mailbox.handle_next(wait=wait)
        except Exception as error:  # noqa: BLE001 - one station's failure must not touch the others
            self._crashed(error)
            return True

    def _run(self) -> None:
        while not self.finished:
            self.step(wait=True)
            if self._context.once and self._mailbox.empty() and not (self.station and self.station.busy()):
                self.caught_up = True
                self._stopping = self._stopping or self._ending

    def _start(self) -> None:
        station = self.station = self._role(self.name, self.settings, self._context, self.health)
        self._mailbox = station.mailbox
        earlier = dict(self.health.faults)
        station.make_folders()
        station.start()
        for key, fault in earlier.items():
            if self.health.faults.get(key) is fault and not (key == _FAULT and self._last_crash):
                self.health.heal(key)
        station.after(_STEADY_SECONDS, self._steady)

    def _steady(self) -> None:
        self._pause, self._last_crash = _FIRST_PAUSE, ""
        self.health.heal(_FAULT)

    def _crashed(self, error: Exception) -> None:
        if isinstance(error, FbcError):
            self.health.fault(_FAULT, error)
        else:
            crash = f"stopped by {type(error).__name__}: {error}. It is started again; please report this."
            if crash != self._last_crash:
                self.health.log.error("the place of an unexpected error:", exc_info=error)
            self._last_crash = crash
            self.health.fault(_FAULT, crash)
        station, self.station = self.station, None
        if station:
            self._guarded(station.close)
        mailbox = Mailbox(self._context.clock)
        mailbox.at(self._context.clock.monotonic() + self._pause, Timer(self._start))
        self._mailbox = mailbox
        self._pause = min(self._pause * 2, _LONGEST_PAUSE)

    def _finish(self) -> None:
        station, self.station = self.station, None
        if station:
            self._guarded(station.stop)
            self._guarded(station.close)
        self.finished = True

    def _guarded(self, action: Callable[[], None]) -> None:
        try:
            action()
        except Exception as error:
            self.health.log.warning("while stopping: %s", error, exc_info=not isinstance(error, FbcError))
