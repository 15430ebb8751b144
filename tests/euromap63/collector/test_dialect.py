"""A machine's dialect is found, remembered, logged once, printed by the doctor, and open to the INI."""

import json
import re

import pytest

from fbc.cli.ask import command
from fbc.errors import PeerError, SettingsError
from fbc.euromap63.collector.doctor import diagnose
from fbc.service.config import load_config
from fbc.shares.opening import open_share
from tests.support.press import collector_ini, column, stored
from tests.support.quirks import Quirks, quirks
from tests.support.quirky_machine import Folder, Machine
from tests.support.quirky_site import PARAMETERS, faults, is_all_stored, sent, site, start, wait_for_rows

LINES = {
    "connect-refused": "SENDCONNECT=no",
    "connect-left": "SENDCONNECT=no",
    "getinfo-silent": "SENDGETINFO=no",
    "getid-swallowed": "SENDGETID=no",
    "rewrite-demanded": "JOBREWRITE=yes",
    "no-append": "JOBAPPEND=no",
    "cyclic-refused": "JOBCYCLIC=no",
    "cyclic-ignored": "JOBCYCLIC=no",
    "no-session-0": "FIRSTSESSION=1",
    "short-names": "JOBUPPERCASE=yes",
}
TOKEN_LIST = 'ActCntCyc,N,7,0,0,"","";\r\nActTimPlst[1],N,3,2,0,"","";\r\nActStsMach,A,5,0,0,"","";\r\n'
TOKEN_LIST += '@OrderNo,A,8,0,0,"","";\r\n'


@pytest.mark.parametrize(("switch", "line"), [*LINES.items(), ("slow", "TIMEOUT=70")])
def test_a_finding_is_logged_once_and_needs_no_second_search(rig, caplog, switch, line):
    machine = site(rig, switch, keys=["JOBNAME=fbc"])
    wait_for_rows(rig, 4, limit=200)
    assert rig.health().details["dialect"] == [line]
    assert is_all_stored(rig, machine)
    rig.kill()
    machine.restart(announced=True)
    machine.cycle_seconds = 3
    rig.start()
    wait_for_rows(rig, limit=200 if switch == "slow" else 22)
    assert (rig.health().details["dialect"], caplog.text.count(f"going on with {line}")) == ([line], 1)
    assert is_all_stored(rig, machine)


@pytest.mark.parametrize(("switch", "line"), LINES.items())
def test_a_finding_that_the_ini_states_is_not_searched_for(rig, caplog, switch, line):
    site(rig, switch, keys=["JOBNAME=fbc", line])
    wait_for_rows(rig, 2, limit=10)
    assert ("going on with" in caplog.text, rig.health().counts["errors"]) == (False, 0)


@pytest.mark.parametrize(
    ("switch", "line", "named"),
    [
        ("connect-refused", "SENDCONNECT=yes", "SENDCONNECT=no"),
        ("cyclic-refused", "JOBCYCLIC=yes", "JOBCYCLIC"),
        ("no-session-0", "FIRSTSESSION=0\nSENDCONNECT=yes", "FIRSTSESSION"),
        ("slow", "TIMEOUT=5", "TIMEOUT"),
        ("short-names", "JOBNAME=PRESSLINE4", "JOBNAME"),
        ("short-names-stuck", "JOBNAME=PRESSLINE4", "JOBNAME"),
    ],
)
def test_what_the_ini_states_is_not_overruled(rig, switch, line, named):
    site(rig, switch, keys=[line])
    rig.advance(110)
    assert (stored(rig.folder), named in faults(rig)) == ([], True)


@pytest.mark.parametrize("switch", ["no-session-0", "connect-left", "connect-swallowed"])
@pytest.mark.parametrize("keys", [["TIMEOUT=2"], ["MAXSESSIONS=2"]])
def test_the_search_also_works_within_narrow_settings(rig, switch, keys):
    site(rig, switch, keys=keys)
    wait_for_rows(rig, limit=45)


def test_stating_a_finding_leaves_the_job_running_and_overruling_it_starts_another(rig):
    machine = site(rig, "rewrite-demanded")
    wait_for_rows(rig)
    (job,) = machine.running
    rig.stop()
    start(rig, "JOBREWRITE=yes")
    wait_for_rows(rig)
    assert machine.running[0] is job
    rig.stop()
    machine.quirks.rewrite = ""
    start(rig, "JOBREWRITE=no")
    wait_for_rows(rig)
    assert [job.rewrites for job in machine.running] == [False]


def test_a_passing_refusal_does_not_turn_a_proved_report_into_polling(rig):
    machine = site(rig)
    wait_for_rows(rig)
    machine.quirks.cyclic = "refused"
    machine.restart(announced=True)
    rig.advance(40)
    assert rig.health().state == "failing"
    machine.quirks.cyclic = ""
    wait_for_rows(rig)
    assert (rig.health().state, rig.health().details["dialect"]) == ("working", [])


def test_a_question_that_failed_only_once_is_taken_up_again(rig):
    machine = site(rig, "getid-refused", cycle=10)
    wait_for_rows(rig)
    machine.quirks.getid = ""
    rig.advance_until(lambda: not rig.health().details["dialect"], limit=1000, step=10)
    assert len(sent(machine, "GETID")) == 3


@pytest.mark.parametrize("seconds_off", [10, 35, 41.5, 90, 130])
def test_a_machine_that_is_switched_on_late_has_no_dialect(rig, seconds_off):
    machine = site(rig)
    machine.on = False
    rig.advance(seconds_off)
    machine.on = True
    wait_for_rows(rig, limit=60)
    assert (rig.health().details["dialect"], rig.health().faults) == ([], {})


def test_with_default_settings_a_machine_sees_only_upper_case_8_3_names(rig):
    machine = site(rig, keys=["EVENTS=ALARMS, CURRENT_ALARMS", "ROTATESIZE=200"])
    rig.advance(40)
    used = {name for operation in rig.faults.log for name in re.findall(r"^write \('(.*)',", operation)}
    names = machine.names_seen | used
    assert {"TMP", "001", "JOB", "REQ"} <= {name[-3:] for name in names}
    assert [name for name in names if not re.fullmatch(r"[A-Z0-9]{1,8}\.[A-Z0-9]{3}", name)] == []


def test_firstsession_keeps_clear_of_another_hosts_numbers(rig):
    machine = site(rig, "connect-left", keys=["FIRSTSESSION=2"])
    wait_for_rows(rig)
    assert {name[:8] for name in machine.names_seen if name.startswith("SESS")} == {"SESS0002", "SESS0003"}


def test_polling_records_the_shots_that_it_missed_and_repeats_none(rig, caplog):
    machine = site(rig, "cyclic-refused", "rewrite-demanded", cycle=None)
    wait_for_rows(rig, 1)
    rig.kill()
    rig.start().advance(10)
    for _ in range(3):
        machine.shot()
    rig.advance(5)
    assert column(rig.folder, "ActCntCyc") == [7300, 7303]
    assert [(gap.values["after"], gap.values["missing"]) for gap in stored(rig.folder, "gap")] == [(7300, 2)]
    assert "shots can be missed" in caplog.text


@pytest.mark.parametrize(("cyclic", "parameters"), [("SHOT 4", "TIME"), ("TIME 00:00:12", "ActCntCyc")])
def test_polling_follows_cyclic_and_adds_the_counter_that_it_needs(rig, cyclic, parameters):
    machine = Machine(Folder(rig.folder / "press"), quirks("cyclic-refused")).drive(rig.clock)
    rig.start(collector_ini("JOBCYCLIC=no", f"CYCLIC={cyclic}", parameters=parameters)).advance(5)
    for _ in range(3):
        for _ in range(4):
            machine.shot()
            rig.advance(1)
        rig.advance(8)
    assert sorted(set(column(rig.folder, "ActCntCyc"))) == [7300, 7304, 7308, 7312]


def test_tokens_stands_in_for_getid(rig):
    (rig.folder / "press.id").write_text(TOKEN_LIST)
    machine = site(rig, "getid-left", "no-quotes", keys=["TOKENS=press.id"])
    wait_for_rows(rig, limit=15)
    assert (sent(machine, "GETID"), column(rig.folder, "@OrderNo")[0]) == ([], "000123")


@pytest.mark.parametrize(
    ("key", "tokens", "message"),
    [
        ("TOKENS=press.id", None, r":4:.*press\.id: cannot be read"),
        ("TOKENS=press.id", "", "lists no token"),
        ("TOKENS=press.id", TOKEN_LIST + "@Lot,X,1,0,0;", r"press\.id:5: the type of @Lot"),
        ("DATEORDER=dym", None, ":4:.*DATEORDER"),
        ("FIRSTSESSION=3\nMAXSESSIONS=2", None, ":4:.*FIRSTSESSION"),
    ],
)
def test_wrong_keys_are_named(tmp_path, key, tokens, message):
    if tokens is not None:
        (tmp_path / "press.id").write_text(tokens)
    (tmp_path / "fbc.ini").write_text(collector_ini(key))
    with pytest.raises(SettingsError, match=message):
        load_config(tmp_path / "fbc.ini")


def test_a_reload_sees_a_changed_tokens_file_and_a_stated_default(tmp_path):
    def settings(tokens, *keys):
        (tmp_path / "press.id").write_text(tokens)
        (tmp_path / "fbc.ini").write_text(collector_ini("TOKENS=press.id", *keys))
        return load_config(tmp_path / "fbc.ini").settings["PRESS"]

    assert settings(TOKEN_LIST) == settings(TOKEN_LIST)
    assert settings(TOKEN_LIST) != settings(TOKEN_LIST.replace("@OrderNo,A", "@OrderNo,N"))
    assert settings(TOKEN_LIST) != settings(TOKEN_LIST, "JOBCYCLIC=yes")


@pytest.mark.parametrize(
    ("switches", "lines"),
    [
        (
            ("connect-refused", "getid-silent", "no-append"),
            {"SENDCONNECT=no", "SENDGETID=no", "JOBAPPEND=no"},
        ),
        (
            ("short-names", "rewrite-demanded", "no-session-0"),
            {"JOBUPPERCASE=yes", "JOBREWRITE=yes", "FIRSTSESSION=1"},
        ),
        (("cyclic-ignored", "getinfo-refused"), {"JOBCYCLIC=no", "SENDGETINFO=no"}),
        (("cyclic-silent",), {"JOBCYCLIC=no"}),
    ],
)
def test_the_doctor_prints_the_lines_that_worked(tmp_path, switches, lines):
    def findings(*keys):
        ini = collector_ini("JOBNAME=fbc", "SETTLE=0.05", "TIMEOUT=1", *keys, parameters=PARAMETERS)
        (tmp_path / "fbc.ini").write_text(ini)
        settings = load_config(tmp_path / "fbc.ini").settings["PRESS"]
        return list(diagnose(settings, open_share(settings.session_path)))

    with Machine(Folder(tmp_path / "press"), quirks(*switches)).in_thread() as machine:
        machine.cycle_seconds = 0.02 if machine.quirks.cyclic == "silent" else None
        assert {finding.mend for finding in findings() if finding.level != "ok"} == lines
        assert {finding.level for finding in findings(*lines)} == {"ok"}
    assert (machine.running, machine.folder.list()) == ([], [])


@pytest.mark.parametrize(
    ("fields", "cycle", "words"),
    [
        ({"left_out_token": "@OrderNo"}, None, "leaves @OrderNo out"),
        ({"rewrite": "demanded", "keyword_error": 6}, None, "JOBREWRITE=yes"),
        ({"rewrite": "awaited"}, 0.05, "JOBREWRITE=yes"),
        ({"cyclic": "silent"}, 0.3, "JOBCYCLIC=no"),
    ],
)
def test_the_doctor_passes_no_report_that_lacks_its_rows_or_a_token(tmp_path, fields, cycle, words):
    ini = tmp_path / "fbc.ini"
    ini.write_text(collector_ini("SETTLE=0.05", "TIMEOUT=3", parameters=PARAMETERS))
    settings = load_config(ini).settings["PRESS"]
    with Machine(Folder(tmp_path / "press"), Quirks(**fields)).in_thread() as machine:
        machine.cycle_seconds = cycle
        findings = [
            each for each in diagnose(settings, open_share(settings.session_path)) if each.level != "ok"
        ]
    assert [words in f"{each.message} {each.mend}" for each in findings] == [True]


def test_fbc_ask_speaks_the_dialect_that_the_service_has_found(rig, capsys):
    machine = site(rig, "no-session-0", "rewrite-demanded", "getid-left")
    wait_for_rows(rig)
    rig.stop()
    with machine.in_thread():
        command(rig.folder / "fbc.ini", "PRESS", "read", ["@OrderNo"], True, None)
    assert json.loads(capsys.readouterr().out)["values"] == {"@OrderNo": "000123"}


def test_fbc_ask_saves_the_tokens_and_fails_when_one_is_left_out(tmp_path):
    ini = tmp_path / "fbc.ini"
    ini.write_text(collector_ini("SETTLE=0.1"))
    with Machine(Folder(tmp_path / "press"), quirks("short-names-stuck")).in_thread() as machine:
        command(ini, "PRESS", "getid", [str(tmp_path / "press.id")], True, None)
        ini.write_text(collector_ini("TOKENS=press.id"))
        assert [
            entry.token for entry in load_config(ini).settings["PRESS"].saved_ids.entries
        ] == machine.tokens
        machine.quirks.left_out_token = "ActTimCyc"
        with pytest.raises(PeerError, match="left ActTimCyc out"):
            command(ini, "PRESS", "read", ["ActCntCyc", "ActTimCyc"], True, None)


def test_a_token_that_was_refused_for_a_while_comes_back(rig):
    machine = site(rig, "unknown-token", cycle=10)
    wait_for_rows(rig)
    machine.quirks.unknown_token = ""
    rig.advance_until(lambda: not rig.health().details["unknown_tokens"], limit=1300, step=10)
    wait_for_rows(rig)
    assert (column(rig.folder, "ActTimPlst[1]")[-1], len(machine.running)) == (3.75, 1)


def test_what_too_short_a_timeout_has_taught_goes_with_it(rig):
    site(rig, getid="left", keys=["TIMEOUT=2"])
    wait_for_rows(rig)
    assert rig.health().details["dialect"] == ["SENDGETID=no"]
    rig.stop()
    start(rig, "TIMEOUT=60")
    assert rig.health().details["dialect"] == []


def test_through_fbc_run_on_the_real_clock(tmp_path, serve):
    (tmp_path / "fbc.ini").write_text(collector_ini("SETTLE=0.2", parameters=PARAMETERS))
    switches = quirks("connect-refused", "rewrite-demanded", "late-refusal", "semicolons")
    switches.refusal_delay = 0.5
    with Machine(Folder(tmp_path / "press"), switches).in_thread() as machine:
        machine.cycle_seconds = 1
        service = serve(tmp_path / "fbc.ini")
        service.wait_for_log("going on with JOBREWRITE=yes")
    assert column(tmp_path, "@OrderNo")[:2] == ["000123"] * 2
