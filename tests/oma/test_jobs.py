import threading
from types import SimpleNamespace
from urllib.parse import unquote

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fbc.oma.files import Document, RecordError, Trace, read
from fbc.oma.files.merging import merge
from fbc.oma.jobs import JobFolder, Unfinished, file_name
from fbc.shares.location import LocalFolder
from fbc.shares.opening import open_share
from fbc.shares.share import Change, checked
from tests.support.rig import DrivenClock


def records(text):
    return read("\r\n".join([*text.split(), ""]).encode())


def merge_into(jobs, job, packet):
    jobs.update(job, lambda old: merge(old or Document.of("FIL"), packet))


def job_folder(path, name="A", clock=None):
    station = SimpleNamespace(
        name=name,
        share=open_share,
        settings=SimpleNamespace(encoding="cp1252", settle=1),
        clock=clock or DrivenClock(),
        context=SimpleNamespace(state_path="state"),
    )
    return JobFolder(station, LocalFolder(path))


@pytest.mark.parametrize(
    ("job", "name"),
    [
        ("1234", "1234.FIL"),
        ("ab-12_x.5", "ab-12_x.5.FIL"),
        ("TRAY 7", "TRAY 7.FIL"),
        ("12/3", "12%2F3.FIL"),
        ("..\\x", "%2E%2E%5Cx.FIL"),
        ("C:x", "C%3Ax.FIL"),
        ("nul", "%6Eul.FIL"),
        ("1*", "1%2A.FIL"),
        ("12%2F3", "12%252F3.FIL"),
    ],
)
def test_file_names(job, name):
    assert file_name(job) == name


@pytest.mark.parametrize("job", ["", " ", "?", "a\0", "a\nb", "9" * 151])
def test_a_job_that_can_have_no_file_gets_status_6(job):
    with pytest.raises(RecordError) as caught:
        file_name(job)
    assert caught.value.status == 6


@given(st.text(st.sampled_from("./\\:~% conCON1é"), min_size=1, max_size=8).filter(str.strip))
def test_a_name_is_one_plain_file_that_tells_its_job(job):
    (name,) = checked(file_name(job))
    assert unquote(name) == job + ".FIL"


def test_a_new_job_is_a_fil_file_with_its_trace_in_ascii(tmp_path):
    packet = records("ANS=TRC JOB=7 STATUS=0 VEN=X DBL=18").add(
        *Trace("R", (2573, 2570, 2578, 2589)).entries(4)
    )
    merge_into(job_folder(tmp_path), "7", packet)
    assert [path.name for path in tmp_path.iterdir()] == ["7.FIL"]
    expected = b"REQ=FIL\r\nJOB=7\r\nDBL=18\r\nTRCFMT=1;4;E;R;F\r\nR=2573;2570;2578;2589\r\n"
    assert (tmp_path / "7.FIL").read_bytes() == expected


def test_jobs_that_differ_only_in_case_stay_apart(tmp_path):
    jobs = job_folder(tmp_path)
    for number, job in enumerate(["ab1", "AB1", "Ab1"]):
        merge_into(jobs, job, records(f"DBL={number}"))
    assert len({path.name.lower() for path in tmp_path.iterdir()}) == 3
    assert [jobs.read(job).number("DBL") for job in ("ab1", "AB1", "Ab1")] == [0, 1, 2]
    assert jobs.read("aB1") is None
    assert not jobs.delete("aB1")
    assert jobs.delete("ab1")
    merge_into(jobs, "AB1", records("FTYP=1"))
    assert (jobs.read("ab1"), jobs.read("AB1").number("DBL"), len(jobs.files())) == (None, 1, 2)


def test_a_file_without_a_job_record_goes_by_its_name(tmp_path):
    (tmp_path / "ab1.fil").write_bytes(b"DBL=18\r\n")
    jobs = job_folder(tmp_path)
    assert jobs.read("AB1") is None
    merge_into(jobs, "ab1", records("FTYP=1"))
    assert (tmp_path / "ab1.fil").read_bytes() == b"REQ=FIL\r\nJOB=ab1\r\nDBL=18\r\nFTYP=1\r\n"


def test_stations_of_one_process_lose_no_update(tmp_path):
    def count(name):
        jobs = job_folder(tmp_path, name)
        for _ in range(15):
            jobs.update("1", lambda job: (job or Document()).set("_N", job.integer("_N") + 1 if job else 1))

    threads = [threading.Thread(target=count, args=(name,)) for name in "ABCD"]
    [thread.start() for thread in threads]
    [thread.join() for thread in threads]
    assert job_folder(tmp_path).read("1").integer("_N") == 60


@pytest.mark.parametrize("before", [None, b"REQ=FIL\r\nJOB=1\r\n"])
def test_what_another_program_writes_meanwhile_is_kept(tmp_path, before):
    theirs = [b"REQ=FIL\r\nJOB=1\r\nDBL=18\r\n"]
    if before:
        (tmp_path / "1.FIL").write_bytes(before)

    def change(job):
        if theirs:
            (tmp_path / "1.FIL").write_bytes(theirs.pop())
        return (job or Document()).set("FTYP", 1)

    job_folder(tmp_path).update("1", change)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"REQ=FIL\r\nJOB=1\r\nDBL=18\r\nFTYP=1\r\n"]


def test_a_value_that_may_be_cut_short_waits_until_the_file_has_settled(tmp_path):
    clock = DrivenClock()
    jobs = job_folder(tmp_path, clock=clock)
    for text in (b"JOB=1\r\nSPH=-2", b"JOB=1\r\nSPH=-2.25"):
        (tmp_path / "1.FIL").write_bytes(text)
        with pytest.raises(Unfinished):
            jobs.read("1")
        clock.advance(1)
    assert jobs.read("1").number("SPH", "R") == -2.25


def test_a_file_that_is_seen_being_written_waits_for_its_close(tmp_path):
    jobs = job_folder(tmp_path)
    (tmp_path / "1.fil").write_bytes(b"JOB=1\r\n")
    jobs.notice(Change.WRITTEN, "1.fil")
    with pytest.raises(Unfinished):
        merge_into(jobs, "1", records("DBL=18"))
    jobs.notice(Change.CLOSED, "1.fil")
    assert jobs.read("1").job == "1"


def test_what_a_station_of_this_process_published_is_finished(tmp_path):
    merge_into(job_folder(tmp_path, "B"), "1", records("DBL=18"))
    jobs = job_folder(tmp_path)
    jobs.notice(Change.WRITTEN, "1.FIL")
    assert jobs.read("1").number("DBL") == 18


@pytest.mark.parametrize(
    ("before", "name", "after"),
    [
        ("CLIENT=Müller".encode("cp1252"), "x", "CLIENT=Müller".encode("cp1252")),
        ("CLIENT=Müller".encode(), "x", "CLIENT=Müller".encode()),
        ("CLIENT=Müller".encode("cp1252"), "山田", "CLIENT=Müller".encode()),
        (b"TRCFMT=1;400;E;R;F\r\nR=2500", "x", b"R=2500"),
    ],
)
def test_what_a_job_holds_survives_a_merge(tmp_path, before, name, after):
    (tmp_path / "1.FIL").write_bytes(b"REQ=FIL\r\nJOB=1\r\n" + before + b"\r\n_OWN=1\r\n")
    clock = DrivenClock()
    jobs = job_folder(tmp_path, clock=clock)
    if b"TRCFMT" in before:
        with pytest.raises(Unfinished):
            jobs.read("1")
        clock.advance(1)
    merge_into(jobs, "1", records(f"FRAM={name}"))
    assert after + b"\r\n_OWN=1\r\n" in (tmp_path / "1.FIL").read_bytes()
    assert jobs.read("1").text("FRAM") == name


def test_a_new_trace_does_not_keep_the_old_one_s_dimensions():
    job = records("REQ=FIL HBOX=50 VBOX=50 CIRC=157.08 CIRC3D=158 DBL=18").add(Trace("R", (2500,) * 400))
    merged = merge(job, records("ANS=TRC VBOX=40.1").add(Trace("R", (2000,) * 400)))
    assert [merged.number(label, "L") for label in ("HBOX", "VBOX", "CIRC", "CIRC3D", "DBL")] == [
        *(40, 40.1, 125.66, None, 18)
    ]
