"""ROLE=responder: stands at a session folder and answers EUROMAP 63 hosts for a machine."""

import functools
import inspect
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from fbc.euromap63.files.codes import Code, Fault
from fbc.euromap63.files.commands import Refusal
from fbc.euromap63.files.source import parser
from fbc.euromap63.responder.diagnosis import diagnose
from fbc.euromap63.responder.host_paths import HostPaths
from fbc.euromap63.responder.jobs import Jobs
from fbc.euromap63.responder.ledger import Ledger
from fbc.euromap63.responder.link import Link
from fbc.euromap63.responder.machine import Moment
from fbc.euromap63.responder.recording import soonest
from fbc.euromap63.responder.sessions import REQUESTS, Sessions
from fbc.euromap63.responder.settings import ResponderSettings
from fbc.runtime.mailbox import Timer
from fbc.runtime.station import Finding, Station
from fbc.shares.location import Location
from fbc.shares.pathmap import PathMap, Place
from fbc.shares.share import Outside, matcher, temporary
from fbc.text import printable

_MOST_WARNINGS = 200
_OURS = matcher(REQUESTS, "SESS????.RSP", temporary("x").replace("x", "*"))


class Responder(Station[ResponderSettings]):
    settings_type = ResponderSettings

    def start(self) -> None:
        parser()
        self._warned: set[str] = set()
        self._timer: Timer | None = None
        self.folder = Place(self.share(self.settings.session_path))
        own = {"STATEPATH": self.context.state_path, "(the INI's folder)": self.context.ini_path.parent}
        self._host_paths = HostPaths(self.settings, self.share, own)
        self.ledger = Ledger(self.journal)
        self.jobs = Jobs(self)
        self.link = Link(self)
        self.sessions = Sessions(self)
        whole = self.jobs.restore({id for session in self.sessions.open.values() for id in session.jobs})
        self.post(self.turn)
        self.sessions.start(jobs_whole=whole)
        self.pending.append(lambda: not self.health.faults and (bool(self.sessions.open) or self.jobs.busy()))
        self.pending.append(lambda: self.link.driver.durable and self.link.due(observed=False) == 0)

    def stop(self) -> None:
        self.turn()
        if (rows := self.jobs.waiting_rows()) and not self.settings.resume:
            self.health.error(f"{rows} rows could not be written, and are lost. RESUME=yes would keep them.")

    def diagnose(self) -> Iterable[Finding]:
        return diagnose(self)

    def turn(self) -> None:
        """Take in the machine's news, write what follows from it, and set the time of the next turn."""
        self.catch_up()
        self.jobs.stir()
        self.retry("release", self.link.release)
        self.schedule()

    def catch_up(self) -> None:
        self.retry("driver", self._poll)
        self.jobs.pass_time(self.now())

    def schedule(self) -> None:
        self.health.backlog = self.jobs.waiting_rows()
        self.health.details["jobs"] = self.jobs.summary()
        if self._timer:
            self._timer.cancel()
        delay = soonest(self.link.due(observed=bool(self.jobs.by_id)), self.jobs.due(self.now()))
        self._timer = None if delay is None else self.after(max(delay, 0.0), self.turn)

    def now(self) -> Moment:
        return self.link.machine.moment(self.clock.monotonic())

    def encode(self, text: str) -> bytes:
        return text.encode(self.settings.encoding, "replace")

    def can_write(self, text: str) -> bool:
        return self.encode(text).decode(self.settings.encoding, "replace") == text

    def require_online(self) -> None:
        if not self.link.machine.online:
            raise Refusal(Code.OFFLINE, "")

    def resolve(self, spelling: str, folder: Place | None = None) -> Place:
        """Where a name from a request or a job leads. Raises Outside."""
        place = self.paths.resolve(spelling, folder or self.folder)
        self._host_paths.note(place, spelling)
        if _OURS(place.path.rpartition("/")[2]):
            raise Outside(f'"{printable(spelling, 255)}" is a name that sessions use')
        return place

    def for_host(self, fault: Fault | None) -> Fault | None:
        """The same error, with its paths as the host knows them."""
        return fault and replace(fault, text=self._host_paths.rewrite(fault.text))

    @functools.cached_property
    def paths(self) -> PathMap:
        paths = self.path_map([self.settings.session_path], self.settings.path_map)
        private: set[Location | Path | None] = {Path(inspect.getfile(type(self.link.driver)))}
        for other in self.context.stations.values():
            private.update(other.password_files())
            if isinstance(other, ResponderSettings):
                private.update((other.tokens, other.values_path, other.orders_path))
        for location in filter(None, private):
            paths.protect(location)
        return paths

    def warn_once(self, key: str, message: str, *, quietly: bool = False) -> None:
        """For what a peer would otherwise have us log at every shot or request."""
        if key not in self._warned and len(self._warned) < _MOST_WARNINGS:
            self._warned.add(key)
            (self.log.warning if quietly else self.health.error)(message)

    def _poll(self) -> None:
        self.link.poll()
        if self.is_retrying("driver"):
            self.post(self.turn)
