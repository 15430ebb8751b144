"""What a control station says to one terminal (4.4.1.2, 4.5.2).

The procedure is a generator: it yields a message and is sent the answer, or None if no good one came.
All that must outlive it is saved before it goes on, so there is one recovery for a lost line, a lost
share and a lost process: start a new procedure.
"""

from collections import Counter
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, Protocol, TypeVar

from fbc.errors import PeerError
from fbc.mode4c.codes import Medium, Status, device_of, read_configuration, write_six_bit
from fbc.mode4c.frames import GENERAL, LOADER, ECode, Kind, Message
from fbc.mode4c.media import fill_block, read_cards, read_typed

TRIES = 8
"""Failures in a row before they count as a fault and no longer as noise."""
_BUSY_PAUSE = 0.1

_T = TypeVar("_T")
Talk = Generator[Message | float, Message | None, _T]
"""A number in place of a message leaves the line to the other terminals for so many seconds."""


@dataclass(frozen=True, slots=True)
class Progress:
    """Where one device stands."""

    phase: Literal["idle", "alert", "wait", "write", "release", "done"] = "idle"
    digest: str = ""
    sent: int = 0
    """Records of the file that the terminal has acknowledged."""
    buffered: tuple[int, ...] = ()
    """Where each block starts that is acknowledged, but that the device may still lose."""
    owed: str = ""
    """The E code of the write that will reset a read which is saved already. Till then, that read repeats."""


@dataclass(frozen=True, slots=True)
class Doubt:
    """A write whose fate is not known yet, and where its device stands if it did arrive."""

    bit: int
    device: int
    after: Progress


@dataclass(frozen=True, slots=True)
class Ledger:
    devices: Mapping[int, Progress] = field(default_factory=dict)
    doubt: Doubt | None = None


@dataclass(frozen=True, slots=True)
class Arrival:
    device: int
    lines: Sequence[str]
    last: bool


@dataclass(frozen=True, slots=True)
class Spooled:
    digest: str
    records: Sequence[bytes]


@dataclass(frozen=True, slots=True)
class Rules:
    block_size: int = 1000
    buffers: int = 1
    poll: float = 1.0
    program: bytes | None = None
    """Six-bit values, for a terminal that asks to be initialized."""


class Desk(Protocol):
    """The files and the memory behind one terminal. Any call may raise Outage."""

    def load(self) -> Ledger: ...

    def save(self, ledger: Ledger, arrival: Arrival | None = None) -> None:
        """Keep both, or neither."""

    def configure(self, codes: Mapping[int, int]) -> None: ...

    def spooled(self, device: int, *, claim: bool) -> Spooled | None:
        """The file that the device is being sent; with `claim`, else the next that waits."""

    def remove(self, device: int) -> None:
        """That file is done with. It may be gone already."""

    def trouble(self, device: int, cause: str) -> None:
        """An empty cause means that all is well again."""


class Unanswered(PeerError):
    """The terminal gives no good answer. The procedure has ended."""


class _Reloading(Exception):
    """The terminal answered with an initialize request."""


def answers(request: Message, answer: Message) -> bool:
    """Whether `answer` can be the one to `request` (Figure 5), and not a late one or an echo."""
    if answer.station != request.station or answer == request:
        return False
    if answer.kind in (Kind.ERROR, Kind.INITIALIZE):
        return True
    if request.device not in (answer.device, LOADER) and (request.kind, request.device) != (
        Kind.POLL,
        GENERAL,
    ):
        return False
    if request.kind is Kind.POLL:
        return answer.kind is Kind.REJECT or (answer.kind is Kind.READ and answer.code is not ECode.NONE)
    if request.kind in (Kind.STATUS_REQUEST, Kind.CONFIGURATION_REQUEST):
        return answer.kind is Kind.READ
    return answer.kind in (Kind.ACKNOWLEDGE, Kind.REJECT)


class Procedure:
    def __init__(self, address: str, desk: Desk, rules: Rules) -> None:
        self._address = address
        self._desk = desk
        self._rules = rules
        self._ledger = Ledger()
        self._devices: list[int] = []
        self._media: dict[int, Medium] = {}
        self._bit = 0
        self._rejects: Counter[int] = Counter()
        self._refusals: Counter[int] = Counter()
        self._in_deck: set[int] = set()
        self.settled = False
        """Whether the last round found nothing that it could do."""

    def run(self, tries: int = TRIES) -> Talk[None]:
        """Goes on until it raises Unanswered or Outage. `tries` is for the first message."""
        self._ledger = self._desk.load()
        while True:
            try:
                yield from self._begin(tries)
                while True:
                    moved = yield from self._round()
                    waiting = any(0 < count < TRIES for count in self._rejects.values())
                    self.settled = not moved and not waiting
                    if not moved:
                        yield min(_BUSY_PAUSE, self._rules.poll) if waiting else self._rules.poll
            except _Reloading:
                yield from self._reload()

    def _begin(self, tries: int) -> Talk[None]:
        answer = yield from self._ask(GENERAL, Kind.CONFIGURATION_REQUEST, tries)
        self._settle_doubt()
        codes = read_configuration(answer.text)
        self._media = {device: medium for device, code in codes.items() if (medium := device_of(code)[1])}
        self._devices = list(codes)
        self._desk.configure(codes)
        self._desk.trouble(GENERAL, "")

    def _round(self) -> Talk[bool]:
        """One step for each device with work, then a look for input. Says whether anything moved."""
        moved = False
        for device in self._devices:
            moved |= yield from self._step(device)
        engaged = [device for device in self._devices if self._at(device) != Progress()]
        inputs = [device for device, medium in self._media.items() if medium.input and device not in engaged]
        # A station poll would keep giving the read of an engaged device, and hide the others.
        heard = False
        for device in inputs if engaged else [GENERAL]:
            answer = yield from self._ask(device, Kind.POLL)
            if answer.kind is Kind.READ:
                moved |= self._accept(answer)
                heard = True
        for device in inputs:
            if self._media[device] is Medium.READER and not self._at(device).owed and not heard:
                moved |= yield from self._start_reader(device)
        return moved

    def _step(self, device: int) -> Talk[bool]:
        at = self._at(device)
        if at.owed:
            accepted = yield from self._write(device, replace(at, owed=""), ECode[at.owed])
            if accepted and at.owed == "E3":
                self._rejects[device] = 1  # The next cards are due: look again soon.
            return accepted and at.owed != "NONE"
        if device not in self._media or not self._media[device].output:
            return False
        if at.phase == "done":
            self._desk.remove(device)
            self._save(device, Progress())
            return True
        if at.phase == "release":
            return (yield from self._write(device, replace(at, phase="done"), ECode.E1))
        spooled = self._desk.spooled(device, claim=at.phase == "idle")
        if spooled is None:
            if at.phase != "idle":
                self._save(device, Progress("release"))
            return at.phase != "idle"
        if spooled.digest != at.digest:
            self._save(device, Progress("alert", spooled.digest))
            return True
        if at.phase == "alert":
            return (yield from self._alert(device))
        if at.phase == "wait":
            return (yield from self._await_buffer(device))
        return (yield from self._send_block(device, spooled.records))

    def _alert(self, device: int) -> Talk[bool]:
        answer = yield from self._ask(device, Kind.ALERT)
        if answer.kind is not Kind.ACKNOWLEDGE:
            return False
        self._note(device, replace(self._at(device), phase="wait"))
        return (yield from self._await_buffer(device))

    def _await_buffer(self, device: int) -> Talk[bool]:
        answer = yield from self._ask(device, Kind.POLL)
        if answer.kind is Kind.REJECT:
            self._rejects[device] += 1
            if self._rejects[device] >= TRIES:
                yield from self._look_at(device)
            return False
        self._rejects[device] = 0
        if answer.text and self._media[device].input:
            return self._accept(answer)
        if answer.code is ECode.E2:
            self._desk.trouble(device, "it needs its operator")
            self._rewind(device)
            return False
        self._desk.trouble(device, "")
        at = self._at(device)
        still_buffered = at.buffered[-1:] if self._rules.buffers == 2 else ()
        self._note(device, replace(at, phase="write", buffered=still_buffered))
        return True

    def _look_at(self, device: int) -> Talk[None]:
        """The E code is overdue: the status says why."""
        status = yield from self._status(device)
        if self._media[device] is Medium.DISPLAY:
            status = status & ~Status.ERROR | Status.READY  # Table B-6
        self._desk.trouble(device, "" if Status.READY in status else "it is not ready")
        if Status.ERROR in status:
            self._rewind(device)
        elif Status.NOT_BUSY in status and Status.READ_REQUEST not in status:
            self._note(device, replace(self._at(device), phase="alert"))

    def _rewind(self, device: int) -> None:
        """The device has lost its buffers. Saved before the alert, which clears the sign of that."""
        at = self._at(device)
        again = replace(at, phase="alert", sent=min(at.buffered, default=at.sent), buffered=())
        (self._save if at.buffered else self._note)(device, again)

    def _send_block(self, device: int, records: Sequence[bytes]) -> Talk[bool]:
        at = self._at(device)
        if min(at.buffered, default=at.sent) >= len(records):
            self._note(device, replace(at, phase="release"))
            return True
        # Past the end this is the dummy write, which makes a second buffer report.
        text, end = fill_block(records, at.sent, self._rules.block_size)
        if self._media[device] is Medium.DISPLAY:
            # Figure B-2: a display knows neither E2 nor E3. It rejects a write while it is busy.
            kind = Kind.WRITE if at.sent else Kind.CLEAR_WRITE
            return (yield from self._write(device, replace(at, sent=end), ECode.NONE, text, kind))
        after = replace(at, phase="wait", sent=end, buffered=(*at.buffered, at.sent))
        return (yield from self._write(device, after, ECode.E2, text))

    def _accept(self, read: Message) -> bool:
        """Save a read, together with the duty to reset it."""
        at, medium = self._at(read.device), self._media.get(read.device)
        arrival, owed = None, ECode.E1
        if medium is Medium.READER:
            arrival = Arrival(read.device, read_cards(read.text), last=read.code is ECode.E1)
            # Without cards there is no cause to read on at once: the status says when there is.
            flowing = read.code is ECode.E1 or (read.code is ECode.E3 and read.text)
            owed = read.code if flowing else ECode.NONE
            stopped = read.code is ECode.E2 and (bool(read.text) or read.device in self._in_deck)
            if stopped or read.code is not ECode.E2:
                self._desk.trouble(read.device, "it stopped in a deck, and needs its operator" * stopped)
            (self._in_deck.add if owed is ECode.E3 else self._in_deck.discard)(read.device)
        elif read.text:
            arrival = Arrival(read.device, read_typed(read.text), last=True)
        phase: Literal["idle", "alert"] = "idle" if at.phase == "idle" else "alert"
        self._save(read.device, replace(at, phase=phase, owed=owed.name), arrival)
        return owed is not ECode.NONE

    def _start_reader(self, device: int) -> Talk[bool]:
        if self._rejects[device]:
            self._rejects[device] += 1
        status = yield from self._status(device)
        if status & (Status.READY | Status.NOT_BUSY | Status.READ_REQUEST) != Status.READY | Status.NOT_BUSY:
            return False
        if not (yield from self._write(device, self._at(device), ECode.E3)):
            return False
        answer = yield from self._ask(device, Kind.POLL)
        return answer.kind is Kind.READ and self._accept(answer)

    def _reload(self) -> Talk[None]:
        """The terminal has lost its program, and with it the sequence bit, reservations and buffers."""
        devices = {
            device: replace(at, phase="alert", sent=min(at.buffered, default=at.sent), buffered=(), owed="")
            if at.phase in ("alert", "wait", "write")
            else replace(at, owed="")
            for device, at in self._ledger.devices.items()
        }
        if Ledger(devices) != self._ledger:
            self._commit(Ledger(devices))
        if self._rules.program is None:
            raise Unanswered("it asks for its program. Load it at the terminal, or set LOADFILE")
        for _ in range(TRIES):
            answer = yield Message(self._address, LOADER, Kind.INITIALIZE, write_six_bit(self._rules.program))
            if answer and answer.kind is Kind.ACKNOWLEDGE:
                yield _BUSY_PAUSE
                return
        raise Unanswered("it does not accept the program in LOADFILE")

    def _status(self, device: int) -> Talk[Status]:
        answer = yield from self._ask(device, Kind.STATUS_REQUEST)
        return Status(answer.text[0] & 0x3F if answer.text else 0)

    def _ask(self, device: int, kind: Kind, tries: int = TRIES) -> Talk[Message]:
        """A message that does no harm if it arrives twice."""
        errors = 0
        for _ in range(tries):
            answer = yield from self._exchange(Message(self._address, device, kind, bit=self._bit))
            if answer and answer.kind is not Kind.ERROR:
                return answer
            errors += answer is not None
        raise Unanswered(
            "it answers with error messages. Check the line, and that it speaks Mode 4C"
            if errors
            else "it does not answer. Check its power, its ADDRESS and the line"
        )

    def _write(
        self, device: int, after: Progress, code: ECode, text: bytes = b"", kind: Kind = Kind.WRITE
    ) -> Talk[bool]:
        """Send a write once, and find out for certain whether it arrived (4.4.1.2)."""
        doubt = Doubt(1 - self._bit, device, after)
        self._commit(replace(self._ledger, doubt=doubt))
        answer = yield from self._exchange(Message(self._address, device, kind, text, code, doubt.bit))
        acknowledged = answer is not None and answer.kind is Kind.ACKNOWLEDGE
        if not acknowledged:
            yield from self._status(device)
        if self._settle_doubt(acknowledged):
            if self._refusals.pop(device, 0) >= TRIES:
                self._desk.trouble(device, "")
            return True
        if answer and answer.kind is Kind.REJECT:
            self._rejects[device] += 1
            return False
        self._refusals[device] += 1
        if self._refusals[device] >= TRIES:
            self._desk.trouble(device, "it does not take a block. Check the line, or lower BLOCKSIZE")
        self._rejects[device] = self._refusals[device]
        return False

    def _settle_doubt(self, acknowledged: bool = False) -> bool:
        if not (doubt := self._ledger.doubt):
            return False
        arrived = acknowledged or doubt.bit == self._bit
        self._commit(Ledger({**self._ledger.devices, **({doubt.device: doubt.after} if arrived else {})}))
        if arrived:
            self._rejects[doubt.device] = 0
        return arrived

    def _exchange(self, message: Message) -> Talk[Message | None]:
        answer = yield message
        if answer and answer.kind is Kind.INITIALIZE:
            raise _Reloading
        if answer and answer.kind is not Kind.ERROR:
            self._bit = answer.bit
        return answer

    def _at(self, device: int) -> Progress:
        return self._ledger.devices.get(device, Progress())

    def _note(self, device: int, progress: Progress) -> None:
        """A step that need not be saved, as a new procedure would find it out again."""
        self._ledger = replace(self._ledger, devices={**self._ledger.devices, device: progress})

    def _save(self, device: int, progress: Progress, arrival: Arrival | None = None) -> None:
        self._commit(replace(self._ledger, devices={**self._ledger.devices, device: progress}), arrival)

    def _commit(self, ledger: Ledger, arrival: Arrival | None = None) -> None:
        self._desk.save(ledger, arrival)
        self._ledger = ledger
