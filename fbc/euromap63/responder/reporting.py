"""REPORT and EVENT as running commands: a recording, joined to its file."""

import contextlib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from fbc.euromap63.files.codes import Code
from fbc.euromap63.files.commands import Event, Refusal, Report, waits
from fbc.euromap63.responder.driver import News, Shot
from fbc.euromap63.responder.machine import Moment
from fbc.euromap63.responder.output import Output
from fbc.euromap63.responder.recording import EventRecording, Recording, ReportRecording
from fbc.euromap63.responder.task import RESTARTED, Task, refusing
from fbc.shares.pathmap import Place
from fbc.shares.share import Denied, Held, Outside, temporary

if TYPE_CHECKING:
    from fbc.euromap63.responder.running import RunningJob


class Reporting(Task[Report | Event]):
    def __init__(self, job: "RunningJob", number: int, command: Report | Event) -> None:
        super().__init__(job, number, command)
        self.recording: Recording
        if isinstance(command, Report):
            self.recording = ReportRecording(command, self.machine, job.day)
        else:
            self.recording = EventRecording(command, self.machine, job.day)
        self.recording.emit = self._add
        header = self.station.encode(self.recording.header)
        self.output = Output(command.mode, header, self.station.settings.buffer_rows)
        self.place: Place | None = None
        self._overflow = f"buffer {job.id}"
        self._phase = False, False
        job.output = self.output

    @property
    def lasting(self) -> bool:
        return waits(self.command)

    @property
    def active(self) -> bool:
        return not self.recording.ended

    def admit(self) -> None:
        command, settings = self.command, self.station.settings
        others = [task.command for task in self.station.jobs.tasks(Reporting) if task.active]
        alike = [other for other in others if type(other) is type(command)]
        if any(other.name == command.name for other in alike):
            raise Refusal(
                Code.REPORT_RUNNING if isinstance(command, Report) else Code.EVENT_RUNNING, command.name
            )
        if isinstance(command, Report):
            if len(alike) >= settings.max_reports:
                raise Refusal(Code.TOO_MANY_REPORTS, f"MaxReports is {settings.max_reports}")
        elif (
            sum(isinstance(other, Event) and other.type == command.type for other in alike)
            >= settings.max_events
        ):
            raise Refusal(Code.TOO_MANY_EVENTS, f"MaxEvents is {settings.max_events} for {command.type}")

    def work(self) -> bool:
        if self.place is None:
            with refusing(Code.DESTINATION):
                self.place = self.job.destination(self.command.file)
        if self.ending == RESTARTED:
            with contextlib.suppress(Denied, Outside):
                self.place.share.remove(temporary(self.place.path))
            raise Refusal(Code.PROCESSING, RESTARTED)
        if self.recording.started and not self.output.opened:
            self._open(self.place)
        if self.output.rows:
            self._write(self.place)
        return self.recording.ended

    def pass_time(self, now: Moment) -> None:
        self.recording.pass_time(now)
        self._note_phase()

    def hear(self, news: News, now: Moment) -> None:
        self.recording.hear(news, now)
        self._note_phase()
        if isinstance(news, Shot):
            self.job.touch_rows()

    def due(self, now: Moment) -> float | None:
        return self.recording.due(now) if self.active else None

    def end(self, reason: str) -> None:
        self.recording.ended = True
        if reason == RESTARTED:
            self.ending = reason
            self.output.discard()

    def saved(self) -> dict[str, Any]:
        return {**super().saved(), "recording": self.recording.saved(), "output": self.output.saved()}

    def restore(self, saved: Mapping[str, Any]) -> None:
        super().restore(saved)
        self.recording.restore(saved["recording"])
        self.output.restore(saved["output"], self.job.stored_rows())

    def _note_phase(self) -> None:
        if (phase := (self.recording.started, self.recording.ended)) != self._phase:
            self._phase = phase
            self.job.touch()

    def _add(self, text: str) -> None:
        self.job.touch_rows()
        if not self.output.add(self.station.encode(text)) and self.output.dropped == 1:
            self.station.health.fault(
                self._overflow,
                f"rows for {self.command.file} are being lost: it cannot be written, and the buffer of "
                f"{len(self.output.rows)} rows (BUFFERROWS) is full",
            )

    def _open(self, place: Place) -> None:
        for other in self.station.jobs.tasks(Reporting):
            if other is self or not other.output.opened or str(other.place).lower() != str(place).lower():
                continue
            if not other.active and other.output.rows:
                raise Held(f"{place} still waits for the rows of job {other.job.name}")
            self.station.warn_once(f"shared {place}", f"two running jobs write to {place}")
        with refusing(Code.DESTINATION):
            self.output.open(place)
        self.job.touch()

    def _write(self, place: Place) -> None:
        def commit() -> None:
            if self.job.durable:
                self.job.commit()

        health = self.station.health
        try:
            health.count("rows", self.output.write(place, commit))
        except Outside as error:  # A link has been put in the file's way.
            raise Refusal(Code.DESTINATION, str(error)) from error
        self.job.touch_rows()
        if lost := self.output.dropped:
            self.output.dropped = 0
            health.heal(self._overflow)
            health.count("rows_lost", lost)
            health.error(f"{lost} rows for {place} were lost while it could not be written")
