"""A fast way through the usual row of a report. It gives what the long way gives, or nothing."""

import re
from collections.abc import Sequence

from pydantic_core import from_json

from fbc.euromap63.files.columns import Column
from fbc.euromap63.files.values import Value, is_quoted, unquote
from fbc.text import looks_garbled

_PLAIN_NUMBER = re.compile(r" *+(?:-?(?:0|[1-9][0-9]*+)(?:\.[0-9]++)?|\?) *+")
_PADDED_NUMBER = re.compile(r"[+-]?[0-9]{1,32}(\.[0-9]{1,32})?")
# Turns digits into 0, what else plain numbers hold into a comma, and all other bytes into x.
_SHAPES = bytes(48 if byte in b"0123456789" else 44 if byte in b"-.,? " else 120 for byte in range(256))
_TOO_MANY_DIGITS = b"0" * 33


class _NotPlain(Exception):
    """The field needs the long way."""


class PlainRows:
    """The plain numbers of a row are JSON, which is read in one call. The other columns go `singly`."""

    def __init__(self, columns: Sequence[Column], fields: Sequence[str], singly: Sequence[int] = ()) -> None:
        """`fields` are those of a row that shows which columns hold plain numbers."""
        odd = [
            index
            for index, field in enumerate(fields)
            if columns[index].form in ("text", "date", "time") or not _PLAIN_NUMBER.fullmatch(field)
        ]
        self.singly = sorted({*singly, *odd})
        self._forms = [column.form for column in columns]
        width = self._width = len(columns)
        # Only the ends of a line are split, as far as the last column that goes singly.
        self._front = max((index + 1 for index in self.singly if index < width // 2), default=0)
        self._back = max((width - index for index in self.singly if index >= width // 2), default=0)
        if self._front + self._back == width:
            self._front, self._back = width - 1, 0
        pieces = self._front + 1 + self._back
        self._places = [i if i < self._front else i - width + pieces for i in reversed(self.singly)]

    def values(self, line: str) -> list[Value] | None:
        if "\x00" in line or ";" in line or "\t" in line or line.count(",") != self._width - 1:
            return None
        pieces = line.split(",", self._front)
        pieces += pieces.pop().rsplit(",", self._back)
        others = [pieces.pop(place) for place in self._places]
        numbers = ",".join(pieces).encode("ascii", "backslashreplace")
        shape = numbers.translate(_SHAPES)
        if b"0" not in shape or b"x" in shape or _TOO_MANY_DIGITS in shape:
            return None
        try:
            values: list[Value] = from_json(b"[%b]" % numbers.replace(b"?", b"null"))
            for index in self.singly:
                values.insert(index, _plain_value(others.pop().strip(), self._forms[index]))
        except (ValueError, _NotPlain):
            return None
        return values if len(values) == self._width else None


def _plain_value(field: str, form: str) -> Value:
    if field in ("", "?"):
        return None
    if form in ("date", "time"):
        if field[0].isdigit() and field.isascii() and '"' not in field and "[" not in field:
            return field
    elif form == "text" or (form == "unknown" and field[0] == '"'):
        # Without quotes, a text may be a token, or go on beyond a comma in brackets.
        is_one_text = is_quoted(field) or (field[0].isalnum() and '"' not in field and "[" not in field)
        if is_one_text and not field.startswith(("Act", "Set", "DATE", "COUNT")) and not looks_garbled(field):
            return unquote(field)
    else:
        number = _PADDED_NUMBER.fullmatch(field)
        if number and number[1]:
            return float(field)
        if number and (form != "unknown" or field[0] != "0" or field == "0"):
            return int(field)
    raise _NotPlain
