"""ROLE=collector: the host of one machine."""

from collections.abc import Iterable

from fbc.errors import PeerError
from fbc.euromap63.collector.arming import Arming
from fbc.euromap63.collector.dialect import Dialect, Findings
from fbc.euromap63.collector.doctor import diagnose, diagnose_stopped
from fbc.euromap63.collector.following import Following
from fbc.euromap63.collector.job_list import JobList
from fbc.euromap63.collector.jobs import Jobs, default_name
from fbc.euromap63.collector.keeper import Keeper
from fbc.euromap63.collector.ledger import Ledger
from fbc.euromap63.collector.orders import Orders
from fbc.euromap63.collector.pace import Pace
from fbc.euromap63.collector.progress import Losses
from fbc.euromap63.collector.session import Sessions
from fbc.euromap63.collector.settings import CollectorSettings
from fbc.euromap63.ftp.access import FtpAccess
from fbc.euromap63.ftp.doctor import diagnose_ftp
from fbc.euromap63.responder.settings import ResponderSettings
from fbc.runtime.lock import in_use
from fbc.runtime.mailbox import Timer
from fbc.runtime.station import Finding, Station
from fbc.runtime.watching import FolderWatcher
from fbc.shares.share import Change
from fbc.sinks.store import open_store

_BATCH_SECONDS = 0.05
_SETTLE_STEP = 0.25
_POLLS_BETWEEN_READS = 5
_RESTING_SECONDS = 60.0
_ONCE_SECONDS = 5.0
_PRUNE_SECONDS, _PRUNE_LIMIT = 600.0, 10_000


class Collector(Station[CollectorSettings]):
    """Reads the files all along, and holds one exchange with the machine at a time."""

    settings_type = CollectorSettings

    def start(self) -> None:
        settings = self.settings
        self._store = open_store(self.context)
        self._warned: set[str] = set()
        ledger = self._ledger = Ledger(self._store, self.name, self.clock)
        jobs = ledger.get(Jobs.KEY, Jobs)
        jobs.default_name = jobs.default_name or default_name(self.name, self.context.state_path)
        ledger.commit({Jobs.KEY: jobs})
        self._orders = self._make_orders(settings.job_name or jobs.default_name)
        self._show_stored()
        self.health.work = ("rows",) if settings.follow or settings.report_tokens else ("events",)
        self._following = Following(self._orders, ledger, self.health)
        job_list = JobList(ledger, self.health)
        self._losses = Losses(settings, job_list, self.health)
        self._read_timer: Timer | None = None
        self._poller: Timer | None = None
        self._read_due = 0.0
        self._behind = self._settling = False
        self._keeper: Keeper | None = None
        if not settings.follow:
            arming = Arming(self._orders, self._following, ledger, job_list, self.health, self.clock)
            self._keeper = Keeper(self, arming, lambda: self._read_in(0))
        elif settings.events:
            self._warn("EVENTS has no effect beside FOLLOW, which orders nothing")
        if settings.ftp:
            FtpAccess(self, self._changed)
        self._watch()
        self.post(self._read)
        if settings.retention:
            self.post(self._prune)
            self.every(min(_PRUNE_SECONDS, max(settings.retention, 1.0)), self._prune)
        self._last_news = self.clock.monotonic()
        self.pending.append(self._has_work)

    def stop(self) -> None:
        """The jobs stay armed, so that no shot is lost while we are away. A request must not stay."""
        if self._keeper and self._keeper.talking:
            self._orders.sweep()

    def diagnose(self) -> Iterable[Finding]:
        if self.settings.ftp:
            return diagnose_ftp(self, self._diagnose_machine)
        return self._diagnose_machine()

    def _diagnose_machine(self) -> Iterable[Finding]:
        settings, context = self.settings, self.context
        if not in_use(context.state_path):
            for name, other in context.stations.items():
                if isinstance(other, ResponderSettings) and other.session_path == settings.session_path:
                    return diagnose_stopped(settings, name, other, context.ini_path.parent)
        return diagnose(settings, self.share(settings.session_path), context.interrupted)

    def _make_orders(self, name: str) -> Orders:
        settings = self.settings
        findings = self._ledger.get(Findings.KEY, Findings)
        dialect = Dialect(settings, self.log.warning, findings, self._keep_findings)
        pace = Pace(dialect, self.clock.monotonic, patient=True, show=self._show_waiting)
        sessions = Sessions(self.share(settings.session_path), dialect, name, pace, self._warn)
        return Orders(sessions, settings.spelling(self.share))

    def _keep_findings(self, findings: Findings) -> None:
        self.health.details["dialect"] = self._orders.dialect.ini_lines()
        self._ledger.commit({Findings.KEY: findings})

    def _show_waiting(self, error: PeerError | None) -> None:
        if error:
            self.health.fault("machine", error, offline=True)
        else:
            self.health.heal("machine")

    def _has_work(self) -> bool:
        if self._keeper and self._keeper.talking:
            self._last_news = self.clock.monotonic()
            return True
        patience = self._last_news + self.settings.settle + _ONCE_SECONDS
        return self._behind or (self._settling and self.clock.monotonic() < patience)

    def _show_stored(self) -> None:
        latest = self._store.latest(self.name, "row", 1)
        gaps = [
            {**gap.values, "machine_time": gap.machine_time} for gap in self._store.latest(self.name, "gap")
        ]
        self.health.details = {
            "values": dict(latest[0].values) if latest else {},
            "alarms": [],
            "jobs": [],
            "gaps": gaps,
            "dialect": self._orders.dialect.ini_lines(),
        }

    def _watch(self) -> None:
        share = self._orders.share
        patterns = self._following.patterns()
        names = [*patterns.get("", ()), *(["SESS????.*"] if self._keeper else [])]
        FolderWatcher(self, share, names or ["*"], self._changed, self._read, growth=True)
        if any(patterns):  # A subfolder is not watched, since it may not be there yet.
            self.every(self.settings.poll, self._read)
        self._expect_rows()

    def _expect_rows(self) -> None:
        """Servers are known to keep a file's growth to themselves. A machine at rest is left to RESCAN."""
        self._resting_from = self.clock.monotonic() + _RESTING_SECONDS
        self._poller = self._poller or self.every(_POLLS_BETWEEN_READS * self.settings.poll, self._poll)

    def _poll(self) -> None:
        self._read()
        if self._poller and self.clock.monotonic() > self._resting_from:
            self._poller.cancel()
            self._poller = None

    def _changed(self, _: Change, name: str) -> None:
        if self._keeper and name.upper().startswith("SESS"):
            self._keeper.wake()
        else:
            self._read_in(_BATCH_SECONDS)

    def _read_in(self, seconds: float) -> None:
        due = self.clock.monotonic() + seconds
        if self._read_timer and self._read_due <= due:
            return
        if self._read_timer:
            self._read_timer.cancel()
        self._settling = True
        self._read_timer, self._read_due = self.after(seconds, self._read), due

    def _read(self) -> None:
        if self._read_timer:
            self._read_timer.cancel()
            self._read_timer = None
        self.retry("read", self._read_round)

    def _read_round(self) -> None:
        self._behind = self._settling = False
        done = self._following.read()
        self._behind = done.more
        if done.more or done.waiting:
            self._read_in(0 if done.more else _SETTLE_STEP)
        if done.rows:
            self._expect_rows()
        self._losses.note()
        if self._keeper:
            self._keeper.after_reading()
        if done.held_out:
            raise done.held_out

    def _prune(self) -> None:
        def prune() -> None:
            before = self.clock.time() - self.settings.retention
            if self._store.prune(self.name, before, _PRUNE_LIMIT) == _PRUNE_LIMIT:
                self.post(self._prune)

        self.retry("retention", prune)

    def _warn(self, message: str) -> None:
        if message not in self._warned and len(self._warned) < 100:
            self._warned.add(message)
            self.log.warning(message)
