"""The doctor's trial of a report: which tokens the machine takes, and in which form."""

import contextlib
import functools
from collections.abc import Sequence

from fbc.errors import PeerError
from fbc.euromap63.collector import jobs
from fbc.euromap63.collector.compose import file_of
from fbc.euromap63.collector.forms import POLLED, REWRITE, learn_form, report_forms
from fbc.euromap63.collector.jobs import COUNTER, REPORT
from fbc.euromap63.collector.one_shot import OneShots
from fbc.euromap63.collector.orders import Orders
from fbc.euromap63.collector.refusals import FULL, advice_on, is_about_wording
from fbc.euromap63.collector.session import Refused, Unfinished
from fbc.euromap63.collector.waiting import Steps, pause
from fbc.euromap63.files.codes import Code, Fault

_SETTLES_FOR_A_REFUSAL = 8


class Trial:
    """Runs a report of its own for a few seconds, and aborts it. What works goes into the dialect."""

    def __init__(self, orders: Orders, one_shots: OneShots, tokens: Sequence[str]) -> None:
        self._orders = orders
        self._one_shots = one_shots
        self._tokens = list(tokens)
        self.refused_tokens: list[str] = []
        self.doubts: list[str] = []
        """What could not be tried, and why."""

    def run(self) -> Steps[None]:
        """Raises PeerError if the machine takes the report in no form."""
        orders = self._orders
        orders.refusal_seconds = min(_SETTLES_FOR_A_REFUSAL * orders.settings.settle, orders.settings.timeout)
        try:
            if self._tokens:
                yield from self._try_tokens()
            if self._tokens:
                yield from self._try_forms()
        except Refused as refusal:
            if refusal.fault.code not in FULL:
                advice = advice_on(refusal.fault, orders.settings, is_report=True)
                raise PeerError(f"{refusal}. {advice}") from None
            self.doubts.append(f"no report could be tried beside those that run: {refusal.fault}")

    def _try_tokens(self) -> Steps[None]:
        one_shots = self._one_shots
        fault = yield from self._orders.in_either_case(functools.partial(one_shots.refusal_of, self._tokens))
        if not fault and one_shots.form is None and self._orders.dialect.is_open("job_rewrite"):
            yield from one_shots.refusal_of(self._tokens)  # No row came, so this tries the other form.
        if fault:
            self.refused_tokens = yield from one_shots.unknown_among(self._tokens, fault)
            self._tokens = [token for token in self._tokens if token not in self.refused_tokens]

    def _try_forms(self) -> Steps[None]:
        dialect = self._orders.dialect
        forms = report_forms(dialect)
        if self._orders.settings.timeout > dialect.given.timeout:
            self.doubts.append("the machine is slow, so no report that runs on was tried. `fbc run` tries it")
            return
        if forms != [POLLED] and not (yield from self._can_abort()):
            self.doubts.append("the machine has no ABORT, so no report that runs on was tried")
            return
        faults = []
        for form in forms:
            fault = yield from self._refusal_of(form)
            if fault is None:
                learn_form(dialect, form, rewrites_one_shots=self._one_shots.form == REWRITE)
                return
            faults.append(fault)
        raise Refused(REPORT, faults[0])

    def _can_abort(self) -> Steps[bool]:
        try:
            yield from self._orders.abort_job(self._orders.fresh_name())
        except Refused as refusal:
            return refusal.fault.code is not Code.UNSUPPORTED
        return True

    def _refusal_of(self, form: str) -> Steps[Fault | None]:
        orders = self._orders
        if form == POLLED:
            return (yield from self._one_shots.refusal_of(self._tokens))
        counter = yield from self._counter()
        name = orders.fresh_name()
        command = jobs.command(orders.spelling, orders.settings, name, REPORT, form, self._tokens)
        try:
            log = yield from orders.start(name, orders.job(name, command))
        except Refused as refusal:
            if not is_about_wording(refusal.fault):
                raise
            return refusal.fault
        shots = 0
        if counter is not None:
            shots = yield from self._shots_without_a_row(name, counter)
        has_written = bool(orders.text(file_of(name, "dat")))
        aborted = None
        with contextlib.suppress(Refused):
            aborted = yield from orders.abort_job(name)
        if aborted == "absent" and log.entry(2) and has_written:
            return Code.UNSUPPORTED.fault("the report ended after one row, although it was CYCLIC")
        if not has_written and self._are_too_many(shots):
            return Code.UNSUPPORTED.fault(f"the report gave no row in {shots} shots")
        if not has_written and (counter is None or shots > (orders.settings.shots_per_row or shots)):
            self.doubts.append("the report was accepted, and gave no row so far. `fbc run` goes on to try it")
        return None

    def _shots_without_a_row(self, name: str, first: int) -> Steps[int]:
        """Watches the counter for up to TIMEOUT, unless the machine is idle or the row comes."""
        orders, shots = self._orders, 0
        deadline = orders.sessions.now() + orders.settings.timeout
        is_row_due = orders.settings.shots_per_row == 1
        while not orders.text(file_of(name, "dat")):
            shots = ((yield from self._counter()) or first) - first
            if shots <= 0 or not is_row_due or self._are_too_many(shots) or orders.sessions.now() >= deadline:
                break
            yield from pause(orders.sessions.now, orders.settings.settle)
        return shots

    def _are_too_many(self, shots: int) -> bool:
        """Up to two shots may fall before the report's start, and one may be counted before its row."""
        return shots > 2 + (self._orders.settings.shots_per_row or shots)

    def _counter(self) -> Steps[int | None]:
        """None unless the machine gives one-shot reports without waiting for a shot."""
        one_shots = self._one_shots
        if one_shots.form is None or self._orders.settings.job_start != "IMMEDIATE":
            return None
        try:
            return one_shots.counter_in((yield from one_shots.row([COUNTER])), [COUNTER])
        except (Refused, Unfinished):
            return None
