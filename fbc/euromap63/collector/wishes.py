"""What the INI asks of each job, and what the machine's token list makes of that."""

from fbc.euromap63.collector import jobs
from fbc.euromap63.collector.forms import APPEND, allowed_forms, lasting_form
from fbc.euromap63.collector.inquiries import Inquiries
from fbc.euromap63.collector.jobs import PROVING_ROWS, REPORT, Armed
from fbc.euromap63.collector.orders import Orders
from fbc.euromap63.collector.position import digest
from fbc.euromap63.collector.waiting import Steps


class Wishes:
    """Makes the record of a job that is to be started, and compares a running job's with the INI."""

    def __init__(self, orders: Orders, inquiries: Inquiries) -> None:
        self._orders = orders
        self._dialect = orders.dialect
        self._inquiries = inquiries

    def is_met_by(self, name: str, record: Armed) -> bool:
        """Whether the job is as the INI asks. Writing a finding into the INI changes nothing."""
        given = self._dialect.given
        if record.form is None:  # Earlier releases had the form in the digest.
            return record.wish == self._digest(name, record.kind, lasting_form(given)) and given.job_cyclic
        forms = jobs.forms_for(record.kind, self._dialect)
        if record.kind == REPORT and record.rows == PROVING_ROWS:
            forms = forms[:1]
        elif record.kind == REPORT:  # Its form is still on trial.
            forms = allowed_forms(given, polling=True)
        return record.form in forms and record.wish == self._digest(name, record.kind)

    def new_record(self, name: str, kind: str, earlier: Armed | None) -> Steps[Armed]:
        record = Armed(kind, self._digest(name, kind))
        if kind != REPORT:
            return record
        earlier = earlier or Armed()
        record.types, record.text_tokens = (
            earlier.types,
            earlier.text_tokens,
        )  # In case GETID fails this time.
        # Shots are lost until the job runs again, so what is known of the same report is not asked anew.
        is_same = earlier.wish == record.wish
        if is_same and (earlier.rows or earlier.accepted):
            record.refused = earlier.refused
            record.unknown = {token: earlier.unknown[token] for token in earlier.refused}
        if not (is_same and earlier.accepted and earlier.types and earlier.unknown == record.unknown):
            yield from self.look_up_tokens(record)
        return record

    def look_up_tokens(self, record: Armed) -> Steps[None]:
        """Fills in the types of the report's tokens, and which of them the machine does not know."""
        settings = self._orders.settings
        tokens = settings.report_tokens
        unsaved = jobs.unlisted_tokens(tokens, settings.saved_ids)
        if settings.tokens and not unsaved:
            return
        ids = yield from self._inquiries.getid(tokens)
        if ids is None:
            return
        record.types = record.types | jobs.listed_types(tokens, ids)
        record.text_tokens = [token for token, kind in record.types.items() if kind == "A"]
        if ids.is_complete and settings.trust_getid:
            record.unknown |= jobs.unknown_tokens(unsaved, ids)

    def _digest(self, name: str, kind: str, form: str = APPEND) -> str:
        orders, given = self._orders, self._dialect.given
        command = jobs.command(orders.spelling, given, name, kind, form, given.report_tokens)
        text = orders.sessions.encode(orders.spelling.job(name, f"{name}.log", [command]))
        if kind == REPORT and not given.trust_getid:
            text += b"unchecked"
        return digest(text)
