"""Replacing, merging and selecting the items of a document."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from fbc.oma.files.datasets import FOLLOWERS, ROW_LABELS, key_of
from fbc.oma.files.encrypted import BLOCK, BODY
from fbc.oma.files.fields import eye_field
from fbc.oma.files.labels import Label, LabelTable, label_key
from fbc.oma.files.records import SIDES, Dataset, Gap, Item, Line, Record, Rows, Side

# An EDATA belongs to the LDCRYPT before it, which is tied to an LDPATH (5.9.7.4).
_BELONGS_TO = {**FOLLOWERS, "EDATA": "LDCRYPT"}
_DRILLS = ("DRILL", "DRILLE", "DRILLS")
_HISTORY = ("JOBRTE", "REP", "REM")


def goes_with(item: Item, keys: Collection[str]) -> bool:
    if isinstance(item, Line):
        return False
    if item.block:
        return "PROCBLK" in keys
    key = key_of(item)
    return key in keys or _BELONGS_TO.get(key, "") in keys


def replaced(items: Sequence[Item], new: Sequence[Item]) -> list[Item]:
    """Each new item stands where the first old one of its family stood, or else at the end."""
    waiting: dict[str, list[Item]] = {}
    for item in new:
        waiting.setdefault(family(item), []).append(item)
    keys = {key_of(item) for item in new} - {""}
    result: list[Item] = []
    for item in items:
        if goes_with(item, keys):
            result += waiting.pop(family(item), [])
        else:
            result.append(item)
    return result + [item for item in new if family(item) in waiting]


def merged(items: Sequence[Item], other: Sequence[Item], labels: LabelTable, side: Side | None) -> list[Item]:
    old = {key_of(item): item for item in items}
    present = {item for item in items if key_of(item) in _HISTORY}
    arriving: list[Item] = []
    appended: list[Item] = []
    for item in other:
        key = key_of(item)
        label, before = labels.get(key), old.get(key)
        if isinstance(item, Line | Rows) or (label and label.session):
            continue
        if isinstance(item, Dataset):
            arriving += [item] if side is None or item.side == side or item.block else []
        elif key in _HISTORY:
            appended += [] if item in present else [item]
        elif item.enclosed is not None:
            arriving.append(item)
        elif key in ROW_LABELS or (key and before and item.says_nothing):
            continue
        elif label and label.chiral != "no":
            arriving.append(_by_eye(before if isinstance(before, Record) else None, item, label, side))
        else:
            arriving.append(item)
    if side:
        kept = _of_the_other_eye(items, arriving, side)
        drilled = {key_of(item) for item in kept}
        arriving = [item for item in arriving if not (key_of(item) in drilled and _is_no_feature(item))]
        arriving = [*arriving, *kept] if side == "R" else [*kept, *arriving]
    if any(key_of(item) == "LDPATH" for item in arriving):
        items = [item for item in items if not goes_with(item, ("LDTYPE", "LDCRYPT", BLOCK))]
    return replaced(items, arriving) + appended


def _of_the_other_eye(items: Sequence[Item], arriving: Sequence[Item], side: Side) -> list[Item]:
    """The datasets and holes that would be lost, since what arrives replaces all of its label."""
    families = {family(item) for item in arriving} - {"PROCBLK"}
    families -= {item.key for item in arriving if isinstance(item, Record) and _eye_of(item) == "B"}
    kept: list[Item] = []
    for item in items:
        if family(item) not in families:
            continue
        if isinstance(item, Dataset) and item.side != side:
            kept.append(item)
        elif isinstance(item, Record) and _eye_of(item) == "B":
            if side == "R":
                raise item.fault("it serves both lenses, so the right one's cannot be replaced alone")
            kept.append(Record(item.label, ";".join(("R", *item.fields[1:]))))
        elif isinstance(item, Record) and _eye_of(item) in set(SIDES) - {side}:
            kept.append(item)
    return kept


def _eye_of(record: Record) -> str:
    return record.fields[0].upper() if record.key in _DRILLS else ""


def _is_no_feature(item: Item) -> bool:
    return isinstance(item, Record) and _eye_of(item) == "0"


def selected(items: Sequence[Item], wanted: Iterable[str], labels: LabelTable, unknown: bool) -> list[Item]:
    families: dict[str, list[Item]] = {}
    for item in items:
        families.setdefault(family(item), []).append(item)
    spellings: dict[str, str] = {}
    has_blocks = any(isinstance(item, Record) and item.enclosed for item in families.get(BLOCK, []))
    for spelling in wanted:
        if has_blocks and label_key(spelling) in (BLOCK, BODY):
            spellings.setdefault(BLOCK, BLOCK)
            continue
        spellings.setdefault(label_key(spelling), spelling)
    result: list[Item] = []
    for key, spelling in spellings.items():
        label, leader = labels.get(key), _BELONGS_TO.get(key)
        if not key or (label and label.type == "rows") or leader in spellings:
            continue
        found = [item for item in families.get(leader or key, []) if not leader or key_of(item) == key]
        if label and not label.plural and key != BLOCK:
            found = found[-1:]
        result += [_spelled(item, key, spelling) for item in found]
        if not found and unknown:
            gap = "0" if key in ROW_LABELS else "?;?" if label and label.chiral == "yes" else "?"
            result.append(Record(spelling, gap))
    return result


def family(item: Item) -> str:
    """The label under which items are replaced together."""
    if not isinstance(item, Line) and item.block:
        return "PROCBLK"
    key = key_of(item)
    return _BELONGS_TO.get(key, key)


def _by_eye(before: Record | None, record: Record, label: Label, only: Side | None) -> Record:
    fields = []
    for side in SIDES:
        new = eye_field(record, label, side) if only in (None, side) else Gap.EMPTY
        old = eye_field(before, label, side) if before else Gap.EMPTY
        fields.append(old if isinstance(new, Gap) and old is not Gap.EMPTY else new)
    if fields == [eye_field(record, label, side) for side in SIDES]:
        return record
    # Where an empty left field would stand for both eyes, say that it is unknown.
    empty = "?" if label.chiral == "optional" else ""
    texts = [(text.value or empty) if isinstance(text, Gap) else text for text in fields]
    return Record(record.label, ";".join(f'"{text}"' if ";" in text else text for text in texts))


def _spelled(item: Item, key: str, spelling: str) -> Item:
    if isinstance(item, Record) and key_of(item) == key and item.label != spelling and item.enclosed is None:
        return replace(item, label=spelling, raw="")
    return item
