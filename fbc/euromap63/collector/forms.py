"""The forms in which a report can be requested, from the safest to the one that loses shots most easily."""

from fbc.euromap63.collector.dialect import Dialect
from fbc.euromap63.collector.settings import CollectorSettings

# Each form but the last is named by its keyword (3.10.2).
APPEND, PLAIN, REWRITE, POLLED = "APPEND", "", "REWRITE", "POLLED"
_BY_SAFETY = (APPEND, PLAIN, REWRITE, POLLED)

ONLY_NEWEST_ROW = "the machine keeps only its newest row, so shots are missed while fbc is not running"
SHOTS_CAN_BE_MISSED = "the machine is polled with one-shot reports, so shots can be missed"


def lasting_form(settings: CollectorSettings) -> str:
    """The form that the settings choose for a job that runs on."""
    if settings.job_rewrite:
        return REWRITE
    return APPEND if settings.job_append else PLAIN


def report_forms(dialect: Dialect) -> list[str]:
    """The forms to try for the report, in order.

    Once a form has delivered rows, none that is less safe is tried: a passing refusal must not cost shots
    ever after.
    """
    settings = dialect.settings
    chosen = lasting_form(settings) if settings.job_cyclic else POLLED
    allowed = allowed_forms(dialect.given, polling=True)
    if chosen not in allowed:
        chosen = allowed[0]
    others = [form for form in allowed if form != chosen]
    proved = dialect.findings.proved_form
    if proved is not None:
        others = [form for form in others if _BY_SAFETY.index(form) <= _BY_SAFETY.index(proved)]
    return [chosen, *others]


def event_forms(dialect: Dialect) -> list[str]:
    """The forms to try for an event log. A machine may append events although it rewrites reports."""
    return allowed_forms(dialect.given, polling=False)


def learn_form(dialect: Dialect, form: str, *, rewrites_one_shots: bool) -> None:
    """Remember the form in which the report works."""
    dialect.learn_proved_form(form)
    if form == POLLED:
        dialect.learn("job_cyclic", False, f"CYCLIC does not work here: {SHOTS_CAN_BE_MISSED}")
        if rewrites_one_shots:
            dialect.learn("job_rewrite", True, "the machine takes a report only with REWRITE")
        return
    dialect.learn("job_cyclic", True, "the machine runs a cyclic report")
    if form == REWRITE:
        dialect.learn("job_rewrite", True, f"only REWRITE works here: {ONLY_NEWEST_ROW}")
        return
    dialect.learn("job_rewrite", False, "the machine runs a report without REWRITE")
    takes = "takes" if form == APPEND else "does not take"
    dialect.learn("job_append", form == APPEND, f"the machine {takes} the keyword APPEND")


def allowed_forms(given: CollectorSettings, *, polling: bool) -> list[str]:
    """The forms that do not contradict the INI. Only a report can be had by `polling`."""
    if polling and not given.job_cyclic:
        return [POLLED]
    ruled_out = set()
    if not polling or given.is_given("job_cyclic"):
        ruled_out.add(POLLED)
    if given.job_rewrite:
        ruled_out |= {APPEND, PLAIN}
    elif given.is_given("job_append") and given.job_append:
        ruled_out |= {PLAIN, REWRITE}
    if given.is_given("job_rewrite") and not given.job_rewrite:
        ruled_out.add(REWRITE)
    if not given.job_append:
        ruled_out.add(APPEND)
    return [form for form in _BY_SAFETY if form not in ruled_out]
