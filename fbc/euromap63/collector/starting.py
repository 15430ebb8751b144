"""Starts one job in a form that the machine accepts, and never beside an earlier one of its name."""

import functools
from dataclasses import replace

from fbc.errors import PeerError
from fbc.euromap63.collector import jobs
from fbc.euromap63.collector.compose import file_of
from fbc.euromap63.collector.following import Following
from fbc.euromap63.collector.forms import PLAIN, POLLED
from fbc.euromap63.collector.job_list import JobList
from fbc.euromap63.collector.jobs import COUNTER, LIST, REPORT, Armed
from fbc.euromap63.collector.one_shot import OneShots
from fbc.euromap63.collector.orders import Aborted, Orders
from fbc.euromap63.collector.polling import Polling, no_counter
from fbc.euromap63.collector.progress import Progress
from fbc.euromap63.collector.refusals import advice_on, is_about_wording, is_vague, may_be_running
from fbc.euromap63.collector.session import Refused
from fbc.euromap63.collector.waiting import Steps, Stillness
from fbc.euromap63.files.codes import Code, Fault
from fbc.euromap63.files.log import Log, read_log
from fbc.runtime.health import Health

_SECONDS_BETWEEN_SEARCHES = 120.0
_LATEST_REFUSAL_SECONDS = 180.0
_MOST_OF_A_NAME = 5


class Starter:
    """Requests and aborts the jobs that run on."""

    def __init__(
        self,
        orders: Orders,
        one_shots: OneShots,
        polling: Polling,
        following: Following,
        job_list: JobList,
        progress: Progress,
        health: Health,
    ) -> None:
        self._orders = orders
        self._one_shots = one_shots
        self._polling = polling
        self._following = following
        self._jobs = job_list
        self._progress = progress
        self._health = health
        self._now = orders.sessions.now
        self._accepted_at: dict[str, float] = {}
        """The jobs whose refusal may still come."""
        self._next_search: dict[str, float] = {}
        """For a job that was refused in every form: until then, only the first is tried."""
        self._told_unknown: set[str] = set()
        self._logs: dict[str, Stillness] = {}

    def start(
        self, name: str, record: Armed, *, quiet: bool = False, refused: Fault | None = None
    ) -> Steps[None]:
        """Tries `record.form` if it has one, and then the others. Leaves out tokens that are refused.

        `refused` is how the machine has just refused `record.form`.
        """
        all_forms = jobs.forms_for(record.kind, self._orders.dialect)
        if record.form is not None:
            all_forms = [record.form, *(form for form in all_forms if form != record.form)]
        forms = all_forms
        may_search = name not in self._next_search or self._now() >= self._next_search[name]
        faults: list[Fault] = []
        while forms:
            fault = refused or (yield from self._try(name, record, forms[0], first=not faults, quiet=quiet))
            refused = None
            if fault is None:
                self._next_search.pop(name, None)
                self._tell_unknown(record)
                return
            of_tokens = fault.code is Code.UNKNOWN_PARAMETER
            if not is_about_wording(fault) or not may_search:
                raise self._refusal(name, record, fault)
            # Some machines have the code of an unknown token for a keyword too.
            is_news = of_tokens and all(each.code is not Code.UNKNOWN_PARAMETER for each in faults)
            may_be_tokens = is_news or (is_vague(fault) and not faults) or len(forms) == 1
            if record.kind == REPORT and may_be_tokens:
                unknown = yield from self._one_shots.unknown_among(self._tokens(record, forms[0]), fault)
                if unknown:
                    ids = self._orders.settings.saved_ids
                    record.unknown |= {token: jobs.nearest_other(token, ids) for token in unknown}
                    record.refused = [*record.refused, *unknown]
                    forms, faults = all_forms, []
                    continue
            faults.append(fault)
            forms = forms[1:]
        self._next_search[name] = self._now() + _SECONDS_BETWEEN_SEARCHES
        raise self._refusal(name, record, faults[-1] if of_tokens else faults[0])

    def repeat(self, name: str, record: Armed, *, aside: bool = False) -> Steps[bool]:
        """Requests an event log again. False if the machine refuses, because it runs.

        With `aside` it gets files of its own, which nobody reads. The caller must then end it.
        """
        orders, job = self._orders, record.job or name
        form = record.form
        if form is None:
            form = jobs.forms_for(record.kind, self._orders.dialect)[0]
        files, text = job, self._text(job, replace(record, form=form))
        if form == PLAIN and not aside:
            yield from self._clear_the_way(name, record.kind)
        if aside:
            self._jobs.update(name, accepted=False)  # If fbc stops now, it must not pass for the real one.
            files = orders.fresh_name()
            command = orders.spelling.event(job, record.kind, form, file_of(files, "dat"))
            text = orders.sessions.encode(orders.spelling.job(job, file_of(files, "log"), [command]))
        try:
            yield from orders.start(files, text)
        except Refused as refusal:
            if not may_be_running(refusal.fault):
                raise
            self._jobs.update(name, accepted=True)
            return False
        return True

    def end(self, name: str, *, quiet: bool = False) -> Steps[Aborted]:
        """Aborts our job of this name. A machine that takes a name twice may end only one at a time."""
        job = self._name_at_machine(name)
        self._accepted_at.pop(name, None)
        outcome = yield from self._orders.abort_job(job)
        if outcome != "ended":
            return outcome
        if not quiet:
            self._tell(f"aborted our job {job}")
        if self._orders.dialect.findings.duplicates == "taken":
            for _ in range(_MOST_OF_A_NAME - 1):
                if (yield from self._orders.abort_job(job)) != "ended":
                    break
        return outcome

    def log(self, name: str) -> Log:
        text = self._orders.text(f"{name}.log") or ""
        still = self._logs.setdefault(name, Stillness(self._now))
        return read_log(text, finished=still.seconds(text) >= self._orders.settings.settle)

    def notice_refusals(self) -> bool:
        """Whether a job that seemed accepted has just been refused. Later requests then wait that long."""
        orders, noticed = self._orders, False
        for name, accepted_at in list(self._accepted_at.items()):
            seconds = self._now() - accepted_at
            if self.log(name).fault:
                orders.refusal_seconds = max(orders.refusal_seconds, 1.5 * seconds + orders.settings.settle)
                noticed = True
            elif seconds < _LATEST_REFUSAL_SECONDS and not self._jobs.all()[name].rows:
                continue
            del self._accepted_at[name]
        return noticed

    def _try(self, name: str, record: Armed, form: str, *, first: bool, quiet: bool) -> Steps[Fault | None]:
        """Gives the fault if the machine refuses the job in this form."""
        record.form = form
        if record.kind == REPORT:
            record.tokens = self._tokens(record, form)
        order = functools.partial(self._order, name, record, quiet=quiet)
        fault = yield from self._refusal_in(self._orders.in_either_case(order))
        if not fault or not first or not may_be_running(fault) or form == POLLED:
            return fault
        if (yield from self._refusal_in(self.end(name))):
            return fault
        return (yield from self._refusal_in(order()))

    def _refusal_in(self, steps: Steps[object]) -> Steps[Fault | None]:
        try:
            yield from steps
        except Refused as refusal:
            if refusal.is_away:
                raise
            return refusal.fault
        return None

    def _tokens(self, record: Armed, form: str) -> list[str]:
        settings = self._orders.settings
        tokens = [token for token in settings.report_tokens if token not in record.unknown]
        if not tokens:
            sentences = (jobs.unknown_sentence(*pair) for pair in record.unknown.items())
            raise PeerError(f"{'; '.join(sentences)}. Correct PARAMETERS.")
        if form == POLLED and settings.shots_per_row and COUNTER not in tokens:
            if COUNTER in record.unknown:
                raise no_counter()
            tokens.append(COUNTER)
        return tokens

    def _order(self, name: str, record: Armed, *, quiet: bool) -> Steps[None]:
        job = self._orders.spelled(name)
        self._accepted_at.pop(name, None)
        yield from self._clear_the_way(name, record.kind)
        # A job that is lost as soon as it is started must not hide that the counter moves.
        earlier = self._jobs.get(name) or Armed()
        watched = replace(record, counter=earlier.counter, counter_time=earlier.counter_time)
        self._jobs.put(name, replace(watched, job=job, accepted=False, rows=0))
        if record.kind == REPORT:
            self._progress.requested_at = self._now()
        if record.polled:
            yield from self._polling.poll(name, replace(record, job=job))
            log = Log()
        else:
            log = yield from self._orders.start(job, self._text(job, record))
            self._accepted_at[name] = self._orders.answered_at
            if record.kind == REPORT:
                self._progress.requested_at = self._orders.answered_at
        self._jobs.update(name, accepted=True)
        if not quiet:
            for note in log.notes:
                self._health.log.info("the log of job %s says: %s", job, note)
            self._tell(f"armed job {job}: {self._summary(record)}")

    def _summary(self, record: Armed) -> str:
        if record.kind != REPORT:
            return record.kind
        cyclic = self._orders.settings.cyclic
        return f"{len(record.tokens)} tokens, {'polled' if record.polled else cyclic}"

    def _text(self, job: str, record: Armed) -> bytes:
        orders = self._orders
        form = record.form or PLAIN
        command = jobs.command(orders.spelling, orders.settings, job, record.kind, form, record.tokens)
        return orders.job(job, command)

    def _clear_the_way(self, name: str, kind: str) -> Steps[None]:
        """A new job gets a new file: it would write no header into an old one, or even delete it."""
        if kind != LIST:
            yield from self._progress.drain()
            self._following.rotate(name)
            yield from self._progress.drain()

    def _name_at_machine(self, name: str) -> str:
        """In the letter case in which it was last requested. The job's file knows that without our state."""
        words = (self._orders.text(f"{name}.job") or "").split(maxsplit=2)
        if len(words) == 3 and words[1].lower() == name.lower():
            return words[1]
        record = self._jobs.get(name)
        return (record.job or name) if record else self._orders.spelled(name)

    def _refusal(self, name: str, record: Armed, fault: Fault) -> PeerError:
        advice = advice_on(fault, self._orders.settings, is_report=record.kind == REPORT)
        return PeerError(f"job {self._orders.spelled(name)}: {fault}. {advice}".rstrip())

    def _tell_unknown(self, record: Armed) -> None:
        for token, nearest in record.unknown.items():
            if token not in self._told_unknown:
                self._told_unknown.add(token)
                self._health.error(f"{jobs.unknown_sentence(token, nearest)}; it is left out of the report")

    def _tell(self, summary: str) -> None:
        transcript = self._orders.transcript()
        self._health.exchange(summary, request=transcript.request, answer=transcript.answer)
