"""Reads a file that another file names: a job, or a data set. Its writer may not have finished."""

from collections.abc import Callable

from fbc.shares.pathmap import Place
from fbc.shares.share import Held, Missing

PAUSE = 0.1


class Awaited:
    """A file that is `whole` at first sight is taken at once; any other, once it has settled."""

    def __init__(self, *, limit: int, settle: float, patience: float, now: float) -> None:
        self._limit = limit
        self._settle = settle
        self._deadline = now + patience
        self._first_sight = True
        self._seen: bytes | None = None
        self._since = now

    def read(self, place: Place, whole: Callable[[bytes], bool], now: float) -> bytes | None:
        """None means: ask again after a PAUSE. Raises what the share raises."""
        try:
            data = place.share.fetch(place.path, self._limit, closed=self._first_sight).data
        except (Missing, Held):
            if now > self._deadline:
                raise
            self._first_sight = False
            return None
        if self._first_sight and whole(data):
            return data
        self._first_sight = False
        if data != self._seen:
            self._seen, self._since = data, now
        return data if now - self._since >= self._settle and (data or now > self._deadline) else None
