"""Which lens each record of an upload is for (DCS 5.4.12, 7.3).

A device's DO says which lens it handled. It never says which lenses are ordered, and it does not rule out
a shape that the device sends for the other eye as well.
"""

from dataclasses import dataclass

from fbc.oma.files import SIDES, Dataset, Document, Record, RecordError, Side, Status
from fbc.oma.files.datasets import key_of
from fbc.oma.files.left_only import for_left_lens
from fbc.oma.files.merging import DIMENSIONS, merge
from fbc.oma.files.radial import is_for_both

EYES = {"R": "right", "L": "left"}

_OF_THE_SHAPE = (
    *("TRCFMT", "ZFMT", "SHLFFMT", *DIMENSIONS, "FED", "FEDAX"),
    *("FCRV", "ZTILT", "BSIZ", "CSIZ", "FBFCIN", "FBFCUP"),
)
_HOLES = ("DRILL", "DRILLE", "DRILLS")


@dataclass(frozen=True, slots=True)
class Upload:
    """The job data of one packet, without its DO, in two parts."""

    for_both: Document
    for_one: Document
    """Of these records, only the values of `eye` count."""
    eye: Side | None

    @classmethod
    def of(cls, records: Document) -> "Upload":
        """Raises RecordError where it is unclear which lens something is for."""
        eye, data = only_eye(records), for_left_lens(records).without("DO")
        if eye is None:
            return cls(data, Document(), None)
        has_both_shapes = _has_both_shapes(data)
        shared = list(_OF_THE_SHAPE) if has_both_shapes else []
        drilled = {record.fields[0].upper() for label in _HOLES for record in data.all(label)}
        if _other(eye) in drilled:
            if not has_both_shapes and not drilled & {eye, "B"}:
                # A tracer may turn every lens as a right one, and then its holes too.
                cause = f"DO is {eye}, but all holes are for the {EYES[_other(eye)]} lens"
                raise RecordError("DO", cause, status=Status.OUT_OF_RANGE)
            shared += _HOLES
        for_both = data.with_contents(item for item in data.items if key_of(item) in shared)
        return cls(for_both, data.without(*shared), eye)

    def into(self, job: Document) -> Document:
        if any(_is_by_eye(part, record) for part in (self.for_both, self.for_one) for record in part.records):
            job = for_left_lens(job)  # Beside new left values, its `X=value;` would be the right lens's.
        if self.for_both.entries:
            job = merge(job, self.for_both)
        elif self.eye and self.for_one.traces and _names_side_b(job):
            job = job.put(*job.traces)  # As side R, since B cannot stand beside another trace.
        return merge(job, self.for_one, side=self.eye)

    def left_out(self) -> list[str]:
        """The labels that have something for the other eye, and nothing for the one that DO names."""
        if self.eye is None:
            return []
        data, other = self.for_one, _other(self.eye)
        labels = [
            record.key
            for record in data.records
            if _is_by_eye(data, record)
            and data.text(record.key, other) is not None
            and data.text(record.key, self.eye) is None
        ]
        for item in data.items:
            # A single trace is the named lens's, however it is turned.
            if (
                isinstance(item, Dataset)
                and item.side == other
                and key_of(item) not in ("TRCFMT", "ZFMT", "")
            ):
                labels.append(item.key)
        return list(dict.fromkeys(labels))


def only_eye(packet: Document) -> Side | None:
    """The one eye that a device says it has traced or inspected."""
    return packet.sides[0] if len(packet.sides) == 1 else None


def _has_both_shapes(data: Document) -> bool:
    return _names_side_b(data) or len({trace.side for trace in data.traces}) == len(SIDES)


def _names_side_b(data: Document) -> bool:
    return any(is_for_both(dataset.header) for dataset in data.datasets("TRCFMT"))


def _is_by_eye(data: Document, record: Record) -> bool:
    label = data.labels.get(record.key)
    return label is not None and label.chiral != "no"


def _other(eye: Side) -> Side:
    return "L" if eye == "R" else "R"
