"""Cuts a machine's file into statements, whether or not it writes the EOC (3.2)."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from fbc.errors import Problem
from fbc.text import LINE_END

_PIECE = re.compile(r'"[^"]*+"?|(?<![^\s;])//[^\n]*+|;|[^";/]++|/')


@dataclass(frozen=True, slots=True)
class Statement:
    line: int
    text: str
    """Without comments and EOC. Line ends inside it are LF."""
    closed: bool
    """It ended with `;`."""
    cut: bool = False
    """The file ends inside it, so its last word may be a part of a longer one."""


def statements(text: str, start: re.Pattern[str]) -> Iterator[Statement]:
    """A statement ends at `;`, or before a line that `start` matches."""
    lines = LINE_END.split(text.rstrip("\x00"))
    starts = [0, *(index for index, line in enumerate(lines) if index and start.match(line))]
    for first, after in zip(starts, [*starts[1:], len(lines)], strict=True):
        yield from _split("\n".join(lines[first:after]), first + 1, last=after == len(lines))


def _split(block: str, line: int, *, last: bool) -> Iterator[Statement]:
    pieces: list[str] = []
    for piece in [*_PIECE.findall(block), ""]:
        if piece not in (";", ""):
            if not piece.startswith("//"):
                pieces.append(piece)
            continue
        raw = "".join(pieces)
        if body := raw.strip():
            unended = "\n" not in raw[len(raw.rstrip()) :] or raw.count('"') % 2 == 1
            first = line + raw[: len(raw) - len(raw.lstrip())].count("\n")
            yield Statement(first, body, closed=bool(piece), cut=last and not piece and unended)
        line += raw.count("\n")
        pieces = []


def missing_semicolon(found: list[Statement]) -> list[Problem]:
    """One warning for the file, at the first statement that lacks its EOC."""
    for statement in found:
        if not statement.closed:
            message = "the entry does not end with `;`"
            return [Problem("warning", message, statement.line, tolerance="missing-semicolon")]
    return []


def one_line(text: str) -> str:
    """Text that was wrapped over lines, as it was before."""
    return " ".join(part.strip() for part in text.split("\n")) if "\n" in text else text
