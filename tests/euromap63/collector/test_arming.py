"""Keeping jobs armed at machines that misbehave in one way each."""

import itertools

import pytest

from fbc.errors import SettingsError
from fbc.euromap63.files.job import read_job
from fbc.service.config import load_config
from tests.support.press import Press, Running, armed, collector_ini, column, stored


def shots_arrive(rig, press, number=2):
    press.shot(number)
    rig.advance(3)
    return press.recorded and column(rig.folder, "ActCntCyc") == press.recorded


def files(press):
    return sorted(path.name for path in press.folder.iterdir())


def test_the_job_is_written_in_the_safest_form(rig):
    press = armed(rig, "EVENTS=alarms", parameters="COUNT, ActTmpBrlZn[1, 2]")
    assert (press.folder / "fbcr.job").read_bytes() == (
        b'JOB fbcr RESPONSE "fbcr.log";\r\nREPORT fbcr APPEND "fbcr.dat"\r\nSTART IMMEDIATE\r\nSTOP NEVER\r\n'
        b"CYCLIC SHOT 1\r\nPARAMETERS\r\nCOUNT,\r\nActTmpBrlZn[1,2];\r\n"
    )
    assert [read_job(job.encode()).problems for job in press.jobs] == [()] * len(press.jobs)
    assert files(press) == ["fbca.job", "fbca.log", "fbcr.job", "fbcr.log"]


def test_vendor_spellings(rig):
    keys = [
        "JOBQUOTES=no",
        "JOBCOMMAS=no",
        "JOBAPPEND=no",
        "JOBSTOP=time >= 23:59:59 20991231",
        "PATHMAP=G:\\E63 => .",
    ]
    press = armed(rig, *keys, "CYCLIC=time 00:00:10", parameters="COUNT ActCntCyc")
    assert press.commands("REPORT") == [
        "REPORT fbcr G:\\E63\\press\\fbcr.dat\r\nSTART IMMEDIATE\r\nSTOP TIME>= 23:59:59 20991231\r\n"
        "CYCLIC TIME 00:00:10\r\nPARAMETERS\r\nCOUNT\r\nActCntCyc"
    ]
    assert any('EXECUTE "G:\\E63\\press\\fbcr.job"' in text for _, text in press.requests)


def test_an_unchanged_machine_ini_collects_the_required_tokens(rig):
    press = Press(rig.folder / "m1").drive(rig.clock)
    rig.start(
        "[MACHINES ]\n1=M1\n[M1]\nSESSIONPATH=m1\nMAXSESSIONS=2\nIPADDRESS =127.0.0.1 // x\n",
        role="collector",
    )
    rig.advance_until(lambda: press.report)
    assert {"COUNT", "ActCntCyc", "ActStsMach"} < set(press.report.tokens)


@pytest.mark.parametrize(
    "key",
    [
        "CYCLIC=SHOT 0",
        "EVENTS=ALARM",
        "PARAMETERS=a;ABORT",
        "FOLLOW=..\\spc.dat",
        "JOBNAME=press-2",
        "JOBSTOP=NEVER;",
    ],
)
def test_wrong_keys_are_named(tmp_path, key):
    (tmp_path / "fbc.ini").write_text(collector_ini(key, parameters=None))
    with pytest.raises(SettingsError, match=rf":4:.*{key.split('=')[0]}"):
        load_config(tmp_path / "fbc.ini")


@pytest.mark.parametrize("has_getid", [True, False])
def test_one_unknown_token_is_reported_and_the_rest_run(rig, caplog, has_getid):
    press = armed(
        rig, quirks={"has_getid": has_getid}, parameters="COUNT, ActTimCycle, ActCntCyc, TIME, DATE"
    )
    assert press.report.tokens == ["COUNT", "ActCntCyc", "TIME", "DATE"]
    assert shots_arrive(rig, press)
    assert caplog.text.count("does not know the token ActTimCycle") == 1
    assert ("did you mean ActTimCyc?" in caplog.text) == has_getid


def test_a_token_that_getid_leaves_out_can_be_ordered_anyway(rig):
    press = armed(rig, quirks={"unlisted": ["@Lot"]}, parameters="COUNT @Lot")
    assert rig.health().details["unknown_tokens"] == ["@Lot"]
    rig.stop()
    rig.start(collector_ini("JOBNAME=fbc", "TRUSTGETID=no", parameters="COUNT @Lot")).advance(20)
    assert press.report.tokens == ["COUNT", "@Lot"]


def test_getid_and_getinfo_say_how_values_are_read(rig):
    press = armed(rig, quirks={"code_page": "850"}, parameters="@Lot, SetDescPrt")
    press.values["SetDescPrt"] = '"Tür"'
    press.shot()
    rig.advance(3)
    assert stored(rig.folder)[0].values == {"@Lot": "007", "SetDescPrt": "Tür"}


@pytest.mark.parametrize("lists", ["true", "empty", "none"])
@pytest.mark.parametrize("announced", [True, False])
def test_a_restarted_machine_is_armed_again(rig, announced, lists):
    press = armed(rig, "EVENTS=ALARMS", quirks={"lists": lists})
    assert shots_arrive(rig, press, 5)
    press.restart(announced=announced)
    rig.advance_until(lambda: len(press.running) == 2, limit=45)
    assert shots_arrive(rig, press)
    assert (column(rig.folder, "COUNT"), stored(rig.folder, "gap")) == ([1, 2, 3, 4, 5, 1, 2], [])


@pytest.mark.parametrize("lists", ["true", "empty", "none"])
@pytest.mark.parametrize("duplicate", [None, 10008, 3, 7])
def test_an_idle_machine_is_not_at_fault(rig, lists, duplicate):
    press = armed(rig, quirks={"lists": lists, "duplicate": duplicate})
    job = press.report
    rig.advance(200)
    assert press.report is job
    assert (rig.health().state, rig.health().counts["errors"], press.commands("ABORT")) == ("idle", 0, [])
    assert len(press.commands("GETINFO")) < 12


def test_a_machine_that_delivers_is_left_alone(rig):
    press = armed(rig)
    asked = len(press.requests)
    for _ in range(60):
        press.shot()
        rig.advance(2)
    assert len(press.requests) == asked


@pytest.mark.parametrize("lists", ["true", "empty", "none"])
def test_after_our_own_restart_there_is_no_duplicate_job_and_no_gap(rig, lists):
    press = armed(rig, quirks={"lists": lists})
    job = press.report
    assert shots_arrive(rig, press)
    rig.kill()
    press.shot(3)
    rig.start().advance(60)
    assert shots_arrive(rig, press)
    assert press.report is job
    assert [entry.seq for entry in stored(rig.folder)] == column(rig.folder, "COUNT") == list(range(1, 8))


def test_a_changed_ini_is_armed_and_old_rows_keep_their_columns(rig):
    press = armed(rig, "EVENTS=CHANGES", parameters="ActCntCyc, ActTimCyc")
    rig.stop()
    press.shot(header=False)
    press.event("CHANGES", '"Data set loaded"')
    rig.start(collector_ini("JOBNAME=fbc", parameters="ActStsMach, ActCntCyc")).advance(20)
    press.shot(header=False)
    rig.advance(5)
    assert [entry.values for entry in stored(rig.folder)] == [
        {"ActCntCyc": 1, "ActTimCyc": 12.5},
        {"ActStsMach": "0A000", "ActCntCyc": 2},
    ]
    assert (list(press.running), column(rig.folder, "text", "event")) == (["fbcr"], ["Data set loaded"])
    assert [name for name in files(press) if name.startswith("fbcc")] == []


def test_a_changed_job_name_ends_the_old_job(rig):
    press = armed(rig)
    rig.stop()
    press.shot()
    rig.start(collector_ini("JOBNAME=mes")).advance(20)
    assert list(press.running) == ["mesr"]
    assert shots_arrive(rig, press)


def test_a_duplicate_with_a_vendor_code_is_aborted_by_name_and_tried_once_more(rig):
    running = {"fbcr": Running("REPORT", "lost.dat", ["TIME"]), "theirs": Running("ALARMS", "theirs.dat", [])}
    press = armed(rig, quirks={"duplicate": 10008, "lists": "none", "running": running})
    assert (press.commands("ABORT"), len(press.commands("REPORT"))) == (["ABORT JOB fbcr"], 2)
    assert "theirs" in press.running
    assert shots_arrive(rig, press)


@pytest.mark.parametrize("away", [{"on": False}, {"offline": True}])
def test_an_offline_machine_is_shown_and_retried_with_back_off(rig, caplog, away):
    press = Press(rig.folder / "press").drive(rig.clock)
    vars(press).update(away)
    rig.start(collector_ini("TIMEOUT=2"))
    tries = []
    for second in range(200):
        rig.advance(1)
        tries += [second] * (sum(name.startswith("rename") for name in rig.faults.log) - len(tries))
    pauses = [later - earlier for earlier, later in itertools.pairwise(tries)]
    assert pauses[0] <= 4 < 30 <= pauses[-1] <= 34
    assert (rig.health().state, rig.health().counts["errors"]) == ("offline", 1)
    press.on, press.offline = True, False
    rig.advance_until(lambda: press.report and not rig.health().faults, limit=45)


def test_a_refused_event_log_does_not_stop_the_report(rig):
    press = armed(rig, "EVENTS=CHANGES", quirks={"refuses": {"CHANGES": 9}})
    assert "no further event log" in rig.health().faults["job fbcc"].message
    assert shots_arrive(rig, press)
    press.refuses = {}
    rig.advance_until(lambda: len(press.running) == 2 and not rig.health().faults)


@pytest.mark.parametrize(
    ("quirks", "key", "warning"),
    [
        ({"identifier": ""}, "", "lack our command identifier"),
        ({"identifier": "00000000"}, "", "lack our command identifier"),
        ({"answer_delay": 8}, "", ""),
        ({"extension": "Rsp"}, "", ""),
        ({"extension": "TRP"}, "ANSWEREXTENSION=.trp", ""),
        ({"acknowledges_at_start": True}, "", ""),
        ({"log_chatter": "Interface V4 ready\r\n"}, "", "says: Interface V4 ready"),
        ({"just_started": True}, "", "started anew"),
    ],
)
def test_odd_answers(rig, caplog, quirks, key, warning):
    press = armed(rig, key, quirks=quirks)
    assert files(press) == ["fbcr.job", "fbcr.log"]
    assert shots_arrive(rig, press)
    assert warning in caplog.text
    assert rig.health().counts["errors"] == 0


def test_another_extension_is_named_in_the_fault(rig):
    Press(rig.folder / "press").drive(rig.clock).extension = "TRP"
    rig.start(collector_ini("TIMEOUT=2")).advance(4)
    assert "Set ANSWEREXTENSION=TRP" in rig.health().faults["machine"].message


def test_an_answer_that_nobody_fetches_gives_up_its_number_after_ten_minutes(rig):
    press = Press(rig.folder / "press").drive(rig.clock)
    (press.folder / "SESS0000.RSP").write_bytes(b"00000001 PROCESSED;\r\n")
    rig.start(collector_ini("MAXSESSIONS=1")).advance(590)
    assert (press.requests, "all 1 session numbers" in rig.health().faults["machine"].message) == ([], True)
    rig.advance_until(lambda: press.report, limit=60)


def test_the_draft_of_a_host_that_died_does_not_block_its_number(rig):
    (rig.folder / "press").mkdir()
    (rig.folder / "press/~SESS0000.$fbc").write_bytes(b"")
    assert files(armed(rig, "MAXSESSIONS=1")) == ["fbcr.job", "fbcr.log"]


def test_a_clean_stop_withdraws_the_request(rig):
    press = Press(rig.folder / "press")
    rig.start(collector_ini())
    assert files(press) == ["SESS0000.REQ"]
    rig.stop()
    assert files(press) == []


def test_alarms_and_changes_are_stored_as_typed_events(rig):
    press = armed(rig, "EVENTS=ALARMS, CHANGES")
    press.event("ALARMS", '1,0042,"Hopper, low"')
    press.event("ALARMS", '1,7,"Door"')
    press.event("ALARMS", '0,7,"Door"')
    press.event("ALARMS", "what,is,this,then")
    press.event("CHANGES", 'SetTmpBrlZn[1,2],230,235.5,"Ann",12,"Short shots"')
    rig.advance(3)
    first, *_, last = stored(rig.folder, "event")
    assert first.values == {
        "type": "alarm",
        "number": 1,
        "cycle": 0,
        "active": True,
        "alarm": "0042",
        "text": "Hopper, low",
    }
    assert [last.values[key] for key in ("type", "parameter", "old", "new")] == [
        "change",
        "SetTmpBrlZn[1,2]",
        230,
        235.5,
    ]
    assert (first.machine_time, column(rig.folder, "line", "set-aside")) == ("2026-03-02T06:00:00", [4])
    rig.kill()
    assert rig.start().health().details["alarms"] == [{"number": "0042", "text": "Hopper, low"}]


def test_current_alarms_without_a_set_column_that_end_after_one_list(rig):
    quirks = {"lists_alarms_once": True, "alarms": [("12", "Oil"), ("13", "Door")]}
    press = armed(rig, "EVENTS=CURRENT_ALARMS", "ALARMINTERVAL=10", "SILENCE=1 h", quirks=quirks)
    assert [alarm["number"] for alarm in rig.health().details["alarms"]] == ["12", "13"]
    for alarms in ([("13", "Door")], [("13", "Door")], []):
        press.alarms = alarms
        for _ in range(15):
            press.shot()
            rig.advance(1)
    events = [(event.values["alarm"], event.values["active"]) for event in stored(rig.folder, "event")]
    assert events == [("12", True), ("13", True), ("12", False), ("13", False)]
    assert rig.health().counts["errors"] == 0


def test_an_exchange_carries_what_both_sides_wrote(rig):
    press = armed(rig, quirks={"just_started": True})
    started, report = rig.health().exchanges
    assert started.request == press.requests[0][1]
    assert started.answer == f'{started.request[:8]} ERROR 05 00000004 "started";\r\n'
    (request,) = (text for _, text in press.requests if "fbcr.job" in text)
    assert report.request == f"{request}\r\n{(press.folder / 'fbcr.job').read_bytes().decode()}"
    assert report.answer.startswith(f"{request[:8]} PROCESSED;\r\n\r\nCOMMAND 1 PROCESSED")
