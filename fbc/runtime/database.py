"""An SQLite file that carries its format version."""

import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from fbc.errors import Outage, SettingsError

Migration = Sequence[str]
"""The statements that lead from one format version to the next."""


class StateError(Outage):
    """The state folder could not be read or written."""


class NotMade(StateError):
    """The file is there and has no tables yet: its writer is creating it, or died while it did."""


class Database:
    """One connection for all threads. Format version N is the result of the first N migrations.

    A released migration is never edited: a change of format is one more migration.
    """

    def __init__(self, path: Path, migrations: Sequence[Migration], *, read_only: bool = False) -> None:
        self.path = path
        self._lock = threading.RLock()
        with self._translated():
            if not read_only:
                path.parent.mkdir(parents=True, exist_ok=True)
            self._connection = sqlite3.connect(
                f"{path.absolute().as_uri()}?mode={'ro' if read_only else 'rwc'}",
                uri=True,
                timeout=30,
                isolation_level=None,
                check_same_thread=False,
            )
        try:
            self._check_version(len(migrations), read_only)
            if not read_only:
                self._migrate(migrations)
        except BaseException:
            self._connection.close()
            raise

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """All or nothing, and on the disk when the block ends."""
        with self._lock, self._translated():
            self._connection.execute("BEGIN IMMEDIATE")
            try:
                yield self._connection
                self._connection.execute("COMMIT")
            finally:
                if self._connection.in_transaction:
                    self._connection.execute("ROLLBACK")

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        """The connection, for queries. Other threads wait meanwhile, so read in pages."""
        with self._lock, self._translated():
            yield self._connection

    def close(self) -> None:
        with self._lock:
            self._connection.close()

    def _version(self) -> int:
        with self.reading() as connection:
            return int(connection.execute("PRAGMA user_version").fetchone()[0])

    def _check_version(self, known: int, read_only: bool) -> None:
        version = self._version()
        if version > known:
            raise SettingsError(
                f"the state has format version {version}, and this release reads up to {known}",
                file=str(self.path),
                mend="Install the release that wrote it, or a later one.",
            )
        if not version and read_only:
            raise NotMade(f"{self.path} holds nothing yet. Start `fbc run` once.")
        if version < known and read_only:
            raise StateError(f"{self.path} is not in this release's format yet. Start `fbc run` once.")

    def _migrate(self, migrations: Sequence[Migration]) -> None:
        with self.reading() as connection:
            connection.execute("PRAGMA journal_mode=WAL")
            connection.execute("PRAGMA synchronous=FULL")
        if self._version() == len(migrations):
            return
        with self.transaction() as connection:
            for migration in migrations[self._version() :]:
                for statement in migration:
                    connection.execute(statement)
            connection.execute(f"PRAGMA user_version={len(migrations)}")

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.IntegrityError, sqlite3.ProgrammingError):
            raise  # Our own mistakes: waiting would not heal them.
        except (sqlite3.DatabaseError, OSError) as error:
            raise StateError(
                f"{self.path}: {error}. Check that STATEPATH is on a local disk, writable and not full."
            ) from error
