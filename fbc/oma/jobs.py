"""The job folder: one FIL file per job, shared by stations and by other software."""

import contextlib
import hashlib
import os
import re
import threading
import weakref
from collections.abc import Callable, Iterator, Sequence
from typing import Any
from urllib.parse import quote

from fbc.oma.files import Document, Record, RecordError, Status, compose, is_complete, read, write
from fbc.oma.files.reader import MAX_BYTES
from fbc.oma.settings import OmaSettings
from fbc.runtime.station import Station
from fbc.shares.location import LocalFolder, Location
from fbc.shares.share import (
    Change,
    Entry,
    Exists,
    Held,
    Missing,
    Outside,
    ShareError,
    Unreachable,
    checked,
    temporary,
)
from fbc.text import printable

EXTENSION = ".FIL"

_LONGEST_STEM = 150
_ATTEMPTS = 5
_MOST_REMEMBERED = 10_000

_Found = tuple[str, bytes | None, Document | None]
"""A file's name, its bytes and its job. The last two are None where there is no such file."""

_locks: "weakref.WeakValueDictionary[str, threading.RLock]" = weakref.WeakValueDictionary()
_published: dict[str, int] = {}
"""What this process wrote is finished, whatever late events an SMB server sends about it."""
_guard = threading.Lock()


class Unfinished(Held):
    """Another program is still writing the file. Try again shortly."""


class AmbiguousJob(RecordError):
    """A number fits several jobs, which differ only in their leading zeros."""

    def __init__(self, number: str, jobs: Sequence[str]) -> None:
        self.jobs = " and ".join(jobs)
        super().__init__("JOB", f"the number {number} fits the jobs {self.jobs}", status=Status.INVALID_JOB)


def file_name(job: str) -> str:
    """`1234` gives `1234.FIL`. What is unsafe in a name is written as in a URL: `12/3` gives `12%2F3.FIL`."""
    if job.strip() in ("", "?") or not job.isprintable():
        raise _invalid(job, "is empty, unknown or not printable")
    stem = quote(job, safe=" +#()").replace("~", "%7E")
    stem = re.sub(r"^[. ]|[. ]$|(?<=\.)\.", _escaped, stem)
    if len(stem) > _LONGEST_STEM:
        raise _invalid(job, "is too long")
    try:
        checked(stem + EXTENSION)
    except Outside:  # CON, NUL and the like are devices on Windows.
        stem = re.sub(r"^.", _escaped, stem)
    return stem + EXTENSION


def without_zeros(job: str) -> str | None:
    """A job number without its leading zeros. None for a JOB that has other characters than digits."""
    if not (job.isascii() and job.isdigit()):
        return None
    return job.lstrip("0") or "0"


class JobFolder:
    """Use it on the station's thread, inside `station.retry` or with the Outages caught.

    JOB is case sensitive (Table A.2) and file names are not. A job whose plain name is taken by another
    gets a name with a digest in it, such as `ab1~3f09c2d1.FIL`.

    With `ignore_zeros`, a number finds the job that has it with any leading zeros, and that job keeps its
    own JOB. Where two jobs fit, RecordError is raised, even if one is spelled as asked: a device that adds
    or drops zeros may mean either.

    Stations of one process never lose each other's updates. Against other processes, the file is read
    once more just before it is replaced, which leaves only the time of one rename unguarded.
    """

    def __init__(
        self,
        station: Station[Any],
        location: Location,
        *,
        folder: str = "",
        limit: int = MAX_BYTES,
        ignore_zeros: bool = False,
    ) -> None:
        self._ignore_zeros = ignore_zeros
        self.share = station.share(location)
        self._folder = folder
        self._limit = limit
        self._encoding: str = station.settings.encoding
        self._labels = station.settings.vendor_labels if isinstance(station.settings, OmaSettings) else None
        self._settle: float = station.settings.settle
        self._now = station.clock.monotonic
        self._writer = _digest(f"{station.context.state_path} {station.name}")
        place = location / folder
        self._place = (os.path.realpath(place.path) if isinstance(place, LocalFolder) else str(place)).lower()
        self._written: dict[str, float] = {}
        self._incomplete: dict[str, tuple[int, float]] = {}

    def files(self, pattern: str = "*" + EXTENSION) -> Sequence[Entry]:
        return [entry for entry in self.share.list(self._folder, pattern) if not entry.is_folder]

    def read(self, job: str) -> Document | None:
        """The job of this JOB value."""
        return self._find(job)[2]

    def read_file(self, name: str) -> Document | None:
        return self._load(name)[1]

    def update(self, job: str, change: Callable[[Document | None], Document | None]) -> Document | None:
        """Publish what `change` makes of the job, which is None if there is no such job yet.

        `change` returns None to leave things alone, and runs again if the file changes meanwhile.
        REQ and JOB are filled in where they are missing. Returns what was published.
        """

        def headed(old: Document | None) -> Document | None:
            new = change(old)
            if new is None:
                return None
            new = new if "REQ" in new else new.set("REQ", "FIL")
            if old is not None and self._is_numbered(job):
                # It keeps its own spelling, which without a JOB record is that of its file's name.
                return new.put(old.get("JOB") or Record("JOB", self._find(job)[0][: -len(EXTENSION)]))
            spelled = f'"{job}"' if ";" in job or job != job.strip() else job
            return new if new.job == job else new.put(Record("JOB", spelled))

        with self._lock(file_name(job)):
            return self._update(lambda: self._find(job), headed)

    def update_file(self, name: str, change: Callable[[Document], Document | None]) -> Document | None:
        """The same for a file as it is listed, whatever its JOB. A file that is gone stays gone."""
        with self._lock(name):
            return self._update(lambda: (name, *self._load(name)), lambda old: old and change(old))

    def delete(self, job: str) -> bool:
        deleted = False
        with self._lock(file_name(job)):
            for name, data, _ in self._numbered(job) or self._exact(job):
                if not self.share.remove(self._path(name), only_if=data):
                    raise Unfinished(f"{self.share.where(self._path(name))} is being changed")
                deleted = True
        return deleted

    def notice(self, change: Change, name: str) -> None:
        """For a station that watches the folder: a file being written waits for its close, or SETTLE."""
        self._written.pop(name.lower(), None)
        if change is Change.WRITTEN:
            _remember(self._written, name.lower(), self._now())

    def sweep(self) -> None:
        """Remove the temporary files that this station left when it died."""
        try:
            self.share.sweep(self._folder, f"*.{self._writer}")
        except Missing:
            return  # A subfolder appears with its first job.

    def _is_numbered(self, job: str) -> bool:
        return self._ignore_zeros and without_zeros(job) is not None

    def _numbered(self, job: str) -> list[_Found]:
        """The one job that has this number but for leading zeros, if there is one and they are ignored."""
        number = without_zeros(job)
        if not self._ignore_zeros or number is None:
            return []
        found: list[_Found] = []
        for entry in self.files(f"*{number}*{EXTENSION}"):
            if without_zeros(entry.name[: -len(EXTENSION)].partition("~")[0]) != number:
                continue
            data, document = self._load(entry.name)
            if document is not None and without_zeros(document.job or number) == number:
                found.append((entry.name, data, document))
        if len(found) > 1:
            raise AmbiguousJob(job, [name[: -len(EXTENSION)] for name, _, _ in found])
        return found

    def _exact(self, job: str) -> Iterator[_Found]:
        for name, data, document in self._candidates(job):
            if document is not None and self._holds(name, document, job):
                yield name, data, document

    def _find(self, job: str) -> _Found:
        """The job, or else the name that is free for it."""
        numbered = self._numbered(job)
        if numbered:
            return numbered[0]
        free = []
        for name, data, document in self._candidates(job):
            if document is None:
                free.append(name)
            elif self._holds(name, document, job):
                return name, data, document
        if not free:
            raise _invalid(job, "has no file name left: other jobs stand under both of its names")
        return free[0], None, None

    def _candidates(self, job: str) -> Iterator[_Found]:
        plain = file_name(job)
        for name in (plain, f"{plain.removesuffix(EXTENSION)}~{_digest(job)}{EXTENSION}"):
            yield name, *self._load(name)

    def _holds(self, name: str, document: Document, job: str) -> bool:
        if document.job is not None:
            return document.job == job
        # Without a JOB record, the name as it is really spelled tells.
        stem = name.removesuffix(EXTENSION)
        return any(entry.name.startswith(stem) for entry in self.files(name))

    def _load(self, name: str) -> tuple[bytes | None, Document | None]:
        data = self._fetch(name)
        if data is None:
            return None, None
        where = self.share.where(self._path(name))
        if self._unfinished(name.lower(), data):
            raise Unfinished(f"{where} is still being written")
        return data, read(data, file=where, encoding=self._encoding, labels=self._labels, limit=self._limit)

    def _fetch(self, name: str) -> bytes | None:
        try:
            return self.share.fetch(self._path(name), self._limit, closed=True).data
        except Missing:
            return None

    def _unfinished(self, key: str, data: bytes) -> bool:
        now = self._now()
        if _published.get(self._key(key)) == hash(data):
            return False
        if key in self._written and now - self._written[key] < self._settle:
            return True
        if is_complete(data, self._encoding):
            self._incomplete.pop(key, None)
            return False
        if key not in self._incomplete or self._incomplete[key][0] != hash(data):
            _remember(self._incomplete, key, (hash(data), now))
        return now - self._incomplete[key][1] < self._settle

    def _update(
        self,
        find: Callable[[], _Found],
        change: Callable[[Document | None], Document | None],
    ) -> Document | None:
        for _ in range(_ATTEMPTS):
            name, before, old = find()
            new = change(old)
            if new is None or self._replace(name, before, self._encoded(new, old)):
                return new
        raise Unfinished(f"{self.share.where(self._path(name))} keeps being changed by another program")

    def _replace(self, name: str, before: bytes | None, data: bytes) -> bool:
        """False if the file no longer holds `before`."""
        if data == before:
            return True
        if len(data) > self._limit:
            cause = f"the job would have {len(data):,} bytes, and the limit is {self._limit:,}"
            raise RecordError("JOB", cause, status=Status.OUT_OF_RANGE)
        path = self._path(name)
        via = temporary(f"{path}.{self._writer}")
        with _guard:
            _remember(_published, self._key(name), hash(data))
        try:
            self.share.write(via, data)
            if before is None or self._fetch(name) == before:
                self.share.rename(via, path, replace=before is not None)
                return True
        except Exists:
            pass
        except ShareError as error:
            if not isinstance(error, Unreachable):
                with contextlib.suppress(ShareError):
                    self.share.remove(via)
            raise
        self.share.remove(via)
        return False

    def _encoded(self, new: Document, old: Document | None) -> bytes:
        try:
            strict = compose(new)
        except RecordError:
            if old is None:
                raise
            return write(new)  # A fault that the job had already must not keep everything else out.
        if strict.isascii() or (old and old.encoding.startswith("utf") and not write(old).isascii()):
            return strict
        try:
            strict.decode().encode(self._encoding)
        except UnicodeError:
            return strict
        return compose(new, encoding=self._encoding)

    def _path(self, name: str) -> str:
        return f"{self._folder}/{name}" if self._folder else name

    def _key(self, name: str) -> str:
        return f"{self._place}/{name.lower()}"

    def _lock(self, name: str) -> "threading.RLock":
        """One for all the names that jobs differing only in case or in leading zeros can have."""
        key = self._key(name.lower().removesuffix(EXTENSION.lower()).partition("~")[0].lstrip("0"))
        with _guard:
            return _locks.setdefault(key, threading.RLock())


def _invalid(job: str, cause: str) -> RecordError:
    return RecordError("JOB", f'JOB "{printable(job, 40)}" {cause}', status=Status.INVALID_JOB)


def _escaped(match: re.Match[str]) -> str:
    return f"%{ord(match[0]):02X}"


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:8]


def _remember(memory: dict[str, Any], key: str, value: object) -> None:
    memory[key] = value
    if len(memory) > _MOST_REMEMBERED:
        del memory[next(iter(memory))]
