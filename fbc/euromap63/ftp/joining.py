"""Decides how an appended upload joins a file, when the upload before it may have been cut.

FTP marks the end of an upload only by closing the data connection, so a cut can look like success. Nor can a
machine know what arrived when the reply is lost. After an upload that ended in mid-line, it may therefore
send the rest, send it all again, or go on with its next row. The bytes tell which.
"""

import re
from dataclasses import dataclass

from fbc.euromap63.files.report import starts_with_header

_CLOCK = re.compile(r"[0-9]{1,2}:[0-9]{2}:[0-9]{2}")
_EVENT_START = re.compile(r'\s*[0-9]+\s*[,;\t][^,;\t]*[,;\t]\s*"?[0-9]{1,2}:[0-9]{2}:[0-9]{2}')
_USUAL_TOKEN = re.compile(r'\s*"?(?:DATE|TIME|COUNT|Act|Set)', re.IGNORECASE)
_NUMBER = re.compile(r"""\s*"?[-+]?(?!1"?\s*$|1/)[0-9]""")  # `1` and `1/min` are units.
_UNIT = re.compile(r'\s*(?:"?-"?|[^"0-9][^"]*|"(?:s|mm|bar|%|.{1,2}C|\[.*\])")\s*')
_QUOTED = re.compile(r'"[^"]*"')
_SEPARATOR = re.compile(r"[,;\t]")
# The NULs belong to the line ends of UTF-16.
_LINE_END = rb"(?:\r\0?\n\0?|[\r\n]\0?)"
# An MC5 breaks a row near 1,000 characters, and goes on in a line that starts with a space.
_ROW = re.compile(rb"(?:[^\r\n]{900,}+(?>%b)(?= ))*+[^\r\n]*+%b" % (_LINE_END, _LINE_END))
_FIRST_LINE = re.compile(rb"[^\r\n]++[\r\n]")
_TELLING_SIZE = 8
"""Fewer bytes than this repeat by chance."""


class CutShort(Exception):
    """The upload is a repeat that stops in mid-line, before the place that the file has reached."""


@dataclass(frozen=True, slots=True)
class Joint:
    """What a file needs so that it holds each row once: less at its end, and then more."""

    add: bytes
    remove: int = 0
    repeated: int = 0
    """How many bytes of the upload the file had already."""
    abandoned: bytes = b""
    """An unfinished line that the machine neither finished nor sent again."""


def ends_line(data: bytes) -> bool:
    return data.endswith((b"\r", b"\n", b"\r\0", b"\n\0"))


def first_row(data: bytes) -> bytes:
    """With its line end. Empty if it has none."""
    match = _ROW.match(data)
    return match[0] if match else b""


def header_of(data: bytes) -> bytes:
    """The report's header that `data` starts with, if it does."""
    row = first_row(data)
    text = _text(row)
    if text and not _CLOCK.search(text) and starts_with_header(_SEPARATOR.sub(",", text)):
        return row
    return b""


def head_of(data: bytes) -> bytes:
    """The header with the row of units that some machines put below it, in which nothing is a number."""
    header = header_of(data)
    below = first_row(data[len(header) :])
    fields = _SEPARATOR.split(_text(below))
    if header and not any(map(_NUMBER.match, fields)) and any(map(_UNIT.fullmatch, fields)):
        return header + below
    return header


def unfinished_row(data: bytes) -> bytes:
    """What follows the last whole row."""
    if ends_line(data):
        return b""
    return data[sum(map(len, _whole_rows(data))) :]


def lacks_values(report: bytes) -> bool:
    """Whether a report's unfinished last row has fewer values than its first row has."""
    first = _text(first_row(report))
    return _count(_text(unfinished_row(report)), first) < _count(first.rstrip(",; \t"), first)


def join_bytes(known: bytes, doubtful: bytes, upload: bytes) -> Joint | None:
    """For a file that ends with `known`, if `upload` repeats the `doubtful` upload before it."""
    if len(doubtful) < _TELLING_SIZE or not known.endswith(doubtful):
        return None
    if upload.startswith(doubtful):
        return Joint(upload[len(doubtful) :], repeated=len(doubtful))
    if doubtful.startswith(upload):
        return _nothing_new(upload)
    return None


def join_rows(end: bytes, rotated: bytes, doubtful: bytes, upload: bytes) -> Joint:
    """As `join_bytes`, for a report or a log, whose lines tell more. Raises CutShort.

    The file ends with `end`. `rotated` are the rows that it had before its last rotation.
    """
    half = unfinished_row(end)
    whole = end[: len(end) - len(half)]
    new = _after_repeat(whole, rotated, doubtful, upload)
    if new is None:
        return join_bytes(rotated + end, doubtful, upload) or _join_unfinished_row(whole, half, upload)
    if new and new.startswith(half):
        return Joint(new[len(half) :], repeated=len(upload) - len(new) + len(half))
    if not new and half and ends_line(upload) and any(row.startswith(half) for row in _whole_rows(upload)):
        return Joint(b"", remove=len(half), repeated=len(upload))  # The half line was a try of this repeat.
    if half.startswith(new):
        return _nothing_new(upload)
    # Mostly the unfinished line is an earlier try of this repeat, which was cut too soon to be known as one.
    abandoned = b"" if half in upload else half
    return Joint(new, remove=len(half), repeated=len(upload) - len(new), abandoned=abandoned)


def _nothing_new(upload: bytes) -> Joint:
    if upload and not ends_line(upload):
        raise CutShort
    return Joint(b"", repeated=len(upload))


def _after_repeat(whole: bytes, rotated: bytes, doubtful: bytes, upload: bytes) -> bytes | None:
    """What is new in an upload that starts by repeating whole lines. None if it does not.

    A machine puts the header before its rows whenever it finds no file, so a repeat may gain or lose one.
    """
    header = head_of(upload)
    rows = upload[len(header) :]
    doubtful = doubtful[len(head_of(doubtful)) : len(doubtful) - len(unfinished_row(doubtful))]
    if header and header.startswith(whole):  # The file has no row yet.
        new_rows = _after_repeated_rows(rotated, doubtful, rows)
        if new_rows is not None:
            return header[len(whole) :] + new_rows
        return upload[len(whole) :] if whole else None
    if header and not whole.startswith(header):
        return None
    if header and whole.startswith(upload) and not ends_line(upload):
        return b""
    if header and not rows:
        has_other_header = any(map(header_of, _whole_rows(whole)[1:]))
        return None if has_other_header else b""
    if rotated:
        whole = rotated + whole[len(head_of(whole)) :]
    return _after_repeated_rows(whole, doubtful, rows)


def _after_repeated_rows(known: bytes, doubtful: bytes, rows: bytes) -> bytes | None:
    """A row with its time of day is written only once. Without one, only doubtful rows can be repeats."""
    first = _FIRST_LINE.match(rows)
    if first is None:
        return None
    if _CLOCK.search(_text(first_row(rows))):
        start = known.rfind(first[0])
    elif len(doubtful) >= _TELLING_SIZE and known.endswith(doubtful):
        start = len(known) - len(doubtful)
    else:
        return None
    if start < 0 or (start and not ends_line(known[max(start - 2, 0) : start])):
        return None
    repeat = known[start:]
    if rows.startswith(repeat) or repeat.startswith(rows):
        return rows[len(repeat) :]
    return None


def _join_unfinished_row(whole: bytes, half: bytes, upload: bytes) -> Joint:
    """For an upload that repeats no whole line."""
    if not half or not upload:
        return Joint(upload)
    before = b"".join(_whole_rows(whole)[-1:])
    if upload.startswith(half) and _starts_anew(_text(before), half, upload):
        return Joint(upload[len(half) :], repeated=len(half))
    if half.startswith(upload) or (header_of(whole).startswith(upload) and not ends_line(upload)):
        raise CutShort
    header = header_of(upload)
    if header and upload.startswith(half, len(header)) and (not whole or whole.startswith(header)):
        return Joint(upload, remove=len(half), repeated=len(half))
    if _is_another_row(before, half, upload):
        return Joint(upload, remove=len(half), abandoned=half)
    return Joint(upload)


def _starts_anew(model: str, half: bytes, upload: bytes) -> bool:
    """Whether an upload that starts like the unfinished line repeats it.

    `1` and then `1,...` may also be the two parts of `11,...`.
    `model` is the row before, which shows how many values a row has and how wide the first one is.
    """
    alone, joined = _text(first_row(upload) or upload), _text(first_row(half + upload) or half + upload)
    if not _SEPARATOR.search(model) or not _SEPARATOR.search(alone) or len(half) >= _TELLING_SIZE * 4:
        return True
    if _SEPARATOR.search(_text(half)):
        return not first_row(upload) or _count(joined, model) != _count(model, model)
    if not _SEPARATOR.split(model)[0].strip(' "')[:1].isdigit():
        return True
    width = _first_width(model)
    return abs(_first_width(alone) - width) <= abs(_first_width(joined) - width)


def _is_another_row(before: bytes, half: bytes, upload: bytes) -> bool:
    """Whether the upload starts with a row of its own, which cannot be the rest of the unfinished one."""
    alone, joined = _text(first_row(upload)), _text(first_row(half + upload))
    model = _text(before)
    if before and header_of(upload) and _USUAL_TOKEN.match(alone) and not _USUAL_TOKEN.match(_text(half)):
        return True  # The report starts anew, perhaps with other columns.
    values = _count(model, model)
    if not values or not _SEPARATOR.search(_text(half)):
        return False
    if _text(half).rstrip().endswith(";") and _separator(model) != ";":
        return False  # A finished entry, which only lacks its line end.
    if _EVENT_START.match(model):
        return _EVENT_START.match(alone) is not None
    # Rows may end with a separator that their header lacks.
    most = values + 1 if header_of(before) else values
    return _count(alone, model) == values and _count(joined, model) > most


def _whole_rows(data: bytes) -> list[bytes]:
    rows: list[bytes] = []
    position = 0
    while match := _ROW.match(data, position):
        rows.append(match[0])
        position = match.end()
    return rows


def _text(row: bytes) -> str:
    """Good enough to count values by, in any code page."""
    return row.translate(None, b"\0\r\n").lstrip(b"\xef\xbb\xbf\xff\xfe").decode("latin-1")


def _count(row: str, model: str) -> int:
    """How many separators `row` has, of the kind that `model` uses."""
    return _QUOTED.sub("", row).count(_separator(model))


def _separator(row: str) -> str:
    bare = _QUOTED.sub("", row).rstrip("; ")
    return next((each for each in "\t;" if each in bare), ",")


def _first_width(row: str) -> int:
    return len(_SEPARATOR.split(row)[0])
