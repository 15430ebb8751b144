"""What every back end must do. Each test runs in a local folder and on Samba."""

import contextlib
import os
import random
import shutil
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from fbc.shares.share import Change, Denied, Exists, Held, Missing, Outside, TooLarge, Unreachable
from tests.support.process import wait_for


@pytest.fixture
def share(folder):
    with contextlib.closing(folder.open()) as opened:
        yield opened


@pytest.fixture
def events(share):
    heard = []
    with contextlib.closing(share.watch("", lambda *event: heard.append(event), growth=True)) as watch:
        # An SMB server takes a moment to register the request, and gives no sign when it has.
        wait_for(lambda: share.write("first", b"x") or heard)
        yield heard, watch


@pytest.mark.parametrize("size", [0, 1, 65536, 65537, 512 * 1024, 1_300_001])
def test_what_is_published_is_read_back(share, folder, size):
    data = random.Random(size).randbytes(size)
    share.publish("a.dat", data)
    assert (folder.path / "a.dat").read_bytes() == data
    assert share.read("a.dat", size or 1) == data
    assert share.read_part("a.dat", 1, size).data == data[1:]
    assert os.listdir(folder.path) == ["a.dat"]


def test_a_part_comes_with_the_whole_size(share, folder):
    (folder.path / "a").write_bytes(b"0123456789")
    part = share.read_part("a", 3, 4)
    assert (part.data, part.size) == (b"3456", 10)
    assert share.read_part("a", 10, 4).data == share.read_part("a", 99, 4).data == b""
    assert share.read_part("a", 99, 4).size == 10


def test_a_file_over_the_limit_is_refused(share, folder):
    with open(folder.path / "big", "wb") as file:
        file.truncate(2**33)
    with pytest.raises(TooLarge, match="8,589,934,592 bytes, and the limit is 1,000"):
        share.read("big", 1000)


def test_names_ignore_case_and_the_kind_of_slash(share, folder):
    (folder.path / "Data").mkdir()
    (folder.path / "Data" / "spc.dat").write_bytes(b"old")
    assert share.read("DATA\\SPC.DAT", 9) == b"old"
    share.append("data/Spc.Dat", b"er")
    assert share.read("data/spc.dat", 9) == b"older"
    share.publish("dATA/SPC.dat", b"new")
    assert [path.read_bytes() for path in (folder.path / "Data").iterdir()] == [b"new"]
    assert share.remove("DATA/spc.DAT")
    assert os.listdir(folder.path) == ["Data"]


def test_case_is_ignored_for_a_name_that_came_during_a_watch(share, folder, events):
    share.publish("other", b"")
    (folder.path / "sess0000.rsp").write_bytes(b"old")
    wait_for(lambda: any(name == "sess0000.rsp" for _, name in events[0]))
    share.publish("SESS0000.RSP", b"new")
    assert [path.read_bytes() for path in folder.path.iterdir() if "0000" in path.name] == [b"new"]


def test_a_listing_takes_a_pattern(share, folder):
    for name in ("SESS0001.REQ", "sess0000.req", "SESS0000.RSP", "SESS00000.REQ", "[x].REQUEST", "Größe.req"):
        (folder.path / name).write_bytes(b"abc")
    (folder.path / "sub").mkdir()
    assert [entry.name for entry in share.list("", "SESS????.REQ")] == ["SESS0001.REQ", "sess0000.req"]
    assert [entry.name for entry in share.list("", "[x]*")] == ["[x].REQUEST"]
    assert share.list("", "none*") == share.list("sub") == []
    entries = {entry.name: entry for entry in share.list()}
    assert len(entries) == 7
    assert entries["sub"].is_folder
    assert (entries["Größe.req"].size, entries["Größe.req"].is_folder) == (3, False)
    assert entries["Größe.req"].stamp == share.fetch("Größe.req", 9).stamp == share.stat("Größe.req").stamp
    assert entries["Größe.req"].stamp / 1e9 == pytest.approx(time.time(), abs=120)


def test_a_long_listing_is_whole(share, folder):
    names = [f"{number:04}{'x' * 200}" for number in range(1500)]
    for name in names:
        (folder.path / name).touch()
    assert [entry.name for entry in share.list()] == names


def test_append_starts_a_missing_or_emptied_file_with_the_header(share, folder):
    assert share.append("new/r.dat", b"1\n", header=b"H\n") == 4
    assert share.append("new/r.dat", b"2\n", header=b"H\n", flush=False) == 6
    assert (folder.path / "new/r.dat").read_bytes() == b"H\n1\n2\n"
    (folder.path / "new/r.dat").write_bytes(b"")
    share.append("new/r.dat", b"3\n", header=b"H\n")
    assert (folder.path / "new/r.dat").read_bytes() == b"H\n3\n"


def test_a_taken_name_is_kept_unless_replacing_is_asked_for(share, folder):
    share.write("a", b"A")
    share.write("b", b"B")
    for refused in (
        lambda: share.rename("a", "B"),
        lambda: share.write("B", b"x", exclusive=True),
        lambda: share.publish("B", b"x", replace=False),
    ):
        with pytest.raises(Exists):
            refused()
    assert {path.name: path.read_bytes() for path in folder.path.iterdir()} == {"a": b"A", "b": b"B"}
    share.rename("a", "b", replace=True)
    share.rename("b", "x/y/c")
    assert (folder.path / "x/y/c").read_bytes() == b"A"


@pytest.mark.parametrize("claim", ["rename", "create"])
def test_a_claim_has_one_winner(folder, claim):
    shares = [folder.open() for _ in range(4)]

    def won(number):
        try:
            if claim == "rename":
                shares[number].rename("job", f"claim{number}")
            else:
                shares[number].write("claim", b"", exclusive=True)
        except (Missing, Held, Exists):
            return False
        return True

    with ThreadPoolExecutor(4) as pool:
        for _ in range(20):
            (folder.path / "job").touch()
            assert sum(pool.map(won, range(4))) == 1
            for path in folder.path.iterdir():
                path.unlink()
    for share in shares:
        share.close()


@pytest.mark.parametrize("data", [b"", b"mine", b"m" * 70_000], ids=len)
def test_remove_only_what_was_read(share, folder, data):
    (folder.path / "r").write_bytes(data + b"!")
    assert not share.remove("r", only_if=data)
    assert not share.remove("r", only_if=data + b"?")
    (folder.path / "r").write_bytes(data)
    assert share.remove("r", only_if=data)
    assert not share.remove("r")
    assert not share.remove("r", only_if=data)


def test_folders(share, folder):
    share.make_folder("a/b")
    share.make_folder("A/B")
    assert not share.remove_folder("a")
    assert share.remove_folder("a/b")
    assert not share.remove_folder("a/b")
    assert [path.name for path in folder.path.rglob("*")] == ["a"]
    for on_a_folder in (lambda: share.read("a", 9), lambda: share.publish("a", b"x")):
        with pytest.raises(Denied):
            on_a_folder()
    assert os.listdir(folder.path) == ["a"]


def test_a_missing_file_is_told_from_a_missing_folder(share, folder):
    calls = [
        lambda: share.read("a", 9),
        lambda: share.read("sub/a", 9),
        lambda: share.list("sub"),
        lambda: share.rename("a", "b"),
    ]
    for call in calls:
        with pytest.raises(Missing):
            call()
    assert share.stat("a") is None
    folder.path.rmdir()
    calls += [
        lambda: share.stat("a"),
        lambda: share.remove("a"),
        lambda: share.publish("sub/a", b"x"),
        lambda: share.append("a", b"x"),
        lambda: share.make_folder("sub"),
        lambda: share.watch("", print),
        share.list,
    ]
    for call in calls:
        with pytest.raises(Unreachable, match="does not exist"):
            call()
    assert not folder.path.exists()
    folder.path.mkdir()
    assert share.list() == []


@pytest.mark.parametrize(
    "path", ["../x", "a/../../x", "a:stream", "NUL", "con.txt", "a.", "a\0b", "x" * 256, "a*"]
)
def test_a_path_that_is_no_plain_name_is_refused(share, folder, path):
    with pytest.raises(Outside):
        share.publish(path, b"x")
    assert os.listdir(folder.path) == []


def test_sweep_takes_only_temporary_files(share, folder):
    for name in ("~a.rsp.$fbc", "~b.log.$fbc", "a.rsp", "~other.tmp"):
        (folder.path / name).touch()
    share.sweep("", "*.RSP")
    assert sorted(os.listdir(folder.path)) == ["a.rsp", "~b.log.$fbc", "~other.tmp"]


def test_events(share, folder, events):
    heard, watch = events
    share.publish("a.req", b"x")
    wait_for(lambda: (Change.RENAMED, "a.req") in heard)
    with open(folder.path / "a.req", "ab", buffering=0) as file:
        file.write(b"y")
        wait_for(lambda: (Change.WRITTEN, "a.req") in heard)
    share.remove("a.req")
    wait_for(lambda: (Change.GONE, "a.req") in heard)
    assert watch.alive()


def test_a_watch_knows_that_its_folder_was_replaced(folder, events):
    shutil.rmtree(folder.path)
    folder.path.mkdir()
    assert wait_for(lambda: not events[1].alive())
