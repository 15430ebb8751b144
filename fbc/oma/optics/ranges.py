"""Every number that the calculation reads, and the values that it believes."""

from fbc.oma.files import standard_labels
from fbc.oma.files.ranges import LENS_RANGES, Range

_ANY = Range(-1e6, 1e6)  # Judged where it is read.

_GROUPS = {
    "FRNT BACK BACKR GBASE GBASEX GCROS GCROSX GTHK": _ANY,
    "FRNTR": Range(0, 1e6),
    "BLKM": Range(0, 3),
    "CRIBRNDOK": Range(0, 1),
}

_INPUTS = {
    label: limits for label, limits in LENS_RANGES.items() if standard_labels()[label].lens_class != "result"
}

RANGES = _INPUTS | {label: limits for labels, limits in _GROUPS.items() for label in labels.split()}
