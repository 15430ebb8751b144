"""One machine's FTP control connection: pyftpdlib's, with fbc's login, listings and uploads."""

import posixpath
import re
import socket
import time
from typing import Any

from pyftpdlib.exceptions import FilesystemError
from pyftpdlib.handlers import FTPHandler

from fbc.errors import FbcError
from fbc.euromap63.ftp.account import Account, Event, Kind
from fbc.euromap63.ftp.files import StationFiles, reason
from fbc.euromap63.ftp.joining import CutShort
from fbc.euromap63.ftp.transfer import Transfer, Upload
from fbc.euromap63.ftp.uploads import FileChanged
from fbc.links.wires import keep_alive
from fbc.shares.share import Held, Outside
from fbc.text import printable

_LOGIN_SECONDS = 30
_REFUSAL_SECONDS = 1.0
_LS_OPTIONS = re.compile(r"(?:-[A-Za-z]+(?: +|$))*")
# They would change rights and times, or write past `Uploads`.
_LEFT_OUT = ("MFMT", "SITE CHMOD", "STOU")


class _AllRights:
    """What pyftpdlib asks of an authorizer after the login. `StationFiles` keeps a login to its folder."""

    def has_perm(self, username: str, perm: str, path: str) -> bool:
        return True

    def get_perms(self, username: str) -> str:
        return "elradfmw"

    def get_msg_quit(self, username: str) -> str:
        return "Goodbye."


class Connection(FTPHandler):  # type: ignore[misc]
    """The library calls the method `ftp_NAME` for each command. Its `server` is a `Listener`."""

    authorizer = _AllRights()
    dtp_handler = Transfer
    proto_cmds = {name: rule for name, rule in FTPHandler.proto_cmds.items() if name not in _LEFT_OUT}  # noqa: RUF012
    banner = "fbc ready."
    timeout: float = _LOGIN_SECONDS
    encoding = "latin-1"
    """Until the login says which station it is. It keeps the bytes of user name and password."""
    username: str
    fs: Any

    def __init__(self, conn: socket.socket, server: Any, ioloop: Any = None) -> None:
        self.account: Account | None = None
        self.last_command = time.monotonic()
        self._unconfirmed = ""
        """The path of an upload whose reply the machine may not have got."""
        self._refusing = False
        keep_alive(conn)
        super().__init__(conn, server, ioloop)
        self.set_terminator(b"\n")

    def tell(self, kind: Kind, text: str = "") -> None:
        if self.account:
            self.account.tell(Event(kind, self.remote_ip, text))

    def hang_up(self, why: str) -> None:
        self.respond(f"421 {why}")
        self.close()

    # --- The connection

    def on_connect(self) -> None:
        if not self.server.admit(self):
            self.hang_up("Too many connections.")

    def recv(self, buffer_size: int) -> bytes:
        """A client that closes before it has read our reply causes a reset. A plain close confirms it."""
        try:
            data: bytes = self.socket.recv(buffer_size)
        except BlockingIOError:
            raise
        except OSError:
            self.close()
            return b""
        if not data:
            if not self.socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                self._confirm_upload()
            self.close()
        return data

    def close(self) -> None:
        super().close()
        self.server.connections.discard(self)
        self._log_out()

    def decode(self, line: bytes) -> str:
        line = line.rstrip(b"\r")
        try:
            return line.decode(self.encoding)
        except UnicodeDecodeError:
            return line.decode(self.account.settings.encoding if self.account else "ascii", "replace")

    def push(self, data: str) -> None:
        super().push(data.encode(self.encoding, "replace").decode(self.encoding))

    def log(self, msg: str, logfun: object = None) -> None:
        """The library's lines are dropped: a mistyped command may hold the password."""

    logline = log

    def run_as_current_user(self, function: Any, *args: Any, **kwargs: Any) -> Any:
        return function(*args, **kwargs)

    def pre_process_command(self, line: str, cmd: str, arg: str) -> None:
        if self._refusing or self._closed:
            return
        if self.account and self.account.closed:
            self.hang_up("The station has stopped. Log in again.")
            return
        self.last_command = time.monotonic()
        if cmd.endswith("ABOR"):  # Telnet's interrupt signals may stand before it.
            self._unconfirmed = ""
        self._confirm_upload()
        if cmd in ("LIST", "NLST"):
            arg = _LS_OPTIONS.sub("", arg, count=1)
        super().pre_process_command(line, cmd, arg)

    # --- The login

    def ftp_PASS(self, line: str) -> None:
        if self.authenticated or not self.username:
            super().ftp_PASS(line)  # It says which command is out of order.
            return
        user = self.username.encode("latin-1")
        account: Account | None = self.server.account_of(user)
        if account is None and self.server.expects(user):
            self.hang_up("The station is not ready. Try again.")
        elif account is None:
            self.server.tell_all(Event("unknown", self.remote_ip))
            self._refuse_login()
        elif objection := account.objection(self.remote_ip, line.encode("latin-1")):
            account.tell(Event("refused", self.remote_ip, objection))
            self._refuse_login()
        elif not self.server.make_room(account):
            account.tell(Event("refused", self.remote_ip, "it has too many logins. Raise FTPMAXCONNECTIONS."))
            self.hang_up("Too many connections.")
        else:
            self._log_in(account)

    def flush_account(self) -> None:
        """REIN, or USER after a login. An upload that still runs must not land in the next login's folder."""
        if self.data_channel:
            self.data_channel.close()
        super().flush_account()
        self._log_out()
        self.encoding = "latin-1"

    def _refuse_login(self) -> None:
        """After a pause, in which no command is taken. That slows down guessing."""
        self.username = ""
        self.attempted_logins += 1
        self._refusing = True
        self.call_later(_REFUSAL_SECONDS, self._send_refusal)

    def _send_refusal(self) -> None:
        self._refusing = False
        self.respond("530 Login incorrect.")
        if self.attempted_logins >= self.max_login_attempts:
            self.close()

    def _log_in(self, account: Account) -> None:
        settings = account.settings
        account.protect_own_files()
        self.account = account
        self.authenticated = True
        self.fs = StationFiles(account, self)
        self.encoding = settings.ftp_encoding
        self.passive_ports = settings.ftp_passive_ports
        self.masquerade_address = settings.ftp_public_address
        self._current_type = "i"
        self.timeout = settings.ftp_idle
        self._on_dtp_close()  # It starts the idle timer anew.
        self.tell("login")
        self.respond("230 Logged in.")

    def _log_out(self) -> None:
        self.tell("logout")
        self.account = None
        self._unconfirmed = ""

    # --- Folders

    def ftp_TYPE(self, line: str) -> None:
        """Bytes pass unchanged in ASCII mode too: sizes, offsets and data sets depend on that."""
        if line.upper().replace(" ", "") in ("A", "AN", "I", "L7", "L8"):
            self.respond("200 Type set.")
        else:
            self.respond("504 Unsupported type.")

    def ftp_CWD(self, path: str) -> None:
        if path != "/.." and not self.fs.isdir(path):
            self._warn_of_folder(path)
        super().ftp_CWD(path)

    def ftp_LIST(self, path: str) -> None:
        if listing := self._listing(path):
            self.push_dtp_data(b"".join(self.fs.format_list(*listing)), cmd="LIST")

    def ftp_NLST(self, path: str) -> None:
        if listing := self._listing(path):
            text = "".join(f"{name}\r\n" for name in listing[1])
            self.push_dtp_data(text.encode(self.encoding, "replace"), cmd="NLST")

    def ftp_MLSD(self, path: str) -> None:
        self.tell("listing")
        super().ftp_MLSD(path)

    def _listing(self, path: str) -> tuple[str, list[str]] | None:
        """A folder and names in it, or None after an error reply. A pattern that fits nothing is no error."""
        self.tell("listing")
        folder, pattern = (path, "*") if self.fs.isdir(path) else posixpath.split(path)
        try:
            names: list[str] = self.fs.listdir(folder, "*" if pattern == "*.*" else pattern)
        except FilesystemError as error:
            self._warn_of_folder(folder)
            self.respond(f"550 {error}.")
            return None
        if not names and not re.search(r"[*?]", pattern):
            if "." not in pattern:
                self._warn_of_folder(path)
            self.respond("550 No such file or directory.")
            return None
        return folder, names

    def _warn_of_folder(self, path: str) -> None:
        name = printable(path.strip("/"), 80)
        if name:
            mend = f"If that is the machine's session folder or station id, set FTPFOLDER={name}"
            self.tell(
                "warning", f'the machine asked by FTP for the folder "{name}", which is not there. {mend}'
            )

    # --- Uploads

    def ftp_STOR(self, file: str, mode: str = "w") -> None:
        """Also APPE, with the mode `a`."""
        offset, self._restart_position = self._restart_position, 0  # type: ignore[has-type]
        if refusal := self._refusal_of_upload(file, offset):
            self.respond(refusal)
            return
        assert self.account
        upload = Upload(self.account.resolve(file), append=mode == "a", offset=offset)
        if self.data_channel:
            self.respond("125 Data connection already open. Transfer starting.")
            self.data_channel.file_obj = upload
            self.data_channel.enable_receiving("i", "STOR")
        else:
            self.respond("150 About to open data connection.")
            self._in_dtp_queue: tuple[Upload, str] | None = (upload, "STOR")

    def store(self, upload: Upload) -> str:
        """Put an upload that has ended into the folder. Returns the reply."""
        account, path = self.account, upload.name
        if account is None or account.closed:
            return "451 The station has stopped; nothing is stored."
        try:
            self._write(account, upload)
        except CutShort:
            self.on_incomplete_file_received(path)
            return "426 The upload is incomplete; nothing is stored."
        except FileChanged:
            self._warn_of_offset(path)
            return "451 The file has changed; nothing is stored."
        except Held:
            self.on_incomplete_file_received(path)
            return "450 The file is in use; nothing is stored."
        except FbcError as error:
            self.tell("failed", f"the FTP upload of {path} cannot be stored: {error}")
            return f"451 {reason(error)}; nothing is stored."
        self._unconfirmed = path
        account.latest_uploads.append(path.lower())
        self.tell("upload", path)
        return "226 Transfer complete."

    def refuse_large(self, upload: Upload) -> str:
        """Returns the reply."""
        assert self.account
        limit = f"{self.account.max_file_size:,} bytes"
        self.tell("failed", f"the FTP upload of {upload.name} is larger than {limit}. Raise MAXFILESIZE.")
        return "552 The upload is too large; nothing is stored."

    def on_incomplete_file_received(self, file: str) -> None:
        self.tell("cut", file)

    def fail_waiting_transfer(self) -> None:
        """The data connection that a command waits for has failed."""
        if self._in_dtp_queue:
            self.on_incomplete_file_received(self._in_dtp_queue[0].name)
        if self._in_dtp_queue or self._out_dtp_queue:
            self.respond("426 The data connection was lost.")
        self._shutdown_connecting_dtp()

    def _shutdown_connecting_dtp(self) -> None:
        """The library would hand a command that still waits to the next data connection."""
        self._in_dtp_queue = None
        self._out_dtp_queue: object = None
        super()._shutdown_connecting_dtp()

    def _refusal_of_upload(self, file: str, offset: int) -> str:
        assert self.account
        try:
            path = self.account.resolve(file)
            entry = self.account.share.stat(path)
        except Outside as error:
            self.tell("warning", f"the FTP upload of {printable(file, 80)} is refused: {error}")
            return f"553 {reason(error)}."
        except FbcError as error:
            self.tell("failed", f"the FTP upload of {printable(file, 80)} cannot be stored: {error}")
            return f"451 {reason(error)}."
        if entry and entry.is_folder:
            return "550 That is a directory."
        if not self.fs.isdir(posixpath.dirname(file)):
            self._warn_of_folder(posixpath.dirname(file))
            return "550 No such directory."
        if offset > (entry.size if entry else 0):
            self._warn_of_offset(path)
            return "554 The file is shorter than the REST position."
        return ""

    def _write(self, account: Account, upload: Upload) -> None:
        path, data = upload.name, upload.getvalue()
        if upload.offset:
            account.uploads.resume(path, upload.offset, data)
        elif not upload.append:
            account.uploads.store(path, data)
        else:
            joint = account.uploads.append(path, data)
            if joint.repeated:
                self.tell("repeat", f"the machine sent a part of {path} again by FTP; it is stored once")
            if joint.abandoned:
                line = printable(joint.abandoned.decode(account.settings.encoding, "replace"), 200)
                self.tell("lost", f"a line of {path} was cut, and the machine did not repeat it: {line}")

    def _warn_of_offset(self, path: str) -> None:
        mend = "If the machine cannot start the file anew, set ROTATE=no."
        self.tell("failed", f"the machine resumed {path} by FTP beyond the end of the file. {mend}")

    def _confirm_upload(self) -> None:
        if self.account and self._unconfirmed:
            self.account.uploads.confirm(self._unconfirmed)
        self._unconfirmed = ""
