"""The settings for a generator that gets no matrix, cut by an independent generator and traced by rays."""

import math
import random

import pytest

from fbc.oma.files import Document, compose, read
from fbc.oma.optics import conventional
from tests.support import generator
from tests.support.lenses import answer, request, told

FRAME = {"HBOX": 46, "VBOX": 32, "FED": 50, "FCOCIN": 2, "FCOCUP": 1}


def packet(order):
    made = answer(order, matrix_step=5, low_resolution=False)
    assert made.status == 0, made.description
    return compose(Document.of(None, None, made.records))


def random_order(seed, **more):
    draw = random.Random(seed)

    def pair(low, high, places=2):
        return round(draw.uniform(low, high), places), round(draw.uniform(low, high), places)

    sphere = pair(-7, 4)
    values = {
        "SPH": sphere,
        "FRNT": tuple(round(max(1.5, 5.5 + 0.7 * each), 2) for each in sphere),
        "CYL": pair(-3, 1),
        "AX": pair(0, 180, 0),
        "PRVM": pair(0, 6) if seed % 4 else 0,
        "PRVA": pair(0, 360, 0),
        "LIND": draw.choice([1.498, 1.586, 1.67]),
        "PIND": draw.choice([None, 0, 1.53, 1.498]),
        "SMOCIN": pair(-5, 5) if seed % 3 else 0,
        "SMOCUP": pair(-6, 4) if seed % 3 else 0,
    }
    return request(**FRAME | values | more)


@pytest.mark.parametrize("seed", range(40))
def test_an_answer_without_a_matrix_gives_the_lens(seed):
    order = random_order(seed, DOSDF="N")
    generator.check(order, packet(order))


@pytest.mark.parametrize("vendor", ["fbc", "other"])
@pytest.mark.parametrize("seed", range(100, 120))
def test_the_records_of_a_job_with_a_matrix_give_the_lens(seed, vendor):
    order = random_order(seed)
    job = read(order).merged(read(packet(order))).set("LDVEN", vendor)
    assert job.number("GPRVM") == 0
    values = {eye: conventional.generator_values(job, eye) for eye in "RL"}
    generator.check(order, compose(conventional.with_values(job, values)))


def test_the_check_notices_prism_that_is_missing_or_decentration_that_is():
    order = request(**FRAME, PRVM=3, PRVA=90)
    with pytest.raises(AssertionError, match="prism"):
        generator.check(order, packet(order))
    order = request(**FRAME, SMOCIN=4)
    with pytest.raises(AssertionError, match="prism"):
        generator.check(order, packet(order))


def test_prism_that_is_blocked_is_not_generated_again():
    order = request(**FRAME, PRVM=4, PRVA=90, CYL=-1, AX=30, PIND=1.53)
    job = read(order).merged(read(packet(order))).set("LDVEN", "other").set("KPRVM", 2).set("KPRVA", 45)
    job = conventional.with_values(job, {eye: conventional.generator_values(job, eye) for eye in "RL"})
    assert (job.number("KPRVM"), job.number("KPRVA")) == (2, 45)
    generator.check(order, compose(job))


# 3 prism dioptres at an index of 1.5 are a wedge of 3.43 degrees, and at 1.53 that is 3 * 0.53 / 0.5.
@pytest.mark.parametrize(("index", "stated", "prism"), [(None, 1.5, 3), (1.53, 1.53, 3.18), (0, 0, 3.43)])
@pytest.mark.parametrize("no_matrix", [{"DOSDF": "N"}, {"DOPRE": "1"}])
def test_prism_is_in_the_units_of_pind(index, stated, prism, no_matrix):
    made = answer(request(**FRAME, **no_matrix, PRVM=3, PRVA=(90, 270), PIND=index))
    assert told(made, "GPRVM") == told(made, "RPRVM") == (prism, prism)
    assert told(made, "GPRVA") == told(made, "RPRVA") == told(made, "LDPRVA") == (90, 270)
    assert (told(made, "PIND"), told(made, "KPRVM"), told(made, "LDPRVM")) == ((stated,) * 2, (0, 0), (3, 3))
    assert [record.value for record in made.records if record.label == "CPRVM"] == ["?;?"]


def test_decentration_follows_prentices_rule():
    # 5 mm towards the nose on -4 D leaves 2 prism dioptres at the block, base out.
    made = answer(request(**FRAME, DOSDF="N", SPH=-4, FRNT=2, SMOCIN=5))
    assert told(made, "GPRVM") == pytest.approx((2, 2), abs=0.04)
    assert (told(made, "GPRVA"), told(made, "RPRVM"), told(made, "SBOCIN")) == ((180, 0), (0, 0), (5, 5))


def test_only_the_eye_without_a_matrix_gets_prism_to_generate():
    assert told(answer(request(**FRAME, DOSDF="R", PRVM=3, PRVA=90)), "GPRVM") == (0, 3)


@pytest.mark.parametrize(("index", "status"), [(15.3, 10), (1, 10), ("x", 18)])
def test_a_pind_that_is_no_index_is_refused(index, status):
    made = answer(request(**FRAME, DOSDF="N", PIND=index))
    assert (made.status, made.description) == (status, "PIND")


def test_the_heights_over_the_chuck():
    made = answer(request(**FRAME, FRNT=5.3, RNGH=7, RNGD=50, BCTHK=11, BACK=-5.3))
    front = 7 - (100 - math.sqrt(100**2 - 25**2))
    assert told(made, "LVAL")[0] == pytest.approx(front, abs=0.006)
    assert told(made, "SVAL")[0] == pytest.approx(front + 2, abs=0.006)
    assert told(made, "AVAL")[0] == pytest.approx(front + 11, abs=0.006)
    assert told(made, "IFRNT") == (5.3, 5.3)


@pytest.mark.parametrize("ring", [{}, {"RNGH": 7}, {"RNGH": 0, "RNGD": 50}, {"RNGH": 1, "RNGD": 60}])
def test_without_a_ring_that_holds_the_lens_there_are_no_heights(ring):
    labels = {record.label for record in answer(request(**FRAME, **ring, BCTHK=11)).records}
    assert not labels & {"LVAL", "SVAL", "AVAL", "FTTHK"}


@pytest.mark.parametrize("more", [{"SPH": -5}, {"SPH": 1}, {"CYL": -2, "AX": 30, "PRVM": 3, "PRVA": 70}])
def test_the_first_touch_is_where_most_is_taken_off(more):
    order = request(**FRAME, **more, DOSDF="N", BCTHK=12, BACK=-5.3)
    depth = generator.cut(packet(order), "R")
    places = [(r * math.cos(t / 20), r * math.sin(t / 20)) for r in range(0, 36, 5) for t in range(126)]
    touch = max(12 + 100 - math.sqrt(100**2 - x * x - y * y) - depth(x, y) for x, y in places)
    assert told(answer(order), "FTTHK")[0] == pytest.approx(touch, abs=0.02)
