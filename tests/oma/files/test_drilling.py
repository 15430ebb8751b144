import pytest

from fbc.oma.files import Drill, RecordError, SideDrill, drills, drills_for, side_drills
from tests.support.oma_text import job, tolerances

# A diamond with corners 30 mm to each side and 20 mm up and down: at y=10 its edge is at x=15.
DIAMOND = "TRCFMT=1;4;E;R;F", "R=3000;2000;3000;2000"


def test_the_examples_of_the_standard():
    few, full = drills(
        job("DRILLE=B;C;-17.0;10.32", "DRILLE=B;C;-17.0;10.32;2.3;-15.0;10.32;1.5;1;A;-15.0;5.0")
    )
    assert few == Drill("B", -17, 10.32)
    assert full == Drill("B", -17, 10.32, "C", 2.3, -15, 10.32, 1.5, False, "A", -15, 5)
    assert drills(job().add(few, full)) == (few, full)
    assert drills(job().add(few.old_record(), full.old_record())) == (few, full)
    assert drills_for(job().add(full), "L") == (
        Drill("L", 17, 10.32, "C", 2.3, 15, 10.32, 1.5, False, "A", 15, 5),
    )


@pytest.mark.parametrize("line", ["DRILLE=0", "DRILLE=?", "DRILLE=R;0", "DRILL=?", "DRILLS = 0"])
def test_no_features(line):
    assert (drills(job(line)), side_drills(job(line)), tolerances(job(line))) == ((), (), [])


@pytest.mark.parametrize(
    ("reference", "x", "right", "left"),
    [("EN", 3, 12, -12), ("ETR", 3, -12, 12), ("BN", 20, 10, -10), ("BT", 20, -10, 10)],
)
def test_edge_and_box_references_both_ways(reference, x, right, left):
    source = job(*DIAMOND, f"DRILLE=B;{reference};{x};10")
    for side, expected in (("R", right), ("L", left)):
        (hole,) = drills_for(source, side)
        assert hole == Drill(side, expected, 10, "C" + reference[2:])
        assert drills_for(job(*DIAMOND).add(hole), side, reference[0]) == (Drill(side, x, 10, reference),)


def test_a_relative_feature_follows_its_leader():
    source = job(*DIAMOND, "DRILLE=B;R;-3;1;;;;;;;;;;;A2", "DRILLE=B;EN;3;10;;;;;;;;;;;A1", "DRILLE=R;C;1;1")
    assert [(hole.x, hole.y) for hole in drills_for(source, "R")] == [(9, 11), (12, 10), (1, 1)]
    assert [(hole.x, hole.y) for hole in drills_for(source, "L")] == [(-9, 11), (-12, 10)]


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (["DRILLE=B;EN;3;10"], "needs a trace"),
        ([*DIAMOND, "DRILLE=B;EN;3;25"], "no edge at y=25"),
        (["DRILLE=B;R;3;1"], "no group leader"),
        (["DRILLE=B;C;3"], "field 4, y, is missing"),
        (["DRILLE=B;E;3;1"], "field 2 is 'E'"),
    ],
)
def test_a_hole_that_cannot_be_placed_is_named(lines, words):
    with pytest.raises(RecordError, match=words):
        drills_for(job(*lines), "R")
    assert tolerances(job(*lines)) == ["error"]


def test_the_old_record_cannot_hold_a_rectangle():
    with pytest.raises(RecordError, match="cannot express a rectangle"):
        Drill("R", 1, 1, end_x=2, end_y=2, rectangle=True).old_record()


def test_a_side_drill():
    value = "R;2;10.00;1.00;20.00;1.50;0.80;3.00;-5.00;2.00"
    (hole,) = side_drills(job(f"DRILLS={value}"))
    assert hole == SideDrill("R", 10, 3, True, 1, 20, 1.5, 0.8, -5, 2)
    assert hole.entries()[0].value == value
