import random

import pytest

from tests.support.host import ALWAYS, outcomes, press
from tests.support.process import link

EXECUTE = '00000001 EXECUTE "j.job";\r\n'


def test_the_first_connect_alone_tells_of_the_start(rig):
    host = press(rig)
    host.put("j.job", 'JOB j RESPONSE "j.log"; GETID "id.dat";')
    assert host.ask('REQ_0001 CONNECT ;\r\nREQ_0002 EXECUTE "j.job";REQ_0003 CONNECT;') == (
        'REQ_0001 ERROR 05 00000004 "Interface was started";\r\n'
        "REQ_0002 PROCESSED;\r\nREQ_0003 PROCESSED;\r\n"
    )
    assert host.text("j.log") == (
        'COMMAND 1 PROCESSED "JOB command" 20260302 08:00:02;\r\n'
        'COMMAND 2 PROCESSED "GETID command" 20260302 08:00:02;\r\n'
    )
    assert host.connect() == "ok"
    assert sorted(path.name for path in host.folder.iterdir()) == ["id.dat", "j.job", "j.log"]
    assert rig.station().journal.items("session/") == rig.station().journal.items("job/") == {}


def test_a_connect_does_not_touch_the_journal(rig):
    host = press(rig)
    host.connect()
    before = len(rig.faults.log)
    host.connect()
    steps = [operation.split()[0] for operation in rig.faults.log[before:]]
    assert [step for step in steps if step not in ("list", "fetch")] == ["write", "rename", "remove"]


def test_session_numbers_end_below_max_sessions(rig):
    host = press(rig, "MAXSESSIONS=2")
    assert outcomes(host.ask("00000001 CONNECT;", 1)) == ["05 4"]
    answer = host.ask(EXECUTE, 2)
    assert (outcomes(answer), "MaxSessions is 2" in answer) == (["05 5"], True)


def test_an_offline_machine(rig):
    host = press(rig, "OFFLINE=yes")
    assert outcomes(host.ask("00000001 CONNECT;" + EXECUTE)) == ["05 6", "05 6"]
    assert rig.health().state == "offline"


@pytest.mark.parametrize(
    ("job", "code", "text"),
    [
        (None, "05 3", "j.job does not exist"),
        ('JOB j RESPONSE "../j.log"; GETID "i";', "05 3", "outside"),
        ('JOB j RESPONSE "folder"; GETID "i";', "05 3", "is a folder"),
        ('JOB j RESPONSE "SESS0001.REQ"; GETID "i";', "05 3", "sessions use"),
        (" " * 2**20 + 'JOB j RESPONSE "j.log";', "05 3", "the limit is 1,048,576"),
        ('GETID "i";', "05 7", "j.job:1:1: the first command is not JOB"),
        ("", "05 7", "not JOB"),
    ],
    ids=range(7),
)
def test_a_job_that_cannot_begin(rig, job, code, text):
    host = press(rig)
    (host.folder / "folder").mkdir()
    if job is not None:
        host.put("j.job", job)
    answer = host.ask(EXECUTE)
    assert (outcomes(answer), text in answer) == ([code], True)
    assert {path.name for path in host.folder.iterdir()} <= {"folder", "j.job"}
    assert host.run('GETID "i";') == ["ok"]
    assert rig.station().journal.items("job/") == {}


@pytest.mark.parametrize(
    "data", [b"", b"1 CONNECT;", random.Random(1).randbytes(5000), b"x" * 2**21], ids=range(4)
)
def test_what_is_no_request_is_answered_and_set_aside(rig, data):
    host = press(rig)
    answer = host.ask(data)
    assert (answer[:9], outcomes(answer)) == ("???????? ", ["05 2"])
    kept, reason = sorted((host.folder / "rejected").iterdir())
    assert (kept.read_bytes(), reason.read_text("cp1252")[:12]) == (data, "SESS0000.REQ")
    assert host.connect() == "05 4"


def test_the_request_comes_before_its_job(rig):
    host = press(rig)
    host.put("SESS0000.REQ", EXECUTE)
    rig.advance(3)
    job = 'JOB j RESPONSE "j.log";\r\nSET SetCntMld 8;\r\nSET SetCntPrt 1000;\r\n'
    for length in range(len(job) + 1):
        host.put("j.job", job[:length])
        rig.advance(0.2)
    assert (outcomes(host.answer()), host.log()) == (["ok"], ["ok", "ok"])
    assert host.values("SetCntMld, SetCntPrt") == ["8", "1000"]


def test_other_sessions_go_on_while_one_waits_and_a_withdrawn_one_never_runs(rig):
    host = press(rig, "JOBWAIT=60")
    host.put("SESS0001.REQ", EXECUTE)
    assert host.connect() == "05 4"
    (host.folder / "SESS0001.REQ").unlink()
    host.put("j.job", 'JOB j RESPONSE "j.log"; SET SetCntMld 8;')
    rig.advance(70)
    assert [path.name for path in host.folder.iterdir()] == ["j.job"]


def test_the_log_takes_the_place_of_the_job_file(rig):
    host = press(rig)
    host.put("j.job", 'JOB j RESPONSE "j.job"; SET SetCntMld 8;')
    assert outcomes(host.ask(EXECUTE)) == ["ok"]
    assert outcomes(host.text("j.job")) == ["ok", "ok"]


def test_such_a_log_does_not_overwrite_the_next_job(rig):
    host = press(rig)
    host.put("j.job", f'JOB j RESPONSE "j.job"; EVENT e ALARMS "e.dat" {ALWAYS};')
    host.ask(EXECUTE)
    rig.kill()
    host.put("j.job", 'JOB j RESPONSE "j.job"; SET SetCntMld 8;')
    rig.start()
    assert (outcomes(host.ask(EXECUTE)), host.values("SetCntMld")) == (["ok"], ["8"])


def test_an_old_answer_is_replaced_and_names_ignore_case(rig):
    host = press(rig)
    host.put("SESS0000.RSP", "an old answer")
    host.put("Jobs/Info.Job", 'JOB j RESPONSE "logs\\j.log"; GETINFO "..\\info.dat";')
    host.put("sess0000.req", '00000001 EXECUTE "JOBS\\INFO.JOB";')
    rig.advance(3)
    assert (host.answer(), host.log("Jobs/logs/j")) == ("00000001 PROCESSED;\r\n", ["ok"])
    assert host.text("info.dat").startswith("MachVendor,")


def test_a_last_set_that_may_be_cut_short_is_not_applied(rig):
    host = press(rig)
    host.put("j.job", 'JOB SET RESPONSE "j.log"; \r\nSET SetCntMld 8\r\nSET SetCntPrt 10')
    host.ask(EXECUTE)
    assert (host.log(), host.values("SetCntMld, SetCntPrt")) == (["ok", "06 31"], ["8", "0"])


@pytest.mark.parametrize(
    "file", ["..\\x.dat", "\\\\elsewhere\\share\\x.dat", "C:\\x.dat", "/x.dat", "link/x.dat", "nul"]
)
def test_no_command_leaves_the_folder(rig, file):
    host = press(rig)
    link(host.folder / "link", rig.folder)
    assert host.run(f'REPORT r "{file}" START ActCntCyc > 9999 STOP NEVER PARAMETERS COUNT;') == ["06 4"]
    assert host.run(f'GETID "{file}";') == ["06 4"]
    assert host.run(f'UPLOAD "{file}" ACTIVE START IMMEDIATE;') == ["06 13"]
    assert host.run(f'DOWNLOAD "{file}" a START IMMEDIATE;') == ["06 15"]
    assert not (rig.folder / "x.dat").exists()


@pytest.mark.parametrize("file", ["fbc.ini", "STATE\\state.db", "own.id", "values\\1.json", "orders\\1.json"])
def test_no_job_writes_to_our_own_files(rig, file):
    (rig.folder / "own.id").write_text("")
    (rig.folder / "values").mkdir()
    host = press(rig, "PATHMAP=X:\\ => .\nTOKENS=own.id\nDRIVER=file\nVALUESPATH=values\nORDERSPATH=orders")
    assert host.run(f'REPORT r "X:\\{file}" {ALWAYS} PARAMETERS COUNT;') == ["06 4"]
    assert host.run('GETID "X:\\other.id";') == ["ok"]


def test_doctor_names_a_session_number_that_is_too_high(rig):
    host = press(rig, "MAXSESSIONS=2")
    assert [finding.level for finding in rig.station().diagnose()] == ["ok", "ok"]
    host.put("SESS0003.RSP", "")
    assert list(rig.station().diagnose())[1].mend == "Set MAXSESSIONS=4 or more."
