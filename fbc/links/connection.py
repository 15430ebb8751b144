"""One open stream, with a thread for each direction, so that no peer can make its owner wait."""

import threading
from collections.abc import Callable
from typing import Protocol

from fbc.errors import Outage
from fbc.links.wires import Wire

TICK = 1.0
"""The longest that a thread takes to notice a close, where the system cannot wake it."""
LINGER = 2.0
MAX_UNREAD = 1 << 16
MAX_UNSENT = 1 << 24
_BLOCK = 1 << 16

Post = Callable[[Callable[[], None]], object]
"""Runs a callback soon, one at a time and in order. It is called from any thread and must not wait."""


class Receiver(Protocol):
    """The owner of a link. For each connection: `opened`, any number of `received`, then `closed`."""

    def opened(self, connection: "Connection", /) -> None: ...

    def received(self, connection: "Connection", data: bytes, /) -> None: ...

    def closed(self, connection: "Connection", reason: str, /) -> None:
        """`reason` is empty if we closed it."""

    def failed(self, reason: str, /) -> None:
        """No connection came about. The same reason is not given twice in a row."""


class Connection:
    """Every method returns at once, and may be called from any thread, also after the end."""

    def __init__(self, wire: Wire, receiver: Receiver, post: Post) -> None:
        self.peer = wire.peer
        """The port, or the other side's `host:port`."""
        self.host = wire.host
        """The other side's host; empty on a serial line."""
        self.heard = False
        """Whether the other side has sent anything."""
        self.released = threading.Event()
        """Set once the port or socket is free again."""
        self.reported = threading.Event()
        """Set once the receiver has been told of the end."""
        self._wire = wire
        self._receiver = receiver
        self._post = post
        self._changed = threading.Condition()
        self._unread = bytearray()
        self._unsent = bytearray()
        self._closing = False
        self._reason: str | None = None

    @property
    def is_open(self) -> bool:
        return not self._closing and self._reason is None

    def write(self, data: bytes) -> None:
        """Queue `data`. A peer that falls too far behind is disconnected, never sent a stream with a gap."""
        with self._changed:
            if not self.is_open:
                return
            if len(self._unsent) > MAX_UNSENT:
                self._end(f"{self.peer} left more than {MAX_UNSENT} bytes unread")
            else:
                self._unsent += data
                self._changed.notify_all()

    def discard(self) -> None:
        """Forget what flow control has held back, so that a device that wakes up gets nothing stale."""
        with self._changed:
            if self.is_open:
                self._unsent.clear()
                self._wire.discard()

    def close(self) -> None:
        """Send what is queued, for a moment at most, and hang up. Nothing more is received."""
        with self._changed:
            self._closing = True
            self._changed.notify_all()

    def serve(self) -> None:
        """Carry the stream until it ends. The link that made the connection calls this on its thread."""
        reader = threading.Thread(target=self._read, name=f"read {self.peer}", daemon=True)
        writer = threading.Thread(target=self._write, name=f"write {self.peer}", daemon=True)
        self._post(lambda: self._receiver.opened(self))
        reader.start()
        writer.start()
        with self._changed:
            self._changed.wait_for(lambda: not self.is_open)
        writer.join(LINGER if self._reason is None else 0)
        if writer.is_alive():
            self._wire.discard()
        self._end("")
        self._wire.interrupt()
        reader.join(2 * TICK)
        writer.join(2 * TICK)
        self._wire.close()
        self.released.set()
        self._post(self._report_end)

    def _end(self, reason: str) -> None:
        with self._changed:
            if self._reason is None:
                self._reason = "" if self._closing else reason
            self._unsent.clear()
            self._changed.notify_all()

    def _read(self) -> None:
        try:
            while self.is_open:
                if data := self._wire.read():
                    self._hand_over(data)
        except Outage as error:
            if not self._closing:
                self._end(str(error))

    def _hand_over(self, data: bytes) -> None:
        """One callback at a time waits in the mailbox. While it waits, flow control holds the peer back."""
        self.heard = True
        with self._changed:
            waiting = bool(self._unread)
            self._unread += data
        if not waiting:
            self._post(self._deliver)
        with self._changed:
            self._changed.wait_for(lambda: len(self._unread) < MAX_UNREAD or not self.is_open)

    def _deliver(self) -> None:
        with self._changed:
            data = bytes(self._unread)
            self._unread.clear()
            if len(data) >= MAX_UNREAD:
                self._changed.notify_all()
        if data and not self._closing:
            self._receiver.received(self, data)

    def _write(self) -> None:
        try:
            while block := self._next_block():
                while block and self._reason is None:
                    block = block[self._wire.write(block) :]
        except Outage as error:
            self._end(str(error))

    def _next_block(self) -> bytes:
        with self._changed:
            self._changed.wait_for(lambda: self._unsent or not self.is_open)
            block = bytes(self._unsent[:_BLOCK])
            del self._unsent[:_BLOCK]
        return block

    def _report_end(self) -> None:
        self.reported.set()
        self._receiver.closed(self, self._reason or "")


class Failures:
    """Tells a receiver of failures without flooding it: no repeats, and one at a time in its mailbox."""

    def __init__(self, receiver: Receiver, post: Post) -> None:
        self._receiver = receiver
        self._post = post
        self._last = ""
        self._waiting = False

    def report(self, reason: str) -> None:
        def tell() -> None:
            self._waiting = False
            self._receiver.failed(reason)

        if reason != self._last and not self._waiting:
            self._last, self._waiting = reason, True
            self._post(tell)

    def forget(self) -> None:
        self._last = ""
