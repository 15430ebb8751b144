"""Decides when to talk to the machine, and carries each exchange on between the station's other events."""

import math
from collections.abc import Callable
from typing import Literal

from fbc.errors import Outage, PeerError
from fbc.euromap63.collector.arming import Arming
from fbc.euromap63.collector.jobs import LIST
from fbc.euromap63.collector.session import is_away
from fbc.euromap63.collector.settings import CollectorSettings
from fbc.euromap63.collector.waiting import Steps
from fbc.runtime.mailbox import Timer
from fbc.runtime.station import Station

_FIRST_STEP, _LONGEST_STEP = 0.02, 0.5
_LONGEST_POLLING_STEP = 0.1
_FIRST_PAUSE = 1.0
_PAUSE_AFTER_FAILED_POLL = 5.0
_LEAST_SILENCE = 4.0
_MISSED_ROWS = 3
_SILENCES_BETWEEN_CHECKS = 10

_Exchange = Literal["check", "alarms", "poll"]


class Keeper:
    """A machine is checked when three rows are overdue, then ever less often while it is idle."""

    def __init__(self, station: Station[CollectorSettings], arming: Arming, done: Callable[[], None]) -> None:
        self._station = station
        self._settings = station.settings
        self._now = station.clock.monotonic
        self._arming = arming
        self._done = done
        self._steps: Steps[bool] | None = None
        self._exchange: _Exchange = "check"
        self._timer: Timer | None = None
        self._step_pause = _FIRST_STEP
        self._retry_pause = _FIRST_PAUSE
        self._retry_at: float | None = self._now()
        self._silence = _LEAST_SILENCE
        self._rows = station.health.counts["rows"]
        self._last_row: float | None = None
        self._started = self._quiet_since = self._checked = self._alarms_asked = self._now()
        self._polled = -math.inf
        self._silent = False
        self._check_next = False
        station.post(self._turn)

    @property
    def talking(self) -> bool:
        return self._steps is not None

    def after_reading(self) -> None:
        """The machine's files have been read, with or without news."""
        rows = self._station.health.counts["rows"] - self._rows
        self._rows += rows
        if rows:
            self._heard(rows)
        self._check_next = self._arming.after_reading() or self._check_next
        if (rows or self._check_next) and not self.talking:
            self._plan()

    def wake(self) -> None:
        if self.talking:
            self._step_pause = _FIRST_STEP
            self._turn()

    def _heard(self, rows: int) -> None:
        now = self._now()
        if self._last_row is not None:
            self._silence = max(_LEAST_SILENCE, _MISSED_ROWS * (now - self._last_row) / rows)
        self._last_row = self._quiet_since = now
        self._silent = False

    def _due(self) -> dict[_Exchange, float]:
        """When each kind of exchange is next needed."""
        due: dict[_Exchange, float] = {"check": self._check_due()}
        if "machine" in self._station.health.faults:
            return due
        if LIST in self._settings.events:
            due["alarms"] = self._alarms_asked + self._settings.alarm_interval
        interval = self._arming.poll_interval
        if interval is not None:
            due["poll"] = self._polled + interval
        return due

    def _check_due(self) -> float:
        if self._check_next:
            return self._checked
        if self._retry_at is not None:
            return self._retry_at
        # Polling goes on through a restart of the machine, so nothing shows that the event logs are lost.
        hides_restarts = self._arming.poll_interval is not None and self._settings.events
        silences = 1 if hides_restarts else _SILENCES_BETWEEN_CHECKS
        routine = self._checked + silences * self._settings.silence
        return min(routine, self._overdue())

    def _overdue(self) -> float:
        if self._arming.poll_interval is None:
            overdue = self._quiet_since + min(self._silence, self._settings.silence)
            if self._arming.batch_deadline > self._checked:
                return min(overdue, self._arming.batch_deadline)
            return overdue
        # A poll shows that the machine is there, and a check would make it miss shots.
        return self._quiet_since + max(self._settings.silence, 2 * self._arming.timeout)

    def _plan(self) -> None:
        due = self._due()
        if not self._station.context.once:
            self._turn_in(min(due.values()) - self._now())
        elif self._check_next or ("poll" in due and self._polled < self._started):
            self._steps = self._begin()
            self._turn_in(0)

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
            longest = _LONGEST_STEP if self._arming.poll_interval is None else _LONGEST_POLLING_STEP
            self._step_pause = min(self._step_pause * 1.5, longest)

    def _begin(self) -> Steps[bool]:
        now, due = self._now(), self._due()
        self._step_pause = _FIRST_STEP
        # The first exchange is always a check. After that, the one that has waited longest.
        is_first = self._checked == self._started and self._retry_at is not None
        self._exchange = "check" if is_first or self._check_next else min(due, key=due.__getitem__)
        if self._exchange == "alarms":
            self._alarms_asked = now
            return self._arming.ask_for_alarms()
        if self._exchange == "poll":
            self._polled = now
            return self._arming.poll()
        self._check_next = False
        if now >= self._overdue():
            self._silent = True
            self._silence = min(self._silence * 2, self._settings.silence)
        return self._arming.check(self._silent_seconds())

    def _silent_seconds(self) -> float:
        if self._station.context.once:  # A single run cannot wait for silence.
            return math.inf
        return self._now() - (self._last_row or self._started) if self._silent else 0.0

    def _end(self, *, well: bool) -> None:
        self._steps = None
        now = self._now()
        if not well and self._exchange == "poll":
            self._polled = now + _PAUSE_AFTER_FAILED_POLL
        if not well:
            self._retry_at = now + self._retry_pause
            self._retry_pause = min(self._retry_pause * 2, max(self._settings.silence, _FIRST_PAUSE))
        elif self._exchange == "check":
            self._retry_at, self._retry_pause = None, _FIRST_PAUSE
        if self._exchange == "check":
            self._checked = self._quiet_since = now
        self._done()
        self._plan()
