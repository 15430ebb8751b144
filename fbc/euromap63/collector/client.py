"""The session client: one request at a time to a EUROMAP 63 machine, waiting for its answer."""

import logging
import os
import re
import threading
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Self

from pydantic import ValidationError

from fbc.errors import InputError, PeerError, SettingsError
from fbc.euromap63.collector.caller import Caller, own_name
from fbc.euromap63.collector.compose import file_of
from fbc.euromap63.collector.dialect import Dialect
from fbc.euromap63.collector.jobs import left_out
from fbc.euromap63.collector.orders import check
from fbc.euromap63.collector.session import lenient_text
from fbc.euromap63.collector.settings import CollectorSettings
from fbc.euromap63.collector.waiting import Steps, Stillness
from fbc.euromap63.files import commands
from fbc.euromap63.files.codes import Fault
from fbc.euromap63.files.ids import Ids
from fbc.euromap63.files.info import Info
from fbc.euromap63.files.job import read_job
from fbc.euromap63.files.log import Log
from fbc.euromap63.files.values import Value
from fbc.shares.local import LocalShare
from fbc.shares.location import LocalFolder
from fbc.shares.pathmap import PathMap, Place
from fbc.shares.share import Entry, Share

_log = logging.getLogger("fbc")

_MOST_FILES = 10_000
_USUAL = ("missing-line-end", "wrapped-line")
_CHANGING = re.compile(r"(?<![\w\"\\/.])(?:SET|DOWNLOAD)\s", re.IGNORECASE)


class Client:
    """Lives beside other hosts, and leaves nothing behind. Use it in a `with` block.

    Each call raises Refused if the machine answers ERROR, NoAnswer if it does not answer in time,
    and an Outage if the folder cannot be used.
    """

    def __init__(self, settings: CollectorSettings, interrupted: threading.Event | None = None) -> None:
        self.settings = settings
        self._caller = Caller(Dialect(settings), own_name(), interrupted, patient=False)
        self._orders = self._caller.orders
        self._share = self._orders.share
        self._wait = self._caller.wait

    @classmethod
    def at(cls, folder: str | os.PathLike[str], **keys: object) -> Self:
        """The machine at a session folder. `keys` are those of a collector: `max_sessions=2`."""
        try:
            return cls(CollectorSettings.model_validate({"session_path": os.fspath(folder), **keys}))
        except ValidationError as error:
            faults = (f"{'.'.join(map(str, each['loc']))}: {each['msg']}" for each in error.errors())
            raise SettingsError("; ".join(faults)) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._caller.close()

    def connect(self) -> bool:
        """True if the machine says that it was started anew. It says so only once, to one host."""
        self._orders.restarted = None
        self._wait(self._orders.connect())
        return self._orders.restarted is not None

    def getinfo(self) -> Info:
        return self._wait(self._orders.getinfo())

    def getid(self) -> Ids:
        return self._wait(self._orders.getid())

    def read(self, tokens: Sequence[str], *, text_tokens: Collection[str] = ()) -> dict[str, Value]:
        """The present values. The values of `text_tokens` stay text, even if they are all digits.

        Raises PeerError if the machine leaves a token out.
        """
        one_shots = self._caller.one_shots
        report = one_shots.report(self._wait(one_shots.row(tokens)), tokens, text_tokens)
        if not report.rows:
            cause = next(problem.message for problem in report.problems if problem.severity == "error")
            raise PeerError(f"the machine's report cannot be read: {cause}")
        missing = left_out(tokens, report.columns)
        if missing:
            raise PeerError(f"the machine left {', '.join(missing)} out of its report")
        for problem in report.problems:
            if problem.tolerance not in _USUAL:
                _log.warning("%s", problem.at("the machine's report"))
        return dict(zip(report.columns, report.rows[-1], strict=True))

    def set(self, values: Mapping[str, Value]) -> dict[str, Fault | None]:
        """For each token, None or why it was refused. Needs `writable`."""
        self._need_writable("SET")
        log = self._wait(self._orders.set(values))
        entries = {token: log.entry(number) for number, token in enumerate(values, 2)}
        unsaid = log.fault and Fault(
            log.fault.error_class, log.fault.number, "the job ended at an earlier error"
        )
        return {token: entry.fault if entry else unsaid for token, entry in entries.items()}

    def abort(self, what: str, name: str = "") -> None:
        """JOB, REPORT or EVENT with a name; or ALL, which ends other hosts' jobs too."""
        self._wait(self._orders.abort(what, name))

    def upload(self, target: str | os.PathLike[str], archive: str | None = None) -> list[Path]:
        """Save the active data set, or an archive, as the file or folder `target`. Gives the files."""
        return self._wait(self._upload(Path(os.path.abspath(target)), archive))

    def download(self, source: str | os.PathLike[str], archive: str | None = None) -> None:
        """Send a file or a folder as the active data set, or as an archive. Needs `writable`."""
        self._need_writable("DOWNLOAD")
        self._wait(self._download(Path(os.path.abspath(source)), archive))

    def job(self, file: str | os.PathLike[str]) -> Log:
        """Execute a job file, and give its log. Its output stays, and so does a job that goes on."""
        return self._wait(self._job(Path(os.path.abspath(file))))

    def _upload(self, target: Path, archive: str | None) -> Steps[list[Path]]:
        orders, here = self._orders, _folder_of(target)
        name = orders.fresh_name()
        data_set = self._data_set(name)
        command = orders.spelling.transfer("UPLOAD", data_set, archive)
        check((yield from orders.run(name, [command])), "UPLOAD")
        still, deadline = Stillness(time.monotonic), time.monotonic() + self.settings.timeout
        # A machine may acknowledge a command as it starts on it.
        while not (files := _files(self._share, data_set)) or still.seconds(files) < self.settings.settle:
            if time.monotonic() > deadline + self.settings.settle:
                raise PeerError("the machine says that the UPLOAD is done, and has left no finished data set")
            yield
        for path, _ in files:
            data = self._share.read(data_set + path, self.settings.max_file_size)
            here.publish(target.name + path, data)
        return [Path(f"{target}{path}") for path, _ in files]

    def _download(self, source: Path, archive: str | None) -> Steps[None]:
        orders, here = self._orders, _folder_of(source)
        files = _files(here, source.name)
        if not files:
            raise InputError("there is no data set of this name", file=str(source))
        name = orders.fresh_name()
        data_set = self._data_set(name)
        for path, _ in files:
            self._share.write(data_set + path, here.read(source.name + path, self.settings.max_file_size))
        command = orders.spelling.transfer("DOWNLOAD", data_set, archive)
        check((yield from orders.run(name, [command])), "DOWNLOAD")
        # A machine that acknowledges at the start still needs the files, and may yet fail.
        check((yield from orders.outcome(f"{name}.log", 3, self.settings.settle)), "DOWNLOAD")

    def _data_set(self, job: str) -> str:
        return f"{job}.SET" if self.settings.job_upper_case else f"{job}.set"

    def _job(self, file: Path) -> Steps[Log]:
        orders = self._orders
        data = _folder_of(file).read(file.name, self.settings.max_line_size)
        job = read_job(data, file=str(file), encoding=self.settings.encoding)
        text = lenient_text(data, self.settings.encoding)
        unread = any(isinstance(command, commands.Invalid) for command in job.commands)
        if any(isinstance(each, commands.Set | commands.Download) for each in job.commands) or (
            unread and _CHANGING.search(text, len("JOB SET "))
        ):
            self._need_writable("A job with SET or DOWNLOAD")
        names = [name for name, folder in self.settings.path_map if folder == self.settings.session_path]
        spelled = [(name, self._share) for name in (orders.spelling.folder, *names) if name]
        log_file = PathMap([self._share], spelled).resolve(job.response, Place(self._share)).path
        in_place = LocalFolder(file.parent) == self._share.location
        own_job = orders.spelled(f"{orders.sessions.name}j")
        name = file.name if in_place else file_of(own_job, "job")
        if not in_place:
            data = orders.sessions.encode(re.sub(r"\r\n?|\n", "\r\n", text))
            self._share.publish(name, data, via=file_of(own_job, "tmp"))
        if log_file.lower() != name.lower():
            self._share.remove(log_file)
        lasting = any(map(commands.waits, job.commands))
        running = False
        try:
            yield from orders.execute(name)
            patience = self.settings.settle if lasting else self.settings.timeout
            log = yield from orders.outcome(log_file, len(job.commands) + 1, patience)
            running = not log.fault and (lasting or not log.entry(len(job.commands) + 1))
        finally:
            if not in_place and not running:
                self._share.remove(name)
        return log

    def _need_writable(self, what: str) -> None:
        if not self.settings.writable:
            raise SettingsError(
                f"{what} changes the machine", mend="Set WRITABLE=yes for this station to allow it."
            )


def _folder_of(file: Path) -> LocalShare:
    if not file.parent.is_dir():
        raise InputError("there is no such folder", file=str(file.parent))
    return LocalShare(LocalFolder(file.parent))


def _files(share: Share, name: str) -> tuple[tuple[str, Entry], ...]:
    """The files of a data set, each by what its path adds to `name`."""
    top = share.stat(name)
    found: list[tuple[str, Entry]] = []
    for file in _walk(lambda path: share.list(name + path), "", top) if top else ():
        found.append(file)
        if len(found) > _MOST_FILES:
            raise InputError(f"the data set has more than {_MOST_FILES:,} files", file=share.where(name))
    return tuple(found)


def _walk(listing: Callable[[str], Sequence[Entry]], path: str, entry: Entry) -> Iterator[tuple[str, Entry]]:
    if not entry.is_folder:
        yield path, entry
        return
    for each in listing(path):
        yield from _walk(listing, f"{path}/{each.name}", each)
