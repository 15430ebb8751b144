"""Dates and times as machines spell them, turned into the standard's 20260302 and 06:00:12 (3.9.2)."""

import functools
import re
from collections.abc import Iterable, Mapping
from datetime import date, datetime
from typing import Literal

from fbc.euromap63.files.remarks import Remarks, shown
from fbc.euromap63.files.values import CLOCK, read_moment

DateOrder = Literal["dmy", "mdy", "ymd"]
ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")

_MEND = "Set DATEORDER (or --date-order) to dmy, mdy or ymd."
_ORDER_WORDS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}
_LONGEST = 40
_FIRST_YEAR_OF_LAST_CENTURY = 70
# English and German, by their first three letters.
_MONTHS = {
    name: number
    for number, names in enumerate(
        (
            "jan jän", "feb", "mar mär mrz", "apr", "may mai", "jun",
            "jul", "aug", "sep", "oct okt", "nov", "dec dez",
        ),
        1,
    )
    for name in names.split()
}  # fmt: skip
# A spreadsheet adds midnight to a date, or takes it for a number.
_ADDED = re.compile(r"[ T](?:0?0:00(?::00)?|12:00(?::00)? AM)$|(?<=^[0-9]{8})[.,]0++$")
_PART = r"([0-9]{1,4}|[^\W\d_]{3,9})"
_SEPARATOR = r"(?:[-/.,年月] ?| )"
_THREE_PARTS = re.compile(rf"{_PART}{_SEPARATOR}{_PART}{_SEPARATOR}{_PART}[.日]?")
_RUN_TOGETHER = re.compile(r"([0-9]{1,4})([A-Za-z]{3})([0-9]{1,4})")
_TIME = re.compile(
    r"(?P<hour>[0-9]{1,2})(?P<mark>[-:.])(?P<minute>[0-9]{1,2})"
    r"(?:(?P=mark)(?P<second>[0-9]{1,2})(?:(?:[.,]|:(?=[0-9]{3}))(?P<fraction>[0-9]{1,9}))?)?"
    r"(?:\s?(?P<half>[AaPp])\.?[Mm]\.?)?"
)


class Dates:
    """Reads the dates of one machine.

    Where a date such as 02/03/2026 fits several orders, the stated order decides. Without one, the order
    that the machine's other dates have shown decides. Without that, the date is not read.
    """

    def __init__(self, stated: DateOrder | None = None, learned: dict[str, DateOrder] | None = None) -> None:
        self.stated = stated
        self.learned = {} if learned is None else learned
        """By the mark between the parts, since one machine may write both 13.03.2026 and 03/13/2026."""

    def learn(self, spellings: Iterable[str]) -> None:
        """Notes the order of dates such as 13/03/2026. Dates that contradict each other teach nothing."""
        orders: dict[str, set[DateOrder]] = {}
        for spelling in spellings:
            readings = _readings(spelling)
            if len(readings) == 1 and not _shows_its_order(spelling):
                orders.setdefault(_mark(spelling), set()).update(readings)
        for mark, seen in orders.items():
            self.learned.pop(mark, None)
            if len(seen) == 1:
                self.learned[mark] = seen.pop()

    def date(self, spelling: str, remarks: Remarks) -> str:
        """The standard's spelling. What cannot be read stays as it is written, with a remark."""
        readings = _readings(spelling)
        if not readings:
            message = f"{shown(spelling)} is no date, so the machine's time is unknown"
            remarks.add("invalid-date", message, loses_value=True)
            return spelling
        if _shows_its_order(spelling):
            return _respelled(spelling, next(iter(readings.values())), remarks)
        if self.stated and self.stated in readings:
            return _respelled(spelling, readings[self.stated], remarks)
        if self.stated:
            message = f"{shown(spelling)} is no date in the order {_ORDER_WORDS[self.stated]}"
            remarks.add("wrong-date-order", message, _MEND, loses_value=True)
            return spelling
        if len(set(readings.values())) == 1:
            return _respelled(spelling, next(iter(readings.values())), remarks)
        likely = self.learned.get(_mark(spelling))
        if likely is None and _mark(spelling) == ".":
            likely = "dmy"  # As all countries have it that write points and do not start with the year.
        if likely and likely in readings:
            message = f"{shown(spelling)} is read in the order {_ORDER_WORDS[likely]}"
            remarks.add("assumed-date-order", message, f"If that is wrong, set {_MEND.removeprefix('Set ')}")
            return readings[likely]
        message = f"{shown(spelling)} does not show which is the day, so the machine's time is unknown"
        remarks.add("ambiguous-date", message, _MEND, loses_value=True)
        return spelling

    def moment(self, date: str, time: str) -> datetime | None:
        """For a caller that has no use for the remarks."""
        return read_moment(self.date(date, Remarks()), read_time(time, Remarks()))


def read_time(spelling: str, remarks: Remarks) -> str:
    """The standard's spelling, with any fraction of a second. What cannot be read stays as it is written."""
    if CLOCK.fullmatch(spelling):
        return spelling
    time = _time(spelling)
    if time is None:
        message = f"{shown(spelling)} is no time of day, so the machine's time is unknown"
        remarks.add("invalid-date", message, subject="TIME", loses_value=True)
        return spelling
    remarks.add("date-spelling", f"the time {shown(spelling)} is read as {time}", subject="TIME")
    return time


@functools.lru_cache(maxsize=64)
def is_standard_date(text: str) -> bool:
    return _readings(text).get("ymd") == text


def is_date(text: str) -> bool:
    return bool(_readings(text))


def is_time(text: str) -> bool:
    return _time(text) is not None


def _respelled(spelling: str, standard: str, remarks: Remarks) -> str:
    if spelling != standard:
        remarks.add("date-spelling", f"the date {shown(spelling)} is read as {standard}")
    return standard


def _mark(spelling: str) -> str:
    return spelling.lstrip("0123456789")[:1]


def _time(spelling: str) -> str | None:
    if re.fullmatch(r"[0-9]{5,6}", spelling):
        spelling = f"{spelling[:-4]}:{spelling[-4:-2]}:{spelling[-2:]}"
    match = _TIME.fullmatch(spelling)
    # Without its seconds, only a colon tells a time from a number.
    if not match or (match["second"] is None and match["mark"] != ":"):
        return None
    hour, minute, second = int(match["hour"]), int(match["minute"]), int(match["second"] or 0)
    if match["half"]:
        if not 1 <= hour <= 12:
            return None
        hour %= 12
        if match["half"] in "Pp":
            hour += 12
    time = f"{hour:02}:{minute:02}:{second:02}"
    if not CLOCK.fullmatch(time):
        return None
    return f"{time}.{match['fraction'][:6]}" if match["fraction"] else time


@functools.lru_cache(maxsize=256)
def _shows_its_order(spelling: str) -> bool:
    """Whether the year is first and has four digits, or the month has a name and the year four digits."""
    readings = _readings(spelling)
    if "ymd" in readings and spelling.startswith(readings["ymd"][:4]) and len(readings) == 1:
        return True
    return re.search(r"[^\W\d_]{3}", spelling) is not None and len(set(readings.values())) == 1


def _readings(spelling: str) -> Mapping[DateOrder, str]:
    """The date in the standard's spelling, by each order in which it is a date."""
    return _cached_readings(spelling) if len(spelling) <= _LONGEST else {}


@functools.lru_cache(maxsize=256)
def _cached_readings(spelling: str) -> Mapping[DateOrder, str]:
    spelling = _ADDED.sub("", spelling)
    readings: dict[DateOrder, str] = {}
    for order in ORDERS:
        parts = _parts(spelling, order)
        standard = _standard(parts["y"], parts["m"], parts["d"]) if parts else None
        if standard:
            readings[order] = standard
    # 2-Mar-26 is how a spreadsheet shows the 2nd of March.
    if "dmy" in readings and re.search(r"[^\W\d_]{3}", spelling):
        return {"dmy": readings["dmy"]}
    return readings


def _parts(spelling: str, order: DateOrder) -> dict[str, str]:
    """The year, month and day by their first letters. Empty if the text has no three parts."""
    if re.fullmatch(r"[0-9]{6}|[0-9]{8}", spelling):
        parts, rest = {}, spelling
        for letter in order:
            size = len(spelling) - 4 if letter == "y" else 2
            parts[letter], rest = rest[:size], rest[size:]
        return parts
    match = _THREE_PARTS.fullmatch(spelling) or _RUN_TOGETHER.fullmatch(spelling)
    return dict(zip(order, match.groups(), strict=True)) if match else {}


def _standard(year: str, month: str, day: str) -> str | None:
    month = str(_MONTHS.get(month[:3].lower(), month))
    if not re.fullmatch(r"(?:19|20)?[0-9]{2} [0-9]{1,2} [0-9]{1,2}", f"{year} {month} {day}"):
        return None
    if len(year) == 2:
        year = ("19" if int(year) >= _FIRST_YEAR_OF_LAST_CENTURY else "20") + year
    try:
        return date(int(year), int(month), int(day)).strftime("%Y%m%d")
    except ValueError:
        return None
