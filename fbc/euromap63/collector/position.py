"""How far a file has been read, and the proof by content that it is still the same file."""

import hashlib
import zlib
from dataclasses import dataclass

from fbc.euromap63.collector.waiting import Now
from fbc.runtime.settings import MIB
from fbc.shares.share import Contents, Share

ANCHOR = 4096
# All that was read is compared at every look, up to this size and so many rows of a wide report more.
_ALWAYS_COMPARED = 128 * 1024
_WIDE_ROWS = 16
# What the comparing of a larger file may cost on average, since it may lie on a share and grow for years.
_BYTES_A_SECOND = 32 * 1024


@dataclass(frozen=True, slots=True)
class Position:
    """Stored with the rows. A new field needs a default, so that older positions stay readable."""

    offset: int = 0
    line: int = 0
    anchor: str = ""
    """The digest of the bytes just before `offset`."""
    head: str = ""
    """The digest of the first `head_size` bytes, which reach into the first row."""
    head_size: int = 0
    header: str = ""
    wide: str = ""
    skipping: bool = False
    """`offset` is inside a line that was too long."""
    checksum: int | None = None
    """The CRC-32 of all bytes before `offset`: unlike a digest, it can be carried on as the file grows.
    A position that lacks it gets it at the next look."""
    marked: bool = False
    """The file starts with the byte-order mark of UTF-8."""
    replaced_lines: int = 0
    """How many lines were read of the file that this one has replaced. It may repeat as many.
    Zero again once this file ends in a new row or event."""

    def may_fit(self, start: bytes) -> bool:
        """Whether a file that begins with these bytes can be the one that this position belongs to."""
        if digest(start[: self.head_size]) != self.head:
            return False
        if self.checksum is None or len(start) < self.offset:
            return True
        return zlib.crc32(start[: self.offset]) == self.checksum


@dataclass(frozen=True, slots=True)
class Look:
    """A file as it is now, from a position on."""

    before: bytes
    data: bytes
    size: int
    checksum: int
    """Of all bytes before `data`."""


def digest(data: bytes) -> str:
    return hashlib.blake2b(data, digest_size=12).hexdigest()


class Lookout:
    """Looks at one file, and notices when the part that was read has changed.

    The bytes just before the position are always compared, and in a small file all others too. A large
    file is compared whole at the first look, when it was written to without growing, and now and then.
    """

    def __init__(self, share: Share, path: str, now: Now, chunk: int) -> None:
        self._share = share
        self._path = path
        self._now = now
        self._chunk = chunk
        self._trusted: tuple[int, int | None] | None = None
        self._compared_at = now()
        self._size_and_stamp = (0, 0)
        self._false_alarm = False

    def look(self, position: Position) -> Look | None:
        """What follows `position`, or None if this is no longer the file that it belongs to."""
        is_small = position.offset <= _ALWAYS_COMPARED + _WIDE_ROWS * len(position.header)
        known = position.offset if is_small else ANCHOR
        contents = self._share.read_part(self._path, position.offset - known, known + self._chunk)
        before = contents.data[:known]
        if known and (len(before) < known or digest(before[-ANCHOR:]) != position.anchor):
            return None
        checksum = position.checksum
        if known == position.offset:
            checksum = zlib.crc32(before)
        elif checksum is None or self._is_due(position, contents):
            checksum = zlib.crc32(before, self._checksum_of_first(position.offset - known))
        self._size_and_stamp = (contents.size, contents.stamp)
        if position.checksum is None:
            if known and not position.may_fit(self._share.read_part(self._path, 0, position.head_size).data):
                return None
        elif checksum != position.checksum:
            self._trusted, self._false_alarm = None, False
            return None
        self._trusted = (position.offset, checksum)
        return Look(before[-ANCHOR:], contents.data[known:], contents.size, checksum)

    def moved_to(self, position: Position) -> None:
        """The bytes up to `position` are those of the latest look."""
        self._trusted = (position.offset, position.checksum)

    def _is_due(self, position: Position, contents: Contents) -> bool:
        overdue = self._now() >= self._compared_at + position.offset / _BYTES_A_SECOND
        if overdue or self._trusted != (position.offset, position.checksum):
            self._compared_at, self._false_alarm = self._now(), False
            return True
        size, stamp = self._size_and_stamp
        # Some servers set the time only after the size, which would raise this alarm at every row.
        if contents.size <= size and contents.stamp != stamp and not self._false_alarm:
            self._false_alarm = True
            return True
        return False

    def _checksum_of_first(self, size: int) -> int:
        self._trusted = None  # If a read fails, the next look must compare again.
        checksum = 0
        for offset in range(0, size, MIB):
            part = self._share.read_part(self._path, offset, min(MIB, size - offset))
            checksum = zlib.crc32(part.data, checksum)
        return checksum
