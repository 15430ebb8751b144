"""What `fbc doctor` tries at a collector's machine. It has sessions of its own, and leaves no job."""

import contextlib
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from fbc.errors import FbcError
from fbc.euromap63.collector import jobs
from fbc.euromap63.collector.caller import Caller, own_name
from fbc.euromap63.collector.dialect import Dialect
from fbc.euromap63.collector.inquiries import Inquiries
from fbc.euromap63.collector.jobs import unknown_sentence, unknown_tokens
from fbc.euromap63.collector.session import session_files
from fbc.euromap63.collector.settings import CollectorSettings
from fbc.euromap63.collector.trial import Trial
from fbc.euromap63.files.ids import Ids
from fbc.euromap63.files.values import PSEUDO_TOKENS
from fbc.euromap63.responder.equipment import driver_type, id_entry, token_table, vendor_entries
from fbc.euromap63.responder.settings import ResponderSettings
from fbc.runtime.station import Finding
from fbc.shares.share import Entry, Missing, Share

# Machines and hosts look at the folder every one to five seconds.
_STALE_SECONDS = 6.0


def diagnose(
    settings: CollectorSettings, share: Share, interrupted: threading.Event | None = None
) -> Iterator[Finding]:
    try:
        if settings.follow:
            yield from _followed(settings, share)
            return
        yield _stale_sessions(settings, share)
    except FbcError as error:
        yield Finding("error", "SESSIONPATH", str(error))
        return
    # It starts from the INI alone, so that its lines hold whatever the service has remembered.
    dialect = Dialect(settings)
    with contextlib.closing(Caller(dialect, _name_like(settings), interrupted, patient=True)) as caller:
        yield from _machine(caller)
    for line in dialect.ini_lines():
        yield Finding("warning", "dialect", f"{dialect.reasons[line]}. This INI line worked:", line)


def diagnose_stopped(
    settings: CollectorSettings, name: str, machine: ResponderSettings, beside: Path
) -> Iterator[Finding]:
    """The machine is the responder `name` of the same INI, whose settings say what its GETID will list."""
    message = f"not tried: the machine is [{name}] of this INI, which answers only while fbc runs"
    yield Finding("ok", "CONNECT", message)
    if settings.follow or not settings.report_tokens:
        return
    try:
        drivers = tuple(driver_type(machine.driver, beside).tokens)
        tokens = token_table(machine.dimensions, drivers, vendor_entries(machine.tokens, machine.encoding))
    except FbcError as error:
        yield Finding("warning", "PARAMETERS", f"they could not be checked: {error}")
        return
    ids = Ids(tuple(id_entry(token, writable=False) for token in tokens.values()))
    yield from _tokens(settings, unknown_tokens(settings.report_tokens, ids))


def _followed(settings: CollectorSettings, share: Share) -> Iterator[Finding]:
    for path in settings.follow:
        folder, _, pattern = path.rpartition("/")
        try:
            found = share.list(folder, pattern)
        except Missing:
            found = ()
        if found:
            yield Finding("ok", f"FOLLOW {path}", f"{len(found)} file(s)")
        else:
            mend = "Check the name, and that the other host has ordered its report."
            yield Finding("warning", f"FOLLOW {path}", "no such file is there now", mend)


def _stale_sessions(settings: CollectorSettings, share: Share) -> Finding:
    def look() -> set[tuple[int, Entry]]:
        return {
            (number, entry)
            for number, extension, entry in session_files(share)
            if number in settings.session_numbers and extension in ("REQ", settings.answer_extension)
        }

    numbers = len(settings.session_numbers)
    stale, deadline = look(), time.monotonic() + min(_STALE_SECONDS, settings.timeout)
    while stale and time.monotonic() < deadline:
        time.sleep(0.1)
        stale &= look()
    if not stale:
        return Finding("ok", "session numbers", f"no stale file takes up any of the {numbers}")
    taken = len({number for number, _ in stale})
    return Finding(
        "error" if taken == numbers else "warning",
        "session numbers",
        f"stale files take up {taken} of {numbers}: " + ", ".join(sorted(entry.name for _, entry in stale)),
        "Delete them, if no other host still waits for them.",
    )


def _name_like(settings: CollectorSettings) -> str:
    """As long as JOBNAME and in its letter case, so that the machine treats both alike."""
    name = own_name(max(len(settings.job_name), 6))
    return name.lower() if settings.job_name and not settings.job_name.isupper() else name


def _machine(caller: Caller) -> Iterator[Finding]:
    inquiries = Inquiries(caller.orders)
    try:
        caller.wait(inquiries.greeting.run_every_call())
    except FbcError as error:
        yield Finding("error", "CONNECT", str(error))
        return
    yield _connected(caller)
    tokens = caller.orders.settings.report_tokens
    try:
        caller.wait(inquiries.getinfo())
        if tokens:
            yield from _report(caller, caller.wait(inquiries.getid(tokens)))
    except FbcError as error:
        yield Finding("error", "REPORT" if tokens else "GETINFO", str(error))


def _connected(caller: Caller) -> Finding:
    if not caller.orders.settings.send_connect:
        return Finding("ok", "sessions", "the machine answers")
    if not caller.orders.restarted:
        return Finding("ok", "CONNECT", "the machine answers")
    return Finding(
        "warning",
        "CONNECT",
        "the machine answers that it was started anew, which it says only this once",
        "A collector of fbc finds that out by itself. Have any other host order its jobs again.",
    )


def _report(caller: Caller, ids: Ids | None) -> Iterator[Finding]:
    """Tries the tokens, and then the form in which the machine runs a report of them."""
    settings = caller.orders.settings
    unknown: dict[str, str] = {}
    if ids and ids.is_complete and settings.trust_getid:
        unknown = unknown_tokens(jobs.unlisted_tokens(settings.report_tokens, settings.saved_ids), ids)
    trial = Trial(caller.orders, caller.one_shots, [t for t in settings.report_tokens if t not in unknown])
    caller.wait(trial.run())
    for token in trial.refused_tokens:
        unknown[token] = jobs.nearest_other(token, ids or settings.saved_ids)
    yield from _tokens(settings, unknown)
    if caller.one_shots.left_out:
        message = f"the machine leaves {', '.join(caller.one_shots.left_out)} out of the report"
        yield Finding("error", "PARAMETERS", message, "Correct it, or take it out.")
    for doubt in trial.doubts:
        yield Finding("warning", "REPORT", doubt)


def _tokens(settings: CollectorSettings, unknown: dict[str, str]) -> Iterator[Finding]:
    for token, nearest in unknown.items():
        mend = "Correct it, or take it out. `fbc ask INI STATION getid` lists the machine's tokens."
        yield Finding("error", "PARAMETERS", unknown_sentence(token, nearest), mend)
    if not unknown:
        yield Finding("ok", "PARAMETERS", f"the machine knows all {len(settings.report_tokens)}")
    if missing := [token for token in PSEUDO_TOKENS if token not in settings.report_tokens]:
        message = "rows need DATE and TIME for the machine's time, and COUNT for gaps to be found"
        yield Finding("warning", "PARAMETERS", message, f"Add {', '.join(missing)}.")
