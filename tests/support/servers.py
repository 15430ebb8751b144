"""A private mosquitto and a private PostgreSQL on loopback, which tests stop, freeze and restart."""

import contextlib
import getpass
import json
import os
import shutil
import signal
import subprocess
import tempfile
import threading
import time
import uuid
from pathlib import Path

import psutil
import pytest

from tests.support.process import free_port, listening, needs_posix, require

HOST = "127.0.0.1"
USERNAME = "fbc"
PASSWORD = "s3cret 'word'"
PATIENCE = 30


class Server:
    """A program that keeps its port and its data across `stop` and `start`."""

    stop_signal = signal.SIGTERM

    def __init__(self, folder):
        needs_posix("signals to stop a server cleanly with")
        self.folder = folder
        self.port = free_port()
        self.password_file = folder / "password.txt"
        self.password_file.write_text(PASSWORD)
        self._process = None

    def start(self):
        if self._process:
            return
        log = self.folder / "server.log"
        with log.open("ab") as output:
            self._process = self._launch(stdin=subprocess.DEVNULL, stdout=output, stderr=output)
        deadline = time.monotonic() + PATIENCE
        while not self._answers():
            if self._process.poll() is not None or time.monotonic() > deadline:
                self.stop()
                pytest.fail(f"the server did not start:\n{log.read_text()}")
            time.sleep(0.02)

    def stop(self):
        if self._process:
            self._process.send_signal(self.stop_signal)
            self._process.wait(PATIENCE)
            self._process = None

    def restart(self):
        self.stop()
        self.start()

    @contextlib.contextmanager
    def frozen(self):
        """Connections stay open and nothing is answered."""
        parent = psutil.Process(self._process.pid)
        parent.suspend()
        family = [parent, *parent.children(recursive=True)]
        try:
            for member in family:
                with contextlib.suppress(psutil.NoSuchProcess):
                    member.suspend()
            yield
        finally:
            for member in family:
                with contextlib.suppress(psutil.NoSuchProcess):
                    member.resume()

    def section(self, name, **keys):
        """The INI section of a sink that feeds this server."""
        return f"[{name}]\n" + "".join(f"{key}={value}\n" for key, value in (self.settings | keys).items())


class Broker(Server):
    """With `secure`, it takes only TLS and only USERNAME with PASSWORD."""

    def __init__(self, folder, *, secure=False):
        super().__init__(folder)
        self._program = require("mosquitto")
        self.secure = secure
        self.certificate = folder / "broker.crt"
        self.key = folder / "broker.key"
        self._listeners = []
        self.configure()

    def configure(self, *more):
        """Takes effect at the next start; `more` are further lines of mosquitto.conf."""
        lines = [
            f"user {getpass.getuser()}",  # As root it would become a user who cannot read the folder.
            "persistence true",
            f"persistence_location {self.folder}/",
            "max_queued_messages 0",
            "set_tcp_nodelay true",
            f"listener {self.port} {HOST}",
            *(self._secure_lines() if self.secure else ["allow_anonymous true"]),
            *more,
        ]
        (self.folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")

    def _secure_lines(self):
        passwords = self.folder / "passwords"
        if not passwords.exists():
            request = "req -x509 -nodes -days 2 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1"
            names = ["-subj", "/CN=test broker", "-addext", f"subjectAltName=IP:{HOST}"]
            for command in (
                [require("openssl"), *request.split(), *names, "-keyout", self.key, "-out", self.certificate],
                [require("mosquitto_passwd"), "-c", "-b", passwords, USERNAME, PASSWORD],
            ):
                subprocess.run(command, check=True, capture_output=True)
        return [f"certfile {self.certificate}", f"keyfile {self.key}", f"password_file {passwords}"]

    def _launch(self, **streams):
        return subprocess.Popen([self._program, "-c", self.folder / "mosquitto.conf"], **streams)

    def _answers(self):
        return listening(self.port)

    @property
    def settings(self):
        keys = {"ROLE": "sink", "SINK": "mqtt", "HOST": HOST, "PORT": self.port}
        if self.secure:
            keys |= {"TLS": "yes", "CAFILE": self.certificate}
            keys |= {"USERNAME": USERNAME, "PASSWORD_FILE": self.password_file}
        return keys

    def listen(self, topic="#"):
        self._listeners.append(Listener(self, topic))
        return self._listeners[-1]

    def close(self):
        for listener in self._listeners:
            listener.close()
        self.stop()


class Listener:
    """A subscriber whose session outlives a restart of the broker, so that it misses nothing."""

    def __init__(self, broker, topic):
        from paho.mqtt.client import CallbackAPIVersion, Client

        self.messages = []
        self._changed = threading.Condition()
        subscribed = threading.Event()
        self._client = Client(CallbackAPIVersion.VERSION2, uuid.uuid4().hex, clean_session=False)
        if broker.secure:
            self._client.tls_set(str(broker.certificate))
            self._client.username_pw_set(USERNAME, PASSWORD)
        self._client.reconnect_delay_set(0.05, 0.2)
        self._client.on_message = self._on_message
        self._client.on_subscribe = lambda *_: subscribed.set()
        self._client.connect(HOST, broker.port)
        self._client.subscribe(topic, qos=1)
        self._client.loop_start()
        assert subscribed.wait(PATIENCE)

    def _on_message(self, _client, _data, message):
        with self._changed:
            self.messages.append(message)
            self._changed.notify_all()

    @property
    def payloads(self):
        return [json.loads(message.payload) for message in list(self.messages)]

    def wait(self, enough, timeout=PATIENCE):
        """Every payload so far, once there are `enough`: a number, or a test of the payloads."""
        test = (lambda: enough(self.payloads)) if callable(enough) else (lambda: len(self.messages) >= enough)
        with self._changed:
            assert self._changed.wait_for(test, timeout), f"only {len(self.messages)} messages came"
        return self.payloads

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()


class Postgres(Server):
    stop_signal = signal.SIGINT  # A fast shutdown, which does not wait for clients.

    def __init__(self, folder):
        super().__init__(folder)
        # Debian keeps the server's programs off the PATH.
        found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
        self._programs = Path(found[-1] if found else require("initdb")).resolve().parent
        self._owner = {"cwd": folder}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root.
            self._owner |= {"user": "nobody"}
            shutil.chown(folder, "nobody")
        self.database = "postgres"
        options = ["-U", USERNAME, "-A", "scram-sha-256", "-E", "UTF8", "--no-locale", "--no-sync"]
        command = [self._programs / "initdb", "-D", "data", f"--pwfile={self.password_file}", *options]
        subprocess.run(command, check=True, capture_output=True, **self._owner)

    def _launch(self, **streams):
        options = ["-D", "data", "-h", HOST, "-p", str(self.port), "-k", "", "-F"]
        return subprocess.Popen([self._programs / "postgres", *options], **streams, **self._owner)

    def _answers(self):
        import psycopg

        try:
            self.query("SELECT 1")
        except psycopg.OperationalError:
            return False
        return True

    def connect(self):
        import psycopg

        login = {"user": USERNAME, "password": PASSWORD, "dbname": self.database}
        return psycopg.connect(host=HOST, port=self.port, autocommit=True, **login)

    def query(self, sql, parameters=None):
        with self.connect() as connection:
            cursor = connection.execute(sql, parameters)
            return cursor.fetchall() if cursor.description else []

    @property
    def settings(self):
        keys = {"ROLE": "sink", "SINK": "postgres", "HOST": HOST, "PORT": self.port}
        return keys | {"DATABASE": self.database, "USERNAME": USERNAME, "PASSWORD_FILE": self.password_file}


def _running_broker(tmp_path_factory, *, secure):
    with contextlib.closing(Broker(tmp_path_factory.mktemp("broker"), secure=secure)) as server:
        server.start()
        yield server


@pytest.fixture
def broker(tmp_path_factory):
    yield from _running_broker(tmp_path_factory, secure=False)


@pytest.fixture
def secure_broker(tmp_path_factory):
    yield from _running_broker(tmp_path_factory, secure=True)


@pytest.fixture(scope="session")
def postgres_server():
    # Not under pytest's own folder, which only the user who runs the tests may enter.
    with tempfile.TemporaryDirectory(prefix="fbc-postgres-") as folder:
        server = Postgres(Path(folder))
        yield server
        server.stop()


@pytest.fixture
def postgres(postgres_server):
    """A running server with a new, empty database."""
    postgres_server.database = "postgres"
    postgres_server.start()
    name = f"test_{uuid.uuid4().hex}"
    postgres_server.query(f"CREATE DATABASE {name}")
    postgres_server.database = name
    return postgres_server
