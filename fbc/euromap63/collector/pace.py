"""How soon a machine takes a request, and so how long to wait for it."""

import math
from collections.abc import Callable

from fbc.errors import PeerError
from fbc.euromap63.collector.dialect import Dialect
from fbc.euromap63.collector.waiting import Now

_QUICK_SECONDS = 5.0
"""Most machines look at their folder every one to five seconds."""


def _show_nothing(_: PeerError | None) -> None:
    """For a single call, which has no state to show."""


class Pace:
    """Some machines look at their folder only every 30 s, which is longer than the default TIMEOUT.

    Unless the INI gives TIMEOUT, a `patient` host leaves a request there for longer, until it knows the
    machine to be quick. One quick answer proves nothing: the request may have come just before a look.
    """

    def __init__(
        self,
        dialect: Dialect,
        now: Now,
        *,
        patient: bool,
        show: Callable[[PeerError | None], None] = _show_nothing,
    ) -> None:
        """`show` gets the error when TIMEOUT has passed and the wait goes on, and None at the answer."""
        self.now = now
        self._dialect = dialect
        self._patient = patient and dialect.is_open("timeout")
        self._show = show
        self._quick_in_a_row = 0
        self._was_slow = False
        self._is_overdue = False
        self._last_answer = -math.inf

    @property
    def seems_quick(self) -> bool:
        """Whether one more quick answer would shorten the wait."""
        return self._patient and self._quick_in_a_row == 1

    def patience(self) -> float:
        """The seconds for which the next request may wait to be taken."""
        timeout = self._dialect.settings.timeout
        if not self._patient or self._quick_in_a_row >= 2:
            return timeout
        return max(timeout, self._dialect.given.timeout * (4 if self._was_slow else 2))

    def taken(self, placed: float) -> None:
        """The machine has just taken a request that had waited since `placed`."""
        seconds = self.now() - placed
        self._was_slow = seconds > _QUICK_SECONDS
        self._quick_in_a_row = 0 if self._was_slow else self._quick_in_a_row + 1
        # A request that waited for the machine to be switched on says nothing of its pace.
        was_on = 0 <= placed - self._last_answer <= _QUICK_SECONDS
        if self._patient and was_on and seconds > 0.75 * self._dialect.settings.timeout:
            reason = f"the machine needed {seconds:.0f} s to take a request"
            self._dialect.learn("timeout", 10 * math.ceil(2.25 * seconds / 10), reason)

    def overdue(self, error: PeerError) -> None:
        self._is_overdue = True
        self._show(error)

    def answered(self) -> None:
        self._last_answer = self.now()
        if self._is_overdue:
            self._is_overdue = False
            self._show(None)
