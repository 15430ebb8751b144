"""Initialization, uploads and commands."""

import shutil

import pytest

from fbc.oma.host import request_ids
from fbc.shares.share import Denied
from tests.support.faults import MODES
from tests.support.lab_device import (
    ACK,
    NAK,
    DirectWire,
    ScriptedDevice,
    body_of,
    packet,
    start_host,
    stored,
    value,
    values,
)
from tests.support.rig import at_every_operation

TRACE = ["TRCFMT=1;4;E;R;F", "R=2500;2000;2400;1900"]


def files(rig):
    folder = rig.folder / "jobs"
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


def test_request_ids_survive_a_restart_and_do_not_repeat(rig):
    device = start_host(rig, jobs={"1": "DBL=18 FTYP=1"})
    first = [device.request_id("DEF=A D=DBL ENDDEF=A") for _ in range(2)]
    rig.kill()
    device = ScriptedDevice(DirectWire(rig.start()))
    assert len({*first, device.request_id("DEF=A D=FTYP ENDDEF=A")}) == 3
    assert device.ask(f"REQ={first[0]} JOB=1")[4:] == ["DBL=18"]


def test_an_id_in_use_is_passed_over_when_the_numbers_go_round(rig, monkeypatch):
    monkeypatch.setattr(request_ids, "LAST", request_ids.FIRST + 3)
    device = start_host(rig, jobs={"1": "DBL=18 FTYP=1"})
    kept = device.request_id("DEF=A D=DBL ENDDEF=A")
    for _ in range(10):
        rig.clock.step(50 * 86400)
        assert device.ask(f"REQ={kept} JOB=1")[4:] == ["DBL=18"]
        assert device.request_id("DEF=A D=FTYP ENDDEF=A") != kept


def test_each_definition_gets_its_own_id(rig):
    device = start_host(rig, jobs={"1": "DBL=18 FTYP=1"})
    ids = dict(
        text.split(";")
        for text in values(device.initialize("DEF=A D=DBL ENDDEF=A DEF=B D=FTYP ENDDEF=B"), "DEF")
    )
    assert [device.ask(f"REQ={ids[tag]} JOB=1")[4:] for tag in "AB"] == [["DBL=18"], ["FTYP=1"]]


def test_initialization_answers_each_proposal(rig):
    proposals = "TRCFMT=3;512;U;L ZFMT=8;100;E;L CRIBFMT=2;64;E;B DRLFMT=E TXTENC=ASCII;UTF-8 OMAV=3.07"
    assert start_host(rig).initialize(f"DEV=EDG {proposals}")[3:9] == [
        *("TRCFMT=3;512;U;L", "ZFMT=0", "CRIBFMT=2;64;E;B", "DRLFMT=E", "TXTENC=UTF-8", "OMAV=3.07")
    ]


@pytest.mark.parametrize(
    "records", ["VEN=X", "DEV=XYZ", "DEF=A D=SPH", "DEF=A D=SPH ENDDEF=B", "DEV=EDG D=SPH"]
)
def test_an_invalid_initialization_gets_status_13(rig, records):
    assert value(start_host(rig).initialize(records), "STATUS").startswith("13;")


def test_a_request_overrides_the_initialization_for_one_session(rig):
    device = start_host(rig, jobs={"1": TRACE})
    number = device.request_id("DEV=PTG TRCFMT=1;8;E;R")
    requests = [f"REQ={number} JOB=1 TRCFMT=1;4;E;L", f"REQ={number} JOB=1", "REQ=PTG JOB=1"]
    assert [value(device.ask(each), "TRCFMT") for each in requests] == ["1;4;E;L;F", "1;8;E;R;F", "1;8;E;R;F"]


def test_an_initialized_tracer_uploads_and_gets_what_it_listed(rig):
    device = start_host(rig, jobs={"1": "FTYP=2"})
    number = device.request_id("DEV=TRC TRCFMT=1;4;E;R DEF=A D=FTYP ENDDEF=A")
    assert device.ask(f"REQ={number} JOB=1")[2:] == ["STATUS=0", "DO=B", "FTYP=2"]
    assert device.status([f"ANS={number}", "JOB=1", *TRACE]) == 0
    assert stored(rig, "1.FIL")[2:] == ["FTYP=2", *TRACE]


@pytest.mark.parametrize("kind", ["TRC", "INS", "UPL"])
def test_an_upload_is_merged(rig, kind):
    device = start_host(rig, jobs={"1": "DO=B SPH=1;2 DBL=17 FTYP=1 _FBCDESIGN=a"})
    assert device.upload(kind, "1", "VEN=X STATUS=0 DBL=18 FTYP=? INSSPH=1.01;2.02 _FBCDESIGN=b") == 0
    assert stored(rig, "1.FIL")[2:] == [
        "DO=B",
        "SPH=1;2",
        "DBL=18",
        "FTYP=1",
        "_FBCDESIGN=a",
        "INSSPH=1.01;2.02",
    ]


def test_tracing_one_eye_leaves_the_other_and_the_order(rig):
    left = ["TRCFMT=1;4;E;L;F", "R=2100;2100;2100;2100"]
    device = start_host(rig, jobs={"1": ["DO=B", "HBOX=42;42", "TRCFMT=1;4;E;R;F", left[1], *left]})
    assert device.upload("TRC", "1", ["DO=R", "HBOX=49", *TRACE]) == 0
    assert stored(rig, "1.FIL")[2:] == ["DO=B", "HBOX=49;42", *TRACE, *left]


def test_a_left_lens_that_comes_turned_as_a_right_one_is_stored_as_the_left(rig):
    device = start_host(rig, jobs={"1": ["DO=B", *TRACE]})
    turned = "DO=L TRCFMT=1;4;E;R;F R=2600;2100;2400;2000 ZFMT=1;4;E;R;F Z=10;20;30;40"
    assert device.upload("TRC", "1", turned) == 0
    assert stored(rig, "1.FIL")[2:] == [
        *("DO=B", *TRACE, "TRCFMT=1;4;E;L;F", "R=2400;2100;2600;2000", "ZFMT=1;4;E;L;F", "Z=30;20;10;40")
    ]


def test_retracing_the_only_shape_leaves_no_old_dimension_to_the_other_eye(rig):
    device = start_host(rig, jobs={"1": ["DO=B", "CIRC=150;150", "HBOX=55;55", *TRACE]})
    assert device.upload("TRC", "1", "DO=R CIRC=126 TRCFMT=1;4;E;R;F R=2000;2000;2000;2000") == 0
    job = stored(rig, "1.FIL")
    assert (value(job, "CIRC"), value(job, "HBOX")) == ("126", "40.00;40.00")


@pytest.mark.parametrize(
    ("records", "status"),
    [
        ("TRCFMT=1;400;E;R;F R=2500;2500", 18),
        ("TRCFMT=1;400;E;R;F", 7),
        ("TRCFMT=6;4;E;R;F R=abcd", 17 + 256),
        ("TRCFMT=1;4;E;R;F R=2500;0;2500;2500", 10),
        ("R=2500;2500", 18),
        ("DBL=wide", 18),
    ],
)
def test_a_faulty_upload_changes_nothing(rig, records, status):
    assert start_host(rig, jobs={"1": "FTYP=1"}).upload("TRC", "1", f"FTYP=2 {records}") == status
    assert stored(rig, "1.FIL")[2:] == ["FTYP=1"]


def test_no_job_value_leaves_the_folder_or_takes_another_s_file(rig):
    device = start_host(rig)
    jobs = ["../x", "..\\..\\fbc.ini", "/x", "ab", "AB", "NUL", "reports", "a*"]
    for number, job in enumerate(jobs):
        assert device.upload("UPL", job, f"DBL={number}") == 0
    assert [value(device.ask(f"REQ=DNL JOB={job}"), "DBL") for job in jobs] == list("01234567")
    assert len({name.lower() for name in files(rig) if "/" not in name}) == len(jobs)
    assert {path.name for path in rig.folder.iterdir()} == {"fbc.ini", "jobs", "state"}


def test_library_traces_and_traces_without_a_job_are_kept_apart(rig):
    device = start_host(rig)
    assert device.upload("TRC", "?", TRACE) == 0
    assert device.ask("REQ=TRC LIB=Aviator")[1] == "LIB=Aviator"
    assert device.status(["ANS=TRC", "LIB=Aviator", *TRACE]) == 0
    library, unnamed = files(rig)
    assert (library, unnamed[:22]) == ("library/Aviator.FIL", "unnamed/20260302080000")
    assert stored(rig, unnamed)[2:] == TRACE
    assert TRACE[1] in device.ask("REQ=PTG LIB=Aviator TRCFMT=1;4;E;R")


def test_inf_and_mnt(rig):
    device = start_host(rig, jobs={"1": "DBL=18"})
    device.ask("REQ=EDG JOB=1 VEN=GC MODEL=LE-3 SN=9")
    device.send("REQ=INF JOB=1 STATUS=19;slipped")
    device.send("REQ=MNT JOB=1 DEV=GEN STATUS=0 REP=Spindle;153.1")
    assert stored(rig, "1.FIL")[3:] == [
        *("JOBRTE=B;EDG;GC;LE-3;9;;20260302080000;19;slipped", "REP=Spindle;153.1"),
        "JOBRTE=B;GEN;;;;;20260302080000;0;",
    ]
    device.send("REQ=INF JOB=2 STATUS=0")
    device.send("REQ=MNT STATUS=31 DEV=GEN REP=Spindle;190")
    assert files(rig) == ["1.FIL", "reports/2026-03-02.txt"]
    assert {"JOB=2", "REP=Spindle;190"} <= set(stored(rig, "reports/2026-03-02.txt"))
    assert "STATUS=31" in rig.health().last_error[1]
    assert device.rest() == b""


def test_a_report_that_is_sent_again_is_one_step(rig):
    device = start_host(rig, jobs={"1": "DBL=18"})
    for pause, status in ((6, 0), (6, 0), (60, 19), (0, 19)):
        device.send(f"REQ=INF JOB=1 STATUS={status}")
        rig.advance(pause)
    assert [step.split(";")[6:8] for step in values(stored(rig, "1.FIL"), "JOBRTE")] == [
        *(["20260302080000", "0"], ["20260302080012", "19"], ["20260302080112", "19"])
    ]


def test_commands(rig):
    device = start_host(rig, jobs={"1": "DO=B SPH=1;1 DBL=18"})
    assert device.upload("CMD", "1", "ACT=MERGE DO=R SPH=2;2") == 0
    assert stored(rig, "1.FIL")[2:] == ["DO=R", "SPH=2;2", "DBL=18"]
    refused = ["SPH=3;3", "ACT=NEW SPH=3;3", "ACT=PRINT", "ACT=DELETE;ALL", "ACT=NEW DO=B SPH=x"]
    assert [device.upload("CMD", "1", records) for records in refused] == [7, 7, 10, 10, 18]
    assert stored(rig, "1.FIL")[2:] == ["DO=R", "SPH=2;2", "DBL=18"]
    assert [device.upload("CMD", "1", "ACT=DELETE") for _ in range(2)] == [0, 1]
    assert files(rig) == []


def test_delete_sdf_takes_only_the_job_s_own_surface(rig):
    (rig.folder / "sdf").mkdir()
    for job in "12":
        (rig.folder / f"sdf/{job}.SDF").write_bytes(body_of(f"REQ=SDF JOB={job}"))
    device = start_host(
        rig, "SDFPATH=sdf", {"1": "LDPATH=1.SDF", "3": "LDPATH=2.SDF", "4": "LDPATH=../jobs/1.FIL"}
    )
    assert [device.upload("CMD", job, "ACT=DELETE;SDF") for job in "1134"] == [0, 0, 4, 4]
    assert [path.name for path in (rig.folder / "sdf").iterdir()] == ["2.SDF"]
    assert stored(rig, "1.FIL")[2:] == ["LDPATH=1.SDF"]


def test_nothing_is_confirmed_while_the_folder_is_away(rig):
    device = start_host(rig, jobs={"1": "DBL=18"})
    device.ask("REQ=TRC JOB=1")
    shutil.move(rig.folder / "jobs", rig.folder / "away")
    assert device.status("ANS=TRC JOB=1 DBL=19") == 8
    assert device.status("REQ=EDG JOB=1") == 8
    device.put(packet("REQ=INF JOB=1 STATUS=0"))
    assert device.rest() == NAK
    rig.advance(2)
    assert rig.health().state == "offline"
    shutil.move(rig.folder / "away", rig.folder / "jobs")
    rig.advance(6)
    assert (device.upload("TRC", "1", "DBL=19"), rig.health().faults) == (0, {})


def test_a_folder_that_may_not_be_written_gives_status_2(rig, monkeypatch):
    def deny(*_, **__):
        raise Denied("permission denied")

    device = start_host(rig)
    monkeypatch.setattr("fbc.shares.local.LocalShare.write", deny)
    assert device.upload("TRC", "1", "DBL=19") == 2


def test_an_answer_that_would_come_too_late_is_not_sent(rig, monkeypatch):
    device = start_host(rig)
    monkeypatch.setattr("fbc.oma.jobs.JobFolder.read", lambda *_: rig.clock.advance(13))
    device.send("REQ=EDG JOB=1")
    assert device.rest() == b""
    assert "took more than 12 s" in rig.health().last_error[1]


@pytest.mark.parametrize("mode", MODES)
def test_what_is_confirmed_is_stored_whichever_operation_fails(tmp_path, mode):
    def flow(rig, arm):
        start_host(rig, jobs={"1": "FTYP=1"})
        arm()

        def persist(*packets):
            """Repeat the session, as an operator would, until each of its packets has succeeded."""
            for _ in range(20):
                device, answers = ScriptedDevice(DirectWire(rig)), []
                for records in packets:
                    device.put(packet(records) + ACK)
                    answers.append(device.rest())
                    if answers[-1] != ACK and b"STATUS=0" not in answers[-1]:
                        break
                else:
                    if "INF" in records or answers[-1] != ACK:
                        return answers[-1].decode().split()
                assert stored(rig, "1.FIL")[:3] == ["REQ=FIL", "JOB=1", "FTYP=1"]
                rig.advance(5)
            raise AssertionError("the host never recovered")

        number = value(persist("REQ=INI", "ANS=INI DEV=TRC"), "DEF").lstrip(";")
        persist(f"REQ={number} JOB=1", [f"ANS={number}", "JOB=1", *TRACE])
        assert stored(rig, "1.FIL")[3:] == TRACE
        persist("REQ=CMD JOB=2", "ANS=CMD JOB=2 ACT=NEW DO=B")
        assert stored(rig, "2.FIL") == ["REQ=FIL", "JOB=2", "DO=B"]
        persist("REQ=INF JOB=1 STATUS=0")
        assert len(values(stored(rig, "1.FIL"), "JOBRTE")) == 1
        assert files(rig) == ["1.FIL", "2.FIL"]

    at_every_operation(tmp_path, mode, flow, quick=6)
