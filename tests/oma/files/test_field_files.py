"""Files from real labs."""

import pytest

from fbc.oma.files import check, compose, drills_for, read, write
from fbc.oma.files.describe import recognise
from fbc.oma.files.plot import shape_svg
from tests.support.oma_text import tolerances


@pytest.fixture
def lab(field):
    return lambda name: read((field / "oma" / name).read_bytes(), file=name)


def test_every_file_is_read_without_an_error_and_written_back_to_the_byte(field):
    paths = sorted((field / "oma").iterdir())
    assert len(paths) >= 8
    for path in paths:
        data = path.read_bytes()
        assert recognise(data), path.name
        assert write(read(data)) == data, path.name
        assert not {"error", "trace-mismatch"} & set(tolerances(read(data))), path.name
        assert not {"error", "record-order", "duplicate-record"} & set(tolerances(read(compose(read(data)))))


@pytest.mark.parametrize(
    ("name", "tolerance"),
    [
        ("no-req.oma", "missing-req"),
        ("trace-format-6.oma", "missing-job"),
        ("trace-format-6.oma", "undefined-format"),
        ("lab-job-sorted.oma", "record-order"),
        ("duplicate-records.lds", "duplicate-record"),
        ("duplicate-records.lds", "answer-in-request"),
        ("duplicate-records.lds", "placeholder"),
        ("blank-request.brs", "long-label"),
        ("blank-request.brs", "unknown-label"),
    ],
)
def test_each_oddity_gives_its_warning(lab, name, tolerance):
    assert tolerance in tolerances(lab(name))


def test_the_last_hbox_is_the_one_that_the_trace_measures(lab):
    job = lab("duplicate-records.lds")
    trace = job.trace("R")
    assert (job.number("HBOX", "R"), round(trace.box().width, 2)) == (56.69, 56.70)
    assert (len(trace.radii), len(trace.sag.radii)) == (1000, 250)


def test_a_blank_request_keeps_its_odd_labels_and_may_lack_a_blank(lab):
    job = lab("blank-request.brs")
    assert (job.text("_ENVENCRYPTEDDESIGN"), job.text("TYPE"), job.number("FRNT")) == ("N", "H", -999)
    assert not [problem for problem in check(job) if problem.message.startswith(("FRNT", "DIA"))]


def test_an_undefined_format_keeps_its_bytes_and_the_rest_is_read(lab):
    job = lab("trace-format-6.oma")
    assert job.number("FED", "L") == 57.18
    assert [
        run.text.strip().encode() in compose(job) for each in job.datasets("TRCFMT") for run in each.runs
    ] == [True] * 2


def test_our_measures_agree_with_the_labs_own(lab):
    job = lab("lab-job-sorted.oma")
    right, left = job.traces
    assert right.circumference() == pytest.approx(job.number("CIRC"), abs=0.01)
    assert right.effective_diameter()[0] == pytest.approx(job.number("FED"), abs=0.5)
    assert right.mirrored().radii == pytest.approx(left.radii, abs=1)


def test_a_drilled_frame(lab):
    frame = lab("frame-drilled.oma")
    assert [hole.x for hole in drills_for(frame, "L")] == [22, 19, -19, -22]
    assert shape_svg(frame).count('stroke-linecap="round"') == 8
