"""Recognises a machine that writes its whole growing report again with each row, as some do by FTP.

Rotation does not make such a report shorter: the next file starts with every row of the rotated one.
"""

from typing import Literal

from fbc.runtime.settings import KIB

COMPARED = 256 * KIB
"""How much of the rotated file's start `likeness` needs at least."""

_TELLING_LINES = 4
"""A header, its units and two rows that differ. Fewer may be the same by chance."""

Likeness = Literal["other", "too short to tell", "copy"]


def likeness(rotated: bytes, new: bytes) -> Likeness:
    """What the start of a new file is to the start of the one that was rotated before it."""
    if not _is_telling(rotated) or not (rotated.startswith(new) or new.startswith(rotated)):
        return "other"
    return "copy" if _is_telling(new) else "too short to tell"


def _is_telling(data: bytes) -> bool:
    return len(set(data.splitlines())) >= _TELLING_LINES
