"""The event logs (2.8.2.2): ALARMS, CURRENT_ALARMS and both forms of CHANGES."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime

from fbc.errors import InputError, Problem
from fbc.euromap63.files.columns import Column, KnownTokens, decimal_marks, read_field
from fbc.euromap63.files.dates import Dates, is_date, is_time, read_time
from fbc.euromap63.files.layout import EMPTY_LINE, delimiter_name, starts_as_token
from fbc.euromap63.files.remarks import Remarks, shown
from fbc.euromap63.files.values import (
    Value,
    format_value,
    is_quoted,
    is_unclosed,
    quote,
    read_moment,
    read_number,
    split_fields,
    unquote,
    with_indices_joined,
)
from fbc.text import EOL, lines

EVENT_TYPES = ("ALARMS", "CURRENT_ALARMS", "CHANGES")
LAST_NUMBER = 65535

_FIRST_DELIMITER = re.compile(r"[^,;|\t]*+(?:\t*+([,;|])|(\t))")
_LONGEST_START = 200
_CYCLE = Column("the cycle counter", "number")
_USER_ID = Column("the user id", "unknown")
_CHANGE_FIELDS = 6


@dataclass(frozen=True, slots=True)
class Event:
    """The base of every line. Date and time are in the standard's spelling, if they can be read."""

    number: int
    date: str
    time: str
    cycle: int | None

    @property
    def when(self) -> datetime | None:
        return read_moment(self.date, self.time)


@dataclass(frozen=True, slots=True)
class Alarm(Event):
    active: bool
    alarm: str
    """The vendor's alarm number, as text since its leading zeros are shown on the machine."""
    text: str


@dataclass(frozen=True, slots=True)
class Change(Event):
    token: str
    old: Value
    new: Value
    user_name: str = ""
    user_id: Value = 0
    reason: str = ""


@dataclass(frozen=True, slots=True)
class Notice(Event):
    """A change that is not of one parameter, such as a data set being loaded."""

    text: str


@dataclass(frozen=True, slots=True)
class EventLog:
    events: tuple[Event, ...]
    problems: tuple[Problem, ...] = ()


def next_number(number: int) -> int:
    """Event numbers are UINT16 and start again at 1."""
    return number % LAST_NUMBER + 1


def write_events(events: Iterable[Event]) -> str:
    return "".join(
        ",".join([str(event.number), event.date, event.time, format_value(event.cycle), *_rest(event)]) + EOL
        for event in events
    )


def _rest(event: Event) -> list[str]:
    match event:
        case Alarm():
            return [str(int(event.active)), format_value(event.alarm, bare=True), quote(event.text)]
        case Change():
            values = [format_value(event.old), format_value(event.new)]
            return [
                event.token,
                *values,
                quote(event.user_name),
                format_value(event.user_id),
                quote(event.reason),
            ]
        case Notice():
            return [quote(event.text)]
    return []


def _delimiter(line: str) -> str:
    match = _FIRST_DELIMITER.match(line.strip())
    return match[1] or match[2] if match else ","


def starts_an_event(line: str) -> bool:
    """Whether a line has an event's number, date and time. One of the three may be damaged."""
    line = line[:_LONGEST_START]
    fields = [unquote(field).strip() for field in split_fields(line, _delimiter(line))]
    if len(fields) < 4:
        return False
    number, date, time = fields[:3]
    return (read_number(number) is not None) + is_date(date) + is_time(time) >= 2


class EventReader:
    """Reads a line of any of the logs. Its shape says which."""

    def __init__(self, known: KnownTokens | None = None, dates: Dates | None = None) -> None:
        self._known = known or KnownTokens()
        self._dates = dates or Dates()
        self.remarks = Remarks()

    def learn_date_order(self, physical: Sequence[str]) -> None:
        """Comes first, so that a later date can show the order of an earlier one."""
        starts = (line.split(_delimiter(line), 2) for line in physical)
        self._dates.learn({unquote(fields[1]) for fields in starts if len(fields) > 2})

    def read(self, line: str, index: int) -> Event:
        """Raises InputError. `index` is the line's place, for the remarks."""
        self.remarks.index = index
        delimiter = _delimiter(line)
        fields = split_fields(line.strip().rstrip(";"), delimiter)
        if len(fields) > 4 and "[" in fields[4] and self._is_token(fields[4].strip(' "')):
            fields = split_fields(with_indices_joined(line, 1).strip().rstrip(";"), delimiter)
        if not starts_an_event(line) or len(fields) < 4:
            raise InputError("the line does not start with an event's number, date, time and cycle counter")
        if "\x00" in line:
            raise InputError("the line holds NUL bytes")
        number, date, time, cycle, *rest = fields
        # Delimiters may end the line. A change that lacks its last values keeps their places.
        kept = _CHANGE_FIELDS if len(rest) >= _CHANGE_FIELDS and self._is_token(unquote(rest[0])) else 0
        while len(rest) > kept and not rest[-1].strip():
            rest.pop()
        if not unquote(number):
            raise InputError("the event's number is missing")
        event_number = _whole(read_number(unquote(number)))
        if event_number is None:
            raise InputError(f"the event's number {shown(number)} is not a whole number")
        kind = self._kind(rest, delimiter)
        if delimiter != ",":
            message = f"the values are separated by {delimiter_name(delimiter)}, not by commas"
            self.remarks.add("other-delimiter", message)
        base = Event(
            event_number,
            self._dates.date(unquote(date).strip(), self.remarks),
            read_time(unquote(time).strip(), self.remarks),
            self._cycle(cycle),
        )
        if kind == "change":
            return self._change(base, rest, delimiter)
        if kind == "notice":
            return Notice(base.number, base.date, base.time, base.cycle, self._text(rest, delimiter))
        if kind == "listed alarm":
            self.remarks.add("missing-set-column", "the alarm lacks its set column, and is taken as active")
            rest = ["1", *rest]
        if len(rest) == 2:
            self.remarks.add("short-event", "the alarm has no text", subject="alarm")
        active = read_number(unquote(rest[0])) == 1
        alarm = self.remarks.checked_text(unquote(rest[1]), "the alarm's number")
        text = self._text(rest[2:], delimiter)
        return Alarm(base.number, base.date, base.time, base.cycle, active, alarm, text)

    def _is_token(self, text: str) -> bool:
        return self._known.has(text) or starts_as_token(text)

    def _kind(self, rest: list[str], delimiter: str) -> str:
        """What the fields after the cycle counter are. Raises InputError unless that is sure."""
        first = unquote(rest[0]) if rest else ""
        has_state = first in ("0", "1", "0.0", "1.0") and len(rest) > 1
        names_a_token = self._is_token(first)
        if (
            has_state
            and _is_alarm_number(rest[1], alone=len(rest) == 2)
            and _is_one_text(rest[2:], delimiter)
        ):
            return "alarm"
        if _is_change(rest, names_a_token=names_a_token):
            return "change"
        if rest and not (names_a_token and len(rest) > 1):
            is_number = _is_alarm_number(first, alone=True) or (len(rest) == 2 and is_quoted(rest[1].strip()))
            if is_number and _is_words(rest[1:], delimiter):
                return "listed alarm"
            # In a sentence, a space follows each comma.
            if _is_words(rest, delimiter) and all(piece.startswith(" ") for piece in rest[1:]):
                return "notice"
        if any(map(is_unclosed, rest)):
            raise InputError("a quotation mark is not closed")
        raise InputError(f"the {len(rest)} values after the cycle counter are neither an alarm nor a change")

    def _cycle(self, field: str) -> int | None:
        value = read_field(field, _CYCLE, ".", self.remarks)
        cycle = _whole(value)
        if value is not None and cycle is None:
            message = f"the cycle counter is null, since {shown(field)} is no whole number"
            self.remarks.add("unreadable-value", message, subject=_CYCLE.token, loses_value=True)
        return cycle

    def _text(self, pieces: list[str], delimiter: str) -> str:
        if len(pieces) > 1:
            self.remarks.add("unquoted-text", "a text that holds the delimiter is not quoted as it should be")
        return self.remarks.checked_text(unquote(delimiter.join(pieces)), "the event's text")

    def _change(self, base: Event, rest: list[str], delimiter: str) -> Change:
        if len(rest) < _CHANGE_FIELDS:
            self.remarks.add("short-event", "the change lacks its user or its reason", subject="change")
        token, old, new, user_name, user_id = [*rest, "", "", ""][:5]
        column = self._known.column(self.remarks.checked_text(unquote(token), "the token"))
        marks = decimal_marks([old, new], [column, column], delimiter)
        return Change(
            base.number,
            base.date,
            base.time,
            base.cycle,
            column.token,
            read_field(old, column, marks, self.remarks),
            read_field(new, column, marks, self.remarks),
            self.remarks.checked_text(unquote(user_name), "the user's name"),
            self._user_id(user_id),
            self._text(rest[5:], delimiter),
        )

    def _user_id(self, field: str) -> Value:
        """A number by the standard, with or without quotes. Some machines give a login name."""
        number = read_number(unquote(field))
        return read_field(field, _USER_ID, ".", self.remarks) if number is None else number


def _whole(value: Value) -> int | None:
    if isinstance(value, int | float) and value == int(value) and abs(value) < 2**63:
        return int(value)
    return None


def _is_alarm_number(field: str, *, alone: bool) -> bool:
    """A code such as 0417 or E-12. Where no text follows, it needs a digit and no quotes."""
    if not alone:
        return is_quoted(field.strip()) or not re.search(r'[\s"]', field.strip())
    return re.fullmatch(r'[^\s"]*[0-9][^\s"]*', field.strip()[:40]) is not None


def _is_one_text(pieces: list[str], delimiter: str) -> bool:
    """Whether fields are one text that was cut at its delimiters, as `Oil hot, stop` is."""
    if len(pieces) > 1 and any(is_quoted(piece.strip()) for piece in (pieces[0], pieces[-1])):
        return False
    return not is_unclosed(delimiter.join(pieces))


def _is_words(pieces: list[str], delimiter: str) -> bool:
    return bool(pieces) and read_number(pieces[0].strip()) is None and _is_one_text(pieces, delimiter)


def _is_change(rest: list[str], *, names_a_token: bool) -> bool:
    """Token, old and new value; then user, user id and reason, as far as the machine writes them."""
    if len(rest) < 3 or any(map(is_unclosed, rest[:5])) or not _is_one_text(rest[5:], ","):
        return False
    token = unquote(rest[0])
    if not names_a_token:
        has_all = len(rest) > 4 and (is_quoted(rest[3].strip()) or rest[4].isdigit())
        has_numbers = all(read_number(field.strip()) is not None for field in rest[1:3])
        if " " in token or not (has_all or (has_numbers and read_number(token) is None)):
            return False
    # Decimal commas between commas push a number into the place of the user's name.
    if len(rest) > 3 and read_number(rest[3].strip()) is not None:
        return len(rest) == _CHANGE_FIELDS and rest[4].strip().isdigit()
    return True


def read_events(text: str, *, known: KnownTokens | None = None, dates: Dates | None = None) -> EventLog:
    reader = EventReader(known, dates)
    physical = lines(text.rstrip("\x00"))
    reader.learn_date_order(physical)
    events = []
    errors = []
    for number, line in unwrapped(physical):
        try:
            events.append(reader.read(line, number - 1))
        except InputError as error:
            errors.append(Problem("error", error.message, number))
    warnings = [remark.problem() for remark in reader.remarks]
    if physical and not text.rstrip("\x00").endswith(("\r", "\n", '"', ";")):
        message = "the last line has no line end, so its last value may be cut short"
        warnings.append(Problem("warning", message, len(physical), tolerance="missing-line-end"))
    return EventLog(tuple(events), (*warnings, *errors))


def unwrapped(physical: list[str]) -> Iterable[tuple[int, str]]:
    """Lines with their numbers, a text that runs over a line end being put together again."""
    parts: list[str] = []
    first = quotes = 0
    for number, line in enumerate(physical, 1):
        if parts and (quotes % 2 == 0 or starts_an_event(line)):
            yield first, " ".join(parts)
            parts, quotes = [], 0
        if not EMPTY_LINE.fullmatch(line):
            first = first if parts else number
            parts.append(line.strip())
            quotes += line.count('"')
    if parts:
        yield first, " ".join(parts)
