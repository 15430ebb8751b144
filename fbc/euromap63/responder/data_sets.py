"""A data set as a transfer carries it: one file, or a folder of files (3.10.5, 3.10.6)."""

from collections.abc import Callable, Collection, Mapping

from fbc.euromap63.files.codes import Code
from fbc.euromap63.files.commands import Refusal
from fbc.euromap63.responder.ledger import as_bytes, as_text
from fbc.shares.pathmap import Place
from fbc.shares.share import Held, Missing, matcher

DataSet = bytes | Mapping[str, bytes]
"""One file, or several by their paths in the folder, with `/` between the names."""
StoredDataSet = str | dict[str, str]
"""The same as a JSON value."""

_MOST_ENTRIES = 1000
_DEEPEST = 16
# What Explorer, Finder and fbc itself leave in a folder.
_is_litter = matcher("Thumbs.db", "desktop.ini", ".DS_Store", "~*.$fbc")
# What hosts and machines exchange in a session folder.
_is_session_traffic = matcher("SESS????.*", "*.job", "*.log", "*.dat", "*.id", "*.ini", "*.tmp")


def could_be_data(name: str) -> bool:
    """Whether a file in the session folder could belong to a data set."""
    return not _is_litter(name) and not _is_session_traffic(name)


def to_stored(dataset: DataSet) -> StoredDataSet:
    if isinstance(dataset, Mapping):
        return {path: as_text(data) for path, data in dataset.items()}
    return as_text(dataset)


def from_stored(stored: StoredDataSet) -> DataSet:
    if isinstance(stored, str):
        return as_bytes(stored)
    return {path: as_bytes(text) for path, text in stored.items()}


def files_in(folder: Place) -> dict[str, int]:
    """The size of each file in a folder and its subfolders, by its path. Raises Refusal."""
    sizes: dict[str, int] = {}
    waiting, entries = [""], 0
    while waiting:
        inner = waiting.pop()
        for entry in folder.share.list((folder / inner).path):
            path = f"{inner}/{entry.name}".lstrip("/")
            entries += 1
            if entries > _MOST_ENTRIES or path.count("/") > _DEEPEST:
                message = f"{folder} holds more than {_MOST_ENTRIES} files, or more than {_DEEPEST} levels"
                raise Refusal(Code.DOWNLOAD_SOURCE, message)
            if entry.is_folder:
                waiting.append(path)
            elif not _is_litter(entry.name):
                sizes[path] = entry.size
    return dict(sorted(sizes.items()))


class AwaitedFolder:
    """Reads all files of a folder that a DOWNLOAD names. The host may still be copying them.

    They are taken at once if each is `whole` at first sight, else when none has changed for `settle`.
    """

    def __init__(
        self,
        folder: Place,
        resolve: Callable[[str], Place],
        left_out: Collection[str],
        *,
        limit: int,
        settle: float,
        now: float,
    ) -> None:
        """`resolve` checks a path within the folder. `left_out` are places as text, in lower case."""
        self._folder = folder
        self._resolve = resolve
        self._left_out = left_out
        self._limit = limit
        self._settle = settle
        self._deadline = now + settle
        self._first_sight = True
        self._seen: dict[str, bytes] | None = None
        self._since = now

    def read(self, whole: Callable[[bytes], bool], now: float) -> dict[str, bytes] | None:
        """None means: ask again after a PAUSE. Raises Refusal, and what the share raises."""
        first_sight, self._first_sight = self._first_sight, False
        try:
            files = self._fetch(closed=first_sight)
        except (Missing, Held):
            if now > self._deadline:
                raise
            return None
        if first_sight and files and all(map(whole, files.values())):
            return files
        if files != self._seen:
            self._seen, self._since, self._deadline = files, now, now + self._settle
        if now - self._since < self._settle:
            return None
        return files

    def _fetch(self, *, closed: bool) -> dict[str, bytes]:
        sizes = files_in(self._folder)
        paths = [path for path in sizes if str(self._folder / path).lower() not in self._left_out]
        if len({path.lower() for path in paths}) < len(paths):
            message = f"{self._folder} has two files whose names differ only in letter case"
            raise Refusal(Code.DOWNLOAD_SOURCE, message)
        total = sum(sizes[path] for path in paths)
        if total > self._limit:
            message = f"the files of {self._folder} have {total:,} bytes, and the limit is {self._limit:,}"
            raise Refusal(Code.DOWNLOAD_SOURCE, message, mend="Raise MAXFILESIZE.")
        files = {}
        for path in paths:
            place = self._resolve(path)
            files[path] = place.share.fetch(place.path, self._limit, closed=closed).data
        return files
