import contextlib
import os
import shutil

import pytest

from fbc.service.config import load_config
from fbc.service.service import Service
from fbc.shares.share import Change
from tests.support.faults import MODES
from tests.support.process import wait_for
from tests.support.rig import at_every_operation

INI = "[A]\nROLE=copier\nINPATH=a\n"


def handled(health):
    return [exchange.request for exchange in health.exchanges]


@pytest.fixture
def inbox(tmp_path):
    (tmp_path / "a").mkdir()
    return tmp_path / "a"


def test_a_growing_file_is_handed_over_once_it_has_stood_still(rig, inbox):
    rig.start(INI)
    for end in range(1, 9):
        (inbox / "x.IN").write_text("ab;cd;ef"[:end])
        rig.advance(0.9)
    assert handled(rig.health()) == []
    rig.advance(2)
    assert handled(rig.health()) == ["ab;cd;ef"]


def test_a_change_that_keeps_size_and_time_is_noticed_while_settling(rig, inbox):
    (inbox / "x.in").write_text("ab\0\0")
    os.utime(inbox / "x.in", (1, 1))
    rig.start(INI)
    (inbox / "x.in").write_text("abcd")
    os.utime(inbox / "x.in", (1, 1))
    rig.advance(1.5)
    assert handled(rig.health()) == []
    rig.advance(1)
    assert handled(rig.health()) == ["abcd"]


def test_a_file_over_the_limit_comes_with_its_refusal(rig, inbox):
    (inbox / "x.in").write_bytes(bytes(101))
    rig.start(INI).advance(2)
    assert "has 101 bytes, and the limit is 100" in (inbox / "x.out").read_text()


def test_a_kept_file_comes_again_when_changed_or_released(rig, inbox):
    (inbox / "x.in").write_text("one")
    rig.start(INI + "KEEP=yes").advance(60)
    (inbox / "x.in").write_text("other")
    rig.advance(60)
    rig.station().inbox.release("x.in")
    rig.advance(60)
    assert handled(rig.health()) == ["one", "other", "other"]


def test_a_name_that_windows_cannot_hold_is_reported_once(rig, inbox, caplog):
    (inbox / "a|b.in").write_text("x")
    rig.start(INI).advance(30)
    assert caplog.text.count("cannot be the name of a file") == 1


def test_a_missing_folder_is_logged_once_and_heals(rig, tmp_path, caplog):
    rig.start(INI).advance(600)
    assert rig.health().state == "offline"
    assert len(caplog.records) == 1
    assert str(tmp_path / "a") in caplog.text
    (tmp_path / "a").mkdir()
    (tmp_path / "a/x.in").write_text("x")
    rig.advance(10)
    assert (handled(rig.health()), rig.health().state) == (["x"], "working")
    rig.advance(200)
    assert rig.health().state == "idle"


@pytest.mark.parametrize("mode", MODES)
def test_no_fault_loses_a_file_or_leaves_a_temporary_one(tmp_path, mode):
    def flow(rig, arm):
        (rig.folder / "a").mkdir()
        (rig.folder / "a/x.in").write_text("whole")
        arm()
        rig.start(INI).advance(60)
        assert {path.name: path.read_text() for path in (rig.folder / "a").iterdir()} == {"x.out": "whole"}
        assert not rig.health().faults

    at_every_operation(tmp_path, mode, flow)


@pytest.fixture
def live(folder, tmp_path):
    """A real service, whose timers are too slow to help unless a test says otherwise."""
    with contextlib.ExitStack() as stack:

        def start(keys="SETTLE=1 h\nRESCAN=1 h"):
            (tmp_path / "fbc.ini").write_text(
                f"[A]\nROLE=copier\nINPATH={folder.spelling}\n{folder.login}{keys}"
            )
            runner = stack.enter_context(Service(load_config(tmp_path / "fbc.ini"))).runners["A"]
            wait_for(
                lambda: (
                    runner.station
                    and hasattr(runner.station, "inbox")
                    and runner.station.inbox.watcher.scanned
                )
            )
            return runner

        yield start


def test_a_file_renamed_into_place_or_closed_and_complete_needs_no_settling(live, folder):
    health = live().health
    with contextlib.closing(folder.open()) as other:
        other.publish("1.in", b"no end")
        other.write("2.in", b"with end;")
    wait_for(lambda: sorted(handled(health)) == ["no end", "with end;"])


def test_a_writer_that_works_in_pieces_is_waited_for(live, folder):
    runner = live()
    (folder.path / "1.in").write_text("fir")
    wait_for(lambda: any(known.in_pieces for known in list(runner.station.inbox._known.values())))
    with open(folder.path / "1.in", "a") as file:
        file.write("st;")
    (folder.path / "2.in").write_text("later;")
    assert wait_for(lambda: handled(runner.health)) == ["later;"]


def test_a_folder_that_is_made_anew_is_watched_anew(live, folder):
    health = live("SETTLE=0.1\nRESCAN=" + ("1" if folder.login else "1 h")).health
    for number, away in enumerate([shutil.rmtree, lambda path: path.rename(f"{path}.old")], 1):
        away(folder.path)
        folder.path.mkdir()
        (folder.path / "1.in").write_text("x;")
        wait_for(lambda number=number: len(handled(health)) == number)


def test_each_overflow_brings_a_listing_and_a_flood_is_logged_once(rig, inbox, caplog):
    rig.start(INI + "POLL=1 h\n").advance(1)
    for number, pause in enumerate([2, 2, 100, 2], 1):
        (inbox / f"{number}.in").write_text("x;")
        rig.station().inbox.watcher._hear(Change.OVERFLOW, "")
        rig.advance(pause)
        assert len(handled(rig.health())) == number
    assert sum("too many events" in message for message in caplog.messages) == 2


def test_a_kept_file_is_released_by_any_spelling(rig, inbox):
    """Windows and an SMB server answer a `stat` in the spelling that was asked for."""
    (inbox / "x.in").write_text("a;")
    rig.start(INI + "KEEP=yes\n").advance(2)
    rig.station().inbox.release("X.IN")
    rig.advance(2)
    assert handled(rig.health()) == ["a;", "a;"]
