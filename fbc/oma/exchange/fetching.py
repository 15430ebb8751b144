"""Reads what lies in a design system's folders beside its answers: its LDI, and its surfaces."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass

from fbc.errors import InputError, Outage
from fbc.oma.exchange.initialization import Needs
from fbc.oma.exchange.settings import ExchangeSettings
from fbc.oma.exchange.status import Refusal, sides_with
from fbc.oma.files import Document, RecordError, Status, read, surface_paths
from fbc.shares.location import split
from fbc.shares.pathmap import PathMap, Place
from fbc.shares.share import Held, Missing, Outside, Share
from fbc.text import printable

OTHER_PATHS = ("SDLPATH", "INSPATH", "WDFPATH", "DDFPATH")


class BadLdi(Outage):
    """Nothing is sent until it is mended: a request cut by a guess could lose part of the Rx."""


class NoSurface(Refusal):
    """It may yet come: some systems write their answer first."""

    def __init__(self, cause: str) -> None:
        super().__init__(Status.HOST_ERROR, cause)


def read_ldi(shares: Sequence[Share], settings: ExchangeSettings) -> Needs | None:
    """From the first of the folders that has one."""
    pattern = settings.ldi or "*.LDI"
    for share in dict.fromkeys(shares):
        names = [entry.name for entry in share.list("", pattern) if not entry.is_folder]
        if len(names) > 1:
            raise BadLdi(f"{share.location} holds {', '.join(names[:5])}. Name one of them with LDI=")
        if names:
            try:
                data = share.read(names[0], settings.max_file_size)
                ldi = settings.read(data, share.where(names[0]))
                if not ldi.records:
                    raise InputError("it holds no records", file=ldi.file)
                if "DEF" in ldi and ldi.records[-1].key in ("DEF", "D"):
                    cause = "its label list has no end, so it may be cut short"
                    raise InputError(cause, file=ldi.file, mend="End the list with ENDDEF.")
                return Needs.read(ldi)
            except InputError as error:
                raise BadLdi(str(error)) from error
    if settings.ldi:
        raise BadLdi(f"{shares[0].where(pattern)} (LDI) does not exist")
    return None


def base_name(spelling: str) -> str:
    return (split(spelling) or ("",))[-1]


def file_paths(answer: Document) -> list[str]:
    """The LDPATH values that are files. The others are keys for a server (5.9.3, 5.9.6, 5.9.7)."""
    if (answer.text("SDFMODE") or "FILE").upper() not in ("FILE", "LMS"):
        return []
    paths = (each for each in surface_paths(answer) if each.type != "LDX" and each.link is None)
    return list(dict.fromkeys(path for each in paths for path in each.paths if path not in ("", "?")))


@dataclass(frozen=True, slots=True)
class Fetcher:
    path_map: PathMap
    folder: Place
    limit: int

    def fetch(
        self, request: Document, answer: Document, earlier: tuple[str, int, int] | None
    ) -> dict[str, bytes]:
        """By their spelling in the answer. Raises Refusal unless the surface that was asked for is whole.

        `earlier` is the name, size and stamp of a surface that was there before the request.
        """
        files: dict[str, bytes] = {}
        for spelling in filter(None, map(answer.text, OTHER_PATHS)):
            with contextlib.suppress(Refusal):
                files[spelling] = self._read(spelling, None)
        sides, spellings = sides_with(request, "DOSDF"), file_paths(answer)
        if not sides:
            return files
        # A conventional design has generator curves and no surface.
        if not (spellings or answer.text("LDPATH") or answer.text("GBASE") or answer.text("GBASEX")):
            raise Refusal(Status.HOST_ERROR, "the answer has STATUS=0, but neither LDPATH nor GBASE")
        # A copy for one machine may lie where we cannot look.
        for spelling in [each for each in spellings if self._place(each)] or spellings[:1]:
            files[spelling] = self._read(spelling, earlier)
        surfaces = {files[each]: each for each in spellings if each in files}
        found = [_sides_in(data, spelling, request) for data, spelling in surfaces.items()]
        if lacking := [side for side in sides if found and not any(side in each for each in found)]:
            raise NoSurface(f"{printable(spellings[0], 200)} has no surface for eye {lacking[0]}")
        return files

    def _place(self, spelling: str) -> Place | None:
        with contextlib.suppress(Outside):
            return self.path_map.resolve(spelling, self.folder)
        return None

    def _read(self, spelling: str, earlier: tuple[str, int, int] | None) -> bytes:
        """Where PATHMAP does not know the spelling, the file's name is looked for in SDFPATH."""
        shown, contents = printable(spelling, 200), None
        place = self._place(spelling) or self._place(base_name(spelling))
        try:
            with contextlib.suppress(Missing, Held):
                contents = place and place.share.fetch(place.path, self.limit, closed=True)
        except InputError as error:
            raise Refusal(Status.HOST_ERROR, f"the surface {shown}: {error.message}") from error
        if not contents or not contents.data:
            raise NoSurface(f"the surface {shown} is not in {self.folder}. Check SDFPATH and PATHMAP")
        if earlier == (base_name(spelling).casefold(), contents.size, contents.stamp):
            raise NoSurface(f"the surface {shown} is still that of an earlier request")
        return contents.data


def _sides_in(data: bytes, spelling: str, request: Document) -> str:
    """Both, for a file of a vendor's own format or an encrypted one: we cannot tell."""
    shown = printable(spelling, 200)
    if not data[:16].lstrip(b"\xef\xbb\xbf \r\n").upper().startswith((b"REQ=", b"ANS=")):
        return "RL"
    try:
        document = read(data)
        if document.job not in (None, request.job):
            raise NoSurface(f"the surface {shown} is for job {printable(document.job or '', 40)}")
        if not document.datasets("SURFMT") and len(document.entries) > 2:
            return "RL"
        return "".join(surface.side for surface in document.surfaces)
    except InputError as error:
        if isinstance(error, RecordError) and error.status == Status.UNSUPPORTED_TRACE:
            return "RL"
        raise NoSurface(f"the surface {shown} is damaged: {error.message}") from error
