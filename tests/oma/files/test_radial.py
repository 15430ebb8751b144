import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fbc.oma.files import Crib, Document, RecordError, Sag, Shelf, Thickness, Trace, compose, read, write
from tests.support.oma_text import document, job, tolerances

# The example of DCS 5.4.15, and its bytes as the standard prints them.
RADII = (
    *(2479, 2583, 2605, 2527, 2394, 2253, 2137, 2044, 1975, 1935, 1922, 1939, 1989, 2072, 2184, 2322, 2471),
    *(2599, 2645, 2579, 2517, 2450, 2379, 2318, 2247, 2168, 2086, 2014, 1958, 1923, 1909, 1914, 1941, 1983),
    *(2033, 2089, 2140, 2200, 2277, 2371),
)
ABSOLUTE = """
    175 9 23 27 138 45 27 138 223 9 90 9 205 8 89 8 252 7 183 7 143 7 130 7 147 7 197 7 24 8 136 8
    18 9 167 9 39 27 138 85 27 138 27 147 27 138 213 9 146 9 75 9 14 9 199 8 120 8 38 8 222 7 166 7
    131 7 117 7 122 7 149 7 191 7 241 7 41 8 92 8 152 8 229 8 67 9
"""
DIFFERENTIAL = """
    175 9 104 22 -78 -128 90 9 -128 205 8 -116 -93 -69 -40 -13 27 145 50 83 112 -128 18 9 -128 167 9
    -128 39 27 138 46 -66 -62 -67 -71 -61 -71 -79 -82 -72 -56 -35 -14 5 27 155 42 50 56 51 60 77 94
"""
PACKED = """
    af 09 00 80 68 16 b2 81 5a 09 cd 08 00 80 8c a3 bb d8 f3 1b 91 32 53 70 81 12 09 a7 09 27 1b 8a
    00 80 2e be 80 4b c8 c3 b9 b1 80 d8 b8 c8 dd f2 05 1b 9b 2a 32 80 6b 83 c4 d5 e0
"""
BINARY = {
    2: bytes(int(byte) for byte in ABSOLUTE.split()),
    3: bytes(int(byte) % 256 for byte in DIFFERENTIAL.split()),
    4: bytes.fromhex(PACKED),
}


def packet(*contents):
    return compose(Document.of("TRC", None, contents))


@pytest.mark.parametrize(("format", "size"), [(2, 86), (3, 54), (4, 59)])
def test_the_binary_examples_of_the_standard(format, size):
    data = b"REQ=TRC\r\nTRCFMT=%d;40;E;R;F\r\nR=%s\r\n" % (format, BINARY[format])
    assert len(BINARY[format]) == size
    assert read(data).traces == (Trace("R", RADII),)
    assert packet(*Trace("R", RADII).entries(format)) == data == write(read(data))


def test_the_ascii_example_of_the_standard():
    rows = [f"R={';'.join(map(str, RADII[at : at + 10]))}" for at in (0, 10, 20, 30)]
    assert document("TRCFMT = 1;40;E;R;F", *rows).traces == (Trace("R", RADII),)
    written = packet(Trace("R", RADII)).decode().split()[2:]
    assert (written, sum(len(row) - 2 for row in written)) == (rows, 196)


@pytest.mark.parametrize("format", [2, 3, 4])
def test_binary_data_that_is_cut_or_too_long_is_refused(format):
    data = BINARY[format]
    for damaged in [*(data[:end] for end in range(len(data))), data + b"\x01\x01"]:
        with pytest.raises(RecordError):
            _ = read(b"TRCFMT=%d;40;E;R;F\r\nR=%s\r\n" % (format, damaged)).traces


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_binary_rows_beside_text_beyond_ascii(encoding):
    data = "REQ=TRC\r\nFRAM=Café\r\n".encode(encoding) + b"TRCFMT=4;40;E;R;F\r\nR=%s\r\n" % BINARY[4]
    assert (read(data).text("FRAM"), read(data).traces[0].radii, write(read(data))) == ("Café", RADII, data)
    assert read(compose(read(data))).traces[0].radii == RADII


def test_a_file_holds_only_format_1():
    composed = compose(Document.of("FIL", "1", Trace("R", RADII).entries(4)))
    assert composed.startswith(b"REQ=FIL\r\nJOB=1\r\nTRCFMT=1;40;E;R;F\r\nR=2479;2583;")


@st.composite
def traces(draw):
    # Steps near the limits of a nibble and a byte reach every shift of format 4.
    step = st.sampled_from([0, 1, -7, 7, 8, -8, 120, 126, 127, 128, -120, -126, -127, -128, 300])
    steps = draw(st.lists(step, min_size=3, max_size=50))
    radii = tuple(max(1, draw(st.just(2000)) + sum(steps[:at])) for at in range(len(steps)))
    listed = st.lists(
        st.integers(0, 35999).filter(lambda angle: angle != 32768), min_size=len(radii), max_size=len(radii)
    )
    mode = draw(st.sampled_from("EUC"))
    angles = None if mode == "E" else tuple(sorted(draw(listed)) if mode == "U" else draw(listed))
    side, depths = draw(st.sampled_from("RL")), draw(st.lists(st.integers(0, 900), max_size=9))
    return Trace(side, radii, angles, mode == "C", "F", Sag(side, tuple(depths)) if depths else None)


@given(traces(), st.integers(1, 4))
def test_write_then_read_gives_the_same_trace(trace, format):
    assert read(packet(*trace.entries(format))).traces == (trace,)


def test_the_angle_that_looks_like_a_flag_moves_by_a_hundredth():
    trace = Trace("R", (2000,) * 4, (0, 32768, 32800, 35999))
    assert read(packet(*trace.entries(4))).traces[0].angles == (0, 32767, 32800, 35999)
    assert read(packet(*trace.entries(3))).traces[0].angles == trace.angles


def test_each_run_belongs_to_its_own_header():
    read_job = job(
        *("TRCFMT=1;3;U;R;P", "R=1;2;3", "A=0;100;200", "ZFMT=1;2;U;R;P", "Z=7;8", "ZA=0;18000"),
        *(
            "CRIBFMT=1;3;E;R",
            "R=4;5",
            "REM=between",
            "",
            "R = 06;",
            "STHKFMT=1;3;E;L",
            "R=7;8;9",
            "T=0;10;20",
        ),
        *("SHLFFMT=1;2;U;R;B", "S=0;5", "SA=0;90", "SD=1;2", "SW=3;4", "_OWNFMT=1", "R=99"),
    )
    assert read_job.traces == (
        Trace("R", (1, 2, 3), (0, 100, 200), False, "P", Sag("R", (7, 8), (0, 18000), False, "P")),
    )
    assert read_job.cribs == (Crib("R", (4, 5, 6)),)
    assert read_job.thicknesses == (Thickness("L", (7, 8, 9), thickness=(0, 10, 20)),)
    assert read_job.shelves == (Shelf("R", (0, 5), (0, 90), False, ("B",), (1, 2), (3, 4)),)
    again = Document.of("FIL", "1", [*read_job.thicknesses, *read_job.shelves, *read_job.cribs])
    assert (again.thicknesses, again.shelves, again.cribs) == (
        read_job.thicknesses,
        read_job.shelves,
        read_job.cribs,
    )


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (["TRCFMT=1;4;E;R;F", "R=1;2;3"], "3:1: TRCFMT: 4 points are declared, but its R records hold 3"),
        (["TRCFMT=1;3;E;R;F"], "hold 0"),
        (["TRCFMT=1;3;U;R;F", "R=1;2;3"], "its A records hold 0"),
        (["TRCFMT=1;3;U;R;F", "R=1;2;3", "A=300;200;100"], "do not ascend"),
        (["TRCFMT=1;3;E;R;F", "R=1", "R=24,79;3"], "5:1: R: '24,79' is not a whole number"),
        (["TRCFMT=1;3;E;R;F", "R=1;;3"], "'' is not a whole number"),
        (["TRCFMT=1;3;E;R;F", "R=1R=2", "R=3"], "'1R=2' is not a whole number"),
        (["TRCFMT=1;3;E;R;F", "R=1;0;3"], "from 0 to 3"),
        (["TRCFMT=1;3;E;X;F", "R=1;2;3"], "field 4 is 'X'"),
        (["TRCFMT=1;3;E;R;F", "R=1;2;3", "ZFMT=1;2;E;R;F", "Z=1"], "ZFMT: 2 points"),
    ],
)
def test_a_damaged_trace_is_named(lines, words):
    with pytest.raises(RecordError, match=words):
        _ = job(*lines).traces
    assert tolerances(job(*lines)) == ["error"]


def test_headers_without_rows_are_offers_outside_a_job():
    assert document("REQ=EDG", "TRCFMT=4;400;E;R").traces == job("TRCFMT=0", "ZFMT=0").traces == ()


def ellipse(count=720):
    turns = (math.tau * index / count for index in range(count))
    return Trace(
        "R", tuple(round(3000 * 2000 / math.hypot(2000 * math.cos(t), 3000 * math.sin(t))) for t in turns)
    )


def test_the_measures_of_an_ellipse():
    trace = ellipse()
    assert (trace.box().width, trace.box().height) == pytest.approx((60, 40), abs=0.01)
    ramanujan = math.pi * (3 * 50 - math.sqrt(110 * 90))
    assert trace.circumference() == pytest.approx(ramanujan, abs=0.05)
    assert trace.resampled(401).circumference() == pytest.approx(ramanujan, abs=0.05)
    assert trace.resampled(500).radii == pytest.approx(ellipse(500).radii, abs=1)


def test_the_effective_diameter_is_from_the_box_centre():
    # Corners at (30, 0), (0, 10), (-10, 0) and (0, -40): the box centre is (10, -15).
    diameter, axis = Trace("R", (3000, 1000, 1000, 4001)).effective_diameter()
    assert diameter == pytest.approx(2 * math.hypot(10, 25), abs=0.02)
    assert axis % 180 in (pytest.approx(111.8, abs=0.1), pytest.approx(68.2, abs=0.1))


def test_mirroring_swaps_nasal_and_temporal():
    trace = Trace("R", (1, 2, 3, 4), sag=Sag("R", (10, 20)))
    assert trace.mirrored() == Trace("L", (3, 2, 1, 4), sag=Sag("L", (20, 10)))
    assert Trace("R", (1, 2, 3), (1000, 9000, 20000)).mirrored() == Trace(
        "L", (2, 1, 3), (9000, 17000, 34000)
    )
    assert Trace("R", (100, 200, 400)).mirrored().radii == (300, 150, 250)
    assert job("TRCFMT=1;4;E;L;F", "R=3;2;1;4").trace("R").radii == (1, 2, 3, 4)


@given(traces().filter(lambda trace: trace.angles or len(trace.radii) % 2 == 0))
def test_the_mirror_image_has_the_same_points_with_x_negated(trace):
    def corners(shape, sign):
        return sorted(
            (round(sign * x, 4) + 0.0, round(y, 4) + 0.0) for x, y in zip(*shape.points(), strict=True)
        )

    mirrored = read(packet(trace.mirrored())).traces[0]
    assert corners(mirrored, 1) == corners(trace, -1)
    assert mirrored.circumference() == pytest.approx(trace.circumference())


def test_resampling_uneven_angles_goes_round_the_end():
    assert Trace("R", (1000, 3000), (9000, 27000)).resampled(4) == Trace("R", (2000, 1000, 2000, 3000))
    with pytest.raises(RecordError, match="turns back") as caught:
        Trace("R", (1, 2, 3, 4), (0, 9000, 4000, 20000), creative=True).resampled(8)
    assert caught.value.status == 17


def test_resampling_a_shelf_invents_no_radius_between_it_and_nothing():
    assert Shelf("R", (0, 2000, 2200, 0)).resampled(8).radii == (0, 0, 2000, 2100, 2200, 0, 0, 0)


def test_a_value_that_no_word_holds_is_refused():
    with pytest.raises(RecordError, match="32767"):
        Trace("R", (1, 2, 70000)).entries(2)
