"""Every number that the calculation reads, and the values that it believes."""

from fbc.oma.files.ranges import LENS_RANGES, Range

_ANY = Range(-1e6, 1e6)  # Judged where it is read.

_GROUPS = {
    "FRNT BACK BACKR GBASE GBASEX GCROS GCROSX GTHK": _ANY,
    "FRNTR": Range(0, 1e6),
    "BLKM": Range(0, 3),
    "CRIBRNDOK": Range(0, 1),
}

RANGES = LENS_RANGES | {label: limits for labels, limits in _GROUPS.items() for label in labels.split()}
