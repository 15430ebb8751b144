"""A job, from its EXECUTE until its log is whole."""

import contextlib
from collections.abc import Iterable, Mapping
from datetime import date
from typing import TYPE_CHECKING, Any

from fbc.euromap63.files.codes import Code, Fault
from fbc.euromap63.files.commands import (
    Abort,
    Command,
    Download,
    Event,
    Invalid,
    Job,
    Refusal,
    Report,
    Set,
    Upload,
    verb,
)
from fbc.euromap63.files.log import LogEntry, write_log
from fbc.euromap63.responder.inquiries import Aborting, Inquiring
from fbc.euromap63.responder.ledger import as_text
from fbc.euromap63.responder.orders import Setting
from fbc.euromap63.responder.output import Output
from fbc.euromap63.responder.reporting import Reporting
from fbc.euromap63.responder.task import RESTARTED, Task
from fbc.euromap63.responder.transfers import Downloading, Uploading
from fbc.shares.pathmap import Place
from fbc.shares.share import Denied, Missing, Outside, temporary

if TYPE_CHECKING:
    from fbc.euromap63.responder.station import Responder

_LOG_START = b"COMMAND"
_FIRST = 2  # The number of the command after JOB.


class RunningJob:
    """Its log is published whole at each change, so writing it can be repeated."""

    def __init__(self, station: "Responder", id: str, file: str, source: bytes, job: Job, day: date) -> None:
        self.station = station
        self.id = id
        self.name = job.name
        self.file = file
        """As the request spelled it."""
        self.response = job.response
        self.day = day
        """The date of a START or STOP time that names none."""
        self.commands = job.commands
        self.tasks: list[Task[Any]] = []
        self.output: Output | None = None
        self.opened = False
        self.in_session = True
        self.log_name = ""
        """Where its log is. Empty once a later job has taken that file."""
        self._key = f"job/{id}"
        self._source: bytes | None = source
        self._next = _FIRST
        self._acknowledged = 0
        self._lines: list[str] = []
        self._lines_stored = 0
        self._lines_published = 0
        self._gone = False
        self._affected: list[RunningJob] = []

    @property
    def active(self) -> bool:
        return self._has_more or any(task.active for task in self.tasks)

    @property
    def durable(self) -> bool:
        """Whether its rows and its place in a recording are stored."""
        return self.station.settings.resume or self.in_session or not any(task.lasting for task in self.tasks)

    @property
    def _has_more(self) -> bool:
        return self._next < _FIRST + len(self.commands)

    def resolve(self, spelling: str, *, or_folder: bool = False) -> Place:
        """3.9.1: a relative name starts at the job file's folder."""
        place = self.station.resolve(spelling, self.station.resolve(self.file).parent)
        if not place.path and not or_folder:
            raise Outside(f"{place} is a folder, not a file")
        return place

    def destination(self, spelling: str, *, or_folder: bool = False) -> Place:
        """Where a command writes. The log is published whole, and would replace what was written there."""
        place = self.resolve(spelling, or_folder=or_folder)
        if str(place).lower() == self.log_name:
            raise Outside(f"{place} is this job's RESPONSE file")
        return place

    def own_files(self) -> set[str]:
        """The places of the job's file and its log, as text in lower case."""
        return {str(self.station.resolve(self.file)).lower(), str(self.resolve(self.response)).lower()}

    def spelled(self, spelling: str | None = None) -> str:
        """A file of this job, or else the job file, under the full name that the host knows."""
        try:
            place = self.station.resolve(self.file) if spelling is None else self.resolve(spelling)
        except Outside:
            return spelling or self.file
        return self.station.paths.spell(place)

    def touch(self) -> None:
        self.station.ledger.touch(self)

    def touch_rows(self) -> None:
        if self.durable:
            self.touch()

    def commit(self) -> None:
        self.station.ledger.commit(self)

    def accept(self, fault: Fault | None) -> None:
        """Answer the JOB command. With a fault, no other command runs."""
        self._log(1, "JOB", fault)
        if fault:
            self._next = _FIRST + len(self.commands)

    def open_log(self) -> None:
        """The job is stored first, since its log may take the place of its file."""
        place = self.resolve(self.response)
        self.commit()
        place.share.publish(place.path, self.station.encode("".join(self._lines)))
        self.station.jobs.take_log(self, str(place).lower())
        self.opened = True
        self._lines_published = len(self._lines)
        self.touch()

    def withdraw(self) -> None:
        """Its request was taken back before its log was in place."""
        with contextlib.suppress(Denied, Outside):
            log = self.resolve(self.response)
            log.share.remove(temporary(log.path))
        self.discard()

    def discard(self) -> None:
        self._gone = True
        self.touch()
        self.station.jobs.forget(self)

    def end(self, reason: str) -> None:
        for task in self.tasks:
            task.end(reason)
        while self._has_more:
            self._log(self._next, verb(self.commands[self._next - _FIRST]), Code.PROCESSING.fault(reason))
            self._next += 1
        self.touch()

    def stir(self) -> None:
        """Do what can be done now. A file that is held up does not hold up the log, nor the reverse."""
        if not self.opened or self._gone:
            return
        self.station.retry(self._key, self._work)
        while self._affected:
            self._affected.pop().stir()
        self._stir_log()

    def stir_afterwards(self, jobs: Iterable["RunningJob"]) -> None:
        self._affected.extend(jobs)

    def _stir_log(self) -> None:
        if not self._gone and (
            self._lines_published < len(self._lines) or not (self.tasks or self._has_more)
        ):
            self.station.retry(f"{self._key}/log", self._publish_log)

    def _work(self) -> None:
        for task in list(self.tasks):
            self._step(task)
        while self._has_more and all(task.lasting for task in self.tasks):
            number, self._next = self._next, self._next + 1
            self.touch()
            if begun := self._begin(number):
                self._step(begun)
        self.commit()
        if self.station.is_retrying(self._key):
            self.station.post(self.station.turn)

    def _begin(self, number: int) -> Task[Any] | None:
        command = self.commands[number - _FIRST]
        try:
            task = self._task(number, command)
            task.admit()
        except Refusal as refusal:
            self._log(number, verb(command), refusal.fault)
            return None
        self.tasks.append(task)
        task.pass_time(self.station.now())
        return task

    def _task(self, number: int, command: Command) -> Task[Any]:
        match command:
            case Invalid():
                raise command.refusal
            case Report() | Event():
                return Reporting(self, number, command)
            case Upload():
                return Uploading(self, number, command)
            case Download():
                return Downloading(self, number, command)
            case Set():
                return Setting(self, number, command)
            case Abort():
                return Aborting(self, number, command)
        return Inquiring(self, number, command)

    def _step(self, task: Task[Any]) -> None:
        fault = None
        try:
            if not task.work():
                at_once = self.station.settings.acknowledge == "start"
                if at_once and task.lasting and not self._acknowledged:
                    self._acknowledged = task.number
                    self._log(task.number, verb(task.command), None)
                return
        except Refusal as refusal:
            fault = refusal.fault
        self.tasks.remove(task)
        self.touch()
        if isinstance(task, Reporting):
            task.output.discard()
        if fault or task.number != self._acknowledged:
            self._log(task.number, verb(task.command), fault, task.remark)

    def _log(self, number: int, name: str, fault: Fault | None, remark: str = "") -> None:
        entry = LogEntry(
            number, self.station.now().local, self.station.for_host(fault), f"{name} command{remark}"
        )
        self._lines.append(write_log([entry]))
        self.touch()
        if fault:
            self.station.health.error(f"job {self.name}, command {number}: ERROR {fault.label} {fault.text}")

    def _publish_log(self) -> None:
        if self._lines_published < len(self._lines):
            self.commit()
            try:
                place = self.resolve(self.response)
                if self.log_name and not self._holds_next_job(place):
                    place.share.publish(place.path, self.station.encode("".join(self._lines)))
            except Outside as error:
                self.station.health.error(f"job {self.name} cannot write its log: {error}")
            self._lines_published = len(self._lines)
            self.touch()
        if not self.tasks and not self._has_more and not self._gone:
            self.discard()
        self.commit()

    def _holds_next_job(self, log: Place) -> bool:
        """Where RESPONSE names the job file, the host may have put its next job there by now."""
        if self.log_name != str(self.station.resolve(self.file)).lower():
            return False
        try:
            return log.share.read_part(log.path, 0, len(_LOG_START)).data != _LOG_START
        except Missing:
            return False

    def record(self, put: dict[str, Any], delete: list[str]) -> None:
        key = self._key
        if self.output:
            self.output.record_rows(f"{key}/rows/", put, delete, keep=self.durable and not self._gone)
        if self._gone:
            delete += [key, f"{key}/source", *(f"{key}/log/{index:06}" for index in range(len(self._lines)))]
            return
        if self._source is not None:
            put[f"{key}/source"] = as_text(self._source)
        for index in range(self._lines_stored, len(self._lines)):
            put[f"{key}/log/{index:06}"] = self._lines[index]
        put[key] = {
            "file": self.file,
            "day": self.day.isoformat(),
            "opened": self.opened,
            "durable": self.durable,
            "log": self.log_name,
            "published": self._lines_published,
            "next": self._next,
            "acknowledged": self._acknowledged,
            "tasks": {task.number: task.saved() for task in self.tasks},
        }

    def recorded(self) -> None:
        self._source, self._lines_stored = None, len(self._lines)
        if self.output:
            self.output.recorded(keep=self.durable and not self._gone)

    def stored_rows(self) -> dict[int, list[str]]:
        chunks = self.station.journal.items(f"{self._key}/rows/")
        return {int(key.rpartition("/")[2]): rows for key, rows in chunks.items()}

    def restore(self, saved: Mapping[str, Any], *, in_session: bool) -> bool:
        """Go on from the journal. False if the restart has cost it a command."""
        self.opened, self.log_name, self._next = saved["opened"], saved["log"], saved["next"]
        self._acknowledged, self._lines_published = saved["acknowledged"], saved["published"]
        self._lines = list(self.station.journal.items(f"{self._key}/log/").values())
        self._source, self._lines_stored, self.in_session = None, len(self._lines), in_session
        kept, whole = saved["durable"] and (in_session or self.station.settings.resume), True
        for text, state in saved["tasks"].items():
            number = int(text)
            command = self.commands[number - _FIRST]
            try:
                task = self._task(number, command)
            except Refusal as refusal:  # A token has gone from the INI.
                self._log(number, verb(command), refusal.fault)
                self.station.journal.delete(*self.station.journal.items(f"{self._key}/rows/"))
                whole = False
                continue
            task.restore(state)
            self.tasks.append(task)
            if task.lasting and not kept:
                task.end(RESTARTED)
                self.touch()
                whole = False
        return whole
