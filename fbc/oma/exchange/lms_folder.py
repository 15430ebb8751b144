"""ROLE=lms at JOBPATH: jobs stay where they are, and devices may add to them at any time."""

import functools
import hashlib
from collections.abc import Callable

from fbc.errors import InputError
from fbc.oma.exchange import results
from fbc.oma.exchange.claims import new_id
from fbc.oma.exchange.omissions import label_warnings, unsent_labels
from fbc.oma.exchange.orders import Orders, Outcome, notices_in
from fbc.oma.exchange.settings import LmsSettings
from fbc.oma.files import Document, Record, XStatus, write
from fbc.oma.files.trust import refuse_if_damaged
from fbc.oma.jobs import JobFolder
from fbc.runtime.inbox import Arrival, Inbox
from fbc.runtime.station import Station
from fbc.shares.location import Location

_ORDER = "order/"
_NOTIFIED = "_FBCNOTIFIED"
_MOST_WATCHED = 10_000


def _needs_design(job: Document) -> bool:
    if job.kind not in (None, "FIL") or not results.has_rx(job):
        return False
    return not (results.is_foreign(job) or results.is_current(job))


def _has_stale_design(job: Document) -> bool:
    return "_FBCINPUTS" in job and not results.is_current(job)


def _unsent(job: Document) -> list[XStatus]:
    """Only a design system that has seen the job cares what becomes of it."""
    sent = job.get(_NOTIFIED)
    known = job.text("TOKEN") or "_FBCRESULTS" in job
    return [each for each in notices_in(job) if known and str(each.code) not in (sent.fields if sent else ())]


def _priority(job: Document) -> int:
    text = job.text("PRI") or ""
    return int(text) if text.isdecimal() and len(text) < 10 else 0


class JobsInPlace:
    """An order works from a copy in the journal. Its results go into the job as it is by then."""

    def __init__(
        self,
        station: Station[LmsSettings],
        folder: Location,
        orders: Orders,
        has_room: Callable[[], bool],
        freed: Callable[[], None],
    ) -> None:
        self._station = station
        self._settings = settings = station.settings
        self._orders = orders
        self._has_room = has_room
        self._jobs = JobFolder(station, folder, limit=settings.max_file_size)
        self._waiting: dict[str, int] = {}
        self._working: set[str] = set()
        self._freed = freed
        self._unsent_before: dict[str, list[str]] = {}
        for order in station.journal.items(_ORDER).values():
            self._place(order)
        self._inbox = Inbox(station, self._jobs.share, ["*.FIL"], self._arrived, limit=settings.max_file_size)
        station.retry("sweep JOBPATH", self._jobs.sweep)

    @property
    def working(self) -> int:
        return len(self._working)

    @property
    def waiting(self) -> int:
        return len(self._waiting)

    def pump(self) -> None:
        if not self._has_room():
            return
        for name in sorted(self._waiting, key=lambda name: -self._waiting[name]):
            if name.casefold() not in self._working and self._has_room():
                del self._waiting[name]
                self._working.add(name.casefold())
                self._step(name, functools.partial(self._begin, name))

    def _arrived(self, arrival: Arrival) -> None:
        name = arrival.name
        try:
            if arrival.refusal:
                raise arrival.refusal
            job = self._settings.read(arrival.data, self._jobs.share.where(name))
            if _has_stale_design(job):
                # At once, since a generator could ask for the old surface while the job waits its turn.
                self._jobs.update_file(
                    name, lambda now: results.inputs(now) if _has_stale_design(now) else None
                )
            needs_design = _needs_design(job)
            if needs_design or _unsent(job):
                self._waiting[name] = _priority(job)
                self._station.post(self.pump)
            self._report_late_records(name, job, designed=not needs_design)
        except InputError as error:
            self._station.health.error(f"{error}; it is left as it is")
        self._inbox.keep(arrival)

    def _report_late_records(self, name: str, job: Document, *, designed: bool) -> None:
        """A record that the design system does not ask for causes no new design when it is added later."""
        before, stamp = self._unsent_before.pop(name.casefold(), None), job.get("_FBCINPUTS")
        if stamp is None or not designed:
            return
        unsent = self._unsent_before[name.casefold()] = unsent_labels(job, stamp.fields[1:])
        if len(self._unsent_before) > _MOST_WATCHED:
            del self._unsent_before[next(iter(self._unsent_before))]
        if before is not None:
            for text in label_warnings(job, [label for label in unsent if label not in before]):
                self._station.health.error(f"{name} has new records since its design. {text}")

    def _step(self, name: str, action: Callable[[], None]) -> None:
        def guarded() -> None:
            try:
                action()
            except InputError as error:
                self._station.health.error(f"{name}: {error}; it is left as it is")
                self._station.journal.delete(_ORDER + name.casefold())
                self._free(name)

        self._station.retry(f"job {name.casefold()}", guarded)

    def _free(self, name: str) -> None:
        self._working.discard(name.casefold())
        self._station.post(self._freed)

    def _begin(self, name: str) -> None:
        job = self._jobs.read_file(name)
        if job and _needs_design(job):
            refuse_if_damaged(job)
            text = write(job).decode("latin-1")
            order = {"name": name, "id": new_id(self._station.clock.time()), "job": text}
            self._station.journal.put(_ORDER + name.casefold(), order)
            self._place(order)
        elif job and (notices := _unsent(job)):
            codes = [str(each.code) for each in notices]
            key = hashlib.sha256(repr((name, job.text("TOKEN"), codes)).encode()).hexdigest()[:16]
            sent = functools.partial(self._notified, name, key, codes)
            self._orders.notify(key, job, notices, lambda: self._step(name, sent))
        else:
            self._free(name)

    def _place(self, order: dict[str, str]) -> None:
        name, id = order["name"], order["id"]
        job = self._settings.read(order["job"].encode("latin-1"))
        self._working.add(name.casefold())
        self._orders.place(id, job, lambda outcome: self._step(name, lambda: self._merge(name, id, outcome)))

    def _merge(self, name: str, id: str, outcome: Outcome) -> None:
        self._jobs.update_file(name, outcome.merged_into)
        self._step(name, lambda: self._close(name, id, outcome))

    def _close(self, name: str, id: str, outcome: Outcome) -> None:
        self._station.journal.delete(_ORDER + name.casefold())
        self._orders.release(id)
        self._orders.report(id, name, outcome)
        self._look_again(name)

    def _notified(self, name: str, key: str, codes: list[str]) -> None:
        def marked(job: Document) -> Document:
            before = job.get(_NOTIFIED)
            return job.put(
                Record(_NOTIFIED, ";".join(dict.fromkeys((*(before.fields if before else ()), *codes))))
            )

        self._jobs.update_file(name, marked)
        self._orders.release(key)
        self._station.health.exchange(f"{name}: notice {', '.join(codes)} sent")
        self._look_again(name)

    def _look_again(self, name: str) -> None:
        """It may have changed while it was away."""
        self._waiting.setdefault(name, 0)
        self._free(name)
