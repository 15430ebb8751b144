"""One station's FTP login, as the server's thread sees it."""

import hmac
import os
import posixpath
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from fbc.euromap63.ftp.settings import FtpSettings
from fbc.euromap63.ftp.uploads import Uploads
from fbc.runtime.context import Context
from fbc.runtime.settings import NoPassword
from fbc.shares.local import LocalShare
from fbc.shares.location import LocalFolder, split
from fbc.shares.pathmap import PathMap, Place
from fbc.shares.share import Outside, matcher

Kind = Literal[
    "login",
    "logout",
    "listing",
    "upload",
    "gone",  # The machine deleted a file.
    "repeat",  # An upload held bytes that the file had already.
    "cut",  # An upload was not stored, and the machine knows.
    "lost",  # The machine gave up a line.
    "refused",  # A login of this account.
    "unknown",  # A login that fits no account.
    "warning",
    "failed",  # An upload cannot be stored until someone acts.
]

_is_temporary = matcher("~*.$fbc")


@dataclass(frozen=True, slots=True)
class Event:
    """Something that the machine did, or that went wrong."""

    kind: Kind
    peer: str
    text: str = ""
    """The file's path for `upload`, `gone` and `cut`, else a sentence for the log."""


@dataclass(frozen=True, slots=True)
class Served:
    """The folder that a station serves, and what the server must know about its files."""

    folder: LocalFolder
    max_file_size: int
    followed: Sequence[str] = ()
    """The patterns of FOLLOW."""
    one_shot: bool = False
    """The collector takes a last line that has no line end."""
    spelling: str = ""
    """The folder as jobs name it, if they name their files in full."""


class Account:
    """A user name with its password and its folder. `tell` is called on the server's thread."""

    def __init__(
        self, settings: FtpSettings, served: Served, context: Context, tell: Callable[[Event], object]
    ) -> None:
        self.settings = settings
        self.max_file_size = served.max_file_size
        self.share = LocalShare(served.folder)
        self.uploads = Uploads(self.share, served.followed, one_shot=served.one_shot)
        self.latest_uploads: deque[str] = deque(maxlen=100)
        """Their paths, in lower case."""
        self.tell = tell
        self.closed = False
        """Its station has stopped, so nothing may be written any more."""
        self._context = context
        self._other_names = [split(name.lower()) for name in (served.spelling, settings.ftp_folder) if name]
        self._guard = PathMap([self.share])

    def is_named(self, user: bytes) -> bool:
        return is_user_of(self.settings, user)

    def objection(self, peer: str, password: bytes) -> str:
        """Why this login is refused, for the log. Empty if it is not."""
        settings = self.settings
        if settings.ftp_allow and not settings.ftp_allow.allow(peer):
            return "its address is not in FTPALLOW"
        if not settings.has_ftp_password:
            return ""
        try:
            spellings = _spellings(settings, required_password(settings))
        except NoPassword as error:
            return str(error)
        if any(hmac.compare_digest(password, each) for each in spellings):
            return ""
        return "the password is wrong. Enter the same one at the machine as in FTPPASSWORD_FILE or _ENV."

    def protect_own_files(self) -> None:
        """At each login, since a reload may have brought new password files and stations."""
        own = Path(os.path.realpath(self.share.location.path))
        uses = [use for settings in self._context.stations.values() for use in settings.folders()]
        folders = [use.location for use in uses if isinstance(use.location, LocalFolder)]
        others = [folder.path for folder in folders if Path(os.path.realpath(folder.path)) != own]
        passwords = [file for each in self._context.stations.values() for file in each.password_files()]
        self._guard = PathMap([self.share], protected=[*self._context.protected, *passwords, *others])

    def resolve(self, path: str) -> str:
        """The share's path for an absolute FTP path. Raises Outside, or a ShareError."""
        names = split(path)
        for other in self._other_names:
            if tuple(name.lower() for name in names[: len(other)]) == other:
                names = names[len(other) :]
                break
        if ".." in names or any(map(_is_temporary, names)):
            raise Outside("it is not in the station's folder")
        return self._guard.resolve("./" + "/".join(names), Place(self.share)).path

    def shows(self, folder: str, name: str) -> bool:
        """Whether a listing has this name. What cannot be fetched is left out, and so are our drafts."""
        try:
            path = self.resolve(posixpath.join(folder, name))
        except Outside:
            return False
        # The collector writes its requests and jobs as NAME.TMP first. The machine may do the same.
        is_draft = path.lower().endswith(".tmp") and "/" not in path
        return not is_draft or path.lower() in self.latest_uploads


def is_user_of(settings: FtpSettings, user: bytes) -> bool:
    """User names ignore case."""
    return user.lower() in [each.lower() for each in _spellings(settings, settings.ftp_user)]


def required_password(settings: FtpSettings) -> str:
    """Raises NoPassword. An empty one would let in anyone who knows the user name."""
    password = settings.ftp_password()
    if not password:
        raise NoPassword("the FTP password is empty. Put one in FTPPASSWORD_FILE or FTPPASSWORD_ENV.")
    return password


def _spellings(settings: FtpSettings, text: str) -> Iterable[bytes]:
    """A machine sends what was typed at its panel in its own code page."""
    for encoding in (settings.ftp_encoding, settings.encoding):
        try:
            yield text.encode(encoding)
        except UnicodeEncodeError:
            continue
