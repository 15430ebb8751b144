"""Who may log in, the limits, and what the INI must say."""

import ftplib
import logging
import socket
import sys

import pytest

from fbc.errors import SettingsError
from fbc.service.config import load_config
from fbc.service.definitions import systemd_unit
from tests.support.ftp import PASSWORD
from tests.support.process import listening


@pytest.mark.parametrize(
    ("user", "password"), [("anonymous", "me@plant"), ("ftp", ""), ("press", ""), ("press", "theirs")]
)
def test_no_other_login_is_taken(site, user, password):
    (site.rig.folder / "other.password").write_text("theirs")
    site.start(others=site.section("other", "FOLLOW=a.dat").replace("ftp.password", "other.password"))
    with pytest.raises(ftplib.error_perm, match="530"):
        site.client(user, password)
    with pytest.raises(ftplib.error_perm, match="530"):
        site.client(None).nlst()
    assert site.client("other", "theirs").nlst() == []


def test_anonymous_when_it_is_asked_for(site):
    ini = site.section("press", "FOLLOW=spc.dat").replace("FTPUSER=press", "FTPUSER=anonymous")
    site.rig.start(ini.replace("FTPPASSWORD_FILE=ftp.password\n", ""))
    site.client("anonymous", "whatever").put("a.log", b"a;")
    assert site.files() == {"a.log": b"a;"}


def test_a_wrong_password_is_a_fault_until_the_machine_is_in_and_is_never_logged(site, caplog):
    caplog.set_level(logging.DEBUG)
    ftp = site.start().client(None)
    for user, password in [(PASSWORD, "press"), ("press", "mistyped")]:
        with pytest.raises(ftplib.error_perm):
            ftp.login(user, password)
    assert site.health.state == "failing"
    assert "from 127.0.0.1 is refused: the password is wrong" in site.health.faults["FTP login"].message
    assert "enter press there (FTPUSER)" in caplog.text
    with pytest.raises(ftplib.error_perm):
        ftp.sendcmd(f"PSAS {PASSWORD}")
    ftp.login("press", PASSWORD)
    with pytest.raises(ftplib.error_perm):
        site.client("press", "a stranger's")
    assert not site.health.faults
    assert not [word for word in (PASSWORD, "mistyped", "stranger") if word in caplog.text]


def test_three_refusals_end_the_connection(site):
    ftp = site.start().client(None)
    for _ in range(3):
        with pytest.raises(ftplib.error_perm):
            ftp.login("press", "wrong")
    with pytest.raises((EOFError, ConnectionError)):
        ftp.login("press", PASSWORD)


@pytest.mark.parametrize("saved", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("sent", ["utf-8", "cp1252"])
def test_the_password_file_is_read_at_each_login_however_it_is_saved(site, saved, sent):
    site.start()
    (site.rig.folder / "ftp.password").write_bytes("Tür 7\r\n".encode(saved))
    assert site.client("PRESS", "Tür 7", encoding=sent).nlst() == []


def test_a_password_that_is_missing_or_empty_lets_nobody_in(site, monkeypatch):
    ini = site.section("press", "FOLLOW=spc.dat").replace("_FILE=ftp.password", "_ENV=FBC_TEST_FTP")
    site.rig.start(ini)
    assert "FTPPASSWORD_ENV names is not set" in site.health.faults["FTP"].message
    monkeypatch.setenv("FBC_TEST_FTP", PASSWORD)
    site.rig.advance(1)
    assert site.client().nlst() == []
    monkeypatch.setenv("FBC_TEST_FTP", "")
    with pytest.raises(ftplib.error_perm):
        site.client("press", "")
    assert "the FTP password is empty" in site.health.last_error[1]


def test_ftpallow(site):
    site.start("FOLLOW=spc.dat", "FTPALLOW=127.0.0.2", others=site.section("other", "FTPALLOW=127.0.0.0/8"))
    with pytest.raises(ftplib.error_perm):
        site.client()
    assert "not in FTPALLOW" in site.health.faults["FTP login"].message
    assert site.client("other").pwd() == "/"


def test_a_station_has_a_limit_of_logins_and_stale_ones_give_way(site, monkeypatch):
    site.start("FOLLOW=spc.dat", "FTPMAXCONNECTIONS=2", others=site.section("other", "FOLLOW=spc.dat"))
    first, second = site.client(), site.client()
    with pytest.raises(ftplib.error_temp, match="421"):
        site.client()
    assert "FTPMAXCONNECTIONS" in site.health.last_error[1]
    assert site.client("other").nlst() == []
    monkeypatch.setattr("fbc.euromap63.ftp.server._STALE_SECONDS", 0)
    first.nlst()
    assert site.client().nlst() == first.nlst() == []
    with pytest.raises(ftplib.error_temp, match="421"):
        second.getresp()
    assert site.health.details["ftp"]["connections"] == 2


def test_connections_that_do_not_log_in_are_limited_and_disturb_no_machine(site):
    ftp = site.start().client()
    idle = [site.client(None) for _ in range(32)]
    with pytest.raises(ftplib.error_temp, match="421"):
        site.client(None)
    assert ftp.nlst() == []
    idle[0].quit()
    assert site.client().nlst() == []


def test_a_silent_login_is_closed(site):
    ftp = site.start("FOLLOW=spc.dat", "FTPIDLE=0.05").client()
    with pytest.raises(ftplib.error_temp, match="421"):
        ftp.getresp()


def test_a_second_login_on_one_connection_changes_the_folder(site):
    ftp = site.start(others=site.section("other", "FOLLOW=spc.dat")).client()
    ftp.login("other", PASSWORD)
    ftp.put("a.log", b"a;")
    assert (site.files(), site.health.details["ftp"]["connections"]) == ({}, 0)
    assert (site.rig.folder / "other/a.log").read_bytes() == b"a;"


def test_a_port_that_is_taken_is_a_fault_that_ends_when_it_is_free(site):
    with socket.create_server(("127.0.0.1", site.port)):
        site.start()
        (fault,) = site.health.faults.values()
        assert f"the FTP server cannot listen on 127.0.0.1:{site.port}" in fault.message
        assert site.health.state == "failing"
    site.rig.advance(5)
    assert (site.client().nlst(), site.health.faults) == ([], {})
    site.rig.stop()
    assert not listening(site.port)


def test_a_missing_extra_is_named(site, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyftpdlib", None)
    (fault,) = site.start().health.faults.values()
    assert 'FTP needs the extra "ftp"' in fault.message
    assert 'pip install ".[ftp]"' in fault.message


def test_the_folder_of_the_ini_is_not_served(site):
    site.rig.start(site.section("press").replace("SESSIONPATH=press", "SESSIONPATH=."))
    assert "does not serve a folder that holds the INI" in site.health.last_error[1]
    assert not listening(site.port)


LOGIN = "FTPUSER=mc5\nFTPPASSWORD_ENV=X\n"


def load(tmp_path, keys):
    (tmp_path / "fbc.ini").write_text(
        f"[A]\nROLE=collector\n{keys}" + "SESSIONPATH=a\n" * ("SESS" not in keys)
    )
    return load_config(tmp_path / "fbc.ini")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("FTP=2121\n", "ini:3:1: error: [A]: FTP needs FTPUSER"),
        ("FTP=2121\nFTPUSER=mc5\n", "FTPUSER needs FTPPASSWORD_FILE or FTPPASSWORD_ENV"),
        ("FTP=2121\nFTPUSER=mc5\nFTPPASSWORD=hush\n", "use FTPPASSWORD_ENV or FTPPASSWORD_FILE"),
        (f"FTP=2121\n{LOGIN}FTPPASSWORD_FILE=x\n", "not both"),
        (LOGIN, "no effect without FTP=address:port"),
        (f"FTP=yes\n{LOGIN}", "such as 0.0.0.0:21"),
        (f"FTP=ftp://mc5:hush@127.0.0.1:21\n{LOGIN}", "such as 0.0.0.0:21"),
        (f"FTP=2121\n{LOGIN}SESSIONPATH=smb://127.0.0.1/e63\n", "only a folder of this computer"),
        (f"FTP=2121\n{LOGIN}FTPPASSIVEPORTS=50009-50000\n", "such as 50000-50009"),
        (f"FTP=2121\n{LOGIN}FTPPUBLICADDRESS=plant\n", "an IPv4 address"),
        (f"FTP=2121\n{LOGIN}FTPFOLDER=../a\n", "a folder name"),
        (f"FTP=2121\n{LOGIN}FTPALLOW=press\n", "not an IP address"),
        (
            f"FTP=2121\n{LOGIN}SESSIONPATH=a\n[B]\nROLE=collector\nSESSIONPATH=b\nFTP=2121\n{LOGIN.upper()}",
            "ini:11:1: error: [B] FTPUSER is also that of [A]",
        ),
    ],
)
def test_a_wrong_ini(tmp_path, keys, words):
    with pytest.raises(SettingsError) as error:
        load(tmp_path, keys)
    assert words in str(error.value)
    assert "hush" not in str(error.value)


@pytest.mark.parametrize(("port", "granted"), [(21, True), (2121, False)])
def test_the_unit_grants_a_reserved_port_only_where_it_is_needed(tmp_path, port, granted):
    unit = systemd_unit(load(tmp_path, f"FTP={port}\n{LOGIN}"), name="fbc", user=None, role=None)
    assert ("\nAmbientCapabilities=CAP_NET_BIND_SERVICE\n" in unit) == granted
    assert ("\nCapabilityBoundingSet=\n" in unit) != granted
