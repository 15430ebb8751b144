"""A vendor's encrypted blocks: the lines from `_LDCRYPT` to `_/ZZENCRYPT`, which are for one device.

    _LDCRYPT=V:LASER;R;40
    _ZZENCRYPT=DO=B
    GAX=90;90
    _/ZZENCRYPT

The standard does not know them. Their lines may look like records, but are not the job's. So a block is read
as one record that encloses the other lines, and it is moved, kept or dropped whole.
"""

import re
from collections.abc import Iterator

BLOCK = "_LDCRYPT"
"""The label that every block is known by."""
BODY = "_ZZENCRYPT"
END = "_/ZZENCRYPT"

_MARKER = re.compile(
    r"(?<![^\r\n])[ \t]*+(?P<label>_?LDCRYPT(?=[ \t]*+=)|_ZZENCRYPT(?=[ \t]*+=)|_/ZZENCRYPT|_FBC)"
    r"[ \t]*+=?(?P<value>[^\r\n]*+)(?:[ \t\r\n]*[\r\n])?",
    re.IGNORECASE,
)
# What the standard's own LDCRYPT holds (5.9.7.4), or a record that says nothing.
_ONLY_NUMBERS = re.compile(r'[0-9;?" \t]*')
_NOTHING = re.compile(r'[;?" \t]*')


def block_spans(text: str) -> Iterator[tuple[int, int]]:
    """Where each block starts and ends. One that lacks its last line runs as far as it could reach."""
    if "CRYPT" not in text.upper():
        return
    opening: re.Match[str] | None = None
    is_certain = False  # Until then, the opening line may be a record like any other.
    for marker in _MARKER.finditer(text):
        label = marker["label"].upper()
        if label == END:
            if opening:
                yield opening.start(), marker.end()
            opening, is_certain = None, False
        elif label == BODY:
            if opening:
                is_certain = is_certain or opening["label"].upper() != BODY
            elif marker["value"].strip() != "?":
                opening = marker
        elif label == "_FBC" or _is_header(label, marker["value"]):
            # Our own records are never in a block, and the first release dropped a block's last line.
            if opening and is_certain:
                yield opening.start(), marker.start()
            opening, is_certain = None, False
            if label != "_FBC":
                opening, is_certain = marker, ":" in marker["value"]
    if opening and is_certain:
        yield opening.start(), len(text)


def _is_header(label: str, value: str) -> bool:
    ordinary = _NOTHING if label == BLOCK else _ONLY_NUMBERS
    return not ordinary.fullmatch(value)


def is_closed(enclosed: str) -> bool:
    """Whether these lines end as a block does."""
    last_line = re.split(r"[\r\n]", enclosed.rstrip(" \t\r\n"))[-1]
    return last_line.lstrip(" \t").upper().startswith(END)
