"""Results go when the lens changes, and only then. What they showed of the job stays."""

import re

import pytest

from tests.support.designs import DesignLab
from tests.support.lab import drop, records
from tests.support.lab import values as stored
from tests.support.lab_device import value

CALCULATED = {"GBASE": "-6.12;-6.12", "GCROS": "-6.12;-6.12", "GTHK": "3.5;3.5"}
TORIC = {"CYL": "-1;-1", "AX": "0;30"}


@pytest.mark.parametrize(
    ("order", "merged", "left"),
    [
        ({}, "AX=90;90 PRVA=90;90 PRVM=0;0 ADD=0;0", ["3.5;3.5"]),
        (TORIC, "AX=180;30", ["3.5;3.5"]),
        (TORIC, "SPH=-3;-3 CYL=1;1 AX=90;120", ["3.5;3.5"]),
        ({}, "FRNT=4.04;3.95", ["3.5;3.5"]),
        ({"FRNT": "132.5;132.5"}, "FRNT=131.9;133", ["3.5;3.5"]),
        ({"SPH": None}, "SPH=-2;-2 PRVM=1;1 PRVA=0;0", ["3.5;3.5"]),
        (TORIC, "AX=0;35", ["3.5;?"]),
        ({"CYL": None}, "CYL=-1;0", ["?;3.5"]),
        ({}, "PRVM=2;2 PRVA=90;270", []),
        ({}, "ADJSPH=0.25;0.25", []),
        ({}, "ADD=2;2", []),
        ({}, "FRNT=4;6", ["3.5;?"]),
        ({}, "LIND=1.6;1.6", []),
    ],
)
def test_a_merge_withdraws_the_results_of_another_lens(rig, caplog, order, merged, left):
    lab = DesignLab(rig, None)
    lab.put(**CALCULATED, **order)
    assert lab.device.upload("CMD", "1", f"ACT=MERGE {merged}") == 0
    assert stored(lab.path, "GTHK") == left
    is_logged = "calculated from values that have changed: GBASE, GCROS, GTHK" in caplog.text
    assert is_logged == (left != ["3.5;3.5"])


def test_a_result_for_one_device_goes_with_the_rx(rig):
    lab = DesignLab(rig, None)
    lab.put("PROC=GBASE;GEN;;;-6;-6", "PROC=LMATID;GEN;;;7;7", "_GPRVM=1;1")
    assert lab.device.upload("UPL", "1", "SPH=-4;-4") == 0
    assert (stored(lab.path, "PROC"), stored(lab.path, "_GPRVM")) == (["LMATID;GEN;;;7;7"], [])


def test_a_new_order_in_the_place_of_a_job_is_no_withdrawal(rig, caplog):
    lab = DesignLab(rig, None)
    lab.put(**CALCULATED)
    assert lab.device.upload("CMD", "1", "ACT=NEW DO=B SPH=1;1") == 0
    assert "withdrawn" not in caplog.text


@pytest.mark.parametrize(("ring", "expected"), [({"RNGH": "7;7", "RNGD": "50;50"}, "6.62;6.62"), ({}, "?;?")])
def test_the_first_releases_left_over_height_reaches_no_generator(rig, ring, expected):
    """On that ring the front stands 7 - 2.38 mm over the chuck, and the lens is now 2 mm thick."""
    lab = DesignLab(rig)
    lab.design(**CALCULATED, **ring)
    # As the first release left a job: the lab's SVAL stands before the notes, which do not name it.
    lines = [line for line in lab.path.read_text().splitlines() if not line.startswith("SVAL=")]
    lines.insert(3, "SVAL=8.12;8.12")
    old = "\r\n".join([*lines, ""]).replace(";SVAL|", ";NONE|").encode()
    drop(lab.path, old)
    rig.advance(10)
    assert value(lab.ask("GEN"), "SVAL") == expected
    assert lab.path.read_bytes() == old


def test_curves_that_the_first_release_did_not_list_go_with_the_rx(rig):
    """Beside an Rx that is a quarter off, they would look like evidence of LIND dioptres."""
    lab = DesignLab(rig)
    lab.design(GPRVM="3;3", GPRVA="90;90", PRVM="3;3", PRVA="90;90")
    old = re.sub(r";(GBASE|GCROS)(X?)\|", r";NO\1\2|", lab.path.read_text()).replace("_FBCPRISM=1\n", "")
    drop(lab.path, old.replace("\n", "\r\n").encode())
    lab.redesign("SPH=-2.00;-2.00", "SPH=-1.75;-1.75")
    assert "FRNT" not in records(lab.path)["_FBCSTATUS"]
    assert stored(lab.path, "GPRVM") == ["3.00;3.00"]


def test_a_height_that_the_lab_adds_to_the_design_is_served(rig):
    lab = DesignLab(rig)
    lab.design(**CALCULATED)
    assert lab.device.upload("UPL", "1", "SVAL=6.7;6.7") == 0
    assert value(lab.ask("GEN"), "SVAL") == "6.7;6.7"


def test_the_units_that_the_labs_curves_showed_outlast_them(rig):
    """A front of 8 D at 1.5 gives 8.09 D through 2 mm, so -2 needs a back of 10.09 * 0.53 / 0.5 = 10.69."""
    lab = DesignLab(rig)
    lab.design(FRNT="8;8", BACK="-10;-10", GBASE="-10.69;-10.69", GCROS="-10.69;-10.69", GTHK="2;2")
    assert stored(lab.path, "GBASE") == ["-10.69;-10.69"]
    for old, new, back in (("-2.00", "-3.00", "-11.75"), ("-3.00", "-4.00", "-12.81")):
        lab.redesign(f"SPH={old};{old}", f"SPH={new};{new}")
        assert stored(lab.path, "GBASE") == [f"{back};{back}"]
        (warning,) = records(lab.path)["_FBCSTATUS"].split(";")[2:]
        assert "read as LIND dioptres" in warning


@pytest.mark.parametrize(
    ("order", "answer", "expected"),
    [
        (
            {},
            {"SPH": "-2.5;-2", "LIND": "1.6;1.6", "DBL": "20"},
            {"SPH": "-2.00;-2.00", "LIND": "1.5;1.5", "DBL": "18"},
        ),
        (TORIC, {"SPH": "-3;-3", "CYL": "1;1", "AX": "90;120"}, {"SPH": "-2.00;-2.00", **TORIC}),
        ({"IPD": "30;0"}, {"IPD": "31;31", "NPD": "28;28"}, {"IPD": "30;31", "NPD": "28;28"}),
        ({"PRVM": "1;1", "PRVA": "90;90"}, {"PRVM": "2;2", "PTPRVM": "1;0"}, {"PRVM": "2;1"}),
    ],
)
def test_an_answer_does_not_change_the_order(rig, order, answer, expected):
    lab = DesignLab(rig, "vendor")
    lab.answer_with(**answer)
    lab.design(**order)
    assert {label: records(lab.path)[label] for label in expected} == expected
    assert value(lab.ask("FSG"), "LDPATH") != "?"
