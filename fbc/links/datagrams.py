"""UDP announcements, by which a device says where it can be called."""

import functools
import socket
import threading
from collections.abc import Callable

from fbc.links.connection import TICK, Post
from fbc.links.places import Address, Peers
from fbc.links.wires import bind, unbind

_MAX_WAITING = 128


class Datagrams:
    """Posts `heard(host, data)` for each datagram of an allowed peer. Raises Outage if the address is taken.

    While the owner is far behind, datagrams are dropped, as the network may drop them too.
    """

    def __init__(
        self, address: Address, heard: Callable[[str, bytes], None], post: Post, *, peers: Peers | None = None
    ) -> None:
        self._socket = bind(address, socket.SOCK_DGRAM)
        self._socket.settimeout(TICK)
        self.address = Address(address.host, self._socket.getsockname()[1])
        self._heard = heard
        self._post = post
        self._peers = peers or Peers()
        self._room = threading.Semaphore(_MAX_WAITING)
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"hear {self.address}", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stopped.set()
        unbind(self._socket)
        self._thread.join(2 * TICK)

    def _run(self) -> None:
        while not self._stopped.is_set():
            try:
                data, origin = self._socket.recvfrom(65535)
            except TimeoutError:
                continue
            except OSError:
                self._stopped.wait(TICK / 10)
                continue
            if data and self._peers.allow(origin[0]) and self._room.acquire(blocking=False):
                self._post(functools.partial(self._deliver, origin[0], data))

    def _deliver(self, host: str, data: bytes) -> None:
        self._room.release()
        self._heard(host, data)
