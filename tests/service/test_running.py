"""`fbc run` as a real process, with `status`, `reload` and `service`."""

import json
import signal
import socket
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from tests.support.process import fbc, needs_posix, require, wait_for

PRESS = "[{0}]\nROLE=responder\nSESSIONPATH={0}\n"


@pytest.fixture
def ini(tmp_path):
    for name in "abc":
        (tmp_path / name).mkdir()
    (tmp_path / "fbc.ini").write_text(PRESS.format("a") + PRESS.format("b"))
    return tmp_path / "fbc.ini"


def connect(folder):
    """The answer tells whether the station was started since the last CONNECT."""
    (folder / "SESS0000.REQ").write_text("00000001 CONNECT;\r\n")
    wait_for(lambda: not (folder / "SESS0000.REQ").exists())
    return "started" if "00000004" in (folder / "SESS0000.RSP").read_text() else "running"


def states(ini):
    return {s["name"]: s["state"] for s in json.loads(fbc("status", ini, "--json").stdout)["stations"]}


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_it_cleanly(serve, ini, how):
    needs_posix("SIGINT or SIGTERM to send to another process")
    service = serve(ini)
    connect(ini.parent / "a")
    service.process.send_signal(how)
    assert service.process.wait(60) == 0
    assert service.log.endswith("stopped\n")
    assert service.log.count("SESS0000") == 1


def test_once_answers_what_waits_and_reports_a_fault_by_its_status(ini):
    (ini.parent / "a/SESS0001.REQ").write_text("00000001 CONNECT;")
    assert fbc("run", ini, "--once").returncode == 0
    assert [path.name for path in (ini.parent / "a").iterdir()] == ["SESS0001.RSP"]
    (ini.parent / "b").rmdir()
    failed = fbc("run", ini, "--once")
    assert failed.returncode == 1
    assert f"[b] the folder {ini.parent / 'b'} does not exist" in failed.stderr


def test_a_second_process_on_the_state_is_refused(serve, ini):
    serve(ini)
    second = fbc("run", ini)
    assert second.returncode == 2
    assert "another fbc is running with STATEPATH" in second.stderr


def test_status_needs_no_http_and_shows_faults_first(serve, ini):
    assert "fbc is not running" in fbc("status", ini).stdout
    (ini.parent / "b").rmdir()
    service = serve(ini)
    connect(ini.parent / "a")
    wait_for(lambda: list(states(ini).items()) == [("b", "offline"), ("a", "working")])
    shown = fbc("status", ini)
    assert shown.returncode == 1
    assert "does not exist" in shown.stdout.splitlines()[3]
    (ini.parent / "b").mkdir()
    wait_for(lambda: fbc("status", ini).returncode == 0)
    service.kill()
    assert set(states(ini).values()) == {"stopped"}


def test_a_reload_restarts_only_what_changed_and_refuses_a_bad_ini(serve, ini):
    needs_posix("SIGHUP")
    service, good = serve(ini), ini.read_text()
    assert [connect(ini.parent / name) for name in "ab"] == ["started", "started"]

    ini.write_text(good + "MAXSESSIONS=many\n")
    assert fbc("reload", ini).returncode == 2
    service.process.send_signal(signal.SIGHUP)
    service.wait_for_log("fbc.ini:7:1: error: [b] MAXSESSIONS=many")
    assert [connect(ini.parent / name) for name in "ab"] == ["running", "running"]

    ini.write_text("// a remark\n" + good + "MAXSESSIONS=2\n" + PRESS.format("c"))
    assert fbc("reload", ini).stdout == "Reloaded: started c; restarted b.\n"
    wait_for(lambda: "stopped" not in states(ini).values())
    assert [connect(ini.parent / name) for name in "abc"] == ["running", "started", "started"]

    ini.write_text(PRESS.format("a"))
    assert fbc("reload", ini).stdout == "Reloaded: stopped b, c.\n"
    wait_for(lambda: list(states(ini)) == ["a"])


def test_json_logs_go_to_a_rotating_file(serve, ini):
    ini.write_text("[FBC]\nLOGFILE=logs/fbc.log\nLOGFORMAT=json\nLOGSIZE=400\nLOGKEEP=2\n" + ini.read_text())
    service = serve(ini)
    for _ in range(12):
        connect(ini.parent / "a")
    service.stop()
    logs = sorted((ini.parent / "logs").iterdir())
    assert [path.name for path in logs] == ["fbc.log", "fbc.log.1", "fbc.log.2"]
    line = json.loads(logs[1].read_text().splitlines()[0])
    assert (line["level"], line["station"]) == ("info", "a")
    assert "CONNECT" in line["message"]


def test_systemd_hears_ready_watchdog_and_stopping(serve, ini, tmp_path_factory):
    needs_posix("systemd")
    address = str(tmp_path_factory.mktemp("n") / "s")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(address)
        systemd.settimeout(60)
        service = serve(ini, env={"NOTIFY_SOCKET": address})
        assert [systemd.recv(99), systemd.recv(99)] == [b"READY=1", b"WATCHDOG=1"]
        service.stop()
        while (last := systemd.recv(99)) == b"WATCHDOG=1":
            pass
    assert last == b"STOPPING=1"


@pytest.fixture
def awkward_ini(tmp_path):
    folder = tmp_path / "Werk Süd 100% $A & co"
    folder.mkdir()
    (folder / "fbc.ini").write_text(PRESS.format("a"))
    return folder / "fbc.ini"


def test_systemd_accepts_the_unit(awkward_ini, tmp_path):
    analyze, unit = require("systemd-analyze"), tmp_path / "fbc.service"
    assert fbc("service", awkward_ini, "--format", "systemd", "-o", unit).returncode == 0
    verified = subprocess.run([analyze, "verify", unit], capture_output=True, text=True)
    assert (verified.returncode, [line for line in verified.stderr.splitlines() if "fbc" in line]) == (0, [])
    lines = unit.read_text().splitlines()
    assert {"Type=notify", "User=fbc", "WatchdogSec=120"} <= set(lines)
    assert (
        f'ExecStart="{sys.executable}" "-m" "fbc" "run" "{tmp_path}/Werk Süd 100%% $$A & co/fbc.ini"' in lines
    )


def test_the_winsw_definition(awkward_ini):
    service = ElementTree.fromstring(
        fbc("service", awkward_ini, "--format", "winsw", "--user", r"PLANT\fbc").stdout
    )
    assert service.findtext("executable") == sys.executable
    assert service.findtext("arguments") == f'-m fbc run "{awkward_ini}"'
    assert [part.text for part in service.find("serviceaccount")] == ["PLANT", "fbc", "true"]


def test_status_shows_the_running_service_while_the_ini_is_wrong(serve, ini):
    service = serve(ini)
    wait_for(lambda: set(states(ini).values()) == {"idle"})
    ini.write_text(ini.read_text() + "MAXSESSIONS=many\n")
    shown = fbc("status", ini)
    assert (shown.returncode, shown.stdout.splitlines()[0]) == (2, "fbc is running: 2 idle")
    assert "MAXSESSIONS=many" in shown.stderr
    service.stop()
    assert fbc("status", ini).stdout == ""


def test_reload_tells_of_a_key_that_is_ignored(serve, ini):
    serve(ini)
    ini.write_text(ini.read_text() + "MAXSESIONS=2\n")
    done = fbc("reload", ini)
    assert done.returncode == 0
    assert "Did you mean MAXSESSIONS?" in done.stderr


def test_a_busy_port_of_the_page_is_told_in_plain_words(ini):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        ini.write_text(f"[FBC]\nHTTP={port}\n" + ini.read_text())
        for told in (fbc("run", ini).stderr, fbc("doctor", ini).stdout):
            assert f"cannot listen at http://127.0.0.1:{port}/: " in told
            assert "HttpAddress" not in told
