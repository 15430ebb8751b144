"""The type of a token, and how it turns a field of a report or an event log into a value."""

import functools
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Literal, NamedTuple

from fbc.euromap63.files.remarks import Remarks, shown
from fbc.euromap63.files.tokens import standard_names
from fbc.euromap63.files.values import PSEUDO_TOKENS, Value, is_text_token, read_number, unquote
from fbc.text import CODE_PAGE_MEND, has_stray_bytes

Form = Literal["number", "boolean", "text", "date", "time", "unknown"]
TEXT_FORMS = ("text", "unknown")
"""Those of a column that may hold a text."""
ListedType = Callable[[str], str]
"""Gives a token's type as GETID lists it: A, N or B. Nothing for a token that is not listed."""

_PSEUDO_FORMS: dict[str, Form] = {"DATE": "date", "TIME": "time", "COUNT": "number"}
_BOOLEANS = {"true": 1, "on": 1, "yes": 1, "false": 0, "off": 0, "no": 0}
_TOKENS_MEND = "Give the types of the machine's tokens with TOKENS (or --tokens)."
_MOST_REMEMBERED = 20_000
_MINUS_SIGN = "\u2212"
_BEFORE_INDEX = re.compile(r"[^\[( ]*+")
# What a controller or a spreadsheet prints for a number that does not fit or was not measured.
NO_VALUE = re.compile(r"[-+]?[*#]{2,}+(?:[.,][*#]++)?|-{2,}+(?:[.,]-++)?|#[A-Z/0]++[!?]?|-?1\.#[A-Z]++0*+")
_USUAL_NUMBER = re.compile(r"-?(?:0|[1-9][0-9]{0,17})(?:(?P<mark>[.,])[0-9]{1,17})?")
DECIMAL_COMMA = re.compile(r"[+-]?[0-9]*+,[0-9]++(?:[eE][+-]?[0-9]++)?")
_DECIMAL_POINT = re.compile(r"[+-]?[0-9]*+\.[0-9]++")
# 1.234 and 1,234 are a fraction in one country and a whole number in the other.
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPED = re.compile(
    r"(?P<whole>[+-]?[1-9][0-9]{0,2}(?P<mark>[., '\xa0\u202f\u2019])[0-9]{3}(?:(?P=mark)[0-9]{3})*+)"
    r"(?:(?!(?P=mark))[.,](?P<fraction>[0-9]++))?"
)
# Numbers that a machine would not print so, but that are usual as the number of an order or a part.
_LIKE_A_NAME = re.compile(r"0[0-9]++|[0-9]++[eE][0-9]++")
# Texts that may as well be a number that went wrong.
LIKE_A_NUMBER = re.compile(r"[-+(<>]?[0-9].*|[-+]?(?:nan|inf)|n/a|null|err|error|-", re.IGNORECASE)


class Column(NamedTuple):
    token: str
    form: Form


def _not_listed(_: str) -> str:
    return ""


class _Spellings:
    """A list of tokens, to be looked up in any letter case and with any indices."""

    def __init__(self, tokens: Iterable[str]) -> None:
        tokens = list(tokens)
        # Indices may hold letters too, as in @Ch[A,1].
        self._whole = {token.lower(): token for token in tokens} | {token: token for token in tokens}
        stems = [token.partition("[")[0] for token in tokens]
        self._stems = {stem.lower(): stem for stem in stems} | {stem: stem for stem in stems}

    def of(self, spelling: str) -> str:
        """The token as the list spells it, or nothing."""
        if not self._stems:
            return ""
        whole = self._whole.get(spelling) or self._whole.get(spelling.lower())
        if whole:
            return whole
        stem, bracket, indices = spelling.partition("[")
        known = self._stems.get(stem) or self._stems.get(stem.lower())
        return known + bracket + indices if known else ""


class KnownTokens:
    """What is known of a machine's tokens: their spelling and their type.

    `ordered` are the tokens that were asked for, and `listed` those of a TOKENS file. The standard's own
    are always known.
    """

    def __init__(
        self, ordered: Iterable[str] = (), listed: Iterable[str] = (), listed_type: ListedType | None = None
    ) -> None:
        self._ordered = _Spellings(ordered)
        self._listed = _Spellings(listed)
        self._listed_type = listed_type or _not_listed
        self._columns: dict[str, Column] = {}

    def has(self, token: str) -> bool:
        return (
            token.upper() in PSEUDO_TOKENS
            or _stem(token).lower() in standard_names()
            or bool(self._ordered.of(token) or self._listed.of(token))
        )

    def column(self, spelling: str) -> Column:
        """A token in another letter case gets its known spelling, so that it stays one column."""
        if spelling not in self._columns:
            if len(self._columns) >= _MOST_REMEMBERED:
                self._columns.clear()
            self._columns[spelling] = self._column(spelling)
        return self._columns[spelling]

    def _column(self, spelling: str) -> Column:
        if spelling.upper() in PSEUDO_TOKENS:
            return Column(spelling.upper(), _PSEUDO_FORMS[spelling.upper()])
        token, standard_form = _by_the_standard(spelling)
        if token in (token.upper(), token.lower()):
            token = self._listed.of(token) or token
        token = self._ordered.of(spelling) or token
        listed = self._listed_type(self._listed.of(token) or token) or self._listed_type(token)
        if listed == "A" or standard_form == "text":
            return Column(token, "text")
        if listed:
            return Column(token, "boolean" if listed == "B" else "number")
        return Column(token, standard_form)


@functools.lru_cache(maxsize=_MOST_REMEMBERED)
def _by_the_standard(spelling: str) -> Column:
    stem = _stem(spelling)
    name = standard_names().get(stem.lower(), stem)
    token = name + spelling[len(stem) :]
    if is_text_token(name):
        return Column(token, "text")
    return Column(token, "number" if name.lower() in standard_names() else "unknown")


def _stem(token: str) -> str:
    """Without its indices, or a unit that follows it."""
    match = _BEFORE_INDEX.match(token)
    return match[0] if match else token


def decimal_marks(fields: Sequence[str], columns: Sequence[Column], delimiter: str) -> str:
    """The marks that a line may use for decimals, to tell 1,234 as a fraction from 1,234 as a count."""
    numbers = [
        unquote(field)
        for field, column in zip(fields, columns, strict=True)
        if column.form == "number" or (column.form == "unknown" and '"' not in field)
    ]
    telling = [number for number in numbers if not _EITHER.fullmatch(number)]
    marks = ""
    if any(map(_DECIMAL_POINT.fullmatch, telling)):
        marks += "."
    if any(map(DECIMAL_COMMA.fullmatch, telling)):
        marks += ","
    if marks:
        return marks
    if delimiter == ",":
        return "."
    # If a line has both 1.234 and 1,234, one of them is a count, and nothing shows which.
    marks = "".join({number[-4] for number in numbers if _EITHER.fullmatch(number)})
    return marks if len(marks) == 1 else ""


def read_field(field: str, column: Column, marks: str, remarks: Remarks) -> Value:
    """A field as a value of its column's type, or None with a remark. `marks` are the `decimal_marks`."""
    field = field.strip()
    if field in ("", "?"):
        return None
    if column.form in ("number", "unknown"):
        usual = _USUAL_NUMBER.fullmatch(field)
        if usual and not usual["mark"]:
            return int(field)
        if usual and usual["mark"] in marks and (usual["mark"] == "." or remarks.has("decimal-comma")):
            return float(field.replace(",", "."))
    text = unquote(field)
    if column.form == "text" or (column.form == "unknown" and text != field):
        return _text(text, column, remarks)
    if column.form == "unknown":
        return _guessed(text, column, marks, remarks)
    text = text.strip()
    if text in ("", "?"):
        return None
    if column.form in ("date", "time"):
        if NO_VALUE.fullmatch(text) or has_stray_bytes(text):
            return _null(text, column, f"is no {column.form}", remarks)
        return text
    if column.form == "boolean" and text.lower() in _BOOLEANS:
        return _BOOLEANS[text.lower()]
    return _number(text, column, marks, remarks)


def _text(text: str, column: Column, remarks: Remarks) -> Value:
    if text.isascii():
        return text
    if has_stray_bytes(text):
        message = f"{column.token} is null, since {shown(text)} has bytes that are no text in this code page"
        remarks.add("stray-bytes", message, CODE_PAGE_MEND, subject=column.token, loses_value=True)
        return None
    return remarks.checked_text(text, f"the value of {column.token}")


def _guessed(text: str, column: Column, marks: str, remarks: Remarks) -> Value:
    """A field without quotes, of a token whose type nobody has given."""
    if NO_VALUE.fullmatch(text):
        return _null(text, column, "is no value", remarks)
    plain = text.replace(_MINUS_SIGN, "-")
    grouped = _GROUPED.fullmatch(plain)
    if (
        read_number(plain) is None
        and not DECIMAL_COMMA.fullmatch(plain)
        and not (grouped and grouped["fraction"])
    ):
        if LIKE_A_NUMBER.fullmatch(text):
            _note_guess(text, column, "text", remarks)
        return _text(text, column, remarks)
    number = _number(text, column, marks, remarks)
    if number is not None and _LIKE_A_NAME.fullmatch(text):
        _note_guess(text, column, f"the number {number}", remarks)
    return number


def note_quoted_numbers(fields: Sequence[str], columns: Sequence[Column], remarks: Remarks) -> None:
    """For a file that quotes every field, so that quotes do not show which token is a text."""
    for field, column in zip(fields, columns, strict=True):
        text = unquote(field)
        if column.form == "unknown" and '"' in field and read_number(text.replace(",", ".")) is not None:
            _note_guess(text, column, "text", remarks)


def _note_guess(text: str, column: Column, guess: str, remarks: Remarks) -> None:
    message = f"the type of {column.token} is unknown, so {shown(text)} is read as {guess}"
    remarks.add("guessed-type", message, _TOKENS_MEND, subject=column.token)


def _number(text: str, column: Column, marks: str, remarks: Remarks) -> Value:
    if _EITHER.fullmatch(text) and text[-4] not in marks:
        return _null(text, column, "may have a decimal mark or a thousands mark", remarks)
    number = read_number(text)
    if number is not None:
        return number
    plain = text.replace(_MINUS_SIGN, "-")
    grouped = _GROUPED.fullmatch(plain)
    if DECIMAL_COMMA.fullmatch(plain):
        tolerance, plain = "decimal-comma", plain.replace(",", ".")
    elif grouped:
        tolerance, plain = "number-spelling", grouped["whole"].replace(grouped["mark"], "")
        if grouped["fraction"]:
            plain += "." + grouped["fraction"]
    else:
        tolerance = "number-spelling"
    number = read_number(plain)
    if number is None:
        return _null(text, column, "is no number", remarks)
    remarks.add(tolerance, f"{shown(text)} is read as {number}")
    return number


def _null(text: str, column: Column, why: str, remarks: Remarks) -> Value:
    message = f"{column.token} is null, since {shown(text)} {why}"
    remarks.add("unreadable-value", message, subject=column.token, loses_value=True)
    return None
