"""Confirmations, retries and time-outs (DCS 6.1.3). They are the same for a host and for a device."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from fbc.oma.files.packets import ACK, DEFAULT_LIMIT, NAK, Confirmation, Damaged, Deframer, Packet, frame

TRANSMISSIONS = 4
"""The first, and three retries (6.1.3.1)."""


class Timeouts(NamedTuple):
    """In seconds, in the order of the TIMEOUT record."""

    confirmation: float = 6
    packet: float = 12
    intercharacter: float = 5

    def __str__(self) -> str:
        return ";".join(f"{seconds:g}" for seconds in self)


STANDARD_TIMEOUTS = Timeouts()


@dataclass(frozen=True, slots=True)
class Confirmed:
    """The other side has the packet that was sent last."""


@dataclass(frozen=True, slots=True)
class Aborted:
    """The session is over, unfinished."""

    reason: str


class Channel:
    """One end of a connection. The caller supplies the bytes and the time, and confirms each `Packet`.

    `byte_time` is how long a byte takes on the wire. The confirmation time-out runs from the end of a
    transmission, and at 9600 baud a long trace takes more time to send than the time-out allows.
    """

    def __init__(
        self,
        write: Callable[[bytes], object],
        now: Callable[[], float],
        *,
        timeouts: Timeouts = STANDARD_TIMEOUTS,
        limit: int = DEFAULT_LIMIT,
        byte_time: float = 0,
    ) -> None:
        self.timeouts = timeouts
        self._write = write
        self._now = now
        self._byte_time = byte_time
        self._deframer = Deframer(limit)
        self._unconfirmed = b""
        self._transmissions = 0
        self._reply_expected = False
        self._refusals = 0
        self._stray_before = 0
        self.deadline: float | None = None
        """When to call `expire`; None while nothing is awaited."""

    def send(self, body: bytes, *, with_crc: bool, reply_expected: bool) -> None:
        self._unconfirmed = frame(body, with_crc=with_crc)
        self._reply_expected = reply_expected
        self._transmissions = 0
        self._transmit()

    def confirm(self) -> None:
        self._write(ACK)

    def refuse(self) -> None:
        self._write(NAK)

    def receive(self, data: bytes) -> Iterator[Packet | Damaged | Confirmed | Aborted]:
        """What `data` completes. A damaged packet has been refused already."""
        for arrival in self._deframer.feed(data):
            if isinstance(arrival, Packet):
                # A packet in place of a confirmation shows that the confirmation was lost.
                self._rest()
                yield arrival
            elif isinstance(arrival, Damaged):
                yield self._damaged(arrival)
            elif self._unconfirmed:
                yield from self._confirmation(arrival)
        if data and self._deframer.in_packet:
            self._wait(self.timeouts.intercharacter)

    def expire(self) -> Aborted | None:
        """Give up on what is awaited, if its time has passed. Nothing is sent again (6.1.3.2 to 6.1.3.4)."""
        if self.deadline is None or self._now() < self.deadline:
            return None
        if self._deframer.in_packet:
            reason = f"a packet paused for more than {self.timeouts.intercharacter:g} s before its end"
        elif self._unconfirmed:
            reason = f"no confirmation came within {self.timeouts.confirmation:g} s"
        else:
            reason = f"no packet came within {self.timeouts.packet:g} s"
        if stray := self._deframer.stray - self._stray_before:
            reason += f", only {stray} unrecognised bytes: check the baud rate"
        self._deframer.discard()
        self._rest()
        return Aborted(reason)

    def _confirmation(self, confirmation: Confirmation) -> Iterator[Confirmed | Aborted]:
        if confirmation is Confirmation.POSITIVE:
            self._unconfirmed = b""
            self._await_reply()
            yield Confirmed()
        elif self._transmissions < TRANSMISSIONS:
            self._transmit()
        else:
            self._rest()
            yield Aborted(f"the other side refused a packet {TRANSMISSIONS} times")

    def _damaged(self, damaged: Damaged) -> Damaged | Aborted:
        self.refuse()
        self._refusals += 1
        if self._refusals >= TRANSMISSIONS:
            self._rest()
            return Aborted(f"a packet arrived damaged {TRANSMISSIONS} times: {damaged.reason}")
        if self._unconfirmed:
            self._wait(self.timeouts.confirmation)
        else:
            self._await_reply()
        return damaged

    def _transmit(self) -> None:
        self._transmissions += 1
        self._write(self._unconfirmed)
        self._wait(self.timeouts.confirmation + len(self._unconfirmed) * self._byte_time)

    def _await_reply(self) -> None:
        if self._reply_expected:
            self._wait(self.timeouts.packet)
        else:
            self.deadline = None

    def _wait(self, seconds: float) -> None:
        self.deadline = self._now() + seconds
        self._stray_before = self._deframer.stray

    def _rest(self) -> None:
        self._unconfirmed = b""
        self._reply_expected = False
        self._refusals = 0
        self.deadline = None
