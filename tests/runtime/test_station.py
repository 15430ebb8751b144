import sqlite3
import sys
import threading
import time
from datetime import datetime

import pytest

from fbc.errors import Outage, SettingsError
from fbc.runtime.clock import SystemClock
from fbc.runtime.database import Database, StateError
from fbc.runtime.journal import Journal, open_state
from fbc.runtime.lock import StateInUse, StateLock, in_use
from fbc.runtime.plugins import load_plugin
from fbc.shares.share import Held
from tests.support.process import wait_for


@pytest.fixture
def two(rig, tmp_path):
    for name in "ab":
        (tmp_path / name).mkdir()
    rig.strict = False
    return rig.start("[A]\nROLE=copier\nINPATH=a\n[B]\nROLE=copier\nINPATH=b\n")


def test_a_station_that_fails_is_restarted_and_the_other_is_untouched(two, tmp_path):
    first, other = two.station("A"), two.station("B")
    (tmp_path / "a/1.in").write_text("crash")
    two.advance(5)
    assert two.health("A").state == "failing"
    assert "ZeroDivisionError: as asked" in two.health("A").last_error[1]
    (tmp_path / "a/2.in").write_text("fine")
    two.advance(40)
    assert (tmp_path / "a/2.out").read_text() == "fine"
    assert two.station("A") is not first
    assert two.station("B") is other
    assert not two.health("A").faults


def test_timers_keep_their_order_and_pace_when_the_clock_is_set(two):
    station, rung = two.station("A"), []
    station.every(10, lambda: rung.append(two.clock.monotonic()))
    station.after(25, lambda: rung.append("once"))
    station.after(5, lambda: rung.append("cancelled")).cancel()
    for step in (-3600, 7200, 0):
        two.clock.step(step)
        two.advance(10)
    assert rung == [10, 20, "once", 30]


@pytest.mark.parametrize(
    ("error", "seconds", "logged"), [(Held, 1, 0), (Held, 60, 1), (Outage, 1, 1), (Outage, 600, 1)]
)
def test_an_outage_is_logged_once_and_a_brief_hold_not_at_all(two, caplog, error, seconds, logged):
    done = []

    def action():
        if two.clock.monotonic() < seconds:
            raise error("the cause")
        done.append(True)

    two.station("A").retry("step", action)
    two.advance(seconds + 5)
    assert done == [True]
    assert caplog.messages == ["the cause", "over: the cause"] * logged


def test_text_from_a_file_cannot_forge_a_log_line(two, caplog):
    two.health("A").exchange("100% a\r\nERROR \x1b[2J")
    assert caplog.messages == [r"100% a\r\nERROR \x1b[2J"]


def test_the_scheduler_notices_a_clock_that_is_set_back(monkeypatch):
    clock, rung, real = SystemClock(), threading.Event(), time.time
    # A job that was added while the wall clock stood an hour ahead.
    monkeypatch.setattr(time, "time", lambda: real() + 3600)
    clock.call_at(clock.monotonic() + 0.1, rung.set)
    wait_for(lambda: clock._offset > real() - time.monotonic() + 3000)
    monkeypatch.undo()
    assert rung.wait(30)
    clock.close()


def test_a_change_of_daylight_saving_time_is_logged_once(monkeypatch, caplog):
    caplog.set_level("INFO", "fbc")
    times = ["2026-03-29T01:59:59+01:00", "2026-03-29T03:00:00+02:00", "2026-03-29T03:00:01+02:00"]
    monkeypatch.setattr(
        SystemClock, "now", lambda _: datetime.fromisoformat(times.pop(0) if times else "2026-03-29T04+02")
    )
    clock = SystemClock()
    wait_for(lambda: not times)
    clock.close()
    assert caplog.messages == ["local time is now UTC+0200, and was UTC+0100; timers keep their pace"]


def test_a_journal_outlives_its_process_and_keeps_stations_apart(tmp_path):
    database = open_state(tmp_path)
    Journal(database, "A").write({"job/1": {"n": [1]}, "job/2": 2, "jobs": 3})
    Journal(database, "B").put("job/1", "other")
    Journal(database, "A").delete("job/2")
    database.close()
    journal = Journal(open_state(tmp_path), "a")
    assert journal.items("job/") == {"job/1": {"n": [1]}}
    assert (journal.get("jobs"), journal.get("job/2", "none")) == (3, "none")


def test_a_state_of_format_1_opens(tmp_path):
    with sqlite3.connect(tmp_path / "state.db") as old:
        old.executescript(
            "CREATE TABLE journal (station TEXT NOT NULL, key TEXT NOT NULL, value TEXT NOT NULL,"
            " PRIMARY KEY (station, key)) WITHOUT ROWID;"
            "INSERT INTO journal VALUES ('press', 'k', '[1]'); PRAGMA user_version=1;"
        )
    old.close()
    assert Journal(open_state(tmp_path), "PRESS").get("k") == [1]


def test_migrations_apply_whole_or_not_at_all_and_a_later_format_is_refused(tmp_path):
    path, first = tmp_path / "x.db", ["CREATE TABLE t (a)", "INSERT INTO t VALUES (7)"]
    Database(path, [first]).close()
    with pytest.raises(StateError):
        Database(path, [first, ["UPDATE t SET a = 0", "no statement"]])
    with Database(path, [first, ["ALTER TABLE t ADD b DEFAULT 8"]]).reading() as connection:
        assert connection.execute("SELECT * FROM t").fetchall() == [(7, 8)]
    with pytest.raises(SettingsError, match="format version 2, and this release reads up to 1"):
        Database(path, [first])


def test_a_state_folder_takes_one_process(tmp_path):
    assert not in_use(tmp_path)
    lock = StateLock(tmp_path)
    assert in_use(tmp_path)
    with pytest.raises(StateInUse, match="another fbc"):
        StateLock(tmp_path)
    lock.close()
    assert not in_use(tmp_path)


def test_plug_ins(tmp_path, monkeypatch):
    (tmp_path / "beside_the_ini.py").write_text("class Mine(dict): pass")
    (tmp_path / "vendor-1.dist-info").mkdir()
    (tmp_path / "vendor-1.dist-info/METADATA").write_text("Name: vendor\nVersion: 1\n")
    (tmp_path / "vendor-1.dist-info/entry_points.txt").write_text(
        "[fbc.things]\nacme = beside_the_ini:Mine\n"
    )
    monkeypatch.setattr("sys.path", [*sys.path])

    def load(name):
        return load_plugin(
            name, group="fbc.things", built_in={"own": "collections:Counter"}, base=dict, beside=tmp_path
        )

    assert [load(name).__name__ for name in ("OWN", "beside_the_ini:Mine", "Acme")] == [
        "Counter",
        "Mine",
        "Mine",
    ]
    for name, cause in [
        ("x", "one of own, acme"),
        ("nowhere:X", "cannot be loaded"),
        ("os:sep", "not a subclass"),
    ]:
        with pytest.raises(SettingsError, match=cause):
            load(name)
