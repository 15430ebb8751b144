"""Talks to a machine from outside a station: it blocks, has a name of its own, and leaves nothing."""

import contextlib
import logging
import secrets
import string
import threading
import time
from typing import TypeVar

from fbc.errors import FbcError
from fbc.euromap63.collector.dialect import Dialect
from fbc.euromap63.collector.one_shot import OneShots
from fbc.euromap63.collector.orders import Orders
from fbc.euromap63.collector.pace import Pace
from fbc.euromap63.collector.session import Sessions
from fbc.euromap63.collector.waiting import Steps
from fbc.shares.location import Location
from fbc.shares.opening import open_share
from fbc.shares.share import Share

_T = TypeVar("_T")
_log = logging.getLogger("fbc")

_FIRST_PAUSE, _LONGEST_PAUSE = 0.01, 0.2


def own_name(length: int = 6) -> str:
    """A name that no other host has. With six characters, its files have upper-case 8.3 names."""
    return "ASK" + "".join(secrets.choice(string.ascii_uppercase) for _ in range(length - 3))


class Caller:
    """What the session client and the doctor share."""

    def __init__(
        self, dialect: Dialect, name: str, interrupted: threading.Event | None, *, patient: bool
    ) -> None:
        self._interrupted = interrupted or threading.Event()  # Ctrl-C reaches only the main thread.
        self._login = dialect.given.login
        self._shares = contextlib.ExitStack()
        self._warned: set[str] = set()
        share = self._open(dialect.given.session_path)
        sessions = Sessions(share, dialect, name, Pace(dialect, time.monotonic, patient=patient), self._warn)
        self.orders = Orders(sessions, dialect.given.spelling(self._open))
        self.one_shots = OneShots(self.orders)

    def wait(self, steps: Steps[_T]) -> _T:
        pause = _FIRST_PAUSE
        try:
            while not self._interrupted.is_set():
                next(steps)
                time.sleep(pause)
                pause = min(pause * 1.2, _LONGEST_PAUSE)
            raise FbcError("interrupted")
        except StopIteration as end:
            result: _T = end.value
            return result
        finally:
            with contextlib.suppress(FbcError):  # Ctrl-C, too, must not leave a request behind.
                steps.close()
                self.orders.sweep()

    def close(self) -> None:
        self._shares.close()

    def _open(self, location: Location) -> Share:
        return self._shares.enter_context(contextlib.closing(open_share(location, self._login)))

    def _warn(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            _log.warning("%s", message)
