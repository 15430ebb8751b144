"""The device side, against a scripted host."""

import socket
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pytest

from fbc.errors import PeerError
from fbc.links import Address
from fbc.oma.files import Device, Offer, Record, Trace
from fbc.oma.host.device import DeviceClient, Refused
from tests.support.lab_device import ACK, GS, NAK, packet


def against(script, act, device=None, proposals=()):
    """The host answers the Nth packet or NAK with the Nth entry. Gives the result, and what was sent."""

    def host(server):
        heard, answers = b"", iter(script)
        with server.accept()[0] as connection:
            while byte := connection.recv(1):
                heard += byte
                if byte in (GS, NAK):
                    connection.sendall(next(answers))
        return heard

    with socket.create_server(("127.0.0.1", 0)) as server, ThreadPoolExecutor(1) as pool:
        heard = pool.submit(host, server)
        with DeviceClient.connect(Address(*server.getsockname()).url, device, proposals) as client:
            client.with_crc = False
            result = act(client)
        return result, heard.result()


def says(records):
    return ACK + packet(records)


def test_retries_in_both_directions():
    good = packet("ANS=TIM TIME=20070501163330 STATUS=0", crc=True)
    time, heard = against([NAK, NAK, NAK, ACK + good.replace(b"2007", b"2017"), good], DeviceClient.time)
    assert time == datetime(2007, 5, 1, 16, 33, 30, tzinfo=UTC)
    assert heard == packet("REQ=TIM") * 4 + NAK + ACK


def test_it_gives_up_after_the_fourth_refusal():
    with pytest.raises(PeerError, match="refused a packet 4 times"):
        against([NAK] * 4, DeviceClient.time)


def test_a_host_without_auto_format_gets_a_preset_initialization_and_the_agreed_trace():
    script = [
        says(["ANS=INI", "STATUS=14;PRESET only"]),
        says("ANS=INI STATUS=0 DEF=;1234 TRCFMT=1;4;E;R"),
        *[says("ANS=1234 JOB=7 STATUS=0")] * 2,
    ]

    def act(tracer):
        tracer.initialize(["DBL"])
        tracer.upload("7", [Record.of("DBL", 18), Trace("R", (25, 1, 26, 1, 27, 1, 28, 1))])

    _, heard = against(
        script, act, Device("TRC", "GC"), [Offer(4, 400, "E", "R").record(), Offer(1, 4, "E", "R").record()]
    )
    assert heard.split(ACK)[:-1] == [
        packet("REQ=INI"),
        packet("ANS=INI DEV=TRC VEN=GC OMAV=3.13 TRCFMT=4;400;E;R TRCFMT=1;4;E;R"),
        packet("REQ=1234 JOB=7"),
        packet("ANS=1234 JOB=7 DBL=18 TRCFMT=1;4;E;R;F R=25;26;27;28"),
    ]


def test_status_5_makes_it_initialize_again():
    def initialized(number):
        return [says("ANS=INI STATUS=0"), says(f"ANS=INI STATUS=0 DEF=FBC;{number}")]

    script = [
        *initialized(1),
        says("ANS=1 JOB=7 STATUS=5"),
        *initialized(2),
        says("ANS=2 JOB=7 STATUS=0 DBL=18"),
    ]
    job, _ = against(script, lambda device: device.initialize(["DBL"]) and device.download("7"))
    assert job.number("DBL") == 18


def test_a_host_without_initialization_or_commands():
    # 7.2.7 and 7.6.2
    with pytest.raises(Refused, match="No can do") as caught:
        against([says(["ANS=INI", "STATUS=15; No can do "])], DeviceClient.initialize)
    assert caught.value.status == 15
    with pytest.raises(Refused, match="STATUS=8"):
        against([says("ANS=CMD JOB=1 STATUS=8")], lambda device: device.command("1", "DELETE"))


def test_an_answer_for_another_job_is_not_taken():
    with pytest.raises(PeerError, match="JOB=8"):
        against([says("ANS=DNL JOB=8 STATUS=0")], lambda device: device.download("7"))


def test_reports_await_only_a_confirmation():
    def act(device):
        device.inform("7", 19, "slipped")
        device.maintenance(30, [Record.of("REP", "Spindle", 153.1)])

    _, heard = against([ACK, ACK], act, Device("GEN"))
    assert heard.startswith(
        packet("REQ=INF JOB=7 STATUS=19;slipped DEV=GEN OMAV=3.13") + b"\x1cREQ=MNT\r\nSTATUS=30"
    )
