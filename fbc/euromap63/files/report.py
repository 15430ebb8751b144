"""The report file (2.8.2.1), read whole or while it grows."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from pydantic_core import from_json

from fbc.errors import InputError, Problem
from fbc.euromap63.files.values import (
    PSEUDO_TOKENS,
    Value,
    is_quoted,
    is_text_token,
    is_unclosed,
    read_number,
    read_value,
    split_fields,
    unquote,
)
from fbc.text import EOL, lines

MAX_COLUMNS = 10_000

Growth = Literal["growing", "quiet", "finished"]
"""Whether more may follow: at any moment; not for now, since the file has settled; never."""

_TOKEN = re.compile(r'(?:[^\s",;\[\x00-\x1f]++|\[[0-9*, ]*+\])++')
_STANDARD_TOKEN = re.compile(r"@|(?:Act|Set)[A-Z]")
# Type, unit and function (2.8.1). That tells a token from a text such as the cycle status `SetUp`.
_FULL_TOKEN = re.compile(r"@|(?:Act|Set)[A-Z][a-z]++[A-Z]")
_CLOCK = re.compile(r"[0-9]{1,2}:[0-9]{2}")
_PLAIN_NUMBER = re.compile(r" *+(?:-?(?:0|[1-9][0-9]*+)(?:\.[0-9]++)?|\?) *+")
# Turns digits into 0, what else plain numbers hold into a comma, and all other bytes into x.
_SHAPES = bytes(48 if byte in b"0123456789" else 44 if byte in b"-.,? " else 120 for byte in range(256))
_TOO_MANY_DIGITS = b"0" * 33
_WRAP_WIDTH = range(900, 1100)
_MOST_PARTS = 2_000


class Row(NamedTuple):
    columns: tuple[str, ...]
    values: list[Value]


@dataclass(frozen=True, slots=True)
class Unreadable:
    index: int
    """Of its first line, among the lines given."""
    text: str
    reason: str


@dataclass(slots=True)
class Reading:
    rows: list[Row] = field(default_factory=list)
    unreadable: list[Unreadable] = field(default_factory=list)
    taken: int = 0
    """How many lines are dealt with. Give the others again, with what follows them."""
    tolerated: dict[str, tuple[int, str]] = field(default_factory=dict)
    """By the name of each departure from the standard: the index of its first line, and what it is."""


@dataclass(frozen=True, slots=True)
class Report:
    columns: tuple[str, ...]
    """Of all its headers together."""
    rows: list[list[Value]]
    problems: tuple[Problem, ...] = ()


def write_header(tokens: Iterable[str]) -> str:
    return ",".join(tokens) + EOL


def write_row(fields: Iterable[str]) -> str:
    """`fields` come from `format_value`, `format_date` and `format_time`."""
    return ",".join(fields) + EOL


class _ShortCut:
    """For the usual row: its plain numbers are JSON, which is read in one call. The rest go `singly`."""

    def __init__(self, singly: set[int], is_text: list[bool]) -> None:
        self.singly = sorted(singly)
        self._is_text = is_text
        width = self._width = len(is_text)
        # Only the ends of a line are split, as far as the last column that goes singly.
        self._front = max((index + 1 for index in singly if index < width // 2), default=0)
        self._back = max((width - index for index in singly if index >= width // 2), default=0)
        if self._front + self._back == width:
            self._front, self._back = width - 1, 0
        self._pieces = self._front + 1 + self._back
        self._places = [i if i < self._front else i - width + self._pieces for i in reversed(self.singly)]

    def values(self, line: str) -> list[Value] | None:
        if "\x00" in line or ";" in line or line.count(",") != self._width - 1:
            return None
        pieces = line.split(",", self._front)
        pieces += pieces.pop().rsplit(",", self._back)
        others = [pieces.pop(place) for place in self._places]
        numbers = ",".join(pieces).encode("ascii", "backslashreplace")
        shape = numbers.translate(_SHAPES)
        if not pieces or b"x" in shape or _TOO_MANY_DIGITS in shape:
            return None
        try:
            values: list[Value] = from_json(b"[%b]" % numbers.replace(b"?", b"null"))
        except ValueError:
            return None
        for index in self.singly:
            other = others.pop()
            if "[" in other or ('"' in other and not is_quoted(other.strip())):
                return None
            values.insert(index, read_value(other, text=self._is_text[index]))
        return values if len(values) == self._width else None


class ReportReader:
    """Turns whole lines into rows. `header` is all its state, so a reader can be made again from it.

    A report that has lost its header is read by the `header` given here. `text_tokens` adds to the
    standard's tokens whose values are text.
    """

    def __init__(
        self, header: str = "", *, text_tokens: Collection[str] = (), max_columns: int = MAX_COLUMNS
    ) -> None:
        self._text_tokens = text_tokens
        self._max_columns = max_columns
        self._switch(header)

    def _switch(self, header: str) -> None:
        tokens = [_token(each) for each in split_fields(header.replace("\n", ""))] if header else []
        self.header = header
        """With LF where it was wrapped."""
        self._may_wrap = "\n" in header or len(header) < _WRAP_WIDTH.stop
        self._width = len(tokens)
        """One more than there are columns, if each line ends with a delimiter."""
        self.columns = tuple(tokens[:-1] if tokens and not tokens[-1] else tokens)
        self._known = {*self.columns, *PSEUDO_TOKENS}
        self._is_text = [is_text_token(token) or token in self._text_tokens for token in self.columns]
        self._short_cut: _ShortCut | None = None

    def read(self, physical: Sequence[str], growth: Growth) -> Reading:
        reading = Reading()
        while reading.taken < len(physical):
            index = reading.taken
            line = physical[index]
            ends_here = index + 1 < len(physical) and not physical[index + 1].startswith(" ")
            if ends_here and self._short_cut and (values := self._short_cut.values(line)):
                reading.rows.append(Row(self.columns, values))
                reading.taken += 1
                continue
            if not line.strip(", \t\x1a"):
                reading.taken += 1
                continue
            take = self._take_header if self._is_header(line) else self._take_row
            take(physical, growth, reading)
            if reading.taken == index:
                break
        return reading

    def _is_header(self, line: str) -> bool:
        if not _could_be_token(line.partition(",")[0].partition("[")[0].strip(' \t"')):
            return False
        fields = [each.strip() for each in split_fields(line.rstrip(", \t;"))]
        # A wrap may cut the last token inside its brackets.
        tokens = [unquote(each) for each in split_fields(re.sub(r"\[[0-9, ]*+$", "", line.rstrip(", \t;")))]
        if not all(map(_could_be_token, tokens)):
            return False
        bare = [each for each in fields if not each.startswith('"')]
        if not self.columns:
            return len(bare) == len(fields) or any(
                token in PSEUDO_TOKENS or _STANDARD_TOKEN.match(token) for token in tokens
            )
        # A row may be all text, so one quoted value that looks like a token proves nothing.
        most = 2 * sum(map(self._is_token, tokens)) > len(tokens) > 1
        return most or any(map(self._is_token, bare)) or tuple(map(_token, tokens)) == self.columns

    def _is_token(self, text: str) -> bool:
        return text in self._known or _FULL_TOKEN.match(text) is not None

    def _take_header(self, physical: Sequence[str], growth: Growth, reading: Reading) -> None:
        first = reading.taken
        after = first + 1
        while after < len(physical) and _continues_header(physical[after - 1], physical[after]):
            after += 1
        may_go_on = growth == "growing" or (growth == "quiet" and len(physical[-1]) in _WRAP_WIDTH)
        if after == len(physical) and may_go_on:
            return
        parts = [physical[first], *(part[1:] for part in physical[first + 1 : after])]
        header = "\n".join(parts).rstrip().rstrip(";")
        reading.taken = after
        if after > first + 1:
            reading.tolerated.setdefault("wrapped-line", (first, "the line goes on in the next"))
        if header.count(",") >= self._max_columns and len(split_fields(header)) > self._max_columns:
            reading.unreadable.append(Unreadable(first, header, f"more than {self._max_columns:,} columns"))
            header = ""
        elif self.header and first:
            reading.tolerated.setdefault(
                "second-header", (first, "a further header; its columns apply from here")
            )
        self._switch(header)

    def _take_row(self, physical: Sequence[str], growth: Growth, reading: Reading) -> None:
        first = reading.taken
        after = first + 1
        line = physical[first]
        fields = split_fields(line)
        while after < min(len(physical), first + _MOST_PARTS) and physical[after].startswith(" "):
            longer = line + physical[after][1:]
            more = split_fields(longer)
            # A full row goes on only if it was cut inside its last value.
            cut_in_last = len(more) == self._width > 1 and len(physical[after - 1]) in _WRAP_WIDTH
            ends_open = len(more) == self._width > 1 and line.endswith(",")
            if not (self._is_short(line, fields) or cut_in_last or ends_open) or self._overruns(
                line, longer, more
            ):
                break
            line, fields, after = longer, more, after + 1
        if after == len(physical) and self._may_go_on(line, fields, physical[-1], growth):
            return
        reading.taken = after
        if after > first + 1:
            reading.tolerated.setdefault("wrapped-line", (first, "the line goes on in the next"))
        try:
            reading.rows.append(Row(self.columns, self._values(line, fields)))
        except InputError as error:
            reading.unreadable.append(Unreadable(first, line, error.message))

    def _is_short(self, line: str, fields: list[str]) -> bool:
        return len(fields) < self._width or line.count('"') % 2 == 1

    def _overruns(self, line: str, longer: str, more: list[str]) -> bool:
        """Whether the next line is a padded row of its own, after one that was left unfinished."""
        whole_row = len(more) - line.count(",") >= self._width > 1 and ("," in line or line[0] == " ")
        return whole_row or (len(more) > self._width and longer.count('"') % 2 == 0)

    def _may_go_on(self, line: str, fields: list[str], last: str, growth: Growth) -> bool:
        if growth == "finished":
            return False
        at_the_width = self._may_wrap and len(last) in _WRAP_WIDTH
        return self._is_short(line, fields) or (growth == "growing" and at_the_width)

    def _values(self, line: str, fields: list[str]) -> list[Value]:
        if not self.columns:
            if ";" in line.rstrip("; ") or "\t" in line.strip():
                raise InputError("the values are separated by semicolons or tabs, not by commas")
            raise InputError("no header names the columns")
        if "\x00" in line:
            raise InputError("the line holds NUL bytes")
        if '"' in line and any(map(is_unclosed, fields)):
            raise InputError("a quotation mark is not closed")
        if len(fields) == self._width > len(self.columns) and not fields[-1].strip():
            fields = fields[:-1]
        if len(fields) != len(self.columns):
            raise InputError(f"{len(fields)} values for {len(self.columns)} columns")
        fields[-1] = fields[-1].rstrip().rstrip(";")
        odd = (i for i, each in enumerate(fields) if self._is_text[i] or not _PLAIN_NUMBER.fullmatch(each))
        self._short_cut = _ShortCut(
            {*odd, *(self._short_cut.singly if self._short_cut else ())}, self._is_text
        )
        return [read_value(each, text=text) for each, text in zip(fields, self._is_text, strict=True)]


def _token(field: str) -> str:
    token = unquote(field).replace(" ", "")
    return token.upper() if token.upper() in PSEUDO_TOKENS else token


def _could_be_token(text: str) -> bool:
    return (
        bool(_TOKEN.fullmatch(text)) and text != "?" and read_number(text) is None and not _CLOCK.match(text)
    )


def _continues_header(before: str, line: str) -> bool:
    if not line.startswith(" ") or not line.strip():
        return False
    if re.match(r" [0-9,]*+\]", line):
        return True
    whole = [each.strip() for each in split_fields(re.sub(r"\[[0-9, ]*+$", "", line.strip(", ")))]
    # The first piece may be the end of a token, which can be all digits.
    if len(before) in _WRAP_WIDTH and len(whole) > 1:
        whole = whole[1:]
    return all(map(_could_be_token, whole)) and (
        len(before) in _WRAP_WIDTH
        or any(_STANDARD_TOKEN.match(each) for each in whole)
        or before.endswith(",")
    )


def starts_with_header(line: str) -> bool:
    """Whether a file with this first line is a report."""
    reader = ReportReader()
    reader.read([line], "finished")
    columns = reader.columns
    return any(each in PSEUDO_TOKENS or _STANDARD_TOKEN.match(each) for each in columns) or len(columns) > 1


def read_report(text: str, *, header: str = "", text_tokens: Collection[str] = ()) -> Report:
    """A finished report. Where its header changes, a row has None in the columns that it lacks."""
    reader = ReportReader(header, text_tokens=text_tokens)
    physical = lines(text.rstrip("\x00"))
    reading = reader.read(physical, "finished")
    problems = [
        Problem("warning", message, index + 1, tolerance=name)
        for name, (index, message) in reading.tolerated.items()
    ]
    problems += [Problem("error", each.reason, each.index + 1) for each in reading.unreadable]
    if physical and not text.rstrip("\x00").endswith(("\r", "\n")):
        message = "the last line has no line end, so its last value may be cut short"
        problems.append(Problem("warning", message, len(physical), tolerance="missing-line-end"))
    layouts = list(dict.fromkeys([*(row.columns for row in reading.rows), reader.columns]))
    if len(layouts) == 1:
        return Report(layouts[0], [row.values for row in reading.rows], tuple(problems))
    columns = tuple(dict.fromkeys(token for layout in layouts for token in layout))
    keyed = (dict(zip(row.columns, row.values, strict=True)) for row in reading.rows)
    return Report(columns, [[row.get(token) for token in columns] for row in keyed], tuple(problems))
