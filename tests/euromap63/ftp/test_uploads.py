"""A cut upload loses nothing and doubles nothing, whatever the machine does next."""

import ftplib
import os
import socket

import pytest

from fbc.euromap63.ftp.joining import CutShort
from fbc.euromap63.ftp.uploads import Uploads
from fbc.shares.local import LocalShare
from fbc.shares.location import LocalFolder
from fbc.shares.share import ShareError
from tests.support.ftp import CUTS
from tests.support.press import column, stored


def report(header, row, end="\r\n", encoding="cp1252"):
    """A header and the rows 1 to 13."""
    return [(line + end).encode(encoding) for line in [header, *(row.format(n=n) for n in range(1, 14))]]


WIDE = ",".join(["1234.5"] * 135)
NAMES = ",".join(f"@V{n:04}" for n in range(135))
REPORTS = {
    "usual": report("DATE,TIME,COUNT,ActTimCyc", "20260302,08:00:{n:02},{n},12.5"),
    "count first": report("COUNT,TIME,SetDescPrt,ActTimCyc", '{n},08:00:{n:02},"Lid, 45",1{n}.5'),
    "no time": report("ActCntCyc,ActTimCyc,ActTimFill[1]", "{n},12.5,1.25"),
    "semicolons": report("DATE;TIME;ActTimCyc", "02.03.2026;08:00:{n:02};12,5", "\n"),
    "only CR": report("DATE,TIME,ActTimCyc", "20260302,08:00:{n:02},{n}", "\r"),
    "UTF-16": report("DATE,TIME,ActTimCyc", "20260302,08:00:{n:02},{n}", encoding="utf-16-le"),
    "wrapped": report(
        f"DATE,TIME,{NAMES}\r\n ,ActCntCyc,ActTimCyc", "20260302,08:00:{n:02}," + WIDE + "\r\n ,{n},1.5"
    ),
    "alarms": [b"", *report("", '{n},20260302,08:00:{n:02},7,1,0003,"Oil, hot"')[1:]],
}
HEADER, *ROWS = REPORTS["usual"]


class Folder:
    """`Uploads` without a server, and without waiting for the disk."""

    def __init__(self, path):
        self.path = path
        self.file = path / "fbcr.dat"

    def start(self, data):
        for old in self.path.iterdir():
            old.unlink()
        self.file.write_bytes(data)
        self.restart()

    def restart(self):
        self.uploads = Uploads(LocalShare(LocalFolder(self.path)), ())

    def append(self, data):
        joint = self.uploads.append("fbcr.dat", data)
        self.uploads.confirm("fbcr.dat")
        return joint

    def cut(self, data):
        """The client takes the upload for failed, whatever the reply."""
        try:
            self.append(data)
        except CutShort:
            return

    def rotate(self):
        return self.file.rename(self.path / "fbcr.001")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)
    return Folder(tmp_path)


def places(data):
    """Each place for a cut, but only those near a line end in a long line."""
    near = [at for at in range(1, len(data)) if b"\r" in data[max(at - 6, 0) : at + 6]]
    return range(1, len(data)) if len(data) < 300 else [*range(1, 25), 500, *near]


@pytest.mark.parametrize("kind", REPORTS)
@pytest.mark.parametrize("then", ["all again", "the rest", "from the cut row", "cut again"])
@pytest.mark.parametrize("first", [0, 10])
def test_a_close_at_any_byte(folder, kind, then, first):
    lines = REPORTS[kind]
    before, batch = b"".join(lines[:first]), lines[first : first + 3]
    data = b"".join(batch)
    starts = [len(b"".join(batch[:n])) for n in range(3)]
    for at in places(data):
        again = at * 7 % len(data) if then == "cut again" else 0
        if kind == "no time" and any(data[:cut].endswith((b"\r", b"\n")) for cut in (at, again)):
            continue  # Without a time, whole rows that come again are more rows.
        folder.start(before)
        folder.cut(data[:at])
        if then == "the rest":
            folder.append(data[at:])
        elif then == "from the cut row":
            folder.append(data[max(start for start in starts if start <= at) :])
        else:
            folder.cut(data[:again])
            folder.append(data)
        assert folder.file.read_bytes() == before + data, data[:at]


@pytest.mark.parametrize("kind", REPORTS)
@pytest.mark.parametrize("size", [7, 11, 16, 23, 64, 512])
def test_a_machine_that_sends_blocks_regardless_of_lines(folder, kind, size):
    data = b"".join(REPORTS[kind])[: 400 * size]
    folder.start(b"")
    for at in range(0, len(data), size):
        folder.append(data[at : at + size])
    assert folder.file.read_bytes() == data


@pytest.mark.parametrize("with_header", [True, False])
@pytest.mark.parametrize("restart", [True, False])
def test_a_repeat_after_the_file_was_rotated(folder, with_header, restart):
    data = b"".join(ROWS[2:5])
    for at in range(1, len(data) + 1):
        folder.start(HEADER + ROWS[0] + ROWS[1])
        folder.cut(data[:at])
        rotated = folder.rotate()
        if restart:
            folder.restart()
        folder.cut((HEADER * with_header + data)[: at * 5 % len(data)])
        old = rotated.read_bytes()
        if folder.file.exists():  # As the collector does.
            rotated.unlink()
        folder.append(HEADER * with_header + data)
        assert old.endswith((b"\r", b"\n"))
        assert (old + folder.file.read_bytes()).replace(HEADER, b"") == b"".join(ROWS[:5]), at


@pytest.mark.parametrize("units", [b"-,s,1\r\n", b'"","s",""\r\n', b"hh:mm:ss,[s],1/min\r\n"])
@pytest.mark.parametrize("at", [None, 30, 45, 55])
def test_a_repeat_below_a_row_of_units_after_the_file_was_rotated(folder, units, at):
    header, *rows = report("TIME,ActTimCyc,ActCntCyc", "08:00:{n:02},12.5,{n}")
    head = header + units
    folder.start(head + rows[0])
    folder.uploads.append("fbcr.dat", rows[1])  # Its reply is lost.
    rotated = folder.rotate()
    folder.cut((head + rows[1])[:at])
    folder.append(head + rows[1])
    folder.append(rows[2])
    assert (rotated.read_bytes(), folder.file.read_bytes()) == (head + rows[0] + rows[1], head + rows[2])


def test_the_rest_of_a_row_after_the_file_was_rotated(folder):
    folder.start(HEADER + ROWS[0] + ROWS[1][:20])
    rotated = folder.rotate()
    folder.append(ROWS[1][20:])
    assert (rotated.read_bytes(), folder.file.read_bytes()) == (HEADER + ROWS[0], HEADER + ROWS[1])


@pytest.mark.parametrize("kind", ["usual", "count first", "no time", "semicolons", "alarms"])
def test_a_row_that_is_given_up_does_not_spoil_the_next(folder, kind):
    lines = REPORTS[kind]
    before, cut = b"".join(lines[:3]), lines[3].rstrip()
    for at in range(len(cut) - 4, len(cut)):
        folder.start(before + cut[:at])
        assert folder.append(lines[4]).abandoned == cut[:at]
        assert folder.file.read_bytes() == before + lines[4]


def test_a_name_that_is_used_again_starts_anew(folder):
    line = b'COMMAND 1 PROCESSED "JOB" 20260302 08:00:00;'
    folder.start(b"")
    for _ in range(2):
        folder.file.unlink()
        folder.append(line)
        assert folder.file.read_bytes() == line


@pytest.mark.parametrize("how", CUTS)
@pytest.mark.parametrize("verb", ["APPE", "STOR"])
def test_each_way_of_cutting_a_report(site, how, verb):
    """STOR sends the whole growing report each time. Without COUNT, the collector cannot tell a repeat."""
    lines = report("DATE,TIME,ActTimCyc", "20260302,08:00:{n:02},1234.5")
    ftp = site.start().client()
    ftp.put("spc.dat", b"".join(lines[:3]))
    for number, at in [(3, -3), (5, -30), (7, -57), (9, -58)]:
        data = b"".join(lines[number if verb == "APPE" else 0 : number + 2])
        ftp.cut(how, verb, "spc.dat", data, max(len(data) + at, 1))
        site.rig.advance(3)
        ftp.put("spc.dat", data, verb)
        site.rig.advance(3)
    assert site.files() == {"spc.dat": b"".join(lines[:11])}
    assert [entry.values["TIME"] for entry in stored(site.rig.folder)] == [
        f"08:00:{n:02}" for n in range(1, 11)
    ]
    assert stored(site.rig.folder, "set-aside") == []
    assert site.health.last_error is None or "no " in site.health.last_error[1]


@pytest.mark.parametrize("how", ["reset", "hang-up", "abort", "close-then-hang-up"])
def test_a_cut_that_the_server_can_see_changes_nothing(site, how, monkeypatch):
    monkeypatch.setattr("fbc.euromap63.ftp.transfer._GRACE_SECONDS", 30 if "then" in how else 0)
    ftp = site.start().client()
    before = {"spc.dat": HEADER + ROWS[0], "lid.set": b"old\r\n"}
    for name, data in before.items():
        ftp.put(name, data)
    uploads = [("STOR", "lid.set"), ("STOR", "new.log"), ("APPE", "spc.dat"), ("APPE", "new.dat")]
    for verb, name in uploads[: 2 if "then" in how else 4]:
        ftp.cut(how, verb, name, ROWS[1] + ROWS[2], 40)
    site.rig.until(lambda: site.health.details["ftp"]["cut_uploads"] == (2 if "then" in how else 4))
    assert site.files() == before


def test_nothing_shows_while_an_upload_runs(site):
    ftp = site.start().client()
    with ftp.transfercmd("STOR SESS0000.RSP") as connection:
        connection.sendall(b"00000001 PROC")
        assert (site.client().nlst(), site.files()) == ([], {})
        connection.sendall(b"ESSED;")
    ftp.voidresp()
    assert site.files() == {"SESS0000.RSP": b"00000001 PROCESSED;"}


def test_data_that_is_sent_before_the_command(site):
    ftp = site.start().client()
    ftp.putcmd("PASV")
    with socket.create_connection(ftplib.parse227(ftp.getresp())) as connection:
        connection.sendall(b"early;")
        site.client().nlst()
        ftp.sendcmd("STOR a.log")
    ftp.voidresp()
    assert site.files() == {"a.log": b"early;"}


def test_an_upload_that_never_got_its_data_connection_is_forgotten(site):
    ftp = site.start().client()
    ftp.put("a.log", b"old;")
    ftp.sendcmd("PASV")
    ftp.sendcmd("STOR a.log")
    ftp.abort()
    assert (ftp.nlst(), site.files()) == (["a.log"], {"a.log": b"old;"})


@pytest.mark.parametrize("how", CUTS)
@pytest.mark.parametrize("verb", ["APPE", "REST"])
def test_a_machine_that_asks_for_the_size_and_resumes(site, how, verb):
    ftp, whole = site.start().client(), HEADER + b"".join(ROWS)
    ftp.put("spc.dat", whole[:100])
    ftp.cut(how, "APPE", "spc.dat", whole[100:], 77)
    site.rig.advance(3)
    size = ftp.size("spc.dat")
    if verb == "APPE":
        ftp.append("spc.dat", whole[size:])
    else:
        ftp.put("spc.dat", whole[size - 9 :], rest=size - 9)
    site.rig.advance(3)
    assert site.files() == {"spc.dat": whole}
    assert column(site.rig.folder, "COUNT") == list(range(1, 14))


def test_resuming_beyond_the_end_is_refused_and_names_the_setting(site):
    ftp = site.start().client()
    with pytest.raises(ftplib.error_perm, match="554"):
        ftp.put("spc.dat", ROWS[1], rest=100)
    assert "ROTATE=no" in site.health.faults["FTP upload"].message


def test_rows_that_are_all_alike_are_all_kept_unless_the_reply_was_lost(site):
    row = b"12.5,1.25,230.0\r\n"
    ftp = site.start().client()
    ftp.put("spc.dat", b"ActTimCyc,ActTimFill[1],ActTmpOil\r\n")
    for _ in range(3):
        ftp.append("spc.dat", row)
    for goodbye in ("quit", "close"):
        ftp.append("spc.dat", row)
        getattr(ftp, goodbye)()
        ftp.connect_again()
    ftp.cut("no-reply", "APPE", "spc.dat", row, 0)
    ftp.append("spc.dat", row)
    site.rig.advance(2)
    assert column(site.rig.folder, "ActTimCyc") == [12.5] * 6


def test_a_data_set_is_appended_byte_for_byte(site):
    ftp, block = site.start().client(), b"\x00\x01 08:00:00,1\r\n\xff" * 50
    for _ in range(3):
        ftp.append("lid.set", block)
    ftp.cut("no-reply", "APPE", "lid.set", block, 0)
    ftp.append("lid.set", block)
    assert site.files() == {"lid.set": block * 4}


def test_a_list_of_alarms_may_shrink(site):
    ftp, alarms = site.start().client(), REPORTS["alarms"][1:]
    for count in (3, 1, 0):
        ftp.put("list.dat", b"".join(alarms[:count]))
        assert site.files() == {"list.dat": b"".join(alarms[:count])}


def test_a_given_up_line_is_reported(site):
    ftp = site.start().client()
    ftp.append("spc.dat", HEADER + ROWS[0] + ROWS[1][:-3])
    ftp.append("spc.dat", ROWS[2])
    assert "did not repeat it: 20260302,08:00:02,2,12." in site.health.last_error[1]
    site.rig.advance(3)
    assert column(site.rig.folder, "COUNT") == [1, 3]


@pytest.mark.parametrize("verb", ["STOR", "APPE"])
def test_an_upload_has_a_largest_size(site, verb):
    ftp = site.start("FOLLOW=spc.dat", "MAXFILESIZE=1 KiB").client()
    with pytest.raises(ftplib.error_perm, match="552"):
        ftp.put("lid.set", b"x" * 1025, verb)
    assert (site.files(), site.health.state) == ({}, "failing")
    assert "1,024 bytes. Raise MAXFILESIZE" in site.health.faults["FTP upload"].message
    ftp.put("lid.set", b"x" * 1024, verb)
    assert not site.health.faults


def test_a_full_disk_is_no_success(site, monkeypatch):
    def full(*_, **__):
        raise ShareError("the disk of /srv/press is full")

    ftp = site.start().client()
    monkeypatch.setattr(LocalShare, "append", full)
    with pytest.raises(ftplib.error_temp, match=r"^451 The server cannot use its disk"):
        ftp.append("spc.dat", HEADER)
    assert "/srv/press is full" in site.health.faults["FTP upload"].message


def test_a_one_shot_report_is_not_taken_with_a_cut_value(site):
    ftp = site.start("FOLLOW=*.csv", "ONESHOT=yes").client()
    ftp.put("a.csv", HEADER + ROWS[0].rstrip())
    site.rig.advance(3)
    for name, row, at in [("b.csv", ROWS[1], -9), ("b.csv", ROWS[2], -4)]:
        ftp.cut("close", "STOR", name, HEADER + row, at)
        site.rig.advance(3)
        ftp.put(name, HEADER + row)
        site.rig.advance(3)
    assert (column(site.rig.folder, "ActTimCyc"), stored(site.rig.folder, "set-aside")) == ([12.5] * 3, [])


def test_a_cut_upload_that_never_comes_again_is_an_error(site):
    ftp = site.start("FOLLOW=*.dat").client()
    for name in ("a.dat", "b.dat"):
        ftp.cut("reset", "APPE", name, HEADER + ROWS[0], 30)
    ftp.append("A.DAT", HEADER + ROWS[0])
    site.rig.advance(61)
    assert site.health.counts["errors"] == 1
    assert "b.dat was cut, and no whole one has come since" in site.health.last_error[1]


@pytest.mark.parametrize("rows_before", [0, 2])
@pytest.mark.parametrize("header", [HEADER, b"DATE,TIME,ActCntCyc\r\n"])
def test_a_report_that_starts_anew_after_half_a_row(folder, header, rows_before):
    before, half = HEADER + b"".join(ROWS[:rows_before]), ROWS[2][:-4]
    folder.start(before + half)
    row = ROWS[7] if header == HEADER else b"20260302,09:00:00,7\r\n"
    assert folder.append(header + row).abandoned == half
    assert folder.file.read_bytes().replace(HEADER, b"") == (before + header + row).replace(HEADER, b"")
