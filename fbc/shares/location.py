"""Where a folder is, as an INI spells it."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

SMB_PORT = 445


def split(path: str) -> tuple[str, ...]:
    return tuple(part for part in re.split(r"[\\/]", path) if part and part != ".")


def joined(folder: str, *names: str) -> str:
    """A path for the other side, with the kind of slash that its spelling of `folder` has."""
    slash = "/" if "/" in folder and "\\" not in folder else "\\"
    return slash.join((folder.rstrip("\\/"), *names))


@dataclass(frozen=True, slots=True)
class LocalFolder:
    path: Path
    relative: bool = field(default=False, compare=False)
    """The INI gave it relative to its own folder."""

    @property
    def spelling(self) -> str:
        """As a file from the other side would name it."""
        return str(self.path)

    def __truediv__(self, name: str) -> "LocalFolder":
        return LocalFolder(self.path.joinpath(*split(name)), self.relative)

    def __str__(self) -> str:
        return str(self.path)


@dataclass(frozen=True, slots=True)
class SmbFolder:
    host: str
    port: int
    share: str
    folder: tuple[str, ...] = ()

    @property
    def spelling(self) -> str:
        """As a file from the other side would name it."""
        return "\\\\" + "\\".join((self.host, self.share, *self.folder))

    def __truediv__(self, name: str) -> "SmbFolder":
        return SmbFolder(self.host, self.port, self.share, self.folder + split(name))

    def __str__(self) -> str:
        if self.port == SMB_PORT:
            return self.spelling
        return "/".join((f"smb://{self.host}:{self.port}", self.share, *self.folder))


Location = LocalFolder | SmbFolder


@dataclass(frozen=True, slots=True)
class Login:
    """An SMB account. No user name means guest, or on Windows the account that fbc runs under."""

    username: str = ""
    password: Callable[[], str] = field(default=str, repr=False, compare=False)
    """Asked at each login, so a mended password file takes effect without a restart."""
    source: str = ""
    """Where the password comes from. Stations share a connection only if this is the same too."""
    timeout: float = 15.0


def parse_location(text: str, base: Path) -> Location:
    """A UNC name, an `smb://` address, or a path that starts at `base`. Raises ValueError."""
    text = text.strip().strip('"')
    if not text:
        raise ValueError("a folder is needed")
    if text.lower().startswith("smb://"):
        return _from_address(text)
    if re.match(r"[\\/]{2}(?![?.][\\/])", text):
        host, *parts = split(text) or ("",)
        return _on_server(host, SMB_PORT, tuple(parts))
    if re.match(r"[A-Za-z][A-Za-z0-9+]+://", text):
        raise ValueError(r"a folder is a path, \\server\share\folder or smb://server/share/folder")
    return local_path(text, base)


def local_path(text: str, base: Path) -> LocalFolder:
    if os.name != "nt" and re.match(r"[A-Za-z]:([\\/]|$)", text):
        raise ValueError(
            rf"this computer has no drive {text[:2]}; give a local path or \\server\share\folder"
        )
    if "\0" in text:
        raise ValueError("a path cannot hold a NUL character")
    given = Path(text if os.name == "nt" else text.replace("\\", "/"))
    return LocalFolder(Path(os.path.abspath(base / given)), relative=not given.is_absolute())


def _from_address(text: str) -> SmbFolder:
    address = urlsplit(text.replace("\\", "/").replace("#", "%23"))
    if "@" in address.netloc:
        raise ValueError("give the login as USERNAME and PASSWORD_ENV or PASSWORD_FILE, not in the address")
    try:
        port = address.port or SMB_PORT
    except ValueError:
        raise ValueError("the port must be a number up to 65535") from None
    return _on_server(address.hostname or "", port, split(unquote(address.path)))


def _on_server(host: str, port: int, parts: tuple[str, ...]) -> SmbFolder:
    if not host or not parts or ".." in parts:
        raise ValueError(r"a network folder needs a server and a share, as in \\server\share\folder")
    return SmbFolder(host, port, parts[0], parts[1:])
