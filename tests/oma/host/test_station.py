"""The ways in, many devices at once, status and doctor."""

import contextlib
import socket
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest

from fbc.errors import SettingsError
from fbc.oma.files import Device, Offer, Trace
from fbc.oma.host.device import DeviceClient
from fbc.oma.host.station import DeviceHost
from fbc.runtime.health import Health
from fbc.service.config import load_config
from tests.support.cables import far_end
from tests.support.lab_device import ACK, HOST, RealWire, ScriptedDevice, packet, start_host, stored
from tests.support.process import free_port


@pytest.fixture
def sockets():
    with contextlib.ExitStack() as stack:
        yield stack.enter_context


def connect(rig):
    return socket.create_connection(("127.0.0.1", rig.station().address.port), timeout=20)


def devices(rig):
    return [each for each in rig.health().details["devices"] if each["peer"] != "test"]


def complained(rig, words):
    return rig.until(lambda: words in (rig.health().last_error or (0, ""))[1], timeout=20)


def test_fifty_devices_are_served_while_others_stall(rig, sockets):
    """The station's clock stands still, so no time-out can be what frees it."""
    start_host(rig, jobs={"big": "TRCFMT=1;4;E;R;F R=2500;2000;2500;2000"})
    sockets(connect(rig)).sendall(packet("REQ=TIM")[:5])
    sockets(connect(rig)).sendall(packet("REQ=TRC JOB=0") + ACK)
    deaf = sockets(connect(rig))
    deaf.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
    deaf.sendall((packet("REQ=PTG JOB=big TRCFMT=1;32000;E;B") + b"\x15" * 3 + ACK) * 6)
    rig.until(lambda: rig.health().counts["exchanges"] == 6)
    all_connected = Barrier(50)

    def work(number):
        trace = Trace("R", tuple(2000 + number + at % 50 for at in range(400)))
        with DeviceClient.connect(
            rig.station().address.url, Device("TRC"), [Offer(4, 400).record()]
        ) as device:
            all_connected.wait(60)
            device.initialize()
            device.upload(f"J{number}", [trace])
            all_connected.wait(60)
            return device.request_id, trace

    with ThreadPoolExecutor(50) as pool:
        futures = [pool.submit(work, number) for number in range(50)]
        rig.until(lambda: all(future.done() for future in futures), timeout=120)
    assert len({future.result()[0] for future in futures}) == 50
    for number, future in enumerate(futures):
        radii = [int(text) for row in stored(rig, f"J{number}.FIL")[3:] for text in row[2:].split(";")]
        assert tuple(radii) == future.result()[1].radii


def test_a_connection_past_the_limit_is_turned_away(rig, sockets):
    start_host(rig, "MAXCONNECTIONS=2")
    first, _, third = (sockets(connect(rig)) for _ in range(3))
    assert third.recv(1) == b""
    complained(rig, "limit of 2")
    first.close()
    rig.until(lambda: len(devices(rig)) == 1)
    assert ScriptedDevice(RealWire.over(rig, sockets(connect(rig)))).status("REQ=TIM") == 0


def test_a_peer_that_is_not_allowed_is_turned_away(rig, sockets):
    start_host(rig, "ALLOW=127.0.0.2")
    assert sockets(connect(rig)).recv(1) == b""
    complained(rig, "not among the allowed peers")


@pytest.mark.parametrize("kind", ["tcp", "pty"])
def test_a_port_is_opened_again_and_nothing_else_is_opened(rig, kind):
    with far_end(kind, rig.folder) as end:
        start_host(rig, f"PORT={end.port}")
        assert (rig.station().address, rig.station().rendezvous) == (None, None)
        rig.until(lambda: devices(rig))
        device = ScriptedDevice(RealWire(rig, end.write, end.take))
        device.ask("REQ=TRC JOB=1")
        end.hang_up()
        complained(rig, "the connection was closed")
        rig.until(lambda: devices(rig))
        assert device.upload("TRC", "1", "DBL=18") == 0
        rig.kill()


def test_a_port_that_is_away_shows_as_offline(rig):
    start_host(rig, f"PORT=socket://127.0.0.1:{free_port()}")
    assert rig.until(lambda: rig.health().state == "offline")


def test_an_address_that_is_taken_is_tried_again(rig):
    (rig.folder / "jobs").mkdir()
    with socket.create_server(("127.0.0.1", 0)) as other:
        rig.start(HOST + f"LISTEN={other.getsockname()[1]}")
        assert rig.health().state == "failing"
    assert rig.advance_until(lambda: rig.station().address).host == "127.0.0.1"
    assert not rig.health().faults


def announce(rig, records):
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.sendto(packet(records), ("127.0.0.1", rig.station().rendezvous.port))


def test_autoconnect(rig, sockets):
    start_host(rig, "AUTOCONNECT=127.0.0.1:0\nALLOW=127.0.0.1")
    server = sockets(socket.create_server(("127.0.0.1", 0)))
    announcement = f"REQ=CON IP=127.0.0.1 PORT={server.getsockname()[1]} DEV=GEN VEN=GC MODEL=FERRET"
    for _ in range(3):
        announce(rig, announcement)
    announce(rig, "REQ=CON PORT=0")
    complained(rig, "not a REQ=CON packet with a port")
    first = sockets(server.accept()[0])
    assert ScriptedDevice(RealWire.over(rig, first)).status("REQ=TIM") == 0
    assert len(devices(rig)) == 1
    rig.advance(60)
    announce(rig, announcement)  # As after a power cut, which closes no connection.
    before = devices(rig)
    rig.until(lambda: len(devices(rig)) == 1 and devices(rig)[0]["last"] != before[0]["last"])
    first.settimeout(20)
    assert first.recv(1) == b""
    assert ScriptedDevice(RealWire.over(rig, sockets(server.accept()[0]))).status("REQ=TIM") == 0


@pytest.mark.parametrize("host", ["127.0.0.2", "localhost"])
def test_an_announcement_is_followed_only_to_an_allowed_address(rig, monkeypatch, host):
    dialled = []
    monkeypatch.setattr("fbc.oma.host.autoconnect.Dialler", lambda *arguments, **_: dialled.append(arguments))
    start_host(rig, "AUTOCONNECT=127.0.0.1:0\nALLOW=127.0.0.1")
    announce(rig, f"REQ=CON IP={host} PORT=50000")
    complained(rig, f"{host} is not among the allowed peers")
    assert not dialled


def settings_of(tmp_path, keys):
    (tmp_path / "host.ini").write_text(HOST + keys)
    return load_config(tmp_path / "host.ini").settings["HOST"]


def test_the_default_is_the_remote_port_on_loopback(tmp_path):
    assert str(settings_of(tmp_path, "").listener) == "127.0.0.1:33512"
    assert settings_of(tmp_path, "AUTOCONNECT=33511").listener is None


@pytest.mark.parametrize(
    "keys", ["TIMEOUTS=1;12;5", "TIMEOUTS=6;12", "ALLOW=tracer", "LISTEN=x", "PORT=50000", "LINE=fast"]
)
def test_a_wrong_setting_is_named(tmp_path, keys):
    with pytest.raises(SettingsError, match=keys.partition("=")[0]):
        settings_of(tmp_path, keys)


def test_status_shows_who_is_connected(rig):
    start_host(rig).initialize("DEV=EDG VEN=GC MODEL=ELITE")
    assert rig.health().details["devices"] == [
        {"peer": "test", "device": "EDG GC ELITE", "last": rig.clock.time()}
    ]
    assert rig.health().exchanges[-1].summary.startswith("test REQ=INI (EDG GC ELITE): request id ")


def test_doctor(rig, sockets):
    start_host(rig)
    taken = sockets(socket.create_server(("127.0.0.1", 0))).getsockname()[1]

    def findings(keys):
        host = DeviceHost("HOST", settings_of(rig.folder, keys), rig.context, Health("HOST", rig.clock))
        return [(each.level, each.check.split()[0]) for each in host.diagnose()]

    assert findings("LISTEN=0") == [("ok", "LISTEN")]
    assert findings(f"LISTEN={taken}") == [("error", "LISTEN")]
    assert findings(f"PORT=socket://127.0.0.1:{taken}\n {rig.folder}/no-tty") == [
        ("ok", "PORT"),
        ("error", "PORT"),
    ]
    assert findings("AUTOCONNECT=0.0.0.0:33511") == [("warning", "ALLOW")]
    assert findings("AUTOCONNECT=33511\nALLOW=192.168.4.0/24") == [("warning", "AUTOCONNECT")]
    assert findings("AUTOCONNECT=0.0.0.0:33511\nALLOW=0.0.0.0/0") == [("warning", "ALLOW")]
