"""Reads a surface file, and refuses one that is not whole or not for this job."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fbc.errors import FbcError, InputError
from fbc.oma.files import Document, Record, RecordError, Status, Surface, compose, read
from fbc.oma.files.trust import refuse_if_damaged
from fbc.text import DEFAULT_ENCODING, printable

_HEAD = 65536
_LEAST_BYTES = 200  # Fewer hold a head, and no surface in any form.
_SMALLEST, _LARGEST = 1.0, 1000.0  # A matrix, in millimetres.
_OF_THE_STANDARD = re.compile(rb"(?im)(?:^|\r)[^A-Za-z0-9_\r\n]{0,8}(REQ|ANS|JOB|SURFMT|ZZ)[ \t]*=")
_ENCRYPTED = re.compile(rb"(?i)CRYPT[ \t]*=|EDATA[ \t]*=")
_NOTHING = b"\0 \t\r\n\x1a\xef\xbb\xbf\xff\xfe"  # With the bytes of the byte-order marks.


class BadSurface(FbcError):
    """No generator may get this surface, whatever VERIFY says."""


@dataclass(frozen=True, slots=True)
class SurfaceFile:
    name: str
    """For messages."""
    surfaces: tuple[Surface, ...] = ()
    unreadable: str = ""
    """Why we cannot look into it, though nothing is known to be wrong with it."""


class Composed(bytes):
    """The bytes of a file that fbc has just written, with the matrices that they hold.

    Reading the numbers back would take longer than calculating them. Whoever changes the bytes gets plain
    ones, and those are read.
    """

    job: str | None
    surfaces: tuple[Surface, ...]

    @classmethod
    def of(cls, kind: str, job: Sequence[Record], surfaces: Sequence[Surface]) -> "Composed":
        document = Document.of(kind, None, [*job, *surfaces])
        data = cls(compose(document))
        data.job, data.surfaces = document.job, tuple(surfaces)
        return data


def read_surface_file(
    name: str, data: bytes, job: str | None, *, kind: str = "SDF", encoding: str = DEFAULT_ENCODING
) -> SurfaceFile:
    """Raises BadSurface. `kind` is the file's LDTYPE."""
    name = printable(name, 150)
    if isinstance(data, Composed) and data.job == job:
        return SurfaceFile(name, data.surfaces)
    content = data.strip(_NOTHING)
    if not content:
        raise BadSurface(f"the surface {name} is empty")
    if any(start.startswith(content.upper()) for start in (b"REQ", b"JOB", b"SURFMT")):
        raise BadSurface(f"the surface {name} is cut short")
    head = data[:_HEAD].replace(b"\0", b"")  # UTF-16 then reads as ASCII.
    found = _OF_THE_STANDARD.search(head)
    if not found or (kind != "SDF" and b"SURFMT" not in head):
        what = "encrypted, or not in the SDF format" if kind == "SDF" else f"a {printable(kind, 20)} file"
        return SurfaceFile(name, unreadable=f"{name} is {what}")
    try:
        document = read(data, encoding=encoding, limit=len(data))
        if job is not None and document.job not in (None, job):
            raise BadSurface(f"the surface {name} is for job {printable(document.job or '', 40)}")
        if not document.datasets("SURFMT"):
            return _without_matrix(name, document, bool(_ENCRYPTED.search(head)))
        surfaces = document.surfaces
        refuse_if_damaged(document)
    except InputError as error:
        if isinstance(error, RecordError) and error.status == Status.UNSUPPORTED_TRACE:
            return SurfaceFile(name, unreadable=f"{name}: {error.message}")
        line = f" at line {error.line}" if error.line else ""
        raise BadSurface(f"the surface {name} is damaged{line}: {error.message}") from error
    for each in surfaces:
        if min(each.width, each.height) < _SMALLEST or max(each.width, each.height) > _LARGEST:
            size = f"{each.width:g} x {each.height:g} mm"
            raise BadSurface(f"the surface {name} is too small or too large for a lens: it has {size}")
    _refuse_twins(name, surfaces)
    return SurfaceFile(name, surfaces)


def _without_matrix(name: str, document: Document, encrypted: bool) -> SurfaceFile:
    """Labels of a vendor's own may hold the surface. The standard's own cannot."""
    if encrypted:
        return SurfaceFile(name, unreadable=f"{name} is encrypted")
    if sum(len(each.text) for each in document.entries) > _LEAST_BYTES and any(
        record.key not in document.labels for record in document.records
    ):
        return SurfaceFile(name, unreadable=f"{name} has no SURFMT, but records of the vendor's own")
    raise BadSurface(f"the surface {name} has no SURFMT with a matrix: it is empty or cut short")


def _refuse_twins(name: str, surfaces: tuple[Surface, ...]) -> None:
    """We would measure one of them, and a generator might cut the other."""
    seen: dict[object, Surface] = {}
    for each in surfaces:
        first = seen.setdefault((each.side, each.face, each.pass_number, each.low_resolution), each)
        if first is not each and not np.array_equal(first.values, each.values, equal_nan=True):
            raise BadSurface(f"the surface {name} has two different matrices for eye {each.side}")
