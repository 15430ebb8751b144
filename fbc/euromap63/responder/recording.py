"""When a REPORT or an EVENT records, and what. Takes moments, gives lines; touches no file or clock."""

from collections.abc import Callable, Mapping
from datetime import date, datetime
from typing import Any

from fbc.euromap63.files import events
from fbc.euromap63.files.commands import AtTime, Event, Report, Trigger
from fbc.euromap63.files.report import write_header, write_row
from fbc.euromap63.files.tokens import CLOCK
from fbc.euromap63.files.values import Value, format_date, format_time
from fbc.euromap63.responder.driver import Alarm, Change, News, Notice, Shot
from fbc.euromap63.responder.machine import Machine, Moment, field_of

# The computer's clock may be set while a job waits for a time of day, so it is looked at this often.
_CLOCK_CHECK = 5.0
_ULONG = 2**32


class Gate:
    """A START or STOP clause. Without a trigger it is always `otherwise`."""

    def __init__(self, trigger: Trigger | None, machine: Machine, today: date, *, otherwise: bool) -> None:
        self._at: datetime | None = None
        self.reached: Callable[[Moment], bool] = lambda now: otherwise
        self._on_clock = False
        if isinstance(trigger, AtTime):
            at = self._at = datetime.combine(trigger.date or today, trigger.time)
            self.reached = lambda now: now.local >= at
        elif trigger:
            self.reached = machine.test(trigger)
            self._on_clock = trigger.token == CLOCK

    def due(self, now: Moment) -> float | None:
        """Seconds until it should be looked at again, if time alone can open it."""
        if self._at is None:
            return 1.0 if self._on_clock else None
        return min(max((self._at - now.local).total_seconds(), 0.001), _CLOCK_CHECK)


def soonest(*delays: float | None) -> float | None:
    return min((delay for delay in delays if delay is not None), default=None)


class Recording:
    """Runs from its START to its STOP, and hands each record to `emit`."""

    header = ""
    _SAVED: tuple[str, ...] = ("started", "ended", "count")

    def __init__(self, command: Report | Event, machine: Machine, today: date) -> None:
        self._machine = machine
        self._start = Gate(command.start, machine, today, otherwise=True)
        self._stop = Gate(command.stop, machine, today, otherwise=False)
        self.rewrites = command.mode == "REWRITE"
        self.emit: Callable[[str], None] = lambda text: None
        self.started = False
        self.ended = False
        self.count = 0

    def pass_time(self, now: Moment) -> None:
        """Bring the recording up to `now`, on the values that held until then."""
        self._running(now)

    def hear(self, news: News, now: Moment) -> None:
        """The machine's values already include `news`."""
        raise NotImplementedError

    def due(self, now: Moment) -> float | None:
        return (self._stop if self.started else self._start).due(now)

    def saved(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._SAVED}

    def restore(self, saved: Mapping[str, Any]) -> None:
        for name in self._SAVED:
            setattr(self, name, saved[name])

    def _running(self, now: Moment) -> bool:
        if not self.started and not self.ended and self._start.reached(now):
            self.started = True
            self._begin(now)
        if self.started and self._stop.reached(now):
            self.ended = True
        return self.started and not self.ended

    def _begin(self, now: Moment) -> None:
        pass


class ReportRecording(Recording):
    """3.10.2. A session's first sample is taken when it opens, each further one at the next shot."""

    _SAVED = (*Recording._SAVED, "sessions", "samples_left", "shots_left", "recorded", "watched")

    def __init__(self, report: Report, machine: Machine, today: date) -> None:
        super().__init__(report, machine, today)
        self._report = report
        self._once = report.seconds is None and report.shots is None
        if self._once:  # "regardless of any STOP clause"
            self._stop = Gate(None, machine, today, otherwise=False)
        self.header = write_header(report.parameters)
        self._columns = [self._column(parameter) for parameter in report.parameters]
        condition = report.condition
        self._subject = machine.token(condition.token) if condition else None
        self._comparison = machine.test(condition.comparison) if condition and condition.comparison else None
        self._next_tick: float | None = None
        self.sessions = 0
        self.samples_left = 0
        self.shots_left = 0
        self.recorded = False
        self.watched: Value = None

    def pass_time(self, now: Moment) -> None:
        seconds = self._report.seconds
        while seconds and self._next_tick is not None and self._next_tick <= now.monotonic and not self.ended:
            tick = self._machine.moment(self._next_tick)
            self._next_tick += seconds
            if self._running(tick) and self._machine.online and not self.samples_left:
                self._open_session(tick)
        self._open_first_session(now)

    def hear(self, news: News, now: Moment) -> None:
        if self._open_first_session(now) or not isinstance(news, Shot) or not self.started or self.ended:
            return
        self.shots_left = max(self.shots_left - 1, 0)
        if self.samples_left:
            self._sample(now)
        elif self._report.shots and not self.shots_left:
            self.shots_left = self._report.shots
            self._open_session(now)

    def due(self, now: Moment) -> float | None:
        tick = None if self._next_tick is None else self._next_tick - now.monotonic
        return soonest(super().due(now), tick)

    def _begin(self, now: Moment) -> None:
        if self._subject:
            self.watched = self._machine.value(self._subject, now)

    def _open_first_session(self, now: Moment) -> bool:
        """A report that does not count shots has its first session as soon as it runs."""
        if not self._running(now) or self._report.shots or self._next_tick is not None or self.samples_left:
            return False
        if self._report.seconds:
            self._next_tick = now.monotonic + self._report.seconds
        self._open_session(now)
        return True

    def _open_session(self, now: Moment) -> None:
        self.samples_left = self._report.samples
        self.recorded = False
        self._sample(now)

    def _sample(self, now: Moment) -> None:
        if self._enabled(now):
            self.count += 1
            self.recorded = True
            self.emit(write_row([column(now) for column in self._columns]))
        self.samples_left -= 1
        if not self.samples_left:
            self.sessions += self.recorded
            self.ended = self._once or self.sessions == self._report.sessions

    def _enabled(self, now: Moment) -> bool:
        condition = self._report.condition
        if condition is None or self._subject is None:
            return True
        if self._comparison:
            return self._comparison(now) != condition.negated
        value, before = self._machine.value(self._subject, now), self.watched
        # Since the last look rather than the last record, or IF NOT would stay shut after one change.
        self.watched = value
        return (value != before if condition.change else bool(value)) != condition.negated

    def _column(self, parameter: str) -> Callable[[Moment], str]:
        if parameter == "DATE":
            return lambda now: format_date(now.local)
        if parameter == "TIME":
            return lambda now: format_time(now.local)
        if parameter == "COUNT":
            return lambda now: str((self.count - 1) % (_ULONG - 1) + 1)
        machine = self._machine
        token = machine.token(parameter)
        if token.name == CLOCK:
            return lambda now: field_of(token, machine.value(token, now))
        return lambda now: field_of(token, machine.values.get(token.name))


class EventRecording(Recording):
    """3.10.3 and 2.8.2.2."""

    def __init__(self, event: Event, machine: Machine, today: date) -> None:
        super().__init__(event, machine, today)
        self._type = event.type

    def hear(self, news: News, now: Moment) -> None:
        was_running = self.started
        if not self._running(now):
            return
        if self._type == "CURRENT_ALARMS":
            if isinstance(news, Alarm) and was_running:
                self._list_alarms()
        elif self._type == "ALARMS":
            if isinstance(news, Alarm):
                self._record(
                    events.Alarm(*self._base(now), news.active, _alarm_number(news.number), news.text)
                )
        elif isinstance(news, Change):
            who = (news.user, news.user_id, news.reason)
            self._record(events.Change(*self._base(now), news.token, news.old, news.new, *who))
        elif isinstance(news, Notice):
            self._record(events.Notice(*self._base(now), news.text))

    def _begin(self, now: Moment) -> None:
        if self._type == "CURRENT_ALARMS":
            self._list_alarms()

    def _list_alarms(self) -> None:
        """Each list is whole. One that replaces the file is numbered from 1, as in 3.14.4."""
        if self.rewrites:
            self.count = 0
        lines = []
        for number, alarm in self._machine.alarms.items():
            self.count = events.next_number(self.count)
            stamp = (format_date(alarm.since), format_time(alarm.since), alarm.cycle or 0)
            lines.append(events.Alarm(self.count, *stamp, True, _alarm_number(number), alarm.text))
        self.emit(events.write_events(lines))

    def _base(self, now: Moment) -> tuple[int, str, str, int]:
        self.count = events.next_number(self.count)
        return self.count, format_date(now.local), format_time(now.local), self._machine.cycle or 0

    def _record(self, event: events.Event) -> None:
        self.emit(events.write_events([event]))


def _alarm_number(number: int) -> str:
    return f"{number:04}"
