"""What the LDI and LMI files say (DCS 5.9.2), and a device's initialization packet too (7.2)."""

from dataclasses import astuple, dataclass
from typing import Self

from fbc.oma.files.devices import Device
from fbc.oma.files.document import Document
from fbc.oma.files.records import Record

_ROW_WIDTH = 80


@dataclass(frozen=True, slots=True)
class Offer:
    """A dataset header without rows: a form in which its writer takes that data (5.4.17)."""

    format: int
    points: int
    mode: str = "E"
    side: str = "B"
    more: tuple[str, ...] = ()

    @classmethod
    def read(cls, record: Record) -> Self:
        format, points = int(record.required_at(0, "the format")), record.integer_at(1) or 0
        more = tuple(text for text in record.fields[4:] if text)
        return cls(format, points, record.choice_at(2, "EUC", "E"), record.choice_at(3, "RLB", "B"), more)

    def record(self, label: str = "TRCFMT") -> Record:
        return Record.of(label, self.format, self.points, self.mode, self.side, *self.more)


def offers(document: Document, label: str = "TRCFMT") -> tuple[Offer, ...]:
    """In order of preference. Format 0 offers nothing."""
    return tuple(offer for offer in document.each(label, Offer.read) if offer.format)


@dataclass(frozen=True, slots=True)
class LabelList:
    """DEF, its D records, and ENDDEF."""

    name: str
    labels: tuple[str, ...]

    def entries(self) -> list[Record]:
        rows: list[list[str]] = []
        for label in self.labels:
            if not rows or len(";".join(["D", *rows[-1], label])) > _ROW_WIDTH:
                rows.append([])
            rows[-1].append(label)
        listed = [Record.of("D", *row) for row in rows]
        return [Record.of("DEF", self.name), *listed, Record.of("ENDDEF", self.name)]


def label_lists(document: Document) -> tuple[LabelList, ...]:
    """D records outside any DEF make a list without a name."""
    lists: list[tuple[str, list[str]]] = []
    is_open = False
    for record in document.records:
        if record.key == "DEF" or (record.key == "D" and not is_open):
            lists.append((record.fields[0] if record.key == "DEF" else "", []))
            is_open = True
        if record.key == "D":
            # The star once marked a mandatory record (6.2.1).
            lists[-1][1].extend(label for text in record.fields if (label := text.lstrip("* ")))
        elif record.key == "ENDDEF":
            is_open = False
    return tuple(LabelList(name, tuple(labels)) for name, labels in lists)


def wanted_labels(document: Document) -> tuple[str, ...]:
    """The labels of all its lists, each once."""
    return tuple(dict.fromkeys(label for listed in label_lists(document) for label in listed.labels))


@dataclass(frozen=True, slots=True)
class SurfaceFolder:
    """A DSDEV record: where the surfaces for a device go."""

    device: Device
    type: str
    folder: str

    @classmethod
    def read(cls, record: Record) -> Self:
        # 5.9.2.2 has six fields; Table A.2 has five, without the type.
        if folder := record.field_at(5):
            return cls(Device.read(record, 0), (record.field_at(4) or "SDF").upper(), folder)
        folder = record.field_at(4)
        if not folder or folder.upper() in ("SDF", "STF", "HMF", "XYZ", "STA", "OPT", "LDX"):
            raise record.fault("it names no folder", mend="Write DEV;VEN;MODEL;SN;type;folder.")
        return cls(Device.read(record, 0), "SDF", folder)

    def entries(self) -> list[Record]:
        return [Record.of("DSDEV", *astuple(self.device), self.type, self.folder)]


def surface_folders(document: Document) -> tuple[SurfaceFolder, ...]:
    return document.each("DSDEV", SurfaceFolder.read)
