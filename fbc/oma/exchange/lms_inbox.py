"""ROLE=lms at INBOXPATH: each job leaves for DONEPATH with its results, or for FAILEDPATH with the cause."""

import functools
from collections.abc import Callable

from fbc.errors import InputError
from fbc.oma.exchange.claims import Claim, Claims
from fbc.oma.exchange.intake import Intake
from fbc.oma.exchange.orders import Orders, Outcome, notices_in
from fbc.oma.exchange.results import saved
from fbc.oma.exchange.settings import LmsSettings
from fbc.oma.exchange.status import Verdict, refused, verdict_of
from fbc.oma.files import Document, Status
from fbc.oma.files.trust import refuse_if_damaged
from fbc.runtime.station import Station
from fbc.shares.location import Location
from fbc.shares.pathmap import Place
from fbc.shares.share import TooLarge
from fbc.text import EOL

_TAKEOVER_SECONDS = 60.0


class JobInbox:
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
        share = station.share(folder)
        self._done, self._failed = (
            Place(station.share(location)) if location else Place(share, name)
            for location, name in ((settings.done_path, "done"), (settings.failed_path, "failed"))
        )
        self._claims = Claims(
            station, share, _TAKEOVER_SECONDS, self._begin, lambda: [self._done, self._failed]
        )
        self._intake = Intake(station, share, ("*.FIL", "*.INF"), self._claims, has_room, self._begin)
        self._freed = freed

    @property
    def working(self) -> int:
        return len(self._claims.held)

    @property
    def waiting(self) -> int:
        return self._intake.waiting

    def pump(self) -> None:
        self._intake.pump()

    def _step(self, claim: Claim, action: Callable[[], None]) -> None:
        self._claims.step(claim, action, lambda: self._station.post(self._freed))

    def _begin(self, claim: Claim) -> None:
        self._step(claim, lambda: self._take_up(claim))

    def _take_up(self, claim: Claim) -> None:
        data = None
        try:
            data = self._claims.read(claim, self._settings.max_file_size)
            if claim.answered:
                self._step(claim, functools.partial(self._deliver, claim, self._claims.undelivered(claim)))
                return
            job = self._settings.read(data)
            refuse_if_damaged(job)
            if job.kind == "INF":
                self._orders.notify(claim.id, job, notices_in(job), lambda: self._notified(claim, data))
            else:
                self._orders.place(claim.id, job, functools.partial(self._ended, claim, data))
        except InputError as error:
            verdict = verdict_of(refused(error, Document()))
            self._station.health.exchange(f"{claim.name}: {verdict}", ok=False)
            if isinstance(error, TooLarge):
                self._step(claim, lambda: self._leave_oversized(claim, verdict))
            else:
                self._step(claim, lambda: self._set_aside(claim, data or b"", verdict))

    def _notified(self, claim: Claim, data: bytes) -> None:
        self._station.health.exchange(f"{claim.name}: notice sent")
        self._step(claim, lambda: self._stage(claim, {self._done / claim.name: data}))

    def _ended(self, claim: Claim, data: bytes, outcome: Outcome) -> None:
        job = self._settings.read(data)
        merged = saved(outcome.merged_into(job)) if job.job else data
        self._orders.report(claim.id, claim.name, outcome)
        if outcome.verdict.status == Status.OK:
            self._step(claim, lambda: self._stage(claim, {self._done / claim.name: merged}))
        else:
            self._step(claim, lambda: self._set_aside(claim, merged, outcome.verdict))

    def _set_aside(self, claim: Claim, data: bytes, verdict: Verdict) -> None:
        """An earlier failure of the same name may be another job, and is kept."""
        place = self._failed / claim.name
        if place.share.stat(place.path):
            place = self._failed / f"{claim.stem}.{claim.id}{claim.name.removeprefix(claim.stem)}"
        self._stage(claim, {Place(place.share, f"{place.path}.txt"): f"{verdict}{EOL}".encode(), place: data})

    def _leave_oversized(self, claim: Claim, verdict: Verdict) -> None:
        """It cannot be read, and so cannot be copied to another share."""
        kept = f"{claim.name}.{claim.id}.refused"
        note = self._failed / f"{kept}.txt"
        note.share.publish(note.path, f"{verdict}. It is in INBOXPATH as {kept}{EOL}".encode())
        self._claims.finish(claim, kept)
        self._station.post(self._freed)

    def _stage(self, claim: Claim, results: dict[Place, bytes]) -> None:
        self._claims.stage(claim, results.items())
        self._step(claim, functools.partial(self._deliver, claim, list(results)))

    def _deliver(self, claim: Claim, places: list[Place]) -> None:
        if not claim.answered:
            self._claims.commit(claim)
        self._claims.deliver(claim, places)
        self._orders.release(claim.id)
        self._claims.finish(claim)
        self._station.post(self._freed)
