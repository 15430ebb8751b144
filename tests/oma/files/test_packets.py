import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fbc.oma.files import RecordError
from fbc.oma.files.packets import Confirmation, Damaged, Deframer, Packet, crc, frame

EXAMPLE = b"REQ=INI\r\nDEV=GEN\r\nVEN=IGC\r\nMODEL=BLASTER1\r\nMID=IGC12345\r\n"  # 6.1.2.5


def read(data, limit=1000):
    whole = list(Deframer(limit).feed(data))
    deframer = Deframer(limit)
    assert [found for byte in data for found in deframer.feed(bytes([byte]))] == whole
    return whole


def test_crc_is_that_of_annex_c():
    assert crc(b"Hello World!") == 0x0CD3


def test_crc_covers_the_records_and_rs_but_not_fs():
    assert frame(EXAMPLE, with_crc=True) == b"\x1c" + EXAMPLE + b"\x1eCRC=4143\r\n\x1d"
    assert frame(EXAMPLE) == b"\x1c" + EXAMPLE + b"\x1e\x1d"


@pytest.mark.parametrize(
    "trailer",
    [b"CRC=4143\r\n", b"CRC=04143\r\n", b"CRC= 4143 \r", b"CRC = 4143", b"CRC=4143\r\n\x1e", b"CRC=-61393\n"],
)
def test_padded_crc_values(trailer):
    assert read(b"\x1c" + EXAMPLE + b"\x1e" + trailer + b"\x1d") == [Packet(EXAMPLE, has_crc=True)]


@pytest.mark.parametrize("trailer", [b"", b"\r\n", b"CRC=\r\n", b"CRC=?\r\n"])
def test_a_packet_without_a_crc_value_is_accepted(trailer):
    assert read(b"\x1c" + EXAMPLE + b"\x1e" + trailer + b"\x1d") == [Packet(EXAMPLE)]


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"\x1c" + EXAMPLE + b"\x1eCRC=51242\r\n\x1d", "states CRC 51242, but its bytes give 4143"),
        (b"\x1c" + EXAMPLE + b"\x1eCRC=69679\r\n\x1d", "states CRC 69679"),
        (b"\x1c" + EXAMPLE + b"\x1eCRC=41x3\r\n\x1d", "not a CRC record"),
        (b"\x1c" + EXAMPLE + b"\x1d", "no RS"),
        (EXAMPLE + b"\x1e\x1d", "start character"),
        (b"\x1cR=\x06\r\n\x1e\x1d", "0x06"),
        (b"\x1c" + b"x" * 1001 + b"\x1e\x1d", "limit of 1000"),
        (b"\x1cREQ=I\x1dI\r\n\x1e\x1d", "no RS"),
    ],
)
def test_damage_is_reported_once_and_the_next_packet_is_read(data, reason):
    damaged, following = read(data + frame(EXAMPLE))
    assert reason in damaged.reason
    assert following == Packet(EXAMPLE)


def test_confirmations_noise_and_a_fresh_start():
    data = b"\x06\x00\xff\x15\x1cREQ=ED" + frame(EXAMPLE) + b"\r\n\x06"
    assert read(data) == [
        Confirmation.POSITIVE,
        Confirmation.NEGATIVE,
        Packet(EXAMPLE),
        Confirmation.POSITIVE,
    ]


def test_no_single_damaged_bit_changes_the_records():
    good = frame(EXAMPLE, with_crc=True)
    for index in range(len(good)):
        for bit in range(8):
            data = bytearray(good)
            data[index] ^= 1 << bit
            assert {found.body for found in Deframer().feed(bytes(data)) if isinstance(found, Packet)} <= {
                EXAMPLE
            }


def test_no_prefix_is_a_packet():
    good = frame(EXAMPLE, with_crc=True)
    assert not any(read(good[:size]) for size in range(len(good)))


def test_an_endless_packet_takes_no_memory():
    deframer = Deframer(1000)
    tracemalloc.start()
    assert not [found for chunk in [b"\x1c", *[b"x" * 10_000] * 1000] for found in deframer.feed(chunk)]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200_000


def test_reserved_characters_are_never_framed():
    with pytest.raises(RecordError, match="0x1D"):
        frame(b"REM=\x1d\r\n")


@settings(derandomize=True, max_examples=200)
@given(st.lists(st.sampled_from([b"\x1c", b"\x1d", b"\x1e", b"\x06", b"CRC=", b"7"]) | st.binary(max_size=4)))
def test_any_bytes_leave_the_deframer_usable(parts):
    *before, last = read(b"".join(parts) + frame(EXAMPLE))
    assert last == Packet(EXAMPLE)
    assert all(isinstance(found, Packet | Damaged | Confirmation) for found in before)
