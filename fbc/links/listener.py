"""The side that waits for TCP connections."""

import socket
import threading
import time

from fbc.links.connection import LINGER, TICK, Connection, Failures, Post, Receiver
from fbc.links.places import Address, Peers
from fbc.links.wires import SocketWire, bind, cause, unbind

_MAX_UNREPORTED = 256


class Listener:
    """Accepts connections from now until `close`. Raises Outage if the address is taken.

    A peer that is turned away is reported through `failed`.
    """

    def __init__(
        self, address: Address, receiver: Receiver, post: Post, *, peers: Peers | None = None, limit: int = 64
    ) -> None:
        self._socket = bind(address, socket.SOCK_STREAM)
        self._socket.settimeout(TICK)
        self.address = Address(address.host, self._socket.getsockname()[1])
        """With the port that the system chose, if 0 was asked for."""
        self._receiver = receiver
        self._post = post
        self._peers = peers or Peers()
        self._limit = limit
        self._failures = Failures(receiver, post)
        self._stopped = threading.Event()
        self._connections: list[Connection] = []
        self._thread = threading.Thread(target=self._run, name=f"listen {self.address}", daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Hang up on everyone, and wait until the address is free."""
        self._stopped.set()
        unbind(self._socket)
        self._thread.join(2 * TICK)
        for connection in self._connections:
            connection.close()
        deadline = time.monotonic() + LINGER + TICK
        for connection in self._connections:
            connection.released.wait(max(0, deadline - time.monotonic()))

    def _run(self) -> None:
        while not self._stopped.is_set():
            try:
                accepted, origin = self._socket.accept()
            except TimeoutError:
                continue
            except OSError as error:
                # Out of descriptors, most likely; that passes.
                if not self._stopped.wait(TICK / 10):
                    self._failures.report(f"cannot accept on {self.address}: {cause(error)}")
                continue
            self._admit(accepted, Address(origin[0], origin[1]))

    def _admit(self, accepted: socket.socket, origin: Address) -> None:
        if objection := self._objection(origin.host):
            self._failures.report(f"turned {origin.host} away: {objection}")
            accepted.close()
            return
        connection = Connection(SocketWire(accepted, origin, TICK), self._receiver, self._post)
        self._connections.append(connection)
        threading.Thread(target=connection.serve, name=f"serve {origin}", daemon=True).start()

    def _objection(self, host: str) -> str:
        self._connections = [each for each in self._connections if not each.reported.is_set()]
        if not self._peers.allow(host):
            return "it is not among the allowed peers"
        if sum(each.is_open for each in self._connections) >= self._limit:
            return f"the limit of {self._limit} connections is reached"
        if len(self._connections) >= self._limit + _MAX_UNREPORTED:
            return "earlier connections are still waiting to be handled"
        return ""
