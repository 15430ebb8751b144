import shutil
import statistics
import sys
from types import SimpleNamespace

import pytest

from tests.support.host import ALWAYS, Software, press
from tests.support.rig import Rig

OWN_FORMAT = """
from fbc.euromap63.responder.driver import Driver, Reading, Token
class Blob(Driver):
    tokens = (Token("@ActBytes", digits=4),)
    data = b"\\x00blob"
    def poll(self):
        if (self.context.folder / "break").exists():
            raise KeyError("register")
        return [Reading({"@ActBytes": len(self.data)})]
    def dataset(self): return self.data
    def takes_dataset(self, data): return data.startswith(b"\\x00")
    def apply(self, order):
        self.data = order.dataset
        return True
"""


@pytest.fixture(params=["simulator", "file", "plug-in"])
def machine(request, rig, samples):
    """A driver, and the means to make its machine run to a given cycle."""
    if request.param == "simulator":
        host = press(rig, "CYCLETIME=0.01\nSHOTS=0")
        return SimpleNamespace(
            host=host, run_to=lambda n: host.run(f"SET SetCntCyc {n};"), serve=lambda: None
        )
    if request.param == "file":
        software = Software(rig.folder)
        software.tell(values={"ActCntCyc": 0, "SetCntMld": 4})
        host = press(rig, software.SETTINGS)
        return SimpleNamespace(
            host=host, run_to=lambda n: software.shots(*range(1, n + 1)), serve=software.take_orders
        )
    shutil.copy(samples / "euromap63" / "counter_driver.py", rig.folder)
    counter = rig.folder / "counter.txt"
    counter.write_text("0")
    host = press(rig, "DRIVER=counter_driver:CounterFile\nOPTION.counter=counter.txt\nWRITABLE=yes")
    return SimpleNamespace(host=host, run_to=lambda n: counter.write_text(str(n)), serve=lambda: None)


class TestEveryDriver:
    def test_each_cycle_is_told_once_and_in_order(self, rig, machine):
        machine.host.report(f"{ALWAYS} CYCLIC", "ActCntCyc")
        machine.run_to(120)
        rig.advance(10)
        assert machine.host.column() == list(range(1, 121))
        last = rig.health().details["history"][-1]
        assert dict(zip(last["tokens"], last["values"], strict=True))["ActCntCyc"] == 120
        assert rig.health().details["values"]["ActCntCyc"] == 120

    def test_values_are_there_before_the_first_shot(self, machine):
        assert machine.host.values("ActCntCyc") == ["0"]

    @pytest.mark.parametrize("command", ["SET SetCntMld 8;", 'DOWNLOAD "a.set" ACTIVE START IMMEDIATE;'])
    def test_an_order_is_applied_and_logged_as_a_change_or_denied(self, rig, machine, command):
        host = machine.host
        host.put("a.set", "DATASET 1; SET SetCntMld 8; END;")
        host.run(f'EVENT e CHANGES "e.dat" {ALWAYS};', "e")
        host.run(command)
        (outcome,) = rig.advance_until(lambda: (machine.serve(), host.log())[1])
        seen = (outcome, host.values("SetCntMld"), "SetCntMld,4,8," in host.text("e.dat"))
        assert seen in [("ok", ["8"], True), ("06 20" if "SET " in command else "06 16", ["?"], False)]

    def test_the_current_alarms_follow_from_the_alarm_log(self, rig, machine):
        host = machine.host
        host.run(f'EVENT a ALARMS "a.dat" {ALWAYS};', "a")
        host.run(f'EVENT c CURRENT_ALARMS REWRITE "c.dat" {ALWAYS};', "c")
        machine.run_to(200)
        rig.advance(10)
        active = {line[5]: line[4] == "1" for line in host.lines("a.dat")}
        assert {line[5] for line in host.lines("c.dat")} == {number for number in active if active[number]}
        assert (host.folder / "c.dat").exists()


def simulate(folder, settings=""):
    rig = Rig(folder)
    folder.mkdir()
    host = press(rig, f"CYCLETIME=0.5\nSHOTS=0\n{settings}")
    parameters = "ActTimCyc, ActCntCycRej, ActStsMach, ActTmpBrlZn[1,1], ActTmpBrlZn[1,2]"
    host.report(f"{ALWAYS} CYCLIC", parameters)
    host.run(f'EVENT a ALARMS "a.dat" {ALWAYS};', "a")
    host.run(f'EVENT c CHANGES "c.dat" {ALWAYS};', "c")
    host.run("SET SetTmpBrlZn[1,1] 260; SET SetCfgBrlZn[1,2] S; SET SetCntCyc 400;")
    rig.advance(210)
    rig.kill()
    return host


def test_the_simulator_is_plausible_and_repeats_itself(tmp_path):
    host = simulate(tmp_path / "a")
    times, rejects, states, heating, standby = zip(*host.rows(), strict=True)
    assert statistics.mean(map(float, times)) == pytest.approx(0.5, abs=0.005)
    assert 0 < int(rejects[-1]) == sum(state[3] == "1" for state in states) < 40
    assert 220 < float(heating[0]) < float(heating[5]) < 255
    assert (float(heating[-1]), float(standby[-1])) == pytest.approx((260, 150), abs=1)
    assert {line[4] for line in host.lines("a.dat")} == {"0", "1"}
    assert any(line[-1] == "Fine tuning" for line in host.lines("c.dat"))
    assert (len(states), states[0][:2], states[-1][:2]) == (400, "0A", "0I")
    assert simulate(tmp_path / "b").text("r.dat") == host.text("r.dat")


def test_a_simulator_that_no_one_watches_only_counts(rig):
    host = press(rig, "CYCLETIME=0.01")
    rig.clock.advance(86_400)
    rig.settle()
    assert int(host.values("ActCntCyc")[0]) == pytest.approx(8_640_200, abs=1)
    assert rig.health().counts["shots"] < 50


@pytest.fixture
def software(rig):
    return Software(rig.folder)


def test_a_snapshot_in_writing_is_not_overtaken_and_a_wrong_one_is_set_aside(rig, software, caplog):
    host = press(rig, software.SETTINGS + "SETTLE=5")
    host.report(f"{ALWAYS} CYCLIC", "ActCntCyc")
    software.shots(1, 2, 3, 4, Unknown=1)
    whole = (software.values / "1.json").read_text()
    (software.values / "1.json").write_text(whole[:20])
    (software.values / "3.json").write_text('{"shot": 1,}')
    rig.advance(3)
    assert host.column() == []
    (software.values / "1.json").write_text(whole)
    rig.advance(10)
    assert host.column() == [1, 2, 4]
    assert sorted(path.name for path in software.values.rglob("*")) == [
        "3-3.json",
        "3-3.json.txt",
        "rejected",
    ]
    assert caplog.text.count("gives Unknown, which is no token") == 1


def test_a_backlog_is_stored_in_batches(rig, software):
    host = press(rig, software.SETTINGS + "RESUME=yes")
    host.report(f"{ALWAYS} CYCLIC", "ActCntCyc")
    rig.kill()
    software.shots(*range(450))
    rig.faults.log.clear()
    rig.start().advance(5)
    assert host.column() == list(range(450))
    steps = "".join(each[0] for each in rig.faults.log if each.startswith(("rename", "append", "commit")))
    assert max(map(len, steps.replace("a", "c").split("c"))) == 100


def test_an_odd_value_does_not_cost_its_shot(rig, software, caplog):
    host = press(rig, software.SETTINGS)
    host.report(f"{ALWAYS} CYCLIC", "ActCntCyc, ActTimCyc, ActTmpOil, ActTmpCab")
    software.shots(7.0, ActTimCyc="9.48", ActTmpOil=float("nan"), ActTmpCab="31,5")
    rig.advance(2)
    assert host.rows() == [["7", "9.480", "?", "?"]]
    assert 'ActTmpCab takes a number, so "31,5"' in caplog.text


def test_an_order_that_is_denied_not_taken_or_not_answered(rig, software):
    host = press(rig, software.SETTINGS + "ORDERTIMEOUT=10")
    host.run("SET SetCntMld 1; SET SetCntMld 2; SET SetCntMld 3;")
    software.take_orders("denied", "The door is open")
    rig.advance(12)
    software.take_orders(result=None)
    rig.advance(12)
    assert (host.log(), software.applied) == (
        ["06 20", "06 37", "06 37"],
        [{"SetCntMld": 1}, {"SetCntMld": 3}],
    )
    for line, cause in zip(
        host.text("j.log").splitlines()[1:], ["door is open", "nothing was", "not known"], strict=True
    ):
        assert cause in line
    assert host.values("SetCntMld") == ["?"]


def test_an_upload_never_loses_a_character(rig, software):
    software.tell(values={"SetDescPrt": "\u84cb"})
    host = press(rig, software.SETTINGS)
    assert (host.run('UPLOAD "a.set" ACTIVE START IMMEDIATE;'), host.text("a.set")) == (["06 37"], "")


def test_abort_takes_an_order_back(rig, software):
    host = press(rig, software.SETTINGS)
    host.run("SET SetCntMld 1; SET SetCntMld 2;", "s")
    assert (host.run("ABORT JOB s;"), host.log("s"), software.take_orders()) == (["ok"], ["06 37"] * 2, [])


def test_offline_by_word_or_by_silence(rig, software):
    host = press(rig, software.SETTINGS + "SILENCE=60")
    software.tell(online=False)
    assert host.connect() == "05 6"
    software.tell(online=True)
    assert host.connect() == "05 4"
    rig.advance(60)
    assert (host.connect(), rig.health().state) == ("05 6", "offline")
    software.shots(1)
    assert (host.connect(), rig.health().faults) == ("ok", {})


def test_the_file_driver_remembers_values_and_alarms_across_a_restart(rig, software):
    software.tell(values={"SetCntMld": 4}, alarms=[{"number": 3, "text": "Hot"}])
    host = press(rig, software.SETTINGS)
    rig.kill()
    rig.start()
    assert (host.values("SetCntMld"), len(rig.health().details["alarms"])) == (["4"], 1)
    software.tell(alarms=[])
    rig.advance(2)
    assert rig.health().details["alarms"] == []


@pytest.fixture
def installed(rig, monkeypatch):
    """A plug-in as a package installs it."""
    site = rig.folder / "site"
    (site / "blob-1.dist-info").mkdir(parents=True)
    (site / "blob-1.dist-info" / "METADATA").write_text("Name: blob\nVersion: 1\n")
    (site / "blob-1.dist-info" / "entry_points.txt").write_text("[fbc.drivers]\nblob = blob_driver:Blob\n")
    (site / "blob_driver.py").write_text(OWN_FORMAT)
    monkeypatch.syspath_prepend(site)
    yield press(rig, "DRIVER=blob\nWRITABLE=yes")
    del sys.modules["blob_driver"]


def test_a_plug_in_with_its_own_tokens_and_data_sets(rig, installed):
    installed.put("a.bin", b"\x00another")
    installed.run('DOWNLOAD "a.bin" ACTIVE START IMMEDIATE;')
    assert rig.advance_until(installed.log) == ["ok"]
    assert installed.run('UPLOAD "b.bin" ACTIVE START IMMEDIATE;') == ["ok"]
    assert (installed.text("b.bin"), installed.values("@ActBytes")) == ("\x00another", ["8"])


def test_a_plug_in_that_fails_takes_the_machine_offline_and_keeps_its_jobs(rig, installed, caplog):
    installed.report(f"{ALWAYS} CYCLIC TIME 00:00:10", "COUNT")
    (rig.folder / "break").touch()
    rig.advance(100)
    assert (installed.connect(), caplog.text.count("KeyError: 'register'")) == ("05 6", 1)
    rows = len(installed.rows())
    (rig.folder / "break").unlink()
    rig.advance(20)
    assert (installed.connect(), rig.health().faults) == ("05 4", {})
    assert rows <= 4 < len(installed.rows())
