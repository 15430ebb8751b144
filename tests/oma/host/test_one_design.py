"""A job holds one design: what a device gets is never left over from an earlier one."""

import math

import pytest

from tests.support.designs import DesignLab
from tests.support.lab import drop, oma, records, surface
from tests.support.lab import values as stored
from tests.support.lab_device import value, values

OLD = {
    "CTHICK": "3.50;3.50",
    "GTHK": "3.50;3.50",
    "SVAL": "7.10;7.10",
    "AVAL": "14.70;14.70",
    "GBASE": "-6.15;-6.15",
    "GCROS": "-6.15;-6.15",
    "RNGH": "7;7",
    "RNGD": "50;50",
}
FIGURES = """SVAL AVAL LVAL FTTHK OTHK GBASEX GAX LAPBAS LAPBIN EECMP GPRVM KPRVM RPRVM CPRVM THKP CTHNP
    LDNRSPH LDADD LDROT _GPRVM"""
LEFT_OVER = [
    *(f"{label}=9;9" for label in FIGURES.split()),
    *("WEIGHT=9;9", "INSPATH=old.PMF", "STHKFMT=1;4;E;R;F", "R=9;9;9;9", "T=9;9;9;9"),
    *("PROC=GTHK;FSG;;;9;9", "PROC=R;FSG;;;SVAL;9", "1!GAX=9;9"),
]
GENERATOR = ["_LDCRYPT=V:GEN1;R;40", "_ZZENCRYPT=DO=B", "GAX=0;0", "LMATID=26;26", "_/ZZENCRYPT"]
LASER = ["_LDCRYPT=V:LASER;R;40", "_ZZENCRYPT=DO=B", "GAX=90;90", "LMATID=77;77", "_/ZZENCRYPT"]
RING = 7 - (132.5 - math.sqrt(132.5**2 - 25**2))
"""The height of a front of 4 D over the chuck, on a ring of 7 by 50 mm."""


def first(packet, label):
    return float(value(packet, label).split(";")[0])


def own_lines(lab):
    return [line for line in lab.path.read_text().splitlines() if not line.startswith("_FBC")]


def test_the_heights_follow_the_new_thickness(rig):
    lab = DesignLab(rig)
    lab.design(**OLD, BCTHK=None)
    for source in (own_lines(lab), lab.ask("GEN")):
        assert first(source, "SVAL") == pytest.approx(RING + first(source, "GTHK"), abs=0.011)
    assert (stored(lab.path, "AVAL"), value(lab.ask("GEN"), "AVAL")) == ([], "?;?")
    assert "Withdrawn, as they belong to the earlier design: AVAL" in records(lab.path)["_FBCSTATUS"]
    assert "AVAL;14.70;14.70" in stored(lab.path, "_FBCWAS")


def test_a_plain_job_gets_no_warning(rig):
    lab = DesignLab(rig)
    lab.design()
    assert records(lab.path)["_FBCSTATUS"] == "0"


def test_a_device_with_its_own_ring_gets_heights_for_that(rig):
    lab = DesignLab(rig)
    lab.design("PROC=RNGH;GEN;;;10;10", RNGH="7;7", RNGD="50;50")
    assert first(lab.ask("FSG"), "AVAL") == pytest.approx(RING + 12, abs=0.011)
    assert first(lab.ask("GEN"), "AVAL") == pytest.approx(RING + 15, abs=0.011)


@pytest.mark.parametrize("engine", ["builtin", "vendor", "relay"])
def test_nothing_of_an_earlier_design_is_left(rig, engine):
    lab = DesignLab(rig, engine)
    own = ["FINCMP=0.3;0.3", "PROC=LMATID;FSG;;;62;62", "PROCBLK=1;FSG;;;", "1!SPEED=4;4"]
    refused = ("LDROT", "LDADD") if engine == "builtin" else ()
    lab.design(*own, *(line for line in LEFT_OVER if not line.startswith(refused)))
    assert records(lab.path)["_FBCSTATUS"][0] == "0"
    assert [line for line in own_lines(lab) if line in LEFT_OVER] == []
    assert [line for line in own_lines(lab) if line in own] == own

    stamp = stored(lab.path, "_FBCINPUTS")
    rig.advance(10)
    assert stored(lab.path, "_FBCINPUTS") == stamp
    assert value(lab.ask("FSG"), "LDPATH") != "?"


def test_heights_are_calculated_for_a_vendors_design(rig):
    lab = DesignLab(rig, "vendor")
    lab.answer_with(GTHK="2.2;2.4", SAGRD="2.38;2.38")
    lab.design(**OLD)
    packet = lab.ask("FSG", "LDPATH;SVAL;AVAL;GBASE")
    assert [value(packet, label) for label in ("SVAL", "AVAL", "GBASE")] == [
        "6.82;7.02",
        "16.62;16.62",
        "?;?",
    ]


@pytest.mark.parametrize(
    ("answer", "gone"),
    [
        ({"CRIB": "60;60"}, []),
        ({"CRIB": "62;62"}, ["ELLH", "SAGCD"]),
        ({"CRIB": "60;60", "FRNT": "5;5"}, ["SAGCD", "SAGRD", "BLKCMP"]),
        ({"CRIB": "60;60", "SBOCIN": "3;3"}, ["SBSGIN"]),
    ],
)
def test_what_follows_from_a_value_goes_when_the_design_changes_it(rig, answer, gone):
    lab = DesignLab(rig, "vendor")
    lab.answer_with(**answer)
    own = {"ELLH": "50;50", "SAGCD": "3.4;3.4", "SAGRD": "2.4;2.4", "BLKCMP": "0.1;0.1", "SBSGIN": "0;0"}
    own |= {"SBOCIN": "0;0", "CRIB": "60;60", "EECMP": "0;0", "RNGCMP": "0;0"}
    lab.design(**own)
    assert [label for label in own if not stored(lab.path, label)] == gone


def test_the_labs_old_results_do_not_come_back_for_a_new_rx(rig):
    lab = DesignLab(rig, "vendor")
    lab.answer_with(GBASE=OLD["GBASE"], GTHK="2;2")
    lab.design(**OLD, CRIB="66;66")
    lab.answer_with(STATUS="3;no", LDPATH=None)
    lab.change("SPH=-2.00;-2.00", "SPH=-6.00;-6.00")
    for _ in ("before the lms station has looked", "after the refusal"):
        packet = lab.ask("GEN")
        assert {value(packet, label) for label in ("GBASE", "GCROS", "GTHK", "SVAL", "AVAL")} == {"?;?"}
        assert value(packet, "CRIB") == "66;66"
        rig.advance_until(lambda: lab.vendor.work() or records(lab.path).get("_FBCSTATUS", "")[:4] == "3;no")


def test_a_refusal_leaves_the_labs_own_calculation(rig):
    lab = DesignLab(rig)
    lab.design(**OLD, ADD="2;2")
    assert records(lab.path)["_FBCSTATUS"][0] == "3"
    assert value(lab.ask("GEN"), "SVAL") == OLD["SVAL"]


def test_the_figures_of_another_systems_surface_go_with_it(rig):
    lab = DesignLab(rig)
    lab.put(**OLD, LDPATH="old.SDF", GPRVM="1;1", GPRVA="0;0")
    drop(rig.folder / "in/1.FIL", lab.path.read_bytes())
    done = rig.folder / "in/done/1.FIL"
    rig.advance_until(done.exists)
    assert (stored(done, "GPRVM"), stored(done, "LDPATH")[0][-5:]) == (["0.00;0.00"], "1.SDF")


@pytest.mark.parametrize(
    ("merged", "expected"),
    [
        ("GTHK=3.5;3.5 INSSPH=1;1", {}),
        ("GTHK=2;2", {"SVAL": []}),
        ("GTHK=2;3.5", {"SVAL": ["?;7.10"]}),
        ("GTHK=2;2 SVAL=5.6;5.6", {"SVAL": ["5.6;5.6"]}),
        ("RNGH=9;9", {"SVAL": [], "AVAL": []}),
        ("GBASE=-7;-7", {"GBASEX": []}),
        ("LDPATH=a.SDF", {}),
        ("LDPATH=b.SDF", {"SVAL": [], "AVAL": [], "GBASEX": [], "GCROS": []}),
        ("LDPATH=a.SDF GTHK=2;2", {"SVAL": [], "AVAL": [], "GBASEX": [], "GCROS": []}),
    ],
)
def test_results_that_a_device_merges(rig, merged, expected):
    lab = DesignLab(rig, None)
    lab.put(**OLD, GBASEX="-6.151;-6.151", LDPATH="a.SDF")
    before = {label: stored(lab.path, label) for label in ("SVAL", "AVAL", "GBASEX", "GCROS")}
    assert lab.device.upload("CMD", "1", f"ACT=MERGE {merged}") == 0
    assert {label: stored(lab.path, label) for label in before} == before | expected


def test_another_rx_takes_that_eyes_results_and_the_surface_away(rig):
    lab = DesignLab(rig, None)
    lab.put(*GENERATOR, **OLD, LDPATH="a.SDF")
    assert lab.device.upload("CMD", "1", "ACT=MERGE SPH=-2;-2.0 IPD=31;31") == 0
    assert value(lab.ask("FSG"), "LDPATH") == "a.SDF"
    assert lab.device.upload("CMD", "1", "ACT=MERGE SPH=-4;-2 GBASE=-8.25;") == 0
    packet = lab.ask("FSG", who="MODEL=GEN1")
    found = [value(packet, label) for label in ("LDPATH", "GBASE", "GCROS", "GTHK")]
    assert (found, values(packet, "_LDCRYPT")) == (["?", "-8.25;-6.15", "?;-6.15", "?;3.50"], [])


# Records for one device


def holds(lines, block):
    return "\n".join(block) in "\n".join(lines)


@pytest.mark.parametrize("engine", ["vendor", "relay"])
def test_encrypted_blocks_from_the_vendor_to_their_devices(rig, engine):
    lab = DesignLab(rig, engine)
    lab.answer_with(*GENERATOR, *LASER, GAX="10;170", LMATID="5;5")
    lab.design()
    assert holds(own_lines(lab), [*GENERATOR, *LASER])
    for packet in (lab.ask("GEN"), lab.ask("DNL"), lab.ask("FSG", "GAX;LMATID;LDPATH", "MODEL=GEN2")):
        assert (value(packet, "GAX"), value(packet, "LMATID")) == ("10;170", "5;5")
        assert not any("CRYPT" in line for line in packet)
    for packet in (lab.ask("FSG", who="MODEL=GEN1"), lab.ask("GEN", who="MNAME=gen1")):
        assert (packet[-5:], value(packet[:-5], "GAX")) == (GENERATOR, "10;170")
    assert lab.ask("ENG", "GAX;_LDCRYPT", "VEN=LASER")[4:] == ["GAX=10;170", *LASER]
    assert lab.ask("ENG", "_ZZENCRYPT")[4:] == [*GENERATOR, *LASER]

    lab.answer_with(GAX="20;160")
    lab.redesign("SPH=-2.00;-2.00", "SPH=-3.00;-3.00")
    assert b"CRYPT" not in lab.path.read_bytes() + lab.vendor.requests[-1]


def test_an_lmi_does_not_cut_blocks_away(rig):
    lab = DesignLab(rig, "relay")
    drop(rig.folder / "lds/LAB.LMI", oma("LMI", None, DEF="A", D="GAX", ENDDEF="A"))
    rig.advance(60)
    lab.answer_with(*GENERATOR, GAX="10;170", LMATID="5;5")
    lab.design()
    assert holds(own_lines(lab), GENERATOR)
    assert value(lab.ask("FSG", "GAX;LMATID"), "LMATID") == "?;?"


def test_an_answer_that_ends_inside_a_block_is_refused(rig):
    lab = DesignLab(rig, "vendor")
    lab.answer_with(*GENERATOR[:-1])
    lab.design()
    assert records(lab.path)["_FBCSTATUS"].startswith("8;the answer is damaged: _LDCRYPT")


def test_a_job_that_ends_inside_a_block_is_not_served(rig):
    lab = DesignLab(rig, None)
    lab.put(*GENERATOR[:-1], "CRIB=60;60")
    assert value(lab.ask("FSG"), "STATUS").startswith("4;_LDCRYPT")


def test_a_job_whose_blocks_the_first_release_merged_is_designed_again(rig):
    lab = DesignLab(rig, "vendor")
    lab.answer_with(*GENERATOR, GAX="10;170")
    lab.design()
    lab.change("_/ZZENCRYPT\r\n", "")
    rig.advance_until(lambda: lab.vendor.work() or holds(own_lines(lab), GENERATOR))
    assert (len(lab.vendor.requests), value(lab.ask("FSG"), "GAX")) == (2, "10;170")


@pytest.mark.parametrize("engine", ["vendor", "relay"])
def test_the_standards_encrypted_data_reaches_only_its_device(rig, engine):
    lab = DesignLab(rig, engine)
    paths = ["LDPATH=1;FSG;LOH;;;SDF;K1", "LDPATH=2;FSG;SOM;;;SDF;K2"]
    lab.answer_with(*paths, "LDCRYPT=1;3", "EDATA=2;4;YQ==", "LDCRYPT=2;3", "EDATA=2;4;Yg==", LDPATH=None)
    lab.design()
    assert lab.ask("FSG", "LDPATH", "VEN=SOM SDFMODE=LMS")[4:] == [
        *("LDPATH=K2", "LDTYPE=SDF", "LDCRYPT=3", "EDATA=2;4;Yg==")
    ]
    assert lab.ask("FSG", "LDPATH", "VEN=IGX")[4:] == ["LDPATH=?"]


@pytest.mark.parametrize("engine", ["vendor", "relay"])
def test_a_proc_with_the_eye_first_reaches_its_device(rig, engine):
    lab = DesignLab(rig, engine)
    lab.answer_with("PROC=R;GEN;;;LMATID;26", LMATID="5;5")
    lab.design()
    assert (value(lab.ask("GEN"), "LMATID"), value(lab.ask("EDG"), "LMATID")) == ("26;5", "5;5")


# The coarse surface


def resolutions(packet):
    """The eye of each matrix, and whether it is marked as coarse."""
    headers = [text.split(";") for text in values(packet, "SURFMT")]
    return [(fields[1], fields[8:9] == ["1"]) for fields in headers]


def test_the_packet_holds_the_coarse_surface_too(rig):
    lab = DesignLab(rig)
    lab.design(SDFMODE="LMS", DOSDL="B")
    assert resolutions(lab.ask("FSG")) == [("R", False), ("L", False), ("R", True), ("L", True)]
    assert resolutions(lab.ask("ENG", "SDLPATH")) == [("R", True), ("L", True)]
    assert resolutions(lab.ask("EDG")) == []


def test_a_vendors_coarse_surface_is_marked_and_one_file_for_both_eyes_goes_once(rig, caplog):
    lab = DesignLab(rig, None)
    lab.put(LDPATH="1.SDF;1.SDF", SDLPATH="1.SDL")
    drop(rig.folder / "sdf/1.SDF", surface("1"))
    assert resolutions(lab.ask("FSG", who="SDFMODE=LMS")) == [("R", False), ("L", False)]
    assert "served without its coarse surface: SDLPATH" in caplog.text
    assert value(lab.ask("FSG", "SDLPATH", "SDFMODE=LMS"), "STATUS").startswith("4;SDLPATH")

    drop(rig.folder / "sdf/1.SDL", surface("1", "R").replace(b"=SDF", b"=SDL"))
    assert resolutions(lab.ask("FSG", who="SDFMODE=LMS")) == [("R", False), ("L", False), ("R", True)]
    assert resolutions(lab.ask("FSP")) == []
