"""A job, or a blank, in the form that one device asked for (DCS 5.1.4, 5.4, 5.5, 5.9.3, 7.4, 7.7)."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from fbc.oma.files import (
    SIDES,
    Content,
    Document,
    Gap,
    Offer,
    Record,
    RecordError,
    Shelf,
    Side,
    Status,
    Trace,
    drills,
    drills_for,
    for_version,
)
from fbc.oma.files.datasets import key_of
from fbc.oma.files.drilling import old_drills
from fbc.oma.files.fields import NUMERIC_TYPES
from fbc.oma.files.labels import label_key
from fbc.oma.files.merging import DIMENSIONS
from fbc.oma.files.radial import Radial
from fbc.oma.files.records import Item
from fbc.oma.files.sizing import implied_csiz
from fbc.oma.files.status import TraceRefusal
from fbc.oma.files.versions import CURRENT
from fbc.oma.host.terms import HEADERS, Terms

_R = TypeVar("_R", bound=Radial)

_OWN_PREFIX = "_FBC"
_DRILLS = ("DRILL", "DRILLE")
# What is of no use without the other: 7.2.4.3, 5.9.3.2, 5.9.6 and 5.9.7.4.
_COMPANIONS = {"BEVP": ("BEVM", "BEVC"), "LDPATH": ("LDTYPE", "SDFMODE", "LDCRYPT")}
_DRILLE_SINCE = (3, 4)
_AS_STORED = Offer(1, 0)


def is_private(label: str) -> bool:
    """Whether the record is fbc's own bookkeeping, which devices neither see nor set."""
    return label.upper().startswith(_OWN_PREFIX)


def is_code(job: Document, key: str) -> bool:
    """Whether the label names a thing by number. Labs put words there too, as in `CPID=SC`."""
    label = job.labels.get(key)
    return label is not None and label.type == "integer"


def every_label(job: Document) -> tuple[str, ...]:
    """For DNL (7.2.6.2)."""
    return tuple({record.key: record.label.upper() for record in job.records}.values())


def job_data(job: Document, labels: Sequence[str], terms: Terms) -> list[Content]:
    """DO, then every label in order with `?` for what is unknown, then the drills and the datasets.

    `job` has been through `for_device`. A dataset that `labels` names and the device made no proposal
    for goes as it is stored, in format 1.
    """
    job = _dimensioned(for_version(job, CURRENT), terms.formats.get("TRCFMT"))
    keys = [label_key(label) for label in labels]
    plain = [label for label, key in zip(labels, keys, strict=True) if _is_plain(job, key)]
    companions = [other for key in keys for other in _COMPANIONS.get(key, ()) if other in job]
    sides = job.sides
    return [
        Record.of("DO", "B" if len(sides) == 2 else "".join(sides) or "N"),
        *(_checked(job, item, terms) for item in job.select([*plain, *companions])),
        *_drilling(job, keys, terms),
        *_datasets(job, {key: _AS_STORED for key in keys if key in HEADERS} | dict(terms.formats)),
    ]


def blank_data(blanks: Mapping[Side, tuple[Document, Side]], labels: Iterable[str]) -> Iterator[Record]:
    """One record per label from each eye's blank: its file, and which eye's fields in it to take."""
    files = {eye: (for_version(blank, CURRENT), column) for eye, (blank, column) in blanks.items()}
    any_blank = next(iter(files.values()))[0]
    for label in dict.fromkeys(labels):
        if not _is_plain(any_blank, label_key(label)) or label_key(label) == "OPC":
            continue
        values = [files[eye][0].raw(label, files[eye][1]) if eye in files else Gap.EMPTY for eye in SIDES]
        fields = [Gap.UNKNOWN if value is Gap.ABSENT else value for value in values]
        known, given = any_blank.labels.get(label), {field for field in fields if field is not Gap.EMPTY}
        is_single = (known is None or known.chiral == "no") and len(given) == 1
        yield Record.of(label, *(given if is_single else fields))


def _is_plain(job: Document, key: str) -> bool:
    label = job.labels.get(key)
    return not (key in ("DO", *HEADERS, *_DRILLS) or is_private(key) or (label and label.session))


def _checked(job: Document, item: Item, terms: Terms) -> Item:
    """A device may well read `SPH=two` as zero, so such a job is refused."""
    label = job.labels.get(key_of(item))
    if not isinstance(item, Record) or label is None:
        return item
    if label.type in NUMERIC_TYPES and not is_code(job, item.key):
        for side in job.sides:
            job.subfields(item.label, side) if label.type == "range" else job.number(item.label, side)
        if "," in item.value:  # Only the whole job can show that these are decimal commas.
            return Record(item.label, item.value.replace(",", "."))
    if label.name == "MESG" and terms.message_length is not None:
        return Record(item.label, item.value[: terms.message_length])
    return item


def _drilling(job: Document, keys: Sequence[str], terms: Terms) -> Sequence[Content]:
    """An agreed DRLFMT brings DRILLE and rules DRILL out (5.5.1.5)."""
    if terms.drill_reference or ("DRILLE" in keys and terms.version >= _DRILLE_SINCE):
        reference, stored = terms.drill_reference or "C", drills(job)
        if not stored:
            return [Record.of("DRILLE", 0)]
        if all(drill.reference.startswith(reference) for drill in stored):
            return stored
        return [drill for side in SIDES for drill in drills_for(job, side, reference)]
    if not any(key in _DRILLS for key in keys):
        return []
    return old_drills(job) or [Record.of("DRILL", Gap.UNKNOWN)]


def _datasets(job: Document, formats: Mapping[str, Offer]) -> Iterator[Item]:
    if "TRCFMT" in formats:
        yield from _traces(job, formats["TRCFMT"], formats.get("ZFMT"))
    for header, attribute in (("CRIBFMT", "cribs"), ("STHKFMT", "thicknesses"), ("SHLFFMT", "shelves")):
        if offer := formats.get(header):
            stored: Sequence[Radial] = getattr(job, attribute)
            # These belong to one lens and its block, so the other eye's is never mirrored in their place.
            chosen = [each for each in stored if each.side in _lenses(job, offer)] or stored
            yield from (item for each in chosen for item in _converted(each, offer).entries(offer.format))
            yield from [] if chosen else [Record.of(header, 0)]


def _traces(job: Document, offer: Offer, sag_offer: Offer | None) -> Iterator[Item]:
    if not job.traces:
        yield Record.of("TRCFMT", 0)
        return
    for trace in _shapes(job, offer):
        yield from _converted(replace(trace, sag=None), offer).entries(offer.format)
        if trace.sag and sag_offer:
            sag = replace(trace.sag, side=trace.side, traced=trace.traced)
            yield from _converted(sag, sag_offer).entries(sag_offer.format)
        else:
            yield Record.of("ZFMT", 0)


def _shapes(job: Document, offer: Offer) -> list[Trace]:
    """The traces to send, turned as the device wants them where that keeps their meaning (5.4.13)."""
    if offer is _AS_STORED or _implies_sizing(job):
        return list({trace.side: trace for trace in job.traces}.values())
    traces = filter(None, map(job.trace, _lenses(job, offer)))
    return [each if offer.side in ("B", each.side) else each.mirrored() for each in traces]


def _implies_sizing(job: Document) -> bool:
    """One trace and two circumferences: the device sizes the lens whose trace it does not get (5.4.9.4)."""
    return any(implied_csiz(job, side) for side in SIDES)


def _dimensioned(job: Document, offer: Offer | None) -> Document:
    """A single lens's shape that goes turned as the other's takes its dimensions along (5.4.9.3)."""
    if offer is None or len(job.sides) != 1 or offer.side in ("B", *job.sides) or _implies_sizing(job):
        return job
    given = [(label, text) for label in DIMENSIONS if (text := job.text(label, job.sides[0]))]
    return job.put(*(Record.of(label, text) for label, text in given))


def _lenses(job: Document, offer: Offer) -> Sequence[Side]:
    """A device that takes one shape gets that of the lens to be made, whichever way it wants it turned."""
    if offer.side == "B":
        return SIDES
    return job.sides if len(job.sides) == 1 else [side for side in SIDES if side == offer.side]


def _converted(stored: _R, offer: Offer) -> _R:
    if offer is _AS_STORED:
        return stored
    # A shelf's number of points is only a preference (Table A.2), and its ends must stay where they are.
    keeps_points = len(stored.radii) == offer.points or isinstance(stored, Shelf) or stored.creative
    if stored.angles and keeps_points and offer.mode in (stored.mode, "C"):
        return replace(stored, creative=offer.mode == "C")
    try:
        even = stored.resampled(offer.points)
    except RecordError as error:
        error.status = Status.UNSUPPORTED_TRACE + TraceRefusal.MODE
        raise
    return even if offer.mode == "E" else replace(even.with_angles(), creative=offer.mode == "C")
