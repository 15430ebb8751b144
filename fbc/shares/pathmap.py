"""Paths that come from a file resolve only within a station's own folders."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from fbc.shares.local import LocalShare
from fbc.shares.location import LocalFolder, Location, joined, split
from fbc.shares.share import Outside, Share, checked
from fbc.text import printable

_ABSOLUTE = re.compile(r"[\\/]|[A-Za-z]:")

_Names = tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Place:
    """A file or a subfolder of a share."""

    share: Share
    path: str = ""

    @property
    def parent(self) -> "Place":
        return Place(self.share, "/".join(split(self.path)[:-1]))

    @property
    def location(self) -> Location:
        return self.share.location / self.path

    def __truediv__(self, name: str) -> "Place":
        return Place(self.share, "/".join(split(f"{self.path}/{name}")))

    def __str__(self) -> str:
        return self.share.where(self.path)


def _names(path: str) -> _Names:
    """The names along a path, with `..` worked out."""
    names: list[str] = []
    for name in split(path):
        if name == ".." and names and names[-1] != "..":
            names.pop()
        else:
            names.append(name)
    return tuple(names)


def _starts(names: _Names, prefix: _Names) -> bool:
    return [name.lower() for name in names[: len(prefix)]] == [name.lower() for name in prefix]


def _true_names(location: Location) -> _Names:
    return _names(os.path.realpath(location.path) if isinstance(location, LocalFolder) else location.spelling)


class PathMap:
    """A station's folders, each under every spelling that the other side may use for it."""

    def __init__(
        self,
        shares: Iterable[Share],
        spellings: Iterable[tuple[str, Share]] = (),
        protected: Iterable[Location | Path] = (),
    ) -> None:
        self._spellings = list(spellings)
        every = [*shares, *(share for _, share in self._spellings)]
        self._own = [(_names(share.location.spelling), share) for share in every]
        self._mapped = [(_names(spelling), share) for spelling, share in self._spellings]
        self._protected: list[_Names] = []
        for location in protected:
            self.protect(location)

    def protect(self, location: Location | Path) -> None:
        """Refuse this file, or all in this folder, even where it lies within one of the folders."""
        self._protected.append(_true_names(LocalFolder(location) if isinstance(location, Path) else location))

    def resolve(self, spelling: str, folder: Place) -> Place:
        """Where `spelling` leads when it stands in a file in `folder`. Raises Outside.

        No server is contacted because of its name in `spelling`.
        """
        if _ABSOLUTE.match(spelling):
            place = self._find(_names(spelling), self._mapped + self._own)
        elif ".." not in _names(f"{folder.path}/{spelling}"):
            place = Place(folder.share, "/".join(_names(f"{folder.path}/{spelling}")))
        else:
            place = self._find(_names(f"{folder.location.spelling}/{spelling}"), self._own)
        if place is None:
            raise Outside(
                f'"{printable(spelling, 255)}" is outside this station\'s folders',
                mend="If it is another name for one of them, add it to PATHMAP.",
            )
        checked(place.path)
        if self._is_protected(place):
            raise Outside(f'"{printable(spelling, 255)}" is one of fbc\'s own files')
        return place

    def spell(self, place: Place) -> str:
        """The name by which the other side knows `place`."""
        names = _names(place.location.spelling)
        for spelling, share in self._spellings:
            prefix = _names(share.location.spelling)
            if _starts(names, prefix):
                return joined(spelling, *names[len(prefix) :])
        return place.location.spelling

    @staticmethod
    def _find(names: _Names, folders: list[tuple[_Names, Share]]) -> Place | None:
        holding = [(prefix, share) for prefix, share in folders if _starts(names, prefix)]
        if not holding:
            return None
        prefix, share = max(holding, key=lambda folder: len(folder[0]))
        return Place(share, "/".join(names[len(prefix) :]))

    def _is_protected(self, place: Place) -> bool:
        root, location = place.share.location, place.location
        if isinstance(root, LocalFolder):
            share = LocalShare(root)
            try:
                location = LocalFolder(Path(share.real(place.path, fresh=False)))
            except OSError as error:
                raise share.explain(error, place.path) from error
        names, depth = _true_names(location), len(_true_names(root))
        # A station's folder may itself lie deeper within a protected one.
        return any(_starts(names, prefix) and len(prefix) >= depth for prefix in self._protected)
