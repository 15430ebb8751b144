import math

import pytest

from fbc.oma.files import read
from tests.support.lab_device import body_of, numbers, rows, start_host, value, values

EGG = [2600, 2300, 2000, 2200, 2400, 2100, 1900, 2250]
MIRRORED = [2400, 2200, 2000, 2300, 2600, 2250, 1900, 2100]
TRACE = ["TRCFMT=1;8;E;R;F", *rows("R", EGG)]
SAG = ["ZFMT=1;4;E;R;F", "Z=10;50;30;70"]
CIRCLE = ["TRCFMT=1;360;E;R;F", *rows("R", [2500] * 360)]


def download(rig, job, request, keys=""):
    return start_host(rig, keys, {"1": job}).ask(f"REQ={request.replace(' ', ' JOB=1 ', 1)} JOB=1")


def labels(records):
    return [record.partition("=")[0] for record in records]


# The number of labels in each table of A.3, without datasets, DRILLE, BEVM and BEVC; and its last label.
@pytest.mark.parametrize(
    ("kind", "count", "last"),
    [
        ("PTG", 1, "TNORM"),
        ("EDG", 38, "ZTILT"),
        ("FBK", 35, "VBOX"),
        ("SBK", 29, "SWIDTH"),
        ("GEN", 63, "TIND"),
        ("AGN", 13, "SPH"),
        ("COA", 11, "TINT"),
        ("LMD", 34, "VBOX"),
        ("LAP", 7, "TIND"),
        ("DRL", 22, "ZTILT"),
        ("FSG", 40, "SAGCD"),
        ("FSP", 33, "SAGRD"),
    ],
)
def test_every_preset_packet_is_whole_with_unknowns(rig, kind, count, last):
    answer = download(rig, "_OWN=1", kind)
    assert answer[:4] == [f"ANS={kind}", "JOB=1", "STATUS=0", "DO=B"]
    data = [record for record in answer[4:] if not record.startswith(("DRILLE", "BEVM", "BEVC"))]
    assert {record.partition("=")[2] for record in data} <= {"?", "?;?"}
    assert len(set(labels(data))) == len(data) == count
    assert last in labels(data)


@pytest.mark.parametrize("kind", ["DNL", "POL", "ENG", "INK"])
def test_a_type_without_a_preset_gets_the_whole_job(rig, kind):
    answer = download(rig, ["DO=L", "SPH=;2.00", "_OWN=a", "_FBCDESIGN=x", "REM=a", "REM=b", *TRACE], kind)
    assert answer[3:] == ["DO=L", "SPH=;2.00", "_OWN=a", "REM=a", "REM=b", *TRACE, "ZFMT=0"]


def test_labels_are_matched_exactly(rig):
    device = start_host(rig, jobs={"1": "GBASEX=6.48;6.76 ADD2=1;1 LDADD=2;2 BEVP=2 BEVM=30;30 _A=1"})
    number = device.request_id("DEF=X D=GBASE;ADD;BEVP;_A;_AB;JOB;R;DO ENDDEF=X")
    assert device.ask(f"REQ={number} JOB=1")[3:] == [
        *("DO=B", "GBASE=?;?", "ADD=?;?", "BEVP=2", "_A=1", "_AB=?", "BEVM=30;30")
    ]


@pytest.mark.parametrize(
    ("proposal", "expected"),
    [
        ("1;8;E;R", [*TRACE, "ZFMT=0"]),
        ("1;8;E;L", ["TRCFMT=1;8;E;L;F", *rows("R", MIRRORED), "ZFMT=0"]),
        ("1;8;E;B", [*TRACE, "ZFMT=0", "TRCFMT=1;8;E;L;F", *rows("R", MIRRORED), "ZFMT=0"]),
        ("1;4;E;R", ["TRCFMT=1;4;E;R;F", *rows("R", EGG[::2]), "ZFMT=0"]),
        ("1;4;U;R", ["TRCFMT=1;4;U;R;F", *rows("R", EGG[::2]), "A=0;9000;18000;27000", "ZFMT=0"]),
        ("2;4;E;R", ["TRCFMT=2;4;E;R;F", "R=(\x1b\x8a\xd0\x07`\tl\x07", "ZFMT=0"]),
        ("9;8;E;R TRCFMT=1;8;E;R", [*TRACE, "ZFMT=0"]),
        ("1;8;E;R ZFMT=1;4;E;R", [*TRACE, *SAG]),
        ("1;8;E;R ZFMT=9;4;E;R", [*TRACE, "ZFMT=0"]),
        (
            "1;8;E;L ZFMT=1;8;E;L",
            ["TRCFMT=1;8;E;L;F", *rows("R", MIRRORED), "ZFMT=1;8;E;L;F", "Z=30;40;50;30;10;40;70;50"],
        ),
    ],
)
def test_the_trace_takes_the_device_s_format_points_and_side(rig, proposal, expected):
    assert download(rig, [*TRACE, *SAG], f"PTG TRCFMT={proposal}")[5:] == expected


def test_a_job_for_the_left_lens_gives_the_left_shape_turned_as_asked(rig):
    job = ["DO=L", *CIRCLE, "TRCFMT=1;8;E;L;F", *rows("R", EGG)]
    assert numbers(download(rig, job, "PTG TRCFMT=1;8;E;R"), "R") == MIRRORED


@pytest.mark.parametrize("side", "RLB")
def test_a_trace_whose_circumferences_imply_sizing_is_not_turned(rig, side):
    answer = download(rig, ["CIRC=140;141", *TRACE], f"EDG TRCFMT=1;8;E;{side}")
    assert (value(answer, "CIRC"), value(answer, "TRCFMT"), numbers(answer, "R")) == (
        *("140;141", "1;8;E;R;F", EGG),
    )


def test_a_lens_that_is_turned_as_the_other_takes_its_dimensions_along(rig):
    job = ["DO=L", "CIRC=157;141", "HBOX=50;50.2", *CIRCLE, "TRCFMT=1;8;E;L;F", *rows("R", EGG)]
    device = start_host(rig, jobs={"1": job})
    assert {"CIRC=141", "HBOX=50.2"} <= set(device.ask("REQ=DNL JOB=1 TRCFMT=1;8;E;R"))
    assert {"CIRC=157;141", "HBOX=50;50.2"} <= set(device.ask("REQ=DNL JOB=1 TRCFMT=1;8;E;L"))


def test_no_trace_and_no_proposal(rig, caplog):
    caplog.set_level("INFO")
    device = start_host(rig, jobs={"1": "DBL=18", "2": TRACE})
    assert device.ask("REQ=PTG JOB=1 TRCFMT=1;400;E;B ZFMT=1;100;E;B")[5:] == ["TRCFMT=0"]
    assert "TRCFMT" not in labels(device.ask("REQ=LMD JOB=2"))
    assert caplog.text.count("proposed no TRCFMT") == 1


def test_a_generator_gets_ldpath_only_if_the_job_has_one_for_it(rig):
    device = start_host(rig, jobs={"1": "LDPATH=1.SDF", "2": "LDPATH=FSG;LOH;VFT;;SDF;2.SDF"})
    assert [values(device.ask(f"REQ=GEN JOB={job}"), "LDPATH") for job in "12"] == [["1.SDF"], []]


def test_a_shape_that_turns_back_goes_only_in_mode_c(rig):
    shape = ["TRCFMT=1;5;C;R;F", "R=2500;2000;1500;2500;2000", "A=0;9000;8000;18000;27000"]
    device = start_host(rig, jobs={"1": shape})
    assert device.status("REQ=PTG JOB=1 TRCFMT=1;400;E;R") == 17 + 1024
    assert device.ask("REQ=PTG JOB=1 TRCFMT=1;400;C;R")[5:8] == shape


def test_crib_and_thickness_are_negotiated_and_never_mirrored(rig):
    crib = ["CRIBFMT=1;8;E;R", *rows("R", EGG)]
    answer = download(rig, crib, "FSP CRIBFMT=1;4;E;B STHKFMT=1;4;E;B")
    assert answer[-3:] == ["CRIBFMT=1;4;E;R", *rows("R", EGG[::2]), "STHKFMT=0"]


@pytest.mark.parametrize(
    ("proposal", "expected"),
    [
        ("DRLFMT=C", ["DRILLE=B;C;-17.00;7.00;1.40"]),
        # The circle of radius 25 has its edge at x = 24 where y = 7.
        ("DRLFMT=E", ["DRILLE=R;ET;7.00;7.00;1.40", "DRILLE=L;ET;7.00;7.00;1.40"]),
        ("DRLFMT=X DRLFMT=B", ["DRILLE=R;BT;8.00;7.00;1.40", "DRILLE=L;BT;8.00;7.00;1.40"]),
        ("", ["DRILL=B;-17.00;7.00;1.40"]),
    ],
)
def test_drills_take_the_agreed_reference(rig, proposal, expected):
    answer = download(rig, ["DRILLE=B;C;-17;7;1.4", *CIRCLE], f"EDG {proposal}")
    found = [record.split(";") for record in answer if record.startswith("DRILL")]
    assert [";".join([*f[:2], f"{float(f[2]):.2f}", *f[3:]]) for f in found] == expected


def holes(answer, label):
    """The side, x and y of each. DRILLE has its reference before them."""
    found = [[field for field in text.split(";") if field != "C"] for text in values(answer, label)]
    return [(side, float(x), float(y)) for side, x, y, *_ in found]


def test_drill_moves_with_a_decentred_shape_and_drille_does_not(rig):
    # Seen from the front, the nose is right of the right lens and left of the left one.
    decentred, moved = "FBFCIN=2;3 FBFCUP=1;-1", [("R", -15, 8), ("L", 14, 6)]
    jobs = {"1": f"{decentred} DRILLE=B;C;-17;7", "2": f"{decentred} DRILL=R;-15;8 DRILL=L;14;6"}
    device = start_host(rig, jobs=jobs)
    assert [holes(device.ask(f"REQ=EDG JOB={job}"), "DRILL") for job in "12"] == [moved, moved]
    assert holes(device.ask("REQ=EDG JOB=1 DRLFMT=C"), "DRILLE") == [("B", -17, 7)]
    assert holes(device.ask("REQ=EDG JOB=2 DRLFMT=C"), "DRILLE") == [("R", -17, 7), ("L", 17, 7)]


def test_a_job_without_drills_says_so(rig):
    assert values(download(rig, "DBL=18", "EDG DRLFMT=C"), "DRILLE") == ["0"]


def test_a_feature_that_the_device_cannot_be_told_refuses_the_job(rig):
    device = start_host(rig, jobs={"1": "DRILLE=B;C;-17;7;1.4;-15;5;;2"})
    assert device.status("REQ=EDG JOB=1") == 4
    assert device.status("REQ=GEN JOB=1 OMAV=3.02") == 0


def test_an_older_device_gets_older_labels_and_quotes(rig):
    device = start_host(rig, jobs={"1": ["LTYPE=PR FF;PR FF", "LNAM=Wide;Wide"]})
    old, new = device.ask("REQ=AGN JOB=1 OMAV=3.02"), device.ask("REQ=AGN JOB=1 OMAV=3.13")
    assert (value(old, "LNAM"), value(old, "LTYP"), values(old, "LTYPE")) == ('"Wide";"Wide"', "PR;PR", [])
    assert (value(new, "LNAM"), value(new, "LTYPE")) == ("Wide;Wide", "PR FF;PR FF")


@pytest.mark.parametrize(
    ("proposal", "expected"),
    [("", ["FRAM=Rene"]), ("TXTENC=ASCII;UTF-8", ["TXTENC=UTF-8", "FRAM=René".encode().decode("latin-1")])],
)
def test_text_is_ascii_unless_utf_8_is_agreed(rig, proposal, expected):
    answer = download(rig, "FRAM=René", f"DNL {proposal}")
    assert [record for record in answer if record.startswith(("TXTENC", "FRAM"))] == expected


DIRECT = r"""LMATID=14;14 GAX=90;90 PROC=LMATID;FSG;IGX;MARKX;62;62 PROC=_P1;FSG;IGX;MARKX;7;7
    LDPATH=FSG;LOH;VFT;;SDF;\\A\S\1.SDF LDPATH=FSG;SOM;HSC100;1234;STF;\\B\1R.STF;\\B\1L.STF
    PROCBLK=2;FSG;LOH;VFT; 2!GAX=0;0 2!CRIBFMT=1;4;E;R 2!R=3000;3100;3000;3100"""


@pytest.mark.parametrize(
    ("who", "expected"),
    [
        ("VEN=IGX MODEL=MARKX", r"LMATID=62;62 GAX=90;90 _P1=7;7 LDPATH=? CRIBFMT=0"),
        (
            "VEN=LOH MODEL=VFT",
            r"LMATID=14;14 GAX=0;0 _P1=? LDPATH=\\A\S\1.SDF LDTYPE=SDF CRIBFMT=1;4;E;R R=3000;3100;3000;3100",
        ),
        (
            "VEN=SOM MODEL=HSC100 SN=1234",
            r"LMATID=14;14 GAX=90;90 _P1=? LDPATH=\\B\1R.STF;\\B\1L.STF LDTYPE=STF CRIBFMT=0",
        ),
    ],
)
def test_proc_procblk_and_ldpath_are_resolved_for_the_device(rig, who, expected):
    device = start_host(rig, jobs={"1": DIRECT})
    number = device.request_id(f"DEV=FSG {who} CRIBFMT=1;4;E;R DEF=A D=LMATID;GAX;_P1;LDPATH ENDDEF=A")
    assert device.ask(f"REQ={number} JOB=1")[4:] == expected.split()


def test_the_request_type_is_the_device_type_without_initialization(rig):
    assert r"LDPATH=\\A\S\1.SDF" in download(rig, DIRECT, "FSG VEN=LOH MODEL=VFT")


@pytest.mark.parametrize(
    ("job", "words"),
    [
        ("SPH=two;1", "SPH: 'two' is not a number"),
        ("AX=90,85", "AX"),
        ("TRCFMT=1;400;E;R;F R=2500;2500", "400"),
    ],
)
def test_a_job_that_cannot_be_read_right_is_refused_by_name(rig, job, words):
    status = value(download(rig, job, "FBK TRCFMT=1;400;E;R"), "STATUS")
    assert status.startswith("4;")
    assert words in status


def test_an_empty_file_is_not_served_as_a_job_of_unknowns(rig):
    device = start_host(rig)
    (rig.folder / "jobs/1.FIL").touch()
    assert device.status("REQ=GEN JOB=1") == 4


def test_decimal_commas_reach_the_device_as_points(rig):
    assert "HBOX=52.5" in download(rig, "HBOX=52,5 GAX=1,5;2,5", "FBK")


def test_a_job_that_is_being_written_is_served_once_it_is_whole(rig):
    device = start_host(rig)
    (rig.folder / "jobs/1.FIL").write_bytes(b"REQ=FIL\r\nJOB=1\r\nSPH=-2")
    device.send("REQ=DNL JOB=1")
    rig.advance(0.5)
    (rig.folder / "jobs/1.FIL").write_bytes(b"REQ=FIL\r\nJOB=1\r\nSPH=-2.25;-2.50\r\n")
    assert device.receive()[-1] == "SPH=-2.25;-2.50"


def test_a_job_that_never_settles_gets_status_11_in_time(rig):
    device = start_host(rig, "SETTLE=60")
    (rig.folder / "jobs/1.FIL").write_bytes(b"REQ=FIL\r\nJOB=1\r\nSPH=-2")
    assert device.status("REQ=DNL JOB=1") == 11
    assert rig.clock.monotonic() < 12


SURFACE = "SURFMT=1;R;B;2;2;10;10 ZZ=0.1;0.2 ZZ=0.3;0.4"


def test_sdfmode_lms_puts_the_surface_in_the_packet(rig):
    (rig.folder / "sdf").mkdir()
    (rig.folder / "sdf/1.SDF").write_bytes(body_of(f"REQ=SDF JOB=1 {SURFACE}"))
    jobs = {"1": r"LDPATH=\\LAB\SDF\1.SDF", "2": r"LDPATH=\\LAB\SDF\..\fbc.ini"}
    device = start_host(rig, "SDFPATH=sdf\nPATHMAP=\\\\LAB\\SDF => sdf", jobs)
    assert device.ask("REQ=FSG JOB=1 SDFMODE=LMS")[-3:] == SURFACE.split()
    assert "outside this station's folders" in value(device.ask("REQ=FSG JOB=2 SDFMODE=LMS"), "STATUS")


def test_blanks_by_opc(rig):
    (rig.folder / "blanks").mkdir()
    (rig.folder / "blanks/0000000001.txt").write_bytes(body_of("DIA=65 LIND=1.5"))
    (rig.folder / "blanks/pair.oma").write_bytes(
        body_of("OPC=0000000002;0000000003 DIA=70;72 BCSGIN=2.5;2.0")
    )
    (rig.folder / "blanks/photo.jpg").write_bytes(b"\xff\xd8\x81\x8d")
    for number in range(300):
        (rig.folder / f"blanks/other{number}").write_bytes(body_of(f"OPC=X{number} DIA=55"))
    device = start_host(rig, "BLANKPATH=blanks")
    answer = device.ask("REQ=LNF OPC=0000000003;0000000001")
    assert answer[:3] == ["ANS=LNF", "OPC=0000000003;0000000001", "STATUS=0"]
    assert {"DIA=72;65", "LIND=?;1.5", "BCSGIN=2.0;?", "MBASE=?;?"} <= set(answer)
    assert value(device.ask("REQ=LNF OPC=;0000000002"), "DIA") == ";70"
    assert (device.status("REQ=LNF OPC=9"), device.status("REQ=LNF")) == (1, 7)
    number = device.request_id("DEV=SBK DEF=A D=DIA ENDDEF=A")
    assert device.ask(f"REQ={number} OPC=0000000001")[3:] == ["DIA=65;65"]


@pytest.mark.parametrize("name", ["frame-1000.oma", "frame-drilled.oma", "lab-job-sorted.oma", "no-req.oma"])
def test_field_jobs_are_served_to_every_device(rig, field, name):
    data = (field / "oma" / name).read_bytes()
    source = read(data)
    job = source.job or "1"
    device = start_host(rig)
    (rig.folder / "jobs" / f"{job}.FIL").write_bytes(data)
    for kind in ("EDG", "FBK", "SBK", "GEN", "LMD", "DRL", "FSG", "DNL"):
        answer = device.ask([f"REQ={kind}", f"JOB={job}", "TRCFMT=1;720;E;R", "DRLFMT=E"])
        assert answer[2] == "STATUS=0"
    if source.traces:
        x = [radius * math.cos(at * math.pi / 360) for at, radius in enumerate(numbers(answer, "R")[:720])]
        assert (max(x) - min(x)) / 100 == pytest.approx(source.trace("R").box().width, abs=0.05)


def test_a_word_where_the_standard_has_a_code_number_passes(rig):
    device = start_host(rig)
    assert device.upload("UPL", "1", "CPID=SC") == 0
    assert value(device.ask("REQ=COA JOB=1"), "CPID").startswith("SC")
