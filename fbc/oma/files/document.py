"""An OMA file or the records of a packet. A document never changes: each edit gives a new one."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

from fbc.errors import InputError
from fbc.oma.files import editing
from fbc.oma.files.datasets import flattened, grouped, key_of
from fbc.oma.files.fields import (
    NUMERIC_TYPES,
    Value,
    eye_field,
    integer_in,
    may_be_two_eyes,
    number_in,
    shows_decimal_commas,
    typed,
)
from fbc.oma.files.labels import LabelTable, label_key, standard_labels
from fbc.oma.files.matrices import Deviations, PowerMap, Surface, Weights, final_surface
from fbc.oma.files.radial import Crib, Sag, Shelf, Thickness, Trace, refuse_unclear_sides
from fbc.oma.files.records import (
    MISSING_RECORD,
    SIDES,
    Content,
    Dataset,
    Entry,
    FieldValue,
    Gap,
    Item,
    Record,
    RecordError,
    Side,
    to_number,
)
from fbc.text import printable

JOB_KINDS = ("FIL", "FRM", "LDS", "LMS", "BRS", "BAS", "INF", "SDF", "SDL", "PMF", "WDF", "DDF")
FILE_KINDS = (*JOB_KINDS, "LDI", "LMI")

_Kind = TypeVar("_Kind", Trace, Sag, Crib, Thickness, Shelf, Surface, PowerMap, Weights, Deviations)
_Read = TypeVar("_Read")


@dataclass(frozen=True)
class Document:
    entries: tuple[Entry, ...] = field(default=(), repr=False)
    file: str = field(default="", compare=False)
    encoding: str = field(default="utf-8", compare=False)
    mark: bytes = field(default=b"", compare=False, repr=False)
    ending: str = field(default="", compare=False, repr=False)
    labels: LabelTable = field(default_factory=standard_labels, compare=False, repr=False)
    spellings: Mapping[str, bytes] = field(default_factory=dict, compare=False, repr=False)
    """Lines as they were read, where their code page would write the same text with other bytes."""

    @classmethod
    def of(cls, kind: str | None, job: str | None = None, contents: Iterable[Content] = ()) -> "Document":
        """A new document: REQ and JOB where they are given, then records, traces, surfaces and so on."""
        head = [Record.of(label, text) for label, text in (("REQ", kind), ("JOB", job)) if text is not None]
        return cls((*head, *flattened(contents)))

    # Records

    @cached_property
    def items(self) -> tuple[Item, ...]:
        """The entries, with each header and its rows as one Dataset."""
        return grouped(self.entries)

    @cached_property
    def records(self) -> tuple[Record, ...]:
        """All but the rows of datasets, and what is inside a PROCBLK or an encrypted block."""
        return tuple(entry for entry in self.entries if isinstance(entry, Record) and not entry.block)

    @cached_property
    def _by_key(self) -> dict[str, list[Record]]:
        index: dict[str, list[Record]] = {}
        for record in self.records:
            index.setdefault(record.key, []).append(record)
        return index

    def __contains__(self, label: str) -> bool:
        return label_key(label) in self._by_key

    def all(self, label: str) -> tuple[Record, ...]:
        return tuple(self._by_key.get(label_key(label), ()))

    def get(self, label: str) -> Record | None:
        """Of a record that stands twice, the last."""
        records = self._by_key.get(label_key(label))
        return records[-1] if records else None

    def each(self, label: str, reader: Callable[[Record], _Read]) -> tuple[_Read, ...]:
        """Every record of a plural label as `reader` makes it, without those that are only `?` or empty."""
        with self.naming_file():
            return tuple(reader(record) for record in self.all(label) if not record.says_nothing)

    @property
    def kind(self) -> str | None:
        """What REQ says, in upper case."""
        kind = self.text("REQ")
        return kind and kind.upper()

    @property
    def job(self) -> str | None:
        return self.text("JOB")

    @property
    def sides(self) -> tuple[Side, ...]:
        """The lenses that DO asks for; both unless it says otherwise."""
        record = self.get("DO")
        with self.naming_file():
            choice = record.choice_at(0, "RLBN", "B") if record else "B"
        return tuple(side for side in SIDES if choice in (side, "B"))

    # Values by eye

    def raw(self, label: str, side: Side | None = None) -> str | Gap:
        """One eye's field as text, or why there is none."""
        known = self._eye_fields.get((label, side))
        if known is None:
            record = self.get(label)
            known = eye_field(record, self.labels.get(label), side) if record else Gap.ABSENT
            self._eye_fields[label, side] = known
        return known

    @cached_property
    def _eye_fields(self) -> dict[tuple[str, Side | None], str | Gap]:
        """What `raw` has given. A lens job asks a thousand times, for a few hundred fields."""
        return {}

    def value(self, label: str, side: Side | None = None) -> Value:
        """One eye's field as the type that the label table gives, or why there is none."""
        record, known, text = self.get(label), self.labels.get(label), self.raw(label, side)
        if record is None or known is None or isinstance(text, Gap):
            return text
        with self.naming_file():
            if known.type in NUMERIC_TYPES:
                self.refuse_ambiguous_comma(record)
            return typed(record, known, text)

    def text(self, label: str, side: Side | None = None) -> str | None:
        text = self.raw(label, side)
        return None if isinstance(text, Gap) else text

    def subfields(self, label: str, side: Side | None = None) -> tuple[str, ...]:
        text = self.text(label, side)
        return tuple(part.strip() for part in text.split("|")) if text else ()

    def number(self, label: str, side: Side | None = None) -> float | None:
        """None if it is unknown, empty or absent. Raises RecordError if it is no number."""
        text = self.text(label, side)
        if text is None:
            return None
        record = self.all(label)[-1]
        if "," not in record.value and (number := to_number(text)) is not None:
            return number
        with self.naming_file():
            self.refuse_ambiguous_comma(record)
            return number_in(record, text)

    def integer(self, label: str, side: Side | None = None) -> int | None:
        record, text = self.get(label), self.text(label, side)
        if record is None or text is None:
            return None
        with self.naming_file():
            self.refuse_ambiguous_comma(record)
            return integer_in(record, text)

    def require(self, label: str, side: Side | None = None) -> float:
        """As `number`, but a gap raises RecordError with status 7."""
        number = self.number(label, side)
        if number is not None:
            return number
        record, gap = self.get(label), self.raw(label, side)
        state = "missing" if record is None else "unknown" if gap is Gap.UNKNOWN else "empty"
        eye = {"R": " for the right eye", "L": " for the left eye", None: ""}[side if record else None]
        line = record.line if record else None
        raise RecordError(label, f"{label} is {state}{eye}", status=MISSING_RECORD, file=self.file, line=line)

    @cached_property
    def _has_decimal_commas(self) -> bool:
        return any(shows_decimal_commas(record, self.labels.get(record.label)) for record in self.records)

    def refuse_ambiguous_comma(self, record: Record) -> None:
        """A lone `90,85` is read only in a document that has unmistakable decimal commas elsewhere."""
        text = record.fields[0]
        if not may_be_two_eyes(record, self.labels.get(record.label)) or to_number(text) is None:
            return
        if not self._has_decimal_commas:
            text = printable(text, 40)
            raise record.fault(
                f"'{text}' may be one number with a decimal comma, or a value for each eye",
                mend=f"Write {text.replace(',', '.')} or {text.replace(',', ';')}.",
            )

    # Datasets. Each property raises RecordError for a wrong count, a bad value or an undefined format.

    def datasets(self, *labels: str) -> list[Dataset]:
        """Those with one of these headers. A header without rows is an offer, except in a job's file."""
        found = []
        for item in self.items:
            if key_of(item) not in labels:
                continue
            if isinstance(item, Dataset):
                found.append(item)
            elif isinstance(item, Record) and self.lacks_rows(item):
                found.append(Dataset(item, ()))
        return found

    def lacks_rows(self, header: Record) -> bool:
        """Whether this header, standing alone, promises data."""
        in_file = self.kind in JOB_KINDS or not ("REQ" in self or "ANS" in self)
        return in_file and header.field_at(0) not in (None, "0")

    @cached_property
    def traces(self) -> tuple[Trace, ...]:
        with self.naming_file():
            refuse_unclear_sides(self.datasets("TRCFMT", "ZFMT"))
        sags = {sag.side: sag for sag in self._read(Sag, "ZFMT")}
        traces = self._read(Trace, "TRCFMT")
        return tuple(replace(trace, sag=sags.get(trace.side)) for trace in traces) if sags else traces

    def trace(self, side: Side) -> Trace | None:
        """That eye's trace, else the other eye's mirrored."""
        own = [trace for trace in self.traces if trace.side == side]
        return (own or self.traces)[-1].for_side(side) if self.traces else None

    @cached_property
    def cribs(self) -> tuple[Crib, ...]:
        return self._read(Crib, "CRIBFMT")

    @cached_property
    def thicknesses(self) -> tuple[Thickness, ...]:
        return self._read(Thickness, "STHKFMT")

    @cached_property
    def shelves(self) -> tuple[Shelf, ...]:
        return self._read(Shelf, "SHLFFMT")

    @cached_property
    def surfaces(self) -> tuple[Surface, ...]:
        """Final surfaces and passes, in the file's order."""
        return self._read(Surface, "SURFMT", "PASSFMT")

    def surface(self, side: Side, face: str = "B") -> Surface | None:
        """The final surface; the fine one if there is a coarse one too."""
        return final_surface(self.surfaces, side, face)

    @cached_property
    def power_maps(self) -> tuple[PowerMap, ...]:
        return self._read(PowerMap, "PMFMT")

    @cached_property
    def weights(self) -> tuple[Weights, ...]:
        return self._read(Weights, "WMFMT")

    @cached_property
    def deviations(self) -> tuple[Deviations, ...]:
        return self._read(Deviations, "DDFMT")

    def _read(self, kind: type[_Kind], *labels: str) -> tuple[_Kind, ...]:
        with self.naming_file():
            return tuple([kind.read(dataset) for dataset in self.datasets(*labels)])

    @contextlib.contextmanager
    def naming_file(self) -> Iterator[None]:
        """A record knows its line but not its file: this adds the file to errors."""
        try:
            yield
        except InputError as error:
            error.file = error.file or self.file
            raise

    # Edits

    def with_contents(self, contents: Iterable[Content]) -> "Document":
        """The same file name, encoding and label table, holding only `contents`."""
        return replace(self, entries=tuple(flattened(contents)))

    def set(self, label: str, *fields: FieldValue) -> "Document":
        """With this record in the place of all that have its label, or else at the end."""
        return self.put(Record.of(label, *fields))

    def put(self, *contents: Content) -> "Document":
        """With these in the place of all that have their labels. A trace takes the old sag away too."""
        return self.with_contents(editing.replaced(self.items, grouped(flattened(contents))))

    def add(self, *contents: Content) -> "Document":
        """With these at the end."""
        return self.with_contents((*self.entries, *contents))

    def without(self, *labels: str) -> "Document":
        """A header takes its rows with it, TRCFMT the ZFMT datasets, and PROCBLK the blocks' records."""
        gone = {label_key(label) for label in labels}
        return self.with_contents(item for item in self.items if not editing.goes_with(item, gone))

    def merged(self, other: "Document", *, side: Side | None = None, skip: Iterable[str] = ()) -> "Document":
        """With the job data of `other` put in; with `side`, only that eye's.

        Session records (REQ, JOB, STATUS, VEN and the like) stay out, and so does a header without
        rows. An unknown or empty field does not replace a value.
        """
        arriving = other.without(*skip).items
        return self.with_contents(editing.merged(self.items, arriving, self.labels, side))

    def select(self, labels: Iterable[str], *, unknown: bool = True) -> list[Item]:
        """What a label list asks for, in its order and spelling, with `?` for what is not here (5.1.4)."""
        return editing.selected(self.items, labels, self.labels, unknown)
