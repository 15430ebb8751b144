"""The values that a lens, its blank or its frame can have. They catch a slip such as SPH=-225."""

from typing import NamedTuple


class Range(NamedTuple):
    low: float
    high: float
    zero_is_unknown: bool = False


_VECTORS = "FCOC FCSG SGOC BCOC BCSG SMOC SBOC SBBC SBFC SBSG"

_GROUPS = {
    "SPH LDSPH LDDRSPH LDSGSPH LDNRSPH": Range(-30, 30),
    "CYL LDCYL LDDRCYL LDSGCYL LDNRCYL": Range(-15, 15),
    "AX": Range(0, 180),
    "ADD ADD2 LDADD MADD TFADD": Range(0, 10),
    "PRVM LDPRVM PTPRVM LDPTPRVM BPRVM SLBP": Range(0, 20),
    "PRVA": Range(0, 360),
    "ADJSPH ADJCYL ADJPRVM ADJADD": Range(-5, 5),
    "ADJAX ADJPRVA CRIBAX": Range(-360, 360),
    "LIND TIND": Range(1.3, 2.1),
    "DIA": Range(30, 120),
    "BCTHK BETHK MINBCTHK": Range(0.5, 50, True),
    "CTHICK LDCTHK": Range(0.1, 40, True),
    "MINCTR MINEDG MINAVG MINDRL MINTHKCD": Range(0, 30),
    "MAXDRL PLRLOC": Range(0.1, 30, True),
    "HBOX VBOX": Range(8, 120, True),
    "FED ELLH FLATA FLATB BLKD BLKMIN RNGD MINBLOCK MINDIA": Range(10, 120, True),
    "CRIB": Range(-40, 120),
    "CBUMP LHO": Range(0, 15),
    "BSIZ": Range(-5, 5),
    "CSIZ": Range(-15, 15),
    "DBL": Range(0, 40),
    "MPD": Range(30, 110, True),
    "IPD NPD": Range(15, 45, True),
    "OCHT SEGHT SEGDHT": Range(1, 70, True),
    "CORRLEN MFH": Range(3, 40, True),
    " ".join(name + way for name in _VECTORS.split() for way in ("IN", "UP")): Range(-40, 40),
    "MINFRT MAXFRT MINBACK MAXBACK": Range(-40, 40, True),
    "BVD RVD": Range(1, 40, True),
    "PANTO ZTILT CLZTILT": Range(-45, 45),
}

LENS_RANGES = {label: limits for labels, limits in _GROUPS.items() for label in labels.split()}
