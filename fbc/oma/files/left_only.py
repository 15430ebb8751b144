"""Values written as `X=value;` in an order for the left lens alone (DCS A.1.1.5.4).

The standard recommends that such a value be the left lens's. But the order may be a remake of one lens of a
pair, where `ADD=2.00;` means that only the right lens has an addition. The other records tell which it is.
"""

from dataclasses import replace

from fbc.oma.files.accounting import class_of, listing
from fbc.oma.files.document import Document
from fbc.oma.files.records import SIDES, Record


def for_left_lens(order: Document) -> Document:
    """With `X=value;` as `X=;value`, if DO=L and no record has a left value. Else the same document."""
    single = _single_values(order)
    if not single or _has_left_values(order):
        return order
    return order.with_contents(
        replace(entry, value=";" + entry.value.rstrip("; \t"), raw="") if entry in single else entry
        for entry in order.entries
    )


def right_only_labels(order: Document) -> list[str]:
    """The labels whose one value stays the right lens's, although only the left is ordered."""
    single = _single_values(order)
    if not single or not _has_left_values(order):
        return []
    return list(dict.fromkeys(record.key for record in single))


def right_only_warnings(order: Document) -> list[str]:
    return listing(
        "Only the left lens is ordered, but these have a value for the right only",
        right_only_labels(order),
        "Write a left value after the semicolon",
    )


def _single_values(order: Document) -> list[Record]:
    if (order.text("DO") or "").upper() != "L":
        return []
    return [
        record
        for record in order.records
        if record.field_at(0) and set(record.fields[1:]) == {""} and _needs_both_fields(order, record)
    ]


def _needs_both_fields(order: Document, record: Record) -> bool:
    """Not so for `CIRC=150;`: where the second field is optional, the first is for both eyes.

    A vendor's own label, such as `_FRNT=100;`, shows by its semicolon that it has a field for each eye.
    """
    label = order.labels.get(record.key)
    if label is None:
        return len(record.fields) == len(SIDES) and class_of(order, record.key) != "harmless"
    return label.chiral == "yes"


def _has_left_values(order: Document) -> bool:
    labels = (order.labels.get(record.key) for record in order.records if record.field_at(1))
    return any(label and label.chiral != "no" for label in labels)
