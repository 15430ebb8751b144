import json
from xml.etree import ElementTree

import numpy as np
import pytest
from typer.testing import CliRunner

from fbc.cli.main import app
from tests.support.process import fbc
from tests.support.surfaces import Design, made


@pytest.fixture(scope="module")
def lens():
    return made(Design(addition=2))


@pytest.fixture
def files(lens, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for job in "12":
        (tmp_path / f"{job}.lds").write_bytes(lens.request(job))
        (tmp_path / f"{job}.LMS").write_bytes(lens.lms(job))
    (tmp_path / "1.SDF").write_bytes(lens.sdf())
    (tmp_path / "2.SDF").write_bytes(lens.sdf("2", change=np.fliplr))
    return tmp_path


def verified(*arguments):
    done = CliRunner().invoke(app, ["verify", *arguments, "--json"], catch_exceptions=False)
    return done.exit_code, json.loads(done.stdout)


@pytest.mark.parametrize("given", ["1.SDF 1.LMS 1.lds", "1.lds 1.SDF", "1.SDF", "1.LMS", "1.lds"])
def test_files_come_in_any_order_or_are_found_beside_the_others(files, lens, given):
    code, (job,) = verified(*given.split())
    assert (code, job["job"], job["result"], len(job["files"])) == (0, "1", "verified", 3)
    readings = {each["name"]: each["measured"] for each in job["eyes"][1]["readings"]}
    for name, label in (("sphere", "SPH"), ("cylinder", "CYL"), ("addition", "ADD")):
        assert readings[name] == pytest.approx(float(lens.order[label].split(";")[1]), abs=0.02)


def test_several_jobs_are_told_apart(files):
    code, jobs = verified(*sorted(path.name for path in files.iterdir()))
    assert (code, [(job["job"], job["result"]) for job in jobs]) == (1, [("1", "verified"), ("2", "failed")])
    assert verified("2.SDF", "--convention", "mirrored")[0] == 0


def test_a_wrong_lens_is_shown_with_both_values(files):
    done = fbc("verify", files / "2.SDF")
    assert done.returncode == 1
    assert "Job 2: FAILED" in done.stdout
    assert [line.split()[1:3] + line.split()[-1:] for line in done.stdout.splitlines()][5] == [
        "axis",
        "ordered",
        "FAILED",
    ]
    assert "MATRIXCONVENTION=mirrored" in done.stdout


def test_another_jobs_surface_or_answer_is_named(files):
    code, (job,) = verified("1.lds", "1.LMS", "2.SDF")
    assert (code, job["eyes"][0]["faults"]) == (1, ["the surface 2.SDF is for job 2"])
    done = fbc("verify", files / "1.lds", files / "2.LMS", files / "1.SDF")
    assert (done.returncode, "this answer is for job 2, not for job 1" in done.stderr) == (1, True)


def test_a_surface_without_its_job_is_never_verified(files):
    (files / "1.SDF").rename("alone.sdf")
    for given in ("alone.sdf", "1.lds"):
        code, (job,) = verified(given)
        assert (code, job["result"]) == (1, "unverified")


def test_a_jobs_file_holds_its_own_answer(files, lens):
    (files / "job.fil").write_bytes(lens.request(kind="FIL", **lens.answer, LDPATH=r"\\SERVER\LAB\1.sdf"))
    code, (job,) = verified("job.fil")
    assert (code, job["files"]) == (0, ["job.fil", "1.SDF"])


def test_a_file_for_each_eye_is_found_and_conflicts_are_shown(files, lens):
    for eye in "RL":
        (files / f"{eye}.sdf").write_bytes(lens.sdf(eyes=eye))
    (files / "1.LMS").write_bytes(lens.lms(LDPATH="R.SDF;L.SDF", DIA="70;75"))
    code, (job,) = verified("1.LMS")
    assert (code, [eye["file"] for eye in job["eyes"]]) == (0, ["R.sdf", "L.sdf"])
    assert job["warnings"] == ["R: The answer gives DIA as 70, and the order as 75"]


def test_a_tolerance_can_be_changed(files, lens):
    (files / "1.lds").write_bytes(lens.request(SPH=lens.shifted("SPH", 0.1)))
    assert [verified("1.SDF", *more)[0] for more in ((), ("--tolerance", "sphere=0.06"))] == [0, 1]


@pytest.mark.parametrize(
    "flag", ["--tolerance=sph=1", "--tolerance=add=-1", "--convention=sideways", "--curve-units=mm"]
)
def test_a_wrong_flag_is_named(files, flag):
    done = fbc("verify", files / "1.SDF", flag)
    assert (done.returncode, flag.partition("=")[0] in done.stderr) == (2, True)


def drawn(*arguments):
    done = CliRunner().invoke(app, ["plot", *arguments], catch_exceptions=False)
    root = ElementTree.fromstring(done.stdout)
    return [[text.text for text in panel.findall(".//{*}text")] for panel in root.findall("{*}g")]


def test_plot_draws_power_and_cylinder_with_the_points(files):
    panels = drawn("1.lds", "1.LMS", "1.SDF")
    assert [panel[0] for panel in panels[:4]] == [
        f"{eye}, {name}" for name in ("mean power", "cylinder") for eye in ("Right", "Left")
    ]
    assert all({"distance", "prism", "near"} <= set(panel) for panel in panels[:4])
    assert drawn("1.SDF") == panels


def test_the_maps_key_spans_the_power_of_a_single_vision_lens(files):
    """-2.00 -1.00 has a mean power of -2.50. At 1.53, the back alone has 4 + 2.5 * 0.53 / 0.6."""
    lens = made()
    (files / "sv.sdf").write_bytes(lens.sdf())
    for given, wanted in ((["1.lds"], (-2.5, 1.0)), ([], (-6.2, 0.88))):
        (files / "1.lds").write_bytes(lens.request())
        panels = drawn("sv.sdf", *given)
        for panel, value in zip(panels[0:4:2], wanted, strict=True):
            key = [float(text.removesuffix(" D")) for text in panel[1:] if text[-1] in "0123456789D"]
            assert min(key) < value < max(key) < min(key) + 1.5
