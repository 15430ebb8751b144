# ruff: noqa: RUF001 - texts in many alphabets
import codecs

import pytest

from fbc.errors import InputError
from fbc.text import decode, decode_by_line, lines, looks_garbled, position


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


@pytest.mark.parametrize(
    ("encoding", "text"), [("gbk", "一模"), ("cp932", "ﾃｽ"), ("big5", "癒"), ("euc_kr", "치")]
)
def test_a_stated_multi_byte_code_page_wins_over_a_guess_of_utf_8(encoding, text):
    data = text.encode(encoding)
    assert data.decode("utf-8") != text
    assert decode(data, encoding).text == decode_by_line(data, encoding) == text
    assert decode(text.encode("utf-8-sig"), encoding).text == text
    assert decode(data, encoding, utf8_first=True).encoding == "utf-8"


def test_utf_8_is_read_where_the_stated_code_page_cannot_be_meant():
    assert decode('"模"'.encode(), "gbk").text == '"模"'
    assert decode("Tür".encode(), "cp1251").text == "Tür"


WORDS = {
    "cp1251": ["Крышка синяя", "Иван", "Цех 2"],
    "cp1253": ["Καπάκι"],
    "cp1255": ["מכסה"],
    "cp1250": ["Pokrywka żółta", "Wałek"],
    "cp850": ["Gehäuse", "Tür", "Größe"],
    "cp866": ["Крышка"],
    "gbk": ["模具", "蓝色盖子", "托"],
    "cp932": ["カバー", "金型温度", "ふた"],
    "euc_kr": ["금형"],
}


@pytest.mark.parametrize(("encoding", "word"), [(page, word) for page in WORDS for word in WORDS[page]])
def test_text_in_another_code_page_is_noticed(encoding, word):
    assert not looks_garbled(word)
    assert looks_garbled(decode_by_line(word.encode(encoding), "cp1252"))


@pytest.mark.parametrize(
    ("word", "written", "read"),
    [
        ("Gehäuse", "cp1252", "cp1251"),
        ("Gehäuse", "cp1252", "gbk"),
        ("模具", "utf-8", "gbk"),
        ("Tür", "utf-8", "cp1252"),
    ],
)
def test_text_in_a_wrongly_stated_code_page_is_noticed(word, written, read):
    assert looks_garbled(word.encode(written).decode(read))


@pytest.mark.parametrize(
    "text",
    [
        "Größe", "Maße Ø12×3", "Öl 45 °C ±2", "cm³/s", "µm", "été à Noël", "ação nº 3", "¿Está?",
        "Jäähdytys", "Þórður",
        "„Tür“", "l’été", "«à»", "½ Zoll", "küçüğü", "příští", "A模具b", "PP材料", "Ø½", "Δp", "Крышка PP",
    ],
)  # fmt: skip
def test_ordinary_text_is_not_taken_for_garbled(text):
    assert not looks_garbled(text)


@pytest.mark.parametrize("text", ["ÄÖÜ", "Test äöüß", "æøå", "£12", "Cap™ blue"])
def test_western_letters_in_a_row_are_not_garbled(text):
    assert not looks_garbled(text)


@pytest.mark.parametrize(("text", "code_page"), [("金型", "cp932"), ("Łódź", "cp1250"), ("Öl", "cp437")])
def test_short_words_of_other_code_pages_are_garbled(text, code_page):
    assert looks_garbled(text.encode(code_page).decode("cp1252"))
