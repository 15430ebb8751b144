"""ENGMARK: something to engrave or ink on a lens (DCS 5.15)."""

from dataclasses import astuple, dataclass
from typing import Self

from fbc.oma.files.document import Document
from fbc.oma.files.records import Record, trimmed


@dataclass(frozen=True, slots=True)
class Mark:
    """The fields in the record's order. x, y and z are millimetres from the engraving reference point."""

    kind: str
    """MASK, DCS, FILE, TXT or OBJECT."""
    subject: str
    """By kind: the mask, the label, the file, the text or the object."""
    detail: str = ""
    side: str = "B"
    face: str = ""
    read_from: str = ""
    x: float | None = None
    y: float | None = None
    z: float | None = None
    visibility: float | None = None
    height: float | None = None
    rotation: float | None = None
    font: str = ""
    colour: str = ""
    width: float | None = None
    method: str = ""
    """ENG or INK."""

    @classmethod
    def read(cls, record: Record) -> Self:
        number, choice = record.number_at, record.choice_at
        return cls(
            kind=choice(0, ("MASK", "DCS", "FILE", "TXT", "OBJECT")),
            subject=record.field_at(1) or "",
            detail=record.field_at(2) or "",
            side=choice(3, "RLB", "B"),
            face=choice(4, "FB", ""),
            read_from=choice(5, "FB", ""),
            x=number(6),
            y=number(7),
            z=number(8),
            visibility=number(9),
            height=number(10),
            rotation=number(11),
            font=record.field_at(12) or "",
            colour=record.field_at(13) or "",
            width=number(14),
            method=choice(15, ("ENG", "INK"), ""),
        )

    def entries(self) -> list[Record]:
        return [Record.of("ENGMARK", *trimmed(*(None if value == "" else value for value in astuple(self))))]


def marks(document: Document) -> tuple[Mark, ...]:
    return document.each("ENGMARK", Mark.read)
