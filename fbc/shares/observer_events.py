"""A folder's events on Windows and macOS, from one watchdog observer for the whole process."""

import contextlib
import functools
import os

from watchdog import events
from watchdog.observers import Observer
from watchdog.observers.api import BaseObserver

from fbc.shares.share import Change, Listener

_EVENTS: list[type[events.FileSystemEvent]] = [
    events.FileCreatedEvent,
    events.FileModifiedEvent,
    events.FileMovedEvent,
    events.FileDeletedEvent,
    events.DirCreatedEvent,
    events.DirMovedEvent,
    events.DirDeletedEvent,
    events.EventsLostEvent,
]
_CHANGES = {
    events.EVENT_TYPE_CREATED: Change.WRITTEN,
    events.EVENT_TYPE_MODIFIED: Change.WRITTEN,
    events.EVENT_TYPE_DELETED: Change.GONE,
}


@functools.cache
def _observer() -> BaseObserver:
    observer = Observer()
    observer.start()
    return observer


class Events(events.FileSystemEventHandler):
    """These systems report no close, so a watch always needs growth."""

    def __init__(self, path: str, listener: Listener, growth: bool) -> None:
        self._path = path
        self._listener = listener
        self._scheduled = _observer().schedule(self, path, event_filter=_EVENTS)

    def close(self) -> None:
        with contextlib.suppress(KeyError):
            _observer().unschedule(self._scheduled)

    def dispatch(self, event: events.FileSystemEvent) -> None:
        source = os.fsdecode(event.src_path)
        if isinstance(event, events.EventsLostEvent):
            self._listener(Change.OVERFLOW, "")
        elif source == self._path:
            self._listener(Change.LOST, "")
        elif event.event_type == events.EVENT_TYPE_MOVED:
            if source:
                self._listener(Change.GONE, os.path.basename(source))
            if event.dest_path:
                self._listener(Change.RENAMED, os.path.basename(os.fsdecode(event.dest_path)))
        elif event.event_type in _CHANGES:
            self._listener(_CHANGES[event.event_type], os.path.basename(source))
