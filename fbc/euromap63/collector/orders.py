"""The host's side of the presentation layer (3.10): writes a job, has it executed, and reads the outcome."""

import contextlib
import itertools
import re
import secrets
from collections.abc import Callable, Collection, Mapping, Sequence

from fbc.errors import PeerError
from fbc.euromap63.collector.compose import Spelling, abort_command, set_command
from fbc.euromap63.collector.session import NoAnswer, Refused, Sessions, Transcript, lenient_text
from fbc.euromap63.collector.waiting import Steps, Stillness
from fbc.euromap63.files.codes import Code
from fbc.euromap63.files.ids import Ids, read_ids
from fbc.euromap63.files.info import Info, read_info
from fbc.euromap63.files.log import Log, read_log
from fbc.euromap63.files.report import read_report
from fbc.euromap63.files.values import Value
from fbc.shares.share import Held, Missing, checked
from fbc.text import EOL, printable

_GLANCE = 0.2


class Orders:
    """A job that ends by itself is named by our name and two digits, and so are its files."""

    def __init__(self, sessions: Sessions, spelling: Spelling) -> None:
        self.sessions = sessions
        self.spelling = spelling
        self.share = sessions.share
        self.settings = sessions.settings
        self.encoding = self.settings.encoding
        """Of what the machine writes."""
        self.restarted: Transcript | None = None
        """The session in which the machine said that it was started anew. The caller resets it."""
        self._latest_job = ""
        self._now = sessions.now
        self._serials = itertools.count(secrets.randbelow(100))

    def connect(self) -> Steps[None]:
        yield from self._session_command("CONNECT", "CONNECT", again=False)

    def getinfo(self) -> Steps[Info]:
        text = yield from self._fetch("GETINFO", lambda _, file: f"GETINFO {self.spelling.file(file)}")
        return read_info(text)

    def getid(self) -> Steps[Ids]:
        text = yield from self._fetch("GETID", lambda _, file: f"GETID {self.spelling.file(file)}")
        return read_ids(text)

    def read(self, tokens: Sequence[str], text_tokens: Collection[str] = ()) -> Steps[dict[str, Value]]:
        header = ",".join(tokens)
        text = yield from self._fetch(
            "REPORT",
            lambda name, file: self.spelling.report(name, file, tokens),
            lambda text: bool(read_report(text, header=header).rows),
        )
        report = read_report(text, header=header, text_tokens=text_tokens)
        if not report.rows:
            cause = next((p.message for p in report.problems if p.severity == "error"), "it has no row")
            raise PeerError(f"the machine's report cannot be read: {cause}")
        return dict(zip(report.columns, report.rows[-1], strict=True))

    def accepts(self, tokens: Sequence[str]) -> Steps[bool]:
        """Whether the machine knows all these tokens. It does not wait for a row, which may need a shot."""
        name = self.fresh_name()
        try:
            log = yield from self.start(
                name, self.job(name, self.spelling.report(name, f"{name}.dat", tokens))
            )
        except Refused as refusal:
            if refusal.fault.code is not Code.UNKNOWN_PARAMETER:
                raise
            return False
        if not log.entry(2):
            yield from self.abort_quietly(name)
        return True

    def set(self, values: Mapping[str, Value]) -> Steps[Log]:
        """Command 2 is the first of `values`. A refused one does not stop the others."""
        return (yield from self.run(self.fresh_name(), [set_command(*pair) for pair in values.items()]))

    def abort(self, what: str, name: str = "") -> Steps[None]:
        command = abort_command(what, name)
        check((yield from self.run(self.fresh_name(), [command])), command)

    def abort_quietly(self, job: str) -> Steps[bool]:
        """False if the machine has no such job. Vendors say so in codes of their own, too."""
        try:
            yield from self.abort("JOB", job)
        except Refused as refusal:
            if refusal.fault.code is not Code.NOT_ACTIVE and not refusal.fault.is_vendors:
                raise
            return False
        return True

    def fresh_name(self) -> str:
        """Each job has its own files, so that a late answer to one is never taken for the next one's."""
        name = f"{self.sessions.name}{next(self._serials) % 100:02}"
        self._clear(name)
        return name

    def job(self, name: str, *commands: str) -> bytes:
        return self.sessions.encode(self.spelling.job(name, f"{name}.log", commands))

    def run(self, name: str, commands: Sequence[str]) -> Steps[Log]:
        """A job that ends by itself. The log has a fault, or an entry for each command."""
        yield from self._submit(name, self.job(name, *commands))
        log = yield from self.outcome(f"{name}.log", len(commands) + 1, self.settings.timeout)
        if not log.fault and not log.entry(len(commands) + 1):
            yield from self._give_up(name, commands[0].split()[0])
        return log

    def start(self, name: str, job: bytes) -> Steps[Log]:
        """A job that goes on. Its command is acknowledged at once or at its end, so only a fault counts."""
        yield from self._submit(name, job)
        log = yield from self.outcome(f"{name}.log", 2, self.settings.settle)
        return check(log, f"job {name}")

    def execute(self, job_file: str) -> Steps[None]:
        yield from self._session_command(self.spelling.execute(job_file), f"EXECUTE {job_file}", again=True)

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

    def text(self, file: str) -> str | None:
        """None if the file is not there, or cannot be read yet."""
        try:
            return lenient_text(self.share.read(file, self.settings.max_file_size), self.encoding)
        except (Missing, Held):
            return None

    def transcript(self) -> Transcript:
        """The latest job's request and file, and the machine's answer and log."""
        request, answer = self.sessions.latest
        job, log = (self.text(f"{self._latest_job}.{extension}") or "" for extension in ("job", "log"))
        return Transcript(f"{request}{EOL}{job}", f"{answer}{EOL}{log}")

    def sweep(self) -> None:
        """Clear what our own earlier exchanges have left. Call it only between exchanges."""
        self.sessions.sweep()
        name = re.escape(self.sessions.name)
        ours = re.compile(rf"{name}[0-9]{{2}}\.\w+|~{name}\w\w?\.\w+\.\$fbc", re.IGNORECASE)
        for entry in self.share.list("", f"*{self.sessions.name}*"):
            if ours.fullmatch(entry.name):
                self._remove(entry.name, entry.is_folder)

    def _clear(self, name: str) -> None:
        for entry in self.share.list("", f"{name}.*"):
            self._remove(entry.name, entry.is_folder)

    def _remove(self, path: str, is_folder: bool) -> None:
        with contextlib.suppress(Held, Missing):
            if not is_folder:
                self.share.remove(path)
                return
            for entry in self.share.list(path) if len(checked(path)) < 16 else ():
                self._remove(f"{path}/{entry.name}", entry.is_folder)
            self.share.remove_folder(path)

    def _submit(self, name: str, job: bytes) -> Steps[None]:
        self._latest_job = name
        with contextlib.suppress(Held):
            self.share.remove(f"{name}.log")
        # 3.10.3 ends a job whose file is deleted, so the file of one that may be running stays as it is.
        if self.text(f"{name}.job") != lenient_text(job, self.encoding):
            self.share.publish(f"{name}.job", job)
        yield from self.execute(f"{name}.job")

    def _session_command(self, command: str, what: str, *, again: bool) -> Steps[None]:
        fault = (yield from self.sessions.ask(command)).fault
        if fault and fault.code is Code.STARTED:
            self.restarted = self.sessions.latest
            fault = (yield from self.sessions.ask(command)).fault if again else None
        if fault and fault.number:  # 00000000 is "no error"
            raise Refused(what, fault)

    def _fetch(
        self, verb: str, command: Callable[[str, str], str], whole: Callable[[str], bool] = bool
    ) -> Steps[str]:
        """The text that a job writes. The log may say PROCESSED before it is there, or never."""
        name = self.fresh_name()
        yield from self._submit(name, self.job(name, command(name, f"{name}.dat")))
        deadline = self._now() + self.settings.timeout
        still = Stillness(self._now)
        while True:
            said = self.text(f"{name}.log") or ""
            text = (self.text(f"{name}.dat") or "").rstrip("\x00")
            quiet = still.seconds((said, text))
            settled = quiet >= self.settings.settle
            done = check(read_log(said, finished=settled), verb).entry(2)
            ended = done and text.endswith(("\r", "\n", ";")) and quiet >= _GLANCE
            if ((ended or settled) and whole(text)) or (done and text and self._now() >= deadline):
                return text
            if self._now() >= deadline:
                yield from self._give_up(name, verb)
            yield

    def _give_up(self, name: str, verb: str) -> Steps[None]:
        with contextlib.suppress(PeerError):
            yield from self.abort_quietly(name)
        raise Unfinished(
            f"the machine accepted {printable(verb)} and did not finish it in {self.settings.timeout:g} s. "
            "Check the machine before you repeat it, or raise TIMEOUT."
        )


class Unfinished(NoAnswer):
    """The session was answered, and the job gave no result."""


def check(log: Log, what: str) -> Log:
    if log.fault:
        raise Refused(what, log.fault)
    return log
