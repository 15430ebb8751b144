import os
import shutil
import sys
import threading

import psutil
import pytest

from fbc.errors import SettingsError
from fbc.oma.exchange.engines import Engine, Result
from fbc.oma.files import Document
from tests.support import rays
from tests.support.lab import (
    DESIGN,
    RELAY,
    Vendor,
    ask,
    drop,
    journal,
    leftovers,
    make,
    names,
    oma,
    records,
    request,
    surface,
    values,
)
from tests.support.process import wait_for

PREAMBLE = "import pathlib, subprocess, sys, time\nrequest, out = map(pathlib.Path, sys.argv[1:3])\n"
COMMAND = 'ENGINE=command\nCOMMAND={python} "my calc.py" {request} {outdir}\n'


def with_program(rig, body, more=""):
    make(rig.folder)
    (rig.folder / "my calc.py").write_text(PREAMBLE + body)
    return rig.start(DESIGN + COMMAND + more)


def writes(**files):
    return "".join(
        f"(out / {name.replace('_', '.')!r}).write_bytes({data!r})\n" for name, data in files.items()
    )


def test_the_sample_program_makes_the_lens(rig, samples):
    make(rig.folder)
    shutil.copy(samples / "oma/engines/calculate.py", rig.folder / "my calc.py")
    answer = ask(rig.start(DESIGN + COMMAND), request())
    assert rays.check(request(), answer, (rig.folder / "sdf/1.SDF").read_bytes())
    assert list((rig.folder / "state/scratch").glob("*/*")) == []


def test_a_programs_files_are_published_under_names_that_no_other_job_has(rig):
    answer = oma("LMS", "1", STATUS=0, LDPATH=r"C:\temp\out.SDF", _OWN="kept")
    with_program(
        rig, writes(a_LMS=answer, out_SDF=surface("1"), **{"1_log": b"fine", "loop_LDS": b"REQ=LDS"})
    )
    got = records(ask(rig, request()))
    assert (got["LDPATH"], got["_OWN"]) == (str(rig.folder / "sdf/1-out.SDF"), "kept")
    assert names(rig.folder / "sdf") == ["1-out.SDF", "1.log"]
    (rig.folder / "my calc.py").write_text("raise SystemExit(1)")
    ask(rig, request())
    assert names(rig.folder / "sdf") == ["1.log"]


def test_a_files_name_never_reaches_the_command_line_unless_harmless(rig):
    with_program(rig, "(out / 'a.LMS').write_text(f'REM={request.name}')")
    assert values(ask(rig, request(), "a&b %PATH%"), "REM") == ["request.LDS"]


@pytest.mark.parametrize(
    ("body", "status"),
    [
        ("sys.exit('no licence')", "8;the program ended with exit status 1: no licence"),
        ("", "8;the program left no .LMS"),
        (writes(a_LMS=b""), "8;the program's a.LMS holds no records"),
        (writes(a_LMS=b"STATUS=0\n") + "sys.exit(3)", "8;the program ended with exit status 3"),
        (writes(a_LMS=b"STATUS=21;No clicks\n") + "sys.exit(3)", "21;No clicks"),
        (writes(a_LMS=b"JOB=2\nSTATUS=0\n"), "8;the engine answered for job 2"),
        (writes(a_LMS=b"STATUS=0\nLDPATH=1.SDF\n"), "8;the engine's LDPATH names 1.SDF"),
        (writes(a_LMS=b"STATUS=0\nXSTATUS=L;1001;Too steep;E\n"), "3;L: Too steep"),
        (writes(a_LMS=b"TRCFMT=1;400;E;R;F\nR=2500\n"), "8;the engine's answer cannot be used"),
    ],
)
def test_a_program_that_fails_still_gets_the_request_an_answer(rig, body, status):
    assert values(ask(with_program(rig, body), request()), "STATUS")[0].startswith(status)


def test_a_programs_words_do_not_bring_a_patients_name_to_the_log(rig, caplog):
    ask(with_program(rig, "sys.exit('cannot fit OKONKWO')"), request(CLIENT="Okonkwo"))
    assert "cannot fit *" in caplog.text


def test_curves_that_disagree_with_the_rx_are_warned_of(rig):
    # 4 D and 7.42 D at 1.53 make about -3.2 D at 1.5; the Rx has -1.5 D.
    with_program(rig, writes(a_LMS=b"STATUS=0\nGBASE=-7.42;-7.42\nGCROS=-7.42;-7.42\n"))
    answer = ask(rig, request())
    assert values(answer, "STATUS") == ["0"]
    assert any("left eye: FRNT, GBASE and GCROS" in text for text in values(answer, "XSTATUS"))


HANGS = """
import os
child = subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(120)'])
pathlib.Path('pids').write_text(f'{os.getpid()} {child.pid} ')
time.sleep(120)
"""


def ended(pids):
    def gone(pid):
        try:
            return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(gone, pids.read_text().split()))


def test_a_program_that_hangs_is_ended_with_its_children(rig):
    answer = ask(with_program(rig, HANGS, "TIMEOUT=3\n"), request())
    assert values(answer, "STATUS")[0].startswith("8;time-out: the program took over 3 s")
    assert wait_for(lambda: ended(rig.folder / "pids"), timeout=10)


def test_a_program_and_its_children_end_when_fbc_is_killed(rig, serve):
    with_program(rig, HANGS)
    rig.stop()
    drop(rig.folder / "lds/1.LDS", request())
    service, pids = serve(rig.folder / "fbc.ini"), rig.folder / "pids"
    wait_for(lambda: pids.exists() and pids.read_text().endswith(" "))
    service.kill()
    assert wait_for(lambda: ended(pids), timeout=10)


def test_stopping_ends_the_program_and_the_request_is_answered_after_the_restart(rig):
    rig.threads = True
    with_program(rig, HANGS)
    drop(rig.folder / "lds/1.LDS", request())
    rig.advance(3)
    pids = rig.folder / "pids"
    wait_for(lambda: pids.exists() and pids.read_text().endswith(" "))
    rig.stop()
    assert wait_for(lambda: ended(pids), timeout=10)
    rig.start(DESIGN).until((rig.folder / "lms/1.LMS").exists)
    assert records(rig.folder / "lms/1.LMS")["STATUS"] == "0"


def test_doctor_finds_a_missing_program(rig):
    make(rig.folder)
    rig.start(DESIGN + "ENGINE=command\nCOMMAND=calc-9000 {request} {outdir}\n")
    assert [
        "calc-9000 was not found" in f.message for f in rig.station().diagnose() if f.level == "error"
    ] == [True]
    assert "calc-9000 was not found" in records(ask(rig, request()))["STATUS"]


def test_the_sample_plug_in(rig, samples, monkeypatch):
    make(rig.folder)
    monkeypatch.setattr(sys, "path", list(sys.path))
    shutil.copy(samples / "oma/engines/stock_engine.py", rig.folder)
    rig.start(DESIGN + "ENGINE=stock_engine:StockEngine\nOPTION.strongest=3\n")
    assert records(ask(rig, request()))["LDNAM"] == "House SV;House SV"
    assert records(ask(rig, request(SPH="-2;-3.25")))["STATUS"].startswith("10;SPH")
    assert records(ask(rig, request(SPH=None)))["STATUS"].startswith("7;SPH")


class Scripted(Engine):
    script = None

    def calculate(self, request):
        return Scripted.script(request)


@pytest.fixture
def plug_in(rig, monkeypatch):
    """An engine that is installed under the entry point `scripted`."""
    make(rig.folder, "lds", "site/scripted-1.dist-info")
    (rig.folder / "site/scripted-1.dist-info/METADATA").write_text("Name: scripted\nVersion: 1\n")
    (rig.folder / "site/scripted-1.dist-info/entry_points.txt").write_text(
        "[fbc.engines]\nscripted = scripted:Scripted\n"
    )
    monkeypatch.syspath_prepend(rig.folder / "site")
    monkeypatch.setitem(sys.modules, "scripted", type(sys)("scripted"))
    sys.modules["scripted"].Scripted = Scripted

    def start(script, more=""):
        monkeypatch.setattr(Scripted, "script", script)
        return rig.start(f"{DESIGN}ENGINE=scripted\n{more}")

    return start


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        (lambda request: 1 / 0, "ZeroDivisionError"),
        (lambda request: sys.exit(2), "SystemExit"),
        (lambda request: None, "must return a Result"),
        (lambda request: Result(Document(), {"1.SDF": "text"}), "must be bytes"),
        (lambda request: Result(Document(), {"1|2.SDF": b"x"}), "cannot be the name of a file"),
    ],
)
def test_a_plug_in_that_fails_gives_status_8(plug_in, script, cause):
    status = records(ask(plug_in(script), request()))["STATUS"]
    assert status.startswith("8;")
    assert cause in status


def test_a_plug_in_s_error_brings_neither_password_nor_name_to_the_log(plug_in, monkeypatch, caplog):
    def script(request):
        raise KeyError(f"{request.document.text('CLIENT')} at fbc:{os.environ['VENDOR']}@calc")

    monkeypatch.setenv("VENDOR", "s3cret")
    caplog.set_level("DEBUG", "fbc")
    ask(plug_in(script, "PASSWORD_ENV=VENDOR\n"), request(CLIENT="Okonkwo"))
    assert "* at fbc:***@calc" in caplog.text
    assert "in script" in caplog.text
    assert "s3cret" not in caplog.text
    assert "Okonkwo" not in caplog.text


def test_a_plug_in_that_hangs_does_not_keep_its_worker(plug_in):
    freed = threading.Event()
    rig = plug_in(lambda r: freed.wait(60) if r.stem == "1" else Result(Document()), "WORKERS=1\nTIMEOUT=1\n")
    try:
        assert records(ask(rig, request()))["STATUS"].startswith("8;time-out")
        assert records(ask(rig, request("2"), "2"))["STATUS"] == "0"
    finally:
        freed.set()


def test_no_more_is_claimed_than_there_are_workers(plug_in, rig):
    rig.threads, go, started = True, threading.Event(), []
    plug_in(
        lambda request: started.append(request.stem) or (go.wait(60) and Result(Document())), "WORKERS=3\n"
    )
    for job in range(7):
        drop(rig.folder / f"lds/{job}.LDS", request(job))
    rig.advance(3)
    rig.until(lambda: len(started) == 3)
    assert (len(list(rig.folder.glob("lds/*.LDS"))), rig.health().backlog) == (4, 7)
    go.set()
    rig.until(lambda: len(names(rig.folder / "lms")) == 7 and not names(rig.folder / "lds"))
    assert (sorted(started), rig.health().backlog) == (list("0123456"), 0)


@pytest.fixture
def vendor(rig):
    make(rig.folder)
    return Vendor(rig.folder / "vendor")


def relayed(rig, vendor, data, stem="1"):
    drop(rig.folder / f"lds/{stem}.LDS", data)
    path = rig.folder / f"lms/{stem}.LMS"
    rig.advance_until(lambda: vendor.work() or path.exists())
    answer = path.read_bytes()
    path.unlink()
    return answer


def test_a_relay_cuts_to_the_vendors_ldi_and_brings_answer_and_surface_back(rig, vendor):
    (vendor.root / "lms/V.LDI").write_bytes(b"REQ=LDI\r\nDEF=V\r\nD=SPH;ADD\r\nENDDEF=V\r\n")
    answer = records(relayed(rig.start(DESIGN + RELAY), vendor, request(TOKEN="?", CLIENT="Okonkwo")))
    assert vendor.requests == [oma("LDS", "1", TOKEN="?", SPH="-2.00;-1.50", ADD="?;?")]
    assert (answer["TOKEN"], answer["LDPATH"]) == ("T1", str(rig.folder / "sdf/1.SDF"))
    assert (rig.folder / "sdf/1.SDF").read_bytes() == surface("1")
    assert names(vendor.root / "lms") == leftovers(rig.folder) == []
    assert values(rig.folder / "lms/FBC.LDI", "D")[0].startswith("SPH;ADD;")
    assert records(relayed(rig, vendor, request(TOKEN="T1", SPH="1;1")))["STATUS"] == "0"


def test_a_relay_that_times_out_withdraws_its_request(rig, vendor):
    answer = ask(rig.start(DESIGN + RELAY + "TIMEOUT=10\n"), request())
    assert records(answer)["STATUS"].startswith("8;time-out")
    assert names(vendor.root / "lds") == []


def test_a_late_answer_is_never_taken_for_that_of_a_later_request(rig, vendor):
    rig.start(DESIGN + RELAY + "TIMEOUT=10\n")
    drop(rig.folder / "lds/1.LDS", request(SPH="1;1"))
    rig.advance_until(lambda: vendor.take() or (rig.folder / "lms/1.LMS").exists())
    (rig.folder / "lms/1.LMS").unlink()
    drop(rig.folder / "lds/1.LDS", request(SPH="2;2"))
    rig.advance_until(lambda: names(vendor.root / "lds"))
    rig.advance_until(lambda: vendor.work() or (rig.folder / "lms/1.LMS").exists())
    assert records(rig.folder / "lms/1.LMS")["LDSPH"] == "2;2"
    assert records(vendor.root / "lms/1.LMS.unused")["LDSPH"] == "1;1"


def test_a_vendor_that_is_away_gives_status_8_and_holds_up_no_other_engine(rig):
    make(rig.folder)
    rig.start(f"{DESIGN}WORKERS=1\nROUTE=LNAM=PROG* => Vendor\n[VENDOR]\n{RELAY}TIMEOUT=30\n")
    drop(rig.folder / "lds/p.LDS", request("p", LNAM="PROG"))
    assert records(ask(rig, request()))["STATUS"] == "0"
    assert not (rig.folder / "lms/p.LMS").exists()
    rig.advance(40)
    assert records(rig.folder / "lms/p.LMS")["STATUS"].startswith("8;time-out")
    assert rig.health().state == "offline"
    Vendor(rig.folder / "vendor")
    rig.advance(10)
    assert (rig.health().faults, names(rig.folder / "vendor/lds")) == ({}, [])


def test_routing_goes_by_a_record_and_a_notice_follows_its_job(rig, vendor):
    rig.start(f"{DESIGN}ROUTE=LNAM=PROG SV => default\nROUTE=LNAM=PROG* => VENDOR\n[VENDOR]\n{RELAY}")
    assert records(relayed(rig, vendor, request(LNAM="prog 2;PROG 2", TOKEN="?")))["TOKEN"] == "T1"
    assert records(relayed(rig, vendor, request(LNAM="PROG;SV", DO="L")))["LDVEN"] == ";fbc"
    relayed(rig, vendor, request(LNAM="PROG SV"))
    mixed = relayed(rig, vendor, request(LNAM="PROG;SV"))
    assert values(mixed, "STATUS")[0].startswith("3;the right lens goes to engine VENDOR")
    assert len(vendor.requests) == 1
    for token in ("T1", "another"):
        drop(rig.folder / f"lds/{token}.INF", oma("INF", "1", TOKEN=token, XSTATUS="B;107;Shipped;N"))
    rig.advance(5)
    vendor.take()
    assert [records(notice)["TOKEN"] for notice in vendor.notices] == ["T1"]
    assert len(journal(rig.folder, "notice/")) == 2


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("ENGINE=command", "ENGINE=command needs COMMAND"),
        ("COMMAND=calc.exe", "COMMAND has no effect without ENGINE=command"),
        ('ENGINE=command\nCOMMAND="calc', "quotation mark"),
        ("ENGINE=relay\nRELAYLDSPATH=lds", "own LDSPATH"),
        ("ROUTE=LNAM=X => NOWHERE", r"no section \[NOWHERE\]"),
        ("ROUTE=LNAM", "needs the form"),
    ],
)
def test_a_wrong_engine_is_named_when_the_ini_is_read(rig, keys, message):
    with pytest.raises(SettingsError, match=message):
        rig.start(f"{DESIGN}{keys}\n")
