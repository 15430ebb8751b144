"""Puts finished uploads into a station's folder, each in one step and each row once."""

import os
import re
from collections.abc import Sequence

from fbc.errors import Outage
from fbc.euromap63.ftp.joining import (
    CutShort,
    Joint,
    ends_line,
    first_row,
    head_of,
    header_of,
    join_bytes,
    join_rows,
    lacks_values,
    unfinished_row,
)
from fbc.runtime.settings import KIB
from fbc.shares.local import LocalShare
from fbc.shares.share import Missing, matcher

_WINDOW = 256 * KIB
"""How much of a file's end is compared, beyond the size of the upload."""
_REMEMBERED_FILES = 16
_LINE_FILES = ("*.dat", "*.log", "SESS????.*")


class FileChanged(Outage):
    """The file no longer has the bytes that an upload was to continue."""


class Uploads:
    """The writer for all FTP logins of one station. It is used on the server's thread only.

    An upload is *doubtful* while its machine may take it for failed: it ended in mid-line, or the machine has
    not shown that it got our reply.
    """

    def __init__(self, share: LocalShare, followed: Sequence[str], *, one_shot: bool = False) -> None:
        self._share = share
        self._has_lines = matcher(*_LINE_FILES, *followed)
        self._is_one_shot = matcher(*followed if one_shot else ())
        self._doubtful: dict[str, bytes] = {}
        """The latest upload to each file, by its path in lower case."""
        self._rotated_rows: dict[str, bytes] = {}
        """The last rows that each file had when it was rotated. The rotated file is soon deleted."""

    def store(self, path: str, data: bytes) -> None:
        """STOR. Raises CutShort rather than replace a report by its own beginning."""
        if self._has_lines(path) and self._is_cut_copy(path, data):
            raise CutShort
        if self._is_one_shot(path) and self._is_cut_one_shot(path, data):
            raise CutShort
        self._share.publish(path, data)
        self.forget(path)
        _remember(self._doubtful, path, data)

    def resume(self, path: str, offset: int, data: bytes) -> None:
        """STOR after REST: the machine says where its bytes belong."""
        entry = self._share.stat(path)
        if entry is None or entry.size < offset:
            raise FileChanged(f"{path} has no byte {offset:,} to go on from")
        there = self._share.read_part(path, offset, len(data) + 1).data
        if data.startswith(there):
            self._share.append(path, data[len(there) :])
        else:
            self.store(path, self._share.read_part(path, 0, offset).data + data)
        self._doubtful.pop(path.lower(), None)

    def append(self, path: str, data: bytes) -> Joint:
        """APPE. Raises CutShort."""
        if self._has_lines(path):
            return self._append_rows(path, data)
        doubtful = self._doubtful.get(path.lower(), b"")
        joint = join_bytes(self._end_of(path, len(doubtful)) or b"", doubtful, data) or Joint(data)
        self._share.append(path, joint.add)
        _remember(self._doubtful, path, data)
        return joint

    def confirm(self, path: str) -> None:
        """The machine has got our reply to its latest upload to `path`."""
        latest = self._doubtful.get(path.lower(), b"")
        if ends_line(latest) or not self._has_lines(path):
            self._doubtful.pop(path.lower(), None)

    def forget(self, path: str) -> None:
        """The machine has replaced, renamed or deleted the file, so what it sends next is no repeat."""
        self._doubtful.pop(path.lower(), None)
        self._rotated_rows.pop(path.lower(), None)

    def _append_rows(self, path: str, data: bytes) -> Joint:
        doubtful = self._doubtful.get(path.lower(), b"")
        length = _WINDOW + len(data) + len(doubtful)
        end = self._end_of(path, length)
        if end is None:
            end = self._take_over_from_rotated(path, length)
        if len(end) >= _WINDOW:
            self._rotated_rows.pop(path.lower(), None)
        joint = join_rows(end, self._rotated_rows.get(path.lower(), b""), doubtful, data)
        if joint.remove:
            self._shorten(path, joint.remove)
        self._share.append(path, joint.add)
        if joint.add:
            _remember(self._doubtful, path, data)
        return joint

    def _take_over_from_rotated(self, path: str, length: int) -> bytes:
        """Notes the last rows of the file that the collector has rotated away. Returns the new file's bytes.

        A row is unfinished there only if it came just before the rotation. It moves to the new file.
        """
        rotated = self._rotated_name(path)
        end = self._end_of(rotated, length) if rotated else None
        if end is None:
            self.forget(path)
            return b""
        half = unfinished_row(end)
        _remember(self._rotated_rows, path, end[: len(end) - len(half)])
        if not half:
            return b""
        start = head_of(self._share.read_part(rotated, 0, _WINDOW).data) + half
        self._share.append(path, start)
        self._shorten(rotated, len(half))
        return start

    def _rotated_name(self, path: str) -> str:
        """The collector renames NAME.dat to NAME.001, and so on."""
        if "/" in path or not path.lower().endswith(".dat"):
            return ""
        entries = self._share.list("", f"{path[:-3]}???")
        rotated = [(entry.stamp, entry.name) for entry in entries if re.search(r"\.[0-9]{3}$", entry.name)]
        return max(rotated)[1] if rotated else ""

    def _end_of(self, path: str, length: int) -> bytes | None:
        """None if there is no such file."""
        entry = self._share.stat(path)
        if entry is None:
            return None
        try:
            return self._share.read_part(path, max(entry.size - length, 0), length).data
        except Missing:
            return None

    def _shorten(self, path: str, by: int) -> None:
        """Only ever by an unfinished line, which the collector has not taken."""
        try:
            real = self._share.real(path)
            os.truncate(real, os.path.getsize(real) - by)
        except OSError as error:
            raise self._share.explain(error, path) from error

    def _is_cut_copy(self, path: str, data: bytes) -> bool:
        """A shorter list of whole lines is no sign of a cut: a list of active alarms shrinks like that."""
        header = header_of(data)
        if not first_row(data) or data == header or (ends_line(data) and not header):
            return False
        try:
            old = self._share.read_part(path, 0, len(data) + 1).data
        except Missing:
            return False
        return len(old) > len(data) and old.startswith(data)

    def _is_cut_one_shot(self, path: str, data: bytes) -> bool:
        """The collector would take its last line as it is, so `12` must not pass for `12.5`."""
        if not data or ends_line(data):
            return False
        return lacks_values(data) or ends_line(self._end_of(path, 2) or b"")


def _remember(by_path: dict[str, bytes], path: str, data: bytes) -> None:
    by_path.pop(path.lower(), None)
    by_path[path.lower()] = data
    if len(by_path) > _REMEMBERED_FILES:
        del by_path[next(iter(by_path))]
