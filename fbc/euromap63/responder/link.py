"""Runs a station's driver: takes in its news, and keeps its failures from the sessions and jobs."""

import contextlib
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any

from fbc.errors import FbcError, Outage
from fbc.euromap63.files.values import Value
from fbc.euromap63.responder.driver import Alarm, Change, Context, News, Online, Reading, Shot
from fbc.euromap63.responder.equipment import driver_type, token_table, vendor_entries
from fbc.euromap63.responder.machine import Machine, Moment, RaisedAlarm
from fbc.runtime.watching import FolderWatcher
from fbc.shares.share import Share
from fbc.text import printable

if TYPE_CHECKING:
    from fbc.euromap63.responder.station import Responder

_HISTORY_SHOTS = 40
_FAILING_IS_OFFLINE = 30.0
_LEISURE_PER_STATION, _LEAST_LEISURE = 0.25, 2.0


class DriverFailed(Outage):
    """A driver raised something that is not one of fbc's errors."""


class Link:
    def __init__(self, station: "Responder") -> None:
        self._station = station
        settings = station.settings
        folder = station.context.ini_path.parent
        kind = driver_type(settings.driver, folder)
        vendors = vendor_entries(settings.tokens, settings.encoding)
        tokens = token_table(settings.dimensions, tuple(kind.tokens), vendors)
        self.machine = Machine(tokens, self._local_time)
        self.machine.clock_offset = timedelta(seconds=station.journal.get("clock", 0))
        self.writable = kind.harmless if settings.writable is None else settings.writable
        self._durable = settings.resume or kind.durable
        self._names = tokens.names
        self._failing_since: float | None = None
        self._woken = False
        self._columns: tuple[str, ...] = ()
        self._history: deque[dict[str, Any]] = deque(maxlen=_HISTORY_SHOTS)
        station.health.details["history"] = self._history
        saved = station.journal.get("machine") if self._durable else None
        checkpoint = None
        if saved and saved["driver"] == settings.driver.lower():
            self.machine.restore(saved["machine"])
            checkpoint = saved["checkpoint"]
        context = Context(
            name=station.name,
            settings=settings,
            tokens=tokens,
            monotonic=station.clock.monotonic,
            wake=self._wake,
            share=station.share,
            watch=self._watch,
            warn=station.health.error,
            folder=folder,
            leisure=max(_LEAST_LEISURE, _LEISURE_PER_STATION * len(station.context.stations)),
            checkpoint=checkpoint,
        )
        with self.supervised():
            self.driver = kind(context)
        station.own(self.driver)

    @contextlib.contextmanager
    def supervised(self) -> Iterator[None]:
        try:
            yield
        except Outage:
            raise
        except Exception as error:  # A plug-in may raise anything.
            cause = error if isinstance(error, FbcError) else self._station.settings.plug_in_error(error)
            raise DriverFailed(f"the driver {self._station.settings.driver} failed: {cause}") from error

    def poll(self) -> None:
        """Hand every job what has happened at the machine."""
        start = self._station.clock.monotonic()
        self._woken = False
        try:
            for news in self._news():
                self.hear(news, start)
        except Outage:
            self._failing_since = start if self._failing_since is None else self._failing_since
            if start - self._failing_since > _FAILING_IS_OFFLINE:
                self.machine.online = False
            raise
        finally:
            self.show()
        if self._failing_since is not None:
            self._failing_since = None
            self.machine.online = "machine" not in self._station.health.faults

    def due(self, observed: bool) -> float | None:
        if self._failing_since is not None:
            return None  # The station's back-off polls it.
        with self.supervised():
            return self.driver.due(observed)

    def release(self) -> None:
        self._station.ledger.commit(self)
        with self.supervised():
            self.driver.release()

    def hear(self, news: News, polled: float) -> None:
        now = self.machine.moment(polled - news.ago)
        if news.time:
            now = replace(
                now, local=news.time.astimezone().replace(tzinfo=None) if news.time.tzinfo else news.time
            )
        else:
            self._station.jobs.pass_time(now)
        if self._durable:
            self._station.ledger.touch(self)
        if taken := self._take(news, now):
            self._station.jobs.hear(taken, now)

    def set_clock(self, to: datetime) -> None:
        self.machine.clock_offset = to - self._local_time(self._station.clock.monotonic())
        self._station.ledger.touch(self)

    def show(self) -> None:
        details = self._station.health.details
        details["values"] = dict(self.machine.values)
        details["alarms"] = [
            {"number": number, "text": each.text} for number, each in self.machine.alarms.items()
        ]

    def record(self, put: dict[str, Any], delete: list[str]) -> None:
        put["clock"] = self.machine.clock_offset.total_seconds()
        if self._durable:
            with self.supervised():
                checkpoint = self.driver.checkpoint()
            driver = self._station.settings.driver.lower()
            put["machine"] = {"driver": driver, "machine": self.machine.saved(), "checkpoint": checkpoint}

    def recorded(self) -> None:
        """Nothing is kept only until it is stored."""

    def _news(self) -> Iterator[News]:
        with self.supervised():
            for news in self.driver.poll() or ():
                if not isinstance(news, News):
                    raise TypeError(f"poll gave a {type(news).__name__}, not a Shot, Reading or other News")
                for name, value in news.values.items() if isinstance(news, Shot | Reading) else ():
                    if not isinstance(value, float | int | str | None):
                        raise TypeError(f"{name} is a {type(value).__name__}, not a number, a text or None")
                yield news

    def _take(self, news: News, now: Moment) -> News | None:
        """Update the machine. Gives the news as jobs are to hear it, or None if it is no news."""
        machine = self.machine
        match news:
            case Shot() | Reading():
                values = news.values if self._names.issuperset(news.values) else self._known(news.values)
                machine.values.update(values)
                if isinstance(news, Shot):
                    self._remember(values, now)
            case Alarm():
                if news.active == (news.number in machine.alarms):
                    return None
                if not news.active:
                    return replace(news, text=machine.alarms.pop(news.number).text)
                machine.alarms[news.number] = RaisedAlarm(news.text, now.local, machine.cycle)
            case Change():
                for name in self._known({news.token: news.new}):
                    old = machine.values.get(name) if news.old is None else news.old
                    machine.values[name] = news.new
                    return replace(news, token=name, old=old)
                return None
            case Online():
                machine.online = news.online
                if news.online:
                    self._station.health.heal("machine")
                else:
                    self._station.health.fault("machine", "the machine is offline", offline=True)
        return news

    def _known(self, values: Mapping[str, Value]) -> dict[str, Value]:
        known = {}
        for spelling, value in values.items():
            if token := self.machine.tokens.find(spelling):
                known[token.name] = value
            else:
                message = f"the driver gives {printable(spelling, 80)}, which is no token. Add it to TOKENS."
                self._station.warn_once(f"token {spelling[:80]}", message)
        return known

    def _remember(self, values: Mapping[str, Value], now: Moment) -> None:
        self._station.health.count("shots")
        if (columns := tuple(values)) != self._columns:
            self._columns = columns
        time = now.local.isoformat(timespec="milliseconds")
        self._history.append({"time": time, "tokens": self._columns, "values": tuple(values.values())})

    def _local_time(self, monotonic: float) -> datetime:
        clock = self._station.clock
        return clock.now(clock.monotonic() - monotonic).replace(tzinfo=None)

    def _wake(self) -> None:
        if not self._woken:
            self._woken = True
            self._station.post(self._station.turn)

    def _watch(self, share: Share, pattern: str) -> None:
        FolderWatcher(self._station, share, [pattern], lambda change, name: self._wake(), self._wake)
