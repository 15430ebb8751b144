"""Reads what lies in a design system's folders beside its answers: its LDI, and its surfaces."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass

from fbc.errors import InputError, Outage
from fbc.oma.exchange.initialization import Needs
from fbc.oma.exchange.settings import ExchangeSettings
from fbc.oma.exchange.status import Refusal, sides_with
from fbc.oma.exchange.surface_paths import OTHER_PATHS, base_name, could_be_key, file_paths
from fbc.oma.files import Document, Status
from fbc.shares.pathmap import PathMap, Place
from fbc.shares.share import Held, Missing, Outside, Share
from fbc.text import printable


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


@dataclass(frozen=True, slots=True)
class Fetcher:
    path_map: PathMap
    folder: Place
    limit: int
    keys: bool
    """SURFACEKEYS."""

    def fetch(
        self, request: Document, answer: Document, earlier: tuple[str, int, int] | None
    ) -> dict[str, bytes]:
        """By their spelling in the answer. Raises Refusal unless the surface that was asked for is there.

        `earlier` is the name, size and stamp of a surface that was there before the request.
        """
        files: dict[str, bytes] = {}
        for spelling in filter(None, map(answer.text, OTHER_PATHS)):
            with contextlib.suppress(Refusal):
                files[spelling] = self._read(spelling, None)
        sides, spellings = sides_with(request, "DOSDF"), file_paths(answer, self.keys)
        if not sides:
            return files
        # A conventional design has generator curves and no surface.
        if not (spellings or answer.text("LDPATH") or answer.text("GBASE") or answer.text("GBASEX")):
            raise Refusal(Status.HOST_ERROR, "the answer has STATUS=0, but neither LDPATH nor GBASE")
        # A copy for one machine may lie where we cannot look, but then a file or a key must be left.
        known = [each for each in spellings if self._place(each)]
        has_keys = spellings != file_paths(answer)
        for spelling in known or spellings[:1]:
            try:
                files[spelling] = self._read(spelling, earlier)
            except NoSurface:
                if known or not has_keys:
                    raise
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
        if not contents:
            mend = ", or set SURFACEKEYS=yes if it is a key" if could_be_key(spelling) else ""
            raise NoSurface(f"the surface {shown} is not in {self.folder}. Check SDFPATH and PATHMAP{mend}")
        if earlier == (base_name(spelling).casefold(), contents.size, contents.stamp):
            raise NoSurface(f"the surface {shown} is still that of an earlier request")
        return contents.data
