"""The device's side of DCS sessions, to try a host with."""

import time
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import astuple
from datetime import UTC, datetime
from typing import Self, TypeVar

from fbc.errors import PeerError
from fbc.links import Address, Line, Stream
from fbc.links.places import is_loopback, tcp_address
from fbc.oma.files import (
    Content,
    Device,
    Document,
    LabelList,
    Record,
    Status,
    compose,
    read,
    status_of,
    status_record,
)
from fbc.oma.files.packets import Damaged, Packet
from fbc.oma.files.reader import MAX_BYTES
from fbc.oma.files.status import status_meaning
from fbc.oma.files.versions import CURRENT, version_text
from fbc.oma.host.channel import Aborted, Channel, Confirmed, Timeouts
from fbc.oma.host.proposing import as_agreed, proposals_for
from fbc.text import printable

__all__ = ["DeviceClient", "Line", "Refused"]

_Event = TypeVar("_Event", Packet, Confirmed)

_CONNECTION_DELAY = 3.0  # 7.8.2.7.4
_TICK = 0.1


class Refused(PeerError):
    """The host answered with a STATUS other than 0."""

    def __init__(self, status: int, text: str) -> None:
        meaning = status_meaning(status)
        more = f": {printable(text)}" if text and text != meaning else ""
        super().__init__(f"the host answered STATUS={status} ({meaning}){more}")
        self.status = status
        self.text = text


def reachable(listener: Address) -> Address:
    """The address by which this computer reaches its own listener."""
    return Address({"0.0.0.0": "127.0.0.1", "::": "::1"}.get(listener.host, listener.host), listener.port)


class DeviceClient:
    """Each method is one whole session. It raises Refused, another PeerError, or an Outage of the link.

    `device` says who is asking. `proposals` are the records to negotiate with, such as
    `Offer(4, 400).record()`; they go with the initialization, or without one, with each request.
    """

    def __init__(
        self,
        stream: Stream,
        device: Device | None = None,
        proposals: Iterable[Record] = (),
        *,
        with_crc: bool = True,
        byte_time: float = 0,
    ) -> None:
        self.device = device or Device()
        self.request_id: int | None = None
        self._stream = stream
        self._channel = Channel(stream.write, time.monotonic, limit=2 * MAX_BYTES, byte_time=byte_time)
        self._events: deque[Packet | Damaged | Confirmed | Aborted] = deque()
        self.with_crc = with_crc
        named = zip(("DEV", "VEN", "MODEL", "SN"), astuple(self.device), strict=True)
        identity = Document.of(None, None, [Record.of(label, text) for label, text in named if text])
        self._parameters = identity.set("OMAV", version_text(CURRENT)).put(*proposals)
        self._agreed = Document()
        self._labels: Sequence[str] | None = None

    @classmethod
    def connect(
        cls,
        port: str,
        device: Device | None = None,
        proposals: Iterable[Record] = (),
        *,
        line: Line | None = None,
    ) -> Self:
        """`port` is COM3, `socket://host:33512` or any pyserial URL.

        Towards another computer, this waits the three seconds that the standard asks of a device.
        """
        address, stream = tcp_address(port), Stream.open(port, line)
        if address and not is_loopback(address.host):
            time.sleep(_CONNECTION_DELAY)
        return cls(stream, device, proposals, byte_time=0 if address else (line or Line()).seconds(1))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._stream.close()

    def initialize(self, labels: Sequence[str] | None = None) -> Document:
        """Auto-format with `labels`, preset without. Later sessions use the request id that this obtains."""
        self.request_id, self._labels = None, labels
        try:
            self._ask("REQ", "INI", None, [])
        except Refused as refusal:
            if refusal.status != Status.NO_AUTO_FORMAT:
                raise
            labels = None
        listed = [] if labels is None else [LabelList("FBC", tuple(labels))]
        answer = self._ask("ANS", "INI", None, [*self._parameters.entries, *listed])
        definition, timeouts = answer.get("DEF"), answer.get("TIMEOUT")
        self.request_id = definition.integer_at(1) if definition else None
        if self.request_id is None:
            raise PeerError("the host's initialization packet assigns no request id")
        if timeouts:
            self._channel.timeouts = Timeouts(*(timeouts.required_at(at, "a time-out") for at in range(3)))
        self._agreed = answer
        return answer

    def download(self, job: str) -> Document:
        """The job's records for this device. Without initialization or a device type, all of them."""
        return self._open("DNL", job)[1]

    def upload(self, job: str, contents: Iterable[Content]) -> None:
        """A trace among `contents` is sent in the format and number of points that were agreed.

        Where the client has no proposal for it, the request proposes the form that the trace has (5.4.1).
        """
        data = Document.of(None, None, contents)
        proposals = [each for each in proposals_for(data) if each.key not in self._parameters]
        kind, answer = self._open("UPL", job, proposals)
        self._ask("ANS", kind, job, as_agreed(data, self._agreed.put(*answer.records)))

    def command(self, job: str, action: str, contents: Iterable[Content] = ()) -> None:
        """`action` is NEW, MERGE, DELETE or DELETE;SDF."""
        data = Document.of(None, None, contents)
        proposals = Document.of(None, None, proposals_for(data))
        own = [record for record in self._parameters.records if record.key in proposals]
        answer = self._ask("REQ", "CMD", job, [*self._identity(), *proposals.put(*own).records])
        self._ask("ANS", "CMD", job, [Record.of("ACT", *action.split(";")), *as_agreed(data, answer)])

    def inform(self, job: str, status: int = Status.OK, text: str = "") -> None:
        """Say that the job's process has ended: status 0, or 19 if it failed."""
        self._send("REQ", "INF", job, [status_record(status, text), *self._identity()], reply_expected=False)

    def maintenance(self, status: int = Status.OK, contents: Iterable[Content] = ()) -> None:
        """Report the device's condition: status 0, 30 or 31."""
        now = Record.of("TIME", f"{datetime.now(UTC):%Y%m%d%H%M%S}")
        records = [status_record(status), *self._identity(), now, *contents]
        self._send("REQ", "MNT", None, records, reply_expected=False)

    def time(self) -> datetime:
        text = self._ask("REQ", "TIM", None, []).text("TIME") or ""
        try:
            return datetime.strptime(text[:14], "%Y%m%d%H%M%S").replace(tzinfo=UTC)
        except ValueError:
            raise PeerError(f"the host's TIME, '{printable(text, 40)}', is not YYYYMMDDHHNNSS") from None

    def blank(self, *codes: str) -> Document:
        """The data of one blank for both eyes, or of the right and the left one, by OPC."""
        return self._ask("REQ", "LNF", None, [Record.of("OPC", *codes), *self._identity()])

    def _identity(self) -> list[Record]:
        return [record for record in self._parameters.records if not record.key.endswith("FMT")]

    def _open(self, generic: str, job: str, proposals: Sequence[Record] = ()) -> tuple[str, Document]:
        if self.request_id is None:
            kind = self.device.type or generic
            return kind, self._ask("REQ", kind, job, [*self._parameters.entries, *proposals])
        try:
            return str(self.request_id), self._ask("REQ", str(self.request_id), job, proposals)
        except Refused as refusal:
            if refusal.status != Status.NEED_INITIALIZATION:
                raise
        self.initialize(self._labels)
        return str(self.request_id), self._ask("REQ", str(self.request_id), job, proposals)

    def _send(
        self, label: str, kind: str, job: str | None, contents: Iterable[Content], *, reply_expected: bool
    ) -> None:
        # REQ stays out of `compose`, which would take a packet such as INF for a file.
        body = Record.of(label, kind).text.encode() + compose(Document.of(None, job, contents))
        self._events.clear()
        self._channel.send(body, with_crc=self.with_crc, reply_expected=reply_expected)
        if not reply_expected:
            self._await(Confirmed)

    def _ask(self, label: str, kind: str, job: str | None, contents: Iterable[Content]) -> Document:
        self._send(label, kind, job, contents, reply_expected=True)
        packet = self._await(Packet)
        self._channel.confirm()
        answer = read(packet.body, limit=2 * MAX_BYTES)
        code, text = status_of(answer) or (Status.OK, "")
        if code:
            raise Refused(code, text)
        if (answer.text("ANS") or "").upper() != kind.upper() or (job and (answer.job or "?") != job):
            found = printable(f"ANS={answer.text('ANS')} JOB={answer.job}", 80)
            raise PeerError(f"the host's answer is for another request: {found}")
        return answer

    def _await(self, wanted: type[_Event]) -> _Event:
        while True:
            while self._events:
                event = self._events.popleft()
                if isinstance(event, wanted):
                    return event
                if isinstance(event, Aborted):
                    raise PeerError(f"{self._stream.peer}: {event.reason}")
            self._events.extend(self._channel.receive(self._stream.read(_TICK)))
            if not self._events and (aborted := self._channel.expire()):
                self._events.append(aborted)
