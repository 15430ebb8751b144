"""The interface of a folder.

Paths are relative to the share's folder. They ignore case, and `\\` and `/` are the same.
Writing creates missing subfolders, but never the share's own folder: a mistyped one must be noticed.
"""

import contextlib
import enum
import functools
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from fbc.errors import InputError, Outage
from fbc.shares.location import Location, split
from fbc.text import printable

_TEMPORARY = "~{}.$fbc"
# What Windows cannot store, or would take for a stream, a device or another file's name.
_BAD_NAME = re.compile(
    r'[\x00-\x1f<>:"|?*\ud800-\udfff]|[. ]$|^(con|prn|aux|nul|com[0-9]|lpt[0-9]|conin\$|conout\$) *(\.|$)',
    re.IGNORECASE,
)
_LONGEST_NAME = 255


class ShareError(Outage):
    """An operation on a share failed."""


class Missing(ShareError):
    """The folder is there, and this file or subfolder is not."""


class Exists(ShareError):
    """The name is taken."""


class Held(ShareError):
    """Another program has the file open in a way that shuts us out."""


class Denied(ShareError):
    """No permission, a read-only disk, or a folder where a file should be."""


class Unreachable(ShareError):
    """The server or the share's own folder is away."""


class LoginRefused(ShareError):
    """The server does not accept the account."""


class Outside(InputError):
    """A path that leaves the station's folders, or that no file can have."""


class TooLarge(InputError):
    def __init__(self, file: str, size: int, limit: int, stamp: int) -> None:
        super().__init__(f"the file has {size:,} bytes, and the limit is {limit:,}", file=file)
        self.size = size
        self.stamp = stamp


@dataclass(frozen=True, slots=True)
class Entry:
    name: str
    size: int
    stamp: int
    """When it was last written, in nanoseconds since 1970 by the share's clock, which is not ours."""
    is_folder: bool = False


@dataclass(frozen=True, slots=True)
class Contents:
    data: bytes
    size: int
    """Of the whole file, when it was opened."""
    stamp: int


class Change(enum.Enum):
    WRITTEN = enum.auto()
    CLOSED = enum.auto()
    RENAMED = enum.auto()
    """Into place."""
    GONE = enum.auto()
    OVERFLOW = enum.auto()
    """Events were dropped. Comes without a name."""
    LOST = enum.auto()
    """No more events will come. Comes without a name."""


Listener = Callable[[Change, str], None]
"""Called on the watcher's thread with the change and the file's name. It must only post."""


class Watch(Protocol):
    def alive(self) -> bool:
        """False once events no longer come, as when the folder was replaced by another."""

    def close(self) -> None: ...


@functools.lru_cache(maxsize=8192)
def checked(path: str) -> tuple[str, ...]:
    """The names along `path`. Raises Outside unless all are plain names."""
    parts = split(path)
    for part in parts:
        if part == "..":
            raise Outside(f'"{printable(path)}" leaves the folder')
        if _BAD_NAME.search(part) or len(part.encode()) > _LONGEST_NAME:
            raise Outside(f'"{printable(part, 80)}" cannot be the name of a file')
    return parts


@functools.lru_cache(maxsize=256)
def matcher(*patterns: str) -> Callable[[str], object]:
    """Tells names that fit any pattern, ignoring case. Only `*` and `?` are special."""
    choices = (re.escape(pattern).replace(r"\*", ".*").replace(r"\?", ".") for pattern in patterns)
    return re.compile("|".join(choices), re.IGNORECASE | re.DOTALL).fullmatch


def temporary(path: str) -> str:
    """The name under which `path` is written. It is always the same, so a repeat takes up a leftover."""
    *folders, name = checked(path) or ("",)
    return "/".join((*folders, _TEMPORARY.format(name.encode()[-240:].decode(errors="ignore"))))


class Share(ABC):
    """Any thread may call any method. A call that fails with an Outage may still have happened."""

    location: Location
    sees_writers = False
    """Whether `fetch(closed=True)` can tell that a writer has the file open."""

    @abstractmethod
    def list(self, folder: str = "", pattern: str = "*") -> Sequence[Entry]:
        """The files and folders that fit `pattern`, sorted by name."""

    @abstractmethod
    def stat(self, path: str) -> Entry | None: ...

    @abstractmethod
    def fetch(self, path: str, limit: int, *, closed: bool = False) -> Contents:
        """A whole file, or TooLarge before reading it. With `closed`, Held if a writer is seen."""

    @abstractmethod
    def read_part(self, path: str, offset: int, length: int) -> Contents:
        """Up to `length` bytes from `offset`; fewer only at the end of the file."""

    @abstractmethod
    def write(self, path: str, data: bytes, *, exclusive: bool = False) -> None:
        """Write in place and flush. With `exclusive` there is one winner, and the others get Exists."""

    @abstractmethod
    def append(self, path: str, data: bytes, *, header: bytes = b"", flush: bool = True) -> int:
        """Add to the end, after `header` if the file is missing or empty. Returns the new size."""

    @abstractmethod
    def rename(self, old: str, new: str, *, replace: bool = False) -> None:
        """Atomic. Of several who rename one file, one wins and the others get Missing or Held."""

    @abstractmethod
    def remove(self, path: str, *, only_if: bytes | None = None) -> bool:
        """Delete a file. False if it is not there, or holds something other than `only_if`."""

    @abstractmethod
    def make_folder(self, path: str) -> None:
        """With its parents. It may be there already."""

    @abstractmethod
    def remove_folder(self, path: str) -> bool:
        """False if it is not there or not empty."""

    @abstractmethod
    def watch(self, folder: str, listener: Listener, *, growth: bool = False) -> Watch | None:
        """None if the folder gives no events. `growth` also reports writes to a file that stays open."""

    @abstractmethod
    def close(self) -> None: ...

    def read(self, path: str, limit: int) -> bytes:
        return self.fetch(path, limit).data

    def publish(self, path: str, data: bytes, *, via: str | None = None, replace: bool = True) -> None:
        """Write under a temporary name (`via`, if the protocol has its own), flush, and rename."""
        via = via or temporary(path)
        try:
            self._write_and_rename(via, data, path, replace)
        except ShareError as error:
            if not isinstance(error, Unreachable):
                with contextlib.suppress(ShareError):
                    self.remove(via)
            raise

    def sweep(self, folder: str = "", of: str = "*") -> None:
        """Delete the temporary files of names that fit `of`. Only for names that no one else publishes."""
        for entry in self.list(folder, _TEMPORARY.format(of)):
            self.remove(f"{folder}/{entry.name}")

    def where(self, path: str) -> str:
        """For messages."""
        return printable(str(self.location / path))

    def _write_and_rename(self, via: str, data: bytes, path: str, replace: bool) -> None:
        self.write(via, data)
        self.rename(via, path, replace=replace)

    def _folder_gone(self) -> Unreachable:
        return Unreachable(
            f"the folder {self.location} does not exist. Create it, or correct its name in the INI."
        )
