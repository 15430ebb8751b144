"""Which records of a job ask something of its lens, and how to name them in a warning.

A record that is set is used, or harmless by its class in the label table, or reported. The built-in
calculation and the stations that cut a request to an LDI both start from `demanding_labels`.
"""

import difflib
from collections.abc import Iterable, Sequence

from fbc.oma.files.document import Document
from fbc.oma.files.labels import Label, LabelClass
from fbc.oma.files.layout import UNKNOWN
from fbc.oma.files.records import MAX_FIELD, Record, Rows, Side, to_number
from fbc.text import printable

QUIET_CLASSES: tuple[LabelClass, ...] = ("harmless", "result", "control")
"""A lens comes out the same whether a design system reads these or not."""

MOST_SEARCHED = 40
"""Looking for the nearest label is slow, so it is done for no more than these in one file."""

_NO = ("", "?", "N", "NO", "NONE", "FALSE")
_ZERO_IS_A_CHOICE = ("CRIB", "CRIBRNDOK", "BLKM", "FRNTR", "BACKR")
_OUR_PREFIX = "_FBC"
_LONGEST_NAME = 32
_LEAST_LIKENESS = 0.65
# A long word shares letters with many labels by chance, as PATIENT does with TINT.
_LONG_WORD, _LEAST_LIKENESS_IF_LONG = 7, 0.75


def says_something(text: str) -> bool:
    """Whether a field is anything but empty, no, zero or unknown. Programs fill unused records with those."""
    return text.upper() not in _NO and to_number(text) not in (0, UNKNOWN)


def class_of(job: Document, label: str) -> LabelClass:
    """What the table does not list is reported, unless it is one of fbc's own notes in a job."""
    known = job.labels.get(label)
    if known:
        return known.lens_class
    return "harmless" if label.startswith(_OUR_PREFIX) else "reported"


def demanding_labels(job: Document, eyes: Sequence[Side]) -> list[str]:
    """The labels that are set for one of these eyes and could change its lens, in the job's order."""
    # Most records of a request that was cut to an LDI are `?`, and need no closer look.
    keys = dict.fromkeys(record.key for record in job.records if record.value.strip("?;"))
    found = [key for key in keys if class_of(job, key) not in QUIET_CLASSES and _is_set(job, key, eyes)]
    # Rows without their header belong to no dataset, and so nothing reads them.
    found += [item.label for item in job.items if isinstance(item, Rows) and not item.block]
    found += [key for key in ("PROC", "PROCBLK") if any(map(_is_for_design_system, job.all(key)))]
    return list(dict.fromkeys(found))


def _is_for_design_system(record: Record) -> bool:
    return (record.field_at(1) or "").upper() == "LDS"


def _is_set(job: Document, key: str, eyes: Sequence[Side]) -> bool:
    label = job.labels.get(key)
    if label is None or label.plural or label.type == "fields":
        return any(says_something(text) for record in job.all(key) for text in _telling_fields(record))
    return any(_is_set_for(job, label, eye) for eye in eyes)


def _telling_fields(record: Record) -> Sequence[str]:
    """A dataset of format 0 is absent, whatever its other fields say."""
    return record.fields[:1] if record.key.endswith("FMT") else record.fields


def _is_set_for(job: Document, label: Label, eye: Side) -> bool:
    text = job.text(label.name, eye) or ""
    if label.lens_class == "permission":
        # A design system that does not see it takes the permission as given.
        return to_number(text) == 0 or text.upper() in ("N", "NO", "FALSE")
    if label.name in _ZERO_IS_A_CHOICE and to_number(text) == 0:
        return True
    if label.name.endswith("PRVA") and not label.name.startswith("ADJ"):
        amount = job.text(label.name.removesuffix("A") + "M", eye)
        if amount and not says_something(amount):
            return False
    return says_something(text)


def is_unknown(job: Document, label: str) -> bool:
    """Whether it is in no table, and is not marked as a vendor's own by an underscore."""
    return label not in job.labels and not label.startswith("_")


def nearest_labels(job: Document, unknown: str) -> list[str]:
    """What a mistyped label may stand for: the most alike, or two that are equally so."""
    matcher = difflib.SequenceMatcher(b=unknown[:_LONGEST_NAME])
    least = _LEAST_LIKENESS_IF_LONG if len(unknown) >= _LONG_WORD else _LEAST_LIKENESS
    scores: dict[str, float] = {}
    for name, label in job.labels.items():
        matcher.set_seq1(name)
        if label.type == "rows" or matcher.real_quick_ratio() < least:
            continue
        if matcher.quick_ratio() < least or matcher.ratio() < least:
            continue
        # quick_ratio ignores the order of letters, and so favours a swap such as SHP for SPH.
        score = matcher.ratio() + matcher.quick_ratio()
        # A label that the job lacks is more likely meant, and one that makes the lens matters more.
        score += 0.1 * (name not in job) + 0.2 * (label.lens_class in ("used", "refused"))
        scores[name] = round(score, 6)
    best = max(scores.values(), default=0)
    return [name for name, score in scores.items() if score == best][:2]


def with_nearest(job: Document, labels: Sequence[str]) -> list[str]:
    """Unknown labels as `PRVN (is PRVM meant?)`."""
    searched, named = labels[:MOST_SEARCHED], []
    for label in searched:
        name, nearest = printable(label, _LONGEST_NAME), nearest_labels(job, label)
        named.append(f"{name} (is {' or '.join(nearest)} meant?)" if nearest else name)
    return [*named, *labels[len(searched) :]]


def listing(start: str, names: Iterable[str], end: str = "") -> list[str]:
    """`start: A, B, C. end`, as many times as it takes to keep each within one field of an XSTATUS."""
    end = end and f". {end}"
    rows: list[str] = []
    for name in (printable(name, 3 * _LONGEST_NAME) for name in names):
        if rows and len(f"{rows[-1]}, {name}{end}") <= MAX_FIELD:
            rows[-1] += f", {name}"
        else:
            rows.append(f"{start}: {name}")
    return [row + end for row in rows]
