"""UPLOAD and DOWNLOAD (3.10.5, 3.10.6). The machine's archive is kept in the journal."""

import re
from typing import TYPE_CHECKING

from fbc.errors import InputError
from fbc.euromap63.files.codes import Code
from fbc.euromap63.files.commands import Download, Refusal, Upload
from fbc.euromap63.files.dataset import read_dataset, write_dataset
from fbc.euromap63.files.tokens import CLOCK
from fbc.euromap63.files.values import Value, format_value
from fbc.euromap63.responder.awaited import PAUSE, Awaited
from fbc.euromap63.responder.driver import News
from fbc.euromap63.responder.ledger import as_bytes, as_text
from fbc.euromap63.responder.link import DriverFailed
from fbc.euromap63.responder.machine import Moment
from fbc.euromap63.responder.orders import Ordering
from fbc.euromap63.responder.recording import Gate
from fbc.euromap63.responder.task import Task, refusing
from fbc.shares.pathmap import Place

if TYPE_CHECKING:
    from fbc.euromap63.responder.running import RunningJob

_ARCHIVE = "archive/"


def _key(archive: str) -> str:
    return _ARCHIVE + archive.replace("\\", "/").casefold()


def _is_folder(place: Place, spelling: str) -> bool:
    if spelling.endswith(("\\", "/")) or not place.path:
        return True
    entry = place.share.stat(place.path)
    return entry is not None and entry.is_folder


def _name_in_folder(archive: str | None) -> str:
    name = re.split(r"[\\/:]", archive or "ACTIVE")[-1]
    return name if name.lower().endswith(".set") else f"{name}.set"


class Uploading(Task[Upload]):
    SAVED = ("started", "data")

    def __init__(self, job: "RunningJob", number: int, command: Upload) -> None:
        super().__init__(job, number, command)
        self._gate = Gate(command.start, self.machine, job.day, otherwise=True)
        self.started = False
        self.data: str | None = None
        self._setpoints: dict[str, Value] | None = None
        self._checked = False

    @property
    def lasting(self) -> bool:
        return not self.started

    def pass_time(self, now: Moment) -> None:
        if not self.started and not self.ending and self._gate.reached(now):
            self.started = True
            self._setpoints = dict(self.machine.values)
            self.job.touch()

    def hear(self, news: News, now: Moment) -> None:
        self.pass_time(now)

    def due(self, now: Moment) -> float | None:
        return None if self.started else self._gate.due(now)

    def work(self) -> bool:
        if self.ending and not self.started:
            return self.end_unbegun()
        if self._checked and not self.started:
            return False
        with refusing(Code.UPLOAD_DESTINATION):
            place = self.job.destination(self.command.file, or_folder=True)
            self._checked = True
            if not self.started:
                return False
            if self.data is None:
                self.data = as_text(self._dataset())
                self.job.touch()
            self.job.commit()
            if _is_folder(place, self.command.file):
                place = self.job.resolve(f"{self.command.file}/{_name_in_folder(self.command.archive)}")
            place.share.publish(place.path, as_bytes(self.data))
        return True

    def _dataset(self) -> bytes:
        if self.command.archive is not None:
            stored = self.station.journal.get(_key(self.command.archive))
            if stored is None:
                raise Refusal(Code.PROCESSING, f"the archive holds no data set {self.command.archive}")
            return as_bytes(stored)
        try:
            with self.station.link.supervised():
                own = self.station.link.driver.dataset()
        except DriverFailed as error:
            raise Refusal(Code.UNKNOWN_ERROR, str(error)) from error
        if own is not None:
            return own
        values = self.machine.values if self._setpoints is None else self._setpoints
        fields = {
            name: format_value(values[name], fraction=token.decimals)
            for name, token in self.machine.tokens.items()
            if token.writable and name != CLOCK and values.get(name) is not None
        }
        if not fields:
            raise Refusal(Code.PROCESSING, "the machine has not told any of its setpoints yet")
        text = write_dataset(fields)
        if not self.station.can_write(text):
            message = f"a setpoint has characters that {self.station.settings.encoding} lacks"
            raise Refusal(Code.PROCESSING, message, mend="Set ENCODING to a code page that has them.")
        return self.station.encode(text)


class Downloading(Ordering[Download]):
    SAVED = (*Ordering.SAVED, "started")
    DENIED = OUT_OF_RANGE = Code.DOWNLOAD_DENIED

    def __init__(self, job: "RunningJob", number: int, command: Download) -> None:
        super().__init__(job, number, command)
        self._gate = Gate(command.start, self.machine, job.day, otherwise=True)
        self.started = False
        self._source: Place | None = None
        self._awaited: Awaited | None = None

    @property
    def lasting(self) -> bool:
        return not self.started

    def admit(self) -> None:
        super().admit()
        for other in self.station.jobs.tasks(Downloading):
            if other.active:
                raise Refusal(Code.DOWNLOAD_RUNNING, f"in job {other.job.name}")

    def pass_time(self, now: Moment) -> None:
        if not self.started and not self.ending and self._gate.reached(now):
            self.started = True
            self.job.touch()

    def hear(self, news: News, now: Moment) -> None:
        self.pass_time(now)
        super().hear(news, now)

    def due(self, now: Moment) -> float | None:
        if not self.started:
            return self._gate.due(now)
        return PAUSE if self.dataset is None else super().due(now)

    def work(self) -> bool:
        if self.dataset is None:
            if self.ending:
                return self.end_unbegun()
            with refusing(Code.DOWNLOAD_SOURCE):
                data = self._read()
            if data is None:
                return False
            if self.command.archive is not None:
                self._store(self.command.archive, data)
                return True
            self.values, self.dataset = self._setpoints(data), as_text(data)
            self.job.touch()
        self.job.commit()
        return self.give()

    def _read(self) -> bytes | None:
        settings, now = self.station.settings, self.station.clock.monotonic()
        self._source = self._source or self.job.resolve(self.command.file, or_folder=True)
        if not self.started:
            return None
        if self._awaited is None:
            if _is_folder(self._source, self.command.file):
                self._source = self.job.resolve(f"{self.command.file}/{self._file_in(self._source)}")
            limit = settings.max_file_size
            self._awaited = Awaited(limit=limit, settle=settings.settle, patience=settings.settle, now=now)
        data = self._awaited.read(self._source, self._is_whole, now)
        if data == b"":
            raise Refusal(Code.DOWNLOAD_SOURCE, f"{self._source} is empty")
        return data

    def _file_in(self, folder: Place) -> str:
        """The file that an UPLOAD would have written there, or else the only one."""
        names = [entry.name for entry in folder.share.list(folder.path) if not entry.is_folder]
        usual = _name_in_folder(self.command.archive)
        sets = [name for name in names if name.lower().endswith(".set")]
        for fitting in ([name for name in names if name.lower() == usual.lower()], sets, names):
            if len(fitting) == 1:
                return fitting[0]
        raise Refusal(Code.DOWNLOAD_SOURCE, f"{folder} holds neither {usual} nor a single data set")

    def _is_whole(self, data: bytes) -> bool:
        try:
            read_dataset(data, encoding=self.station.settings.encoding)
        except InputError:
            return False
        return True

    def _setpoints(self, data: bytes) -> dict[str, Value]:
        """All are checked before any is applied."""
        link = self.station.link
        values: dict[str, Value] = {}
        try:
            with link.supervised():
                if link.driver.takes_dataset(data):
                    return values
            dataset = read_dataset(data, file=self.command.file, encoding=self.station.settings.encoding)
            for setting in dataset.settings:
                values |= self.checked(setting)
        except InputError as error:
            raise Refusal(Code.DOWNLOAD_DENIED, str(error)) from error
        except DriverFailed as error:
            raise Refusal(Code.UNKNOWN_ERROR, str(error)) from error
        if CLOCK in values:
            raise Refusal(Code.DOWNLOAD_DENIED, f"a data set cannot hold {CLOCK}")
        return values

    def _store(self, archive: str, data: bytes) -> None:
        journal, most = self.station.journal, self.station.settings.max_archives
        stored = journal.items(_ARCHIVE)
        if _key(archive) not in stored and len(stored) >= most:
            raise Refusal(Code.DOWNLOAD_DENIED, f"the archive is full: MaxArchives is {most}")
        journal.put(_key(archive), as_text(data))
        self.station.log.info("job %s: %d bytes stored as archive %s", self.job.name, len(data), archive)
