"""The two kinds of wire, behind one blocking interface. Every failure is an Outage."""

import contextlib
import socket
import sys
import time
from collections.abc import Iterator
from typing import Protocol

from fbc.errors import Outage
from fbc.extras import require_extra
from fbc.links.places import Address, Line, tcp_address

CONNECT_TIMEOUT = 10.0
STALL_TIMEOUT = 30.0
"""A peer that takes no byte for this long is given up."""
_CHUNK = 1 << 16

if sys.platform == "win32":
    _SERIAL_ERRORS: tuple[type[Exception], ...] = (OSError, ValueError)
else:
    import termios

    # pyserial lets termios errors through when an adapter is unplugged.
    _SERIAL_ERRORS = (OSError, ValueError, termios.error)


class Wire(Protocol):
    """One thread may read while another writes."""

    peer: str
    host: str

    def read(self) -> bytes:
        """What has arrived, or nothing after one tick."""

    def write(self, data: bytes) -> int:
        """Send the start of `data`, and say how much that was."""

    def discard(self) -> None:
        """Forget what the system has not sent yet, where it can."""

    def interrupt(self) -> None:
        """Wake the threads that wait in `read` and `write`. The wire is useless afterwards."""

    def close(self) -> None: ...


def cause(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error)


def keep_alive(connected: socket.socket) -> None:
    """A device that is switched off says no goodbye; without probes it would hold its place for ever."""
    options = {"TCP_NODELAY": 1, "TCP_KEEPIDLE": 30, "TCP_KEEPINTVL": 10, "TCP_KEEPCNT": 3}
    with contextlib.suppress(OSError):
        connected.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for name, value in options.items():
            if hasattr(socket, name):
                connected.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


class SocketWire:
    def __init__(self, connected: socket.socket, address: Address, tick: float) -> None:
        self.peer = str(address)
        self.host = address.host
        self._socket = connected
        connected.settimeout(tick)
        keep_alive(connected)

    def read(self) -> bytes:
        try:
            data = self._socket.recv(_CHUNK)
        except OSError as error:
            if _is_tick(error):
                return b""
            raise Outage(f"{self.peer}: {cause(error)}") from None
        if not data:
            raise Outage(f"{self.peer} closed the connection")
        return data

    def write(self, data: bytes) -> int:
        deadline = time.monotonic() + STALL_TIMEOUT
        while time.monotonic() < deadline:
            try:
                return self._socket.send(data)
            except OSError as error:
                if not _is_tick(error):
                    raise Outage(f"{self.peer}: {cause(error)}") from None
        raise Outage(f"{self.peer} took no data for {STALL_TIMEOUT:g} s")

    def discard(self) -> None:
        """TCP cannot take bytes back."""

    def interrupt(self) -> None:
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        self._socket.close()


def _is_tick(error: OSError) -> bool:
    """Our own time-out has no errno; failed keep-alive probes give a TimeoutError that has one."""
    return isinstance(error, TimeoutError) and error.errno is None


class SerialWire:
    host = ""

    def __init__(self, port: str, line: Line, tick: float) -> None:
        require_serial(port)
        import serial

        self.peer = port
        self._block = max(1, int(1 / line.seconds(1)))
        self._native = "://" not in port
        with self._failing(f"cannot open {port}"):
            self._port = serial.serial_for_url(
                port,
                baudrate=line.baud,
                bytesize=line.bits,
                parity=line.parity,
                stopbits=line.stop,
                rtscts=line.rtscts,
                timeout=tick,
                # pyserial's RFC 2217 client refuses a write time-out.
                write_timeout=None if port.lower().startswith("rfc2217:") else STALL_TIMEOUT,
                exclusive=True,
            )

    @staticmethod
    @contextlib.contextmanager
    def _failing(what: str) -> Iterator[None]:
        try:
            yield
        except _SERIAL_ERRORS as error:
            reason = cause(error)
            if reason.startswith("could not open port") and isinstance(error.__context__, OSError):
                reason = cause(error.__context__)  # pyserial would name the port twice more.
            raise Outage(f"{what}: {reason}") from None

    def read(self) -> bytes:
        with self._failing(self.peer):
            return self._port.read(min(self._port.in_waiting, _CHUNK) or 1)

    def write(self, data: bytes) -> int:
        # A second's worth at a time, so that a long message on a slow line is not taken for a stall.
        block = data[: self._block]
        with self._failing(self.peer):
            self._port.write(block)
        return len(block)

    def discard(self) -> None:
        # Behind a URL this is a round trip, and the caller must not wait.
        if self._native:
            with contextlib.suppress(*_SERIAL_ERRORS):
                self._port.reset_output_buffer()

    def interrupt(self) -> None:
        for name in ("cancel_read", "cancel_write"):
            if cancel := getattr(self._port, name, None):
                with contextlib.suppress(*_SERIAL_ERRORS):
                    cancel()

    def close(self) -> None:
        with contextlib.suppress(*_SERIAL_ERRORS):
            self._port.close()


def require_serial(port: str) -> None:
    """Refuse a port that needs pyserial when that is not installed."""
    if tcp_address(port) is None:
        require_extra("serial", f"the port {port}")


def open_wire(port: str, line: Line, tick: float, timeout: float = CONNECT_TIMEOUT) -> Wire:
    address = tcp_address(port)
    if address is None:
        return SerialWire(port, line, tick)
    try:
        connected = socket.create_connection((address.host, address.port), timeout)
    except (OSError, UnicodeError) as error:
        raise Outage(f"cannot connect to {address}: {cause(error)}") from None
    return SocketWire(connected, address, tick)


def bind(address: Address, kind: socket.SocketKind) -> socket.socket:
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    try:
        with contextlib.ExitStack() as undo:
            bound = undo.enter_context(socket.socket(family, kind))
            if sys.platform == "win32":
                bound.setsockopt(socket.SOL_SOCKET, socket.SO_EXCLUSIVEADDRUSE, 1)
            elif kind == socket.SOCK_STREAM:
                bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            bound.bind((address.host, address.port))
            if kind == socket.SOCK_STREAM:
                bound.listen(128)
            undo.pop_all()
    except (OSError, UnicodeError, TypeError) as error:
        raise Outage(f"cannot listen on {address}: {cause(error)}") from None
    return bound


def unbind(bound: socket.socket) -> None:
    """Also wakes the thread that waits on it: the shutdown does that on Linux, and the close on Windows."""
    with contextlib.suppress(OSError):
        bound.shutdown(socket.SHUT_RDWR)
    bound.close()
