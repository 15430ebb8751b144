"""SINK=mqtt: every entry is one JSON message at QoS 1; a retained message says whether fbc is there."""

import contextlib
import json
import math
import re
import secrets
import socket
import ssl
import threading
from collections.abc import Callable, Sequence
from urllib.parse import quote

from paho.mqtt.client import Client, ConnectFlags, DisconnectFlags
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from fbc.errors import FbcError, Outage, PeerError, SettingsError
from fbc.sinks.entries import Entry
from fbc.sinks.settings import SinkSettings
from fbc.sinks.sink import Sink

_WINDOW = 20
"""Messages awaiting their PUBACK. An MQTT 5 broker may ask for fewer."""
_NOT_IN_A_LEVEL = re.compile(r"[/+#$%\x00-\x1f\x7f-\x9f]")


def _topic(template: str, **levels: str) -> str:
    """A name fills one level: it cannot add levels, be a wildcard or reach a `$` topic."""
    escaped = {key: _NOT_IN_A_LEVEL.sub(lambda m: quote(m[0], safe=""), name) for key, name in levels.items()}
    return template.format(computer=socket.gethostname(), **escaped)


class _Connection:
    """One network connection. It never reconnects: what is unconfirmed is sent again from the store."""

    def __init__(self, settings: SinkSettings, client_id: str) -> None:
        self._settings = settings
        self._port = settings.port or (8883 if settings.tls else 1883)
        self._broker = f"the broker at {settings.host}:{self._port}"
        self._changed = threading.Condition()
        self._accepted = False
        self._fault: FbcError | None = None
        self._window = _WINDOW
        self._unconfirmed = 0
        version = MQTTProtocolVersion.MQTTv5 if settings.protocol == "5" else MQTTProtocolVersion.MQTTv311
        self._client = Client(
            CallbackAPIVersion.VERSION2, client_id, protocol=version, reconnect_on_failure=False
        )
        self._client.connect_timeout = settings.timeout
        self._client.max_inflight_messages = 0
        self._client.on_connect = self._on_connect
        self._client.on_disconnect = self._on_disconnect
        self._client.on_publish = self._on_publish

    def open(self, will: tuple[str, str] | None = None) -> None:
        settings = self._settings
        if settings.username:
            self._client.username_pw_set(settings.username, settings.password() or None)
        if settings.tls:
            self._client.tls_set_context(_tls_context(settings))
        if will:
            self._client.will_set(*will, qos=1, retain=True)
        try:
            # paho also takes the keep-alive as the deadline of the TLS handshake.
            self._client.connect(settings.host, self._port, keepalive=math.ceil(settings.timeout))
        except ssl.SSLCertVerificationError as error:
            raise PeerError(
                f"the certificate of {self._broker} is not trusted: {error.verify_message.rstrip('.')}. "
                "Set CAFILE to its issuer's certificate, and HOST to a name that it bears."
            ) from error
        except (OSError, UnicodeError) as error:
            raise Outage(
                f"cannot connect to {self._broker}: {error}. Check that it runs, and HOST, PORT and TLS."
            ) from error
        self._client.loop_start()
        self._wait(lambda: self._accepted)

    def publish(self, topic: str, payload: str, *, retain: bool = False) -> None:
        with self._changed:
            self._wait(lambda: self._unconfirmed < self._window)
            self._unconfirmed += 1
        self._client.publish(topic, payload, qos=1, retain=retain)

    def confirm(self) -> None:
        if not self._accepted:
            raise Outage(f"not connected to {self._broker}")
        self._wait(lambda: not self._unconfirmed)

    def close(self) -> None:
        if self._accepted and not self._fault:
            self._client.disconnect()
        elif isinstance(line := self._client.socket(), socket.socket):
            # No DISCONNECT, so the broker publishes the will. The base method leaves TLS as it is.
            with contextlib.suppress(OSError):
                socket.socket.shutdown(line, socket.SHUT_RDWR)
        self._client.loop_stop()
        # paho frees its wake-up sockets only with the client, which the callbacks hold in a cycle.
        self._client.on_connect = self._client.on_disconnect = self._client.on_publish = None

    def _wait(self, done: Callable[[], bool]) -> None:
        with self._changed:
            if not self._changed.wait_for(lambda: self._fault or done(), self._settings.timeout):
                self._fault = self._silence()
            if self._fault:
                raise type(self._fault)(*self._fault.args)

    def _silence(self) -> Outage:
        return Outage(f"{self._broker}: no answer within {self._settings.timeout:g} s")

    def _fail(self, fault: FbcError) -> None:
        with self._changed:
            self._fault = self._fault or fault
            self._changed.notify_all()

    def _on_connect(
        self, _client: Client, _data: None, _flags: ConnectFlags, code: ReasonCode, offer: Properties | None
    ) -> None:
        if code.is_failure:
            old = code.getName() == "Unsupported protocol version"
            mend = "Set PROTOCOL=3.1.1." if old else "Check USERNAME, the password and CLIENTID."
            self._fail(PeerError(f"{self._broker} refused the connection: {code}. {mend}"))
            return
        with self._changed:
            self._window = min(_WINDOW, getattr(offer, "ReceiveMaximum", _WINDOW))
            self._accepted = True
            self._changed.notify_all()

    def _on_disconnect(
        self, _client: Client, _data: None, flags: DisconnectFlags, code: ReasonCode, _: Properties | None
    ) -> None:
        if code.getName() == "Keep alive timeout":
            self._fail(self._silence())
            return
        cause = f": {code}" if flags.is_disconnect_packet_from_server else ""
        mend = "" if self._accepted else ". Check TLS and PROTOCOL."
        self._fail(Outage(f"{self._broker} closed the connection{cause}{mend}"))

    def _on_publish(self, _client: Client, _data: None, _mid: int, code: ReasonCode, _: Properties) -> None:
        if code.is_failure:
            mend = "Check that the user may write to TOPIC and STATUSTOPIC."
            self._fail(PeerError(f"{self._broker} refused a message: {code}. {mend}"))
            return
        with self._changed:
            self._unconfirmed -= 1
            self._changed.notify_all()


def _tls_context(settings: SinkSettings) -> ssl.SSLContext:
    keys = "CAFILE"
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
        keys = "CERTFILE and KEYFILE"
        if settings.cert_file:
            # With no password at all, OpenSSL would ask for one on a terminal that a service lacks.
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
    except OSError as error:
        raise SettingsError(f"cannot use {keys}: {error}", mend="Give unencrypted PEM files.") from error
    return context


class MqttSink(Sink):
    _connection: _Connection | None = None

    def open(self) -> None:
        # A steady client id makes the broker end a half-dead connection, and send its will, before we
        # say "online"; with a new id that will would come later and stand.
        self._connection = _Connection(self.settings, self.settings.client_id or self.instance)
        self._connection.open(will=self._status("offline"))
        self._announce("online")

    def send(self, entries: Sequence[Entry]) -> None:
        for entry in entries:
            topic = _topic(self.settings.topic, station=entry.station, kind=entry.kind)
            self._open_connection.publish(topic, entry.json())
        self._open_connection.confirm()

    def ping(self) -> None:
        self._open_connection.confirm()

    def check(self) -> None:
        # Under the service's CLIENTID this would throw the service off the broker.
        with contextlib.closing(_Connection(self.settings, f"fbc{secrets.token_hex(8)}")) as connection:
            connection.open()

    def close(self) -> None:
        if self._connection:
            with contextlib.suppress(FbcError):  # The will then says the same.
                self._announce("offline")
            self._connection.close()
            self._connection = None

    @property
    def _open_connection(self) -> _Connection:
        if not self._connection:
            raise Outage("not connected to the broker")
        return self._connection

    def _announce(self, state: str) -> None:
        self._open_connection.confirm()  # Fails at once where there is no connection to wait on.
        self._open_connection.publish(*self._status(state), retain=True)
        self._open_connection.confirm()

    def _status(self, state: str) -> tuple[str, str]:
        topic = _topic(self.settings.status_topic, sink=self.name, instance=self.instance)
        return topic, json.dumps({"status": state, "computer": socket.gethostname(), "sink": self.name})
