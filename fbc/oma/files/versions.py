"""Versions of the standard, as OMAV states them."""

import re
from collections.abc import Iterable

Version = tuple[int, int]

CURRENT: Version = (3, 13)
UNQUOTED_SINCE: Version = (3, 3)  # 6.2.2; ISO 16284 is version 3.03.

# From the subscripts of A.3, and from Annex D. The standard dates no other label.
_ADDED: dict[Version, str] = {
    (3, 2): "CLAMP CPRVA CPRVM DRILL EPRESS FPINB GDEPTH GWIDTH MCIRC PREEDGE TNORM",
    (3, 3): "ERDRIN ERDRUP ERNRIN ERNRUP LTYPE",
    (3, 4): "DRILLE",
    (3, 7): "ENGMARK",
    (3, 11): """BLKGRP BLKID BLKMIN BLKR BLKSD CCBLND CCBOWL CCCARR CCCARX CCCARY CCFRM DOCOAT DOGEN DOPRE
        DOWASH JOBRTE LVAL PASSFMT REP""",
    (3, 12): "PROCBLK",
    (3, 13): "ARCOAT BACKR BLKOD BRERA BRERIN BRERUP DODBLK DOEDG FRNTR FSRC INSIPD INSNPD MFH",
}
SINCE = {label: version for version, labels in _ADDED.items() for label in labels.split()}


def labels_for(version: Version, labels: Iterable[str]) -> tuple[str, ...]:
    """Without those that came after `version`."""
    return tuple(label for label in labels if SINCE.get(label.upper(), version) <= version)


def parse_version(text: str | None) -> Version | None:
    """`3.03` and `03.03` are (3, 3); `3.1` is read as the decimal 3.10. None if it is no version."""
    match = re.match(r"([0-9]{1,2})[.,]([0-9]{1,2})(?![0-9])", text or "")
    return (int(match[1]), int(match[2].ljust(2, "0"))) if match else None


def version_text(version: Version = CURRENT) -> str:
    return f"{version[0]}.{version[1]:02d}"
