"""The lab as a station's folders and journal hold it."""

import contextlib
import re
from collections.abc import Callable, Iterator, Sequence

from fbc.errors import InputError, Outage
from fbc.oma.files import Document, Record, RecordError, Side, Status, read, write
from fbc.oma.host.blanks import Blanks
from fbc.oma.host.lab import Filing, Subject
from fbc.oma.host.request_ids import RequestIds
from fbc.oma.host.settings import DeviceHostSettings
from fbc.oma.host.terms import Definition
from fbc.oma.jobs import JobFolder
from fbc.runtime.station import Station
from fbc.runtime.watching import FolderWatcher
from fbc.shares.pathmap import Place
from fbc.shares.share import Missing
from fbc.text import EOL, printable

_SUBFOLDERS: dict[Filing, str] = {"JOB": "", "LIB": "library", "RMT": "remote", "unnamed": "unnamed"}
_REPORTS = "reports"
_HEAD = 4096


_REMOTE_NAME = re.compile(r'(?<=[\\/]remote[\\/])[^\\/]*(?=\.FIL)|(?<=^JOB ").*(?=")')


@contextlib.contextmanager
def _nameless(filing: Filing) -> Iterator[None]:
    """An RMT may be the wearer's name, and an error goes to the log."""
    try:
        yield
    except InputError as error:
        if filing == "RMT":
            error.file, error.message = (
                _REMOTE_NAME.sub("*", error.file),
                _REMOTE_NAME.sub("*", error.message),
            )
        raise
    except Outage as error:
        if filing == "RMT":
            error.args = (_REMOTE_NAME.sub("*", str(error)),)
        raise


class LabFolders:
    def __init__(self, station: Station[DeviceHostSettings]) -> None:
        settings = station.settings
        self._station = station
        self._ids = RequestIds(station.journal, self.time)
        self._folders = {
            filing: JobFolder(
                station,
                settings.job_path,
                folder=folder,
                limit=settings.max_file_size,
                ignore_zeros=settings.ignore_zeros and filing == "JOB",
            )
            for filing, folder in _SUBFOLDERS.items()
        }
        self._blanks: Blanks | None = None
        if settings.blank_path:
            blanks = JobFolder(station, settings.blank_path, limit=settings.max_file_size)
            self._blanks = Blanks(blanks, station.health.error)
        jobs = self._folders["JOB"]
        # The look at the folder finds nothing to do, but shows a folder that is gone before a device asks.
        FolderWatcher(station, jobs.share, ["*.FIL"], jobs.notice, self._look, growth=True)
        station.retry("temporary files", self._sweep)

    def time(self) -> float:
        return self._station.clock.time()

    def read(self, subject: Subject) -> Document | None:
        with _nameless(subject.filing):
            return self._folders[subject.filing].read(subject.name)

    def update(self, subject: Subject, change: Callable[[Document | None], Document | None]) -> bool:
        with _nameless(subject.filing):
            return self._folders[subject.filing].update(subject.name, change) is not None

    def delete(self, subject: Subject) -> bool:
        with _nameless(subject.filing):
            return self._folders[subject.filing].delete(subject.name)

    @property
    def generators_read_surfaces(self) -> bool:
        return self._station.settings.gen_ld_path

    def surface(self, path: str, label: str = "LDPATH") -> Document:
        place, settings = self._surface_place(path), self._station.settings
        try:
            data = place.share.read(place.path, settings.max_file_size)
        except Missing as error:
            raise InputError(f"{label}: {error}") from None
        return settings.read(data, str(place))

    def delete_surface(self, path: str, job: str) -> None:
        """Any device can set LDPATH, so the file itself must show that it is this job's surface."""
        place = self._surface_place(path)
        try:
            head = place.share.read_part(place.path, 0, _HEAD).data
        except Missing:
            return
        known = read(re.sub(rb"[\x00-\x09\x0b\x0c\x0e-\x1f]", b"", head), encoding="latin-1")
        if known.kind not in (None, "SDF", "SDL") or known.job not in (None, job):
            raise InputError(f"{place} is not a surface of job {printable(job, 40)}")
        place.share.remove(place.path)

    def blank(self, code: str, eye: Side) -> tuple[Document, Side] | None:
        if self._blanks is None:
            raise RecordError("OPC", "this host has no BLANKPATH", status=Status.INVALID_REQUEST)
        return self._blanks.find(code, eye)

    def report(self, packet: Document) -> None:
        now = self._station.clock.now()
        entry = write(packet.add(Record.of("_RECEIVED", now.isoformat(timespec="seconds"))))
        # Leading with a line end keeps a report whole even after one that a failure cut short.
        self._folders["JOB"].share.append(f"{_REPORTS}/{now:%Y-%m-%d}.txt", EOL.encode() + entry)

    def define(self, definitions: Sequence[Definition]) -> Sequence[int]:
        return self._ids.define(definitions)

    def definition(self, request_id: int) -> Definition | None:
        return self._ids.definition(request_id)

    def _surface_place(self, path: str) -> Place:
        settings = self._station.settings
        if settings.sdf_path is None:
            raise InputError("this host has no SDFPATH, so it cannot reach the file that LDPATH names")
        paths = self._station.path_map([settings.sdf_path], settings.path_map)
        return paths.resolve(path, Place(self._station.share(settings.sdf_path)))

    def _look(self) -> None:
        self._folders["JOB"].share.list("", _REPORTS)

    def _sweep(self) -> None:
        for filing, folder in self._folders.items():
            with _nameless(filing):
                folder.sweep()
