"""Rotation in a race with the machine, and both flows with every operation failing in turn."""

import shutil

import pytest

from fbc.shares.local import LocalShare
from fbc.shares.share import Held, Unreachable
from tests.support.faults import MODES
from tests.support.press import Press, armed, collector_ini, column, stored
from tests.support.rig import at_every_operation


def rotated(press):
    return sorted(path.name for path in press.folder.glob("fbcr.[0-9]*"))


def run(rig, press, shots):
    for _ in range(shots):
        press.shot()
        rig.advance(1)


def test_a_row_between_any_two_operations_is_kept(rig, monkeypatch):
    press = armed(rig, "ROTATESIZE=300")
    for name in ("list", "read_part", "rename", "remove"):
        real = getattr(LocalShare, name)
        monkeypatch.setattr(LocalShare, name, lambda *a, real=real, **k: press.shot() or real(*a, **k))
    rig.advance(20)
    monkeypatch.undo()
    rig.advance(5)
    assert column(rig.folder, "ActCntCyc") == press.recorded
    assert stored(rig.folder, "gap") == []
    assert sum(name.startswith("remove ('fbcr.0") for name in rig.faults.log) > 5


def test_a_machine_that_keeps_its_file_open_loses_nothing(rig):
    press = armed(rig, "ROTATESIZE=100")
    run(rig, press, 1)
    while not rotated(press):
        run(rig, press, 1)
    for _ in range(3):
        rig.advance(100)
        press.shot(file="fbcr.001")
    run(rig, press, 1)
    rig.advance(5)
    assert (column(rig.folder, "ActCntCyc"), rotated(press)) == (press.recorded, [])


def test_rows_that_are_all_alike(rig):
    press = armed(rig, "ROTATESIZE=30", parameters="ActStsMach")
    for _ in range(10):
        press.shot(3)
        rig.advance(1)
    rig.advance(5)
    assert len(stored(rig.folder)) == 30


def test_a_rename_that_timed_out_and_happens_later(rig, monkeypatch):
    press = armed(rig, "ROTATESIZE=100")
    read_part, late = LocalShare.read_part, []

    def time_out(share, old, new, replace=False):
        late.append((press.folder / old, press.folder / new))
        raise Unreachable("no answer")

    def read_after_the_rename(share, *arguments):
        if late:
            monkeypatch.undo()
            late[0][0].rename(late[0][1])
            press.shot(4)
        return read_part(share, *arguments)

    monkeypatch.setattr(LocalShare, "rename", time_out)
    monkeypatch.setattr(LocalShare, "read_part", read_after_the_rename)
    press.shot(3)
    rig.advance(3)
    assert column(rig.folder, "ActCntCyc") == [1, 2, 3, 4, 5, 6, 7]


def test_a_file_that_cannot_be_renamed_is_read_on(rig, monkeypatch):
    def held(*_, **__):
        raise Held("held")

    press = armed(rig, "ROTATESIZE=100")
    monkeypatch.setattr(LocalShare, "rename", held)
    run(rig, press, 8)
    assert (column(rig.folder, "ActCntCyc"), rig.health().faults) == (press.recorded, {})


def test_a_line_torn_by_a_restart_is_set_aside(rig):
    press = armed(rig)
    press.shot()
    press.append("fbcr.dat", "20260302,06:00:24,2,2,1")
    press.restart(announced=True)
    rig.advance_until(lambda: press.report)
    run(rig, press, 4)
    assert column(rig.folder, "ActTimCyc") == [12.5] * 5
    assert column(rig.folder, "text", "set-aside") == ["20260302,06:00:24,2,2,1"]


def assert_nothing_lost(rig, press, left):
    rig.advance_until(
        lambda: column(rig.folder, "ActCntCyc") == press.recorded and not rig.health().faults, 120, 2
    )
    rig.advance_until(
        lambda: {path.suffix or path.name for path in press.folder.iterdir()} <= left, 120, 0.25
    )
    rig.advance(3)
    assert [(row.seq, row.values["ActCntCyc"]) for row in stored(rig.folder)] == list(
        enumerate(press.recorded, 1)
    )
    assert stored(rig.folder, "gap") == stored(rig.folder, "set-aside") == []


@pytest.mark.parametrize("mode", MODES)
def test_collect_at_every_operation(tmp_path, mode):
    def flow(rig, arm):
        press = Press(rig.folder / "press").drive(rig.clock)
        arm()
        rig.start(collector_ini("JOBNAME=fbc", "EVENTS=ALARMS"))
        rig.advance_until(lambda: len(press.running) == 2)
        press.event("ALARMS", '1,7,"Door"')
        run(rig, press, 3)
        assert_nothing_lost(rig, press, {".job", ".log", ".dat", ".001"})
        assert (len(press.running), len(stored(rig.folder, "event")), press.commands("ABORT")) == (2, 1, [])

    at_every_operation(tmp_path, mode, flow, quick=8)


@pytest.mark.parametrize("mode", MODES)
def test_rotate_at_every_operation(tmp_path, mode):
    def flow(rig, arm):
        press = armed(rig, "ROTATESIZE=120")
        arm()
        run(rig, press, 8)
        assert_nothing_lost(rig, press, {".job", ".log", ".dat", ".001", ".002", ".003"})
        while rotated(press):
            run(rig, press, 1)
            rig.advance(3)
        assert column(rig.folder, "ActCntCyc") == press.recorded

    at_every_operation(tmp_path, mode, flow, quick=8)


def test_after_the_state_is_lost_what_the_folder_holds_is_collected(rig):
    press = armed(rig)
    rig.kill()
    press.shot(2)
    press.path("fbcr.dat").rename(press.folder / "fbcr.001")
    press.shot(2)
    shutil.rmtree(rig.folder / "state")
    rig.start().advance(10)
    run(rig, press, 4)
    assert (column(rig.folder, "ActCntCyc"), rotated(press)) == (list(range(1, 9)), [])
