"""The files of one report or event log: which is which, and their rotation.

A file is known by its content. A position whose file no longer fits is kept among the `former` ones, where
the same file finds it again under any name. So a rename needs no record of its own, and may happen late.
"""

import contextlib
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from fbc.euromap63.collector import copies
from fbc.euromap63.collector.counts import Counts
from fbc.euromap63.collector.parsers import Latest, stored_rows, without_stored_events
from fbc.euromap63.collector.position import Look, Position
from fbc.euromap63.collector.reading_log import Said
from fbc.euromap63.collector.settings import CollectorSettings
from fbc.euromap63.collector.tail import Batch, Parser, Tail
from fbc.euromap63.collector.waiting import Now
from fbc.euromap63.files.report import starts_with_header
from fbc.shares.share import Entry, Exists, Held, Missing, Outside, Share, matcher
from fbc.sinks.entries import Alarm, Change, Item, SetAside

SIDE_PREFIX = "FNC_"
"""Fanuc writes to a file of this prefix while it cannot open the real one."""

_FORMER = 64
_ALWAYS_READ = 8
_ROWS_A_COMMIT = 10_000


@dataclass(slots=True)
class FeedState:
    files: dict[str, Position] = field(default_factory=dict)
    """By path, in lower case."""
    former: list[Position] = field(default_factory=list)
    ordered: str = ""
    header: str = ""
    """For a file that has none: the last one seen, else what was ordered."""
    rotations: int = 0
    written_whole: bool = False
    """The machine writes all its rows again after a rotation, so the file is left to grow."""
    counts: Counts = field(default_factory=Counts)
    unread: int = 0
    """How many lines were set aside since the last one that was read."""
    unread_why: str = ""
    """The place and the reason of the first of them."""
    recent_events: list[int] = field(default_factory=list)
    """Their checksums, to know them again in a log that is written anew."""

    def note_unread(self, lines: Sequence[SetAside]) -> None:
        if lines and not self.unread:
            self.unread_why = f"{lines[0].file}:{lines[0].line}: {lines[0].reason}"
        self.unread += len(lines)


@dataclass(slots=True)
class Harvest:
    items: list[Item] = field(default_factory=list)
    batches: list[Batch] = field(default_factory=list)
    more: bool = False
    waiting: bool = False
    comparing: bool = False
    """The new file may yet prove a copy of the rotated one, which must stay until then."""
    held_out: Held | None = None
    warnings: list[str] = field(default_factory=list)
    remarks: list[Said] = field(default_factory=list)


class Feed:
    def __init__(
        self,
        share: Share,
        settings: CollectorSettings,
        now: Now,
        names: Sequence[str],
        latest: Latest,
        *,
        ours: bool,
    ) -> None:
        """`names` may be patterns, unless the file is `ours`: then there is one, and it is rotated."""
        self._share = share
        self._settings = settings
        self._now = now
        self._latest = latest
        self._main = names[0].lower() if ours else ""
        self._stem = self._main.removesuffix(".dat")
        sides = [
            f"{folder}{slash}{SIDE_PREFIX}{name}"
            for folder, slash, name in (n.rpartition("/") for n in names)
        ]
        self.patterns = [*names, *sides]
        self._fits = matcher(*self.patterns)
        self._rotated = re.compile(re.escape(self._stem) + r"\.[0-9]{3}" if ours else r"(?!)")
        self._tails: dict[str, Tail] = {}
        self._finished_with: dict[str, Entry] = {}

    def read(
        self, state: FeedState, listing: dict[str, Entry], parse: Parser, ordered: str, encoding: str
    ) -> Harvest:
        """Read on in each file, and change `state` to match. The caller commits both together."""
        self._reorder(state, ordered)
        paths = {path.lower(): path for path in listing if self._fits(path) or self._is_rotated(path.lower())}
        live = [key for key in paths if not self._is_rotated(key)]
        rotated = sorted(
            set(paths).difference(live), key=lambda key: (int(key[-3:]) - state.rotations - 1) % 1000
        )
        harvest = Harvest()
        if not (self._main or paths or state.files or state.former):
            names = " or ".join(map(self._share.where, self._settings.follow))
            harvest.warnings.append(f"there is no {names} yet")
        self._tails = {key: tail for key, tail in self._tails.items() if key in paths or key in state.files}
        for key in [key for key in rotated if key not in state.files]:
            self._adopt_rotated(state, key, self._tail(key, paths[key]))
        for key in [key for key in state.files if key not in paths]:
            self._retire(state, key, harvest)
        # Files that are known go first, so that one which was renamed has given up its position.
        for key in [*rotated, *sorted(live, key=lambda key: key not in state.files)]:
            if len(paths) > _ALWAYS_READ and self._finished_with.get(key) == listing[paths[key]]:
                continue
            if sum(len(batch.rows) for batch in harvest.batches) >= _ROWS_A_COMMIT:
                harvest.more = True
                break
            try:
                self._read_file(
                    state, self._tail(key, paths[key]), parse, encoding, harvest, moved_on=bool(live)
                )
            except Missing:
                harvest.waiting = True
            except Held as error:
                harvest.held_out = error
            except Outside as error:
                harvest.warnings.append(f"a file is not read: {error}")
            if key in rotated and any(batch.more for batch in harvest.batches):
                break
        self._gather(state, harvest, alone=len(paths) == 1)
        return harvest

    def tidy(self, state: FeedState, listing: dict[str, Entry], harvest: Harvest, *, grows: bool) -> None:
        """Once the harvest is committed: delete what is drained, and rotate a file that `grows`."""
        for batch in harvest.batches:
            if batch.drained and batch.position.offset == listing[batch.file].size:
                self._finished_with[batch.file.lower()] = listing[batch.file]
        if not self._main:
            return
        rotated = [path for path in listing if self._is_rotated(path.lower())]
        # A machine that keeps its file open writes on to the renamed one, until a new file appears.
        moved_on = any(path.lower() == self._main for path in listing)
        may_delete = moved_on and not harvest.comparing
        for batch in harvest.batches:
            with contextlib.suppress(Held, Missing):
                if batch.file in rotated and batch.drained and batch.quiet and may_delete:
                    self._share.remove(batch.file)
                elif (
                    batch.file.lower() == self._main
                    and batch.drained
                    and grows
                    and not rotated
                    and not state.written_whole
                    and self._is_large(batch)
                ):
                    self.rotate(state, batch.file)

    def rotate(self, state: FeedState, listed: str) -> None:
        """`listed` is the file's name as the machine spells it. Raises Held while it has the file open."""
        stem = listed[: len(self._stem)]
        # A new name each time: the delete of an earlier file may have timed out, and still happen.
        for step in range(1, 1000):
            with contextlib.suppress(Exists):
                with contextlib.suppress(Missing):
                    self._share.rename(self._main, f"{stem}.{(state.rotations + step) % 1000:03}")
                return
        raise Held(f"no name is left to rotate {self._share.where(self._main)} to")

    def _is_large(self, batch: Batch) -> bool:
        return self._settings.rotate and batch.position.offset >= self._settings.rotate_size

    def _is_rotated(self, key: str) -> bool:
        return self._rotated.fullmatch(key) is not None

    def _tail(self, key: str, path: str) -> Tail:
        if key not in self._tails or self._tails[key].path != path:
            self._tails[key] = Tail(self._share, path, self._settings, self._now)
        return self._tails[key]

    def _reorder(self, state: FeedState, ordered: str) -> None:
        if ordered != state.ordered:
            state.ordered = state.header = ordered
            state.unread = 0
            for key, position in state.files.items():
                if not self._is_rotated(key) and (self._main or not position.header):
                    state.files[key] = replace(position, header=ordered)

    def _adopt_rotated(self, state: FeedState, key: str, tail: Tail) -> None:
        main = state.files.get(self._main, Position())
        if main.offset and tail.look(main):
            position = state.files.pop(self._main)
            self._tails.pop(self._main, None)
        else:
            start = tail.look(Position())
            found = start and self._take_former(state, tail, _same_start(state.former, start))
            position = found[0] if found else Position(header=state.header)
        state.files[key] = position
        state.rotations = int(key[-3:])

    def _take_former(
        self, state: FeedState, tail: Tail, candidates: Iterable[Position]
    ) -> tuple[Position, Look] | None:
        for position in sorted(candidates, key=lambda position: -position.offset):
            if look := tail.look(position):
                state.former.remove(position)
                return position, look
        return None

    def _retire(self, state: FeedState, key: str, harvest: Harvest) -> None:
        position, tail = state.files.pop(key), self._tails.get(key)
        self._finished_with.pop(key, None)
        if position.offset and not self._is_rotated(key):
            state.former = [*state.former, position][-_FORMER:]
        if tail and tail.held and not starts_with_header(tail.held.partition("\n")[0]):
            reason = "the file was replaced or taken away before this line was finished"
            aside = SetAside(file=tail.path, line=position.line + 1, reason=reason, text=tail.held)
            harvest.items.append(aside)
            state.note_unread([aside])
        if tail:
            tail.held = ""

    def _read_file(
        self, state: FeedState, tail: Tail, parse: Parser, encoding: str, harvest: Harvest, *, moved_on: bool
    ) -> None:
        key = tail.path.lower()
        rotated = self._is_rotated(key)
        position = state.files.get(key, Position())
        look = tail.look(position)
        if look is None:
            self._retire(state, key, harvest)
            position = Position(replaced_lines=max(position.line, position.replaced_lines))
            look = tail.look(position)
            assert look is not None  # any file fits its own start
        if not position.offset and not rotated:
            position = Position(header=state.header, replaced_lines=position.replaced_lines)
            known = [each for each in _same_start(state.former, look) if _tells_rows_apart(each)]
            if found := self._take_former(state, tail, known):
                position, look = found
            elif any(look.size < each.offset for each in known) and not tail.is_quiet(look):
                harvest.waiting = True  # It may be the same file, being written again from its start.
                return
        if key == self._main and not position.offset and (copied := self._copied(state, tail, look, harvest)):
            position, look = copied
        if key == self._main and harvest.comparing:
            return
        batch = tail.read(position, look, parse, encoding, ended=rotated and moved_on)
        if batch.position.header != position.header and not rotated:
            state.header = batch.position.header
        state.files[key] = batch.position
        harvest.batches.append(batch)
        if batch.quiet and tail.held and not self._main:
            harvest.warnings.append(
                f"the last line of {tail.path} is not finished, and is held until it is. "
                "If this file is written in one go, set ONESHOT=yes."
            )

    def _copied(
        self, state: FeedState, tail: Tail, look: Look, harvest: Harvest
    ) -> tuple[Position, Look] | None:
        """Where to read on, if our new file starts with all of the one that was rotated for its size."""
        name = f"{self._stem}.{state.rotations:03}"
        rotated = state.files.get(name)
        is_rotated_by_size = self._settings.rotate and not state.written_whole
        if not rotated or not is_rotated_by_size or rotated.offset < self._settings.rotate_size:
            return None
        start = self._share.read_part(name, 0, max(len(look.data), copies.COMPARED)).data
        likeness = copies.likeness(start[: rotated.offset], look.data)
        if likeness == "too short to tell" and not tail.is_quiet(look):
            harvest.comparing = harvest.waiting = True
        if likeness != "copy":
            return None
        harvest.comparing = look.size < rotated.offset
        rest = tail.look(rotated)
        if rest is None:
            return None
        state.written_whole = True
        harvest.warnings.append(
            f"the machine writes all of {tail.path} again with each row; going on with ROTATE=no for it"
        )
        return rotated, rest

    def _gather(self, state: FeedState, harvest: Harvest, *, alone: bool) -> None:
        counted = state.counts.last
        harvest.items += stored_rows(harvest.batches, state.counts, self._latest)
        for batch in harvest.batches:
            harvest.items += without_stored_events(batch, state.recent_events)
            # Until then, the machine may still be writing its old lines again.
            if batch.may_repeat and batch.ends_with_news and not batch.more:
                state.files[batch.file.lower()] = replace(batch.position, replaced_lines=0)
            harvest.remarks += batch.remarks
            if batch.rows or any(isinstance(each, Alarm | Change) for each in batch.others):
                state.unread = 0
            state.note_unread(batch.unread)
            harvest.more |= batch.more
            harvest.waiting |= batch.waiting
        # Each file has been read once more since these holes were seen, so no file has their rows.
        if counted is not None and not harvest.held_out and (alone or not harvest.more):
            harvest.items += state.counts.tell(counted)
        harvest.waiting |= state.counts.untold


def _same_start(positions: Iterable[Position], start: Look) -> list[Position]:
    return [each for each in positions if each.may_fit(start.data)]


def _tells_rows_apart(position: Position) -> bool:
    """Without a time in each row, a new file may well repeat an old one to the byte."""
    return not position.header or "TIME" in position.header.upper()
