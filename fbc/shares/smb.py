"""A folder on an SMB server, reached without a mount. Calls are compounded: each round trip counts."""

import contextlib
from collections.abc import Iterator, Sequence

from smbprotocol.header import NtStatus
from smbprotocol.open import CreateDisposition, CreateOptions, ShareAccess
from smbprotocol.open import FilePipePrinterAccessMask as Access

from fbc.shares import smb_connection
from fbc.shares import smb_messages as smb
from fbc.shares.location import Login, SmbFolder
from fbc.shares.share import (
    Contents,
    Denied,
    Entry,
    Exists,
    Held,
    Listener,
    Missing,
    Outside,
    Share,
    ShareError,
    TooLarge,
    Unreachable,
    Watch,
    checked,
    matcher,
)
from fbc.shares.smb_connection import Answer, Line
from fbc.shares.smb_watch import SmbWatch

_LOOK = Access.FILE_READ_ATTRIBUTES
_READ = Access.FILE_READ_DATA | _LOOK
_WRITE = Access.FILE_WRITE_DATA | Access.FILE_APPEND_DATA | _LOOK
_DELETE = Access.DELETE | _LOOK
_SHARE_NO_WRITER = ShareAccess.FILE_SHARE_READ | ShareAccess.FILE_SHARE_DELETE
_SHARE_ALL = _SHARE_NO_WRITER | ShareAccess.FILE_SHARE_WRITE
_FILE, _FOLDER = CreateOptions.FILE_NON_DIRECTORY_FILE, CreateOptions.FILE_DIRECTORY_FILE
_OPEN, _OPEN_IF = CreateDisposition.FILE_OPEN, CreateDisposition.FILE_OPEN_IF
_FIRST_READ = 65536
_END_OF_LIST = (NtStatus.STATUS_NO_MORE_FILES, NtStatus.STATUS_NO_SUCH_FILE)
_ABSENT = {
    NtStatus.STATUS_OBJECT_NAME_NOT_FOUND,
    NtStatus.STATUS_OBJECT_PATH_NOT_FOUND,
    NtStatus.STATUS_NO_SUCH_FILE,
    NtStatus.STATUS_NOT_A_DIRECTORY,
    NtStatus.STATUS_DELETE_PENDING,
}
_HELD = (Held, "{where} is held open by another program")
_FULL = (ShareError, "the disk of {location} is full")
_ERRORS: dict[int, tuple[type[ShareError] | type[Outside], str]] = {
    NtStatus.STATUS_OBJECT_NAME_COLLISION: (Exists, "{where} exists already"),
    NtStatus.STATUS_SHARING_VIOLATION: _HELD,
    NtStatus.STATUS_DELETE_PENDING: _HELD,
    0xC0000054: _HELD,  # A locked range.
    NtStatus.STATUS_ACCESS_DENIED: (Denied, "{where}: permission denied. Let {user} read and change it."),
    NtStatus.STATUS_CANNOT_DELETE: (Denied, "{where} is read-only"),
    0xC00000A2: (Denied, "the disk of {location} is read-only"),
    NtStatus.STATUS_FILE_IS_A_DIRECTORY: (Denied, "{where} is a folder, not a file"),
    0xC000007F: _FULL,
    0xC0000044: _FULL,  # Over quota.
    NtStatus.STATUS_OBJECT_NAME_INVALID: (Outside, "{where} is not a name that the server takes"),
    NtStatus.STATUS_STOPPED_ON_SYMLINK: (Outside, "{where} is behind a link, which fbc does not follow"),
    NtStatus.STATUS_PATH_NOT_COVERED: (Unreachable, "{where} is a DFS link. Name the server that holds it."),
}


class SmbShare(Share):
    location: SmbFolder
    sees_writers = True

    def __init__(self, location: SmbFolder, login: Login) -> None:
        self.location = location
        self._user = f"the user {login.username}" if login.username else "guests"
        self._server = smb_connection.acquire(location, login)
        self._closed = False
        self._last_watch: SmbWatch | None = None

    def list(self, folder: str = "", pattern: str = "*") -> Sequence[Entry]:
        line = self._line()
        opening, query = self._create(folder, _READ, _OPEN, _FOLDER), smb.query(pattern, line.chunk)
        first, *answers = line.call(opening, query)
        with self._handle(line, first, folder) as opened:
            while answers[-1].status not in _END_OF_LIST:
                self._check(answers[-1], folder)
                answers += line.call(smb.query(pattern, line.chunk, opened.handle))
        fits = matcher(pattern)  # The server also matches short 8.3 names.
        entries = (entry for answer in answers[:-1] for entry in smb.entries(answer.body))
        return sorted(
            (e for e in entries if e.name not in (".", "..") and fits(e.name)), key=lambda e: e.name
        )

    def stat(self, path: str) -> Entry | None:
        try:
            opened = smb.opened(self._once(path, self._create(path, _LOOK, _OPEN, 0))[0].body)
        except Missing:
            return None
        return Entry(("", *checked(path))[-1], opened.size, opened.stamp, opened.is_folder)

    def fetch(self, path: str, limit: int, *, closed: bool = False) -> Contents:
        return self._read(path, 0, limit, _SHARE_NO_WRITER if closed else _SHARE_ALL, whole=True)

    def read_part(self, path: str, offset: int, length: int) -> Contents:
        return self._read(path, offset, length, _SHARE_ALL, whole=False)

    def write(self, path: str, data: bytes, *, exclusive: bool = False) -> None:
        disposition = CreateDisposition.FILE_CREATE if exclusive else CreateDisposition.FILE_OVERWRITE_IF
        line = self._line()
        handle = self._fill(line, path, data, _WRITE, disposition)
        self._check(line.call(smb.close(handle))[0], path)

    def append(self, path: str, data: bytes, *, header: bytes = b"", flush: bool = True) -> int:
        line = self._line()
        (answer,) = self._open_to_write(line, path, self._create(path, _WRITE, _OPEN_IF))
        opened = smb.opened(answer.body)
        data = data if opened.size else header + data
        last = [smb.flush(opened.handle)] if flush else []
        self._write_at(line, path, opened.handle, opened.size, data, [*last, smb.close(opened.handle)])
        return opened.size + len(data)

    def rename(self, old: str, new: str, *, replace: bool = False) -> None:
        # Without sharing deletion, a second renamer cannot hold the file and move it on from under us.
        sharing = _SHARE_ALL & ~ShareAccess.FILE_SHARE_DELETE
        messages = (self._create(old, _DELETE, _OPEN, 0, sharing), smb.rename(self._name(new), replace))
        for may_make_folder in (True, False):
            opening, renamed, _ = self._line().call(*messages, smb.close())
            self._check(opening, old)
            if not (may_make_folder and renamed.status in _ABSENT and self._make_parent(new)):
                return self._check_renamed(renamed, new, replace)
        return None

    def remove(self, path: str, *, only_if: bytes | None = None) -> bool:
        try:
            if only_if is None:
                self._once(path, self._create(path, _DELETE, _OPEN), smb.delete())
                return True
            return self._remove_if(path, only_if)
        except Missing:
            return False

    def make_folder(self, path: str) -> None:
        parts = checked(path)
        for depth in range(1, len(parts) + 1):
            folder = "/".join(parts[:depth])
            self._once(folder, self._create(folder, _LOOK, _OPEN_IF, _FOLDER))

    def remove_folder(self, path: str) -> bool:
        opening, deleted, _ = self._line().call(
            self._create(path, _DELETE, _OPEN, _FOLDER), smb.delete(), smb.close()
        )
        try:
            self._check(opening, path)
        except Missing:
            return False
        if deleted.status != NtStatus.STATUS_DIRECTORY_NOT_EMPTY:
            self._check(deleted, path)
        return not deleted.status

    def watch(self, folder: str, listener: Listener, *, growth: bool = False) -> Watch | None:
        if self._last_watch and self._last_watch.unsupported:
            return None
        line, opening = self._line(), self._create(folder, _READ, _OPEN, _FOLDER)
        opened, identity = line.call(opening, smb.identity())
        self._check(opened, folder)

        def same_folder() -> bool:
            _, now, _ = line.call(opening, smb.identity(), smb.close())
            return now.status == identity.status and now.body[:16] == identity.body[:16]

        self._last_watch = SmbWatch(line, smb.opened(opened.body).handle, listener, same_folder)
        return self._last_watch

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            smb_connection.release(self._server)

    def _write_and_rename(self, via: str, data: bytes, path: str, replace: bool) -> None:
        # Two round trips: a server runs the rest of a compound even after a write has failed.
        line = self._line()
        handle = self._fill(line, via, data, _WRITE | _DELETE, CreateDisposition.FILE_OVERWRITE_IF)
        renamed, _ = line.call(smb.rename(self._name(path), replace, handle), smb.close(handle))
        self._check_renamed(renamed, path, replace)

    def _line(self) -> Line:
        if self._closed:
            raise Unreachable(f"{self.location} was closed, since its station has stopped")
        return self._server.line()

    def _name(self, path: str) -> str:
        return "\\".join(self.location.folder + checked(path))

    def _create(
        self, path: str, access: int, disposition: int, options: int = _FILE, sharing: int = _SHARE_ALL
    ) -> smb.Message:
        return smb.create(self._name(path), access, sharing, disposition, options)

    def _once(self, path: str, *messages: smb.Message) -> Sequence[Answer]:
        """Open, act and close in one round trip."""
        answers = self._line().call(*messages, smb.close())
        for answer in answers:
            self._check(answer, path)
        return answers

    @contextlib.contextmanager
    def _handle(self, line: Line, opening: Answer, path: str) -> Iterator[smb.Opened]:
        self._check(opening, path)
        opened = smb.opened(opening.body)
        try:
            yield opened
        finally:
            if line.usable:
                line.call(smb.close(opened.handle))

    def _read(self, path: str, offset: int, length: int, sharing: int, *, whole: bool) -> Contents:
        line, opening = self._line(), self._create(path, _READ, _OPEN, _FILE, sharing)
        asked = min(length, _FIRST_READ if whole else line.chunk)
        first, answer, _ = line.call(opening, smb.read(offset, asked), smb.close())
        self._check(first, path)
        opened = smb.opened(first.body)
        if whole and opened.size > length:
            raise TooLarge(self.where(path), opened.size, length, opened.stamp)
        data = self._data(answer, path)
        if len(data) < min(length, opened.size - offset):
            # From the start again, on one handle: the name may be another file's by now.
            with self._handle(line, line.call(opening)[0], path) as opened:
                if whole and opened.size > length:
                    raise TooLarge(self.where(path), opened.size, length, opened.stamp)
                data = self._read_from(line, path, opened.handle, offset, min(length, opened.size - offset))
        return Contents(data, max(opened.size, offset + len(data) if data else 0), opened.stamp)

    def _read_from(self, line: Line, path: str, handle: bytes, offset: int, length: int) -> bytes:
        data = bytearray()
        while len(data) < length:
            (answer,) = line.call(smb.read(offset + len(data), min(line.chunk, length - len(data)), handle))
            if not (more := self._data(answer, path)):
                break
            data += more
        return bytes(data)

    def _data(self, answer: Answer, path: str) -> bytes:
        if answer.status == NtStatus.STATUS_END_OF_FILE:
            return b""
        self._check(answer, path)
        return smb.data_read(answer.body)

    def _remove_if(self, path: str, expected: bytes) -> bool:
        line = self._line()
        opening, answer = line.call(self._create(path, _READ | _DELETE, _OPEN), smb.read(0, _FIRST_READ))
        with self._handle(line, opening, path) as opened:
            data = self._data(answer, path)
            if opened.size == len(expected):
                data += self._read_from(line, path, opened.handle, len(data), opened.size - len(data))
            if opened.size != len(expected) or data != expected:
                return False
            self._check(line.call(smb.delete(opened.handle))[0], path)
        return True

    def _open_to_write(self, line: Line, path: str, *messages: smb.Message) -> Sequence[Answer]:
        answers = line.call(*messages)
        if answers[0].status == NtStatus.STATUS_OBJECT_PATH_NOT_FOUND and self._make_parent(path):
            answers = line.call(*messages)
        self._check(answers[0], path, writing=True)
        return answers

    def _fill(self, line: Line, path: str, data: bytes, access: int, disposition: int) -> bytes:
        """Create, write and flush. The caller closes the handle."""
        opening = self._create(path, access, disposition)
        if not 0 < len(data) <= line.chunk:
            handle = smb.opened(self._open_to_write(line, path, opening)[0].body).handle
            self._write_at(line, path, handle, 0, data, [smb.flush(handle)])
            return handle
        opened, *answers = self._open_to_write(line, path, opening, smb.write(0, data), smb.flush())
        handle = smb.opened(opened.body).handle
        self._check_written(line, path, handle, answers, len(data))
        return handle

    def _write_at(
        self, line: Line, path: str, handle: bytes, offset: int, data: bytes, then: Sequence[smb.Message]
    ) -> None:
        for start in range(0, max(len(data), 1), line.chunk):
            piece = data[start : start + line.chunk]
            last = start + line.chunk >= len(data)
            answers = line.call(smb.write(offset + start, piece, handle), *(then if last else ()))
            self._check_written(line, path, handle, answers, len(piece))

    def _check_written(
        self, line: Line, path: str, handle: bytes, answers: Sequence[Answer], size: int
    ) -> None:
        if not any(answer.status for answer in answers) and smb.count_written(answers[0].body) == size:
            return
        line.call(smb.close(handle))
        for answer in answers:
            self._check(answer, path, writing=True)
        raise ShareError(_FULL[1].format(location=self.location))

    def _make_parent(self, path: str) -> bool:
        parent = checked(path)[:-1]
        self.make_folder("/".join(parent))
        return bool(parent)

    def _check_renamed(self, answer: Answer, path: str, replace: bool) -> None:
        # A target that is open elsewhere gives the same status as missing rights.
        refused = (NtStatus.STATUS_ACCESS_DENIED, NtStatus.STATUS_OBJECT_NAME_COLLISION)
        if replace and answer.status in refused and (target := self.stat(path)):
            if target.is_folder:
                raise Denied(f"{self.where(path)} is a folder, not a file")
            raise Held(f"{self.where(path)} is held open by another program, or may not be replaced")
        self._check(answer, path, writing=True)

    def _check(self, answer: Answer, path: str, *, writing: bool = False) -> None:
        status = answer.status
        if not status:
            return
        if status in _ABSENT and not (writing and status == NtStatus.STATUS_DELETE_PENDING):
            if not checked(path):
                raise self._folder_gone()
            if status != NtStatus.STATUS_OBJECT_NAME_NOT_FOUND:
                self.stat("")
            raise Missing(f"{self.where(path)} does not exist")
        kind, text = _ERRORS.get(status, (ShareError, f"{{where}}: the server answers 0x{status:08X}"))
        raise kind(text.format(where=self.where(path), location=self.location, user=self._user))
