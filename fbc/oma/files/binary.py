"""The binary formats 2, 3 and 4 of radial data (DCS 5.4.15, Annex B), and their escaping (5.1.7.3).

Values are 16-bit words, and all arithmetic wraps as it does in Annex B.
"""

import itertools
import re
import struct
from collections.abc import Iterator, Sequence

BINARY_FORMATS = (2, 3, 4)

_RESERVED = re.compile(rb"[\x06\x0a\x0d\x11\x13\x15\x1a-\x1e]")  # The control characters of Table 1
_ESCAPED = re.compile(rb"\x1b(.)", re.DOTALL)

# Table 4. Sizes are in nibbles.
_WORD, _BYTE, _NIBBLE = 4, 2, 1
_AD, _DI, _DA, _ID = -0x8000, -0x80, -0x7F, -0x8
_SHIFTS = {(_WORD, _AD): _BYTE, (_BYTE, _DI): _NIBBLE, (_BYTE, _DA): _WORD, (_NIBBLE, _ID): _BYTE}
_ABSOLUTE_FOLLOWS = 0x80  # 5.4.15.3


def escape(data: bytes) -> bytes:
    return _RESERVED.sub(lambda match: bytes((0x1B, match[0][0] | 0x80)), data)


def unescape(data: bytes) -> bytes:
    return _ESCAPED.sub(lambda match: bytes((match[1][0] & 0x7F,)), data)


def pack(values: Sequence[int], format: int) -> bytes:
    """Before escaping."""
    if format == 2:
        return b"".join(map(_word, values))
    return _pack_differences(values) if format == 3 else _pack_nibbles(values)


def unpack(data: bytes, format: int, count: int) -> list[int]:
    """After unescaping: all the values that the data holds, unsigned.

    `count` only tells the nibble that pads format 4 from a value. Raises ValueError on half a value.
    """
    if format == 2:
        if len(data) % 2:
            raise ValueError("half a word")
        return [word for (word,) in struct.iter_unpack("<H", data)]
    values = _unpack_differences(data) if format == 3 else _unpack_nibbles(data, count)
    return [value & 0xFFFF for value in values]


def _word(value: int) -> bytes:
    return (value & 0xFFFF).to_bytes(2, "little")


def _pack_differences(values: Sequence[int]) -> bytes:
    packed = bytearray(_word(values[0]) if values else b"")
    for before, value in itertools.pairwise(values):
        if abs(value - before) <= 127:
            packed.append((value - before) & 0xFF)
        else:
            packed += bytes((_ABSOLUTE_FOLLOWS,)) + _word(value)
    return bytes(packed)


def _unpack_differences(data: bytes) -> Iterator[int]:
    at = value = 0
    while at < len(data):
        if at == 0 or data[at] == _ABSOLUTE_FOLLOWS:
            at += 3 if at else 2
            if at > len(data):
                raise ValueError("half a word")
            value = int.from_bytes(data[at - 2 : at], "little")
        else:
            value += (data[at] ^ 0x80) - 0x80
            at += 1
        yield value


def _pack_nibbles(values: Sequence[int]) -> bytes:
    digits: list[str] = []

    def put(value: int, size: int) -> None:
        digits.append(_word(value).hex() if size == _WORD else f"{value % 16**size:0{size}x}")

    size, before, last_step = _WORD, 0, 0
    for index, value in enumerate(values):
        step = value - before
        fits_byte = index > 0 and -127 < step < 128
        if size != _WORD and abs(step - last_step) < 8 and (fits_byte or size == _NIBBLE):
            if size == _BYTE:
                put(_DI, _BYTE)
            size = _NIBBLE
            put(step - last_step, size)
        else:
            if size == _NIBBLE:
                put(_ID, _NIBBLE)
            if fits_byte and size == _WORD:
                put(_AD, _WORD)
            elif not fits_byte and size != _WORD:
                put(_DA, _BYTE)
            size = _BYTE if fits_byte else _WORD
            if size == _WORD and value == -_AD:
                # The angle 327.68 degrees is the same word as the AD flag; its neighbour stands in.
                value, step = value - 1, step - 1
            put(step if fits_byte else value, size)
        before, last_step = value, step
    text = "".join(digits)
    return bytes.fromhex(text + "0" * (len(text) % 2))


def _unpack_nibbles(data: bytes, count: int) -> Iterator[int]:
    digits = data.hex()
    size, at, value, step, done = _WORD, 0, 0, 0, 0
    while at < len(digits) and not (done == count and at == len(digits) - 1):
        piece = digits[at : at + size]
        at += size
        if len(piece) < size:
            raise ValueError("half a value")
        sign = 1 << (4 * size - 1)
        number = (int(piece[2:] + piece[:2], 16) ^ sign) - sign
        if (size, number) in _SHIFTS:
            size = _SHIFTS[size, number]
            continue
        step = number - value if size == _WORD else number if size == _BYTE else step + number
        value += step
        done += 1
        yield value
