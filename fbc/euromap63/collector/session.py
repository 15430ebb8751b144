"""The host's side of the session layer (2.6.1, 3.7)."""

import contextlib
import itertools
import re
import secrets
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from fbc.errors import InputError, PeerError
from fbc.euromap63.collector.compose import request
from fbc.euromap63.collector.dialect import Dialect
from fbc.euromap63.collector.pace import Pace
from fbc.euromap63.collector.refusals import AWAY
from fbc.euromap63.collector.settings import CollectorSettings
from fbc.euromap63.collector.waiting import Now, Steps, Stillness
from fbc.euromap63.files.codes import Fault
from fbc.euromap63.files.response import Answer, read_response
from fbc.shares.share import Entry, Exists, Held, Missing, Share
from fbc.text import decode

_ABANDONED_SECONDS = 600.0
_SESSION_FILE = re.compile(r"SESS([0-9]{4})\.(\w+)", re.IGNORECASE)
_DRAFT = "DRFT{}.TMP"
"""A request before it is renamed into place. Some machines bear only upper-case 8.3 names in the folder."""
_EARLIER_DRAFTS = "~SESS????.$fbc"
_DRAFT_SECONDS = 10.0
_ANSWER_SIZE = 65_536


class NoAnswer(PeerError):
    """The machine did not answer in time, or no session number was free."""


class NotTaken(NoAnswer):
    """The request never reached the machine, so it was not carried out."""


class Unfinished(NoAnswer):
    """The session was answered, and the job gave no result."""


class Refused(PeerError):
    """The machine answered ERROR."""

    def __init__(self, what: str, fault: Fault) -> None:
        super().__init__(f"{what}: {fault}")
        self.fault = fault

    @property
    def is_away(self) -> bool:
        return self.fault.code in AWAY


def is_away(error: Exception) -> bool:
    """Whether the machine is not there, as against having refused one job."""
    if isinstance(error, Refused):
        return error.is_away
    return isinstance(error, NoAnswer) and not isinstance(error, Unfinished)


class Transcript(NamedTuple):
    """The texts of an exchange, for the status page."""

    request: str = ""
    answer: str = ""


@dataclass(frozen=True, slots=True)
class _Claim:
    stem: str
    identifier: str
    request: bytes
    old_answer: bytes | None


def session_files(share: Share) -> list[tuple[int, str, Entry]]:
    """Each with its number and its extension in upper case."""
    matches = ((_SESSION_FILE.fullmatch(entry.name), entry) for entry in share.list("", "SESS????.*"))
    return [(int(match[1]), match[2].upper(), entry) for match, entry in matches if match]


class Sessions:
    """Sends requests to one machine, and reads their answers.

    Each command identifier starts with five digits made from `name`: they mark a file as ours.
    """

    def __init__(
        self, share: Share, dialect: Dialect, name: str, pace: Pace, warn: Callable[[str], None]
    ) -> None:
        self.share = share
        self.dialect = dialect
        self.pace = pace
        self.name = name
        self.now: Now = pace.now
        self.warn = warn
        self.latest = Transcript()
        self._is_waiting = False
        """The latest request is in the folder, or its answer is awaited."""
        self._takes_turns = False
        """Each request first lets its caller do something else."""
        self._mark = str(10_000 + zlib.crc32(name.lower().encode()) % 90_000)
        self._serials = itertools.count(secrets.randbelow(1000))
        self._unread: dict[int, Stillness] = {}
        self._drafts: dict[str, Stillness] = {}

    @property
    def settings(self) -> CollectorSettings:
        return self.dialect.settings

    def ask(self, command: str, numbers: Sequence[int] = ()) -> Steps[Answer]:
        """One command in a session of its own. Raises NoAnswer, with the request withdrawn.

        It takes the first of `numbers` that is free, by default from FIRSTSESSION on.
        """
        if self._takes_turns:
            yield
        claim = yield from self._claim(command, numbers or self.settings.session_numbers)
        self._is_waiting = True
        try:
            answer = yield from self._answer(claim)
        finally:
            self._is_waiting = False
        with contextlib.suppress(Held):
            self.share.remove(f"{claim.stem}.REQ", only_if=claim.request)
            self.share.remove(f"{claim.stem}.{self.settings.answer_extension}")
        return answer

    def interleaved(self, steps: Steps[None], meanwhile: Callable[[], Steps[None]]) -> Steps[None]:
        """Runs `steps`, and `meanwhile` before each of their requests and in each pause between two."""
        while True:
            self._takes_turns = True
            try:
                next(steps)
            except StopIteration:
                return
            finally:
                self._takes_turns = False
            if not self._is_waiting:
                yield from meanwhile()
            yield

    def sweep(self) -> None:
        """Clear our own requests and answers. Call it only between exchanges."""
        for _, _, entry in session_files(self.share):
            data = None if entry.is_folder else self._peek(entry.name)
            if data and self._is_ours(data):
                with contextlib.suppress(Held):
                    self.share.remove(entry.name, only_if=data)
        for entry in self.share.list("", _DRAFT.format("????")):
            self._clear_draft(entry.name)
        # An earlier release that is writing one of these right now just writes it again.
        for entry in self.share.list("", _EARLIER_DRAFTS):
            with contextlib.suppress(Held):
                self.share.remove(entry.name)

    def encode(self, text: str) -> bytes:
        try:
            return text.encode(self.settings.encoding)
        except UnicodeEncodeError as error:
            message = f"{text[error.start]!r} cannot be written in {self.settings.encoding}"
            raise InputError(message, mend="Set ENCODING to the machine's code page.") from None

    def _claim(self, command: str, numbers: Sequence[int]) -> Steps[_Claim]:
        identifier = f"{self._mark}{next(self._serials) % 1000:03}"
        data = self.encode(request(identifier, command))
        deadline = self.now() + self.settings.timeout
        while True:
            for number, answered in self._open_numbers(numbers):
                stem = f"SESS{number:04}"
                old = self._peek(f"{stem}.{self.settings.answer_extension}") if answered else None
                if self._place(stem, data, old):
                    return _Claim(stem, identifier, data, old)
            if self.now() >= deadline:
                raise NotTaken(
                    f"all {len(numbers)} session numbers in {self.share.where('')} are taken. "
                    "Delete the SESSnnnn files that no host waits for, or correct MAXSESSIONS."
                )
            yield

    def _place(self, stem: str, request: bytes, old_answer: bytes | None) -> bool:
        """Renamed into place, so that a machine never sees half of it and no other request is replaced.

        A whole exchange of another host can pass after our listing, leaving an answer that ours would
        overwrite. So look again while holding the draft, which keeps other fbc hosts from this number.
        """
        draft = _DRAFT.format(stem.removeprefix("SESS"))
        try:
            self.share.write(draft, request, exclusive=True)
        except (Exists, Held):
            self._clear_draft(draft)
            return False
        with contextlib.suppress(Exists, Held, Missing):
            # In this order, since a machine writes the answer before it deletes the request.
            free = self._peek(f"{stem}.REQ") is None
            if free and self._peek(f"{stem}.{self.settings.answer_extension}") == old_answer:
                self.share.rename(draft, f"{stem}.REQ")
                return True
        self.share.remove(draft, only_if=request)
        return False

    def _clear_draft(self, name: str) -> None:
        """A draft lives for a moment. One that stays was left by a process that died."""
        data = self._peek(name)
        waited = self._drafts.setdefault(name, Stillness(self.now)).seconds(data)
        if data is not None and (self._is_ours(data) or waited >= _DRAFT_SECONDS):
            del self._drafts[name]
            with contextlib.suppress(Held):
                self.share.remove(name, only_if=data)

    def _is_ours(self, data: bytes) -> bool:
        return re.match(rf"\s*{self._mark}[0-9]{{3}}\s", self._text(data)) is not None

    def _open_numbers(self, usable: Sequence[int]) -> list[tuple[int, bool]]:
        """Free numbers, lowest first. Then those whose answer nobody has fetched for a long time."""
        files = session_files(self.share)
        asked = {number for number, extension, _ in files if extension == "REQ"}
        answers = {
            number: entry for number, extension, entry in files if extension == self.settings.answer_extension
        }
        self._unread = {number: self._unread.get(number) or Stillness(self.now) for number in answers}
        abandoned = {
            n for n, entry in answers.items() if self._unread[n].seconds(entry) >= _ABANDONED_SECONDS
        }
        numbers = [number for number in usable if number not in asked]
        return [(n, False) for n in numbers if n not in answers] + [
            (n, True) for n in numbers if n in abandoned
        ]

    def _answer(self, claim: _Claim) -> Steps[Answer]:
        settings = self.settings
        placed = self.now()
        deadline = placed + self.pace.patience()
        still = Stillness(self.now)
        taken = reused = overdue = False
        while True:
            yield
            asked = self._peek(f"{claim.stem}.REQ")
            waiting = asked in (claim.request, b"")
            reused = reused or not (waiting or asked is None)
            if not waiting and not taken:  # Some machines delete the request first, and answer later.
                self.pace.taken(placed)
                taken, deadline = True, self.now() + self.settings.timeout
            data = self._peek(f"{claim.stem}.{settings.answer_extension}")
            quiet = still.seconds(data)
            settled = quiet >= settings.settle
            self.latest = Transcript(self._text(claim.request), self._text(data or b""))
            answers = read_response(self.latest.answer, finished=settled).answers
            ours = next((answer for answer in answers if answer.identifier == claim.identifier), None)
            # Free the number too early, and the machine deletes the next request in place of this one.
            if ours and (taken or quiet >= settings.timeout / 4 or self.now() >= deadline):
                self.pace.answered()
                return ours
            if answers and taken and settled and not reused and data != claim.old_answer:
                self.warn("the machine's answers lack our command identifier; they are taken as ours")
                self.pace.answered()
                return answers[-1]
            if self.now() >= deadline:
                raise self._withdraw(claim, taken, self.now() - placed, garbled=bool(data) and not answers)
            if not taken and not overdue and self.now() >= placed + settings.timeout:
                overdue = True
                self.pace.overdue(self._not_taken(claim, settings.timeout, "and fbc waits longer"))

    def _not_taken(self, claim: _Claim, seconds: float, consequence: str) -> NotTaken:
        where = self.share.where(f"{claim.stem}.REQ")
        message = (
            f"the machine did not take {where} in {seconds:g} s, {consequence}. "
            "Check that the machine is on, and that its EUROMAP 63 interface uses this folder. "
            "Raise TIMEOUT if it seldom looks there, and set FIRSTSESSION if it ignores this number."
        )
        return NotTaken(f"{message} {self.settings.long_name_advice}".rstrip())

    def _withdraw(self, claim: _Claim, taken: bool, waited: float, *, garbled: bool) -> NoAnswer:
        """3.7.1: a request that is left would be carried out at some later time."""
        withdrawn = self.share.remove(f"{claim.stem}.REQ", only_if=claim.request)
        where, seconds = self.share.where(f"{claim.stem}.REQ"), f"{self.settings.timeout:g} s"
        if garbled and not withdrawn:
            self.share.remove(f"{claim.stem}.{self.settings.answer_extension}")
            return NoAnswer(f"the answer to {where} is neither PROCESSED nor ERROR")
        if withdrawn and not taken:
            seconds_waited = max(self.settings.timeout, int(waited))
            return self._not_taken(claim, seconds_waited, "so the request was withdrawn")
        others = {
            extension
            for number, extension, _ in session_files(self.share)
            if f"SESS{number:04}" == claim.stem
        }
        others -= {"REQ", self.settings.answer_extension}
        hint = "It may have been carried out. Raise TIMEOUT if the machine needs longer."
        hint = f"{hint} {self.settings.long_name_advice}".rstrip()
        if others:
            hint = f"Set ANSWEREXTENSION={min(others)}."
        return NoAnswer(f"the machine took {where} and gave no answer in {seconds}. {hint}")

    def _peek(self, name: str) -> bytes | None:
        """None if it is not there, and empty if it cannot be read yet."""
        try:
            return self.share.read_part(name, 0, _ANSWER_SIZE).data
        except Missing:
            return None
        except Held:
            return b""

    def _text(self, data: bytes) -> str:
        return lenient_text(data, self.settings.encoding)


def lenient_text(data: bytes, encoding: str) -> str:
    """A machine's file, in which one odd byte must not cost the whole answer."""
    try:
        return decode(data, encoding).text
    except InputError:
        return data.decode(encoding, "backslashreplace")
