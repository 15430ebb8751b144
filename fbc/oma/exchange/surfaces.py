"""Where an engine's files go, and the LDPATH records that say so (DCS 5.9.2.2, 5.9.3, 5.9.6)."""

import contextlib
import hashlib
import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from fbc.oma.exchange.claims import stem_of
from fbc.oma.exchange.settings import EngineSettings
from fbc.oma.exchange.status import DEVICE_NOT_SERVED, Refusal, sides_with, verdict_of
from fbc.oma.exchange.surface_paths import (
    MACHINABLE,
    OTHER_PATHS,
    base_name,
    could_be_key,
    extension_of,
    file_paths,
)
from fbc.oma.files import Content, Document, Status, SurfaceFolder, SurfacePath, XStatus, surface_paths
from fbc.runtime.journal import Journal
from fbc.shares.location import joined
from fbc.shares.pathmap import PathMap, Place
from fbc.shares.share import Missing, Outside, TooLarge, checked
from fbc.text import printable

_DESIGN_FILES = (*MACHINABLE, "SDL", "PMF", "WDF", "DDF")
# Published beside the requests, such a file would be taken for part of the exchange.
_NEVER = ("LDS", "BRS", "INF", "LMS", "BAS", "LDI", "LMI")
_ENCRYPTED = ("LDCRYPT", "_LDCRYPT", "EDATA")
_LONGEST_NAME, _LONGEST_JOB = 220, 50

Look = tuple[int, int]
"""A file's size and stamp."""


@dataclass(frozen=True, slots=True)
class Surfaces:
    folder: Place
    path_map: PathMap
    journal: Journal

    def device_folder(self, device: SurfaceFolder) -> Place | None:
        """An LMI cannot send files anywhere but to folders that the INI names."""
        return self._resolved(device.folder)

    def folders(self, devices: Sequence[SurfaceFolder]) -> list[Place]:
        places = (self.folder, *filter(None, map(self.device_folder, devices)))
        return list({place.location: place for place in places}.values())

    def place(
        self,
        stem: str,
        request: Document,
        answer: Document,
        files: Mapping[str, bytes],
        devices: Sequence[SurfaceFolder],
    ) -> tuple[Document, dict[Place, bytes]]:
        """The answer with its paths as the other side spells them, and the files to publish before it."""
        designed = verdict_of(answer).status == Status.OK
        surfaced = designed and bool(sides_with(request, "DOSDF"))
        unwanted = (*_NEVER, *(() if surfaced else MACHINABLE if designed else _DESIGN_FILES))
        files = {key: data for key, data in files.items() if extension_of(key) not in unwanted}
        places = self._named(stem, request.job or stem, files)
        results = {places[key]: data for key, data in files.items()}
        if not designed:
            return answer.without("LDPATH", *_ENCRYPTED, *OTHER_PATHS), results
        answer = self._with_other_paths(answer, places)
        if not surfaced:
            return answer.without("LDPATH", "LDTYPE", *_ENCRYPTED), results
        paths = [self._respelled(path, places) for path in surface_paths(answer)]
        own = [place for place in results if extension_of(place.path) == "SDF"]
        if own and not paths:
            if len(own) > 1:
                raise Refusal(
                    Status.HOST_ERROR, "the engine left several SDF files, and no LDPATH to choose one"
                )
            paths = [SurfacePath((self.path_map.spell(own[0]),))]
        plain = next((path for path in paths if path.device is None), SurfacePath(()))
        spelled = {self.path_map.spell(place): place for place in results}
        general = [spelled[each] for each in dict.fromkeys(plain.paths) if each in spelled]
        further: list[Content] = []
        if (request.text("SDFMODE") or "").upper() == "LMS":
            # The host reads the one file and hands it to each device itself.
            answer = answer.set("SDFMODE", "LMS")
        elif general:
            served = {path.device for path in paths}
            further += [
                self._for_device(d, plain.type, general, results) for d in devices if d.device not in served
            ]
        records = [_as_written(path, answer) for path in paths]
        records += [each for each in further if isinstance(each, SurfacePath)]
        notes = [each for each in further if isinstance(each, XStatus)]
        # In the place of the engine's own, since a vendor's encrypted blocks may belong behind them.
        return answer.put(*records).add(*notes), results

    def _named(self, stem: str, job: str, files: Mapping[str, bytes]) -> dict[str, Place]:
        """A name such as `out.SDF` gets the request's in front, or the next job would replace this one's."""
        places: dict[str, Place] = {}
        taken: dict[str, bytes] = {}
        for key, data in files.items():
            name = base_name(key)
            if not name.casefold().startswith((stem.casefold(), job.casefold())):
                name = f"{stem}-{name}"
            others = (f"{stem_of(name)}-{number}.{extension_of(name)}" for number in itertools.count(2))
            name = next(
                n for n in itertools.chain([name], others) if taken.setdefault(n.casefold(), data) == data
            )
            checked(name)
            if len(name.encode()) > _LONGEST_NAME:
                raise Outside(f'the name "{printable(name, 40)}" is too long')
            places[key] = self.folder / name
        return places

    def _spelling(self, path: str, places: Mapping[str, Place]) -> str | None:
        name = base_name(path).casefold()
        place = places.get(path) or next((p for key, p in places.items() if key.casefold() == name), None)
        return self.path_map.spell(place) if place else None

    def _with_other_paths(self, answer: Document, places: Mapping[str, Place]) -> Document:
        for label, extension in zip(OTHER_PATHS, ("SDL", "PMF", "WDF", "DDF"), strict=True):
            path = answer.text(label) or next((key for key in places if extension_of(key) == extension), None)
            if spelling := path and self._spelling(path, places):
                answer = answer.set(label, spelling)
        return answer

    def _respelled(self, path: SurfacePath, places: Mapping[str, Place]) -> SurfacePath:
        return replace(path, paths=tuple(self._spelling(each, places) or each for each in path.paths))

    def present(self, stem: str, request: Document) -> dict[Place, Look]:
        """The surfaces that bear the request's name or its JOB."""
        found = {}
        for name in {stem, (request.job or stem)[:_LONGEST_JOB]}:
            with contextlib.suppress(Outside):
                place = self.path_map.resolve(f"{name}.SDF", self.folder)
                if entry := place.share.stat(place.path):
                    found[place] = entry.size, entry.stamp
        return found

    def left_in_place(
        self, answer: Document, given: Iterable[str], earlier: Mapping[Place, Look], settings: EngineSettings
    ) -> dict[str, bytes]:
        """The surfaces that an engine put in place by itself, by their spelling in LDPATH.

        `given` are the names of the files that it handed over. Where we can look, each other one must be
        there, and new: else this raises Refusal.
        """
        handed_over = {base_name(name).casefold() for name in given}
        old = {str(place.location).casefold(): look for place, look in earlier.items()}
        files = {}
        for path in file_paths(answer, settings.surface_keys):
            if base_name(path).casefold() in handed_over:
                continue
            known = self._resolved(path)
            place = known or self._resolved(base_name(path))
            entry = place and place.share.stat(place.path)
            if place and entry and old.get(str(place.location).casefold()) != (entry.size, entry.stamp):
                files[path] = place.share.read(place.path, settings.max_file_size)
            elif known or entry:
                fault = "which is still that of an earlier request" if entry else "and it left no such file"
                fault += ". If that is a key, set SURFACEKEYS=yes" if could_be_key(path) else ""
                raise Refusal(Status.HOST_ERROR, f"the engine's LDPATH names {printable(path, 150)}, {fault}")
        return files

    def _resolved(self, spelling: str) -> Place | None:
        with contextlib.suppress(Outside):
            return self.path_map.resolve(spelling, self.folder)
        return None

    def own_places(self, stem: str, request: Document, spellings: Iterable[str]) -> list[Place]:
        """Of these files, those that bear the request's name or its JOB. Another may be another job's."""
        names = {stem.casefold(), (request.job or stem).casefold()}
        own = [each for each in spellings if stem_of(base_name(each)).casefold() in names]
        places = [self._resolved(each) or self._resolved(base_name(each)) for each in own]
        return [place for place in places if place]

    def _for_device(
        self, device: SurfaceFolder, kind: str, files: Sequence[Place], results: dict[Place, bytes]
    ) -> Content:
        """Adds the device's copies of `files` to `results`."""
        folder, named = self.device_folder(device), f"DSDEV {device.device.vendor} {device.device.model}"
        if folder is None:
            return XStatus("B", DEVICE_NOT_SERVED, f"{named}: add {device.folder} to PATHMAP")
        if device.type != kind:
            return XStatus("B", DEVICE_NOT_SERVED, f"{named}: the engine makes no {device.type} file")
        if folder.location != self.folder.location:
            results |= {folder / base_name(place.path): results[place] for place in files}
        spellings = (joined(device.folder, base_name(place.path)) for place in files)
        return SurfacePath(tuple(spellings), device.device, device.type)

    def outdated(
        self, stem: str, answer: Document, results: Mapping[Place, bytes], devices: Sequence[SurfaceFolder]
    ) -> list[Place]:
        """What an earlier request of this name left, and the new results do not replace."""
        remembered: dict[str, str] = self.journal.get(f"files/{stem.casefold()}", {})
        names = {f"{stem}.{extension}".casefold() for extension in _DESIGN_FILES}
        paths = [*file_paths(answer), *filter(None, map(answer.text, OTHER_PATHS))]
        named = {base_name(path).casefold() for path in paths} - {
            base_name(p.path).casefold() for p in results
        }
        new = {str(place.location).casefold() for place in results}
        old = []
        for folder in self.folders(devices):
            with contextlib.suppress(Missing):
                found = [entry.name for entry in folder.share.list(folder.path, f"{stem}.???")]
                old += [folder / name for name in found if name.casefold() in names - named]
            old += [folder / name for name, digest in remembered.items() if _holds(folder / name, digest)]
        return [place for place in old if str(place.location).casefold() not in new]

    def remember(self, stem: str, results: Mapping[Place, bytes]) -> None:
        """Files that the request's name alone would not find again."""
        names = {base_name(place.path): data for place, data in results.items()}
        odd = {
            name: _digest(data) for name, data in names.items() if stem_of(name).casefold() != stem.casefold()
        }
        if odd:
            self.journal.put(f"files/{stem.casefold()}", odd)


def _as_written(path: SurfacePath, answer: Document) -> Content:
    """A path that we did not respell stays as the engine wrote it, since a key may depend on that."""
    plain_type = (answer.text("LDTYPE") or "SDF").upper()
    records = (record for record in answer.all("LDPATH") if not record.says_nothing)
    return next((record for record in records if SurfacePath.read(record, plain_type) == path), path)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def _holds(place: Place, digest: str) -> bool:
    """Another request may have published under that name since."""
    with contextlib.suppress(Missing, TooLarge):
        entry = place.share.stat(place.path)
        return entry is not None and _digest(place.share.read(place.path, entry.size)) == digest
    return False
