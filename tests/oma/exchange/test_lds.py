import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fbc.oma.exchange.recent import lens_job
from tests.support import rays
from tests.support.lab import (
    DESIGN,
    ask,
    drop,
    journal,
    leftovers,
    lines,
    make,
    names,
    oma,
    records,
    request,
    values,
)
from tests.support.process import link
from tests.support.rig import Rig


@pytest.fixture
def lds(rig):
    make(rig.folder)
    return lambda more="": rig.start(DESIGN + more)


def test_a_request_gets_its_answer_and_surface_and_is_archived_with_it(rig):
    make(rig.folder)
    rig.start(DESIGN.replace("MATRIXSTEP=5", ""))
    sent = request("A 17")
    answer = ask(rig, sent, "tray9")
    surface = rig.folder / "sdf" / "tray9.SDF"
    assert lines(answer)[:3] == ["REQ=LMS", "JOB=A 17", "STATUS=0"]
    assert values(answer, "LDPATH") == [str(surface)]
    assert lines(surface)[:2] == ["REQ=SDF", "JOB=A 17"]
    assert set(rays.check(sent, answer, surface.read_bytes())) == {"R", "L"}
    assert names(rig.folder / "lds") == leftovers(rig.folder) == []
    kept = sorted((rig.folder / "lds" / "archive" / "2026-03-02").iterdir())
    assert [path.read_bytes() for path in kept] == [sent, answer]
    assert kept[0].stem == kept[1].stem


def test_a_blank_request_gets_a_range_of_fronts(lds):
    rig = lds()
    answer = records(ask(rig, request(kind="BRS", FRNT="-999.0;-999.0", DIA="-999.0;-999.0")))
    assert (answer["REQ"], answer["STATUS"]) == ("BAS", "0")
    low, best, high = (float(answer[label].split(";")[0]) for label in ("MINFRT", "OPTFRNT", "MAXFRT"))
    assert low <= best <= high
    assert names(rig.folder / "sdf") == []


@pytest.mark.parametrize(
    ("data", "status"),
    [
        (request(SPH=None), "7;SPH"),
        (request(None), "7;JOB"),
        (request(LIND="9;9"), "10;LIND"),
        (request(DOSDF="maybe"), "10;DOSDF"),
        (request(SDFMODE="ftp://example.invalid"), "10;SDFMODE"),
        (request(kind="EDG"), "16;REQ=EDG"),
        (request(SPH="two"), "18;SPH"),
        (b"Dear lab,\r\nplease hurry\r\n", "18;the file holds no records"),
        (b"", "18;the file holds no records"),
        (b"\xff\xfeR\x00E\x00Q\x00\x00\xd8", "18;"),
    ],
)
def test_a_fault_gets_the_standards_status_and_the_next_request_is_served(lds, data, status):
    rig = lds()
    answer = ask(rig, data)
    assert values(answer, "STATUS")[0].startswith(status)
    assert not values(answer, "LDPATH")
    assert records(ask(rig, request("2"), "2"))["STATUS"] == "0"


def test_a_design_that_cannot_be_made_says_why_for_each_eye(lds):
    answer = ask(lds(), request(ADD="2;2"))
    assert values(answer, "STATUS")[0].startswith("3;")
    assert [(text[0], text[-1], "ADD" in text) for text in values(answer, "XSTATUS")] == [
        ("R", "E", True),
        ("L", "E", True),
    ]


def test_any_bytes_get_one_answer(tmp_path):
    rig = Rig(tmp_path)
    make(tmp_path)
    rig.start(DESIGN)
    labels = st.sampled_from(
        [b"REQ", b"JOB", b"DO", b"SPH", b"TOKEN", b"PRI", b"OMAV", b"TRCFMT", b"R", b"CLIENT"]
    )
    junk = st.lists(st.tuples(labels, st.binary(max_size=12)).map(b"=".join), max_size=4).map(b"\r\n".join)

    @given(st.binary(max_size=200) | junk.map(lambda more: request() + more))
    def check(data):
        assert lines(ask(rig, data))[0] in ("REQ=LMS", "REQ=BAS")
        assert names(tmp_path / "lds") == []

    try:
        check()
    finally:
        rig.kill()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_request_as_windows_saves_it_gives_the_same_answer(lds, encoding):
    rig, plain = lds(), request(CLIENT="Müller")
    assert ask(rig, plain.decode().replace("\r\n", "\n").encode(encoding)) == ask(rig, plain)


def test_job_is_echoed_as_it_was_spelled(lds):
    assert lines(ask(lds(), request('"0012"')))[1] == 'JOB="0012"'


def test_an_oversized_request_is_refused_unread_and_kept(lds):
    rig = lds("MAXFILESIZE=4K\n")
    data = request(REM="x" * 5000)
    assert "limit is 4,096" in records(ask(rig, data))["STATUS"]
    (kept,) = (rig.folder / "lds").glob("1.LDS.*.refused")
    assert kept.read_bytes() == data


def test_a_request_written_in_pieces_is_answered_once_and_whole(lds):
    rig, data = lds(), request(PRVM="2;2", PRVA="90;90")
    for end in range(10, len(data) + 10, 10):
        (rig.folder / "lds" / "1.LDS").write_bytes(data[:end])
        rig.advance(0.5)
    rig.advance(5)
    assert records(rig.folder / "lms" / "1.LMS")["LDPRVM"] == "2.00;2.00"
    assert rig.health().counts["exchanges"] == 1


@pytest.mark.parametrize(
    ("controls", "sdf", "sdl"),
    [
        ({"DO": "L"}, "L", ""),
        ({"DOSDF": "R"}, "R", ""),
        ({"DOSDF": "N"}, "", ""),
        ({"DOSDL": "B"}, "RL", "RL"),
        ({"DO": "R", "DOSDL": "B"}, "R", "R"),
        ({"DOPRE": 1, "DOSDL": "L"}, "", "L"),
        ({"DO": "N"}, "", ""),
    ],
)
def test_the_do_records_choose_the_surfaces(lds, controls, sdf, sdl):
    rig = lds()
    answer = ask(rig, request(**controls))
    assert records(answer)["STATUS"] == "0"
    for kind, label, sides in (("SDF", "LDPATH", sdf), ("SDL", "SDLPATH", sdl)):
        path = rig.folder / "sdf" / f"1.{kind}"
        assert values(answer, label) == ([str(path)] if sides else [])
        assert (
            "".join(header[2] for header in values(path, "SURFMT")) == sides if sides else not path.exists()
        )


@pytest.mark.parametrize("change", [{"ADD": "2;2"}, {"DOSDF": "N"}])
def test_a_resubmitted_job_leaves_no_old_surface(lds, change):
    rig = lds()
    ask(rig, request(DOSDL="B"))
    ask(rig, request("1.5"), "1.5")
    assert names(rig.folder / "sdf") == ["1.5.SDF", "1.SDF", "1.SDL"]
    ask(rig, request(**change))
    assert names(rig.folder / "sdf") == ["1.5.SDF"]


def test_the_ldi_asks_for_all_that_could_change_or_forbid_the_lens(lds):
    ldi = lds("LABELS=_COAT\n").folder / "lms" / "FBC.LDI"
    assert lines(ldi)[:2] == ["REQ=LDI", "DEV=LDS"]
    assert values(ldi, "TRCFMT")
    assert {"SPH", "FRNT", "FCOCIN", "ADD", "LTYPE", "TOKEN", "_COAT"} <= set(
        ";".join(values(ldi, "D")).split(";")
    )


LMI = rb"""REQ=LMI
DSDEV=FSG;LOH;VFT;;SDF;\\GEN1\DATA
DSDEV=FSG;SOM;HSC100;1234;SDF;\\NOWHERE\DATA
DEF=OURS
D=CTHICK;LDSPH;LDADD
ENDDEF=OURS
"""
MAPPED = "PATHMAP=\\\\LAB\\SURFACES => sdf\nPATHMAP=\\\\GEN1\\DATA => gen1\n"


def test_an_lmi_cuts_the_answer_and_gives_each_device_its_copy(lds, rig):
    make(rig.folder, "gen1")
    (rig.folder / "lds" / "lab.LMI").write_bytes(LMI)
    answer = ask(lds(MAPPED), request())
    assert set(records(answer)) == {"REQ", "JOB", "STATUS", "XSTATUS", "LDPATH", "CTHICK", "LDSPH", "LDADD"}
    assert records(answer)["LDADD"] == "?;?"
    assert values(answer, "LDPATH") == [r"\\LAB\SURFACES\1.SDF", r"FSG;LOH;VFT;;SDF;\\GEN1\DATA\1.SDF"]
    assert any(r"add \\NOWHERE\DATA to PATHMAP" in text for text in values(answer, "XSTATUS"))
    assert (rig.folder / "gen1" / "1.SDF").read_bytes() == (rig.folder / "sdf" / "1.SDF").read_bytes()
    ask(rig, request(ADD="2;2"))
    assert names(rig.folder / "gen1") == []


def test_with_sdfmode_lms_only_the_host_gets_a_path(lds, rig):
    make(rig.folder, "gen1")
    (rig.folder / "lms" / "lab.LMI").write_bytes(LMI)
    answer = ask(lds(MAPPED), request(SDFMODE="LMS"))
    assert (values(answer, "SDFMODE"), values(answer, "LDPATH")) == (["LMS"], [r"\\LAB\SURFACES\1.SDF"])
    assert names(rig.folder / "gen1") == []


def test_billing_follows_5_18(lds):
    rig = lds()

    def bill(**changes):
        answer = records(ask(rig, request(**changes)))
        return answer["STATUS"].split(";")[0], answer.get("CLICKS"), answer.get("TOKEN")

    assert bill() == ("0", None, None)
    assert bill(TOKEN="?", ADD="2;2") == ("3", None, None)
    assert bill(TOKEN="?", DOSDF="N")[:2] == ("0", "N")
    status, clicks, token = bill(TOKEN="?")
    assert (status, clicks) == ("0", "B")
    assert bill(TOKEN=token, SPH="-2;-1.5", FRNT="4.5;4.5") == ("0", "N", token)
    assert bill(TOKEN=token, SPH="-2;-3") == ("20", None, None)
    assert bill(TOKEN=token, SPH="-2;-3", BILLOK=0)[0] == "20"
    assert bill(TOKEN=token, SPH="-2;-3", BILLOK=1) == ("0", "L", token)
    rig.kill()
    rig.start()
    assert bill(TOKEN=token, SPH="-2;-3") == ("0", "N", token)
    assert bill(TOKEN="made up")[0] == "20"
    assert [charge["clicks"] for charge in journal(rig.folder, "charge/")] == ["N", "B", "N", "L", "N"]


def test_a_notice_is_recorded_and_gets_no_answer(lds):
    rig = lds()
    drop(
        rig.folder / "lds" / "1.LDS",
        oma("INF", "1", TOKEN="T", TIME="20260302080000", XSTATUS="B;107;Gone;N"),
    )
    rig.advance(5)
    (notice,) = journal(rig.folder, "notice/")
    assert (notice["job"], notice["token"], notice["codes"]) == ("1", "T", ["107"])
    assert names(rig.folder / "lds") == names(rig.folder / "lms") == []


def test_priority_goes_first(lds, rig):
    for job, priority in (("a", None), ("b", 0), ("c", 1), ("d", None)):
        drop(rig.folder / "lds" / f"{job}.LDS", request(job, PRI=priority))
    lds("WORKERS=1\n").advance(3)
    assert [entry["job"] for entry in reversed(rig.health().details["lens_jobs"])] == ["c", "a", "b", "d"]


def test_the_archive_keeps_a_job_for_its_retention_and_no_longer(lds):
    rig = lds("RETENTION=2 d\n")
    ask(rig, request())
    day = rig.folder / "lds" / "archive" / "2026-03-02"
    (day / "notes.txt").write_text("someone else's")
    for days, kept in ((2, 3), (1, 1)):
        rig.kill()
        rig.clock.step(days * 86400)
        rig.start()
        assert len(names(day)) == kept


def test_the_status_page_gets_the_job_without_the_patients_name(lds, caplog):
    rig = lds()
    ask(rig, request(CLIENT="Okonkwo", _PATIENT="Okonkwo", REM="for Okonkwo"))
    (entry,) = rig.health().details["lens_jobs"]
    assert (entry["job"], entry["status"], entry["rx"]["L"]["SPH"]) == ("1", 0, "-1.50")
    job = lens_job(rig.context, "DESIGN", entry["id"])
    assert (job.request.number("SPH", "R"), len(job.surface.surfaces), job.answer.kind) == (-2, 2, "LMS")
    assert "Okonkwo" not in json.dumps(entry) + caplog.text + repr(job.request.entries)
    assert lens_job(rig.context, "DESIGN", "gone") is None


def test_curve_units_are_the_stations(lds):
    answer = records(ask(lds("CURVEUNITS=radius\n"), request(FRNT="132.5;132.5")))
    assert answer["STATUS"] == "0"
    # 500 / 132.5 D in front, and -1.50 D wanted, leave about 5.3 D at index 1.5 for the back.
    assert float(answer["GBASE"].split(";")[1]) == pytest.approx(-5.29 * 0.53 / 0.5, abs=0.05)


def test_a_link_in_the_place_of_a_surface_is_not_followed_and_holds_up_no_other_job(lds, rig):
    (rig.folder / "secret").write_text("kept")
    link(rig.folder / "sdf/1.SDF", rig.folder / "secret")
    drop(rig.folder / "lds/1.LDS", request())
    assert records(ask(lds(), request("2"), "2"))["STATUS"] == "0"
    assert (rig.folder / "secret").read_text() == "kept"
    (rig.folder / "sdf/1.SDF").unlink()
    rig.advance_until((rig.folder / "lms/1.LMS").exists)
    assert (rig.folder / "sdf/1.SDF").exists()
