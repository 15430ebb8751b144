"""The frame around records on a wire (DCS 6.1): FS, records, RS, an optional CRC record, GS."""

import re
from binascii import crc_hqx
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum

from fbc.oma.files.records import RecordError

FS, GS, RS, ACK, NAK = b"\x1c", b"\x1d", b"\x1e", b"\x06", b"\x15"
DEFAULT_LIMIT = 1024 * 1024

_BETWEEN_PACKETS = re.compile(rb"[\x1c\x1d\x06\x15]")
_WITHIN_PACKET = re.compile(rb"[\x1c\x1d]")
# The control characters of Table 1 that have no business between FS and RS (5.1.7).
_RESERVED = re.compile(rb"[\x06\x11\x13\x15\x1a\x1c\x1d\x1e]")
# Devices pad the value with zeros or spaces, or print it as a signed word. A CRC record without a value is
# no fault (6.1.2.1), and example 2 of 7.2.8 has a second RS after it.
_TRAILER = re.compile(rb"(?:CRC *= *(?:\??|([+-]?[0-9]{1,20})) *;?)?")


class Confirmation(Enum):
    POSITIVE = ACK
    NEGATIVE = NAK


@dataclass(frozen=True, slots=True)
class Packet:
    """A packet that arrived whole. `body` is its records, with binary data still escaped."""

    body: bytes
    has_crc: bool = False


@dataclass(frozen=True, slots=True)
class Damaged:
    """A packet to answer with NAK."""

    reason: str


def crc(data: bytes) -> int:
    """The CRC of Annex C."""
    return crc_hqx(data, 0)


def frame(body: bytes, *, with_crc: bool = False) -> bytes:
    """The packet that carries `body`: whole records, with binary data already escaped."""
    if reserved := _RESERVED.search(body):
        raise RecordError("", f"the reserved character 0x{reserved[0][0]:02X} cannot stand in a packet")
    checked = body + RS
    return FS + checked + (b"CRC=%d\r\n" % crc(checked) if with_crc else b"") + GS


def _unframe(content: bytes) -> Packet | Damaged:
    """Judge what stood between FS and GS."""
    body, separator, after = content.partition(RS)
    if not separator:
        return Damaged("it has no RS before its end")
    trailer = _TRAILER.fullmatch(after.strip(b" \r\n" + RS)[:256])
    if trailer is None:
        return Damaged("what follows its RS is not a CRC record")
    if trailer[1] is None:
        if reserved := _RESERVED.search(body):
            return Damaged(f"it holds the reserved character 0x{reserved[0][0]:02X} unescaped")
        return Packet(body)
    stated, calculated = int(trailer[1]), crc(body + RS)
    if stated not in (calculated, calculated - 0x10000):
        return Damaged(f"it states CRC {stated}, but its bytes give {calculated}")
    return Packet(body, has_crc=True)


class Deframer:
    """Finds packets and confirmations in a byte stream, however it is cut. Holds at most `limit` bytes."""

    def __init__(self, limit: int = DEFAULT_LIMIT) -> None:
        self._limit = limit
        self._content = bytearray()
        self._size = 0
        self._last_was_damaged = False
        self.in_packet = False
        self.stray = 0
        """How many bytes so far belonged to nothing; many of them point at a wrong baud rate."""

    def feed(self, data: bytes) -> Iterator[Packet | Damaged | Confirmation]:
        position = 0
        while position < len(data):
            found = (_WITHIN_PACKET if self.in_packet else _BETWEEN_PACKETS).search(data, position)
            self._take(data[position : found.start() if found else None])
            if found is None:
                return
            position = found.end()
            if found[0] == FS:
                self.discard()
                self.in_packet = True
            elif found[0] != GS:
                yield Confirmation(found[0])
            elif ended := self._end():
                yield ended

    def discard(self) -> None:
        """Forget a packet that was begun."""
        self._content.clear()
        self._size = 0
        self._last_was_damaged = False
        self.in_packet = False

    def _take(self, data: bytes) -> None:
        if not self.in_packet:
            self.stray += len(data)
            return
        self._size += len(data)
        if self._size <= self._limit:
            self._content += data

    def _end(self) -> Packet | Damaged | None:
        ended: Packet | Damaged
        if self._size > self._limit:
            ended = Damaged(f"it is longer than the limit of {self._limit} bytes")
        elif self.in_packet:
            ended = _unframe(bytes(self._content))
        elif self._last_was_damaged:
            # Noise that reads as GS cuts a packet in two. A NAK for each half would fetch it twice.
            self._last_was_damaged = False
            return None
        else:
            ended = Damaged("its start character is missing")
        cut = self.in_packet and RS not in self._content
        self.discard()
        self._last_was_damaged = cut
        return ended
