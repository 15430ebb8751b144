"""What the responder knows of its machine, and how a job's constants relate to it."""

import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from fbc.euromap63.files.codes import Code
from fbc.euromap63.files.commands import Comparison, Constant, Refusal
from fbc.euromap63.files.job import read_date, read_time
from fbc.euromap63.files.tokens import CLOCK, Token, TokenTable
from fbc.euromap63.files.values import Value, format_date, format_time, format_value, read_number
from fbc.text import printable

_MAX_DIGITS = 16  # 3.9.5
_OPERATORS: dict[str, Callable[[Any, Any], bool]] = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


@dataclass(frozen=True, slots=True)
class Moment:
    """Intervals run on `monotonic`, which no one can set. START, STOP and stamps go by `local`."""

    monotonic: float
    local: datetime


@dataclass(frozen=True, slots=True)
class RaisedAlarm:
    text: str
    since: datetime
    cycle: int | None


class Machine:
    def __init__(self, tokens: TokenTable, local_time: Callable[[float], datetime]) -> None:
        """`local_time` gives the computer's time of day for a monotonic time."""
        self.tokens = tokens
        self.clock_offset = timedelta()
        self._local_time = local_time
        self.values: dict[str, Value] = {}
        self.alarms: dict[int, RaisedAlarm] = {}
        self.online = True

    def moment(self, monotonic: float) -> Moment:
        return Moment(monotonic, self._local_time(monotonic) + self.clock_offset)

    @property
    def cycle(self) -> int | None:
        count = self.values.get("ActCntCyc")
        return int(count) if isinstance(count, int | float) and abs(count) < 1e18 else None

    def token(self, spelling: str, code: Code = Code.UNKNOWN_PARAMETER) -> Token:
        token = self.tokens.find(spelling)
        if token is None:
            nearest = self.tokens.nearest(spelling)
            mend = f"Did you mean {nearest}?" if nearest else "GETID lists the tokens."
            raise Refusal(code, f"{printable(spelling, 120)} is not a token of this machine", mend=mend)
        return token

    def value(self, token: Token, now: Moment) -> Value:
        """As a report shows it, so that a condition agrees with the row beside it."""
        if token.name == CLOCK:
            return format_time(now.local).replace(":", "") + format_date(now.local)
        value = self.values.get(token.name)
        return round(value, token.decimals) if isinstance(value, float) else value

    def test(self, comparison: Comparison) -> Callable[[Moment], bool]:
        """A comparison with a value that is not known is false."""
        token = self.token(comparison.token)
        constant = comparison.constant
        numeric = token.form in ("number", "boolean")
        wanted = _number(token, constant) if numeric else constant.text
        compare = _OPERATORS[comparison.operator]

        def holds(now: Moment) -> bool:
            value = self.value(token, now)
            if value is None or (numeric and isinstance(value, str)):
                return False
            if token.form == "boolean":
                return compare(bool(value), bool(wanted))
            return compare(value if numeric else str(value), wanted)

        return holds

    def saved(self) -> dict[str, Any]:
        alarms = [
            [number, each.text, each.since.isoformat(), each.cycle] for number, each in self.alarms.items()
        ]
        return {"values": self.values, "alarms": alarms, "online": self.online}

    def restore(self, saved: Mapping[str, Any]) -> None:
        self.values = {name: value for name, value in saved["values"].items() if name in self.tokens}
        self.online = saved["online"]
        for number, text, since, cycle in saved["alarms"]:
            self.alarms[number] = RaisedAlarm(text, datetime.fromisoformat(since), cycle)


def field_of(token: Token, value: Value) -> str:
    """A value as it stands in a file."""
    if value is None or token.form == "number":
        return format_value(value, fraction=token.decimals)
    if token.form == "boolean":
        return format_value(value if isinstance(value, str) else int(bool(value)))
    return format_value(str(value), bare=token.form == "field")


def setpoint(token: Token, constant: Constant) -> Value:
    """The value that a SET means, if it suits the token. Spare decimals are rounded, if it has any."""
    if token.name == CLOCK:
        read_clock(constant.text)
        return constant.text
    if token.form in ("text", "field"):
        return _text(token, constant.text)
    number = _number(token, constant)
    if (token.form == "boolean" or not token.decimals) and number != round(number):
        raise Refusal(Code.NUMBER_FORMAT, f"{token.name} takes a whole number, not {constant.text}")
    if token.form == "boolean":
        return int(bool(number))
    rounded = round(number, token.decimals) if token.decimals else round(number)
    if abs(rounded) >= 10 ** min(token.digits, 300):
        raise Refusal(Code.SET_RANGE, f"{token.name} has at most {token.digits} digits before the point")
    if rounded < 0 and not token.signed:
        raise Refusal(Code.SET_RANGE, f"{token.name} cannot be negative")
    return rounded


def read_clock(text: str) -> datetime:
    """SetTimMach: HHMMSSYYYYMMDD."""
    time = read_time(f"{text[:2]}:{text[2:4]}:{text[4:6]}")
    if time is None or len(text) != 14:
        raise Refusal(Code.TIME_FORMAT, f"{printable(text, 40)} is not HHMMSSYYYYMMDD")
    date = read_date(text[6:])
    if date is None:
        raise Refusal(Code.DATE_FORMAT, f"{printable(text)} does not end in a date YYYYMMDD")
    if not 1900 <= date.year < 9000:
        raise Refusal(Code.SET_RANGE, f"the clock cannot be set to the year {date.year}")
    return datetime.combine(date, time)


def _text(token: Token, text: str) -> str:
    if len(text) > token.digits:
        raise Refusal(Code.SET_RANGE, f"{token.name} has at most {token.digits} characters")
    if token.choices and text not in list(token.choices):
        raise Refusal(Code.SET_RANGE, f"{token.name} is one of {', '.join(token.choices)}")
    return text


def _number(token: Token, constant: Constant) -> int | float:
    mantissa = re.fullmatch(r"[+-]?([0-9]*)\.?([0-9]*)(?:[eE][+-]?[0-9]+)?", constant.text)
    if mantissa and len(mantissa[1]) + len(mantissa[2]) > _MAX_DIGITS:
        raise Refusal(Code.TOO_LONG, f"a number has at most {_MAX_DIGITS} digits")
    number = None if constant.quoted else read_number(constant.text)
    if number is None:
        shown = printable(f'"{constant.text}"' if constant.quoted else constant.text, 40)
        raise Refusal(Code.NUMBER_FORMAT, f"{token.name} takes a number, not {shown}")
    return number
