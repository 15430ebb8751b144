"""What measuring makes of the ways in which vendors describe, and get wrong, a lens."""

import math
import random

import numpy as np
import pytest

from fbc.oma.files import read
from fbc.oma.measuring.options import Options
from fbc.oma.measuring.surface_file import BadSurface, read_surface_file
from fbc.oma.measuring.verification import verify
from tests.support import lenses
from tests.support.surfaces import Design, made, sdf


@pytest.fixture(scope="module")
def lens():
    return made(Design(step=0.5))


@pytest.fixture(scope="module")
def progressive():
    return made(Design(addition=2))


def measured(lens, surface=None, order=None, options=Options(), eyes="RL", **answer):  # noqa: B008
    files = [read_surface_file("1.SDF", surface or lens.sdf(), "1")]
    return verify(read(lens.request(**order or {})), read(lens.lms(**answer)), eyes, files, options)


def faults(found):
    return " | ".join(found.eyes[0].faults)


def stated(lens, point="LD"):
    return {point + label: lens.order[label] for label in ("SPH", "CYL", "AX")}


@pytest.mark.parametrize(
    ("rows", "columns", "height", "fault"),
    [
        (96, 56, 0.01, "a step or spike of 0.010 mm, 10.0 mm in and 10.0 mm up"),
        (40, 100, -0.02, None),  # Outside the shape, where it will be cut away.
        (40, 100, -0.2, "a step or spike of 0.200 mm, 12.0 mm out and 18.0 mm down"),
        (0, 0, 5, None),  # Outside the blank.
        (slice(90, None), slice(None), 0.008, "a step or spike of 0.008 mm"),
        (slice(None), slice(100, None), 0.008, "a step or spike of 0.008 mm"),
        (slice(90, None), slice(None), 0.003, None),
        (slice(90, 92), slice(70, 72), 0.02, "a step or spike of 0.020 mm"),
        (110, 76, 30, "a step or spike of 30.000 mm"),
    ],
)
def test_spikes_and_steps(lens, rows, columns, height, fault):
    def flawed(z):
        z[rows, columns] += height
        return z

    found = measured(lens, lens.sdf(change=flawed), eyes="R")
    assert fault in faults(found) if fault else found.state == "verified"


@pytest.mark.parametrize("step", [0.5, 1, 2])
def test_a_corridor_that_begins_and_ends_with_a_bend_has_no_step(step):
    """The plainest progressive: its curvature rises evenly from 4 mm above the centre to 10 mm below."""
    lens = made(Design(addition=0.01, step=step))
    x, y = np.meshgrid(*2 * [np.linspace(-38, 38, len(lens.heights["R"]))])
    way = np.clip(4 - y, 0, 14)
    beyond = np.maximum(-10 - y, 0)
    rise = way**3 / 84 + beyond * 7 + beyond**2 / 2 + way / 14 * x**2 / 2
    found = measured(lens, lens.sdf(change=lambda z: z - 3 / 600 * rise), {"ADD": "3;3"}, LDNRSPH=None)
    assert found.eyes[0].other_faults == []


def test_a_smooth_bump_in_a_single_vision_lens(lens):
    x, y = np.meshgrid(*2 * [np.linspace(-38, 38, 153)])
    bump = 0.1 * np.exp(-((x - 9) ** 2 + (y - 7) ** 2) / 12)
    assert "change of power within 15 mm" in faults(measured(lens, lens.sdf(change=lambda z: z + bump)))


@pytest.mark.parametrize("size", ["1e300", "1e-300"])
def test_a_matrix_of_no_lenss_size_is_refused(lens, size):
    with pytest.raises(BadSurface, match="too small or too large"):
        measured(lens, lens.sdf().replace(b";76.0;76.0;", f";{size};{size};".encode()))


@pytest.mark.parametrize(("label", "ordered"), [("FCOCIN", 2), ("FCOCUP", 1)])
def test_the_answers_layout_must_be_the_orders(lens, label, ordered):
    assert measured(lens, **{label: ordered + 0.5}).state == "verified"
    assert f"{label}: ordered {ordered}.00, measured 5.00" in faults(measured(lens, **{label: 5}))


def test_a_matrix_may_be_unknown_beyond_the_shape_and_need_not_be_square(lens):
    def cut_round(z):
        x, y = np.meshgrid(*2 * [np.arange(-76, 77) / 2])
        return np.where(np.hypot(x, y) > 31, np.nan, z)[20:-20]

    surface = lens.sdf(change=cut_round).replace(b";76.0;76.0;1", b";76.0;56.0;1")
    assert measured(lens, surface).state == "verified"


def test_a_matrix_with_no_point_at_its_centre(lens):
    even = {eye: z[1::2, 1::2] for eye, z in lens.heights.items()}
    assert measured(lens, sdf("1", even, 75)).state == "verified"


@pytest.mark.parametrize(
    "saved",
    [
        lambda data: data.replace(b"\r\n", b"\n"),
        lambda data: data.replace(b"\r\n", b"\r").partition(b"JOB=1\r")[2],
        lambda data: b"\xef\xbb\xbf" + data,
        lambda data: data.decode().encode("utf-16"),
        lambda data: data.replace(b".", b","),
        lambda data: data.lower(),
        lambda data: b"REM=made by ACME\r\n" + data + b"\x1a",
    ],
)
def test_a_surface_as_other_programs_save_it_is_measured(progressive, saved):
    assert measured(progressive, saved(progressive.sdf())).state == "verified"


def test_a_surface_that_is_cut_anywhere_is_refused():
    lens = made(Design(step=4))
    whole = lens.sdf()
    for length in [*range(60), *random.Random(1).sample(range(len(whole) - 3), 150)]:
        with pytest.raises(BadSurface):
            verify(
                read(lens.request()),
                read(lens.lms()),
                "RL",
                [read_surface_file("1", whole[:length], "1")],
                Options(),
            )


def test_two_different_matrices_for_one_eye_are_refused(lens, progressive):
    with pytest.raises(BadSurface, match="two different matrices for eye R"):
        measured(lens, lens.sdf() + progressive.sdf(eyes="R").partition(b"JOB=1\r\n")[2])


@pytest.mark.parametrize(
    "change", [lambda z: z * 1000, lambda z: z * 1e150, lambda z: z * 0, lambda z: z / 25.4]
)
def test_absurd_heights_are_a_fault_and_no_crash(progressive, change):
    assert measured(progressive, progressive.sdf(change=change)).state == "failed"


def test_no_value_of_any_record_crashes_it(progressive):
    labels = "SPH CYL ADD PRVM LIND FRNT DIA CRIB ELLH FLATA SMOCIN SBBCUP ERNRUP GTHK KPRVM PIND LDSPH"
    labels += " LDPRVM LDNRCYL LDNRAX LDPTPRVM PANTO BVD FCOCIN ERSGUP MINEDG"
    files = [read_surface_file("1.SDF", progressive.sdf(), "1")]
    states = set()
    for label in labels.split():
        for value in ("0", "-999", "1e300", "-1e300", "abc", "1"):
            for order, answer in (({label: value}, {}), ({}, {label: value})):
                documents = read(progressive.request(**order)), read(progressive.lms(**answer))
                try:
                    states.add(verify(*documents, "R", files, Options()).state)
                except BadSurface:
                    states.add("refused")
    assert states == {"verified", "unverified", "failed", "refused"}


# Compensated designs


def test_a_compensated_design_is_measured_against_its_own_values(lens):
    order = {"SPH": lens.shifted("SPH", -0.25), "PANTO": "10;10"}
    assert measured(lens, order=order, **stated(lens)).state == "verified"
    assert "sphere: ordered" in faults(measured(lens, order=order))
    other = stated(lens) | {"LDSPH": order["SPH"]}
    assert "sphere: designed" in faults(measured(lens, order={"PANTO": "10;10"}, **other))


@pytest.mark.parametrize(
    ("label", "by", "fault"),
    [("SPH", 0.75, "LDSPH: ordered -1.2"), ("AX", 45, "LDSPH: ordered"), ("PRVM", 1, "LDPRVM: ordered 1.00")],
)
def test_a_wrong_lens_does_not_pass_by_describing_itself(lens, label, by, fault):
    found = measured(lens, order={label: lens.shifted(label, by)}, LDPRVM="0;0", **stated(lens))
    assert fault in faults(found)


def test_a_steep_wrap_explains_more_compensation():
    lens = made(Design(sphere=-6, front=2))
    order = {"SPH": lens.shifted("SPH", -1.25)}
    assert measured(lens, order=order, **stated(lens)).state == "failed"
    assert measured(lens, order=order | {"ZTILT": "22;22"}, **stated(lens)).state == "verified"


def test_the_built_in_calculation_for_another_order_is_no_compensation():
    _, lms, surface = lenses.exchange(lenses.request(SPH=-2.25))
    files = [read_surface_file("1.SDF", surface, "1")]
    found = verify(read(lenses.request(SPH=-2)), read(lms), "RL", files, Options())
    assert faults(found) == "sphere: ordered -2.00, measured -2.25 (tolerance 0.13)"


def test_the_values_of_a_real_compensated_progressive_lie_near_its_order(field):
    job = read((field / "oma/lab-job-sorted.oma").read_bytes())
    files = [read_surface_file("1.SDF", made().sdf(), None)]
    for eye in verify(job, job, "RL", files, Options()).eyes:
        assert (eye.other_faults, eye.gaps) == ([], [])
        readings = {each.name: each for each in eye.readings}
        assert [readings[name].source for name in ("sphere", "addition")] == ["designed", "designed"]
        assert readings["FCOCUP"].ok


@pytest.mark.parametrize(
    ("order", "answer", "state"),
    [
        ({}, {"LDPRVM": "1;1", "LDPRVA": "270;270"}, "verified"),
        ({}, {"LDPTPRVM": "1;1", "LDPTPRVA": "270;270"}, "verified"),
        ({}, {}, "failed"),
        ({"PTOK": "0"}, {"LDPRVM": "1;1", "LDPRVA": "270;270"}, "failed"),
        ({"PRVM": "0;2", "PRVA": "0;270"}, {"LDPRVM": "1;1", "LDPRVA": "270;270"}, "failed"),
    ],
)
def test_thinning_prism_must_be_stated_allowed_and_alike_in_both_eyes(order, answer, state):
    lens = made(Design(addition=2, prism=1, base=270))
    assert measured(lens, order={"PRVM": None, "PRVA": None} | order, **answer).state == state


def test_thinning_is_no_excuse_for_a_single_vision_lenss_prism():
    lens, thinning = made(Design(prism=3, base=270)), {"LDPTPRVM": "3;3", "LDPTPRVA": "270;270"}
    assert measured(lens, order={"PRVM": None, "PRVA": None}, **thinning).state == "failed"


# Progressives


def test_a_progressive_without_its_points_is_unverified_or_plainly_wrong(lens, progressive):
    unplaced = dict.fromkeys(("ERDRIN", "ERDRUP", "ERNRIN", "ERNRUP"))
    found = measured(progressive, **unplaced)
    assert found.state == "unverified"
    assert "ERNRUP is not given" in found.eyes[0].gaps[1]
    for wrong in (lens, made(Design(addition=3.5))):
        assert "addition in the corridor" in faults(measured(progressive, wrong.sdf(), **unplaced))


def test_a_progressive_surface_for_a_single_vision_order(lens, progressive):
    assert "addition in the surface" in faults(measured(lens, progressive.sdf()))


def test_the_points_are_given_from_the_engravings(progressive):
    moved = {"EROCUP": "-2;-2", "ERDRUP": "6;6", "ERNRUP": "-15;-15"}
    assert measured(progressive, **moved).state == "verified"
    assert measured(progressive, ERNRUP="-5;-5").state == "failed"


def test_a_strong_progressive_that_is_designed_for_its_back_on_the_focimeter():
    lens = made(Design(sphere=6, front=9, addition=2.5, on_back=True))
    assert measured(lens, LDNRSPH=None).state == "verified"
    assert "FOCIMETER=back" in measured(lens, options=Options(focimeter="front")).hint


def test_a_segment_on_the_blank_leaves_only_the_addition_unverified(lens):
    found = measured(lens, order={"ADD": "2;2", "LTYPE": "BI FT;BI FT"})
    assert (faults(found), found.eyes[0].gaps) == ("", ["the addition is on the blank's front"])
    assert measured(lens, order={"ADD": "2;2", "LTYPE": "BI FT;BI FT", "SPH": "0;0"}).state == "failed"


# Prism, blank and thickness


@pytest.mark.parametrize("base", [0, 90, 225])
def test_prism_that_the_blocker_adds_counts(lens, base):
    """A wedge of one degree deviates by (n - 1) degrees."""
    order = {"PRVM": f"{100 * math.tan(math.radians(0.6 * 2)):.2f}", "PRVA": base}
    thick = {"GTHK": "3;3", "CTHICK": "3;3"}
    assert measured(lens, order=order, KPRVM=2, KPRVA=base, PIND=0, **thick).state == "verified"
    in_dioptres = f"{100 * math.tan(math.radians(0.53 * 2)):.2f}"
    assert measured(lens, order=order, GPRVM=in_dioptres, GPRVA=base, **thick).state == "verified"
    assert "prism" in faults(measured(lens, order=order, **thick))


def test_prism_in_the_matrix_and_for_the_machine_is_named():
    found = measured(made(Design(prism=2, base=90)), GPRVM="2;2", GPRVA="90;90", PIND="1.6;1.6")
    assert "prism: ordered 2.00 base 90, measured 4.0" in faults(found)
    assert "would add it again" in found.hint


def test_the_block_position_places_the_lens_where_smoc_is_not_given():
    lens = made(Design(sphere=-4, decentred=(4.5, -6)))
    unplaced = {"SMOCIN": None, "SMOCUP": None}
    assert measured(lens, SBOCIN="4.5;4.5", SBOCUP="-6;-6", **unplaced).state == "verified"
    assert "prism" in faults(measured(lens, **unplaced))


@pytest.mark.parametrize(
    ("change", "hint"),
    [
        (np.negative, "negated"),
        (np.flipud, "upside-down"),
        (np.transpose, "transposed"),
        (np.fliplr, "mirrored"),
    ],
)
def test_a_convention_that_would_fit_is_named(progressive, change, hint):
    surface = progressive.sdf(change=change)
    assert f"MATRIXCONVENTION={hint}" in measured(progressive, surface).hint
    assert measured(progressive, surface, options=Options(conventions=(hint,))).state == "verified"


def test_other_misunderstandings_are_named(progressive):
    swapped = sdf("1", {"R": progressive.heights["L"], "L": progressive.heights["R"]})
    assert "eyes swapped" in measured(progressive, swapped).hint
    assert "CURVEUNITS=lind" in measured(progressive, order={"FRNT": f"{4 * 0.6 / 0.53:.3f}"}).hint
    assert "FRNT of the answer" in measured(progressive, order={"FRNT": "6;6"}, FRNT="4;4").hint
    assert measured(progressive, order={"SPH": "1;1"}).hint == ""


@pytest.mark.parametrize(
    ("order", "fault"),
    [
        ({"MINCTR": "2;2"}, "ordered at least 2.00"),
        ({"CTHICK": "3;3"}, "ordered at least 3.00"),
        ({"BCTHK": "1;1"}, "the blank has 1.00"),
    ],
)
def test_the_centre_keeps_the_orders_limits(lens, order, fault):
    assert f"centre thickness: {fault}, measured 1.50" in faults(measured(lens, order=order))


def test_a_plus_lens_made_for_a_smaller_shape_loses_its_edge():
    lens = made(Design(sphere=5, front=8))
    found = measured(lens, order={"MINEDG": None, "FCOCIN": "9;9"})
    assert "thinnest edge: ordered at least 0.00, measured -0." in faults(found)


@pytest.mark.parametrize(
    ("order", "answer", "gap"),
    [
        ({}, {"GTHK": None, "CTHICK": None}, "the thickness is not known"),
        ({"LIND": None}, {}, "the index is not known"),
        ({"MADD": "2;2"}, {}, "addition of its own"),
        ({}, {"SMROT": "10;10"}, "rotated"),
        ({"SLBP": "2;0"}, {}, "slab-off"),
        ({"AX": None}, {}, "the order is not known: AX"),
    ],
)
def test_what_is_not_known_leaves_the_lens_unverified(lens, order, answer, gap):
    found = measured(lens, order=order, **answer)
    assert found.state == "unverified"
    assert gap in found.eyes[0].gaps[0]
