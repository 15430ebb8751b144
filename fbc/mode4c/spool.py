"""The folder of one printer, punch or display."""

import hashlib
import itertools

from fbc.errors import InputError
from fbc.mode4c.codes import Medium
from fbc.mode4c.media import write_records
from fbc.mode4c.procedure import Spooled
from fbc.mode4c.settings import Mode4cSettings
from fbc.runtime.inbox import Arrival, Inbox
from fbc.runtime.station import Station
from fbc.shares.share import Missing, TooLarge, matcher
from fbc.text import EOL, decode

SENDING, REJECTED = "sending", "rejected"
_NOT_FOR_US = matcher("~*", ".*", "*.tmp", "*.part", "desktop.ini", "Thumbs.db")
_LONGEST_NAME = 200


class Spool:
    """A file is claimed by moving it to `sending`, so its name is free again at once for the next."""

    def __init__(self, station: Station[Mode4cSettings], folder: str, medium: Medium) -> None:
        self.folder = folder
        self.medium = medium
        self._settings = station.settings
        self._health = station.health
        self._share = station.share(self._settings.spool_path)
        self._waiting: dict[str, tuple[int, str]] = {}
        self._claimed: tuple[str, Spooled] | None = None
        self._looked = False
        self._share.make_folder(folder)
        limit = self._settings.max_file_size
        self._inbox = Inbox(station, self._share, ["*"], self._arrived, limit=limit, folder=folder)

    @property
    def backlog(self) -> int:
        return len(self._waiting) + bool(self._claimed)

    def spooled(self, *, claim: bool) -> Spooled | None:
        if self._claimed and not self._share.stat(self._path(self._claimed[0])):
            self._health.error(f"{self.folder}/{self._claimed[0]} was deleted, so the rest is not sent")
            self._claimed = None
        self._look()
        while claim and self._waiting and not self._claimed:
            self._claim(min(self._waiting, key=lambda name: (self._waiting[name][0], name)))
            self._look()
        return self._claimed[1] if self._claimed else None

    def remove(self) -> None:
        self._look()
        if self._claimed:
            name, spooled = self._claimed
            self._claimed, self._looked = None, False
            self._share.remove(self._path(name))
            self._health.exchange(f"sent {name} to {self.folder}: {len(spooled.records)} lines")

    def _path(self, name: str) -> str:
        return f"{self.folder}/{SENDING}/{name}"

    def _arrived(self, arrival: Arrival) -> None:
        if not _NOT_FOR_US(arrival.name):
            if arrival.refusal:
                self._set_aside(arrival.path, arrival.name, arrival.refusal)
                return
            self._waiting[arrival.name] = (arrival.stamp, arrival.digest)
        self._inbox.keep(arrival)

    def _claim(self, name: str) -> None:
        """Only if it is still the finished file that the inbox saw. Otherwise the inbox gives it again."""
        path = f"{self.folder}/{name}"
        try:
            data = self._share.read(path, self._settings.max_file_size)
            if hashlib.sha256(data).hexdigest() == self._waiting[name][1]:
                self._looked = False
                self._share.rename(path, self._path(name))
        except (Missing, InputError):
            pass
        del self._waiting[name]
        self._inbox.release(name)

    def _look(self) -> None:
        """Take up a file that is claimed, by this process or an earlier one."""
        if self._looked or self._claimed:
            return
        self._share.make_folder(f"{self.folder}/{SENDING}")
        for entry in self._share.list(f"{self.folder}/{SENDING}"):
            if entry.is_folder or _NOT_FOR_US(entry.name):
                continue
            try:
                self._claimed = (entry.name, self._read(entry.name))
                return
            except InputError as error:
                self._set_aside(self._path(entry.name), entry.name, error)
        self._looked = True

    def _read(self, name: str) -> Spooled:
        data = self._share.read(self._path(name), self._settings.max_file_size)
        text = decode(data, self._settings.encoding, file=name).text
        records = write_records(text, self.medium, self._settings.form, file=name)
        return Spooled(hashlib.sha256(data).hexdigest(), records)

    def _set_aside(self, path: str, name: str, error: InputError) -> None:
        reason = f"{error} (MAXFILESIZE)" if isinstance(error, TooLarge) else str(error)
        kept = name if len(name.encode()) <= _LONGEST_NAME else name[-_LONGEST_NAME // 4 :]
        names = itertools.chain([kept], (f"{number}-{kept}" for number in itertools.count(2)))
        paths = (f"{self.folder}/{REJECTED}/{each}" for each in names)
        aside = next(free for free in paths if not self._share.stat(free))
        self._share.publish(f"{aside}.reason", (reason + EOL).encode())
        self._share.rename(path, aside)
        self._health.exchange(f"set aside as {aside}: {reason}", ok=False)
