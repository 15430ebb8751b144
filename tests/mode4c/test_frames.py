"""The expected bytes are worked out from the standard's Figures 2 and 3, and 4.2.2 and 4.3.8."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fbc.errors import InputError
from fbc.mode4c import Damage, ECode, FrameReader, Kind, Message, NetworkDisconnect, write_message
from fbc.mode4c.codes import Medium, read_configuration, read_six_bit, write_six_bit
from fbc.mode4c.describe import describe, recognise
from fbc.mode4c.media import Form, compress, expand, read_cards, read_printed, read_typed, write_records

# The poll: 01 ^ 61 ^ 60 ^ 05 ^ 03 = 06, whose seven-bit complement 79 has five ones and needs no parity bit.
# With station a and device 6/1 the heading and ETX give 02, so the LPC is 7D ^ type ^ text, with parity.
FRAMES = [
    ("01 61 E0 85 83 79", Message("a", 0x60, Kind.POLL)),
    ("01 61 70 85 83 E9", Message("a", 0x60, Kind.POLL, bit=1)),
    ("01 61 61 07 83 7A", Message("a", 0x61, Kind.ALERT)),
    ("01 61 61 86 83 FB", Message("a", 0x61, Kind.ACKNOWLEDGE)),
    ("01 61 61 98 83 E5", Message("a", 0x61, Kind.REJECT)),
    ("01 61 61 15 83 68", Message("a", 0x61, Kind.ERROR)),
    ("01 61 61 1C 83 61", Message("a", 0x61, Kind.STATUS_REQUEST)),
    ("01 61 61 19 83 64", Message("a", 0x61, Kind.CONFIGURATION_REQUEST)),
    ("01 61 61 19 9B C1 83 3E", Message("a", 0x61, Kind.CONFIGURATION_REQUEST, b"\x1bA")),
    ("01 61 61 04 83 79", Message("a", 0x61, Kind.DISCONNECT)),
    ("01 61 F1 91 C8 49 9B 20 83 46", Message("a", 0x61, Kind.WRITE, b"HI", ECode.E2, 1)),
    ("01 61 61 8C 9B C2 83 A8", Message("a", 0x61, Kind.RESET_WRITE, code=ECode.E1)),
    ("01 61 61 92 C1 83 AE", Message("a", 0x61, Kind.CLEAR_WRITE, b"A")),
    ("01 61 61 94 C1 83 A8", Message("a", 0x61, Kind.DIAGNOSTIC_WRITE, b"A")),
    ("01 61 61 13 9B A1 83 54", Message("a", 0x61, Kind.READ, code=ECode.E3)),
    ("01 61 80 9D 83 01", Message("a", 0, Kind.INITIALIZE)),
    ("01 61 61 13 F8 83 16", Message("a", 0x61, Kind.READ, b"x")),
    ("10 04", NetworkDisconnect()),
]
WRITE = write_message(Message("a", 0x61, Kind.WRITE, b"HELLO", ECode.E2))


def read(data):
    reader = FrameReader()
    return reader.feed(data) + reader.end()


@pytest.mark.parametrize(("framed", "message"), FRAMES)
def test_frames_worked_out_from_the_text(framed, message):
    data = bytes.fromhex(f"16 16 16 16 {framed} FF")
    assert write_message(message) == data
    assert read(data * 2) == [message, message]
    assert read(bytes.fromhex(framed)) == [message]
    reader = FrameReader()
    assert [frame for code in data for frame in reader.feed(bytes([code]))] == [message]


def test_every_type_has_a_worked_frame():
    assert {message.kind for _, message in FRAMES[:-1]} == set(Kind)


def test_syn_fills_the_text_but_not_the_heading():
    assert read(bytes.fromhex("01 61 F1 91 16 C8 16 16 49 9B 16 20 16 83 46")) == [FRAMES[10][1]]
    assert [type(frame) for frame in read(bytes.fromhex("01 61 16 E0 85 83 79"))] == [Damage]


def test_no_flipped_bit_and_no_prefix_passes_as_a_message():
    for at in range(4, len(WRITE) - 1):
        spoiled = [WRITE[:at] + bytes([WRITE[at] ^ 1 << bit]) + WRITE[at + 1 :] for bit in range(8)]
        for data in [*spoiled, WRITE[:at]]:
            assert all(isinstance(frame, Damage) for frame in read(data))
            assert read(data + WRITE)[-1] == read(WRITE)[0]


def test_a_frame_without_end_is_given_up():
    assert "longer than" in FrameReader().feed(b"\x01" + b"a" * 70_000)[0].cause


@pytest.mark.parametrize(
    "message",
    [
        Message("ab", 0x61, Kind.POLL),
        Message("a", 0x6F, Kind.POLL),
        Message("a", 0x61, Kind.INITIALIZE),
        Message("a", 0x61, Kind.WRITE, b"\x03"),
        Message("a", 0x61, Kind.WRITE, b"\xe9"),
    ],
)
def test_what_no_frame_holds_is_refused(message):
    with pytest.raises(InputError):
        write_message(message)


def test_six_bit_characters():
    assert write_six_bit(bytes([0, 0x1F, 0x20, 0x3F])) == b"\x40\x5f\x20\x3f"
    assert read_six_bit(write_six_bit(bytes(range(64)))) == bytes(range(64))
    with pytest.raises(InputError, match="byte 2"):
        write_six_bit(b"\0\x40")
    with pytest.raises(InputError):
        read_six_bit(b"\x60")


def test_configuration_skips_the_station_and_empty_addresses():
    assert read_configuration(b"\x20\x30\x40\x23") == {0x61: 0x30, 0x63: 0x23}


def test_compression_follows_figure_b6():
    assert compress(b"A  B   C000" + b" " * 33 + b"0" * 31) == b"A  B\x1b#C\x1bC\x1b?  \x1b_"


@given(st.text(" 0A", max_size=200))
def test_compression_loses_nothing(text):
    assert expand(compress(text.encode())) == text.encode()


def test_format_control():
    assert write_records("   A\n\n\fB\fC\n", Medium.LINE_PRINTER, Form()) == [
        b" \x1b#A\x1b@",
        b" \x1b@",
        b"1B\x1b@",
        b"1C\x1b@",
    ]
    assert read_printed(b" A\x1b@0B\nJC\x1bA1D") == "A\n\nB\n\rC\n\fD\n"


def test_tabs_are_expanded_and_long_lines_folded():
    assert write_records("a\tb123", Medium.CHARACTER_PRINTER, Form(width=10)) == [b"a       b1\n", b"23\n"]


def test_cards_to_a_punch():
    assert write_records("A  \n~eor\n~raw77010040\n~eof", Medium.PUNCH, Form()) == [
        b"A\x1b@",
        b"\x1bW",
        b"\x1bC?A@ " + b"@" * 156 + b"\x1b@",
        b"\x1bV",
    ]


def test_cards_from_a_reader():
    text = b"A".ljust(80) + b" " * 80 + b"\x1bW" + b"\x1bC" + b"?A" * 80 + b"B" * 80 + b"\x1bV"
    assert read_cards(text) == ["A", "", "~eor", "~raw" + "7701" * 80, "B" * 80, "~eof"]
    assert read_cards(b"ONE\x1bWTWO\nTH\x00REE") == ["ONE", "TWO", "THREE"]


def test_typed_text():
    assert read_typed(b'\x1b"ONE\nTWO\x1b3') == ["ONE", "TWO", "~f3"]


@pytest.mark.parametrize(
    ("text", "medium", "form", "place"),
    [
        ("ok\r\ncaf\u00e9", Medium.LINE_PRINTER, Form(), (2, 4)),
        ("A\x1bB", Medium.DISPLAY, Form(), (1, 2)),
        ("ABc", Medium.LINE_PRINTER, Form(lower_case=False), (1, 3)),
        ("\f", Medium.PUNCH, Form(), (1, 1)),
        ("\n" + "X" * 81, Medium.PUNCH, Form(), (2, 81)),
        ("~raw778", Medium.PUNCH, Form(), (1, 5)),
    ],
)
def test_what_a_device_cannot_take_is_named_by_line_and_column(text, medium, form, place):
    with pytest.raises(InputError) as caught:
        write_records(text, medium, form)
    assert (caught.value.line, caught.value.column) == place


def test_a_capture_is_decoded(samples):
    data = (samples / "mode4c" / "print.cap").read_bytes()
    assert recognise(data)
    described = describe(data)
    messages = described.content["messages"]
    assert not described.problems
    assert messages[1]["meaning"] == "line printer, 300 lines a minute; card reader"
    assert messages[3]["meaning"] == "existent, not busy, ready"
    assert (messages[8]["type"], messages[8]["code"], messages[8]["bit"]) == ("write", "E2", 1)
    assert "cut short" in describe(data[:-3]).problems[0].message


def test_text_is_no_capture():
    assert not recognise(b"REQ=FIL\r\nJOB=1\r\n")


@given(st.lists(st.sampled_from([bytes([code]) for code in WRITE]) | st.binary(max_size=3)).map(b"".join))
def test_any_bytes_give_messages_or_problems(data):
    described = describe(data)
    assert described.problems or described.content["messages"]
