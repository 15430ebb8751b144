"""One session request, from its arrival until it is answered and taken away (2.6.1)."""

import contextlib
import hashlib
import secrets
from collections.abc import Mapping
from dataclasses import astuple
from typing import TYPE_CHECKING, Any

from fbc.errors import InputError, Problem
from fbc.euromap63.files.codes import Code, Fault
from fbc.euromap63.files.commands import Connect, Execute, Invalid, Job, Refusal, Request, SessionCommand
from fbc.euromap63.files.request import read_request
from fbc.euromap63.files.response import INVALID_IDENTIFIER, Answer, write_response
from fbc.euromap63.responder.awaited import PAUSE, Awaited
from fbc.euromap63.responder.ledger import as_bytes, as_text
from fbc.euromap63.responder.running import RunningJob
from fbc.euromap63.responder.task import refusing
from fbc.runtime.inbox import Arrival
from fbc.shares.share import Denied, Exists, Held, Missing, Outside, TooLarge, temporary
from fbc.text import EOL

if TYPE_CHECKING:
    from fbc.euromap63.responder.station import Responder

_REJECTED = "rejected"


def _unreadable(error: InputError) -> Request:
    return Request((Invalid("", Code.REQUEST_SYNTAX, error.problem, INVALID_IDENTIFIER),), (error.problem,))


class Session:
    """A request without an EXECUTE is answered and deleted, and the journal never hears of it.

    One with an EXECUTE must run once only, though the next may have the same name and content. So:
    store it with its job; run the job; write the answer under a temporary name; store that; rename the
    answer into place; rename the request to a name that only this session has; forget it; delete that.
    After a restart, the journal and those two names tell how far it came.
    """

    def __init__(self, station: "Responder", arrival: Arrival) -> None:
        self._station = station
        self._share = station.folder.share
        self.arrival = arrival
        self.id = ""
        """Given once it is in the journal."""
        self.jobs: list[str] = []
        self.over = False
        try:
            if arrival.refusal:
                raise arrival.refusal
            self._request = read_request(arrival.data, encoding=station.settings.encoding)
        except InputError as error:
            self._request = _unreadable(error)
        self._stem = arrival.name[:-4]
        self._response = f"{self._stem}.RSP"
        self._faults: list[Fault | None] = []
        self._starting = ""
        """The job of the EXECUTE in hand."""
        self._awaited: Awaited | None = None
        self._parsed: tuple[bytes, Job | InputError] | None = None
        self._fresh = True
        self._staged = False
        self._answered = False
        self._retired = False

    @property
    def key(self) -> str:
        return f"session {self._stem.upper()}"

    @property
    def own_files(self) -> tuple[str, ...]:
        return temporary(self._response), self._claimed

    @property
    def _claimed(self) -> str:
        return temporary(f"{self._stem}.{self.id}")

    def stir(self) -> None:
        self._station.retry(self.key, self._work)

    def _work(self) -> None:
        if self.over:
            return
        fresh, self._fresh = self._fresh, False
        if not self._retired and not fresh and not self._is_there():
            self._gone()
        if not self._retired:
            if not self._run_commands():
                self._station.after(PAUSE, self.stir)
                return
            self._answer()
            self._retire()
        self._close()

    def _is_there(self) -> bool:
        """Whether the request that stands under its name is still this one."""
        arrival = self.arrival
        if self._staged and self._share.stat(self._claimed):
            self._answered = True
            return False
        try:
            found = self._share.fetch(arrival.path, self._station.settings.max_file_size)
        except Missing:
            return False
        except TooLarge as error:
            return (error.size, error.stamp) == (arrival.size, arrival.stamp)
        return (found.data, found.stamp) == (arrival.data, arrival.stamp)

    def _gone(self) -> None:
        """We took it away ourselves, or the host gave up waiting (3.7.1) and must get no late answer."""
        self._share.remove(temporary(self._response))
        if not self._answered:
            self._station.log.info("%s was taken back by the host", self.arrival.name)
            if any(fault and fault.code is Code.STARTED for fault in self._faults):
                self._station.sessions.restart_untold = True
            if job := self._station.jobs.by_id.get(self._starting):
                job.withdraw()
        self._mark_retired()

    def _run_commands(self) -> bool:
        for command in self._request.commands[len(self._faults) :]:
            try:
                if not self._run(command):
                    return False
                self._faults.append(None)
            except Refusal as refusal:
                self._faults.append(refusal.fault)
            job = self._station.jobs.by_id.get(self._starting)
            self._starting, self._awaited, self._parsed = "", None, None
            self._touch()
            if job:
                job.stir()
                self._station.schedule()
        return True

    def _run(self, command: SessionCommand) -> bool:
        station = self._station
        most, number = station.settings.max_sessions, self._stem[4:]
        if not (number.isascii() and number.isdigit() and int(number) < most):
            raise Refusal(
                Code.BUSY, f"MaxSessions is {most}, so session numbers run from 0000 to {most - 1:04}"
            )
        if isinstance(command, Invalid):
            raise command.refusal
        if isinstance(command, Execute):
            return self._execute(command)
        station.require_online()
        if station.sessions.restart_untold:
            station.sessions.restart_untold = False
            raise Refusal(Code.STARTED, "")
        return True

    def _execute(self, command: Execute) -> bool:
        job = self._station.jobs.by_id.get(self._starting) or self._accept(command)
        if job is None:
            return False
        try:
            with refusing(Code.JOB_FILES):
                job.open_log()
        except Refusal:
            job.discard()
            raise
        self._station.catch_up()
        return True

    def _accept(self, command: Execute) -> RunningJob | None:
        station, settings = self._station, self._station.settings
        station.catch_up()
        station.require_online()
        now = station.clock.monotonic()
        self._awaited = self._awaited or Awaited(
            limit=settings.max_file_size, settle=settings.settle, patience=settings.job_wait, now=now
        )

        def whole(data: bytes) -> bool:
            job = self._parse(data, command.file)
            return isinstance(job, Job) and job.complete

        try:
            with refusing(Code.JOB_FILES):
                source = self._awaited.read(station.resolve(command.file), whole, now)
        except Held as error:
            raise Refusal(Code.JOB_FILES, str(error)) from error
        if source is None:
            return None
        parsed = self._parse(source, command.file)
        if isinstance(parsed, InputError):
            raise Refusal(Code.JOB_SYNTAX, str(parsed))
        self._warn(parsed.problems, command.file)
        job = station.jobs.accept(command.file, source, parsed)
        self.id = self.id or secrets.token_hex(6)
        self._starting = job.id
        self.jobs.append(job.id)
        self._touch()
        return job

    def _parse(self, source: bytes, file: str) -> Job | InputError:
        if self._parsed is None or self._parsed[0] != source:
            try:
                self._parsed = source, self._station.jobs.read(source, file)
            except InputError as error:
                self._parsed = source, error
        return self._parsed[1]

    def _warn(self, problems: tuple[Problem, ...], file: str) -> None:
        for problem in problems:
            if problem.tolerance:
                self._station.warn_once(problem.tolerance, problem.at(file), quietly=True)

    def _answer(self) -> None:
        if self._answered:
            return
        commands = self._request.commands
        faults = map(self._station.for_host, self._faults)
        text = write_response(map(Answer, (command.identifier for command in commands), faults))
        data = self._station.encode(text)
        if not self._staged:
            self._set_aside()
        if not self.id:
            self._share.publish(self._response, data)
        else:
            if not self._staged:
                self._share.write(temporary(self._response), data)
                self._staged = True
                self._touch()
            self._station.ledger.commit(self)
            with contextlib.suppress(Missing):  # It has been renamed before.
                self._share.rename(temporary(self._response), self._response, replace=True)
        self._answered = True
        self._report(text)

    def _report(self, answer: str) -> None:
        outcomes = [
            f"{_title(command)} {f'ERROR {fault.label} {fault.text}' if fault else 'PROCESSED'}".strip()
            for command, fault in zip(self._request.commands[:10], self._faults, strict=False)
        ]
        self._warn(self._request.problems, self.arrival.name)
        self._station.health.exchange(
            f"{self.arrival.name}: {'; '.join(outcomes)}",
            request=self.arrival.data[:2000].decode(self._station.settings.encoding, "replace"),
            answer=answer,
            ok=all(fault is None or fault.code is Code.STARTED for fault in self._faults),
        )

    @property
    def _aside(self) -> str:
        """By content, so that a host that repeats a mistake does not fill the folder."""
        digest = hashlib.sha256(self.arrival.data or str(self.arrival.size).encode()).hexdigest()
        return f"{_REJECTED}/{self._stem}-{digest[:8]}"

    def _set_aside(self) -> None:
        reasons = [each.at(self.arrival.name) for each in self._request.problems if each.severity == "error"]
        if not reasons:
            return
        try:
            self._share.publish(f"{self._aside}.txt", self._station.encode(EOL.join([*reasons, ""])))
            if not self.arrival.refusal:
                self._share.publish(f"{self._aside}.bad", self.arrival.data)
        except (Denied, Exists, Missing, Outside) as error:
            self._station.health.error(f"{self.arrival.name} cannot be set aside: {error}")

    def _retire(self) -> None:
        arrival = self.arrival
        if arrival.refusal:
            try:
                self._share.rename(arrival.path, f"{self._aside}.bad", replace=True)
            except (Denied, Exists, Missing, Outside):
                self._share.remove(arrival.path)
        elif not self.id:
            self._share.remove(arrival.path, only_if=arrival.data)
        elif self._is_there():
            with contextlib.suppress(Missing):
                self._share.rename(arrival.path, self._claimed, replace=True)
        self._mark_retired()

    def _mark_retired(self) -> None:
        self._retired = True
        self._touch()
        for id in self.jobs:
            if job := self._station.jobs.by_id.get(id):
                job.in_session = False
                job.touch()

    def _close(self) -> None:
        if self.id:
            self._station.ledger.commit(self)
            self._share.remove(self._claimed)
        self.over = True
        self._station.sessions.closed(self)

    def _touch(self) -> None:
        if self.id:
            self._station.ledger.touch(self)

    def record(self, put: dict[str, Any], delete: list[str]) -> None:
        if self._retired:
            delete.append(f"session/{self.id}")
            return
        put[f"session/{self.id}"] = {
            "name": self.arrival.name,
            "data": as_text(self.arrival.data),
            "stamp": self.arrival.stamp,
            "faults": [fault and astuple(fault) for fault in self._faults],
            "jobs": self.jobs,
            "starting": self._starting,
            "staged": self._staged,
        }

    def recorded(self) -> None:
        """Nothing is kept only until it is stored."""

    @classmethod
    def restored(cls, station: "Responder", id: str, saved: Mapping[str, Any]) -> "Session":
        name, data = saved["name"], as_bytes(saved["data"])
        session = cls(station, Arrival(name, name, data, len(data), saved["stamp"]))
        session.id, session.jobs, session._starting = id, saved["jobs"], saved["starting"]
        session._faults = [fault and Fault(*fault) for fault in saved["faults"]]
        session._staged, session._fresh = saved["staged"], False
        return session


def _title(command: SessionCommand) -> str:
    if isinstance(command, Execute):
        return f"EXECUTE {command.file}"
    return "CONNECT" if isinstance(command, Connect) else ""
