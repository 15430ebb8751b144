"""A captured Mode 4C stream, for `fbc check` and `fbc show`."""

import re

from fbc.description import Description, Table
from fbc.errors import Problem
from fbc.mode4c.codes import StationStatus, Status, device_of, is_six_bit, read_six_bit
from fbc.mode4c.frames import GENERAL, Damage, ECode, FrameReader, Kind, Message
from fbc.text import printable

_OPENING = re.compile(rb"\x16\x16(?:\x01|\x10\x04)")
_COLUMNS = ("station", "device", "bit", "type", "code", "text", "meaning")


def recognise(data: bytes) -> bool:
    start = data[:4096]
    if _OPENING.search(start[:64]):
        return True
    # An asynchronous line may leave SYN out (4.3.1).
    return start[:1] == b"\x01" and any(isinstance(frame, Message) for frame in FrameReader().feed(start))


def describe(data: bytes, *, file: str = "", encoding: str = "") -> Description:
    reader = FrameReader()
    problems, rows = [], []
    asked: Message | None = None
    for frame in reader.feed(data) + reader.end():
        if isinstance(frame, Damage):
            problems.append(Problem("error", f"at byte {frame.offset}: {frame.cause}"))
        elif isinstance(frame, Message):
            rows.append(_row(frame, asked))
            asked = frame
        else:
            rows.append((None, None, None, "network disconnect", None, "", ""))
    if not rows and not problems:
        problems.append(Problem("error", "there is no Mode 4C message"))
    content = {"messages": [dict(zip(_COLUMNS, row, strict=True)) for row in rows]}
    shown = [[printable(cell) if isinstance(cell, str) else cell for cell in row] for row in rows]
    return Description("mode4c", problems, content, [Table("Messages", _COLUMNS, shown)])


def _row(message: Message, asked: Message | None) -> tuple[object, ...]:
    return (
        message.station,
        f"{message.device >> 4}/{message.device & 15}",
        message.bit,
        _words(message.kind.name),
        None if message.code is ECode.NONE else message.code.name,
        message.text.decode("ascii"),
        _meaning(message, asked),
    )


def _words(name: str | None) -> str:
    return (name or "").lower().replace("_", " ")


def _meaning(message: Message, asked: Message | None) -> str:
    """Status and configuration bear no mark: only the request before them tells them apart."""
    if message.kind is not Kind.READ or not asked or asked.text or asked.station != message.station:
        return ""
    first = int(message.device == GENERAL)
    if asked.kind is Kind.CONFIGURATION_REQUEST:
        return "; ".join(device_of(code)[0] for code in message.text[first:])
    if asked.kind is Kind.STATUS_REQUEST and is_six_bit(message.text):
        values = read_six_bit(message.text)
        station = [_words(flag.name) for value in values[:first] for flag in StationStatus if value & flag]
        devices = [", ".join(_words(flag.name) for flag in Status(value)) for value in values[first:]]
        return "; ".join(station + [words or "no device" for words in devices])
    return ""
