"""What a station cuts from a job, or cannot be sure of, is said in the answer, the job and the log."""

import pytest

from fbc.service import doctor
from fbc.service.config import load_config
from tests.support.lab import DESIGN, FOLDERS, RELAY, Vendor, ask, drop, make, records, request, values
from tests.support.lenses import trace

LAB = f"[LAB]\nROLE=lms\n{FOLDERS}INBOXPATH=in\nJOBPATH=jobs\n"
FITTED = {"IPD": "32;32", "DBL": "18", "OCHT": "21;21", "MINCTR": "2;2", "MINEDG": "1;1"}
SINGLE = {"DO": "L", "SPH": "-3;", "CYL": None, "AX": None, "FRNT": "4;", "LIND": "1.5;", "DIA": "70;"}
AT_LIND = {"SPH": "-2;-2", "CYL": "0;0", "FRNT": "5;5", "_FRNT": "100;100"}  # The back is -7.46 D at 1.53.


@pytest.fixture
def lab(rig):
    make(rig.folder, "lds", "lms", "sdf", "in", "jobs")
    return rig


def shape(radii, side="R"):
    return "".join(f"{line}\r\n" for line in trace(radii, side)).encode()


def ldi(labels, *offers):
    return "\r\n".join(["REQ=LDI", *offers, "DEF=V", f"D={labels}", "ENDDEF=V", ""]).encode()


def through(lab, job, vendor=None):
    """The job as it comes out of the inbox."""
    drop(lab.folder / "in/1.FIL", job)
    done = lab.folder / "in/done/1.FIL"
    lab.advance_until(lambda: (vendor and vendor.work()) or done.exists())
    return records(done)


def not_sent(job):
    return [text for text in job["_FBCSTATUS"].split(";") if "ot sent" in text]


def test_a_plain_job_gets_no_warning(lab, samples):
    lab.start(LAB + DESIGN.replace("MATRIXSTEP=5", "CURVEUNITS=tind"))
    assert through(lab, (samples / "oma/single-vision.fil").read_bytes())["_FBCSTATUS"] == "0"


def test_a_mistyped_prism_is_named_with_its_nearest_label(lab, caplog):
    job = through(lab.start(LAB + DESIGN), request(kind="FIL", PRVN="2;2", PRVA="90;270"))
    assert not_sent(job) == ["B: Not sent, since they are outside the standard: PRVN (is PRVM meant?)"]
    assert "PRVN (is PRVM meant?)" in caplog.text


@pytest.mark.parametrize(
    ("more", "unsent"),
    [("", "OCHT, LTYPE, CORRLEN, DRILLE"), ("LABELS=ocht, CORRLEN\nLABELS=DRILLE\n", "LTYPE")],
)
def test_a_vendor_without_an_ldi_gets_table_a19_and_labels(lab, more, unsent):
    vendor = Vendor(lab.folder)
    extras = {"LTYPE": "PR;PR", "CORRLEN": "14;14", "DRILLE": "B;C;-20;5;1.4", "CIRC": "157", "CLIENT": "Pat"}
    job = through(lab.start(LAB + more), request(kind="FIL", **FITTED, **extras) + shape([25] * 24), vendor)
    (text,) = not_sent(job)
    assert f"does not ask for them: {unsent}. " in text
    assert values(vendor.requests[0], "OCHT") == (["21;21"] if more else [])
    assert b"Pat" not in vendor.requests[0]


def test_a_refusal_says_what_was_not_sent_too(lab):
    vendor = Vendor(lab.folder)
    vendor.answer = lambda stem, asked: b"REQ=LMS\r\nJOB=1\r\nSTATUS=7;SEGHT\r\n"
    drop(lab.folder / "in/1.FIL", request(kind="FIL", OCHT="21;21"))
    lab.start(LAB).advance_until(lambda: vendor.work() or (lab.folder / "in/failed/1.FIL").exists())
    assert "OCHT" in not_sent(records(lab.folder / "in/failed/1.FIL"))[0]


def test_a_record_that_is_added_after_the_design_is_logged_once(lab, caplog):
    vendor, path = Vendor(lab.folder), lab.folder / "jobs/1.FIL"
    drop(path, request(kind="FIL", OCHT="21;21"))
    lab.start(LAB).advance_until(lambda: vendor.work() or values(path, "LDPATH"))
    for added in (b"", b"MINDRL=3;3\r\n", b"INSSPH=-2;-1.5\r\n"):
        drop(path, path.read_bytes() + added)
        lab.advance(5)
    (message,) = (each for each in caplog.messages if "since its design" in each)
    assert "for them: MINDRL. " in message
    assert len(vendor.requests) == 1


@pytest.mark.parametrize(("more", "unsent"), [("", "PRVM, PRVA, _WRAP"), ("LABELS=PRVM PRVA\n", "_WRAP")])
def test_a_relay_says_what_it_cut(lab, more, unsent):
    vendor = Vendor(lab.folder / "vendor")
    drop(vendor.root / "lms/V.LDI", ldi("SPH;CYL;AX;FRNT;LIND;DIA"))
    drop(lab.folder / "lds/1.LDS", request(PRVM="2;2", PRVA="90;90", _WRAP="9", CLIENT="Pat"))
    answer = lab.folder / "lms/1.LMS"
    lab.start(DESIGN + RELAY + more).advance_until(lambda: vendor.work() or answer.exists())
    said = [text.split(": ")[1].split(". ")[0] for text in values(answer, "XSTATUS") if ";1210;" in text]
    assert ", ".join(said) == unsent
    assert values(vendor.requests[0], "PRVM") == (["2;2"] if more else [])


def test_a_vendor_that_gets_the_whole_request_may_not_know_a_label(lab):
    vendor, answer = Vendor(lab.folder / "vendor"), lab.folder / "lms/1.LMS"
    drop(lab.folder / "lds/1.LDS", request(PRVN="2;2", PRVA="90;90", WRAP="9"))
    lab.start(DESIGN + RELAY + "LABELS=WRAP\n").advance_until(lambda: vendor.work() or answer.exists())
    (text,) = (text for text in values(answer, "XSTATUS") if "outside the standard" in text)
    assert ": PRVN (is PRVM meant?). " in text


# Each eye's own shape

RIGHT, LEFT = [22] * 8, [27, 26, 25, 24, 23, 24, 25, 28]
LEFT_MIRRORED = "2300;2400;2500;2600;2700;2800;2500;2400"


@pytest.mark.parametrize(
    ("eye", "offer", "radii", "circumference"),
    [("L", "R", LEFT_MIRRORED, "155;155"), ("R", "L", ";".join(["2200"] * 8), "135;135")],
)
def test_one_lens_is_sent_with_its_own_shape_as_the_side_that_is_offered(
    lab, eye, offer, radii, circumference
):
    vendor = Vendor(lab.folder)
    drop(lab.folder / "lms/V.LDI", ldi("SPH;CYL;AX;FRNT;LIND;DIA;CIRC", f"TRCFMT=1;8;E;{offer};F"))
    job = request(kind="FIL", DO=eye, CIRC="135;155") + shape(RIGHT) + shape(LEFT, "L")
    done = through(lab.start(LAB), job, vendor)
    (sent,) = vendor.requests
    assert (values(sent, "TRCFMT"), values(sent, "R")) == ([f"1;8;E;{offer};F"], [radii])
    assert (values(sent, "CIRC"), done["CIRC"], not_sent(done)) == ([circumference], "135;155", [])


@pytest.mark.parametrize(("left", "warnings"), [(LEFT, 1), ([22.2] * 8, 0)])
def test_a_second_shape_that_the_vendor_cannot_take_is_reported(lab, left, warnings):
    vendor = Vendor(lab.folder)
    drop(lab.folder / "lms/V.LDI", ldi("SPH;CYL;AX;FRNT;LIND;DIA", "TRCFMT=1;8;E;R;F"))
    job = through(lab.start(LAB), request(kind="FIL") + shape(RIGHT) + shape(left, "L"), vendor)
    assert ["left shape" in text and "6.0 mm" in text for text in not_sent(job)] == [True] * warnings


# A left-only order


def test_single_values_reach_the_left_lens_on_both_sides(lab):
    lab.start(LAB + DESIGN)
    assert records(ask(lab, request(**SINGLE)))["LDSPH"] == ";-3.00"
    job = through(lab, request(kind="FIL", **SINGLE))
    assert (job["LDSPH"], job["SPH"]) == (";-3.00", ";-3")


@pytest.mark.parametrize(
    ("order", "sent", "warned"), [(SINGLE, ";2.00", False), ({"DO": "L"}, "2.00;", True)]
)
def test_a_vendor_gets_a_single_addition_as_it_was_read(lab, order, sent, warned):
    vendor, answer = Vendor(lab.folder / "vendor"), lab.folder / "lms/1.LMS"
    drop(lab.folder / "lds/1.LDS", request(**order, ADD="2.00;"))
    lab.start(DESIGN + RELAY).advance_until(lambda: vendor.work() or answer.exists())
    assert values(vendor.requests[0], "ADD") == [sent]
    assert any("for the right only: ADD" in text for text in values(answer, "XSTATUS")) == warned


def test_a_right_value_in_a_left_only_job_is_named_once(lab):
    job = through(lab.start(LAB + DESIGN), request(kind="FIL", DO="L", ADD="2.00;"))
    assert job["_FBCSTATUS"].count("for the right only: ADD") == 1


# CURVEUNITS


def test_the_job_s_evidence_decides_while_the_units_are_not_given(lab):
    lab.start(LAB + DESIGN)
    answer, job = ask(lab, request(**AT_LIND)), through(lab, request(kind="FIL", **AT_LIND))
    assert records(answer)["GBASE"] == job["GBASE"] == "-7.46;-7.46"
    assert "Set CURVEUNITS=lind" in job["_FBCSTATUS"]


def test_a_vendor_that_may_misread_the_front_is_warned_of(lab):
    job = through(lab.start(LAB), request(kind="FIL", **AT_LIND), Vendor(lab.folder))
    assert "_FRNT shows FRNT to be LIND dioptres" in job["_FBCSTATUS"]


@pytest.mark.parametrize(
    ("ini", "unsure"),
    [
        (LAB + DESIGN, ["LAB", "DESIGN"]),
        (LAB + DESIGN + "CURVEUNITS=tind\n", []),
        (LAB + "CURVEUNITS=lind\n" + DESIGN, ["DESIGN"]),
        (LAB, ["LAB"]),
    ],
)
def test_doctor_and_log_say_that_the_units_are_not_given(lab, caplog, ini, unsure):
    lab.start(ini).advance(1)
    assert [each.station for each in caplog.records if "CURVEUNITS" in each.getMessage()] == unsure
    assert [name for name, finding in warnings_of(lab, ini) if finding.check == "CURVEUNITS"] == unsure


def test_the_doctor_finds_a_mistyped_label_in_labels(lab):
    ((_, finding),) = warnings_of(lab, LAB + "CURVEUNITS=tind\nLABELS=OHCT NPD _OWN\n")
    assert finding.message.endswith(": OHCT (is OCHT meant?)")


def warnings_of(lab, ini):
    (lab.folder / "doctor.ini").write_text(ini)
    found = doctor.diagnose(load_config(lab.folder / "doctor.ini"))
    return [(name, finding) for name, findings in found for finding in findings if finding.level == "warning"]
