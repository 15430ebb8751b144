"""A scripted moulding machine with the quirks of quirks.py. It shares no code with fbc.

It reaches its folder through five calls (see `Folder`), so it can stand behind FTP as well. It has no
clock: `step(now)` does what is due at `now`, in seconds from any start.
"""

import contextlib
import re
import threading
import time
from dataclasses import dataclass
from datetime import datetime, timedelta

from tests.support.quirks import Quirks

_SWITCHED_ON = datetime(2026, 3, 17, 6, 0)
_FIRST_SHOT = 7301
_SHORT_NAME = re.compile(r"[A-Z0-9_]{1,8}\.[A-Z0-9]{1,3}")
_PART_NAMES = {"1252": "Deckel grün", "936": "模具", "1251": "Крышка синяя"}
_ODD_TOKENS = ("30001", "@T(1)", "@a/b%", "@010A\\B.C")
_TEXTS = ("ActStsMach", "SetDescPrt", "@OrderNo")
_UNITS = {"ActTimCyc": "s", "SetTimCyc": "s", "ActTimFill[1]": "s", "ActTimPlst[1]": "s"}
_REFUSALS = {
    5: "syntax error",
    6: "unknown parameter",
    7: "too many",
    23: "not supported",
    33: "running",
    34: "running",
}
_DONE, _RUNS = "done", "runs"


class Folder:
    """The machine's session folder, on a local disk."""

    def __init__(self, path):
        path.mkdir(parents=True, exist_ok=True)
        self.path = path

    def list(self):
        return sorted(path.name for path in self.path.iterdir())

    def read(self, name):
        """None if the file is not there."""
        with contextlib.suppress(FileNotFoundError):
            return (self.path / name).read_bytes()
        return None

    def write(self, name, data):
        (self.path / name).write_bytes(data)

    def append(self, name, data):
        with (self.path / name).open("ab") as file:
            file.write(data)

    def delete(self, name):
        (self.path / name).unlink(missing_ok=True)


@dataclass
class Job:
    name: str
    log: str
    kind: str = ""
    file: str = ""
    tokens: tuple = ()
    rewrites: bool = False
    once: bool = False
    count: int = 0
    hung: bool = False


class Machine:
    def __init__(self, folder, quirks=None):
        self.folder = folder
        self.quirks = quirks or Quirks()
        self.on = True
        self.cycle_seconds = None
        """Set it to have `step` make the shots."""
        self.counter = _FIRST_SHOT - 1
        self.running = []
        self.written = {}
        """By ActCntCyc, the true values of each shot that went into a row with TIME and ActStsMach."""
        self.alarms_written = []
        self.commands = []
        """Every CONNECT, and the command of every job, as it came."""
        self.names_seen = set()
        self._just_started = False
        self._now = 0.0
        self._next_look = 0.0
        self._next_shot = None
        self._later = []

    @property
    def tokens(self):
        """Every token that GETID lists, in the order in which a host should ask for them."""
        return list(self._values())

    def drive(self, clock, pace=0.25):
        """Step by a clock that the test drives."""

        def tick():
            self.step(clock.monotonic())
            clock.call_at(clock.monotonic() + pace, tick)

        clock.call_at(clock.monotonic() + pace, tick)
        return self

    @contextlib.contextmanager
    def in_thread(self, pace=0.01):
        """Step in real time."""
        stop, start = threading.Event(), time.monotonic() - self._now

        def run():
            while not stop.wait(pace):
                self.step(time.monotonic() - start)

        thread = threading.Thread(target=run)
        thread.start()
        try:
            yield self
        finally:
            stop.set()
            thread.join()

    def step(self, now):
        self._now = now
        if not self.on:
            return
        for later in [later for later in self._later if later[0] <= now]:
            self._later.remove(later)
            later[1]()
        if self.cycle_seconds is None:
            self._next_shot = None
        elif self._next_shot is None or now >= self._next_shot:
            if self._next_shot is not None:
                self.shot()
            self._next_shot = now + self.cycle_seconds
        if now >= self._next_look:
            self._next_look = now + self.quirks.look_seconds
            self._look()

    def restart(self, *, announced):
        self.running, self._later, self._just_started = [], [], announced

    def shot(self):
        self.counter += 1
        for job in [job for job in self.running if job.kind == "REPORT"]:
            if job.once or not (job.hung or self.quirks.cyclic == "silent"):
                self._write_row(job)
            if job.once:
                self.running.remove(job)
                self._log(job, _DONE)

    def alarm(self, number):
        for job in [job for job in self.running if job.kind == "ALARMS"]:
            job.count += 1
            date, clock = self._date_and_time()
            line = f'{job.count},{date},{clock},{self.counter},1,{number},"Door open"\r\n'
            write = self.folder.write if job.rewrites else self.folder.append
            write(job.file, self._encode(line))
            if number not in self.alarms_written:
                self.alarms_written.append(number)

    # The session layer

    def _look(self):
        names = self.folder.list()
        self.names_seen.update(names)
        if self.quirks.short_names == "stuck" and not all(map(_SHORT_NAME.fullmatch, names)):
            return
        for name in names:
            request = re.fullmatch(r"SESS(\d{4})\.REQ", name)
            if request and self.quirks.first_session <= int(request[1]) < 4:
                self._take_request(name)

    def _take_request(self, name):
        text = (self.folder.read(name) or b"").decode("ascii")
        if not text.rstrip().endswith(";"):
            return
        identifier, verb, *rest = text.rstrip().rstrip(";").split()
        job = self._job_text(rest[0].strip('"')) if verb == "EXECUTE" else None
        command = job.split(";")[1].strip() if job else verb
        fate = getattr(self.quirks, command.split()[0].lower(), "")
        if fate == "left":
            return
        self.commands.append(command)
        if fate != "swallowed":
            answer = self._connect() if verb == "CONNECT" else self._execute(job)
            self.folder.write(name.replace(".REQ", ".RSP"), f"{identifier} {answer};\r\n".encode())
        self.folder.delete(name)

    def _job_text(self, file):
        """None if the machine cannot open the job or a file that it names."""
        text = (self.folder.read(file) or b"").decode(f"cp{self.quirks.code_page}")
        names = [file, *re.findall(r'"([^"]*)"', text)]
        if not text or (self.quirks.short_names and not all(map(_SHORT_NAME.fullmatch, names))):
            return None
        return text

    def _connect(self):
        if self.quirks.connect == "refused":
            return 'ERROR 05 00000002 "unknown command"'
        if self.quirks.connect == "busy":
            return 'ERROR 05 00000005 "busy"'
        started, self._just_started = self._just_started, False
        return 'ERROR 05 00000004 "started"' if started else "PROCESSED"

    def _execute(self, text):
        if text is None:
            return 'ERROR 05 00000003 "cannot open the file"'
        head, command = (part.split() for part in text.split(";")[:2])
        job = Job(head[1], head[3].strip('"'))
        self.folder.write(job.log, b'COMMAND 1 PROCESSED "JOB command" 20260317 06:00:00;\r\n')
        verb, words = command[0].lower(), [word.strip('"') for word in command[1:]]
        fate = getattr(self.quirks, verb, "")
        if fate == "silent":
            return "PROCESSED"
        outcome = 23 if fate == "refused" else getattr(self, f"_{verb}")(job, words)
        if verb == "report" and outcome in _REFUSALS and self.quirks.refusal_delay:
            self._log(job, _RUNS)
            self._after(self.quirks.refusal_delay, self._log, job, outcome)
        else:
            self._log(job, outcome)
        return "PROCESSED"

    def _after(self, seconds, action, *arguments):
        self._later.append((self._now + seconds, lambda: action(*arguments)))

    def _log(self, job, outcome):
        """`outcome` is _DONE, _RUNS, or the number of an error."""
        if outcome == _RUNS and not self.quirks.acknowledges_at_start:
            return
        if outcome in (_DONE, _RUNS):
            line = 'COMMAND 2 PROCESSED "ok" 20260317 06:00:00;'
        else:
            words = _REFUSALS.get(outcome, "not active")
            line = {
                "": f'COMMAND 2 ERROR 06 {outcome:08} "{words}" 20260317 06:00:00;',
                "vendor": f'COMMAND 2 ERROR 06 {outcome + 20000:08} "{words}" 20260317 06:00:00;',
                "bare": f'ERROR 06 {outcome:08} "{words}" 20260317 06:00:00;',
                "words": f"ERROR: {words}",
            }[self.quirks.errors]
        self.folder.append(job.log, f"{line}\r\n".encode())

    # The commands

    def _report(self, job, words):
        quirks = self.quirks
        tokens = (word.rstrip(",") for word in words[words.index("PARAMETERS") + 1 :])
        job.tokens = tuple(token for token in tokens if token != quirks.left_out_token)
        job.once = "CYCLIC" not in words or quirks.cyclic == "ignored"
        known = {"DATE", "TIME", "COUNT", *self.tokens} - {quirks.unknown_token}
        if "CYCLIC" in words and quirks.cyclic == "refused":
            return quirks.keyword_error
        if quirks.rewrite == "awaited" and "REWRITE" not in words:
            return _RUNS
        if sum(other.kind == "REPORT" for other in self.running) >= quirks.most_reports:
            return 7
        if refusal := self._open(job, "REPORT", words):
            return refusal
        if not known.issuperset(job.tokens):
            return 6
        if job.once and not quirks.one_row_waits_for_shot:
            self._write_row(job)
            return _DONE
        self.running.append(job)
        return _RUNS

    def _event(self, job, words):
        if refusal := self._open(job, words[1], words):
            return refusal
        self.running.append(job)
        return _RUNS

    def _open(self, job, kind, words):
        """Prepares the file of a report or an event log. Gives the number of an error, if there is one."""
        quirks = self.quirks
        job.kind, job.file = kind, words[words.index("START") - 1]
        job.rewrites = "REWRITE" in words or (quirks.rewrite == "always" and kind == "REPORT")
        if quirks.rewrite == "demanded" and "REWRITE" not in words:
            return quirks.keyword_error
        if "APPEND" in words and not quirks.append:
            return 5
        if not quirks.takes_name_twice and any(other.name == job.name for other in self.running):
            return 33 if kind == "REPORT" else 34
        if "APPEND" not in words:
            self.folder.delete(job.file)
        return None

    def _abort(self, _, words):
        ended = [job for job in self.running if job.name == words[1]]
        for job in ended[:1] if self.quirks.abort == "first" else ended:
            self.running.remove(job)
            self._log(job, _DONE)
        return _DONE if ended else 36

    def _getinfo(self, _, words):
        shown = self.running if self.quirks.lists_jobs else []
        reports = [f'"{job.name}" "JOB" "{job.log}"' for job in shown if job.kind == "REPORT"]
        events = [f'"{job.name}" "{job.kind}" "JOB" "{job.log}"' for job in shown if job.kind != "REPORT"]
        items = {
            "MachVendor": '"Quirky"',
            "CharDef": f'"{self.quirks.code_page}"',
            "MaxSessions": 4,
            "ActiveReports": " ".join(reports),
            "ActiveEvents": " ".join(events),
        }
        self.folder.write(words[0], "".join(f"{key},{item};\r\n" for key, item in items.items()).encode())
        return _DONE

    def _getid(self, job, words):
        lines = [
            f'{token},{"A,20,0" if token in _TEXTS else "N,7,2"},0,"","";\r\n'.encode()
            for token in self.tokens
        ]
        if not self.quirks.getid_pause:
            self.folder.write(words[0], b"".join(lines))
            return _DONE
        self.folder.write(words[0], b"".join(lines[:3]))
        self._after(self.quirks.getid_pause, self.folder.append, words[0], b"".join(lines[3:]))
        self._after(self.quirks.getid_pause, self._log, job, _DONE)
        return _RUNS

    # The rows

    def _values(self):
        """What is true of the latest shot. None is a value that the machine cannot show."""
        quirks, shot = self.quirks, self.counter
        values = {
            "ActCntCyc": shot,
            "ActTimCyc": None if quirks.overflows and shot % 3 == 0 else 12 + shot % 4 / 4,
            "SetTimCyc": 12.5,
            "ActTimFill[1]": 1.25,
            "ActTimPlst[1]": 3.75,
            "ActTmpBrlZn[1,2]": 230.5 + shot % 7,
            "ActStsMach": "00000" if shot % 2 else "0A000",
            "SetDescPrt": _PART_NAMES[quirks.code_page],
            "@OrderNo": "000123",
        }
        if quirks.odd_tokens:
            values |= {token: index + 0.5 for index, token in enumerate(_ODD_TOKENS)}
        return values | {f"@Setpoint{index}": 1000.25 + index for index in range(quirks.setpoints)}

    def _moment(self):
        return _SWITCHED_ON + timedelta(seconds=int(self._now))

    def _date_and_time(self):
        return self._moment().strftime(self.quirks.date_format), self._moment().strftime(
            self.quirks.time_format
        )

    def _write_row(self, job):
        job.count += 1
        values = self._values()
        date, clock = self._date_and_time()
        fields = {token: self._spelled(value) for token, value in values.items()}
        fields |= {"DATE": date, "TIME": clock, "COUNT": str(job.count)}
        if self.quirks.quotes == "all":
            fields = {token: f'"{field}"' for token, field in fields.items()}
        row = self._line(fields[token] for token in job.tokens)
        if job.rewrites or job.file not in self.folder.list():
            row = self._head(job.tokens) + row
        write = self.folder.write if job.rewrites else self.folder.append
        write(job.file, row)
        # A host also tries one-shot reports to learn from them. Only without CYCLIC are they its rows.
        if {"ActCntCyc", "ActStsMach", "TIME"} <= set(job.tokens) and (self.quirks.cyclic or not job.once):
            reported = {token: values[token] for token in job.tokens if token in values}
            self.written.setdefault(self.counter, reported)

    def _spelled(self, value):
        if value is None:
            return "****"
        if isinstance(value, str):
            return value if self.quirks.quotes else f'"{value}"'
        return str(value) if self.quirks.separator == "," else str(value).replace(".", ",")

    def _head(self, tokens):
        spellings = {"": str, "upper": str.upper, "lower": str.lower, "quoted": '"{}"'.format}
        if self.quirks.header == "none":
            return b""
        head = self._line(map(spellings[self.quirks.header], tokens))
        if self.quirks.units_row:
            head += self._line(_UNITS.get(token, "-") for token in tokens)
        return head

    def _line(self, fields):
        return self._encode(self.quirks.separator.join(fields) + "\r\n")

    def _encode(self, text):
        return text.encode(f"cp{self.quirks.code_page}")
