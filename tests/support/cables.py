"""The far end of a link, over TCP or a pseudo-terminal."""

import os
import select
import socket
import sys
import time

import pytest

PATIENCE = 20


class FarEnd:
    def read(self, count):
        """Exactly `count` bytes."""
        data = bytearray()
        deadline = time.monotonic() + PATIENCE
        while len(data) < count:
            assert time.monotonic() < deadline, f"only {len(data)} of {count} bytes came: {data[:80]!r}"
            data += self.take(0.1, count - len(data))
        return bytes(data)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()


class TcpEnd(FarEnd):
    """A server on loopback, as a serial device server is. `port` is what the near end opens."""

    def __init__(self):
        self._server = socket.create_server(("127.0.0.1", 0))
        self._server.settimeout(PATIENCE)
        self._accepted = None
        self.port = f"socket://127.0.0.1:{self._server.getsockname()[1]}"

    @property
    def _socket(self):
        if self._accepted is None:
            self._accepted = self._server.accept()[0]
            self._accepted.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return self._accepted

    def write(self, data):
        self._socket.sendall(data)

    def take(self, timeout=0, most=65536):
        """What has arrived within `timeout`."""
        return self._socket.recv(most) if select.select([self._socket], [], [], timeout)[0] else b""

    def hang_up(self):
        self._socket.close()
        self._accepted = None

    def close(self):
        if self._accepted:
            self._accepted.close()
        self._server.close()


class PtyEnd(FarEnd):
    """`port` is a link to a pseudo-terminal, so that a new one can take its place, as a USB adapter does."""

    def __init__(self, folder):
        if sys.platform == "win32":
            pytest.skip("Windows has no pseudo-terminals")
        pytest.importorskip("serial")
        self.port = str(folder / "tty")
        self._plug_in()

    def _plug_in(self):
        import tty

        self._master, self.terminal = os.openpty()
        tty.setraw(self.terminal)
        os.symlink(os.ttyname(self.terminal), self.port)

    def write(self, data):
        while data:
            data = data[os.write(self._master, data) :]

    def take(self, timeout=0, most=65536):
        return os.read(self._master, most) if select.select([self._master], [], [], timeout)[0] else b""

    def hang_up(self):
        self.close()
        self._plug_in()

    def close(self):
        os.unlink(self.port)
        os.close(self._master)
        os.close(self.terminal)


def far_end(kind, folder):
    return TcpEnd() if kind == "tcp" else PtyEnd(folder)
