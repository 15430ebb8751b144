"""A seeded injection moulding machine. It has no thread: each poll works out the shots that were due."""

import random
import zlib
from collections.abc import Iterator
from typing import Any

from fbc.euromap63.files.tokens import CLOCK, Token
from fbc.euromap63.files.values import Value
from fbc.euromap63.responder.driver import (
    Alarm,
    Change,
    Context,
    Driver,
    News,
    Notice,
    Online,
    Order,
    OutOfRange,
    Reading,
    Shot,
)

_SHOTS_PER_POLL = 1000
_SHORTEST_SLEEP = 0.02  # Faster shots are written several at a time.
_UNOBSERVED_SHOTS = 2
_REJECT_RATE = 0.03
_ALARM_RATE = 0.04
_CHANGE_RATE = 0.04
_WARMING = 0.15  # The share of the gap to its setpoint that a temperature closes in a cycle.
_AMBIENT = 23.0

_ALARMS = {
    3: "Cushion outside its tolerance",
    10: "Clamp force too high",
    21: "Material hopper nearly empty",
    34: "Cooling water flow low",
}
_OPERATORS = ("A. Meier", "B. Rossi", "C. Tanaka")
_TUNED = ("SetStrXfr[1]", "SetTmpMldZn[1]", "SetTmpOil")
_LIMITS = {"SetTmpBrlZn": 450, "SetTmpMldZn": 250, "SetTmpOil": 90, "SetFreClp": 60_000}
_SHORTEST_CYCLE = 0.001

# By name without indices: where a value starts, or what an actual value without a setpoint stays near.
_TYPICAL: dict[str, Value] = {
    "SetDescMach": "Simulated press", "SetDescJob": "Order 4711", "SetDescOp": _OPERATORS[0],
    "SetDescPrt": "Cap 28", "SetDescMld": "Mould 12", "SetDescMat": "PP", "SetDescMatLot": "L-0815",
    "SetRecMld": "cap28", "SetCntPrtBox": "500", "SetCntMld": 4, "ActCfgBrl": "1",
    "SetCfgBrlZn": "A", "SetTmpBrlZn": 220.0, "SetTmpBrlZnStb": 150.0, "SetTmpBrlZnHdev": 10.0,
    "SetTmpBrlZnLdev": 10.0, "SetTmpBrlZnHlmt": 300.0, "SetTmpBrlZnLlmt": 140.0,
    "SetCfgMldZn": "A", "SetTmpMldZn": 40.0, "SetTmpMldZnStb": 30.0, "SetTmpMldZnHdev": 5.0,
    "SetTmpMldZnLdev": 5.0, "SetTmpMldZnHlmt": 90.0, "SetTmpMldZnLlmt": 15.0,
    "SetTmpOil": 45.0, "ActTmpWtrIn": 18.0, "ActTmpWtrOut": 24.0, "ActTmpCab": 32.0, "ActTmpMlt": 224.0,
    "ActStrCsh": 5.2, "ActVolCsh": 5.0, "SetStrPlst": 85.0, "SetVolPlst": 81.8, "SetDiaScr": 35.0,
    "SetStrDcmpPre": 1.0, "SetVolDcmpPre": 0.96, "SetStrDcmpPst": 3.0, "SetVolDcmpPst": 2.89,
    "SetStrXfr": 12.0, "SetVolXfr": 11.5, "SetPrsXfrHyd": 95.0, "SetPrsXfrCav": 320.0,
    "SetPrsXfrSpec": 950.0, "ActPrsCavMax": 410.0, "ActPrsMachHydMax": 104.0, "ActPrsMachSpecMax": 1040.0,
    "ActSpdPlstMax": 180.0, "ActSpdPlstAve": 165.0, "ActVelPlstMax": 330.0, "ActVelPlstAve": 302.0,
    "SetFreClp": 800.0, "ActPrsHldHydMax": 55.0, "ActPrsHldHydAveMax": 50.0, "ActPrsHldSpecMax": 550.0,
    "ActPrsHldSpecAveMax": 500.0, "ActPrsPlstHydMax": 9.0, "ActPrsPlstHydAveMax": 8.0,
    "ActPrsPlstSpecMax": 90.0, "ActPrsPlstSpecAveMax": 80.0,
}  # fmt: skip
_SHARE_OF_CYCLE = {"ActTimFill": 0.09, "ActTimPlst": 0.3, "SetTimXfr": 0.2}
_EXACT = ("ActCntMld", "ActDiaScr")
_COUNTERS = ("ActCntCyc", "ActCntCycRej", "ActCntPrt", "ActCntPrtRej")


def _stem(name: str) -> str:
    return name.partition("[")[0]


class Simulator(Driver):
    harmless = True
    repeatable = True  # What an order changed is stored together with the order's outcome, or not at all.

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        settings = context.settings
        seed = zlib.crc32(context.name.encode()) if settings.seed is None else settings.seed
        self._values = {name: self._initial(token) for name, token in context.tokens.items() if name != CLOCK}
        self._values |= {"SetTimCyc": settings.cycle_time, "SetCntCyc": settings.shots or 0}
        self._held = settings.shots == 0
        self._alarms: dict[int, int] = {}
        """Each active alarm, with the cycle at which it clears."""
        self._hosts: set[str] = set()
        """The tokens that a host has set. The operator leaves them alone."""
        if saved := context.checkpoint:
            self._values |= {name: value for name, value in saved["values"].items() if name in self._values}
            self._held, self._alarms, self._hosts = saved["held"], dict(saved["alarms"]), set(saved["hosts"])
        self._random = random.Random(f"{seed} {self._number('ActCntCyc')}")
        self._plan()
        if not saved:
            self._values |= {actual: target for actual, target, _ in self._scattered} | dict(self._heated)
        self._next = context.monotonic() + self._period()
        self._observed = False
        self._announced = False

    def poll(self) -> Iterator[News]:
        if not self._announced:
            self._announced = True
            yield Online(not self.context.settings.offline)
            yield Reading(self._values | self._status(bad=False))
        now = self.context.monotonic()
        if not self._observed:
            self._skip_to(now)
        for _ in range(_SHOTS_PER_POLL):
            if self._next > now:
                return
            ago = now - self._next
            if self._cycling():
                yield from self._cycle(ago)
            else:
                yield Reading(self._store(self._temperatures()), ago=ago)
            self._next += self._period()

    def due(self, observed: bool) -> float:
        self._observed = observed
        wait = self._next - self.context.monotonic()
        if not observed:
            return max(wait, self.context.leisure)
        return max(wait, _SHORTEST_SLEEP) if wait > -_SHORTEST_SLEEP else 0.0

    def apply(self, order: Order) -> bool:
        for name, value in order.values.items():
            if isinstance(value, int | float):
                limit = _LIMITS.get(_stem(name))
                if limit is not None and not 0 <= value <= limit:
                    raise OutOfRange(f"{name} is from 0 to {limit} on this machine")
                if name == "SetTimCyc" and value < _SHORTEST_CYCLE:
                    raise OutOfRange(f"{name} is at least {_SHORTEST_CYCLE} on this machine")
        before = self._period(), self._cycling()
        self._hosts.update(name for name, value in order.values.items() if value != self._values.get(name))
        if order.dataset is None:
            self._hosts.update(order.values)
            self._held &= "SetCntCyc" not in order.values
        self._values.update(order.values)
        self._plan()
        if before != (self._period(), self._cycling()):
            self._next = self.context.monotonic() + self._period()
            self._announced = False
            self.context.wake()
        return True

    def checkpoint(self) -> Any:
        alarms, hosts = list(self._alarms.items()), sorted(self._hosts)
        return {"values": self._values, "held": self._held, "alarms": alarms, "hosts": hosts}

    def _initial(self, token: Token) -> Value:
        stem = _stem(token.name)
        if stem in _TYPICAL:
            return _TYPICAL[stem]
        if stem in _SHARE_OF_CYCLE:
            return round(_SHARE_OF_CYCLE[stem] * self.context.settings.cycle_time, 3)
        if token.form in ("text", "field"):
            return token.name[len(stem) :].strip("[]") if stem.endswith("Zn") else ""
        if token.form == "boolean" or "Cnt" in stem[:6] or not token.digits:
            return 0
        # A vendor's token: a steady figure that fits its digits.
        figure: float = 10 ** min(token.digits, 3) * (0.2 + zlib.crc32(token.name.encode()) % 500 / 1000)
        return round(figure, token.decimals) if token.decimals else round(figure)

    def _plan(self) -> None:
        """Work out once, rather than in every cycle, what each actual value moves around."""
        self._heated: list[tuple[str, float]] = []
        self._scattered: list[tuple[str, float, float]] = []
        for name, token in self.context.tokens.items():
            stem, setpoint = _stem(name), name.replace("Act", "Set", 1)
            if token.writable or token.form != "number" or name in _COUNTERS or name.lstrip("@")[:3] == "Set":
                continue
            if stem in _SHARE_OF_CYCLE:
                target = _SHARE_OF_CYCLE[stem] * self._number("SetTimCyc")
            elif setpoint != name and setpoint in self._values:
                target = self._number(setpoint)
            else:
                target = float(self._initial(token) or 0)
            if stem.startswith("ActTmp"):
                mode = self._values.get(name.replace("ActTmp", "SetCfg"))
                standby = self._number(setpoint.replace("Zn", "ZnStb"))
                self._heated.append(
                    (name, _AMBIENT if mode in ("O", "0") else standby if mode == "S" else target)
                )
            else:
                self._scattered.append((name, target, 0.0 if stem in _EXACT else target * 0.008))

    def _number(self, name: str) -> float:
        value = self._values.get(name)
        return value if isinstance(value, int | float) else 0

    def _cycling(self) -> bool:
        ordered = self._number("SetCntCyc")
        stopped = self._held or self.context.settings.offline
        return not stopped and not 0 < ordered <= self._number("ActCntCyc")

    def _period(self) -> float:
        cycle = max(self._number("SetTimCyc"), _SHORTEST_CYCLE)
        return cycle if self._cycling() else max(cycle, 1.0)

    def _skip_to(self, now: float) -> None:
        """Shots that no job could record are only counted."""
        cycles = int((now - self._next) / self._period()) - _UNOBSERVED_SHOTS
        if cycles > 0 and self._cycling():
            left = int(self._number("SetCntCyc") - self._number("ActCntCyc")) - _UNOBSERVED_SHOTS
            made = max(min(cycles, left), 0) if self._number("SetCntCyc") > 0 else cycles
            self._count(made, int(made * _REJECT_RATE + self._random.random()))
            self._next += cycles * self._period()
        elif cycles > 0:
            self._next += cycles * self._period()
        if cycles > 0:
            self._temperatures_after(cycles)

    def _temperatures_after(self, cycles: int) -> None:
        remaining = (1 - _WARMING) ** cycles
        for name, target in self._heated:
            self._values[name] = target + (self._number(name) - target) * remaining

    def _cycle(self, ago: float) -> Iterator[News]:
        chance = self._random.random
        bad = chance() < _REJECT_RATE
        scatter = 4.0 if bad else 1.0
        values = self._temperatures()
        for name, target, spread in self._scattered:
            values[name] = round(target + spread * scatter * (chance() - chance()), 3)
        values |= self._count(1, bad)
        alarms = list(self._raise_and_clear(ago))
        yield Shot(self._store(values | self._status(bad)), ago=ago)
        yield from alarms
        if chance() < _CHANGE_RATE:
            yield from self._operate(ago)

    def _temperatures(self) -> dict[str, Value]:
        chance, number = self._random.random, self._number
        return {
            name: round(target + (number(name) - target) * (1 - _WARMING) + 0.3 * (chance() - 0.5), 2)
            for name, target in self._heated
        }

    def _store(self, values: dict[str, Value]) -> dict[str, Value]:
        self._values.update(values)
        return values

    def _count(self, cycles: int, rejects: int) -> dict[str, Value]:
        cavities = int(self._number("SetCntMld"))
        steps = (cycles, rejects, cycles * cavities, rejects * cavities)
        return self._store(
            {name: int(self._number(name)) + step for name, step in zip(_COUNTERS, steps, strict=True)}
        )

    def _status(self, bad: bool) -> dict[str, Value]:
        cycling = self._cycling()
        return {
            "ActStsMach": f"0{'A' if cycling else 'I'}0{bad:d}{bool(self._alarms):d}",
            "ActStsCyc": "" if cycling else "No more cycles are ordered",
        }

    def _raise_and_clear(self, ago: float) -> Iterator[Alarm]:
        cycle = int(self._number("ActCntCyc"))
        for number in [number for number, until in self._alarms.items() if until <= cycle]:
            del self._alarms[number]
            yield Alarm(number, _ALARMS[number], active=False, ago=ago)
        if self._random.random() < _ALARM_RATE:
            number = self._random.choice(list(_ALARMS))
            if number not in self._alarms:
                self._alarms[number] = cycle + self._random.randint(2, 8)
                yield Alarm(number, _ALARMS[number], ago=ago)

    def _operate(self, ago: float) -> Iterator[News]:
        user_id = self._random.randrange(len(_OPERATORS))
        name = self._random.choice([*_TUNED, ""])
        if not name:
            yield Notice(f"{_OPERATORS[user_id]} has checked the parts", ago=ago)
        elif name not in self._hosts and name in self._values:
            typical = float(_TYPICAL[_stem(name)] or 0)
            old = self._values[name]
            new = self._random.choice(
                [typical + step for step in (-1, -0.5, 0, 0.5, 1) if typical + step != old]
            )
            self._values[name] = new
            self._plan()
            yield Change(name, new, old, _OPERATORS[user_id], user_id + 1, "Fine tuning", ago=ago)
