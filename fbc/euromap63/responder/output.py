"""The file of a report or an event log, and the rows that wait for it."""

import re
from collections import deque
from collections.abc import Callable, Mapping
from itertools import islice
from typing import Any

from fbc.euromap63.files.commands import Mode
from fbc.euromap63.responder.ledger import as_bytes, as_text
from fbc.shares.pathmap import Place
from fbc.shares.share import Contents, Missing

_EOL = b"\r\n"
_LOOK_BACK = 256 * 1024
_TAIL = 256
_HEADER = rb"(?<![^\r\n])(?:DATE|TIME|COUNT|Act|Set|@|%s)[^\r\n]*+(?=[\r\n])"


class Output:
    """An append that failed may have happened, wholly or in part.

    So the file's size and last bytes are noted after each append, and before the next try the file is
    compared with them and with the waiting rows. Only what is not there yet is written.
    """

    def __init__(self, mode: Mode, header: bytes, bound: int) -> None:
        self._mode = mode
        self._header = header
        self._bound = bound
        self.rows: deque[bytes] = deque()
        self.opened = False
        self.dropped = 0
        self._size = 0
        self._tail = b""
        self._uncertain = False
        # Rows are numbered as they come. The journal holds them in chunks, named by their first number.
        self._first = 0
        self._stored_to = 0
        self._chunks: deque[tuple[int, int]] = deque()

    def add(self, row: bytes) -> bool:
        """False if the buffer is full."""
        if self._mode == "REWRITE":
            self.discard()
        elif not row:
            return True
        elif len(self.rows) >= self._bound:
            self.dropped += 1
            return False
        self.rows.append(row)
        return True

    def discard(self) -> None:
        self._first += len(self.rows)
        self.rows.clear()

    def open(self, place: Place) -> None:
        """Make the file ready for rows. It can be repeated until the first row is written."""
        if self._mode == "APPEND":
            end = _end_of(place, max(_LOOK_BACK, 2 * len(self._header)))
            lead = self._lead(place, end)
            self._note(place.share.append(place.path, lead), end.data + lead)
        elif self._mode == "REWRITE" and self.rows:
            place.share.publish(place.path, self._header + self.rows[-1])
        else:
            place.share.publish(place.path, self._header)
            self._note(len(self._header), self._header)
        self.opened = True

    def write(self, place: Place, commit: Callable[[], None]) -> int:
        """Write the waiting rows, and say how many. `commit` stores this object, if it is stored."""
        count, data = len(self.rows), b"".join(self.rows)
        if self._mode == "REWRITE":
            commit()
            place.share.publish(place.path, self._header + data)
        else:
            rest, header, size = self._unwritten(place, data) if self._uncertain else (data, self._header, 0)
            commit()
            self._uncertain = True
            if rest:
                size = place.share.append(place.path, rest, header=header)
            self._note(size, self._tail + data if size == self._size + len(data) else data)
            self._uncertain = False
        self.discard()
        return count

    def _unwritten(self, place: Place, data: bytes) -> tuple[bytes, bytes, int]:
        """What of `data` the file lacks, the header it needs if it is empty, and its size."""
        start = self._size - len(self._tail)
        # Either the file went on from where it was, or the host took it and it began anew.
        for offset, before, least in ((start, self._tail, self._size), (0, self._header, 0)):
            found = _part_of(place, offset, len(before) + len(data) + 1)
            expected = before + data
            if expected.startswith(found.data) and found.size >= least:
                return expected[len(found.data) :], self._header if found.data == before else b"", found.size
        end = _end_of(place, _TAIL)
        if not end.data.endswith((b"\r", b"\n")):
            end = Contents(end.data + _EOL, place.share.append(place.path, _EOL), end.stamp)
        self._note(end.size, end.data)
        return data, self._header, end.size

    def _lead(self, place: Place, end: Contents) -> bytes:
        """What must stand between an old file and our rows: a line end, and a header unless it is ours."""
        unended = end.data[max(end.data.rfind(b"\r"), end.data.rfind(b"\n")) + 1 :]
        if not end.size or (unended and self._header.startswith(unended)):
            return self._header[len(unended) :]
        pattern = re.compile(_HEADER % re.escape(self._header.rstrip()[:_TAIL]))
        headers = pattern.findall(end.data, 0 if len(end.data) == end.size else 1)
        if not headers and self._header and len(end.data) < end.size:
            headers = pattern.findall(_part_of(place, 0, 2 * len(self._header)).data)[:1]
        ours = bool(headers) and headers[-1].replace(b" ", b"") + _EOL == self._header
        return (_EOL if unended else b"") + (b"" if ours else self._header)

    def _note(self, size: int, ending: bytes) -> None:
        self._size, self._tail = size, ending[-min(size, _TAIL) :] if size else b""

    def saved(self) -> dict[str, Any]:
        return {"opened": self.opened, "size": self._size, "tail": as_text(self._tail), "first": self._first}

    def record_rows(self, prefix: str, put: dict[str, Any], delete: list[str], *, keep: bool) -> None:
        start = max(self._stored_to, self._first)
        fresh = list(islice(reversed(self.rows), self._first + len(self.rows) - start))[::-1]
        if fresh and keep:
            put[f"{prefix}{start:016}"] = [as_text(row) for row in fresh]
        for first, end in self._chunks:
            if end > self._first and keep:
                break
            delete.append(f"{prefix}{first:016}")

    def recorded(self, *, keep: bool) -> None:
        while self._chunks and (self._chunks[0][1] <= self._first or not keep):
            self._chunks.popleft()
        start, end = max(self._stored_to, self._first), self._first + len(self.rows)
        if end > start and keep:
            self._chunks.append((start, end))
        self._stored_to = end

    def restore(self, saved: Mapping[str, Any], chunks: Mapping[int, list[str]]) -> None:
        self.opened, self._size, self._tail = saved["opened"], saved["size"], as_bytes(saved["tail"])
        self._first = saved["first"]
        for first, rows in chunks.items():
            self.rows.extend(map(as_bytes, rows[max(self._first - first, 0) :]))
            self._chunks.append((first, first + len(rows)))
        self._stored_to = self._first + len(self.rows)
        self._uncertain = bool(self.rows)


def _part_of(place: Place, offset: int, length: int) -> Contents:
    try:
        return place.share.read_part(place.path, offset, length)
    except Missing:
        return Contents(b"", 0, 0)


def _end_of(place: Place, length: int) -> Contents:
    start = _part_of(place, 0, length)
    return start if start.size <= length else _part_of(place, start.size - length, length)
