"""Reads on in one growing file, from a position that proves by content which file it belongs to."""

import codecs
import itertools
import zlib
from dataclasses import dataclass, field, replace
from typing import Protocol

from fbc.euromap63.collector.lines import Cut, cut, wide_encoding
from fbc.euromap63.collector.position import ANCHOR, Look, Lookout, Position, digest
from fbc.euromap63.collector.reading_log import Said
from fbc.euromap63.collector.settings import CollectorSettings
from fbc.euromap63.collector.waiting import Now, Stillness
from fbc.euromap63.files.remarks import Remark
from fbc.euromap63.files.report import Growth, Row, Unreadable
from fbc.runtime.settings import MIB
from fbc.shares.share import Share
from fbc.sinks.entries import Item, SetAside
from fbc.text import with_stray_bytes_shown

_NUL_SECONDS = 3.0
_SHOWN = 1000
_FILLER = "\x00\x1a \t"


@dataclass(slots=True)
class Parsed:
    taken: int
    header: str = ""
    rows: list[Row] = field(default_factory=list)
    events: list[Item] = field(default_factory=list)
    unreadable: list[Unreadable] = field(default_factory=list)
    remarks: list[Remark] = field(default_factory=list)
    last_read: int = -1
    """The index of the last line that gave a row or an event."""


class Parser(Protocol):
    """Takes lines, the header in force, whether more may follow, and whether the lines start their file."""

    def __call__(self, lines: list[str], header: str, growth: Growth, *, at_start: bool) -> Parsed: ...


@dataclass(slots=True)
class Batch:
    file: str
    position: Position
    rows: list[Row] = field(default_factory=list)
    others: list[Item] = field(default_factory=list)
    more: bool = False
    """The file holds more than was read."""
    waiting: bool = False
    """Time alone will change the outcome, so look again soon."""
    drained: bool = False
    """Every byte is dealt with."""
    quiet: bool = False
    remarks: list[Said] = field(default_factory=list)
    unread: list[SetAside] = field(default_factory=list)
    """The shots or events that were set aside after the last one that was read."""
    may_repeat: int = 0
    """The file has replaced one of so many lines, whose rows may stand in it again."""
    ends_with_news: bool = False
    """Its last row or event did not stand in the replaced file."""


class Tail:
    """Holds only what may be forgotten: how long the file has been still, and its unfinished line."""

    def __init__(self, share: Share, path: str, settings: CollectorSettings, now: Now) -> None:
        self.path = path
        self.held = ""
        self._share = share
        self._settings = settings
        self._now = now
        self._lookout = Lookout(share, path, now, max(MIB, 2 * settings.max_line_size))
        self._still = Stillness(now)
        self._nul = (0, 0.0)
        """The file's size when NUL bytes were met, and when that was."""

    def look(self, position: Position) -> Look | None:
        """What follows `position`, or None if this is no longer the file that it belongs to."""
        return self._lookout.look(position)

    def is_quiet(self, look: Look) -> bool:
        return self._still.seconds((look.size, zlib.crc32(look.data, look.checksum))) >= self._settings.settle

    def read(self, position: Position, look: Look, parse: Parser, encoding: str, *, ended: bool) -> Batch:
        """With `ended`, the machine has moved on to another file, so a quiet file is finished."""
        if not position.offset:
            position = replace(
                position, wide=wide_encoding(look.data), marked=look.data.startswith(codecs.BOM_UTF8)
            )
        elif position.checksum is None:
            position = self._completed(position, parse, encoding)
        position = replace(position, checksum=look.checksum)
        piece = cut(look.before, look.data, position.wide, "utf-8" if position.marked else encoding)
        whole = position.offset + len(look.data) >= look.size
        batch = Batch(self.path, position, quiet=self.is_quiet(look) and whole)
        batch.may_repeat = position.replaced_lines
        one_shot = self._settings.one_shot and bool(self._settings.follow)
        finished = batch.quiet and (ended or one_shot)
        if not self._pass_nuls(piece, look, batch):
            finished = False
        elif finished and piece.rest:
            self._take_rest(piece, look, batch, trusted=one_shot)
        elif len(piece.rest) > self._settings.max_line_size and not self._is_reserved(piece, look):
            self._take_rest(piece, look, batch, trusted=True)
        self._drop_overlong(piece, batch)
        growth: Growth = "finished" if finished else "quiet" if batch.quiet else "growing"
        parsed = parse(piece.lines, position.header, growth, at_start=not position.offset)
        if (
            not whole and not parsed.taken and not batch.waiting
        ):  # One row fills all that can be read at once.
            parsed = parse(piece.lines, position.header, "finished", at_start=not position.offset)
        self._advance(batch, look, piece, parsed)
        self._lookout.moved_to(batch.position)
        held = "\n".join([*piece.lines[parsed.taken :], piece.rest]).strip(_FILLER + "\n")
        self.held = with_stray_bytes_shown(held)
        batch.more = not whole and batch.position.offset > position.offset
        batch.drained = whole and not self.held and not batch.waiting
        batch.waiting |= not batch.quiet and (ended or bool(self.held))
        return batch

    def _completed(self, position: Position, parse: Parser, encoding: str) -> Position:
        """A position without a checksum also lacks the mark, and its header may be missing or be a row.

        It was stored by a reader that knew only commas, and took some quoted rows for headers.
        """
        start = self._share.read_part(self.path, 0, min(position.offset, MIB)).data
        marked = start.startswith(codecs.BOM_UTF8)
        header = position.header
        is_doubtful = not header or header.startswith('"')
        if is_doubtful or (self._settings.follow and len(start) == position.offset):
            lines = cut(b"", start, position.wide, "utf-8" if marked else encoding).lines
            header = parse(lines, "" if is_doubtful else header, "finished", at_start=True).header or header
        return replace(position, marked=marked, header=header)

    def _pass_nuls(self, piece: Cut, look: Look, batch: Batch) -> bool:
        """A share may show a file's new size before its new bytes. False while we wait for them."""
        if "\x00" not in piece.rest and not any("\x00" in line for line in piece.lines):
            return True
        starts = itertools.accumulate(piece.sizes, initial=batch.position.offset + piece.skipped)
        for index, (line, start) in enumerate(zip([*piece.lines, piece.rest], starts, strict=True)):
            if "\x00" not in line:
                continue
            if start >= self._nul[0]:
                self._nul = (look.size, self._now())
            if self._now() < self._nul[1] + _NUL_SECONDS:
                del piece.lines[index:], piece.sizes[index:]
                piece.rest, batch.waiting = "", True
                return False
            # A write that never reached the disk leaves NULs for whole lines. The next line is sound.
            if index < len(piece.lines) and (lost := len(line) - len(line.lstrip("\x00"))):
                piece.lines[index] = line[lost:]
                if lost > 1:
                    self._set_aside(batch, index, "", f"{lost} NUL bytes stand where lines should be")
        return True

    def _is_reserved(self, piece: Cut, look: Look) -> bool:
        """Whether the file ends in room that its writer has yet to fill."""
        return (
            piece.rest.endswith("\x00") and self._share.read_part(self.path, look.size - 1, 1).data == b"\x00"
        )

    def _take_rest(self, piece: Cut, look: Look, batch: Batch, *, trusted: bool) -> None:
        text = piece.rest if len(piece.rest) > self._settings.max_line_size else piece.rest.rstrip(_FILLER)
        if text and not trusted:
            self._set_aside(batch, len(piece.lines), text, "the file ends inside this line")
        piece.sizes.append(len(look.data) - piece.skipped - sum(piece.sizes))
        piece.lines.append(text if trusted else "")
        piece.rest = ""

    def _drop_overlong(self, piece: Cut, batch: Batch) -> None:
        if batch.position.skipping and piece.lines:
            piece.lines[0] = ""
        limit = self._settings.max_line_size
        for index in [index for index, line in enumerate(piece.lines) if len(line) > limit]:
            self._set_aside(
                batch,
                index,
                piece.lines[index][:_SHOWN],
                f"the line is longer than {limit:,} bytes (MAXLINESIZE)",
            )
            piece.lines[index] = ""

    def _advance(self, batch: Batch, look: Look, piece: Cut, parsed: Parsed) -> None:
        old = batch.position
        # What was set aside beyond the lines taken is met again at the next look.
        batch.others = [
            each
            for each in batch.others
            if isinstance(each, SetAside) and (each.line or 0) <= old.line + parsed.taken
        ]
        if not parsed.taken:
            return
        # Lines that never reached the parser, such as one that is too long, may have been shots too.
        unread = [each for each in batch.others if isinstance(each, SetAside)]
        for line in parsed.unreadable:
            aside = self._set_aside(batch, line.index, line.text, line.reason)
            if line.may_be_a_shot:
                unread.append(aside)
        batch.unread = [each for each in unread if (each.line or 0) > old.line + parsed.last_read + 1]
        batch.remarks = [Said(self.path, old.line + each.index + 1, each) for each in parsed.remarks]
        batch.rows = parsed.rows
        batch.others += parsed.events
        used = look.data[: piece.skipped + sum(piece.sizes[: parsed.taken])]
        head_size = old.head_size or piece.skipped + sum(piece.sizes[: min(parsed.taken, 2)])
        in_line = not used.endswith(tuple(end.encode(old.wide or "ascii") for end in "\r\n"))
        batch.position = replace(
            old,
            offset=old.offset + len(used),
            line=old.line + parsed.taken - in_line,
            anchor=digest((look.before + used[-ANCHOR:])[-ANCHOR:]),
            head=old.head or digest(used[:head_size]),
            head_size=head_size,
            header=parsed.header,
            skipping=in_line,
            checksum=zlib.crc32(used, look.checksum),
        )

    def _set_aside(self, batch: Batch, index: int, text: str, reason: str) -> SetAside:
        line = batch.position.line + index + 1
        aside = SetAside(file=self.path, line=line, reason=reason, text=with_stray_bytes_shown(text))
        batch.others.append(aside)
        return aside
