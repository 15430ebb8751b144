"""The answer's records, against figures worked out from the formulas."""

import math

import pytest

from fbc.oma.files import read, standard_labels
from fbc.oma.optics import select_blank
from tests.support import rays
from tests.support.lenses import CENTRED, answer, exchange, lopsided, request, said, told, trace

ROUND = trace([25] * 360)


def sag(radius, height):
    return radius - math.sqrt(radius**2 - height**2)


def test_back_curves_follow_the_thick_lens_formula():
    made = answer(request(*ROUND, **CENTRED, SPH=2, CYL=-1.5, AX=35, FRNT=6.36, LIND=1.6, MINCTR=5))
    front = 6.36 * 0.6 / 0.53
    effective = front / (1 - 0.005 / 1.6 * front)
    assert told(made, "CTHICK") == told(made, "GTHK") == (5, 5)
    assert told(made, "GBASEX")[0] == pytest.approx((2 - effective) * 0.53 / 0.6, abs=0.0006)
    assert told(made, "GCROSX")[0] == pytest.approx((0.5 - effective) * 0.53 / 0.6, abs=0.0006)
    assert told(made, "GBASE")[0] == pytest.approx(told(made, "GBASEX")[0], abs=0.0056)
    assert told(made, "LAPCRSX")[0] == -told(made, "GCROSX")[0]
    assert told(made, "GAX") == (35, 35)
    assert told(made, "SAGBD")[0] == pytest.approx(sag(530 / 6.36, 35), abs=0.001)


def test_plus_cylinder_is_the_same_lens():
    minus, plus = exchange(request(SPH=1, CYL=-2, AX=20)), exchange(request(SPH=-1, CYL=2, AX=110))
    assert minus[2] == plus[2]
    assert rays.Text(plus[1]).number("GAX", "R") == 20


def test_prism_is_in_the_matrix_only():
    made = answer(request(PRVM=(3, 1), PRVA=(90, 270), KPRVM=2))
    assert told(made, "GPRVM") == told(made, "KPRVM") == (0, 0)
    assert (told(made, "LDPRVM"), told(made, "LDPRVA")) == ((3, 1), (90, 270))
    assert (1101, "KPRVM") in said(made)


def test_thickest_and_thinnest_points_of_a_decentred_minus_lens():
    made = answer(request(*ROUND, SPH=-4, FRNT=2.12, FCOCIN=5, FCOCUP=0))
    back = 500 / (2 / (1 - 0.002 / 1.5 * 2) + 4)
    assert (told(made, "THKA"), told(made, "THNA"), told(made, "THKR")) == ((180, 0), (0, 180), (25, 25))
    assert told(made, "THKP")[0] == pytest.approx(2 + sag(back, 30) - sag(250, 30), abs=0.006)
    assert told(made, "THNP")[0] == pytest.approx(2 + sag(back, 20) - sag(250, 20), abs=0.006)
    assert told(made, "CRIB") == (62, 62)


@pytest.mark.parametrize(
    ("values", "inset", "rise"),
    [
        ({"FCOCIN": 2, "FCOCUP": -1, "IPD": 32.25, "DBL": "18", "OCHT": 24.25}, 2, -1),
        ({"IPD": 30, "DBL": "18", "OCHT": 28, "SEGHT": 20}, 4, 3),
        ({"IPD": 30, "MPD": "70", "SEGHT": 20, "SGOCUP": 4}, 5, -1),
        ({"FCSGIN": 3, "FCSGUP": 2, "SGOCIN": -1}, 2, 2),
        ({"SEGHT": 0, "IPD": "?;?"}, 0, 0),
    ],
)
def test_decentration(values, inset, rise):
    made = answer(request(*ROUND, **values))
    assert (told(made, "SBFCIN"), told(made, "SBFCUP")) == ((-inset, -inset), (-rise, -rise))
    assert said(made) == ([] if inset else [(1102, "IPD"), (1102, "OCHT")])


@pytest.mark.parametrize(
    ("lines", "values", "radius"),
    [
        (ROUND, {"HBOX": 40, "VBOX": 30}, 25),
        (trace([25] * 12), {}, 25),
        (ROUND, {"BSIZ": 2}, 26),
        (ROUND, {"CSIZ": 6.283}, 26),
        ([], {"HBOX": 48, "VBOX": 36}, 30),
        ([], {"HBOX": 48, "VBOX": 36, "FED": 52}, 26),
        ([], {"HBOX": 48, "VBOX": 36, "FED": 30}, 30),
        (["TRCFMT=6;360;E;R;F", "R=AB12"], {"HBOX": 48, "VBOX": 36}, 30),
        (["TRCFMT=0"], {}, 35),
        ([], {"CRIB": 60}, 30),
        ([], {"CRIB": -4}, 33),
    ],
)
def test_the_shape_that_sets_the_thickness(lines, values, radius):
    made = answer(request(*lines, **CENTRED, **values, SPH=4, FRNT=6.36))
    centre = told(made, "CTHICK")[0]
    back = 500 / (6 / (1 - centre / 1500 * 6) - 4)
    assert 0.999 <= centre + sag(back, radius) - sag(500 / 6, radius) < 1.012


def test_other_minimums():
    plus = {"SPH": 4, "FRNT": 6, **CENTRED}
    made = answer(request(*ROUND, **plus, MINAVG=4))
    assert told(made, "CTHICK")[0] + told(made, "THNP")[0] == pytest.approx(8.01, abs=0.021)
    made = answer(request(*ROUND, **plus, MINTHKCD=0.8, CRIB=62))
    assert told(made, "CTHNP")[0] == pytest.approx(0.8, abs=0.011)
    made = answer(request(*ROUND, **plus, MINCTR=None, MINEDG=None))
    assert said(made) == [(1102, "MINCTR"), (1102, "MINEDG")]
    assert told(made, "THNP")[0] == pytest.approx(1, abs=0.011)


def test_prism_never_wears_a_minus_lens_through():
    files = exchange(request(SPH=-5, PRVM=8, PRVA=90, MINCTR=1, MINEDG=0.5, FRNT=2))
    lens = rays.Lens(*files, "R")
    thinnest = min(lens.thickness(0.0, -y / 2)[0] for y in range(60))
    assert thinnest == pytest.approx(0.3, abs=0.02)
    assert b"Prism leaves 0.3" in files[1]


@pytest.mark.parametrize(
    ("values", "crib", "size"),
    [
        ({}, 52, 72),
        ({"CBUMP": 2.1}, 54.5, 72),
        ({"RNGD": 58}, 58, 72),
        ({"DIA": 51}, 51, 53),
        ({"CRIB": 60}, 60, 62),
        ({"CRIB": -2}, 68, 70),
        ({"CRIB": 0}, 0, 72),
        ({"CRIB": 60, "DIA": None}, 60, 62),
    ],
)
def test_crib_and_matrix_size(values, crib, size):
    made = answer(request(*ROUND, **CENTRED, **values))
    assert told(made, "CRIB") == (crib, crib)
    assert [(surface.side, surface.width, surface.height) for surface in made.surfaces()] == [
        (eye, size, size) for eye in "RL"
    ]


def test_a_decentred_blank_lets_a_shape_cut_out():
    far = {"FCOCIN": 8, "FCOCUP": 0, "DIA": 60}
    assert said(answer(request(*ROUND, **far))) == [(1002, "DIA")]
    made = answer(request(*ROUND, **far, BCOCIN=4))
    assert (made.status, told(made, "SBBCIN"), told(made, "BCERIN")) == (0, (-4, -4), (4, 4))


def test_do():
    made = answer(request(DO="L", ADD="2;0"))
    assert (made.status, made.eyes, told(made, "CTHICK")) == (0, ("L",), (None, 2))
    assert [surface.side for surface in made.surfaces()] == ["L"]
    none = answer(request(DO="N", SPH=None))
    assert (none.status, none.records, none.surfaces()) == (0, (), [])


def test_low_resolution_is_the_same_surface():
    made = answer(request(CYL=-2, AX=40, PRVM=2, PRVA=0))
    fine, coarse = made.surfaces()[0], made.surfaces(low_resolution=True)[0]
    assert (coarse.low_resolution, coarse.values.shape) == (True, (33, 33))
    assert coarse.values[16 + 4, 16 - 6] == pytest.approx(fine.values[72 + 20, 72 - 30], abs=1e-7)


def test_every_result_is_a_label_of_the_standard():
    made = answer(
        request(*trace(lopsided()), **CENTRED, CRIB=60, ELLH=50, FLATA=58, RNGD=50, OPC="0123456789")
    )
    assert made.status == 0
    assert [record.label for record in made.records if record.key not in standard_labels()] == []
    assert (told(made, "ELLH"), told(made, "FLATA"), told(made, "RNGD")) == ((50, 50), (58, 58), (50, 50))


def curves(data):
    made = select_blank(read(data))
    return made, tuple(told(made, label)[0] for label in ("MINFRT", "OPTFRNT", "MAXFRT") if not made.status)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({"SPH": 0}, (4, 6, 8)),
        ({"SPH": -3, "CYL": -2, "AX": 5}, (2, 4, 6)),
        ({"SPH": -14}, (0.5, 0.5, 2.5)),
        ({"SPH": 8, "LIND": 1.53}, (9, 10, 12)),
        ({"SPH": 0, "MINFRT": 7, "MAXFRT": 8}, (7, 7, 8)),
        ({"SPH": -4, "LIND": 1.53, "MAXBACK": "7"}, (1, 3, 3)),
    ],
)
def test_front_curves_for_a_blank_request(values, expected):
    assert curves(request(kind="BRS", FRNT=None, DIA=None, **values))[1] == expected


@pytest.mark.parametrize("sphere", [-10, -4, 0, 4, 8])
def test_each_offered_front_gives_a_concave_lens(sphere):
    values = {"SPH": sphere, "CYL": -1, "AX": 90, **CENTRED}
    for front in curves(request(kind="BRS", **values))[1]:
        made = answer(request(*ROUND, **values, FRNT=front))
        assert (made.status, made.remarks) == (0, ())


def test_blank_request_refusals():
    made, _ = curves(request(kind="BRS", SPH=None))
    assert (made.status, made.description) == (7, "SPH")
    made, _ = curves(request(kind="BRS", SPH=6, MAXFRT=5))
    assert (made.status, said(made)) == (3, [(1005, "MAXFRT")])


def test_real_blank_request(field):
    made, offered = curves((field / "oma/blank-request.brs").read_bytes())
    assert (made.status, offered, told(made, "TIND")) == (0, (4.25, 6.25, 8.25), (1.523, 1.523))
    assert said(made) == said(made, "L") == [(1101, "ADD")]


@pytest.mark.parametrize(
    ("drill", "values", "x", "y", "least"),
    [
        ("DRILLE=B;C;20;5;1.4", {}, 20, 5, 3),
        ("DRILL=B;20;5;1.4", {}, 20, 5, 3),
        ("DRILLE=B;ET;4;0;1.4", {}, -21, 0, 3),
        ("DRILLE=B;C;-15;5;1.4;-19;5", {}, -19, 5, 3),
        ("DRILLE=B;C;-15;8;0;-19;2;;2", {}, -19, 8, 3),
        ("DRILLE=B;C;20;5;1.4;;;;;;;;3.5", {}, 20, 5, 3.5),
        ("DRILLE=B;C;20;5;1.4", {"BSIZ": 2, "MINEDG": 0.5}, 20.8, 5.2, 3),
        ("DRILLS=B;1;180;;;;1;4", {}, -25, 0, 3),
    ],
)
def test_thickness_at_holes(drill, values, x, y, least):
    """x is towards the nose from the box centre; the eye looks through a point 3 mm that way."""
    files = exchange(request(*ROUND, drill, **values, SPH=4, FRNT=6, FCOCIN=3, FCOCUP=0, MINDRL=3))
    for eye in "RL":
        lens = rays.Lens(*files, eye)
        assert least - 0.001 <= lens.thickness(lens.nasal * (x - 3.0), float(y))[0] < least + 0.012


def test_holes_that_cannot_be_drilled():
    hole = "DRILLE=R;C;20;5;1.4"
    made = answer(request(*ROUND, hole, **CENTRED, MAXDRL=2.5))
    assert (made.status, said(made, "R"), said(made, "L")) == (3, [(1005, "MAXDRL")], [])
    made = answer(request(*ROUND, "DRILLE=B;C;200;5;1.4", **CENTRED))
    assert (made.status, made.description) == (10, "DRILLE")
    assert said(answer(request(hole, MINDRL=3))) == [(1101, "MINDRL")]


def test_real_drilled_frame(field):
    frame = (field / "oma/frame-drilled.oma").read_bytes().decode().splitlines()
    lines = [line for line in frame if line.startswith(("TRCFMT", "R=", "DRILL"))]
    plus = {"SPH": 3, "FRNT": 6, "FCOCIN": 2, "FCOCUP": 1}
    files = exchange(request(*lines, **plus, MINDRL=2.5))
    assert rays.check(*files)["R"].centre > told(answer(request(*lines, **plus)), "CTHICK")[0] + 0.5
