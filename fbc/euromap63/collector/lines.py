"""Cuts a piece of a growing file into whole lines, keeping count of their bytes."""

import re
from dataclasses import dataclass

from fbc.text import decode_line, marked_encoding

_LINE = re.compile(r"[^\r\n]*+(?:\r\n|\r|\n)|[^\r\n]++")


@dataclass(slots=True)
class Cut:
    skipped: int
    """Bytes before the first line: a byte-order mark, or the LF of a CRLF that came in two parts."""
    lines: list[str]
    sizes: list[int]
    rest: str
    """What follows the last line end."""


def wide_encoding(start: bytes) -> str:
    """UTF-16 or UTF-32 if a file's first bytes say so, else nothing."""
    mark, encoding = marked_encoding(start) or (b"", "")
    return "" if encoding == "utf-8" or (not mark and len(start) < 16) else encoding


def cut(before: bytes, data: bytes, wide: str, encoding: str) -> Cut:
    """`before` are the bytes that precede `data` in the file. It is empty only at the file's start."""
    if before:
        line_feed = "\n".encode(wide or "ascii")
        skipped = len(line_feed) * (
            before.endswith("\r".encode(wide or "ascii")) and data.startswith(line_feed)
        )
    else:
        skipped = len((marked_encoding(data) or (b"", ""))[0])
    data = data[skipped:]
    if wide:
        texts = _LINE.findall(data.decode(wide, "replace"))
        sizes = [len(text.encode(wide)) for text in texts]
    else:
        pieces = data.splitlines(keepends=True)
        sizes = list(map(len, pieces))
        texts = (
            list(map(bytes.decode, pieces))
            if data.isascii()
            else [decode_line(each, encoding) for each in pieces]
        )
    rest = ""
    if texts and not texts[-1].endswith(("\r", "\n")):
        rest = texts.pop()
        sizes.pop()
    return Cut(skipped, [text.rstrip("\r\n").lstrip("\x1a") for text in texts], sizes, rest)
