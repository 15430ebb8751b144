"""Records that place, thicken or name a lens are used or reported, and values are worked out by hand."""

import pytest

from fbc.oma.files import check, read, standard_labels
from fbc.oma.files.describe_labels import describe
from fbc.oma.optics import Options, design, select_blank
from tests.support import rays
from tests.support.lenses import CENTRED, answer, exchange, request, said, told, trace

ROUND = trace([25] * 360)
FITTED = {"IPD": 30, "DBL": "18", "OCHT": 28}  # 4 mm in and 3 mm up, in a round shape of 50 mm.


def texts(made):
    return " | ".join(remark.text for remark in made.remarks)


# The blank and the block


@pytest.mark.parametrize(
    "values",
    [
        {"BCOCIN": -8},
        {"BCSGIN": -8},
        {"BCSGIN": -8, "SGOCIN": 0},
        {"BCSGIN": -5, "SGOCIN": -3},
        {"BCOCIN": 0, "BCSGIN": -8},
        {"SBOCIN": 0, "SBBCIN": 8},
        {"SBSGIN": -6, "SBBCIN": 2},
        {"SBOCIN": -8, "BLKM": 0},
        {"SBBCIN": 8, "BLKM": 1},
    ],
)
def test_every_route_to_the_blank_decides_the_cut_out(values):
    """The box centre is 4 mm outward of the prism point, so 12 mm from the blank's: 2 * (25 + 12) = 74."""
    made = answer(request(*ROUND, FCOCIN=4, FCOCUP=0, **values))
    assert (made.status, said(made), said(made, "L")) == (3, [(1002, "DIA")], [(1002, "DIA")])
    assert "needs DIA 74.0" in made.description


@pytest.mark.parametrize(
    "values",
    [
        {"SBOCIN": 4, "SBOCUP": 3, "SBBCIN": 0, "SBBCUP": 0},
        {"SBOCIN": 4, "SBOCUP": 3},
        {"SBSGIN": 5, "SBSGUP": 1, "SGOCIN": -1, "SGOCUP": 2},
        {"SBFCIN": 0, "SBFCUP": 0},
        {"SBBCIN": 1, "SBBCUP": 0, "BCOCIN": 3, "BCOCUP": 3},
        {"SMOCIN": 4, "SBOCUP": 3},
        {"BLKM": 2},
    ],
)
def test_every_route_puts_the_block_on_the_box_centre(values):
    """Blocked on its prism point, the shape would need a crib of 60 mm."""
    data = request(*ROUND, **FITTED, **values, CRIB=52, SPH=-5, CYL=-1, AX=30, PRVM=2, PRVA=45)
    made = answer(data)
    assert (made.status, made.remarks) == (0, ())
    assert (told(made, "SMOCIN"), told(made, "SMOCUP"), told(made, "SBFCIN")) == ((4, 4), (3, 3), (0, 0))
    assert set(rays.check(*exchange(data))) == {"R", "L"}


@pytest.mark.parametrize(
    ("values", "label", "words", "used"),
    [
        ({**FITTED, "FCOCIN": 1}, "IPD", "1.00 mm by FCOCIN, which was used, but 4.00 mm by IPD", (-1, -3)),
        ({**FITTED, "FCOCUP": 0}, "OCHT", "3.00 mm by OCHT", (-4, 0)),
        ({**FITTED, "MPD": "72"}, "IPD", "6.00 mm by IPD with MPD", (-4, -3)),
        ({**FITTED, "FCSGIN": 2}, "FCSGIN", "2.00 mm by FCSGIN", (-4, -3)),
        ({**FITTED, "SEGHT": 20, "SGOCUP": 4}, "SEGHT", "-1.00 mm by SEGHT with SGOCUP", (-4, -3)),
        ({**FITTED, "SMOCIN": 0, "SBOCIN": 4}, "SBOCIN", "4.00 mm by SBOCIN", (-4, -3)),
        ({**FITTED, "BCOCIN": 2, "BCSGIN": 4}, "BCSGIN", "4.00 mm by BCSGIN", (-4, -3)),
        ({**FITTED, "BLKM": 3}, "BLKM", "does not say where", (-4, -3)),
        ({**FITTED, "FED": 58}, "FED", "measures 50.00", (-4, -3)),
        ({**FITTED, "CIRC": 170}, "CIRC", "measures 157.08", (-4, -3)),
    ],
)
def test_records_that_disagree_are_both_named(values, label, words, used):
    made = answer(request(*ROUND, **values))
    assert (made.status, said(made), said(made, "L")) == (0, [(1102, label)], [(1102, label)])
    assert words in texts(made)
    assert (told(made, "SBFCIN")[0], told(made, "SBFCUP")[0]) == used


def test_records_that_agree_say_nothing():
    agreeing = {"FCOCIN": 4.3, "FCOCUP": 3, "MPD": "68", "FCSGIN": 4, "SEGHT": 24, "SGOCUP": 4, "NPD": 28}
    assert answer(request(*ROUND, **FITTED, **agreeing, FED=51, CIRC=157, BVD=12)).remarks == ()


def test_a_height_over_the_edge_below():
    """7 mm from the centre of a circle of 25 mm, the edge is 24 mm down."""
    assert told(answer(request(*ROUND, FCOCIN=7, SEGDHT=26)), "SBFCUP") == (-2, -2)


def test_the_real_export_places_block_and_blank(field):
    job = read((field / "oma/lab-job-sorted.oma").read_bytes())
    made = design(job.without("ADD", "LDADD", "LDNAM", "LTYP", "LTYPE", "LTYPEB"), Options(None))
    assert made.status == 0
    assert (told(made, "SMOCIN"), told(made, "SMOCUP")) == ((4.68, 4.71), (-5.99, -5.97))
    assert (told(made, "SBBCIN"), told(made, "BCERIN")) == ((0, 0), (4.68, 4.71))
    # A front of 5.46 D at 1.498 gives 5.50 D at 2 mm, so -0.50 needs -6.00 D, which is -6.39 D at 1.53.
    assert told(made, "GBASE")[0] == -6.39


@pytest.mark.parametrize(
    ("values", "label"),
    [
        ({"SBOCIN": 4, "SMDMAX": "3;9;9;9"}, "SMDMAX"),
        ({"SBOCUP": -4, "SMDMAX": "9;9;9;3"}, "SMDMAX"),
        ({"MINDIA": "75"}, "MINDIA"),
        ({"BCTHK": 9, "MINBCTHK": "10"}, "MINBCTHK"),
    ],
)
def test_limits_on_the_blank_and_the_matrix(values, label):
    assert said(answer(request(**values))) == [(1005, label)]


# Thickness


@pytest.mark.parametrize(
    ("values", "thickness", "remarks"),
    [
        ({"CTHICK": 6.5}, 6.5, []),
        ({"CTHICK": 1.8}, 2, []),
        ({"CTHICK": 1.2}, 2, [(1102, "CTHICK")]),
        ({"CTHICK": 1.2, "MINCTR": None}, 1.2, []),
        ({"CTHICK": 0}, 2, []),
        ({"CTHICK": -999}, 2, []),
    ],
)
def test_an_ordered_thickness_is_a_minimum(values, thickness, remarks):
    data = request(*ROUND, **CENTRED, **values)
    made = answer(data)
    assert (told(made, "CTHICK"), said(made)) == ((thickness, thickness), remarks)
    assert rays.Lens(*exchange(data), "R").measure().centre == pytest.approx(thickness, abs=0.005)


def test_a_blank_s_edge_is_checked_beside_its_back():
    assert said(answer(request(*ROUND, **CENTRED, BCTHK=3, BACK=6, BETHK=3))) == [(1104, "BETHK")]


# Other designs


@pytest.mark.parametrize(
    ("label", "value"),
    [
        ("CORRLEN", 14),
        ("MFH", 18),
        ("SWIDTH", 28),
        ("SLHT", 15),
        ("LDADD", 2),
        ("LDNAM", "Progressive14"),
        ("LDNAM", "Horizon X2"),
        ("LDNAM", "4711"),
        ("LNAM", "Varifocal 1.6"),
    ],
)
def test_a_record_that_points_to_another_design_is_refused(label, value):
    made = answer(request(**{label: value}))
    assert (made.status, said(made), said(made, "L")) == (3, [(1001, label)], [(1001, label)])


@pytest.mark.parametrize(
    ("values", "remarks"),
    [
        ({"LNAM": "SV 1.6", "LDNAM": "Single vision sphero-toric", "LDVEN": "fbc"}, []),
        ({"LNAM": "2950", "LTYPE": "SV"}, []),
        *(({"LNAM": name}, []) for name in ("2950", "LED", "SV 1.50 HMC", "OPAL CR39 Multicoat")),
        *(({"LNAM": name}, [(1101, "LNAM")]) for name in ("OFFICE_2", "pal 1.6", "FT28", "Asph 1.67")),
        ({"LDNAM": "Digital SV"}, [(1101, "LDNAM")]),
        ({"LDVEN": "Another"}, [(1101, "LDVEN")]),
        ({"PTPRVM": 0, "PTPRVA": 270}, []),
        ({"PTPRVM": 1, "PTPRVA": 270}, [(1101, "PTPRVM")]),
        ({"RVD": 14}, [(1101, "RVD")]),
        ({"CRIB": 0, "ELLH": 50}, [(1101, "ELLH")]),
        ({"IPD": 30, "NPD": 28}, []),
        ({"IPD": 30, "OCHT": 20}, [(1101, "IPD")]),
        ({"IPD": 30, "OCHT": 20, "ETYP": "-1"}, []),
        ({"_WRAP": 12}, [(1101, "_WRAP")]),
        ({"_WRAP": 0, "_FBCNOTIFIED": "107", "CLIENT": "A", "FRAM": "B", "FTYP": "1", "PTOK": "0"}, []),
        ({"PROC": "SPH;LDS;;;1;1"}, [(1101, "PROC")]),
    ],
)
def test_what_had_no_effect_is_named(values, remarks):
    made = answer(request(**values))
    assert (made.status, said(made)) == (0, remarks)


@pytest.mark.parametrize(("inset", "remarks"), [(0, []), (1, [(1102, "FCSGIN")])])
def test_a_layout_point_of_zero_is_a_filler(inset, remarks):
    assert said(answer(request(*ROUND, **FITTED, FCSGIN=inset, FCSGUP=0))) == remarks


def test_radii_without_their_header_are_reported():
    assert said(answer(request(*ROUND[1:]))) == [(1101, "R")]


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("PRVN", "PRVM"), ("PRISM", "PRVM"), ("CLY", "CYL"), ("AXIS", "AX"), ("AD", "ADD"), ("OHCT", "OCHT")],
)
def test_a_mistyped_label_is_given_its_nearest(typed, meant):
    data = request(**{typed: 2}, PRVA=0)
    assert f"{typed} (is {meant} meant?)" in texts(answer(data))
    assert (typed in texts(select_blank(read(data)))) == (meant in ("PRVM", "CYL", "AX"))
    assert [problem.mend for problem in check(read(data))] == [f"Is {meant} meant?"]


@pytest.mark.parametrize("label", ["PATIENT", "CUSTOMER", "TRAY"])
def test_a_label_that_is_no_slip_is_named_alone(label):
    assert texts(answer(request(**{label: 2}))).endswith(f"had no effect: {label}")


def test_a_long_list_names_every_label():
    labels = [f"_SOMETHING{number}" for number in range(60)]
    made = answer(request(**dict.fromkeys(labels, 1)))
    written = " ".join(record.fields[2] for record in made.records if record.label == "XSTATUS")
    assert set(labels) <= set(written.replace(",", " ").replace(".", " ").split())


# A vendor's table


@pytest.mark.parametrize(
    ("row", "values", "remarks"),
    [
        ("_A\tnumeric\tyes\t-\t-\t-\twords\tharmless", {"_A": 1}, []),
        ("_A\tnumeric\tyes\t-\t-\t-\twords\tRefused", {"_A": 1}, [(1001, "_A")]),
        ("_A\tnumeric\tyes\t-\t-\t-\twords\tused", {"_A": 1}, [(1101, "_A")]),
        ("_A\tnumeric\tyes\t-\t-\t-\twords\tasked in 2019", {"_A": 1}, [(1101, "_A")]),
        ("_A\tnumeric", {"_A": 1}, [(1101, "_A")]),
        ("_A\ttext\tno\tpatient", {"_A": "Pat"}, []),
        ("ADD\tnumeric\toptional", {"ADD": 2}, [(1001, "ADD")]),
        ("CPID\ttext", {"CPID": "SC"}, []),
        ("LNAM\ttext\toptional\t-\t-\t-\tour code\tharmless", {"LNAM": "2950"}, []),
    ],
)
def test_a_vendor_s_table_with_or_without_a_class(row, values, remarks):
    assert said(design(read(request(**values), labels=standard_labels().with_overlay(row)))) == remarks


def test_a_vendor_s_table_shows_the_class_in_effect():
    shown = describe(b"ADD\tnumeric\n_A\ttext\n_B\ttext\t\t\t\t\t\tharmless\n").content["labels"]
    assert [label["class"] for label in shown] == ["refused", "reported", "harmless"]


# A left-only order

SINGLE = {"SPH": "-3;", "FRNT": "4;", "LIND": "1.5;", "TIND": "1.53", "DIA": "70;"}
SINGLE |= {"MINCTR": "2;", "MINEDG": "1;", "DO": "L"}


def test_single_values_are_the_left_lens_s_where_no_record_has_a_left_value():
    made = answer(request(**SINGLE, CYL="-1;", AX="20;", ADD="?;?"))
    assert (made.remarks, told(made, "LDSPH"), told(made, "LDAX")) == ((), (None, -3), (None, 20))
    assert said(answer(request(**SINGLE, ADD="2.00;")), "L") == [(1001, "ADD")]
    assert said(answer(request(**SINGLE, _SLABOFF="1;")), "L") == [(1001, "_SLABOFF")]
    assert said(answer(request(**SINGLE, _FRNT="125;"), curve_units=None), "L") == [(1103, "FRNT")]


def test_beside_left_values_they_are_the_right_lens_s_and_each_is_named():
    data = request(DO="L", ADD="2.00;", ADJSPH="0.25;", CTHICK="5;")
    made = answer(data)
    assert (told(made, "LDSPH"), told(made, "CTHICK")) == ((None, -2), (None, 2))
    assert "for the right only: ADD, ADJSPH, CTHICK. " in texts(made)
    assert [(each.tolerance, each.message) for each in check(read(data))] == [
        ("right-value-only", texts(made))
    ]
    assert "SPH has a right value only" in texts(answer(request(DO="L", SPH="1;")))


# Curve units. A radius of 100 mm is 5.30 D at 1.53 and 5.00 D at 1.5. At 2 mm thick, that front gives
# 5.034 D, so -2 D needs a back of -7.034 D, which is -7.46 D at 1.53.


@pytest.mark.parametrize(
    ("values", "units"),
    [
        ({"FRNT": 5, "_FRNT": 100}, "lind"),
        ({"FRNT": 5, "_FRNT": "100;"}, "lind"),
        ({"FRNT": 5, "FRNTR": 100}, "lind"),
        ({"FRNT": 5, "BACK": -6.25, "BACKR": 80}, "lind"),
        ({"FRNT": 5, "BACK": -6.25, "_BACK": -80}, "lind"),
        ({"FRNT": 5, "SAGRD": 3.175, "RNGD": 50}, "lind"),
        ({"FRNT": 5, "GBASE": 7.46, "GCROS": 7.46}, "lind"),
        ({"FRNT": 100, "_FRNT": 100}, "radius"),
        ({"FRNT": 100, "GBASE": -7.46, "GCROS": -7.46}, "radius"),
        ({"FRNT": 5.3, "_FRNT": 100}, None),
        ({"FRNT": 5.3}, None),
    ],
)
def test_unstated_units_are_learnt_from_the_job(values, units):
    made = answer(request(**values), curve_units=None)
    assert told(made, "GBASE") == (-7.46, -7.46)
    assert said(made) == said(made, "L") == ([(1103, "FRNT")] if units else [])
    assert units is None or f"Set CURVEUNITS={units}" in texts(made)


def test_stated_units_are_obeyed_and_evidence_against_them_is_reported():
    made = answer(request(FRNT=5.3, _FRNT=94.34), curve_units="tind")
    assert (told(made, "GBASE"), said(made)) == ((-7.46, -7.46), [(1103, "FRNT")])
    assert "is CURVEUNITS=lind meant?" in texts(made)


@pytest.mark.parametrize("left_over", [{"LDVEN": "fbc"}, {"LDDRSPH": -2.3}])
def test_curves_left_from_another_rx_are_no_evidence(left_over):
    """They were made for -2.30 D, and by chance would give -2 D on 5.3 LIND dioptres."""
    made = answer(request(FRNT=5.3, GBASE=-7.77, GCROS=-7.77, **left_over), curve_units=None)
    assert (told(made, "GBASE"), said(made)) == ((-7.46, -7.46), [(1103, "FRNT")])


def test_a_vendor_s_radius_that_fits_no_units_is_reported():
    assert said(answer(request(FRNT=5.3, _FRNT=130), curve_units=None)) == [(1101, "_FRNT")]


# fbc check


@pytest.mark.parametrize(
    ("label", "value"),
    [("SPH", -225), ("CYL", -75), ("ADD", 200), ("PRVM", 150), ("LIND", 1498), ("IPD", 63), ("CTHICK", 200)],
)
def test_check_warns_of_values_that_no_lens_has(label, value):
    (problem,) = check(read(request(**{label: value})))
    assert (problem.severity, problem.tolerance) == ("warning", "unusual-value")
    assert problem.message.startswith(f"{label}: {value} is outside")


def test_check_lets_strong_lenses_and_fillers_pass():
    assert check(read(request(SPH=-24, CYL=-8, ADD=4, BCTHK=0, IPD=0, SEGHT=0, CTHICK=0))) == []
