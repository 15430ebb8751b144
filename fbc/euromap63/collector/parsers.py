"""Turns the lines of reports and event logs into what the store takes."""

import functools
import itertools
import zlib
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import astuple, replace
from typing import NamedTuple

from fbc.errors import InputError
from fbc.euromap63.collector.counts import Counts
from fbc.euromap63.collector.tail import Batch, Parsed, Parser
from fbc.euromap63.files import events
from fbc.euromap63.files.columns import KnownTokens
from fbc.euromap63.files.dates import Dates, is_standard_date
from fbc.euromap63.files.report import NO_HEADER, Growth, ReportReader, Row, Unreadable
from fbc.euromap63.files.values import CLOCK, Value, read_moment
from fbc.sinks.entries import Alarm, Change, Entry, Item, Rows
from fbc.text import with_stray_bytes_shown

_MOST_INTERLEAVED = 8
_LONGEST_REPEAT = 20_000
_RECENT_EVENTS = 1000

Latest = Callable[[int], Sequence[Entry]]
"""Gives so many of the newest stored rows."""


class _Shot(NamedTuple):
    row: Row
    machine_time: str | None
    record: int | None
    """Its COUNT."""
    file: str


def report_parser(known: KnownTokens, dates: Dates, max_columns: int) -> Parser:
    def parse(lines: list[str], header: str, growth: Growth, *, at_start: bool) -> Parsed:
        if not lines:
            return Parsed(0)
        reader = ReportReader(header, known=known, dates=dates, max_columns=max_columns)
        reading = reader.read(lines, growth, at_start=at_start)
        return Parsed(
            reading.taken,
            reader.header,
            reading.rows,
            unreadable=list(map(_with_its_setting, reading.unreadable)),
            remarks=list(reading.remarks),
            last_read=max(reading.starts, default=-1),
        )

    return parse


def _with_its_setting(line: Unreadable) -> Unreadable:
    if line.reason == NO_HEADER:
        return replace(line, reason=f"{line.reason}; list them in PARAMETERS")
    if line.reason.startswith("more than"):
        return replace(line, reason=f"{line.reason} (MAXPARAMETERS)")
    return line


def event_parser(known: KnownTokens, dates: Dates) -> Parser:
    def parse(lines: list[str], header: str, growth: Growth, *, at_start: bool) -> Parsed:
        parsed = Parsed(len(lines))
        reader = events.EventReader(known, dates)
        reader.learn_date_order(lines)
        for number, line in events.unwrapped(lines):
            try:
                parsed.events.append(stored_event(reader.read(line, number - 1)))
                parsed.last_read = number - 1
            except InputError as error:
                open_text = line.count('"') % 2 and not any(map(events.starts_an_event, lines[number:]))
                if open_text and growth == "growing":
                    parsed.taken = number - 1
                    break
                parsed.unreadable.append(Unreadable(number - 1, with_stray_bytes_shown(line), error.message))
        parsed.remarks = list(reader.remarks)
        return parsed

    return parse


def stored_event(event: events.Event) -> Alarm | Change:
    number, cycle, when = event.number, event.cycle, event.when
    time = when.isoformat() if when else None
    if isinstance(event, events.Alarm):
        return Alarm(
            number=number,
            cycle=cycle,
            active=event.active,
            alarm=event.alarm,
            text=event.text,
            machine_time=time,
        )
    if isinstance(event, events.Change):
        return Change(
            number=number, cycle=cycle, parameter=event.token, old=event.old, new=event.new,
            user_name=event.user_name, user_id=event.user_id, reason=event.reason, machine_time=time,
        )  # fmt: skip
    assert isinstance(event, events.Notice)
    return Change(number=number, cycle=cycle, text=event.text, machine_time=time)


def stored_rows(batches: Sequence[Batch], counts: Counts, latest: Latest) -> list[Item]:
    """The rows of all of a report's files in the order of their COUNT, and the gaps that they make final."""
    files = [_shots_not_yet_stored(batch, counts, latest) for batch in batches if batch.rows]
    files = [shots for shots in files if shots]
    if 1 < len(files) <= _MOST_INTERLEAVED:
        shots = _interleaved(files, counts.last)
    else:
        shots = list(itertools.chain.from_iterable(files))
    shots = _without_repeats(shots, counts.last or 0, latest)
    items = _as_items(shots)
    for shot in shots:
        if shot.record is not None:
            items += counts.see(shot.record, shot.file, shot.machine_time)
    return items


def uncounted_rows(rows: Sequence[Row], file: str) -> list[Item]:
    """The rows of a one-shot report, whose COUNT tells nothing."""
    return _as_items(_shots(rows, file))


def _as_items(shots: list[_Shot]) -> list[Item]:
    items: list[Item] = []
    for columns, group in itertools.groupby(shots, lambda shot: shot.row.columns):
        run = list(group)
        items.append(Rows(columns, [shot.row.values for shot in run], [shot.machine_time for shot in run]))
    return items


def _shots_not_yet_stored(batch: Batch, counts: Counts, latest: Latest) -> list[_Shot]:
    """A file that was written anew may keep some of its rows. Times or counters tell them from new ones."""
    shots = _shots(batch.rows, batch.file)
    if not batch.may_repeat:
        return shots
    entries = latest(min(batch.may_repeat, _LONGEST_REPEAT))
    stored = Counter(tuple(entry.values.values()) for entry in entries)
    telling = _telling_tokens(shots, entries)
    fresh = []
    for shot in shots:
        values = tuple(shot.row.values)
        if stored[values] and any(_has_value(shot.row, token) for token in telling):
            stored[values] -= 1
        else:
            fresh.append(shot)
    batch.ends_with_news = bool(fresh) and fresh[-1] is shots[-1]
    if len(fresh) == len(shots):
        return shots
    # It is the same report still, so a changed row with an old COUNT does not start it again.
    for index, shot in enumerate(fresh):
        if shot.record is not None and shot.record <= (counts.last or 0):
            counts.fill(shot.record)
            fresh[index] = shot._replace(record=None)
    return fresh


def _telling_tokens(shots: list[_Shot], stored: Sequence[Entry]) -> list[str]:
    """The tokens that make two equal rows one shot.

    A counter may have started again. It has not, if the file still holds the last row that was stored.
    """
    if not stored or list(stored[-1].values.values()) not in [shot.row.values for shot in shots]:
        return ["TIME"]
    if shots[0].record == 1:  # Each new job counts from 1.
        return ["TIME", "ActCntCyc"]
    return ["TIME", "ActCntCyc", "COUNT"]


def _has_value(row: Row, token: str) -> bool:
    return token in row.columns and row.values[row.columns.index(token)] is not None


def without_stored_events(batch: Batch, recent: list[int]) -> list[Item]:
    """What a batch has besides rows, less the events that stood in the file that it has replaced.

    `recent` are the checksums of the latest events that were stored. Those of the new ones are added.
    """
    stored = Counter(recent if batch.may_repeat else ())
    items = []
    for item in batch.others:
        if isinstance(item, Alarm | Change):
            checksum = zlib.crc32(ascii(astuple(item)).encode())
            batch.ends_with_news = not (stored[checksum] and item.machine_time)
            if not batch.ends_with_news:
                stored[checksum] -= 1
                continue
            recent.append(checksum)
        items.append(item)
    del recent[:-_RECENT_EVENTS]
    return items


def _without_repeats(shots: list[_Shot], last: int, latest: Latest) -> list[_Shot]:
    """A machine that stopped while it wrote cannot tell what we rotated away, and writes it again.

    Only with COUNT and the time can two equal rows not be two records.
    """
    records = [shot.record for shot in shots if shot.record is not None and shot.machine_time]
    if all(earlier < later for earlier, later in itertools.pairwise([last, *records])):
        return shots
    stored = latest(min(max(last - min(records) + 1, 0), _LONGEST_REPEAT))
    seen = {tuple(entry.values.values()) for entry in stored}
    fresh = []
    for shot in shots:
        values = tuple(shot.row.values)
        if values not in seen or shot.record is None or not shot.machine_time:
            seen.add(values)
            fresh.append(shot)
    return fresh


def _shots(rows: Sequence[Row], file: str) -> list[_Shot]:
    shots = []
    for columns, run in itertools.groupby(rows, lambda row: row.columns):
        date, time, count = (
            columns.index(each) if each in columns else None for each in ("DATE", "TIME", "COUNT")
        )
        for row in run:
            when = None if date is None or time is None else _machine_time(row.values[date], row.values[time])
            shots.append(_Shot(row, when, None if count is None else _record(row.values[count]), file))
    return shots


def _record(count: Value) -> int | None:
    """A ULONG, which some machines write with decimals."""
    return (
        int(count) if isinstance(count, int | float) and 0 <= count < 2**63 and count == int(count) else None
    )


def _machine_time(date: Value, time: Value) -> str | None:
    day = _day(date)
    if day is None:
        return None
    if isinstance(time, str) and CLOCK.fullmatch(time):
        return f"{day}T{time}"
    moment = read_moment(date, time)
    return moment.isoformat() if moment else None


@functools.lru_cache(maxsize=64)
def _day(date: Value) -> str | None:
    moment = read_moment(date, "00:00:00") if is_standard_date(str(date)) else None
    return moment.date().isoformat() if moment else None


def _interleaved(files: list[list[_Shot]], last: int | None) -> list[_Shot]:
    """Each file keeps its own order. The next COUNT goes first, else the earliest row."""
    stacks = [shots[::-1] for shots in files]
    merged = []

    def rank(stack: list[_Shot]) -> tuple[bool, str, int]:
        shot = stack[-1]
        return last is None or shot.record != last + 1, shot.machine_time or "", shot.record or 0

    while stacks:
        shot = min(stacks, key=rank).pop()
        merged.append(shot)
        last = shot.record
        stacks = [stack for stack in stacks if stack]
    return merged
