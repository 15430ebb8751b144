import contextlib
import os
import signal
import subprocess
import time
from pathlib import PureWindowsPath

import pytest

from fbc.service import doctor, folder_checks
from fbc.service.config import load_config
from tests.support.process import FBC, fbc, free_port, link, wait_for
from tests.support.samba import Samba


@pytest.fixture
def findings(tmp_path):
    def diagnose(text):
        """What is not well, by station."""
        (tmp_path / "fbc.ini").write_text(text)
        return {
            name: [f"{f.level} {f.check}: {f.message} {f.mend}" for f in found if f.level != "ok"]
            for name, found in doctor.diagnose(load_config(tmp_path / "fbc.ini"))
        }

    return diagnose


def press(folder, login=None):
    return f"[A]\nROLE=responder\nSESSIONPATH={folder.spelling}\n{folder.login if login is None else login}"


def test_a_machine_of_the_same_ini_has_its_tokens_checked_running_or_not(findings, serve, tmp_path):
    (tmp_path / "press").mkdir()
    text = "[A]\nROLE=responder\nSESSIONPATH=press\n"
    text += "[B]\nROLE=collector\nSESSIONPATH=press\nPARAMETERS=ActCntCy\n"
    assert findings(text.replace("ActCntCy", "DATE, TIME, COUNT, ActTmpBrlZn[1,12]"))["B"] == []
    assert "ActTmpBrlZn[1,13]" in findings(text.replace("ActCntCy", "ActTmpBrlZn[1,13]"))["B"][0]
    stopped = findings(text)["B"]
    assert "does not know the token ActCntCy (did you mean ActCntCyc?)" in stopped[0]
    serve(tmp_path / "fbc.ini")
    assert stopped[0] in findings(text)["B"]


def test_a_fault_of_the_running_service_is_told_once(findings, serve, tmp_path):
    text = f"[A]\nROLE=takubo\nJOBPATH=.\nPORT=socket://127.0.0.1:{free_port()}\n"
    text += "[B]\nROLE=responder\nSESSIONPATH=none\n"
    (tmp_path / "fbc.ini").write_text(text)
    serve(tmp_path / "fbc.ini")
    wait_for(lambda: "2 offline" in fbc("status", tmp_path / "fbc.ini").stdout)
    (line,), (folder,) = findings(text)["A"], findings(text)["B"]
    assert line.startswith("warning the running service reports: cannot connect to 127.0.0.1")
    assert folder.startswith("error SESSIONPATH")


def test_ctrl_c_ends_the_wait_for_a_machine_and_withdraws_the_request(tmp_path):
    (tmp_path / "press").mkdir()
    (tmp_path / "fbc.ini").write_text("[A]\nROLE=collector\nSESSIONPATH=press\nTIMEOUT=600\n")
    process = subprocess.Popen([*FBC, "doctor", tmp_path / "fbc.ini"], stdout=subprocess.DEVNULL)
    try:
        wait_for((tmp_path / "press/SESS0000.REQ").exists)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) != 0
    finally:
        process.kill()
        process.wait()
    assert os.listdir(tmp_path / "press") == []


def test_a_sound_folder_passes_and_is_left_as_it_was(findings, folder, tmp_path):
    assert findings(press(folder)) == {"FBC": [], "A": []}
    assert os.listdir(folder.path) == []
    assert not (tmp_path / "state").exists()


def test_a_missing_folder_with_a_near_name(findings, tmp_path):
    (tmp_path / "press_1").mkdir()
    (found,) = findings("[A]\nROLE=responder\nSESSIONPATH=pres_1")["A"]
    assert f"{tmp_path / 'pres_1'} does not exist" in found
    assert f"There is a folder {tmp_path / 'press_1'}" in found


def test_a_wrong_or_missing_password(findings, samba, monkeypatch):
    folder = samba.folder()
    text = press(folder, folder.login.splitlines()[0] + "\nPASSWORD_ENV=FBC_TEST_PASSWORD")
    assert "PASSWORD_ENV names is not set" in findings(text)["A"][0]
    monkeypatch.setenv("FBC_TEST_PASSWORD", "hunter2")
    (found,) = findings(text)["A"]
    assert found.startswith("error SESSIONPATH: log in")
    assert "FBC_TEST_PASSWORD" in found
    assert "hunter2" not in found


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        (["server min protocol = NT1", "server max protocol = NT1"], "only SMB1"),
        (["read list = {user}"], "needs the right to create files"),
        (["change notify = no"], "Set WATCH=no"),
    ],
    ids=["SMB1", "read-only", "no events"],
)
def test_servers(findings, samba, settings, expected):
    user = samba.folder().login.split()[0].removeprefix("USERNAME=")
    with contextlib.closing(Samba(*(line.format(user=user) for line in settings))) as server:
        (found,) = findings(press(server.folder()))["A"]
    assert expected in found


def test_clock_skew(findings, folder, monkeypatch):
    real = time.time
    monkeypatch.setattr(folder_checks, "time", type("Time", (), {"time": lambda: real() - 3600}))
    (found,) = findings(press(folder))["A"]
    assert "3600 s ahead of" in found or "3599 s ahead of" in found


def test_two_stations_on_one_folder(findings, tmp_path):
    (tmp_path / "a").mkdir()
    link(tmp_path / "link", "a")
    found = findings("[A]\nROLE=responder\nSESSIONPATH=a\n[B]\nROLE=responder\nSESSIONPATH=link")
    assert "[B] is another responder at this folder" in found["A"][0]
    assert "[A] is another responder at this folder" in found["B"][0]


def test_state_on_a_network_folder(findings, folder, monkeypatch):
    monkeypatch.setattr(doctor, "on_network", lambda path: True)
    assert "is on a network folder" in findings(press(folder))["FBC"][0]


def test_a_drive_letter_that_this_account_does_not_have():
    (found,) = folder_checks._check_drive(
        "SESSIONPATH", type("P", (PureWindowsPath,), {"resolve": lambda p: p})("Q:/x")
    )
    assert "Q: is a mapped drive letter" in found.message


def test_beside_a_running_service_it_finds_a_mistyped_token_and_disturbs_nothing(serve, tmp_path):
    (tmp_path / "a").mkdir()
    ini = tmp_path / "fbc.ini"
    ini.write_text(
        f"[FBC]\nHTTP={free_port()}\n[A]\nROLE=responder\nSESSIONPATH=a\nCYCLETIME=0.05\n"
        "[B]\nROLE=collector\nSESSIONPATH=a\nPARAMETERS=COUNT, ActTimCyk\n"
    )
    service = serve(ini)

    def counts():
        rows = fbc("export", ini, "B", "--format", "csv").stdout.splitlines()
        return [int(row.split(",")[rows[0].split(",").index("COUNT")]) for row in rows[1:]]

    before = len(wait_for(counts))
    result = fbc("doctor", ini)
    assert result.returncode == 1
    assert "ActTimCyk" in result.stdout
    assert "ActTimCyc" in result.stdout
    assert "Errors: 1." in result.stdout
    wait_for(lambda: len(counts()) > before + 20)
    service.stop()
    assert counts() == list(range(1, len(counts()) + 1))
