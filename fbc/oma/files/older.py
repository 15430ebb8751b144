"""A job in the labels that an older peer knows (DCS 5.5.1.1, 6.2)."""

from fbc.oma.files.document import Document
from fbc.oma.files.drilling import old_drills
from fbc.oma.files.records import SIDES, Gap, Side
from fbc.oma.files.versions import SINCE, Version

_MOST_CODES = 4


def for_version(document: Document, version: Version) -> Document:
    """LTYP is made from LTYPE where it is missing. Before 3.04, DRILLE becomes DRILL.

    Other newer labels stay: a peer ignores what it does not know (5.1.5), and `preset` leaves them out.
    """
    if "LTYPE" in document and "LTYP" not in document:
        document = document.set("LTYP", *(_old_type(document, side) for side in SIDES))
    if version < SINCE["DRILLE"] and "DRILLE" in document:
        document = document.without("DRILLE", "DRILL").add(*old_drills(document))
    return document


def _old_type(document: Document, side: Side) -> str | Gap:
    text = document.raw("LTYPE", side)
    if isinstance(text, Gap):
        return text
    codes = [code for code in text.replace(",", " ").split() if code in document.labels["LTYP"].allowed]
    return ",".join(codes[:_MOST_CODES]) or Gap.UNKNOWN
