"""The gate that every surface passes, whichever engine or design system made it.

A surface that is not whole, or not for this job, is always refused. What follows when it measures other than
its order is for VERIFY to say.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from fbc.errors import InputError
from fbc.oma.exchange.conflicts import conflicts
from fbc.oma.exchange.settings import ExchangeSettings
from fbc.oma.exchange.status import (
    COUNTED,
    SURFACE_DIFFERS,
    UNVERIFIED,
    details,
    refusal,
    sides_with,
    verdict_of,
)
from fbc.oma.exchange.surface_paths import base_name, extension_of, is_encrypted, is_file
from fbc.oma.files import SIDES, Device, Document, Side, Status, SurfacePath, XStatus, surface_paths
from fbc.oma.files.left_only import for_left_lens
from fbc.oma.measuring.findings import EyeFindings, State, Verification, joined
from fbc.oma.measuring.surface_file import BadSurface, SurfaceFile, read_surface_file
from fbc.oma.measuring.verification import verify
from fbc.runtime.station import Pool
from fbc.text import printable

_DIFFERS, _UNVERIFIED = "Surface not as ordered", "Surface unverified"


@dataclass(frozen=True, slots=True)
class Checked:
    answer: Document
    """As it came, or with warnings, or the refusal that takes its place."""
    broken: bool = False
    """It was refused for its structure."""


def check_in(
    pool: Pool,
    settings: ExchangeSettings,
    order: Document,
    answer: Document,
    files: Mapping[str, bytes],
    done: Callable[[Checked], None],
) -> None:
    """`check` on one of the pool's threads. `done` is called on the station's own."""
    pool.submit(lambda: check(settings, order, answer, files), lambda future: done(future.result()))


def check(
    settings: ExchangeSettings, order: Document, answer: Document, files: Mapping[str, bytes]
) -> Checked:
    """`files` are by their name, or by their spelling in the answer."""
    if verdict_of(answer).status != Status.OK:
        return Checked(answer)
    order = for_left_lens(order)
    try:
        found = _Delivery(settings, order, answer, files).verify()
        conflicting = conflicts(order, answer)
    except (BadSurface, InputError) as error:
        cause = f"the answer cannot be used: {error.message}" if isinstance(error, InputError) else str(error)
        return Checked(stopped(order, answer, cause), broken=True)
    if settings.verify == "off":
        found = Verification(())
    if found.state == "failed" and settings.verify == "refuse":
        errors = [each for each in _remarks(found, "E") if each.code == SURFACE_DIFFERS]
        first = next(each for each in errors if each.text.startswith(_DIFFERS))
        cause = f"{first.text}, eye {first.side}"
        return Checked(stopped(order, answer, cause).add(*errors))
    # The design station may be an fbc too, and have said the same.
    said = details(answer)
    remarks = [*_remarks(found, "W"), *conflicting]
    warnings = [each for each in remarks if XStatus.read(each.entries()[0]) not in said]
    if warnings:
        answer = answer.without("XSTATUS").add(*warnings, *answer.all("XSTATUS"))
    return Checked(answer)


def state_of(settings: ExchangeSettings, order: Document, answer: Document) -> State | None:
    """What `check` made of an answer. None if it measured nothing."""
    said = {each.text.partition(":")[0] for each in details(answer)}
    if _DIFFERS in said:
        return "failed"
    if settings.verify == "off" or verdict_of(answer).status != Status.OK or not sides_with(order, "DOSDF"):
        return None
    return "unverified" if _UNVERIFIED in said else "verified"


def stopped(order: Document, answer: Document, cause: str) -> Document:
    """STATUS=8 in the place of a design. We pass on no charge for it, but the token, which a redo needs."""
    stop = refusal(Status.HOST_ERROR, cause, order).add(*answer.all("TOKEN"))
    clicks = (answer.text("CLICKS") or "N").upper()
    if clicks == "N":
        return stop
    return stop.add(XStatus("B", COUNTED, f"The design system counted CLICKS={printable(clicks, 5)} for it"))


def _remarks(found: Verification, severity: str) -> list[XStatus]:
    remarks = [XStatus("B", SURFACE_DIFFERS, found.hint, severity)] if found.hint else []
    for eye in found.eyes:
        remarks += [XStatus(eye.eye, SURFACE_DIFFERS, f"{_DIFFERS}: {text}", severity) for text in eye.faults]
    for eye in found.eyes:
        remarks += [XStatus(eye.eye, UNVERIFIED, f"{_UNVERIFIED}: {text}", severity) for text in eye.gaps]
    return list(dict.fromkeys(remarks))


class _Delivery:
    """An answer with its files, sorted by the machine that would get each."""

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
            for name, data in self._files.items():
                if extension_of(name) == "SDL":
                    self._surface_file(name, data, "SDF")
        if not self._eyes:
            return Verification(())
        sets = {tuple(map(id, files)): files for files in self._sets()}.values()
        if not sets:
            return self._without_surface()
        options = self._settings.measuring
        return joined([verify(self._order, self._answer, self._eyes, files, options) for files in sets])

    def _sets(self) -> Iterator[list[SurfaceFile]]:
        """For each machine that LDPATH tells apart, the files that it would get."""
        paths = surface_paths(self._answer)
        if not paths:
            paths = tuple(SurfacePath((name,)) for name in self._files if extension_of(name) == "SDF")
        by_device: dict[Device | None, list[SurfaceFile]] = {}
        for path in paths:
            spellings = [each for each in path.paths if each not in ("", "?")] or [""]
            by_device.setdefault(path.device, []).extend(self._file_at(path, each) for each in spellings)
        for files in by_device.values():
            yield list({id(file): file for file in files}.values())

    def _file_at(self, path: SurfacePath, spelling: str) -> SurfaceFile:
        if is_encrypted(self._answer, path):
            return SurfaceFile("", unreadable="it is encrypted (LDCRYPT)")
        name = base_name(spelling)
        by_name = {base_name(key).casefold(): data for key, data in self._files.items()}
        data = self._files.get(spelling, by_name.get(name.casefold()))
        if data is not None:
            return self._surface_file(name, data, path.type)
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
        eyes = []
        for eye in self._eyes:
            if self._answer.text("GBASE", eye) or self._answer.text("GBASEX", eye):
                eyes.append(
                    EyeFindings(eye, gaps=["the answer has generator curves, and no matrix to measure"])
                )
            else:
                eyes.append(EyeFindings(eye, other_faults=["the answer has neither a surface nor GBASE"]))
        return Verification(tuple(eyes))
