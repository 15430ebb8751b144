import pytest

from fbc.oma.files import read
from tests.support import rays
from tests.support.lab import (
    DESIGN,
    FOLDERS,
    Vendor,
    drop,
    leftovers,
    lines,
    make,
    names,
    oma,
    records,
    request,
    surface,
    values,
)

LAB = f"[LAB]\nROLE=lms\n{FOLDERS}INBOXPATH=in\nJOBPATH=jobs\n"
ROUND = b"TRCFMT=1;8;E;R;F\r\nR=2600;2500;2000;2500;2400;2500;2000;2500\r\n"


@pytest.fixture
def vendor(rig):
    make(rig.folder, "in", "jobs")
    return Vendor(rig.folder)


def through_inbox(rig, vendor, data, name="1.FIL"):
    """The job as it comes out, and the folder it comes out in."""
    drop(rig.folder / "in" / name, data)
    rig.advance_until(lambda: vendor.work() or not names(rig.folder / "in"))
    (path,) = rig.folder.glob(f"in/*/{name}")
    data = path.read_bytes()
    path.unlink()
    return data, path.parent.name


def run(rig, vendor, seconds=10):
    for _ in range(seconds):
        rig.advance(1)
        vendor.work()


def edit(path, old, new):
    assert old in path.read_bytes()
    drop(path, path.read_bytes().replace(old, new, 1))


def job(number="1", **more):
    return request(number, "FIL", **more)


def test_a_job_goes_from_the_inbox_to_the_built_in_engine_and_back(rig, samples):
    make(rig.folder, "lds", "in", "jobs")
    data = (samples / "oma/single-vision.fil").read_bytes()
    drop(rig.folder / "in/a.fil", data)
    rig.start(LAB + DESIGN.replace("MATRIXSTEP=5", ""))
    done = rig.folder / "in/done/a.fil"
    rig.advance_until(done.exists)
    assert rays.check(data, done.read_bytes() + b"STATUS=0\r\n", (rig.folder / "sdf/SV1001.SDF").read_bytes())
    assert lines(done)[:3] == ["REQ=FIL", "JOB=SV1001", "CLIENT=Example"]
    assert "STATUS" not in records(done)
    assert names(rig.folder / "lms") == leftovers(rig.folder) == []


def test_without_an_ldi_the_request_is_table_a19(rig, vendor):
    through_inbox(rig.start(LAB), vendor, job(CLIENT="Okonkwo", PRI=1) + ROUND)
    sent = records(vendor.requests[0])
    assert (sent["SPH"], sent["MINCTR"], sent["DBL"], sent["PRI"], sent["TOKEN"]) == (
        "-2.00;-1.50",
        "?;?",
        "?",
        "1",
        "?",
    )
    assert vendor.requests[0].endswith(ROUND)
    assert "CLIENT" not in sent


@pytest.mark.parametrize(
    ("offer", "trace"),
    [
        ("TRCFMT=4;400;E;R;F\nTRCFMT=1;4;E;R;F", ["TRCFMT=1;4;E;R;F", "R=2600;2000;2400;2000"]),
        ("TRCFMT=1;4;E;L;F", ["TRCFMT=1;4;E;L;F", "R=2400;2000;2600;2000"]),
        ("TRCFMT=1;4;U;R;F", ["TRCFMT=1;4;U;R;F", "R=2600;2000;2400;2000", "A=0;9000;18000;27000"]),
        ("", []),
    ],
)
def test_the_request_is_cut_to_the_ldi_with_the_trace_as_asked(rig, vendor, offer, trace):
    (rig.folder / "lds/v.ldi").write_text(f"REQ=LDI\n{offer}\nDEF=V\nD=CYL;ADD;_NEW\nENDDEF=V\n")
    through_inbox(rig.start(LAB), vendor, job() + ROUND)
    assert lines(vendor.requests[0]) == [
        "REQ=LDS",
        "JOB=1",
        "TOKEN=?",
        "CYL=-0.50;0",
        "ADD=?;?",
        "_NEW=?",
        *trace,
    ]


def test_an_ldi_that_has_gone_still_counts_beside_table_a19(rig, vendor):
    (rig.folder / "lms/v.ldi").write_text("REQ=LDI\nD=SPH;_COATING\n")
    through_inbox(rig.start(LAB), vendor, job())
    (rig.folder / "lms/v.ldi").unlink()
    rig.kill()
    through_inbox(rig.start(), vendor, job("2", _COATING="AR", CLIENT="Okonkwo"))
    sent = records(vendor.requests[1])
    assert (sent["_COATING"], sent["CYL"], "CLIENT" in sent) == ("AR", "-0.50;0", False)


def test_nothing_is_sent_while_it_is_unclear_which_ldi_counts(rig, vendor):
    for name in "ab":
        (rig.folder / f"lms/{name}.LDI").write_text("REQ=LDI\nD=SPH\n")
    drop(rig.folder / "in/1.FIL", job())
    run(rig.start(LAB), vendor)
    assert (vendor.requests, rig.health().state) == ([], "failing")
    (rig.folder / "lms/b.LDI").unlink()
    run(rig, vendor)
    assert (names(rig.folder / "in/done"), rig.health().faults) == (["1.FIL"], {})


def with_surface(data):
    def answer(vendor, stem, asked):
        answered = vendor.design(stem, asked)
        drop(vendor.root / f"sdf/{stem}.SDF", data)
        return answered

    return answer


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda v, stem, asked: oma("LMS", "1", STATUS="21;No clicks left"), "STATUS=21 (No clicks left)"),
        (
            lambda v, stem, asked: v.design(stem, asked | {"JOB": "2"}),
            "the answer is for job 2, not for job 1",
        ),
        (lambda v, stem, asked: v.design(stem, asked, LDPATH="other.SDF"), "the surface other.SDF is not in"),
        (lambda v, stem, asked: v.design(stem, asked, LDPATH="../../fbc.ini"), "is not in"),
        (lambda v, stem, asked: v.design(stem, asked, LDPATH=None), "neither LDPATH nor GBASE"),
        (lambda v, stem, asked: b"", "the answer is empty"),
        (with_surface(surface("2")), "is for job 2"),
        (with_surface(surface("1", "R")), "has no surface for eye L"),
        (with_surface(surface("1")[:-22]), "is damaged"),
    ],
)
def test_a_job_without_a_usable_answer_is_set_aside_with_the_cause(rig, vendor, answer, cause):
    vendor.answer = lambda stem, asked: answer(vendor, stem, asked)
    data, folder = through_inbox(rig.start(LAB), vendor, job())
    assert (folder, values(data, "LDPATH"), data.startswith(job())) == ("failed", [], True)
    assert cause in (rig.folder / "in/failed/1.FIL.txt").read_text()


def test_a_surface_from_an_earlier_request_is_not_taken_for_the_new_one(rig, vendor):
    drop(rig.folder / "sdf/1.SDF", surface("1"))
    vendor.answer = lambda stem, asked: oma("LMS", "1", STATUS=0, LDPATH="1.SDF")
    data, _ = through_inbox(rig.start(LAB), vendor, job())
    assert "still that of an earlier request" in records(data)["_FBCSTATUS"]


def test_a_surface_may_come_shortly_after_its_answer(rig, vendor):
    vendor.answer = lambda stem, asked: oma("LMS", "1", STATUS=0, LDPATH="1.SDF")
    drop(rig.folder / "in/1.FIL", job())
    run(rig.start(LAB), vendor, 7)
    drop(rig.folder / "sdf/1.SDF", surface("1"))
    run(rig, vendor, 3)
    assert names(rig.folder / "in/done") == ["1.FIL"]


def test_a_time_out_sets_the_job_aside_and_withdraws_the_request(rig, vendor):
    drop(rig.folder / "in/1.FIL", job())
    rig.start(LAB + "TIMEOUT=10\n").advance(15)
    assert "STATUS=8 (time-out" in (rig.folder / "in/failed/1.FIL.txt").read_text()
    assert names(rig.folder / "lds") == []


def test_files_that_are_no_jobs_are_kept_each_with_its_cause(rig, vendor):
    rig.start(LAB)
    for data in (b"hello", job(None), b"\xff\xfeR\x00E\x00\x00\xd8"):
        drop(rig.folder / "in/1.FIL", data)
        rig.advance(5)
        assert data in [path.read_bytes() for path in rig.folder.glob("in/failed/*.FIL")]
    assert len(names(rig.folder / "in/failed")) == 6


def test_answers_for_others_are_left_alone(rig, vendor):
    drop(rig.folder / "lms/1.LMS", oma("LMS", "1", STATUS=3))
    assert through_inbox(rig.start(LAB), vendor, job())[1] == "done"
    assert names(rig.folder / "lms") == ["1.LMS"]


@pytest.mark.parametrize(
    ("front", "stock", "sent"),
    [(None, "", "4.50;4.50"), ("-999;0", "FRONTS=2.10, 4.15, 5.20", "4.15;4.15"), ("5;?", "", "5;4.50")],
)
def test_the_brs_step_chooses_a_front_where_the_job_has_none(rig, vendor, front, stock, sent):
    data, folder = through_inbox(rig.start(f"{LAB}BRS=yes\n{stock}\n"), vendor, job(FRNT=front))
    assert [records(each)["REQ"] for each in vendor.requests] == ["BRS", "LDS"]
    assert (folder, records(vendor.requests[1])["FRNT"], records(data)["FRNT"]) == ("done", sent, sent)


def test_the_brs_step_refuses_a_blank_outside_the_range(rig, vendor):
    data, _ = through_inbox(rig.start(LAB + "BRS=yes\n"), vendor, job(FRNT="4;8"))
    assert records(data)["_FBCSTATUS"] == "10;FRNT is 8, and the design allows 3 to 6 for eye L"
    assert len(vendor.requests) == 1


def test_a_notice_in_the_inbox_is_passed_on(rig, vendor):
    notice = oma("INF", "1", TOKEN="T1", TIME="20260101120000", XSTATUS="B;107;Shipped;N")
    through_inbox(rig.start(LAB), vendor, notice, "1.INF")
    vendor.take()
    assert vendor.notices == [notice]


def test_a_job_in_place_is_sent_once_it_has_an_rx_and_again_only_when_its_inputs_change(rig, vendor):
    path = rig.folder / "jobs/1.FIL"
    drop(path, oma("FIL", "1") + ROUND)
    run(rig.start(LAB), vendor)
    assert vendor.requests == []
    drop(path, job(CRIB="70;70") + ROUND)
    run(rig, vendor)
    assert (records(path)["LDPATH"], records(path)["CRIB"], records(path)["TOKEN"]) == (
        r"D:\out\1.SDF",
        "62;62",
        "T1",
    )
    edit(path, b"SPH=-2.00;-1.50", b"SPH=-2;-1.5\r\nINSSPH=-2.01;-1.49")
    (rig.folder / "lds/v.ldi").write_text("REQ=LDI\nD=SPH;CRIB;OCHT\n")
    rig.kill()
    run(rig.start(), vendor)
    assert len(vendor.requests) == 1
    edit(path, b"R=2600", b"R=2700")
    rig.advance(3)
    assert "LDPATH" not in records(path)
    run(rig, vendor)
    again = records(vendor.requests[1])
    assert (again["TOKEN"], again["BILLOK"], again["CRIB"], again["XSTATUS"][:5]) == (
        "T1",
        "1",
        "70;70",
        "B;105",
    )
    assert (len(vendor.requests), records(path)["INSSPH"], records(path)["CRIB"]) == (
        2,
        "-2.01;-1.49",
        "62;62",
    )


def test_a_result_that_someone_changes_becomes_an_input(rig, vendor):
    path = rig.folder / "jobs/1.FIL"
    drop(path, job())
    run(rig.start(LAB), vendor)
    edit(path, b"CRIB=62;62", b"CRIB=66;66")
    run(rig, vendor, 20)
    assert [records(each)["CRIB"] for each in vendor.requests] == ["?;?", "66;66"]


def test_an_upload_made_during_the_design_is_kept(rig, vendor):
    path = rig.folder / "jobs/1.FIL"
    drop(path, job())
    rig.start(LAB).advance(3)
    drop(path, job(INSCTHK="2.1;2.2"))
    run(rig, vendor)
    assert (len(vendor.requests), records(path)["INSCTHK"], records(path)["CRIB"]) == (1, "2.1;2.2", "62;62")


def test_a_design_for_an_rx_that_has_changed_meanwhile_never_gets_into_the_job(rig, vendor):
    path, seen = rig.folder / "jobs/1.FIL", set()
    drop(path, job())
    rig.start(LAB).advance(3)
    drop(path, job(SPH="3;3"))
    for _ in range(40):
        vendor.work()
        rig.advance(0.25)
        seen.add(records(path).get("LDSPH"))
    assert seen == {None, "3;3"}
    assert [records(each)["TOKEN"] for each in vendor.requests] == ["?", "T1"]


def test_a_refused_job_stays_with_its_status_until_it_is_mended(rig):
    make(rig.folder, "lds", "in", "jobs")
    path = rig.folder / "jobs/1.FIL"
    drop(path, job(DIA=None))
    rig.start(LAB + "BILLOK=no\n" + DESIGN).advance(60)
    assert (records(path)["_FBCSTATUS"][:5], rig.health("DESIGN").counts["exchanges"]) == ("7;DIA", 1)
    edit(path, b"SPH=", b"DIA=70;70\r\nSPH=")
    rig.advance_until(lambda: "LDPATH" in records(path))
    edit(path, b"SPH=-2.00", b"SPH=-2.25")
    rig.advance(10)
    assert (records(path)["_FBCSTATUS"][:3], values(path, "LDPATH")) == ("20;", [])
    edit(path, b"SPH=", b"BILLOK=1\r\nSPH=")
    rig.advance(10)
    assert records(path)["CLICKS"] == "R"


def test_a_job_in_place_waits_for_a_design_system_that_is_down(rig, vendor):
    path = rig.folder / "jobs/1.FIL"
    drop(path, job())
    rig.start(LAB + "TIMEOUT=10\nVERIFY=off\n").advance(45)
    assert records(path)["_FBCSTATUS"].startswith("8;time-out")
    run(rig, vendor)
    assert (records(path)["_FBCSTATUS"], len(vendor.requests)) == ("0", 1)


def test_a_design_from_elsewhere_is_left_alone(rig, vendor):
    drop(rig.folder / "jobs/1.FIL", job(LDPATH="theirs.SDF"))
    run(rig.start(LAB), vendor)
    assert (vendor.requests, (rig.folder / "jobs/1.FIL").read_bytes()) == ([], job(LDPATH="theirs.SDF"))


def test_a_notice_in_a_job_is_sent_once(rig, vendor):
    path = rig.folder / "jobs/1.FIL"
    drop(path, job())
    run(rig.start(LAB), vendor)
    edit(path, b"SPH=", b"XSTATUS=B;107;Shipped;N\r\nSPH=")
    run(rig, vendor)
    rig.kill()
    run(rig.start(), vendor)
    (notice,) = map(records, vendor.notices)
    assert (notice["TOKEN"], notice["XSTATUS"], notice["TIME"][:12]) == (
        "T1",
        "B;107;Shipped;N",
        "202603020800",
    )
    assert len(vendor.requests) == 1


def test_only_so_many_jobs_are_out_at_once_and_priority_goes_first(rig, vendor):
    for number in range(5):
        drop(rig.folder / f"jobs/{number}.FIL", job(number, PRI=int(number == 4)))
    rig.start(LAB + "MAXWAITING=2\n").advance(5)
    assert names(rig.folder / "lds") == ["0.LDS", "4.LDS"]
    run(rig, vendor, 15)
    assert (len(vendor.requests), rig.health().backlog) == (5, 0)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("folder", ["in", "jobs"])
def test_a_job_as_windows_saves_it_is_sent_once_and_keeps_its_letters(rig, vendor, encoding, folder):
    text = job(CLIENT="Müller", SPH="-2,00;-1,50", CRIB="70,5;70,5").decode().replace("\r\n", "\n")
    drop(rig.folder / folder / "1.FIL", text.encode(encoding))
    run(rig.start(LAB), vendor, 20)
    (sent,), (path,) = vendor.requests, rig.folder.glob(f"{folder}/**/1.FIL")
    assert (records(sent)["SPH"], records(sent)["CRIB"]) == ("-2.00;-1.50", "70.5;70.5")
    merged = read(path.read_bytes())
    assert (merged.text("CLIENT"), merged.number("CRIB")) == ("Müller", 62)
