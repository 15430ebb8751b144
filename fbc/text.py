"""Bytes to text and back: the one place that knows marks, code pages and line ends."""

import codecs
import re
from dataclasses import dataclass

from fbc.errors import InputError

DEFAULT_ENCODING = "cp1252"
EOL = "\r\n"
LINE_END = re.compile(r"\r\n|\r|\n")

# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")


@dataclass(frozen=True, slots=True)
class Decoded:
    """A file's text, and what it takes to write the same bytes again."""

    text: str
    encoding: str
    mark: bytes = b""
    ending: str = ""
    """The final Ctrl-Z, if there was one."""


def marked_encoding(data: bytes) -> tuple[bytes, str] | None:
    """The byte-order mark and the encoding that the first bytes declare, if they declare one."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return mark, encoding
    # Our files start with ASCII, so UTF-16 without a mark shows in every second byte being zero.
    even, odd = data[0:16:2], data[1:16:2]
    if len(odd) >= 2 and all(even) and not any(odd):
        return b"", "utf-16-le"
    if len(odd) >= 2 and all(odd) and not any(even):
        return b"", "utf-16-be"
    return None


def decode(data: bytes, encoding: str = DEFAULT_ENCODING, *, file: str = "") -> Decoded:
    """Read by the byte-order mark, else as UTF-8, else in `encoding`. Line ends stay as they are."""
    mark, declared = marked_encoding(data) or (b"", "")
    body = data[len(mark) :]
    *preferred, used = (declared,) if declared else ("utf-8", encoding)
    for candidate in preferred:
        try:
            return _without_ending(body.decode(candidate), candidate, mark)
        except UnicodeDecodeError:
            continue
    try:
        return _without_ending(body.decode(used), used, mark)
    except UnicodeDecodeError as error:
        before = body[: error.start].decode(used, "replace")
        line, column = position(before, len(before))
        raise InputError(
            f"byte 0x{body[error.start]:02X} is not {used} text",
            file=file,
            line=line,
            column=column,
            mend="Save the file as UTF-8, or set ENCODING to its code page.",
        ) from None


def _without_ending(text: str, encoding: str, mark: bytes) -> Decoded:
    kept = text.rstrip("\x1a")
    return Decoded(kept, encoding, mark, text[len(kept) :])


def lines(text: str) -> list[str]:
    """Split at CR, LF or both. `str.splitlines` also splits at form feeds and other data."""
    parts = LINE_END.split(text)
    return parts[:-1] if not parts[-1] else parts


def position(text: str, offset: int) -> tuple[int, int]:
    """The line and column of `text[offset]`."""
    before = text[:offset]
    ends = before.count("\n") + before.count("\r") - before.count("\r\n")
    return ends + 1, offset - max(before.rfind("\n"), before.rfind("\r"))


def printable(text: str, limit: int = 500) -> str:
    """Text from outside as one line that cannot forge a log entry or steer a terminal."""
    shown = _CONTROL.sub(lambda match: repr(match[0])[1:-1], text[:limit])
    shown = shown.encode("utf-8", "backslashreplace").decode()
    return shown + "..." if len(text) > limit else shown
