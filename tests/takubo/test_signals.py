import itertools
import json
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fbc.errors import InputError
from fbc.takubo import Shape, Signal, read_signals, write_signal
from fbc.takubo.describe import describe, recognise, to_job
from fbc.takubo.signals import LAYOUTS, Damage, SignalReader
from tests.support.takubo_machine import both_eyes, curve_of, ellipse, signal, three_d

RADII = ellipse()
FLAT = Shape((2500,) * 400, (0,) * 400)
# 5 (1) adds up to 0x20B; each further one differs from it only in the digits shown.
COMMANDS = [
    (b"\x02\r0506000103\r0B\r\x03", Signal(5, 6, 1, 3)),
    (b"\x02\r0605000203\r0C\r\x03", Signal(6, 5, 2, 3)),
    (b"\x02\r0506000303\r0D\r\x03", Signal(5, 6, 3, 3)),
    (b"\x02\r0508000506\r1234567890123456\r63\r\x03", Signal(5, 8, 5, 6, bar_code="1234567890123456")),
]


def found_in(data):
    reader = SignalReader()
    return reader.feed(data) + reader.end()


@pytest.mark.parametrize(("data", "command"), COMMANDS)
def test_the_commands_of_section_5(data, command):
    assert write_signal(command) == data
    assert read_signals(data) == [command]


def test_a_bar_code_request_may_be_packed():
    (request,) = read_signals(signal(5, 8, 5, 6, bytes.fromhex("0203567890123456") + b"\r"))
    assert request.bar_code == "0203567890123456"


def test_the_examples_of_section_6():
    shape = Shape(FLAT.radii, (0x1000, 0x1004, 0x1006, *[0x1005] * 397))
    text = write_signal(Signal(6, 5, 4, 3, shapes=[shape], attached={"rom_version": 0x1234}))
    assert text[816:824] == bytes.fromhex("30 30 30 31 34 30 32 30")
    assert text[1619:1623] == bytes.fromhex("34 33 32 31")
    binary = write_signal(Signal(8, 5, 4, 6, shapes=[shape, FLAT], attached={"rom_version": 0x1234}))
    assert binary[13:15] == bytes.fromhex("94 06")
    assert binary[416:421] == bytes.fromhex("00 10 04 02 FF")
    assert binary[1619:1621] == bytes.fromhex("34 12")


def test_3d_data_with_all_attached_values():
    data = three_d(RADII, {number: 1000 + number for number in range(1, 21)})
    (read,) = read_signals(data)
    assert read.shapes == (Shape(tuple(RADII), tuple(curve_of(RADII))),)
    assert list(read.attached.values()) == list(range(1001, 1021))
    assert [read.attached[name] for name in ("centre_distance", "mode", "left_hpd")] == [1004, 1006, 1016]
    assert write_signal(read) == data


def test_both_eye_data_with_all_attached_values():
    places = [2, 4, 6, *range(7, 19), *range(20, 71, 2), 71, 72]
    data = both_eyes(RADII, ellipse(50, 40), "1234567890123456", {place: place for place in places})
    (read,) = read_signals(data)
    assert [list(shape.radii) for shape in read.shapes] == [RADII, ellipse(50, 40)]
    assert list(read.attached.values()) == places
    named = ("half_pd", "fpd", "pd", "right_box_x", "left_eye_point_y", "right_width", "dbl")
    assert [read.attached[name] for name in named] == [12, 24, 28, 40, 54, 58, 70]
    assert read.bar_code == "1234567890123456"
    assert write_signal(read) == data


def test_binary_data_may_hold_a_whole_command():
    radii = list(itertools.accumulate([*COMMANDS[0][0], *[0] * 382], initial=2000))
    (read,) = read_signals(both_eyes(radii))
    assert list(read.shapes[0].radii) == radii


@pytest.mark.parametrize("data", [three_d(RADII), both_eyes(RADII), COMMANDS[3][0]], ids=["03", "06", "05"])
def test_whole_byte_by_byte_cut_short_and_damaged(data):
    reader = SignalReader()
    assert [found for byte in b"noise\x02" + data for found in reader.feed(bytes([byte]))] == read_signals(
        data
    )
    for at in range(len(data)):
        assert all(isinstance(found, Damage) for found in found_in(data[:at]))
        spoiled = data[:at] + bytes([data[at] ^ 1 << at % 5]) + data[at + 1 :]
        assert all(isinstance(found, Damage) for found in found_in(spoiled))
    assert found_in(data[:20] + COMMANDS[0][0])[-1] == COMMANDS[0][1]


@pytest.mark.parametrize("step", [128, -129])
def test_a_step_that_no_byte_holds_is_refused_and_never_clipped(step):
    shape = replace(FLAT, radii=(2500,) * 10 + (2500 + step,) * 390)
    with pytest.raises(InputError, match=r"the left shape steps by .1\.2[89] mm from point 10 to 11"):
        write_signal(Signal(8, 5, 4, 6, shapes=[FLAT, shape]))


def test_radii_that_fall_below_zero_are_damage():
    with pytest.raises(InputError, match="point 3 of the shape"):
        read_signals(both_eyes([150, 50, *[-50] * 398]))


@given(
    st.lists(st.integers(-128, 127), min_size=1, max_size=20), st.sampled_from([3, 6]), st.integers(0, 255)
)
def test_what_is_written_is_read(steps, version, value):
    there_and_back = itertools.cycle([0, *itertools.accumulate(steps)])
    values = [5000]
    for wanted in itertools.islice(there_and_back, 399):
        values.append(values[-1] + max(-128, min(127, 5000 + wanted - values[-1])))
    shapes = (Shape(tuple(values), tuple(values)),) * (version // 3)
    sent = Signal(6, 10, 4, version, 1, shapes, dict.fromkeys(LAYOUTS[version].names, value))
    assert read_signals(write_signal(sent)) == [sent]


@given(st.lists(st.sampled_from([b"\x02\r", b"0810000406\r", b"0508000506\r", b"\x94\x06"]) | st.binary()))
def test_any_bytes_give_signals_or_problems(pieces):
    described = describe(b"".join(pieces))
    assert described.problems or described.content["signals"]


def test_show_gives_the_traces(samples):
    data = (samples / "takubo" / "fd-80.cap").read_bytes()
    assert recognise(data)
    assert not recognise(b"REQ=FIL\r\n")
    described = describe(data)
    right, left = json.loads(json.dumps(described.content))["traces"]
    assert (right["side"], left["side"], right["radii"], right["angles"][:3]) == (
        "R",
        "L",
        RADII,
        [0, 90, 180],
    )
    assert not described.problems
    assert describe(data + b"\r\n").problems[0].tolerance == "noise-between-signals"
    assert "the checksum is 00" in describe(data[:-4] + b"00\r\x03").problems[0].message


def test_convert_gives_a_job(samples):
    assert to_job((samples / "takubo" / "fd-80.cap").read_bytes(), file="x.cap").job == "4711"
    job = to_job((samples / "takubo" / "pm-80.cap").read_bytes(), file="in/pm 80.cap")
    assert (job.kind, job.job, list(job.traces[0].radii)) == ("FIL", "pm_80", RADII)
    with pytest.raises(InputError, match="no data signal"):
        to_job(COMMANDS[0][0], file="x.cap")
    with pytest.raises(InputError, match="different traces"):
        to_job(three_d(RADII) + three_d(ellipse(50, 40)), file="x.cap")
