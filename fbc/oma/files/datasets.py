"""Which rows belong to which header (DCS 5.1.9)."""

from collections.abc import Iterable, Iterator

from fbc.oma.files.matrices import MATRIX_KINDS, Deviations, Matrix
from fbc.oma.files.radial import RADIAL_KINDS, Radial
from fbc.oma.files.records import Content, Dataset, Entry, Item, Record, Rows

_SURFACE_ROWS = ("ZZ", "DZY", "DZX", "DZXY")
ROW_LABELS: dict[str, tuple[str, ...]] = {
    **{header: (kind.RADII, *kind.ANGLES, *kind.BESIDE) for header, kind in RADIAL_KINDS.items()},
    "SURFMT": _SURFACE_ROWS,
    "PASSFMT": _SURFACE_ROWS,
    "PMFMT": ("PP",),
    "WMFMT": ("WW",),
    "DDFMT": ("DD",),
}
FOLLOWERS = {"ZFMT": "TRCFMT", "PASSFMT": "SURFMT"}
"""Datasets that mean nothing without another one."""
_LABELLED = (Record, Dataset)


def grouped(entries: Iterable[Entry]) -> tuple[Item, ...]:
    """Each run goes to the last header before it. A vendor's own `...FMT` record counts as a header."""
    items: list[Item] = []
    runs: dict[int, list[Rows]] = {}
    open_headers: dict[str, tuple[int, str]] = {}
    for entry in entries:
        if isinstance(entry, Rows):
            at, key = open_headers.get(entry.block, (-1, ""))
            if key and entry.label in ROW_LABELS.get(key, (entry.label,)):
                runs.setdefault(at, []).append(entry)
                continue
        elif isinstance(entry, Record) and (key := entry.key).endswith("FMT") and key != "DRLFMT":
            open_headers[entry.block] = len(items), key
        items.append(entry)
    return tuple(
        Dataset(item, tuple(runs[at])) if at in runs and isinstance(item, Record) else item
        for at, item in enumerate(items)
    )


def flattened(contents: Iterable[Content]) -> Iterator[Entry]:
    for content in contents:
        if isinstance(content, Entry):
            yield content
        elif isinstance(content, Dataset):
            yield content.header
            yield from content.runs
        else:
            yield from flattened(content.entries())


def key_of(item: Item) -> str:
    """The label that an item is known by. Empty for stray lines, and inside a PROCBLK."""
    return item.key if isinstance(item, _LABELLED) and not item.block else ""


def read_dataset(dataset: Dataset) -> Radial | Matrix | Deviations:
    kind = RADIAL_KINDS.get(dataset.key) or MATRIX_KINDS[dataset.key]
    return kind.read(dataset)
