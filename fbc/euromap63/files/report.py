"""The report file (2.8.2.1), read whole or while it grows."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from fbc.errors import InputError, Problem
from fbc.euromap63.files import layout, units
from fbc.euromap63.files.columns import (
    KnownTokens,
    ListedType,
    decimal_marks,
    note_quoted_numbers,
    read_field,
)
from fbc.euromap63.files.dates import DateOrder, Dates, is_standard_date, read_time
from fbc.euromap63.files.plain_rows import PlainRows
from fbc.euromap63.files.remarks import Remarks
from fbc.euromap63.files.values import CLOCK, DELIMITERS, Value, is_unclosed, split_fields
from fbc.text import EOL, lines, with_stray_bytes_shown

MAX_COLUMNS = 10_000

Growth = Literal["growing", "quiet", "finished"]
"""Whether more may follow: at any moment; not for now, since the file has settled; never."""

_WRAP_WIDTH = range(900, 1100)
_MOST_PARTS = 2_000
_MOST_TITLE_LINES = 20
NO_HEADER = "no header names the columns"
_A_NUMBER_FIELD = re.compile(r'(?:^|[,;|\t])[ "]*+[-+]?[0-9][0-9.:]*+[ "]*+(?:$|[,;|\t])')


class Row(NamedTuple):
    columns: tuple[str, ...]
    values: list[Value]


@dataclass(frozen=True, slots=True)
class Unreadable:
    index: int
    """Of its first line, among the lines given."""
    text: str
    reason: str
    may_be_a_shot: bool = True


@dataclass(slots=True)
class Reading:
    rows: list[Row] = field(default_factory=list)
    starts: list[int] = field(default_factory=list)
    """The index of each row's first line."""
    unreadable: list[Unreadable] = field(default_factory=list)
    taken: int = 0
    """How many lines are dealt with. Give the others again, with what follows them."""
    remarks: Remarks = field(default_factory=Remarks)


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


class ReportReader:
    """Turns whole lines into rows. `header` and `dates` are all its state, so it can be made again from them.

    A report that has lost its header is read by the `header` given here.
    """

    def __init__(
        self,
        header: str = "",
        *,
        known: KnownTokens | None = None,
        dates: Dates | None = None,
        max_columns: int = MAX_COLUMNS,
    ) -> None:
        self._known = known or KnownTokens()
        self._dates = dates or Dates()
        self._max_columns = max_columns
        self._switch(header)

    def _switch(self, header: str) -> None:
        self.header = header
        """With LF where it was wrapped."""
        self._may_wrap = "\n" in header or len(header) < _WRAP_WIDTH.stop
        whole = header.replace("\n", "")
        self._delimiter = layout.header_delimiter(whole)
        tokens = list(layout.header_tokens(whole)) if header else []
        self._width = len(tokens)
        """More than there are columns, if each line ends with a delimiter."""
        while tokens and not tokens[-1]:
            tokens.pop()
        self._columns = [self._known.column(token or f"column{n}") for n, token in enumerate(tokens, 1)]
        self.columns = tuple(column.token for column in self._columns)
        self._plain_rows: PlainRows | None = None

    def read(self, physical: Sequence[str], growth: Growth, *, at_start: bool = False) -> Reading:
        """With `at_start`, the first of the lines is the first of its file."""
        reading = Reading()
        while reading.taken < len(physical):
            index = reading.remarks.index = reading.taken
            line = physical[index]
            ends_here = index + 1 < len(physical) and not physical[index + 1].startswith(" ")
            values = self._plain_rows.values(line) if ends_here and self._plain_rows else None
            if values and line != self.header:
                reading.rows.append(Row(self.columns, values))
                reading.starts.append(index)
                reading.taken += 1
            elif layout.EMPTY_LINE.fullmatch(line) and not self._is_row_of_empty_texts(line):
                reading.taken += 1
            elif layout.is_header(line, self.header, self._columns, self._known) or (
                at_start and not index and layout.is_strange_header(physical[:2], self._columns)
            ):
                self._take_header(physical, growth, reading)
            else:
                self._take_row(physical, growth, reading)
            if reading.taken == index:
                break
        self._respell_moments(reading)
        return reading

    def _is_row_of_empty_texts(self, line: str) -> bool:
        """A spreadsheet that quotes every field, the header's too, also quotes those of an empty line."""
        return '""' in line and bool(self._columns) and not self.header.startswith('"')

    def _take_header(self, physical: Sequence[str], growth: Growth, reading: Reading) -> None:
        first = reading.taken
        after = first + 1
        while after < len(physical) and layout.continues_header(
            physical[after - 1], physical[after], at_wrap_width=len(physical[after - 1]) in _WRAP_WIDTH
        ):
            after += 1
        may_go_on = growth == "growing" or (growth == "quiet" and len(physical[-1]) in _WRAP_WIDTH)
        if after == len(physical) and may_go_on:
            return
        header = "\n".join([physical[first], *(part[1:] for part in physical[first + 1 : after])])
        delimiter = layout.header_delimiter(header.replace("\n", ""))
        if delimiter == ",":
            header = header.rstrip().rstrip(";")
        reading.taken = after
        remarks = reading.remarks
        if not reading.rows and len(reading.unreadable) <= _MOST_TITLE_LINES:
            reading.unreadable = list(map(_above_a_header, reading.unreadable))
        if after > first + 1:
            remarks.add("wrapped-line", "the line goes on in the next")
        if header.count(delimiter) >= self._max_columns and (
            len(split_fields(header, delimiter)) > self._max_columns
        ):
            reason = f"more than {self._max_columns:,} columns"
            reading.unreadable.append(Unreadable(first, with_stray_bytes_shown(header), reason))
            header = ""
        elif self.header and (reading.rows or reading.unreadable):
            remarks.add("second-header", "a further header; its columns apply from here")
        self._switch(remarks.checked_text(header, "the header"))

    def _take_row(self, physical: Sequence[str], growth: Growth, reading: Reading) -> None:
        first = reading.taken
        delimiter = layout.row_delimiter(physical[first], self._columns, self._delimiter)
        line, fields, after = self._unwrapped(physical, first, delimiter)
        if after == len(physical) and self._may_go_on(line, fields, physical[-1], growth):
            return
        reading.taken = after
        if after > first + 1:
            reading.remarks.add("wrapped-line", "the line goes on in the next")
        try:
            fields = self._one_for_each_column(line, fields, delimiter)
        except InputError as error:
            reading.unreadable.append(Unreadable(first, with_stray_bytes_shown(line), error.message))
            return
        is_first = not reading.rows and first > 0 and after < len(physical)
        if units.is_units_row(fields, self._columns) or (
            is_first and units.are_units_of(fields, split_fields(physical[after], delimiter), self._columns)
        ):
            reading.remarks.add("units-row", "a line of units is not a shot, and is left out")
        elif units.holds_no_shot(fields, self._columns):
            reason = "the line has words where numbers belong"
            reading.unreadable.append(Unreadable(first, with_stray_bytes_shown(line), reason, False))
        else:
            reading.rows.append(Row(self.columns, self._values(fields, delimiter, reading.remarks)))
            reading.starts.append(first)
            if delimiter == "," and self._width == len(self.columns) and after < len(physical):
                singly = self._plain_rows.singly if self._plain_rows else ()
                self._plain_rows = PlainRows(self._columns, fields, singly)

    def _unwrapped(self, physical: Sequence[str], first: int, delimiter: str) -> tuple[str, list[str], int]:
        """A row's whole line, its fields, and the index of the line that follows it."""
        after = first + 1
        line = physical[first]
        fields = split_fields(line, delimiter)
        while after < min(len(physical), first + _MOST_PARTS) and physical[after].startswith(" "):
            longer = line + physical[after][1:]
            more = split_fields(longer, delimiter)
            # A full row goes on only if it was cut inside its last value.
            cut_in_last = len(more) == self._width > 1 and len(physical[after - 1]) in _WRAP_WIDTH
            ends_open = len(more) == self._width > 1 and line.endswith(delimiter)
            if not (self._is_short(line, fields) or cut_in_last or ends_open):
                break
            if self._overruns(line, longer, more, delimiter):
                break
            line, fields, after = longer, more, after + 1
        if after < len(physical) and line.count('"') % 2 and physical[after].count('"') % 2:
            # A text with a line end in it.
            longer = f"{line}\n{physical[after]}"
            more = split_fields(longer, delimiter)
            if any(map(is_unclosed, fields)) and len(more) == self._width and not any(map(is_unclosed, more)):
                return longer, more, after + 1
        return line, fields, after

    def _is_short(self, line: str, fields: list[str]) -> bool:
        if len(fields) < self._width:
            return True
        # The inch mark of `5" pipe` opens no text. A text that is cut after a doubled quote looks closed.
        return line.count('"') % 2 == 1 and any(is_unclosed(each) or '""' in each for each in fields)

    def _overruns(self, line: str, longer: str, more: list[str], delimiter: str) -> bool:
        """Whether the next line is a padded row of its own, after one that was left unfinished."""
        adds_a_row = len(more) - line.count(delimiter) >= self._width > 1
        whole_row = adds_a_row and (delimiter in line or line[0] == " ")
        return whole_row or (len(more) > self._width and longer.count('"') % 2 == 0)

    def _may_go_on(self, line: str, fields: list[str], last: str, growth: Growth) -> bool:
        if growth == "finished":
            return False
        at_the_width = self._may_wrap and len(last) in _WRAP_WIDTH
        return self._is_short(line, fields) or (growth == "growing" and at_the_width)

    def _one_for_each_column(self, line: str, fields: list[str], delimiter: str) -> list[str]:
        """Raises InputError unless it is sure which value belongs to which column."""
        count = len(self.columns)
        if not count:
            raise InputError(NO_HEADER)
        if "\x00" in line:
            raise InputError("the line holds NUL bytes")
        if '"' in line and any(map(is_unclosed, fields)):
            raise InputError("a quotation mark is not closed")
        if len(fields) > 1 and not fields[-1].strip():
            # A last semicolon is also the standard's end of a command.
            spare = self._width - count or int(delimiter != "," and len(fields) == count + 1)
            if spare and not "".join(fields[-spare:]).strip():
                fields = fields[:-spare]
        if len(fields) != count:
            raise InputError(f"{len(fields)} values for {count} columns")
        fields[-1] = fields[-1].rstrip().rstrip(";")
        others = DELIMITERS.replace(delimiter, "").replace(",", "")
        if any(each in line for each in others) and layout.mixes_delimiters(fields, self._columns):
            raise InputError("the line mixes delimiters, so it is not sure which value is which")
        return fields

    def _values(self, fields: list[str], delimiter: str, remarks: Remarks) -> list[Value]:
        marks = "."
        if delimiter != ",":
            name = layout.delimiter_name(delimiter)
            remarks.add("other-delimiter", f"the values are separated by {name}, not by commas")
        if "," in "".join(fields):
            marks = decimal_marks(fields, self._columns, delimiter)
        if self.header.startswith('"'):
            note_quoted_numbers(fields, self._columns, remarks)
        return [
            read_field(each, column, marks, remarks)
            for each, column in zip(fields, self._columns, strict=True)
        ]

    def _respell_moments(self, reading: Reading) -> None:
        """Comes last, so that a later date can show the order of an earlier one."""
        dates = _misspelled(reading, "DATE", is_standard_date)
        self._dates.learn({str(values[column]) for _, values, column in dates})
        for index, values, column in dates:
            reading.remarks.index = index
            values[column] = self._dates.date(str(values[column]), reading.remarks)
        for index, values, column in _misspelled(reading, "TIME", CLOCK.fullmatch):
            reading.remarks.index = index
            values[column] = read_time(str(values[column]), reading.remarks)


def _above_a_header(line: Unreadable) -> Unreadable:
    """There, a line without a number is a title."""
    return replace(line, may_be_a_shot=_A_NUMBER_FIELD.search(line.text) is not None)


def _misspelled(
    reading: Reading, token: str, is_standard: Callable[[str], object]
) -> list[tuple[int, list[Value], int]]:
    """For each row that spells a token otherwise: the index of its line, its values, and the column."""
    places = []
    columns: tuple[str, ...] = ()
    column = None
    for index, row in zip(reading.starts, reading.rows, strict=True):
        if row.columns is not columns:
            columns = row.columns
            column = columns.index(token) if token in columns else None
        if column is None or row.values[column] is None:
            continue
        if not is_standard(str(row.values[column])):
            places.append((index, row.values, column))
    return places


def starts_with_header(line: str, *, known: KnownTokens | None = None, surely: bool = False) -> bool:
    """Whether a file with this first line is a report. `surely` asks for a token that is known to be one."""
    known = known or KnownTokens()
    if not layout.is_header(line, "", (), known):
        return False
    tokens = [token for token in layout.header_tokens(line) if token]
    if any(known.has(token) or layout.starts_as_token(token) for token in tokens):
        return True
    return len(tokens) > 1 and not surely


def read_report(
    text: str,
    *,
    header: str = "",
    text_tokens: Collection[str] = (),
    types: ListedType | None = None,
    date_order: DateOrder | None = None,
    names: Iterable[str] = (),
) -> Report:
    """A finished report. Where its header changes, a row has None in the columns that it lacks.

    `types` gives the types that GETID lists, `text_tokens` adds to its texts, and `names` are its tokens.
    """

    def listed_type(token: str) -> str:
        if token in text_tokens:
            return "A"
        return types(token) if types else ""

    known = KnownTokens(layout.header_tokens(header), names, listed_type)
    reader = ReportReader(header, known=known, dates=Dates(date_order))
    physical = lines(text.rstrip("\x00"))
    reading = reader.read(physical, "finished", at_start=True)
    problems = [remark.problem() for remark in reading.remarks]
    problems += map(_problem, reading.unreadable)
    if physical and not text.rstrip("\x00").endswith(("\r", "\n")):
        message = "the last line has no line end, so its last value may be cut short"
        problems.append(Problem("warning", message, len(physical), tolerance="missing-line-end"))
    layouts = list(dict.fromkeys([*(row.columns for row in reading.rows), reader.columns]))
    if len(layouts) == 1:
        return Report(layouts[0], [row.values for row in reading.rows], tuple(problems))
    keys = {columns: _numbered(columns) for columns in layouts}
    merged = list(dict.fromkeys(key for columns in layouts for key in keys[columns]))
    keyed = (dict(zip(keys[row.columns], row.values, strict=True)) for row in reading.rows)
    rows = [[row.get(key) for key in merged] for row in keyed]
    return Report(tuple(token for token, _ in merged), rows, tuple(problems))


def _problem(line: Unreadable) -> Problem:
    if line.reason == NO_HEADER and not line.may_be_a_shot:
        return Problem(
            "warning", "a line above the header is left out", line.index + 1, tolerance="title-line"
        )
    return Problem("error", line.reason, line.index + 1)


def _numbered(columns: Sequence[str]) -> list[tuple[str, int]]:
    """Each token with the number of its occurrence, since a header may repeat one."""
    seen: Counter[str] = Counter()
    numbered = []
    for token in columns:
        seen[token] += 1
        numbered.append((token, seen[token]))
    return numbered
