"""What every sink must do, each against its real server."""

import gc
import threading
from dataclasses import dataclass

import psutil
import pytest

from fbc.sinks.entries import Alarm, Gap, Rows, SetAside
from fbc.sinks.store import open_store
from tests.support.process import fbc
from tests.support.rig import Rig
from tests.support.servers import PASSWORD, Server
from tests.support.shots import collect, shots


@dataclass
class Target:
    server: Server
    arrived: object
    """Takes how many entries are expected, and gives (id, kind, values) of each in order of first arrival."""


@pytest.fixture(params=["broker", "secure_broker", "postgres"])
def target(request):
    server = request.getfixturevalue(request.param)
    if request.param == "postgres":
        return Target(server, lambda _: server.query("SELECT id, kind, data FROM fbc_entries ORDER BY ctid"))
    listener = server.listen("fbc/+/+")

    def arrived(count):
        payloads = listener.wait(lambda payloads: len({payload["id"] for payload in payloads}) >= count)
        return list({p["id"]: (p["id"], p["kind"], p["values"]) for p in payloads}.values())

    return Target(server, arrived)


def counts(target, count):
    return [values["COUNT"] for _, _, values in target.arrived(count)]


def test_every_kind_arrives_whole_in_order_and_with_its_id(rig, target):
    row = {
        "T[1,2]": -1.5,
        "@Ä": "'); DROP TABLE x; -- \"\\ %s 型",
        "Status": "00000",
        "Big": 10**30,
        "N": None,
    }
    collect(
        rig.start(target.server.section("S")),
        Rows(list(row), [list(row.values())]),
        Alarm(active=True, alarm=3, text="Hot"),
        Gap(after=1, before=3, missing=1),
        SetAside(file="r.dat", reason="too long", text="1,2"),
    )
    ids, kinds, values = zip(*target.arrived(4), strict=True)
    assert list(ids) == [entry.id for entry in open_store(rig.context).after(0, 9)[0]]
    assert kinds == ("row", "event", "gap", "set-aside")
    assert (values[0], values[1]["active"]) == (row, True)


def test_an_outage_loses_nothing_and_keeps_order(rig, target, caplog):
    collect(rig.start(target.server.section("S", BATCH=40)), shots(1, 50))
    target.server.stop()
    collect(rig, shots(51, 150))
    rig.advance(20)
    assert (rig.health().state, rig.health().backlog) == ("offline", 100)
    assert [record.levelname for record in caplog.records].count("ERROR") == 1
    target.server.start()
    rig.advance(5)
    assert (rig.health().faults, rig.health().backlog) == ({}, 0)
    assert counts(target, 150) == list(range(1, 151))


def test_a_frozen_server_meets_the_deadline(rig, target):
    rig.start(target.server.section("S", TIMEOUT=2))
    with target.server.frozen():
        collect(rig, shots(1, 30))
        assert "no answer within 2 s" in rig.health().faults["deliver"].message
        rig.advance(0.06)  # The next attempt, which has to connect.
        assert (rig.health().state, rig.health().backlog) == ("offline", 30)
    rig.advance_until(lambda: not rig.health().faults)
    assert counts(target, 30) == list(range(1, 31))


def test_a_repeat_has_the_same_ids(rig, target):
    collect(rig.start(target.server.section("S")), shots(1, 3))
    open_store(rig.context).move_cursor("S", 0)
    rig.kill()
    collect(rig.start(), shots(4, 4))
    assert rig.health().counts["delivered"] == 4
    assert counts(target, 4) == [1, 2, 3, 4]


def test_two_processes_feed_one_server_under_the_same_names(rig, target, tmp_path):
    other = Rig(tmp_path / "other").start(target.server.section("S"))
    rig.start(target.server.section("S"))
    try:
        for each in (rig, other, rig, other):
            collect(each, shots(1, 2))
        assert not rig.health().counts["errors"] + other.health().counts["errors"]
    finally:
        other.kill()
    assert len(target.arrived(8)) == 8


def test_an_idle_sink_notices_that_its_server_went(rig, target):
    rig.start(target.server.section("S"))
    target.server.stop()
    rig.advance_until(lambda: rig.health().state == "offline", step=15, limit=150_000)


def test_the_doctor_disturbs_no_running_sink_and_names_a_server_that_is_away(rig, target):
    running = rig.start(target.server.section("S", CLIENTID="fixed")).station()
    doctor = type(running)("S", running.settings, rig.context, rig.health())
    assert [finding.level for finding in doctor.diagnose()] == ["ok"]
    collect(rig, shots(1, 1))
    assert (counts(target, 1), rig.health().counts["errors"]) == ([1], 0)
    target.server.stop()
    (finding,) = doctor.diagnose()
    assert (finding.level, str(target.server.port) in finding.message) == ("error", True)
    assert "HOST, PORT" in finding.mend


@pytest.mark.parametrize("target", ["secure_broker", "postgres"], indirect=True)
def test_a_wrong_password_is_said_once_and_heals(rig, target, tmp_path, caplog):
    (tmp_path / "word.txt").write_text("not-the-word")
    collect(rig.start(target.server.section("S", PASSWORD_FILE="word.txt")), shots(1, 2))
    rig.advance(1)
    (error,) = [record.getMessage() for record in caplog.records if record.levelname == "ERROR"]
    assert "password" in error
    assert (rig.health().state, "not-the-word" in caplog.text) == ("failing", False)
    (tmp_path / "word.txt").write_text(PASSWORD + "\r\n")
    rig.advance(5)
    assert counts(target, 2) == [1, 2]


def test_reconnecting_leaves_no_thread_or_descriptor(rig, target):
    def held():
        return threading.active_count(), psutil.Process().num_fds()

    rig.start(target.server.section("S")).stop()
    gc.collect()
    gc.disable()  # A quiet service may not collect for hours.
    try:
        before = held()
        for _ in range(5):
            rig.start().stop()
        target.server.stop()
        rig.start().advance(60)
        rig.stop()
        assert all(now <= then + 1 for now, then in zip(held(), before, strict=True))
    finally:
        gc.enable()


def test_once_delivers_what_a_collector_read_in_the_same_run(target, tmp_path):
    (tmp_path / "press").mkdir()
    (tmp_path / "press/spc.dat").write_bytes(b"COUNT,ActTimCyc\r\n1,12.5\r\n2,12.6\r\n")
    collector = "[PRESS]\nROLE=collector\nSESSIONPATH=press\nFOLLOW=spc.dat\n"
    (tmp_path / "fbc.ini").write_text(target.server.section("S") + collector)
    done = fbc("run", tmp_path / "fbc.ini", "--once")
    assert done.returncode == 0, done.stderr
    assert counts(target, 2) == [1, 2]
