"""A folder's events on Linux, from watchdog's inotify layer on one thread for the whole process.

watchdog's observer passes each event through four threads, holds back events that come in a burst, and
now and then sleeps half a second to pair the two halves of a rename. We need no pairs.
"""

import errno
import functools
import os

from watchdog.observers.inotify_c import (
    CallbackId,
    InotifyConstants,
    InotifyEvent,
    InotifyFD,
    Mask,
    WatchCallback,
    WatchDescriptor,
)

from fbc.shares.share import Change, Listener

_CHANGES = {
    InotifyConstants.IN_CREATE: Change.WRITTEN,
    InotifyConstants.IN_CLOSE_WRITE: Change.CLOSED,
    InotifyConstants.IN_MOVED_TO: Change.RENAMED,
    InotifyConstants.IN_MOVED_FROM: Change.GONE,
    InotifyConstants.IN_DELETE: Change.GONE,
}
_WITH_GROWTH = {**_CHANGES, InotifyConstants.IN_MODIFY: Change.WRITTEN}


class _Reader(InotifyFD):
    def run(self) -> None:
        while self.should_keep_running():
            for event in self.read_events():
                self.handle_event(event)


@functools.cache
def _reader() -> _Reader:
    reader = _Reader()
    reader.name = "fbc-inotify"
    reader.start()
    return reader


class Events(WatchCallback):
    def __init__(self, path: str, listener: Listener, growth: bool) -> None:
        self._listener = listener
        self._changes = _WITH_GROWTH if growth else _CHANGES
        # The system has one mask for a folder, whoever watches it.
        mask = Mask(sum(self._changes) | InotifyConstants.IN_MASK_ADD)
        self._watch = _reader().add_callback(os.fsencode(path), mask, self, CallbackId(id(self)))
        if self._watch == -1:  # The one error that the library does not raise.
            self.close()
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), path)

    def close(self) -> None:
        _reader().remove_callbacks([(self._watch, CallbackId(id(self)))])

    def on_event(self, event: InotifyEvent) -> None:
        if change := self._changes.get(Mask(event.mask & ~InotifyConstants.IN_ISDIR)):
            self._listener(change, os.fsdecode(event.name))

    def on_watch_deleted(self, wd: WatchDescriptor) -> None:
        self._listener(Change.LOST, "")

    def on_events_lost(self) -> None:
        self._listener(Change.OVERFLOW, "")

    def on_queue_overflow(self) -> None:
        """Only a watch of subfolders would have to be set anew."""
