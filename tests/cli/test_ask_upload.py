"""`fbc ask upload` and `new` against a scripted host, which sees each packet as it is sent."""

import socket
import threading

import pytest

from fbc.cli.ask_device import ask_device
from fbc.errors import FbcError
from fbc.service.config import load_config
from tests.support.lab_device import ACK, FS, GS, RS, body_of, numbers, packet, unpacked, values

EGG = [2600, 2300, 2000, 2200, 2400, 2100, 1900, 2250]
MIRRORED = [2400, 2200, 2000, 2300, 2600, 2250, 1900, 2100]
RADII = "R=" + ";".join(map(str, EGG))
RIGHT = f"TRCFMT=1;8;E;R;F {RADII}"
SAG = "ZFMT=1;4;E;R;F Z=1;2;3;4"


@pytest.fixture
def ask(tmp_path):
    """Gives the request and the data packet. The host answers the request with `choice`."""

    def run(records, choice="", verb="upload", arguments=()):
        packets = []

        def host():
            connection, _ = listener.accept()
            with connection:
                received = b""
                while piece := connection.recv(65536):
                    received += piece
                    if GS in received:
                        body = received[received.index(FS) + 1 : received.index(RS)]
                        packets.append(body.decode("latin-1").split("\r\n"))
                        kind, received = packets[-1][0][4:], b""
                        connection.sendall(ACK + packet(f"ANS={kind} JOB=1 STATUS=0 {choice}"))

        with socket.create_server(("127.0.0.1", 0)) as listener:
            port = listener.getsockname()[1]
            (tmp_path / "host.ini").write_text(
                f"[H]\nROLE=device-host\nJOBPATH=jobs\nLISTEN=127.0.0.1:{port}\n"
            )
            (tmp_path / "1.fil").write_bytes(body_of(f"REQ=FIL JOB=1 DBL=18 {records}"))
            listener.settimeout(30)
            thread = threading.Thread(target=host, daemon=True)
            settings = load_config(tmp_path / "host.ini").settings["H"]
            thread.start()
            try:
                ask_device(settings, verb, [str(tmp_path / "1.fil"), *arguments], as_json=True)
            finally:
                thread.join(30)
        return packets

    return run


@pytest.mark.parametrize("verb", ["upload", "new"])
@pytest.mark.parametrize(
    ("records", "proposals"),
    [
        ("FTYP=1", []),
        (RIGHT, ["TRCFMT=1;8;E;R"]),
        (f"{RIGHT} {SAG} TRCFMT=1;4;E;L;F R=9;9;9;9", ["TRCFMT=1;8;E;B", "ZFMT=1;4;E;R"]),
        ("TRCFMT=1;3;U;L;F R=2000;2100;2200 A=0;9000;20000", ["TRCFMT=1;3;U;L"]),
        ("CRIBFMT=1;4;E;R R=3000;3000;3000;3000", ["CRIBFMT=1;4;E;R"]),
    ],
)
def test_the_request_proposes_the_form_of_each_shape(ask, verb, records, proposals):
    request, data = ask(records, verb=verb)
    assert [record for record in request if "FMT=" in record] == proposals
    assert set(records.split()) <= set(data)


def test_the_data_takes_the_form_that_the_host_chooses(ask):
    request, data = ask(f"{RIGHT} {SAG}", "TRCFMT=4;4;E;R ZFMT=0", arguments=["TRCFMT=4;4;E;R", "VEN=X"])
    assert (values(request, "TRCFMT"), values(request, "VEN")) == (["4;4;E;R"], ["X"])
    assert (values(data, "TRCFMT"), values(data, "ZFMT")) == (["4;4;E;R;F"], [])
    assert unpacked(values(data, "R")[0], 4) == EGG[::2]


def test_a_record_that_stands_twice_is_named(ask, capsys):
    assert values(ask("DBL=19")[1], "DBL") == ["19"]
    assert "DBL stands more than once" in capsys.readouterr().err


def test_one_shape_for_both_eyes_is_sent_as_two(ask):
    request, data = ask(f"TRCFMT=1;8;E;B;P {RADII}")
    assert (values(request, "TRCFMT"), values(data, "TRCFMT")) == (["1;8;E;B"], ["1;8;E;R;P", "1;8;E;L;P"])
    assert numbers(data, "R") == EGG + MIRRORED


@pytest.mark.parametrize(
    ("records", "choice", "words"),
    [(RIGHT, "TRCFMT=0", "does not take that data"), ("TRCFMT=1;9;E;R;F R=1;2", "", "1.fil.*9 points")],
)
def test_a_trace_that_cannot_be_sent_is_an_error(ask, records, choice, words):
    with pytest.raises(FbcError, match=words):
        ask(records, choice)
