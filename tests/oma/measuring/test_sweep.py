"""No right surface is flagged, and every error of one and a half tolerances is. The oracle is `rays`."""

import math
import random

import pytest

from fbc.oma.files import read
from fbc.oma.measuring.eye import measure_eye
from fbc.oma.measuring.job import EyeJob
from fbc.oma.measuring.options import Options
from fbc.oma.measuring.surface_file import read_surface_file
from fbc.oma.measuring.verification import verify
from tests.support import lenses
from tests.support.surfaces import Design, made


def drawn(seed):
    """Every other one is a progressive, and every other one of those is measured on its back."""
    pick = random.Random(seed)
    sphere, progressive = pick.uniform(-9, 7), seed % 2
    return Design(
        sphere,
        cylinder=-pick.choice([0, 0.25, 0.5, 0.75, 1.25, 2, 3, 5]),
        axis=pick.uniform(0, 180),
        addition=pick.choice([0.75, 1.5, 2.25, 3, 4.5]) if progressive else 0,
        prism=pick.choice([0, 0, 1, 3, 3 if progressive else 8]),
        base=pick.uniform(0, 360),
        index=pick.choice([1.498, 1.56, 1.6, 1.67, 1.74]),
        front=round(max(0.5, 5.5 + 0.6 * sphere), 2),
        decentred=pick.choice([(0, 0), (4.5, -6), (-2, 3)]),
        step=pick.choice([0.5, 1, 1, 2]),
        decimals=pick.choice([3, 4, 5, 6]),
        on_back=seed % 4 == 3,
    )


# ANSI Z80.1, written out apart from the code's tables.
def sphere_tolerance(sphere, progressive):
    if progressive:
        return 0.16 if abs(sphere) <= 8 else 0.02 * abs(sphere)
    return 0.13 if abs(sphere) <= 6.5 else 0.02 * abs(sphere)


def cylinder_tolerance(cylinder, progressive):
    if progressive:
        return 0.16 if cylinder <= 2 else 0.18 if cylinder <= 3.5 else 0.05 * cylinder
    return 0.13 if cylinder <= 2 else 0.15 if cylinder <= 4.5 else 0.04 * cylinder


def axis_tolerance(cylinder):
    steps = ((0.25, 14), (0.5, 7), (0.75, 5), (1.5, 3), (99, 2))
    return next(degrees for most, degrees in steps if cylinder <= most)


def errors(lens, eye, times, pick):
    """Orders and answers that the lens misses by so many tolerances, with the reading that must show it."""

    def value(label):
        return float((lens.order | lens.answer)[label].split(";")["RL".index(eye)])

    progressive, sphere, cylinder = bool(lens.design.addition), value("SPH"), -value("CYL")
    for sign in (times, -times):
        yield "sphere", {"SPH": sphere + sign * sphere_tolerance(sphere, progressive)}, {}
        if cylinder > 0.5 or sign > 0:
            yield "cylinder", {"CYL": -cylinder - sign * cylinder_tolerance(cylinder, progressive)}, {}
        if cylinder >= 0.2:
            yield "axis", {"AX": (value("AX") + sign * axis_tolerance(cylinder)) % 180}, {}
        if progressive:
            ordered = value("ADD") + sign * (0.12 if value("ADD") <= 4 else 0.18)
            yield "addition", {"ADD": ordered}, {"LDADD": ordered}
        yield "centre thickness", {}, {"CTHICK": value("CTHICK") + sign * 0.3}
    # What 1 mm gives depends on its direction: more than the weaker meridian, less than the stronger.
    centre = lens.measured[eye]
    meridians = abs(centre.sphere), abs(centre.sphere + centre.cylinder)
    error = times * max(0.33, (max if times > 1 else min)(meridians) / 10)
    turn, base = pick.uniform(0, math.tau), math.radians(value("PRVA"))
    x = value("PRVM") * math.cos(base) + error * math.cos(turn)
    y = value("PRVM") * math.sin(base) + error * math.sin(turn)
    yield "prism", {"PRVM": math.hypot(x, y), "PRVA": math.degrees(math.atan2(y, x)) % 360}, {}
    yield "thinnest edge", {"MINEDG": centre.thinnest + times * 0.3}, {}


@pytest.mark.parametrize("seed", range(60))
def test_a_vendors_lens(seed):
    lens, pick = made(drawn(seed)), random.Random(seed)
    files = [read_surface_file("1.SDF", lens.sdf(), "1")]

    def measured(eye, order, answer, options):
        order, answer = ({label: f"{value:.3f}" for label, value in each.items()} for each in (order, answer))
        return measure_eye(
            EyeJob(read(lens.request(**order)), read(lens.lms(**answer)), eye), files[0], options
        )

    right = verify(read(lens.request()), read(lens.lms()), "RL", files, Options())
    assert right.state == "verified", [(eye.faults, eye.gaps) for eye in right.eyes]
    for reading in (each for eye in right.eyes for each in eye.readings):
        assert reading.miss <= max(reading.tolerance / 3, 0.02), reading

    eye, own = pick.choice("RL"), Options(focimeter="back" if lens.design.on_back else "front")
    for name, order, answer in errors(lens, eye, 1.5, pick):
        assert measured(eye, order, answer, Options()).faults, (order, answer)
        assert name in [each.name for each in measured(eye, order, answer, own).readings if not each.ok]
    for name, order, answer in errors(lens, eye, 0.6, pick):
        assert measured(eye, order, answer, own).faults == [], (name, order, answer)


@pytest.mark.parametrize("seed", range(60))
def test_a_lens_of_the_built_in_engine_is_verified(seed):
    pick = random.Random(seed)
    sphere = pick.randrange(-48, 37) / 4
    placing = pick.choice([{}, {"SMOCIN": 4, "SMOCUP": -3}, {"BCOCIN": 3, "BCOCUP": 1, "BLKM": 0}])
    shape = pick.choice([lenses.trace(lenses.lopsided()), ["HBOX=50;50", "VBOX=36;36", "FED=55;55"], []])
    data = lenses.request(
        *shape,
        SPH=sphere,
        CYL=pick.randrange(-16, 9) / 4,
        AX=pick.randrange(180),
        PRVM=pick.choice([0, 2, 8]),
        PRVA=pick.randrange(360),
        LIND=pick.choice([1.5, 1.6, 1.74]),
        FRNT=max(0.5, 6 + 0.6 * sphere),
        DIA=70 if shape else 55,
        FCOCIN=3,
        FCOCUP=1,
        **placing,
    )
    _, lms, sdf = lenses.exchange(data, matrix_step=pick.choice([0.5, 1, 2.5, 5]))
    assert read(lms).integer("STATUS") == 0
    found = verify(read(data), read(lms), "RL", [read_surface_file("1.SDF", sdf, "1")], Options())
    assert found.state == "verified", [(eye.faults, eye.gaps) for eye in found.eyes]
