"""What a device has said about itself, and the formats agreed with it (DCS 5.1.8.2, 5.4.17, 5.5.3, 7.2.8)."""

import functools
import operator
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Self

from fbc.oma.files import Device, Document, Offer, Record, RecordError, Status
from fbc.oma.files.status import TraceRefusal
from fbc.oma.files.versions import CURRENT, Version, parse_version

UPLOADS = ("TRC", "INS", "UPL")
DOWNLOADS = tuple("PTG EDG FBK SBK GEN AGN COA LMD LAP DRL FSG FSP POL ENG INK DNL".split())  # noqa: SIM905
HEADERS = ("TRCFMT", "ZFMT", "CRIBFMT", "STHKFMT", "SHLFFMT")
NEGOTIATED = (*HEADERS, "DRLFMT", "TXTENC")
_IDENTITY = ("DEV", "VEN", "MODEL", "SN", "MID", "MNAME", "OMAV", "MSL", "SDFMODE")

_FORMATS = ("1", "2", "3", "4")
_POINTS = range(3, 32768)
_MODES = ("E", "U", "C")
_DRILL_REFERENCES = ("C", "E", "B")


@dataclass(frozen=True, slots=True)
class Definition:
    """What a request id stands for."""

    parameters: tuple[Record, ...]
    labels: tuple[str, ...] | None = None
    """None after preset initialization."""


def parameters(packet: Document) -> list[Record]:
    """The records of a packet that describe its sender, without the headers of the datasets in it."""
    wanted = (*_IDENTITY, *NEGOTIATED)
    return [
        item for item in packet.items if isinstance(item, Record) and item.key in wanted and not item.block
    ]


@dataclass(frozen=True, slots=True)
class Terms:
    device: Device = field(default_factory=Device)
    name: str = ""
    """MNAME, else MID."""
    version: Version = CURRENT
    encoding: str = "ascii"
    message_length: int | None = None
    surfaces_in_packet: bool = False
    formats: Mapping[str, Offer] = field(default_factory=dict)
    """By header. Only what the device asked for."""
    drill_reference: str = ""

    @classmethod
    def of(cls, said: Document) -> Self:
        """The first acceptable proposal of each kind. Raises RecordError where there is none."""
        encodings = {text.upper() for record in said.all("TXTENC") for text in record.fields}
        length = said.integer("MSL")
        return cls(
            Device.of(said),
            said.text("MNAME") or said.text("MID") or "",
            min(parse_version(said.text("OMAV")) or CURRENT, CURRENT),
            "utf-8" if encodings & {"UTF-8", "UTF8"} else "ascii",
            length if length is None else max(length, 0),
            (said.text("SDFMODE") or "").upper() == "LMS",
            {header: offer for header in HEADERS if (offer := chosen_offer(header, said.all(header)))},
            _drill_reference(said),
        )

    def answers(self, proposals: Document, labels: Iterable[str] = NEGOTIATED) -> list[Record]:
        """The host's choice for each of `labels` that `proposals` has."""
        chosen = {header: offer.record(header) for header, offer in self.formats.items()}
        chosen["TXTENC"] = Record.of("TXTENC", self.encoding.upper())
        chosen["DRLFMT"] = Record.of("DRLFMT", self.drill_reference or "?")
        return [chosen.get(label, Record.of(label, 0)) for label in labels if label in proposals]


def chosen_offer(header: str, records: Iterable[Record]) -> Offer | None:
    """The first of these proposals that is supported. Raises RecordError if there are some, and none is."""
    proposals = [record for record in records if record.field_at(0) not in (None, "0")]
    faults = [_faults(record) for record in proposals]
    for record, fault in zip(proposals, faults, strict=True):
        if not fault:
            return Offer.read(record)
    if not proposals or header == "ZFMT":  # Sag is declined with ZFMT=0, and the session goes on (7.2.8).
        return None
    modifiers = functools.reduce(operator.and_, faults)
    cause = (
        f"{header}: formats 1 to 4, {_POINTS[0]} to {_POINTS[-1]} points and modes E, U and C are supported"
    )
    raise RecordError(header, cause, status=Status.UNSUPPORTED_TRACE + modifiers)


def _faults(proposal: Record) -> TraceRefusal:
    format, points, mode = (proposal.field_at(index) or "" for index in range(3))
    faults = TraceRefusal(0)
    if format.lstrip("0") not in _FORMATS:
        faults |= TraceRefusal.FORMAT
    if not (points.isdecimal() and len(points) < 10 and int(points) in _POINTS):
        faults |= TraceRefusal.POINTS
    if (mode.upper() or "E") not in _MODES:
        faults |= TraceRefusal.MODE
    return faults


def _drill_reference(said: Document) -> str:
    proposals = [text.upper() for record in said.all("DRLFMT") for text in record.fields if text not in "?0"]
    reference = next((text for text in proposals if text in _DRILL_REFERENCES), "")
    if proposals and not reference:
        # Going on without an agreement would make a lens without its holes.
        raise RecordError("DRLFMT", "DRLFMT must be C, E or B", status=Status.OUT_OF_RANGE)
    return reference
