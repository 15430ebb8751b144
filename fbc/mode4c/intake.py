"""What card readers and keyboards send: kept in the journal until it is whole, then published once."""

import contextlib
import functools
from collections.abc import Mapping, Sequence

from fbc.mode4c.media import EOF_CARD
from fbc.mode4c.settings import Mode4cSettings
from fbc.runtime.mailbox import Timer
from fbc.runtime.station import Station
from fbc.shares.share import Exists, Missing, temporary
from fbc.text import EOL

# Journal keys: `part <folder> <number>` holds lines, `file <path>` a whole text, `count` the last number.
_PART, _FILE, _COUNT = "part ", "file ", "count"


class Intake:
    def __init__(self, station: Station[Mode4cSettings]) -> None:
        self._station = station
        self._journal = station.journal
        self._share = station.share(station.settings.spool_path)
        self._timers: dict[str, Timer] = {}
        for key in self._journal.items(_PART):
            self._await_rest(key.split()[1])
        self._publish_soon()

    def keep(
        self,
        folder: str,
        lines: Sequence[str],
        also: Mapping[str, object],
        *,
        last: bool,
        suffix: str = ".txt",
    ) -> None:
        """Journal `lines` in one step with `also`. A file ends with `last`, and at each `~eof`."""
        put = dict(also)
        count = self._journal.get(_COUNT, 0)
        parts = self._journal.items(f"{_PART}{folder} ") if last or EOF_CARD in lines else {}
        files: list[list[str]] = [[line for part in parts.values() for line in part]]
        for line in lines:
            if line == EOF_CARD:
                files.append([])
            else:
                files[-1].append(line)
        if not last and (rest := files.pop()):
            count += 1
            put[f"{_PART}{folder} {count:012}"] = rest
        for whole in filter(None, files):
            count += 1
            name = f"{self._station.clock.now():%Y%m%d-%H%M%S}-{count:06}{suffix}"
            put[f"{_FILE}{folder}/{name}"] = {"text": EOL.join(whole) + EOL, "staged": False}
        # Before the write, which may happen and still be reported as failed.
        if files:
            self._publish_soon()
        if lines:
            self._await_rest(folder)
        self._journal.write({**put, _COUNT: count}, parts)

    def _await_rest(self, folder: str) -> None:
        if timer := self._timers.get(folder):
            timer.cancel()
        close = functools.partial(self._station.retry, f"deck {folder}", lambda: self._give_up(folder))
        self._timers[folder] = self._station.after(self._station.settings.deck_timeout, close)

    def _give_up(self, folder: str) -> None:
        if not self._journal.items(f"{_PART}{folder} "):
            return
        if any(fault.offline for fault in self._station.health.faults.values()):
            self._await_rest(folder)  # The rest may be waiting in a terminal that is out of reach.
            return
        self.keep(folder, [], {}, last=True, suffix=".incomplete")
        self._station.health.error(f"the deck in {folder} never ended; what came is published as incomplete")

    def _publish_soon(self) -> None:
        self._station.post(self._station.retry, "publish", self._publish)

    def _publish(self) -> None:
        for key, file in self._journal.items(_FILE).items():
            path = key.removeprefix(_FILE)
            if not file["staged"]:
                self._share.write(temporary(path), file["text"].encode("ascii"))
                self._journal.put(key, {**file, "staged": True})
            # Once it is staged, its absence shows the rename, even if the reader has taken the file since.
            with contextlib.suppress(Missing):
                try:
                    self._share.rename(temporary(path), path)
                except Exists:
                    self._share.remove(temporary(path))
            self._journal.delete(key)
            self._station.health.exchange(f"received {path}: {file['text'].count(EOL)} lines")
