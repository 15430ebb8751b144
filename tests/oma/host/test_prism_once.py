"""Prism and decentration reach each device exactly once, from a job to the lens that it cuts."""

import pytest

from tests.support import generator, rays
from tests.support.designs import ORDER, PRISM, DesignLab
from tests.support.lab import drop, oma, records
from tests.support.lab_device import body_of, value, values

AMOUNTS = ("GPRVM", "KPRVM", "RPRVM", "CPRVM")
CURVES = "GBASEX;GCROSX;GAX;TIND;GTHK"
HARD = {"CYL": "-1.5;-0.75", "AX": "25;110", "PRVM": "2;4", "PRVA": "30;200"}
OFF_CENTRE = {"SMOCIN": "4;3", "SMOCUP": "-3;2"}
BY_THE_LAB = {"GBASE": "-6.12;-6.12", "GCROS": "-6.12;-6.12", "GAX": "0;0", "GTHK": "3.0;3.0"}
LAB_PRISM = {"GPRVM": "3.18;3.18", "GPRVA": "90;270", "PIND": "1.53;1.53"}
# The thick lens formula for -2 D on a front of 4 D, at an index of 1.5 and 2 mm.
VENDOR_CURVES = {"GBASEX": "-6.14;-6.14", "GCROSX": "-6.14;-6.14", "GAX": "0;0", "CTHICK": "2;2"}


def figures(packet, label):
    return [float(text) for text in value(packet, label).split(";")]


@pytest.mark.parametrize("more", [PRISM, HARD, OFF_CENTRE, HARD | OFF_CENTRE | {"PIND": "0"}])
def test_each_kind_of_generator_cuts_the_ordered_lens(rig, more):
    lab = DesignLab(rig)
    order = lab.design(**more)
    by_curves = lab.ask("GEN")
    assert values(by_curves, "LDPATH") == []
    generator.check(order, body_of(by_curves))
    listed = lab.ask("", f"{CURVES};GPRVM;GPRVA;PIND;RPRVM;RPRVA;SBOCIN;SBOCUP;OTHK")
    generator.check(order, body_of(listed))

    for packet in (lab.ask("FSG"), lab.ask("FSP"), lab.ask("GEN", "LDPATH;GBASE;GPRVM;KPRVM;CPRVM")):
        assert value(packet, "LDPATH").endswith("1.SDF")
        assert [figures(packet, label) for label in ("GPRVM", "KPRVM", "CPRVM")] == [[0, 0]] * 3
    answer = b"STATUS=0\r\n" + lab.path.read_bytes()
    assert set(rays.check(order, answer, (rig.folder / "sdf/1.SDF").read_bytes())) == {"R", "L"}


def test_a_blocker_is_told_the_prism_and_blocks_none(rig):
    lab = DesignLab(rig)
    lab.design(**PRISM)
    packet = lab.ask("SBK")
    assert [figures(packet, label) for label in ("GPRVM", "GPRVA", "KPRVM", "PIND")] == [
        *([3, 3], [90, 270], [0, 0], [1.5, 1.5])
    ]


def test_a_generator_gets_the_surface_too_where_no_prism_is_at_stake(rig):
    lab = DesignLab(rig)
    lab.design()
    packet = lab.ask("GEN")
    assert (value(packet, "LDPATH")[-5:], figures(packet, "GPRVM")) == ("1.SDF", [0, 0])


@pytest.mark.parametrize(("keys", "who"), [("GENLDPATH=yes\n", ""), ("", "SDFMODE=LMS")])
def test_a_preset_generator_that_is_known_to_take_the_matrix(rig, keys, who):
    lab = DesignLab(rig, host_keys=keys)
    lab.design(**PRISM)
    packet = lab.ask("GEN", who=who)
    assert [figures(packet, label) for label in AMOUNTS] == [[0, 0]] * 4
    assert value(packet, "LDPATH").endswith("1.SDF")
    assert len(values(packet, "SURFMT")) == (2 if who else 0)


def test_a_generator_does_not_decentre_a_matrix_that_is_decentred(rig):
    lab = DesignLab(rig)
    lab.design(**OFF_CENTRE)
    packet = lab.ask("FSG", "LDPATH;SBOCIN;SBOCUP;OTHK;GTHK")
    assert figures(packet, "SBOCIN") == figures(packet, "SBOCUP") == [0, 0]
    assert value(packet, "OTHK") == value(packet, "GTHK")
    for kind, labels in (("FSG", "LDPATH;SBOCIN;SMOCIN"), ("ENG", "LDPATH;SBOCIN")):
        assert figures(lab.ask(kind, labels), "SBOCIN") == [4, 3]


@pytest.mark.parametrize(("wanted", "prism"), [("N", [3, 3]), ("R", [0, 3]), ("L", [3, 0])])
def test_a_lens_without_a_matrix_gets_its_prism_on_any_generator(rig, wanted, prism):
    lab = DesignLab(rig)
    order = lab.design(**PRISM, DOSDF=wanted)
    assert figures(lab.ask("FSG"), "GPRVM") == prism
    generator.check(order, body_of(lab.ask("GEN")))


def test_one_lens_alone(rig):
    lab = DesignLab(rig)
    order = lab.design(**HARD, DO="L")
    generator.check(order, body_of(lab.ask("GEN")), "L")


def test_a_left_lens_that_is_ordered_with_single_values(rig):
    lab = DesignLab(rig)
    both = {label: text.split(";")[0] for label, text in (ORDER | HARD).items() if ";" in text}
    lab.design(**{label: f"{text};" for label, text in both.items()}, DO="L")
    generator.check(oma("FIL", "1", **both), body_of(lab.ask("GEN")), "L")


def test_a_lab_that_generates_its_prism_keeps_it(rig):
    lab = DesignLab(rig)
    order = lab.design(**PRISM, **BY_THE_LAB, **LAB_PRISM)
    assert [records(lab.path)[label] for label in LAB_PRISM] == ["3.18;3.18", "90.0;270.0", "1.530;1.530"]
    assert "With LDPATH, use no GPRVM" in records(lab.path)["_FBCSTATUS"]
    assert figures(lab.ask("GEN"), "GPRVM") == [3.18, 3.18]
    generator.check(order, body_of(lab.ask("GEN")))
    assert figures(lab.ask("FSG"), "GPRVM") == figures(lab.ask("DNL"), "GPRVM") == [0, 0]

    lab.redesign("PRVM=3.00;3.00", "PRVM=1.00;2.00")
    assert records(lab.path)["GPRVM"] == "1.06;2.12"


def test_a_job_that_the_lab_calculated_is_served_as_it_is(rig):
    lab = DesignLab(rig, None)
    lab.put(**PRISM, **BY_THE_LAB, **LAB_PRISM)
    for kind in ("GEN", "FSG"):
        assert (value(lab.ask(kind), "GPRVM"), value(lab.ask(kind), "GTHK")) == ("3.18;3.18", "3.0;3.0")


def test_a_job_as_the_first_release_stored_it(rig):
    lab = DesignLab(rig, None)
    zeros = dict.fromkeys((*AMOUNTS, "GPRVA", "KPRVA", "RPRVA", "CPRVA"), "0.00;0.00")
    design = {"LDVEN": "fbc;fbc", "LDPRVM": "3.00;3.00", "LDPRVA": "90.0;270.0", "GTHK": "2;2"}
    order = lab.put(**PRISM, **VENDOR_CURVES, **zeros, **design, LDPATH="1.SDF")
    generator.check(order, body_of(lab.ask("GEN")))
    assert figures(lab.ask("FSG"), "GPRVM") == [0, 0]


@pytest.mark.parametrize(
    ("labels", "more", "status"),
    [
        ("", {}, "0"),
        ("", PRISM, "4"),
        ("", OFF_CENTRE, "4"),
        (";GPRVM", PRISM, "0"),
        (";KPRVM;CPRVM", PRISM, "4"),
        (";RPRVM;RPRVA", PRISM, "0"),
        (";RPRVM;RPRVA", PRISM | OFF_CENTRE, "4"),
        (";RPRVM;RPRVA;SBOCIN;SBOCUP", PRISM | OFF_CENTRE, "0"),
    ],
)
def test_a_generator_that_would_miss_the_prism_is_refused(rig, labels, more, status):
    lab = DesignLab(rig)
    lab.design(**more)
    said = value(lab.ask("GEN", CURVES + labels), "STATUS")
    assert said[0] == status
    assert ("does not ask for GPRVM" in said) == (status == "4")


# Other design systems


@pytest.mark.parametrize(
    "answer",
    [
        {},
        {"GPRVM": "0;0", "GPRVA": "0;0", "LDPRVM": "3;3", "LDPRVA": "90;270"},
        {"KPRVM": "1;2", "KPRVA": "0;200", "PIND": "1.53;1.53"},
        {"SBOCIN": "4;4", "SBOCUP": "-3;-3"},
        {"LDPATH": None},
        {"LDPATH": None, "GPRVM": "0;0"},
    ],
)
def test_a_vendors_single_vision_lens_on_a_generator_that_takes_curves(rig, answer):
    lab = DesignLab(rig, "vendor")
    lab.answer_with(**VENDOR_CURVES | answer)
    order = lab.design(**PRISM, **BY_THE_LAB, **LAB_PRISM)
    generator.check(order, body_of(lab.ask("GEN")))


def test_a_generator_that_gets_a_vendors_matrix_gets_that_vendors_prism_and_not_the_labs(rig):
    lab = DesignLab(rig, "vendor")
    lab.answer_with(KPRVM="0.4;1.2", KPRVA="105;123")
    lab.design(**PRISM, **BY_THE_LAB, **LAB_PRISM)
    for kind in ("FSG", "SBK"):
        assert (value(lab.ask(kind), "GPRVM"), value(lab.ask(kind), "KPRVM")) == ("?;?", "0.4;1.2")


def test_a_vendors_conventional_values_stand(rig):
    lab = DesignLab(rig, "vendor")
    lab.answer_with(**VENDOR_CURVES, LDPATH=None, GPRVM="2.9;2.9", GPRVA="91;271")
    lab.design(**PRISM)
    assert value(lab.ask("GEN"), "GPRVM") == "2.9;2.9"


@pytest.mark.parametrize(
    ("order", "answer", "cause"),
    [
        (PRISM, {}, "the job has no"),
        ({"ADD": "2;2"}, VENDOR_CURVES, "by ADD"),
        ({"LTYPE": "SV AS;SV AS"}, VENDOR_CURVES, "by LTYPE"),
        ({"CYL": "-1;-1", "AX": "40;40"}, VENDOR_CURVES | {"GCROSX": "-7.2;-7.2"}, "cylinder and axis"),
        ({}, VENDOR_CURVES | {"GBASEX": "-8;-8", "GCROSX": "-8;-8"}, "do not give the Rx"),
        (PRISM | {"PIND": "15"}, VENDOR_CURVES, "PIND 15"),
        ({"DOSDF": "N"}, VENDOR_CURVES | {"LDPATH": None, "LTYPEB": "PR FF;PR FF"}, "by LTYPEB"),
        ({"DOPRE": "1"}, VENDOR_CURVES | {"LDPATH": None}, "estimate"),
    ],
)
def test_a_generator_is_refused_a_lens_that_curves_do_not_give(rig, order, answer, cause):
    lab = DesignLab(rig, "vendor")
    lab.answer_with(**answer)
    lab.design(**order)
    for packet in (lab.ask("GEN"), lab.ask("GEN", "GBASE;GCROS;GPRVM")):
        assert value(packet, "STATUS").startswith("4;the right lens cannot be made from curves alone")
        assert cause in value(packet, "STATUS")
        assert values(packet, "GBASE") == []
    assert [value(lab.ask(kind), "STATUS") for kind in ("EDG", "SBK", "COA", "LAP")] == ["0"] * 4


def test_a_generator_with_an_ldpath_of_its_own_takes_the_matrix(rig):
    lab = DesignLab(rig, None)
    lab.put("LDPATH=GEN;;;;;keyR1;keyL1", **PRISM, **VENDOR_CURVES, ADD="2;2", GPRVM="0;0")
    assert (value(lab.ask("GEN"), "LDPATH"), value(lab.ask("GEN"), "GPRVM")) == ("keyR1;keyL1", "0;0")
    assert value(lab.ask("FSG"), "STATUS")[0] == "4"


@pytest.mark.parametrize("design", [{"ADD": "2;2"}, {"ADD": "0;2"}, {"LTYPE": "PR;PR"}, {"SLBP": "2;0"}])
def test_a_preset_generator_gets_no_curves_beside_the_labs_own_progressive(rig, design):
    lab = DesignLab(rig, None)
    lab.put(**VENDOR_CURVES, **design, GBASE="-6.12;-6.12", GCROS="-6.12;-6.12", LDPATH="1.SDF")
    packet = lab.ask("GEN")
    assert (value(packet, "STATUS"), value(packet, "LDPATH")) == ("0", "1.SDF")
    assert {value(packet, label) for label in ("GBASE", "GCROS", "GBASEX", "GCROSX")} == {"?;?"}
    assert value(lab.ask("FSG"), "GBASE") != "?;?"


def test_a_real_progressive_goes_to_no_generator_without_its_matrix(rig, field, caplog):
    lab = DesignLab(rig, None)
    data = (field / "oma/lab-job-sorted.oma").read_bytes()
    drop(lab.path, data.replace(b"\nJOB=L100000002", b"\nJOB=1"))
    assert "by ADD" in value(lab.ask("GEN", "GBASE;GCROS;GPRVM"), "STATUS")
    packet = lab.ask("GEN")
    assert (value(packet, "GPRVM"), value(packet, "LDPATH")[:16]) == ("?;?", "00L100000002.SDF")
    assert "served with LDPATH and without GBASE and GCROS, as the right lens cannot be made" in caplog.text
    packet = lab.ask("FSG")
    assert [value(packet, label) for label in ("KPRVM", "GPRVM", "AVAL")] == [
        "0.40;1.20",
        "?;?",
        "14.73;14.73",
    ]


def test_a_real_order_with_eight_prism_dioptres(rig, field):
    lab = DesignLab(rig)
    data = (field / "oma/single-vision-prism.lds").read_bytes()
    order = data.replace(b"REQ=LDS", b"REQ=FIL").replace(b"JOB=777", b"JOB=1")
    drop(lab.path, order)
    lab.wait()
    packet = lab.ask("GEN")
    generator.check(order, body_of(packet))
    assert figures(packet, "GPRVM") == pytest.approx([8 * 0.53 / 0.56] * 2, abs=0.02)
