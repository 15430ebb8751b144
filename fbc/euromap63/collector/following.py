"""One round over a machine's files: read on, commit rows and positions together, then rotate."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from fbc.euromap63.collector.alarms import ActiveAlarms, AlarmList
from fbc.euromap63.collector.feed import Feed, FeedState
from fbc.euromap63.collector.jobs import LIST, REPORT, Armed, Jobs, job_names, token_type
from fbc.euromap63.collector.ledger import Ledger
from fbc.euromap63.collector.orders import Orders
from fbc.euromap63.collector.parsers import event_parser, report_parser, uncounted_rows
from fbc.euromap63.collector.reading_log import ReadingLog, Said
from fbc.euromap63.collector.tail import Parser
from fbc.euromap63.files.columns import KnownTokens
from fbc.euromap63.files.dates import DateOrder, Dates
from fbc.euromap63.files.log import read_log
from fbc.runtime.health import Health
from fbc.shares.share import Entry, Held, Missing
from fbc.sinks.entries import Gap, Item, SetAside
from fbc.text import decode_by_line, lines

_ALARMS = "alarms"
_FOLLOWED = "followed"
_DATES = "dates"
_UNREAD_UNTIL_FAILING = 2


@dataclass(slots=True)
class Round:
    rows: int = 0
    more: bool = False
    """There is more to read right now."""
    waiting: bool = False
    """Something needs time to settle."""
    held_out: Held | None = None


@dataclass(slots=True)
class _LearnedDates:
    """What the machine's dates have shown of their order. Its reports and event logs share it."""

    orders: dict[str, DateOrder] = field(default_factory=dict)


class Following:
    """Reads the reports and event logs of one machine into the store."""

    def __init__(self, orders: Orders, ledger: Ledger, health: Health) -> None:
        self._orders = orders
        self._share = orders.share
        self._settings = orders.settings
        self._ledger = ledger
        self._health = health
        self._log = ReadingLog(health)
        self._known: dict[str, tuple[Armed | None, KnownTokens]] = {}
        self._feeds: dict[str, Feed] = {}
        self.held_at = -math.inf
        """When another program was last seen to hold one of the files, by the monotonic clock."""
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
            self._read_feed(_FOLLOWED, None, listing, done)
            return done
        for name, job in jobs.armed.items():
            if not name.lower().startswith(self._orders.sessions.name.lower()):  # From an earlier JOBNAME.
                listing |= {entry.name: entry for entry in self._share.list("", f"*{name}.*")}
            if job.kind != LIST:
                self._read_feed(name, job, listing, done)
        if LIST in self._settings.events:
            self._read_alarm_list(done)
        self._log.forget_all_but(jobs.armed)
        return done

    def rotate(self, job: str) -> None:
        """Move a job's file out of its way. The next round picks it up."""
        listed = [entry.name for entry in self._share.list("", f"{job}.dat")] or [f"{job}.dat"]
        self._feed(job).rotate(self._ledger.get(f"feed {job}", FeedState), listed[0])

    def store_report(self, name: str, data: bytes, file: str, gap: Gap | None = None) -> None:
        """Stores the rows of a finished one-shot report of job `name`, as they are, and `gap` with them."""
        job = self._ledger.get(Jobs.KEY, Jobs).armed.get(name)
        learned = self._ledger.get(_DATES, _LearnedDates)
        text = decode_by_line(data, self._orders.encoding).rstrip("\x00")
        parse = self._parser(REPORT, job, learned)
        parsed = parse(lines(text), ",".join(self._tokens(job)), "finished", at_start=True)
        aside = [
            SetAside(file=file, line=line.index + 1, reason=line.reason, text=line.text)
            for line in parsed.unreadable
        ]
        state = self._ledger.get(f"feed {name}", FeedState)
        if parsed.rows:
            state.unread = 0
        else:
            state.note_unread(aside)
        items = [*uncounted_rows(parsed.rows, file), *aside, *([gap] if gap else [])]
        remarks = [Said(file, each.index + 1, each) for each in parsed.remarks]
        self._commit({f"feed {name}": state, _DATES: learned}, items, remarks, counter="ActCntCyc")
        self._log.show_set_aside(name, items, self._failure(REPORT, state))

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

    def _tokens(self, job: Armed | None) -> Sequence[str]:
        """The columns of a report that has no header. `job` is None with FOLLOW."""
        return job.tokens if job else self._settings.parameters

    def _known_tokens(self, kind: str, job: Armed | None) -> KnownTokens:
        """Kept while the job stays the same, since a wide report has hundreds of types to look up."""
        if kind in self._known and self._known[kind][0] == job:
            return self._known[kind][1]

        def listed_type(token: str) -> str:
            return token_type(token, self._settings, job)

        listed = [entry.token for entry in self._settings.saved_ids.entries]
        known = KnownTokens(self._tokens(job), listed, listed_type)
        self._known[kind] = (job, known)
        return known

    def _parser(self, kind: str, job: Armed | None, learned: _LearnedDates) -> Parser:
        settings = self._settings
        known = self._known_tokens(kind, job)
        dates = Dates(settings.date_order, learned.orders)
        if kind == REPORT:
            return report_parser(known, dates, settings.max_parameters)
        return event_parser(known, dates)

    def _failure(self, kind: str, state: FeedState) -> str:
        """Why a feed is failing, if it is. One bad line among good ones is no failure."""
        never_a_row = state.unread > 0 and kind == REPORT and not self._ledger.latest_rows(1)
        if state.unread < _UNREAD_UNTIL_FAILING and not never_a_row:
            return ""
        what = "row" if kind == REPORT else "event"
        return f"every new {what} is set aside, from this one on: {state.unread_why}"

    def _read_feed(self, name: str, job: Armed | None, listing: dict[str, Entry], done: Round) -> None:
        feed, key = self._feed(name), f"feed {name}"
        kind = job.kind if job else REPORT
        learned = self._ledger.get(_DATES, _LearnedDates)
        state = self._ledger.get(key, FeedState)
        parse = self._parser(kind, job, learned)
        harvest = feed.read(state, listing, parse, ",".join(self._tokens(job)), self._orders.encoding)
        active = self._ledger.get(_ALARMS, ActiveAlarms)
        active.apply(harvest.items)
        self._commit({key: state, _ALARMS: active, _DATES: learned}, harvest.items, harvest.remarks)
        self._show_alarms(active)
        self._log.show_set_aside(name, harvest.items, self._failure(kind, state))
        done.rows += sum(len(batch.rows) for batch in harvest.batches)
        done.more |= harvest.more
        done.waiting |= harvest.waiting
        if harvest.held_out:
            done.held_out, self.held_at = done.held_out or harvest.held_out, self._orders.sessions.now()
        for warning in harvest.warnings:
            self._orders.sessions.warn(warning)
        feed.tidy(state, listing, harvest, grows=not (job and job.rewritten))

    def _read_alarm_list(self, done: Round) -> None:
        text = self._orders.text(self._list.file)
        if text is None and not self._share.stat(self._list.file):
            # With no alarm to list, a machine may write no file at all.
            log = read_log(self._orders.text(self._list.file.removesuffix("dat") + "log") or "")
            text = "" if log.entry(2) and not log.fault else None
        active = self._ledger.get(_ALARMS, ActiveAlarms)
        learned = self._ledger.get(_DATES, _LearnedDates)
        logged = "ALARMS" in self._settings.events
        items, remarks = self._list.news(text, self._parser(LIST, None, learned), active, logged=logged)
        self._commit({_ALARMS: active, _DATES: learned}, items, remarks)
        self._show_alarms(active)
        self._log.show_set_aside(LIST, items)
        self._list.committed(text)
        done.waiting |= self._list.waiting

    def _commit(
        self,
        records: Mapping[str, object],
        items: Sequence[Item],
        remarks: Sequence[Said],
        counter: str = "COUNT",
    ) -> None:
        self._ledger.commit(records, items)
        self._log.show(items, counter)
        self._log.show_remarks(remarks)

    def _show_alarms(self, active: ActiveAlarms) -> None:
        self._health.details["alarms"] = [
            {"number": number, "text": text} for number, text in active.texts.items()
        ]
