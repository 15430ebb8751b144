"""Every number that the calculation reads, and the values that it believes."""

from typing import NamedTuple

UNKNOWN = -999.0
"""What some systems write in place of `?`."""


class Range(NamedTuple):
    low: float
    high: float
    zero_is_unknown: bool = False


_ANY = Range(-1e6, 1e6)  # Judged where it is read.
_ANGLE = Range(-360, 360)
_OFFSET = Range(-40, 40)
_THICKNESS = Range(0, 30)
_SIZE = Range(10, 120, True)

_GROUPS = {
    "SPH": Range(-30, 30),
    "CYL": Range(-15, 15),
    "AX": Range(0, 180),
    "PRVM": Range(0, 20),
    "PRVA": Range(0, 360),
    "ADJSPH ADJCYL ADJPRVM": Range(-5, 5),
    "ADJAX ADJPRVA CRIBAX": _ANGLE,
    "LIND TIND": Range(1.3, 2.1),
    "FRNT BACK BACKR GBASE GBASEX GCROS GCROSX CTHICK GTHK": _ANY,
    "FRNTR": Range(0, 1e6),
    "DIA": Range(30, 120),
    "BCTHK BETHK": Range(0.5, 50, True),
    "MINCTR MINEDG MINAVG MINDRL MINTHKCD": _THICKNESS,
    "MAXDRL PLRLOC": Range(0.1, 30, True),
    "HBOX VBOX FED ELLH FLATA FLATB BLKD RNGD MINBLOCK": _SIZE,
    "CRIB": Range(-40, 120),
    "CBUMP LHO": Range(0, 15),
    "BSIZ": Range(-5, 5),
    "CSIZ": Range(-15, 15),
    "DBL": Range(0, 40),
    "MPD": Range(30, 110, True),
    "IPD": Range(15, 45, True),
    "OCHT SEGHT": Range(1, 70, True),
    "FCOCIN FCOCUP FCSGIN FCSGUP SGOCIN SGOCUP BCOCIN BCOCUP SMOCIN SMOCUP": _OFFSET,
    "BLKM": Range(0, 3),
    "CRIBRNDOK": Range(0, 1),
    "MINFRT MAXFRT MINBACK MAXBACK": Range(-40, 40, True),
    "BVD RVD": Range(1, 40, True),
}

RANGES = {label: limits for labels, limits in _GROUPS.items() for label in labels.split()}
