"""A station's events and timers, handled one at a time."""

import functools
import heapq
import itertools
import queue
from collections.abc import Callable

from fbc.runtime.clock import Clock

Action = Callable[[], object]


class Timer:
    def __init__(self, action: Action) -> None:
        self.action: Action | None = action

    def cancel(self) -> None:
        self.action = None


class Mailbox:
    """Any thread may post. Timers belong to the thread that handles the events."""

    def __init__(self, clock: Clock) -> None:
        self.handling_since: float | None = None
        self._clock = clock
        self._events: queue.SimpleQueue[Action] = queue.SimpleQueue()
        self._timers: list[tuple[float, int, Timer]] = []
        self._order = itertools.count()
        self._alarms: set[float] = set()

    def post(self, action: Action) -> None:
        self._events.put(action)

    def at(self, deadline: float, timer: Timer) -> Timer:
        heapq.heappush(self._timers, (deadline, next(self._order), timer))
        return timer

    def empty(self) -> bool:
        return self._events.empty()

    def handle_next(self, *, wait: bool) -> bool:
        """Handle one event. False if there was none, and `wait` is off."""
        self._set_alarm()
        try:
            action = self._events.get(wait)
        except queue.Empty:
            return False
        self.handling_since = self._clock.monotonic()
        action()
        self.handling_since = None
        return True

    def _set_alarm(self) -> None:
        """Only the earliest timer goes to the scheduler, so a timer that is soon cancelled costs little."""
        timers = self._timers
        while timers and timers[0][2].action is None:
            heapq.heappop(timers)
        if not timers or (self._alarms and min(self._alarms) <= timers[0][0]):
            return
        deadline = timers[0][0]
        self._alarms.add(deadline)
        ring = functools.partial(self._ring, deadline)
        if deadline <= self._clock.monotonic():
            self.post(ring)
        else:
            self._clock.call_at(deadline, functools.partial(self.post, ring))

    def _ring(self, deadline: float) -> None:
        self._alarms.discard(deadline)
        now, timers = self._clock.monotonic(), self._timers
        due = []
        while timers and timers[0][0] <= now:
            due.append(heapq.heappop(timers)[2])
        for timer in due:
            if timer.action:
                timer.action()
