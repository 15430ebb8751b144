"""FTP in the service: status, the page, the doctor, and a reload of the INI."""

import contextlib
import ftplib
import json
import re
import socket
import urllib.request

import pytest

from fbc.service import doctor
from fbc.service.config import load_config
from fbc.service.folder_checks import check_folder
from fbc.service.service import Service
from fbc.shares.local import LocalShare
from tests.support.ftp import PASSWORD, Client, station
from tests.support.ftp_folder import FtpFolder
from tests.support.process import fbc, free_port, listening, wait_for
from tests.support.quirky_machine import Machine

FOLLOW = "FOLLOW=spc.dat"


def config(folder, *sections):
    (folder / "fbc.ini").write_text("".join(sections))
    return load_config(folder / "fbc.ini")


def login(port, user="press"):
    """As a machine does, it tries until the station is ready."""

    def attempt():
        with contextlib.suppress(OSError, EOFError, ftplib.error_temp):
            return Client(port, user)

    return contextlib.closing(wait_for(attempt, "the login"))


def findings(folder):
    found = dict(doctor.diagnose(load_config(folder / "fbc.ini")))["PRESS"]
    return [f"{each.level} {each.check}: {each.message} {each.mend}" for each in found]


class Patient(FtpFolder):
    """It finds nothing while no server is there, as between two commands."""

    def list(self):
        try:
            with contextlib.closing(Client(self._port)) as ftp:
                return ftp.nlst()
        except (OSError, EOFError, ftplib.error_temp):
            return []


def test_status_page_and_doctor_show_the_last_login_even_after_a_restart(tmp_path):
    port = free_port()
    ini = config(tmp_path, f"[FBC]\nHTTP={free_port()}\n", station(tmp_path, "press", port, FOLLOW))
    assert "warning FTP login: no last login: the machine has never logged in" in findings(tmp_path)[-1]
    with Service(ini) as service:

        def shown():
            return service.status()["stations"][0].get("ftp", {})

        assert wait_for(shown)["last_login"] is None
        with login(port) as ftp:
            ftp.nlst()
            wait_for(lambda: shown()["last_listing"])
            when = shown()["last_login"]
            assert shown().items() >= {"last_login_from": "127.0.0.1", "connections": 1}.items()
        assert f"ok FTP login: the last login was at {when}, from 127.0.0.1" in findings(tmp_path)[-1]
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        page = direct.open(f"{service.page_url}station?name=PRESS").read().decode()
        assert when in page
        assert PASSWORD not in page
    with Service(ini) as service:
        assert wait_for(shown)["last_login"] == when
    assert json.loads(fbc("status", ini.path, "--json").stdout)["stations"][0]["ftp"]["last_login"] == when
    table = fbc("status", ini.path).stdout
    assert "Last login" in table
    assert f"127.0.0.1:{port}" in table


def test_the_doctor_serves_the_folder_itself_while_fbc_is_stopped(tmp_path):
    port = free_port()
    config(tmp_path, station(tmp_path, "press", port, "SETTLE=0.2"))

    with contextlib.closing(Patient(port)) as folder, Machine(folder).in_thread():
        found = findings(tmp_path)
    assert [line for line in found if line.startswith("ok CONNECT")]
    assert [line.partition(" can ")[0] for line in found if not line.startswith("ok")] == [
        "warning FTP: only this computer"
    ]
    assert "the last login was just now, from 127.0.0.1" in found[-1]
    assert not listening(port)


def test_fbc_ask_serves_the_folder_itself_while_fbc_is_stopped(tmp_path):
    port = free_port()
    ini = config(tmp_path, station(tmp_path, "press", port, "SETTLE=0.2"))
    with contextlib.closing(Patient(port)) as folder, Machine(folder).in_thread(pace=0.05):
        asked = fbc("ask", ini.path, "press", "getinfo")
    assert (asked.returncode, asked.stderr) == (0, "")
    assert "Quirky" in asked.stdout


def test_the_doctor_names_a_taken_port_and_a_missing_password(tmp_path):
    port = free_port()
    config(tmp_path, station(tmp_path, "press", port, FOLLOW))
    with socket.create_server(("127.0.0.1", port)):
        assert f"error FTP: the FTP server cannot listen on 127.0.0.1:{port}" in findings(tmp_path)[-1]
    (tmp_path / "ftp.password").unlink()
    assert "ftp.password (FTPPASSWORD_FILE) cannot be read" in findings(tmp_path)[-1]


def test_a_reload_touches_only_the_logins_of_the_stations_that_changed(tmp_path):
    port, new_port = free_port(), free_port()
    press, other, third = (station(tmp_path, name, port, FOLLOW) for name in ("press", "other", "third"))
    with Service(config(tmp_path, press, other)) as service:

        def reload(*sections):
            service.reload(config(tmp_path, *sections))
            wait_for(lambda: service.tick() or len(service.runners) == len(sections))

        with login(port) as ftp, login(port, "other") as theirs, ftp.transfercmd("STOR a.log") as upload:
            upload.sendall(b"begun ")
            reload(press, third)
            with pytest.raises(ftplib.error_temp, match="421"):
                theirs.getresp()
            with pytest.raises(ftplib.error_perm, match="530"):
                Client(port, "other")
            upload.sendall(b"and ended;")
            upload.close()
            ftp.voidresp()
        assert (tmp_path / "press/a.log").read_bytes() == b"begun and ended;"
        with login(port, "third") as ftp:
            assert ftp.nlst() == []
        reload(station(tmp_path, "press", new_port, FOLLOW))
        with login(new_port) as ftp:
            assert ftp.nlst() == ["a.log"]
        wait_for(lambda: not listening(port), "the old port to be closed")
    assert not listening(new_port)


def test_a_station_that_is_not_ready_asks_its_machine_to_try_again(site):
    waiting = site.section("other", FOLLOW).replace("ftp.password", "not-there-yet")
    site.start(others=waiting)
    with pytest.raises(ftplib.error_temp, match="421"):
        site.client("other")


def test_the_doctors_probe_has_a_name_that_any_machine_takes(tmp_path, monkeypatch):
    names, rename = [], LocalShare.rename
    monkeypatch.setattr(LocalShare, "rename", lambda share, *both: names.extend(both) or rename(share, *both))
    settings = config(tmp_path, station(tmp_path, "press", free_port())).settings["PRESS"]
    (use,) = settings.folders()
    assert {finding.level for finding in check_folder(use, LocalShare(use.location), settings)} == {"ok"}
    assert [bool(re.fullmatch(r"[A-Z0-9]{8}\.TMP", name)) for name in names] == [True, True]
