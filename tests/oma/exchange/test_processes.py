"""Real `fbc` processes, on a local folder and on Samba."""

import json
import shutil

import pytest

from tests.support import rays
from tests.support.lab import DESIGN, FOLDERS, Vendor, drop, leftovers, make, names, records, request, values
from tests.support.process import fbc, wait_for


def design_ini(home, folder, more=""):
    make(folder.path)
    home.mkdir(exist_ok=True)
    paths = "".join(f"{name.upper()}PATH={folder.spelling}/{name}\n" for name in ("lds", "lms", "sdf"))
    (home / "fbc.ini").write_text(f"[DESIGN]\nROLE=lds\n{paths}{folder.login}{more}")
    return home / "fbc.ini"


def test_the_field_requests(folder, field, serve, tmp_path):
    serve(design_ini(tmp_path / "home", folder))
    for name in ("single-vision-prism.lds", "duplicate-records.lds", "blank-request.brs"):
        drop(folder.path / "lds" / name, (field / "oma" / name).read_bytes())
    wait_for(lambda: len(list(folder.path.glob("lms/*.LMS"))) == 3)
    files = (
        field / "oma/single-vision-prism.lds",
        folder.path / "lms/single-vision-prism.LMS",
        folder.path / "sdf/single-vision-prism.SDF",
    )
    assert set(rays.check(*(path.read_bytes() for path in files))) == {"R", "L"}
    refusal = records(folder.path / "lms/duplicate-records.LMS")["STATUS"]
    assert refusal.startswith("3;")
    assert all(label in refusal for label in ("ADD", "FRNT", "DIA"))
    assert records(folder.path / "lms/blank-request.LMS")["REQ"] == "BAS"
    assert names(folder.path / "sdf") == ["single-vision-prism.SDF"]


def test_a_job_goes_through_a_relay_to_a_design_system_on_a_share(folder, tmp_path):
    keys = "".join(f"RELAY{name.upper()}PATH={folder.spelling}/{name}\n" for name in ("lds", "lms", "sdf"))
    relay = f"[RELAY]\nROLE=lds\n{FOLDERS}ROUTE=SPH=* => VENDOR\n[VENDOR]\nENGINE=relay\n{keys}{folder.login}"
    home = tmp_path / "home"
    ini = design_ini(home, folder, f"{relay}[LAB]\nROLE=lms\n{FOLDERS}INBOXPATH=in\n")
    make(home, "lds", "in")
    drop(home / "in/1.FIL", request(kind="FIL"))
    result = fbc("run", ini, "--once")
    assert result.returncode == 0, result.stderr
    done = home / "in/done/1.FIL"
    assert values(done, "LDPATH") == [str(home / "sdf/1.SDF")]
    assert rays.check(request(), done.read_bytes() + b"STATUS=0\r\n", (home / "sdf/1.SDF").read_bytes())
    assert names(folder.path / "lms") == leftovers(folder.path) == leftovers(home) == []


COUNTING = """
import os, pathlib, time
from fbc.oma.exchange.engines import Builtin

class Counting(Builtin):
    def calculate(self, request):
        with open(self.folder / "calculated", "a") as file:
            print(request.stem, file=file)
        while (self.folder.parent / "hold").exists():
            time.sleep(0.02)
        return super().calculate(request)
"""


@pytest.mark.parametrize("killed", [False, True])
def test_two_processes_share_a_folder(folder, serve, tmp_path, killed):
    homes, services = [tmp_path / "a", tmp_path / "b"], []
    (tmp_path / "hold").touch()
    for home in homes:
        keys = f"ENGINE=counting:Counting\nMATRIXSTEP=5\nTAKEOVER={4 if killed else 60}\n"
        ini = design_ini(home, folder, keys)
        (home / "counting.py").write_text(COUNTING)
        (home / "calculated").touch()
        services.append(serve(ini))
    jobs = [f"j{number:02}" for number in range(10)]
    for job in jobs:
        drop(folder.path / f"lds/{job}.LDS", request(job))

    def calculated():
        return [(home / "calculated").read_text().split() for home in homes]

    wait_for(lambda: [len(each) for each in calculated()] == [2, 2])
    if killed:
        services[0].kill()
    (tmp_path / "hold").unlink()
    wait_for(lambda: len(list(folder.path.glob("lms/*.LMS"))) == 10 and not names(folder.path / "lds"))
    first, second = calculated()
    assert sorted(second if killed else first + second) == jobs
    assert all(records(folder.path / f"lms/{job}.LMS")["STATUS"] == "0" for job in jobs)
    assert leftovers(folder.path) == []


@pytest.fixture
def lab(tmp_path):
    make(tmp_path, "lds", "jobs", "in")
    (tmp_path / "fbc.ini").write_text(f"{DESIGN}[LAB]\nROLE=lms\n{FOLDERS}JOBPATH=jobs\nINBOXPATH=in\n")
    return tmp_path / "fbc.ini"


def test_once_takes_a_job_through_both_stations(lab, tmp_path):
    drop(tmp_path / "in/1.FIL", request(kind="FIL"))
    assert fbc("run", lab, "--once").returncode == 0
    assert values(tmp_path / "in/done/1.FIL", "LDPATH") == [str(tmp_path / "sdf/1.SDF")]


@pytest.mark.parametrize("running", [False, True])
def test_submit_with_and_without_the_service(lab, tmp_path, serve, running):
    service = running and serve(lab)
    files = {
        "good.FIL": request("1", "FIL"),
        "bad.FIL": request("2", "FIL", ADD="2;2"),
        "as-is.LDS": request("3"),
        "jobs/4.FIL": request("4", "FIL"),
    }
    for name, data in files.items():
        drop(tmp_path / name, data)
    result = fbc("submit", lab, "lab", *files, "--json", cwd=tmp_path)
    assert [(row["job"], row["status"]) for row in json.loads(result.stdout)] == [
        ("1", 0),
        ("2", 3),
        ("3", 0),
        ("4", 0),
    ]
    assert result.returncode == 1
    assert records(tmp_path / "good.FIL")["LDPATH"] == str(tmp_path / "sdf/1.SDF")
    assert (tmp_path / "as-is.LDS").read_bytes() == files["as-is.LDS"]
    assert records(tmp_path / "as-is.LMS")["STATUS"] == "0"
    result = fbc("submit", lab, "design", "good.FIL", cwd=tmp_path)
    assert (result.returncode, "its design is current" in result.stdout) == (0, True)
    assert len(list(tmp_path.glob("lds/archive/*/*.LDS"))) == 4
    assert not service or service.stop() == 0


def test_submit_reports_a_time_out_and_sends_a_notice(tmp_path):
    vendor = Vendor(tmp_path)
    (tmp_path / "fbc.ini").write_text(f"[LAB]\nROLE=lms\n{FOLDERS}TIMEOUT=1\n")
    drop(tmp_path / "1.FIL", request(kind="FIL", TOKEN="T9"))
    result = fbc("submit", "fbc.ini", "LAB", "1.FIL", "--out", "results", cwd=tmp_path)
    assert (result.returncode, "time-out" in result.stdout, names(tmp_path / "lds")) == (1, True, [])
    assert (tmp_path / "1.FIL").read_bytes() == request(kind="FIL", TOKEN="T9")
    assert fbc("submit", "fbc.ini", "LAB", "1.FIL", "--notice", "shipped", cwd=tmp_path).returncode == 0
    vendor.take()
    assert [(records(each)["TOKEN"], records(each)["XSTATUS"][:5]) for each in vendor.notices] == [
        ("T9", "B;107")
    ]


def test_the_example_ini_designs_the_sample_job(tmp_path, samples):
    shutil.copy(samples.parent / "config/lab.ini", tmp_path)
    make(tmp_path, "lab/lds")
    shutil.copy(samples / "oma/single-vision.fil", tmp_path)
    assert fbc("submit", "lab.ini", "LAB", "single-vision.fil", cwd=tmp_path).returncode == 0
    assert names(tmp_path / "lab/sdf") == ["SV1001.SDF"]
