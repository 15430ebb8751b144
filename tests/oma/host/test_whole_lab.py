"""From a Takubo tracer, through design, to an edger and a generator, with the INI that is shipped."""

import json
import math
import socket
import time
from pathlib import Path

from tests.support.lab_device import DirectWire, RealWire, ScriptedDevice, stored, unpacked, value, values
from tests.support.process import fbc, free_port, wait_for
from tests.support.rays import check
from tests.support.takubo_machine import both_eyes, ellipse, tracer

INI = (Path(__file__).parents[3] / "config/whole-lab.ini").read_text()
RX = "DO=B SPH=-2.25;1.50 CYL=-0.75;-1.00 AX=10;165 FRNT=4;6 LIND=1.6;1.6 DIA=70;70 IPD=32;32 OCHT=21;21"


class Socket:
    """A wire to a host that runs by itself."""

    def __init__(self, connected):
        self.put, self.take = connected.sendall, RealWire.taker(connected)

    def wait(self):
        time.sleep(0.001)


def prepare(folder):
    for name in ("jobs", "design/lds", "design/lms", "design/sdf"):
        (folder / name).mkdir(parents=True)


def test_the_whole_lab(tmp_path, serve):
    prepare(tmp_path)
    ini, port, right = tmp_path / "lab.ini", free_port(), ellipse(52, 38)
    left = [round(radius + 60 * math.cos(at * math.tau * 3 / 400)) for at, radius in enumerate(right)]
    with tracer(both_eyes(right, left, bar_code="4711")) as cable:
        ini.write_text(INI.replace("socket://127.0.0.1:6641", cable).replace(":33512", f":{port}"))
        serve(ini).wait_for_log("listening for devices")
        job = tmp_path / "jobs/4711.FIL"
        wait_for(job.exists, "the traced job")
    traced = job.read_text().split()

    with socket.create_connection(("127.0.0.1", port)) as connected:
        device = ScriptedDevice(Socket(connected), crc=True)
        assert device.upload("CMD", "4711", f"ACT=MERGE {RX}") == 0
        wait_for(lambda: "\nLDPATH=" in job.read_text(), "the design")

        edger = device.request_id("DEV=EDG TRCFMT=4;400;E;B DEF=A D=DBL;IPD ENDDEF=A")
        answer = device.ask(f"REQ={edger} JOB=4711")
        assert values(answer, "TRCFMT") == ["4;400;E;R;F", "4;400;E;L;F"]
        shapes = [unpacked(row, 400) for row in values(answer, "R")]
        assert shapes[0] == right
        assert sorted(shapes[1]) == sorted(left)
        assert shapes[0] + shapes[1] == [int(text) for row in values(traced, "R") for text in row.split(";")]
        assert (float(value(answer, "DBL")), value(answer, "IPD")) == (18, "32;32")

        answer = device.ask("REQ=FSG JOB=4711")
        device.send("REQ=INF JOB=4711 STATUS=0")
    surface = Path(value(answer, "LDPATH"))
    assert surface.parent == tmp_path / "design/sdf"
    (request,) = (tmp_path / "design/lds").rglob("*.LDS")
    (result,) = (tmp_path / "design/lds").rglob("*.LMS")
    assert "SPH=-2.25;1.50" in request.read_text().split()
    assert set(check(request.read_bytes(), result.read_bytes(), surface.read_bytes())) == {"R", "L"}

    def roles():
        stations = json.loads(fbc("status", ini, "--json").stdout)["stations"]
        return {each["role"] for each in stations if each["last_activity"]}

    wait_for(lambda: {"takubo", "device-host"} <= roles(), "the status")
    findings = fbc("doctor", ini).stdout
    assert "the running host answers" in findings
    assert "TRACER" in findings


def test_a_generator_never_gets_the_surface_of_an_earlier_rx(rig):
    prepare(rig.folder)
    ini = INI[INI.index("[LAB_HOST]") :].replace("LAB_HOST", "HOST").replace(":33512", ":0")
    device = ScriptedDevice(DirectWire(rig.start(ini)))
    device.upload("CMD", "1", f"ACT=NEW {RX} HBOX=50 VBOX=36 DBL=18")
    rig.advance_until(lambda: values(stored(rig, "1.FIL"), "LDPATH"))
    before = device.ask("REQ=FSG JOB=1")
    assert value(before, "LDPATH").endswith(".SDF")
    device.upload("CMD", "1", "ACT=MERGE SPH=-3.00;1.50")
    assert values(stored(rig, "1.FIL"), "LDPATH")  # The lms station has not looked yet.
    assert value(device.ask("REQ=FSG JOB=1"), "LDPATH") == "?"
    rig.advance_until(lambda: value(device.ask("REQ=FSG JOB=1"), "LDPATH") != "?")
    assert value(device.ask("REQ=FSG JOB=1"), "GBASE") != value(before, "GBASE")
