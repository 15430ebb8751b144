"""The asking side of the exchange, for ROLE=lms, `fbc submit` and ENGINE=relay.

A request goes out once, wherever the process dies: it is written under a temporary name, the journal
notes that, and it is renamed. From then on, a temporary file that is gone means a request that was sent.
Its answer is in the journal before the answer's file is deleted.
"""

import contextlib
import functools
import hashlib
import itertools
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal

from fbc.errors import InputError
from fbc.oma.exchange.claims import stem_of
from fbc.oma.exchange.fetching import Fetcher, NoSurface, read_ldi
from fbc.oma.exchange.initialization import Needs
from fbc.oma.exchange.settings import DesignSystem, ExchangeSettings
from fbc.oma.exchange.status import Refusal, refused, verdict_of
from fbc.oma.exchange.verify import Checked, check_in, stopped
from fbc.oma.files import Document, Status, compose, preset
from fbc.oma.files.trust import refuse_if_damaged
from fbc.runtime.inbox import Arrival, Inbox
from fbc.runtime.mailbox import Timer
from fbc.runtime.station import Pool, Station
from fbc.shares.pathmap import PathMap, Place
from fbc.shares.share import Missing, ShareError
from fbc.text import printable

_ANSWERS = ("LMS", "BAS")
_SURFACE_SECONDS = 10
_VERIFYING_THREADS = 2
_FORGET_SECONDS = 30 * 86400


@dataclass(frozen=True, slots=True)
class Reply:
    request: Document
    answer: Document
    """The design system's, or a refusal of ours where it gave none that can be used."""
    files: Mapping[str, bytes] = field(default_factory=dict, repr=False)
    withdrawn: bool = False
    """It timed out, and the design system never took the request."""


@dataclass(frozen=True, slots=True)
class _Note:
    """What the journal holds of a request. Bytes are kept as Latin-1 text."""

    name: str
    request: str
    time: float
    state: Literal["reserved", "staged", "answered", "overdue", "withdrawn"] = "reserved"
    earlier: tuple[str, int, int] | None = None
    answer: str = ""


@dataclass(slots=True)
class _Errand:
    key: str
    done: Callable[[Reply], None]
    order: Document | None
    note: _Note | None = None
    timer: Timer | None = None
    expired: bool = False


class Client:
    """`patient` lets an outage of the folders stop the time-out, instead of ending in one."""

    def __init__(
        self,
        station: Station[Any],
        system: DesignSystem,
        settings: ExchangeSettings,
        timeout: float,
        owner: str,
        *,
        patient: bool = False,
    ) -> None:
        self._station = station
        self._settings = settings
        self._timeout = timeout
        self._owner = owner.casefold()
        self._patient = patient
        self._requests, self._answers, surfaces = shares = [
            station.share(location, settings.login) for location in (system.lds, system.lms, system.sdf)
        ]
        spellings = [(text, station.share(location, settings.login)) for text, location in settings.path_map]
        path_map = PathMap(shares, spellings, station.context.protected)
        self._fetcher = Fetcher(path_map, Place(surfaces), settings.max_file_size, settings.surface_keys)
        self._pool = Pool(station, _VERIFYING_THREADS)
        # One for all who ask this design system, `fbc submit` too, since they must not use one name at once.
        self._journal = station.context.journal(f"requests to {system.lds}")
        self._errands: dict[str, _Errand] = {}
        patterns = [f"*.{extension}" for extension in _ANSWERS]
        self._inbox = Inbox(station, self._answers, patterns, self._arrived, limit=settings.max_file_size)
        station.pending.append(lambda: bool(self._errands) and not (patient and station.health.faults))
        station.post(self._forget_soon)
        station.every(86400, self._forget_soon)

    def needs(self) -> Needs | None:
        """What the LDI asks for; None if there never was an LDI.

        One that is gone may have gone with its folder. Without its labels, the lens could be another.
        """
        needs = read_ldi([self._answers, self._requests], self._settings)
        remembered = self._journal.get("labels")
        if needs is None:
            return Needs(tuple(dict.fromkeys((*preset("LDS"), *remembered)))) if remembered else None
        if list(needs.labels) != remembered:
            self._journal.put("labels", needs.labels)
        return needs

    def compose(self, request: Document) -> bytes:
        return compose(request, encoding=self._settings.encoding)

    def ask(
        self,
        key: str,
        stem: str,
        make: Callable[[], bytes],
        done: Callable[[Reply], None],
        order: Document | None = None,
    ) -> None:
        """Send what `make` gives, or take up the request that has this key. `done` is called once.

        The surface is verified against `order`, since the request may have been cut from it.
        """
        errand = self._errands[key] = _Errand(key, done, order)
        if not self._patient:
            errand.timer = self._station.after(self._timeout, functools.partial(self._expire, errand))
        self._step(errand, lambda: self._begin(errand, stem, make))

    def tell(self, key: str, stem: str, data: bytes, done: Callable[[], None]) -> None:
        """Send a notice, once. It gets no answer, and so a name that no answer has."""

        def send() -> None:
            name = f"{stem}-INF-{self._tag(key)[:8]}"
            self._send(key, self._load(key) or self._save(key, self._new_note(name, data)))
            self._station.post(done)

        self._station.retry(f"request {key}", send)

    def release(self, key: str) -> None:
        """The reply is safely dealt with."""
        if self._load(key):
            self._journal.delete(self._entry(key))

    def _entry(self, key: str) -> str:
        return f"request/{self._owner}/{key}"

    def _tag(self, key: str) -> str:
        return hashlib.sha256(self._entry(key).encode()).hexdigest()[:16]

    def _temporary(self, key: str, note: _Note) -> str:
        return f"{note.name}.{self._tag(key)}.$DS"

    def _new_note(self, name: str, data: bytes) -> _Note:
        return _Note(name, data.decode("latin-1"), self._station.clock.time())

    def _load(self, key: str) -> _Note | None:
        stored = self._journal.get(self._entry(key))
        return (
            _Note(**stored | {"earlier": stored["earlier"] and tuple(stored["earlier"])}) if stored else None
        )

    def _save(self, key: str, note: _Note, *, awaited: bool | None = None) -> _Note:
        """`awaited` takes or frees the name, which stays taken for as long as an answer to it may come."""
        put: dict[str, object] = {self._entry(key): asdict(note)}
        name = f"name/{note.name.casefold()}"
        if awaited:
            put[name] = {"time": note.time, "overdue": note.state == "overdue"}
        self._journal.write(put, [name] if awaited is False else [])
        return note

    def _step(self, errand: _Errand, action: Callable[[], None]) -> None:
        def guarded() -> None:
            if self._errands.get(errand.key) is not errand:
                return
            try:
                action()
            except (Refusal, InputError) as error:
                self._refuse(errand, error)

        self._station.retry(f"request {errand.key}", guarded)

    def _begin(self, errand: _Errand, stem: str, make: Callable[[], bytes]) -> None:
        if errand.expired:
            return
        note = errand.note = self._load(errand.key) or self._reserve(errand.key, stem, make())
        if note.state == "answered":
            self._examine(errand, 0)
        elif note.state in ("overdue", "withdrawn"):
            self._expire(errand)
        else:
            try:
                errand.note = self._send(errand.key, note)
            finally:
                # An answer that came before we took its request up again was passed over as someone else's.
                for extension in _ANSWERS:
                    self._inbox.release(f"{note.name}.{extension}")
            errand.timer = errand.timer or self._station.after(self._timeout, lambda: self._expire(errand))

    def _reserve(self, key: str, stem: str, data: bytes) -> _Note:
        """Under a name for which no other answer is there or can come."""
        names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
        name = next(filter(self._is_free, names))
        old = self._fetcher.folder.share.stat(f"{name}.SDF")
        earlier = (old.name.casefold(), old.size, old.stamp) if old else None
        return self._save(key, replace(self._new_note(name, data), earlier=earlier), awaited=True)

    def _is_free(self, name: str) -> bool:
        return not (
            self._journal.get(f"name/{name.casefold()}")
            or self._requests.stat(f"{name}.LDS")
            or any(self._answers.stat(f"{name}.{extension}") for extension in _ANSWERS)
        )

    def _send(self, key: str, note: _Note) -> _Note:
        temporary = self._temporary(key, note)
        if note.state == "reserved":
            self._requests.write(temporary, note.request.encode("latin-1"))
            note = self._save(key, replace(note, state="staged"))
        with contextlib.suppress(Missing):
            self._requests.rename(temporary, f"{note.name}.LDS")
        return note

    def _arrived(self, arrival: Arrival) -> None:
        name = stem_of(arrival.name).casefold()
        for errand in self._errands.values():
            note = errand.note
            if note and note.name.casefold() == name and note.state in ("reserved", "staged"):
                answer = arrival.data or f"STATUS=8;{arrival.refusal or 'the answer is empty'}".encode()
                answered = replace(note, state="answered", answer=answer.decode("latin-1"))
                errand.note = self._save(errand.key, answered, awaited=False)
                self._inbox.keep(arrival)
                self._step(errand, functools.partial(self._examine, errand, 0))
                return
        if self._journal.get(f"name/{name}", {}).get("overdue"):
            self._set_aside(arrival.name, "it came after its time-out")
            self._journal.delete(f"name/{name}")
        else:
            self._inbox.keep(arrival)

    def _set_aside(self, name: str, cause: str) -> None:
        with contextlib.suppress(Missing):
            self._answers.rename(name, f"{name}.unused", replace=True)
            self._station.health.error(f"{self._answers.where(name)} is set aside as {name}.unused: {cause}")

    def _examine(self, errand: _Errand, waited: int) -> None:
        assert errand.note
        note, data = errand.note, errand.note.answer.encode("latin-1")
        for name in (f"{note.name}.{extension}" for extension in _ANSWERS if not waited):
            if entry := self._answers.stat(name):
                self._answers.remove(name, only_if=data)
                self._inbox.release(entry.name)
        request, answer = self._request(errand), self._settings.read(data)
        _check_whole(answer)
        _check_belongs(request, answer)
        order = request if errand.order is None else errand.order.put(*request.all("REQ"))
        files: dict[str, bytes] = {}

        def checked(outcome: Checked) -> None:
            """Some systems write their answer first, so a surface may yet come, or become whole."""
            if outcome.broken and waited < _SURFACE_SECONDS:
                again = functools.partial(self._examine, errand, waited + 1)
                self._station.after(1, lambda: self._step(errand, again))
                return
            designed = verdict_of(outcome.answer).status == Status.OK
            reply = Reply(request, outcome.answer, files if designed else {})
            self._step(errand, lambda: self._end(errand, reply))

        try:
            if verdict_of(answer).status == Status.OK:
                files = self._fetcher.fetch(request, answer, note.earlier)
        except NoSurface as error:
            checked(Checked(stopped(order, answer, str(error)), broken=True))
        else:
            check_in(self._pool, self._settings, order, answer, files, checked)

    def _request(self, errand: _Errand) -> Document:
        data = errand.note.request.encode("latin-1") if errand.note else b""
        return self._settings.read(data)

    def _expire(self, errand: _Errand) -> None:
        self._step(errand, lambda: self._give_up(errand))

    def _give_up(self, errand: _Errand) -> None:
        errand.expired = True
        cause = f"time-out: no answer in {self._answers.location} within {self._timeout:g} s"
        note = errand.note = errand.note if errand.note and errand.note.answer else self._load(errand.key)
        try:
            if note and note.state == "answered":
                self._examine(errand, 0)
                return
            if note and self._answer_is_coming(note):
                errand.timer = self._station.after(self._settings.settle + 1, lambda: self._expire(errand))
                return
        except ShareError as error:
            if self._patient:
                raise
            cause = f"time-out: {error}"
        if note and note.state in ("reserved", "staged"):
            sent = note.state == "staged"
            errand.note = self._save(
                errand.key, replace(note, state="overdue" if sent else "withdrawn"), awaited=sent
            )
        if self._patient:
            self._withdraw(errand)
        else:
            self._station.retry(f"withdraw {errand.key}", lambda: self._withdraw(errand))
        withdrawn = errand.note is None or errand.note.state == "withdrawn"
        cause += ". The design system never took the request" if withdrawn else ""
        self._refuse(errand, Refusal(Status.HOST_ERROR, cause), withdrawn=withdrawn)

    def _answer_is_coming(self, note: _Note) -> bool:
        return note.state == "staged" and any(self._answers.stat(f"{note.name}.{each}") for each in _ANSWERS)

    def _withdraw(self, errand: _Errand) -> None:
        note = errand.note
        if note is None:
            return
        unsent, data = (
            self._requests.remove(self._temporary(errand.key, note)),
            note.request.encode("latin-1"),
        )
        if note.state == "overdue" and (unsent or self._requests.remove(f"{note.name}.LDS", only_if=data)):
            errand.note = self._save(errand.key, replace(note, state="withdrawn"), awaited=False)

    def _refuse(self, errand: _Errand, error: Refusal | InputError, *, withdrawn: bool = False) -> None:
        request = self._request(errand)
        self._end(errand, Reply(request, refused(error, request), withdrawn=withdrawn))

    def _end(self, errand: _Errand, reply: Reply) -> None:
        if errand.timer:
            errand.timer.cancel()
        del self._errands[errand.key]
        self._station.post(errand.done, reply)

    def _forget_soon(self) -> None:
        self._station.retry(f"forget {self._requests.location}", self._forget)

    def _forget(self) -> None:
        """Requests that no one came back for, and names whose answer never came."""
        before = self._station.clock.time() - _FORGET_SECONDS
        entries = self._journal.items(self._entry("")) | self._journal.items("name/")
        active = {self._entry(key) for key in self._errands}
        old = [entry for entry, stored in entries.items() if stored["time"] < before and entry not in active]
        for key in (entry.removeprefix(self._entry("")) for entry in old if not entry.startswith("name/")):
            if note := self._load(key):
                self._requests.remove(self._temporary(key, note))
        if old:
            self._journal.delete(*old)


def _check_whole(answer: Document) -> None:
    if not answer.records:
        raise Refusal(Status.HOST_ERROR, "the answer holds no records")
    try:
        refuse_if_damaged(answer)
    except InputError as error:
        raise Refusal(Status.HOST_ERROR, f"the answer is damaged: {error.message}") from error


def _check_belongs(request: Document, answer: Document) -> None:
    """A refusal may lack JOB, as for a request that could not be read."""
    succeeded = verdict_of(answer).status == Status.OK
    if answer.job != request.job and (answer.job or succeeded):
        theirs, ours = (printable(each.job or "?", 40) for each in (answer, request))
        raise Refusal(Status.HOST_ERROR, f"the answer is for job {theirs}, not for job {ours}")
    if succeeded and answer.kind == "BAS" and request.kind != "BRS":
        raise Refusal(Status.HOST_ERROR, "the answer is a BAS, and a design was asked for")
