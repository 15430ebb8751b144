"""Every INI of config/ and every example of the manual runs, in a scratch copy of the checkout.

A page's commands and programs run in their order, and `fbc run` goes on to the end of the page. A block whose
first line is a comment with a file's name is saved under that name.
"""

import contextlib
import json
import re
import shlex
import shutil
import sqlite3
import subprocess
import sys
import tomllib

import pytest

from fbc.service.config import load_config
from fbc.service.kinds import describe_file
from fbc.service.service import Service
from fbc.service.status import all_well, read_json, read_status, status_path
from tests.support.checkout import Checkout, is_foreign
from tests.support.manual import PAGES, ROOT, blocks, every_block
from tests.support.process import fbc

# What is not run. Any other line or language that this module cannot run fails.
EXCEPTED_LANGUAGES = {"bat": "needs Windows", "mermaid": "is a picture"}
EXCEPTED_LINES = {
    r"make |(python3? -m )?(pip|venv) ": "installs",
    r"sudo |systemctl ": "needs root",
    r".*\bbenchmarks[./ ]": "runs the benchmarks",
    r"(\w+=\S+ )*(\S*python3? -m )?\S*pytest\b": "runs these tests",
}

_NEED_A_SERVICE = {"status", "reload", "export"}
_RUNNABLE = ("sh", "python", "sql")


@pytest.fixture
def checkout(tmp_path, request, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())  # Loading a plug-in adds the INI's folder.
    copy = Checkout(tmp_path, request)
    with copy.held:
        yield copy


@contextlib.contextmanager
def running(checkout, serve, config, *flags):
    service = serve(config.path, *flags)
    checkout.exercise(config, lambda: read_status(config))
    yield
    service.stop()
    assert all_well(read_json(status_path(config)))


def role_flag(role):
    return ("--role", role) if role else ()


def configs():
    for ini in sorted(ROOT.glob("config/*.[iI][nN][iI]")):
        for role in ("collector", "responder") if ini.name == "MACHINE.INI" else (None,):
            yield pytest.param(f"config/{ini.name}", role, id=f"{ini.name}-{role}" if role else ini.name)


@pytest.mark.parametrize(("name", "role"), list(configs()))
def test_an_ini_of_config_runs(checkout, serve, name, role):
    assert not load_config(ROOT / name, role).warnings
    config = checkout.prepare(name, role)
    with running(checkout, serve, config, *role_flag(role)):
        assert read_status(config)["running"]


@pytest.mark.parametrize("block", every_block("ini"), ids=str)
def test_an_ini_block_runs(checkout, block):
    for module in blocks(block.page):
        if module.language == "python" and module.file:
            (checkout.root / module.file).write_text(module.text, "utf-8")
    ini = checkout.root / "block.ini"
    ini.write_text(block.text, "utf-8")
    written = load_config(ini)
    assert not written.warnings
    if is_foreign(block.text):
        return
    if all(station.role == "sink" for station in written.stations.values()):
        ini.write_text(f"{block.text}[SOURCE]\nROLE=collector\nSESSIONPATH=source\nFOLLOW=spc.dat\n", "utf-8")
    config = checkout.prepare(ini.name)
    with Service(config) as service:
        checkout.exercise(config, service.status)
        assert all_well(service.status())


@pytest.mark.parametrize("block", every_block("json", "toml", "text"), ids=str)
def test_a_block_of_data_can_be_read(tmp_path, block):
    if parse := {"json": json.loads, "toml": tomllib.loads}.get(block.language):
        assert parse(block.text)
    (file := tmp_path / "block").write_text(block.text, "utf-8")
    description = describe_file(file, encoding="utf-8", limit=10**6)
    assert block.language == "toml" or description.kind == "unknown" or not description.problems


def test_every_block_has_a_language_that_is_tried_or_excepted():
    known = {*_RUNNABLE, "ini", "json", "toml", "text", *EXCEPTED_LANGUAGES}
    assert not [str(block) for page in PAGES for block in blocks(page) if block.language not in known]


class Reader:
    """Someone who follows a page."""

    def __init__(self, checkout, request):
        self._checkout = checkout
        self._fixture = request.getfixturevalue
        self._running = set()

    def follow(self, block):
        if block.file:
            (self._checkout.root / block.file).write_text(block.text, "utf-8")
        if block.language in _RUNNABLE:
            getattr(self, f"_{block.language}")(block.text)

    def _sql(self, text):
        self._fixture("postgres").query(text)

    def _python(self, text):
        assert not re.search(r"://(?!127\.0\.0\.1:)|\\\\\w", text), "it would reach beyond the test"
        for name in re.findall(r"config/[\w-]+\.ini", text):
            self._checkout.prepare(name)
        command = [sys.executable, "-c", self._checkout.with_own_ports(text)]
        self._succeeded(subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120))

    def _sh(self, text):
        for line in text.replace("\\\n", "").splitlines():
            words = shlex.split(line, comments=True)
            if not words or any(re.match(rule, line) for rule in EXCEPTED_LINES):
                continue
            assert not any(word.startswith(("/", "~", "..")) for word in words), (
                f"{line}: leaves the checkout"
            )
            match words:
                case ["fbc", verb, *arguments]:
                    self._fbc(verb, arguments)
                case ["cp", source, target]:
                    shutil.copy(source, target)
                case ["mkdir", "-p", *folders]:
                    for folder in folders:
                        (self._checkout.root / folder).mkdir(parents=True, exist_ok=True)
                case ["sqlite3", file, query]:
                    with contextlib.closing(sqlite3.connect(f"file:{file}?mode=ro", uri=True)) as database:
                        database.execute(query).fetchall()
                case _:
                    pytest.fail(f"{line}: neither run nor excepted")

    def _fbc(self, verb, arguments):
        role = arguments[arguments.index("--role") + 1] if "--role" in arguments else None
        stays = verb == "run" and "--once" not in arguments
        for name in (word for word in arguments if word.lower().endswith(".ini")):
            config = self._checkout.prepare(name, role)
            if (stays or verb in _NEED_A_SERVICE) and name not in self._running:
                self._running.add(name)
                flags = arguments[1:] if stays else role_flag(role)
                self._checkout.held.enter_context(
                    running(self._checkout, self._fixture("serve"), config, *flags)
                )
        if not stays:
            self._succeeded(fbc(verb, *arguments))

    @staticmethod
    def _succeeded(result):
        assert result.returncode == 0, f"{result.args}\n{result.stdout}{result.stderr}"


@pytest.mark.parametrize(
    "page", list(dict.fromkeys(block.page for block in every_block(*_RUNNABLE))), ids=lambda page: page.name
)
def test_a_page_can_be_followed(checkout, request, page):
    reader = Reader(checkout, request)
    with checkout.held:
        for block in blocks(page):
            reader.follow(block)
