"""Bytes to text and back: the one place that knows marks, code pages and line ends."""

import codecs
import functools
import re
import unicodedata
from dataclasses import dataclass

from fbc.errors import InputError

DEFAULT_ENCODING = "cp1252"
CODE_PAGE_MEND = "Set ENCODING (or --encoding) to the code page of the file, such as cp1251 or gbk."
EOL = "\r\n"
LINE_END = re.compile(r"\r\n|\r|\n")

# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_A_HAN_CHARACTER = "\u4e00"
_STRAY_BYTE = re.compile(r"[\udc80-\udcff]")

# The symbols of cp1252 that stand in the places of other code pages' letters, and not within Western words.
_SYMBOL = r"[\xa1-\xa9\xac\xaf\xb1\xb3\xb6\xb8\xb9\xbc-\xbf\xf7\u0192\u02c6\u02dc\u201a\u201d-\u2021\u2030]"
_LETTER = r"[\xc0-\xd6\xd8-\xf6\xf8-\xff]"
_LETTER_OR_SYMBOL = r"[\xa1-\xff\u0152\u0153\u0160\u0161\u0178\u017d\u017e\u0192\u02c6\u02dc\u2013-\u203a]"
_SIGNS_OF_GARBLING = (
    # Control characters, stray bytes, private characters, phonetic signs: no machine's text has them.
    r"[\x80-\x9f\udc80-\udcff\ue000-\uf8ff\ufffd\u0250-\u0258\u025a-\u02af]",
    # Cyrillic, Greek or Chinese in a Western code page: a run of accented letters, or a whole word of them.
    rf"(?={_LETTER_OR_SYMBOL}{{0,3}}{_LETTER}){_LETTER_OR_SYMBOL}{{4}}",
    rf"(?<![^\W\d_]){_LETTER}{{2}}(?:{_LETTER}|{_SYMBOL})?(?![^\W\d_])",
    # Polish letters, or those of DOS, in a Western code page: symbols within a word.
    rf"(?:[A-Za-z]|{_LETTER}){_SYMBOL}++(?:[a-z]|{_LETTER})",
    # Japanese in a Western code page: every second byte is one of these.
    r"(?:[\u0192\u201a\u02c6\u2030\u0160\u2039\u0152\u017d\u2018-\u201d\u2022\u02dc].){3}",
    r"(?:[\u0192\u201a].){2}",
    # Signs that start a Japanese character or are a letter in DOS, and start no Western word.
    rf"(?<![^\W_])[\xa3\u02c6\u02dc\u2030\u2122](?:[a-z]|{_LETTER})|\u2039[^\u203a]*\u0152|[a-z]\u0178",
    # A Western accent in a multi-byte code page: it takes the next letter along.
    r"[A-Za-z][a-z][\u4e00-\u9fff\uff61-\uff9f][a-z]",
    # Windows letters in a DOS code page: lines of boxes within a word.
    r"[\u2500-\u259f][^\W\d_]|[^\W\d_][\u2500-\u259f]",
)
_GARBLED = re.compile("|".join(_SIGNS_OF_GARBLING))
# German and Nordic letters, with nothing else beside them that is not ASCII. Few garbled words are so.
_UMLAUTS = re.compile(r"(?<![^\x00-\x7f])[ÄÖÜäöüßÅåÆæØø]{2,}+(?![^\x00-\x7f])")
_WORD = re.compile(r"[^\W\d_]{2,}+")
_ALPHABETS = {"LATIN", "CYRILLIC", "ARMENIAN", "HEBREW", "ARABIC", "SYRIAC", "THAANA", "THAI"}
_EAST_ASIAN = re.compile(r"[\u3040-\u30ff\u4e00-\u9fff\uac00-\ud7a3]")
# What UTF-8 shows when it is read in these code pages by mistake, once that is undone.
_MISREAD_UTF8 = {
    "cp1252": re.compile(r"[\xa0-\u017f]"),
    **dict.fromkeys(("gbk", "cp932", "cp950", "cp949"), _EAST_ASIAN),
}


@dataclass(frozen=True, slots=True)
class Decoded:
    """A file's text, and what it takes to write the same bytes again."""

    text: str
    encoding: str
    mark: bytes = b""
    ending: str = ""
    """The final Ctrl-Z, if there was one."""


def marked_encoding(data: bytes) -> tuple[bytes, str] | None:
    """The byte-order mark and the encoding that the first bytes declare, if they declare one."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return mark, encoding
    # Our files start with ASCII, so UTF-16 without a mark shows in every second byte being zero.
    even, odd = data[0:16:2], data[1:16:2]
    if len(odd) >= 2 and all(even) and not any(odd):
        return b"", "utf-16-le"
    if len(odd) >= 2 and all(odd) and not any(even):
        return b"", "utf-16-be"
    return None


@functools.cache
def reading_order(encoding: str) -> tuple[str, ...]:
    """The encodings to try in turn on text without a byte-order mark.

    Short texts in GBK or Shift-JIS are often valid UTF-8 by chance, so such a code page goes first. It is
    never the default: someone has stated it. Any bytes are valid in a one-byte code page, so that goes last.
    """
    is_multi_byte = bool(_A_HAN_CHARACTER.encode(encoding, "ignore")) and not encoding.startswith("utf")
    if is_multi_byte:
        return (encoding, "utf-8", encoding)  # Where both fail, the stated one names the wrong byte.
    return ("utf-8", encoding)


def decode(
    data: bytes, encoding: str = DEFAULT_ENCODING, *, file: str = "", utf8_first: bool = False
) -> Decoded:
    """Read by the byte-order mark, else in the `reading_order` of `encoding`. Line ends stay as they are.

    `utf8_first` is for a format that is UTF-8 by its own standard, such as JSON.
    """
    mark, declared = marked_encoding(data) or (b"", "")
    body = data[len(mark) :]
    *preferred, used = (declared,) if declared else reading_order(encoding)
    if not declared and (utf8_first or data.isascii()):
        preferred = ["utf-8"]
    for candidate in preferred:
        try:
            return _without_ending(body.decode(candidate), candidate, mark)
        except UnicodeDecodeError:
            continue
    try:
        return _without_ending(body.decode(used), used, mark)
    except UnicodeDecodeError as error:
        before = body[: error.start].decode(used, "replace")
        line, column = position(before, len(before))
        raise InputError(
            f"byte 0x{body[error.start]:02X} is not {used} text",
            file=file,
            line=line,
            column=column,
            mend="Save the file as UTF-8, or set ENCODING to its code page.",
        ) from None


def decode_line(line: bytes, encoding: str) -> str:
    """One line of a machine's file. A byte that is no text is kept, for `has_stray_bytes` to find."""
    *preferred, last = reading_order(encoding)
    for candidate in preferred:
        try:
            return line.decode(candidate)
        except UnicodeDecodeError:
            continue
    return line.decode(last, "surrogateescape")


def decode_by_line(data: bytes, encoding: str) -> str:
    """A machine's file, in which one odd byte must not cost the other lines."""
    mark, declared = marked_encoding(data) or (b"", "")
    body = data[len(mark) :]
    if declared not in ("", "utf-8") or body.isascii():
        text = body.decode(declared or "ascii", "replace")
    else:
        text = "".join(decode_line(line, declared or encoding) for line in body.splitlines(keepends=True))
    return text.rstrip("\x1a")


def has_stray_bytes(text: str) -> bool:
    return _STRAY_BYTE.search(text) is not None


def with_stray_bytes_shown(text: str) -> str:
    """Writes each byte that `decode_line` could not read in the form `\\x81`."""
    return _STRAY_BYTE.sub(lambda match: f"\\x{ord(match[0]) & 0xFF:02x}", text)


def looks_garbled(text: str) -> bool:
    """Whether text seems to have been read in the wrong code page.

    No code page marks itself, so this goes by what no language writes. It cannot tell apart code pages
    that differ only in which accents they have.
    """
    if text.isascii():
        return False
    if _GARBLED.search(_UMLAUTS.sub("a", text)) or _is_misread_utf8(text):
        return True
    return any(_mixes_alphabets(word) for word in _WORD.findall(text) if not word.isascii())


def _is_misread_utf8(text: str) -> bool:
    for code_page, letters in _MISREAD_UTF8.items():
        try:
            undone = text.encode(code_page).decode("utf-8")
        except UnicodeError:
            continue
        if letters.search(undone):
            return True
    return False


def _mixes_alphabets(word: str) -> bool:
    alphabets = {unicodedata.name(letter, "").partition(" ")[0] for letter in word}
    return len(alphabets & _ALPHABETS) > 1


def _without_ending(text: str, encoding: str, mark: bytes) -> Decoded:
    kept = text.rstrip("\x1a")
    return Decoded(kept, encoding, mark, text[len(kept) :])


def lines(text: str) -> list[str]:
    """Split at CR, LF or both. `str.splitlines` also splits at form feeds and other data."""
    parts = LINE_END.split(text)
    return parts[:-1] if not parts[-1] else parts


def position(text: str, offset: int) -> tuple[int, int]:
    """The line and column of `text[offset]`."""
    before = text[:offset]
    ends = before.count("\n") + before.count("\r") - before.count("\r\n")
    return ends + 1, offset - max(before.rfind("\n"), before.rfind("\r"))


def printable(text: str, limit: int = 500) -> str:
    """Text from outside as one line that cannot forge a log entry or steer a terminal."""
    shown = _CONTROL.sub(lambda match: repr(match[0])[1:-1], text[:limit])
    shown = shown.encode("utf-8", "backslashreplace").decode()
    return shown + "..." if len(text) > limit else shown
