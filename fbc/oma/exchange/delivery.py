"""An answer with its files: which surface each machine would get, and what measuring makes of each."""

from collections.abc import Mapping

from fbc.oma.exchange.settings import ExchangeSettings
from fbc.oma.exchange.status import sides_with
from fbc.oma.exchange.surface_paths import base_name, extension_of, is_encrypted, is_file
from fbc.oma.files import SIDES, Document, Side, SurfacePath, surface_paths
from fbc.oma.measuring.findings import EyeFindings, Verification, joined
from fbc.oma.measuring.surface_file import SurfaceFile, read_surface_file
from fbc.oma.measuring.verification import verify
from fbc.oma.optics import check_curves
from fbc.text import printable


class Delivery:
    """`files` are by their name, or by their spelling in the answer."""

    def __init__(
        self, settings: ExchangeSettings, order: Document, answer: Document, files: Mapping[str, bytes]
    ) -> None:
        self._settings = settings
        self._order = order
        self._answer = answer
        self._files = files
        self._eyes: list[Side] = [eye for eye in SIDES if eye in sides_with(order, "DOSDF")]
        self._read: dict[bytes, SurfaceFile] = {}

    def verify(self) -> Verification:
        """Raises BadSurface."""
        if sides_with(self._order, "DOSDL"):
            for name in self._names("SDL"):
                self._surface_file(name, self._files[name], "SDF")
        if not self._eyes:
            return Verification(())
        sets = self._sets()
        if not sets:
            return self._without_surface()
        options = self._settings.measuring
        return joined([verify(self._order, self._answer, self._eyes, files, options) for files in sets])

    def _names(self, extension: str) -> list[str]:
        return [name for name in self._files if extension_of(name) == extension]

    def _sets(self) -> list[tuple[SurfaceFile, ...]]:
        """The files of each LDPATH. An SDF that none names is published too, so it is a set of its own."""
        sets = []
        for path in surface_paths(self._answer):
            spellings = [each for each in path.paths if each not in ("", "?")] or [""]
            sets.append(tuple(dict.fromkeys(self._file_at(path, each) for each in spellings)))
        for name in self._names("SDF"):
            if self._files[name] not in self._read:
                sets.append((self._surface_file(base_name(name), self._files[name], "SDF"),))
        return list(dict.fromkeys(sets))

    def _file_at(self, path: SurfacePath, spelling: str) -> SurfaceFile:
        name, encrypted = base_name(spelling), is_encrypted(self._answer, path)
        by_name = {base_name(key).casefold(): data for key, data in self._files.items()}
        data = self._files.get(spelling, by_name.get(name.casefold()))
        if data is not None:
            return self._surface_file(name, data, "vendor's encrypted" if encrypted else path.type)
        if encrypted:
            return SurfaceFile("", unreadable="it is encrypted (LDCRYPT)")
        if not is_file(self._answer, path, spelling, self._settings.surface_keys):
            return SurfaceFile("", unreadable="LDPATH holds a key, with which the machine fetches it")
        shown = printable(spelling, 150)
        return SurfaceFile(shown, unreadable=f"{shown} lies where fbc cannot read it. See PATHMAP")

    def _surface_file(self, name: str, data: bytes, kind: str) -> SurfaceFile:
        if data not in self._read:
            job, encoding = self._order.job, self._settings.encoding
            self._read[data] = read_surface_file(name, data, job, kind=kind, encoding=encoding)
        return self._read[data]

    def _without_surface(self) -> Verification:
        """A conventional design has generator curves in its place."""
        merged = self._order.put(*self._answer.records)
        problems = check_curves(merged, self._settings.measuring.curve_units)
        eyes = []
        for eye in self._eyes:
            found = EyeFindings(eye)
            if self._answer.text("GBASE", eye) or self._answer.text("GBASEX", eye):
                found.gaps.append("the answer has generator curves, and no matrix to measure")
                name = "right" if eye == "R" else "left"
                found.other_faults += [each.message for each in problems if each.message.startswith(name)]
            else:
                found.other_faults.append("the answer has neither a surface nor GBASE")
            eyes.append(found)
        return Verification(tuple(eyes))
