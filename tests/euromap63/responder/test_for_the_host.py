"""Whole numbers, the names of 3.10.1, and paths in errors."""

import pytest

from fbc.euromap63.files.job import read_job
from fbc.shares.local import LocalShare
from fbc.shares.share import Denied
from tests.support.host import ALWAYS, outcomes, press
from tests.support.process import link

NAMES = ["a=b", "Lid,45", "<1>!", "x[1", "50%/h", "a\\b", "Tür", ",", "=", '12"', "START", "a/", "(#'*?)"]


def test_a_fraction_is_refused_where_only_whole_numbers_exist(rig):
    (rig.folder / "own.id").write_text('@Cores,N,2,0,1,"","";\r\n@Purge,B,1,0,1,"","";\r\n')
    host = press(rig, "CYCLETIME=1000\nTOKENS=own.id")
    sets = {
        "SetCntMld 8.0": "ok",
        "SetCntMld 1.2e1": "ok",
        "SetCntMld 2.5": "06 27",
        "SetCntMld 25e-1": "06 27",
        "SetCntMld 3.000000001": "06 27",
        "SetCntMld -0.4": "06 27",
        "@Cores 2": "ok",
        "@Cores .9": "06 27",
        "@Purge 0": "ok",
        "@Purge 0.5": "06 27",
    }
    assert host.run("".join(f"SET {each};" for each in sets)) == list(sets.values())
    assert "SetCntMld takes a whole number, not 2.5" in host.text("j.log")
    host.put("a.set", "DATASET 1; SET @Cores 3; SET SetCntMld 7.5; END;")
    assert host.run('DOWNLOAD "a.set" ACTIVE START IMMEDIATE;') == ["06 16"]
    assert host.values("SetCntMld, @Cores, @Purge") == ["12", "2", "0"]


def test_the_log_says_when_spare_decimals_are_rounded(rig):
    host = press(rig)
    assert host.run("SET SetTmpOil 50.26; SET SetTmpOil 50.20;") == ["ok", "ok"]
    rounded, exact = host.text("j.log").splitlines()[1:]
    assert '"SET command: SetTmpOil is rounded to 50.3"' in rounded
    assert '"SET command"' in exact


@pytest.mark.parametrize("name", NAMES)
def test_a_name_holds_any_characters_but_white_space(rig, name):
    host = press(rig)

    def start(command, file):
        host.put(f"{file}.job", f'JOB {name} RESPONSE "{file}.log";\r\n{command};\r\n')
        assert outcomes(host.ask(f'00000001 EXECUTE "{file}.job";\r\n')) == ["ok"]
        assert outcomes(host.text(f"{file}.log")) == ["ok"]

    report = f'REPORT {name} "r.dat" {ALWAYS} CYCLIC PARAMETERS COUNT'
    start(report, "r")
    start(f'EVENT {name} ALARMS "e.dat" {ALWAYS}', "e")
    host.run('GETINFO "i.dat";')
    quoted = '"{}"'.format(name.replace('"', '""'))
    for key in ("ActiveJobs", "ActiveReports", "ActiveEvents"):
        assert f"{key},{quoted} " in host.text("i.dat")
    for what, ended in [("REPORT", "r"), ("EVENT", "e")]:
        assert host.run(f"ABORT {what} {name};") == host.log(ended) == ["ok"]
    start(report, "r")
    assert host.run(f"ABORT JOB {name} // the report\r\n;") == host.log("r") == ["ok"]
    assert not read_job((host.folder / "r.job").read_bytes()).problems


def test_a_name_still_ends_before_a_comment_or_a_quoted_file():
    job = read_job(f'JOB j// first\r\nRESPONSE "j.log"; REPORT r"r.dat" {ALWAYS} PARAMETERS COUNT;'.encode())
    assert (job.name, job.commands[0].name, job.commands[0].file) == ("j", "r", "r.dat")


UNC = "\\\\SV1\\VOL1\\MACH1"
MAPPED = f"PATHMAP={UNC} => press\nPATHMAP=M:/ => press\nPATHMAP=G:\\DATA => press_data"


@pytest.mark.parametrize(
    ("settings", "spelled", "named"),
    [
        ("", "my sets/no such.set", "my sets\\no such.set"),
        (MAPPED, "sets/none.set", f"{UNC}\\sets\\none.set"),
        (MAPPED, f"{UNC.lower()}\\none.set", f"{UNC.lower()}\\none.set"),
        (MAPPED, "M:/my sets/none.set", "M:/my sets/none.set"),
        (MAPPED, "G:\\DATA\\none.set", "G:\\DATA\\none.set"),
    ],
)
def test_a_missing_file_is_named_as_the_host_knows_it(rig, settings, spelled, named, caplog):
    (rig.folder / "press_data").mkdir()
    host = press(rig, settings)
    assert f": {named} does not exist" in host.ask(f'00000001 EXECUTE "{spelled}";\r\n')
    host.run(f'DOWNLOAD "{spelled}" ACTIVE START IMMEDIATE;')
    assert host.wait(host.log) == ["06 15"]
    assert f": {named} does not exist" in host.text("j.log")
    assert str(rig.folder) in caplog.text  # The service's own log is for this computer's administrator.


@pytest.mark.parametrize("settings", ["", MAPPED])
@pytest.mark.parametrize(
    ("command", "named"),
    [
        ('GETID "j.log"', "j.log is this job's RESPONSE file"),
        ('GETINFO "sub"', "sub is a folder"),
        ('GETINFO ".\\"', "is a folder, not a file"),
        ('GETINFO "door\\x.dat"', "door\\x.dat is behind a link"),
        (f'REPORT r "big.set\\r.dat" {ALWAYS} PARAMETERS COUNT', "big.set\\r.dat"),
        ('DOWNLOAD "big.set" ACTIVE START IMMEDIATE', "big.set: the file has 2,000 bytes"),
        ('DOWNLOAD "sub" ACTIVE START IMMEDIATE', "sub is empty"),
        ('UPLOAD "closed.set" ACTIVE START IMMEDIATE', "closed.set: permission denied"),
    ],
)
def test_no_error_shows_a_path_of_this_computer(rig, monkeypatch, settings, command, named):
    (rig.folder / "press_data").mkdir()
    host = press(rig, f"{settings}\nMAXFILESIZE=1 KiB")
    (host.folder / "sub").mkdir()
    link(host.folder / "door", "..")
    host.put("big.set", b"x" * 2000)
    write = LocalShare.write

    def refusing(share, path, data, **options):
        if "closed" in path:
            raise Denied(f"{share.where(path)}: permission denied")
        write(share, path, data, **options)

    monkeypatch.setattr(LocalShare, "write", refusing)
    host.run(f"{command};")
    assert host.wait(host.log) != ["ok"]
    log = host.text("j.log")
    assert named in log
    assert (UNC in log) == bool(settings)
    assert rig.folder.name not in log
    assert "$fbc" not in log


def test_a_log_that_cannot_be_made_and_a_request_that_is_too_large(rig):
    host = press(rig, "MAXFILESIZE=1 KiB")
    host.put("j.job", 'JOB j RESPONSE "j.job\\j.log";\r\nABORT ALL;\r\n')
    answer = host.ask('00000001 EXECUTE "j.job";\r\n')
    assert "ERROR 05 00000003" in answer
    assert "j.job\\j.log" in answer
    answer += host.ask("x" * 2000)
    answer += "".join(path.read_text() for path in host.folder.glob("rejected/*.txt"))
    assert rig.folder.name not in answer


def test_the_error_of_a_plug_in_shows_no_folder_of_this_computer(rig):
    (rig.folder / "lost_driver.py").write_text(
        "from fbc.euromap63.responder.driver import Driver\n"
        "class Lost(Driver):\n"
        "    def poll(self): return ()\n"
        "    def dataset(self): return (self.context.folder / 'active.bin').read_bytes()\n"
    )
    host = press(rig, "DRIVER=lost_driver:Lost")
    host.run('UPLOAD "a.set" ACTIVE START IMMEDIATE;')
    assert host.wait(host.log) != ["ok"]
    assert "active.bin" in host.text("j.log")
    assert rig.folder.name not in host.text("j.log")
