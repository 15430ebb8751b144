"""The embedded store: all that collectors have read, and how far each sink has delivered it."""

import dataclasses
import functools
import json
import secrets
import sqlite3
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, Self, get_args

from pydantic_core import PydanticSerializationError, from_json, to_json

from fbc.errors import SettingsError
from fbc.runtime.context import Context
from fbc.runtime.database import Database, NotMade
from fbc.sinks.entries import Alarm, Change, Entry, Gap, Item, Kind, Rows, SetAside, Value
from fbc.sinks.settings import SinkSettings

FILE_NAME = "store.db"

_MIGRATIONS = [
    [
        "CREATE TABLE store (id TEXT NOT NULL)",
        "INSERT INTO store VALUES (lower(hex(randomblob(16))))",
        # A stream is one kind of entry of one station. `station` is case-folded; `name` is as spelled.
        """CREATE TABLE streams (
            id INTEGER PRIMARY KEY, station TEXT NOT NULL, kind TEXT NOT NULL, name TEXT NOT NULL,
            last_seq INTEGER NOT NULL, UNIQUE (station, kind))""",
        "CREATE TABLE layouts (id INTEGER PRIMARY KEY, columns TEXT NOT NULL UNIQUE)",
        # `data` is a JSON array in the order of its layout's `columns`; `received` is ms since 1970.
        """CREATE TABLE entries (
            id INTEGER PRIMARY KEY AUTOINCREMENT, origin INTEGER NOT NULL, stream INTEGER NOT NULL,
            seq INTEGER NOT NULL, received INTEGER NOT NULL, machine_time TEXT, layout INTEGER NOT NULL,
            data TEXT NOT NULL)""",
        "CREATE INDEX entries_in_order ON entries (stream)",
        "CREATE INDEX entries_by_time ON entries (stream, received, layout)",
        """CREATE TABLE positions (
            station TEXT, key TEXT, value TEXT NOT NULL, PRIMARY KEY (station, key)) WITHOUT ROWID""",
        "CREATE TABLE cursors (sink TEXT PRIMARY KEY, entry INTEGER NOT NULL)",
    ]
]
_SELECT = """SELECT entries.id, origin, name, kind, seq, received, machine_time, layout, data
    FROM entries JOIN streams ON streams.id = stream"""
_STREAM = "stream = (SELECT id FROM streams WHERE station = ? AND kind = ?)"
_KINDS: dict[type, Kind] = {Alarm: "event", Change: "event", Gap: "gap", SetAside: "set-aside"}
_EPOCH = datetime.fromtimestamp(0, UTC)
_MILLISECOND = timedelta(milliseconds=1)
_PAGE = 1000
_PAGE_BYTES = 4 * 1024 * 1024


@dataclass(frozen=True, slots=True)
class Period:
    """From `start` up to but not including `end`. A time without a zone is local."""

    start: datetime | None = None
    end: datetime | None = None
    by_machine: bool = False
    """Compare with the machine's time, which has no zone, instead of the receive time."""

    def __post_init__(self) -> None:
        if self.by_machine and any(time and time.tzinfo for time in (self.start, self.end)):
            raise SettingsError("a machine's time has no zone", mend="Give the times without one.")
        if self.start and self.end and _milliseconds(self.start) >= _milliseconds(self.end):
            message = f"no time lies from {self.start} to {self.end}"
            raise SettingsError(message, mend="The end is not included, and a date alone is its 00:00.")


@dataclass(frozen=True, slots=True)
class Selection:
    """What was stored when it was asked for. `entries` reads page by page, and can be gone through once."""

    count: int
    columns: Sequence[str]
    """Of all entries, in the order of first appearance."""
    entries: Iterator[Entry]


def open_store(context: Context) -> "Store":
    """The process's one store."""

    def sinks() -> list[str]:
        return [name for name, settings in context.stations.items() if isinstance(settings, SinkSettings)]

    return context.shared("store", lambda: Store(context.state_path, sinks))


class Store:
    """Any thread may call it. Names of stations and sinks ignore case."""

    def __init__(
        self, state_path: Path, sinks: Callable[[], Iterable[str]] = tuple, *, read_only: bool = False
    ) -> None:
        """`sinks` names the sinks that are configured now, whether they run or not."""
        self._database = Database(state_path / FILE_NAME, _MIGRATIONS, read_only=read_only)
        self._sinks = sinks
        # Drawn at each opening and not kept with the store: a store that is copied, or restored from a
        # backup, counts the same numbers again, and a database would drop the new rows as repeats.
        self._origin = secrets.randbits(63)
        self._columns = functools.lru_cache(maxsize=1024)(self._read_columns)
        self.listeners: set[Callable[[], None]] = set()
        """Each is called on the committing thread when there may be new entries."""

    @classmethod
    def read_only(cls, state_path: Path) -> Self | None:
        """For another process than the service. None if nothing was ever stored."""
        try:
            return cls(state_path, read_only=True) if (state_path / FILE_NAME).exists() else None
        except NotMade:
            return None

    def close(self) -> None:
        self._database.close()

    @property
    def id(self) -> str:
        return str(self._query("SELECT id FROM store")[0][0])

    def commit(
        self,
        station: str,
        items: Iterable[Item] = (),
        *,
        positions: Mapping[str, Any] | None = None,
        received: float,
    ) -> None:
        """Store `items` and change the named read positions (None deletes one): all or nothing.

        After an Outage it may have happened; `positions` tells.
        """
        runs = [(kind, rows, _encoded(rows)) for kind, rows in map(_as_rows, items) if rows.values]
        try:
            with self._database.transaction() as connection:
                for kind, rows, data in runs:
                    self._insert(connection, station, kind, rows, data, round(received * 1000))
                for key, value in (positions or {}).items():
                    _set_position(connection, station, key, value)
        finally:
            for listener in self.listeners.copy() if runs else ():
                listener()

    def positions(self, station: str) -> dict[str, Any]:
        found = self._query("SELECT key, value FROM positions WHERE station = ?", station.casefold())
        return {json.loads(key): json.loads(value) for key, value in found}

    def totals(self, station: str) -> dict[Kind, int]:
        """How many entries of each kind were ever stored, which is also the last sequence number."""
        found = self._query("SELECT kind, last_seq FROM streams WHERE station = ?", station.casefold())
        return dict.fromkeys(get_args(Kind), 0) | dict(found)

    def latest(self, station: str, kind: Kind = "row", count: int = 20) -> list[Entry]:
        """The newest entries, oldest first."""
        query = f"{_SELECT} WHERE {_STREAM} ORDER BY entries.id DESC LIMIT ?"
        return [self._entry(found) for found in self._query(query, station.casefold(), kind, count)[::-1]]

    def select(self, station: str, kind: Kind = "row", period: Period | None = None) -> Selection:
        within, bounds = _within(period or Period())
        arguments = (station.casefold(), kind, *bounds)
        layouts = self._query(
            f"""SELECT layout, count(*), min(id), max(id) FROM entries WHERE {_STREAM} {within}
            GROUP BY layout ORDER BY min(id)""",
            *arguments,
        )

        def entries(last: int, end: int) -> Iterator[Entry]:
            # A query a page: a reader who pauses must not keep SQLite from emptying its log.
            query = f"""{_SELECT.replace("entries JOIN", "entries INDEXED BY entries_in_order JOIN")}
                WHERE {_STREAM} {within} AND entries.id > ? AND entries.id <= ? ORDER BY entries.id LIMIT ?"""
            while page := self._page(query, *arguments, last, end, _PAGE):
                yield from map(self._entry, page)
                last = page[-1][0]

        if not layouts:
            return Selection(0, [], iter(()))
        ids, counts, firsts, lasts = zip(*layouts, strict=True)
        columns = dict.fromkeys(column for layout in ids for column in self._columns(layout))
        return Selection(sum(counts), list(columns), entries(firsts[0] - 1, max(lasts)))

    def prune(self, station: str, before: float, limit: int = 10_000) -> int:
        """Drop up to `limit` entries received before a time, but none that a sink owes. Says how many."""
        delivered = min(map(self.cursor, self._sinks()), default=2**63 - 1)
        with self._database.transaction() as connection:
            return connection.execute(
                """DELETE FROM entries WHERE id IN (
                    SELECT id FROM entries INDEXED BY entries_by_time
                    WHERE stream IN (SELECT id FROM streams WHERE station = ?) AND received < ? AND id <= ?
                    LIMIT ?)""",
                (station.casefold(), round(before * 1000), delivered, limit),
            ).rowcount

    def cursor(self, sink: str) -> int:
        """The place up to which `sink` has delivered."""
        found = self._query("SELECT entry FROM cursors WHERE sink = ?", sink.casefold())
        return int(found[0][0]) if found else 0

    def move_cursor(self, sink: str, cursor: int) -> None:
        with self._database.transaction() as connection:
            connection.execute("INSERT OR REPLACE INTO cursors VALUES (?, ?)", (sink.casefold(), cursor))

    def after(self, cursor: int, limit: int) -> tuple[list[Entry], int]:
        """The next entries of all stations in the order of their storing, and the cursor behind them."""
        page = self._page(f"{_SELECT} WHERE entries.id > ? ORDER BY entries.id LIMIT ?", cursor, limit)
        return [self._entry(found) for found in page], page[-1][0] if page else cursor

    def backlog(self, cursor: int) -> int:
        """How many entries lie after `cursor`, without reading them.

        Too many only for a sink that was added after retention had left holes.
        """
        ((first, last),) = self._query(
            "SELECT (SELECT min(id) FROM entries WHERE id > ?), (SELECT max(id) FROM entries)", cursor
        )
        return int(last - first + 1) if first else 0

    def _insert(
        self,
        connection: sqlite3.Connection,
        name: str,
        kind: Kind,
        rows: Rows,
        data: list[str],
        received: int,
    ) -> None:
        columns = _json(_distinct(rows.columns))
        connection.execute("INSERT OR IGNORE INTO layouts (columns) VALUES (?)", (columns,))
        (layout,) = connection.execute("SELECT id FROM layouts WHERE columns = ?", (columns,)).fetchone()
        connection.execute(
            """INSERT INTO streams (station, kind, name, last_seq) VALUES (?, ?, ?, ?)
            ON CONFLICT (station, kind)
            DO UPDATE SET last_seq = last_seq + excluded.last_seq, name = excluded.name""",
            (name.casefold(), kind, name, len(data)),
        )
        stream, last = connection.execute(
            "SELECT id, last_seq FROM streams WHERE station = ? AND kind = ?", (name.casefold(), kind)
        ).fetchone()
        origin, times = self._origin, rows.machine_times or [None] * len(data)
        connection.executemany(
            """INSERT INTO entries (origin, stream, seq, received, machine_time, layout, data)
            VALUES (?, ?, ?, ?, ?, ?, ?)""",
            [
                (origin, stream, seq, received, time, layout, text)
                for seq, (time, text) in enumerate(zip(times, data, strict=True), last - len(data) + 1)
            ],
        )

    def _query(self, query: str, *arguments: object) -> list[Any]:
        with self._database.reading() as connection:
            return connection.execute(query, arguments).fetchall()

    def _page(self, query: str, *arguments: object) -> list[Any]:
        """Cut short where rows are very wide, so that memory stays bounded."""
        page, size = [], 0
        with self._database.reading() as connection:
            results = connection.execute(query, arguments)
            for found in results:
                page.append(found)
                size += len(found[-1])
                if size > _PAGE_BYTES:
                    break
            results.close()
        return page

    def _read_columns(self, layout: int) -> list[str]:
        return list(from_json(self._query("SELECT columns FROM layouts WHERE id = ?", layout)[0][0]))

    def _entry(self, found: Sequence[Any]) -> Entry:
        number, origin, station, kind, seq, received, machine_time, layout, data = found
        values = dict(zip(self._columns(layout), from_json(data), strict=True))
        time = _EPOCH + received * _MILLISECOND
        return Entry(f"{origin:016x}-{number}", station, kind, seq, time, machine_time, values)


def _as_rows(item: Item) -> tuple[Kind, Rows]:
    if isinstance(item, Rows):
        return "row", item
    kind = _KINDS[type(item)]
    values = {field.name: getattr(item, field.name) for field in dataclasses.fields(item)}
    machine_time = values.pop("machine_time", None)
    if kind == "event":
        values = {"type": "alarm" if isinstance(item, Alarm) else "change", **values}
    return kind, Rows(list(values), [list(values.values())], [machine_time])


def _encoded(rows: Rows) -> list[str]:
    if set(map(len, rows.values)) != {len(rows.columns)}:
        raise ValueError(f"each row needs {len(rows.columns)} values")
    return list(map(_json, rows.values))


def _json(values: Sequence[Value]) -> str:
    """pydantic's encoder, since the standard library's takes longer over a row than all else together."""
    try:
        return to_json(values, inf_nan_mode="strings").decode()
    except PydanticSerializationError:  # Half a surrogate pair, as in a file name that is not UTF-8.
        mended = [v.encode(errors="backslashreplace").decode() if isinstance(v, str) else v for v in values]
        return to_json(mended, inf_nan_mode="strings").decode()


def _distinct(columns: Sequence[str]) -> Sequence[str]:
    """Values are keyed by token, so a token that is repeated becomes `token#2`."""
    taken, repeats, names = set(columns), Counter[str](), []
    if len(taken) == len(columns):
        return columns
    for column in columns:
        repeats[column] += 1
        while repeats[column] > 1 and f"{column}#{repeats[column]}" in taken:
            repeats[column] += 1
        names.append(f"{column}#{repeats[column]}" if repeats[column] > 1 else column)
    return names


def _set_position(connection: sqlite3.Connection, station: str, key: str, value: Any) -> None:
    place = (station.casefold(), json.dumps(key))  # A key may be any file name, also one that is not UTF-8.
    if value is None:
        connection.execute("DELETE FROM positions WHERE station = ? AND key = ?", place)
    else:
        connection.execute("INSERT OR REPLACE INTO positions VALUES (?, ?, ?)", (*place, json.dumps(value)))


def _within(period: Period) -> tuple[str, list[object]]:
    column = "machine_time" if period.by_machine else "received"
    bounds = {test: time for test, time in ((">=", period.start), ("<", period.end)) if time}
    return "".join(f" AND {column} {test} ?" for test in bounds), [
        time.isoformat() if period.by_machine else _milliseconds(time) for time in bounds.values()
    ]


def _milliseconds(time: datetime) -> float:
    try:
        time = time if time.tzinfo else time.astimezone()
    except (OSError, OverflowError, ValueError):  # No local time that far off; Windows has none before 1970.
        time = time.replace(tzinfo=UTC)
    return (time - _EPOCH) / _MILLISECOND
