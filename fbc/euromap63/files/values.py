"""The physical data formats (2.7.1.1) and the lists they stand in."""

import difflib
import functools
import math
import re
from collections.abc import Iterable
from datetime import datetime

Value = int | float | str | None
"""None is a value that the machine does not know, written `?` or left out."""

PSEUDO_TOKENS = ("DATE", "TIME", "COUNT")
DELIMITERS = ",;\t|"
"""The standard's LD, and what machines and spreadsheets write in its place."""
MAX_TEXT = 255
QUOTED = r'"[^"]*+(?:""[^"]*+)*+"'
INTEGER = r"[0-9]{1,18}"
CLOCK = re.compile(r"(?:[01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9]")
"""A TIME_SPEC exactly as 3.9.2 has it."""

_NUMBER = re.compile(r"[+-]?(?:[0-9]{1,32}(?P<point>\.[0-9]*+)?|(?P<bare>\.[0-9]++))(?P<e>[eE][+-]?[0-9]++)?")
_SPLIT_INDICES = re.compile(r'(?<=\w)\[ *+([0-9]++) *+"?[,;|\t] *+"? *+([0-9]++) *+\]')
_QUOTED = re.compile(QUOTED)
_BREAKS = re.compile(r"[\x00-\x1f]")
_DATE = re.compile(r"([0-9]{4})-?([0-9]{2})-?([0-9]{2})")
_TIME = re.compile(r"([0-9]{1,2}):([0-9]{2}):([0-9]{2})(?:\.([0-9]{1,6}))?")
# The unit groups of 2.8.1 that measure nothing, and the two other text tokens of 3.11.
_TEXT_TOKEN = re.compile(r"DATE$|TIME$|(?:Set|Act)(?:Desc|Sts|Cfg|Rec)|SetTimMach$|SetCntPrtBox$")


def quote(text: str) -> str:
    """A VSTRING(255). Control characters become spaces, so that a value cannot start a line."""
    return '"' + _BREAKS.sub(" ", text[:MAX_TEXT]).replace('"', '""') + '"'


def unquote(field: str) -> str:
    """The text of a field, with or without quotes."""
    field = field.strip()
    if len(field) >= 2 and field[0] == field[-1] == '"':
        return field[1:-1].replace('""', '"')
    return field


def is_quoted(field: str) -> bool:
    return _QUOTED.fullmatch(field) is not None


def is_unclosed(field: str) -> bool:
    """Whether a field opens a text and does not end it. A lone quote inside, as in `"5" pipe"`, is text."""
    field = field.strip().rstrip(";")
    return field.startswith('"') and not (len(field) > 1 and field.endswith('"'))


def format_value(value: Value, *, fraction: int | None = None, bare: bool = False) -> str:
    """A value as a field. `fraction` fixes a number's decimals; `bare` is for the unquoted CHAR(n)."""
    if value is None:
        return "?"
    if isinstance(value, str):
        return value if bare and re.fullmatch(r"[0-9A-Za-z:]+", value) else quote(value)
    if isinstance(value, int) and not fraction:
        return str(int(value))
    if not math.isfinite(value):
        return "?"
    if fraction is not None and abs(value) < 1e15:
        return f"{value:z.{fraction}f}"
    mantissa, e, exponent = f"{value:z.15g}".partition("e")
    return f"{mantissa if '.' in mantissa else mantissa + '.0'}{e}{exponent}"


def read_number(field: str) -> int | float | None:
    """A NUMERIC, or None. Python's own `nan`, `inf` and `1_000` are not numbers here."""
    match = _NUMBER.fullmatch(field)
    if not match:
        return None
    if not match.lastgroup:
        return int(field)
    number = float(field)
    return number if math.isfinite(number) else None


def read_value(field: str, *, text: bool = False) -> Value:
    """A field as a value. With `text`, digits stay text: the status `00000` is not zero."""
    field = field.strip()
    if field in ("", "?"):
        return None
    if text or field[0] == '"':
        return unquote(field)
    number = read_number(field)
    return field if number is None else number


def is_text_token(token: str) -> bool:
    """Whether the standard makes this token's values text, even where they look like numbers."""
    return _TEXT_TOKEN.match(token) is not None


def nearest_token(spelling: str, tokens: Iterable[str]) -> str:
    """The token that a mistyped one most likely means, or nothing."""
    folded = {token.lower(): token for token in (*tokens, *PSEUDO_TOKENS)}
    found = difflib.get_close_matches(spelling.lower()[:64], folded, n=1, cutoff=0.75)
    if found and "[" not in spelling:  # An array without its indices: its first element.
        name = found[0].partition("[")[0]
        return next(token for key, token in folded.items() if key.partition("[")[0] == name)
    return folded[found[0]] if found else ""


def with_indices_joined(line: str, count: int = 0) -> str:
    """A spreadsheet takes the comma in `ActTmpBrlZn[1,2]` for a delimiter, and saves it as one."""
    return _SPLIT_INDICES.sub(_joined_indices, line, count) if "[" in line else line


def _joined_indices(match: re.Match[str]) -> str:
    return f"[{match[1]},{match[2]}]"


@functools.cache
def _field_pattern(delimiter: str, all_tokens: bool) -> re.Pattern[str]:
    mark = re.escape(delimiter)
    padding = rf"[^\S{mark}]*+"
    quoted = rf"{padding}{QUOTED}{padding}(?={mark}|\Z)"
    # A vendor's token may hold anything in its brackets. In any other field, brackets hold only indices.
    start = "" if all_tokens else "@"
    brackets = r"""\[[^\[\]"@]*+\]|\([^()"@]*+\)|\{[^{}"@]*+\}"""
    vendors = rf"{padding}{start}(?:[^{mark}\[({{]++|{brackets}|[\[({{])*+"
    other = rf"(?:[^{mark}\[]++|\[[0-9*, ]*+\]|\[)*+"
    return re.compile(f"{quoted}|{vendors}|{other}")


def split_fields(line: str, delimiter: str = ",", *, all_tokens: bool = False) -> list[str]:
    """Split at each LD outside quotes and a token's brackets. Fields keep their quotes and padding.

    With `all_tokens`, as in a header, a field is a token even if it does not start with @.
    """
    if '"' not in line and "[" not in line and "(" not in line and "{" not in line:
        return line.split(delimiter)
    pattern = _field_pattern(delimiter, all_tokens)
    fields = []
    start = 0
    while start <= len(line):
        match = pattern.match(line, start)
        assert match is not None  # the last branch matches the empty string
        fields.append(match[0])
        start = match.end() + 1
    return fields


def format_date(when: datetime) -> str:
    return f"{when.year:04}{when.month:02}{when.day:02}"


def format_time(when: datetime) -> str:
    return f"{when.hour:02}:{when.minute:02}:{when.second:02}"


def read_moment(date: Value, time: Value) -> datetime | None:
    """A DATE_SPEC and a TIME_SPEC as the machine's local time, or None if they name no moment."""
    day, clock = _DATE.fullmatch(str(date)), _TIME.fullmatch(str(time))
    if not day or not clock:
        return None
    micro = int((clock[4] or "").ljust(6, "0"))
    try:
        return datetime(
            int(day[1]), int(day[2]), int(day[3]), int(clock[1]), int(clock[2]), int(clock[3]), micro
        )
    except ValueError:
        return None
