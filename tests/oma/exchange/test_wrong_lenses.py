"""Inputs that are readable, and would give another lens than was ordered."""

import shutil

import pytest

from fbc.errors import SettingsError
from tests.support.lab import (
    DESIGN,
    FOLDERS,
    Vendor,
    ask,
    drop,
    make,
    names,
    records,
    request,
    surface,
    values,
)
from tests.support.lenses import trace

LAB = f"[LAB]\nROLE=lms\n{FOLDERS}INBOXPATH=in\nJOBPATH=jobs\n"
CUT = request(SPH=None) + b"SPH=-2.25;-1"


@pytest.fixture
def lab(rig):
    make(rig.folder, "lds", "lms", "sdf", "in", "jobs")
    return rig


def with_program(rig, body, more=""):
    (rig.folder / "calc.py").write_text(
        f"import pathlib, sys\nrequest, out = map(pathlib.Path, sys.argv[1:])\n{body}"
    )
    return rig.start(DESIGN + "ENGINE=command\nCOMMAND={python} calc.py {request} {outdir}\n" + more)


def test_a_request_that_is_cut_in_its_rx_is_refused(lab):
    assert records(ask(lab.start(DESIGN), CUT))["STATUS"].startswith("18;SPH")
    assert names(lab.folder / "sdf") == []


def test_a_record_that_stands_twice_is_warned_of(lab):
    answer = ask(lab.start(DESIGN), request() + b"SPH=1;1\r\n")
    assert records(answer)["LDSPH"] == "1.00;1.00"
    assert any(each.startswith("B;1202;SPH") for each in values(answer, "XSTATUS"))


def test_a_cylinder_for_one_eye_is_warned_of(lab):
    answer = ask(lab.start(DESIGN), request(CYL="-1;", AX="90;"))
    assert records(answer)["LDCYL"] == "-1.00;0.00"
    assert [each[:6] for each in values(answer, "XSTATUS") if "CYL" in each] == ["L;1102"]


def test_two_kinds_of_sizing_are_refused(lab):
    assert records(ask(lab.start(DESIGN), request(BSIZ=1, CSIZ=1)))["STATUS"] == "10;CSIZ"


def test_a_cut_job_is_not_sent(lab):
    job = CUT.replace(b"REQ=LDS", b"REQ=FIL")
    for folder in ("in", "jobs"):
        drop(lab.folder / folder / "1.FIL", job)
    lab.start(LAB).advance(5)
    assert names(lab.folder / "lds") == []
    assert (lab.folder / "in/failed/1.FIL").read_bytes() == (lab.folder / "jobs/1.FIL").read_bytes() == job
    assert "cut short" in (lab.folder / "in/failed/1.FIL.txt").read_text()


def test_a_cut_answer_is_not_merged(lab):
    vendor = Vendor(lab.folder)
    vendor.answer = lambda stem, asked: vendor.design(stem, asked) + b"GAX=120;1"
    drop(lab.folder / "in/1.FIL", request(kind="FIL"))
    lab.start(LAB).advance_until(lambda: vendor.work() or (lab.folder / "in/failed/1.FIL").exists())
    assert values(lab.folder / "in/failed/1.FIL", "GAX") == []
    assert "damaged: GAX" in (lab.folder / "in/failed/1.FIL.txt").read_text()


def test_nothing_is_sent_by_a_label_list_that_is_cut(lab):
    vendor, start = Vendor(lab.folder), b"REQ=LDI\r\nDEF=V\r\nD=SPH\r\n"
    drop(lab.folder / "lms/V.LDI", start)
    drop(lab.folder / "in/1.FIL", request(kind="FIL"))
    lab.start(LAB).advance(5)
    assert names(lab.folder / "lds") == []
    drop(lab.folder / "lms/V.LDI", start + b"D=CYL\r\nENDDEF=V\r\n")
    lab.advance_until(lambda: vendor.take() or vendor.requests)
    assert values(vendor.requests[0], "CYL") == ["-0.50;0"]


def test_the_eye_without_a_trace_is_designed_for_its_own_size(lab):
    shape = "".join(f"{line}\r\n" for line in trace([25] * 360)).encode()
    sizes = {"CIRC": "157.08;163.36", "FCOCIN": "0;0", "FCOCUP": "0;0"}  # Radii of 25 and 26 mm.
    drop(lab.folder / "in/2.FIL", request("2", "FIL", **sizes) + shape)
    direct = ask(lab.start(LAB + DESIGN), request(**sizes) + shape)
    lab.advance_until((lab.folder / "in/done/2.FIL").exists)
    for result in (direct, lab.folder / "in/done/2.FIL"):
        assert (records(result)["THKR"], records(result)["CRIB"]) == ("25.00;26.00", "52.00;54.00")


def test_a_design_leaves_no_older_figure_for_a_machine_and_its_crib_is_no_order(lab):
    path, shape = lab.folder / "jobs/1.FIL", {"HBOX": "40;40", "VBOX": "30;30", "FCOCIN": "0;0"}
    drop(path, request(kind="FIL", LAPBAS="9;9", CPRVM="2;2", **shape))
    lab.start(LAB + DESIGN).advance_until(lambda: values(path, "LDPATH"))
    made = records(path)
    assert (made["CRIB"], made["CPRVM"]) == ("52.00;52.00", "0.00;0.00")
    assert made["LAPBAS"] == made["GBASE"].replace("-", "")
    drop(path, path.read_bytes().replace(b"HBOX=40;40", b"HBOX=56;56"))
    lab.advance_until(lambda: values(path, "CRIB") == ["66.00;66.00"])  # The diagonal is 63.53 mm.
    assert records(path)["_FBCSTATUS"][0] == "0"


@pytest.mark.parametrize(
    ("body", "status"), [("", "8"), ("pathlib.Path('sdf/1.SDF').write_text('new')", "0")]
)
def test_an_old_surface_does_not_pass_for_the_one_an_engine_puts_in_place(lab, body, status):
    drop(lab.folder / "sdf/1.SDF", surface("1"))
    with_program(lab, f"(out / '1.LMS').write_text('STATUS=0\\nLDPATH=1.SDF\\n')\n{body}")
    assert records(ask(lab, request()))["STATUS"][0] == status
    assert names(lab.folder / "sdf") == (["1.SDF"] if body else [])


@pytest.mark.parametrize("job", ["x" * 300, "../..", "a\0b", "CON", "C:x", "*"])
def test_a_job_that_can_be_no_file_s_name_is_answered(lab, job):
    with_program(lab, "(out / '1.LMS').write_text('STATUS=0\\n')")
    assert records(ask(lab, request(job)))["STATUS"] == "0"


def test_a_program_whose_answer_is_no_oma_has_not_succeeded(lab):
    with_program(lab, "(out / '1.LMS').write_text('error=no licence\\n')")
    assert records(ask(lab, request()))["STATUS"].startswith("8;")


@pytest.mark.parametrize("saying", ["sys.stdout.buffer.write(line)", "print(line)"])
def test_a_name_that_a_program_garbles_stays_out_of_the_log(lab, samples, caplog, saying):
    shutil.copy(samples / "oma/vendor-labels.tsv", lab.folder)
    body = f"line = request.read_bytes().splitlines()[-1]\n{saying}\nsys.exit(2)"
    with_program(lab, body, "VENDORLABELS=vendor-labels.tsv\n")
    assert b"ller" in ask(lab, request() + "_FOR=Jörg Müller\r\n".encode("cp1252"))
    assert "_FOR=* *" in caplog.text
    assert "ller" not in caplog.text


def test_the_ldi_says_that_blanks_can_be_chosen(lab):
    lab.start(DESIGN).advance_until((lab.folder / "lms/FBC.LDI").exists)
    assert values(lab.folder / "lms/FBC.LDI", "CANDO") == ["BRS"]


def test_a_bad_label_table_is_a_fault_of_the_ini(lab):
    (lab.folder / "own.tsv").write_text("_A\tnumeric\n_B\tnumber\n")
    with pytest.raises(SettingsError, match=r"VENDORLABELS.*own\.tsv:2.*'number'"):
        lab.start(DESIGN + "VENDORLABELS=own.tsv\n")
