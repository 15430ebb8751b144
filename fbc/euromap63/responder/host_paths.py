"""Rewrites the paths in an error's text as the host knows them.

A host that reads `/srv/fbc/press_1/a.job does not exist` cannot tell which of its files is meant.
"""

import re
from collections.abc import Callable, Mapping
from pathlib import Path

from fbc.euromap63.responder.settings import ResponderSettings
from fbc.shares.location import LocalFolder, Location, joined, split
from fbc.shares.pathmap import PathMap, Place
from fbc.shares.share import Share
from fbc.text import printable

_REMEMBERED = 256
_ABSOLUTE = re.compile(r"[\\/]|[A-Za-z]:")
_TEMPORARY = re.compile(r"(?<=[\\/])~([^\\/]+)\.\$fbc")
# The end of a known path, and what may follow it: the names of files inside it.
_REST = r"(?![\w-]|\.\w)((?:[\\/][^\s\\/:\"]+)*)"


class HostPaths:
    """A path is named in full as the host spelled it; else by PATHMAP; else from the session folder on."""

    def __init__(
        self, settings: ResponderSettings, open_share: Callable[[Location], Share], own: Mapping[str, Path]
    ) -> None:
        """`own` are this computer's other folders, each by the word that stands for it in an error."""
        self._session = open_share(settings.session_path)
        mapped = [(spelling, open_share(location)) for spelling, location in settings.path_map]
        self._map = PathMap([self._session], mapped)
        shares = [self._session, *(share for _, share in mapped)]
        self._folders = {share.where(""): self._spell(Place(share)) for share in shares}
        # The host has no name for the driver's folders, so it is told their keys.
        for key, location in (("VALUESPATH", settings.values_path), ("ORDERSPATH", settings.orders_path)):
            if location:
                self._folders[printable(str(location))] = key
        for word, folder in own.items():
            if folder.name:  # A root would match every path.
                # An OSError doubles the backslashes of a path.
                for spelling in (str(folder), repr(str(folder))[1:-1]):
                    self._folders.setdefault(spelling, word)
        self._named: dict[str, str] = {}

    def note(self, place: Place, spelling: str) -> None:
        """The host has named `place` by `spelling`."""
        self._named.pop(str(place), None)
        self._named[str(place)] = spelling if _ABSOLUTE.match(spelling) else self._spell(place)
        if len(self._named) > _REMEMBERED:
            del self._named[next(iter(self._named))]

    def rewrite(self, text: str) -> str:
        names = self._folders | self._named

        def for_host(match: re.Match[str]) -> str:
            name, rest = names[match[1]], split(match[2])
            if not name:
                return "\\".join(rest) or "SESSIONPATH"
            return joined(name, *rest) if rest else name

        longest_first = sorted(names, key=len, reverse=True)
        pattern = f"({'|'.join(map(re.escape, longest_first))}){_REST}"
        return re.sub(pattern, for_host, _TEMPORARY.sub(r"\1", text))

    def _spell(self, place: Place) -> str:
        """Empty for the session folder itself, where the host has no full name for it."""
        spelling = self._map.spell(place)
        if spelling == place.location.spelling and isinstance(place.location, LocalFolder):
            return "\\".join(split(place.path))
        return spelling
