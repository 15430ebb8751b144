"""The blocking form of a link, for clients and for `fbc doctor`."""

import socket
import time
from typing import Self

from fbc.links.places import Address, Line, check_port
from fbc.links.wires import CONNECT_TIMEOUT, Wire, bind, open_wire

_TICK = 0.05


class Stream:
    """A serial port or a TCP connection, without threads. Every failure is an Outage."""

    def __init__(self, wire: Wire) -> None:
        self.peer = wire.peer
        self._wire = wire

    @classmethod
    def open(cls, port: str, line: Line | None = None, *, timeout: float = CONNECT_TIMEOUT) -> Self:
        return cls(open_wire(check_port(port), line or Line(), _TICK, timeout))

    def read(self, timeout: float) -> bytes:
        """The next bytes to arrive, or none after `timeout` seconds."""
        deadline = time.monotonic() + timeout
        while not (data := self._wire.read()) and time.monotonic() < deadline:
            pass
        return data

    def write(self, data: bytes) -> None:
        sent = 0
        while sent < len(data):
            sent += self._wire.write(data[sent : sent + (1 << 16)])

    def close(self) -> None:
        self._wire.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def probe(port: str, line: Line | None = None, *, timeout: float = 3.0) -> str:
    """Open and close `port`, sending nothing. Says what worked, or raises an FbcError with the cause."""
    with Stream.open(port, line, timeout=timeout) as stream:
        return f"{stream.peer} opens"


def probe_listener(address: Address) -> str:
    """The same for an address to listen on."""
    bind(address, socket.SOCK_STREAM).close()
    return f"{address} is free to listen on"
