"""A data set of several files goes down and up whole (3.10.5, 3.10.6), or the log has an error."""

import pytest

from tests.support.faults import MODES
from tests.support.host import press
from tests.support.process import link, needs_posix
from tests.support.rig import at_every_operation

NOW = "START IMMEDIATE"
MOULD = {
    "lid.set": b"\x00\xffbinary",
    "ROBOT.prg": b"MOVE 1\r\n",
    "empty.cfg": b"",
    "hot runner/z1.dat": b"230",
}
PLUG_IN = """
from fbc.euromap63.responder.driver import Driver

class Folders(Driver):
    active = {"main.bin": b"1", "robot/a.bin": b"2"}
    def poll(self): return ()
    def dataset(self): return self.active
    def takes_files(self, files): return "lid.set" in files
    def apply(self, order):
        assert (order.dataset, order.values) == (b"", {})
        self.active = order.files
        return True

class OneFile(Driver):
    def poll(self): return ()
    def takes_dataset(self, data): return True
    def apply(self, order): return True
"""


def put(host, folder, files):
    for name, data in files.items():
        host.put(f"{folder}/{name}", data)


def tree(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def run(host, command):
    host.run(f"{command} {NOW};")
    return host.wait(host.log)


def setpoints(*lines):
    return "".join(f"{line};\r\n" for line in ["DATASET 1", *(f"SET {each}" for each in lines), "END"])


@pytest.mark.parametrize("source", ["in", "IN\\", "sets/../in/"])
@pytest.mark.parametrize("target", ["out", "out\\", "new\\out"])
def test_an_archive_keeps_every_file_across_a_restart(rig, source, target):
    host = press(rig)
    put(host, "in", {**MOULD, "Thumbs.db": b"x"})
    assert run(host, f'DOWNLOAD "{source}" lid') == ["ok"]
    rig.kill()
    rig.start()
    assert run(host, f'UPLOAD "{target}" LID') == ["ok"]
    assert tree(host.folder / target.replace("\\", "/")) == MOULD
    assert '"UPLOAD command"' in host.text("j.log")


def test_files_that_are_still_being_copied_are_waited_for(rig):
    host = press(rig, "SETTLE=5")
    put(host, "in", {"lid.set": b"\x00"})
    host.run(f'DOWNLOAD "in" lid {NOW};')
    for name, data in MOULD.items():
        rig.advance(2)
        put(host, "in", {name: data})
    assert host.wait(host.log) == run(host, 'UPLOAD "out" lid') == ["ok"]
    assert tree(host.folder / "out") == MOULD


def test_the_active_data_set_takes_the_setpoints_of_every_file(rig):
    host = press(rig, "CYCLETIME=1000")
    put(
        host,
        "in",
        {"ACTIVE.set": setpoints("SetCntMld 8"), "oil/b.txt": setpoints("SetTmpOil 51", "SetCntMld 8")},
    )
    assert run(host, 'DOWNLOAD "in" ACTIVE') == ["ok"]
    assert host.values("SetCntMld, SetTmpOil") == ["8", "51.0"]


@pytest.mark.parametrize(
    "second", [b"\x00robot", b"", setpoints("SetCntMld 2"), setpoints("SetCntCyc 2.5"), setpoints("@X 1")]
)
def test_one_file_that_cannot_be_applied_stops_them_all_and_is_named(rig, second):
    host = press(rig, "CYCLETIME=1000")
    put(host, "in", {"ACTIVE.set": setpoints("SetCntMld 8"), "robot.prg": second})
    assert run(host, 'DOWNLOAD "in" ACTIVE') == ["06 16"]
    assert "robot.prg" in host.text("j.log")
    assert host.values("SetCntMld") == ["4"]


def test_a_plug_in_takes_and_gives_several_files(rig):
    (rig.folder / "folder_driver.py").write_text(PLUG_IN)
    host = press(rig, "DRIVER=folder_driver:Folders\nWRITABLE=yes")
    assert run(host, 'UPLOAD "first" ACTIVE') == ["ok"]
    assert tree(host.folder / "first") == {"main.bin": b"1", "robot/a.bin": b"2"}
    put(host, "in", MOULD)
    assert run(host, 'DOWNLOAD "in" ACTIVE') == run(host, 'UPLOAD "out" ACTIVE') == ["ok"]
    assert tree(host.folder / "out") == MOULD


def test_a_plug_in_for_one_file_is_not_given_a_part(rig):
    (rig.folder / "folder_driver.py").write_text(PLUG_IN)
    host = press(rig, "DRIVER=folder_driver:OneFile\nWRITABLE=yes")
    put(host, "in", MOULD)
    assert run(host, 'DOWNLOAD "in" ACTIVE') == ["06 16"]


def test_an_upload_replaces_no_file_by_a_folder_and_tells_of_strangers(rig):
    host = press(rig)
    put(host, "in", MOULD)
    put(host, "used", {"old.set": b"old"})
    run(host, 'DOWNLOAD "in" lid')
    assert run(host, 'UPLOAD "used\\old.set" lid') == ["06 13"]
    assert run(host, 'UPLOAD "used" lid') == ["ok"]
    assert "also holds files that are not of this data set" in host.text("j.log")
    assert tree(host.folder / "used") == {**MOULD, "old.set": b"old"}


def test_an_upload_with_one_forbidden_name_writes_nothing(rig):
    host = press(rig)
    put(host, "in", {"a.bin": b"1", "d.log": b"2"})
    run(host, 'DOWNLOAD "in" lid')
    host.put("out/d.job", f'JOB d RESPONSE "d.log";\r\nUPLOAD ".\\" lid {NOW};\r\n')
    host.ask('00000001 EXECUTE "out\\d.job";\r\n')
    assert host.wait(lambda: host.log("out/d")) == ["06 13"]
    assert not (host.folder / "out/a.bin").exists()


def test_a_job_that_lies_in_the_folder_is_no_part_of_the_data_set(rig):
    host = press(rig)
    put(host, "in", {**MOULD, "d.job": f'JOB d RESPONSE "d.log";\r\nDOWNLOAD ".\\" lid {NOW};\r\n'})
    host.ask('00000001 EXECUTE "in\\d.job";\r\n')
    assert host.wait(lambda: host.log("in/d")) == run(host, 'UPLOAD "out" lid') == ["ok"]
    assert tree(host.folder / "out") == MOULD


def test_from_the_session_folder_only_the_usual_file_is_taken_and_named(rig):
    host = press(rig)
    assert run(host, 'UPLOAD ".\\" ACTIVE') == run(host, 'DOWNLOAD ".\\" ACTIVE') == ["ok"]
    assert "DOWNLOAD command: ACTIVE.set was taken" in host.text("j.log")


@pytest.mark.parametrize("case", ["empty", "missing", "too large", "too many", "link", "loop", "letter case"])
def test_a_folder_that_cannot_be_taken_whole(rig, case):
    host = press(rig, "MAXFILESIZE=1 KiB")
    folder = host.folder / "in"
    if case == "empty":
        folder.mkdir()
    elif case != "missing":
        put(host, "in", {"a.bin": b"1" * 600})
    if case == "too large":
        put(host, "in", {"b.bin": b"1" * 600})
    elif case == "too many":
        put(host, "in", {f"{number}.bin": b"" for number in range(1000)})
    elif case == "link":
        link(folder / "b.ini", "../../fbc.ini")
    elif case == "loop":
        link(folder / "again", ".")
    elif case == "letter case":
        needs_posix("names that differ only in case")
        put(host, "in", {"A.BIN": b"2"})
    assert run(host, 'DOWNLOAD "in\\" lid') == ["06 15"]
    assert run(host, 'UPLOAD "out" lid') == ["06 37"]


def test_an_archive_of_the_first_release_is_still_given_back(rig):
    host = press(rig)
    rig.station().journal.put("archive/lid", "\x00\xffold")
    assert run(host, 'UPLOAD "a.bin" lid') == ["ok"]
    assert (host.folder / "a.bin").read_bytes() == b"\x00\xffold"


@pytest.mark.parametrize("mode", MODES)
def test_several_files_with_every_operation_failing_in_turn(tmp_path, mode):
    def flow(rig, arm):
        host = press(rig, "CYCLETIME=1000\nRESUME=yes")
        put(host, "in", MOULD)
        arm()
        assert run(host, 'DOWNLOAD "in" lid') == run(host, 'UPLOAD "out" lid') == ["ok"]
        assert tree(host.folder / "out") == MOULD

    at_every_operation(tmp_path, mode, flow, quick=4)


def test_a_folder_with_one_file_comes_up_under_that_name(rig):
    host = press(rig)
    put(host, "in", {"mould.stp": b"abc"})
    assert run(host, 'DOWNLOAD "in" lid') == ["ok"]
    assert run(host, 'UPLOAD "out\\" lid') == run(host, 'UPLOAD "copy.stp" lid') == ["ok"]
    assert tree(host.folder / "out") == {"mould.stp": b"abc"}
    assert (host.folder / "copy.stp").read_bytes() == b"abc"


@pytest.mark.parametrize(
    ("names", "outcome"),
    [
        (["a.set", "shots.dat", "other.job", "other.log"], "ok"),
        (["LID.set", "a.set", "shots.csv"], "ok"),
        (["a.set", "robot.prg"], "06 15"),
        (["lid.set", "LID.prg"], "06 15"),
        (["a.set", "b.set"], "06 15"),
    ],
)
def test_no_part_of_a_data_set_is_taken_from_the_session_folder(rig, names, outcome):
    host = press(rig)
    for name in names:
        host.put(name, setpoints("SetCntMld 8"))
    assert run(host, 'DOWNLOAD ".\\" lid') == [outcome]


def test_several_files_are_not_uploaded_into_the_session_folder(rig):
    host = press(rig)
    put(host, "in", MOULD)
    run(host, 'DOWNLOAD "in" lid')
    assert run(host, 'UPLOAD ".\\" lid') == ["06 13"]
    assert not (host.folder / "lid.set").exists()
