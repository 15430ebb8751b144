"""Events of local folders, shared by all who watch one, and the names that they tell of."""

import functools
import logging
import os
import re
import sys
import threading
import time

from fbc.shares.share import Change, Listener

if sys.platform == "linux":
    from fbc.shares.inotify_events import Events
else:
    from fbc.shares.observer_events import Events

# The library warns of each overflow. The stations say it once, and name the folder.
logging.getLogger("watchdog").setLevel(logging.ERROR)

_CHECK_SECONDS = 2.0
_TEMPORARY = re.compile(r"\.\$[A-Za-z]+\Z")

_lock = threading.RLock()
_feeds: dict[tuple[str, bool], "_Feed"] = {}


@functools.cache
def _start_noticing() -> None:
    threading.Thread(target=_notice_replaced_folders, name="fbc-folders", daemon=True).start()


def _notice_replaced_folders() -> None:
    """A folder that is moved away says nothing, and takes its watch along."""
    while True:
        time.sleep(_CHECK_SECONDS)
        for feed in list(_feeds.values()):
            if not feed.alive():
                feed.tell(Change.LOST, "")


def _identity(path: str) -> tuple[int, int] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_dev, status.st_ino


class _Feed:
    """The events of one folder, for all who watch it."""

    def __init__(self, path: str, growth: bool) -> None:
        self.path = path
        self.watches: tuple[LocalWatch, ...] = ()
        self.names: dict[str, str] | None = None
        self._identity = _identity(path)
        self._ended = False
        self._events = Events(path, self.tell, growth)
        _start_noticing()

    def alive(self) -> bool:
        return not self._ended and _identity(self.path) == self._identity

    def end(self) -> None:
        self._ended = True
        self._events.close()

    def tell(self, change: Change, name: str) -> None:
        if change is Change.OVERFLOW:
            self.names = None
        elif change is Change.LOST:
            self._ended = True
        names = self.names
        if name and names is not None:
            if change is not Change.GONE:
                names[name.lower()] = name
            elif names.get(name.lower()) == name:
                names.pop(name.lower(), None)
        for watch in self.watches:
            watch.listener(change, name)


class LocalWatch:
    def __init__(self, path: str, listener: Listener, growth: bool) -> None:
        self.listener = listener
        # Where no close is reported, each watch needs growth, and they all share one feed.
        self._key = (path, growth := growth or sys.platform != "linux")
        with _lock:
            feed = _feeds.get(self._key)
            if feed and not feed.alive():
                del _feeds[self._key]
                feed.tell(Change.LOST, "")
                feed.end()
            if self._key not in _feeds:
                _feeds[self._key] = _Feed(path, growth)
            self._feed = _feeds[self._key]
            self._feed.watches += (self,)

    def alive(self) -> bool:
        return self._feed.alive()

    def close(self) -> None:
        with _lock:
            feed = self._feed
            feed.watches = tuple(watch for watch in feed.watches if watch is not self)
            if not feed.watches and _feeds.get(self._key) is feed:
                del _feeds[self._key]
                feed.end()


def spelled(folder: str, name: str, *, fresh: bool) -> str | None:
    """How `folder` spells `name`, if it holds it in any case.

    Listing a large folder costs more than a whole answer, so the names of a watched folder are kept
    from its events. They lag by a moment; `fresh` lists the folder all the same. A temporary name is
    made and used by one program in one spelling, and needs no search.
    """
    if _TEMPORARY.search(name):
        return None
    feed = _feeds.get((folder, False)) or _feeds.get((folder, True))
    names = feed.names if feed else None
    if names is not None:
        known = names.get(name.lower())
        if known and os.path.lexists(os.path.join(folder, known)):
            return known
        if not fresh:
            return None
    if not os.path.isdir(folder):
        return None
    if feed is None:
        wanted = name.lower()
        return next((entry for entry in os.listdir(folder) if entry.lower() == wanted), None)
    names = feed.names = {}  # Before listing, so that no event in between is missed.
    names.update((entry.lower(), entry) for entry in os.listdir(folder))
    return names.get(name.lower())
