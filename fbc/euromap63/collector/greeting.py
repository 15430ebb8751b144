"""Gets a first answer from a machine, and finds out which requests it answers.

A machine may be off, slow, deaf to CONNECT or deaf to session 0, and all four look alike. So the usual
request stays in the folder, and after a moment another kind is put beside it, under another number. If only
the second is answered, the machine is on, and short trials show which of the two differences matters.
"""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass

from fbc.errors import PeerError
from fbc.euromap63.collector.orders import Orders
from fbc.euromap63.collector.session import NoAnswer, Refused
from fbc.euromap63.collector.waiting import Steps

_SECOND_CALL_SECONDS = 3.0
_SAME_LOOK_SECONDS = 2.0
"""A machine answers within this time all that it found in one look at the folder."""
_SHORTEST_TRIAL_SECONDS = 4.0


@dataclass(frozen=True, slots=True)
class _Call:
    """A harmless request: CONNECT, or a job that does nothing."""

    connect: bool
    number: int | None = None
    """None for the first free session number, as any other request takes it."""


class _Waiting:
    """A call whose request is in the folder."""

    def __init__(self, call: _Call, steps: Steps[None]) -> None:
        self.call = call
        self.answered = False
        self.refusal: Refused | None = None
        self._steps = steps

    def advance(self) -> None:
        """Raises if the machine is away."""
        if self.answered:
            return
        try:
            next(self._steps)
        except StopIteration:
            self.answered = True
        except Refused as refusal:
            self.refusal = refusal
            if refusal.is_away:
                raise
            self.answered = True


class Greeting:
    def __init__(self, orders: Orders) -> None:
        self._orders = orders
        self._dialect = orders.dialect
        self._now = orders.sessions.now
        self._failures = 0

    def run(self) -> Steps[None]:
        """Raises if the machine is away. Each failure has the next run begin with another call."""
        calls = self._calls()
        turn = self._failures % len(calls)
        started = self._now()
        try:
            heard = yield from self._first_answered((calls[turn:] + calls[:turn])[:2])
            if heard.call != calls[0] or heard.refusal:
                seconds = max(_SHORTEST_TRIAL_SECONDS, 1.5 * (self._now() - started - _SECOND_CALL_SECONDS))
                yield from self._find_out(heard, seconds)
            if self._orders.sessions.pace.seems_quick:
                yield from self._first_answered(self._calls()[:1])
        except PeerError:
            self._failures += 1
            raise
        self._failures = 0

    def run_every_call(self) -> Steps[None]:
        """For a single try. If TIMEOUT is too short for a second call, that is made afterwards."""
        if self._orders.settings.timeout <= 2 * _SECOND_CALL_SECONDS and len(self._calls()) > 1:
            with contextlib.suppress(NoAnswer):
                yield from self.run()
                return
        yield from self.run()

    def _calls(self) -> list[_Call]:
        """The usual call first. Each differs from its neighbours."""
        settings, dialect = self._orders.settings, self._dialect
        kinds = [settings.send_connect]
        if settings.send_connect and dialect.is_open("send_connect"):
            kinds.append(False)
        others = [number for number in dialect.given.session_numbers if number != settings.first_session]
        if not others or not dialect.is_open("first_session"):
            return [_Call(connect) for connect in kinds]
        # Most attempts use the lowest other number, and the rest take turns.
        other = others[self._failures // 4 % len(others)]
        if len(kinds) == 1:
            return [_Call(kinds[0]), _Call(kinds[0], other)]
        return [_Call(True), _Call(False, other), _Call(False), _Call(True, other)]

    def _first_answered(self, calls: Sequence[_Call]) -> Steps[_Waiting]:
        """The first of one or two calls if it is answered, else the second."""
        first = self._place(calls[0])
        yield from self._wait([first], _SECOND_CALL_SECONDS)
        if first.answered:
            return first
        waiting = [first, *map(self._place, calls[1:])]
        try:
            while not any(each.answered for each in waiting):
                yield
                for each in waiting:
                    each.advance()
        except PeerError:
            self._orders.sweep()
            raise
        yield from self._wait_at_most([each for each in waiting if not each.answered], _SAME_LOOK_SECONDS)
        return next(each for each in waiting if each.answered)

    def _find_out(self, heard: _Waiting, seconds: float) -> Steps[None]:
        """The machine is on, and answers in `seconds`. Learns why the usual call failed."""
        call = heard.call
        if call.number is not None:
            usual = self._place(_Call(call.connect))
            yield from self._wait_at_most([usual], seconds)
            if not usual.answered:
                reason = f"the machine ignores session {self._orders.settings.first_session}"
                self._dialect.learn("first_session", call.number, reason)
        if not self._orders.settings.send_connect:
            return
        if not call.connect:
            was_executed = heard.refusal is None
            heard = self._place(_Call(True))
            yield from self._wait_at_most([heard], seconds)
            if heard.refusal and heard.refusal.is_away and not was_executed:
                raise heard.refusal
        if heard.refusal and not self._dialect.is_open("send_connect"):
            raise PeerError(f"{heard.refusal}. Set SENDCONNECT=no to go on without it.")
        if heard.refusal:
            reason = f"the machine refuses CONNECT (ERROR {heard.refusal.fault.label})"
            self._dialect.learn("send_connect", False, reason)
        elif not heard.answered:
            self._dialect.learn("send_connect", False, "the machine does not answer CONNECT")

    def _place(self, call: _Call) -> _Waiting:
        numbers = [] if call.number is None else [call.number]
        send = self._orders.connect if call.connect else self._orders.do_nothing
        return _Waiting(call, send(numbers))

    def _wait(self, waiting: Sequence[_Waiting], seconds: float) -> Steps[None]:
        """Until all are answered, or `seconds` have passed."""
        deadline = self._now() + seconds
        while True:
            for each in waiting:
                each.advance()
            if all(each.answered for each in waiting) or self._now() >= deadline:
                return
            yield

    def _wait_at_most(self, waiting: Sequence[_Waiting], seconds: float) -> Steps[None]:
        """Like `_wait`, and then withdraws what has no answer."""
        # TIMEOUT may be shorter than `seconds`. And the machine has just answered, so it is not away.
        with contextlib.suppress(NoAnswer, Refused):
            yield from self._wait(waiting, seconds)
        self._orders.sweep()
