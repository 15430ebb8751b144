"""Mode 4C messages (CDC-STD 1.10.020, 4.2 to 4.4), to bytes and back."""

import functools
import operator
from dataclasses import dataclass
from enum import Enum, IntEnum

from fbc.errors import InputError

SOH, ETX, EOT, DLE, SYN, ESC = 0x01, 0x03, 0x04, 0x10, 0x16, 0x1B
PAD = 0xFF
GENERAL = 0x60
"""The device address of the station itself (4.3.4.1)."""
LOADER = 0x00
"""The device address of the initialize command and request (4.4.2.1 no. 11)."""
LONGEST_TEXT = 1 << 16

_SEQUENCE_BIT = 0x10
_RESERVED = frozenset(b"\x01\x02\x03\x04\x05\x06\x10\x15\x16\x17")  # 4.4.3.3 no. 3
_ODD = bytes(code & 0x7F | (0 if (code & 0x7F).bit_count() % 2 else 0x80) for code in range(256))  # 4.2.2
_SEVEN_BITS = bytes(code & 0x7F for code in range(256))


class Kind(IntEnum):
    """Message type indicators (4.4.2, Table 1)."""

    DISCONNECT = 0x04
    POLL = 0x05
    ACKNOWLEDGE = 0x06
    ALERT = 0x07
    RESET_WRITE = 0x0C
    WRITE = 0x11
    CLEAR_WRITE = 0x12
    READ = 0x13
    DIAGNOSTIC_WRITE = 0x14
    ERROR = 0x15
    REJECT = 0x18
    CONFIGURATION_REQUEST = 0x19
    STATUS_REQUEST = 0x1C
    INITIALIZE = 0x1D
    """The command from the control station, and the request from a terminal."""


WRITES = frozenset({Kind.WRITE, Kind.RESET_WRITE, Kind.CLEAR_WRITE})
ANSWERS = frozenset({Kind.ACKNOWLEDGE, Kind.REJECT, Kind.READ, Kind.ERROR})
"""What only a terminal sends."""


class ECode(bytes, Enum):
    """Station control codes (4.4.3.2, Table B-1). They end the text of a write or a read."""

    NONE = b""
    E1 = b"\x1bB"
    """Write: release the device. Read: the last or only record."""
    E2 = b"\x1b "
    """Write: act on the text, then report. Read: the operator is needed, and the buffers are lost."""
    E3 = b"\x1b!"
    """Write: read the next block. Read: a buffer is available."""


@dataclass(frozen=True, slots=True)
class Message:
    station: str
    device: int
    """The lower address of the device's pair, such as 0x61."""
    kind: Kind
    text: bytes = b""
    """Without parity, fill and E code."""
    code: ECode = ECode.NONE
    bit: int = 0
    """The sequence bit (4.4.1.2), which picks one address of the pair."""


@dataclass(frozen=True, slots=True)
class NetworkDisconnect:
    """DLE EOT, the one message without a frame (4.4.2.1 no. 10)."""


@dataclass(frozen=True, slots=True)
class Damage:
    """A frame that cannot be trusted."""

    cause: str
    offset: int
    station: str = ""
    """Empty if the address is damaged too, or the frame never ended: then no terminal answers (B2.2)."""
    device: int = GENERAL
    diagnostic: bytes | None = None
    """The text, if this was a diagnostic write; DEL stands for each character with bad parity."""


Frame = Message | NetworkDisconnect | Damage


def is_station(address: str) -> bool:
    """4.3.3."""
    return len(address) == 1 and " " <= address <= "~"


def _is_device(address: int) -> bool:
    """4.3.4: 6/15 is left out, as its partner would be DEL."""
    return 0x20 <= address < 0x6F and not address & _SEQUENCE_BIT


def _lpc(framed: bytes) -> int:
    """4.3.8: odd in each of the seven columns, from SOH through ETX, with a parity bit of its own."""
    return _ODD[functools.reduce(operator.xor, framed, 0x7F)]


def write_message(message: Message | NetworkDisconnect) -> bytes:
    """Figure 3. Raises InputError for what no frame can carry."""
    lead = bytes([SYN] * 4)
    if isinstance(message, NetworkDisconnect):
        return lead + bytes([DLE, EOT, PAD])
    if not is_station(message.station):
        raise InputError(f"{message.station!r} is not a station address")
    if not (message.device == LOADER if message.kind is Kind.INITIALIZE else _is_device(message.device)):
        raise InputError(f"0x{message.device:02X} is not a device address for this message")
    if not message.text.isascii() or _RESERVED.intersection(message.text):
        raise InputError("message text is 7-bit ASCII without communication control characters")
    device = message.device | (_SEQUENCE_BIT if message.bit and message.device != LOADER else 0)
    heading = bytes([SOH, ord(message.station), device, message.kind])
    framed = (heading + message.text + message.code.value + bytes([ETX])).translate(_ODD)
    return lead + framed + bytes([_lpc(framed), PAD])


def _split_code(text: bytes) -> tuple[bytes, ECode]:
    for code in (ECode.E1, ECode.E2, ECode.E3):
        if text.endswith(code.value):
            return text[:-2], code
    return text, ECode.NONE


def _fault(framed: bytes, lpc: int) -> str:
    if framed.translate(_ODD) != framed:
        return "a character has even parity"
    if lpc != _lpc(framed):
        return f"the LPC is 0x{lpc:02X}, and should be 0x{_lpc(framed):02X}"
    if len(framed) < 5:
        return "the heading is incomplete"
    _, station, device, kind = framed[:4].translate(_SEVEN_BITS)
    if kind not in frozenset(Kind):
        return f"0x{kind:02X} is not a message type"
    if not is_station(chr(station)):
        return f"0x{station:02X} is not a station address"
    if not (device == LOADER if kind == Kind.INITIALIZE else _is_device(device & ~_SEQUENCE_BIT)):
        return f"0x{device:02X} is not a device address for this message"
    if _RESERVED.intersection(framed[4:-1].translate(_SEVEN_BITS)):
        return "the text holds a communication control character"
    return ""


def _parse(framed: bytes, lpc: int, offset: int) -> Message | Damage:
    plain = framed.translate(_SEVEN_BITS)
    if cause := _fault(framed, lpc):
        sound = [_ODD[code] == code for code in framed]
        station = chr(plain[1]) if sound[1] and is_station(chr(plain[1])) else ""
        if len(framed) < 5 or not sound[2] or not _is_device(device := plain[2] & ~_SEQUENCE_BIT):
            return Damage(cause, offset, station)
        if not sound[3] or plain[3] != Kind.DIAGNOSTIC_WRITE:
            return Damage(cause, offset, station, device)
        marked = (c if good and c not in _RESERVED else 0x7F for c, good in zip(plain, sound, strict=True))
        return Damage(cause, offset, station, device, bytes(marked)[4:-1])
    kind, text = Kind(plain[3]), plain[4:-1]
    text, code = _split_code(text) if kind in WRITES or kind is Kind.READ else (text, ECode.NONE)
    bit = int(bool(plain[2] & _SEQUENCE_BIT))
    return Message(chr(plain[1]), plain[2] & ~_SEQUENCE_BIT, kind, text, code, bit)


class FrameReader:
    """Finds frames in a stream that comes in any pieces. SYN may be absent, or fill the text (4.3.1)."""

    def __init__(self) -> None:
        self._framed = bytearray()
        self._start = 0
        self._offset = 0
        self._previous = PAD

    def feed(self, data: bytes) -> list[Frame]:
        frames = []
        for code in data:
            if frame := self._take(code):
                frames.append(frame)
            self._offset += 1
        return frames

    def end(self) -> list[Frame]:
        """Nothing more comes of the frame under way."""
        return [self._abandon("the frame is cut short")] if self._framed else []

    def _take(self, code: int) -> Frame | None:
        framed = self._framed
        if framed and framed[-1] == _ODD[ETX]:
            # The LPC may look like any character, SYN and SOH included.
            self._framed = bytearray()
            return _parse(bytes(framed), code, self._start)
        previous, self._previous = self._previous, code
        if code == SOH:
            cut = self._abandon("the frame has no ETX") if framed else None
            self._framed, self._start = bytearray([SOH]), self._offset
            return cut
        if not framed:
            return NetworkDisconnect() if (previous, code) == (DLE, EOT) else None
        # In the heading SYN is no fill: it stays, and spoils the frame.
        if code != SYN or len(framed) < 4:
            framed.append(code)
        if len(framed) > LONGEST_TEXT + 5:
            return self._abandon(f"the text is longer than {LONGEST_TEXT} characters")
        return None

    def _abandon(self, cause: str) -> Damage:
        self._framed = bytearray()
        return Damage(cause, self._start)
