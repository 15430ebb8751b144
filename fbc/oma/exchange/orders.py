"""One job from its records to a design: the optional BRS, the LDS, and notices afterwards."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from fbc.errors import InputError
from fbc.oma.exchange import answering, recent, results
from fbc.oma.exchange.client import Client, Reply
from fbc.oma.exchange.curve_units import lab_units
from fbc.oma.exchange.initialization import Needs, cut_request
from fbc.oma.exchange.omissions import with_misreadings, with_omissions
from fbc.oma.exchange.reach import answerers
from fbc.oma.exchange.settings import LmsSettings
from fbc.oma.exchange.status import Refusal, Verdict, details, refused, verdict_of, without_names
from fbc.oma.files import SIDES, Document, Notice, Record, RecordError, Side, Status, XStatus, compose, preset
from fbc.oma.files.left_only import for_left_lens
from fbc.oma.jobs import EXTENSION, file_name
from fbc.runtime.station import Station
from fbc.shares.share import Held

_REASONS = range(Notice.WARRANTY, Notice.LAB_REDO + 1)
"""The notices that say why a job is sent again."""


@dataclass(frozen=True, slots=True)
class Outcome:
    job: Document
    """The inputs that it was made from."""
    request: Document
    answer: Document
    verdict: Verdict
    files: Mapping[str, bytes]
    withdrawn: bool
    seconds: float

    @property
    def labels(self) -> list[str]:
        return results.input_labels(self.request, self.job, self.verdict)

    def merged_into(self, job: Document) -> Document:
        """The job as it is now. If its inputs have changed meanwhile, only the TOKEN is of use."""
        job = results.without_surface(job)
        if not results.same_inputs(job, self.job, self.labels):
            return results.with_token(job, self.answer) if job.job == self.job.job else job
        labels = None if self.withdrawn else self.labels
        return results.with_outcome(job, self.answer, self.verdict, labels)


def notices_in(job: Document) -> list[XStatus]:
    return [each for each in details(job) if Notice.COMPLETED <= each.code <= Notice.DELAYED]


def choose_front(job: Document, answer: Document, side: Side, stock: Sequence[float]) -> float | None:
    """None if the job's own blank will do. Raises Refusal if it will not, or if none in stock does."""
    low, high = sorted((answer.require("MINFRT", side), answer.require("MAXFRT", side)))
    span = f"the design allows {low:g} to {high:g} for eye {side}"
    own = job.number("FRNT", side)
    if job.number("FRNTR", side):
        return None
    if own is not None and own > 0:  # Labs write 0 or -999 for a blank that is yet to be chosen.
        if not low <= own <= high:
            raise Refusal(Status.OUT_OF_RANGE, f"FRNT is {own:g}, and {span}")
        return None
    best = answer.require("OPTFRNT", side)
    fitting = [front for front in stock if low <= front <= high] if stock else [best]
    if not fitting:
        raise Refusal(Status.OUT_OF_RANGE, f"FRNT: none of FRONTS fits, since {span}")
    return min(fitting, key=lambda front: abs(front - best))


class Orders:
    def __init__(self, station: Station[LmsSettings], owner: str, *, patient: bool) -> None:
        self._station = station
        self._settings = settings = station.settings
        self._units = lab_units(station)
        if self._units:  # The client measures each surface, and must read the front as we do.
            settings = settings.model_copy(update={"curve_units": self._units})
        self._client = Client(station, settings.system, settings, settings.timeout, owner, patient=patient)

    def place(self, key: str, job: Document, done: Callable[[Outcome], None]) -> None:
        """Placed again under the same key, as after a crash, it carries on where it was."""
        job, began = results.without_surface(job), self._station.clock.monotonic()
        order = for_left_lens(job)

        def end(reply: Reply, blank: Sequence[Record] = ()) -> None:
            verdict = verdict_of(reply.answer)
            verdict = replace(verdict, cause=without_names(verdict.cause, [job]))
            answer = Document.of(None, None, blank).merged(reply.answer) if blank else reply.answer
            answer = with_omissions(job, reply.request, answer)
            if verdict.status == Status.OK:
                answer = with_misreadings(job, answer, self._units)
                answer = answering.with_curve_warnings(order, answer, self._units or "tind")
                answer = answering.with_doubts(job, answer)
            seconds = self._station.clock.monotonic() - began
            done(Outcome(job, reply.request, answer, verdict, reply.files, reply.withdrawn, seconds))

        def blank_known(reply: Reply) -> None:
            try:
                blank = (
                    self._blank(order, reply.answer) if verdict_of(reply.answer).status == Status.OK else None
                )
            except (Refusal, InputError) as error:
                reply, blank = replace(reply, answer=refused(error, job)), None
            if blank is None:
                end(reply)
            else:
                chosen = order.merged(Document.of(None, None, blank))
                self._ask(key, chosen, "LDS", functools.partial(end, blank=blank))

        if self._settings.brs:
            self._ask(key, order, "BRS", blank_known)
        else:
            self._ask(key, order, "LDS", end)

    def forward(self, key: str, stem: str, data: bytes, done: Callable[[Outcome], None]) -> None:
        """A file that is a request already goes as it is."""
        began = self._station.clock.monotonic()

        def end(reply: Reply) -> None:
            verdict, seconds = verdict_of(reply.answer), self._station.clock.monotonic() - began
            done(
                Outcome(
                    reply.request, reply.request, reply.answer, verdict, reply.files, reply.withdrawn, seconds
                )
            )

        self._client.ask(f"{key}/LDS", stem, lambda: data, end)

    def notify(self, key: str, job: Document, notices: Sequence[XStatus], done: Callable[[], None]) -> None:
        """5.19.1. Raises InputError for a job without a usable JOB."""
        now = datetime.fromtimestamp(self._station.clock.time(), UTC)
        records = [*job.all("JOB")[-1:], *job.select(["TOKEN"]), Record("TIME", _time(job, now))]
        notice = Document.of("INF", None, [*records, *(replace(each, severity="N") for each in notices)])
        self._client.tell(f"{key}/INF", _stem(job), compose(notice), done)

    def release(self, key: str) -> None:
        for kind in ("LDS", "BRS", "INF"):
            self._client.release(f"{key}/{kind}")

    def report(self, id: str, file: str, outcome: Outcome) -> None:
        job, answer = outcome.job, outcome.answer
        recent.report(
            self._station,
            id,
            file,
            job,
            answer,
            outcome.verdict,
            seconds=outcome.seconds,
            files=outcome.files,
        )

    def _ask(self, key: str, job: Document, kind: str, done: Callable[[Reply], None]) -> None:
        try:
            stem = _stem(job)
        except (Refusal, InputError) as error:
            self._station.post(done, Reply(Document(), refused(error, job)))
        else:
            self._client.ask(f"{key}/{kind}", stem, lambda: self._request(job, kind), done, job)

    def _request(self, job: Document, kind: str) -> bytes:
        needs = self._client.needs()
        if needs is None and answerers(self._station.context.stations, self._settings.lds_path):
            raise Held(
                f"the design station of this INI has not yet put its LDI in {self._settings.system.lms}"
            )
        reasons = [each for each in notices_in(job) if each.code in _REASONS]
        job = job.without("XSTATUS")
        if kind == "BRS":
            job = job.without("TOKEN", "BILLOK")
        elif job.text("TOKEN") is None:
            job = job.put(Record("TOKEN", "?"))
        else:
            job = job.add(*reasons or [XStatus("B", Notice.LAB_REDO, "Recalculation", "N")])
            job = job.set("BILLOK", job.text("BILLOK") or int(self._settings.bill_ok))
        needs = (needs or Needs(preset("LDS"))).with_labels(self._settings.labels)
        return self._client.compose(cut_request(job, needs, kind))

    def _blank(self, job: Document, answer: Document) -> list[Record]:
        """What the BAS adds to the job."""
        stock = [float(front) for front in self._settings.fronts]
        fronts = [choose_front(job, answer, side, stock) if side in job.sides else None for side in SIDES]
        records = [each for label in ("MINFRT", "MAXFRT", "OPTFRNT") for each in answer.all(label)[-1:]]
        if any(front is not None for front in fronts):
            records.append(Record.of("FRNT", *fronts))
            records += answer.all("OPC")[-1:] if not stock and job.text("OPC") is None else ()
        return records


def _time(job: Document, now: datetime) -> str:
    """A notice that someone else wrote keeps its own time."""
    return (job.kind == "INF" and job.text("TIME")) or f"{now:%Y%m%d%H%M%S}"


def _stem(job: Document) -> str:
    if job.job is None:
        raise RecordError("JOB", "JOB is missing", status=Status.MISSING_RECORD)
    return file_name(job.job).removesuffix(EXTENSION)
