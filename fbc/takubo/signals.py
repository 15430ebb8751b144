"""Takubo's command and data signals (sections 3, 5 and 6), to bytes and back."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum

from fbc.errors import InputError
from fbc.takubo.attached import BOTH_EYES, THREE_D, Layout

POINTS = 400
START = b"\x02\r"
LONGEST = 1704
"""Bytes in a data signal, of either version."""

_CR = b"\r"
_END = b"\r\x03"
_HEAD = re.compile(rb"\x02\r([0-9]{10})\r")
_HEAD_SIZE = 13
_SERIES_SIZE = POINTS + 1
_BOTH_EYES_SIZE = 1684
_THREE_D_TEXT = re.compile(rb"([0-9A-Fa-f]{802})\r([0-9A-Fa-f]{802})\r([0-9A-Fa-f]{80})\r")


class Machine(IntEnum):
    """Transmission and reception ids, 3 (5) (a) and (b)."""

    IGNORE = 0
    AD_800 = 5
    PM_80 = 6
    LS_80 = 7
    FD_80 = 8
    PC = 10
    EXCLUSIVE = 98


class Operation(IntEnum):
    """3 (5) (d)."""

    CONFIRM = 1
    POSSIBLE = 2
    REQUEST = 3
    START = 4
    BAR_CODE_REQUEST = 5


class Version(IntEnum):
    """3 (5) (e). The other versions are for Takubo's own use, and their layout is not published."""

    IGNORE = 0
    THREE_D = 3
    BOTH_EYES = 6


LAYOUTS: Mapping[int, Layout] = {Version.THREE_D: THREE_D, Version.BOTH_EYES: BOTH_EYES}


def spoken(kind: type[IntEnum], number: int) -> str:
    """An id as people say it: `PM-80`, `bar code request`, or the bare number if it has no name."""
    name = next((member.name for member in kind if member == number), f"{number:02}")
    if kind is Machine:
        return name.replace("_", "-")
    return name.lower().replace("_", " ").replace("three d", "3-D")


@dataclass(frozen=True, slots=True)
class Shape:
    """One eye: 400 radii and 400 heights of the curve, in hundredths of a millimetre."""

    radii: Sequence[int]
    curve: Sequence[int]


@dataclass(frozen=True, slots=True)
class Signal:
    sender: int
    receiver: int
    operation: int
    version: int
    device: int = 0
    shapes: Sequence[Shape] = ()
    """One in 3-D data; right and left in both-eye data."""
    attached: Mapping[str, int] = field(default_factory=dict)
    """By the names in `fbc.takubo.attached`. One that is left out is sent as 0."""
    bar_code: str = ""
    """Up to 16 digits, in a bar-code request or in both-eye data."""


@dataclass(frozen=True, slots=True)
class Damage:
    """Bytes that began as a signal and were not one."""

    cause: str
    offset: int


def checksum(data: bytes) -> bytes:
    """3 (3): from STX through the CR before the sum."""
    return b"%02X" % (sum(data) % 256)


def write_signal(signal: Signal) -> bytes:
    """Raises InputError for a value that the signal cannot carry."""
    ids = (signal.sender, signal.receiver, signal.device, signal.operation, signal.version)
    if not all(0 <= number <= 99 for number in ids):
        raise InputError(f"an id has two digits, and these are {ids}")
    summed = START + b"%02d%02d%02d%02d%02d" % ids + _CR
    if signal.operation == Operation.BAR_CODE_REQUEST:
        summed += _digits(signal.bar_code).encode() + _CR
    elif signal.operation == Operation.START:
        summed += _write_data(signal) + _CR
    return summed + checksum(summed) + _END


def _digits(bar_code: str) -> str:
    if not re.fullmatch("[0-9]{0,16}", bar_code):
        raise InputError(f"a bar code has up to 16 digits, which {bar_code!r} has not")
    return bar_code.zfill(16)


def _write_data(signal: Signal) -> bytes:
    eyes = [""] if signal.version == Version.THREE_D else ["right ", "left "]
    if signal.version not in LAYOUTS or len(eyes) != len(signal.shapes):
        raise InputError("3-D data (version 03) holds one shape, and both-eye data (version 06) two")
    parts = []
    for eye, shape in zip(eyes, signal.shapes, strict=True):
        parts += [_pack(shape.radii, f"{eye}shape", least=1), _pack(shape.curve, f"{eye}curve", least=0)]
    parts.append(LAYOUTS[signal.version].pack(signal.attached))
    if signal.version == Version.THREE_D:
        # 6 (1) c): each byte as two ASCII digits, the lower first.
        return _CR.join(part[::-1].hex().upper().encode()[::-1] for part in parts)
    return _BOTH_EYES_SIZE.to_bytes(2, "little") + b"".join(parts) + bytes.fromhex(_digits(signal.bar_code))


def _pack(values: Sequence[int], name: str, least: int) -> bytes:
    """6 (1) a): the first word, then a signed byte for each step."""
    if len(values) != POINTS:
        raise InputError(f"the {name} has {len(values)} points, not {POINTS}")
    _check_range(values, name, least)
    packed = bytearray(int(values[0]).to_bytes(2, "little"))
    for point, (before, after) in enumerate(itertools.pairwise(map(int, values)), 1):
        if not -128 <= after - before <= 127:
            raise InputError(
                f"the {name} steps by {(after - before) / 100:+.2f} mm from point {point} to {point + 1}, "
                "and a Takubo signal holds only -1.28 to +1.27 mm",
                mend="Trace the frame again, or cut this shape on another machine.",
            )
        packed.append((after - before) % 256)
    return bytes(packed)


def _unpack(packed: bytes, name: str, least: int) -> tuple[int, ...]:
    steps = memoryview(packed[2:]).cast("b")
    values = tuple(itertools.accumulate(steps, initial=int.from_bytes(packed[:2], "little")))
    _check_range(values, name, least)
    return values


def _check_range(values: Sequence[int], name: str, least: int) -> None:
    for point, value in enumerate(values, 1):
        if not least <= value <= 0xFFFF:
            raise InputError(f"point {point} of the {name} is {value / 100:.2f} mm, which cannot be")


def _unpack_shape(radii: bytes, curve: bytes) -> Shape:
    return Shape(_unpack(radii, "shape", least=1), _unpack(curve, "curve", least=0))


def _size(start: bytes) -> int | None:
    """The length of the signal that `start` begins, or None if it is too early to say."""
    if len(start) < _HEAD_SIZE + 4:
        return None
    if not (head := _HEAD.match(start)):
        raise InputError("STX and CR are not followed by five ids of two digits and a CR")
    operation, version = int(head[1][6:8]), int(head[1][8:])
    body = start[_HEAD_SIZE:]
    if operation == Operation.BAR_CODE_REQUEST:
        # 5 (4) draws eight cells, which may be sixteen ASCII digits or eight packed bytes.
        return None if len(body) < 9 else _HEAD_SIZE + (8 if body[8:9] == _CR else 16) + 5
    if operation != Operation.START:
        return _HEAD_SIZE + 4
    if version == Version.THREE_D:
        return LONGEST
    if version != Version.BOTH_EYES:
        raise InputError(f"data of version {version:02} cannot be read, only 03 and 06")
    # The data is binary and may hold STX, CR and ETX, so only its length frames it.
    if (length := int.from_bytes(body[:2], "little")) != _BOTH_EYES_SIZE:
        raise InputError(f"both-eye data gives its length as {length}, not {_BOTH_EYES_SIZE}")
    return _HEAD_SIZE + 2 + length + 5


def _parse(raw: bytes) -> Signal:
    summed, stated = raw[:-4], raw[-4:-2]
    if not (raw.endswith(_END) and summed.endswith(_CR)):
        raise InputError("the signal does not end with CR, checksum, CR and ETX where it should")
    if stated.upper() != checksum(summed):
        raise InputError(
            f"the checksum is {repr(stated)[2:-1]}, but the bytes add up to {checksum(summed).decode()}"
        )
    sender, receiver, device, operation, version = (int(raw[at : at + 2]) for at in range(2, 12, 2))
    body = summed[_HEAD_SIZE:]
    shapes: tuple[Shape, ...] = ()
    attached: dict[str, int] = {}
    bar_code = ""
    if operation == Operation.BAR_CODE_REQUEST:
        bar_code = _bar_code(body[:-1].hex() if len(body) == 9 else body[:-1].decode("latin-1"))
    elif operation == Operation.START and version == Version.THREE_D:
        if not (text := _THREE_D_TEXT.fullmatch(body)):
            raise InputError("3-D data is not three runs of 802, 802 and 80 hexadecimal digits")
        radii, curve, rest = (bytes.fromhex(run[::-1].decode())[::-1] for run in text.groups())
        shapes, attached = (_unpack_shape(radii, curve),), THREE_D.unpack(rest)
    elif operation == Operation.START:
        series = [body[2 + n * _SERIES_SIZE :][:_SERIES_SIZE] for n in range(4)]
        rest = body[2 + 4 * _SERIES_SIZE : -1]
        shapes = (_unpack_shape(*series[:2]), _unpack_shape(*series[2:]))
        attached, bar_code = BOTH_EYES.unpack(rest[:-8]), _bar_code(rest[-8:].hex())
    return Signal(sender, receiver, operation, version, device, shapes, attached, bar_code)


def _bar_code(text: str) -> str:
    """Zeros alone mean no bar code. A shorter one may be filled up with spaces or F."""
    digits = text.strip(" fF")
    if not re.fullmatch("[0-9]*", digits):
        raise InputError(f"the bar code {text!r} is not made of digits")
    return digits if digits.strip("0") else ""


class SignalReader:
    """Finds signals in a stream that comes in any pieces, with noise between them."""

    def __init__(self) -> None:
        self._held = b""
        self._offset = 0
        self.skipped = 0
        """Bytes that belonged to no good signal."""

    @property
    def in_signal(self) -> bool:
        return bool(self._held)

    def feed(self, data: bytes) -> list[Signal | Damage]:
        self._held += data
        return list(self._scan(ended=False))

    def end(self) -> list[Signal | Damage]:
        """Nothing more comes of the signal under way. A whole one may stand behind the part that came."""
        return list(self._scan(ended=True))

    def _scan(self, ended: bool) -> Iterator[Signal | Damage]:
        held, at, good = self._held, 0, 0
        while (found := held.find(START, at)) >= 0:
            at = found
            try:
                size = _size(held[at : at + _HEAD_SIZE + 9])
                if size is None or at + size > len(held):
                    if not ended:
                        break
                    raise InputError(f"the signal is cut short after {len(held) - at} bytes")
                yield _parse(held[at : at + size])
                at, good = at + size, good + size
            except InputError as error:
                yield Damage(error.message, self._offset + at)
                at += len(START)
        else:
            may_start = not ended and held.endswith(START[:1], at)
            at = len(held) - may_start
        self.skipped += at - good
        self._held, self._offset = held[at:], self._offset + at


def read_signals(data: bytes, *, file: str = "") -> list[Signal]:
    """The signals of a capture. Raises InputError for the first that is damaged."""
    reader = SignalReader()
    signals = []
    for found in reader.feed(data) + reader.end():
        if isinstance(found, Damage):
            raise InputError(f"at byte {found.offset}: {found.cause}", file=file, mend="Capture it again.")
        signals.append(found)
    return signals
