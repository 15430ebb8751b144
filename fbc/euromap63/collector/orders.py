"""The host's side of the presentation layer (3.10): writes a job, has it executed, and reads the outcome."""

import contextlib
import itertools
import re
import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeVar

from fbc.errors import PeerError
from fbc.euromap63.collector.compose import Spelling, abort_command, file_of, set_command
from fbc.euromap63.collector.jobs import unlisted_tokens
from fbc.euromap63.collector.refusals import is_vague, may_be_running
from fbc.euromap63.collector.session import NoAnswer, Refused, Sessions, Transcript, Unfinished, lenient_text
from fbc.euromap63.collector.settings import CollectorSettings
from fbc.euromap63.collector.waiting import Steps, Stillness
from fbc.euromap63.files.codes import Code
from fbc.euromap63.files.ids import Ids, read_ids
from fbc.euromap63.files.info import KEYS, Info, read_info
from fbc.euromap63.files.log import Log, read_log
from fbc.euromap63.files.values import Value
from fbc.shares.share import Held, Missing, checked
from fbc.text import EOL, lines, printable

_T = TypeVar("_T")
_GLANCE = 0.2
_SETTLES_FOR_MORE_TOKENS = 5

Aborted = Literal["ended", "absent", "unclear"]
"""The job was ended; the machine had none of the name; or it refused with a code that may mean either."""


@dataclass(frozen=True, slots=True)
class Output:
    """What a job has written to its file so far."""

    data: bytes
    text: str
    acknowledged: bool
    """The log says PROCESSED. Some machines say so when they start to write, and some never do."""
    quiet: float
    """The seconds since the file or the log last changed."""

    @property
    def is_closed(self) -> bool:
        """Whether it has ended with a whole line for a moment."""
        return self.text.endswith(("\r", "\n", ";")) and self.quiet >= _GLANCE


class Orders:
    """Runs jobs at one machine.

    A job that ends by itself is named by our name and two digits, and so are its files.
    """

    def __init__(self, sessions: Sessions, spelling: Spelling) -> None:
        self.sessions = sessions
        self.spelling = spelling
        self.share = sessions.share
        self.dialect = sessions.dialect
        self.encoding = self.settings.encoding
        """Of what the machine writes."""
        self.restarted: Transcript | None = None
        """The session in which the machine said that it was started anew. The caller resets it."""
        self.refusal_seconds = 0.0
        """How long after the session's answer a refusal may still come, once a late one was seen."""
        self.answered_at = 0.0
        """When the session of the latest job that goes on was answered."""
        self._latest_job = ""
        self._now = sessions.now
        self._serials = itertools.count(secrets.randbelow(100))
        self._trying_upper_case = False
        self._names_work = False

    @property
    def settings(self) -> CollectorSettings:
        return self.dialect.settings

    def connect(self, numbers: Sequence[int] = ()) -> Steps[None]:
        yield from self._session_command("CONNECT", "CONNECT", numbers)

    def do_nothing(self, numbers: Sequence[int] = ()) -> Steps[None]:
        """A job that changes nothing, to get an answer without CONNECT. It aborts a job that never runs."""
        name = self.fresh_name(upper_case=self.dialect.is_open("job_upper_case"))
        self.share.write(file_of(name, "job"), self.job(name, abort_command("JOB", f"{name[:-2]}0")))
        yield from self.execute(file_of(name, "job"), numbers)

    def getinfo(self) -> Steps[Info]:
        def is_finished(output: Output) -> bool:
            settled = output.quiet >= self.settings.settle
            if output.acknowledged:
                return output.is_closed or settled
            return settled and KEYS[-1] in read_info(output.text).items

        output = yield from self._fetch_list("GETINFO", is_finished)
        return read_info(output.text)

    def getid(self, wanted: Sequence[str] = ()) -> Steps[Ids]:
        """A list has no end mark, so only the log can say that it is whole.

        A machine may say so too early. A list that lacks some of `wanted` is given time to grow.
        """

        def is_finished(output: Output) -> bool:
            if not output.acknowledged or not (output.is_closed or output.quiet >= self.settings.settle):
                return False
            if output.quiet >= _SETTLES_FOR_MORE_TOKENS * self.settings.settle:
                return True
            return not wanted or not unlisted_tokens(wanted, read_ids(output.text))

        output = yield from self._fetch_list("GETID", is_finished)
        return replace(read_ids(output.text), finished=output.acknowledged)

    def set(self, values: Mapping[str, Value]) -> Steps[Log]:
        """Command 2 is the first of `values`. A refused one does not stop the others."""
        return (yield from self.run(self.fresh_name(), [set_command(*pair) for pair in values.items()]))

    def abort(self, what: str, name: str = "") -> Steps[None]:
        command = abort_command(what, name)
        job = self.fresh_name()
        log = yield from self.run(job, [command])
        self.clear(job)
        check(log, command)

    def abort_job(self, job: str) -> Steps[Aborted]:
        try:
            yield from self.abort("JOB", job)
        except Refused as refusal:
            if refusal.fault.code is Code.NOT_ACTIVE:
                return "absent"
            if is_vague(refusal.fault):
                return "unclear"
            raise
        return "ended"

    def spelled(self, name: str) -> str:
        """The name of a job, in the letter case that the machine gets."""
        follows_our_name = self.dialect.is_open("job_upper_case") and self.sessions.name.isupper()
        if self.settings.job_upper_case or follows_our_name or self._trying_upper_case:
            return name.upper()
        return name

    def fresh_name(self, *, upper_case: bool = False) -> str:
        """Each job has its own files, so that a late answer to one is never taken for the next one's."""
        name = self.spelled(f"{self.sessions.name}{next(self._serials) % 100:02}")
        self.clear(name)
        return name.upper() if upper_case else name

    def in_either_case(self, attempt: Callable[[], Steps[_T]]) -> Steps[_T]:
        """Makes a failed attempt again with upper-case names, until the machine has taken ours once."""
        try:
            return (yield from attempt())
        except PeerError as error:
            if not self._may_need_upper_case(error):
                raise
        self.sweep()
        self._trying_upper_case = True
        try:
            result = yield from attempt()
        finally:
            self._trying_upper_case = False
        self.dialect.learn("job_upper_case", True, "the machine takes only upper-case names")
        return result

    def job(self, name: str, *commands: str) -> bytes:
        return self.sessions.encode(self.spelling.job(name, file_of(name, "log"), commands))

    def run(self, name: str, commands: Sequence[str]) -> Steps[Log]:
        """A job that ends by itself. The log has a fault, or an entry for each command."""
        yield from self._submit(name, self.job(name, *commands))
        log = yield from self.outcome(file_of(name, "log"), len(commands) + 1, self.settings.timeout)
        if not log.fault and not log.entry(len(commands) + 1):
            raise (yield from self.give_up(name, commands[0].split()[0]))
        return log

    def start(self, name: str, job: bytes) -> Steps[Log]:
        """A job that goes on. Its command is acknowledged at once or at its end, so only a fault counts."""
        self._publish(name, job)
        self._latest_job = name
        try:
            yield from self.execute(file_of(name, "job"))
        except NoAnswer:
            # If it runs all the same, it must not be started again in upper case.
            self._names_work = self._names_work or self.text(file_of(name, "log")) is not None
            raise
        self.answered_at = self._now()
        deadline = self.answered_at + self.refusal_seconds
        while True:
            log = yield from self.outcome(file_of(name, "log"), 2, self.settings.settle)
            check(log, f"job {name}")
            if self._now() >= deadline or self._has_row(name):
                return log
            yield

    def execute(self, job_file: str, numbers: Sequence[int] = ()) -> Steps[None]:
        yield from self._session_command(self.spelling.execute(job_file), f"EXECUTE {job_file}", numbers)

    def outcome(self, log_file: str, last_command: int, patience: float) -> Steps[Log]:
        """The log, once it has a word on `last_command`, a fault and nothing more, or after `patience`."""
        deadline = self._now() + patience
        still = Stillness(self._now)
        while True:
            text = self.text(log_file) or ""
            settled = still.seconds(text) >= self.settings.settle
            log = read_log(text, finished=settled)
            if log.entry(last_command) or (settled and (log.fault or self._now() >= deadline)):
                return log
            if self._now() >= deadline + self.settings.timeout:
                return log
            yield

    def fetch(
        self, verb: str, name: str, job: bytes, is_finished: Callable[[Output], bool], patience: float
    ) -> Steps[Output]:
        """What a job writes to its file, once that is finished. After `patience`, whatever is there."""
        yield from self._submit(name, job)
        deadline = self._now() + patience
        still = Stillness(self._now)
        while True:
            said = self.text(file_of(name, "log")) or ""
            data = self._read(file_of(name, "dat")) or b""
            quiet = still.seconds((said, data))
            log = check(read_log(said, finished=quiet >= self.settings.settle), verb)
            text = lenient_text(data, self.encoding).rstrip("\x00")
            output = Output(data, text, log.entry(2) is not None, quiet)
            self._names_work = self._names_work or bool(text)
            if (text and is_finished(output)) or self._now() >= deadline:
                return output
            yield

    def give_up(self, name: str, verb: str) -> Steps[Unfinished]:
        """Aborts a job that gave no result. Gives the error to raise."""
        with contextlib.suppress(PeerError):
            if verb != "ABORT":
                yield from self.abort_job(name)
        return Unfinished(
            f"the machine accepted {printable(verb)} and did not finish it in {self.settings.timeout:g} s. "
            "Check the machine before you repeat it, or raise TIMEOUT."
        )

    def text(self, file: str) -> str | None:
        """None if the file is not there, or cannot be read yet."""
        data = self._read(file)
        return None if data is None else lenient_text(data, self.encoding)

    def transcript(self) -> Transcript:
        """The latest job's request and file, and the machine's answer and log."""
        request, answer = self.sessions.latest
        job, log = (self.text(f"{self._latest_job}.{extension}") or "" for extension in ("job", "log"))
        return Transcript(f"{request}{EOL}{job}", f"{answer}{EOL}{log}")

    def sweep(self) -> None:
        """Clear what our own earlier exchanges have left. Call it only between exchanges."""
        self.sessions.sweep()
        name = re.escape(self.sessions.name)
        # The last is the temporary name of earlier releases.
        ours = re.compile(rf"{name}[0-9]{{2}}\.\w+|{name}\w\.tmp|~{name}\w\w?\.\w+\.\$fbc", re.IGNORECASE)
        for entry in self.share.list("", f"*{self.sessions.name}*"):
            if ours.fullmatch(entry.name):
                self._remove(entry.name, entry.is_folder)

    def clear(self, name: str) -> None:
        """Delete the files of a job."""
        for entry in self.share.list("", f"{name}.*"):
            self._remove(entry.name, entry.is_folder)

    def _may_need_upper_case(self, error: PeerError) -> bool:
        is_upper_case = self.spelled(self.sessions.name).isupper()
        if self._names_work or is_upper_case or not self.dialect.is_open("job_upper_case"):
            return False
        if not isinstance(error, Refused):
            return True
        understood = error.fault.code in (Code.UNSUPPORTED, Code.UNKNOWN_PARAMETER)
        in_the_way = may_be_running(error.fault) and not is_vague(error.fault)
        return not (error.is_away or understood or in_the_way)

    def _has_row(self, name: str) -> bool:
        """Whether a job's file has a line beyond a header and a row of units."""
        return len(lines(self.text(file_of(name, "dat")) or "")) > 2

    def _fetch_list(self, verb: str, is_finished: Callable[[Output], bool]) -> Steps[Output]:
        name = self.fresh_name()
        job = self.job(name, f"{verb} {self.spelling.file(file_of(name, 'dat'))}")
        output = yield from self.fetch(verb, name, job, is_finished, self.settings.timeout)
        if not output.text:
            raise (yield from self.give_up(name, verb))
        return output

    def _read(self, file: str) -> bytes | None:
        try:
            return self.share.read(file, self.settings.max_file_size)
        except (Missing, Held):
            return None

    def _remove(self, path: str, is_folder: bool) -> None:
        with contextlib.suppress(Held, Missing):
            if not is_folder:
                self.share.remove(path)
                return
            for entry in self.share.list(path) if len(checked(path)) < 16 else ():
                self._remove(f"{path}/{entry.name}", entry.is_folder)
            self.share.remove_folder(path)

    def _submit(self, name: str, job: bytes) -> Steps[None]:
        """A job with a fresh name is written in place: nobody looks for it before the request names it."""
        self._latest_job = name
        self.share.write(file_of(name, "job"), job)
        yield from self.execute(file_of(name, "job"))

    def _publish(self, name: str, job: bytes) -> None:
        file = file_of(name, "job")
        with contextlib.suppress(Held):
            self.share.remove(file_of(name, "log"))
        # 3.10.3 ends a job whose file is deleted, so the file of one that may be running stays as it is.
        if self.text(file) == lenient_text(job, self.encoding):
            return
        entry = self.share.stat(file)
        if entry and entry.name != file:  # Replacing it would keep its letter case.
            self.share.remove(file)
        self.share.publish(file, job, via=file_of(name, "tmp"))

    def _session_command(self, command: str, what: str, numbers: Sequence[int]) -> Steps[None]:
        fault = (yield from self.sessions.ask(command, numbers)).fault
        if fault and fault.code is Code.STARTED:
            self.restarted = self.sessions.latest
            if command == "CONNECT":
                return
            fault = (yield from self.sessions.ask(command, numbers)).fault
        if fault and fault.number:  # 00000000 is "no error"
            raise Refused(what, fault)


def check(log: Log, what: str) -> Log:
    if log.fault:
        raise Refused(what, log.fault)
    return log
