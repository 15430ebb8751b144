import codecs

import pytest

from fbc.errors import InputError
from fbc.text import decode, lines, position


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (b"", "cp1252"),
        (b"", "utf-16-le"),
        (b"", "utf-16-be"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (codecs.BOM_UTF32_LE, "utf-32-le"),
    ],
)
def test_every_encoding_gives_the_same_text(mark, encoding):
    read = decode(mark + "SetDescPrt=Größe €\r\n\x1a".encode(encoding))
    assert (read.text, read.encoding, read.mark, read.ending) == (
        "SetDescPrt=Größe €\r\n",
        encoding,
        mark,
        "\x1a",
    )


def test_a_byte_outside_the_code_page_is_located():
    with pytest.raises(InputError, match=r"a\.job:2:3: byte 0x81 is not cp1252 text.*ENCODING"):
        decode(b"a\r\nGr\x81n", file="a.job")
    assert decode(b"Gr\x81n", "cp850").text == "Grün"


def test_lines_end_at_cr_lf_or_both_and_nowhere_else():
    text = "a\r\nb\rc\n\nd\x0ce\x85f\n"
    assert lines(text) == ["a", "b", "c", "", "d\x0ce\x85f"]
    assert position(text, text.index("e")) == (5, 3)
