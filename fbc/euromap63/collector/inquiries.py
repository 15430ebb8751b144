"""CONNECT, GETINFO and GETID: the questions that help a collector, and that it can do without."""

import functools
from collections.abc import Callable, Sequence
from typing import TypeVar

from fbc.errors import InputError, PeerError
from fbc.euromap63.collector.greeting import Greeting
from fbc.euromap63.collector.orders import Orders
from fbc.euromap63.collector.refusals import FULL
from fbc.euromap63.collector.session import Refused, is_away
from fbc.euromap63.collector.waiting import Steps
from fbc.euromap63.files.codes import Code
from fbc.euromap63.files.ids import Ids
from fbc.euromap63.files.info import Info

_T = TypeVar("_T")
_FIRST_RETRY_SECONDS = 600.0
_RETRY_SECONDS = 86_400.0
_NOT_ABOUT_THE_COMMAND = (Code.JOB_FILES, Code.DESTINATION, *FULL)


class Inquiries:
    """Asks the machine what it answers, and learns what it does not.

    One failure is enough to learn from, since each wait for an answer delays the report. In case it was a
    passing one, the question is tried again ten minutes later, and then once a day.
    """

    def __init__(self, orders: Orders) -> None:
        self._orders = orders
        self._dialect = orders.dialect
        self._now = orders.sessions.now
        self.greeting = Greeting(orders)
        self._answered: set[str] = set()
        self._retry_at = self._now() + _FIRST_RETRY_SECONDS

    def getinfo(self) -> Steps[Info | None]:
        return (yield from self._optional("GETINFO", self._orders.getinfo))

    def getid(self, wanted: Sequence[str]) -> Steps[Ids | None]:
        return (yield from self._optional("GETID", functools.partial(self._orders.getid, wanted)))

    @property
    def retry_is_due(self) -> bool:
        return self._now() >= self._retry_at

    def retry(self) -> Steps[list[str]]:
        """Asks again what the machine was found not to answer. Gives what it now does."""
        self._retry_at = self._now() + _RETRY_SECONDS
        orders = self._orders
        asks: dict[str, Callable[[], Steps[object]]] = {
            "CONNECT": orders.connect,
            "GETINFO": orders.getinfo,
            "GETID": orders.getid,
        }
        regained = []
        for verb, ask in asks.items():
            if self._is_sent(verb) or not self._dialect.is_open(_setting(verb)):
                continue
            try:
                yield from ask()
            except (PeerError, InputError):
                continue
            self._dialect.learn(_setting(verb), True, f"the machine now answers {verb}")
            regained.append(verb)
        return regained

    def _is_sent(self, verb: str) -> bool:
        return bool(getattr(self._orders.settings, _setting(verb)))

    def _optional(self, verb: str, ask: Callable[[], Steps[_T]]) -> Steps[_T | None]:
        if not self._is_sent(verb):
            return None
        try:
            result = yield from self._orders.in_either_case(ask)
        except (PeerError, InputError) as error:
            if isinstance(error, Refused) and error.is_away:
                raise
            if is_away(error):  # Or it is there, and ignores this command.
                self._orders.sweep()
                yield from self.greeting.run()
            self._go_on_without(verb, error)
            return None
        self._answered.add(verb)
        return result

    def _go_on_without(self, verb: str, error: PeerError | InputError) -> None:
        lasting = isinstance(error, PeerError) and verb not in self._answered
        reason = f"the machine does not answer {verb}"
        if isinstance(error, Refused):
            lasting = lasting and error.fault.code not in _NOT_ABOUT_THE_COMMAND
            reason = f"the machine refuses {verb} (ERROR {error.fault.label})"
        elif isinstance(error, InputError):
            reason = str(error)
        if not lasting or not self._dialect.is_open(_setting(verb)):
            self._orders.sessions.warn(f"going on without {verb}: {reason}")
            return
        if verb == "GETID" and not self._orders.settings.tokens:
            reason += ", so the types of its maker's own tokens are unknown unless TOKENS gives them"
        self._dialect.learn(_setting(verb), False, reason)
        self._retry_at = min(self._retry_at, self._now() + _FIRST_RETRY_SECONDS)


def _setting(verb: str) -> str:
    return f"send_{verb.lower()}"
