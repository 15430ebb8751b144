"""Retries, time-outs, sequence, and input that makes no sense."""

import random

import pytest

from tests.support.lab_device import (
    ACK,
    GS,
    NAK,
    DirectWire,
    ScriptedDevice,
    packet,
    start_host,
    stored,
    value,
)

JOBS = {"1": "SPH=1;1 CLIENT=Erika"}
LABELS = """JOB LIB DEV DEF D ENDDEF TRCFMT ZFMT CRIBFMT R A Z DRLFMT DRILLE ACT DO OPC MSL OMAV STATUS HID
    INFO TXTENC LDPATH SDFMODE PROC PROCBLK 1!R SPH MNAME VEN SURFMT ZZ é"""
FIELDS = "1 2 4 0 -1 400 1e99 E U C R L B ? MERGE NEW DELETE SDF LMS TRC 3.01 1,5 µ ../x"


def last_error(rig):
    return (rig.health().last_error or (0, ""))[1]


def test_a_refused_packet_is_sent_four_times_in_all(rig):
    device = start_host(rig)
    device.send("REQ=TIM")
    assert len({tuple(device.receive(NAK)) for _ in range(4)}) == 1
    assert device.rest() == b""
    assert "refused a packet 4 times" in last_error(rig)
    assert device.status("REQ=TIM") == 0


def test_three_refusals_are_survived(rig):
    device = start_host(rig)
    device.send("REQ=UPL JOB=1")
    for confirmation in (NAK, NAK, NAK, ACK):
        device.receive(confirmation)
    for _ in range(3):
        device.put(packet("ANS=UPL JOB=1 DBL=99")[:-2] + GS)
        assert device.confirmation() == NAK
        rig.advance(11)
    assert device.status("ANS=UPL JOB=1 DBL=18") == 0
    assert stored(rig, "1.FIL")[2:] == ["DBL=18"]


@pytest.mark.parametrize(
    ("keys", "data", "seconds", "words"),
    [
        ("", packet("REQ=TIM"), 6, "no confirmation came within 6 s"),
        ("", packet("REQ=TRC JOB=1") + ACK, 12, "no packet came within 12 s"),
        ("", packet("REQ=TIM")[:5], 5, "paused for more than 5 s"),
        ("", packet("REQ=TIM") + b"\xfe\x80", 6, "only 2 unrecognised bytes: check the baud rate"),
        ("TIMEOUTS=20;30;40", packet("REQ=TRC JOB=1") + ACK, 30, "no packet came within 30 s"),
    ],
)
def test_time_outs_end_the_session_and_nothing_is_sent_again(rig, keys, data, seconds, words):
    device = start_host(rig, keys)
    device.put(data)
    device.rest()
    rig.advance(seconds - 0.1)
    assert not last_error(rig)
    rig.advance(0.2)
    assert words in last_error(rig)
    assert device.rest() == b""
    assert device.status("REQ=TIM") == 0


def test_a_slow_packet_may_take_longer_than_the_packet_time_out(rig):
    device = start_host(rig)
    device.ask("REQ=UPL JOB=1")
    for byte in packet("ANS=UPL JOB=1 DBL=18"):
        rig.advance(4.9)
        device.put(bytes([byte]))
    assert (device.confirmation(), device.receive()[2]) == (ACK, "STATUS=0")


def test_the_confirmation_time_out_starts_when_a_slow_line_has_carried_the_packet(rig):
    start_host(rig, jobs={"1": "TRCFMT=1;4;E;R;F R=2500;2000;2500;2000"})
    device = ScriptedDevice(DirectWire(rig, byte_time=10 / 9600))
    device.send("REQ=PTG JOB=1 TRCFMT=1;1440;E;B")
    rig.advance(20)  # 2,880 radii are more than 14,400 bytes, or 15 s.
    device.receive()
    assert not last_error(rig)


def test_other_time_outs_are_told_at_initialization(rig):
    assert "TIMEOUT=20;30;40" in start_host(rig, "TIMEOUTS=20, 30, 40").initialize("DEV=EDG")


@pytest.mark.parametrize("data", ["ANS=TRC JOB=2 DBL=18", "ANS=EDG JOB=1 DBL=18", "DBL=18", "REQ=TIM"])
def test_a_packet_of_another_session_gets_status_12(rig, data):
    device = start_host(rig)
    device.ask("REQ=TRC JOB=1")
    assert device.status(data) == 12
    assert not list((rig.folder / "jobs").iterdir())
    assert device.status("REQ=TIM") == 0


def test_a_repeated_request_starts_again(rig):
    device = start_host(rig)
    device.ask("REQ=TRC JOB=1")
    assert device.upload("TRC", "1", "DBL=18") == 0


def test_a_lost_confirmation_loses_no_upload(rig):
    device = start_host(rig)
    device.send("REQ=TRC JOB=1")
    device.receive(b"")
    assert device.status("ANS=TRC JOB=1 DBL=18") == 0


def test_a_device_that_gives_up_stores_nothing(rig):
    device = start_host(rig)
    device.ask("REQ=TRC JOB=1")
    device.send("ANS=TRC JOB=1 STATUS=3;jammed DBL=1")
    assert (device.rest(), list((rig.folder / "jobs").iterdir())) == (b"", [])
    assert "jammed" in last_error(rig)


@pytest.mark.parametrize(
    ("request_", "status"),
    [
        ("REQ=EDG JOB=2", 1),
        ("REQ=4711 JOB=1", 5),
        ("REQ=EDG JOB=?", 6),
        ("REQ=EDG JOB=1;2", 6),
        ("REQ=TRC JOB=" + "9" * 200, 6),
        ("REQ=EDG", 7),
        ("REQ=EDG JOB=1 DRLFMT=X", 10),
        ("REQ=XYZ JOB=1", 16),
        ("REQ=LDS JOB=1", 16),
        ("REQ=LNF OPC=1", 16),
        ("REQ=EDG JOB=1 TRCFMT=7;400;E;R", 17 + 256),
        ("REQ=EDG JOB=1 TRCFMT=1;400;X;R", 17 + 1024),
        ("REQ=EDG JOB=1 TRCFMT=7;0;E;R", 17 + 256 + 512),
        ("REQ=EDG JOB=1 TRCFMT=7;400;E;R TRCFMT=1;0;E;R", 17),
        ("REQ=GEN JOB=1 CRIBFMT=9;40;E;R", 17 + 256),
        (b"REQ=EDG\r\nJOB=1\r\nREM=\x81\r\n", 18),
        (b"", 18),
    ],
)
def test_statuses(rig, request_, status):
    assert start_host(rig, jobs=JOBS).status(request_) == status


def test_an_oversized_packet_is_refused(rig):
    device = start_host(rig, "MAXPACKET=1 KiB")
    device.put(packet("REQ=TIM REM=" + "x" * 1024))
    assert device.rest() == NAK
    assert device.status("REQ=TIM") == 0


def test_job_and_hid_come_back_as_they_were_sent(rig):
    device = start_host(rig, jobs={"007": "DBL=18"})
    assert device.ask('REQ=PTG JOB="007" HID=A1')[:4] == ["ANS=PTG", 'JOB="007"', "HID=A1", "STATUS=0"]


def test_a_message_is_cut_to_what_the_device_can_show(rig):
    assert value(start_host(rig).ask("REQ=EDG JOB=2 MSL=7"), "STATUS") == "1;job not"


def test_no_patient_s_name_is_logged_or_shown(rig, caplog):
    device = start_host(rig, jobs=JOBS)
    assert "CLIENT=Erika" in device.ask("REQ=DNL JOB=1 CLIENT=Erika")
    device.upload("UPL", "1", "CLIENT=Erika SPH=x")
    device.send("REQ=INF JOB=1 STATUS=0 CLIENT=Erika")
    assert device.status("REQ=PTG RMT=Erika") == 1
    assert len(rig.health().exchanges) == 4
    assert "Erika" not in caplog.text + repr(vars(rig.health()))


def test_a_device_s_own_words_are_logged_without_the_job_s_names(rig, caplog):
    device = start_host(rig, jobs=JOBS)
    device.send(["REQ=INF", "JOB=1", "STATUS=19;lens of Erika broke"])
    device.ask("REQ=UPL JOB=1")
    device.send(["ANS=UPL", "JOB=1", "STATUS=19;no frame for Erika"])
    assert "lens of * broke" in caplog.text
    assert "no frame for *" in caplog.text
    assert "Erika" not in caplog.text + repr(vars(rig.health()))
    assert stored(rig, "1.FIL")[-1].endswith("19;lens of Erika broke")


@pytest.mark.parametrize("trouble", ["is a folder", "limit is 100", "is too long"])
def test_an_error_about_a_remote_trace_leaves_out_its_name(rig, caplog, trouble):
    device, file = start_host(rig, "MAXFILESIZE=100"), rig.folder / "jobs/remote/Erika.FIL"
    file.parent.mkdir()
    file.mkdir() if trouble == "is a folder" else file.write_bytes(b"DBL=18\r\n" * 20)
    assert device.status("REQ=PTG RMT=" + "Erika" * (40 if trouble == "is too long" else 1))
    assert "*" in caplog.text
    assert "Erika" not in caplog.text + repr(vars(rig.health()))


def test_arbitrary_records_get_an_answer_and_never_stop_the_station(rig):
    start_host(rig, "BLANKPATH=jobs\nSDFPATH=jobs", {"1": "OPC=1;1 TRCFMT=1;4;E;R;F R=2500;2000;2500;2000"})
    device, chance = ScriptedDevice(DirectWire(rig)), random.Random(1)
    labels, fields = LABELS.split(), [*FIELDS.split(), "", '"', "\0"]

    def noise():
        records = [
            f"{chance.choice(labels)}={';'.join(chance.choices(fields, k=chance.randint(1, 5)))}"
            for _ in range(chance.randint(0, 3))
        ]
        return "".join(f"{record}\r\n" for record in records).encode(chance.choice(["utf-8", "cp1252"]))

    for _ in range(500):
        kind = chance.choice(["INI", "TRC", "UPL", "CMD", "EDG", "DNL", "FSG", "LNF", "INF", "MNT", "1", "µ"])
        for label in ("REQ", "ANS"):
            act = "ACT=MERGE\r\n" * (kind == "CMD")
            device.put(packet(f"{label}={kind}\r\nJOB=1\r\n{act}".encode() + noise()) + ACK)
            rig.advance(2)
            assert device.rest()[:1] in (ACK, NAK)
    assert device.status("REQ=TIM") == 0
