"""Waiting without blocking.

An exchange with a machine is a generator that yields whenever it has to wait. The station resumes it
between its other events, and the blocking client resumes it after a short sleep.
"""

from collections.abc import Callable, Generator, Hashable
from typing import TypeAlias, TypeVar

_T = TypeVar("_T")

Steps: TypeAlias = Generator[None, None, _T]
Now = Callable[[], float]
"""Monotonic seconds."""


def pause(now: Now, seconds: float) -> Steps[None]:
    end = now() + seconds
    while now() < end:
        yield


class Stillness:
    """Tells how long something has looked the same, by our own clock."""

    def __init__(self, now: Now) -> None:
        self._now = now
        self._seen: tuple[Hashable, float] | None = None

    def seconds(self, look: Hashable) -> float:
        if self._seen is None or self._seen[0] != look:
            self._seen = (look, self._now())
        # Sums of timer intervals fall short of their total by a rounding error.
        return self._now() - self._seen[1] + 1e-6
