"""A station's FTP access: its login at the process's server, and what the machine does there."""

import contextlib
import os
from collections import Counter
from collections.abc import Callable, Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

from fbc.errors import SettingsError
from fbc.euromap63.collector.settings import CollectorSettings
from fbc.euromap63.ftp.account import Account, Event, Served, required_password
from fbc.euromap63.ftp.settings import FtpSettings
from fbc.extras import require_extra
from fbc.links.places import Address
from fbc.runtime.context import Context
from fbc.runtime.station import Station
from fbc.shares.location import LocalFolder
from fbc.shares.opening import open_share
from fbc.shares.share import Change

JOURNAL_KEY = "ftp"
_SAVE_SECONDS = 30.0
_REPEAT_SECONDS = 600.0
_ALIVE_SECONDS = 60.0
_MOST_MESSAGES = 100
_LOGIN_FAULT, _UPLOAD_FAULT = "FTP login", "FTP upload"


def served_folder(settings: CollectorSettings, context: Context) -> Served:
    """Raises SettingsError if it cannot be served."""
    require_extra("ftp", "FTP")
    folder = settings.session_path
    assert isinstance(folder, LocalFolder)  # The settings allow no other.
    # Plug-ins are loaded from beside the INI, so an upload there could be run as code.
    if Path(os.path.realpath(context.ini_path)).is_relative_to(os.path.realpath(folder.path)):
        raise SettingsError(
            "FTP does not serve a folder that holds the INI", mend="Give SESSIONPATH a folder of its own."
        )
    one_shot = settings.one_shot and bool(settings.follow)
    spelling = settings.spelling(open_share).folder
    return Served(folder, settings.max_file_size, settings.follow, one_shot, spelling)


@contextlib.contextmanager
def serving(
    settings: FtpSettings, served: Served, context: Context, tell: Callable[[Event], object]
) -> Iterator[Address]:
    """Lets the machine log in while the block runs. Raises Outage for want of the port or the password."""
    from fbc.euromap63.ftp.server import Servers

    assert settings.ftp
    if settings.has_ftp_password:
        required_password(settings)
    servers = context.shared("ftp", lambda: Servers(context))
    account = Account(settings, served, context, tell)
    address = servers.add(settings.ftp, account)
    try:
        yield address
    finally:
        servers.remove(settings.ftp, account)


class FtpAccess:
    """Serves a running station's folder, and turns the server's events into its log, status and wake-ups."""

    def __init__(self, station: Station[Any], changed: Callable[[Change, str], None]) -> None:
        self._station = station
        self._settings: FtpSettings = station.settings
        self._served = served_folder(station.settings, station.context)
        self._changed = changed
        self._health = station.health
        self._held = station.own(contextlib.ExitStack())
        self._address = str(self._settings.ftp)
        self._times = dict.fromkeys(("last_login", "last_login_from", "last_listing", "last_upload"))
        self._times |= station.journal.get(JOURNAL_KEY, {})
        self._saved = dict(self._times)
        self._counts: Counter[str] = Counter()
        self._alive_until = 0.0
        self._awaited: dict[str, object] = {}
        """The files whose latest upload was cut, each with a mark of that cut."""
        self._said: dict[str, float] = {}
        self._show()
        station.retry("FTP", self._listen)
        station.every(_SAVE_SECONDS, self._save)

    def _listen(self) -> None:
        address = self._held.enter_context(
            serving(self._settings, self._served, self._station.context, self._post)
        )
        self._address = str(address)
        self._station.log.info(
            "serving its folder by FTP at %s, to the user %s", address, self._settings.ftp_user
        )
        self._show()

    def _post(self, event: Event) -> None:
        self._station.post(self._on_event, event)

    def _on_event(self, event: Event) -> None:
        self._counts[event.kind] += 1
        match event.kind:
            case "login":
                self._on_login(event.peer)
            case "listing":
                self._note("last_listing")
            case "upload":
                self._note("last_upload")
                self._health.heal(_UPLOAD_FAULT)
                self._awaited.pop(event.text.lower(), None)
                self._changed(Change.CLOSED, event.text)
            case "gone":
                self._changed(Change.GONE, event.text)
            case "repeat":
                self._inform(event.text)
            case "cut":
                self._on_cut(event.text)
            case "refused":
                self._on_refusal(f"the FTP login from {event.peer} is refused: {event.text}")
            case "unknown":
                self._on_unknown_user(event.peer)
            case "warning":
                self._warn(event.text)
            case "lost":
                self._health.error(event.text)
            case "failed":
                self._health.fault(_UPLOAD_FAULT, event.text)
        self._show()

    def _on_login(self, peer: str) -> None:
        """Some machines log in for each file, so only the first login of a peer is logged."""
        is_new = self._counts["login"] == 1 or peer != self._times["last_login_from"]
        self._times["last_login_from"] = peer
        self._note("last_login")
        if is_new:
            self._inform(f"the machine logged in by FTP from {peer}")
            self._save()

    def _on_cut(self, path: str) -> None:
        """A cut costs nothing if the machine repeats the upload. Otherwise its data is missing."""
        self._inform(f"the FTP upload of {path} was cut, and is not stored until the machine repeats it")
        if path.lower() in self._awaited or len(self._awaited) >= _MOST_MESSAGES:
            return
        mark = self._awaited[path.lower()] = object()

        def check() -> None:
            if self._awaited.get(path.lower()) is mark:
                del self._awaited[path.lower()]
                self._warn(f"the FTP upload of {path} was cut, and no whole one has come since")

        self._station.after(_ALIVE_SECONDS, check)

    def _on_refusal(self, message: str) -> None:
        """While the machine is at work, the refused one is someone else."""
        if self._is_machine_there():
            self._warn(message)
        else:
            self._health.fault(_LOGIN_FAULT, message)

    def _on_unknown_user(self, peer: str) -> None:
        """The name is not shown, since people type the password there."""
        if not self._is_machine_there():
            self._warn(
                f"an FTP login from {peer} is refused: its user name is unknown. "
                f"If that is this machine, enter {self._settings.ftp_user} there (FTPUSER)."
            )

    def _is_machine_there(self) -> bool:
        return self._open_logins() > 0 or self._station.clock.monotonic() < self._alive_until

    def _open_logins(self) -> int:
        return self._counts["login"] - self._counts["logout"]

    def _note(self, what: str) -> None:
        clock = self._station.clock
        is_first = self._times[what] is None
        self._times[what] = datetime.fromtimestamp(clock.time()).astimezone().isoformat(timespec="seconds")
        self._alive_until = clock.monotonic() + _ALIVE_SECONDS
        self._health.heal(_LOGIN_FAULT)
        if is_first:
            self._save()

    def _inform(self, message: str) -> None:
        if self._is_news(message):
            self._station.log.info(message)

    def _warn(self, message: str) -> None:
        if self._is_news(message):
            self._health.error(message)

    def _is_news(self, message: str) -> bool:
        """A machine tries again every second, and must not fill the log."""
        now = self._station.clock.monotonic()
        self._said = {said: when for said, when in self._said.items() if now - when < _REPEAT_SECONDS}
        if message in self._said or len(self._said) >= _MOST_MESSAGES:
            return False
        self._said[message] = now
        return True

    def _show(self) -> None:
        self._health.details["ftp"] = {
            "address": self._address,
            "user": self._settings.ftp_user,
            "connections": self._open_logins(),
            **self._times,
            "cut_uploads": self._counts["cut"],
            "repeated_uploads": self._counts["repeat"],
        }

    def _save(self) -> None:
        """For the doctor, and for the status after a restart."""

        def save() -> None:
            self._station.journal.put(JOURNAL_KEY, self._times)
            self._saved = dict(self._times)

        if self._times != self._saved:
            self._station.retry("FTP journal", save)
