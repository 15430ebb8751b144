"""One round over a machine's files: read on, commit rows and positions together, then rotate."""

from collections.abc import Sequence
from dataclasses import dataclass

from fbc.euromap63.collector.alarms import ActiveAlarms, AlarmList
from fbc.euromap63.collector.feed import Feed, FeedState
from fbc.euromap63.collector.jobs import LIST, REPORT, Jobs, job_names
from fbc.euromap63.collector.ledger import Ledger
from fbc.euromap63.collector.orders import Orders
from fbc.euromap63.collector.parsers import parse_events, report_parser
from fbc.euromap63.files.log import read_log
from fbc.runtime.health import Health
from fbc.shares.share import Entry, Held, Missing
from fbc.sinks.entries import Alarm, Change, Gap, Item, Rows, SetAside

_ALARMS = "alarms"
_FOLLOWED = "followed"
_GAPS_SHOWN = 20


@dataclass(slots=True)
class Round:
    rows: int = 0
    more: bool = False
    """There is more to read right now."""
    waiting: bool = False
    """Something needs time to settle."""
    held_out: Held | None = None


class Following:
    def __init__(self, orders: Orders, ledger: Ledger, health: Health) -> None:
        self._orders = orders
        self._share = orders.share
        self._settings = orders.settings
        self._ledger = ledger
        self._health = health
        self._feeds: dict[str, Feed] = {}
        sessions = orders.sessions
        self._list = AlarmList(f"{job_names(sessions.name)[LIST]}.dat", self._settings.settle, sessions.now)
        self._show_alarms(ledger.get(_ALARMS, ActiveAlarms))

    def patterns(self) -> dict[str, list[str]]:
        """What to watch, by folder."""
        if not self._settings.follow:
            return {"": [f"*{self._orders.sessions.name}*"]}
        by_folder: dict[str, list[str]] = {}
        for path in self._feed(_FOLLOWED).patterns:
            folder, _, pattern = path.rpartition("/")
            by_folder.setdefault(folder, []).append(pattern)
        return by_folder

    def read(self) -> Round:
        done = Round()
        listing = self._listing()
        jobs = self._ledger.get(Jobs.KEY, Jobs)
        self._orders.encoding = jobs.encoding_for(self._settings)
        if self._settings.follow:
            self._read_feed(_FOLLOWED, REPORT, self._settings.parameters, (), listing, done)
            return done
        for name, job in jobs.armed.items():
            if not name.lower().startswith(self._orders.sessions.name.lower()):  # From an earlier JOBNAME.
                listing |= {entry.name: entry for entry in self._share.list("", f"*{name}.*")}
            if job.kind != LIST:
                self._read_feed(name, job.kind, job.tokens, job.text_tokens, listing, done)
        if LIST in self._settings.events:
            self._read_alarm_list(done)
        return done

    def rotate(self, job: str) -> None:
        """Move a job's file out of its way. The next round picks it up."""
        self._feed(job).rotate(self._ledger.get(f"feed {job}", FeedState))

    def _feed(self, name: str) -> Feed:
        if name not in self._feeds:
            files = self._settings.follow or [f"{name}.dat"]
            now = self._orders.sessions.now
            self._feeds[name] = Feed(
                self._share, self._settings, now, files, self._ledger.latest_rows, ours=name != _FOLLOWED
            )
        return self._feeds[name]

    def _listing(self) -> dict[str, Entry]:
        listing: dict[str, Entry] = {}
        for folder, patterns in self.patterns().items():
            for pattern in patterns:
                try:
                    entries = self._share.list(folder, pattern)
                except Missing:  # The machine makes the subfolder with its first row.
                    entries = ()
                listing |= {
                    f"{folder}/{each.name}".lstrip("/"): each for each in entries if not each.is_folder
                }
        return listing

    def _read_feed(
        self,
        name: str,
        kind: str,
        tokens: Sequence[str],
        text_tokens: Sequence[str],
        listing: dict[str, Entry],
        done: Round,
    ) -> None:
        feed, key = self._feed(name), f"feed {name}"
        parse = (
            report_parser(set(text_tokens), self._settings.max_parameters) if kind == REPORT else parse_events
        )
        state = self._ledger.get(key, FeedState)
        harvest = feed.read(state, listing, parse, ",".join(tokens), self._orders.encoding)
        active = self._ledger.get(_ALARMS, ActiveAlarms)
        active.apply(harvest.items)
        self._commit({key: state}, harvest.items, active)
        done.rows += sum(len(batch.rows) for batch in harvest.batches)
        done.more |= harvest.more
        done.waiting |= harvest.waiting
        done.held_out = done.held_out or harvest.held_out
        for warning in harvest.warnings:
            self._orders.sessions.warn(warning)
        feed.tidy(state, listing, harvest)

    def _read_alarm_list(self, done: Round) -> None:
        text = self._orders.text(self._list.file)
        if text is None and not self._share.stat(self._list.file):
            # With no alarm to list, a machine may write no file at all.
            log = read_log(self._orders.text(self._list.file.removesuffix("dat") + "log") or "")
            text = "" if log.entry(2) and not log.fault else None
        active = self._ledger.get(_ALARMS, ActiveAlarms)
        self._commit({}, self._list.news(text, active, logged="ALARMS" in self._settings.events), active)
        self._list.committed(text)
        done.waiting |= self._list.waiting

    def _commit(self, records: dict[str, object], items: Sequence[Item], active: ActiveAlarms) -> None:
        self._ledger.commit({**records, _ALARMS: active}, items)
        self._show_alarms(active)
        self._show(items)

    def _show_alarms(self, active: ActiveAlarms) -> None:
        self._health.details["alarms"] = [
            {"number": number, "text": text} for number, text in active.texts.items()
        ]

    def _show(self, items: Sequence[Item]) -> None:
        health = self._health
        for item in items:
            if isinstance(item, Rows):
                health.count("rows", len(item.values))
                health.details["values"] = dict(zip(item.columns, item.values[-1], strict=True))
            elif isinstance(item, Alarm | Change):
                health.count("events")
        if gaps := [item for item in items if isinstance(item, Gap)]:
            health.count("gaps", len(gaps))
            shown = [
                {
                    "after": g.after,
                    "before": g.before,
                    "missing": g.missing,
                    "file": g.file,
                    "machine_time": g.machine_time,
                }
                for g in gaps[-_GAPS_SHOWN:]
            ]
            health.details["gaps"] = [*health.details["gaps"], *shown][-_GAPS_SHOWN:]
            first = gaps[0]
            health.error(
                f"{sum(gap.missing for gap in gaps)} row(s) never arrived: a gap in {first.file} "
                f"between COUNT {first.after} and {first.before}{_and_more(gaps)}"
            )
        if aside := [item for item in items if isinstance(item, SetAside)]:
            health.count("set-aside", len(aside))
            health.error(f"set aside {aside[0].file}:{aside[0].line}: {aside[0].reason}{_and_more(aside)}")


def _and_more(items: Sequence[Item]) -> str:
    return f", and {len(items) - 1} more" if len(items) > 1 else ""
