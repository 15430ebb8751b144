"""Collects from a machine that has no CYCLIC, by asking for one row at a time."""

import math

from fbc.errors import PeerError
from fbc.euromap63.collector.following import Following
from fbc.euromap63.collector.jobs import COUNTER, Armed
from fbc.euromap63.collector.ledger import Ledger
from fbc.euromap63.collector.one_shot import OneShots
from fbc.euromap63.collector.orders import Orders
from fbc.euromap63.collector.session import Unfinished
from fbc.euromap63.collector.waiting import Steps
from fbc.sinks.entries import Gap

_POLLS_A_SHOT = 4
_SHORTEST_INTERVAL = 0.1


class Polling:
    """Each answer describes the machine's latest shot. Its cycle counter tells whether that is a new one.

    The counter to compare with is that of the latest stored row, so a restart of fbc repeats no shot.
    """

    def __init__(self, orders: Orders, one_shots: OneShots, following: Following, ledger: Ledger) -> None:
        self._orders = orders
        self._one_shots = one_shots
        self._following = following
        self._ledger = ledger
        self._now = orders.sessions.now
        self._asked_at = self._new_row_at = -math.inf
        self._seconds_a_row = math.inf

    @property
    def interval(self) -> float:
        """Unless the INI gives REPORTINTERVAL, it is shortened for a machine with a fast cycle."""
        settings = self._orders.settings
        if settings.seconds_per_row or settings.is_given("report_interval"):
            return settings.seconds_per_row or settings.report_interval
        return min(settings.report_interval, max(self._seconds_a_row / _POLLS_A_SHOT, _SHORTEST_INTERVAL))

    @property
    def is_due(self) -> bool:
        return self._now() >= self._asked_at + self.interval

    def poll(self, name: str, record: Armed) -> Steps[None]:
        self._asked_at = self._now()
        if self._asked_at - self._new_row_at > _POLLS_A_SHOT * self._orders.settings.report_interval:
            self._seconds_a_row = math.inf  # The machine has stopped.
        try:
            output = yield from self._one_shots.row(record.tokens)
        except Unfinished:
            return  # The machine writes a row only with a shot, and is idle.
        file = f"the one-shot report of job {record.job}"
        shots_per_row = self._orders.settings.shots_per_row
        if not shots_per_row or not self._one_shots.report(output, record.tokens).rows:
            self._following.store_report(name, output.data, file)
            return
        counter = self._one_shots.counter_in(output, record.tokens)
        if counter is None:
            raise no_counter()
        last = self._stored_counter()
        if counter == 0 or (last is not None and 0 <= counter - last < shots_per_row):
            return
        self._seconds_a_row, self._new_row_at = self._now() - self._new_row_at, self._now()
        gap = None
        if last is not None and counter - last >= 2 * shots_per_row:
            gap = Gap(after=last, before=counter, missing=(counter - last) // shots_per_row - 1, file=file)
        self._following.store_report(name, output.data, file, gap)

    def _stored_counter(self) -> int | None:
        for row in self._ledger.latest_rows(1):
            counter = row.values.get(COUNTER)
            if isinstance(counter, int | float):
                return int(counter)
        return None


def no_counter() -> PeerError:
    return PeerError(
        f"the machine must be polled, and gives no {COUNTER} to tell one shot from the next. "
        "Set CYCLIC=TIME 00:00:10, or another interval, to store every answer."
    )
