import pytest

from fbc.errors import SettingsError
from fbc.links import Address, Line, Peers, check_port


@pytest.mark.parametrize(
    ("text", "host"),
    [("33512", "127.0.0.1"), (":33512", "127.0.0.1"), (" lab-pc:33512 ", "lab-pc"), ("[::1]:33512", "::1")],
)
def test_addresses(text, host):
    assert Address.parse(text) == Address(host, 33512)
    assert Address.parse(str(Address(host, 33512))) == Address(host, 33512)


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("19200", Line(19200, 8, "N", 1, False)),
        ("9600 8n2 rts/cts", Line(9600, 8, "N", 2, True)),
        ("1200,7,E,1.5", Line(1200, 7, "E", 1.5, False)),
    ],
)
def test_lines(text, line):
    assert Line.parse(text) == line == Line.parse(str(line))


def test_a_character_of_8n2_takes_eleven_bits():
    assert Line.parse("9600 8N2").seconds(9600) == 11


@pytest.mark.parametrize(
    ("listed", "host", "allowed"),
    [
        ("", "127.0.0.1", True),
        ("", "::1", True),
        ("", "192.0.2.1", False),
        ("", "localhost", False),
        ("192.0.2.0/24, 198.51.100.7", "192.0.2.9", True),
        ("192.0.2.0/24", "::ffff:192.0.2.9", True),
        ("192.0.2.0/24", "127.0.0.1", False),
    ],
)
def test_peers(listed, host, allowed):
    assert Peers.parse(listed).allow(host) is allowed


@pytest.mark.parametrize(
    ("parse", "text"),
    [
        (Address.parse, "lab-pc"),
        (Address.parse, "lab-pc:65536"),
        (Line.parse, "9600 9N1"),
        (Line.parse, "0"),
        (Peers.parse, "lab-pc"),
        (Peers.parse, "192.0.2.7/8"),
        (check_port, " "),
        (check_port, "lab-pc:4001"),
        (check_port, "socket://lab-pc"),
    ],
)
def test_mistakes_come_with_a_mend(parse, text):
    with pytest.raises(SettingsError, match="Write"):
        parse(text)
