"""ROLE=takubo: the PC at the other end of one Takubo machine's cable."""

import functools
import time
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace

from fbc.errors import FbcError, Outage
from fbc.links import Connection, Dialler, Stream
from fbc.runtime.mailbox import Timer
from fbc.runtime.port_check import check_port
from fbc.runtime.station import Finding, Station
from fbc.takubo.dialogue import Asked, Dialogue, Event, Fault, Pulled, Send, Traced
from fbc.takubo.filing import Filing
from fbc.takubo.records import for_machine, omissions, with_job
from fbc.takubo.settings import TakuboSettings
from fbc.takubo.signals import Machine, Operation, Version, spoken, write_signal

_LINK, _TRACER = "link", "tracer"
_MOST_UNSAVED = 1000
_ANSWER_AGAIN = 0.25


class Takubo(Station[TakuboSettings]):
    settings_type = TakuboSettings
    _connection: Connection | None = None

    def start(self) -> None:
        self._filing = Filing(self)
        self._dialogue = self._new_dialogue()
        self._unsaved: deque[Traced] = deque()
        self._timers: dict[str, Timer] = {}
        self._last_fault = ""
        self._tried = False
        self.pending.append(lambda: not self._tried)
        self.retry("jobs", self._filing.file)
        self.own(Dialler(self.settings.port, self, self.post, line=self.settings.line))

    def opened(self, connection: Connection) -> None:
        # A device server that is engaged accepts and hangs up, which is no recovery.
        self._timers["heal"] = self.after(1, lambda: self.health.heal(_LINK))
        self._connection, self._dialogue = connection, self._new_dialogue()
        self._tried = self._tried or not self.settings.machine
        self._pull()

    def received(self, connection: Connection, data: bytes) -> None:
        events = self._dialogue.receive(data)
        # Noise alone must not keep a pull from timing out.
        if events or self._dialogue.in_signal:
            self._act(events)

    def closed(self, connection: Connection, reason: str) -> None:
        self.failed(reason)

    def failed(self, reason: str) -> None:
        self._connection, self._tried = None, True
        self._cancel(*self._timers)
        self.health.fault(_LINK, reason, offline=True)

    def _new_dialogue(self) -> Dialogue:
        return Dialogue(self.settings.machine, self.settings.own_id)

    def _pull(self) -> None:
        self._act(self._dialogue.pull())

    def _act(self, events: Iterable[Event]) -> None:
        for event in events:
            match event:
                case Send(signal):
                    self._cancel("answer")
                    opening = signal.operation in (Operation.CONFIRM, Operation.POSSIBLE)
                    self._write(write_signal(signal), afresh=opening)
                case Traced():
                    self._take(event)
                case Asked():
                    self._answer(event, self.clock.monotonic() + self.settings.timeout)
                case Fault(cause):
                    self._complain(cause)
                case Pulled(fault):
                    self._pulled(fault)
        self._cancel("silence")
        if self._dialogue.awaited or self._dialogue.in_signal:
            self._timers["silence"] = self.after(self.settings.timeout, self._silence)

    def _silence(self) -> None:
        self._act(self._dialogue.silence())

    def _pulled(self, fault: str) -> None:
        if fault:
            self.health.fault(_TRACER, f"{fault}. Check its power, its cable and LINE", offline=True)
        else:
            self.health.heal(_TRACER)
        self._tried = True
        self._timers["pull"] = self.after(self.settings.interval, self._pull)

    def _complain(self, cause: str) -> None:
        self.health.counts["bad signals"] += 1
        if cause != self._last_fault and _TRACER not in self.health.faults:
            self.health.error(cause)
        self._last_fault = cause

    def _take(self, traced: Traced) -> None:
        if self._unsaved and self._unsaved[-1] == traced:
            return
        if len(self._unsaved) >= _MOST_UNSAVED:
            self.health.error(f"a trace is lost: {_MOST_UNSAVED} others wait for STATEPATH to work again")
            return
        self._unsaved.append(traced)
        self.retry("journal", self._save)

    def _save(self) -> None:
        while self._unsaved:
            self._filing.keep(self._unsaved[0].signal, pulled=self._unsaved[0].pulled)
            self._unsaved.popleft()
        self.retry("jobs", self._filing.file)

    def _answer(self, asked: Asked, deadline: float) -> None:
        """A machine that has given up must get nothing: it would take it for its next job's shape."""
        self._cancel("answer")
        who = f"the {spoken(Machine, asked.reply.receiver)}"
        try:
            self._filing.file()
            job = for_machine(self._filing.find(asked.bar_code), asked.reply.receiver)
            reply = replace(asked.reply, bar_code=asked.bar_code or "")
            with job.naming_file():
                reply = with_job(reply, job, self.settings.orientation, self.settings.pair_tolerance)
                data, untold = write_signal(reply), omissions(job, reply)
        except FbcError as error:
            if isinstance(error, Outage) and self.clock.monotonic() + _ANSWER_AGAIN < deadline:
                again = functools.partial(self._answer, asked, deadline)
                self._timers["answer"] = self.after(_ANSWER_AGAIN, again)
            else:
                self.health.exchange(f"{who} gets no shape: {error}", ok=False)
            return
        if self.clock.monotonic() > deadline:
            self.health.exchange(f"{who} gets no shape: JOBPATH took longer than TIMEOUT", ok=False)
            return
        self._write(data)
        summary = f"{who} got job {job.job} as {spoken(Version, reply.version)} data"
        self.health.exchange("; ".join([summary, *untold]), ok=not untold)
        self.health.count("served")
        self.health.details["last_served"] = job.job

    def _write(self, data: bytes, *, afresh: bool = False) -> None:
        if self._connection:
            if afresh:
                self._connection.discard()
            self._connection.write(data)

    def _cancel(self, *names: str) -> None:
        for name in names:
            if timer := self._timers.pop(name, None):
                timer.cancel()

    def diagnose(self) -> Iterator[Finding]:
        yield from check_port(self.context.state_path, self.settings.port, self.settings.line, self._calls)

    def _calls(self, stream: Stream) -> Iterator[Finding]:
        if self.settings.machine:
            yield self._call(stream)

    def _call(self, stream: Stream) -> Finding:
        """Only 01 and 02: a trace that doctor pulled would reach no job."""
        dialogue, deadline = self._new_dialogue(), time.monotonic() + self.settings.timeout
        stream.write(b"".join(write_signal(e.signal) for e in dialogue.pull() if isinstance(e, Send)))
        while dialogue.awaited is Operation.POSSIBLE and (left := deadline - time.monotonic()) > 0:
            dialogue.receive(stream.read(left))
        name = self.settings.tracer.upper()
        if dialogue.awaited is Operation.POSSIBLE:
            mend = "Check its power and LINE, and that the cable is a crossed one with RTS and CTS."
            return Finding("error", "TRACER", f"the {name} does not answer", mend)
        return Finding("ok", "TRACER", f"the {name} answers")
