"""Records meant for certain devices: LDPATH (DCS 5.9.3), PROC and PROCBLK (5.16, 5.17), encrypted blocks."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import astuple, dataclass, replace
from operator import itemgetter
from typing import Self

from fbc.oma.files.datasets import ROW_LABELS, grouped, key_of
from fbc.oma.files.document import Document
from fbc.oma.files.encrypted import BLOCK
from fbc.oma.files.records import SIDES, Entry, Gap, Item, Line, Record

_LABEL = re.compile(r"[A-Za-z_][^\x00-\x20=]*")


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


@dataclass(frozen=True, slots=True)
class Process:
    """A PROC: one record for certain devices.

    The standard's form is `PROC=label;DEV;VEN;MODEL;right;left`. Some design systems write one for each eye,
    as `PROC=R;DEV;VEN;MODEL;label;value`, with B for both.
    """

    device: Device
    record: Record
    eye: str = "B"

    @classmethod
    def read(cls, record: Record) -> Self:
        device, eye = Device.read(record, 1, 3), record.fields[0].upper()
        after_device = record.value.split(";")[4:]
        if eye not in (*SIDES, "B"):
            return cls(device, Record(record.fields[0], ";".join(after_device), line=record.line))
        label = record.field_at(4) or ""
        if not _LABEL.fullmatch(label) or len(after_device) < 2:
            mend = "Write label;DEV;VEN;MODEL;right;left, or eye;DEV;VEN;MODEL;label;value."
            raise record.fault("it starts with an eye, and has no label and value after MODEL", mend=mend)
        return cls(device, Record(label, ";".join(after_device[1:]), line=record.line), eye)

    def for_both_eyes(self, job: Document) -> Record:
        """The record of a PROC for one eye, in which the other eye keeps the value that `job` has."""
        record = self.record
        if any(record.fields[1:]):
            raise record.fault(f"its PROC is for eye {self.eye}, and has more than one value")
        other = job.raw(record.label, "L" if self.eye == "R" else "R")
        fields = [record.fields[0], Gap.UNKNOWN if isinstance(other, Gap) else other]
        if self.eye == "L":
            fields.reverse()
        return replace(Record.of(record.label, *fields), line=record.line)


_Layer = tuple[int, Sequence[Item | Process]]
"""How closely some records fit a device, and those records."""


def surface_paths(document: Document) -> tuple[SurfacePath, ...]:
    plain_type = (document.text("LDTYPE") or "SDF").upper()
    return document.each("LDPATH", lambda record: SurfacePath.read(record, plain_type))


def for_device(document: Document, device: Device) -> Document:
    """The job as that device is to see it, with no record that names a device but its own encrypted blocks.

    The closest fit wins, and at an equal fit a PROC wins over a block. Plural records add up
    (5.17.1.1), except that a dataset or an LDPATH takes the place of the general one.
    """
    result = document.without("PROC", "PROCBLK")
    with document.naming_file():
        for _, items in sorted(
            [*_blocks(document, device), *_processes(document, device)], key=itemgetter(0)
        ):
            result = _overlaid(result, items)
    others = set(encrypted_blocks(result)) - set(blocks_for(result, astuple(device)))
    result = result.with_contents(entry for entry in result.entries if entry not in others)
    return _with_one_path(result, device)


def encrypted_blocks(document: Document) -> list[Record]:
    return [record for record in document.all(BLOCK) if record.enclosed is not None]


def blocks_for(document: Document, names: Iterable[str]) -> list[Record]:
    """The encrypted blocks for a device of one of these names. `_LDCRYPT=V:GEN1;R;40` is for GEN1."""
    known = {name.casefold() for name in names if name}
    blocks = encrypted_blocks(document)
    return [block for block in blocks if block.fields[0].rpartition(":")[2].strip().casefold() in known]


def _overlaid(job: Document, items: Sequence[Item | Process]) -> Document:
    replacing: list[Item] = []
    added: list[Item] = []
    for each in items:
        if not isinstance(each, Process):
            item = each
        elif each.eye == "B" or _adds_up(job, each.record.key):
            item = each.record
        else:
            item = each.for_both_eyes(job.put(*replacing))
            replacing = [other for other in replacing if key_of(other) != each.record.key]
        if _adds_up(job, key_of(item)):
            added.append(item)
        else:
            replacing.append(item)
    return job.put(*replacing).add(*added)


def _adds_up(document: Document, key: str) -> bool:
    label = document.labels.get(key)
    return bool(label and label.plural) and key not in (*ROW_LABELS, "LDPATH", "LDCRYPT", "EDATA")


def _blocks(document: Document, device: Device) -> Iterator[_Layer]:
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


def _processes(document: Document, device: Device) -> Iterator[_Layer]:
    layers: dict[int, list[Process]] = {}
    for record in document.all("PROC"):
        fit = Device.read(record, 1, 3).fit(device)
        if record.field_at(0) and fit is not None:
            layers.setdefault(fit, []).append(Process.read(record))
    yield from layers.items()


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
