"""The event logs (2.8.2.2): ALARMS, CURRENT_ALARMS and both forms of CHANGES."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from fbc.errors import InputError, Problem
from fbc.euromap63.files.values import (
    Value,
    format_value,
    is_quoted,
    is_text_token,
    is_unclosed,
    quote,
    read_moment,
    read_number,
    read_value,
    split_fields,
    unquote,
)
from fbc.text import EOL, lines, printable

EVENT_TYPES = ("ALARMS", "CURRENT_ALARMS", "CHANGES")
LAST_NUMBER = 65535

START = re.compile(r'\s*+[0-9]++\s*+,\s*+"?[0-9]{8,9}"?\s*+,\s*+"?[0-9]{1,2}:[0-9]{2}:[0-9]{2}"?\s*+,')


@dataclass(frozen=True, slots=True)
class Event:
    """The base of every line. Date and time are as written: see `format_date` and `format_time`."""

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


def read_event(line: str) -> Event:
    """One line of any of the logs. Its shape says which."""
    if not START.match(line):
        raise InputError("the line does not start with an event's number, date and time")
    fields = [field.strip() for field in split_fields(line.rstrip().rstrip(";"))]
    if any(map(is_unclosed, fields)):
        raise InputError("a quotation mark is not closed")
    number, date, time, cycle, *rest = fields
    base = (_whole(number, "event number") or 0, unquote(date), unquote(time), _whole(cycle, "cycle counter"))
    if len(rest) in (4, 7) and not rest[-1]:  # A delimiter ends the line.
        rest.pop()
    match rest:
        case [text] if is_quoted(text) or (text and read_number(text) is None):
            return Notice(*base, unquote(text))
        case [alarm, text] if is_quoted(text) or (text and read_number(text) is None):
            return Alarm(*base, True, unquote(alarm), unquote(text))
        case ["0" | "1" as state, alarm, text]:
            return Alarm(*base, state == "1", unquote(alarm), unquote(text))
        case [token, old, new, user_name, user_id, reason] if read_number(token) is None:
            token = unquote(token)
            before, after = (read_value(field, text=is_text_token(token)) for field in (old, new))
            return Change(
                *base, token, before, after, unquote(user_name), read_value(user_id), unquote(reason)
            )
    raise InputError(f"the {len(rest)} values after the cycle counter are neither an alarm nor a change")


def _whole(field: str, what: str) -> int | None:
    value = read_value(field)
    if value is None or (isinstance(value, int | float) and value == int(value) and abs(value) < 2**63):
        return None if value is None else int(value)
    raise InputError(f"the {what} `{printable(field, 40)}` is not a whole number")


def read_events(text: str) -> EventLog:
    events = []
    problems = []
    tolerated: dict[str, Problem] = {}
    for number, line in unwrapped(lines(text.rstrip("\x00"))):
        try:
            event = read_event(line)
        except InputError as error:
            problems.append(Problem("error", error.message, number))
            continue
        events.append(event)
        for name, message in _departures(event, line):
            tolerated.setdefault(name, Problem("warning", message, number, tolerance=name))
    return EventLog(tuple(events), (*tolerated.values(), *problems))


def _departures(event: Event, line: str) -> Iterable[tuple[str, str]]:
    if event.when is None:
        yield "invalid-date", f"{event.date} {event.time} is no date and time"
    if isinstance(event, Alarm) and len(split_fields(line)) == 6:
        yield "missing-set-column", "the alarm lacks its set column, and is taken as active"


def unwrapped(physical: list[str]) -> Iterable[tuple[int, str]]:
    """Lines with their numbers, a text that runs over a line end being put together again."""
    parts: list[str] = []
    first = quotes = 0
    for number, line in enumerate(physical, 1):
        if parts and (quotes % 2 == 0 or START.match(line)):
            yield first, " ".join(parts)
            parts, quotes = [], 0
        if line.strip():
            first = first if parts else number
            parts.append(line.strip())
            quotes += line.count('"')
    if parts:
        yield first, " ".join(parts)
