"""Tells the station's log and status what was read: rows, gaps, null values and lines that were set aside."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from fbc.euromap63.files.remarks import Remark
from fbc.runtime.health import Health
from fbc.sinks.entries import Alarm, Change, Gap, Item, Rows, SetAside

_FAULT = "unread "
_GAPS_SHOWN = 20
_REMARKS_A_ROUND = 10
_MOST_TOLD = 30_000
# Machines do these every day, and no value depends on them.
_USUAL = ("wrapped-line", "second-header", "missing-set-column")


@dataclass(frozen=True, slots=True)
class Said:
    """A reader's remark, with its place."""

    file: str
    line: int
    remark: Remark

    def __str__(self) -> str:
        return f"{self.file}:{self.line}: {self.remark.message}. {self.remark.mend}".rstrip()


class ReadingLog:
    """Each remark is logged once while the station runs. The counts in the status go on."""

    def __init__(self, health: Health) -> None:
        self._health = health
        self._told: set[tuple[str, str]] = set()

    def show(self, items: Sequence[Item], counter: str) -> None:
        """`counter` is the token by which the gaps were found."""
        health = self._health
        for item in items:
            if isinstance(item, Rows):
                health.count("rows", len(item.values))
                health.details["values"] = dict(zip(item.columns, item.values[-1], strict=True))
            elif isinstance(item, Alarm | Change):
                health.count("events")
        gaps = [item for item in items if isinstance(item, Gap)]
        if gaps:
            self._show_gaps(gaps, counter)

    def show_set_aside(self, feed: str, items: Sequence[Item], failure: str = "") -> None:
        """`failure` says why none of the feed's latest lines is read, in place of a message for each."""
        aside = [item for item in items if isinstance(item, SetAside)]
        if aside:
            # Not through `Health.count`, since a line that is set aside does not make a station `working`.
            self._health.counts["set-aside"] += len(aside)
        if failure and not any(isinstance(item, Rows | Alarm | Change) for item in items):
            # While the failure lasts, only a line with a new reason is news.
            aside = [line for line in aside if line.reason not in failure]
            aside = [line for line in aside if self._is_news("set-aside", line.reason)]
        if aside:
            first = aside[0]
            self._health.error(f"set aside {first.file}:{first.line}: {first.reason}{_and_more(aside)}")
        if failure:
            self._health.fault(_FAULT + feed, failure)
        else:
            self._health.heal(_FAULT + feed)

    def forget_all_but(self, feeds: Collection[str]) -> None:
        """The failure of a job that has been ended is over."""
        for key in list(self._health.faults):
            if key.startswith(_FAULT) and key.removeprefix(_FAULT) not in feeds:
                self._health.heal(key)

    def show_remarks(self, remarks: Iterable[Said]) -> None:
        new = []
        for said in remarks:
            remark = said.remark
            if remark.loses_value:
                self._health.counts["unreadable-values"] += remark.times
            if remark.tolerance not in _USUAL and self._is_news(remark.tolerance, remark.subject):
                new.append(said)
        # Of a wide report, hundreds of tokens may have the same remark at once.
        by_tolerance: dict[str, list[Said]] = {}
        for said in new:
            by_tolerance.setdefault(said.remark.tolerance, []).append(said)
        for alike in by_tolerance.values():
            for said in alike[: _REMARKS_A_ROUND - 1]:
                self._log(said, str(said))
            if len(alike) >= _REMARKS_A_ROUND:
                last, *others = alike[_REMARKS_A_ROUND - 1 :]
                tokens = ", ".join(said.remark.subject for said in others)
                self._log(last, f"{last} Likewise: {tokens}" if others else str(last))

    def _is_news(self, kind: str, subject: str) -> bool:
        if (kind, subject) in self._told or len(self._told) >= _MOST_TOLD:
            return False
        self._told.add((kind, subject))
        return True

    def _log(self, said: Said, message: str) -> None:
        """What cost a value, or what the user has to settle, also shows as the station's last error."""
        if said.remark.loses_value or said.remark.mend:
            self._health.error(message)
        else:
            self._health.log.warning(message)

    def _show_gaps(self, gaps: Sequence[Gap], counter: str) -> None:
        health = self._health
        health.count("gaps", len(gaps))
        shown = [
            {
                "after": gap.after,
                "before": gap.before,
                "missing": gap.missing,
                "file": gap.file,
                "machine_time": gap.machine_time,
            }
            for gap in gaps[-_GAPS_SHOWN:]
        ]
        health.details["gaps"] = [*health.details["gaps"], *shown][-_GAPS_SHOWN:]
        first = gaps[0]
        health.error(
            f"{sum(gap.missing for gap in gaps)} row(s) never arrived: a gap in {first.file} "
            f"between {counter} {first.after} and {first.before}{_and_more(gaps)}"
        )


def _and_more(items: Sequence[Item]) -> str:
    return f", and {len(items) - 1} more" if len(items) > 1 else ""
