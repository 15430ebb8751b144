"""For software that runs beside fbc. It drops snapshots in one folder, and takes orders from another."""

import contextlib
import json
import re
from collections import deque
from collections.abc import Iterator
from typing import Any

from fbc.errors import InputError
from fbc.euromap63.files.snapshot import Snapshot, read_snapshot
from fbc.euromap63.files.values import Value, read_number
from fbc.euromap63.responder.driver import (
    Alarm,
    Change,
    Context,
    Denied,
    Driver,
    News,
    Notice,
    Online,
    Order,
    Reading,
    Shot,
    Verdict,
)
from fbc.shares.share import Missing, Outside, Share, TooLarge, temporary
from fbc.text import EOL

_FILES_PER_POLL = 100
_PAUSE = 0.1
_TAKEN = re.compile(r"([0-9]{16})\.taken")


def _in_order(name: str) -> list[str]:
    """So that 9.json comes before 10.json."""
    return [part.zfill(40) if part.isdigit() else part for part in re.split(r"([0-9]+)", name.lower())]


class FileDriver(Driver):
    """A snapshot is claimed by giving it the next number. The checkpoint holds the last number heard,
    and the file is deleted only after that is stored: none is missed or heard twice."""

    repeatable = True
    durable = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        settings = self._settings = context.settings
        assert settings.values_path  # The settings see to it.
        self._values = context.share(settings.values_path)
        self._orders = context.share(settings.orders_path) if settings.orders_path else None
        saved = context.checkpoint or {}
        self._heard: int = saved.get("heard", 0)
        self._alarms: set[int] = set(saved.get("alarms", ()))
        self._declared_online: bool = saved.get("online", True)
        self._online: bool | None = None
        self._spent: set[str] = set()
        self._last_sign = context.monotonic()
        self._unfinished: tuple[str, bytes, float] | None = None
        self._listed: deque[str] = deque()
        self._more = False
        self._mistyped: set[str] = set()
        context.watch(self._values, "*.json")

    def poll(self) -> Iterator[News]:
        """A backlog goes in batches from one listing, so rows are stored and hosts answered meanwhile."""
        # Set aside until the end: after a failure, only a new listing shows what was claimed.
        earlier, self._listed = self._listed, deque()
        self._more, names = bool(earlier), earlier or self._list()
        for _ in range(min(len(names), _FILES_PER_POLL)):
            name = names.popleft()
            if _TAKEN.fullmatch(name):
                yield from self._hear(name)
            elif self._is_finished(name):
                claimed = f"{self._heard + 1:016}.taken"
                with contextlib.suppress(Missing, Outside):
                    self._values.rename(name, claimed)
                    yield from self._hear(claimed, name)
            else:
                self._more, names = True, deque()
                break
        self._more, self._listed = self._more or bool(names), names
        yield from self._presence()

    def due(self, observed: bool) -> float | None:
        if self._more:
            return _PAUSE if self._unfinished else 0.0
        if self._online and self._settings.silence:
            return self._last_sign + self._settings.silence - self.context.monotonic() + 0.001
        return None

    def checkpoint(self) -> Any:
        return {"heard": self._heard, "alarms": sorted(self._alarms), "online": self._declared_online}

    def release(self) -> None:
        for name in sorted(self._spent):
            self._values.remove(name)
            self._spent.remove(name)

    def prepare(self, order: Order) -> None:
        content = {
            "order": order.id,
            "kind": "set" if order.dataset is None else "dataset",
            "values": order.values,
        }
        self._folder().write(temporary(f"{order.id}.json"), json.dumps(content).encode() + EOL.encode())

    def apply(self, order: Order) -> bool:
        with contextlib.suppress(Missing):  # It has been renamed before.
            self._folder().rename(temporary(f"{order.id}.json"), f"{order.id}.json")
        return False

    def withdraw(self, order: Order) -> bool:
        name = f"{order.id}.json"
        return self._folder().remove(name) or self._folder().remove(temporary(name))

    def _folder(self) -> Share:
        if self._orders is None:
            raise Denied("the station has no ORDERSPATH")
        return self._orders

    def _list(self) -> deque[str]:
        names = [entry.name for entry in self._values.list() if not entry.is_folder]
        waiting = sorted((name for name in names if name.lower().endswith(".json")), key=_in_order)
        return deque([*filter(_TAKEN.fullmatch, names), *waiting])

    def _is_finished(self, name: str) -> bool:
        """A later snapshot never overtakes one that is still being written."""
        data = b""
        try:
            data = self._values.read(name, self._settings.max_file_size)
            read_snapshot(data, encoding=self._settings.encoding)
        except (Missing, TooLarge):
            pass
        except Outside as error:
            self.context.warn(f"{error}; it is left where it is")
        except InputError:
            now = self.context.monotonic()
            if self._unfinished is None or self._unfinished[:2] != (name, data):
                self._unfinished = name, data, now
            if now - self._unfinished[2] < self._settings.settle:
                return False
        self._unfinished = None
        return True

    def _hear(self, claimed: str, name: str = "") -> Iterator[News]:
        number = int(claimed[:16])
        if number > self._heard:
            try:
                data = self._values.read(claimed, self._settings.max_file_size)
                snapshot = read_snapshot(data, file=name or claimed, encoding=self._settings.encoding)
            except InputError as error:
                self._set_aside(claimed, f"rejected/{number}-{(name or claimed)[:200]}", error)
            else:
                self._last_sign = self.context.monotonic()
                yield from self._news(snapshot)
            self._heard = number
        self._spent.add(claimed)

    def _set_aside(self, claimed: str, aside: str, error: InputError) -> None:
        self._values.publish(f"{aside}.txt", f"{error}{EOL}".encode())
        self._values.rename(claimed, aside, replace=True)
        self.context.warn(f"a snapshot was set aside as {self._values.where(aside)}: {error}")

    def _news(self, snapshot: Snapshot) -> Iterator[News]:
        time = snapshot.time
        if snapshot.online is not None:
            self._declared_online = snapshot.online
        yield from self._presence()
        for answer in snapshot.answers:
            yield Verdict(answer.order, answer.result == "confirmed", answer.reason)
        for each in snapshot.changes:
            if each.token:
                yield Change(each.token, each.new, each.old, each.user, each.user_id, each.reason, time=time)
            else:
                yield Notice(each.text, time=time)
        yield (Shot if snapshot.shot else Reading)(self._typed(snapshot.values), time=time)
        if snapshot.alarms is not None:
            active = {alarm.number: alarm.text for alarm in snapshot.alarms}
            yield from (
                Alarm(number, active=False, time=time) for number in sorted(self._alarms - set(active))
            )
            yield from (Alarm(number, text, time=time) for number, text in active.items())
            self._alarms = set(active)

    def _typed(self, values: dict[str, Value]) -> dict[str, Value]:
        """A number that came in quotes is read. Any other text in a number's place is unknown."""
        typed = dict(values)
        for name, value in values.items():
            token = self.context.tokens.find(name)
            if isinstance(value, str) and token and token.form in ("number", "boolean"):
                typed[name] = read_number(value.strip())
                if typed[name] is None and name not in self._mistyped:
                    self._mistyped.add(name)
                    self.context.warn(f'{name} takes a number, so "{value[:40]}" is recorded as unknown')
        return typed

    def _presence(self) -> Iterator[Online]:
        silence = self._settings.silence
        online = self._declared_online and not 0 < silence <= self.context.monotonic() - self._last_sign
        if online != self._online:
            self._online = online
            yield Online(online)
