"""Keeps the list of active alarms, from the ALARMS log and from CURRENT_ALARMS (2.8.3)."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from fbc.euromap63.collector.reading_log import Said
from fbc.euromap63.collector.tail import Parser
from fbc.euromap63.collector.waiting import Now, Stillness
from fbc.sinks.entries import Alarm, Item, SetAside
from fbc.text import lines

_MOST_ACTIVE = 1000


@dataclass(slots=True)
class ActiveAlarms:
    texts: dict[str, str] = field(default_factory=dict)
    """By the alarm's number."""

    def apply(self, items: Iterable[Item]) -> None:
        for item in items:
            if isinstance(item, Alarm):
                if item.active:
                    self.texts[str(item.alarm)] = item.text
                else:
                    self.texts.pop(str(item.alarm), None)
        for number in list(self.texts)[:-_MOST_ACTIVE]:  # Some machines never log that an alarm is over.
            del self.texts[number]

    def changes_to(self, listed: Iterable[Alarm]) -> list[Item]:
        """The events that lead from the active alarms to the listed ones."""
        active = {str(alarm.alarm): alarm for alarm in listed if alarm.active}
        over = [Alarm(active=False, alarm=n, text=text) for n, text in self.texts.items() if n not in active]
        return [*over, *(alarm for number, alarm in active.items() if number not in self.texts)]


class AlarmList:
    """The machine writes the whole list anew each time, so it counts only once it has settled."""

    def __init__(self, file: str, settle: float, now: Now) -> None:
        self.file = file
        self.waiting = False
        self._settle = settle
        self._still = Stillness(now)
        self._taken: str | None = None

    def news(
        self, text: str | None, parse: Parser, active: ActiveAlarms, *, logged: bool
    ) -> tuple[list[Item], list[Said]]:
        """Changes `active`. Gives the events, unless the ALARMS log has them too, and the remarks."""
        settled = self._still.seconds(text) >= self._settle
        self.waiting = text not in (None, self._taken) and not settled
        if text is None or text == self._taken or not settled:
            return [], []
        parsed = parse(lines(text.rstrip("\x00")), "", "finished", at_start=True)
        changes = active.changes_to(event for event in parsed.events if isinstance(event, Alarm))
        if parsed.unreadable:  # An alarm that cannot be read is not an alarm that is over.
            changes = [each for each in changes if isinstance(each, Alarm) and each.active]
        active.apply(changes)
        aside = [
            SetAside(file=self.file, line=line.index + 1, reason=line.reason, text=line.text)
            for line in parsed.unreadable
        ]
        remarks = [Said(self.file, each.index + 1, each) for each in parsed.remarks]
        return [*(() if logged else changes), *aside], remarks

    def committed(self, text: str | None) -> None:
        if text is not None and not self.waiting:
            self._taken = text
