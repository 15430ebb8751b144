"""Whether a line of a report is a header, and which delimiter a line has."""

import functools
import re
from collections.abc import Sequence

from fbc.euromap63.files.columns import DECIMAL_COMMA, LIKE_A_NUMBER, TEXT_FORMS, Column, KnownTokens
from fbc.euromap63.files.dates import is_date, is_time
from fbc.euromap63.files.units import is_units_row
from fbc.euromap63.files.values import (
    DELIMITERS,
    QUOTED,
    is_quoted,
    read_number,
    split_fields,
    unquote,
    with_indices_joined,
)

_A_LETTER = re.compile(r"[^\W\d_]|@|[\udc80-\udcff]")
_NAME = re.compile(r'[^"\x00-\x1f]++')
# Type, unit and function (2.8.1). That tells a token from a text such as the cycle status `SetUp`.
_FULL_TOKEN = re.compile(r"(?:Act|Set)[A-Z][a-z]++[A-Z]")
_STARTS_AS_TOKEN = re.compile(r"@|(?:Act|Set)[A-Z]")
_SEVERAL_TOKENS = re.compile(r"\s(?:@|(?:Act|Set)[A-Z]|(?:TIME|DATE|COUNT)\b)")
_ENCLOSED = re.compile(rf'{QUOTED}|\[[^\[\]"]*+\]|\([^()"]*+\)|\{{[^{{}}"]*+\}}')
_INDICES = re.compile(r"(?<! ) *+\[[^\[\]]*+\]")
_CUT_INDEX = re.compile(r"\[[0-9, ]*+$")
_OTHER_DELIMITER = re.compile(r'[0-9"?] *+[;\t|]++ *+[-+0-9"?.]')
# Excel's note of the delimiter says nothing that the other lines do not show.
EMPTY_LINE = re.compile(r'(?:[,;| \t\x1a]|"")*+|"?sep=."?[,;\t]*+', re.IGNORECASE)
# Tells most rows from a header without splitting them.
_A_DECIMAL_OR_TIME = re.compile(r"(?:^|[,;])[0-9]++[.:][0-9:]++[,;]")
_ODD_TOKEN = re.compile(r'[^"\s\x00-\x1f:?]++')
_SHORT_NUMBER = re.compile(r"[-+]?[0-9]{1,2}(?:\.[0-9]++)?")
_FIRST_NAME = re.compile(r"[A-Za-z]*+")
_GLANCE = 200
# A header is split again at each look at its file, and may have thousands of tokens.
_HEADERS_KEPT = 64
_MOST_JUDGED = 20_000
_NAMES = {";": "semicolons", "\t": "tabs", "|": "vertical bars", ",": "commas"}


def delimiter_name(delimiter: str) -> str:
    return _NAMES[delimiter]


@functools.lru_cache(maxsize=_HEADERS_KEPT)
def header_delimiter(line: str) -> str:
    """The delimiter that a header has most often. A token may hold any of them in its brackets."""
    outside = _ENCLOSED.sub("", _CUT_INDEX.sub("", line)).strip().rstrip(";")
    # Tabs beside another delimiter are padding.
    outside = re.sub(r"([,;|])\t++", r"\1", outside)
    return max(DELIMITERS, key=outside.count)


@functools.lru_cache(maxsize=_HEADERS_KEPT)
def header_tokens(header: str) -> tuple[str, ...]:
    """The fields of a header, without quotes and padding. A field may be empty."""
    fields = split_fields(with_indices_joined(header), header_delimiter(header), all_tokens=True)
    if '"' not in header and " " not in header and "\t" not in header:
        return tuple(fields)
    return tuple(_INDICES.sub(_without_spaces, unquote(field).strip()) for field in fields)


def _without_spaces(match: re.Match[str]) -> str:
    return match[0].replace(" ", "")


def row_delimiter(line: str, columns: Sequence[Column], usual: str) -> str:
    """The delimiter under which a row makes most sense.

    It is not always the header's, since the ordered tokens may stand in for a header.
    """
    if usual != "," and line.count(usual) + 1 >= len(columns) > 1:
        return usual
    others = [each for each in DELIMITERS if each != usual and each in line.rstrip("; \t")]
    best, best_fit = usual, _fit(line, usual, columns) if others else (0.0, False, False)
    for delimiter in others:
        fit = _fit(line, delimiter, columns)
        if fit > best_fit:
            best, best_fit = delimiter, fit
    return best


def _fit(line: str, delimiter: str, columns: Sequence[Column]) -> tuple[float, bool, bool]:
    """The share of the fields that are one value; whether their number is right; a decimal comma."""
    fields = [field.strip() for field in split_fields(line.rstrip("; "), delimiter)]
    right_number = len(fields) == len(columns)
    whole, decimal_comma = 0, False
    for index, field in enumerate(fields):
        if right_number and columns[index].form == "text" and '"' not in field:
            whole += 1
        elif DECIMAL_COMMA.fullmatch(field):
            # By itself, 9,12 may as well be two values.
            whole += len(fields) > 1
            decimal_comma = len(fields) > 1
        elif is_quoted(field) or not any(each in field for each in DELIMITERS):
            whole += 1
    return whole / len(fields), right_number, decimal_comma


def mixes_delimiters(fields: Sequence[str], columns: Sequence[Column]) -> bool:
    """Whether fields such as `9;12` and `5;7` show that a row was cut at the wrong places."""
    suspects = [
        index
        for index, field in enumerate(fields)
        if columns[index].form != "text" and not is_quoted(field.strip()) and _OTHER_DELIMITER.search(field)
    ]
    return len(suspects) > 1 or any(index == 0 or columns[index].form != "unknown" for index in suspects)


def starts_as_token(text: str) -> bool:
    """Whether a field starts as the tokens of 2.8.1 do."""
    return _STARTS_AS_TOKEN.match(text) is not None


def could_be_token(text: str) -> bool:
    """Whether a field is a name, or all digits as some vendors' tokens are."""
    if not _NAME.fullmatch(text) or text == "?" or _SEVERAL_TOKENS.search(text):
        return False
    if text.isdigit():
        return True
    if not _A_LETTER.search(text):
        return False
    if starts_as_token(text):
        return True
    return read_number(text) is None and not is_date(text) and not is_time(text)


def is_header(line: str, header: str, columns: Sequence[Column], known: KnownTokens) -> bool:
    """Whether a line names columns. `header` and `columns` are those in force, if there are any."""
    if (header and line == header) or _is_header_with_odd_tokens(line, columns):
        return True
    if _A_DECIMAL_OR_TIME.search(line, 0, _GLANCE):
        return False
    # A wrap may cut the last token inside its brackets.
    names = _CUT_INDEX.sub("", with_indices_joined(line).rstrip(",;| \t"))
    delimiter = header_delimiter(names)
    fields = [field.strip() for field in split_fields(names, delimiter, all_tokens=True)[:_MOST_JUDGED]]
    tokens = [unquote(field).strip() for field in fields]
    if not all(could_be_token(token) or known.has(token) for token in tokens if token):
        return False
    if not columns:
        if any(starts_as_token(token) or known.has(token) for token in tokens):
            return True
        return all(field and not field.isdigit() and not re.search(r'[\s"]', field) for field in fields)
    in_force = [column.token.lower() for column in columns]
    if [token.lower() for token in header_tokens(names)] == in_force:
        return True
    is_as_wide = len(columns) in (len(fields), len(split_fields(line, delimiter)))
    return _is_a_new_header(fields, columns, known, is_as_wide=is_as_wide, quotes_all=header.startswith('"'))


def _is_header_with_odd_tokens(line: str, columns: Sequence[Column]) -> bool:
    """Whether a line starts with two tokens that no row has, so that even `100.1` after them is a token."""
    first = _FIRST_NAME.match(line)
    if not first or not _is_surely_a_token(first[0]) or (columns and columns[0].form in TEXT_FORMS):
        return False
    tokens = [token for token in header_tokens(line.rstrip(",;| \t")) if token]
    if len(tokens) < 2 or not (tokens[1] == "TIME" or _is_surely_a_token(tokens[1])):
        return False
    # A header that was cut off may have a row after it, in the same line.
    odd = [token for token in tokens if not could_be_token(token)]
    return bool(odd) and all(_ODD_TOKEN.fullmatch(token) for token in odd) and _lacks_values(tokens)


def _lacks_values(tokens: Sequence[str]) -> bool:
    """A row's numbers repeat or are short. Tokens that are numbers are neither."""
    short = any(_SHORT_NUMBER.fullmatch(token) for token in tokens)
    return not short and len(set(tokens)) == len(tokens)


def _is_a_new_header(
    fields: list[str], columns: Sequence[Column], known: KnownTokens, *, is_as_wide: bool, quotes_all: bool
) -> bool:
    """Whether fields that could all be tokens are a header with other columns, and not a row."""
    tokens = [unquote(field).strip() for field in fields]
    in_force = {column.token.lower() for column in columns}
    named = [known.has(each) or each.lower() in in_force or bool(_FULL_TOKEN.match(each)) for each in tokens]
    # A text may start with @ too, and then it has quotes. Or the machine quotes all, its header included.
    vendors = [field.startswith("@") or (quotes_all and field.startswith('"@')) for field in fields]
    forms = [column.form for column in columns] if is_as_wide else ["unknown"] * len(fields)
    if any(token.isdigit() and not named[index] for index, token in enumerate(tokens)):
        # Those are a row's numbers, unless a token stands where no row could have it.
        if (named[0] or vendors[0]) and not tokens[0].isdigit() and columns[0].form not in TEXT_FORMS:
            return True
        return any(_is_surely_a_token(field) and forms[i] != "text" for i, field in enumerate(fields))
    places = [index for index in range(len(fields)) if named[index] or vendors[index]]
    names = [index for index in places if not tokens[index].isdigit()]
    if any(forms[index] not in TEXT_FORMS for index in names):
        return True
    if not is_as_wide:
        return any(not fields[index].startswith('"') for index in names) or 2 * sum(named) > len(fields)
    # The line would do as a row of texts, so it must be made of tokens, and written as a header is.
    quoted = {field.startswith('"') for field in fields}
    if len(fields) == 1:
        return len(columns) == 1 and (_is_surely_a_token(fields[0]) or (vendors[0] and forms[0] != "text"))
    evidence = sum(named) if set(forms) == {"text"} else len(places)
    return quoted in ({False}, {quotes_all}) and 2 * evidence > len(fields) and len(set(tokens)) > 1


def is_strange_header(first_lines: Sequence[str], columns: Sequence[Column]) -> bool:
    """Whether a file's first line names columns, although nobody knows the names.

    Further down, such a line is more likely a row or its units.
    """
    line = first_lines[0]
    delimiter = header_delimiter(line)
    fields = [field.strip() for field in split_fields(line.rstrip(",;| \t"), delimiter)]
    if len(set(fields)) < max(len(fields), 2) or all(column.form == "text" for column in columns):
        return False
    if not all(could_be_token(field) and not LIKE_A_NUMBER.fullmatch(field) for field in fields):
        return False
    if len(columns) not in (len(fields), len(split_fields(line, delimiter))):
        return True
    forms = {column.form for column in columns[: len(fields)]}
    if is_units_row(fields, columns[: len(fields)]):
        return False
    if not forms.issubset(TEXT_FORMS):
        return True
    # It would do as a row of texts. It is none if numbers follow.
    following = split_fields(first_lines[1], delimiter) if len(first_lines) > 1 else ["0"]
    return forms == {"unknown"} and any(LIKE_A_NUMBER.fullmatch(field.strip()) for field in following)


def _is_surely_a_token(field: str) -> bool:
    return field in ("DATE", "COUNT") or _FULL_TOKEN.match(field) is not None


def continues_header(before: str, line: str, *, at_wrap_width: bool) -> bool:
    """Whether a line is the rest of a wrapped header. `before` is the line before it."""
    if not line.startswith(" ") or not line.strip():
        return False
    if re.match(r" [0-9,]*+\]", line):
        return True
    if '"' in line and '"' not in before:
        return False  # A padded row, with a text that may look like a token.
    whole = header_tokens(_CUT_INDEX.sub("", line.strip(",;| \t")))
    if not at_wrap_width and whole[0].isdigit() and len(whole) == len(header_tokens(before.rstrip(";"))):
        return False  # The same without quotes.
    # The first piece may be the end of a token, which can be all digits.
    if at_wrap_width and len(whole) > 1:
        whole = whole[1:]
    if not all(map(could_be_token, whole)):
        return False
    if at_wrap_width and any(map(str.isdigit, header_tokens(before)[1:-1])):
        return True  # This machine's tokens are digits.
    if any(map(starts_as_token, whole)):
        return True
    return not any(map(str.isdigit, whole)) and (at_wrap_width or before.endswith(","))
