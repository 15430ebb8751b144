"""Hands a station the files of a folder, each once it is finished."""

import functools
import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from fbc.errors import InputError
from fbc.runtime.mailbox import Timer
from fbc.runtime.station import Station
from fbc.runtime.watching import FolderWatcher
from fbc.shares.share import Change, Held, Missing, Outside, Share, TooLarge

_FIRST_PROBE, _MOST_PROBES = 0.002, 9


@dataclass(frozen=True, slots=True)
class Arrival:
    name: str
    path: str
    """Within the share."""
    data: bytes
    size: int
    stamp: int
    """The share's own time of writing: good for telling two files of equal content apart, and no more."""
    refusal: InputError | None = None
    """Set for a file over the limit, whose `data` is empty."""

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.data).hexdigest()


@dataclass(slots=True)
class _Known:
    """A file that is there, and is either settling or kept."""

    look: tuple[int, int, int] | None = None
    timer: Timer | None = None
    in_pieces: bool = False
    kept: bool = False
    probes: int = 0


def _look_of(arrival: Arrival) -> tuple[int, int, int]:
    return arrival.size, arrival.stamp, hash(arrival.data)


class Inbox:
    """A file is finished when renamed into place, or closed and `complete`, or unchanged for SETTLE.

    `handle` takes the file away or calls `keep`; otherwise it gets the file again at the next look.
    If it raises an Outage, it is called again with back-off, with the file as it then is.

    An SMB server sends no event for a close, but refuses to open a file against its writer. It does not
    see a writer on its own disk, so that test is used only with `trust_locks`: for files whose grammar
    shows that they have ended.
    """

    def __init__(
        self,
        station: Station[Any],
        share: Share,
        patterns: Sequence[str],
        handle: Callable[[Arrival], object],
        *,
        limit: int,
        folder: str = "",
        complete: Callable[[bytes], bool] | None = None,
        trust_locks: bool = False,
    ) -> None:
        self._station = station
        self._share = share
        self._patterns = patterns
        self._handle = handle
        self._limit = limit
        self._folder = folder
        self._complete = complete
        self._probing = trust_locks and share.sees_writers
        self._known: dict[str, _Known] = {}
        self._settling = 0
        self.watcher = FolderWatcher(station, share, patterns, self._changed, self._list, folder=folder)
        station.pending.append(lambda: self._settling > 0)

    @property
    def settling(self) -> int:
        """How many files are there and not yet finished."""
        return self._settling

    def keep(self, arrival: Arrival) -> None:
        """The file stays in the folder. Do not hand it over again until it changes."""
        self._forget(arrival.name)
        self._known[arrival.name] = _Known(_look_of(arrival), kept=True)

    def taken(self, name: str) -> None:
        """A kept file is gone. Whatever has its name from now on is a new one."""
        self._forget(name)

    def release(self, name: str) -> None:
        """Undo `keep`: hand the file over again, if it is still there. `name` may be in any case."""
        if name not in self._known:
            name = next((each for each in self._known if each.lower() == name.lower()), name)
        known = self._known.get(name)
        if known and known.kept:
            known.kept = False
            self._settle(name, known, 0)

    def _list(self) -> None:
        entries = {
            entry.name: entry
            for pattern in self._patterns
            for entry in self._share.list(self._folder, pattern)
            if not entry.is_folder
        }
        for name in self._known.keys() - entries.keys():
            self._forget(name)
        for name, entry in entries.items():
            known = self._known.get(name)
            if known is None or (known.kept and known.look and known.look[:2] != (entry.size, entry.stamp)):
                self._examine(name, None)

    def _changed(self, change: Change, name: str) -> None:
        if change is Change.GONE:
            self._forget(name)
            return
        known = self._known.get(name)
        if change is Change.RENAMED or known is None or not known.in_pieces:
            self._examine(name, change)

    def _examine(self, name: str, change: Change | None, *, settled: bool = False) -> None:
        key = f"file {self._share.where(self._folder)} {name}"
        attempts = iter([change])  # What an event said no longer holds at a later attempt.
        self._station.retry(key, lambda: self._decide(name, next(attempts, None), settled))

    def _decide(self, name: str, change: Change | None, settled: bool) -> None:
        known = self._known.setdefault(name, _Known())
        probing = self._probing and change is Change.WRITTEN
        try:
            arrival = self._fetch(name, probing)
        except Missing:
            self._forget(name)
            return
        except Held:
            if settled:
                raise
            self._settle(name, known, self._station.settings.settle)
            if probing:
                self._probe_again(name, known)
            return
        except Outside as error:
            if not known.kept:
                self._station.health.error(f"{error}; it is left where it is")
            self._forget(name)
            self._known[name] = _Known(kept=True)
            return
        same, known.look = known.look == _look_of(arrival), _look_of(arrival)
        if known.kept and same:
            return
        known.kept = False
        if self._finished(arrival, change, probing, known) or (same and (settled or not known.timer)):
            self._stop_settling(known)
            self._handle(arrival)
            if self._known.get(name) is known:
                self._forget(name)
        elif not same or not known.timer:
            self._stop_settling(known)
            self._settle(name, known, self._station.settings.settle)

    def _finished(self, arrival: Arrival, change: Change | None, probed: bool, known: _Known) -> bool:
        if change is Change.RENAMED:
            return arrival.size > 0
        if not (probed or change is Change.CLOSED) or not arrival.data:
            return False
        # A writer that closed the file half written will open it again, perhaps after a whole command.
        known.in_pieces = known.in_pieces or not (self._complete and self._complete(arrival.data))
        return not known.in_pieces

    def _probe_again(self, name: str, known: _Known) -> None:
        """No event will say when the writer has closed the file."""

        def probe() -> None:
            if self._known.get(name) is known:
                self._changed(Change.WRITTEN, name)

        if known.probes < _MOST_PROBES:
            self._station.after(_FIRST_PROBE * 2**known.probes, probe)
            known.probes += 1

    def _fetch(self, name: str, closed: bool) -> Arrival:
        path = f"{self._folder}/{name}" if self._folder else name
        try:
            contents = self._share.fetch(path, self._limit, closed=closed)
        except TooLarge as error:
            return Arrival(name, path, b"", error.size, error.stamp, error)
        return Arrival(name, path, contents.data, contents.size, contents.stamp)

    def _settle(self, name: str, known: _Known, seconds: float) -> None:
        if known.timer is None:
            self._settling += 1
            known.timer = self._station.after(seconds, functools.partial(self._settled, name, known))

    def _settled(self, name: str, known: _Known) -> None:
        self._stop_settling(known)
        self._examine(name, None, settled=True)

    def _stop_settling(self, known: _Known) -> None:
        if known.timer:
            known.timer.cancel()
            known.timer = None
            self._settling -= 1

    def _forget(self, name: str) -> None:
        if known := self._known.pop(name, None):
            self._stop_settling(known)
