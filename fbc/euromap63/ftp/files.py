"""A station's folder as pyftpdlib's file system.

What the library calls a real path is here the absolute FTP path. Only `Account.resolve` turns it into a file,
so names ignore case, take either slash and stay inside, as everywhere in fbc.
"""

import contextlib
import io
import os
import posixpath
import re
from collections.abc import Iterator
from typing import Any

from pyftpdlib.exceptions import FilesystemError
from pyftpdlib.filesystems import AbstractedFS

from fbc.errors import FbcError
from fbc.euromap63.ftp.account import Account
from fbc.shares.location import split
from fbc.shares.share import Denied, Entry, Held, Missing, Outside, TooLarge, Unreachable

_NO_FILE = "No such file or directory"
# The texts of fbc's own errors name paths of this computer, which are not for the network.
_REASONS: dict[type[FbcError], str] = {
    Missing: _NO_FILE,
    Outside: "This name is not allowed",
    Denied: "Permission denied",
    Held: "The file is in use",
    TooLarge: "The file is too large",
    Unreachable: "The station's folder is missing",
}


def reason(error: FbcError) -> str:
    """What the machine is told."""
    return _REASONS.get(type(error), "The server cannot use its disk")


@contextlib.contextmanager
def _as_ftp_error() -> Iterator[None]:
    try:
        yield
    except FbcError as error:
        raise FilesystemError(reason(error)) from error


def _is_bare_request(path: str) -> bool:
    """Some client asks for `.REQ` when it has found no request, and cannot cope with an error."""
    return posixpath.basename(path).upper() == ".REQ"


class Download(io.BytesIO):
    """A file that was read whole, so that no handle keeps the collector from deleting it."""

    name = ""


class StationFiles(AbstractedFS):  # type: ignore[misc]
    cwd: str

    def __init__(self, account: Account, connection: Any) -> None:
        super().__init__("/", connection)
        self._account = account
        self._share = account.share

    def ftp2fs(self, ftppath: str) -> str:
        """A `..` that would leave the root stays in the path, where `Account.resolve` refuses it."""
        if not re.match(r"[\\/]|[A-Za-z]:", ftppath):
            ftppath = f"{self.cwd}/{ftppath}"
        return "/" + "/".join(split(posixpath.normpath("/".join(split(ftppath)))))

    def fs2ftp(self, fspath: str) -> str:
        return fspath

    def realpath(self, path: str) -> str:
        return path

    def validpath(self, path: str) -> bool:
        """Each operation checks for itself."""
        return True

    def isfile(self, path: str) -> bool:
        entry = self._find(path)
        return entry is not None and not entry.is_folder

    def isdir(self, path: str) -> bool:
        entry = self._find(path)
        return entry is not None and entry.is_folder

    def lexists(self, path: str) -> bool:
        return self._find(path) is not None

    def stat(self, path: str) -> os.stat_result:
        with _as_ftp_error():
            return os.stat(self._share.real(self._account.resolve(path)))

    lstat = stat

    def getsize(self, path: str) -> int:
        return self.stat(path).st_size

    def getmtime(self, path: str) -> float:
        return self.stat(path).st_mtime

    def get_user_by_uid(self, uid: int) -> str:
        """An account's real name may hold a space, which would shift the columns of a listing."""
        return "ftp"

    get_group_by_gid = get_user_by_uid

    def chdir(self, path: str) -> None:
        """The library's own would change the working folder of the whole process."""
        if path == "/..":
            path = "/"
        if not self.isdir(path):
            raise FilesystemError(_NO_FILE)
        self.cwd = path

    def listdir(self, path: str, pattern: str = "*") -> list[str]:
        with _as_ftp_error():
            entries = self._share.list(self._account.resolve(path), pattern)
            return [entry.name for entry in entries if self._account.shows(path, entry.name)]

    def open(self, filename: str, mode: str) -> Download:
        """Only to read. Uploads are written by `Uploads`."""
        if _is_bare_request(filename):
            return Download()
        with _as_ftp_error():
            return Download(self._share.read(self._account.resolve(filename), self._account.max_file_size))

    def mkdir(self, path: str) -> None:
        with _as_ftp_error():
            self._share.make_folder(self._account.resolve(path))

    def rmdir(self, path: str) -> None:
        with _as_ftp_error():
            inside = self._account.resolve(path)
            if not inside or not self._share.remove_folder(inside):
                raise FilesystemError("The directory is missing or not empty")

    def remove(self, path: str) -> None:
        with _as_ftp_error():
            inside = self._account.resolve(path)
            if not self._share.remove(inside) and not _is_bare_request(path):
                raise FilesystemError(_NO_FILE)
        self._account.uploads.forget(inside)
        self.cmd_channel.tell("gone", inside)

    def rename(self, src: str, dst: str) -> None:
        """It replaces an existing file, on every system. A folder might hold protected files, and stays."""
        if self.isdir(src):
            raise FilesystemError("A directory cannot be renamed")
        with _as_ftp_error():
            old, new = self._account.resolve(src), self._account.resolve(dst)
            self._share.rename(old, new, replace=True)
        self._account.uploads.forget(old)
        self._account.uploads.forget(new)
        self.cmd_channel.tell("upload", new)

    def _find(self, path: str) -> Entry | None:
        try:
            return self._share.stat(self._account.resolve(path))
        except FbcError:
            return None
