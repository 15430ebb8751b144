import re

import pytest

from fbc.errors import SettingsError
from fbc.euromap63.files.codes import Code
from tests.support.host import ALWAYS, Software, press

NOW = "START IMMEDIATE"
LATER = "START ActCntCyc > 99999"
REPORT = f'REPORT r "r.dat" {ALWAYS} CYCLIC PARAMETERS COUNT;'
EVENT = f'EVENT e ALARMS "e.dat" {ALWAYS};'
BROKEN = """
from fbc.euromap63.responder.driver import Driver
class Broken(Driver):
    def poll(self): return ()
    def apply(self, order): return 1 / 0
"""

# For each code of 3.8: the station's settings, a job that runs first, and the job that gets the code.
SITUATIONS = {
    3: ("MAXJOBS=1", REPORT, 'GETID "i";'),
    4: ("", None, f'REPORT r "." {ALWAYS} PARAMETERS COUNT;'),
    5: ("", None, "REPORT r;"),
    6: ("", None, f'REPORT r "r" {ALWAYS} PARAMETERS ActTmpBrlZn[1,13];'),
    7: ("MAXREPORTS=1", REPORT, REPORT.replace("r", "s")),
    8: ("", None, "EVENT;"),
    9: ("MAXEVENTS=1", EVENT, EVENT.replace("e", "f")),
    10: ("", None, EVENT.replace("ALARMS", "FIRES")),
    11: ("", None, "ABORT NOW;"),
    12: ("", None, "UPLOAD;"),
    13: ("", None, f'UPLOAD "j.job\\a.set" ACTIVE {NOW};'),
    14: ("", None, "DOWNLOAD;"),
    15: ("", None, f'DOWNLOAD "none.set" ACTIVE {NOW};'),
    16: ("WRITABLE=no", None, f'DOWNLOAD "a.set" ACTIVE {NOW};'),
    17: ("", None, "GETINFO;"),
    18: ("", None, "GETID;"),
    19: ("", None, "SET SetTimCyc;"),
    20: ("", None, "SET ActCntCyc 1;"),
    21: ("", None, "SET SetTmpBrlZn[1,1] 1000;"),
    22: ("", None, "SET SetTimeCyc 1;"),
    23: ("", None, "RESTART;"),
    24: ("", None, REPORT.replace("IMMEDIATE", "NOW")),
    25: ("", None, REPORT.replace("NEVER", "SOON")),
    26: ("", None, "SET SetTimCyc 1.2345678901234567;"),
    27: ("", None, "SET SetTimCyc 1.2.3;"),
    28: ("", None, REPORT.replace("NEVER", "ActCntCyc == 1")),
    29: ("", None, "SET SetTimMach 25000020260101;"),
    30: ("", None, "SET SetTimMach 08000020261301;"),
    31: ("", None, 'GETID "i" "j";'),
    32: ("DRIVER=broken_driver:Broken\nWRITABLE=yes", None, "SET SetTimCyc 1;"),
    33: ("", REPORT, REPORT),
    34: ("", EVENT, EVENT.replace("ALARMS", "CHANGES")),
    35: ("", f'DOWNLOAD "a" ACTIVE {LATER};', f'DOWNLOAD "b" ACTIVE {NOW};'),
    36: ("", REPORT, "ABORT EVENT r;"),
    37: ("", None, f'UPLOAD "a.set" nowhere {NOW};'),
}


@pytest.mark.parametrize("code", [code.number for code in Code if code.error_class == 6])
def test_each_code_has_its_situation(rig, code):
    settings, first, job = SITUATIONS[code]
    (rig.folder / "broken_driver.py").write_text(BROKEN)
    host = press(rig, settings)
    assert first is None or host.run(first, "first") == []
    host.run(job)
    assert rig.advance_until(host.log) == [f"06 {code}"]
    assert host.run("ABORT ALL;") == ["ok"]


def test_a_mistyped_token_gets_the_nearest_one(rig):
    host = press(rig)
    host.report(ALWAYS, "ActTimeCyc")
    assert "Did you mean ActTimCyc?" in host.text("r.log")


def test_sets_are_checked_one_by_one_and_logged(rig, caplog):
    host = press(rig, "CYCLETIME=1000")
    host.run(f'EVENT e CHANGES "e.dat" {ALWAYS};', "e")
    sets = {
        "SetTmpBrlZn[1,2] 231.54": "ok",
        "SetTmpBrlZn[1,2] 451": "06 21",
        "SetStrPlst[1] -1": "06 21",
        'SetStrPlst[1] "1"': "06 27",
        "SetCfgBrlZn[1,1] X": "06 21",
        "SetCfgBrlZn[1,1] S": "ok",
        'SetDescMold "0012"': "ok",
        "SetFrcClp 1.5e3": "ok",
    }
    assert host.run("".join(f"SET {each};" for each in sets)) == list(sets.values())
    assert host.values("SetTmpBrlZn[1,2],SetCfgBrlZn[1,1],SetDescMld,SetFreClp") == [
        "231.5",
        "S",
        "0012",
        "1500.0",
    ]
    assert "SET SetTmpBrlZn[1,2] from 220.0 to 231.5" in caplog.text
    assert (
        host.text("e.dat").splitlines()[0].endswith(',SetTmpBrlZn[1,2],220.0,231.5,"host",0,"SET in job j"')
    )


def test_the_machine_clock_is_an_offset_that_outlives_a_restart(rig):
    host = press(rig)
    host.run("SET SetTimMach 08300020000627;")
    assert host.text("j.log").endswith('"SET command" 20000627 08:30:00;\r\n')
    rig.kill()
    rig.start()
    assert host.values("DATE, TIME") == ["20000627", "08:30:02"]
    assert rig.clock.now().year == 2026


def test_only_the_simulator_is_writable_unasked(rig):
    host = press(rig, Software(rig.folder).SETTINGS.replace("WRITABLE=yes", ""))
    assert host.run("SET SetTimCyc 1; SET SetTimMach 08300020000627;") == ["06 20", "06 20"]
    assert host.run('GETID "i.dat";') == ["ok"]
    assert not re.search(r',1,"', host.text("i.dat"))


@pytest.mark.parametrize(
    ("target", "file"), [("a.set", "a.set"), ("sets\\", "sets/ACTIVE.set"), ("old", "old/ACTIVE.set")]
)
def test_a_download_restores_what_was_uploaded(rig, target, file, caplog):
    host = press(rig, "CYCLETIME=1000")
    (host.folder / "old").mkdir()
    host.run('SET SetDescPrt "Lid; ""45"" é"; SET SetTmpOil 50;')
    assert host.run(f'UPLOAD "{target}" ACTIVE {NOW};') == ["ok"]
    assert "\r\nSET SetTmpOil 50.0;\r\n" in host.text(file)
    host.run('SET SetDescPrt "Cap"; SET SetTmpOil 40;')
    host.run(f'EVENT e CHANGES "e.dat" {ALWAYS};', "e")
    assert host.run(f'DOWNLOAD "{target}" ACTIVE {NOW};') == ["ok"]
    assert host.values("SetDescPrt, SetTmpOil") == ['Lid; "45" é', "50.0"]
    assert [line[4] for line in host.lines("e.dat")] == ["DOWNLOAD FROM HOST", "SetDescPrt", "SetTmpOil"]
    assert "DOWNLOAD SetTmpOil from 40.0 to 50.0" in caplog.text


@pytest.mark.parametrize("rest", ["", "SET SetTmpOil 91; END;", "SET ActCntCyc 1; END;", "SET @X 1; END;"])
def test_a_download_applies_whole_or_not_at_all(rig, rest):
    host = press(rig)
    host.put("a.set", f"DATASET 1; SET SetCntMld 8; {rest}")
    host.run(f'DOWNLOAD "a.set" ACTIVE {NOW};')
    assert (rig.advance_until(host.log), host.values("SetCntMld")) == (["06 16"], ["4"])


def test_archives_keep_any_bytes_across_a_restart_up_to_max_archives(rig):
    host = press(rig, "MAXARCHIVES=1")
    host.put("a.bin", bytes(range(256)))
    for archive, outcome in [("one", "ok"), ('"ONE"', "ok"), ("two", "06 16")]:
        host.run(f'DOWNLOAD "a.bin" {archive} {NOW};')
        assert rig.advance_until(host.log) == [outcome]
    rig.kill()
    rig.start()
    assert host.run(f'UPLOAD "out\\" one {NOW};') == ["ok"]
    assert (host.folder / "out" / "one.set").read_bytes() == bytes(range(256))


def test_transfers_wait_for_their_start(rig):
    host = press(rig)
    host.put("a.set", "DATASET 1; SET SetCntMld 8; END;")
    assert host.run('DOWNLOAD "a.set" ACTIVE START SetDescPrt = "Lid";', "down") == []
    assert host.run('UPLOAD "b.set" ACTIVE START SetCntMld > 4;', "up") == []
    assert host.run('UPLOAD "c.set" ACTIVE START TIME>= 09:00:00;', "never") == []
    host.run('SET SetDescPrt "Lid";')
    assert (host.log("down"), host.log("up")) == (["ok"], ["ok"])
    assert "SET SetCntMld 8;" in host.text("b.set")
    assert (host.run("ABORT JOB never;"), host.log("never"), host.text("c.set")) == (["ok"], ["ok"], "")
    assert "command: it was aborted before it began" in host.text("never.log")


def test_getinfo_lists_what_runs_as_the_host_spells_it(rig):
    host = press(rig, "PATHMAP=\\\\PC\\m => press\nMAXSESSIONS=3\nMAXEVENTS=2\nENCODING=850\nMACHDESC=Süd")
    host.run(REPORT, "a")
    host.run(EVENT, "b")
    host.run('GETINFO "i.dat";')
    lines = (host.folder / "i.dat").read_text("cp850").splitlines()
    assert {
        'MachDesc,"Süd";',
        'CharDef,"850";',
        "MaxSessions,3;",
        "MaxEvents,CHANGES 2 CURRENT_ALARMS 2 ALARMS 2;",
    } < set(lines)
    assert [line.replace("\\\\PC\\m\\", "~") for line in lines[-3:]] == [
        'ActiveJobs,"a" "~a.job" "~a.log" "b" "~b.job" "~b.log" "j" "~j.job" "~j.log";',
        'ActiveReports,"r" "~a.job" "~r.dat";',
        'ActiveEvents,"e" "ALARMS" "~b.job" "~e.dat";',
    ]
    assert [job["commands"] for job in rig.health().details["jobs"]] == [["REPORT"], ["EVENT"]]


def test_every_token_of_getid_can_be_reported(rig, samples):
    host = press(rig, f"TOKENS={samples / 'euromap63' / 'hopper.id'}\nINJUNITS=2")
    host.run('GETID "i.dat";')
    assert '\r\n@SetTmpHopper,N,3,1,1,"Celsius","Hopper temperature, set";\r\n' in host.text("i.dat")
    tokens = re.findall(r"^(\S+?),[ANB],", host.text("i.dat"), re.M)
    assert {"ActTimFill[2]", "SetTmpBrlZnLlmt[2,12]", "@SetDryerOn"} < set(tokens)
    assert host.run("SET @SetDryerOn 5; SET @ActTmpHopper 1;") == ["ok", "06 20"]
    values = dict(zip(tokens, host.values(",".join(tokens)), strict=True))
    assert (values["@SetDryerOn"], "?" in values.values()) == ("1", False)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ("TOKENS=none.id", r"5:\d+: .*TOKENS.*cannot be read"),
        ("TOKENS=bad.id", r"bad\.id:1: the type of @A is `X`"),
        ("DRIVER=simulatr", "Give one of simulator, file"),
        ("DRIVER=file", "needs VALUESPATH"),
    ],
)
def test_a_wrong_ini_is_refused_at_once(rig, settings, cause):
    (rig.folder / "bad.id").write_text('@A,X,1,0,0,"","";')
    with pytest.raises(SettingsError, match=cause):
        press(rig, settings)


@pytest.mark.parametrize(
    ("command", "code"),
    [
        (f'REPORT r "J.LOG" {ALWAYS} CYCLIC PARAMETERS COUNT;', 4),
        ('GETID "j.log";', 4),
        (f'UPLOAD "j.log" ACTIVE {NOW};', 13),
    ],
)
def test_a_command_cannot_write_where_its_log_would_replace_it(rig, command, code):
    assert press(rig).run(command) == [f"06 {code}"]
