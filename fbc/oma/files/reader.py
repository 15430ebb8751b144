"""Bytes to a document. Whatever is text is kept; `check` says what is wrong with it."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import cast

from lark import Token

from fbc import grammar
from fbc.errors import InputError
from fbc.oma.files.document import Document
from fbc.oma.files.encrypted import block_spans
from fbc.oma.files.labels import LabelTable, standard_labels
from fbc.oma.files.records import Entry, Line, Record, Rows
from fbc.text import DEFAULT_ENCODING, Decoded, decode, marked_encoding

MAX_BYTES = 64 * 2**20
MAX_FIELDS = 10_000
MAX_LINES = 200_000
"""Each line costs far more memory than its bytes. The largest real datasets have a few thousand."""

_UNSEEN = " \t\xa0\u200b\ufeff"  # Pasting and joining files leave these round a label.
_OTHER_FORMAT = re.compile(rb'FMT[ \t]*=[ \t"]*0*(?:[2-9]|1[0-9])', re.IGNORECASE)
_RADIAL_ROW = re.compile(rb"(?<=[\r\n])((?:[0-9]+!)?(?:R|A|ZA?|T|S[ADW]?)[ \t]*=[^\r\n]*)")
_AFTER_LINE = re.compile(r"(?<=\n)|(?<=\r)(?!\n)")
_DECLARES_UTF8 = re.compile(rb'TXTENC[ \t]*=[ \t"]*UTF-?8[ \t"]*(?:[\r\n]|$)', re.IGNORECASE)


def read(
    data: bytes,
    *,
    file: str = "",
    encoding: str = DEFAULT_ENCODING,
    labels: LabelTable | None = None,
    limit: int = MAX_BYTES,
) -> Document:
    """`encoding` applies to text without a byte-order mark or TXTENC=UTF-8.

    It is tried before UTF-8 if it is a multi-byte code page, and else after it.
    """
    if len(data) > limit:
        raise InputError(f"it has {len(data):,} bytes, and the limit is {limit:,}", file=file)
    if len(data) > 2 * MAX_LINES and max(data.count(b"\n"), data.count(b"\r")) > MAX_LINES:
        raise InputError(f"it has more than {MAX_LINES:,} lines", file=file)
    decoded = _decoded(data, encoding, file)
    entries = tuple(_entries(decoded.text, file))
    labels, spellings = labels or standard_labels(), _spellings(data, decoded.encoding)
    return Document(entries, file, decoded.encoding, decoded.mark, decoded.ending, labels, spellings)


def _spellings(data: bytes, encoding: str) -> dict[str, bytes]:
    """Some code pages, such as cp932, have two codes for one character."""
    if encoding.startswith("utf"):
        return {}
    texts = ((row.decode(encoding, "replace"), row) for row in data.splitlines() if not row.isascii())
    return {text: row for text, row in texts if text.encode(encoding, "replace") != row}


def _decoded(data: bytes, encoding: str, file: str) -> Decoded:
    if data.isascii():
        return decode(data, encoding, file=file)
    if _DECLARES_UTF8.search(data):
        encoding = "utf-8"
    mark, declared = marked_encoding(data) or (b"", "utf-8")
    pieces = _text_and_binary(data[len(mark) :]) if declared == "utf-8" else [data]
    if len(pieces) == 1:
        return decode(data, encoding, file=file)
    # Find the encoding without what is no text, and carry that as escaped bytes.
    decoded = decode(mark + b"=".join(pieces[::2]), encoding, file=file)
    codecs = (decoded.encoding, "ascii")
    text = "".join(piece.decode(codecs[at % 2], "surrogateescape") for at, piece in enumerate(pieces))
    return replace(decoded, text=text.removesuffix(decoded.ending))


def _text_and_binary(data: bytes) -> list[bytes]:
    """Pieces that are text, and between each two an encrypted block or a row that may be binary."""
    pieces, done = [], 0
    for start, end in block_spans(data.decode("latin-1")):
        pieces += [*_text_and_rows(data[done:start]), data[start:end]]
        done = end
    return pieces + _text_and_rows(data[done:])


def _text_and_rows(data: bytes) -> list[bytes]:
    return _RADIAL_ROW.split(data) if _OTHER_FORMAT.search(data) else [data]


def _entries(text: str, file: str) -> Iterator[Entry]:
    done, line = 0, 1
    for start, end in block_spans(text):
        before, block = text[done:start], text[start:end]
        yield from _parsed(before, file, line)
        line += _line_ends(before)
        yield _encrypted_block(block, line)
        line += _line_ends(block)
        done = end
    yield from _parsed(text[done:], file, line)


def _encrypted_block(text: str, line: int) -> Record:
    opening, *rest = _AFTER_LINE.split(text, maxsplit=1)
    label, _, value = _first_line(opening).partition("=")
    return Record(label.strip(_UNSEEN), value, "", line, opening, "".join(rest))


def _line_ends(text: str) -> int:
    return text.count("\n") + text.count("\r") - text.count("\r\n")


def _parsed(text: str, file: str, first_line: int) -> Iterator[Entry]:
    # The parser counts lines by LF, which is right unless some end in a bare CR.
    bare_cr = "\r" in text and re.search(r"\r(?!\n)", text) is not None
    line = first_line
    for token in cast(list[Token], grammar.parser("oma").parse(text).children):
        raw = token.value
        if not bare_cr:
            line = first_line + (token.line or 1) - 1
        if token.type == "OTHER":
            yield Line(raw, line)
        else:
            lead = raw[: raw.index("=") + 1]
            block, label = _block_and_label(lead[:-1].strip(_UNSEEN) or lead[:-1].strip(" \t"))
            if token.type == "ROWS":
                yield Rows(label.upper(), lead, raw, block, line)
            elif raw.count(";") >= MAX_FIELDS:
                raise InputError(f"this record has more than {MAX_FIELDS:,} fields", file=file, line=line)
            else:
                yield Record(label, _first_line(raw)[len(lead) :], block, line, raw)
        if bare_cr:
            line += _line_ends(raw)


def _block_and_label(name: str) -> tuple[str, str]:
    block, _, label = name.partition("!")
    return (block, label) if label and block.isascii() and block.isdigit() else ("", name)


def _first_line(text: str) -> str:
    return text.partition("\r")[0].partition("\n")[0]
