"""Calling the devices that announce themselves (DCS 7.8.2.7.1)."""

from collections.abc import Callable
from dataclasses import dataclass

from fbc.errors import InputError
from fbc.links import Address, Connection, Datagrams, Dialler, Receiver
from fbc.oma.files import read
from fbc.oma.files.packets import Deframer, Packet
from fbc.oma.host.settings import DeviceHostSettings
from fbc.runtime.station import Station
from fbc.text import printable

DEVICE_PORT = 50000  # 7.8.2.5.2
_REPEAT_SECONDS = 3.0
"""A device waits this long on a new connection (7.8.2.7.4), so an announcement within it is a repeat."""


def announced(sender: str, datagram: bytes) -> Address:
    """Where a REQ=CON packet asks to be called. Raises InputError for anything else."""
    packet = next((found for found in Deframer().feed(datagram) if isinstance(found, Packet)), None)
    said = read(packet.body if packet else b"")
    port = said.integer("PORT") if "PORT" in said else DEVICE_PORT
    if said.kind != "CON" or port is None or not 0 < port < 65536:
        raise InputError("it is not a REQ=CON packet with a port from 1 to 65535")
    return Address(said.text("IP") or sender, port)


@dataclass(eq=False)
class _Call:
    """Passes one connection on to the station, and says when it is over."""

    receiver: Receiver
    now: Callable[[], float]
    over: Callable[["_Call"], None]
    dialler: Dialler | None = None
    connection: Connection | None = None
    since: float = 0

    def opened(self, connection: Connection) -> None:
        self.connection, self.since = connection, self.now()
        self.receiver.opened(connection)

    def received(self, connection: Connection, data: bytes) -> None:
        self.receiver.received(connection, data)

    def closed(self, connection: Connection, reason: str) -> None:
        self.over(self)
        self.receiver.closed(connection, reason)

    def failed(self, reason: str) -> None:
        self.over(self)
        self.receiver.failed(reason)


class Autoconnect:
    def __init__(self, station: Station[DeviceHostSettings], address: Address, receiver: Receiver) -> None:
        self._station = station
        self._receiver = receiver
        self._calls: dict[Address, _Call] = {}
        self._last_complaint = ""
        self._datagrams = Datagrams(address, self._heard, station.mailbox.post, peers=station.settings.allow)
        self.address = self._datagrams.address

    def close(self) -> None:
        self._datagrams.close()
        for call in self._calls.values():
            if call.dialler:
                call.dialler.close()

    def _heard(self, sender: str, datagram: bytes) -> None:
        try:
            self._follow(announced(sender, datagram))
        except InputError as error:
            complaint = f"an announcement from {sender} is not followed: {error.message}"
            if complaint != self._last_complaint:  # Devices repeat theirs until they are called.
                self._receiver.failed(complaint)
            self._last_complaint = complaint

    def _follow(self, address: Address) -> None:
        settings, now = self._station.settings, self._station.clock.monotonic
        if not settings.allow.allow(address.host):
            raise InputError(f"{printable(address.host, 60)} is not among the allowed peers (ALLOW)")
        if old := self._calls.get(address):
            if old.connection is None or now() - old.since < _REPEAT_SECONDS:
                return
            old.connection.close()  # The device has started again, and the old connection is dead.
        elif len(self._calls) >= settings.max_connections:
            raise InputError(f"the limit of {settings.max_connections} connections is reached")
        call = _Call(self._receiver, now, self._forget)
        call.dialler = Dialler(address.url, call, self._station.mailbox.post, redial=False)
        self._calls[address] = call

    def _forget(self, ended: _Call) -> None:
        self._calls = {address: call for address, call in self._calls.items() if call is not ended}
