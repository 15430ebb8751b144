"""The example dialogues of DCS 3.13, over real links."""

import contextlib
import math
import socket

import pytest

from tests.support.cables import far_end
from tests.support.lab_device import (
    ACK,
    FS,
    NAK,
    RealWire,
    ScriptedDevice,
    body_of,
    numbers,
    packet,
    rows,
    start_host,
    stored,
    unpacked,
    value,
    values,
)

RADII = [
    *(2479, 2583, 2605, 2527, 2394, 2253, 2137, 2044, 1975, 1935, 1922, 1939, 1989, 2072, 2184, 2322),
    *(2471, 2599, 2645, 2579, 2517, 2450, 2379, 2318, 2247, 2168, 2086, 2014, 1958, 1923, 1909, 1914),
    *(1941, 1983, 2033, 2089, 2140, 2200, 2277, 2371),
]
PACKED = bytes.fromhex(
    "af0900806816b2815a09cd0800808ca3bbd8f31b91325370811209a709271b8a00802e"
    "be804bc8c3b9b180d8b8c8ddf2051b9b2a32806b83c4d5e0"
)  # Both from 5.4.15.
TRACE = ["TRCFMT=1;40;E;R;F", *rows("R", RADII)]
GENERATOR = "FRNT=6.21;6.21 GBASE=6.50;6.75 GBASEX=6.48;6.76 GCROSX=6.76;7.01 GAX=135;45 LAPM=-1;-1"
JOBS = {"1234": [*GENERATOR.split(), "HBOX=50;50", "DBL=14.3", "DRILLE=B;C;-18.4;10.3", *TRACE]}
EDGER = "DEV=EDG VEN=GC MODEL=ELITE TRCFMT=4;400;E;R TRCFMT=1;400;E;R"


@pytest.fixture(params=["tcp", "pty"])
def link(request):
    return request.param


@pytest.fixture(params=["whole", "bytewise", "damaged"])
def device(request, link, rig):
    with contextlib.ExitStack() as stack:
        if link == "tcp":
            start_host(rig, jobs=JOBS)
            address = ("127.0.0.1", rig.station().address.port)
            wire = RealWire.over(rig, stack.enter_context(socket.create_connection(address)))
        else:
            end = stack.enter_context(far_end("pty", rig.folder))
            start_host(rig, f"PORT={end.port}", JOBS)
            wire = RealWire(rig, end.write, end.take)
        rig.until(lambda: len(rig.health().details["devices"]) == 2)
        yield ScriptedDevice(wire, request.param)
        rig.kill()


def test_initialization(device):
    # 7.2.4, examples 1 to 4, with the spaces that they are printed with.
    answer = device.initialize(
        [
            *("DEV = GEN", "VEN = IGC", "MODEL = B16", "MNAME = Intergalactic Generator Co. Model 16"),
            *("DEF = MYREQUEST", "D = FRNT;GBASE;GAX;GBASEX;GCROX", "D = KPRVA;LAPM", "ENDDEF = MYREQUEST"),
        ]
    )
    tag, number = value(answer, "DEF").split(";")
    assert (answer[:2], tag) == (["ANS=INI", "STATUS=0"], "MYREQUEST")
    assert device.ask([f"REQ = {number}", "JOB = 1234"]) == [
        *(
            f"ANS={number}",
            "JOB= 1234",
            "STATUS=0",
            "DO=B",
            "FRNT=6.21;6.21",
            "GBASE=6.50;6.75",
            "GAX=135;45",
        ),
        *("GBASEX=6.48;6.76", "GCROX=6.76;7.01", "KPRVA=?;?", "LAPM=-1;-1"),
    ]
    # 7.2.4, example 5, and 7.6.3.
    answer = device.initialize(
        f"{EDGER} INFO=1; DEF=FIRSTREQ D=HBOX;VBOX;*CIRC;FCRV ENDDEF=FIRSTREQ ACT=NEW;MERGE;DELETE"
    )
    assert {"STATUS=0", "TRCFMT=4;400;E;R", "INFO=1", "ACT=NEW;MERGE;DELETE"} <= set(answer)
    answer = device.ask(f"REQ={value(answer, 'DEF').removeprefix('FIRSTREQ;')} JOB=1234")
    assert answer[3:9] == ["DO=B", "HBOX=50;50", "VBOX=?", "CIRC=?", "FCRV=?", "TRCFMT=4;400;E;R;F"]
    assert unpacked(value(answer, "R"), 400)[::10] == RADII
    # 5.5.3, 7.2.5 and 7.2.8: preset.
    answer = device.initialize(f"STATUS=0 {EDGER} DRLFMT=C DRLFMT=E DRLFMT=B")
    assert answer[2].startswith("DEF=;")
    assert answer[3:5] == ["TRCFMT=4;400;E;R", "DRLFMT=C"]
    # 7.2.8, example 2, for a number of points that no host can take.
    assert value(device.initialize("DEV=TRC TRCFMT=1;2;E;R TRCFMT=4;99999;E;R"), "STATUS").startswith("529;")


def test_uploads(device, rig):
    # 6.1.3 and 7.3.3, with the trace of 5.4.15.4.
    assert device.ask("REQ=TRC JOB=77 TRCFMT=4;40;E;R") == [
        "ANS=TRC",
        "JOB=77",
        "STATUS=0",
        "TRCFMT=4;40;E;R",
    ]
    device.send(body_of("ANS=TRC JOB=77 DBL=14.3 TRCFMT=4;40;E;R;F") + b"R=" + PACKED + b"\r\n")
    assert device.receive() == ["ANS=TRC", "JOB=77", "STATUS=0"]
    assert stored(rig, "77.FIL") == ["REQ=FIL", "JOB=77", "DBL=14.3", *TRACE]
    # 7.3.5
    assert device.ask("REQ=GEN JOB=77")[:3] == ["ANS=GEN", "JOB=77", "STATUS=0"]
    device.send("REQ=INF JOB=77 STATUS=0")
    assert stored(rig, "77.FIL")[-1] == "JOBRTE=B;GEN;;;;;20260302080000;0;"
    # 7.6.1
    assert device.ask("REQ=CMD JOB=77") == ["ANS=CMD", "JOB=77", "STATUS=0"]
    assert device.ask("ANS=CMD JOB=77 ACT=NEW DO=B SPH=1.25;1.50") == ["ANS=CMD", "JOB=77", "STATUS=0"]
    assert stored(rig, "77.FIL") == ["REQ=FIL", "JOB=77", "DO=B", "SPH=1.25;1.50"]


def test_downloads(device):
    # 5.5.3 and 7.4.3, example 2.
    answer = device.ask(
        "REQ=EDG JOB=1234 VEN=GC MODEL=LE-3 TRCFMT=4;40;E;R TRCFMT=1;400;E;R DRLFMT=C DRLFMT=E"
    )
    assert answer[:4] == ["ANS=EDG", "JOB=1234", "STATUS=0", "DO=B"]
    assert {"DBL=14.3", "EPRESS=?", "GDEPTH=?;?"} <= set(answer)
    assert answer[-4:] == [
        "DRILLE=B;C;-18.40;10.30",
        "TRCFMT=4;40;E;R;F",
        f"R={PACKED.decode('latin-1')}",
        "ZFMT=0",
    ]
    # 7.4.4
    assert device.ask("REQ=TIM") == ["ANS=TIM", "TIME=20260302080000", "STATUS=0"]
    # 7.1.5
    assert device.ask("JOB=1234")[::2] == ["ANS=ERR", "STATUS=18;the packet has no REQ record"]
    # 6.1.3.1: the failed session.
    for _ in range(4):
        device.put(packet("REQ=12 JOB=1234")[:-1] + b"CRC=12345\r\n\x1d")
        assert device.confirmation() == NAK
    assert device.status("REQ=12 JOB=1234") == 5


def test_a_trace_of_twice_1440_points(device, rig):
    shapes = {
        side: [
            round(2400 + 350 * math.cos(n * math.pi / 360) + more * math.sin(n * math.pi / 720))
            for n in range(1440)
        ]
        for side, more in (("R", 120), ("L", -75))
    }
    records = [row for side in "RL" for row in (f"TRCFMT=1;1440;E;{side};F", *rows("R", shapes[side]))]
    assert device.upload("TRC", "9", records) == 0
    assert stored(rig, "9.FIL")[2:] == records
    assert numbers(device.ask("REQ=PTG JOB=9 TRCFMT=1;1440;E;B"), "R") == shapes["R"] + shapes["L"]
    packed = values(device.ask("REQ=PTG JOB=9 TRCFMT=4;1440;E;B"), "R")
    assert [unpacked(row, 1440) for row in packed] == [shapes["R"], shapes["L"]]


def test_the_scripted_device_reads_the_standard_s_packed_example():
    assert unpacked(PACKED.decode("latin-1"), 40) == RADII


def test_a_device_that_sends_its_confirmation_with_its_next_packet(rig):
    device = start_host(rig)
    device.put(packet("REQ=UPL JOB=5") + ACK + packet("ANS=UPL JOB=5 DBL=18") + ACK)
    assert device.rest() == (ACK + FS + b"ANS=UPL\r\nJOB=5\r\nSTATUS=0\r\n\x1e\x1d") * 2
