"""Keeps an eye on a folder. Events only wake; the folder is the truth."""

import math
import threading
import zlib
from collections.abc import Callable, Sequence
from typing import Any

from fbc.runtime.mailbox import Timer
from fbc.runtime.settings import FolderSettings
from fbc.runtime.station import Station
from fbc.shares.share import Change, Share, Watch, matcher

_MOST_NEWS = 10_000
_REWATCH_SECONDS = 0.2
_ECHO_SECONDS = 0.25
_FLOOD_ENDS_SECONDS = 60.0


class FolderWatcher:
    """Calls `changed` for events on names that fit, and `rescan` when the whole folder must be looked at.

    That is at the start, after an overflow or a reconnect, and on a timer: a slow one while events come,
    a quick one where they do not. Both run on the station's thread. `rescan` is repeated after an Outage.
    """

    def __init__(
        self,
        station: Station[Any],
        share: Share,
        patterns: Sequence[str],
        changed: Callable[[Change, str], None],
        rescan: Callable[[], None],
        *,
        folder: str = "",
        growth: bool = False,
    ) -> None:
        self.scanned = False
        self._station = station
        self._settings: FolderSettings = station.settings
        self._share = share
        self._folder = folder
        self._growth = growth
        self._fits = matcher(*patterns)
        self._changed = changed
        self._rescan = rescan
        self._key = f"watch {share.where(folder)} {' '.join(patterns)}"
        self._watch: Watch | None = None
        self._closed = False
        self._lock = threading.Lock()
        self._news: dict[str, Change] = {}
        self._renamed = ("", 0.0)
        self._overflowed = -math.inf
        self._timer: Timer | None = None
        # Stations that start together should not all list together ever after.
        self._stagger = 0.5 + zlib.crc32(self._key.encode()) % 1000 / 2000
        station.own(self)
        station.post(self.look)

    def look(self) -> None:
        """Look at the whole folder now."""
        self._station.retry(self._key, self._look)

    def close(self) -> None:
        self._closed = True
        self._unwatch()

    def _look(self) -> None:
        if self._closed:
            return
        if self._watch and not self._watch.alive():
            self._unwatch()
        if self._watch is None and self._settings.watch:
            self._watch = self._share.watch(self._folder, self._hear, growth=self._growth)
        self._rescan()
        self.scanned = True
        self._look_in(self._settings.rescan * self._stagger if self._watch else self._settings.poll)
        self._stagger = 1.0

    def _look_in(self, seconds: float) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = self._station.after(seconds, self.look)

    def _unwatch(self) -> None:
        watch, self._watch = self._watch, None
        if watch:
            watch.close()

    def _hear(self, change: Change, name: str) -> None:
        """On the watcher's thread. Only the last change of a name counts, so a flood stays bounded."""
        if name and not self._fits(name):
            return
        with self._lock:
            first = not self._news
            if name and len(self._news) >= _MOST_NEWS:
                change, name = Change.OVERFLOW, ""
            now = self._station.clock.monotonic()
            if change is Change.RENAMED:
                self._renamed = (name, now)
            elif change is not Change.GONE and self._echoes_rename(name, now):
                return
            if name or self._news.get("") is not Change.LOST:
                self._news[name] = change
        if first:
            self._station.post(self._tell)

    def _echoes_rename(self, name: str, now: float) -> bool:
        """The renamer's own close shows as a write, and must not hide the rename."""
        renamed, when = self._renamed
        return name == renamed and now - when < _ECHO_SECONDS and self._news.get(name) is Change.RENAMED

    def _tell(self) -> None:
        with self._lock:
            news, self._news = self._news, {}
        if self._closed:
            return
        whole = news.pop("", None)
        for name, change in news.items():
            self._changed(change, name)
        if whole is Change.LOST:
            self._unwatch()
            self._look_in(_REWATCH_SECONDS)
        elif whole:
            self._log_overflow()
            self.look()

    def _log_overflow(self) -> None:
        """Once for a flood, in which a server overflows again and again."""
        before, self._overflowed = self._overflowed, self._station.clock.monotonic()
        if self._overflowed - before > _FLOOD_ENDS_SECONDS:
            where = self._share.where(self._folder)
            self._station.log.info("too many events at once in %s; listing it", where)
