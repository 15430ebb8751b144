"""A scratch copy of the checkout in which an example's INI can run, with all that its stations talk to.

An INI is used only through `prepare`, which replaces each of its ports by one of the test's own.
"""

import contextlib
import functools
import re
import shutil

from fbc.euromap63.collector import Client
from fbc.ini import read_ini
from fbc.mode4c import Printer, Terminal
from fbc.oma.files import read, status_of
from fbc.oma.host.device import DeviceClient
from fbc.service.config import load_config
from fbc.service.service import Service
from fbc.service.starter import set_up
from tests.support import servers, takubo_machine
from tests.support.cables import TcpEnd
from tests.support.manual import ROOT
from tests.support.process import free_port, listening, wait_for

_LOOPBACK = re.compile(r"127\.0\.0\.1:(\d+)")
_FOREIGN_PATH = re.compile(r'"?(?:[\\/]|[A-Za-z]:[\\/]|smb:)')
_ADDRESSES = {
    "HOST": r"127\.0\.0\.1",
    "HTTP": r"(127\.0\.0\.1:)?\d+",
    "LISTEN": r"127\.0\.0\.1:\d+",
    "FTP": r"127\.0\.0\.1:\d+",
    "AUTOCONNECT": r"127\.0\.0\.1:\d+",
    "PORT": r"(socket://127\.0\.0\.1:)?\d+",
}


def _sections(text):
    sections, problems = read_ini(text)
    assert not problems
    return {section.name: [(entry.key, entry.value) for entry in section.entries] for section in sections}


def is_foreign(text):
    """Whether an INI names another computer, a serial port or an absolute path. Such a one is only loaded."""
    return any(
        not re.fullmatch(_ADDRESSES[key], line)
        if key in _ADDRESSES
        else _FOREIGN_PATH.match(line.rpartition("=>")[2].strip())
        for entries in _sections(text).values()
        for key, value in entries
        for line in value.splitlines()
    )


def _drop(path, data):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.with_suffix(".tmp").write_bytes(data)
    path.with_suffix(".tmp").replace(path)


def _sample(name):
    return (ROOT / "samples" / name).read_bytes()


class Checkout:
    def __init__(self, root, request):
        self.root = root
        self.held = contextlib.ExitStack()
        self._fixture = request.getfixturevalue
        self._ports = {}
        self._prepared = {}
        self._played = set()
        self._printer = Printer()
        shutil.copytree(ROOT / "samples", root / "samples")
        (root / "config").mkdir()

    def with_own_ports(self, text):
        return _LOOPBACK.sub(lambda found: f"127.0.0.1:{self._ports.setdefault(found[1], free_port())}", text)

    def prepare(self, name, role=None):
        """The INI's config, once its ports are ours, its folders are made and the other sides stand ready."""
        path = self.root / name
        text = (path if path.exists() else ROOT / name).read_text("utf-8")
        if self._prepared.get(path) != text:
            assert not is_foreign(text), f"{name} would reach beyond the test"
            sections = {name: self._adapted(entries) for name, entries in _sections(text).items()}
            self._prepared[path] = "".join(
                f"[{name}]\n"
                + "".join(f"{key}={value}".replace("\n", "\n ") + "\n" for key, value in entries)
                for name, entries in sections.items()
            )
            path.write_text(self._prepared[path], "utf-8")
            config = load_config(path, role)
            for use in (use for settings in config.settings.values() for use in settings.folders()):
                use.location.path.mkdir(parents=True, exist_ok=True)
            self._play_other_sides(config)
        return load_config(path, role)

    def _adapted(self, entries):
        keys = dict(entries)
        role, own = keys.get("ROLE"), {}
        if "HTTP" in keys:
            own["HTTP"] = free_port()
        if keys.get("SINK") == "mqtt":
            own["PORT"] = self._fixture("broker").port
        elif keys.get("SINK") == "postgres":
            server = self._fixture("postgres")
            own = {"PORT": server.port, "DATABASE": server.database}
            self._fixture("monkeypatch").setenv(keys["PASSWORD_ENV"], servers.PASSWORD)
        elif role == "device-host" and "LISTEN" not in keys:
            own["LISTEN"] = f"127.0.0.1:{free_port()}"
        elif role == "takubo" and "TRACER" in keys:
            trace = takubo_machine.both_eyes(takubo_machine.ellipse(), bar_code="4711")
            own["PORT"] = self.held.enter_context(takubo_machine.tracer(trace))
        elif role == "takubo":
            own["PORT"] = self.held.enter_context(TcpEnd()).port
        elif role == "mode4c":
            listener = Terminal(keys["ADDRESS"], [self._printer]).listen("127.0.0.1:0")
            own["PORT"] = self.held.enter_context(contextlib.closing(listener)).address.url
        return [
            *((key, self.with_own_ports(value)) for key, value in entries if key not in own),
            *own.items(),
        ]

    def _play_other_sides(self, config):
        """A machine for each collector and a design system for each relay, unless the INI has its own."""
        stations = [(station.role, station.settings) for station in config.stations.values()]
        self._played |= {settings.session_path for role, settings in stations if role == "responder"}
        others = {}
        for role, settings in stations:
            if role == "collector" and not settings.follow:
                folder = settings.session_path
                others[folder] = f"ROLE=responder\nSESSIONPATH={folder}\nCYCLETIME=0.2\n"
            relay = {use.key[5:]: use.location for use in settings.folders() if use.key.startswith("RELAY")}
            if relay:
                others[relay["LDSPATH"]] = "ROLE=lds\n" + "".join(f"{k}={v}\n" for k, v in relay.items())
        for folder in others.keys() - self._played:
            self._played.add(folder)
            ini = self.root / f"other-{len(self._played)}" / "fbc.ini"
            self.held.enter_context(Service(set_up(ini, f"[OTHER]\n{others[folder]}")))

    def exercise(self, config, status):
        """Have each station of a running INI do its work once. `status()` gives what the service says."""

        def counted(name, what):
            def count():
                return any(each["name"] == name and each["counts"].get(what) for each in status()["stations"])

            wait_for(count, f"{what} of {name}")

        # A sink can only deliver what a collector has stored.
        for station in sorted(config.stations.values(), key=lambda station: station.role == "sink"):
            work = getattr(self, f"_{station.role.replace('-', '_')}")
            work(station.settings, functools.partial(counted, station.name))

    def _responder(self, settings, _):
        if settings.values_path:
            snapshot = settings.values_path.path / "1.json"
            _drop(snapshot, _sample("euromap63/000001.json"))
            wait_for(lambda: not snapshot.exists(), "the snapshot to be taken")
        with Client.at(str(settings.session_path), max_sessions=settings.max_sessions) as machine:
            assert "ActCntCyc" in machine.read(["ActCntCyc"])

    def _collector(self, settings, counted):
        for pattern in settings.follow:
            name = pattern.replace("\\", "/").replace("*", "1")
            _drop(settings.session_path.path / name, _sample("euromap63/machine/shots.dat"))
        counted("rows")

    def _sink(self, _, counted):
        counted("delivered")

    def _lds(self, settings, _):
        _drop(settings.lds_path.path / "request.LDS", _sample("oma/single-vision.lds"))
        answer = (settings.lms_path or settings.lds_path).path / "request.LMS"
        wait_for(answer.exists, "the LMS")
        assert status_of(read(answer.read_bytes()))[0] == 0, answer.read_text()

    def _lms(self, settings, _):
        job = (settings.job_path or settings.inbox_path).path / "EXERCISE.FIL"
        _drop(job, _sample("oma/single-vision.fil").replace(b"SV1001", b"EXERCISE"))
        finished = settings.job_path or settings.done_path
        done = (finished.path if finished else job.parent / "done") / job.name
        wait_for(lambda: done.exists() and b"LDPATH=" in done.read_bytes(), "the job to be designed")

    def _device_host(self, settings, _):
        wait_for(lambda: listening(settings.listen.port), "the host to listen")
        with DeviceClient.connect(settings.listen.url) as device:
            assert device.time().year > 2000

    def _takubo(self, settings, _):
        if settings.tracer:
            wait_for((settings.job_path.path / "4711.FIL").exists, "the traced job")

    def _mode4c(self, settings, _):
        printer = settings.spool_path.path / "a" / "printer"
        wait_for(printer.exists, "the terminal's folders")
        _drop(printer / "hello.txt", b"HELLO\n")
        wait_for(lambda: "HELLO" in self._printer.paper, "the line to be printed")
