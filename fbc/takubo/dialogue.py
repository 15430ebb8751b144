"""The PC's side of a Takubo line. The receiver pulls: it sends 01, gets 02, sends 03 or 05, and gets 04."""

from dataclasses import dataclass

from fbc.takubo.signals import LAYOUTS, Damage, Machine, Operation, Signal, SignalReader, Version, spoken

TRACERS = {Machine.PM_80: Version.THREE_D, Machine.FD_80: Version.BOTH_EYES}
"""What each tracer sends (remarks 9 and 10)."""
TRIES = 3


@dataclass(frozen=True, slots=True)
class Send:
    signal: Signal


@dataclass(frozen=True, slots=True)
class Traced:
    """A machine has sent data: because we pulled, or by itself."""

    signal: Signal
    pulled: bool


@dataclass(frozen=True, slots=True)
class Asked:
    """A machine wants data. `reply` lacks only the data itself."""

    reply: Signal
    bar_code: str | None


@dataclass(frozen=True, slots=True)
class Fault:
    cause: str


@dataclass(frozen=True, slots=True)
class Pulled:
    """A pull has ended, with data or without. `fault` is empty if the tracer behaved."""

    fault: str = ""


Event = Send | Traced | Asked | Fault | Pulled


class Dialogue:
    """Takes bytes and time-outs, and gives events. The protocol has no refusal: a bad signal gets silence."""

    def __init__(self, tracer: Machine | None = None, own_id: int = Machine.PC) -> None:
        self._tracer = tracer
        self._own_id = own_id
        self._reader = SignalReader()
        self._tries = 0
        self._damage = ""
        self.awaited: Operation | None = None
        """What the tracer is to send next, while a pull is under way."""

    @property
    def in_signal(self) -> bool:
        return self._reader.in_signal

    def pull(self) -> list[Event]:
        self._tries = 0
        return self._try()

    def receive(self, data: bytes) -> list[Event]:
        return [event for found in self._reader.feed(data) for event in self._meet(found)]

    def silence(self) -> list[Event]:
        """The line has been quiet for a time-out."""
        awaited = self.awaited
        events = [event for found in self._reader.end() for event in self._meet(found)]
        if awaited is None or self.awaited is not awaited:
            return events
        if self._damage and self._tries < TRIES:
            return events + self._try()
        self.awaited = None
        if self._damage:
            return [*events, Pulled(f"{TRIES} answers in a row were damaged: {self._damage}")]
        # A tracer that answers 02 and then nothing has no trace to give.
        off = f"the {spoken(Machine, self._tracer or 0)} does not answer"
        return [*events, Pulled(off if awaited is Operation.POSSIBLE else "")]

    def _try(self) -> list[Event]:
        self._tries += 1
        self._damage = ""
        return self._command(Operation.CONFIRM, then=Operation.POSSIBLE)

    def _command(self, operation: Operation, then: Operation) -> list[Event]:
        if self._tracer is None:
            return []
        self.awaited = then
        return [Send(Signal(self._own_id, self._tracer, operation, TRACERS[self._tracer]))]

    def _meet(self, found: Signal | Damage) -> list[Event]:
        if isinstance(found, Damage):
            self._damage = self._damage or found.cause
            return [Fault(f"a damaged signal was ignored: {found.cause}")]
        echo = self._tracer and (found.sender, found.receiver) == (self._own_id, self._tracer)
        if echo or Machine.EXCLUSIVE in (found.sender, found.receiver):
            return []
        if found.operation == Operation.START:
            awaited, self.awaited = self.awaited, None
            return [Traced(found, True), Pulled()] if awaited else [Traced(found, False)]
        if found.operation == Operation.POSSIBLE:
            expected = self.awaited is Operation.POSSIBLE
            return self._command(Operation.REQUEST, then=Operation.START) if expected else []
        return self._serve(found)

    def _serve(self, asked: Signal) -> list[Event]:
        # An edger calls the tracer that it believes is on its cable, so we answer in that name.
        name = asked.receiver or self._own_id
        who = f"the {spoken(Machine, asked.sender)}"
        if asked.operation == Operation.CONFIRM:
            return [Send(Signal(name, asked.sender, Operation.POSSIBLE, asked.version, asked.device))]
        if asked.operation not in (Operation.REQUEST, Operation.BAR_CODE_REQUEST):
            return [Fault(f"{who} sent operation {asked.operation:02}, which is not published")]
        version = asked.version or (Version.BOTH_EYES if name == Machine.FD_80 else Version.THREE_D)
        if version not in LAYOUTS:
            return [Fault(f"{who} asked for data of version {version:02}, and only 03 and 06 are published")]
        bar_code = asked.bar_code if asked.operation == Operation.BAR_CODE_REQUEST else None
        return [Asked(Signal(name, asked.sender, Operation.START, version, asked.device), bar_code)]
