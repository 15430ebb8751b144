import pytest

from fbc.oma.files import RecordError, read, write
from fbc.oma.files.describe import describe
from fbc.oma.files.trust import doubts, refuse_if_damaged

HEAD = b"REQ=LDS\r\nJOB=1\r\n"


@pytest.mark.parametrize(
    ("rest", "cause"),
    [
        (b"SPH=-2;-2\r\n" + bytes(40), "NUL bytes"),
        (b"PRVM=3;3\r\nREQ=LDS\r\nJOB=2\r\n", "more than one job"),
        (b"PRVM:2;2\r\n", "PRVM: this line is no record"),
        (b"\x1aCYL=-1;-1\r\n", "CYL: this line is no record"),
        (b"SPH=-2;25;-1;75\r\n", "4 fields"),
        (b"SPH=-2;-2\r\nPRV", "middle of a label"),
    ],
)
def test_damage_is_named(rest, cause):
    with pytest.raises(RecordError, match=cause):
        refuse_if_damaged(read(HEAD + rest))
    assert describe(HEAD + rest).problems[-1].tolerance == "damaged"


@pytest.mark.parametrize("record", [b"SPH=-2.25;-1.75", b"LIND=1.53;1.59", b"CYL=-1.25;-1.25"])
def test_no_part_of_a_power_is_believed(record):
    refuse_if_damaged(read(HEAD + record))
    for length in range(1, len(record)):
        with pytest.raises(RecordError):
            refuse_if_damaged(read(HEAD + record[:length]))


def test_no_real_file_counts_as_damaged(field):
    documents = {path.name: read(path.read_bytes()) for path in (field / "oma").iterdir()}
    for document in documents.values():
        refuse_if_damaged(document)
    found = doubts(documents["duplicate-records.lds"])
    assert "HBOX stands more than once, with different values: the last was used" in found
    assert "no line end" in found[-1]
    assert doubts(documents["single-vision-prism.lds"]) == []


@pytest.mark.parametrize("line", ["PRVM\xa0=2;2\r\n", "\ufeffPRVM=2;2\r\n"])
def test_an_unseen_character_does_not_hide_a_label(line):
    data = HEAD + line.encode()
    assert (read(data).number("PRVM", "L"), write(read(data))) == (2, data)


def test_a_character_with_two_codes_is_written_with_the_one_it_came_with():
    line = b"CLIENT=\xfb\xfc\x8b\xb4\r\n"  # IBM's code for U+9AD9; cp932 writes NEC's.
    assert line.decode("cp932").encode("cp932") != line
    document = read(HEAD + line, encoding="cp932")
    assert document.text("CLIENT") == "\u9ad9\u6a4b"
    assert write(document) == HEAD + line
    assert write(document.set("JOB", "2")) == HEAD.replace(b"1", b"2") + line
