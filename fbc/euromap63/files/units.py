"""The lines of a report that fit its columns and are no shots: units, translated names and totals."""

import re
from collections.abc import Sequence

from fbc.euromap63.files.columns import LIKE_A_NUMBER, NO_VALUE, TEXT_FORMS, Column
from fbc.euromap63.files.dates import is_date
from fbc.euromap63.files.values import PSEUDO_TOKENS, is_quoted, unquote

_MEASURE = (
    r"(?:[mµc]?m[23²³]?|ccm|in(?:ch)?[23²³]?|[µm]?s|se[ck]|min|h|k?g|oz|lbs?|m?bar|psi|[kM]?Pa|k?N|Nm|kgf"
    r"|k?Wh?|k?J|m?V|m?A|Hz|K|1|U|m?l|t|tons?)"
)
_UNIT = re.compile(
    rf"[\[(].*[\])]|(?:°|deg ?|grad ?)[CF]?|[%℃℉]|{_MEASURE}(?:/[a-z]+[23²³]?)?"
    r"|rpm|pcs|stk|celsius|seconds?|cycles|shots|parts|cavities|[hms:]{5,8}|[ymdjt./-]{6,10}",
    re.IGNORECASE,
)
_STARTS_AS_NUMBER = re.compile(r"[-+]?[.,]?[0-9]")
_SUMMARY = re.compile(r"(?:total|sum|summe|gesamt|average|mean|mittelwert|min|max):?", re.IGNORECASE)


def is_units_row(fields: Sequence[str], columns: Sequence[Column]) -> bool:
    """Whether a line gives the columns' units, as in `-,-,s,bar`."""
    units = maybe_units = dashes = ones = 0
    has_a_text = False
    typed = any(column.form not in TEXT_FORMS for column in columns)
    # A shot has its time or its COUNT, so a unit in any form shows what a line without them is.
    numbered = any(column.token in PSEUDO_TOKENS for column in columns)
    for field, column in zip(fields, columns, strict=True):
        text = unquote(field).strip()
        if not text:
            continue
        if column.form == "text":
            has_a_text |= text != "-" and not _is_unit(text)
        elif column.form == "unknown" and is_quoted(field.strip()):
            if not typed:
                return False
            maybe_units += numbered and text != "1" and _is_unit(text)
        elif text == "1":  # The unit of a count, or a count.
            ones += 1
        elif _is_unit(text) and column.form == "unknown" and len(text) == 1 and text.isupper():
            maybe_units += typed  # Or a class such as A, or a size such as L.
        elif _is_unit(text):
            units += 1
        elif text == "-":
            dashes += 1
        elif _STARTS_AS_NUMBER.match(text) or not typed or text == "?" or _is_failed_number(text):
            return False
    if not typed:  # It would do as a row of texts.
        return not has_a_text and units + dashes > max(ones, 1)
    if not ones and not has_a_text:
        units += maybe_units
    if units:
        return units > ones or dashes > 1
    # Dashes beside a part's name are a shot whose values failed.
    return dashes > 1 and not ones and (numbered or not has_a_text)


def are_units_of(fields: Sequence[str], row: Sequence[str], columns: Sequence[Column]) -> bool:
    """Whether the line under a header holds only units, where the `row` after it has numbers.

    This tells the units of tokens whose types are unknown from a row of short texts.
    """
    if len(fields) != len(row):
        return False
    texts = [unquote(field).strip() for field in fields]
    places = [index for index, text in enumerate(texts) if text not in ("", "-")]
    if len(places) < 2 or any(columns[index].form == "text" for index in places):
        return False
    return all(
        texts[index] != "1" and _is_unit(texts[index]) and _STARTS_AS_NUMBER.match(row[index].strip())
        for index in places
    )


def _is_failed_number(text: str) -> bool:
    """Such as `****`. Dashes may also stand for no unit."""
    return NO_VALUE.fullmatch(text) is not None and bool(text.strip("-"))


def _is_unit(text: str) -> bool:
    return _UNIT.fullmatch(text) is not None and bool(text.strip("-./"))


def holds_no_shot(fields: Sequence[str], columns: Sequence[Column]) -> bool:
    """Whether a line has words where dates and numbers belong, as a translated header or a total has."""
    if columns[0].form not in TEXT_FORMS and _SUMMARY.fullmatch(unquote(fields[0])):
        return True
    words = 0
    for field, column in zip(fields, columns, strict=True):
        text = unquote(field).strip()
        if column.form != "text" and text:
            if _STARTS_AS_NUMBER.match(text) or is_date(text):
                return False
            words += column.form != "unknown" and text[0].isalpha() and not LIKE_A_NUMBER.fullmatch(text)
    # One word alone may be a shot's failed measurement, but a shot would have its time or its COUNT.
    return words > 1 or (words == 1 and any(column.token in PSEUDO_TOKENS for column in columns))
