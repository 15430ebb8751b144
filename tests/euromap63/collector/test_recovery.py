"""How soon rows come again, also at machines that show little of what is wrong."""

import pytest

from tests.euromap63.collector.test_progress import reports
from tests.support.press import column, stored
from tests.support.quirky_site import faults, is_all_stored, sent, site, wait_for_rows


@pytest.mark.parametrize("cycle", [2, 8])
def test_a_restart_that_only_the_counter_shows_costs_few_shots(rig, cycle):
    machine = site(rig, "name-twice", cycle=cycle)
    wait_for_rows(rig, 5)
    last = machine.counter
    machine.restart(announced=False)
    wait_for_rows(rig, 1)
    assert machine.counter - last <= 6
    assert is_all_stored(rig, machine)


def test_a_listed_report_that_hangs_is_started_again_soon_after_silence(rig):
    machine = site(rig, cycle=2)
    wait_for_rows(rig, 5)
    reports(machine)[0].hung = True
    wait_for_rows(rig, 1, limit=50)


def test_a_counter_that_runs_ahead_of_the_rows_is_no_stall(rig):
    machine = site(rig, "lists-no-jobs")
    wait_for_rows(rig)
    machine.cycle_seconds = None
    machine.counter += 2
    rig.advance(120)
    assert (faults(rig), sent(machine, "ABORT")) == ("", [])


def test_a_machine_with_room_for_one_report_that_writes_nothing_fails(rig):
    machine = site(rig, "cyclic-silent", most_reports=1)
    rig.advance(90)
    assert (rig.health().state, "JOBCYCLIC=no" in faults(rig), len(reports(machine))) == ("failing", True, 1)


def test_a_machine_with_room_for_one_report_is_left_alone_once_it_has_given_rows(rig):
    machine = site(rig, most_reports=1, cycle=None)
    rig.advance(100)
    assert (rig.health().state, len(reports(machine))) == ("idle", 1)
    machine.cycle_seconds = 3
    wait_for_rows(rig)
    assert is_all_stored(rig, machine)
    aborts = len(sent(machine, "ABORT"))
    rig.advance(200)
    assert len(sent(machine, "ABORT")) == aborts


def test_a_machine_that_ignores_reports_without_rewrite(rig):
    machine = site(rig, rewrite="awaited")
    wait_for_rows(rig, limit=80)
    assert (rig.health().details["dialect"], is_all_stored(rig, machine)) == (["JOBREWRITE=yes"], True)


@pytest.mark.parametrize(
    ("switch", "line"), [("rewrite-demanded", "JOBREWRITE=yes"), ("cyclic-refused", "JOBCYCLIC=no")]
)
def test_a_keyword_that_is_refused_as_an_unknown_parameter(rig, switch, line):
    site(rig, switch, keyword_error=6)
    wait_for_rows(rig)
    details = rig.health().details
    assert (details["dialect"], details["unknown_tokens"]) == ([line], [])
    assert column(rig.folder, "ActTimPlst[1]")[0] == 3.75


def test_an_event_log_that_can_be_neither_seen_nor_aborted_gets_a_warning(rig, caplog):
    machine = site(rig, "name-twice", "abort-refused", keys=["EVENTS=ALARMS"])
    wait_for_rows(rig)
    machine.on = False
    rig.advance(90)
    machine.on = True
    rig.advance(60)
    assert caplog.text.count("ALARMS may have been lost") == 1
    assert [job.kind for job in machine.running] == ["REPORT", "ALARMS"]


@pytest.mark.parametrize("switches", [(), ("lists-no-jobs",), ("name-twice",)])
def test_a_polled_machine_gets_its_event_log_back_and_misses_no_shot_meanwhile(rig, switches):
    machine = site(rig, "cyclic-refused", *switches, cycle=1.25, keys=["EVENTS=ALARMS"])
    wait_for_rows(rig, 8)
    machine.restart(announced=True)
    rig.advance(40)
    machine.alarm(7)
    rig.advance(2)
    counters = column(rig.folder, "ActCntCyc")
    assert counters == list(range(counters[0], counters[-1] + 1))
    assert [event.values["alarm"] for event in stored(rig.folder, "event")] == ["7"]


def test_polling_follows_a_fast_cycle_and_slows_down_after_it(rig):
    machine = site(rig, "cyclic-refused", cycle=0.5)
    wait_for_rows(rig, 10)
    polls = len(sent(machine, "REPORT"))
    rig.advance(10)
    assert len(sent(machine, "REPORT")) - polls > 30
    machine.cycle_seconds = None
    rig.advance(5)
    polls = len(sent(machine, "REPORT"))
    rig.advance(10)
    assert len(sent(machine, "REPORT")) - polls <= 20


@pytest.mark.parametrize("switches", [(), ("abort-first",)])
def test_finding_out_that_a_name_is_taken_twice_doubles_no_event(rig, switches):
    machine = site(rig, "cyclic-refused", "name-twice", *switches, keys=["EVENTS=ALARMS"])
    most = 0
    for number in range(1, 100):
        rig.advance(0.5)
        most = max(most, len(machine.running))
        machine.alarm(number)
    rig.advance(2)
    alarms = [int(event.values["alarm"]) for event in stored(rig.folder, "event")]
    assert (most, len(machine.running), alarms) == (2, 1, sorted(set(alarms)))
    assert len(set(range(alarms[0], 100)) - set(alarms)) <= 3  # The log is ended once, for a moment.


def test_a_slow_machine_that_ends_a_report_after_one_row_is_polled_without_a_second_try(rig):
    machine = site(rig, "cyclic-ignored", "slow")
    rig.advance_until(lambda: "JOBCYCLIC=no" in rig.health().details["dialect"], limit=500, step=2)
    assert sum("CYCLIC" in command for command in sent(machine, "REPORT")) == 1
