"""Finds out whether a job still runs at a machine that does not list it.

The standard has a machine refuse a second job of a name (3.10.2), and that refusal proves that the first
runs. But some machines take the name twice, and would then write every row twice. So a report is never
repeated: a one-shot report of the same name is requested, which writes to a file of its own and ends.
"""

from fbc.euromap63.collector.jobs import Armed
from fbc.euromap63.collector.one_shot import OneShots
from fbc.euromap63.collector.orders import Orders
from fbc.euromap63.collector.refusals import FULL, may_be_running
from fbc.euromap63.collector.session import Refused
from fbc.euromap63.collector.starting import Starter
from fbc.euromap63.collector.waiting import Steps


class Presence:
    def __init__(self, orders: Orders, one_shots: OneShots, starter: Starter) -> None:
        self._orders = orders
        self._dialect = orders.dialect
        self._one_shots = one_shots
        self._starter = starter
        self._was_accepted = False
        """The machine has taken a name in use once before, which a restart may explain."""
        self._list_ends = False

    def is_lost(self, name: str, record: Armed, silence: float) -> Steps[bool]:
        """Whether the report must be started again. If so, none of its name is running."""
        duplicates = self._dialect.findings.duplicates
        # The first try may cost the report a short break, so it waits for the machine to stand still.
        too_early = duplicates == "unknown" and silence < self._orders.settings.silence / 2
        if duplicates == "taken" or too_early:
            return False
        try:
            yield from self._one_shots.under_name(record.job or name, record.tokens[-1:])
        except Refused as refusal:
            if refusal.is_away:
                raise
            if refusal.fault.code in FULL:
                self._orders.sessions.warn(
                    f"job {record.job or name} is taken to be running: the machine is full, and lists no jobs"
                )
            elif may_be_running(refusal.fault):
                self._dialect.learn_duplicates("refused")
            return False
        if duplicates == "refused":
            return True
        return (yield from self._end_after_doubt(name, is_one_job=True))

    def repeat(self, name: str, record: Armed) -> Steps[bool]:
        """Requests an event log again. True if it was ended after that, and must be started anew."""
        # Beside a first one it would double events, so it writes elsewhere if it can be ended again.
        aside = self._dialect.findings.duplicates != "refused" and (yield from self._can_abort())
        if not (yield from self._starter.repeat(name, record, aside=aside)):
            self._dialect.learn_duplicates("refused")
            return False
        if self._dialect.findings.duplicates == "refused":
            return False
        return (yield from self._end_after_doubt(name, is_one_job=False))

    def renew_list(self, name: str, record: Armed) -> Steps[None]:
        """Requests CURRENT_ALARMS again. Its log said PROCESSED, which some machines say at the start."""
        if not self._list_ends and self._dialect.findings.duplicates != "refused":
            try:
                self._list_ends = (yield from self._starter.end(name, quiet=True)) != "ended"
            except Refused as refusal:
                if refusal.is_away:
                    raise
                self._list_ends = True
        yield from self._starter.repeat(name, record)

    def end_safely(self, name: str) -> Steps[bool]:
        """Aborts a job. True if it is now sure not to run."""
        try:
            return (yield from self._starter.end(name, quiet=True)) != "unclear"
        except Refused as refusal:
            if refusal.is_away:
                raise
            return False

    def _can_abort(self) -> Steps[bool]:
        try:
            return (yield from self._orders.abort_job(self._orders.fresh_name())) != "unclear"
        except Refused as refusal:
            if refusal.is_away:
                raise
            return False

    def _end_after_doubt(self, name: str, *, is_one_job: bool) -> Steps[bool]:
        """The machine has taken our name again: either the job was lost, or it takes a name twice."""
        try:
            outcome = yield from self._starter.end(name, quiet=True)
        except Refused as refusal:
            if refusal.is_away:
                raise
            outcome = "unclear"
        was_running = outcome == "ended" and is_one_job
        if outcome == "ended" and not is_one_job:
            was_running = (yield from self._starter.end(name, quiet=True)) == "ended"
        if was_running or self._was_accepted or outcome == "unclear":
            self._dialect.learn_duplicates("taken")
        self._was_accepted = True
        return outcome != "unclear"
