"""What a job says about each lens reaches a Takubo machine, or the machine gets nothing."""

import math

import pytest

from fbc.errors import InputError
from fbc.oma.files import Trace, read
from fbc.takubo import read_signals, write_signal
from fbc.takubo.records import omissions, remarks
from tests.support.takubo_machine import both_eyes, ellipse, three_d
from tests.takubo.test_records import DCS, EGG, RADII, job_of, pair, served, traced
from tests.takubo.test_station import OTHER, REQUEST, Direct, by_bar_code, ini, jobs, put_job, radii_in

MIRRORED_EGG = [EGG[(200 - n) % 400] for n in range(400)]


@pytest.fixture
def machine(monkeypatch):
    return Direct(monkeypatch)


def two_shapes(records, right, left):
    return job_of(records, right).add(Trace("L", tuple(left)))


def circles(records="DBL=18"):
    return two_shapes(records, [2200] * 40, [2500] * 40)


def sent(job, *names, version=6):
    attached = read_signals(write_signal(served(job, version)))[0].attached
    return [attached[name] for name in names]


@pytest.mark.parametrize(
    ("job", "cause"),
    [
        (circles(), "the width is 44.00 mm on the right and 50.00 mm on the left"),
        (two_shapes("DO=B", RADII, ellipse(52, 39)), "the height is 38.00 mm on the right and 39.00"),
        (two_shapes("DO=B", EGG, EGG), "outlines lie up to"),  # The left one is not the mirror image.
        (job_of("BSIZ=0;0.1"), "BSIZ is 0 on the right and 0.1 on the left"),
        (job_of("CSIZ=-0.2;?"), "CSIZ is -0.2 on the right and 0 on the left"),
        (job_of("CIRC=157.08;158.08", [2500] * 400), "the circumference is 157.08 mm on the right and 158"),
        (traced(both_eyes(RADII, OTHER)), "the width is 52.00 mm on the right and 48.00"),
    ],
)
def test_3d_data_is_refused_where_the_lenses_differ(job, cause):
    with pytest.raises(InputError, match=cause):
        served(job, 3)
    assert len(served(job, 6).shapes) == 2


@pytest.mark.parametrize(
    ("job", "radii"),
    [
        (circles("DO=R"), [2200] * 400),
        (circles("DO=L"), [2500] * 400),
        (two_shapes("DO=B", EGG, MIRRORED_EGG), EGG),
        (job_of("BSIZ=1;1", [2500] * 400), [2550] * 400),
        (job_of("DO=R CIRC=157.08;190 FBFCIN=0;2", [2500] * 400), [2500] * 400),
        (read(b"REQ=FIL\nJOB=1\nTRCFMT=1;4;E;B;P\nR=2500;2500;2500;2500\n"), [2500] * 400),
    ],
)
def test_3d_data_is_the_shape_of_every_lens_to_be_made(job, radii):
    assert list(served(job, 3).shapes[0].radii) == radii


@pytest.mark.parametrize(
    "name",
    ["blank-request.brs", "duplicate-records.lds", "frame-1000.oma", "lab-job-sorted.oma", "no-req.oma"],
)
def test_the_two_rims_of_real_frames_are_alike(field, name):
    job = read((field / "oma" / name).read_bytes())
    back = traced(write_signal(served(job, 3)))
    assert back.number("HBOX") == pytest.approx(job.trace("L").box().width, abs=0.1)


@pytest.mark.parametrize(("more", "shapes"), [("", []), ("PAIRTOLERANCE=2", [[2500] * 400])])
def test_the_station_names_the_difference_and_has_a_setting_for_it(rig, machine, more, shapes):
    path = put_job(rig, "1", [2500] * 400)
    path.write_bytes(path.read_bytes() + b"CIRC=157.08;158.58\r\n")
    rig.start(ini(more))
    assert machine.ask(rig, REQUEST) == shapes
    assert shapes or "the two lenses differ: the circumference" in rig.health().last_error[1]


@pytest.mark.parametrize("version", [3, 6])
def test_a_job_with_no_lens_to_make_is_not_served(version):
    for job in (job_of("DO=N"), traced(both_eyes(RADII)).set("DO", "N")):
        with pytest.raises(InputError, match="DO=N"):
            served(job, version)


@pytest.mark.parametrize(
    ("records", "flag"),
    [
        ("LTYP=BI,FT", 1),
        ("LTYP=AS,BI", 1),
        ("LTYP=AS,SV", 0),
        ("LTYP=pr;pr", 1),
        ("LTYPE=?;? LTYP=PR", 1),
        ("LTYPE=SV;SV LTYP=PR", 0),
        ("LTYPE=AS;AS", 0),
        ("DO=L LTYPE=SV;PR", 1),
        ("DO=R LTYPE=SV;PR", 0),
        ("ADD=2;2", 1),
        ("ADD=-999;0", 0),
    ],
)
def test_the_lens_type(records, flag):
    assert sent(job_of(records), "lens_type") == [flag]


def test_the_order_s_lens_type_and_decentration_reach_a_job_that_is_otherwise_as_traced():
    job = traced(both_eyes(RADII))
    assert sent(job.set("LTYP", "PR"), "lens_type") == [1]
    moved = job.set("FCOCIN", 3, 2).set("FCOCUP", 1, -1)
    assert sent(moved, "pd", "left_hpd", "right_height", "left_height") == [3200, 3300, 5100, 4900]


def test_a_height_at_the_keypad_is_the_segment_s_for_a_multifocal_order():
    data = three_d(RADII, {9: 630, 10: 1, 13: 2250, 14: 2300})
    job = traced(data, job_of("LTYP=PR;PR"))
    assert (pair(job, "SEGHT"), "OCHT" in job) == ((22.5, 23), False)
    assert write_signal(served(job, 3)) == data
    assert pair(traced(three_d(RADII, {9: 630, 10: 1, 13: 2000, 14: 2100}), job), "SEGHT") == (20, 21)


@pytest.mark.parametrize(
    ("records", "radius"), [("TIND=1.6;1.6", 120), ("TIND=1.498", 99.6), ("TIND=-999", 106)]
)
def test_fcrv_is_in_tind_dioptres(records, radius):
    depth = math.sqrt(radius**2 - 19**2) - math.sqrt(radius**2 - 26**2)
    assert served(job_of(f"FCRV=5 {records}")).shapes[0].curve[0] == pytest.approx(100 * depth, abs=1)


@pytest.mark.parametrize(
    "label",
    "IPD OCHT SEGHT DBL MPD FCOCIN FCOCUP FCSGIN FCSGUP SGOCUP FBFCIN FBFCUP BSIZ CSIZ FCRV CIRC ADD".split(),  # noqa: SIM905
)
@pytest.mark.parametrize("version", [3, 6])
def test_minus_999_is_unknown(label, version):
    for job in (job_of("DBL=18 IPD=31;32 SEGHT=20;21"), traced(both_eyes(RADII))):
        job = job.without(label)
        assert served(job.set(label, "-999.0", "-999.0"), version) == served(job, version)


@pytest.mark.parametrize("unknown", ["-999", "0"])
def test_an_order_s_placeholders_do_not_outrank_the_keypad(unknown):
    order = job_of(f"IPD={unknown};{unknown} SEGHT={unknown};{unknown}")
    job = traced(both_eyes(RADII, values={28: 6200, 30: 5200, 32: 5100}), order)
    assert (pair(job, "IPD"), pair(job, "OCHT")) == ((31, 31), (21, 20))


# The box is 38 high, so its centre is at 19. Given are the height to block by, and the optical centre's.
@pytest.mark.parametrize(
    ("records", "blocked", "centre"),
    [
        ("OCHT=20 SEGHT=24", 1, 1),
        ("LTYP=SV OCHT=20 SEGHT=24", 1, 1),
        ("FCOCUP=-2 OCHT=20 SEGHT=24", -2, -2),
        ("SEGHT=24", 5, 5),
        ("OCHT=0 SEGHT=24", 5, 5),
        ("SEGHT=24 SGOCUP=-4", 1, 1),
        ("FCSGUP=3 SGOCUP=-4", -1, -1),
        ("LTYPE=PR OCHT=20 SEGHT=24", 5, 1),
        ("LTYP=BI,FT SEGHT=14 SGOCUP=5", -5, 0),
        ("LTYPE=PR OCHT=20 SGOCUP=-4", 5, 1),
    ],
)
def test_the_height_is_chosen_as_the_lens_calculation_chooses_it(records, blocked, centre):
    job = job_of(f"DBL=18 IPD=32 {records}")
    assert sent(job, "left_height", "left_box_y") == [5000 + 100 * blocked, 5000 - 100 * centre]
    assert sent(job, "height", "right_height", version=3) == [500 + 10 * blocked, 5000 + 100 * blocked]


@pytest.mark.parametrize(
    ("records", "half_pd"),
    [
        ("DBL=18 IPD=32", 32),
        ("MPD=70 IPD=32", 32),
        ("DBL=18 IPD=32 FCOCIN=4", 31),
        ("DBL=18 FCSGIN=5 SGOCIN=-2", 32),
    ],
)
def test_the_inset_is_chosen_as_the_lens_calculation_chooses_it(records, half_pd):
    expected = [7000, 1800, 100 * half_pd, 5000 + 100 * (35 - half_pd)]
    assert sent(job_of(records), "fpd", "dbl", "pd", "right_box_x") == expected


def test_each_lens_is_decentred_in_its_own_box():
    names = ("pd", "left_hpd", "right_box_x", "left_box_x", "dbl")
    assert sent(circles("DBL=18 IPD=31;31"), *names) == [3100, 3100, 5000, 5300, 1800]


def test_the_pd_of_a_single_lens_is_not_halved():
    assert sent(job_of("DO=L DBL=18 IPD=;31"), "manual_pd", "left_hpd", version=3) == [620, 3100]


@pytest.mark.parametrize(
    ("job", "cause"),
    [
        (job_of("DBL=18 IPD=64"), "centre of the right lens lies outside"),
        (job_of("OCHT=20;200"), "centre of the left lens lies outside"),
        (job_of("FCRV=5 TIND=530"), "TIND=530"),
        (job_of("CIRC=142;14.2"), "would be sized by"),
        (job_of("DO=X"), "DO"),
        (job_of("BSIZ:1"), "this line is no record"),
        (job_of("JOB=A2"), "more than one job"),
    ],
)
def test_a_job_that_cannot_be_meant_is_refused(job, cause):
    with pytest.raises(InputError, match=cause):
        served(job)


@pytest.mark.parametrize(
    ("job", "words"),
    [
        (job_of("DBL=18 IPD=31;31 OCHT=20;20 DRILLE=0"), []),
        (job_of("DRILLE=B;C;-17;7;1.4"), ["drill holes"]),
        (job_of("IPD=31;31"), ["no DBL"]),
        (job_of("DBL=18 IPD=31;31 OCHT=20;"), ["only the right lens has a height"]),
        (job_of("DBL=17 DBL=18"), ["DBL stands more than once"]),
        (job_of("LTYPE=SV;PR"), ["one lens type for both"]),
        (job_of("DBL=18 IPD=31;31 FCOCIN=2;2"), ["FCOCIN and IPD put the optical centre 2.0 mm apart"]),
        (job_of("SEGDHT=18;18"), ["SEGDHT is not used"]),
        (traced(both_eyes(RADII)).set("OCHT", 20, None), ["only the right lens has a height"]),
        (job_of("DO=R", EGG), ["off its box centre"]),
    ],
)
def test_what_the_machine_is_not_told_is_named(job, words):
    found = omissions(job, served(job))
    assert len(found) == len(words)
    assert all(word in text for word, text in zip(words, found, strict=True))


def test_the_log_names_what_the_machine_is_not_told(rig, machine):
    path = put_job(rig, "1")
    path.write_bytes(path.read_bytes() + b"DRILLE=B;C;-17;7;1.4\r\n")
    rig.start(ini())
    assert machine.ask(rig, REQUEST) == [RADII]
    assert rig.health().last_error[1].endswith("got job 1 as 3-D data; its drill holes are not sent")


def test_a_trace_leaves_the_order_s_do_and_faulty_values_alone():
    job = traced(three_d(RADII, {9: 630}), job_of("DO=L IPD=wide ADD=x"))
    assert (job.text("DO"), job.text("IPD"), job.number("HBOX")) == ("L", "wide", 52)


@pytest.mark.parametrize(
    ("more", "name"),
    [
        ("", "04711"),
        ("JOBDIGITS=6\nIGNOREZEROS=yes", "04711"),
        ("JOBDIGITS=6", "004711"),
        ("IGNOREZEROS=no", "4711"),
    ],
)
def test_leading_zeros(rig, machine, more, name):
    put_job(rig, "04711", OTHER)
    rig.start(ini(more))
    assert machine.ask(rig, by_bar_code(4711)) == ([OTHER] if name == "04711" else [])
    machine.ask(rig, both_eyes(RADII, bar_code="4711"))
    assert radii_in(rig) == {"04711": OTHER} | {name: RADII}
    assert (jobs(rig)[name].job, (rig.folder / "jobs/TAKUBO.TXT").read_text().strip()) == (name, name)


def test_a_job_of_the_right_width_is_not_preferred_while_zeros_are_ignored(rig, machine):
    put_job(rig, "004711")
    put_job(rig, "4711", OTHER)
    rig.start(ini("JOBDIGITS=6\nIGNOREZEROS=yes"))
    assert machine.ask(rig, by_bar_code(4711)) == []
    assert "fits the jobs 004711 and 4711" in rig.health().last_error[1]


def test_single_values_of_a_left_lens_stay_the_left_lens_s():
    order = job_of("DO=L DBL=18 IPD=31; OCHT=21;")
    for job in (order, traced(both_eyes(RADII), order)):
        assert sent(job, "left_hpd", "left_height") == [3100, 5200]
    remake = order.set("SPH", 1, 2)
    assert "IPD, OCHT" in omissions(remake, served(remake))[0]


def test_records_for_one_type_of_device_reach_that_machine(rig, machine):
    path = put_job(rig, "1", [2500] * 400)
    path.write_bytes(path.read_bytes() + b"PROC=BSIZ;EDG;;;1;1\r\nPROC=BSIZ;EDG;OTHER;;2;2\r\n")
    rig.start(ini())
    assert machine.ask(rig, REQUEST + by_bar_code(1)) == [[2550] * 400, [2500] * 400]


def test_keypad_values_that_reach_no_record_are_named(rig, machine):
    path = put_job(rig, "1")
    path.write_bytes(path.read_bytes() + b"IPD=33;33\r\n")
    rig.start(ini())
    machine.ask(rig, both_eyes(RADII, bar_code="1", values={28: 6200}))
    assert "IPD=31;31 from the keypad is not used" in rig.health().exchanges[-1].summary
    (half,) = read_signals(both_eyes(RADII, values={12: 1, 26: 3100}))
    assert remarks(half, DCS) == ["only one half PD was entered, so it is not turned into IPD"]
