"""A vendor's encrypted blocks are one device's, and say nothing about the job."""

import json

import pytest

from fbc.oma.files import Device, RecordError, check, compose, for_device, from_json, read, to_json, write
from fbc.oma.files.merging import merge
from fbc.oma.files.trust import doubts, refuse_if_damaged
from tests.support.oma_text import document, job, saved

HEAD = ["REQ=LMS", "JOB=V1", "STATUS=0", "GAX=10;170", "LMATID=5;5", "LDPATH=V1.SDF"]
GENERATOR = ["_LDCRYPT=V:GEN1;R;40", "_ZZENCRYPT=DO=B", "GAX=0;0", "LMATID=26;26", "_/ZZENCRYPT"]
LASER = ["_LDCRYPT=V:LASER;R;40", "_ZZENCRYPT=DO=B", "GAX=90;90", "LMATID=77;77", "_/ZZENCRYPT"]
ANSWER = saved(*HEAD, *GENERATOR, *LASER)


@pytest.mark.parametrize(
    "block",
    [
        LASER,
        [line.lower() for line in LASER],
        [f" {line} " for line in LASER],
        LASER[1:],
        [LASER[0], *LASER[2:]],
        [LASER[0].lstrip("_"), *LASER[1:]],
        [*LASER, *LASER[1:]],
        [*LASER[:-1], "_/ZZENCRYPT="],
        [*LASER[:-1], "JOB=2", "STATUS=8", "SPH:two", "TRCFMT=1;4;E;R;F", "R=1;2", "LDCRYPT=1", LASER[-1]],
    ],
)
def test_what_a_block_holds_is_not_the_jobs(block):
    data = saved(*HEAD, *block, "CTHICK=2;2")
    answer = read(data)
    assert [record.value for record in answer.all("GAX")] == ["10;170"]
    assert (answer.job, answer.text("STATUS"), answer.traces) == ("V1", "0", ())
    assert (answer.number("CTHICK"), answer.get("CTHICK").line) == (2, len(HEAD) + len(block) + 1)
    refuse_if_damaged(answer)
    assert (doubts(answer), check(answer)) == ([], [])
    assert write(answer) == compose(answer) == data


@pytest.mark.parametrize("line_end", ["\n", "\r"])
def test_other_line_ends(line_end):
    data = ANSWER.replace(b"\r\n", line_end.encode()) + b"CTHICK=2"
    answer = read(data)
    assert (answer.number("GAX", "L"), answer.get("CTHICK").line, write(answer)) == (170, 17, data)


def test_a_file_in_utf_16():
    answer = read(ANSWER.decode().encode("utf-16"))
    assert compose(answer) == ANSWER


def test_the_bytes_of_a_block_outlast_a_change_of_encoding():
    block = b"_LDCRYPT=V:GEN1;R;9\r\n_ZZENCRYPT=\x81\xfc\x00\x00;1,5\n\n\xff\r\n_/ZZENCRYPT\r\n"
    data = saved(*HEAD) + "REM=Für\r\n".encode("cp1252") + block
    answer = read(data)
    refuse_if_damaged(answer)
    assert write(answer) == data
    assert compose(answer).endswith("REM=Für\r\n".encode() + block)
    assert block in write(merge(job("SPH=1"), answer))


def test_a_last_line_without_its_end_gets_one():
    assert compose(read(ANSWER.rstrip()).add(*document("A1=1").entries)) == ANSWER + b"A1=1\r\n"


def test_the_json_form_holds_the_blocks():
    assert write(from_json(json.dumps(to_json(read(ANSWER))))) == ANSWER


def test_edits_move_a_block_whole():
    answer = read(ANSWER)
    assert write(answer.set("GAX", 1, 2).without("LMATID")).endswith(saved(*GENERATOR, *LASER))
    assert write(answer.without("_LDCRYPT")) == saved(*HEAD)
    asked = answer.select(["GAX", "_ZZENCRYPT", "_LDCRYPT"])
    assert write(answer.with_contents(asked)) == saved("GAX=10;170", *GENERATOR, *LASER)


def test_a_new_surface_takes_the_old_blocks_away():
    merged = job("GAX=5;5").merged(read(ANSWER))
    assert write(merged) == saved("REQ=FIL", "JOB=1", *HEAD[3:], *GENERATOR, *LASER)
    assert b"CRYPT" not in write(merged.merged(document("LDPATH=new.SDF")))


def test_a_device_sees_only_its_own_block():
    assert write(for_device(read(ANSWER), Device("FSG", "X", "gen1"))) == saved(*HEAD, *GENERATOR)
    assert write(for_device(read(ANSWER), Device("FSG"))) == saved(*HEAD)


@pytest.mark.parametrize("lines", [GENERATOR[:1], GENERATOR[:-1], [*GENERATOR[:-1], *LASER]])
def test_a_block_without_its_last_line_is_damage(lines):
    answer = document(*HEAD, *lines)
    assert answer.number("GAX") == 10
    with pytest.raises(RecordError, match="_LDCRYPT: this encrypted block has no line _/ZZENCRYPT") as raised:
        refuse_if_damaged(answer)
    assert raised.value.line == 7


@pytest.mark.parametrize("line", ["_LDCRYPT=?", "_LDCRYPT=1", "_ZZENCRYPT=abc", "LDCRYPT=1;0"])
def test_such_a_label_alone_opens_no_block(line):
    answer = document(*HEAD, line, "CTHICK=2", *LASER)
    refuse_if_damaged(answer)
    assert (answer.number("CTHICK"), answer.number("GAX")) == (2, 10)
