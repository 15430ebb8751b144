"""UPLOAD and DOWNLOAD (3.10.5, 3.10.6). The machine's archive is kept in the journal."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING

from fbc.errors import InputError
from fbc.euromap63.files.codes import Code
from fbc.euromap63.files.commands import Download, Refusal, Upload
from fbc.euromap63.files.dataset import read_dataset, write_dataset
from fbc.euromap63.files.tokens import CLOCK
from fbc.euromap63.files.values import Value, format_value
from fbc.euromap63.responder.awaited import PAUSE, Awaited
from fbc.euromap63.responder.data_sets import (
    AwaitedFolder,
    DataSet,
    StoredDataSet,
    could_be_data,
    files_in,
    from_stored,
    to_stored,
)
from fbc.euromap63.responder.driver import News
from fbc.euromap63.responder.link import DriverFailed
from fbc.euromap63.responder.machine import Moment
from fbc.euromap63.responder.orders import Ordering
from fbc.euromap63.responder.recording import Gate
from fbc.euromap63.responder.task import Task, refusing
from fbc.shares.pathmap import Place
from fbc.shares.share import Outside

if TYPE_CHECKING:
    from fbc.euromap63.responder.running import RunningJob

_ARCHIVE = "archive/"
_OWN_FOLDER = "Name the file, or give the data set a folder of its own."


def _key(archive: str) -> str:
    return _ARCHIVE + archive.replace("\\", "/").casefold()


def _is_folder(place: Place, spelling: str) -> bool:
    if spelling.endswith(("\\", "/")) or not place.path:
        return True
    entry = place.share.stat(place.path)
    return entry is not None and entry.is_folder


def _is_one_file(files: Mapping[str, bytes]) -> bool:
    return len(files) == 1 and "/" not in min(files)


def _name_in_folder(archive: str | None) -> str:
    name = re.split(r"[\\/:]", archive or "ACTIVE")[-1]
    return name if name.lower().endswith(".set") else f"{name}.set"


class Uploading(Task[Upload]):
    SAVED = ("started", "data")

    def __init__(self, job: "RunningJob", number: int, command: Upload) -> None:
        super().__init__(job, number, command)
        self._gate = Gate(command.start, self.machine, job.day, otherwise=True)
        self.started = False
        self.data: StoredDataSet | None = None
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
                self.data = to_stored(self._dataset())
                self.job.touch()
            self.job.commit()
            self._write(place, from_stored(self.data))
        return True

    def _write(self, place: Place, dataset: DataSet) -> None:
        is_folder = _is_folder(place, self.command.file)
        if not is_folder and isinstance(dataset, Mapping) and _is_one_file(dataset):
            (dataset,) = dataset.values()
        if not isinstance(dataset, Mapping):
            if not is_folder:
                place.share.publish(place.path, dataset)
                return
            dataset = {_name_in_folder(self.command.archive): dataset}
        elif place == self.station.folder and len(dataset) > 1:
            message = f"the data set has {len(dataset)} files, which cannot be mixed with session files"
            raise Refusal(Code.UPLOAD_DESTINATION, message, mend="Name a folder of its own.")
        elif not is_folder and place.share.stat(place.path):
            message = f"{place} is a file, and the data set has {len(dataset)} files"
            raise Refusal(Code.UPLOAD_DESTINATION, message, mend="Name a folder.")
        # Every name is checked before the first file is written.
        targets = {path: self.job.destination(f"{self.command.file}/{path}") for path in dataset}
        for path, target in targets.items():
            target.share.publish(target.path, dataset[path])
        self._note_other_files(place, dataset)

    def _note_other_files(self, folder: Place, written: Mapping[str, bytes]) -> None:
        """They are the host's, so they stay. A DOWNLOAD of this folder would take them too."""
        if folder == self.station.folder:
            return
        ours = {str(folder / path).lower() for path in written} | self.job.own_files()
        try:
            has_others = any(str(folder / path).lower() not in ours for path in files_in(folder))
        except (Refusal, Outside):
            has_others = True
        if has_others:
            self.remark = ": the folder also holds files that are not of this data set"

    def _dataset(self) -> DataSet:
        if self.command.archive is not None:
            stored = self.station.journal.get(_key(self.command.archive))
            if stored is None:
                raise Refusal(Code.PROCESSING, f"the archive holds no data set {self.command.archive}")
            return from_stored(stored)
        try:
            with self.station.link.supervised():
                own = self.station.link.driver.dataset()
        except DriverFailed as error:
            raise Refusal(Code.UNKNOWN_ERROR, str(error)) from error
        if isinstance(own, Mapping) and not own:
            raise Refusal(Code.PROCESSING, "the machine's data set has no file")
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
        self._awaited: Awaited | AwaitedFolder | None = None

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
            self.values, self.dataset = self._setpoints(data), to_stored(data)
            self.job.touch()
        self.job.commit()
        return self.give()

    def _read(self) -> DataSet | None:
        now = self.station.clock.monotonic()
        self._source = self._source or self.job.resolve(self.command.file, or_folder=True)
        if not self.started:
            return None
        self._awaited = self._awaited or self._await(self._source, now)
        dataset: DataSet | None
        if isinstance(self._awaited, Awaited):
            dataset = self._awaited.read(self._source, self._is_whole, now)
        else:
            dataset = self._awaited.read(self._is_whole, now)
            if dataset and _is_one_file(dataset) and not self._keeps_name(dataset):
                (dataset,) = dataset.values()
        if dataset is not None and not dataset:
            raise Refusal(Code.DOWNLOAD_SOURCE, f"{self._source} is empty")
        return dataset

    def _keeps_name(self, files: Mapping[str, bytes]) -> bool:
        """An archive keeps the name of a folder's only file, unless it is a `.set` file as UPLOAD writes."""
        ((name, data),) = files.items()
        return self.command.archive is not None and bool(data) and not name.lower().endswith(".set")

    def _await(self, source: Place, now: float) -> Awaited | AwaitedFolder:
        limit, settle = self.station.settings.max_file_size, self.station.settings.settle
        if source == self.station.folder:
            name = self._file_in_session_folder()
            self._source, self.remark = self._within(name), f": {name} was taken"
        elif _is_folder(source, self.command.file):
            return AwaitedFolder(
                source, self._within, self.job.own_files(), limit=limit, settle=settle, now=now
            )
        return Awaited(limit=limit, settle=settle, patience=settle, now=now)

    def _within(self, path: str) -> Place:
        return self.job.resolve(f"{self.command.file}/{path}")

    def _file_in_session_folder(self) -> str:
        """That folder is no data set. It may hold the file that an UPLOAD writes there, or a single other."""
        folder = self.station.folder
        own = self.job.own_files()
        names = [
            entry.name
            for entry in folder.share.list("")
            if not entry.is_folder
            and could_be_data(entry.name)
            and str(folder / entry.name).lower() not in own
        ]
        sets = [name for name in names if name.lower().endswith(".set")]
        usual = _name_in_folder(self.command.archive)
        parts = [name for name in names if name not in sets]
        fitting = [name for name in sets if name.lower() == usual.lower()]
        if fitting:
            # An UPLOAD writes this file as a whole data set, so only its namesakes raise a doubt.
            parts = [name for name in parts if name.lower().startswith(usual.lower().removesuffix("set"))]
        else:
            fitting = sets
        if len(fitting) != 1:
            message = f"{folder} holds neither {usual} nor a single data set"
            raise Refusal(Code.DOWNLOAD_SOURCE, message, mend=_OWN_FOLDER)
        if parts:
            message = f"{folder} holds {parts[0]} beside {fitting[0]}, and both may be of the data set"
            raise Refusal(Code.DOWNLOAD_SOURCE, message, mend=_OWN_FOLDER)
        return fitting[0]

    def _is_whole(self, data: bytes) -> bool:
        try:
            read_dataset(data, encoding=self.station.settings.encoding)
        except InputError:
            return False
        return True

    def _setpoints(self, dataset: DataSet) -> dict[str, Value]:
        """All are checked before any is applied. Empty for a data set in the machine's own format."""
        if self._is_machines_own(dataset):
            return {}
        files = {self.command.file: dataset} if isinstance(dataset, bytes) else dataset
        values: dict[str, Value] = {}
        for file, data in files.items():
            for name, value in self._setpoints_in(file, data):
                if values.setdefault(name, value) != value:
                    raise Refusal(Code.DOWNLOAD_DENIED, f"{file} gives {name} a second, different value")
        if CLOCK in values:
            raise Refusal(Code.DOWNLOAD_DENIED, f"a data set cannot hold {CLOCK}")
        return values

    def _is_machines_own(self, dataset: DataSet) -> bool:
        link = self.station.link
        try:
            with link.supervised():
                if isinstance(dataset, bytes):
                    return link.driver.takes_dataset(dataset)
                return link.driver.takes_files(dataset)
        except DriverFailed as error:
            raise Refusal(Code.UNKNOWN_ERROR, str(error)) from error

    def _setpoints_in(self, file: str, data: bytes) -> list[tuple[str, Value]]:
        try:
            settings = read_dataset(data, file=file, encoding=self.station.settings.encoding).settings
            return [pair for setting in settings for pair in self.checked(setting).items()]
        except InputError as error:
            error.file = file
            raise Refusal(Code.DOWNLOAD_DENIED, str(error)) from error

    def _store(self, archive: str, dataset: DataSet) -> None:
        journal, most = self.station.journal, self.station.settings.max_archives
        stored = journal.items(_ARCHIVE)
        if _key(archive) not in stored and len(stored) >= most:
            raise Refusal(Code.DOWNLOAD_DENIED, f"the archive is full: MaxArchives is {most}")
        journal.put(_key(archive), to_stored(dataset))
        files = [dataset] if isinstance(dataset, bytes) else list(dataset.values())
        size = f"{sum(map(len, files))} bytes in {len(files)} file(s)"
        self.station.log.info("job %s: %s stored as archive %s", self.job.name, size, archive)
