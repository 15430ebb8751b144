"""ROLE=sink: delivers the store's entries in order, from where its cursor stands."""

import contextlib
import hashlib
import secrets
import socket
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import cast

from pydantic import ValidationInfo, field_validator

from fbc.errors import FbcError, Outage, SettingsError
from fbc.extras import require_extra
from fbc.runtime.plugins import load_plugin
from fbc.runtime.station import Finding, Station
from fbc.shares.share import Unreachable
from fbc.sinks.settings import SinkSettings
from fbc.sinks.sink import Sink
from fbc.sinks.store import open_store

_BUILT_IN = {"mqtt": "fbc.sinks.mqtt:MqttSink", "postgres": "fbc.sinks.postgres:PostgresSink"}
_PING_SECONDS = 15.0


def sink_type(name: str, beside: Path) -> type[Sink]:
    if name.lower() in _BUILT_IN:
        require_extra(name.lower(), "it")
    return cast(
        type[Sink], load_plugin(name, group="fbc.sinks", built_in=_BUILT_IN, base=Sink, beside=beside)
    )


class _SettingsOfKnownSink(SinkSettings):
    """A wrong SINK is a fault of the INI, found when it is read."""

    @field_validator("sink")
    @classmethod
    def _known(cls, name: str, info: ValidationInfo) -> str:
        try:
            sink_type(name, Path((info.context or {}).get("base", ".")))
        except SettingsError as error:
            raise ValueError(str(error)) from None
        return name


class SinkStation(Station[SinkSettings]):
    settings_type = _SettingsOfKnownSink
    runs_last = True
    _sink: Sink | None = None

    def start(self) -> None:
        self._store = open_store(self.context)
        self._cursor = self._saved = self._store.cursor(self.name)
        self._woken = threading.Event()
        self._store.listeners.add(self._hear)
        self.own(contextlib.ExitStack()).callback(self._leave)
        self.health.details = {"sink": self.settings.sink}
        self.every(_PING_SECONDS, self._wake)
        self._wake()

    def busy(self) -> bool:
        """Each batch posts the next, and a sink that has failed is not waited for."""
        return False

    def diagnose(self) -> Iterator[Finding]:
        check = f"reach the sink ({self.settings.sink})"
        try:
            with self._supervised():
                self._sink = self._new_sink(secrets.token_hex())
                self._sink.check()
        except Outage as error:
            cause, _, mend = str(error).partition(". ")
            yield Finding("error", check, cause, mend)
        else:
            self._disconnect()
            yield Finding("ok", check)

    def _hear(self) -> None:
        """On a collector's thread. However many commit, one wake-up waits."""
        if not self._woken.is_set():
            self._woken.set()
            self.post(self._wake)

    def _wake(self) -> None:
        self._woken.clear()
        with contextlib.suppress(Outage):  # The delivery meets it too, and reports it.
            self.health.backlog = self._store.backlog(self._cursor)
        self.retry("deliver", self._deliver)

    def _deliver(self) -> None:
        """One batch, so that a stop need not wait for a long backlog."""
        self._save_cursor()
        entries, cursor = self._store.after(self._cursor, self.settings.batch)
        sink = self._sink or self._connect()
        with self._supervised():
            if not entries:
                sink.ping()
                return
            sink.send(entries)
        self._cursor = cursor
        self.health.count("delivered", len(entries))
        self._save_cursor()
        self.health.backlog = self._store.backlog(cursor)
        if self.health.backlog:
            self._hear()

    def _save_cursor(self) -> None:
        """While it cannot be saved nothing more is sent, so a restart repeats one batch at most."""
        if self._saved != self._cursor:
            self._store.move_cursor(self.name, self._cursor)
            self._saved = self._cursor

    def _connect(self) -> Sink:
        store_id = self._store.id
        with self._supervised():
            sink = self._sink = self._new_sink(store_id)
            sink.open()
        return sink

    def _new_sink(self, store_id: str) -> Sink:
        digest = hashlib.sha256(f"{socket.gethostname()} {store_id} {self.name.casefold()}".encode())
        kind = sink_type(self.settings.sink, self.context.ini_path.parent)
        return kind(self.name, self.settings, f"fbc{digest.hexdigest()[:16]}")

    @contextlib.contextmanager
    def _supervised(self) -> Iterator[None]:
        """Whatever a sink raises, it is closed and tried again: a refusal is mended on the server."""
        try:
            yield
        except Exception as error:
            self._disconnect()
            away = type(error) is Outage or isinstance(error, Unreachable | ConnectionError | TimeoutError)
            raise (Unreachable if away else Outage)(self._cause(error)) from error

    def _cause(self, error: Exception) -> str:
        if isinstance(error, FbcError):
            return str(error)
        return f"{self.settings.sink} failed with {self.settings.plug_in_error(error)}"

    def _disconnect(self) -> None:
        sink, self._sink = self._sink, None
        try:
            if sink:
                sink.close()
        except Exception as error:  # noqa: BLE001 - a plug-in's
            self.log.debug("while closing: %s", self._cause(error))

    def _leave(self) -> None:
        self._store.listeners.discard(self._hear)
        self._disconnect()
