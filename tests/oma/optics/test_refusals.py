"""Nothing that changes the lens is passed over in silence."""

import math
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fbc.errors import SettingsError
from fbc.oma.files import Document, compose, read
from fbc.oma.optics import LABELS, Options, check_curves, design, select_blank
from tests.support.lenses import CENTRED, answer, lopsided, request, said, told, trace

ROUND = trace([25] * 360)


@pytest.mark.parametrize(
    ("label", "value"),
    [
        ("ADD", 2),
        ("ADD", "two;two"),
        ("ADD2", 1),
        ("ADJADD", -0.25),
        ("MADD", 2),
        ("LTYPE", "PR FF;PR FF"),
        ("LTYPE", "SV AS;SV AS"),
        ("LTYPE", "sv so;sv so"),
        ("LTYP", "AS,BI"),
        ("LTYPEF", "BI FT;BI FT"),
        ("LTYPEB", "SV LT;SV LT"),
        ("LNAM", "Our Progressive"),
        ("SLBP", 2),
        ("SLAB", 1),
        ("_SLABOFF", "1"),
        ("CCBOWL", 30),
        ("CXCARR", 4),
        ("OCR", "1"),
        ("SMROT", 15),
        ("LDROT", -90),
        ("SBCCIN", 2),
    ],
)
def test_other_designs_are_refused(label, value):
    made = answer(request(**{label: value}))
    assert (made.status, made.eyes, made.surfaces()) == (3, (), [])
    assert made.description.startswith(label)
    assert [(record.label, *record.fields[:2], record.fields[3]) for record in made.records] == [
        ("XSTATUS", eye, "1001", "E") for eye in "RL"
    ]
    assert label in LABELS


def test_fillers_ask_for_nothing():
    made = answer(
        request(ADD="0.00;?", SLBP=";", LTYPE="SV FF;SV", _SLABOFF="N", BCTHK=0, BACK=-999, PANTO=0)
    )
    assert (made.status, made.remarks) == (0, ())


def test_one_eye_refuses_the_job():
    made = answer(request(ADD=(0, 1.5)))
    assert (made.status, said(made, "R"), said(made, "L")) == (3, [], [(1001, "ADD")])


@pytest.mark.parametrize(
    ("values", "status", "labels"),
    [
        ({"SPH": None}, 7, "SPH"),
        ({"SPH": "1;"}, 7, "SPH"),
        ({"LIND": "?;?", "FRNT": None}, 7, "LIND, FRNT"),
        ({"DIA": None}, 7, "DIA"),
        ({"CYL": -1}, 7, "AX"),
        ({"PRVM": 1}, 7, "PRVA"),
        ({"ADJPRVM": 1}, 7, "PRVA"),
        ({"HBOX": 50}, 7, "VBOX"),
        ({"HBOX": 50, "VBOX": 30, "IPD": 31}, 7, "DBL"),
        ({"SAFELENS": 1, "MINCTR": None}, 7, "MINCTR"),
        ({"FRNT": 0}, 10, "FRNT"),
        ({"FRNT": -999.0, "DIA": -999.0}, 10, "FRNT, DIA"),
        ({"FRNT": 0, "FRNTR": 0}, 10, "FRNT"),
        ({"FRNT": 91.2}, 10, "FRNT"),
        ({"FRNT": None, "FRNTR": 4}, 10, "FRNTR"),
        ({"FRNTR": 100}, 10, "FRNT"),
        ({"BACK": 88}, 10, "BACK"),
        ({"DIA": 0}, 10, "DIA"),
        ({"SPH": -225}, 10, "SPH"),
        ({"CYL": -999, "AX": 10}, 10, "CYL"),
        ({"PRVM": -999}, 10, "PRVM"),
        ({"CYL": -1, "AX": 200}, 10, "AX"),
        ({"LIND": 1}, 10, "LIND"),
        ({"HBOX": 50, "VBOX": 30, "IPD": 63, "DBL": "18"}, 10, "IPD"),
        ({"CRIB": 6}, 10, "CRIB"),
        ({"DO": "X"}, 10, "DO"),
        ({"SPH": "plano;plano"}, 18, "SPH"),
        ({"CYL": -1, "AX": "90,85"}, 18, "AX"),
    ],
)
def test_bad_records_are_named(values, status, labels):
    made = answer(request(**values))
    assert (made.status, made.description) == (status, labels)


@pytest.mark.parametrize(
    ("lines", "status"),
    [(ROUND[:-1], 18), (trace([2.5] * 360), 10), (trace([25] * 4), 10), (["TRCFMT=6;360;E;R;F", "R=AB"], 18)],
)
def test_a_bad_trace_is_never_replaced_by_the_blank(lines, status):
    made = answer(request(*lines))
    assert made.status == status
    assert made.description in ("TRCFMT", "R")


@pytest.mark.parametrize(
    ("values", "code", "label", "words"),
    [
        ({"DIA": 49}, 1002, "DIA", "needs DIA 50.0"),
        ({"DIA": 52, "LHO": 1.5}, 1002, "DIA", "needs DIA 53.0"),
        ({"CRIB": 49}, 1002, "CRIB", "0.50 mm short"),
        ({"CRIB": 60, "ELLH": 46}, 1002, "CRIB", "2.00 mm short"),
        ({"CRIB": 60, "FLATA": 48}, 1002, "CRIB", "1.00 mm short"),
        ({"BCTHK": 1.5}, 1003, "BCTHK", "needs BCTHK 2.00"),
        ({"BCTHK": 3, "BACK": -4}, 1003, "BCTHK", "needs BCTHK 3.3"),
        ({"BCTHK": 3, "BETHK": 3}, 1003, "BCTHK", "needs BCTHK 3.3"),
        ({"SPH": -18}, 1004, "FRNT", "too steep"),
        ({"FRNT": 21}, 1004, "FRNT", "too steep"),
        ({"MAXFRT": 3}, 1005, "MAXFRT", "4.00 D"),
        ({"MINFRT": 5}, 1005, "MINFRT", "4.00 D"),
        ({"MAXBACK": "6"}, 1005, "MAXBACK", "6.14 D"),
        ({"MINBACK": "7"}, 1005, "MINBACK", "6.14 D"),
        ({"PLRLOC": 2.5}, 1005, "PLRLOC", "film"),
        ({"SPH": -8, "BVD": 10, "RVD": 14}, 1001, "RVD", "0.26 D"),
    ],
)
def test_lenses_that_cannot_be_made(values, code, label, words):
    made = answer(request(*ROUND, **CENTRED, **values))
    assert (made.status, said(made), said(made, "L")) == (3, [(code, label)], [(code, label)])
    assert words in made.description


@pytest.mark.parametrize(
    ("values", "remarks"),
    [
        ({"PANTO": 8}, [(1101, "PANTO")]),
        ({"BVD": 12, "RVD": 13}, [(1101, "RVD")]),
        ({"LENT": 1}, [(1101, "LENT")]),
        ({"AX": 90}, [(1102, "CYL")]),
        ({"FRNTR": 0}, [(1102, "FRNTR")]),
        ({"FRNTR": 125}, [(1103, "FRNT")]),
        ({"FRNTR": 132.5}, []),
        ({"GBASE": -7, "GCROS": -7}, [(1103, "FRNT")]),
        ({"GBASE": 6.12, "GCROS": 6.12}, []),
        ({"SPH": 5}, [(1104, "FRNT")]),
        ({"FRNT": 16, "SPH": 8, "HBOX": 40, "VBOX": 30, **CENTRED}, [(1104, "DIA")]),
        ({"BCTHK": 3}, [(1104, "BACK")]),
        ({"BCTHK": 3, "BACK": 6}, []),
        ({"HBOX": 60, "VBOX": 45, **CENTRED}, [(1104, "HBOX")]),
    ],
)
def test_harmless_departures_are_stated(values, remarks):
    made = answer(request(**values))
    assert (made.status, said(made)) == (0, remarks)
    assert [record.fields[3] for record in made.records if record.label == "XSTATUS"] == ["W"] * 2 * len(
        remarks
    )


@pytest.mark.filterwarnings("error")
def test_extreme_lenses_get_a_whole_surface_or_a_refusal():
    rng, made = random.Random(2), []
    limits = {"SPH": (-22, 18), "CYL": (-12, 12), "AX": (0, 180), "PRVM": (0, 20), "PRVA": (0, 360)}
    limits |= {"FRNT": (0.1, 20), "LIND": (1.3, 1.9), "SMOCIN": (0, 35)}
    for _ in range(300):
        values = {label: rng.uniform(*between) for label, between in limits.items()}
        made.append(answer(request(*trace(lopsided(40, 28, 40)), **values, DO="R")))
    assert {each.status for each in made} == {0, 3}
    assert all(np.isfinite(each.surfaces(True)[0].values).all() for each in made if not each.status)


def test_an_implausible_curve_suggests_the_units():
    assert "CURVEUNITS=radius" in answer(request(FRNT=91.21)).remarks[0].text
    assert "CURVEUNITS=tind" in answer(request(FRNT=4), curve_units="radius").remarks[0].text


def test_real_bifocal_with_unknown_blank(field):
    made = answer((field / "oma/duplicate-records.lds").read_bytes())
    assert made.status == 3
    assert made.description.startswith("ADD 3.0 asks for an addition")
    assert said(made) == said(made, "L") == [(1001, "ADD"), (1001, "LTYPE"), (10, "FRNT"), (10, "DIA")]


def test_real_job_with_its_front_at_the_lens_index(field):
    job = read((field / "oma/lab-job-sorted.oma").read_bytes())
    assert ["CURVEUNITS=lind" in problem.message for problem in check_curves(job)] == [True, True]
    assert check_curves(job, "lind") == []


def test_our_own_answer_merged_into_the_job_gives_the_same_lens():
    job = read(request(*trace(lopsided()), SPH=-7, CYL=2, AX=15, PRVM=8, PRVA=45, IPD=31, DBL="18", OCHT=20))
    first = design(job)
    merged = job.merged(Document.of(None, None, first.records))
    assert check_curves(merged) == []
    second = design(merged)
    for label in ("CTHICK", "THKP", "GBASEX", "GCROSX", "GAX", "CRIB"):
        assert told(second, label) == pytest.approx(told(first, label), abs=0.011)


def test_a_correction_outranks_what_an_earlier_answer_left_in_the_job():
    job = read(request(*ROUND, IPD=30, DBL="18", OCHT=25))
    merged = job.merged(Document.of(None, None, design(job).records))
    again = design(merged.set("IPD", 32, 32).set("FRNT", 4.24, 4.24))
    assert (told(again, "SBFCIN"), told(again, "FRNT")) == ((-2, -2), (4.24, 4.24))


def test_a_request_cut_to_our_labels_gives_the_same_answer():
    job = read(
        request(*trace(lopsided()), "DRILLE=B;C;20;5;2", **CENTRED, SPH=3, MINDRL=3, CLIENT="x", OPC="1;2")
    )
    assert design(Document.of("LDS", "1", job.select(LABELS))).records == design(job).records


@pytest.mark.parametrize("options", [{"curve_units": "mm"}, {"matrix_step": 0}, {"matrix_step": math.nan}])
def test_bad_options(options):
    with pytest.raises(SettingsError):
        Options(**options)


_VALUES = st.sampled_from(
    ["", "?", "x", "0", "-999", "1e300", "1e-300", "0.5", "-3", "8", "20", "30", "40", "-40"]
)


@pytest.mark.filterwarnings("error")
@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(st.dictionaries(st.sampled_from(LABELS), _VALUES, max_size=4), st.booleans())
def test_any_values_give_an_answer(values, traced):
    job = read(request(*(ROUND if traced else []), **values))
    for made in (design(job), select_blank(job)):
        assert made.status in (0, 3, 7, 10, 18)
        assert bool(made.status) == bool(made.description)
        written = compose(Document.of("LMS", "1", [*made.records, *made.surfaces(low_resolution=True)]))
        assert not [word for word in (b"=nan", b";nan", b"=inf", b";inf", b";?") if word in written]
