"""Each flow, with its Nth share or journal operation failing in each way."""

import pytest

from tests.support.faults import MODES
from tests.support.host import ALWAYS, Software, outcomes, press
from tests.support.rig import at_every_operation

QUICK = 3
SURVIVED = [mode for mode in MODES if not mode.startswith("die")]
COUNTING = """
from fbc.euromap63.responder.driver import Driver
class Counting(Driver):
    def poll(self): return ()
    def apply(self, order):
        with open(self.context.folder / "applied.txt", "a") as file:
            print(*order.values, file=file)
        return True
"""


def assert_tidy(rig, *running):
    """No temporary file, no stored session, and no fault stands."""
    rig.advance(6)
    rig.advance_until(lambda: not rig.health().faults)
    rig.advance(4)
    rig.advance_until(lambda: not rig.health().faults)
    assert [path.name for path in rig.folder.rglob("*") if path.suffix in (".$fbc", ".taken", ".RSP")] == []
    journal = rig.station().journal
    assert journal.items("session/") == {}
    assert [job.name for job in rig.station().jobs.by_id.values()] == list(running)
    assert [key for key in journal.items("job/") if "/rows/" in key or not running] == []


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("data", ["00000001 CONNECT;", "garbage"])
def test_a_session_is_answered_once(tmp_path, mode, data):
    def flow(rig, arm):
        host = press(rig)
        host.connect()
        arm()
        for _ in range(2):
            (outcome,) = outcomes(host.ask(data))
            assert outcome in (["05 2"] if data == "garbage" else ["ok", "05 4"][: 1 + rig.deaths])
        assert_tidy(rig)

    at_every_operation(tmp_path, mode, flow, QUICK)


@pytest.mark.parametrize("mode", MODES)
def test_each_set_is_applied_once_though_requests_are_alike(tmp_path, mode):
    def flow(rig, arm):
        software = Software(rig.folder)
        host = press(rig, software.SETTINGS + "ORDERTIMEOUT=300")
        arm()
        for _ in range(2):
            host.send("SET SetCntMld 8; SET SetTimCyc 9.5;")
            assert host.answer() == "00000001 PROCESSED;\r\n"
            rig.advance_until(lambda: software.take_orders() and len(host.log()) == 2)
            assert host.log() == ["ok", "ok"]
        assert_tidy(rig)
        assert software.take_orders() == [{"SetCntMld": 8}, {"SetTimCyc": 9.5}] * 2

    at_every_operation(tmp_path, mode, flow, QUICK)


@pytest.mark.parametrize("mode", MODES)
def test_a_host_that_takes_the_answer_early_gets_no_second(tmp_path, mode):
    def flow(rig, arm):
        host, answer, taken = press(rig), rig.folder / "press" / "SESS0000.RSP", []
        note = rig.faults.operation

        def operation(*arguments):
            if answer.exists():
                taken.append(answer.read_text())
                answer.unlink()
            return note(*arguments)

        rig.faults.operation = operation
        arm()
        host.send('GETINFO "i.dat";')
        rig.advance_until(lambda: taken)
        assert_tidy(rig)
        assert (taken, host.log()) == (["00000001 PROCESSED;\n"], ["ok"])

    at_every_operation(tmp_path, mode, flow, QUICK)


@pytest.mark.parametrize("mode", MODES)
def test_a_plug_in_gets_a_set_at_most_once_and_the_log_is_true(tmp_path, mode):
    def flow(rig, arm):
        (rig.folder / "counting_driver.py").write_text(COUNTING)
        applied = rig.folder / "applied.txt"
        applied.touch()
        host = press(rig, "DRIVER=counting_driver:Counting\nWRITABLE=yes")
        arm()
        host.run("SET SetCntMld 8; SET SetTimCyc 9.5;")
        assert_tidy(rig)
        for token, outcome in zip(["SetCntMld", "SetTimCyc"], host.log(), strict=True):
            times = applied.read_text().count(token)
            assert (outcome, times) == ("ok", 1) or (rig.deaths and outcome == "06 37" and times <= 1)

    at_every_operation(tmp_path, mode, flow, QUICK)


@pytest.mark.parametrize(
    ("mode", "resume"), [*((mode, "yes") for mode in MODES), *((mode, "no") for mode in SURVIVED)]
)
def test_every_shot_has_one_whole_row(tmp_path, mode, resume):
    def flow(rig, arm):
        software = Software(rig.folder)
        host = press(rig, f"{software.SETTINGS}RESUME={resume}")
        host.put("r.dat", "COUNT,ActCntCyc\r\n9,9\r\n")
        arm()
        host.report(f"{ALWAYS} CYCLIC SESSIONS 6", "COUNT, ActCntCyc", mode="APPEND")
        for shots in ([11], [12, 13, 14], [15], [16, 17]):
            software.shots(*shots)
            rig.advance(2)
        assert_tidy(rig)
        rows = "".join(f"{count},{count + 10}\r\n" for count in range(1, 7))
        assert (host.text("r.dat"), host.log("r")) == (f"COUNT,ActCntCyc\r\n9,9\r\n{rows}", ["ok"])

    at_every_operation(tmp_path, mode, flow, QUICK)


@pytest.mark.parametrize("mode", MODES)
def test_rows_that_are_alike_are_neither_doubled_nor_lost(tmp_path, mode):
    def flow(rig, arm):
        host = press(rig, "CYCLETIME=1\nSHOTS=0\nRESUME=yes\nPOLL=2")
        host.report(f"{ALWAYS} CYCLIC", "SetCntMld")
        host.run("SET SetCntCyc 4;")
        arm()
        rig.advance_until(lambda: len(host.rows()) >= 4)
        assert_tidy(rig, "r")
        assert host.text("r.dat") == "SetCntMld\r\n" + "4\r\n" * 4

    at_every_operation(tmp_path, mode, flow, QUICK)


@pytest.mark.parametrize("mode", MODES)
def test_a_rewritten_report_is_never_torn_and_a_restart_ends_it_aloud(tmp_path, mode):
    def flow(rig, arm):
        host = press(rig)
        host.connect()
        host.report(f"{ALWAYS} CYCLIC TIME 00:00:01 SESSIONS 4", "COUNT", mode="REWRITE")
        arm()
        rig.advance_until(lambda: host.text("r.dat")[:-3] != "COUNT\r\n" or host.log("r"))
        assert_tidy(rig)
        assert (host.log("r"), host.rows()) == (["ok"], [["4"]]) or (
            rig.deaths and host.log("r") == ["06 37"]
        )
        assert host.log("r") == ["ok"] or host.connect() == "05 4"

    at_every_operation(tmp_path, mode, flow, QUICK)


@pytest.mark.parametrize("mode", MODES)
def test_a_data_set_goes_up_and_down_whole(tmp_path, mode):
    def flow(rig, arm):
        software = Software(rig.folder)
        software.tell(values={"SetCntMld": 8, "SetTimCyc": 9.5})
        host = press(rig, software.SETTINGS + "ORDERTIMEOUT=300")
        arm()
        for command in (
            'UPLOAD "a\\" ACTIVE',
            'DOWNLOAD "a" kept',
            'UPLOAD "b.set" kept',
            'DOWNLOAD "b.set" ACTIVE',
        ):
            host.run(f"{command} START IMMEDIATE;")
            assert rig.advance_until(lambda: (software.take_orders(), host.log())[1]) == ["ok"]
        assert_tidy(rig)
        assert host.text("b.set") == "DATASET 1;\r\nSET SetCntMld 8;\r\nSET SetTimCyc 9.500;\r\nEND;\r\n"
        assert software.take_orders() == [{"SetCntMld": 8, "SetTimCyc": 9.5}]

    at_every_operation(tmp_path, mode, flow, QUICK)


@pytest.mark.parametrize("mode", ["before", "after", "torn"])
def test_an_uncertain_append_to_a_report_that_the_host_has_just_taken(rig, mode):
    host = press(rig, "CYCLETIME=10\nPOLL=1000")
    host.wait = lambda condition: rig.advance_until(condition, 2000, 1)
    host.report(f"{ALWAYS} CYCLIC", "COUNT")
    rig.advance_until(host.rows)
    (host.folder / "r.dat").unlink()
    rig.faults.arm(1, mode)
    rig.advance(11)
    assert (rig.faults.hit, host.text("r.dat")) == (True, "COUNT\r\n2\r\n")


@pytest.mark.parametrize(("before", "after"), [("yes", "yes"), ("yes", "no"), ("no", "yes"), ("no", "no")])
def test_only_resume_keeps_jobs_and_otherwise_the_host_is_told(rig, before, after):
    host = press(rig, f"CYCLETIME=1\nRESUME={before}")
    assert host.connect() == "05 4"
    host.report(f"{ALWAYS} CYCLIC", "COUNT, ActCntCyc")
    rig.advance(5)
    rig.stop()
    host = press(rig, f"CYCLETIME=1\nRESUME={after}")
    rig.advance(5)
    if before == after == "yes":
        assert host.rows() == [[str(count), str(count + 4)] for count in range(1, 11)]
        assert (host.connect(), host.log("r")) == ("ok", [])
    else:
        assert (host.column(), host.connect(), host.log("r")) == ([1, 2, 3, 4, 5], "05 4", ["06 37"])


def test_with_resume_rows_for_a_folder_that_is_away_outlive_a_restart(rig):
    host = press(rig, "CYCLETIME=1\nRESUME=yes")
    host.report(f"{ALWAYS} CYCLIC", "COUNT")
    host.folder.rename(rig.folder / "away")
    rig.advance(10)
    rig.kill()
    rig.start()
    rig.advance(10)
    (rig.folder / "away").rename(host.folder)
    rig.advance(10)
    assert host.column() == list(range(1, 31))
