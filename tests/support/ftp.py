"""A machine's FTP client, made of Python's ftplib alone, and the ways in which its uploads are cut."""

import contextlib
import ftplib
import io
import socket
import struct
import sys

from tests.support.process import free_port

PASSWORD = "s3cret word"
CUTS = ("close", "reset", "hang-up", "abort", "close-then-abort", "close-then-hang-up", "no-reply")
"""
close               the data connection is closed, which looks like the end of the file
reset               the data connection is reset
hang-up             the control connection is lost while the data connection is open
abort               ABOR while the data connection is open
close-then-abort    ABOR after the data connection was closed and the server has replied
close-then-hang-up  both connections are closed, as when the client's process ends
no-reply            all of it is sent and stored, and the control connection is lost before the reply is read
"""


def ftp_keys(port, user="mc5"):
    return [f"FTP=127.0.0.1:{port}", f"FTPUSER={user}", "FTPPASSWORD_FILE=ftp.password"]


def station(folder, name, port, *lines):
    """The section of a collector that serves the folder `name` to the user `name`. It makes the folder."""
    (folder / name).mkdir(exist_ok=True)
    (folder / "ftp.password").write_text(f"{PASSWORD}\n")
    keys = ["ROLE=collector", f"SESSIONPATH={name}", *ftp_keys(port, name), *lines]
    return "".join(f"{line}\n" for line in [f"[{name.upper()}]", *keys])


def _reset(connection):
    linger = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)
    connection.close()


class Client(ftplib.FTP):
    def __init__(self, port, user="press", password=PASSWORD, **options):
        super().__init__(timeout=30, **options)
        self._login = (port, user, password)
        try:
            self.connect_again()
        except BaseException:
            self.close()
            raise

    def connect_again(self):
        port, user, password = self._login
        self.close()
        self.connect("127.0.0.1", port)
        if user:
            self.login(user, password)

    def put(self, name, data, verb="STOR", rest=None):
        return self.storbinary(f"{verb} {name}", io.BytesIO(data), rest=rest)

    def append(self, name, data):
        return self.put(name, data, "APPE")

    def get(self, name):
        parts = []
        self.retrbinary(f"RETR {name}", parts.append)
        return b"".join(parts)

    def lines(self, command):
        found = []
        self.retrlines(command, found.append)
        return found

    def cut(self, how, verb, name, data, at):
        """Send `at` bytes of `data` and fail. Afterwards the client is ready for its next command."""
        with self.transfercmd(f"{verb} {name}") as connection:
            connection.sendall(data if how == "no-reply" else data[:at])
            if how == "reset":
                _reset(connection)
            elif how == "hang-up":
                self.close()
                with contextlib.suppress(ConnectionResetError):
                    connection.recv(1)  # Until the server has noticed.
            elif how == "abort":
                if self.abort().startswith("426"):
                    self.voidresp()
                return
        if how == "no-reply":
            self.sock.recv(1, socket.MSG_PEEK)
            self.file.close()
            _reset(self.sock)
        if how in ("hang-up", "close-then-hang-up", "no-reply"):
            self.connect_again()
            return
        with contextlib.suppress(ftplib.error_temp):
            self.voidresp()
        if how == "close-then-abort":
            self.abort()


class Site:
    """A rig with the collector PRESS, whose folder `press` is served by FTP."""

    def __init__(self, rig):
        self.rig = rig
        self.port = free_port()
        self.folder = rig.folder / "press"
        self.clients = contextlib.ExitStack()

    def section(self, name, *lines):
        return station(self.rig.folder, name, self.port, *lines)

    def start(self, *lines, others=""):
        self.rig.start(self.section("press", *(lines or ["FOLLOW=spc.dat"])) + others)
        return self

    def client(self, user="press", password=PASSWORD, **options):
        return self.clients.enter_context(contextlib.closing(Client(self.port, user, password, **options)))

    @property
    def health(self):
        self.rig.settle()
        return self.rig.health("PRESS")

    def files(self):
        return {path.name: path.read_bytes() for path in self.folder.iterdir() if path.is_file()}
