import os
from pathlib import Path

import pytest

from fbc.shares.location import LocalFolder, SmbFolder, parse_location
from fbc.shares.mounts import file_system
from fbc.shares.opening import open_share
from fbc.shares.pathmap import PathMap, Place
from fbc.shares.share import Denied, Outside
from tests.support.process import link


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (r"\\SV1\VOL1\MACH 1", SmbFolder("SV1", 445, "VOL1", ("MACH 1",))),
        ("//SV1/VOL1/", SmbFolder("SV1", 445, "VOL1")),
        ("SMB://sv1:4450/vol/a%20b/#1", SmbFolder("sv1", 4450, "vol", ("a b", "#1"))),
        (r"lab\..\press", LocalFolder(Path(os.path.abspath("/plant/press")))),
    ],
)
def test_locations(text, expected):
    assert parse_location(text, Path("/plant")) == expected


@pytest.mark.parametrize(
    "text", ["", r"\\SV1", "smb://u:secret@sv/x", "smb://sv:x/y", "ftp://sv/x", r"\\a\b\..\c"]
)
def test_bad_locations(text):
    with pytest.raises(ValueError, match=r"folder|login|port") as refusal:
        parse_location(text, Path("/plant"))
    assert "secret" not in str(refusal.value)


def test_the_innermost_mount_counts():
    table = "/dev/a / ext4 rw 0 0\n//sv/x /mnt/my\\040share cifs rw 0 0\nt /mnt/my\\040share/t tmpfs rw 0 0\n"
    kinds = [file_system(Path(path), table) for path in ("/mnt/my", "/mnt/my share/a", "/mnt/my share/t")]
    assert kinds == ["ext4", "cifs", "tmpfs"]


@pytest.fixture
def press(tmp_path):
    for name in ("press/state", "data", "elsewhere"):
        (tmp_path / name).mkdir(parents=True)
    (tmp_path / "press/fbc.ini").touch()
    session, data = (open_share(LocalFolder(tmp_path / name)) for name in ("press", "data"))
    spellings = [(r"\\SV1\VOL1", session), (r"\\SV1\VOL1\DATA", data), ("G:", session)]
    protected = [tmp_path / "press/fbc.ini", tmp_path / "press/state"]
    return PathMap([session], spellings, protected), Place(session, "jobs")


@pytest.mark.parametrize(
    ("spelling", "expected"),
    [
        ("a.log", "press/jobs/a.log"),
        (r"..\x\.\a.log", "press/x/a.log"),
        (r"..\..\DATA\a", "data/a"),
        (r"\\sv1\vol1\a", "press/a"),
        (r"\sv1\vol1\a", "press/a"),
        ("//SV1/VOL1/data/a", "data/a"),
        (r"g:\a", "press/a"),
        ("{tmp}/press/a", "press/a"),
    ],
)
def test_a_path_from_a_file(press, tmp_path, spelling, expected):
    paths, beside = press
    assert paths.resolve(spelling.format(tmp=tmp_path), beside).location.path == tmp_path / expected


@pytest.mark.parametrize(
    "spelling",
    [
        r"..\..\elsewhere\a",
        r"\\SV1\VOL1\..\VOL2\a",
        r"\\SV1\VOL10\a",
        r"\\other\share\a",
        "/etc/passwd",
        r"C:\a",
        "C:a",
        r"..\FBC.INI",
        r"\\SV1\VOL1\State\state.db",
        "a:b",
    ],
)
def test_a_path_that_leaves_the_folders_or_meets_our_own_files(press, spelling):
    with pytest.raises(Outside):
        press[0].resolve(spelling, press[1])


def test_links_are_followed_to_see_where_they_lead(press, tmp_path):
    paths, beside = press
    link(tmp_path / "press/out", tmp_path / "elsewhere")
    link(tmp_path / "press/dangling", tmp_path / "elsewhere/new")
    link(tmp_path / "press/alias", tmp_path / "press/state")
    for spelling in ("../out/a", "../OUT/a", "../dangling", "../alias/state.db"):
        with pytest.raises(Outside):
            paths.resolve(spelling, beside)
    with pytest.raises(Outside):
        beside.share.append("dangling", b"x")
    assert os.listdir(tmp_path / "elsewhere") == []


def test_a_folder_is_spelled_as_the_other_side_sees_it(press):
    paths, beside = press
    assert paths.spell(beside / "1.SDF") == r"\\SV1\VOL1\jobs\1.SDF"


def test_a_pipe_does_not_hang_the_reader(tmp_path):
    if not hasattr(os, "mkfifo"):
        pytest.skip("this system has no named pipes in folders")
    os.mkfifo(tmp_path / "SESS0000.REQ")
    with pytest.raises(Denied, match="not a plain file"):
        open_share(LocalFolder(tmp_path)).read("SESS0000.REQ", 9)
