import pytest

from fbc.errors import Outage, SettingsError
from fbc.service.config import load_config
from fbc.sinks.store import Store, open_store
from tests.support.faults import MODES
from tests.support.process import fbc
from tests.support.rig import at_every_operation
from tests.support.shots import MEMORY, MemorySink, collect, shots


@pytest.fixture(autouse=True)
def _forget():
    MemorySink.delivered.clear()
    MemorySink.failures.clear()


def section(name, more=""):
    return f"[{name}]\n{MEMORY}OPTION.key={name}\n{more}\n"


def delivered(name):
    return [entry.values["COUNT"] for entry in MemorySink.delivered.get(name, [])]


def test_a_sink_that_is_away_holds_up_no_other_and_catches_up_in_order(rig, caplog):
    MemorySink.failures["B"] = Outage("it is away")
    rig.start(section("A") + section("B", "BATCH=2"))
    collect(rig, shots(1, 3))
    rig.advance(60)
    collect(rig, shots(4, 5))
    assert (delivered("A"), delivered("B")) == ([1, 2, 3, 4, 5], [])
    assert (rig.health("B").state, rig.health("B").backlog) == ("offline", 5)
    assert caplog.messages.count("it is away") == 1
    assert open_store(rig.context).prune("PRESS", rig.clock.time() + 1) == 0
    MemorySink.failures.clear()
    rig.advance(5)
    assert delivered("B") == [1, 2, 3, 4, 5]
    assert (rig.health("B").state, rig.health("B").backlog) == ("working", 0)


def test_a_sink_taken_out_of_the_ini_no_longer_holds_rows(rig):
    rig.start(section("A") + section("B"))
    collect(rig, shots(1, 1))
    MemorySink.failures["B"] = Outage("it is away")
    collect(rig, shots(2, 3))
    rig.stop()
    rig.start(section("A"))
    assert open_store(rig.context).prune("PRESS", rig.clock.time() + 1) == 3


def test_a_restart_repeats_nothing_and_a_new_sink_gets_all(rig):
    collect(rig.start(section("A")), shots(1, 2))
    rig.kill()
    collect(rig.start(section("A") + section("NEW")), shots(3, 3))
    assert delivered("A") == delivered("NEW") == [1, 2, 3]


def test_a_fault_of_a_plug_in_is_shown_without_the_password(rig, monkeypatch, caplog):
    monkeypatch.setenv("SINK_WORD", "hunter2")
    MemorySink.failures["A"] = ValueError("bad address fbc:hunter2@server")
    collect(rig.start(section("A", "PASSWORD_ENV=SINK_WORD")), shots(1, 1))
    assert rig.health().state == "failing"
    assert "ValueError: bad address fbc:***@server" in caplog.text
    assert "hunter2" not in caplog.text


@pytest.mark.parametrize("mode", MODES)
def test_a_fault_at_any_operation_loses_nothing_and_repeats_one_batch_at_most(tmp_path, mode):
    def flow(rig, arm):
        MemorySink.delivered.clear()
        MemorySink.failures["A"] = Outage("it is away")
        collect(rig.start(section("A", "BATCH=2")), shots(1, 9))
        arm()
        MemorySink.failures.clear()
        rig.advance(60)
        assert list(dict.fromkeys(delivered("A"))) == list(range(1, 10))
        assert len(delivered("A")) <= 9 + 2 * rig.deaths
        assert len({entry.id for entry in MemorySink.delivered["A"]}) == 9
        store = open_store(rig.context)
        assert (rig.health().faults, store.backlog(store.cursor("A"))) == ({}, 0)

    at_every_operation(tmp_path, mode, flow)


PLUG_IN = """
from fbc.sinks.sink import Sink

class Lines(Sink):
    def send(self, entries):
        with open(self.settings.option["file"], "a") as file:
            file.writelines(f"{entry.seq} " for entry in entries)
"""


def test_once_delivers_all_that_is_owed_and_fails_if_it_cannot(tmp_path):
    store = Store(tmp_path / "state")
    store.commit("P", [shots(1, 5)], received=0)
    store.close()
    (tmp_path / "lines.py").write_text(PLUG_IN)
    (tmp_path / "fbc.ini").write_text(
        "[OUT]\nROLE=sink\nSINK=lines:Lines\nBATCH=2\nOPTION.file=out/seq.txt\n"
    )
    failed = fbc("run", "fbc.ini", "--once", cwd=tmp_path)
    assert (failed.returncode, "FileNotFoundError" in failed.stderr) == (1, True)
    (tmp_path / "out").mkdir()
    assert fbc("run", "fbc.ini", "--once", cwd=tmp_path).returncode == 0
    assert (tmp_path / "out/seq.txt").read_text() == "1 2 3 4 5 "


def test_a_plug_in_is_found_by_its_entry_point(rig, tmp_path, monkeypatch):
    info = tmp_path / "site/memory-1.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Name: memory\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[fbc.sinks]\nmemory = tests.support.shots:MemorySink\n")
    monkeypatch.syspath_prepend(info.parent)
    collect(rig.start("[A]\nROLE=sink\nSINK=Memory\nOPTION.key=A"), shots(1, 1))
    assert delivered("A") == [1]


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ("SINK=kafka", r"fbc.ini:3:.*not known. Give one of mqtt, postgres"),
        ("SINK=mqtt\nTOPIC=a/{machine}", r"fbc.ini:4:.*\{station\}"),
        ("SINK=mqtt\nTOPIC=a/{station.__class__}", "placeholders"),
        ("SINK=mqtt\nTOPIC=a/{station", "brace"),
        ("SINK=mqtt\nSTATUSTOPIC=a/#", "cannot hold"),
        ("SINK=mqtt\nHOST=mqtt://127.0.0.1", "only a name"),
        ("SINK=mqtt\nHOST=127.0.0.1:1883", "only a name"),
        ("SINK=mqtt\nCAFILE=ca.pem", "TLS=yes"),
        ("SINK=mqtt\nPASSWORD_ENV=X", "needs USERNAME"),
        ("SINK=postgres\nTABLE=a; drop table b", "letters, digits"),
    ],
)
def test_a_wrong_key_is_refused_when_the_ini_is_read(tmp_path, keys, said):
    (tmp_path / "fbc.ini").write_text(f"[S]\nROLE=sink\n{keys}\n")
    with pytest.raises(SettingsError, match=said):
        load_config(tmp_path / "fbc.ini")


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("fbc.extras.has_extra", lambda extra: False)
    (tmp_path / "fbc.ini").write_text("[S]\nROLE=sink\nSINK=postgres\n")
    with pytest.raises(SettingsError, match='extra "postgres"'):
        load_config(tmp_path / "fbc.ini")
