"""`working` means that rows arrive: late refusals, half lists, jobs that write nothing, and second jobs."""

import hashlib
import itertools

import pytest

from fbc.shares.local import LocalShare
from fbc.shares.share import Held
from fbc.sinks.store import open_store
from tests.support.press import column, stored
from tests.support.quirky_machine import Job
from tests.support.quirky_site import faults, is_all_stored, sent, site, start, wait_for_rows


def reports(machine):
    return [job for job in machine.running if job.kind == "REPORT" and not job.once]


def states(rig, seconds):
    seen = []
    for _ in range(seconds):
        rig.advance(1)
        seen.append(rig.health().state)
    return [state for state, _ in itertools.groupby(seen)]


def test_a_station_works_from_its_first_row_and_not_before(rig, caplog):
    machine = site(rig, cycle=None, keys=["EVENTS=ALARMS"])
    rig.advance(20)
    machine.alarm(7)
    assert (len(machine.running), states(rig, 20), "has started" in caplog.text) == (2, ["idle"], False)
    machine.shot()
    assert (states(rig, 3)[-1], "the report has started" in caplog.text) == ("working", True)


@pytest.mark.parametrize("delay", [2, 12, 50])
@pytest.mark.parametrize("switches", [(), ("acknowledges-at-start", "bare-error"), ("vendor-codes",)])
def test_a_late_refusal_leads_to_the_unknown_token(rig, caplog, delay, switches):
    machine = site(rig, "unknown-token", *switches, refusal_delay=delay)
    wait_for_rows(rig, limit=30 + 8 * delay)
    assert rig.health().details["unknown_tokens"] == ["ActTimPlst[1]"]
    assert caplog.text.count("does not know the token") == 1
    assert is_all_stored(rig, machine)


@pytest.mark.parametrize("seconds", [40, 50, 60, 70])
def test_a_report_that_was_held_open_gets_time_to_catch_up(rig, monkeypatch, caplog, seconds):
    """The machine could not write either. It keeps the rows, and an ABORT might cost them."""

    def held(*_):
        raise Held("the report is held open by another program")

    machine, kept = site(rig), []
    wait_for_rows(rig)
    rig.advance(30)
    report, append = reports(machine)[0].file, machine.folder.append

    def append_later(name, data):
        return kept.append((name, data)) if name == report else append(name, data)

    with monkeypatch.context() as machine_waits:
        machine_waits.setattr(machine.folder, "append", append_later)
        with monkeypatch.context() as holder:
            holder.setattr(LocalShare, "read_part", held)
            rig.advance(seconds)
        rig.advance(9)
    for row in kept:
        machine.folder.append(*row)
    rig.advance(5)
    assert ("no row came" in caplog.text, caplog.text.count("armed job")) == (False, 1)
    assert is_all_stored(rig, machine)


def test_a_report_that_is_refused_late_in_every_form_stays_failing(rig):
    site(rig, "rewrite-demanded", refusal_delay=5, keys=["JOBREWRITE=no"])
    assert states(rig, 200) == ["idle", "failing"]
    assert "JOBREWRITE" in faults(rig)


@pytest.mark.parametrize(("pause", "switches"), [(15, ()), (25, ()), (3, ("acknowledges-at-start",))])
def test_a_pause_in_getid_costs_no_token(rig, pause, switches):
    site(rig, *switches, getid_pause=pause)
    wait_for_rows(rig)
    assert (rig.health().details["unknown_tokens"], column(rig.folder, "@OrderNo")[0]) == ([], "000123")


@pytest.mark.parametrize("switches", [(), ("lists-no-jobs",), ("name-twice",), ("getinfo-refused",)])
def test_shots_without_rows_are_a_failure_until_the_named_setting_is_made(rig, switches):
    machine = site(rig, "cyclic-silent", *switches)
    assert states(rig, 150) == ["idle", "failing"]
    assert all(words in faults(rig) for words in ("cycle counter", "no row came", "JOBCYCLIC=no"))
    assert len(reports(machine)) <= 1
    rig.stop()
    start(rig, "JOBCYCLIC=no")
    wait_for_rows(rig)
    assert (rig.health().state, reports(machine)) == ("working", [])


@pytest.mark.parametrize("switches", [(), ("name-twice",)])
def test_a_report_that_stops_writing_fails_and_is_started_again(rig, switches):
    machine = site(rig, *switches)
    wait_for_rows(rig)
    reports(machine)[0].hung = True
    rig.advance_until(lambda: rig.health().state == "failing", limit=45)
    wait_for_rows(rig, limit=90)
    assert (rig.health().state, rig.health().details["dialect"], len(machine.running)) == ("working", [], 1)
    assert is_all_stored(rig, machine)


def test_a_report_that_is_lost_each_time_is_a_failure(rig):
    machine = site(rig, cycle=None)
    for _ in range(12):
        rig.advance(10)
        machine.restart(announced=False)
        machine.shot()
    assert "no row came" in faults(rig)


@pytest.mark.parametrize("cyclic", ["SHOT 50", "TIME 00:10:00"])
def test_rows_that_are_not_due_are_not_missed(rig, cyclic):
    site(rig, "cyclic-silent", keys=[f"CYCLIC={cyclic}"])
    assert states(rig, 120) == ["idle"]


@pytest.mark.parametrize("switches", [(), ("abort-first",), ("abort-refused",), ("vendor-codes",)])
def test_a_machine_that_takes_a_name_twice_never_runs_a_job_twice(rig, switches):
    machine = site(rig, "name-twice", *switches, keys=["EVENTS=ALARMS"])
    wait_for_rows(rig)
    machine.commands.clear()
    for turn in range(4):
        machine.cycle_seconds = None
        for _ in range(50):
            rig.advance(1)
            assert len(reports(machine)) <= 1
        if turn == 1:
            rig.kill()
            rig.start()
        machine.cycle_seconds = 3
        wait_for_rows(rig)
        machine.alarm(turn)
    assert is_all_stored(rig, machine)
    assert column(rig.folder, "alarm", "event") == ["0", "1", "2", "3"]
    assert sum("CYCLIC" in command for command in sent(machine, "REPORT")) <= 1


@pytest.mark.parametrize("switches", [(), ("abort-first",)])
def test_event_logs_alone_are_not_left_running_twice(rig, switches):
    machine = site(rig, "name-twice", "acknowledges-at-start", *switches)
    rig.stop()
    rig.start("[PRESS]\nROLE=collector\nSESSIONPATH=press\nEVENTS=ALARMS, CURRENT_ALARMS\n").advance(200)
    assert sorted(job.kind for job in machine.running) == ["ALARMS", "CURRENT_ALARMS"]


@pytest.mark.parametrize("switches", [(), ("abort-refused",), ("vendor-codes",)])
@pytest.mark.parametrize("announced", [True, False])
def test_a_restart_of_a_machine_that_takes_a_name_twice(rig, announced, switches):
    machine = site(rig, "name-twice", *switches, keys=["EVENTS=ALARMS"])
    wait_for_rows(rig)
    machine.cycle_seconds = None
    rig.advance(60)
    machine.restart(announced=announced)
    machine.cycle_seconds = 3
    wait_for_rows(rig)
    rig.advance(10)
    assert sorted(job.kind for job in machine.running) == ["ALARMS", "REPORT"]
    assert is_all_stored(rig, machine)


def test_a_restart_after_a_single_shot_is_not_taken_for_a_lack_of_cyclic(rig):
    machine = site(rig, "name-twice", "acknowledges-at-start", cycle=8)
    wait_for_rows(rig, 1)
    machine.restart(announced=False)
    wait_for_rows(rig)
    assert (len(reports(machine)), rig.health().details["dialect"]) == (1, [])


def test_a_job_whose_session_got_no_answer_is_not_started_beside_itself(rig, monkeypatch):
    machine = site(rig, "name-twice")
    write = machine.folder.write

    def lose_the_first_answer_to_the_report(name, data):
        if name.endswith(".RSP") and reports(machine):
            monkeypatch.undo()
        else:
            write(name, data)

    monkeypatch.setattr(machine.folder, "write", lose_the_first_answer_to_the_report)
    rig.advance(60)
    assert (len(reports(machine)), len(sent(machine, "ABORT"))) == (1, 1)
    assert is_all_stored(rig, machine)


def test_a_token_that_the_machine_leaves_out_is_reported(rig, caplog):
    site(rig, left_out_token="@OrderNo")
    wait_for_rows(rig)
    assert caplog.text.count("the machine leaves @OrderNo out of the report") == 1


def test_a_file_that_is_rewritten_faster_than_it_is_read_is_a_failure(rig):
    machine = site(rig, "rewrite-always", cycle=0.25)
    rig.advance(20)
    assert (rig.health().state, "POLL" in faults(rig), bool(stored(rig.folder, "gap"))) == (
        "failing",
        True,
        True,
    )
    machine.cycle_seconds = 2
    rig.advance(50)
    assert rig.health().state == "working"


def test_the_running_job_of_the_earlier_release_is_left_alone(rig):
    tokens = ["DATE", "TIME", "COUNT", "ActCntCyc", "ActTimPlst[1]", "ActStsMach", "@OrderNo"]
    job = 'JOB fbab12r RESPONSE "fbab12r.log";\r\nREPORT fbab12r APPEND "fbab12r.dat"\r\nSTART IMMEDIATE\r\n'
    job += "STOP NEVER\r\nCYCLIC SHOT 1\r\nPARAMETERS\r\n" + ",\r\n".join(tokens) + ";\r\n"
    record = {
        "kind": "REPORT", "wish": hashlib.blake2b(job.encode(), digest_size=12).hexdigest(), "tokens": tokens,
        "text_tokens": ["@OrderNo"], "unknown": {}, "accepted": True, "listed": False,
    }  # fmt: skip
    machine = site(rig, "lists-no-jobs", cycle=None)
    old = {"default_name": "fbab12", "armed": {"fbab12r": record}, "code_page": ""}
    open_store(rig.context).commit("PRESS", [], positions={"jobs": old}, received=0)
    rig.stop()
    running = Job("fbab12r", "fbab12r.log", "REPORT", "fbab12r.dat", tuple(tokens))
    machine.running.append(running)
    machine.folder.write("fbab12r.job", job.encode())
    machine.folder.write("fbab12r.log", b'COMMAND 2 ERROR 06 00000033 "running" 20260317 06:00:00;\r\n')
    rig.start().advance(60)
    machine.shot()
    assert is_all_stored(rig, machine)
    assert (machine.running, sent(machine, "ABORT")) == ([running], [])
    assert column(rig.folder, "@OrderNo") == ["000123"]
