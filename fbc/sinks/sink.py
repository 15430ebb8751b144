"""What a sink must do. The cursor, buffering, order and retrying are the station's work."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from fbc.sinks.entries import Entry
from fbc.sinks.settings import SinkSettings


class Sink(ABC):
    """One instance is one connection, used by one thread. After any exception it is closed and dropped.

    Raise `fbc.errors.Outage` when the other side is away. No call may wait longer than `settings.timeout`
    for an answer.
    """

    def __init__(self, name: str, settings: SinkSettings, instance: str) -> None:
        self.name = name
        self.settings = settings
        self.instance = instance
        """Letters and digits that stand for this sink of this store, the same after a restart."""

    def open(self) -> None:  # noqa: B027 - optional
        """Connect."""

    @abstractmethod
    def send(self, entries: Sequence[Entry]) -> None:
        """Return only once the other side has them all. After a failure they come again, ids unchanged."""

    def ping(self) -> None:  # noqa: B027 - optional
        """Called now and then: raise if the connection is gone."""

    def check(self) -> None:
        """For `fbc doctor`, in place of `open`. It must not disturb the same sink in a running service."""
        self.open()

    def close(self) -> None:  # noqa: B027 - optional
        """Also called after `check`, and after `open` has failed."""
