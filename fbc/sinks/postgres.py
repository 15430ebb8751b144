"""SINK=postgres: every entry becomes one row of one table, keyed by its id."""

import contextlib
import math
import socket
import threading
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

import psycopg
from psycopg import sql
from pydantic_core import to_json

from fbc.errors import Outage, PeerError
from fbc.sinks.entries import Entry, Value
from fbc.sinks.sink import Sink

_PORT = 5432
_CREATE = sql.SQL("""
CREATE TABLE IF NOT EXISTS {table} (
    id text PRIMARY KEY,
    station text NOT NULL,
    kind text NOT NULL,
    seq bigint NOT NULL,
    received timestamptz NOT NULL,
    machine_time timestamp,
    data jsonb NOT NULL
);
CREATE INDEX ON {table} (station, kind, received)
""")
_INSERT = sql.SQL("""
INSERT INTO {table} (id, station, kind, seq, received, machine_time, data)
SELECT * FROM jsonb_to_recordset(%s::jsonb) AS entry (
    id text, station text, kind text, seq bigint, received timestamptz, machine_time timestamp, data jsonb
)
ON CONFLICT (id) DO NOTHING
""")
# The server gives up a little before we do. Otherwise each attempt on a locked table would leave one more
# session waiting there, and a broken connection would keep its half-done insert in the way of the repeat.
_LIMIT = """SELECT set_config('statement_timeout', %(time)s, true),
    set_config('idle_in_transaction_session_timeout', %(time)s, true)"""


class PostgresSink(Sink):
    _connection: psycopg.Connection[Any] | None = None

    def open(self) -> None:
        self._connect()
        with self._call() as connection:
            self._create_table(connection)

    def send(self, entries: Sequence[Entry]) -> None:
        with self._call() as connection:
            self._insert(connection, entries)

    def ping(self) -> None:
        with self._call() as connection:
            connection.execute("SELECT 1")

    def check(self) -> None:
        self._connect()
        with self._call(keep=False) as connection:
            self._create_table(connection)
            self._insert(connection, [])

    def close(self) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None

    @property
    def _table(self) -> sql.Identifier:
        return sql.Identifier(*self.settings.table.split("."))

    @property
    def _server(self) -> str:
        return f"PostgreSQL at {self.settings.host}:{self.settings.port or _PORT}"

    def _connect(self) -> None:
        settings = self.settings
        try:
            self._connection = psycopg.connect(
                host=settings.host,
                port=settings.port or _PORT,
                dbname=settings.database,
                user=settings.username or None,
                password=settings.password() or None,
                sslmode="verify-full" if settings.tls else "prefer",
                sslrootcert=str(settings.ca_file or "system") if settings.tls else None,
                sslcert=str(settings.cert_file) if settings.cert_file else None,
                sslkey=str(settings.key_file) if settings.key_file else None,
                connect_timeout=math.ceil(settings.timeout),
                client_encoding="UTF8",
                application_name="fbc",
                autocommit=True,
                prepare_threshold=None,  # Prepared statements do not survive a connection pooler.
            )
        except psycopg.Error as error:
            # libpq gives no error code for a connection, only the server's own line if it answered.
            raise (
                PeerError if "FATAL:" in str(error) and "the database system" not in str(error) else Outage
            )(
                f"cannot connect to {self._server}: {_cause(error)}. "
                "Check that it runs, and HOST, PORT, DATABASE, USERNAME and the password."
            ) from error

    def _create_table(self, connection: psycopg.Connection[Any]) -> None:
        # Two processes that start together would collide even with IF NOT EXISTS.
        connection.execute("SELECT pg_advisory_xact_lock(hashtext(%s))", [f"fbc {self.settings.table}"])
        # Asking first lets a user who may only insert use a table that someone else made.
        found = connection.execute("SELECT to_regclass(%s)", [self._table.as_string(connection)]).fetchone()
        if not (found and found[0]):
            connection.execute(_CREATE.format(table=self._table))

    def _insert(self, connection: psycopg.Connection[Any], entries: Sequence[Entry]) -> None:
        batch = to_json([_record(entry) for entry in entries]).decode()
        connection.execute(_INSERT.format(table=self._table), [batch])

    @contextlib.contextmanager
    def _call(self, *, keep: bool = True) -> Iterator[psycopg.Connection[Any]]:
        """One transaction. libpq waits for ever on a frozen server, so a timer shuts the socket under it."""
        if not self._connection or self._connection.closed:
            raise Outage(f"not connected to {self._server}")
        expired = threading.Event()
        with socket.socket(fileno=socket.dup(self._connection.fileno())) as line:

            def cut() -> None:
                expired.set()
                with contextlib.suppress(OSError):
                    line.shutdown(socket.SHUT_RDWR)

            timer = threading.Timer(self.settings.timeout, cut)
            timer.start()
            try:
                with self._connection.transaction(force_rollback=not keep):
                    self._connection.execute(_LIMIT, {"time": f"{math.ceil(self.settings.timeout * 900)}ms"})
                    yield self._connection
            except psycopg.OperationalError as error:
                late = f"no answer within {self.settings.timeout:g} s"
                raise Outage(f"{self._server}: {late if expired.is_set() else _cause(error)}") from error
            except psycopg.Error as error:
                raise PeerError(
                    f"{self._server} refused: {_cause(error)}. "
                    f"Check the columns of {self.settings.table}, and that the user may select and insert."
                ) from error
            finally:
                timer.cancel()
                timer.join()


def _cause(error: psycopg.Error) -> str:
    first_line = (error.diag.message_primary or str(error)).partition("\n")[0]
    return " ".join(first_line.rpartition("failed: ")[2].split()).rstrip(".")


def _record(entry: Entry) -> dict[str, object]:
    """What PostgreSQL would refuse must not get there: one such row would hold up all behind it."""
    return {
        "id": entry.id,
        "station": _storable(entry.station),
        "kind": entry.kind,
        "seq": entry.seq,
        "received": entry.received_text,
        "machine_time": _timestamp(entry.machine_time),
        "data": {_storable(column): _storable(value) for column, value in entry.values.items()},
    }


def _storable(value: Value) -> Value:
    return value.replace("\0", r"\x00") if isinstance(value, str) else value


def _timestamp(text: str | None) -> str | None:
    try:
        return datetime.fromisoformat(text).replace(tzinfo=None).isoformat() if text else None
    except ValueError:
        return None
