"""What a station must remember across a restart."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from fbc.runtime.database import Database

MIGRATIONS = (
    (
        "CREATE TABLE journal (station TEXT NOT NULL, key TEXT NOT NULL, value TEXT NOT NULL,"
        " PRIMARY KEY (station, key)) WITHOUT ROWID",
    ),
)


def open_state(state_path: Path, *, read_only: bool = False) -> Database:
    return Database(state_path / "state.db", MIGRATIONS, read_only=read_only)


class Journal:
    """One station's JSON values by key. A write is on the disk when it returns."""

    def __init__(self, database: Database, station: str) -> None:
        self._database = database
        self._station = station.casefold()

    def get(self, key: str, default: Any = None) -> Any:
        found = self._select("key = ?", key)
        return found.get(key, default)

    def items(self, prefix: str = "") -> dict[str, Any]:
        """The entries whose key starts with `prefix`, in the order of their keys."""
        return self._select("key >= ? AND key < ?", prefix, prefix + "\U0010ffff")

    def put(self, key: str, value: Any) -> None:
        self.write({key: value})

    def delete(self, *keys: str) -> None:
        self.write({}, keys)

    def write(self, put: Mapping[str, Any], delete: Iterable[str] = ()) -> None:
        """Several changes as one."""
        with self._database.transaction() as connection:
            connection.executemany(
                "DELETE FROM journal WHERE station = ? AND key = ?", [(self._station, key) for key in delete]
            )
            connection.executemany(
                "INSERT OR REPLACE INTO journal VALUES (?, ?, ?)",
                [(self._station, key, json.dumps(value)) for key, value in put.items()],
            )

    def _select(self, condition: str, *arguments: str) -> dict[str, Any]:
        with self._database.reading() as connection:
            rows = connection.execute(
                f"SELECT key, value FROM journal WHERE station = ? AND {condition} ORDER BY key",
                (self._station, *arguments),
            ).fetchall()
        return {key: json.loads(value) for key, value in rows}
