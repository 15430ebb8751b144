"""The process's FTP servers: one for each address, on a thread of its own, shared by its stations."""

import logging
import socket
import sys
import threading
import time

from pyftpdlib.ioloop import IOLoop
from pyftpdlib.servers import FTPServer

from fbc.errors import Outage
from fbc.euromap63.ftp.account import Account, Event, is_user_of
from fbc.euromap63.ftp.connection import Connection
from fbc.euromap63.ftp.settings import FtpSettings
from fbc.links.places import Address
from fbc.links.wires import bind
from fbc.runtime.context import Context

_log = logging.getLogger("fbc")
# Without a handler, the library would set up logging for the whole process.
logging.getLogger("pyftpdlib").addHandler(logging.NullHandler())

_TICK = 0.1
_STOP_SECONDS = 5.0
_MOST_WAITING, _MOST_WAITING_OF_A_PEER = 128, 32
_STALE_SECONDS = 30.0


def _listen(address: Address) -> socket.socket:
    try:
        return bind(address, socket.SOCK_STREAM)
    except Outage as error:
        mend = "Give FTP an address of this computer, and a port that no other program uses."
        if address.port < 1024 and sys.platform != "win32":
            mend += " A port below 1024 needs CAP_NET_BIND_SERVICE, which the unit of `fbc service` grants."
        raise Outage(f"the FTP server {error}. {mend}") from None


class Listener(FTPServer):  # type: ignore[misc]
    """One listening port with its accounts and connections. Raises Outage if it cannot listen."""

    max_cons = 480  # Sockets of all kinds. On Windows, `select` takes no more than 512.

    def __init__(self, address: Address, context: Context) -> None:
        super().__init__(_listen(address), Connection, ioloop=IOLoop())
        self.accounts: tuple[Account, ...] = ()
        """Replaced and never changed, since the server's thread reads it."""
        self.connections: set[Connection] = set()
        self.bound = Address(address.host, self.address[1])
        self._configured = address
        self._context = context
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"fbc-ftp {address}", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Hang up on everyone, and wait until the port is free."""
        self._stopping.set()
        self._thread.join(_STOP_SECONDS)

    def account_of(self, user: bytes) -> Account | None:
        return next((account for account in self.accounts if account.is_named(user)), None)

    def expects(self, user: bytes) -> bool:
        """Whether the INI has this login, though its station is not running just now."""
        return any(
            isinstance(settings, FtpSettings)
            and settings.ftp == self._configured
            and is_user_of(settings, user)
            for settings in self._context.stations.values()
        )

    def tell_all(self, event: Event) -> None:
        for account in self.accounts:
            account.tell(event)

    def admit(self, connection: Connection) -> bool:
        """Limits those that have not logged in, so that they cannot crowd out a machine."""
        waiting = [each.remote_ip for each in self.connections if each.account is None]
        if len(waiting) >= _MOST_WAITING or waiting.count(connection.remote_ip) >= _MOST_WAITING_OF_A_PEER:
            return False
        self.connections.add(connection)
        return True

    def make_room(self, account: Account) -> bool:
        """For one more login. A machine that lost its network leaves connections behind, which give way."""
        own = [each for each in self.connections if each.account is account]
        if len(own) < account.settings.ftp_max_connections:
            return True
        oldest = min(own, key=lambda each: each.last_command)
        if time.monotonic() - oldest.last_command < _STALE_SECONDS:
            return False
        oldest.hang_up("A newer login takes the place of this one.")
        return True

    def handle_error(self) -> None:
        """An accept failed, most likely for want of descriptors. The library would close the port."""
        self._stopping.wait(_TICK)

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                self.ioloop.loop(timeout=_TICK, blocking=False)
                for connection in list(self.connections):
                    if connection.account and connection.account.closed:
                        connection.hang_up("The station has stopped. Log in again.")
            except Exception:  # noqa: BLE001 - one connection's failure must not end the server of all
                _log.exception("an unexpected error in the FTP server; please report this")
                self._stopping.wait(_TICK)
        for connection in list(self.connections):
            connection.hang_up("The server has stopped.")
        self.close_all()


class Servers:
    """Opens a port for the first station that names it, and closes it after the last."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._lock = threading.Lock()
        self._listeners: dict[Address, Listener] = {}

    def add(self, address: Address, account: Account) -> Address:
        """Returns the address with the port that the system chose, if 0 was asked for. Raises Outage."""
        with self._lock:
            listener = self._listeners.get(address)
            if listener is None:
                listener = self._listeners[address] = Listener(address, self._context)
                listener.start()
            listener.accounts += (account,)
            return listener.bound

    def remove(self, address: Address, account: Account) -> None:
        account.closed = True
        with self._lock:
            listener = self._listeners.get(address)
            if listener is None:
                return
            listener.accounts = tuple(each for each in listener.accounts if each is not account)
            if not listener.accounts:
                self._listeners.pop(address).stop()

    def close(self) -> None:
        with self._lock:
            while self._listeners:
                self._listeners.popitem()[1].stop()
