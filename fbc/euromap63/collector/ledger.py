"""What a collector must remember, kept in the store so that it changes together with the rows."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from pydantic import TypeAdapter

from fbc.runtime.clock import Clock
from fbc.sinks.entries import Entry, Item
from fbc.sinks.store import Store

_T = TypeVar("_T")


_adapter: Callable[[type], TypeAdapter[Any]] = functools.cache(TypeAdapter)


class Ledger:
    """Each record is a dataclass whose fields all have defaults."""

    def __init__(self, store: Store, station: str, clock: Clock) -> None:
        self._store = store
        self._station = station
        self._clock = clock
        self._known: dict[str, Any] | None = None

    def get(self, key: str, kind: type[_T]) -> _T:
        """A copy, which the caller may change."""
        record: _T = _adapter(kind).validate_python(self._stored().get(key, {}))
        return record

    def commit(self, records: Mapping[str, object], items: Sequence[Item] = ()) -> None:
        known = self._stored()
        plain = {key: _adapter(type(record)).dump_python(record) for key, record in records.items()}
        changed = {key: value for key, value in plain.items() if known.get(key) != value}
        if changed or items:
            self._known = None  # If the commit fails it may still have happened, and only the store knows.
            self._store.commit(self._station, items, positions=changed, received=self._clock.time())
            self._known = known | changed

    def latest_rows(self, count: int) -> list[Entry]:
        return self._store.latest(self._station, "row", count)

    def _stored(self) -> dict[str, Any]:
        if self._known is None:
            self._known = self._store.positions(self._station)
        return self._known
