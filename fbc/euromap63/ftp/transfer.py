"""The FTP data connection. An upload is kept in memory, and reaches the folder only when it has ended."""

import io
import socket
from typing import Any

from pyftpdlib.handlers import DTPHandler

from fbc.euromap63.ftp.joining import ends_line

_CHUNK = 1 << 16
_GRACE_SECONDS = 0.1


class Upload(io.BytesIO):
    """The bytes of one STOR or APPE."""

    def __init__(self, path: str, *, append: bool, offset: int) -> None:
        super().__init__()
        self.name = path
        self.append = append
        self.offset = offset
        """From REST."""


def peek(connection: socket.socket) -> bytes | None:
    """What waits to be read. None if the peer has closed or reset the connection."""
    try:
        return connection.recv(4096, socket.MSG_PEEK) or None
    except BlockingIOError:
        return b""
    except OSError:
        return None


class Transfer(DTPHandler):  # type: ignore[misc]
    """pyftpdlib's own takes a reset for the end of the file, and replies before anything can be checked."""

    timeout = 60
    transfer_finished: bool

    def __init__(self, sock: socket.socket, cmd_channel: Any) -> None:
        super().__init__(sock, cmd_channel)
        if not self.connected:  # It was reset before we had accepted it.
            cmd_channel.fail_waiting_transfer()

    def readable(self) -> Any:
        if not self._initialized and peek(self.socket):
            # The data has overtaken its STOR. It waits in the socket until the command is read.
            self.del_channel()
            return False
        return super().readable()

    def handle_read_event(self) -> None:
        try:
            chunk = self.socket.recv(_CHUNK)
        except BlockingIOError:
            return
        except OSError:
            self.handle_close()
            return
        self.tot_bytes_received += len(chunk)
        upload: Upload = self.file_obj
        if not chunk:
            self._at_end(upload)
        elif upload.offset + self.tot_bytes_received > self.cmd_channel.account.max_file_size:
            self._end(self.cmd_channel.refuse_large(upload))
        else:
            upload.write(chunk)

    def handle_close(self) -> None:
        if not self.receive:
            super().handle_close()
        elif not self._closed:
            self._resp = ("426 The data connection was lost; nothing is stored.", None)
            self.close()

    def _at_end(self, upload: Upload) -> None:
        data = upload.getvalue()
        if upload.append or ends_line(data) or data.endswith(b";"):
            self._finish()
            return
        # A client that gives up closes the data connection first. Its ABOR or its goodbye follows at once.
        self.del_channel()
        self.call_later(_GRACE_SECONDS, self._finish)

    def _finish(self) -> None:
        commands = peek(self.cmd_channel.socket)
        if commands is None or b"ABOR" in commands.upper():
            self.handle_close()
        else:
            self._end(self.cmd_channel.store(self.file_obj))

    def _end(self, reply: str) -> None:
        self.transfer_finished = True
        self._resp = (reply, None)
        self.close()
