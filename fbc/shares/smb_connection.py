"""A logged-in connection to one SMB share, with a deadline on every call.

Stations on the same share use one connection: a Windows PC accepts only twenty.
"""

import contextlib
import logging
import socket
import threading
import time
import uuid
from dataclasses import dataclass
from typing import Any

from smbprotocol.connection import Connection
from smbprotocol.exceptions import SMBAuthenticationError, SMBException, SMBResponseException
from smbprotocol.header import NtStatus
from smbprotocol.session import Session
from smbprotocol.tree import TreeConnect

from fbc.shares.location import Login, SmbFolder
from fbc.shares.share import LoginRefused, ShareError, Unreachable
from fbc.shares.smb_messages import Message

# The library logs a traceback for each lost connection. We say it once, in a sentence.
logging.getLogger("smbprotocol").setLevel(logging.CRITICAL)

_CREDITS = 512
_PARALLEL_CALLS = 8
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 10.0
_REFUSED_PAUSE = 60.0  # Domains lock an account that keeps trying a wrong password.
_SESSION_ENDED = {0xC00000C9, 0xC0000203, 0xC000035C}  # Share deleted, session deleted, session expired.


@dataclass(frozen=True, slots=True)
class Answer:
    status: int
    body: bytes


class Line:
    """One TCP connection, from login until it is lost. Handles belong to the line that opened them."""

    def __init__(self, folder: SmbFolder, login: Login, password: str) -> None:
        self.server = f"the SMB server {folder.host}:{folder.port}"
        self.lost = False
        self._timeout = login.timeout
        self._calls = threading.Semaphore(_PARALLEL_CALLS)
        # A new GUID each time, or the server would tie us to the opens of a connection we gave up.
        self._connection = Connection(uuid.uuid4(), folder.host, folder.port, bool(login.username))
        # The library's login has no deadline of its own.
        guard = threading.Timer(login.timeout, self.drop)
        guard.daemon = True
        guard.start()
        try:
            self._log_in(folder, login, password)
        except (SMBException, OSError, ValueError, TypeError) as error:
            explained = self._explain_login(error, folder, login)
            self.drop()
            raise explained from None
        finally:
            guard.cancel()
        connection = self._connection
        largest = 512 * 1024 if connection.supports_multi_credit else 64 * 1024
        self.chunk: int = min(largest, connection.max_read_size, connection.max_write_size)

    def call(self, *messages: Message) -> list[Answer]:
        """Send the messages as one compounded request and wait for all answers."""
        with self._calls:
            deadline = time.monotonic() + self._timeout
            return [self.wait(request, deadline) for request in self.send(*messages)]

    def send(self, *messages: Message) -> list[Any]:
        try:
            return list(self._connection.send_compound(messages, *self._address, related=True))
        except (SMBException, OSError, ValueError) as error:
            raise self._give_up(timed_out=isinstance(error, TimeoutError)) from None

    def wait(self, request: Any, deadline: float | None) -> Answer:
        while not self.lost:
            if not request.response_event.wait(deadline and max(deadline - time.monotonic(), 0)):
                raise self._give_up(timed_out=True)
            with request.response_event_lock:
                response = request.response
                status = NtStatus.STATUS_PENDING if response is None else response["status"].get_value()
                if status == NtStatus.STATUS_PENDING:
                    request.response_event.clear()
            if status in _SESSION_ENDED:
                break
            if status != NtStatus.STATUS_PENDING:
                self._connection.outstanding_requests.pop(request.message["message_id"].get_value(), None)
                return Answer(status, response["data"].get_value())
            if not self._connection.transport.connected:
                break
        raise self._give_up(timed_out=False)

    @property
    def usable(self) -> bool:
        return not self.lost and self._connection.transport.connected

    def drop(self) -> None:
        """End the connection without a word to the server, and free everyone who waits on it."""
        self.lost = True
        transport = self._connection.transport
        if transport is not None and transport._sock is not None:
            with contextlib.suppress(OSError):
                transport._sock.shutdown(socket.SHUT_RDWR)
            with contextlib.suppress(OSError):
                transport.close()
        for request in list(self._connection.outstanding_requests.values()):
            request.response_event.set()

    def _log_in(self, folder: SmbFolder, login: Login, password: str) -> None:
        connection = self._connection
        connection.connect(timeout=login.timeout)
        connection.transport._sock.settimeout(login.timeout)  # A send to a frozen server blocks too.
        # The library wants a password even for a guest.
        session = Session(
            connection, login.username or "Guest", password or "guest", require_encryption=False
        )
        session.connect()
        tree = TreeConnect(session, rf"\\{folder.host}\{folder.share}")
        tree.connect(require_secure_negotiate=bool(login.username))
        # We follow no referrals, so our paths are never DFS paths.
        tree.is_dfs_share = False
        connection.echo(session.session_id, timeout=login.timeout, credit_request=_CREDITS)
        self._address = (session.session_id, tree.tree_connect_id)

    def _explain_login(self, error: Exception, folder: SmbFolder, login: Login) -> ShareError:
        status = error.status if isinstance(error, SMBResponseException) else None
        who = f"the user {login.username}" if login.username else "a guest"
        if status == NtStatus.STATUS_BAD_NETWORK_NAME:
            return Unreachable(f'{self.server} has no share "{folder.share}". Correct its name in the INI.')
        if status == NtStatus.STATUS_ACCESS_DENIED:
            return LoginRefused(
                f'{self.server} does not let {who} use the share "{folder.share}". '
                "Grant it on the server, or set another USERNAME."
            )
        if self.lost or "timeout" in str(error):
            return self._silent()
        if isinstance(error, ValueError) and isinstance(error.__cause__, OSError):
            cause = error.__cause__.strerror or error.__cause__
            return Unreachable(f"{self.server} cannot be reached: {cause}. Check its name and the network.")
        if self._connection.dialect is None:
            return Unreachable(
                f"{self.server} answers, but not in SMB 2 or 3. If it has only SMB1, turn on SMB2 there, "
                "or mount the share with the operating system and give its local path."
            )
        if status or isinstance(error, SMBAuthenticationError) or "guest" in str(error):
            mend = f"Check USERNAME and the password in {login.source}." if login.source else ""
            return LoginRefused(
                f"{self.server} refuses the login of {who}. "
                + (mend or "Set USERNAME, and PASSWORD_ENV or PASSWORD_FILE.")
            )
        return Unreachable(f"{self.server} broke off the login: {error}")

    def _silent(self) -> Unreachable:
        return Unreachable(f"{self.server} did not answer within {self._timeout:g} s")

    def _give_up(self, *, timed_out: bool) -> Unreachable:
        if not self.lost:
            self._cause = str(self._silent()) if timed_out else ""
        self.drop()
        return Unreachable(self._cause or f"the connection to {self.server} was lost")

    _cause = ""


class Server:
    """Keeps a line to a share, and logs in again with back-off after losing it."""

    def __init__(self, folder: SmbFolder, login: Login) -> None:
        self.users = 0
        self._folder = folder
        self._login = login
        self._lock = threading.Lock()
        self._line: Line | None = None
        self._failure: ShareError | None = None
        self._tried: int | None = None
        self._pause = _FIRST_PAUSE
        self._next_try = 0.0

    def line(self) -> Line:
        with self._lock:
            if self._line and self._line.usable:
                return self._line
            self.close()
            password = self._login.password()
            if self._failure and hash(password) == self._tried and time.monotonic() < self._next_try:
                raise type(self._failure)(*self._failure.args)
            try:
                self._line = Line(self._folder, self._login, password)
            except ShareError as error:
                self._failure, self._tried = type(error)(*error.args), hash(password)
                pause = _REFUSED_PAUSE if isinstance(error, LoginRefused) else self._pause
                self._next_try = time.monotonic() + pause
                self._pause = min(self._pause * 2, _LONGEST_PAUSE)
                raise
            self._failure, self._pause = None, _FIRST_PAUSE
            return self._line

    def close(self) -> None:
        line, self._line = self._line, None
        if line:
            line.drop()


_servers: dict[object, Server] = {}
_servers_lock = threading.Lock()


def acquire(folder: SmbFolder, login: Login) -> Server:
    key = (folder.host.lower(), folder.port, folder.share.lower(), login)
    with _servers_lock:
        server = _servers.setdefault(key, Server(folder, login))
        server.users += 1
        return server


def release(server: Server) -> None:
    with _servers_lock:
        server.users -= 1
        if server.users:
            return
        del _servers[next(key for key, known in _servers.items() if known is server)]
    server.close()
