"""The few SMB2 bodies that a share needs ([MS-SMB2] 2.2).

smbprotocol carries them: it negotiates, logs in, signs and encrypts. Its own classes for the bodies
cost most of a call's time, and a tenth of a second for a listing of a thousand files.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from types import SimpleNamespace

from smbprotocol.header import Commands

from fbc.shares.share import Entry

PREVIOUS = b"\xff" * 16
"""In a compounded call, the file that the message before opened."""

_HEADER = 64
_DIRECTORY = 0x10
_EPOCH = 116_444_736_000_000_000  # 1970 in the 100 ns steps since 1601 of [MS-DTYP] 2.3.3
_IMPERSONATION = 2
_FILE_INFO = 1
_DIRECTORY_CLASS, _INTERNAL_CLASS, _RENAME_CLASS, _DISPOSITION_CLASS = 1, 6, 10, 13


@dataclass(frozen=True, slots=True)
class Message:
    """What `Connection.send_compound` uses of a message."""

    COMMAND: int
    body: bytes
    payload: int = 0

    def pack(self) -> bytes:
        return self.body

    def __len__(self) -> int:
        return len(self.body)

    def __getitem__(self, field: str) -> "_Field":
        """The sizes from which the library works out the credit charge."""
        return _Field(self.payload if field in ("length", "output_buffer_length") else 0)


class _Field(SimpleNamespace):
    def __init__(self, value: int) -> None:
        super().__init__(get_value=lambda: value)

    def __len__(self) -> int:
        return 0


@dataclass(frozen=True, slots=True)
class Opened:
    handle: bytes
    size: int
    stamp: int
    is_folder: bool


def create(path: str, access: int, sharing: int, disposition: int, options: int) -> Message:
    name = path.encode("utf-16-le")
    fields = (_IMPERSONATION, access, 0, sharing, disposition, options, _HEADER + 56, len(name))
    return Message(Commands.SMB2_CREATE, struct.pack("<H2xI16x5I2H8x", 57, *fields) + (name or b"\0"))


def close(handle: bytes = PREVIOUS) -> Message:
    return Message(Commands.SMB2_CLOSE, struct.pack("<H6x16s", 24, handle))


def flush(handle: bytes = PREVIOUS) -> Message:
    return Message(Commands.SMB2_FLUSH, struct.pack("<H6x16s", 24, handle))


def read(offset: int, length: int, handle: bytes = PREVIOUS) -> Message:
    return Message(Commands.SMB2_READ, struct.pack("<HBxIQ16s17x", 49, 0x50, length, offset, handle), length)


def write(offset: int, data: bytes, handle: bytes = PREVIOUS) -> Message:
    fixed = struct.pack("<HHIQ16s16x", 49, _HEADER + 48, len(data), offset, handle)
    return Message(Commands.SMB2_WRITE, fixed + data, len(data))


def rename(path: str, replace: bool, handle: bytes = PREVIOUS) -> Message:
    name = path.encode("utf-16-le")
    information = struct.pack("<?15xI", replace, len(name)) + name
    return _set_info(_RENAME_CLASS, information.ljust(24, b"\0"), handle)


def delete(handle: bytes = PREVIOUS) -> Message:
    return _set_info(_DISPOSITION_CLASS, b"\1", handle)


def _set_info(kind: int, information: bytes, handle: bytes) -> Message:
    fixed = struct.pack("<HBBIH6x16s", 33, _FILE_INFO, kind, len(information), _HEADER + 32, handle)
    return Message(Commands.SMB2_SET_INFO, fixed + information)


def identity() -> Message:
    body = struct.pack("<HBBI16x16sx", 41, _FILE_INFO, _INTERNAL_CLASS, 8, PREVIOUS)
    return Message(Commands.SMB2_QUERY_INFO, body)


def query(pattern: str, length: int, handle: bytes = PREVIOUS) -> Message:
    name = pattern.encode("utf-16-le")
    fixed = struct.pack("<HB5x16sHHI", 33, _DIRECTORY_CLASS, handle, _HEADER + 32, len(name), length)
    return Message(Commands.SMB2_QUERY_DIRECTORY, fixed + name, length)


def notify(changes: int, handle: bytes) -> Message:
    return Message(Commands.SMB2_CHANGE_NOTIFY, struct.pack("<H2xI16sI4x", 32, 65536, handle, changes))


def opened(body: bytes) -> Opened:
    written, size, attributes, handle = struct.unpack_from("<24xQ16xQI4x16s", body)
    return Opened(handle, size, (written - _EPOCH) * 100, bool(attributes & _DIRECTORY))


def data_read(body: bytes) -> bytes:
    offset, length = struct.unpack_from("<2xBxI", body)
    return body[offset - _HEADER : offset - _HEADER + length]


def count_written(body: bytes) -> int:
    return int(struct.unpack_from("<4xI", body)[0])


def output(body: bytes) -> bytes:
    """The buffer of an answer to a query or a notification request."""
    offset, length = struct.unpack_from("<2xHI", body)
    return body[offset - _HEADER : offset - _HEADER + length]


def entries(body: bytes) -> Iterator[Entry]:
    """[MS-FSCC] 2.4.10."""
    buffer = output(body)
    for start in _chain(buffer):
        written, size, attributes, length = struct.unpack_from("<24xQ8xQ8xII", buffer, start)
        name = buffer[start + 64 : start + 64 + length].decode("utf-16-le", "replace")
        yield Entry(name, size, (written - _EPOCH) * 100, bool(attributes & _DIRECTORY))


def actions(body: bytes) -> Iterator[tuple[int, str]]:
    """[MS-FSCC] 2.7.1."""
    buffer = output(body)
    for start in _chain(buffer):
        action, length = struct.unpack_from("<4xII", buffer, start)
        yield action, buffer[start + 12 : start + 12 + length].decode("utf-16-le", "replace")


def _chain(buffer: bytes) -> Iterator[int]:
    start = 0
    while start < len(buffer):
        yield start
        start += struct.unpack_from("<I", buffer, start)[0] or len(buffer)
