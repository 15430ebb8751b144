"""The jobs that a responder is running."""

import secrets
from collections.abc import Collection, Iterator
from datetime import date
from typing import TYPE_CHECKING, Any, TypeVar

from fbc.errors import InputError
from fbc.euromap63.files.codes import Code
from fbc.euromap63.files.commands import Abort, Job, verb
from fbc.euromap63.files.job import read_job
from fbc.euromap63.responder.driver import News
from fbc.euromap63.responder.ledger import as_bytes
from fbc.euromap63.responder.machine import Moment
from fbc.euromap63.responder.recording import soonest
from fbc.euromap63.responder.running import RunningJob
from fbc.euromap63.responder.task import Task

if TYPE_CHECKING:
    from fbc.euromap63.responder.station import Responder

_T = TypeVar("_T", bound=Task[Any])


class Jobs:
    def __init__(self, station: "Responder") -> None:
        self._station = station
        self.by_id: dict[str, RunningJob] = {}
        self._last_number = 0

    def read(self, source: bytes, file: str) -> Job:
        settings = self._station.settings
        return read_job(source, file=file, encoding=settings.encoding, max_parameters=settings.max_parameters)

    def accept(self, file: str, source: bytes, job: Job) -> RunningJob:
        station = self._station
        # The names of orders start with the job's id, and are to sort as they were given.
        self._last_number = max(self._last_number + 1, int(station.clock.time() * 1000))
        id = f"{self._last_number:013}{secrets.token_hex(3)}"
        running = RunningJob(station, id, file, source, job, station.now().local.date())
        most = station.settings.max_jobs
        full = sum(bool(each.tasks) or each.active for each in self.by_id.values()) >= most
        frees = any(isinstance(command, Abort) for command in job.commands)
        running.accept(Code.TOO_MANY_JOBS.fault(f"MaxJobs is {most}") if full and not frees else None)
        self.by_id[id] = running
        return running

    def restore(self, in_sessions: Collection[str]) -> bool:
        """Take up the jobs of the journal. False if the restart has ended any."""
        station, whole = self._station, True
        stored = station.journal.items("job/")
        for key, saved in stored.items():
            if key.count("/") > 1:
                continue
            id, source = key.removeprefix("job/"), as_bytes(stored[f"{key}/source"])
            try:
                job = self.read(source, saved["file"])
            except InputError as error:  # ENCODING has been changed.
                station.health.error(f"a job is lost in the restart: {error}")
                station.journal.delete(*(each for each in stored if each.startswith(key)))
                whole = False
                continue
            running = RunningJob(station, id, saved["file"], source, job, date.fromisoformat(saved["day"]))
            self.by_id[id] = running
            whole &= running.restore(saved, in_session=id in in_sessions)
        return whole

    def forget(self, job: RunningJob) -> None:
        del self.by_id[job.id]

    def take_log(self, job: RunningJob, name: str) -> None:
        """A log belongs to the latest job that names it (2.7.1.2.2)."""
        for other in self.by_id.values():
            if other.log_name == name:
                other.log_name = ""
                other.touch()
        job.log_name = name

    def active(self) -> list[RunningJob]:
        return [job for job in self.by_id.values() if job.active]

    def tasks(self, kind: type[_T]) -> list[_T]:
        return [task for task in self._tasks() if isinstance(task, kind)]

    def pass_time(self, now: Moment) -> None:
        for task in self._tasks():
            task.pass_time(now)

    def hear(self, news: News, now: Moment) -> None:
        for task in self._tasks():
            task.hear(news, now)

    def due(self, now: Moment) -> float | None:
        return soonest(*(task.due(now) for task in self._tasks()))

    def stir(self) -> None:
        for job in list(self.by_id.values()):
            job.stir()

    def busy(self) -> bool:
        return any(not task.lasting for task in self._tasks())

    def waiting_rows(self) -> int:
        return sum(len(job.output.rows) for job in self.by_id.values() if job.output)

    def summary(self) -> list[dict[str, Any]]:
        return [
            {"name": job.name, "file": job.file, "commands": [verb(task.command) for task in job.tasks]}
            for job in self.active()
        ]

    def _tasks(self) -> Iterator[Task[Any]]:
        return (task for job in self.by_id.values() for task in job.tasks)
