"""Reports of a single row (3.10.2 without CYCLIC): to read values, and to learn what a machine accepts."""

import contextlib
import re
from collections.abc import Collection, Sequence

from fbc.errors import PeerError
from fbc.euromap63.collector.compose import file_of
from fbc.euromap63.collector.forms import PLAIN, REWRITE
from fbc.euromap63.collector.jobs import COUNTER, left_out, token_type
from fbc.euromap63.collector.orders import Orders, Output
from fbc.euromap63.collector.refusals import is_about_wording
from fbc.euromap63.collector.session import Refused
from fbc.euromap63.collector.waiting import Steps
from fbc.euromap63.files.codes import Code, Fault
from fbc.euromap63.files.report import Report, read_report
from fbc.euromap63.files.values import PSEUDO_TOKENS


class OneShots:
    """Requests one-shot reports. Most machines write the row at once, and some with their next shot."""

    def __init__(self, orders: Orders) -> None:
        self._orders = orders
        self.form: str | None = None
        """PLAIN or REWRITE, once the machine has accepted one of them."""
        self.left_out: list[str] = []
        """The tokens that `refusal_of` last found to be accepted, and to have no column."""
        self._unanswered = 0
        """How many gave no file. Until one does, the forms take turns: a machine may ignore the wrong one."""

    def row(self, tokens: Sequence[str]) -> Steps[Output]:
        """The report's file. Raises Unfinished if none comes in TIMEOUT."""
        name, output = yield from self._request(tokens, self._orders.settings.timeout)
        if not self._is_final(output, tokens):
            self._unanswered += 1
            unfinished = yield from self._orders.give_up(name, "REPORT")
            self._orders.clear(name)
            raise unfinished
        self._orders.clear(name)
        return output

    def report(self, output: Output, tokens: Sequence[str], text_tokens: Collection[str] = ()) -> Report:
        settings = self._orders.settings

        def saved_type(token: str) -> str:
            return token_type(token, settings)

        return read_report(
            output.text,
            header=",".join(tokens),
            text_tokens=text_tokens,
            types=saved_type,
            date_order=settings.date_order,
        )

    def counter_in(self, output: Output, tokens: Sequence[str]) -> int | None:
        """The cycle counter in a report, if it is there as a number."""
        report = self.report(output, tokens)
        if not report.rows or COUNTER not in report.columns:
            return None
        value = report.rows[-1][report.columns.index(COUNTER)]
        return int(value) if isinstance(value, int | float) else None

    def under_name(self, job: str, tokens: Sequence[str]) -> Steps[None]:
        """Requests a report with the name of `job` and files of its own. Raises Refused as any other."""
        yield from self._request(tokens, self._orders.settings.timeout, job)

    def refusal_of(self, tokens: Sequence[str]) -> Steps[Fault | None]:
        """Why the machine refuses these tokens, if it does. It does not wait for a row that needs a shot."""
        orders = self._orders
        try:
            name, output = yield from self._request(tokens, orders.settings.settle + orders.refusal_seconds)
        except Refused as refusal:
            if not is_about_wording(refusal.fault):
                raise
            return refusal.fault
        report = self.report(output, tokens)
        if report.rows:
            self.left_out = left_out(tokens, report.columns)
        else:
            self._unanswered += 1
            with contextlib.suppress(PeerError):  # If it stays, it ends with the next shot.
                yield from orders.abort_job(name)
        return None

    def unknown_among(self, tokens: Sequence[str], fault: Fault) -> Steps[list[str]]:
        """The tokens for which a report was refused with `fault`. Empty if the cause lies elsewhere."""
        words = re.split(r"[\s\"'`:;=]+", fault.text)
        named = [token for token in tokens if token in words and token not in PSEUDO_TOKENS]
        if len(named) == 1 and (yield from self.refusal_of(named)):
            return named
        if fault.code is Code.UNKNOWN_PARAMETER and self.form is None:
            yield from self.refusal_of(tokens[:1])  # Finds the form, so that the search needs only one.
        if fault.code is not Code.UNKNOWN_PARAMETER:
            if not (yield from self.refusal_of(tokens)):
                return []
            # A machine that refuses every one-shot report would seem to know no token.
            if (yield from self.refusal_of(tokens[:1])) and (yield from self.refusal_of(tokens[-1:])):
                return []
        return (yield from self._search(tokens))

    def _search(self, tokens: Sequence[str]) -> Steps[list[str]]:
        """By halving. A token is blamed only when it is refused by itself."""
        if len(tokens) == 1:
            return list(tokens) if (yield from self.refusal_of(tokens)) else []
        first, second = tokens[: len(tokens) // 2], tokens[len(tokens) // 2 :]
        unknown = []
        if len(first) == 1 or (yield from self.refusal_of(first)):
            unknown = yield from self._search(first)
        if not unknown or len(second) == 1 or (yield from self.refusal_of(second)):
            unknown += yield from self._search(second)
        return unknown

    def _request(self, tokens: Sequence[str], patience: float, job: str = "") -> Steps[tuple[str, Output]]:
        """Gives the name of the files too. A machine that demands REWRITE may do so for one row as well."""
        forms = self._forms()
        try:
            return (yield from self._request_in(forms[0], tokens, patience, job))
        except Refused as refusal:
            if len(forms) == 1 or not is_about_wording(refusal.fault):
                raise
            first = refusal
        try:
            return (yield from self._request_in(forms[1], tokens, patience, job))
        except Refused as refusal:
            if first.fault.code is Code.UNKNOWN_PARAMETER and not refusal.is_away:
                raise first from None
            raise

    def _forms(self) -> list[str]:
        if self.form is not None:
            return [self.form]
        forms = [REWRITE, PLAIN] if self._orders.settings.job_rewrite else [PLAIN, REWRITE]
        if not self._orders.dialect.is_open("job_rewrite"):
            return forms[:1]
        return forms[::-1] if self._unanswered % 2 else forms

    def _request_in(
        self, form: str, tokens: Sequence[str], patience: float, job: str
    ) -> Steps[tuple[str, Output]]:
        orders = self._orders
        name = orders.fresh_name()
        command = orders.spelling.report(job or name, form, file_of(name, "dat"), tokens, None)
        text = orders.sessions.encode(orders.spelling.job(job or name, file_of(name, "log"), [command]))

        def is_finished(output: Output) -> bool:
            has_ended = output.acknowledged and (
                output.text.endswith(("\r", "\n")) or output.quiet >= orders.settings.settle
            )
            return (has_ended or output.is_closed) and bool(self.report(output, tokens).rows)

        output = yield from orders.fetch("REPORT", name, text, is_finished, patience)
        if output.text:
            self.form = form
        return name, output

    def _is_final(self, output: Output, tokens: Sequence[str]) -> bool:
        """Whether there is something to read: a row, or what the machine has logged as its report."""
        if not output.text:
            return False
        report = self.report(output, tokens)
        unreadable = any(problem.severity == "error" for problem in report.problems)
        return bool(report.rows) or unreadable
