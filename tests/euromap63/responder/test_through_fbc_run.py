"""A real `fbc run`, on a local folder and on Samba, with the examples of 3.14 and the jobs of real hosts."""

import re
import time

import pytest

from tests.support.host import Host, Software, outcomes
from tests.support.process import fbc, wait_for

PROCESSED = "00000001 PROCESSED;\r\n"
VENDOR = '@ActMyPara,N,3,1,0,"","";\n@SetMyPara_1,N,3,1,1,"","";\n@SetMyPara_2,N,3,1,1,"","";\n'


@pytest.fixture
def start(folder, tmp_path, serve):
    def started(settings="", tokens=VENDOR):
        (tmp_path / "vendor.id").write_text(tokens)
        spellings = ("\\\\server1\\vol1\\mach_10", "\\\\TOYOPC2\\Euromap63command")
        (tmp_path / "fbc.ini").write_text(
            f"[PRESS]\nROLE=responder\nSESSIONPATH={folder.spelling}\n{folder.login}TOKENS=vendor.id\n{settings}\n"
            + "".join(f"PATHMAP={spelling} => {folder.spelling}\n" for spelling in spellings)
        )
        serve(tmp_path / "fbc.ini")
        return Host(folder.path)

    return started


def example(host, name, commands):
    """`~` stands for the folder that the examples name."""
    text = f'JOB {name} RESPONSE\r\n"~{name}.log";\r\n\r\n{commands}\r\n'
    host.put(f"{name.upper()}.JOB", text.replace("~", "\\\\server1\\vol1\\mach_10\\"))
    assert host.ask(f'00000001 EXECUTE "{name.upper()}.JOB";\r\n') == PROCESSED
    return host.log(name)


def test_the_examples_on_the_simulator(start):
    host = start("CYCLETIME=0.002\nSHOTS=0\nSEED=1")
    parameters = "DATE,TIME,COUNT,ActCntCyc,ActCntCycRej,ActFrcClp,@ActMyPara"
    spc = 'REPORT spc APPEND "~prot\\spc.dat" START IMMEDIATE // now\r\nSTOP NEVER CYCLIC SHOT 1 SESSION 1000'
    assert example(host, "pd", f"{spc} PARAMETERS {parameters};") == []  # 3.14.1
    sets = 'SetDescMold "MOLD 1314"|SetTimMach 10150019971201|'
    sets += "SetCntCyc 1000|@SetMyPara_1 23.6|@SetMyPara_2 100000.6"
    commands = "".join(f"SET {each};\r\n" for each in sets.split("|"))
    assert example(host, "set", commands) == ["ok", "ok", "ok", "ok", "06 21"]  # 3.14.7
    assert wait_for(lambda: host.log("pd")) == ["ok"]
    header, *rows = host.text("prot/spc.dat").splitlines()
    assert (header, len(rows)) == (parameters, 1000)
    for count, row in enumerate(rows, 1):
        assert re.fullmatch(rf"19971201,10:1\d:\d\d,{count},{count},\d+,[78]\d\d\.\d,\d+\.\d", row)

    status = 'REPORT status REWRITE "~prot\\status.dat" START IMMEDIATE STOP NEVER CYCLIC TIME 00:00:10'
    assert example(host, "machstat", f"{status} PARAMETERS ActStsMach;") == []  # 3.14.3
    assert re.fullmatch(r"ActStsMach\r\n0I0[01][01]\r\n", host.text("prot/status.dat"))

    assert example(host, "up", 'UPLOAD "~data\\dataset_2" ACTIVE START IMMEDIATE;') == ["ok"]
    assert example(host, "down", 'DOWNLOAD "~data\\dataset_2" dataset_2 START SetDescPrt = "A1000140";') == []
    assert example(host, "part", 'SET SetDescPrt "A1000140";') == ["ok"]
    assert wait_for(lambda: host.log("down")) == ["ok"]  # 3.14.6
    assert example(host, "up", 'UPLOAD "~copy" dataset_2 START IMMEDIATE;') == ["ok"]
    assert host.text("copy") == host.text("data/dataset_2")

    assert example(host, "getid", 'GETID "~config.dat";') == ["ok"]  # 3.14.8
    for entry in (
        r'ActTimFill\[1\],N,\d,\d,0,"Seconds"',
        r'SetTimCyc,N,\d,\d,1,"Seconds"',
        '@SetMyPara_1,N,3,1,1,""',
    ):
        assert re.search(rf'^{entry},".*";\r$', host.text("config.dat"), re.M)


def test_the_examples_on_the_file_driver(start, tmp_path):
    software = Software(tmp_path)
    software.tell(time="1997-12-08T10:00:00")
    host = start("DRIVER=file\nVALUESPATH=values\nACKNOWLEDGE=start")
    alarms = 'EVENT myEventAlarms ALARMS REWRITE "~prot\\alr.dat" START IMMEDIATE STOP TIME>= 23:59:59;'
    assert example(host, "alr", alarms) == ["ok"]  # 3.14.2
    current = 'EVENT CURRENT_ALARMS REWRITE "~prot\\alarm.dat" START IMMEDIATE STOP NEVER;'
    assert example(host, "alarm", current) == ["ok"]  # 3.14.4
    raised = [{"number": 3, "text": "Out of range"}, {"number": 10, "text": "Force too high"}]
    software.tell(time="1997-12-08T11:50:31", values={"ActCntCyc": 1103}, alarms=raised)
    second = '2,19971208,11:50:31,1103,1,0010,"Force too high"\r\n'
    assert wait_for(lambda: host.text("prot/alr.dat")) == second
    assert (
        wait_for(lambda: host.text("prot/alarm.dat"))
        == '1,19971208,11:50:31,1103,1,0003,"Out of range"\r\n' + second
    )
    assert example(host, "download", 'DOWNLOAD "~data\\dataset_1" ACTIVE START IMMEDIATE;') == [
        "06 16"
    ]  # 3.14.5


def test_every_job_of_a_real_host(start, field):
    files = {f"{path.parent.name}/{path.name}": path.read_bytes() for path in field.glob("euromap63/*/*")}
    jobs = {name for name in files if name.upper().endswith(".JOB")}
    vendors = set(re.findall(r"@[^\s,]+", "\n".join(files[name].decode() for name in jobs)))
    host = start(
        "CYCLETIME=0.05", "".join(f'{token},N,4,1,{token[1:4] == "Set":d},"","";\n' for token in vendors)
    )

    def run(job, request=None):
        jobs.remove(job)
        name = job.split("/")[1]
        host.put(name, files[job])
        return outcomes(
            host.ask(files[request], int(request[-5])) if request else host.ask(f'00000001 EXECUTE "{name}";')
        )

    def assert_reports(job, file):
        asked = re.findall(r"(?:\[.*?\]|[^\s,;])+", files[job].decode().split("PARAMETERS")[1])
        rows = wait_for(lambda: host.rows(file)[1:])
        assert host.text(file).splitlines()[0] == ",".join(asked)
        assert all(len(row) == len(asked) and "?" not in row for row in rows)

    assert run("toyo/PD.JOB", "toyo/SESS0000.REQ") == ["05 4", "ok"]
    assert_reports("toyo/PD.JOB", "data/spc.dat")
    assert (run("toyo/SET.JOB", "toyo/SESS0001.REQ"), host.log("data/SET")) == (["ok", "ok"], ["ok", "ok"])
    assert host.values("SetStrPlst[1], @SetStrInj_S_1[1]") == ["105.00", "27.0"]
    for job, file in [
        ("engel/ReportDataIMM.job", "ReportDataIMM.dat"),
        ("kraussmaffei/REPORTS.JOB", "REPORTS.DAT"),
    ]:
        assert run(job) == ["ok"]
        assert_reports(job, file)
    for job, request, text in [
        ("weidmueller/GETID", "weidmueller/SESS0002.REQ", "\r\nActCntCyc,N,"),
        ("kraussmaffei/GETID", None, "\r\n@020Inj1T1.TmpAct,N,4,1,0,"),
        ("weidmueller/GETINFO", "weidmueller/SESS0003.REQ", '\r\nActiveReports,"spc" '),
        ("kraussmaffei/GETINFO", None, '\r\nCharDef,"1252";'),
    ]:
        stem = job.split("/")[1]
        assert (run(f"{job}.JOB", request), outcomes(host.text(f"{stem}.LOG"))) == (["ok"], ["ok", "ok"])
        assert text in host.text(f"{stem}.DAT")
        (host.folder / f"{stem}.DAT").unlink()
    assert run("kraussmaffei/ABORT.JOB") == ["ok"]
    for log in ("ABORT.LOG", "REPORTS.LOG", "ReportDataIMM.log", "data/pd.log"):
        assert outcomes(host.text(log)) == ["ok", "ok"]
    assert jobs == set()


def test_a_slow_writer_and_bad_input(start):
    host = start()
    host.put("j.job", 'JOB j RESPONSE "j.log"; GETINFO "i.dat";')
    request = b'00000001 CONNECT;\r\n00000002 EXECUTE "j.job";\r\n00000003 CONNECT;'
    with open(host.folder / "SESS0000.REQ", "wb", buffering=0) as file:
        for byte in request:
            file.write(bytes([byte]))
            time.sleep(0.005)
    assert outcomes(host.answer()) == ["05 4", "ok", "ok"]
    for byte in request:
        with open(host.folder / "SESS0000.REQ", "ab") as file:
            file.write(bytes([byte]))
        time.sleep(0.005)
    assert outcomes(host.answer()) == ["ok", "ok", "ok"]
    for data, code, cause in [
        (bytes(range(256)) * 4, "05 2", "byte 0x81 is not cp1252 text"),
        (b" " * 5_000_000, "05 2", "the limit is 1,048,576"),
        (b'00000001 EXECUTE "..\\fbc.ini";', "05 3", "outside this station's folders"),
    ]:
        answer = host.ask(data)
        assert (outcomes(answer), cause in answer, host.connect()) == ([code], True, "ok"), answer


def test_once_answers_what_waits_and_ends(tmp_path):
    (tmp_path / "MACHINE.INI").write_text("[MACHINES]\n1=M1\n[M1]\nSESSIONPATH=m1\nMAXSESSIONS=3\n")
    host = Host(tmp_path / "m1")
    host.send('SET SetCntMld 8; REPORT r "r.dat" START IMMEDIATE STOP NEVER PARAMETERS SetCntMld;')
    assert fbc("run", tmp_path / "MACHINE.INI", "--role", "responder", "--once").returncode == 0
    assert (host.answer(), host.log(), host.rows()) == (PROCESSED, ["ok", "ok"], [["8"]])


def test_once_takes_in_a_whole_backlog_of_snapshots(tmp_path):
    software = Software(tmp_path)
    software.shots(*range(1200))
    (tmp_path / "press").mkdir()
    (tmp_path / "fbc.ini").write_text(f"[PRESS]\nROLE=responder\nSESSIONPATH=press\n{software.SETTINGS}")
    assert fbc("run", tmp_path / "fbc.ini", "--once").returncode == 0
    assert list(software.values.iterdir()) == []
