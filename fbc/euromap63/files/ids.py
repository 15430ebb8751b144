"""The answer to GETID (2.8.2.4, 3.10.8), which is also the format of a TOKENS file."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from fbc.errors import InputError, Problem
from fbc.euromap63.files.eoc import missing_semicolon, one_line, statements
from fbc.euromap63.files.values import nearest_token, quote, split_fields, unquote, with_indices_joined
from fbc.text import EOL, LINE_END, printable

MAX_ELEMENTS = 10_000

START = re.compile(r'\s*+(?:[^\s,\[]++(?:\[[0-9*, ]*+\][^\s,]*+)?)\s*+,\s*+"?[ANBanb]"?\s*+,')
# An entry as a spreadsheet saves it: with another delimiter, or with quotes around its token.
_RESAVED = re.compile(r'\s*+"?[^\s",;\[]++(?:\[[0-9*, ]*+\])?"? *+([,;\t]) *+"?[ANBanb]"? *+\1 *+"?[0-9]')
# Also a damaged entry, which must not pass for the end of the description before it.
_ANY_START = re.compile(
    rf'{START.pattern}|\s*+(?:[^\s,"\[]|\[[0-9*, ]*+\])*+,[^,"]{{0,20}}(?:,[0-9 ]*+){{2}},'
)
_ARRAY = re.compile(r"([^\[]++)\[((?:[0-9]{1,6}|\*)(?:,(?:[0-9]{1,6}|\*))*+)\]")


@dataclass(frozen=True, slots=True)
class IdEntry:
    token: str
    type: str
    """A for text, N for a number, B for a boolean."""
    integer_digits: int
    """For text, the most characters."""
    fractional_digits: int
    writable: bool
    unit: str = ""
    description: str = ""


@dataclass(frozen=True)
class Ids:
    """The tokens of a machine.

    An array is listed element by element (3.14.8), or once with its largest indices (3.11). So the
    only entry of an array stands for every element up to it, and `*` for any index.
    """

    entries: tuple[IdEntry, ...] = ()
    problems: tuple[Problem, ...] = ()
    finished: bool = True
    """False if the machine never said that it had written the whole list."""

    @property
    def is_complete(self) -> bool:
        """Whether a token that is not found here can be taken as unknown to the machine."""
        damaged = any(problem.severity == "error" for problem in self.problems)
        return self.finished and bool(self.entries) and not damaged

    @cached_property
    def _by_token(self) -> dict[str, IdEntry]:
        return {entry.token: entry for entry in self.entries}

    @cached_property
    def _bounds(self) -> dict[str, tuple[IdEntry, list[str]]]:
        arrays = [(entry, *_array(entry.token)) for entry in self._by_token.values()]
        listed = Counter(name for _, name, indices in arrays if indices)
        return {
            name: (entry, indices)
            for entry, name, indices in arrays
            if indices and (listed[name] == 1 or "*" in indices)
        }

    def find(self, token: str) -> IdEntry | None:
        if token in self._by_token:
            return self._by_token[token]
        name, indices = _array(token)
        if name not in self._bounds or "*" in indices:
            return None
        entry, bounds = self._bounds[name]
        inside = len(indices) == len(bounds) and all(
            int(index) >= 1 and (bound == "*" or int(index) <= int(bound))
            for index, bound in zip(indices, bounds, strict=True)
        )
        return replace(entry, token=token) if inside else None

    def nearest(self, token: str) -> str | None:
        """The token that a mistyped one most likely means."""
        return nearest_token(token, self._by_token) or None

    def elements(self) -> list[IdEntry]:
        """Every token by itself, with arrays spelled out. A `*` counts as 1."""
        spelled: list[IdEntry] = []
        for entry in self._by_token.values():
            name, indices = _array(entry.token)
            if name not in self._bounds or self._bounds[name][0] is not entry:
                spelled.append(entry)
                continue
            sizes = [1 if index == "*" else max(int(index), 1) for index in indices]
            if len(spelled) + math.prod(sizes) > MAX_ELEMENTS + len(self.entries):
                raise InputError(f"{entry.token} brings the arrays to more than {MAX_ELEMENTS:,} elements")
            for element in itertools.product(*(range(1, size + 1) for size in sizes)):
                token = f"{name}[{','.join(map(str, element))}]"
                spelled.append(replace(entry, token=token if "0" not in indices else entry.token))
        return list({entry.token: entry for entry in spelled}.values())


def _array(token: str) -> tuple[str, list[str]]:
    match = _ARRAY.fullmatch(token)
    return (match[1], match[2].split(",")) if match else (token, [])


def write_ids(entries: Iterable[IdEntry]) -> str:
    return "".join(
        f"{entry.token},{entry.type},{entry.integer_digits},{entry.fractional_digits},{int(entry.writable)},"
        f"{quote(entry.unit)},{quote(entry.description)};{EOL}"
        for entry in entries
    )


def starts_an_entry(line: str) -> bool:
    return START.match(_as_the_standard_has_it(line)) is not None


def _as_the_standard_has_it(line: str) -> str:
    if not line.strip(",;\t ") or line.lower().startswith("sep="):
        return ""
    joined = with_indices_joined(line, 1)
    match = _RESAVED.match(joined)
    if not match or (match[1] == "," and '"' not in joined[: match.start(1)]):
        return line
    fields = [unquote(field) for field in split_fields(joined.rstrip(",;\t "), match[1])]
    texts = ['"' + text.replace('"', '""') + '"' for text in fields[5:]]
    return ",".join([*fields[:5], *texts]) + ";"


def read_ids(text: str) -> Ids:
    standard = "\n".join(map(_as_the_standard_has_it, LINE_END.split(text)))
    found = list(statements(standard, _ANY_START))
    entries = []
    types: dict[str, str] = {}
    problems = missing_semicolon(found)
    for statement in found:
        try:
            entry = _entry(statement.text)
            entries.append(entry)
            if types.setdefault(entry.token, entry.type) != entry.type:
                message = f"{printable(entry.token, 60)} is listed with two types; the last one holds"
                problems.append(Problem("warning", message, statement.line, tolerance="duplicate-token"))
        except InputError as error:
            mend = 'An entry reads like @ActTmpHopper,N,3,1,0,"Celsius","Hopper temperature";'
            problems.append(Problem("error", error.message, statement.line, mend=mend))
    return Ids(tuple(entries), tuple(problems))


def _entry(text: str) -> IdEntry:
    fields = [unquote(field) for field in split_fields(one_line(text))]
    while len(fields) > 7 and not fields[-1]:  # Delimiters end the line.
        fields.pop()
    if len(fields) < 5:
        raise InputError(f"`{printable(text, 60)}` has {len(fields)} of the 7 values of an entry")
    token, kind, *numbers = fields[:5]
    token = token.replace(" ", "") if token.endswith("]") else token
    if len(token.split()) != 1 or '"' in token:
        raise InputError(f"`{printable(token, 60)}` is not a token")
    if kind.upper() not in ("A", "N", "B"):
        raise InputError(f"the type of {printable(token, 60)} is `{printable(kind, 20)}`, not A, N or B")
    for number in numbers:
        if not re.fullmatch(r"[0-9]{0,6}", number):
            raise InputError(
                f"{printable(token, 60)} has `{printable(number, 20)}` where a whole number belongs"
            )
    digits, fraction, writable = (int(number or 0) for number in numbers)
    return IdEntry(
        token, kind.upper(), digits, fraction, bool(writable), "".join(fields[5:6]), ",".join(fields[6:])
    )
