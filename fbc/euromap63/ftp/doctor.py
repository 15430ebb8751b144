"""What `fbc doctor` tries at a station that serves its folder by FTP."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from fbc.errors import FbcError
from fbc.euromap63.ftp.access import JOURNAL_KEY, served_folder, serving
from fbc.euromap63.ftp.account import Event, required_password
from fbc.euromap63.ftp.settings import FtpSettings
from fbc.links.places import is_loopback
from fbc.runtime.journal import Journal, open_state
from fbc.runtime.lock import in_use
from fbc.runtime.station import Finding, Station


def diagnose_ftp(station: Station[Any], ask_machine: Callable[[], Iterable[Finding]]) -> Iterator[Finding]:
    """Without a running service the doctor serves the folder itself, so that `ask_machine` gets answers."""
    settings: FtpSettings = station.settings
    events: list[Event] = []
    with contextlib.ExitStack() as held:
        try:
            served = served_folder(station.settings, station.context)
            if settings.has_ftp_password:
                required_password(settings)
            if in_use(station.context.state_path):
                message = "the port is not tried, as the running service has it; see `fbc status`"
            else:
                address = held.enter_context(serving(settings, served, station.context, events.append))
                message = f"served at {address} while the doctor runs"
        except FbcError as error:
            yield Finding("error", "FTP", str(error))
            return
        yield Finding("ok", "FTP", message)
        yield from _risks(settings)
        yield from ask_machine()
    yield from _troubles(events, settings)
    yield _last_login(station, events)


def _risks(settings: FtpSettings) -> Iterator[Finding]:
    assert settings.ftp
    if is_loopback(settings.ftp.host):
        mend = f"For a machine on the network, set FTP=0.0.0.0:{settings.ftp.port}"
        yield Finding("warning", "FTP", f"only this computer can reach {settings.ftp}", mend)
    elif not settings.has_ftp_password and not settings.ftp_allow:
        mend = "Give the machine's address as FTPALLOW, or give it a user name and a password."
        yield Finding("warning", "FTP", "anyone on the network can read and change the folder", mend)


def _troubles(events: list[Event], settings: FtpSettings) -> Iterator[Finding]:
    """What went wrong while the doctor served the folder."""
    logged_in = any(event.kind == "login" for event in events)
    for event in dict.fromkeys(events):
        if event.kind == "refused":
            yield Finding("error", "FTP login", f"a login from {event.peer} is refused: {event.text}")
        elif event.kind == "unknown" and not logged_in:
            mend = f"If that is this machine, enter {settings.ftp_user} there (FTPUSER)."
            yield Finding("warning", "FTP login", f"a login from {event.peer} has an unknown user name", mend)
        elif event.kind in ("warning", "lost", "failed"):
            yield Finding("warning", "FTP", event.text)


def _last_login(station: Station[Any], events: list[Event]) -> Finding:
    peers = [event.peer for event in events if event.kind == "login"]
    if peers:
        return Finding("ok", "FTP login", f"the last login was just now, from {peers[-1]}")
    saved = _saved_times(station)
    if not saved.get("last_login"):
        mend = "Enter this computer's address, the port, FTPUSER and its password at the machine. "
        mend += "Open the port in the firewall, and FTPPASSIVEPORTS too."
        return Finding("warning", "FTP login", "no last login: the machine has never logged in", mend)
    message = f"the last login was at {saved['last_login']}, from {saved['last_login_from']}"
    return Finding("ok", "FTP login", f"{message}; the last listing: {saved['last_listing'] or 'none'}")


def _saved_times(station: Station[Any]) -> dict[str, Any]:
    try:
        with contextlib.closing(open_state(station.context.state_path, read_only=True)) as state:
            return dict(Journal(state, station.name).get(JOURNAL_KEY, {}))
    except FbcError:
        return {}  # The service has never run. Any other cause shows in the check of STATEPATH.
