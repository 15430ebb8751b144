"""What a machine's FTP client can do in its folder, and that it can do nothing outside."""

import ftplib
import os
import re

import pytest

from tests.support.press import column
from tests.support.process import free_port, link

REQUEST = b"00000001 CONNECT;\r\n"


@pytest.mark.parametrize("passive", [True, False])
def test_a_request_is_listed_fetched_deleted_and_answered(site, passive):
    ftp = site.start().client()
    ftp.set_pasv(passive)
    (site.folder / "SESS0000.REQ").write_bytes(REQUEST)
    (line,) = ftp.lines("LIST")
    assert re.fullmatch(r"-[-rwx]{9} +1 ftp +ftp +19 [A-Z][a-z]{2} \d\d \d\d:\d\d SESS0000\.REQ", line)
    assert ftp.get("SESS0000.REQ") == REQUEST
    ftp.delete("SESS0000.REQ")
    ftp.put("SESS0000.RSP", b"00000001 PROCESSED;")
    ftp.put("empty.dat", b"")
    assert site.files() == {"SESS0000.RSP": b"00000001 PROCESSED;", "empty.dat": b""}


@pytest.mark.parametrize(
    ("argument", "names"),
    [
        ("", ["SESS0000.REQ", "a.job", "sub"]),
        ("-l", ["SESS0000.REQ", "a.job", "sub"]),
        ("-a -lt", ["SESS0000.REQ", "a.job", "sub"]),
        ("*.*", ["SESS0000.REQ", "a.job", "sub"]),
        ("*.REQ", ["SESS0000.REQ"]),
        ("-al /sess????.req", ["SESS0000.REQ"]),
        ("sess0000.req", ["SESS0000.REQ"]),
        ("*.RSP", []),
        ("~*", []),
        ("SUB", ["b.dat"]),
        ("\\Sub\\*.DAT", ["b.dat"]),
    ],
)
def test_listings_take_options_and_patterns_and_hide_temporary_files(site, argument, names):
    ftp = site.start().client()
    (site.folder / "sub").mkdir()
    for name in ("SESS0000.REQ", "a.job", "~SESS0001.$fbc", "DRFT0001.TMP", "sub/b.dat"):
        (site.folder / name).touch()
    assert ftp.lines(f"NLST {argument}".strip()) == names
    assert [line.split()[-1] for line in ftp.lines(f"LIST {argument}".strip())] == names
    assert [name for name, _ in ftp.mlsd()] == ["SESS0000.REQ", "a.job", "sub"]


def test_a_wrong_name_is_an_error_and_the_bare_request_is_empty(site):
    ftp = site.start().client()
    for command in ("RETR SESS0009.REQ", "LIST SESS0009.REQ", "NLST nowhere/*"):
        with pytest.raises(ftplib.error_perm, match="550 No such file"):
            ftp.lines(command)
    assert ftp.get(".REQ") == b""
    assert ftp.delete(".REQ").startswith("250")


def test_names_ignore_case_and_take_either_slash(site):
    ftp = site.start().client()
    ftp.mkd("Data")
    ftp.put("DATA\\Lid.set", b"one\r\n")
    ftp.append("/data/LID.SET", b"two\r\n")
    ftp.cwd("dAtA")
    assert (ftp.get("lid.set"), ftp.size("..\\data\\lid.SET")) == (b"one\r\ntwo\r\n", 10)
    assert os.listdir(site.folder / "Data") == ["Lid.set"]
    ftp.delete("LID.set")
    ftp.cwd("..")
    ftp.rmd("data")
    assert os.listdir(site.folder) == []


@pytest.mark.parametrize("mode", ["TYPE A", "TYPE A N", "NOOP"])
def test_bytes_pass_unchanged_in_ascii_mode(site, mode):
    ftp, data = site.start().client(), b"a\r\nb\nc\r\x00\xff\x1a"
    ftp.voidcmd(mode)
    with ftp.transfercmd("STOR lid.set") as connection:
        connection.sendall(data)
    ftp.voidresp()
    assert (site.files(), ftp.size("lid.set")) == ({"lid.set": data}, len(data))
    with ftp.transfercmd("RETR lid.set", rest=1) as connection, connection.makefile("rb") as stream:
        assert stream.read() == data[1:]


def test_a_rename_replaces_an_old_file_in_any_case(site):
    ftp = site.start().client()
    ftp.put("SESS0000.RSP", b"old;")
    ftp.put("answer.tmp", b"new;")
    assert ftp.nlst() == ["SESS0000.RSP", "answer.tmp"]
    ftp.rename("ANSWER.TMP", "sess0000.rsp")
    assert site.files() == {"SESS0000.RSP": b"new;"}


def test_an_upload_wakes_the_station(site):
    ftp = site.start("FOLLOW=spc.dat", "POLL=1 h").client()
    ftp.append("SPC.DAT", b"COUNT,ActCntCyc\r\n1,7\r\n")
    site.rig.advance(0.1)
    assert column(site.rig.folder, "ActCntCyc") == [7]


def test_commands_that_end_in_a_bare_line_feed(site):
    ftp = site.start().client()
    ftp.sock.sendall(b"PWD\n")
    assert ftp.getresp().startswith('257 "/"')


def test_the_process_keeps_its_working_folder(site, monkeypatch):
    ftp = site.start().client()
    (site.folder / "sub").mkdir()
    with monkeypatch.context() as patch:
        patch.setattr(os, "chdir", None)
        ftp.cwd("sub")
    assert ftp.pwd() == "/sub"


def test_a_station_id_is_named_in_a_warning_and_served_as_ftpfolder(site):
    ftp = site.start().client()
    with pytest.raises(ftplib.error_perm):
        ftp.cwd("MC5_1")
    assert "set FTPFOLDER=MC5_1" in site.health.last_error[1]
    with pytest.raises(ftplib.error_perm):
        ftp.put("MC5_1/SESS0000.RSP", b"x;")
    site.rig.stop()
    ftp = site.start("FOLLOW=spc.dat", "FTPFOLDER=MC5_1").client()
    ftp.put("/mc5_1/a.log", b"a;")
    ftp.cwd("MC5_1")
    ftp.put("b.log", b"b;")
    assert (ftp.pwd(), ftp.nlst(), sorted(site.files())) == ("/MC5_1", ["a.log", "b.log"], ["a.log", "b.log"])


@pytest.mark.parametrize("spelling", ["G:\\E63", "\\\\plant\\e63\\press"])
def test_a_file_under_its_full_name_from_a_job(site, spelling):
    ftp = site.start("FOLLOW=spc.dat", f"PATHMAP={spelling} => press").client()
    ftp.put(f"{spelling}\\a.log", b"a;")
    assert site.files() == {"a.log": b"a;"}


@pytest.mark.parametrize(("key", "encoding"), [("FTPENCODING=gbk", "gbk"), ("ENCODING=gbk", "utf-8")])
def test_file_names_in_a_code_page(site, key, encoding):
    ftp = site.start("FOLLOW=spc.dat", key).client(encoding=encoding)
    ftp.put("模具.set", b"a;")
    assert (ftp.nlst(), list(site.files())) == (["模具.set"], ["模具.set"])


def test_a_name_that_is_not_utf8_is_read_in_the_stations_code_page(site):
    site.start().client(encoding="cp1252").put("Tür.set", b"a;")
    assert list(site.files()) == ["Tür.set"]


def test_passive_ports_and_the_address_behind_nat(site):
    port = free_port()
    ftp = site.start(
        "FOLLOW=spc.dat", f"FTPPASSIVEPORTS={port}-{port}", "FTPPUBLICADDRESS=127.0.0.9"
    ).client()
    assert ftplib.parse227(ftp.sendcmd("PASV")) == ("127.0.0.9", port)
    for _ in range(3):
        assert ftp.makepasv() == ("127.0.0.1", port)
        assert ftp.nlst() == []


def test_each_login_stays_in_its_folder(site):
    site.start(others=site.section("other", "FOLLOW=spc.dat"))
    ftp, other = site.client(), site.client("OTHER")
    other.put("theirs.log", b"theirs;")
    link(site.folder / "door", "../other")
    link(site.folder / "window.log", "../other/theirs.log")
    root = site.rig.folder
    ftp.put("mine.log", b"mine;")
    ftp.cwd("..")
    assert (ftp.pwd(), ftp.nlst(), other.nlst()) == ("/", ["mine.log"], ["theirs.log"])
    names = ["../other/theirs.log", "..\\other\\theirs.log", "/../fbc.ini", "door/theirs.log", "window.log"]
    for name in [*names, f"{root}/other/theirs.log", "a:b", "NUL", "~mine.log.$fbc", "x/../../ftp.password"]:
        for command in ("RETR", "STOR", "APPE", "LIST"):
            with pytest.raises(ftplib.error_perm) as refusal:
                ftp.lines(f"{command} {name}")
            assert str(root) not in str(refusal.value).replace(name, "")
        for command in ("DELE", "SIZE", "MDTM", "CWD", "RNFR", "MLST"):
            with pytest.raises(ftplib.error_perm):
                ftp.sendcmd(f"{command} {name}")
    for name in names:
        with pytest.raises(ftplib.error_perm):
            ftp.rename("mine.log", name)
    for command in ("MKD ../new", "RMD /", "SITE CHMOD 777 mine.log", "STOU"):
        with pytest.raises(ftplib.error_perm):
            ftp.sendcmd(command)
    assert os.listdir(root / "other") == ["theirs.log"]
    assert other.get("theirs.log") == b"theirs;"


def test_what_lies_within_the_folder_and_is_not_the_machines_stays_closed(site):
    (site.folder / "inner").mkdir(parents=True)
    (site.folder / "inner.password").write_text("theirs")
    inner = site.section("inner", "FOLLOW=spc.dat").replace("SESSIONPATH=inner", "SESSIONPATH=press/inner")
    inner = inner.replace("ftp.password", "press/inner.password")
    ftp = site.start(others=f"{inner}[FBC]\nSTATEPATH=press/state\n").client()
    site.client("inner", "theirs").put("a.log", b"a;")
    assert ftp.nlst() == []
    for name in ("INNER/a.log", "inner.password", "state/store.db"):
        with pytest.raises(ftplib.error_perm, match="not allowed"):
            ftp.get(name)
        with pytest.raises(ftplib.error_perm, match="not allowed"):
            ftp.put(name, b"x;")


def test_a_missing_folder_is_told_to_both_sides_and_may_come_back(site):
    ftp = site.start().client()
    site.folder.rmdir()
    with pytest.raises(ftplib.error_temp, match="451 The station's folder is missing"):
        ftp.put("a.log", b"a;")
    assert "does not exist" in site.health.faults["FTP upload"].message
    site.folder.mkdir()
    ftp.put("a.log", b"a;")
    assert "FTP upload" not in site.health.faults
