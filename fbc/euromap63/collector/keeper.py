"""Decides when to talk to the machine, and carries each exchange on between the station's other events."""

from collections.abc import Callable

from fbc.errors import Outage, PeerError
from fbc.euromap63.collector.arming import Arming, is_away
from fbc.euromap63.collector.jobs import LIST
from fbc.euromap63.collector.settings import CollectorSettings
from fbc.euromap63.collector.waiting import Steps
from fbc.runtime.mailbox import Timer
from fbc.runtime.station import Station

_FIRST_STEP, _LONGEST_STEP = 0.02, 0.5
_FIRST_PAUSE = 1.0
_LEAST_SILENCE = 4.0
_MISSED_ROWS = 3
_SILENCES_BETWEEN_CHECKS = 10


class Keeper:
    """A machine is checked when three rows are overdue, then ever less often while it is idle."""

    def __init__(self, station: Station[CollectorSettings], arming: Arming, done: Callable[[], None]) -> None:
        self._station = station
        self._settings = station.settings
        self._now = station.clock.monotonic
        self._arming = arming
        self._done = done
        self._steps: Steps[bool] | None = None
        self._checking = False
        self._timer: Timer | None = None
        self._step_pause = _FIRST_STEP
        self._retry_pause = _FIRST_PAUSE
        self._retry_at: float | None = self._now()
        self._silence = _LEAST_SILENCE
        self._last_row: float | None = None
        self._quiet_since = self._checked = self._alarms_asked = self._now()
        self._silent = station.context.once  # A single run cannot wait for silence.
        station.post(self._turn)

    @property
    def talking(self) -> bool:
        return self._steps is not None

    def heard(self, rows: int) -> None:
        now = self._now()
        if self._last_row is not None:
            self._silence = max(_LEAST_SILENCE, _MISSED_ROWS * (now - self._last_row) / rows)
        self._last_row = self._quiet_since = now
        self._silent = False
        if not self.talking:
            self._plan()

    def wake(self) -> None:
        if self.talking:
            self._step_pause = _FIRST_STEP
            self._turn()

    def _check_due(self) -> float:
        if self._retry_at is not None:
            return self._retry_at
        routine = self._checked + _SILENCES_BETWEEN_CHECKS * self._settings.silence
        return min(routine, self._overdue())

    def _overdue(self) -> float:
        return self._quiet_since + min(self._silence, self._settings.silence)

    def _alarms_due(self) -> float:
        asked = LIST in self._settings.events and "machine" not in self._station.health.faults
        return self._alarms_asked + self._settings.alarm_interval if asked else float("inf")

    def _plan(self) -> None:
        if not self._station.context.once:
            self._turn_in(min(self._check_due(), self._alarms_due()) - self._now())

    def _turn_in(self, seconds: float) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = self._station.after(max(seconds, 0) + 1e-3, self._turn)

    def _turn(self) -> None:
        if self._timer:
            self._timer.cancel()
        steps = self._steps = self._steps or self._begin()
        health = self._station.health
        try:
            next(steps)
        except StopIteration as end:
            health.heal("exchange")
            self._end(well=end.value)
        except PeerError as error:
            health.fault("machine", error, offline=is_away(error))
            self._end(well=False)
        except Outage as error:
            health.fault("exchange", error)
            self._end(well=False)
        else:
            self._turn_in(self._step_pause)
            self._step_pause = min(self._step_pause * 1.5, _LONGEST_STEP)

    def _begin(self) -> Steps[bool]:
        now = self._now()
        self._step_pause = _FIRST_STEP
        self._checking = self._check_due() <= self._alarms_due()
        if not self._checking:
            self._alarms_asked = now
            return self._arming.ask_for_alarms()
        if now >= self._overdue():
            self._silent = True
            self._silence = min(self._silence * 2, self._settings.silence)
        return self._arming.check(silent=self._silent)

    def _end(self, *, well: bool) -> None:
        self._steps = None
        now = self._now()
        if not well:
            self._retry_at = now + self._retry_pause
            self._retry_pause = min(self._retry_pause * 2, max(self._settings.silence, _FIRST_PAUSE))
        elif self._checking:
            self._retry_at, self._retry_pause = None, _FIRST_PAUSE
        if self._checking:
            self._checked = self._quiet_since = now
        self._done()
        self._plan()
