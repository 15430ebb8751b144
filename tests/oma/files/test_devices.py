import pytest

from fbc.oma.files import (
    Device,
    Document,
    LabelList,
    Mark,
    Notice,
    Offer,
    Status,
    SurfaceFolder,
    SurfacePath,
    XStatus,
    compose,
    for_device,
    for_version,
    label_lists,
    marks,
    offers,
    preset,
    read,
    standard_labels,
    status_of,
    status_record,
    surface_folders,
    surface_paths,
    xstatuses,
)
from fbc.oma.files.initialization import wanted_labels
from fbc.oma.files.presets import PRESETS, mandatory
from fbc.oma.files.status import status_meaning
from fbc.oma.files.versions import parse_version
from tests.support.oma_text import document, job, saved, tolerances

GENERATOR = Device("FSG", "ACME", "CUT5", "77")


@pytest.mark.parametrize(
    ("line", "path"),
    [
        (r"LDPATH=\\S\F\1.SDF", SurfacePath((r"\\S\F\1.SDF",))),
        ("LDPATH=1234", SurfacePath(("1234",))),
        ("LDPATH=r.SDF;l.SDF", SurfacePath(("r.SDF", "l.SDF"))),
        ("LDPATH=FSG;ACME;;;STF;r.STF;l.STF", SurfacePath(("r.STF", "l.STF"), Device("FSG", "ACME"), "STF")),
        ("LDPATH=2;FSG;ACME;CUT5;77;SDF;KEY", SurfacePath(("KEY",), GENERATOR, "SDF", 2)),
    ],
)
def test_the_forms_of_ldpath(line, path):
    assert surface_paths(job(line)) == (path,)
    assert path.entries()[0].text == line + "\r\n"


def test_ldpath_with_fields_left_out():
    assert surface_paths(job("LDPATH=3;POL;IGC;M1", "LDPATH=?")) == (
        SurfacePath((), Device("POL", "IGC", "M1"), link=3),
    )
    assert surface_paths(job("LDPATH=FSG;;;;;a"))[0].type == "SDF"
    assert tolerances(job("LDPATH=FSG;ACME;a.SDF")) == ["error"]


@pytest.mark.parametrize(
    ("device", "lines"),
    [
        (GENERATOR, ["LDTYPE=SDF", "LDPATH=KEY", "LDCRYPT=3", "EDATA=2;4;YQ=="]),
        (Device("fsg", "acme", "CUT9"), ["LDTYPE=STF", "LDPATH=r;l"]),
        (Device("FSP"), ["LDTYPE=SDF", "LDPATH=any.SDF"]),
    ],
)
def test_a_device_gets_the_one_path_that_fits_it_best(device, lines):
    answer = job(
        *(
            "LDPATH=any.SDF",
            "LDPATH=2;FSG;ACME;CUT5;;SDF;KEY",
            "LDPATH=FSG;ACME;;;STF;r;l",
            "LDPATH=1;ENG;;;;SDF;x",
        ),
        *("LDCRYPT=1;3", "EDATA=2;4;Yg==", "LDCRYPT=2;3", "EDATA=2;4;YQ=="),
    )
    assert for_device(answer, device) == job(*lines)


def test_another_devices_path_is_never_given():
    assert for_device(job("LDPATH=FSG;OTHER;;;SDF;x"), GENERATOR) == job()


def test_proc_and_procblk_are_resolved_by_the_closest_fit():
    source = job(
        *("LMATID=1;1", "GAX=90;90", "ENGMARK=TXT;all", "CRIBFMT=1;3;E;R", "R=1;1;1"),
        *(
            "PROC=LMATID;FSG;ACME;CUT5;62;63",
            "PROC=LMATID;FSG;;;5;5",
            "PROC=_P;POL;;;x",
            "PROC=ENGMARK;FSG;;;TXT;own",
        ),
        *("PROCBLK=1;FSG;ACME;;", "1!LMATID=70;70", "1!GAX=0;0", "1!CRIBFMT=1;3;E;R", "1!R=2;2", "1!R=2"),
        *("PROCBLK=1;FSG;ACME;CUT5;78", "1!GAX=45;45"),
    )
    assert (source.number("GAX"), source.cribs[0].radii, tolerances(source)) == (90, (1, 1, 1), [])
    assert compose(for_device(source, GENERATOR)) == compose(
        job("LMATID=62;63", "GAX=0;0", "ENGMARK=TXT;all", "CRIBFMT=1;3;E;R", "R=2;2;2", "ENGMARK=TXT;own")
    )
    assert for_device(source, Device("POL")).text("_P") == "x"
    assert for_device(read(compose(source)), GENERATOR).number("GAX") == 0


def test_an_ldi(samples):
    ldi = read((samples / "oma/design-system.ldi").read_bytes())
    assert offers(ldi) == (Offer(1, 360, "E", "B"), Offer(1, 72, "E", "R"))
    assert (label_lists(ldi)[0].name, wanted_labels(ldi)[:2], wanted_labels(ldi)[-1]) == (
        "DESIGN",
        ("LNAM", "SPH"),
        "OCHT",
    )
    assert wanted_labels(document("D=*SPH; CYL;", "D=SPH")) == ("SPH", "CYL")


def test_a_long_label_list_is_wrapped():
    composed = compose(Document.of("LDI", None, [LabelList("ALL", preset("GEN"))]))
    assert max(map(len, composed.splitlines())) <= 80
    assert label_lists(read(composed)) == (LabelList("ALL", preset("GEN")),)


def test_dsdev_with_six_fields_or_five():
    lmi = document("REQ=LMI", r"DSDEV=FSG;ACME;CUT5;77;;\\S\F", r"DSDEV=FSG;ACME;CUT5;77;\\S\F")
    assert surface_folders(lmi) == (SurfaceFolder(GENERATOR, "SDF", r"\\S\F"),) * 2
    assert surface_folders(lmi)[0].entries()[0].value == r"FSG;ACME;CUT5;77;SDF;\\S\F"
    assert tolerances(document("REQ=LMI", "DSDEV=FSG;;;;SDF")) == ["error"]


def test_the_record_sets_hold_known_labels_and_follow_the_version():
    assert {label for kind in PRESETS for label in preset(kind)} <= set(standard_labels())
    assert (len(PRESETS), preset("PTG"), preset("PTG", (3, 1))) == (19, ("TRCFMT", "TNORM"), ("TRCFMT",))
    assert set(preset("EDG")) - set(preset("EDG", (3, 3))) == {"DRILLE"}
    assert ("OPC" in preset("SBK", (3, 1)), mandatory("TRC")) == (False, ("CIRC", "DBL"))
    assert [parse_version(text) for text in ("03.10", "3.03", "3.1", "x", None)] == [
        (3, 10),
        (3, 3),
        (3, 10),
        None,
        None,
    ]


def test_an_older_peer_gets_its_labels_and_quotes():
    source = job("LTYPE=BI FT FF;?", "DRILLE=B;C;-17;10;1.5", "LNAM=A;?")
    assert compose(for_version(source, (3, 2)), version=(3, 2)) == saved(
        *("REQ=FIL", 'JOB="1"', "LTYPE=BI FT FF;?", 'LNAM="A";"?"', "LTYP=BI,FT;?"),
        "DRILL=B;-17.00;10.00;1.50",
    )


def test_statuses():
    answer = document("STATUS=3;too; thin", "XSTATUS=R;1001;a; b;E", "XSTATUS=L;0", "XSTATUS=B;100;E")
    assert status_of(answer) == (3, "too;thin")
    assert xstatuses(answer) == (XStatus("R", 1001, "a;b", "E"), XStatus("L", 0), XStatus("B", 100, "E"))
    assert status_record(Status.MISSING_RECORD, "SPH;\r\nX").value == "7;SPH,  X"
    assert XStatus("B", Notice.SHIPPED, "a;b", "N").entries()[0].value == "B;107;a,b;N"
    assert status_meaning(17 + 256 + 1024) == "unsupported trace (format, mode)"
    assert status_of(job("STATUS=?")) is None


def test_a_mark_has_sixteen_fields():
    value = "TXT;20;;L;B;F;-17.00;-3.00;0.00;3.00;1.50;90.00;Sans;red;4.00;INK"
    (mark,) = marks(job(f"ENGMARK={value}"))
    assert mark == Mark("TXT", "20", "", "L", "B", "F", -17, -3, 0, 3, 1.5, 90, "Sans", "red", 4, "INK")
    assert mark.entries()[0].value == value
