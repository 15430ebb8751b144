"""Brings the machine's running jobs in line with the INI. Any step may be the last, and may be repeated."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from fbc.errors import InputError, PeerError
from fbc.euromap63.collector import jobs
from fbc.euromap63.collector.following import Following
from fbc.euromap63.collector.jobs import LIST, REPORT, Armed, Jobs
from fbc.euromap63.collector.ledger import Ledger
from fbc.euromap63.collector.orders import Orders, Unfinished
from fbc.euromap63.collector.session import NoAnswer, Refused, Transcript
from fbc.euromap63.collector.tail import digest
from fbc.euromap63.collector.waiting import Steps
from fbc.euromap63.files.codes import Code, Fault
from fbc.euromap63.files.ids import Ids
from fbc.euromap63.files.info import Info
from fbc.euromap63.files.log import Log, read_log
from fbc.runtime.health import Health
from fbc.shares.share import Held

_T = TypeVar("_T")
_DUPLICATE = (Code.REPORT_RUNNING, Code.EVENT_RUNNING)
_FULL = (Code.TOO_MANY_JOBS, Code.TOO_MANY_REPORTS, Code.TOO_MANY_EVENTS)


def _may_be_running(fault: Fault) -> bool:
    """Whether our own job may be in the way. A machine may count its jobs before it compares names."""
    return fault.code in (*_DUPLICATE, *_FULL) or fault.is_vendors


def is_away(error: Exception) -> bool:
    """Whether the machine is not there, as against having refused one job."""
    if isinstance(error, Refused):
        return error.is_away
    return isinstance(error, NoAnswer) and not isinstance(error, Unfinished)


class Arming:
    def __init__(
        self,
        orders: Orders,
        following: Following,
        ledger: Ledger,
        health: Health,
        warn: Callable[[str], None],
    ) -> None:
        self._orders = orders
        self._settings = orders.settings
        self._following = following
        self._ledger = ledger
        self._health = health
        self._warn = warn
        self._wanted = jobs.wanted(self._settings, orders.sessions.name)
        self._unanswered: set[str] = set()
        self._ordered = False
        self._show()

    def check(self, *, silent: bool) -> Steps[bool]:
        """`silent` says that rows are overdue. False if a job was refused. Raises if the machine is away."""
        orders = self._orders
        orders.sweep()
        yield from orders.connect()
        self._health.heal("machine")
        info = yield from self._optional("GETINFO", orders.getinfo())
        if orders.restarted:
            self._note_restart(orders.restarted)
        if info and (code_page := jobs.code_page(info)):
            self._ledger.commit({Jobs.KEY: replace(self._jobs(), code_page=code_page)})
        stale = [name for name in self._jobs().armed if name not in self._wanted]
        results = []
        for name in stale:
            results.append((yield from self._guarded(name, self._drop(name))))
        for name, kind in self._wanted.items():
            results.append((yield from self._guarded(name, self._keep(name, kind, info, silent=silent))))
        if self._ordered and info:
            yield from self._note_listed()
        orders.sweep()
        return all(results) and not orders.restarted

    def _note_listed(self) -> Steps[None]:
        """Learn while the new jobs surely run whether GETINFO shows them."""
        self._ordered = False
        info = yield from self._optional("GETINFO", self._orders.getinfo())
        for name, record in self._jobs().armed.items():
            if jobs.is_listed(info, name, record.kind):
                self._record(name, replace(record, listed=True))

    def ask_for_alarms(self) -> Steps[bool]:
        """Order CURRENT_ALARMS again, if its log says that the machine has ended it."""
        name = jobs.job_names(self._orders.sessions.name)[LIST]
        record = self._jobs().armed.get(name)
        if not record or not record.accepted or not self._log(name).entry(2):
            return True
        return (yield from self._guarded(name, self._order(name, record, may_abort=False, quiet=True)))

    def _guarded(self, name: str, steps: Steps[None]) -> Steps[bool]:
        """One job's trouble does not keep the others from running."""
        try:
            yield from steps
        except (PeerError, InputError, Held) as error:
            if is_away(error):
                raise
            self._health.fault(f"job {name}", error)
            return False
        self._health.heal(f"job {name}")
        return True

    def _optional(self, verb: str, steps: Steps[_T]) -> Steps[_T | None]:
        if verb in self._unanswered:
            return None
        try:
            return (yield from steps)
        except (PeerError, InputError) as error:
            if is_away(error):
                raise
            if isinstance(error, Refused) and error.fault.code is Code.UNSUPPORTED:
                self._unanswered.add(verb)
            self._warn(
                f"going on without {verb}: {error.fault.label if isinstance(error, Refused) else error}"
            )
            return None

    def _note_restart(self, told: Transcript) -> None:
        state = self._jobs()
        lost = {name: replace(record, accepted=False) for name, record in state.armed.items()}
        self._ledger.commit({Jobs.KEY: replace(state, armed=lost)})
        self._orders.restarted = None
        self._tell("CONNECT: the machine was started anew", told)

    def _tell(self, summary: str, transcript: Transcript) -> None:
        self._health.exchange(summary, request=transcript.request, answer=transcript.answer)

    def _keep(self, name: str, kind: str, info: Info | None, *, silent: bool) -> Steps[None]:
        unchecked = b"unchecked" if kind == REPORT and not self._settings.trust_getid else b""
        wish = digest(self._job(name, kind, self._settings.report_tokens) + unchecked)
        record = self._jobs().armed.get(name)
        listed = jobs.is_listed(info, name, kind)
        if not record or record.wish != wish:
            if listed or (record and record.wish):
                yield from self._abort(name)
            yield from self._arm(name, kind, wish)
        elif listed:
            self._record(name, replace(record, accepted=True, listed=True))
        elif not record.accepted or (record.listed and listed is False) or self._has_failed(name):
            yield from self._arm(name, kind, wish, quiet=kind == LIST and record.accepted)
        elif silent:
            # Nothing says whether it runs. If it does, it is refused as a duplicate, which does no harm.
            yield from self._order(name, record, may_abort=False, quiet=kind == LIST)

    def _has_failed(self, name: str) -> bool:
        fault = self._log(name).fault
        if fault is None or _may_be_running(fault):
            return False
        self._health.error(f"job {name} has ended: {fault}")
        return True

    def _log(self, name: str) -> Log:
        return read_log(self._orders.text(f"{name}.log") or "", finished=False)

    def _arm(self, name: str, kind: str, wish: str, *, quiet: bool = False) -> Steps[None]:
        record = Armed(kind, wish)
        if kind == REPORT:
            ids = (yield from self._optional("GETID", self._orders.getid())) or Ids()
            tokens = self._settings.report_tokens
            if ids.entries and self._settings.trust_getid:
                record.unknown = jobs.unknown_tokens(tokens, ids)
            record.text_tokens = jobs.text_tokens(tokens, ids)
            record.types = jobs.listed_types(tokens, ids)
        try:
            yield from self._start(name, record, quiet=quiet)
        except Refused as refusal:
            if refusal.fault.code is not Code.UNKNOWN_PARAMETER or kind != REPORT:
                raise
            record.unknown |= dict.fromkeys((yield from self._refused_among(record.tokens)), "")
            yield from self._start(name, record, quiet=quiet)

    def _start(self, name: str, record: Armed, *, quiet: bool) -> Steps[None]:
        if record.kind == REPORT:
            record.tokens = [token for token in self._settings.report_tokens if token not in record.unknown]
            if not record.tokens:
                raise PeerError("; ".join(jobs.unknown_sentence(*pair) for pair in record.unknown.items()))
        yield from self._clear_the_way(name, record.kind)
        self._record(name, record)
        yield from self._order(name, record, may_abort=True, quiet=quiet)
        for pair in record.unknown.items():
            self._health.error(f"{jobs.unknown_sentence(*pair)}; it is left out of the report")

    def _refused_among(self, tokens: Sequence[str]) -> Steps[list[str]]:
        """Finds by halving what GETID did not give away."""
        if len(tokens) == 1:
            return list(tokens)
        refused: list[str] = []
        for half in (tokens[: len(tokens) // 2], tokens[len(tokens) // 2 :]):
            if not (yield from self._orders.accepts(half)):
                refused += yield from self._refused_among(half)
        return refused

    def _clear_the_way(self, name: str, kind: str) -> Steps[None]:
        """A new job gets a new file: it would write no header into an old one, or even delete it."""
        if kind != LIST:
            yield from self._drain()
            self._following.rotate(name)
            yield from self._drain()

    def _drain(self) -> Steps[None]:
        while (done := self._following.read()).more:
            yield
        if done.held_out:
            raise done.held_out

    def _order(self, name: str, record: Armed, *, may_abort: bool, quiet: bool) -> Steps[None]:
        job = self._job(name, record.kind, record.tokens)
        if not may_abort and record.kind != LIST and not self._settings.job_append:
            yield from self._clear_the_way(name, record.kind)
        try:
            log = yield from self._orders.start(name, job)
        except Refused as refusal:
            if not _may_be_running(refusal.fault):
                raise
            if not may_abort:
                if refusal.fault.code in _FULL:
                    self._warn(f"job {name} is taken to be running: the machine is full, and lists no jobs")
                return
            yield from self._abort(name)
            yield from self._clear_the_way(name, record.kind)
            log = yield from self._orders.start(name, job)
        self._record(name, replace(record, accepted=True))
        if not quiet:
            self._ordered = True
            for note in log.notes:
                self._health.log.info("the log of job %s says: %s", name, note)
            what = (
                f"{len(record.tokens)} tokens, {self._settings.cyclic}"
                if record.kind == REPORT
                else record.kind
            )
            self._tell(f"armed job {name}: {what}", self._orders.transcript())

    def _abort(self, name: str) -> Steps[None]:
        if (yield from self._orders.abort_quietly(name)):
            self._tell(f"aborted our job {name}", self._orders.transcript())

    def _drop(self, name: str) -> Steps[None]:
        """A job that the INI no longer wants. Its files go once all in them is stored."""
        record = self._jobs().armed[name]
        if record.wish:
            yield from self._abort(name)
            self._record(name, replace(record, wish="", accepted=False))
        while (done := self._following.read()).more or (done.waiting and not done.rows):
            yield
        if done.held_out:
            raise done.held_out
        for entry in self._orders.share.list("", f"{name}.*"):
            with contextlib.suppress(Held):
                self._orders.share.remove(entry.name)
        self._record(name, None)

    def _job(self, name: str, kind: str, tokens: Sequence[str]) -> bytes:
        return self._orders.job(name, jobs.command(self._orders.spelling, self._settings, name, kind, tokens))

    def _jobs(self) -> Jobs:
        return self._ledger.get(Jobs.KEY, Jobs)

    def _record(self, name: str, record: Armed | None) -> None:
        state = self._jobs()
        if record:
            state.armed[name] = record
        else:
            del state.armed[name]
        self._ledger.commit({Jobs.KEY: state})
        self._show()

    def _show(self) -> None:
        armed = self._jobs().armed
        self._health.details["jobs"] = [
            {"name": name, "kind": record.kind, "file": f"{name}.dat"}
            for name, record in armed.items()
            if record.accepted
        ]
        self._health.details["unknown_tokens"] = [
            token for record in armed.values() for token in record.unknown
        ]
