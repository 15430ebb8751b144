"""The folder of lens blanks, looked up by OPC (DCS 7.7)."""

from collections.abc import Callable

from fbc.errors import InputError
from fbc.oma.files import SIDES, Document, Side
from fbc.oma.jobs import JobFolder, Unfinished
from fbc.shares.share import Entry, Held

_READ_AT_ONCE = 200


class Blanks:
    """A file stands for the codes of its OPC record, or without one, for its name."""

    def __init__(self, folder: JobFolder, complain: Callable[[str], object]) -> None:
        self._folder = folder
        self._complain = complain
        self._codes: dict[Entry, tuple[str, ...]] = {}

    def find(self, code: str, eye: Side) -> tuple[Document, Side] | None:
        entries = [entry for entry in self._folder.files("*") if not entry.name.startswith(("~", "."))]
        entries.sort(key=lambda entry: _stem(entry) != code)
        self._codes = {entry: self._codes[entry] for entry in entries if entry in self._codes}
        budget, waiting = _READ_AT_ONCE, None
        for entry in entries:
            if entry in self._codes and code not in self._codes[entry]:
                continue
            if (budget := budget - 1) < 0:
                # The session is taken up again in a moment, and other devices get their turn meanwhile.
                raise Unfinished("the folder of blanks is still being read")
            try:
                blank = self._read(entry)
            except Held as error:
                waiting = error
                continue
            if blank and code in self._codes[entry]:
                return blank, eye if self._codes[entry][SIDES.index(eye)] == code else _other(eye)
        if waiting:
            raise waiting
        return None

    def _read(self, entry: Entry) -> Document | None:
        try:
            blank = self._folder.read_file(entry.name)
        except InputError as error:
            self._complain(f"{error}; it is not used as a blank")
            blank = None
        if blank is None or not blank.records:
            self._codes[entry] = ()
            return None
        unnamed = "" if blank.text("OPC") else _stem(entry)
        self._codes[entry] = tuple(blank.text("OPC", eye) or unnamed for eye in SIDES)
        return blank


def _stem(entry: Entry) -> str:
    return entry.name.partition(".")[0]


def _other(eye: Side) -> Side:
    return "L" if eye == "R" else "R"
