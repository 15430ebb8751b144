"""ROLE=lds: answers each request of a folder exactly once, with its surface in place first (DCS 5.9)."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from fbc.errors import InputError, Outage
from fbc.oma.exchange import answering, recent
from fbc.oma.exchange.archive import Archive
from fbc.oma.exchange.billing import Ledger
from fbc.oma.exchange.claims import Claim, Claims, staged
from fbc.oma.exchange.curve_units import diagnose_units, log_unstated_units, stated_units
from fbc.oma.exchange.engines import routing
from fbc.oma.exchange.engines.base import Request, Result
from fbc.oma.exchange.initialization import Wishes, cut_answer
from fbc.oma.exchange.intake import Intake
from fbc.oma.exchange.omissions import with_misreadings
from fbc.oma.exchange.results import saved
from fbc.oma.exchange.settings import DEFAULT_ENGINE, LdsSettings
from fbc.oma.exchange.status import Refusal, details, envelope, refused, sides_with, verdict_of
from fbc.oma.exchange.surface_paths import MACHINABLE, extension_of
from fbc.oma.exchange.surfaces import Look, Surfaces
from fbc.oma.exchange.verify import Checked, check_in
from fbc.oma.files import Document, Status, compose, write
from fbc.oma.files.left_only import for_left_lens
from fbc.oma.files.status import status_meaning
from fbc.runtime.station import Finding, Station
from fbc.shares.pathmap import Place
from fbc.shares.share import Missing, TooLarge, temporary
from fbc.text import printable

_MOST_CLAIMS = 200
"""Requests that wait at a vendor or for a folder take no worker, and so need a bound of their own."""
_LMI_SECONDS = 1.0
_PRUNE_BATCH = 200


@dataclass(slots=True)
class _Job:
    claim: Claim
    began: float
    data: bytes = b""
    request: Document = field(default_factory=Document)
    oversized: bool = False
    engine: str = ""
    earlier: dict[Place, Look] = field(default_factory=dict)
    """Surfaces that were there before the engine began."""
    answer: Document | None = None
    results: dict[Place, bytes] = field(default_factory=dict)
    """In the order of delivery: the answer is last."""


class Lds(Station[LdsSettings]):
    settings_type = LdsSettings

    def start(self) -> None:
        settings, system = self.settings, self.settings.system
        self._requests, self._answers = self.share(system.lds), self.share(system.lms)
        self._engines = routing.Engines(self)
        log_unstated_units(self, map(stated_units, settings.engines.values()))
        self._ledger = Ledger(self.journal, self.clock)
        kept = settings.archive_path
        self._archive = Archive(Place(self.share(kept)) if kept else Place(self._requests, "archive"))
        path_map = self.path_map([system.sdf], settings.path_map)
        self._surfaces = Surfaces(Place(self.share(system.sdf)), path_map, self.journal)
        self._lmi = (-math.inf, Wishes())
        self._claims = Claims(self, self._requests, settings.takeover, self._begin, self._result_folders)
        patterns = ("*.LDS", "*.BRS", "*.INF")
        self._intake = Intake(self, self._requests, patterns, self._claims, self._has_room, self._begin)
        self._publish_ldi()
        self.every(settings.rescan, self._publish_ldi)
        self.every(settings.rescan, lambda: self.retry("read the LMI", self._wishes))
        if settings.retention:
            self.post(self._prune)
            self.every(3600, self._prune)

    def diagnose(self) -> Iterable[Finding]:
        yield from routing.diagnose(self)
        yield diagnose_units(map(stated_units, self.settings.engines.values()))
        system = self.settings.system
        self._requests, self._answers = self.share(system.lds), self.share(system.lms)
        path_map, folder = self.path_map([system.sdf], self.settings.path_map), Place(self.share(system.sdf))
        yield Finding("ok", "LDPATH", f"machines are sent to {path_map.spell(folder)}")
        with contextlib.suppress(Outage):  # The folders have their own checks.
            try:
                for device in self._read_lmi().devices:
                    path_map.resolve(device.folder, folder)
            except InputError as error:
                yield Finding("error", "LMI", str(error))

    def _has_room(self) -> bool:
        self.health.backlog = self._intake.waiting + len(self._claims.held)
        return self._engines.has_room and len(self._claims.held) < _MOST_CLAIMS

    # From the claim to the engine

    def _begin(self, claim: Claim) -> None:
        job = _Job(claim, self.clock.monotonic())
        self._step(job, self._take_up)

    def _step(self, job: _Job, action: Callable[[_Job], None]) -> None:
        def lost() -> None:
            self._engines.release(job.claim.id)
            self.post(self._intake.pump)

        self._claims.step(job.claim, lambda: action(job), lost)

    def _take_up(self, job: _Job) -> None:
        try:
            job.data = self._claims.read(job.claim, self.settings.max_file_size)
            job.request = self.settings.read(job.data)
            answering.check_request(job.request)
            job.request = for_left_lens(job.request)
            if job.request.kind != "INF":
                job.engine = routing.route(self.settings.route, job.request)
            if job.engine and not job.claim.answered and self._engines.settings[job.engine].fbc_bills:
                self._ledger.quote(job.claim.id, job.request)
        except (Refusal, InputError) as error:
            job.oversized, job.engine = isinstance(error, TooLarge), ""
            self._calculated(job, Result(refused(error, job.request)))
            return
        if job.claim.answered or not job.engine:
            self._calculated(job, Result(Document()))
        else:
            if self._engines.settings[job.engine].engine.lower() not in ("builtin", "relay"):
                job.earlier = self._surfaces.present(job.claim.stem, job.request)
            self._engines.start(job.engine, self._for_engine(job), functools.partial(self._calculated, job))

    def _for_engine(self, job: _Job) -> Request:
        """A program gets the bytes that came, unless values had to be marked as the left lens's."""
        as_it_came = all(record.raw for record in job.request.records)
        return Request(
            job.claim.id, job.claim.stem, job.request, job.data if as_it_came else write(job.request)
        )

    def _calculated(self, job: _Job, result: Result) -> None:
        if job.claim.answered:
            self._step(job, self._recover)
        elif job.request.kind == "INF":
            self._step(job, self._note)
        else:
            self._step(job, lambda job: self._verify(job, result))
        self.post(self._intake.pump)

    def _note(self, job: _Job) -> None:
        """A notice gets no answer: one would take the place of the design's."""
        claim, notice = job.claim, job.request
        self._ledger.note(claim.id, notice)
        self._archive.keep(claim, "INF", job.data)
        engine = self._ledger.engine_of(notice.text("TOKEN")) or DEFAULT_ENGINE

        def passed_on() -> None:
            meanings = ", ".join(status_meaning(each.code) for each in details(notice)) or "no XSTATUS"
            self.health.exchange(
                f"{claim.name}: notice for job {printable(notice.job or '?', 40)}: {meanings}"
            )
            self._step(job, self._close_notice)

        self._engines.notify(engine, self._for_engine(job), passed_on)

    def _close_notice(self, job: _Job) -> None:
        self._claims.commit(job.claim)
        self._finish(job)

    # From the engine to the folders

    def _verify(self, job: _Job, result: Result) -> None:
        if verdict_of(result.answer).status != Status.OK:
            self._stage(job, result)
            return
        engine, answer = self._engines.settings[job.engine], result.answer
        if engine.fbc_bills:
            answer = answer.without("TOKEN", "CLICKS")
        in_place: dict[str, bytes] = {}
        try:
            answering.check_job(job.request, answer)
            if sides_with(job.request, "DOSDF"):
                in_place = self._surfaces.left_in_place(answer, result.files, job.earlier, engine)
        except (Refusal, InputError) as error:
            self._stage(job, Result(refused(answering.engine_fault(error), job.request)))
            return
        made = Result(answer, {**result.files, **in_place})

        def checked(outcome: Checked) -> None:
            if verdict_of(outcome.answer).status == Status.OK:
                self._step(job, lambda job: self._stage(job, Result(outcome.answer, result.files)))
            else:
                self._step(job, lambda job: self._stop(job, outcome.answer, made, in_place))
            self.post(self._intake.pump)

        check_in(self._engines.pool, engine, job.request, answer, made.files, checked)

    def _stop(self, job: _Job, refusal: Document, made: Result, in_place: Iterable[str]) -> None:
        """What the engine made goes to the archive, and not to where a machine could find it."""
        self._claims.renew(job.claim)
        surfaces = [(extension_of(name), data) for name, data in made.files.items()]
        evidence = [("LMS", saved(made.answer)), *(each for each in surfaces if each[0] in MACHINABLE)]
        self._archive.keep_stopped(job.claim, evidence)
        for place in self._surfaces.own_places(job.claim.stem, job.request, in_place):
            place.share.remove(place.path)
        self._stage(job, Result(refusal))

    def _stage(self, job: _Job, result: Result) -> None:
        claim, wishes = job.claim, self._wishes()
        try:
            answer, results, data = self._prepare(job, result, wishes)
        except (Refusal, InputError) as error:
            failure = Result(refused(answering.engine_fault(error), job.request))
            answer, results, data = self._prepare(job, failure, wishes)
        outdated = self._surfaces.outdated(claim.stem, answer, results, wishes.devices)
        if outdated or self.clock.monotonic() - job.began > self.settings.takeover / 2:
            self._claims.renew(claim)  # Were it lost, we might touch the new owner's surfaces or archive.
        for place in outdated:
            place.share.remove(place.path)
        self._surfaces.remember(claim.stem, results)
        job.answer, job.results = answer, {**results, Place(self._answers, f"{claim.stem}.LMS"): data}
        self._claims.stage(claim, job.results.items())
        if not job.oversized:
            self._archive.keep(claim, "LDS", job.data)
        self._archive.keep(claim, "LMS", data)
        # As a step of its own: what may be committed must never be written anew.
        self._step(job, self._deliver)

    def _prepare(
        self, job: _Job, result: Result, wishes: Wishes
    ) -> tuple[Document, dict[Place, bytes], bytes]:
        request = job.request
        answering.check_job(request, result.answer)
        answer = envelope(request, result.answer)
        designed = verdict_of(answer).status == Status.OK
        if designed:
            answer = answering.with_doubts(request, answer)
            engine = self._engines.settings[job.engine]
            if engine.engine.lower() != "builtin":  # It compares the curves by itself.
                answer = with_misreadings(request, answer, stated_units(engine))
                answer = answering.with_curve_warnings(request, answer, engine.curve_units)
            if engine.fbc_bills:
                answer = answer.add(*self._ledger.quote(job.claim.id, request))
        answer, results = self._surfaces.place(job.claim.stem, request, answer, result.files, wishes.devices)
        sent = cut_answer(answer, wishes) if designed and request.kind != "BRS" else answer
        return answer, results, answering.encoded(sent, request, self.settings.encoding)

    def _recover(self, job: _Job) -> None:
        """The answer was settled before a crash: deliver what is left of it."""
        claim = job.claim
        places = sorted(self._claims.undelivered(claim), key=lambda place: place.path.endswith(".LMS"))
        job.results = dict.fromkeys(places, b"")
        if places and places[-1].path.endswith(".LMS"):
            with contextlib.suppress(Missing):
                place = staged(places[-1], claim, claim.answered_by)
                data = place.share.read(place.path, self.settings.max_file_size)
                job.answer = self.settings.read(data)
        self._step(job, self._deliver)

    def _deliver(self, job: _Job) -> None:
        claim = job.claim
        if not claim.answered:
            self._claims.commit(claim)
        # Only by the process that made the answer: another's journal may hold the charge already.
        if job.answer and claim.answered_by == self._claims.owner:
            self._ledger.record(claim.id, job.request, job.answer, job.engine)
        self._claims.deliver(claim, job.results)
        if job.answer:
            self._report(job, job.answer)
        job.answer, job.results = None, {}
        self._finish(job)

    def _report(self, job: _Job, answer: Document) -> None:
        recent.report(
            self,
            job.claim.id,
            job.claim.name,
            job.request,
            answer,
            verdict_of(answer),
            seconds=self.clock.monotonic() - job.began,
            files={place.path: data for place, data in job.results.items()},
            engine=job.engine and self._engines.title(job.engine),
            settings=self._engines.settings.get(job.engine),
        )

    def _finish(self, job: _Job) -> None:
        claim = job.claim
        self._engines.release(claim.id)
        # A file too large to read cannot be copied to the archive.
        self._claims.finish(claim, f"{claim.name}.{claim.id}.refused" if job.oversized else None)
        self.post(self._intake.pump)

    # LDI, LMI and the archive

    def _publish_ldi(self) -> None:
        def publish() -> None:
            name, data = self.settings.ldi or "FBC.LDI", compose(self._engines.needs().as_ldi())
            with contextlib.suppress(Missing, TooLarge):
                if self._answers.read(name, len(data)) == data:
                    return
            self._answers.publish(name, data, via=temporary(f"{name}.{self._claims.owner}"))

        self.retry("LDI", publish)

    def _read_lmi(self) -> Wishes:
        limit = self.settings.max_file_size
        lmis = [
            self.settings.read(share.read(entry.name, limit), share.where(entry.name))
            for share in dict.fromkeys((self._requests, self._answers))
            for entry in share.list("", "*.LMI")
            if not entry.is_folder
        ]
        return Wishes.read(lmis)

    def _wishes(self) -> Wishes:
        now = self.clock.monotonic()
        if now - self._lmi[0] >= _LMI_SECONDS:
            try:
                self._lmi = now, self._read_lmi()
                self.health.heal("LMI")
            except InputError as error:
                self._lmi = now, Wishes()
                self.health.fault("LMI", f"{error} (requests are answered as if there were no LMI)")
        return self._lmi[1]

    def _result_folders(self) -> list[Place]:
        return [*self._surfaces.folders(self._wishes().devices), Place(self._answers)]

    def _prune(self) -> None:
        def prune() -> None:
            if self._archive.prune(self.clock.time() - self.settings.retention, _PRUNE_BATCH) == _PRUNE_BATCH:
                self.post(self._prune)

        self.retry("retention", prune)
