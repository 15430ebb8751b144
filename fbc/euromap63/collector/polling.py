"""Collects from a machine that has no CYCLIC, by asking for one row at a time."""

from fbc.errors import PeerError
from fbc.euromap63.collector.following import Following
from fbc.euromap63.collector.jobs import COUNTER, Armed
from fbc.euromap63.collector.ledger import Ledger
from fbc.euromap63.collector.one_shot import OneShots
from fbc.euromap63.collector.orders import Orders
from fbc.euromap63.collector.session import Unfinished
from fbc.euromap63.collector.waiting import Steps
from fbc.sinks.entries import Gap


class Polling:
    """Each answer describes the machine's latest shot. Its cycle counter tells whether that is a new one.

    The counter to compare with is that of the latest stored row, so a restart of fbc repeats no shot.
    """

    def __init__(self, orders: Orders, one_shots: OneShots, following: Following, ledger: Ledger) -> None:
        self._orders = orders
        self._one_shots = one_shots
        self._following = following
        self._ledger = ledger

    @property
    def interval(self) -> float:
        settings = self._orders.settings
        return settings.seconds_per_row or settings.report_interval

    def poll(self, name: str, record: Armed) -> Steps[None]:
        try:
            output = yield from self._one_shots.row(record.tokens)
        except Unfinished:
            self._orders.sweep()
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
