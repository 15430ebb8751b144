import pytest

from fbc.mode4c import (
    CardReader,
    Display,
    ECode,
    FrameReader,
    Kind,
    Message,
    NetworkDisconnect,
    Printer,
    Terminal,
    write_message,
)

PRINTER, READER, DISPLAY = 0x61, 0x63, 0x64


@pytest.fixture
def printer():
    return Printer(capacity=20)


@pytest.fixture
def terminal(printer):
    return Terminal("a", [printer, None, CardReader(), Display()])


def ask(terminal, *fields, **named):
    (answer,) = FrameReader().feed(terminal.receive(write_message(Message("a", *fields, **named))))
    return answer


@pytest.mark.parametrize(
    ("heard", "said"),
    [
        pytest.param("01 62 61 07 83 79", "", id="1 another station"),
        pytest.param("01 E1 61 07 83 7A", "", id="1 a damaged station address"),
        pytest.param("01 61 62 07 83 79", "01 61 62 15 83 6B", id="2 no such device"),
        pytest.param("01 61 61 0E 83 73", "01 61 61 15 83 68", id="3 no such type"),
        pytest.param("01 61 61 91 41 83 AD", "01 61 61 15 83 68", id="4 parity"),
        pytest.param("01 61 61 94 41 83 A8", "01 61 61 13 7F 83 91", id="4 parity in a diagnostic write"),
        pytest.param("01 61 61 07 83 79", "01 61 61 15 83 68", id="5 LPC"),
        pytest.param("01 61 61 94 C1 83 79", "01 61 61 13 C1 83 2F", id="5 LPC in a diagnostic write"),
        pytest.param("01 61 61 91 C1", "", id="6 no ETX"),
    ],
)
def test_errors_are_answered_as_b2_2_says(terminal, printer, heard, said):
    assert terminal.receive(bytes.fromhex(heard)) == bytes.fromhex(said and f"16 16 16 16 {said} FF")
    assert printer.paper == ""


def test_too_much_text_is_an_error(terminal):
    assert ask(terminal, PRINTER, Kind.WRITE, b"x" * 21).kind is Kind.ERROR


def test_configuration_and_status(terminal):
    assert ask(terminal, 0x60, Kind.CONFIGURATION_REQUEST).text == b"\x70\x23\x40\x20\x30"
    assert ask(terminal, DISPLAY, Kind.CONFIGURATION_REQUEST).text == b"\x30"
    assert ask(terminal, 0x60, Kind.STATUS_REQUEST).text == b"\x40\x4d\x40\x45\x4d"


def test_only_an_acknowledged_write_stores_the_sequence_bit(terminal, printer):
    printer.busy = True
    assert ask(terminal, PRINTER, Kind.WRITE, b" A", bit=1) == Message("a", PRINTER, Kind.REJECT, bit=0)
    printer.busy = False
    assert ask(terminal, PRINTER, Kind.WRITE, b" A", bit=1) == Message("a", PRINTER, Kind.ACKNOWLEDGE, bit=1)
    assert ask(terminal, READER, Kind.POLL, bit=0) == Message("a", READER, Kind.REJECT, bit=1)
    assert printer.paper == "A\n"


def test_a_read_repeats_until_a_write_resets_it(terminal, printer):
    ask(terminal, PRINTER, Kind.ALERT)
    assert printer.reserved
    assert [ask(terminal, 0x60, Kind.POLL).code for _ in range(2)] == [ECode.E3, ECode.E3]
    ask(terminal, PRINTER, Kind.WRITE, code=ECode.E1)
    assert ask(terminal, 0x60, Kind.POLL).kind is Kind.REJECT
    assert not printer.reserved


def test_a_diagnostic_write_comes_back_also_on_a_poll(terminal):
    assert ask(terminal, DISPLAY, Kind.DIAGNOSTIC_WRITE, b"TEST").text == b"TEST"
    assert ask(terminal, DISPLAY, Kind.POLL).text == b"TEST"


def test_disconnects(terminal):
    assert ask(terminal, 0x60, Kind.DISCONNECT).kind is Kind.REJECT
    terminal.switched = True
    assert ask(terminal, 0x60, Kind.DISCONNECT).kind is Kind.ACKNOWLEDGE
    poll = write_message(Message("a", 0x60, Kind.POLL))
    assert terminal.receive(poll) == b""
    terminal.connected = True
    assert terminal.receive(write_message(NetworkDisconnect()) + poll) == b""
