"""Brings the machine's running jobs in line with the INI. Any step may be the last, and may be repeated."""

import contextlib
from dataclasses import replace

from fbc.errors import InputError, PeerError
from fbc.euromap63.collector import jobs
from fbc.euromap63.collector.following import Following
from fbc.euromap63.collector.forms import (
    ONLY_NEWEST_ROW,
    POLLED,
    REWRITE,
    SHOTS_CAN_BE_MISSED,
    report_forms,
)
from fbc.euromap63.collector.inquiries import Inquiries
from fbc.euromap63.collector.job_list import JobList
from fbc.euromap63.collector.jobs import LIST, REPORT, Armed
from fbc.euromap63.collector.ledger import Ledger
from fbc.euromap63.collector.one_shot import OneShots
from fbc.euromap63.collector.orders import Orders
from fbc.euromap63.collector.polling import Polling
from fbc.euromap63.collector.presence import Presence
from fbc.euromap63.collector.progress import Progress
from fbc.euromap63.collector.refusals import may_be_running
from fbc.euromap63.collector.session import Refused, Transcript, is_away
from fbc.euromap63.collector.starting import Starter
from fbc.euromap63.collector.waiting import Steps
from fbc.euromap63.collector.wishes import Wishes
from fbc.euromap63.files.codes import Fault
from fbc.euromap63.files.info import Info
from fbc.runtime.clock import Clock
from fbc.runtime.health import Health
from fbc.shares.share import Held

_QUICK_RESTARTS = 3
_SILENCES_BETWEEN_RESTARTS = 10


class Arming:
    """Decides which jobs to start and to end. Each public method that gives Steps is one exchange."""

    def __init__(
        self,
        orders: Orders,
        following: Following,
        ledger: Ledger,
        job_list: JobList,
        health: Health,
        clock: Clock,
    ) -> None:
        self._orders = orders
        self._dialect = orders.dialect
        self._following = following
        self._jobs = job_list
        self._health = health
        self._now = clock.monotonic
        one_shots = self._one_shots = OneShots(orders)
        self._inquiries = Inquiries(orders)
        self._wishes = Wishes(orders, self._inquiries)
        self._progress = Progress(orders, one_shots, following, job_list, health, clock)
        self._polling = Polling(orders, one_shots, following, ledger)
        self._starter = Starter(orders, one_shots, self._polling, following, job_list, self._progress, health)
        self._presence = Presence(orders, one_shots, self._starter)
        self._wanted = jobs.wanted(orders.settings, orders.sessions.name)
        self._names = jobs.job_names(orders.sessions.name)
        self._in_touch = False
        self._started = False
        """The present check has started a job."""
        self._events_in_doubt = False
        """The machine may have been restarted since our event logs were last requested."""
        self._report_was_lost = False
        """A report that gave rows has gone, so the event logs have very likely gone with it."""
        self._single_row_jobs = 0
        self._restarted_at = 0.0
        job_list.show()
        self._warn_of_form()

    @property
    def poll_interval(self) -> float | None:
        """None unless the machine is polled."""
        record = self._jobs.get(self._names[REPORT])
        is_polled = record and record.polled and record.accepted and self._names[REPORT] in self._wanted
        return self._polling.interval if is_polled else None

    @property
    def timeout(self) -> float:
        """As it is in force, which for a slow machine is longer than the INI's."""
        return self._orders.settings.timeout

    @property
    def batch_deadline(self) -> float:
        """When a stalled report that the machine lists is to be started again."""
        return self._progress.batch_deadline

    def after_reading(self) -> bool:
        """Takes note of what the files have brought. True if a check is needed at once."""
        self._progress.note_rows()
        return self._starter.notice_refusals()

    def check(self, silence: float) -> Steps[bool]:
        """False if a job was refused. Raises if the machine is away.

        `silence` is the seconds since the last row if rows are overdue, and else 0.
        """
        orders, lines = self._orders, self._progress.lines
        orders.sweep()
        info = yield from self._ask_machine()
        self._started = False
        results = []
        for name in [name for name in self._jobs.all() if name not in self._wanted]:
            results.append((yield from self._guarded(name, self._drop(name))))
        for name, kind in self._wanted.items():
            silence = silence if self._progress.lines == lines else 0.0
            steps = self._keep(name, kind, info, silence)
            if kind != REPORT:
                steps = self._between_polls(steps)
            results.append((yield from self._guarded(name, steps)))
        if all(results):
            self._events_in_doubt = self._report_was_lost = False
        if self._started and info:
            yield from self._between_polls(self._note_listed())
        is_free = silence or self.poll_interval is None  # Polling must not wait for it.
        if all(results) and is_free and self._inquiries.retry_is_due:
            yield from self._ask_again()
        orders.sweep()
        self._health.heal("machine")
        self._in_touch = True
        return all(results) and not orders.restarted

    def poll(self) -> Steps[bool]:
        name = self._names[REPORT]
        return (yield from self._guarded(name, self._polling.poll(name, self._jobs.all()[name]), "poll"))

    def ask_for_alarms(self) -> Steps[bool]:
        """Requests CURRENT_ALARMS again, if its log says that the machine has ended it."""
        name = self._names[LIST]
        record = self._jobs.get(name)
        if not record or not record.accepted or not self._starter.log(name).entry(2):
            return True
        return (yield from self._guarded(name, self._between_polls(self._presence.renew_list(name, record))))

    def _poll_meanwhile(self) -> Steps[None]:
        if self._polls_for_shots and self._polling.is_due:
            yield from self.poll()

    @property
    def _polls_for_shots(self) -> bool:
        return self.poll_interval is not None and bool(self._orders.settings.shots_per_row)

    def _between_polls(self, steps: Steps[None]) -> Steps[None]:
        """An exchange may take longer than a shot."""
        if not self._polls_for_shots:
            return steps
        return self._orders.sessions.interleaved(steps, self._poll_meanwhile)

    def _ask_machine(self) -> Steps[Info | None]:
        orders, settings = self._orders, self._orders.settings
        was_away = "machine" in self._health.faults
        was_in_touch = self._in_touch and not was_away
        self._in_touch = False
        self._events_in_doubt = self._events_in_doubt or was_away
        if settings.send_connect or not settings.send_getinfo or not was_in_touch:
            yield from self._inquiries.greeting.run()
            self._health.heal("machine")
        yield from self._poll_meanwhile()
        info = yield from self._inquiries.getinfo()
        yield from self._poll_meanwhile()
        if orders.restarted:
            self._note_restart(orders.restarted)
        if info and (code_page := jobs.code_page(info)):
            self._jobs.note_code_page(code_page)
        return info

    def _note_restart(self, told: Transcript) -> None:
        self._jobs.lose_all()
        self._orders.restarted = None
        summary = "CONNECT: the machine was started anew"
        self._health.exchange(summary, request=told.request, answer=told.answer)

    def _note_listed(self) -> Steps[None]:
        """Learn while the new jobs surely run whether GETINFO shows them."""
        info = yield from self._inquiries.getinfo()
        for name, record in self._jobs.all().items():
            if jobs.is_listed(info, name, record.kind):
                self._jobs.update(name, listed=True)

    def _ask_again(self) -> Steps[None]:
        """What the machine has once refused, it may accept by now: a question, or a token."""
        regained = yield from self._inquiries.retry()
        name = self._names[REPORT]
        record = self._jobs.get(name)
        if record is None:
            return
        if "GETID" in regained:
            yield from self._wishes.look_up_tokens(record)
            self._jobs.update(name, types=record.types, text_tokens=record.text_tokens)
        with contextlib.suppress(Refused):
            if record.refused and not (yield from self._one_shots.refusal_of(record.refused)):
                self._health.log.info("the machine now accepts %s", ", ".join(record.refused))
                self._jobs.update(name, wish="outdated")  # The next check starts it anew.

    def _guarded(self, name: str, steps: Steps[None], what: str = "job") -> Steps[bool]:
        """One job's trouble does not keep the others from running."""
        try:
            yield from steps
        except (PeerError, InputError, Held) as error:
            if is_away(error):
                raise
            self._health.fault(f"{what} {name}", error)
            return False
        self._health.heal(f"{what} {name}")
        return True

    def _keep(self, name: str, kind: str, info: Info | None, silence: float) -> Steps[None]:
        """A job is new or changed, polled, ended by an error, known to be lost, or else taken to run."""
        record = self._jobs.get(name)
        listed = jobs.is_listed(info, name, kind)
        if not record or not self._wishes.is_met_by(name, record):
            if listed or (record and record.wish and not record.polled):
                yield from self._starter.end(name)
            elif not record:
                yield from self._end_if_it_may_run(name)
            yield from self._arm(name, kind)
        elif record.polled and record.accepted:
            return
        elif fault := self._failure(name, record, listed):
            yield from self._after_failure(name, record, fault, listed)
        elif not listed and (not record.accepted or (record.listed and listed is False)):
            if kind == REPORT and silence and record.accepted and not record.rows:
                yield from self._progress.has_stalled()
            if listed is None or not record.listed:
                yield from self._end_if_it_may_run(name)
            yield from self._arm(name, kind, quiet=kind == LIST and record.accepted)
        else:
            if listed:
                self._jobs.update(name, accepted=True, listed=True)
            if kind == REPORT and silence:
                yield from self._after_silence(name, listed, silence)
            elif kind != REPORT and not listed:
                yield from self._keep_unlisted_log(name, record, silence)

    def _failure(self, name: str, record: Armed, listed: bool | None) -> Fault | None:
        """The error in the log of a job that was accepted."""
        self._starter.notice_refusals()
        fault = self._starter.log(name).fault if record.accepted or listed else None
        if fault is None or (listed and (record.rows or record.kind != REPORT)):
            return None
        # Event logs, and the reports of earlier releases, are requested again while they run.
        was_repeated = record.kind != REPORT or record.form is None
        return None if was_repeated and may_be_running(fault) else fault

    def _after_failure(self, name: str, record: Armed, fault: Fault, listed: bool | None) -> Steps[None]:
        orders = self._orders
        if listed:
            yield from self._starter.end(name)
        if record.kind != REPORT or record.rows:
            self._health.error(f"job {record.job or name} has ended: {fault}")
            yield from self._arm(name, record.kind)
            return
        self._health.log.info("job %s was refused after the session's answer: %s", record.job, fault)
        self._jobs.update(name, accepted=False)
        # It may have come while fbc was not running, so its delay may be unknown.
        orders.refusal_seconds = orders.refusal_seconds or orders.settings.timeout
        self._started = True
        yield from self._starter.start(name, record, refused=None if may_be_running(fault) else fault)

    def _after_silence(self, name: str, listed: bool | None, silence: float) -> Steps[None]:
        has_stalled = yield from self._progress.has_stalled()
        record = self._jobs.all()[name]
        ended_at_once = self._seems_one_shot(name, record)
        if has_stalled and ended_at_once:
            self._single_row_jobs += 1
        # A restart of the machine just after one shot looks the same, but hardly twice.
        if has_stalled and ended_at_once and (self._progress.row_came_at_once or self._single_row_jobs > 1):
            yield from self._arm(name, REPORT, form=POLLED)
        elif has_stalled:
            yield from self._restart_stalled(name, record, listed)
        elif self._must_make_room(record):
            yield from self._count_in_place_of_report(name, record)
        elif not listed and not ended_at_once and (yield from self._presence.is_lost(name, record, silence)):
            yield from self._arm(name, REPORT)

    def _must_make_room(self, record: Armed) -> bool:
        """A machine with room for one report cannot show its counter beside ours.

        The break may cost a shot, so it is made only for a report that has never given a row.
        """
        is_unproved = not record.rows and self._dialect.findings.proved_form is None
        waited = self._now() - self._progress.requested_at
        return self._progress.is_full and is_unproved and waited >= self._orders.settings.silence / 2

    def _count_in_place_of_report(self, name: str, record: Armed) -> Steps[None]:
        if not (yield from self._presence.end_safely(name)):
            return
        self._jobs.update(name, accepted=False)
        has_stalled = yield from self._progress.has_stalled()
        if has_stalled:
            yield from self._arm(name, REPORT, form=self._next_form())
        else:
            yield from self._starter.start(name, record, quiet=True)

    def _seems_one_shot(self, name: str, record: Armed) -> bool:
        """A machine that ignores CYCLIC writes one row, and logs the report as done."""
        if record.rows != 1 or record.listed or POLLED not in report_forms(self._dialect):
            return False
        return self._starter.log(name).entry(2) is not None

    def _restart_stalled(self, name: str, record: Armed, listed: bool | None) -> Steps[None]:
        """First as it was, then in the other forms. Polling loses shots, so it is left to the user."""
        progress, silence = self._progress, self._orders.settings.silence
        if listed and record.rows and self._now() < progress.batch_deadline:
            return  # Some machines write their rows in batches.
        long_ago = self._now() - self._restarted_at >= _SILENCES_BETWEEN_RESTARTS * silence
        if progress.restarts >= _QUICK_RESTARTS and not long_ago:
            return
        self._report_was_lost = not progress.restarts and self._dialect.findings.proved_form is not None
        form = self._next_form()
        self._restarted_at = self._now()
        with contextlib.suppress(Refused):  # A job that writes nothing can double no row.
            yield from self._starter.end(name)
        yield from self._arm(name, REPORT, form=form)

    def _next_form(self) -> str:
        """The form for one more restart of a report that gives no rows."""
        forms = [form for form in report_forms(self._dialect) if form != POLLED]
        # The usual form goes first, unless even a one-shot report has worked only with REWRITE.
        fixed = 0 if self._one_shots.form == REWRITE else 1
        forms[fixed:] = sorted(forms[fixed:], key=lambda form: form != REWRITE)
        form = forms[self._progress.restarts % len(forms)]
        self._progress.restarts += 1
        return form

    def _keep_unlisted_log(self, name: str, record: Armed, silence: float) -> Steps[None]:
        """No counter shows that an event log is lost. Where it cannot be repeated, it follows the report."""
        if record.kind == LIST and self._starter.log(name).entry(2):
            return  # It is requested again every ALARMINTERVAL.
        has_report = self._names[REPORT] in self._wanted and self.poll_interval is None
        duplicates = self._dialect.findings.duplicates
        if duplicates == "refused" or (duplicates == "unknown" and not has_report):
            if has_report and not silence and not self._events_in_doubt:
                return
            is_ended = yield from self._presence.repeat(name, record)
        elif self._events_in_doubt:
            is_ended = (yield from self._presence.end_safely(name)) or self._report_was_lost
            if not is_ended:
                self._orders.sessions.warn(
                    f"{record.kind} may have been lost in a restart of the machine, which neither lists nor "
                    "aborts the job. If no more events come, restart the machine and change JOBNAME."
                )
        else:
            return
        if is_ended:
            yield from self._arm(name, record.kind, quiet=record.kind == LIST)

    def _may_run(self, name: str) -> bool:
        """Whether the machine has executed a job of this name, and would take a second one beside it."""
        log = self._starter.log(name)
        was_executed = self._orders.text(f"{name}.log") is not None
        was_refused = log.fault is not None and not may_be_running(log.fault)
        return was_executed and not was_refused and self._dialect.findings.duplicates != "refused"

    def _end_if_it_may_run(self, name: str) -> Steps[None]:
        if self._may_run(name):
            with contextlib.suppress(Refused):  # Then the new request shows whether it is in the way.
                yield from self._starter.end(name)

    def _arm(self, name: str, kind: str, *, form: str | None = None, quiet: bool = False) -> Steps[None]:
        if kind == REPORT:
            self._events_in_doubt = True
        record = yield from self._wishes.new_record(name, kind, self._jobs.get(name))
        record.form = form
        yield from self._starter.start(name, record, quiet=quiet)
        self._started = self._started or not (quiet or record.polled)
        if kind not in (LIST, REPORT) and record.rewritten:
            self._orders.sessions.warn(f"{kind} works only with REWRITE, so events can be missed")

    def _drop(self, name: str) -> Steps[None]:
        """A job that the INI no longer wants. Its files go once all in them is stored."""
        record = self._jobs.all()[name]
        if record.wish:
            if not record.polled:
                yield from self._starter.end(name)
            self._jobs.put(name, replace(record, wish="", accepted=False))
        while (done := self._following.read()).more or (done.waiting and not done.rows):
            yield
        if done.held_out:
            raise done.held_out
        self._orders.clear(name)
        self._jobs.remove(name)

    def _warn_of_form(self) -> None:
        """At each start, since the finding itself is logged only once."""
        settings = self._orders.settings
        if self._names[REPORT] not in self._wanted:
            return
        if not settings.job_cyclic:
            self._health.log.warning("JOBCYCLIC=no: %s", SHOTS_CAN_BE_MISSED)
        elif settings.job_rewrite:
            self._health.log.warning("JOBREWRITE=yes: %s", ONLY_NEWEST_ROW)
