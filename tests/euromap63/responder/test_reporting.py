from datetime import UTC, datetime, timedelta, tzinfo

import pytest

from tests.support.host import ALWAYS, Software, press
from tests.support.rig import DrivenClock, Rig


@pytest.fixture
def software(rig):
    return Software(rig.folder)


@pytest.fixture
def host(rig, software):
    software.tell(values={"ActCntCyc": 0, "ActCntCycRej": 0, "SetDescPrt": ""})
    return press(rig, software.SETTINGS)


@pytest.mark.parametrize(
    ("clauses", "shots", "ended"),
    [
        (ALWAYS, [0], True),
        (f"{ALWAYS} SAMPLES 3 SESSIONS 5", [0, 1, 2], True),
        (f"{ALWAYS} CYCLIC", list(range(1, 26)), False),
        (f"{ALWAYS} CYCLIC SHOT 10 SAMPLES 2", [1, 2, 11, 12, 21, 22], False),
        (f"{ALWAYS} CYCLIC SHOT 10 SAMPLES 2 SESSIONS 2", [1, 2, 11, 12], True),
        (f"{ALWAYS} CYCLIC SHOT 2 SAMPLES 3 SESSIONS 2", [1, 2, 3, 4, 5, 6], True),
        ("START ActCntCyc >= 5 STOP ActCntCyc = 8 CYCLIC", [5, 6, 7], True),
        ("START ActCntCyc > 5 STOP ActCntCyc > 0", [6], True),
        ('START SetDescPrt = "b" STOP SetDescPrt != "b" CYCLIC', [20, 21], True),
        ("START ActTimCyc < 99 STOP NEVER CYCLIC", [], False),
        (f"{ALWAYS} IF ActCntCyc <= 2 CYCLIC", [1, 2], False),
        (f"{ALWAYS} IF NOT ActCntCyc < 23 CYCLIC SESSIONS 2", [23, 24], True),
        (f"{ALWAYS} IF SetDescPrt CYCLIC", [20, 21], False),
        (f"{ALWAYS} IF NOT ActCntCycRej CYCLIC", [1, 2], False),
        (f"{ALWAYS} IF ActCntCycRej CHANGE CYCLIC", [3, 6, 9, 12, 15, 18, 21, 24], False),
        (f"{ALWAYS} IF NOT ActCntCycRej CHANGE CYCLIC SESSIONS 5", [1, 2, 4, 5, 7], True),
    ],
)
def test_which_shots_are_recorded(rig, host, software, clauses, shots, ended):
    assert host.report(clauses, "COUNT, ActCntCyc") in ([], ["ok"])
    for shot in range(1, 26):
        software.shots(shot, ActCntCycRej=shot // 3, SetDescPrt="b" if shot in (20, 21) else "")
    rig.advance(2)
    assert host.rows() == [[str(count), str(shot)] for count, shot in enumerate(shots, 1)]
    assert host.log("r") == (["ok"] if ended else [])


def test_how_values_are_written(rig, host, software):
    host.report(
        f"{ALWAYS} CYCLIC", "DATE,TIME,ActStsMach,SetDescMold,ActFrcClp,ActTmpBrlZn[1,2],ActTmpOil,SetTimMach"
    )
    values = {
        "ActStsMach": "00000",
        "SetDescMld": 'Tür "1",\r\n2',
        "ActFceClp": 800,
        "ActTmpBrlZn[1,2]": 219.96,
    }
    software.tell(shot=True, time="2026-01-31T23:59:58", values=values)
    rig.advance(2)
    assert host.text("r.dat") == (
        "DATE,TIME,ActStsMach,SetDescMold,ActFrcClp,ActTmpBrlZn[1,2],ActTmpOil,SetTimMach\r\n"
        '20260131,23:59:58,00000,"Tür ""1"",  2",800.0,220.0,?,23595820260131\r\n'
    )


def test_by_time_between_two_times_of_day(rig, host):
    host.report("START TIME>= 08:01:00 STOP TIME>= 08:01:35 20260302 CYCLIC TIME 00:00:10", "TIME")
    assert not (host.folder / "r.dat").exists()
    rig.advance(120)
    assert host.rows() == [["08:01:00"], ["08:01:10"], ["08:01:20"], ["08:01:30"]]
    assert host.text("r.log").endswith('COMMAND 2 PROCESSED "REPORT command" 20260302 08:01:35;\r\n')


def test_further_samples_of_a_timed_session_come_with_shots(rig):
    host = press(rig, "CYCLETIME=4")
    host.report(
        "START TIME>= 08:00:21 STOP NEVER CYCLIC TIME 00:00:20 SAMPLES 2 SESSIONS 2", "TIME, ActCntCyc"
    )
    rig.advance(90)
    assert host.rows() == [["08:00:21", "5"], ["08:00:24", "6"], ["08:00:41", "10"], ["08:00:44", "11"]]


@pytest.mark.parametrize("step", [-3600, 3600])
def test_a_step_of_the_clock_costs_no_row_and_adds_none(rig, step):
    host = press(rig, "CYCLETIME=10")
    host.report(f"{ALWAYS} CYCLIC TIME 00:00:10", "COUNT")
    host.report(f"{ALWAYS} CYCLIC", "ActCntCyc", "s")
    host.report("START TIME>= 08:30:00 STOP NEVER", "TIME", "t")
    rig.clock.step(step)
    rig.advance(100)
    assert (host.column(), host.column(name="s.dat")) == (list(range(1, 12)), list(range(1, 11)))
    assert len(host.rows("t.dat")) == (step > 0)


class Spring(tzinfo):
    """Goes from 02:00 to 03:00 on the day of the test."""

    def utcoffset(self, local):
        return timedelta(hours=2 if local.hour >= 3 else 1)

    def dst(self, local):
        return self.utcoffset(local) - timedelta(hours=1)

    def fromutc(self, utc):
        return utc + timedelta(hours=2 if utc.hour >= 1 else 1)


def test_daylight_saving(tmp_path):
    rig = Rig(tmp_path, DrivenClock(datetime(2026, 3, 29, 0, 59, 35, tzinfo=UTC), Spring()))
    host = press(rig, "CYCLETIME=10")
    host.report("START IMMEDIATE STOP TIME>= 03:00:20 CYCLIC", "TIME")
    host.report("START TIME>= 02:30:00 STOP NEVER", "TIME", "t")
    rig.clock.advance(40)  # The station is held up across the change.
    rig.advance(60)
    rig.kill()
    assert host.rows() == [["01:59:45"], ["01:59:55"], ["03:00:05"], ["03:00:15"]]
    assert host.rows("t.dat") == [["03:00:05"]]


@pytest.mark.parametrize(
    ("mode", "old", "new"),
    [
        ("", "COUNT\r\n7\r\n", "COUNT\r\n1\r\n2\r\n"),
        ("REWRITE", "COUNT\r\n7\r\n", "COUNT\r\n2\r\n"),
        ("APPEND", "", "COUNT\r\n1\r\n2\r\n"),
        ("APPEND", "COU", "COUNT\r\n1\r\n2\r\n"),
        ("APPEND", "COUNT\r\n7", "COUNT\r\n7\r\n1\r\n2\r\n"),
        ("APPEND", "COUNT\r\n" + "7\r\n" * 99_999, "COUNT\r\n" + "7\r\n" * 99_999 + "1\r\n2\r\n"),
        ("APPEND", "COUNT\r\n7\r\nTIME\r\n", "COUNT\r\n7\r\nTIME\r\nCOUNT\r\n1\r\n2\r\n"),
    ],
    ids=range(7),
)
def test_what_becomes_of_an_old_file(rig, host, software, mode, old, new):
    host.put("r.dat", old)
    host.report(f"{ALWAYS} CYCLIC", "COUNT", mode=mode)
    software.shots(1, 2)
    rig.advance(2)
    assert host.text("r.dat") == new


@pytest.mark.parametrize("take", ["delete", "empty"])
def test_a_report_that_the_host_took_starts_again_with_its_header(rig, host, software, take):
    host.report(f"{ALWAYS} CYCLIC", "COUNT")
    software.shots(1)
    rig.advance(2)
    (host.folder / "r.dat").unlink() if take == "delete" else (host.folder / "r.dat").write_text("")
    software.shots(2)
    rig.advance(2)
    assert host.text("r.dat") == "COUNT\r\n2\r\n"


def test_no_shot_is_skipped_while_the_station_is_held_up(rig):
    host = press(rig, "CYCLETIME=0.002\nSHOTS=0")
    host.report(f"{ALWAYS} CYCLIC", "ActCntCyc, ActCntPrt")
    host.run("SET SetCntCyc 2500;")
    rig.clock.advance(60)
    rig.advance(1)
    assert host.rows() == [[str(shot), str(4 * shot)] for shot in range(1, 2501)]


def test_rows_wait_for_a_share_up_to_the_bound_and_a_loss_is_told(rig, caplog):
    host = press(rig, "CYCLETIME=1\nBUFFERROWS=30")
    host.report(f"{ALWAYS} CYCLIC", "COUNT")
    rig.faults.outage(20)
    rig.advance(15)
    assert (rig.health().backlog, rig.health().state) == (15, "offline")
    rig.advance(25)
    assert host.column() == list(range(1, 41))
    rig.faults.outage(50)
    rig.advance(45)
    assert (rig.health().state, caplog.text.count("are being lost")) == ("failing", 1)
    rig.advance(55)
    lost = sorted(set(range(1, 141)) - set(host.column()))
    assert lost == list(range(71, 71 + len(lost)))
    assert f"{len(lost)} rows for " in caplog.text
    assert (rig.health().counts["rows_lost"], rig.health().faults) == (len(lost), {})


def test_acknowledge_at_the_start(rig):
    host = press(rig, "ACKNOWLEDGE=start")
    assert host.report(f"{ALWAYS} CYCLIC", "COUNT") == ["ok"]
    assert (host.run("ABORT ALL;"), host.log("r")) == (["ok"], ["ok"])


def test_alarms(rig, host, software):
    software.tell(time="2026-03-02T07:00:00", alarms=[{"number": 3, "text": "Hot"}])
    for name, kind in {"a": "ALARMS", "n": "ALARMS REWRITE", "c": "CURRENT_ALARMS REWRITE"}.items():
        host.run(f'EVENT {name} {kind} "{name}.dat" {ALWAYS};', name)
    assert (host.text("a.dat"), host.text("c.dat")) == ("", '1,20260302,07:00:00,0,1,0003,"Hot"\r\n')
    software.tell(
        time="2026-03-02T09:00:00",
        values={"ActCntCyc": 9},
        alarms=[{"number": 3}, {"number": 10, "text": "<b>"}],
    )
    rig.advance(2)
    assert (
        host.text("c.dat") == '1,20260302,07:00:00,0,1,0003,"Hot"\r\n2,20260302,09:00:00,9,1,0010,"<b>"\r\n'
    )
    assert rig.health().details["alarms"] == [{"number": 3, "text": "Hot"}, {"number": 10, "text": "<b>"}]
    software.tell(time="2026-03-02T09:00:05", alarms=[])
    rig.advance(2)
    last = '3,20260302,09:00:05,9,0,0010,"<b>"\r\n'
    assert (
        host.text("a.dat")
        == '1,20260302,09:00:00,9,1,0010,"<b>"\r\n2,20260302,09:00:05,9,0,0003,"Hot"\r\n' + last
    )
    assert (host.text("n.dat"), host.text("c.dat")) == (last, "")


def test_changes_in_both_forms_and_the_number_wraps(rig, host, software):
    host.run(f'EVENT e CHANGES "e.dat" {ALWAYS};')
    (job,) = rig.station().jobs.active()
    job.tasks[0].recording.count = 65534
    change = {"token": "SetDescPrt", "new": "Lid", "user": "Kim", "user_id": 7, "reason": "Next order"}
    software.tell(time="2026-03-02T09:00:00", changes=[change, {"text": "Mould changed"}])
    rig.advance(2)
    assert host.text("e.dat") == (
        '65535,20260302,09:00:00,0,SetDescPrt,"","Lid","Kim",7,"Next order"\r\n'
        '1,20260302,09:00:00,0,"Mould changed"\r\n'
    )


@pytest.mark.parametrize(
    ("abort", "ended"),
    [
        ("ALL", "abe"),
        ("ALL JOBS", "abe"),
        ("ALL REPORTS", "ab"),
        ("ALL EVENTS", "e"),
        ("JOB twin", "ae"),
        ("REPORT x", "a"),
        ("EVENT x", "e"),
    ],
)
def test_abort(host, abort, ended):
    jobs = {
        "a": f'JOB twin RESPONSE "a.log"; REPORT x "a.dat" {ALWAYS} CYCLIC PARAMETERS COUNT;',
        "b": 'JOB b RESPONSE "b.log"; REPORT y "b.dat" START ActCntCyc > 9 STOP NEVER PARAMETERS COUNT;',
        "e": f'JOB twin RESPONSE "e.log"; EVENT x ALARMS "e.dat" {ALWAYS};',
    }
    for job in jobs.values():
        host.put("x.job", job)
        host.ask('00000001 EXECUTE "x.job";')
    assert host.run(f"ABORT {abort};") == ["ok"]
    assert {name: host.log(name) for name in jobs} == {name: ["ok"] * (name in ended) for name in jobs}
