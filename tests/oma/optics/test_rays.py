"""The written files, measured by tracing rays through them."""

import random
import re

import numpy as np
import pytest

from tests.support import rays
from tests.support.lenses import CENTRED, exchange, lopsided, request, trace


def drawn(rng):
    """One eye. Both meridians lie in -10 to +8 D, and the front is one that a lab might take."""
    sphere = rng.randrange(-40, 33) / 4
    cylinder = min(max(rng.randrange(-16, 17) / 4, -10 - sphere), 8 - sphere)
    return {
        "SPH": sphere,
        "CYL": cylinder,
        "AX": rng.randrange(181),
        "PRVM": rng.choice([0, 8, rng.randrange(33) / 4]),
        "PRVA": rng.randrange(360),
        "FRNT": max(0.5, sphere + max(cylinder, 0) + 1, 4 + sphere / 2) + rng.randrange(5) / 4,
        "MINCTR": rng.choice([1.5, 2, 2.2]),
        "MINEDG": rng.choice([1, 1.8]),
        "IPD": rng.randrange(60, 68) / 2,
        "OCHT": rng.randrange(16, 22),
    }


@pytest.mark.parametrize("seed", range(120))
def test_sweep_gives_the_rx_at_the_least_thickness(seed):
    rng = random.Random(seed)
    right, left = drawn(rng), drawn(rng)
    values = {label: (right[label], left[label]) for label in right}
    shape = trace(lopsided(rng.randrange(44, 51), rng.randrange(30, 37)), rng.choice("RL"))
    data = request(*shape, **values, DBL="17", LIND=rng.choice([1.498, 1.53, 1.586, 1.67, 1.74]))
    for found, asked in zip(rays.check(*exchange(data)).values(), (right, left), strict=True):
        assert min(found.centre - asked["MINCTR"], found.thinnest - asked["MINEDG"]) < 0.02


@pytest.mark.parametrize("base", [0, 90, 180, 225])
@pytest.mark.parametrize(
    ("sphere", "cylinder", "front"), [(-10, -4, 0.5), (-10, 4, 1), (8, 4, 13), (8, -4, 9)]
)
def test_corners_of_the_range(sphere, cylinder, front, base):
    data = request(
        *trace(lopsided(46, 32)), **CENTRED, SPH=sphere, CYL=cylinder, AX=30, PRVM=8, PRVA=base, FRNT=front
    )
    rays.check(*exchange(data))


@pytest.mark.parametrize(
    "values",
    [
        {"SPH": 0},
        {"SPH": 2, "CYL": -4, "AX": 45, "FRNT": 1},
        {"SPH": -4, "FRNT": None, "FRNTR": 0},
        {"SPH": 3, "FRNT": None, "FRNTR": 88.333},
        {"SPH": 3, "FRNT": 6, "BCOCIN": 3, "BCOCUP": -2},
        {"SPH": 3, "FRNT": 6, "CRIB": 55},
        {"CYL": -1, "AX": 175, "ADJSPH": 0.12, "ADJCYL": -0.25, "ADJAX": 10},
        {"PRVM": 2, "PRVA": 350, "ADJPRVM": 0.5, "ADJPRVA": 20},
        {"PRVM": 0.25, "PRVA": 90, "ADJPRVM": -0.75},
        {"ADJPRVM": 1, "ADJPRVA": 45},
        {
            "SPH": -6,
            "CYL": 2,
            "AX": 20,
            "PRVM": 4,
            "PRVA": 300,
            "SMOCIN": 6,
            "SMOCUP": -4,
            "HBOX": 48,
            "VBOX": 30,
        },
        {"SPH": 4, "FRNT": 7, "HBOX": 48, "VBOX": 30, "FED": 50, "FCOCIN": 4, "FCOCUP": 2, "BLKM": 2},
        {"DO": "L", "SPH": "?;1.5"},
    ],
    ids=lambda values: "-".join(values),
)
def test_special_cases(values):
    rays.check(*exchange(request(**values)))


@pytest.mark.parametrize("step", [0.25, 0.7, 2])
def test_other_matrix_steps(step):
    files = exchange(request(CYL=-2, AX=70, PRVM=3, PRVA=10), matrix_step=step)
    rays.check(*files)
    assert rays.Back(files[2], "R").step == pytest.approx(step)


@pytest.mark.parametrize(("units", "front", "back"), [("lind", 5, -6), ("radius", 100, 83.3)])
def test_curve_units(units, front, back):
    files = exchange(request(FRNT=front, BACK=back, BCTHK=10), curve_units=units)
    rays.check(*files, front_radius=100)
    assert rays.Text(files[1]).number("FRNT", "R") == front


def test_real_request_with_prism(field):
    files = exchange((field / "oma/single-vision-prism.lds").read_bytes())
    found = rays.check(*files)
    assert [round(found[eye].base) % 360 for eye in "RL"] == [180, 0]
    assert [found[eye].thinnest for eye in "RL"] == pytest.approx([2.2, 2.2], abs=0.02)
    assert b"had no effect: WRAP, LENT" in files[1]


def test_views():
    """Base in is towards the first column for a right eye: 5.9.4.3 starts at its nasal side."""
    _, _, sdf = exchange(request(SPH=0, PRVM=5, PRVA=(0, 90)))
    right, left = rays.Back(sdf, "R").z, rays.Back(sdf, "L").z
    middle = len(right) // 2
    assert right[middle, 0] > right[middle, -1] + 5
    assert left[-1, middle] > left[0, middle] + 5


def test_a_sphere_is_exact_and_its_slopes_too():
    _, lms, sdf = exchange(request(SPH=-2, FRNT=5.3, MINCTR=3))
    radius = 500 / (5 / (1 - 0.003 / 1.5 * 5) + 2)
    assert rays.Text(lms).number("CTHICK", "R") == 3
    back = rays.Back(sdf, "R")
    line = np.linspace(-back.size / 2, back.size / 2, back.count)
    x, y = np.meshgrid(line, line)
    root = np.sqrt(radius**2 - x**2 - y**2)
    assert back.z == pytest.approx(radius - root, abs=1e-6)
    assert back.dzy == pytest.approx((y / root)[[0, -1]].ravel(), abs=1e-6)
    assert back.dzx == pytest.approx((x / root).T[[0, -1]].ravel(), abs=1e-6)
    assert back.dzxy == pytest.approx((x * y / root**3)[[0, -1, 0, -1], [0, 0, -1, -1]], abs=1e-7)


def test_a_toric_back_is_a_true_torus():
    _, _, sdf = exchange(request(SPH=0, CYL=-4, AX=180, FRNT=4.24, MINCTR=3))
    front = 4 / (1 - 0.003 / 1.5 * 4)
    base, cross = 500 / front, 500 / (front + 4)
    x, y = np.array([20.0, -12, 30]), np.array([15.0, 25, -5])
    expected = base - np.sqrt((base - cross + np.sqrt(cross**2 - y**2)) ** 2 - x**2)
    assert rays.Back(sdf, "L").height(x, y) == pytest.approx(expected, abs=1e-6)


def test_a_back_too_steep_for_the_corners_still_fills_the_matrix():
    files = exchange(request(*trace(lopsided()), **CENTRED, SPH=-10, DIA=80))
    rays.check(*files)
    diagonal = np.diagonal(rays.Back(files[2], "R").z)
    assert np.diff(diagonal, 2).min() > -1e-5
    assert np.diff(diagonal, 2).max() < 0.2


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b"SPH=-2;", b"SPH=-2.03;", "sphere"),
        (b"CYL=-1;", b"CYL=-1.03;", "cross power"),
        (b"AX=30;", b"AX=31;", "axis"),
        (b"AX=30;", b"AX=150;", "axis"),
        (b"PRVM=3;", b"PRVM=3.1;", "prism"),
        (b"PRVA=20;", b"PRVA=160;", "prism"),
        (b"MINCTR=2;", b"MINCTR=2.1;", "MINCTR"),
        (b"FCOCIN=3;", b"FCOCIN=-3;", "thickness"),
        (b"DIA=70;", b"DIA=71;", "too small"),
    ],
)
def test_the_ray_check_can_fail(old, new, cause):
    data, lms, sdf = exchange(request(*trace(lopsided()), CYL=-1, AX=30, PRVM=3, PRVA=20, FCOCIN=3, FCOCUP=0))
    with pytest.raises(AssertionError, match=cause):
        rays.check(data.replace(old, new), lms, sdf)


def test_the_ray_check_sees_swapped_slopes():
    data, lms, sdf = exchange(request(CYL=-2, AX=10))
    swapped = re.sub(rb"DZ([XY])=", lambda found: b"DZY=" if found[1] == b"X" else b"DZX=", sdf)
    with pytest.raises(AssertionError, match="slopes"):
        rays.check(data, lms, swapped)
