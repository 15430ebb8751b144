"""The session folder: gives each finished request to a Session, one at a time for each number."""

from typing import TYPE_CHECKING

from fbc.euromap63.responder.session import Session
from fbc.runtime.inbox import Arrival, Inbox
from fbc.shares.share import temporary
from fbc.text import marked_encoding

if TYPE_CHECKING:
    from fbc.euromap63.responder.station import Responder

REQUESTS = "SESS????.REQ"


def _ends_a_command(data: bytes) -> bool:
    """A quick look, since it precedes every answer. Where it says no, the request waits to settle."""
    if marked_encoding(data):
        data = data.replace(b"\0", b"")
    last = data.rstrip(b" \t\r\n\x1a").rpartition(b"\n")[2]
    outside = b"".join(last.split(b'"')[::2]).partition(b"//")[0]
    return outside.rstrip().endswith(b";") and last.count(b'"') % 2 == 0


class Sessions:
    def __init__(self, station: "Responder") -> None:
        self._station = station
        self.restart_untold = True
        """The next CONNECT is to get code 4."""
        self._announced = False
        self.open: dict[str, Session] = {}
        self._kept: dict[str, set[str]] = {}
        for key, saved in station.journal.items("session/").items():
            session = Session.restored(station, key.removeprefix("session/"), saved)
            self.open[session.key] = session

    def start(self, *, jobs_whole: bool) -> None:
        station, share = self._station, self._station.folder.share
        self._announced = station.journal.get("announced", False)
        if station.settings.resume and jobs_whole:
            self.restart_untold = not (self._announced or station.jobs.by_id)
        elif self._announced:
            station.journal.delete("announced")
            self._announced = False
        station.retry("leftovers", self._remove_leftovers)
        for session in list(self.open.values()):
            station.post(session.stir)
        self._inbox = Inbox(
            station,
            share,
            [REQUESTS],
            self._arrived,
            limit=station.settings.max_file_size,
            complete=_ends_a_command,
            trust_locks=True,
        )

    def closed(self, session: Session) -> None:
        station = self._station
        del self.open[session.key]
        for name in self._kept.pop(session.key, ()):
            self._inbox.release(name)
        if station.settings.resume and not self.restart_untold and not self._announced:
            self._announced = True
            station.retry("announced", lambda: station.journal.put("announced", True))

    def _arrived(self, arrival: Arrival) -> None:
        session = Session(self._station, arrival)
        if self.open.setdefault(session.key, session) is session:
            session.stir()
        if not session.over:
            self._inbox.keep(arrival)
            self._kept.setdefault(session.key, set()).add(arrival.name)

    def _remove_leftovers(self) -> None:
        share = self._station.folder.share
        in_use = {name.lower() for session in self.open.values() for name in session.own_files}
        for entry in share.list("", temporary("SESSxxxx.x").replace("xxxx.x", "????.*")):
            if entry.name.lower() not in in_use:
                share.remove(entry.name)
