"""One connection as the host sees it: a session at a time, carried by a channel."""

import functools
import re
from collections.abc import Callable
from dataclasses import dataclass

from fbc.errors import InputError, Outage
from fbc.oma.files import Document, Offer, Record, RecordError, Status, read
from fbc.oma.files.packets import Damaged, Packet
from fbc.oma.files.status import status_meaning
from fbc.oma.host.channel import Aborted, Channel, Confirmed
from fbc.oma.host.lab import Lab
from fbc.oma.host.session import REPORTS, Acquaintance, Reply, Session
from fbc.shares.share import Denied, Held
from fbc.text import printable

_Step = Callable[[], Reply | None]

_PAUSE = 0.1
_PATIENCE = 2 / 3
"""The part of the device's time-out that is spent waiting for a file that is in use."""
_CONTROL = re.compile(rb"[\x00-\x09\x0b\x0c\x0e-\x1f]")


@dataclass(frozen=True, slots=True)
class Outcome:
    """How a session ended. The texts hold only records of the session itself, never any of the job."""

    summary: str
    ok: bool
    request: str = ""
    answer: str = ""
    device: str = ""


class Conversation:
    """Feed it what arrives, and call `wake` when `deadline` has come."""

    def __init__(
        self,
        channel: Channel,
        lab: Lab,
        now: Callable[[], float],
        ended: Callable[[Outcome], object],
        *,
        encoding: str = "cp1252",
        default_trace: Offer | None = None,
    ) -> None:
        self.damaged = 0
        self._channel = channel
        self._lab = lab
        self._now = now
        self._ended = ended
        self._encoding = encoding
        self._default_trace = default_trace
        self._known = Acquaintance()
        self._session: Session | None = None
        self._reply: Reply | None = None
        self._with_crc = False
        self._arrived = 0.0
        self._postponed: tuple[float, _Step] | None = None

    @property
    def deadline(self) -> float | None:
        return self._postponed[0] if self._postponed else self._channel.deadline

    def receive(self, data: bytes) -> None:
        for event in self._channel.receive(data):
            if isinstance(event, Packet):
                self._take(event)
            elif isinstance(event, Damaged):
                self.damaged += 1
            elif isinstance(event, Aborted):
                self._end(event.reason)
            elif isinstance(event, Confirmed) and self._reply and not self._reply.then:
                self._end()

    def wake(self) -> None:
        if self._postponed:
            if self._now() >= self._postponed[0]:
                self._run(self._postponed[1])
        elif aborted := self._channel.expire():
            self._end(aborted.reason)

    def close(self) -> None:
        if self._session:
            self._end("the connection was closed")

    def _take(self, packet: Packet) -> None:
        self._arrived = self._now()
        document, fault = self._read(packet.body)
        session, then = self._session, self._reply and self._reply.then
        if session and then and document.kind is None:
            self._with_crc |= packet.has_crc
            self._channel.confirm()
            if status := session.complaint(document):
                self._end(f"the device gave up with {_said(*status)}")
            else:
                self._run(functools.partial(_continued, session, then, document, fault))
            return
        if session:
            # A device that repeats its request has only missed the answer.
            if then and document != session.request and document.kind not in REPORTS:
                fault = RecordError("REQ", "the session before is unfinished", status=Status.OUT_OF_SYNC)
            self._end("the device began another session")
        session = self._session = Session(
            document, self._lab, self._known, self._channel.timeouts, self._default_trace
        )
        self._with_crc = packet.has_crc
        if session.kind not in REPORTS:
            self._channel.confirm()
        self._run(functools.partial(_opened, session, fault))

    def _read(self, body: bytes) -> tuple[Document, RecordError | None]:
        """Of a packet that is no text, as much as it takes to refuse it."""
        try:
            return read(body, encoding=self._encoding), None
        except InputError as error:
            head = re.sub(rb"[^ -~\r\n]", b"_", body[:1000])
            return read(head), RecordError("", error.message)

    def _run(self, step: _Step) -> None:
        session, self._reply, self._postponed = self._session, None, None
        if session is None:
            return
        timeouts = self._channel.timeouts
        allowed = timeouts.confirmation if session.kind in REPORTS else timeouts.packet
        try:
            reply = step()
        except Held as error:
            if self._now() + _PAUSE < self._arrived + _PATIENCE * allowed:
                self._postponed = self._now() + _PAUSE, step
                return
            reply = Reply(status=Status.BUSY, text=str(error))
        except (InputError, Outage) as error:
            reply = _refusing(error, session)
        if self._now() > self._arrived + allowed:
            # The device has given up, and would take a late answer for that of its next request.
            self._reply = reply
            self._end(f"the job folder took more than {allowed:g} s")
        elif session.kind in REPORTS:
            self._confirm_report(session, reply)
        elif reply:
            self._send(session, reply)

    def _confirm_report(self, session: Session, failure: Reply | None) -> None:
        self._reply = failure
        self._channel.refuse() if failure else self._channel.confirm()
        status = session.complaint(session.request)
        self._end(f"the device reports {_said(*status)}" if status else "")

    def _send(self, session: Session, reply: Reply) -> None:
        try:
            body = session.body(reply)
            self._channel.send(body, with_crc=self._with_crc, reply_expected=reply.then is not None)
        except RecordError as error:
            reply = Reply(status=Status.CANNOT_PROCESS, text=error.message)
            body = _CONTROL.sub(b" ", session.body(reply))
            self._channel.send(body, with_crc=self._with_crc, reply_expected=False)
        self._reply = reply

    def _end(self, trouble: str = "") -> None:
        session, reply = self._session, self._reply
        self._session = self._reply = self._postponed = None
        if session is None:
            self._ended(Outcome(trouble, ok=False))
            return
        refused = _said(reply.status, reply.text) if reply and reply.status else ""
        # A step that waited for its file has run, and warned, more than once.
        warnings = [] if refused else list(dict.fromkeys(session.warnings))
        words = "; ".join(filter(None, (session.outcome, *warnings, refused, trouble))) or "served"
        answer = f"ANS={session.kind}\nSTATUS={int(reply.status)};{reply.text}".rstrip(";") if reply else ""
        device = session.terms.device
        name = " ".join(filter(None, (device.type, device.vendor, device.model, device.serial)))
        ok = not (refused or trouble or warnings)
        self._ended(Outcome(f"{session}: {words}", ok, _shown(session.request), answer, printable(name, 80)))


def _opened(session: Session, fault: RecordError | None) -> Reply | None:
    if fault:
        raise fault
    return session.open()


def _continued(
    session: Session, then: Callable[[Document], Reply | None], packet: Document, fault: RecordError | None
) -> Reply | None:
    session.check_sequence(packet)
    if fault:
        raise fault
    return then(packet)


def _refusing(error: InputError | Outage, session: Session) -> Reply:
    if isinstance(error, RecordError):
        return Reply(status=error.status, text=error.message)
    if isinstance(error, InputError):
        return Reply(status=Status.CANNOT_PROCESS, text=str(error))
    protected = isinstance(error, Denied) and session.is_storing
    return Reply(status=Status.JOB_PROTECTED if protected else Status.HOST_ERROR, text=str(error))


def _said(status: int, text: str) -> str:
    meaning = status_meaning(status)
    return f"STATUS={int(status)} ({meaning})" + (f" {text}" if text and text != meaning else "")


def _shown(packet: Document) -> str:
    def is_of_session(record: Record) -> bool:
        label = packet.labels.get(record.key)
        return bool(label and label.session) and record.key != "STATUS"  # Its words may be a name.

    records = filter(is_of_session, packet.records[:100])
    return "\n".join(printable(f"{record.key}={record.value}", 120) for record in records)
