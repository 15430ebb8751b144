"""A private smbd on loopback."""

import contextlib
import getpass
import os
import shutil
import signal
import subprocess
import tempfile
import uuid
from dataclasses import dataclass
from pathlib import Path

import pytest

from fbc.shares.location import LocalFolder, Login, parse_location
from fbc.shares.opening import open_share
from tests.support.process import free_port, listening, require, wait_for

PASSWORD = "loopback-only-7"


@dataclass
class Folder:
    """One folder: `path` on the disk, and `spelling` with the lines `login` in an INI."""

    path: Path
    spelling: str
    login: str = ""

    def open(self):
        if not self.login:
            return open_share(LocalFolder(self.path))
        # A source of its own gives it a connection of its own, as another computer would have.
        login = Login(getpass.getuser(), lambda: PASSWORD, uuid.uuid4().hex)
        return open_share(parse_location(self.spelling, self.path), login)


class Samba:
    def __init__(self, *settings):
        self._smbd, pdbedit = require("smbd"), require("pdbedit")
        # Not under pytest's folder: the name of a Unix socket must be short.
        self._home = Path(tempfile.mkdtemp(prefix="smb"))
        self._home.chmod(0o755)
        self.port = free_port()
        self.root = self._home / "share"
        self.password_file = self._home / "password"
        self.process = None
        private = self._home / "private"
        private.mkdir()
        self.root.mkdir()
        self.password_file.write_text(PASSWORD + "\n")
        folders = ("private dir", "lock directory", "state directory", "cache directory", "pid directory")
        self._conf = self._home / "smb.conf"
        lines = [
            "[global]",
            "interfaces = 127.0.0.1",
            "bind interfaces only = yes",
            f"smb ports = {self.port}",
            *(f"{key} = {private}" for key in folders),
            f"ncalrpc dir = {private}/rpc",
            f"log file = {private}/log",
            "load printers = no",
            *settings,
            "[share]",
            f"path = {self.root}",
            "read only = no",
        ]
        self._conf.write_text("\n".join(lines) + "\n")
        subprocess.run(
            [pdbedit, "-s", self._conf, "-a", "-t", "-u", getpass.getuser()],
            input=f"{PASSWORD}\n{PASSWORD}\n".encode(),
            capture_output=True,
            check=True,
        )
        self.start()

    def folder(self, name=None):
        name = name or uuid.uuid4().hex[:8]
        (self.root / name).mkdir(parents=True)
        login = f"USERNAME={getpass.getuser()}\nPASSWORD_FILE={self.password_file}\n"
        return Folder(self.root / name, f"smb://127.0.0.1:{self.port}/share/{name}", login)

    def start(self):
        self.process = subprocess.Popen(
            [self._smbd, "-F", "--no-process-group", "-s", self._conf, "-l", self._home / "private"],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        wait_for(lambda: listening(self.port), "smbd to listen")

    def stop(self):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def freeze(self):
        os.killpg(self.process.pid, signal.SIGSTOP)

    def thaw(self):
        os.killpg(self.process.pid, signal.SIGCONT)

    def close(self):
        if self.process.poll() is None:
            self.stop()
        shutil.rmtree(self._home, ignore_errors=True)


@pytest.fixture(scope="session")
def samba():
    """For all tests: take a `folder()`, and leave the server running."""
    with contextlib.closing(Samba()) as server:
        yield server


@pytest.fixture
def own_samba():
    """For a test that stops or freezes it."""
    with contextlib.closing(Samba()) as server:
        yield server


@pytest.fixture(params=["local", "smb"])
def folder(request, tmp_path):
    """An empty folder, once local and once on Samba."""
    if request.param == "smb":
        return request.getfixturevalue("samba").folder()
    (tmp_path / "folder").mkdir()
    return Folder(tmp_path / "folder", str(tmp_path / "folder"))
