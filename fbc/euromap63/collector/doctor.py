"""What `fbc doctor` tries at a collector's machine. It takes a session of its own and arms nothing."""

import threading
import time
from collections.abc import Iterator
from pathlib import Path

from fbc.errors import FbcError
from fbc.euromap63.collector.client import Client
from fbc.euromap63.collector.jobs import unknown_sentence, unknown_tokens
from fbc.euromap63.collector.session import session_files
from fbc.euromap63.collector.settings import CollectorSettings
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
    with Client(settings, interrupted) as client:
        try:
            restarted = client.connect()
        except FbcError as error:
            yield Finding("error", "CONNECT", str(error))
            return
        yield _connected(restarted)
        yield from _parameters(settings, client)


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
    yield from _tokens(settings, Ids(tuple(id_entry(token, writable=False) for token in tokens.values())))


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
            if number < settings.max_sessions and extension in ("REQ", settings.answer_extension)
        }

    stale, deadline = look(), time.monotonic() + min(_STALE_SECONDS, settings.timeout)
    while stale and time.monotonic() < deadline:
        time.sleep(0.1)
        stale &= look()
    if not stale:
        return Finding("ok", "session numbers", f"no stale file takes up any of the {settings.max_sessions}")
    taken = len({number for number, _ in stale})
    return Finding(
        "error" if taken == settings.max_sessions else "warning",
        "session numbers",
        f"stale files take up {taken} of {settings.max_sessions}: "
        + ", ".join(sorted(entry.name for _, entry in stale)),
        "Delete them, if no other host still waits for them.",
    )


def _connected(restarted: bool) -> Finding:
    if not restarted:
        return Finding("ok", "CONNECT", "the machine answers")
    return Finding(
        "warning",
        "CONNECT",
        "the machine answers that it was started anew, which it says only this once",
        "A collector of fbc finds that out by itself. Have any other host order its jobs again.",
    )


def _parameters(settings: CollectorSettings, client: Client) -> Iterator[Finding]:
    if not settings.report_tokens:
        return
    try:
        ids = client.getid()
    except FbcError as error:
        yield Finding("warning", "PARAMETERS", f"they could not be checked: {error}")
        return
    if not ids.entries:
        yield Finding("warning", "PARAMETERS", "they could not be checked: GETID lists no token")
        return
    yield from _tokens(settings, ids)


def _tokens(settings: CollectorSettings, ids: Ids) -> Iterator[Finding]:
    unknown = unknown_tokens(settings.report_tokens, ids)
    for token, nearest in unknown.items():
        mend = "Correct it, or take it out. `fbc ask INI STATION getid` lists the machine's tokens."
        yield Finding("error", "PARAMETERS", unknown_sentence(token, nearest), mend)
    if not unknown:
        yield Finding("ok", "PARAMETERS", f"the machine knows all {len(settings.report_tokens)}")
    if missing := [token for token in PSEUDO_TOKENS if token not in settings.report_tokens]:
        message = "rows need DATE and TIME for the machine's time, and COUNT for gaps to be found"
        yield Finding("warning", "PARAMETERS", message, f"Add {', '.join(missing)}.")
