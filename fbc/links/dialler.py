"""The side that opens the stream: a serial port, or a TCP connection to a server."""

import threading
import time

from fbc.errors import Outage
from fbc.links.connection import LINGER, TICK, Connection, Failures, Post, Receiver
from fbc.links.places import Line, check_port
from fbc.links.wires import open_wire, require_serial

FIRST_PAUSE = 0.1
LONGEST_PAUSE = 10.0


class Dialler:
    """Keeps `port` open from now until `close`, pausing longer after each failure.

    With `redial=False` it makes one attempt, which ends in either `failed` or `closed`.
    """

    def __init__(
        self, port: str, receiver: Receiver, post: Post, *, line: Line | None = None, redial: bool = True
    ) -> None:
        self.port = check_port(port)
        require_serial(self.port)
        self._line = line or Line()
        self._receiver = receiver
        self._post = post
        self._redial = redial
        self._failures = Failures(receiver, post)
        self._stopped = threading.Event()
        self._connection: Connection | None = None
        threading.Thread(target=self._run, name=f"dial {self.port}", daemon=True).start()

    def close(self) -> None:
        """Stop, and wait until the port is free for its next user."""
        self._stopped.set()
        if connection := self._connection:
            connection.close()
            connection.released.wait(LINGER + TICK)

    def _run(self) -> None:
        pause = FIRST_PAUSE
        while True:
            if self._attempt():
                pause = FIRST_PAUSE
            if not self._redial or self._stopped.wait(pause):
                return
            pause = min(2 * pause, LONGEST_PAUSE)

    def _attempt(self) -> bool:
        """Whether the connection proved good. A server that accepts and hangs up must not be hammered."""
        try:
            wire = open_wire(self.port, self._line, TICK)
        except Outage as error:
            if not self._stopped.is_set():
                self._failures.report(str(error))
            return False
        connection = self._connection = Connection(wire, self._receiver, self._post)
        if self._stopped.is_set():
            wire.close()
            connection.released.set()
            return False
        self._failures.forget()
        began = time.monotonic()
        connection.serve()
        lasted = time.monotonic() - began
        # An owner that is held up would otherwise find its mailbox full of connections long gone.
        while self._redial and not self._stopped.is_set() and not connection.reported.wait(TICK):
            pass
        return lasted >= (TICK if connection.heard else LONGEST_PAUSE)
