"""A station: one role at one set of folders, handling one event at a time on its own thread."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Literal, ParamSpec, TypeVar

from fbc.errors import Outage
from fbc.runtime.context import Closable, Context
from fbc.runtime.health import Health
from fbc.runtime.journal import Journal
from fbc.runtime.mailbox import Action, Mailbox, Timer
from fbc.runtime.settings import FolderSettings, StationSettings
from fbc.shares.location import LocalFolder, Location, Login
from fbc.shares.pathmap import PathMap
from fbc.shares.share import Held, Share

_S = TypeVar("_S", bound=StationSettings)
_C = TypeVar("_C", bound=Closable)
_P = ParamSpec("_P")
_R = TypeVar("_R")

_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 5.0
_HELD_QUIETLY = 6  # Attempts, about three seconds: the other side holds our files briefly all the time.


@dataclass(frozen=True, slots=True)
class Finding:
    """One thing that `fbc doctor` tried."""

    level: Literal["ok", "warning", "error"]
    check: str
    message: str = ""
    mend: str = ""


@dataclass(slots=True)
class _Retry:
    action: Action
    attempts: int = 0
    waiting: bool = False
    again: bool = False


class Station(Generic[_S]):
    """A role subclasses this. `__init__` touches nothing; the work begins in `start`.

    An exception that escapes a handler ends this instance, as a crash would, and a new one is started.
    """

    settings_type: ClassVar[type[StationSettings]]
    runs_last: ClassVar[bool] = False
    """It passes on what other stations make, so `fbc run --once` starts it when they have ended."""

    def __init__(self, name: str, settings: _S, context: Context, health: Health) -> None:
        self.name = name
        self.settings = settings
        self.context = context
        self.clock = context.clock
        self.health = health
        self.log = health.log
        self.mailbox = Mailbox(context.clock)
        self.pending: list[Callable[[], bool]] = []
        """Each says whether a part of the station has work in hand."""
        self._owned = contextlib.ExitStack()
        self._shares: dict[tuple[Location, Login], Share] = {}
        self._retries: dict[str, _Retry] = {}

    def start(self) -> None:
        raise NotImplementedError

    def stop(self) -> None:
        """A clean stop, before what the station owns is closed. It is not called after a crash."""

    def busy(self) -> bool:
        """Whether `fbc run --once` must wait. Work that a reported fault holds up does not count."""
        retrying = any(r.waiting and r.attempts <= _HELD_QUIETLY for r in self._retries.values())
        return retrying or any(has_work() for has_work in self.pending)

    def diagnose(self) -> Iterable[Finding]:
        """For `fbc doctor`, which tries the folders itself. Called without `start`, beside a service."""
        return ()

    def close(self) -> None:
        self._owned.close()

    @functools.cached_property
    def journal(self) -> Journal:
        return self.context.journal(self.name)

    def own(self, thing: _C) -> _C:
        """Close `thing` when the station ends, however it ends."""
        self._owned.callback(thing.close)
        return thing

    def share(self, location: Location, login: Login | None = None) -> Share:
        settings = self.settings
        login = login or (settings.login if isinstance(settings, FolderSettings) else Login())
        if (location, login) not in self._shares:
            self._shares[location, login] = self.own(self.context.open_share(location, login))
        return self._shares[location, login]

    def path_map(
        self, folders: Iterable[Location], spellings: Iterable[tuple[str, Location]] = ()
    ) -> PathMap:
        """For paths that come from files: these folders, under these further names (PATHMAP)."""
        mapped = [(spelling, self.share(location)) for spelling, location in spellings]
        return PathMap([self.share(location) for location in folders], mapped, self.context.protected)

    def make_folders(self) -> None:
        for use in self.settings.folders():
            location = use.location
            if use.made and isinstance(location, LocalFolder) and location.relative:
                # If this fails, the first write there says why.
                with contextlib.suppress(OSError):
                    location.path.mkdir(parents=True)
                    self.log.info("made the folder %s (%s)", location, use.key)

    def post(self, handler: Callable[_P, object], *arguments: _P.args, **options: _P.kwargs) -> None:
        """Run `handler` on the station's thread. The only method that other threads may call."""
        self.mailbox.post(functools.partial(handler, *arguments, **options))

    def after(self, seconds: float, action: Action) -> Timer:
        return self.mailbox.at(self.clock.monotonic() + seconds, Timer(action))

    def every(self, seconds: float, action: Action) -> Timer:
        """Without drift. Turns that were missed while the station was held up are not made up for."""
        start = self.clock.monotonic()

        def turn() -> None:
            turns = math.floor((self.clock.monotonic() - start) / seconds + 1e-6) + 1
            self.mailbox.at(start + turns * seconds, timer)
            action()

        timer = Timer(turn)
        return self.mailbox.at(start + seconds, timer)

    def retry(self, key: str, action: Action) -> None:
        """Run `action` now, and again with back-off while it raises an Outage, which is shown as a fault.

        While `key` waits for its next attempt, a further call only replaces the action.
        """
        retry = self._retries.get(key)
        if retry:
            retry.action, retry.again = action, True
        else:
            self._retries[key] = _Retry(action)
            self._attempt(key)

    def is_retrying(self, key: str) -> bool:
        """Whether the action of `key` has failed, and not yet come to its end since."""
        return key in self._retries and self._retries[key].attempts > 0

    def _attempt(self, key: str) -> None:
        retry = self._retries[key]
        retry.waiting = retry.again = False
        try:
            retry.action()
        except Outage as error:
            if not isinstance(error, Held) or retry.attempts >= _HELD_QUIETLY:
                self.health.fault(key, error)
            pause = min(_FIRST_PAUSE * 2 ** min(retry.attempts, 10), _LONGEST_PAUSE)
            retry.attempts += 1
            retry.waiting = True
            self.after(pause, functools.partial(self._attempt, key))
            return
        del self._retries[key]
        self.health.heal(key)
        if retry.again:  # The action itself asked for another run.
            self.post(self.retry, key, retry.action)


class Pool:
    """Slow work on a bounded number of threads. The result comes back through the mailbox."""

    def __init__(self, station: Station[Any], workers: int) -> None:
        self.running = 0
        self._station = station
        self._executor = station.context.executor(station.name, workers)
        station.own(self)
        station.pending.append(lambda: self.running > 0)

    def submit(self, work: Callable[[], _R], done: Callable[[Future[_R]], object]) -> None:
        def finish(future: Future[_R]) -> None:
            self.running -= 1
            done(future)

        self.running += 1
        self._executor.submit(work).add_done_callback(lambda future: self._station.post(finish, future))

    def close(self) -> None:
        self._executor.shutdown(wait=False, cancel_futures=True)
