"""The host's part of each session of DCS 7: packets in, replies out."""

import hashlib
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import cast

from fbc import __version__
from fbc.errors import InputError, Outage
from fbc.oma.exchange.status import without_names
from fbc.oma.files import (
    SIDES,
    Content,
    Document,
    Offer,
    Record,
    RecordError,
    Status,
    compose,
    for_device,
    preset,
    status_of,
    status_record,
    surface_paths,
    write,
)
from fbc.oma.files.presets import PRESETS
from fbc.oma.files.status import TraceRefusal
from fbc.oma.files.versions import version_text
from fbc.oma.host import designs, downloads, shapes, uploads
from fbc.oma.host.by_eye import EYES
from fbc.oma.host.channel import STANDARD_TIMEOUTS, TRANSMISSIONS, Timeouts
from fbc.oma.host.definitions import read_definitions
from fbc.oma.host.lab import Filing, Lab, Subject
from fbc.oma.host.storing import Storing
from fbc.oma.host.terms import DOWNLOADS, HEADERS, UPLOADS, Terms, parameters
from fbc.text import printable

REPORTS = ("INF", "MNT")
"""Answered with a confirmation alone (7.3.5, 7.3.6)."""
ACTIONS = ("NEW", "MERGE", "DELETE")

_FILINGS = ("JOB", "LIB", "RMT")
_KIND = re.compile(r"[A-Z0-9_]{1,20}")


@dataclass(frozen=True, slots=True)
class Reply:
    contents: Sequence[Content] = ()
    status: int = Status.OK
    text: str = ""
    then: "Callable[[Document], Reply | None] | None" = None
    """Takes the device's data packet. None if the session ends with this reply."""


@dataclass(slots=True)
class Acquaintance:
    """What one connection has learnt. Several devices may share it (8.2)."""

    initialized: dict[str, tuple[Record, ...]] = field(default_factory=dict)
    """By device type, for a device that initializes and then uses a preset request."""
    latest: tuple[Record, ...] = ()
    """INF speaks of the latest request (7.3.5), and need not say who sends it."""


class Session:
    """A step either returns its reply, or raises RecordError with the status to refuse with."""

    def __init__(
        self,
        request: Document,
        lab: Lab,
        known: Acquaintance,
        timeouts: Timeouts,
        default_trace: Offer | None = None,
    ) -> None:
        self.request = request
        self.kind = request.kind if request.kind and _KIND.fullmatch(request.kind) else "ERR"
        self.terms = Terms()
        self.is_storing = False
        self.outcome = ""
        """What was done, for the log."""
        self.warnings: list[str] = []
        """What was not done whole, although the device got STATUS=0."""
        self._default_trace = default_trace
        self._lab = lab
        self._known = known
        self._timeouts = timeouts
        self._began = lab.time()
        self._identifier = next((record for label in _FILINGS if (record := request.get(label))), None)

    def __str__(self) -> str:
        record, device = self._identifier, self.terms.device
        who = " ".join(
            part for part in (device.type, device.vendor, device.model) if part not in ("", self.kind)
        )
        # RMT is whatever ties a trace to its order, which may well be the wearer's name.
        named = "" if not record else " RMT" if record.key == "RMT" else f" {record.key}={record.value}"
        return printable(f"REQ={self.kind}{named}" + (f" ({who})" if who else ""), 200)

    def open(self) -> Reply | None:
        """The answer to the request. None for a report, once it is stored."""
        if self.request.kind is None:
            raise _refusal(Status.FORMAT_ERROR, "the packet has no REQ record")  # 7.1.5
        if self.kind.isdecimal():
            return self._defined_request()
        if self.kind in (*UPLOADS, *DOWNLOADS):
            own = (Record.of("DEV", self.kind),)
            self._agree(self._known.initialized.get(self.kind, own))
            return self._upload() if self.kind in UPLOADS else self._download(self.kind, None)
        steps: dict[str, Callable[[], Reply | None]] = {
            "INI": lambda: Reply(then=self._initialize),
            "TIM": lambda: Reply([Record.of("TIME", uploads.timestamp(self._lab.time()))]),
            "CMD": lambda: self._invite(self._command),
            "LNF": lambda: self._blank(None),
            "INF": self._report,
            "MNT": self._report,
        }
        if self.kind not in steps:
            raise _refusal(
                Status.INVALID_REQUEST, f"REQ={printable(self.request.kind, 20)} is not served here"
            )
        if self.kind != "INI":
            self._agree(self._known.latest if self._is_latest_device() else ())
        return steps[self.kind]()

    def body(self, reply: Reply) -> bytes:
        """The records of the packet that carries `reply`."""
        request = self.request
        named = self._identifier or (request.get("OPC") if self.kind != "INI" else None)
        # The device compares these with what it sent, so they go back to the byte (7.1.6).
        echoed = [Record(each.key, each.value) for each in (named, request.get("HID")) if each]
        head = Document((Record("ANS", self.kind), *echoed), encoding=request.encoding)
        status = status_record(reply.status, reply.text[: self.terms.message_length])
        contents = [*reply.contents, status] if self.kind == "TIM" else [status, *reply.contents]
        rest = Document.of(None, None, contents)
        return write(head) + compose(rest, encoding=self.terms.encoding, version=self.terms.version)

    def _is_latest_device(self) -> bool:
        latest = Document(self._known.latest)
        said = [(self.request.text(label), latest.text(label)) for label in ("DEV", "VEN", "MODEL", "SN")]
        return all(now in (None, before) for now, before in said)

    def _agree(self, standing: Sequence[Record]) -> None:
        """A request overrides what was set at initialization, for this session only (7.2.3.2)."""
        own = parameters(self.request)
        overridden = {record.key for record in own}
        said = Document((*(record for record in standing if record.key not in overridden), *own))
        # Until the formats are agreed, a refusal must at least be quoted and cut as the device needs it.
        self.terms = Terms.of(said.without(*HEADERS, "DRLFMT"))
        self.terms = Terms.of(said)
        if self.kind.isdecimal() or self.kind in (*UPLOADS, *DOWNLOADS):
            self._known.latest = said.records

    def _subject(self, *, may_be_unknown: bool = False) -> Subject:
        record = self._identifier
        if record is None:
            raise _refusal(Status.MISSING_RECORD, "JOB")
        name = self.request.text(record.key)
        if name is None and may_be_unknown:
            return Subject("unnamed", "")
        if name is None or any(record.fields[1:]):
            raise _refusal(Status.INVALID_JOB, f"{record.key} must be one known value")
        return Subject(cast(Filing, record.key), name)

    # Initialization (7.2)

    def _initialize(self, packet: Document) -> Reply:
        said = Document(tuple(parameters(packet)))
        self._agree(said.records)
        tags, definitions = read_definitions(packet, self.terms)
        numbers = self._lab.define(definitions)
        self._known.latest = said.records
        if self.terms.device.type.upper() in (*UPLOADS, *DOWNLOADS):
            self._known.initialized[self.terms.device.type.upper()] = said.records
        self.outcome = f"request id {', '.join(map(str, numbers))}"
        contents = [Record.of("DEF", tag, number) for tag, number in zip(tags, numbers, strict=True)]
        contents += self.terms.answers(said)
        contents += [Record.of("INFO", packet.integer("INFO") or 0)] if "INFO" in packet else []
        contents += [Record.of("ACT", *ACTIONS)] if "ACT" in packet else []
        if self._timeouts != STANDARD_TIMEOUTS:
            contents.append(Record.of("TIMEOUT", *map(round, self._timeouts)))
        host = (("OMAV", version_text(self.terms.version)), ("HMODEL", "fbc"), ("HVER", __version__))
        return Reply([*contents, *(Record.of(*record) for record in host)])

    def _defined_request(self) -> Reply:
        definition = self._lab.definition(int(self.kind))
        if definition is None:
            raise _refusal(Status.NEED_INITIALIZATION, "this request id is not known")
        self._agree(definition.parameters)
        kind = self.terms.device.type.upper()
        if self._identifier is None and "OPC" in self.request:
            return self._blank(definition.labels)
        return self._upload(definition.labels) if kind in UPLOADS else self._download(kind, definition.labels)

    # Downloads (7.4, 7.7)

    def _download(self, kind: str, labels: Sequence[str] | None) -> Reply:
        subject = self._subject()
        stored = self._lab.read(subject)
        if stored is None:
            raise _refusal(Status.JOB_NOT_FOUND, "job not found")
        if not stored.records:
            raise _refusal(Status.CANNOT_PROCESS, "the job's file holds no record")
        try:
            contents = self._job_data(stored, kind, labels)
        except RecordError as error:
            # The other codes would put the blame on the device's request.
            if error.status != Status.UNSUPPORTED_TRACE + TraceRefusal.MODE:
                error.status = Status.CANNOT_PROCESS
            raise
        return Reply([*self.terms.answers(self.request, ["TXTENC"]), *contents])

    def _job_data(self, stored: Document, kind: str, labels: Sequence[str] | None) -> list[Content]:
        stored = designs.with_current_design(stored)
        job = for_device(stored, self.terms.device)
        terms = self._with_default_trace(job, kind, labels)
        is_preset = False
        if labels is None and kind in PRESETS:
            is_preset = True
            # A dataset goes only to a device that proposes a format for it (5.4.1), and so does DRILLE.
            negotiated = (*HEADERS, "DRILLE") if kind != "DRL" else HEADERS
            listed = preset(kind, self.terms.version)
            labels = [label for label in listed if label not in negotiated]
        elif labels is None:
            labels = downloads.every_label(job)
        job = self._for_one_shape(job, kind, labels, terms)
        download = designs.Download(stored, job, kind, labels, is_preset, terms, self._lab)
        following = download.prepare()
        self.warnings += download.warnings
        return [*downloads.job_data(download.job, download.labels, terms), *following]

    def _with_default_trace(self, job: Document, kind: str, labels: Sequence[str] | None) -> Terms:
        """The terms, with TRACEFORMAT for a device that has use for a trace and has proposed no format."""
        terms, is_asked = self.terms, shapes.asks_for_trace(job, kind, labels)
        if "TRCFMT" in terms.formats or not (is_asked or shapes.works_with_traces(kind)):
            return terms
        if self._default_trace:
            return replace(terms, formats={**terms.formats, "TRCFMT": self._default_trace})
        if not is_asked and job.datasets("TRCFMT"):
            words = "served without its trace, as the device proposed no TRCFMT and TRACEFORMAT is not set"
            if shapes.cuts(kind, terms) and labels is None:
                self.warnings.append(words)
            else:
                self.outcome = words
        return terms

    def _for_one_shape(self, job: Document, kind: str, labels: Sequence[str], terms: Terms) -> Document:
        """A device that would cut a wrong second lens from its one shape is told to make only the first."""
        side = shapes.only_side(terms)
        fault = side and shapes.mirroring_fault(job, side, labels)
        if side is None or not fault:
            return job
        words = f"the device takes only the {EYES[side]} shape, and the two lenses differ: {fault}"
        if not shapes.cuts(kind, terms):
            self.warnings.append(words)
            return job
        self.warnings.append(f"served with DO={side}, for one lens alone, as {words}")
        return job.set("DO", side)

    def _blank(self, labels: Sequence[str] | None) -> Reply:
        codes = {eye: code for eye in SIDES if (code := self.request.text("OPC", eye))}
        if not codes:
            raise _refusal(Status.MISSING_RECORD, "OPC")
        blanks = {}
        for eye, code in codes.items():
            if (blank := self._lab.blank(code, eye)) is None:
                raise _refusal(Status.JOB_NOT_FOUND, f"no blank has OPC {printable(code, 20)}")
            blanks[eye] = blank
        return Reply(list(downloads.blank_data(blanks, labels or preset("LNF", self.terms.version))))

    # Uploads (7.3) and commands (7.6)

    def _invite(self, then: Callable[[Document], Reply], more: Sequence[Content] = ()) -> Reply:
        self._subject(may_be_unknown=self.kind != "CMD")
        return Reply([*self.terms.answers(self.request, [*HEADERS, "TXTENC"]), *more], then=then)

    def _upload(self, labels: Sequence[str] | None = None) -> Reply:
        """An upload device with a label list gets those records before it sends its own (7.2.4)."""
        subject = self._subject(may_be_unknown=True)
        stored = self._lab.read(subject) if subject.name else None
        if not labels:
            return self._invite(self._store)
        job = for_device(designs.with_current_design(stored or Document()), self.terms.device)
        wanted = [label for label in labels if label.upper() not in HEADERS]
        terms = replace(self.terms, formats={}, drill_reference="")
        return self._invite(self._store, downloads.job_data(job, wanted, terms))

    def _store(self, packet: Document) -> Reply:
        subject = self._subject(may_be_unknown=True)
        if not subject.name:
            digest = hashlib.sha256(write(packet)).hexdigest()[:4]
            subject = Subject("unnamed", f"{uploads.timestamp(self._began)}-{digest}")
        self.is_storing = True
        self._storing(subject).upload(packet)
        self.outcome = f"stored as unnamed/{subject.name}" if subject.filing == "unnamed" else "stored"
        return Reply()

    def _storing(self, subject: Subject) -> Storing:
        return Storing(self._lab, subject, self.request, self.terms.device, self.warnings)

    def _command(self, packet: Document) -> Reply:
        act, subject = packet.get("ACT") or self.request.get("ACT"), self._subject()
        if act is None:
            raise _refusal(Status.MISSING_RECORD, "ACT")
        action, option = ((act.field_at(index) or "").upper() for index in range(2))
        if action not in ACTIONS or (option and (action, option) != ("DELETE", "SDF")):
            raise _refusal(Status.OUT_OF_RANGE, "ACT must be NEW, MERGE, DELETE, or DELETE with SDF")
        self.is_storing = True
        if action == "DELETE":
            if not (self._delete_surfaces(subject) if option else self._lab.delete(subject)):
                raise _refusal(Status.JOB_NOT_FOUND, "job not found")
        elif action == "NEW" and packet.text("DO") is None:
            raise _refusal(Status.MISSING_RECORD, "DO")  # 7.6.1.1
        else:
            self._storing(subject).command(packet, keep_old=action == "MERGE")
        self.outcome = f"{action} {option}".strip()
        return Reply()

    def _delete_surfaces(self, subject: Subject) -> bool:
        job = self._lab.read(subject)
        if job is None:
            return False
        paths = [path for each in surface_paths(job) if each.type != "LDX" for path in each.paths]
        for path in dict.fromkeys(filter(None, [*paths, job.text("SDLPATH")])):
            self._lab.delete_surface(path, job.job or subject.name)
        return True

    def _report(self) -> None:
        packet = self.request
        try:
            step = uploads.routing(packet, self.terms, self._began)
            retries = TRANSMISSIONS * self._timeouts.confirmation
            merged = self._storing(self._subject()).report(step, retries)
        except InputError as error:
            merged = False  # There is no packet to refuse it in, so it is kept as it came.
            if self._identifier and self.request.text(self._identifier.key):
                self.warnings.append(f"it was not merged into the job: {error.message}")
        if not merged:
            self._lab.report(packet)
        self.outcome = "merged" if merged else "kept in reports/"

    def check_sequence(self, packet: Document) -> None:
        """Refuse a data packet that belongs to another session."""
        answer, record = (packet.text("ANS") or "").upper(), self._identifier
        if answer != self.kind:
            raise _refusal(Status.OUT_OF_SYNC, f"a packet with ANS={self.kind} was expected")
        if record and record.key in packet and packet.text(record.key) != self.request.text(record.key):
            raise _refusal(Status.OUT_OF_SYNC, f"{record.key} differs from that of the request")

    def complaint(self, packet: Document) -> tuple[int, str] | None:
        """The STATUS of a device's packet, unless it is 0, in words that are fit for the log."""
        try:
            code, words = status_of(packet) or (Status.OK, "")
        except RecordError as error:
            code, words = error.status, error.message
        return (code, words and self._without_names(words, packet)) if code else None

    def _without_names(self, words: str, packet: Document) -> str:
        """A device may quote the job, which it has had from us."""
        try:
            job = self._lab.read(self._subject()) if self._identifier else None
        except (InputError, Outage):
            return ""
        remote = Document(tuple(Record("CLIENT", record.value) for record in self.request.all("RMT")))
        return without_names(words, [self.request, packet, remote, job or Document()])


def _refusal(status: int, text: str) -> RecordError:
    return RecordError("STATUS", text, status=status)
