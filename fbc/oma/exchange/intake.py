"""The finished files of a folder, claimed in the order of their priority as room comes free."""

import contextlib
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from fbc.errors import InputError, Outage
from fbc.oma.exchange.claims import LONGEST_NAME, Claim, Claims, stem_of
from fbc.oma.files import read
from fbc.runtime.inbox import Arrival, Inbox
from fbc.runtime.mailbox import Timer
from fbc.runtime.station import Station
from fbc.shares.share import Denied, Held, Share

_GATHER_SECONDS = 0.2
_BLOCKED_SECONDS = 1.0


@dataclass(frozen=True, slots=True)
class _Waiting:
    rank: tuple[int, int]
    look: tuple[int, int]


class Intake:
    """Nothing is claimed before it can be worked on, so that other processes get their share."""

    def __init__(
        self,
        station: Station[Any],
        share: Share,
        patterns: Sequence[str],
        claims: Claims,
        has_room: Callable[[], bool],
        begin: Callable[[Claim], None],
    ) -> None:
        self._station = station
        self._share = share
        self._claims = claims
        self._has_room = has_room
        self._begin = begin
        self._waiting: dict[str, _Waiting] = {}
        self._order = itertools.count()
        self._timer: Timer | None = None
        self._blocked = False
        self._inbox = Inbox(station, share, patterns, self._arrived, limit=station.settings.max_file_size)
        station.pending.append(
            lambda: self._timer is not None and not station.health.faults and not self._blocked
        )

    @property
    def waiting(self) -> int:
        return len(self._waiting)

    def pump(self) -> None:
        """Claim as much as there is room for."""
        if self._timer:
            self._timer.cancel()
        self._timer, self._blocked = None, False
        if self._has_room() and self._waiting:
            self._station.retry("claim", self._pump)

    def _arrived(self, arrival: Arrival) -> None:
        self._inbox.keep(arrival)
        if len(arrival.name.encode()) > LONGEST_NAME:
            cause = f"its name is longer than {LONGEST_NAME} bytes; it is left where it is"
            self._station.health.error(f"{self._share.where(arrival.name)}: {cause}")
            return
        priority = 0
        with contextlib.suppress(InputError):  # Its turn comes, and then it is refused.
            if b"PRI" in arrival.data.replace(b"\0", b"").upper():  # Most have none, and are parsed once.
                priority = read(arrival.data, encoding=self._station.settings.encoding).integer("PRI") or 0
        self._waiting[arrival.name] = _Waiting((-priority, next(self._order)), (arrival.size, arrival.stamp))
        self._blocked = False
        # Files that were found together settle together: see them all before choosing.
        if self._inbox.settling:
            self._timer = self._timer or self._station.after(_GATHER_SECONDS, self.pump)
        else:
            self._station.post(self.pump)

    def _pump(self) -> None:
        self._claims.scan()
        busy = self._claims.busy_stems()
        for name in sorted(self._waiting, key=lambda name: self._waiting[name].rank):
            if not self._has_room():
                return
            if stem_of(name).casefold() not in busy and (claim := self._take(name)):
                busy.add(claim.stem.casefold())
                self._begin(claim)
        if self._has_room() and self._waiting and not self._timer:
            self._timer, self._blocked = self._station.after(_BLOCKED_SECONDS, self.pump), True

    def _take(self, name: str) -> Claim | None:
        entry, claim = self._share.stat(name), None
        # One that has changed since it was finished may be half written: it comes again through the inbox.
        if entry and (entry.size, entry.stamp) == self._waiting[name].look:
            try:
                claim = self._claims.take(name)
            except Held:
                return None
            except Denied as error:  # Perhaps only this file: the others must not wait for it.
                self._station.health.fault(f"claim {name}", error)
                return None
            except Outage:
                self._claims.look()
                raise
        del self._waiting[name]
        self._station.health.heal(f"claim {name}")
        if claim:
            self._inbox.taken(name)
        else:
            self._inbox.release(name)
        return claim
