"""A station's engines, and which of them gets a request."""

import shutil
import threading
import traceback
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import quote

from fbc.errors import InputError, Outage, SettingsError
from fbc.oma.exchange.engines.base import Engine, Request, Result
from fbc.oma.exchange.engines.builtin import Builtin
from fbc.oma.exchange.engines.command import Command
from fbc.oma.exchange.engines.relay import Relay
from fbc.oma.exchange.fetching import read_ldi
from fbc.oma.exchange.initialization import Needs
from fbc.oma.exchange.omissions import with_unknown_labels
from fbc.oma.exchange.settings import DEFAULT_ENGINE, EngineSettings, LdsSettings, Route
from fbc.oma.exchange.status import Refusal, refusal, refused, sides_asked
from fbc.oma.files import SIDES, Document, Side, Status
from fbc.runtime.plugins import load_plugin
from fbc.runtime.station import Finding, Pool, Station
from fbc.shares.share import matcher

GROUP = "fbc.engines"
_BUILT_IN = {
    "builtin": f"{Builtin.__module__}:Builtin",
    "command": f"{Command.__module__}:Command",
    "relay": "",  # Named for the message that lists the choices; it is never loaded this way.
}
_MOST_STUCK = 16


def route(routes: Iterable[Route], request: Document) -> str:
    """Raises Refusal if the two lenses would go to different engines: one answer holds one surface file."""

    def engine_for(side: Side) -> str:
        fitting = (r for r in routes if (text := request.text(r.label, side)) and matcher(r.pattern)(text))
        return next((each.engine for each in fitting), DEFAULT_ENGINE)

    engines = [engine_for(side) for side in SIDES if side in (sides_asked(request) or "R")]
    if len(set(engines)) > 1:
        cause = f"the right lens goes to engine {engines[0]} and the left to {engines[1]}"
        raise Refusal(Status.GENERAL, f"{cause}. Send them apart, with DO=R and DO=L")
    return engines[0]


def _scratch(station: Station[Any]) -> Path:
    return station.context.state_path / "scratch" / f"lds-{quote(station.name.casefold(), safe='')}"


def _load(station: Station[Any], settings: EngineSettings) -> Engine:
    folder = station.context.ini_path.parent
    kind = load_plugin(settings.engine, group=GROUP, built_in=_BUILT_IN, base=Engine, beside=folder)
    engine: Engine = kind(settings, folder, _scratch(station))
    return engine


def diagnose(station: Station[LdsSettings]) -> Iterable[Finding]:
    for name, settings in station.settings.engines.items():
        check = "ENGINE" if name == DEFAULT_ENGINE else f"ENGINE of [{name}]"
        try:
            if settings.vendor:
                folders = (settings.vendor.lms, settings.vendor.lds)
                read_ldi([station.share(location, settings.login) for location in folders], settings)
            else:
                yield from _load(station, settings).diagnose()
        except (SettingsError, Outage) as error:
            yield Finding("error", check, str(error))
        else:
            yield Finding("ok", check, settings.engine)


class Engines:
    def __init__(self, station: Station[LdsSettings]) -> None:
        self._station = station
        self.pool = Pool(station, station.settings.workers)
        """For calculating, and for measuring the result."""
        self._running: dict[str, Request] = {}
        self._stuck: list[threading.Thread] = []
        shutil.rmtree(_scratch(station), ignore_errors=True)
        self.settings = station.settings.engines
        self._engines = {
            name: Relay(station, settings, settings.vendor) if settings.vendor else _load(station, settings)
            for name, settings in self.settings.items()
        }
        station.own(self)

    @property
    def has_room(self) -> bool:
        return self.pool.running < self._station.settings.workers

    def title(self, name: str) -> str:
        return self.settings[name].engine if name == DEFAULT_ENGINE else name

    def needs(self) -> Needs:
        """For our own LDI."""
        each = [
            e.needs() if isinstance(e, Relay) else Needs(e.labels, selects_blanks=isinstance(e, Builtin))
            for e in self._engines.values()
        ]
        needs = each[0] if len(each) == 1 else Needs.union(each)
        more = [label.upper() for settings in self.settings.values() for label in settings.labels]
        more += [route.label for route in self._station.settings.route]
        return replace(needs, labels=(*needs.labels, *more))

    def start(self, name: str, request: Request, done: Callable[[Result], None]) -> None:
        """`done` is called once, on the station's thread, whatever the engine does."""
        engine = self._engines[name]
        if isinstance(engine, Relay):
            engine.start(request, done)
            return

        def finished(future: Future[Result]) -> None:
            self._running.pop(request.id, None)
            done(future.result())

        self._running[request.id] = request
        # Our own engines keep to TIMEOUT by themselves.
        work = self._calculate if type(engine) in (Builtin, Command) else self._calculate_in_time
        self.pool.submit(lambda: work(engine, request), finished)

    def notify(self, name: str, request: Request, done: Callable[[], None]) -> None:
        """A notice goes on to a vendor, who may be waiting for it to bill the job."""
        engine = self._engines.get(name)
        if isinstance(engine, Relay):
            engine.notify(request, done)
        else:
            done()

    def release(self, id: str) -> None:
        """The request is answered for good."""
        for engine in self._engines.values():
            if isinstance(engine, Relay):
                engine.release(id)

    def close(self) -> None:
        for request in list(self._running.values()):
            request.cancelled.set()

    def _calculate(self, engine: Engine, request: Request) -> Result:
        try:
            result = engine.calculate(request)
            if not (isinstance(result, Result) and isinstance(result.answer, Document)):
                raise TypeError("calculate must return a Result that holds a Document")
            if not all(isinstance(n, str) and isinstance(data, bytes) for n, data in result.files.items()):
                raise TypeError("a Result's files must be bytes, by name")
        except (Refusal, InputError) as error:
            return Result(refused(error, request.document))
        except (Exception, SystemExit) as error:  # noqa: BLE001 - a plug-in may raise anything
            # Without the error's words, which may quote the request.
            place = "".join(traceback.format_tb(error.__traceback__, limit=-5))
            self._station.log.debug("the place of an engine's error: %s", place)
            cause = f"the engine failed with {engine.settings.plug_in_error(error)}"
            return Result(refusal(Status.HOST_ERROR, cause, request.document))
        if isinstance(engine, Builtin):  # It accounts for every record by itself.
            return result
        known = (
            *engine.labels,
            *engine.settings.labels,
            *(each.label for each in self._station.settings.route),
        )
        return Result(with_unknown_labels(request.document, known, result.answer), result.files)

    def _calculate_in_time(self, engine: Engine, request: Request) -> Result:
        """A thread cannot be ended. One that hangs is left behind, and does not keep fbc from stopping."""
        self._stuck = [thread for thread in self._stuck if thread.is_alive()]
        if len(self._stuck) >= _MOST_STUCK:
            cause = f"{_MOST_STUCK} earlier calculations of the plug-in still hang. Restart fbc"
            return Result(refusal(Status.HOST_ERROR, cause, request.document))
        results: list[Result] = []

        def calculate() -> None:
            results.append(self._calculate(engine, request))
            request.cancelled.set()

        thread = threading.Thread(target=calculate, name=f"fbc-{self._station.name}-plug-in", daemon=True)
        thread.start()
        request.cancelled.wait(engine.settings.timeout)
        if results:
            return results[0]
        request.cancelled.set()
        self._stuck.append(thread)
        cause = f"time-out: the engine took over {engine.settings.timeout:g} s"
        return Result(refusal(Status.HOST_ERROR, cause, request.document))
