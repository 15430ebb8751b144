"""Request ids that outlive a restart and do not repeat (DCS 7.2.3.3)."""

from collections.abc import Callable, Collection, Sequence

from fbc.oma.files import Record
from fbc.oma.host.terms import Definition
from fbc.runtime.journal import Journal

FIRST, LAST = 1000, 32767
"""An id is Integer Data (3.3.5), so in the end the numbers must go round."""

_DAY = 86400
_RESERVED_DAYS = 90
_MOST_SKIPPED = 500
_LATEST = "latest request id"


class RequestIds:
    def __init__(self, journal: Journal, time: Callable[[], float]) -> None:
        self._journal = journal
        self._time = time

    def define(self, definitions: Sequence[Definition]) -> list[int]:
        # Starting by the clock makes it unlikely that a host that lost its state gives an old id anew.
        number = self._journal.get(_LATEST, FIRST + int(self._time() / 60) % (LAST - FIRST))
        stored: dict[int, object] = {}
        for definition in definitions:
            number = self._free_after(number, stored)
            records = [[record.key, record.value] for record in definition.parameters]
            stored[number] = {"records": records, "labels": definition.labels, "used": self._today()}
        self._journal.write({_key(each): value for each, value in stored.items()} | {_LATEST: number})
        return list(stored)

    def definition(self, number: int) -> Definition | None:
        entry = self._journal.get(_key(number))
        if entry is None:
            return None
        if entry["used"] != self._today():
            self._journal.put(_key(number), entry | {"used": self._today()})
        labels = None if entry["labels"] is None else tuple(entry["labels"])
        return Definition(tuple(Record(label, value) for label, value in entry["records"]), labels)

    def _free_after(self, number: int, taken: Collection[int]) -> int:
        """A device that initializes for every job must not take the id of one that has run for months."""
        last_used: dict[int, int] = {}
        while len(last_used) < _MOST_SKIPPED:
            number = FIRST if number >= LAST else number + 1
            entry = self._journal.get(_key(number))
            if entry is None or entry["used"] < self._today() - _RESERVED_DAYS:
                return number
            if number not in taken:
                last_used[number] = entry["used"]
        return min(last_used, key=last_used.__getitem__)

    def _today(self) -> int:
        return int(self._time() // _DAY)


def _key(number: int) -> str:
    return f"request id {number}"
