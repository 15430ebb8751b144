"""Lines of text to what printers, punches and displays take, and back (Appendix B).

Cards that hold no text have a line of their own: `~eor`, `~eof`, and `~raw` with four octal digits a column.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from fbc.errors import InputError
from fbc.mode4c.codes import BINARY, Medium, read_six_bit, write_six_bit
from fbc.text import lines

END_OF_LINE = b"\x1b@"
"""Also the card feed."""
END_OF_RECORD, END_OF_FILE = b"\x1bW", b"\x1bV"
EOR_CARD, EOF_CARD, RAW_CARD = "~eor", "~eof", "~raw"
COLUMNS = 80

# The line printer's format control (Table B-2). Our copy of the table has lost the code for page eject.
SINGLE_SPACE, DOUBLE_SPACE, SUPPRESS_SPACE, PAGE_EJECT = " ", "0", "J", "1"

_RUN = re.compile(rb" {3,31}|0{3,31}")
_COMPRESSED = re.compile(rb"\x1b([#-?C-_])")
_NEW_LINE = re.compile(rb"\x1b[@A]|\n")
_RAW = re.compile(rf"{RAW_CARD} ?((?:[0-7]{{4}}){{0,{COLUMNS}}}) *")
_CARD = re.compile(
    rb"(?P<mark>\x1b[WV])"
    rb"|\x1bC(?P<binary>[ -_]{0,160})(?:\x1b[@A]|\n)?"
    rb"|(?P<text>[ -~]{80})(?:\x1b[@A]|\n)?"
    # No reader should send a short card; from one that does, ESC W can only mean the card's end.
    rb"|(?P<short>[ -~]+)(?:\x1b[@AW]|\n)?"
    rb"|(?P<blank>\x1b[@A]|\n)"
)
_FILL = re.compile(rb"\x1b[^@ACVW]|[^\x1b\n -~]")
_KEYS = re.compile(r"\x1b([0-6])|\x1b.?|[^\n\t -~]", re.DOTALL)


@dataclass(frozen=True, slots=True)
class Form:
    """What differs between terminals, and cannot be asked of them."""

    width: int = 136
    lower_case: bool = True
    page_eject: str = PAGE_EJECT
    compress: bool = True


def compress(text: bytes) -> bytes:
    """Figure B-6: ESC and one character for 3 to 31 spaces or zeros."""
    return _RUN.sub(lambda run: bytes([0x1B, (0x20 if run[0][0] == 0x20 else 0x40) + len(run[0])]), text)


def expand(text: bytes) -> bytes:
    return _COMPRESSED.sub(lambda code: (b" " if code[1] < b"@" else b"0") * (code[1][0] & 0x1F), text)


def write_records(text: str, medium: Medium, form: Form, *, file: str = "") -> list[bytes]:
    """The pieces of a file that no block divides. Raises InputError for what the device cannot take."""
    last = "~" if form.lower_case else "_"
    feed = "" if medium in (Medium.PUNCH, Medium.DISPLAY) else r"\f"
    foreign = re.compile(rf"[^\t{feed} -{last}]")
    records: list[bytes] = []
    for number, line in enumerate(lines(text), 1):
        if medium is Medium.PUNCH and (card := _special_card(line, file, number)):
            records.append(card)
        elif found := foreign.search(line):
            raise InputError(
                f"the {medium.value} has no character {found[0]!r} (U+{ord(found[0]):04X})",
                file=file,
                line=number,
                column=found.start() + 1,
                mend=f"Use only the ASCII characters from space to {last}.",
            )
        elif medium is Medium.PUNCH:
            records.append(_card(line, file, number))
        else:
            records += _printed(line, medium, form)
    return records


def _special_card(line: str, file: str, number: int) -> bytes:
    if not line.startswith(RAW_CARD):
        return {EOR_CARD: END_OF_RECORD, EOF_CARD: END_OF_FILE}.get(line.rstrip(), b"")
    if not (raw := _RAW.fullmatch(line)):
        raise InputError(
            f"{RAW_CARD} is followed by four octal digits for each of up to {COLUMNS} columns",
            file=file,
            line=number,
            column=len(RAW_CARD) + 1,
        )
    halves = bytes(int(raw[1][at : at + 2], 8) for at in range(0, len(raw[1]), 2))
    return BINARY + write_six_bit(halves.ljust(2 * COLUMNS, b"\0")) + END_OF_LINE


def _card(line: str, file: str, number: int) -> bytes:
    punched = line.expandtabs().rstrip()
    if len(punched) > COLUMNS:
        raise InputError(
            f"a card has {COLUMNS} columns, and this line needs {len(punched)}",
            file=file,
            line=number,
            column=COLUMNS + 1,
            mend="Shorten the line.",
        )
    return punched.encode() + END_OF_LINE


def _printed(line: str, medium: Medium, form: Form) -> Iterator[bytes]:
    for page, part in enumerate(line.split("\f")):
        if not page and not part and line:
            continue
        part = part.expandtabs().rstrip()
        for start in range(0, len(part) or 1, form.width):
            piece, eject = part[start : start + form.width].encode(), page > 0 and start == 0
            if medium is Medium.LINE_PRINTER:
                control = form.page_eject if eject else SINGLE_SPACE
                yield control.encode() + (compress(piece) if form.compress else piece) + END_OF_LINE
            else:
                yield b"\f" * eject + piece + b"\n"


def fill_block(records: Sequence[bytes], start: int, size: int) -> tuple[bytes, int]:
    """As many records from `start` as fit in `size` characters (one at least), and where the next begins."""
    end, used = start, 0
    while end < len(records) and (end == start or used + len(records[end]) <= size):
        used += len(records[end])
        end += 1
    return b"".join(records[start:end]), end


def read_printed(text: bytes) -> str:
    """What a line printer makes of one write. A form feed is a new page, a CR prints over the last line."""
    *ended, rest = _NEW_LINE.split(text)
    moves = {DOUBLE_SPACE: "\n", PAGE_EJECT: "\f", SUPPRESS_SPACE: "\r"}
    printed = (expand(line).decode("ascii") for line in (*ended, *filter(None, [rest])))
    return "".join(moves.get(line[:1], "") + line[1:] + "\n" for line in printed)


def read_cards(text: bytes) -> list[str]:
    """The cards in one message, from a reader or to a punch. Undefined codes are fill (4.4.3.3)."""
    cards = []
    for card in _CARD.finditer(_FILL.sub(b"", text)):
        if card["mark"]:
            cards.append(EOR_CARD if card["mark"] == END_OF_RECORD else EOF_CARD)
        elif card["binary"] is not None:
            cards.append(RAW_CARD + "".join(f"{half:02o}" for half in read_six_bit(card["binary"])))
        else:
            cards.append((card["text"] or card["short"] or b"").decode().rstrip())
    return cards


def write_cards(text: str) -> list[bytes]:
    """Each card as a reader sends it: all of its columns, and no feed code."""
    punched = (card.removesuffix(END_OF_LINE) for card in write_records(text, Medium.PUNCH, Form()))
    return [card if card.startswith(b"\x1b") else card.ljust(COLUMNS) for card in punched]


def read_typed(text: bytes) -> list[str]:
    """The lines that a keyboard sent. The key that sent them shows as `~cntrl` or `~f1` to `~f6`."""

    def spelled(code: re.Match[str]) -> str:
        return "" if not code[1] else "\n~cntrl" if code[1] == "0" else f"\n~f{code[1]}"

    return lines(_KEYS.sub(spelled, _NEW_LINE.sub(b"\n", text).decode("ascii")))
