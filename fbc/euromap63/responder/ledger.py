"""Writes what has changed in sessions, jobs and the machine to the journal, always as one.

The journal's keys:

    session/<id>                a request with an EXECUTE, until it is answered and taken away
    job/<id>                    a job's progress; beside it /source, /log/<n> and /rows/<n>
    machine, clock              the driver's checkpoint with the values it led to; SetTimMach's offset
    archive/<name>              a data set
    announced                   with RESUME: a host has been told of the first start
"""

from typing import Any, Protocol

from fbc.runtime.journal import Journal


class Part(Protocol):
    def record(self, put: dict[str, Any], delete: list[str]) -> None:
        """Add this part's changes."""

    def recorded(self) -> None:
        """They are on the disk."""


class Ledger:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._changed: dict[Part, None] = {}

    def touch(self, part: Part) -> None:
        self._changed[part] = None

    def commit(self, part: Part) -> None:
        """Call before anything that depends on `part` is shown outside. Free if it has not changed."""
        if part not in self._changed:
            return
        put: dict[str, Any] = {}
        delete: list[str] = []
        for each in self._changed:
            each.record(put, delete)
        self._journal.write(put, delete)
        for each in self._changed:
            each.recorded()
        self._changed.clear()


def as_text(data: bytes) -> str:
    """Bytes as a JSON value."""
    return data.decode("latin-1")


def as_bytes(text: str) -> bytes:
    return text.encode("latin-1")
