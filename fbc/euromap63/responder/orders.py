"""The commands that change a machine: SET, and what it shares with DOWNLOAD."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Literal, TypeVar

from fbc.errors import Outage
from fbc.euromap63.files.codes import Code
from fbc.euromap63.files.commands import Download, Refusal, Set
from fbc.euromap63.files.tokens import CLOCK
from fbc.euromap63.files.values import Value, read_number
from fbc.euromap63.responder.data_sets import StoredDataSet, from_stored
from fbc.euromap63.responder.driver import Change, Denied, News, Notice, Order, OutOfRange, Verdict
from fbc.euromap63.responder.link import DriverFailed
from fbc.euromap63.responder.machine import Moment, field_of, read_clock, setpoint
from fbc.euromap63.responder.task import RESTARTED, Task

if TYPE_CHECKING:
    from fbc.euromap63.responder.running import RunningJob

_C = TypeVar("_C", bound=Set | Download)

_UNKNOWN = "it is not known whether the machine applied it"


class Ordering(Task[_C]):
    """The journal says `given` before the driver is called, so an order is never given twice unawares."""

    SAVED: ClassVar[tuple[str, ...]] = ("stage", "values", "before", "dataset", "reason")
    DENIED: ClassVar[Code]
    OUT_OF_RANGE: ClassVar[Code]

    def __init__(self, job: "RunningJob", number: int, command: _C) -> None:
        super().__init__(job, number, command)
        self.stage: Literal["new", "given", "open", "confirmed", "denied"] = "new"
        self.values: dict[str, Value] = {}
        self.before: dict[str, Value] = {}
        self.dataset: StoredDataSet | None = None
        self.reason = ""
        self._tried = False
        self._deadline = self.station.clock.monotonic() + self.station.settings.order_timeout

    @property
    def order(self) -> Order:
        order_id = f"{self.job.id}-{self.number:04}"
        dataset = None if self.dataset is None else from_stored(self.dataset)
        if isinstance(dataset, Mapping):
            return Order(order_id, self.values, b"", dataset)
        return Order(order_id, self.values, dataset)

    def admit(self) -> None:
        if not self.station.link.writable:
            raise Refusal(self.DENIED, "this machine is read-only", mend="WRITABLE=yes would allow it.")

    def checked(self, setting: Set) -> dict[str, Value]:
        token = self.machine.token(setting.token, Code.UNKNOWN_SET_PARAMETER)
        if not token.writable:
            raise Refusal(Code.SET_DENIED, f"{token.name} cannot be written")
        value = setpoint(token, setting.constant)
        encoding = self.station.settings.encoding
        if isinstance(value, str) and not self.station.can_write(value):
            raise Refusal(Code.SET_RANGE, f"the text has characters that {encoding} lacks")
        if token.form == "number" and value != read_number(setting.constant.text):
            self.remark += (
                f"{',' if self.remark else ':'} {token.name} is rounded to {field_of(token, value)}"
            )
        return {token.name: value}

    def give(self) -> bool:
        """Take the order as far as it goes now. True once the machine has applied it."""
        try:
            self._advance()
        except DriverFailed as error:
            outcome = "nothing was changed" if self.stage == "new" else _UNKNOWN
            raise Refusal(Code.UNKNOWN_ERROR, f"{outcome}; {error}") from error
        if self.stage == "denied":
            raise Refusal(self.DENIED, self.reason or "the machine denied it")
        return self.stage == "confirmed"

    def hear(self, news: News, now: Moment) -> None:
        if isinstance(news, Verdict) and self.stage in ("given", "open") and news.order == self.order.id:
            self.reason = news.reason
            self.job.touch()
            if news.confirmed:
                self._confirmed()
            else:
                self.stage = "denied"

    def due(self, now: Moment) -> float | None:
        return max(self._deadline - now.monotonic, 0.1) if self.stage == "open" else None

    def restore(self, saved: Mapping[str, Any]) -> None:
        super().restore(saved)
        self._tried = self.stage != "new"

    def _advance(self) -> None:
        link = self.station.link
        if self.stage == "new":
            if self.ending:
                self._withdraw()
                raise Refusal(Code.PROCESSING, f"{self.ending} before it began")
            if not self.machine.online:
                self._withdraw()
                raise Refusal(self.DENIED, "the machine is offline")
            self._ask(link.driver.prepare)
            self.before = {name: self.machine.values.get(name) for name in self.values}
            self.stage = "given"
            self.job.touch()
        if self.stage == "given":
            if self._tried and not link.driver.repeatable:
                raise Refusal(Code.PROCESSING, f"{_UNKNOWN}: {self.reason or RESTARTED}")
            self.job.commit()
            self._tried = True
            self._deadline = self.station.clock.monotonic() + self.station.settings.order_timeout
            if self._ask(link.driver.apply) is False:
                self.stage = "open"
                self.job.touch()
            else:
                self._confirmed()
        if self.stage == "open":
            self._give_up_if_due()

    def _give_up_if_due(self) -> None:
        late = self.station.clock.monotonic() >= self._deadline
        if not late and not self.ending:
            return
        cause = self.ending or f"the machine did not answer in {self.station.settings.order_timeout:g} s"
        if self._withdraw():
            raise Refusal(Code.PROCESSING, f"{cause}; nothing was changed")
        if late:
            raise Refusal(Code.PROCESSING, f"{cause}; {_UNKNOWN}")

    def _withdraw(self) -> bool:
        with self.station.link.supervised():
            return self.station.link.driver.withdraw(self.order)

    def _ask(self, step: Callable[[Order], bool | None]) -> bool | None:
        link = self.station.link
        try:
            with link.supervised():
                try:
                    return step(self.order)
                except Denied as error:
                    denial = error
        except Outage as error:
            self.reason = str(error)
            raise
        raise Refusal(self.OUT_OF_RANGE if isinstance(denial, OutOfRange) else self.DENIED, str(denial))

    def _confirmed(self) -> None:
        self.stage = "confirmed"
        self.job.touch()
        station, now = self.station, self.station.clock.monotonic()
        verb = "SET" if self.dataset is None else "DOWNLOAD"
        if self.dataset is not None:
            station.log.info("job %s: a data set was loaded", self.job.name)
            station.link.hear(Notice("DOWNLOAD FROM HOST"), now)
        for name, new in self.values.items():
            old = self.before[name]
            if new != old or self.dataset is None:
                self.log_change(verb, name, old, new)
                station.link.hear(Change(name, new, old, "host", 0, f"{verb} in job {self.job.name}"), now)
        station.link.show()
        station.post(station.turn)

    def log_change(self, verb: str, name: str, old: Value, new: Value) -> None:
        shown = (field_of(self.machine.tokens[name], value) for value in (old, new))
        self.station.log.info("job %s: %s %s from %s to %s", self.job.name, verb, name, *shown)


class Setting(Ordering[Set]):
    DENIED = Code.SET_DENIED
    OUT_OF_RANGE = Code.SET_RANGE

    def admit(self) -> None:
        self.machine.token(self.command.token, Code.UNKNOWN_SET_PARAMETER)
        super().admit()
        self.values = self.checked(self.command)

    def work(self) -> bool:
        if CLOCK not in self.values:
            return self.give()
        station, new = self.station, str(self.values[CLOCK])
        old = self.machine.value(self.machine.tokens[CLOCK], station.now())
        station.link.set_clock(read_clock(new))
        self.log_change("SET", CLOCK, old, new)
        change = Change(CLOCK, new, old, "host", 0, f"SET in job {self.job.name}")
        station.jobs.hear(change, station.now())
        station.post(station.turn)
        return True
