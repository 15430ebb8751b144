"""A folder that the operating system reaches."""

import ctypes
import errno
import functools
import os
import stat
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Concatenate, ParamSpec, TypeVar

from fbc.shares.local_watch import LocalWatch, spelled
from fbc.shares.location import LocalFolder
from fbc.shares.mounts import on_network
from fbc.shares.share import (
    Contents,
    Denied,
    Entry,
    Exists,
    Held,
    Listener,
    LoginRefused,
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

_P = ParamSpec("_P")
_R = TypeVar("_R")

# O_NONBLOCK: a pipe left in the folder must not hang the station.
_FLAGS = getattr(os, "O_BINARY", 0) | getattr(os, "O_NONBLOCK", 0)
# Windows' own error codes. Python turns some of the network's into FileNotFoundError.
_SHARING_VIOLATIONS = (32, 33)
_NETWORK_FAILURES = (51, 53, 59, 64, 67, 121, 1222, 1231, 1232)
_LOGIN_FAILURES = (86, 1272, 1326, 1330, 1331, 1909)
_AT_FDCWD, _RENAME_NOREPLACE = -100, 1
_renameat2 = (
    getattr(ctypes.CDLL(None, use_errno=True), "renameat2", None) if sys.platform == "linux" else None
)


def _translated(
    method: Callable[Concatenate["LocalShare", str, _P], _R],
) -> Callable[Concatenate["LocalShare", str, _P], _R]:
    @functools.wraps(method)
    def call(share: "LocalShare", path: str, /, *arguments: _P.args, **options: _P.kwargs) -> _R:
        try:
            return method(share, path, *arguments, **options)
        except OSError as error:
            raise share.explain(error, path) from error

    return call


def _rename_exclusively(old: str, new: str) -> None:
    if _renameat2:
        if _renameat2(_AT_FDCWD, os.fsencode(old), _AT_FDCWD, os.fsencode(new), _RENAME_NOREPLACE) == 0:
            return
        code = ctypes.get_errno()
        if code not in (errno.EINVAL, errno.ENOSYS):
            raise OSError(code, os.strerror(code), old, None, new)
    # Windows refuses by itself. Elsewhere this file system offers nothing better than a look first.
    if os.name != "nt" and os.path.lexists(new):
        raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), old, None, new)
    os.rename(old, new)


if sys.platform == "win32":
    import msvcrt
    from ctypes import wintypes

    _GENERIC_READ, _SHARE_ALL, _OPEN_EXISTING, _NORMAL = 0x80000000, 7, 3, 0x80
    _create_file = ctypes.WinDLL("kernel32", use_last_error=True).CreateFileW
    _create_file.restype = wintypes.HANDLE
    _create_file.argtypes = (
        wintypes.LPCWSTR,
        wintypes.DWORD,
        wintypes.DWORD,
        wintypes.LPVOID,
        wintypes.DWORD,
        wintypes.DWORD,
        wintypes.HANDLE,
    )

    def _open_to_read(real: str) -> int:
        """`os.open` would keep the other side from deleting or renaming the file while we look at it."""
        handle = _create_file(real, _GENERIC_READ, _SHARE_ALL, None, _OPEN_EXISTING, _NORMAL, None)
        if handle == wintypes.HANDLE(-1).value:
            error = ctypes.WinError(ctypes.get_last_error())
            error.filename = real
            raise error
        return msvcrt.open_osfhandle(handle, os.O_RDONLY | os.O_NOINHERIT)

else:

    def _open_to_read(real: str) -> int:
        return os.open(real, os.O_RDONLY | _FLAGS)


def _write_all(descriptor: int, data: bytes) -> None:
    rest = memoryview(data)
    while rest:
        rest = rest[os.write(descriptor, rest) :]


def _entry(name: str, status: os.stat_result) -> Entry:
    return Entry(name, status.st_size, status.st_mtime_ns, stat.S_ISDIR(status.st_mode))


class LocalShare(Share):
    location: LocalFolder

    def __init__(self, location: LocalFolder) -> None:
        self.location = location
        self._root = str(location.path)

    def list(self, folder: str = "", pattern: str = "*") -> Sequence[Entry]:
        fits = matcher(pattern)
        entries = []
        try:
            real = self.real(folder)
            for name in sorted(filter(fits, os.listdir(real))):
                try:
                    entries.append(_entry(name, os.stat(os.path.join(real, name))))
                except OSError:
                    continue  # Taken away since the listing, or a link to nowhere.
        except OSError as error:
            raise self.explain(error, folder) from error
        return entries

    def stat(self, path: str) -> Entry | None:
        try:
            real = self.real(path)
            return _entry(os.path.basename(real), os.stat(real))
        except OSError as error:
            self._unless_missing(error, path)
            return None

    def fetch(self, path: str, limit: int, *, closed: bool = False) -> Contents:
        return self._read(path, 0, limit, whole=True)

    def read_part(self, path: str, offset: int, length: int) -> Contents:
        return self._read(path, offset, length, whole=False)

    def write(self, path: str, data: bytes, *, exclusive: bool = False) -> None:
        self._write(path, data, os.O_EXCL if exclusive else os.O_TRUNC, b"", True)

    def append(self, path: str, data: bytes, *, header: bytes = b"", flush: bool = True) -> int:
        return self._write(path, data, os.O_APPEND, header, flush)

    def rename(self, old: str, new: str, *, replace: bool = False) -> None:
        move = os.replace if replace else _rename_exclusively
        try:
            source, target = self.real(old), self.real(new, fresh=False)
            try:
                move(source, target)
            except FileNotFoundError:
                if not os.path.lexists(source):
                    raise
                self._make_folder(os.path.dirname(target))
                move(source, target)
        except OSError as error:
            raise self.explain(error, old if isinstance(error, FileNotFoundError) else new) from error

    def remove(self, path: str, *, only_if: bytes | None = None) -> bool:
        try:
            if only_if is not None and self.read_part(path, 0, len(only_if) + 1).data != only_if:
                return False
            os.remove(self.real(path))
        except Missing:
            return False
        except OSError as error:
            self._unless_missing(error, path)
            return False
        return True

    def make_folder(self, path: str) -> None:
        try:
            self._make_folder(self.real(path))
        except OSError as error:
            raise self.explain(error, path) from error

    def remove_folder(self, path: str) -> bool:
        try:
            os.rmdir(self.real(path))
        except OSError as error:
            if error.errno != errno.ENOTEMPTY:
                self._unless_missing(error, path)
            return False
        return True

    def watch(self, folder: str, listener: Listener, *, growth: bool = False) -> Watch | None:
        try:
            real = os.path.realpath(self.real(folder), strict=True)
        except OSError as error:
            raise self.explain(error, folder) from error
        try:
            return None if on_network(Path(real)) else LocalWatch(real, listener, growth)
        except OSError:
            return None  # The system has no watches left, or the folder just went: polling copes with both.

    def close(self) -> None:
        """Nothing is held between calls."""

    def real(self, path: str, *, fresh: bool = True) -> str:
        """The file's name for the operating system. Raises Outside if a link leads out of the folder."""
        real = self._root
        for part in checked(path):
            folder, real = real, os.path.join(real, part)
            try:
                status = os.lstat(real)
            except (FileNotFoundError, NotADirectoryError):
                other = os.name != "nt" and spelled(folder, part, fresh=fresh)
                if not other:
                    continue
                real = os.path.join(folder, other)
                self._stay_inside(real, path)
            else:
                if stat.S_ISLNK(status.st_mode) or getattr(status, "st_reparse_tag", False):
                    self._stay_inside(real, path)
        return real

    def explain(self, error: OSError, path: str) -> ShareError:
        where, windows_code = self.where(path), getattr(error, "winerror", 0)
        if windows_code in _NETWORK_FAILURES:
            return Unreachable(f"{self.location} cannot be reached: {error.strerror}")
        if windows_code in _LOGIN_FAILURES:
            return LoginRefused(
                f"the server of {self.location} refuses fbc's account. "
                "Grant it there, or set USERNAME, and PASSWORD_ENV or PASSWORD_FILE."
            )
        if isinstance(error, FileNotFoundError | NotADirectoryError):
            return Missing(f"{where} does not exist") if os.path.isdir(self._root) else self._folder_gone()
        if isinstance(error, FileExistsError):
            return Exists(f"{where} exists already")
        if windows_code in _SHARING_VIOLATIONS or error.errno == errno.EBUSY:
            return Held(f"{where} is held open by another program")
        if isinstance(error, IsADirectoryError):
            return Denied(f"{where} is a folder, not a file")
        if error.errno == errno.EROFS:
            return Denied(f"the disk of {self.location} is read-only")
        if isinstance(error, PermissionError):
            # Windows gives the same error for a file that is open elsewhere as for missing rights.
            if os.name == "nt" and os.path.isfile(error.filename2 or error.filename or ""):
                return Held(f"{where} is held open by another program, or fbc's account may not use it")
            return Denied(f"{where}: permission denied. Let fbc's account read and change this folder.")
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            return ShareError(f"the disk of {self.location} is full")
        return ShareError(f"{where}: {error.strerror or error}")

    def _unless_missing(self, error: OSError, path: str) -> None:
        explained = self.explain(error, path)
        if not isinstance(explained, Missing):
            raise explained from error

    def _stay_inside(self, real: str, path: str) -> None:
        if not Path(os.path.realpath(real)).is_relative_to(os.path.realpath(self._root)):
            raise Outside(f"{self.where(path)} is behind a link that leaves the folder")

    def _make_folder(self, real: str) -> None:
        os.stat(self._root)
        os.makedirs(real, exist_ok=True)

    @_translated
    def _read(self, path: str, offset: int, length: int, *, whole: bool) -> Contents:
        descriptor = _open_to_read(self.real(path))
        try:
            status = os.fstat(descriptor)
            if not stat.S_ISREG(status.st_mode):
                raise Denied(f"{self.where(path)} is not a plain file")
            if whole and status.st_size > length:
                raise TooLarge(self.where(path), status.st_size, length, status.st_mtime_ns)
            if offset:
                os.lseek(descriptor, offset, os.SEEK_SET)
            wanted, data = min(length, status.st_size - offset), b""
            while len(data) < wanted and (more := os.read(descriptor, wanted - len(data))):
                data += more
            return Contents(data, status.st_size, status.st_mtime_ns)
        finally:
            os.close(descriptor)

    @_translated
    def _write(self, path: str, data: bytes, mode: int, header: bytes, flush: bool) -> int:
        real, flags = self.real(path, fresh=False), os.O_WRONLY | os.O_CREAT | _FLAGS | mode
        try:
            descriptor = os.open(real, flags, 0o666)
        except FileNotFoundError:
            self._make_folder(os.path.dirname(real))
            descriptor = os.open(real, flags, 0o666)
        try:
            size = os.lseek(descriptor, 0, os.SEEK_END) if mode == os.O_APPEND else 0
            data = data if size else header + data
            try:
                _write_all(descriptor, data)
            except OSError:
                os.ftruncate(descriptor, size)  # A full disk must not leave half a line.
                raise
            if flush:
                os.fsync(descriptor)
            return size + len(data)
        finally:
            os.close(descriptor)
