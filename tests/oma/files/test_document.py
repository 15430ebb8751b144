import pytest

from fbc.errors import InputError
from fbc.oma.files import Gap, Record, RecordError, read, standard_labels, write
from fbc.oma.files.records import as_field
from tests.support.oma_text import document, job, saved, tolerances


@pytest.mark.parametrize(
    ("line", "right", "left"),
    [
        ("SPH=2.50;-2.75", 2.5, -2.75),
        ("SPH=+02.00", 2, 2),
        (" SPH = .5 ; -1. ;;", 0.5, -1),
        ("SPH=;2.75", Gap.EMPTY, 2.75),
        ("PRVM=2;", 2, Gap.EMPTY),
        ("SPH=", Gap.EMPTY, Gap.EMPTY),
        ("SPH=?;0", Gap.UNKNOWN, 0),
        ("SPH=?", Gap.UNKNOWN, Gap.UNKNOWN),
        ("BSIZ=;", Gap.EMPTY, Gap.EMPTY),
        ("CIRC=150;", 150, 150),
        ("CIRC=;150", Gap.EMPTY, 150),
        ("ETYP=1;1", 1, 1),
        ("ETYP=1;3", 1, 3),
        ("BEVM=010", 10, 10),
        ('JOB="12"', "12", "12"),
        ('JOB="?"', Gap.UNKNOWN, Gap.UNKNOWN),
        ("REM=a=b", "a=b", "a=b"),
        ('LNAM="A;B" ; C', "A;B", "C"),
        ('LNAM=5" round;C', '5" round', "C"),
        ("LTYPE=PR FF;SV", ("PR", "FF"), ("SV",)),
        ("LTYP=AS,BI", ("AS", "BI"), ("AS", "BI")),
        ("TOLVADD=-0.04|0.06;-0.1|0.1", (-0.04, 0.06), (-0.1, 0.1)),
        ("TPERR=0.1,0.2,0.3;1,2,3", (0.1, 0.2, 0.3), (1, 2, 3)),
        ("_OWN=x;7", "x", "7"),
    ],
)
def test_a_value_by_eye(line, right, left):
    label, read_job = line.split("=")[0].strip(), document(line)
    assert (read_job.value(label, "R"), read_job.value(label, "L")) == (right, left)


@pytest.mark.parametrize(
    ("line", "gap", "words"),
    [
        ("CYL=1", Gap.ABSENT, "SPH is missing"),
        ("SPH=1;?", Gap.UNKNOWN, "unknown for the left"),
        ("SPH=1;", Gap.EMPTY, "empty for the left"),
    ],
)
def test_a_gap_is_never_zero(line, gap, words):
    assert (job(line).value("SPH", "L"), job(line).number("SPH", "L")) == (gap, None)
    with pytest.raises(RecordError, match=words) as caught:
        job(line).require("SPH", "L")
    assert (caught.value.label, caught.value.status) == ("SPH", 7)


@pytest.mark.parametrize(
    "text", ["nan", "inf", "1e999", "1_0", "1.2.3", "1,234.5", "0x10", "--1", "1 0", "\u0661"]
)
def test_what_is_no_number_is_named_with_its_place(text):
    with pytest.raises(RecordError, match=r"job.oma:3:1: SPH: .* is not a number") as caught:
        job(f"SPH={text};0").number("SPH", "R")
    assert caught.value.status == 18


def test_a_decimal_comma_is_read_where_it_can_be_nothing_else():
    assert job("SPH=1,25;-0,50").number("SPH", "L") == -0.5
    assert job("DBL=17,5").number("DBL") == 17.5
    assert job("DBL=17,5", "HBOX=52,5").number("HBOX", "L") == 52.5
    assert tolerances(job("LIND=1,530;1,530")) == ["decimal-comma"]


def test_a_comma_that_may_part_the_eyes_is_named():
    with pytest.raises(RecordError, match=r"AX: '90,85' may be .* Write 90\.85 or 90;85"):
        job("AX=90,85", "TPERR=0,0,0;0,0,0").number("AX", "R")
    with pytest.raises(RecordError, match="holds 6 values, not 3"):
        job("TPERR=0,10,0,20,0,30").value("TPERR", "R")


def test_of_two_records_the_last_wins_with_a_warning():
    twice = job("HBOX=52", "HBOX=56.69")
    assert (twice.number("HBOX"), tolerances(twice)) == (56.69, ["duplicate-record"])


def test_subfields_and_sides():
    assert job("_X=a| b;c").subfields("_X", "R") == ("a", "b")
    assert [job(f"DO={do}").sides for do in "RLBN?"] == [("R",), ("L",), ("R", "L"), (), ("R", "L")]
    with pytest.raises(RecordError, match="DO: field 1 is 'X'"):
        _ = job("DO=X").sides
    with pytest.raises(RecordError, match="not a whole number"):
        job("FTYP=1.5").integer("FTYP")


def test_both_spellings_of_gcrosx_are_one_label():
    assert job("GCROX=7;8").number("GCROSX", "L") == 8
    assert job("GCROSX=7;8").select(["GCROX"]) == [Record("GCROX", "7;8")]


def test_an_edit_leaves_every_other_byte():
    before = b"REQ=FIL\nsph = 1 ;2\n\n_/ZZENCRYPT\nCYL=0;0\rAX=1;2"
    after = read(before).set("CYL", -0.5, Gap.UNKNOWN).set("DBL", 18).without("REQ")
    assert write(after) == b"sph = 1 ;2\n\n_/ZZENCRYPT\nCYL=-0.50;?\r\nAX=1;2\r\nDBL=18\r\n"


def test_fields_are_written_plainly():
    record = Record.of("_X", -1e-9, 1e-5, 12345678.5, 3, None, float("nan"), (1, 2.5), "a")
    assert record.value == "0.00;0.00001;12345678.50;3;;?;1|2.50;a"


@pytest.mark.parametrize(
    ("label", "text"), [("REM", "a\r\nSPH=9"), ("REM", "a;b"), ("REM", "x" * 256), ("A B", "1")]
)
def test_text_cannot_become_another_record_or_field(label, text):
    with pytest.raises(RecordError):
        Record.of(label, text)
    assert len(document(Record.of("REM", as_field(text)).text).records[0].fields) == 1


def test_select_answers_a_label_list():
    source = job("SPH=1;1", "SPH=2;2", "DRILLE=B;C;1;1", "DRILLE=B;C;2;2", "SPHX=9")
    selected = source.select(["DRILLE", "CYL", "SPH", "DBL", "_NEW", "CRIBFMT", "R", "SPH"])
    assert write(source.with_contents(selected)) == saved(
        "DRILLE=B;C;1;1", "DRILLE=B;C;2;2", "CYL=?;?", "SPH=2;2", "DBL=?", "_NEW=?", "CRIBFMT=0"
    )
    assert source.select(["CYL"], unknown=False) == []


def _trace(side, radius):
    return f"TRCFMT=1;3;E;{side};F", f"R={radius};{radius};{radius}"


def test_merging_takes_job_data_and_keeps_what_is_known():
    ours = job(
        "SPH=1;2",
        "DBL=18",
        "HBOX=50",
        "DRILLE=B;C;1;1",
        *_trace("R", 1),
        "ZFMT=1;1;E;R;F",
        "Z=5",
        *_trace("L", 2),
        "JOBRTE=B;TRC",
    )
    theirs = document(
        *("ANS=TRC", "JOB=2", "STATUS=0", "VEN=X", "SPH=?;3", "DBL=?", "HBOX=51", "DRILLE=0", "CRIBFMT=0"),
        *(*_trace("R", 9), "JOBRTE=B;EDG", "TOKEN=t", "_OWN=1"),
    )
    merged = ours.merged(theirs, skip=["TOKEN"])
    assert merged == job(
        "SPH=1;3", "DBL=18", "HBOX=51", "DRILLE=0", *_trace("R", 9), "JOBRTE=B;TRC", "_OWN=1", "JOBRTE=B;EDG"
    )
    assert write(merged.merged(theirs, skip=["TOKEN"])) == write(merged)


def test_merging_one_eye_leaves_the_other():
    ours = job("CTHICK=1;2", *_trace("R", 1), *_trace("L", 2), "DRILLE=B;C;1;1", "DRILLE=L;C;2;2")
    theirs = job("CTHICK=0;3", "CIRC=150", *_trace("L", 9), *_trace("R", 8), "DRILLE=L;C;5;5")
    merged = ours.merged(theirs, side="L")
    assert [(trace.side, trace.radii[0]) for trace in merged.traces] == [("R", 1), ("L", 9)]
    assert (merged.get("CTHICK").value, merged.get("CIRC").value) == ("1;3", "?;150")
    assert [record.value for record in merged.all("DRILLE")] == ["R;C;1;1", "L;C;5;5"]
    with pytest.raises(RecordError, match="serves both lenses"):
        ours.merged(job("DRILLE=R;C;5;5"), side="R")


def test_merging_a_new_surface_path_drops_what_described_the_old_one():
    ours = job("LDTYPE=STF", "LDPATH=1;FSG;;;;SDF;x", "LDCRYPT=1;3", "EDATA=2;3;abc")
    assert ours.merged(job("LDPATH=new.SDF")) == job("LDPATH=new.SDF")


def test_the_table_follows_annex_a():
    labels = standard_labels()
    assert (labels["AX"].type, labels["AX"].chiral, labels["AX"].unit, labels["AX"].maximum) == (
        "numeric",
        "yes",
        "deg",
        180,
    )
    assert [labels[name].chiral for name in ("DBL", "HBOX", "CKADD", "CKPRHI")] == [
        "no",
        "optional",
        "optional",
        "no",
    ]
    assert labels["DOSDF"].allowed == ("N", "R", "L", "B")
    assert ("TOLVADD" in labels, "TOLVHC" in labels, labels["DRILLE"].plural, labels["SPH"].plural) == (
        True,
        False,
        True,
        False,
    )
    personal = ["CLIENT", "CLIENTF", "CLINIT", "CLNAME", "_PATIENT"]
    assert list(filter(labels.identifies_patient, [*personal, "SPH", "MNAME", "_SDFPATH"])) == personal


def test_a_vendor_overlay_adds_and_overrides():
    labels = standard_labels().with_overlay("# ours\nWRAP\tnumeric\tyes\t-\tdeg\t0..30\twrap\nCPID\ttext\n")
    own = read(saved("REQ=FIL", "JOB=1", "WRAP=5;40", "CPID=SC"), labels=labels)
    assert (own.value("WRAP", "R"), own.value("CPID"), tolerances(own)) == (5, "SC", ["unusual-value"])
    assert "WRAP" not in standard_labels()
    with pytest.raises(InputError, match=r"own\.tsv:2: the type column holds 'float'"):
        labels.with_overlay("\nWRAP\tfloat", file="own.tsv")
