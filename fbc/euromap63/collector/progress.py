"""Whether rows arrive as they should. Only rows prove that a report runs."""

import functools
import math
from collections import deque
from datetime import date

from fbc.euromap63.collector import jobs
from fbc.euromap63.collector.following import Following
from fbc.euromap63.collector.forms import REWRITE, lasting_form, learn_form
from fbc.euromap63.collector.job_list import JobList
from fbc.euromap63.collector.jobs import COUNTER, PROVING_ROWS, REPORT, Armed
from fbc.euromap63.collector.one_shot import OneShots
from fbc.euromap63.collector.orders import Orders
from fbc.euromap63.collector.refusals import FULL
from fbc.euromap63.collector.session import Refused, Unfinished, is_away
from fbc.euromap63.collector.settings import CollectorSettings
from fbc.euromap63.collector.waiting import Steps, pause
from fbc.euromap63.files.codes import Code
from fbc.runtime.clock import Clock
from fbc.runtime.health import Health

_NO_ROWS, _LOST_ROWS = "no rows", "lost rows"
_SETTLES_FOR_A_LATE_ROW = 2
_AT_ONCE_SECONDS = 3.0
_CATCHING_UP_SECONDS = 20.0
"""A machine cannot write to a file that is held open, and needs a while to try again."""
_GAPS_UNTIL_FAILING, _AMONG_ROWS = 3, 20


class Progress:
    """Compares the rows of our own report with the machine's cycle counter.

    An idle machine and a report that has stopped both give no rows. Only the counter tells them apart.
    """

    def __init__(
        self,
        orders: Orders,
        one_shots: OneShots,
        following: Following,
        job_list: JobList,
        health: Health,
        clock: Clock,
    ) -> None:
        self._orders = orders
        self._one_shots = one_shots
        self._following = following
        self._jobs = job_list
        self._health = health
        self._clock = clock
        self._name = jobs.job_names(orders.sessions.name)[REPORT]
        self._rows = health.counts["rows"]
        self._has_counter = True
        self._last_row = clock.monotonic()
        self._longest_pause = 0.0
        """After which rows came by themselves although the counter had moved: some machines collect them."""
        self._stalled_since: float | None = None
        self._row_came_alone = False
        """The latest row came in this run and by itself, so the machine does not seem to collect them."""
        self.requested_at = -math.inf
        """When the report was last requested, or answered once it is accepted. The starter sets this."""
        self.row_came_at_once = False
        self.is_full = False
        """The machine had no room for the latest report of the counter."""
        self.restarts = 0
        """How often the report was requested again since the counter first moved without a row."""

    @property
    def lines(self) -> int:
        """How many lines were read, as rows or not."""
        return self._health.counts["rows"] + self._health.counts["set-aside"]

    @property
    def batch_deadline(self) -> float:
        """Until then, the rows of a stalled report may still come in one batch."""
        if self._stalled_since is None:
            return -math.inf
        return self._last_row + self._orders.settings.silence

    def note_rows(self) -> None:
        """Credits the rows that were stored since the last call to the report that is on record."""
        total = self._health.counts["rows"]
        if total == self._rows:
            return
        record = self._jobs.get(self._name)
        if record is None:
            self._rows = total
            return
        rows = min(record.rows + total - self._rows, PROVING_ROWS)
        if rows > record.rows:
            self._prove(record, rows)
        dialect = self._orders.dialect
        if record.form is None and dialect.findings.proved_form is None:  # An earlier release started it.
            dialect.learn_proved_form(lasting_form(dialect.given))
        if rows != record.rows or record.counter is not None:
            self._jobs.update(self._name, rows=rows, counter=None)
        now = self._clock.monotonic()
        if self._stalled_since is not None and not self.restarts:
            self._longest_pause = now - self._last_row
        self._row_came_alone = total == self._rows + 1
        self._rows, self._last_row = total, now
        self._stalled_since, self.restarts = None, 0
        self._health.heal(_NO_ROWS)

    def drain(self) -> Steps[None]:
        """Reads all that the machine's files hold now."""
        while (done := self._following.read()).more:
            yield
        self.note_rows()
        if done.held_out:
            raise done.held_out

    def has_stalled(self) -> Steps[bool]:
        """Whether the machine makes shots that give no row. If so, the station is failing until one comes."""
        settings = self._orders.settings
        if not self._has_counter or not _is_in_period(settings, self._clock.now().date()):
            return False
        lines = self.lines
        counter = yield from self._read_counter()
        record = self._jobs.all()[self._name]
        if counter is None or self.lines != lines:
            return False
        if record.counter is None:
            self._count_from_latest_row(record)
        if record.counter is None or counter < record.counter or self._is_unreadable():
            self._jobs.update(self._name, counter=counter, counter_time=self._clock.time())
            return False
        if not self._is_overdue(counter - record.counter, self._clock.time() - record.counter_time):
            self._jobs.put(self._name, record)
            return False
        yield from pause(self._clock.monotonic, _SETTLES_FOR_A_LATE_ROW * settings.settle)
        yield from self.drain()
        if self.lines != lines or self._clock.monotonic() < self._following.held_at + _CATCHING_UP_SECONDS:
            return False
        if self._stalled_since is None:
            self._stalled_since = self._clock.monotonic()
        self._health.fault(_NO_ROWS, self._stall_sentence(record, counter))
        self._jobs.update(self._name, counter=counter, counter_time=record.counter_time)
        return True

    def _count_from_latest_row(self, record: Armed) -> None:
        """A row that holds the counter spares a second reading, and the shots that are lost until then."""
        stored = self._health.details["values"].get(COUNTER)
        is_by_shot = bool(self._orders.settings.shots_per_row)
        if record.rows and self._row_came_alone and is_by_shot and isinstance(stored, int | float):
            record.counter = int(stored) + 1  # A row may show the counter from before its own shot.
            record.counter_time = self._clock.time() - (self._clock.monotonic() - self._last_row)

    def _prove(self, record: Armed, rows: int) -> None:
        if not record.rows:
            self.row_came_at_once = self._seconds_since_start(record) <= _AT_ONCE_SECONDS
            self._health.log.info("the report has started: its first row has arrived")
            missing = jobs.left_out(record.tokens, self._health.details["values"])
            if missing:
                self._health.error(f"the machine leaves {', '.join(missing)} out of the report")
        if record.form is not None and (record.polled or rows == PROVING_ROWS):
            learn_form(self._orders.dialect, record.form, rewrites_one_shots=self._one_shots.form == REWRITE)

    def _seconds_since_start(self, record: Armed) -> float:
        """Since the machine answered the report's request, which a slow one does long after it was made."""
        now, answered_at = self._clock.monotonic(), self._orders.answered_at
        if record.accepted or self.requested_at == -math.inf:
            return now - self.requested_at
        return now - answered_at if answered_at > self.requested_at else 0.0

    def _read_counter(self) -> Steps[int | None]:
        self.is_full = False
        try:
            output = yield from self._orders.in_either_case(functools.partial(self._one_shots.row, [COUNTER]))
        except Unfinished:
            # The machine may write even this row only with a shot, and be idle.
            if self._orders.dialect.findings.proved_form is None:
                self._warn_of_no_counter(
                    "a one-shot report gave no row. If the machine makes shots, check PATHMAP and JOBREWRITE"
                )
            return None
        except Refused as refusal:
            if is_away(refusal):
                raise
            self._has_counter = refusal.fault.code is not Code.UNKNOWN_PARAMETER
            self.is_full = refusal.fault.code in FULL
            cause = "the machine runs as many jobs as it can" if self.is_full else refusal.fault
            self._warn_of_no_counter(str(cause))
            return None
        counter = self._one_shots.counter_in(output, [COUNTER])
        if counter is None:
            self._warn_of_no_counter("the machine gives no number for it")
        return counter

    def _warn_of_no_counter(self, cause: str) -> None:
        self._orders.sessions.warn(
            f"{COUNTER} cannot be read, so a report that stops looks like an idle machine: {cause}"
        )

    def _is_unreadable(self) -> bool:
        """Rows that come and are set aside have a fault of their own, which a new job would not fix."""
        return f"unread {self._name}" in self._health.faults

    def _is_overdue(self, shots: int, seconds: float) -> bool:
        """One shot more than a row needs, since a machine may count a cycle as it begins."""
        settings = self._orders.settings
        if seconds < 1.5 * self._longest_pause:
            return False
        if settings.shots_per_row:
            return shots > settings.shots_per_row
        return shots > 0 and seconds > 2 * settings.seconds_per_row

    def _stall_sentence(self, record: Armed, counter: int) -> str:
        job = record.job or self._name
        advice = "Check the job on the machine's control."
        if self._orders.dialect.findings.proved_form is None:
            advice = (
                "If this stays, set JOBCYCLIC=no for a machine without CYCLIC, or PATHMAP if it writes the "
                "file elsewhere, or try fewer PARAMETERS."
            )
        return (
            f"the machine's cycle counter {COUNTER} has risen to {counter}, and no row came "
            f"from job {job}, although the machine accepted it. fbc requests it again. {advice}"
        )


class Losses:
    """Makes a station fail that loses rows again and again. A single gap is only recorded."""

    def __init__(self, settings: CollectorSettings, job_list: JobList, health: Health) -> None:
        self._settings = settings
        self._jobs = job_list
        self._health = health
        self._gaps = health.counts["gaps"]
        self._rows_at_gaps: deque[int] = deque(maxlen=_GAPS_UNTIL_FAILING)

    def note(self) -> None:
        counts = self._health.counts
        if counts["gaps"] > self._gaps:
            self._gaps = counts["gaps"]
            self._rows_at_gaps.append(counts["rows"])
        recent = [rows for rows in self._rows_at_gaps if counts["rows"] - rows < _AMONG_ROWS]
        in_a_row = len(recent) > 1 and recent[-1] - recent[-2] <= 1
        if in_a_row or len(recent) == _GAPS_UNTIL_FAILING:
            self._health.fault(_LOST_ROWS, f"shots are missed again and again. {self._advice()}")
        elif not recent:
            self._health.heal(_LOST_ROWS)

    def _advice(self) -> str:
        if any(record.polled for record in self._jobs.all().values()):
            return (
                "The machine makes them faster than it can be polled. Lower REPORTINTERVAL, or set CYCLIC to "
                "what it can deliver, such as SHOT 10."
            )
        source = "what the other host requests" if self._settings.follow else "CYCLIC"
        return (
            "If the machine rewrites its file, or another program deletes it, the rows go before they are "
            f"read: lower POLL, or make the rows fewer with {source}."
        )


def _is_in_period(settings: CollectorSettings, today: date) -> bool:
    """Whether JOBSTART has surely passed, and JOBSTOP has not come near. The machine has its own clock."""
    day = f"{today:%Y%m%d}"
    start, stop = settings.job_start.split()[-1], settings.job_stop.split()[-1]
    has_started = start == "IMMEDIATE" or (start.isdigit() and start < day)
    return has_started and (stop == "NEVER" or (stop.isdigit() and day < stop))
