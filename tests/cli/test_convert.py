import json

import pytest

from fbc.oma.files import check, read
from tests.support.process import fbc


def test_points_and_side(samples, tmp_path):
    out = tmp_path / "left.frm"
    assert (
        fbc("convert", samples / "oma/rimless.frm", "--points", 40, "--side", "l", "-o", out).returncode == 0
    )
    right, (left,) = (
        read((samples / "oma/rimless.frm").read_bytes()).trace("R"),
        read(out.read_bytes()).traces,
    )
    assert (left.side, len(left.sag.radii)) == ("L", 24)
    assert left.radii == tuple(right.radii[(60 - 3 * index) % 120] for index in range(40))
    assert list(tmp_path.iterdir()) == [out]


def test_to_json_and_back(samples, tmp_path):
    source = samples / "oma/progressive.lms"
    fbc("convert", source, "-o", tmp_path / "job.json")
    assert json.loads((tmp_path / "job.json").read_text())["records"][1] == {
        "label": "JOB",
        "fields": ["PR2002"],
    }
    # As a redirection in Windows PowerShell saves it.
    (tmp_path / "shown").write_text(fbc("show", source, "--json").stdout, encoding="utf-16")
    for name in ("job.json", "shown"):
        fbc("convert", tmp_path / name, "-o", tmp_path / f"{name}.lms")
        assert (tmp_path / f"{name}.lms").read_bytes() == source.read_bytes()


def test_what_it_settles_goes_to_standard_error(tmp_path):
    (tmp_path / "a").write_text("JOB=1\nDBL=17\nDBL=17,5\n")
    done = fbc("convert", tmp_path / "a")
    assert (done.returncode, done.stdout.split()) == (0, ["REQ=FIL", "JOB=1", "DBL=17.5"])
    assert all(name in done.stderr for name in ("[missing-req]", "[duplicate-record]", "[decimal-comma]"))


def test_a_takubo_signal_becomes_a_job(samples, tmp_path):
    assert fbc("convert", samples / "takubo/pm-80.cap", "--side", "B", "-o", tmp_path / "a").returncode == 0
    job = read((tmp_path / "a").read_bytes())
    assert (job.kind, [len(trace.radii) for trace in job.traces], check(job)) == ("FIL", [400, 400], [])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("REQ=FIL\nTRCFMT=1;4;E;R;F\nR=1;2\n", "in:2:1: error: TRCFMT: 4 points"),
        ("REQ=FIL\nTRCFMT=6;4;E;R;F\nR=ab\n", "format 6 is not defined"),
        ("REQ=FIL\n", "in: it holds no trace"),
        ("Dear sir", "in: this is no OMA file"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(tmp_path, text, words):
    (tmp_path / "in").write_text(text)
    done = fbc("convert", tmp_path / "in", "--points", 8, "-o", tmp_path / "out")
    assert (done.returncode, words in done.stderr, (tmp_path / "out").exists()) == (1, True, False)
