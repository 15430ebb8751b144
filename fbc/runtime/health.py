"""How a station is doing: the source of its log lines, `fbc status` and the status page."""

import logging
from collections import Counter, deque
from dataclasses import dataclass
from typing import Any, Literal

from fbc.runtime.clock import Clock
from fbc.shares.share import Unreachable
from fbc.text import printable

State = Literal["working", "idle", "offline", "failing"]

_WORKING_SECONDS = 120.0
_EXCHANGES_KEPT = 20
_TEXT_KEPT = 2000


@dataclass(frozen=True, slots=True)
class Fault:
    message: str
    since: float
    offline: bool
    kind: type


@dataclass(frozen=True, slots=True)
class Exchange:
    time: float
    summary: str
    request: str
    answer: str
    ok: bool


class _StationLog(logging.LoggerAdapter[logging.Logger]):
    def log(self, level: int, msg: object, *args: object, **kwargs: Any) -> None:
        """One line whatever the arguments hold, since they often come from a file."""
        if self.isEnabledFor(level):
            super().log(level, "%s", printable(str(msg) % args if args else str(msg), 2000), **kwargs)


class Health:
    """Written by the station's thread and read by any. It outlives a restart of the station."""

    def __init__(self, station: str, clock: Clock) -> None:
        self.log = _StationLog(logging.getLogger("fbc.station"), {"station": station})
        self.backlog = 0
        self.details: dict[str, Any] = {}
        """For the status page: JSON values or deques of them. Replace a value; never change it in place."""
        self.faults: dict[str, Fault] = {}
        self.exchanges: deque[Exchange] = deque(maxlen=_EXCHANGES_KEPT)
        self.counts: Counter[str] = Counter()
        self.work: tuple[str, ...] = ()
        """The counts that make the station `working`, if not all do."""
        self.last_activity: float | None = None
        self.last_error: tuple[float, str] | None = None
        self._clock = clock
        self._active_until = 0.0

    @property
    def state(self) -> State:
        faults = list(self.faults.values())
        if faults:
            return "offline" if all(fault.offline for fault in faults) else "failing"
        return "working" if self.backlog or self._clock.monotonic() < self._active_until else "idle"

    def count(self, what: str, number: int = 1) -> None:
        """Note activity that is too frequent for the log, such as `rows`."""
        self.counts[what] += number
        self.last_activity = self._clock.time()
        if not self.work or what in self.work:
            self._active_until = self._clock.monotonic() + _WORKING_SECONDS

    def exchange(self, summary: str, *, request: str = "", answer: str = "", ok: bool = True) -> None:
        """One request and its answer: one log line. The texts are shown on the status page."""
        self.count("exchanges")
        self.exchanges.append(
            Exchange(self._clock.time(), printable(summary), request[:_TEXT_KEPT], answer[:_TEXT_KEPT], ok)
        )
        if ok:
            self.log.info(summary)
        else:
            self.error(summary)

    def error(self, message: str) -> None:
        """Something went wrong once, and the station goes on."""
        self.counts["errors"] += 1
        self.last_error = (self._clock.time(), printable(message))
        self.log.warning(message)

    def fault(self, key: str, cause: Exception | str, *, offline: bool = False) -> None:
        """A condition that lasts until `heal(key)`. It is logged once, however often it is reported."""
        message, known = printable(str(cause), 1000), self.faults.get(key)
        # A server that is away fails in several words: lost, refused, silent.
        away = isinstance(cause, Unreachable)
        told = (known and known.kind is type(cause)) or any(
            fault.message == message or (away and fault.kind is type(cause)) for fault in self.faults.values()
        )
        now = self._clock.time()
        self.faults[key] = Fault(message, known.since if known else now, offline or away, type(cause))
        self.last_error = (now, message)
        if not told:
            self.counts["errors"] += 1
            self.log.error(message)

    def heal(self, key: str) -> None:
        fault = self.faults.pop(key, None)
        if fault and not any(other.kind is fault.kind is not str for other in self.faults.values()):
            self.log.info("over: %s", fault.message)
