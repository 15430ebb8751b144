import os

import pytest

from fbc.errors import SettingsError
from fbc.oma.files import Document, Trace, compose, read
from fbc.takubo import read_signals
from fbc.takubo.station import Takubo
from tests.support.cables import far_end
from tests.support.faults import MODES
from tests.support.process import fbc
from tests.support.rig import at_every_operation
from tests.support.takubo_machine import DATA_SIZE, both_eyes, ellipse, signal, three_d, tracer

RADII, OTHER = ellipse(52, 38), ellipse(48, 30)
CONFIRM, POSSIBLE = b"\x02\r0506000103\r0B\r\x03", b"\x02\r0605000203\r0C\r\x03"
REQUEST = b"\x02\r0506000303\r0D\r\x03"
BY_BAR_CODE = b"\x02\r0508000506\r1234567890123456\r63\r\x03"
FIRST_NAME = "260302080000"  # The rig's clock.


def ini(more="", port="socket://127.0.0.1:1", name="CABLE"):
    return f"[{name}]\nROLE=takubo\nPORT={port}\nJOBPATH=jobs\n{more}\n"


def put_job(rig, name, radii=RADII):
    path = rig.folder / "jobs" / f"{name}.FIL"
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(compose(Document.of("FIL", name, [Trace("R", tuple(radii))]).set("SPH", -1.0, -2.0)))
    return path


def jobs(rig):
    return {path.stem: read(path.read_bytes()) for path in (rig.folder / "jobs").glob("*.FIL")}


def radii_in(rig):
    return {name: list(job.traces[0].radii) for name, job in jobs(rig).items()}


def spoiled(data):
    return data[:-20] + bytes([data[-20] ^ 1]) + data[-19:]


def by_bar_code(number):
    return signal(7, 8, 5, 6, b"%016d\r" % number)


class Cable:
    """The machine's end of a real link."""

    def __init__(self, rig, far, piece):
        self.rig, self.far, self.piece = rig, far, piece

    def start(self, more=""):
        self.rig.start(ini(more, self.far.port))
        self.rig.until(lambda: self.rig.station()._connection)

    def say(self, data):
        for at in range(0, len(data), self.piece):
            self.far.write(data[at : at + self.piece])
            self.rig.settle()

    def hear(self, count=17):
        heard = bytearray()
        self.rig.until(lambda: heard.extend(self.far.take(0, count - len(heard))) or len(heard) == count)
        return bytes(heard)


@pytest.fixture(params=[("tcp", 4096), ("tcp", 1), ("pty", 4096), ("pty", 1)], ids=str)
def cable(request, rig, tmp_path):
    with far_end(request.param[0], tmp_path) as far:
        yield Cable(rig, far, request.param[1])
        rig.kill()


class Direct:
    """A machine in the place of the link, so that the rig's clock alone decides about time-outs."""

    def __init__(self, monkeypatch):
        self.holds, self.on, self.heard = b"", True, []
        monkeypatch.setattr("fbc.takubo.station.Dialler", self._dial)

    def _dial(self, port, receiver, post, line):
        self._receiver, self._post = receiver, post
        post(receiver.opened, self)
        return self

    def say(self, data):
        self._post(self._receiver.received, self, data)

    def ask(self, rig, data):
        self.heard.clear()
        self.say(data)
        rig.advance(6)
        return [list(each.shapes[0].radii) for each in read_signals(b"".join(self.heard))]

    def write(self, data):
        self.heard.append(data)
        me, operation, version = int(data[4:6]), int(data[8:10]), int(data[10:12])
        if self.on and operation in (1, 3):
            self.say(signal(me, 10, 2, version) if operation == 1 else self.holds)

    def discard(self):
        """Nothing is ever held back here."""

    close = discard


@pytest.fixture
def machine(monkeypatch):
    return Direct(monkeypatch)


def test_the_example_dialogue_serves_an_edger(rig, cable):
    put_job(rig, "A1")
    cable.start()
    cable.say(CONFIRM.replace(b"0B", b"0C") + b"\xff\x00" + CONFIRM)
    assert cable.hear() == POSSIBLE
    cable.say(REQUEST)
    data = cable.hear(DATA_SIZE)
    assert data.startswith(b"\x02\r0605000403\r82A0")  # 26.00 mm is 0x0A28.
    assert list(read_signals(data)[0].shapes[0].radii) == RADII
    assert rig.health().counts["bad signals"] == 1


def test_the_example_bar_code_request_gets_its_job(rig, cable):
    put_job(rig, "1234567890123456", OTHER)
    put_job(rig, "9")
    cable.start()
    cable.say(BY_BAR_CODE.replace(b"12345", b"12346") + BY_BAR_CODE)
    data = cable.hear(DATA_SIZE)
    assert data.startswith(b"\x02\r0805000406\r\x94\x06\x60\x09")
    assert data[-13:-5] == bytes.fromhex("1234567890123456")
    assert rig.health().counts["served"] == 1


@pytest.mark.parametrize(
    ("model", "number", "version", "data", "name"),
    [
        ("FD-80", 8, 6, both_eyes(RADII, bar_code="4711"), "4711"),
        ("pm-80", 6, 3, three_d(RADII), "260302080005"),
    ],
    ids=["FD-80", "PM-80"],
)
def test_a_trace_is_pulled_and_a_damaged_one_pulled_again(rig, cable, model, number, version, data, name):
    def answer_with(sent):
        assert cable.hear() == signal(10, number, 1, version)
        cable.say(signal(number, 10, 2, version))
        assert cable.hear() == signal(10, number, 3, version)
        cable.say(sent)

    cable.start(f"TRACER={model}")
    answer_with(spoiled(data))
    rig.until(lambda: rig.health().counts["bad signals"])
    rig.advance(5)
    assert not jobs(rig)
    answer_with(data)
    assert rig.until(lambda: radii_in(rig)) == {name: RADII}


def test_a_trace_is_filed_once_also_across_a_restart(rig, machine):
    machine.holds = three_d(RADII)
    rig.start(ini("TRACER=PM-80")).advance(30)
    assert radii_in(rig) == {FIRST_NAME: RADII}
    (rig.folder / "jobs" / f"{FIRST_NAME}.FIL").unlink()
    rig.stop()
    rig.start().advance(30)
    assert not jobs(rig)


def test_a_correction_at_the_keypad_stays_in_its_job_and_no_other_job_is_overwritten(rig, machine):
    put_job(rig, FIRST_NAME, OTHER)
    machine.holds = three_d(RADII, {9: 600})
    rig.start(ini("TRACER=PM-80")).advance(10)
    machine.holds = three_d(RADII, {9: 620})
    rig.advance(10)
    assert radii_in(rig) == {FIRST_NAME: OTHER, "260302080001": RADII}
    assert jobs(rig)["260302080001"].number("IPD", "L") == 31


@pytest.mark.parametrize(
    ("there", "more", "name"), [("004711", "", "004711"), ("4711", "JOBDIGITS=4", "4711")]
)
def test_a_trace_joins_the_order_of_its_bar_code(rig, machine, there, more, name):
    put_job(rig, there, OTHER)
    put_job(rig, "14711", OTHER)
    machine.holds = both_eyes(RADII, bar_code="4711")
    rig.start(ini(f"TRACER=FD-80\n{more}"))
    assert radii_in(rig) == {name: RADII, "14711": OTHER}
    assert jobs(rig)[name].number("SPH", "L") == -2


def test_a_bar_code_that_fits_two_jobs_touches_neither(rig, machine):
    put_job(rig, "4711", OTHER)
    put_job(rig, "04711", OTHER)
    rig.start(ini())
    assert machine.ask(rig, both_eyes(RADII, bar_code="4711") + by_bar_code(4711)) == []
    assert "Set JOBDIGITS" in rig.health().last_error[1]
    assert radii_in(rig) == {"4711": OTHER, "04711": OTHER, FIRST_NAME: RADII}


def test_a_silent_tracer_is_reported_once_and_an_empty_one_not_at_all(rig, machine, caplog):
    machine.on = False
    rig.start(ini("TRACER=FD-80")).advance(60)
    assert rig.health().state == "offline"
    assert caplog.text.count("the FD-80 does not answer") == 1
    machine.on = True
    rig.advance(20)
    assert rig.health().state == "idle"


def test_a_line_that_keeps_dropping_is_reported_once(rig, machine, caplog):
    station = rig.start(ini()).station()
    for _ in range(5):
        station.closed(machine, "it hung up")
        rig.advance(10)
        station.opened(machine)
    assert caplog.text.count("it hung up") == 1
    rig.advance(2)
    assert not rig.health().faults


def test_three_damaged_answers_are_a_fault(rig, machine):
    machine.holds = both_eyes(RADII)[:900]
    rig.start(ini("TRACER=FD-80")).advance(16)
    assert "cut short after 900 bytes" in rig.health().faults["tracer"].message
    assert len(machine.heard) == 6


def test_traces_wait_in_the_journal_while_the_folder_is_away(rig, machine):
    rig.start(ini("TRACER=FD-80"))
    (rig.folder / "jobs").rmdir()
    for number, radii in enumerate([RADII, OTHER], 1):
        machine.holds = both_eyes(radii, bar_code=str(number))
        rig.advance(20)
    assert rig.health().backlog == 2
    rig.kill()
    rig.start().advance(10)
    assert radii_in(rig) == {"1": RADII, "2": OTHER}


def test_without_a_bar_code_the_last_trace_is_served_and_nothing_is_guessed(rig, machine):
    put_job(rig, "A")
    put_job(rig, "B")
    rig.start(ini())
    assert machine.ask(rig, REQUEST) == []
    assert "SERVE=newest" in rig.health().last_error[1]
    machine.ask(rig, three_d(OTHER))
    put_job(rig, "C")
    assert machine.ask(rig, REQUEST) == [OTHER]


@pytest.mark.parametrize(("serve", "shapes"), [("newest", [OTHER]), ("none", [])])
def test_serve(rig, machine, serve, shapes):
    put_job(rig, "A", OTHER)
    os.utime(put_job(rig, "B"), (0, 0))
    rig.start(ini(f"SERVE={serve}"))
    assert machine.ask(rig, REQUEST) == shapes


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        (by_bar_code(2), "there is no job 2"),
        (by_bar_code(0), "its bar code is empty"),
        (by_bar_code(1), "1.FIL: the right shape steps by +5.00 mm"),
        (signal(5, 6, 3, 51), "version 51"),
    ],
)
def test_a_request_that_cannot_be_met_gets_silence_and_a_reason(rig, machine, asked, cause):
    put_job(rig, "1", [2000] * 200 + [2500] * 200)
    rig.start(ini())
    assert machine.ask(rig, asked) == []
    assert cause in rig.health().last_error[1]


@pytest.mark.parametrize(("away", "shapes"), [(1, [RADII]), (5.5, [])])
def test_a_late_answer_is_never_sent(rig, machine, away, shapes):
    put_job(rig, "1")
    rig.start(ini())
    rig.faults.outage(away)
    assert machine.ask(rig, by_bar_code(1)) == shapes


@pytest.mark.parametrize("mode", MODES)
def test_a_fault_at_any_operation_loses_no_trace_and_makes_no_second_job(tmp_path, monkeypatch, mode):
    def flow(rig, arm):
        machine = Direct(monkeypatch)
        put_job(rig, "7", OTHER)
        arm()
        machine.holds = both_eyes(RADII, bar_code="7")
        rig.start(ini("TRACER=FD-80\nINTERVAL=5")).advance(9)
        machine.holds = both_eyes(OTHER)
        rig.advance(35)
        (name,) = jobs(rig).keys() - {"7"}
        assert radii_in(rig) == {"7": RADII, name: OTHER}
        assert jobs(rig)["7"].number("SPH", "R") == -1
        assert (rig.folder / "jobs/TAKUBO.TXT").read_text() == f"{name}\n"
        assert len(list((rig.folder / "jobs").iterdir())) == 3
        assert not rig.health().faults

    at_every_operation(tmp_path, mode, flow, quick=5)


def test_doctor_calls_the_tracer(rig, machine, tmp_path):
    def findings(port):
        rig.kill()
        rig.start(ini("TRACER=FD-80\nTIMEOUT=1", port))
        station = Takubo("CABLE", rig.station().settings, rig.context, rig.health())
        return [(finding.level, finding.check) for finding in station.diagnose()]

    with tracer(both_eyes(RADII)) as port:
        assert findings(port) == [("ok", "PORT"), ("ok", "TRACER")]
    with far_end("tcp", tmp_path) as silent:
        assert findings(silent.port) == [("ok", "PORT"), ("error", "TRACER")]
    assert findings(str(tmp_path / "no-such-port")) == [("error", "PORT")]


def test_run_once_pulls_once(rig):
    with tracer(both_eyes(RADII, bar_code="4711")) as port:
        (rig.folder / "fbc.ini").write_text(ini("TRACER=FD-80", port))
        assert fbc("run", rig.folder / "fbc.ini", "--once").returncode == 0
    assert radii_in(rig) == {"4711": RADII}


def test_the_line_is_takubos_unless_the_ini_says_otherwise(rig, machine):
    assert str(rig.start(ini()).station().settings.line) == "9600 8N2 RTSCTS"
    with pytest.raises(SettingsError, match=r"multiple of 0\.9"):
        rig.start(ini("STARTANGLE=1"))


def test_the_jobs_may_be_on_any_share(rig, machine, folder):
    machine.holds = both_eyes(RADII, bar_code="4711")
    rig.start(ini(f"TRACER=FD-80\nINTERVAL=60\n{folder.login}").replace("=jobs", f"={folder.spelling}"))
    assert sorted(path.name for path in folder.path.iterdir()) == ["4711.FIL", "TAKUBO.TXT"]
    assert machine.ask(rig, by_bar_code(4711) + REQUEST) == [RADII, RADII]
