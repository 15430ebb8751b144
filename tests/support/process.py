"""Real processes: the installed `fbc` command, and the programs that tests need."""

import contextlib
import itertools
import os
import shutil
import signal
import socket
import subprocess
import sys
import time

import pytest

FBC = [sys.executable, "-m", "fbc"]
WINDOWS = sys.platform == "win32"


def needs_posix(what):
    if WINDOWS:
        pytest.skip(f"Windows has no {what}")


def link(path, target):
    """A symbolic link. The test skips where Windows does not let this account make one."""
    try:
        path.symlink_to(target, target_is_directory=(path.parent / target).is_dir())
    except OSError as error:
        if getattr(error, "winerror", 0) != 1314:  # ERROR_PRIVILEGE_NOT_HELD
            raise
        pytest.skip("this account may not make symbolic links")


def require(program):
    """The program's path. The test skips without it."""
    found = shutil.which(program, path=os.pathsep.join([os.environ["PATH"], "/usr/sbin"]))
    return found or pytest.skip(f"{program} is not installed")


def _own_ports():
    """Below those that the system gives to outgoing connections, and apart for each pytest worker."""
    first = 20_000 + int(os.environ.get("PYTEST_XDIST_WORKER", "gw11")[2:]) % 12 * 1000
    start = os.getpid() * 37
    return (first + number % 1000 for number in itertools.count(start))


_PORTS = _own_ports()


def free_port():
    """It stays free while a test has its server stopped."""
    for port in itertools.islice(_PORTS, 1000):
        with socket.socket() as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port
    raise AssertionError("no port is free")


def wait_for(condition, what="the condition", timeout=60):
    """For real processes and threads, whose clock cannot be driven. Returns the first true result."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"waited {timeout} s for {what}"
        time.sleep(0.01)
    return result


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def fbc(*arguments, timeout=120, **options):
    """Run a command to its end."""
    return subprocess.run(
        [*FBC, *map(str, arguments)], capture_output=True, encoding="utf-8", timeout=timeout, **options
    )


class Service:
    """A running `fbc run`."""

    def __init__(self, ini, log_path, *arguments, env=None):
        self._log_path = log_path
        with open(log_path, "wb") as log:
            self.process = subprocess.Popen(
                [*FBC, "run", str(ini), *arguments],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env={**os.environ, **(env or {})},
                creationflags=subprocess.CREATE_NEW_PROCESS_GROUP if WINDOWS else 0,
            )

    @property
    def log(self):
        return self._log_path.read_text("utf-8", "replace")

    def wait_for_log(self, text, timeout=60):
        wait_for(lambda: text in self.log or self.process.poll() is not None, repr(text), timeout)
        assert text in self.log

    def stop(self):
        """Cleanly: on Windows, `terminate` would kill it."""
        self.process.send_signal(signal.CTRL_BREAK_EVENT if WINDOWS else signal.SIGTERM)
        return self.process.wait(60)

    def kill(self):
        self.process.kill()
        self.process.wait()


@pytest.fixture
def serve(tmp_path_factory):
    """`serve(ini)` starts `fbc run`, and returns once its stations are started."""
    services = []

    def start(ini, *arguments, env=None):
        service = Service(ini, tmp_path_factory.mktemp("log") / "fbc.log", *arguments, env=env)
        services.append(service)
        service.wait_for_log("is running")
        return service

    yield start
    for service in services:
        service.kill()
        print(service.log[-20_000:])
