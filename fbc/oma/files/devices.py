"""Records meant for certain devices: LDPATH (DCS 5.9.3), PROC and PROCBLK (5.16, 5.17)."""

import itertools
from collections.abc import Iterator
from dataclasses import astuple, dataclass, replace
from typing import Self

from fbc.oma.files.datasets import ROW_LABELS, grouped, key_of
from fbc.oma.files.document import Document
from fbc.oma.files.editing import family
from fbc.oma.files.records import Entry, Item, Line, Record


@dataclass(frozen=True, slots=True)
class Device:
    """DEV, VEN, MODEL and SN. In a record, an empty part stands for any."""

    type: str = ""
    vendor: str = ""
    model: str = ""
    serial: str = ""

    @classmethod
    def of(cls, document: Document) -> Self:
        return cls(*(document.text(label) or "" for label in ("DEV", "VEN", "MODEL", "SN")))

    @classmethod
    def read(cls, record: Record, start: int, count: int = 4) -> Self:
        return cls(*(record.field_at(start + index) or "" for index in range(count)))

    def fit(self, asking: "Device") -> int | None:
        """None if this names another device. The more parts agree, from the left, the higher."""
        score = 0
        for part, given in zip(astuple(self), astuple(asking), strict=True):
            if part and part.casefold() != given.casefold():
                return None
            score = 2 * score + bool(part)
        return score


@dataclass(frozen=True, slots=True)
class SurfacePath:
    """An LDPATH: plain, for a device, or for a device and tied to an LDCRYPT by `link`."""

    paths: tuple[str, ...]
    """One file, or the right eye's and the left eye's."""
    device: Device | None = None
    type: str = "SDF"
    link: int | None = None

    @classmethod
    def read(cls, record: Record, plain_type: str = "SDF") -> Self:
        fields = record.fields
        given = len(";".join(fields).rstrip(";").split(";"))
        linked = fields[0].isascii() and fields[0].isdigit() and len(fields) > 2
        if not linked and given <= 2:
            return cls(fields[:given], None, plain_type)
        if not linked and given < 6:
            raise record.fault(f"it has {given} fields, and takes a path alone or DEV;VEN;MODEL;SN;type;path")
        at = int(linked)
        kind = (record.field_at(at + 4) or "SDF").upper()
        link = record.integer_at(0) if linked else None
        return cls(fields[at + 5 : given], Device.read(record, at), kind, link)

    def entries(self) -> list[Record]:
        if self.device is None and self.link is None:
            named = [] if self.type == "SDF" else [Record.of("LDTYPE", self.type)]
            return [*named, Record.of("LDPATH", *self.paths)]
        link = () if self.link is None else (self.link,)
        return [Record.of("LDPATH", *link, *astuple(self.device or Device()), self.type, *self.paths)]


def surface_paths(document: Document) -> tuple[SurfacePath, ...]:
    plain_type = (document.text("LDTYPE") or "SDF").upper()
    return document.each("LDPATH", lambda record: SurfacePath.read(record, plain_type))


def for_device(document: Document, device: Device) -> Document:
    """The job as that device is to see it, with no record that names a device.

    The closest fit wins, and at an equal fit a PROC wins over a block. Plural records add up
    (5.17.1.1), except that a dataset or an LDPATH takes the place of the general one.
    """
    with document.naming_file():
        layers = sorted([*_blocks(document, device), *_processes(document, device)], key=lambda each: each[0])
    replacing: dict[str, list[Item]] = {}
    added: list[Item] = []
    for _, items in layers:
        layer: dict[str, list[Item]] = {}
        for item in items:
            (added if _adds_up(document, key_of(item)) else layer.setdefault(family(item), [])).append(item)
        replacing |= layer
    result = document.without("PROC", "PROCBLK").put(*itertools.chain(*replacing.values())).add(*added)
    return _with_one_path(result, device)


def _adds_up(document: Document, key: str) -> bool:
    label = document.labels.get(key)
    return bool(label and label.plural) and key not in (*ROW_LABELS, "LDPATH", "LDCRYPT", "EDATA")


def _blocks(document: Document, device: Device) -> Iterator[tuple[int, tuple[Item, ...]]]:
    blocks: list[tuple[int | None, list[Entry]]] = []
    declared: dict[str, list[Entry]] = {}  # A number may be declared anew, for another device.
    for entry in document.entries:
        if isinstance(entry, Record) and key_of(entry) == "PROCBLK":
            members: list[Entry] = []
            declared[entry.fields[0].lstrip("0")] = members
            blocks.append((Device.read(entry, 1).fit(device), members))
        elif not isinstance(entry, Line) and entry.block:
            freed = replace(entry, block="", raw="") if isinstance(entry, Record) else entry.in_block("")
            declared.get(entry.block.lstrip("0"), []).append(freed)
    return ((fit, grouped(members)) for fit, members in blocks if fit is not None)


def _processes(document: Document, device: Device) -> Iterator[tuple[int, tuple[Item, ...]]]:
    layers: dict[int, list[Record]] = {}
    for record in document.all("PROC"):
        label = record.field_at(0)
        if label and (fit := Device.read(record, 1, 3).fit(device)) is not None:
            value = ";".join(record.value.split(";")[4:])
            layers.setdefault(fit, []).append(Record(label, value, line=record.line))
    for fit, records in layers.items():
        yield fit, tuple(records)


def _with_one_path(document: Document, device: Device) -> Document:
    paths = surface_paths(document)
    if all(path.device is None for path in paths) and len(paths) < 2:
        return document
    fits = [((path.device or Device()).fit(device), at) for at, path in enumerate(paths)]
    _, best = max(((fit, at) for fit, at in fits if fit is not None), default=(0, None))
    rest = document.without("LDPATH", "LDTYPE", "LDCRYPT")
    if best is None:
        return rest
    path = paths[best]
    plain = [Record.of("LDTYPE", path.type), Record("LDPATH", ";".join(path.paths) or "?")]
    return rest.add(*plain, *_encryption(document, path.link))


def _encryption(document: Document, link: int | None) -> Iterator[Record]:
    """The LDCRYPT of that link in the form for devices, and the EDATA after it (5.9.7.4)."""
    ours = False
    for record in document.records:
        if record.key == "LDCRYPT":
            linked = record.field_at(1) is not None
            ours = (record.integer_at(0) if linked else None) == link
            if ours:
                yield Record("LDCRYPT", record.fields[int(linked)])
        elif record.key == "EDATA" and ours:
            yield record
