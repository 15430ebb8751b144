"""Reading, checking and writing whole files, as they are really saved and as they break."""

import codecs
import contextlib
import json
import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fbc.errors import InputError
from fbc.oma.files import (
    Device,
    Document,
    Record,
    RecordError,
    check,
    compose,
    for_device,
    for_version,
    from_json,
    is_complete,
    read,
    reshaped,
    to_json,
    write,
)
from fbc.oma.files.describe import describe, recognise
from fbc.oma.files.document import FILE_KINDS
from fbc.oma.files.plot import plot
from tests.support.oma_text import document, job, saved, tolerances

SAMPLES = {
    path.name: path.read_bytes()
    for path in sorted((Path(__file__).parents[3] / "samples/oma").iterdir())
    if path.is_file() and recognise(path.read_bytes())
}
SAVED_AS = {
    "LF": lambda text: text.replace("\r", "").encode(),
    "CR": lambda text: text.replace("\n", "").encode(),
    "CR CR LF": lambda text: text.replace("\r", "\r\r").encode(),
    "mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 BE": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "Ctrl-Z": lambda text: text.encode() + b"\x1a",
    "no last line end": lambda text: text.rstrip().encode(),
    "blank lines": lambda text: ("\r\n" + text.replace("\n", "\n \r\n") + "  ").encode(),
    "spaces": lambda text: re.sub(r"(?m)^([^=]+)=(.*)\r", r" \1 = \2 \r", text.replace(";", " ; ")).encode(),
    "lower case": lambda text: re.sub(r"(?m)^[^=]+", lambda label: label[0].lower(), text).encode(),
    "decimal commas": lambda text: re.sub(
        r"(?m)^(?!PROC|1!).*", lambda line: re.sub(r"(\d)\.(\d)", r"\1,\2", line[0]), text
    ).encode(),
}


def test_there_is_a_clean_sample_of_every_kind():
    assert {read(data).kind for data in SAMPLES.values()} == set(FILE_KINDS)
    for data in SAMPLES.values():
        assert (check(read(data)), compose(read(data)), is_complete(data)) == ([], data, True)


@pytest.mark.parametrize("way", SAVED_AS)
def test_a_file_means_the_same_however_it_is_saved(way):
    for name, clean in SAMPLES.items():
        data = SAVED_AS[way](clean.decode())
        assert recognise(data), name
        assert write(read(data)) == data, name
        assert compose(read(data)) == clean, name
        assert "error" not in tolerances(read(data)), name


@pytest.mark.parametrize("end", ["\r\n", "\r", "\n"])
def test_lines_are_counted_by_any_line_end(end):
    text = end.join(["", "REQ=FIL", "JOB=1", "", "TRCFMT=1;3;E;R;F", "R=1", "", "R=2;x", "SPH=y", ""])
    assert [problem.line for problem in check(read(text.encode()))] == [8, 9]


def test_text_encodings():
    assert read("CLIENT=Müller\n".encode("cp1252")).text("CLIENT") == "Müller"
    assert read("CLIENT=Żak\n".encode("cp1250"), encoding="cp1250").text("CLIENT") == "Żak"
    with pytest.raises(InputError, match=r"a.fil:2:9: byte 0xFC is not utf-8"):
        read(b"TXTENC=UTF-8\nCLIENT=M\xfcller\n", file="a.fil")
    named = job("CLIENT=Müller 李")
    assert compose(named) == saved("REQ=FIL", "JOB=1", "TXTENC=UTF-8", "CLIENT=Müller 李")
    assert compose(named, encoding="ascii").endswith(b"1\r\nCLIENT=Muller _\r\n")
    assert compose(named, encoding="cp1252").endswith(b"1\r\nCLIENT=M\xfcller _\r\n")
    assert compose(job("WMFMT=9", "WW=é")).endswith("TXTENC=UTF-8\r\nWMFMT=9\r\nWW=é\r\n".encode())
    with pytest.raises(RecordError, match="must not be altered"):
        compose(job("LDPATH=ü.SDF"), encoding="ascii")


def test_composing_mends_what_reading_tolerated():
    loose = document(
        "STATUS=0",
        "HBOX=52",
        "sph = 1",
        'JOB="7"',
        "_/ZZENCRYPT",
        "ETYP=1;1",
        "_X= 1,5",
        "_X=2",
        "HBOX=56",
        "REQ=FIL",
        "EDATA=2;5; ab==",
    )
    assert compose(loose) == saved(
        "REQ=FIL",
        "JOB=7",
        "SPH=1;1",
        "_/ZZENCRYPT",
        "ETYP=1",
        "_X= 1,5",
        "_X=2",
        "HBOX=56",
        "EDATA=2;5; ab==",
    )


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (["JOB=1"], ["missing-req"]),
        (["REQ=FIL"], ["missing-job"]),
        (["REQ=FRM"], []),
        (["AX=1;1", "JOB=1", "REQ=LMS"], ["record-order"]),
        (["REQ=XYZ"], ["unknown-request"]),
        (["REQ=LDS", "JOB=1", "ANS=22", "STATUS=0"], ["answer-in-request"] * 2),
        (["REQ=BRS", "JOB=1", "FRNT=-999.0;-999.0", "DIA=0;0"], []),
        (["REQ=LDS", "JOB=1", "FRNT=-999.0;-999.0", "DIA=0;0"], ["placeholder"] * 2),
        (["REQ=SDF", "JOB=1"], ["missing-content"]),
        (["REQ=LDI", "DEF=A", "D=SPH"], ["open-label-list"]),
        (
            ["REQ=FRM", "_ABCDEFGHIJKLMNOPQ=1", "WRAP=1", "_/ZZENCRYPT"],
            ["long-label", "unknown-label", "stray-line"],
        ),
        (["REQ=FRM", "R=1;2", "7!SPH=1;1"], ["stray-rows", "undeclared-block"]),
        (["REQ=FRM", "AX=181;1", "DO=X", "CPID=SC", "LTYPE=XX;SV"], ["unusual-value"] * 4),
        (["REQ=FRM", "DBL=17;18", "EDATA=2;9;YQ=="], ["extra-fields", "encrypted-length"]),
        (["REQ=FRM", "TRCFMT=6;360;E;R;F", "R=61675141", "SPH=x;1"], ["undefined-format", "error"]),
        (["REQ=FRM", "TRCFMT=1;3;E;R;F", "R=9;9;9", "A=0;5;9"], ["unused-angles"]),
        (["REQ=FRM", "FRAM=ab\0\0"], ["error"]),
        ([], ["error"]),
    ],
)
def test_each_departure_has_its_name(lines, expected):
    assert tolerances(document(*lines)) == expected


def test_box_and_circumference_are_held_against_the_trace():
    circle = "TRCFMT=1;360;E;L;F", *["R=" + ";".join(["2500"] * 10)] * 36
    assert check(job("HBOX=9;50.1", "VBOX=50", "CIRC=157.08", *circle)) == []
    assert [problem.message for problem in check(job("HBOX=50;49", "VBOX=51", "CIRC=156", *circle))] == [
        "HBOX is 49, but the left trace measures 50.00",
        "VBOX is 51, but the left trace measures 50.00",
        "CIRC is 156, but the left trace measures 157.08",
    ]


def test_no_problem_repeats_a_name():
    problems = check(job("CLIENT=Zoë Secret", "CLIENT=Secret" + "x" * 300, "Secret Name", "CLNAME=Secret"))
    assert len(problems) == 5
    assert "Secret" not in str(problems)


@pytest.mark.parametrize("name", ["rimless.frm", "toric.sdl"])
def test_no_prefix_gives_another_dataset(name):
    def numbers(data):
        whole = read(data)
        return (
            [t.radii for t in whole.traces]
            + [t.sag.radii for t in whole.traces if t.sag]
            + [s.values.tolist() for s in whole.surfaces]
        )

    data = SAMPLES[name]
    expected = numbers(data)
    for end in range(len(data)):
        prefix = data[:end]
        try:
            found = numbers(prefix)
        except RecordError:
            assert not is_complete(prefix)
            continue
        assert found == expected[: len(found)]
        if prefix and not prefix.endswith((b"\r", b"\n")):
            assert not is_complete(prefix)
            assert {"no-final-line-end", "error"} & set(tolerances(read(prefix)))


def test_limits_refuse_before_parsing():
    with pytest.raises(InputError, match="limit is 10"):
        read(b"REQ=FIL\r\nJOB=1\r\n", limit=10)
    with pytest.raises(InputError, match="more than 200,000 lines"):
        read(b"X=1\n" * 200_001)
    with pytest.raises(InputError, match="line 2: this record has more than 10,000 fields"):
        read(b"REQ=FIL\nREM=" + b";" * 10_000)
    with pytest.raises(RecordError, match="far more than the 3 points"):
        _ = job("TRCFMT=1;3;E;R;F", "R=" + "1;" * 2_000_000).traces
    assert len(check(read(b"X=1\n" * 2000))) == 501


def exercise(data):
    """Only our own errors may come out, and whatever is read is written back."""
    recognise(data)
    is_complete(data)
    try:
        whole = read(data)
    except InputError:
        return
    assert write(whole) == data
    json.dumps(describe(data).content, allow_nan=False)
    uses = (
        compose,
        plot,
        lambda each: from_json(json.dumps(to_json(each))),
        lambda each: compose(reshaped(each, points=7, sides="RL")),
        lambda each: compose(
            for_version(for_device(each, Device("FSG", "ACME", "CUT5")), (3, 2)), version=(3, 2)
        ),
        lambda each: compose(each.merged(each, side="L")),
    )
    for use in uses:
        with contextlib.suppress(InputError):
            use(whole)


@given(st.binary(max_size=200))
def test_arbitrary_bytes_give_only_our_own_errors(data):
    exercise(data)


PIECES = [
    b"",
    b";",
    b"=",
    b"?",
    b"0",
    b"-1",
    b"2",
    b"4",
    b"1e308",
    b"1e-308",
    b"9" * 30,
    b",",
    b'"',
    b"|",
    b"\r",
    b"\n",
    b"1!",
    b"\x81",
    b"\xc3\xa9",
    b"\0",
    b"\x1a",
    b"L",
    b"U",
    b" ",
]


@settings(max_examples=200)
@given(
    st.sampled_from(sorted(SAMPLES)),
    st.lists(st.tuples(st.integers(0, 500), st.sampled_from(PIECES)), min_size=1, max_size=6),
)
def test_damaged_samples_give_only_our_own_errors(name, changes):
    parts = re.split(rb"([;=]|\r\n)", SAMPLES[name])
    for at, piece in changes:
        parts[at % len(parts)] = piece
    exercise(b"".join(parts))


WORDS = st.text(
    st.characters(codec="utf-8", exclude_categories=["Cc", "Zs"], exclude_characters=';"'), max_size=12
)


@given(
    st.lists(
        st.tuples(st.sampled_from(["REM", "_OWN", "MESG"]), st.lists(WORDS, min_size=1, max_size=3)),
        max_size=5,
    )
)
def test_write_then_read_gives_the_same_records(records):
    composed = compose(Document.of("FIL", "1", [Record.of(label, *fields) for label, fields in records]))
    found = [
        (each.label, list(each.fields)) for each in read(composed).without("REQ", "JOB", "TXTENC").records
    ]
    assert found == records


@pytest.mark.parametrize("name", SAMPLES)
def test_json_holds_everything(name):
    shown = json.dumps(describe(SAMPLES[name]).content)
    assert compose(from_json(shown)) == SAMPLES[name]


def test_json_has_the_documented_keys():
    content = describe(saved("REQ=FIL", "SPH=+1.0;?", "TRCFMT=1;3;E;L;F", "R=1;2;3")).content
    assert content["records"][1] == {"label": "SPH", "fields": ["+1.0", "?"]}
    assert content["traces"] == [
        {"side": "L", "radii": [1, 2, 3], "angles": [0, 12000, 24000], "mode": "E", "traced": "F"}
    ]


def test_json_written_by_another_program():
    text = json.dumps(
        {
            "records": [{"label": "SPH", "fields": [1.5, None]}],
            "traces": [{"side": "R", "radii": [5, 6], "angles": [0, 70]}],
        }
    )
    assert compose(from_json(text)) == saved("SPH=1.50;", "TRCFMT=1;2;U;R;F", "R=5;6", "A=0;70")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{\n"records": [', "j.json:2:13: not JSON"),
        ("[1]", "no object"),
        pytest.param("[" * 100_000, "nested too deeply", id="deep"),
        ('{"records": [{"label": "A B", "fields": []}]}', r"records\[0\] has no usable label"),
        ('{"records": [{"label": "REM", "fields": ["a\\nSPH=9"]}]}', "holds a line end"),
        ('{"records": [{"label": "REM", "fields": "a"}]}', "no list of texts"),
        ('{"traces": [{"side": "R", "radii": [24.79]}]}', "no list of whole numbers"),
        ('{"traces": [{"side": "R", "radii": [1, -2]}]}', "from -2 to 1"),
        ('{"traces": [{"side": "R", "radii": [1, 2], "angles": [0]}]}', "2 radii have 1 A values"),
        ('{"traces": [{"side": "B", "radii": [1]}]}', "side of R or L"),
    ],
)
def test_bad_json_is_named(text, words):
    with pytest.raises(InputError, match=words):
        from_json(text, file="j.json")


@pytest.mark.parametrize(
    "data",
    [
        b"",
        b"[FBC]\nPORT=1\nJOB=2\n",
        b"DATE,TIME\r\n1,2\r\n",
        b'JOB x RESPONSE "a";',
        b"a=1\nfoo=2\nbar=3\nbaz=4\n",
    ],
)
def test_other_files_are_not_taken_for_oma(data):
    assert not recognise(data)
