"""A scripted moulding machine that shares no code with fbc. Each attribute is one misbehaviour."""

import contextlib
import re
import threading
from dataclasses import dataclass
from datetime import datetime, timedelta

from fbc.sinks.store import Store

TOKENS = {
    "ActCntCyc": "N", "ActTimCyc": "N", "SetTimCyc": "N", "ActTimFill[1]": "N", "ActTimPlst[1]": "N",
    "ActTmpBrlZn[1,1]": "N", "ActTmpBrlZn[1,2]": "N", "ActStsMach": "A", "SetDescPrt": "A", "@Lot": "A",
}  # fmt: skip
PSEUDO = ("DATE", "TIME", "COUNT")


@dataclass
class Running:
    kind: str
    file: str
    tokens: list
    count: int = 0


class Press:
    def __init__(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.time = datetime(2026, 3, 2, 6, 0)
        self.values = {
            "ActCntCyc": 0,
            "ActTimCyc": 12.5,
            "ActStsMach": "0A000",
            "SetDescPrt": '"Lid"',
            "@Lot": "007",
        }
        self.tokens = dict(TOKENS)
        self.running = {}
        self.requests, self.jobs, self.alarms = [], [], []
        self.recorded = []
        """The ActCntCyc of each shot that a report has taken."""
        self.on = True
        self.offline = False
        self.just_started = False
        self.extension = "RSP"
        self.identifier = None
        """Answer with this identifier instead of the request's."""
        self.answer_delay = 0
        """Steps between deleting a request and answering it."""
        self.acknowledges_at_start = False
        self.duplicate = None
        """The code for a duplicate job, if not the standard's."""
        self.lists = "true"
        """The Active lists of GETINFO: true, empty or none."""
        self.has_getid = True
        self.unlisted = ()
        """Tokens that it knows and GETID leaves out."""
        self.refuses = {}
        """Error codes by the first word of a command or the type of an event."""
        self.lists_alarms_once = False
        self.log_chatter = ""
        self.code_page = "1252"
        self.dataset = b"SetTimCyc 12.5\r\n"
        self._late = []

    def drive(self, clock, pace=0.25):
        def tick():
            self.step()
            clock.call_at(clock.monotonic() + pace, tick)

        clock.call_at(clock.monotonic() + pace, tick)
        return self

    @contextlib.contextmanager
    def in_thread(self):
        stop = threading.Event()

        def run():
            while not stop.wait(0.005):
                self.step()

        thread = threading.Thread(target=run)
        thread.start()
        try:
            yield self
        finally:
            stop.set()
            thread.join()

    def restart(self, *, announced):
        self.running, self.just_started = {}, announced

    @property
    def report(self):
        return next((job for job in self.running.values() if job.kind == "REPORT"), None)

    def commands(self, verb):
        return [
            command for job in self.jobs for command in job.split(";\r\n")[1:] if command.startswith(verb)
        ]

    def shot(self, number=1, *, file=None, header=True, lost=False):
        for _ in range(number):
            self.values["ActCntCyc"] += 1
            self.time += timedelta(seconds=12)
            if job := self.report:
                job.count += 1
                if not lost:
                    self.recorded.append(self.values["ActCntCyc"])
                    self.append(
                        file or job.file, self.row(job), ",".join(job.tokens) + "\r\n" if header else ""
                    )

    def row(self, job):
        now = {"DATE": f"{self.time:%Y%m%d}", "TIME": f"{self.time:%H:%M:%S}", "COUNT": job.count}
        return ",".join(str((self.values | now).get(token, 1.5)) for token in job.tokens) + "\r\n"

    def event(self, kind, rest):
        for job in self.running.values():
            if job.kind == kind:
                job.count += 1
                self.append(
                    job.file, f"{job.count},{self.time:%Y%m%d,%H:%M:%S},{self.values['ActCntCyc']},{rest}\r\n"
                )

    def append(self, name, text, header=""):
        with self.path(name).open("ab") as file:
            file.write(((header if not file.tell() else "") + text).encode(f"cp{self.code_page}"))

    def path(self, name):
        return self.folder / re.split(r"[\\/]", name.strip('"'))[-1]

    def step(self):
        late, self._late = self._late, []
        for steps, path, text in late:
            self._answer(steps - 1, path, text)
        for path in sorted(self.folder.glob("SESS*.REQ")) if self.on else ():
            with contextlib.suppress(FileNotFoundError):
                text = path.read_bytes().decode()
                self.requests.append((path.name, text))
                identifier, command = re.fullmatch(r"(\S{8}) (.*);\r\n", text).groups()
                identifier = identifier if self.identifier is None else self.identifier
                answer = f"{identifier} {self._session(command)};\r\n"
                self._answer(self.answer_delay, path.with_suffix(f".{self.extension}"), answer)
                path.unlink()

    def _answer(self, steps, path, text):
        if steps:
            self._late.append((steps, path, text))
        else:
            path.write_bytes(text.encode())

    def _session(self, command):
        if self.offline:
            return 'ERROR 05 00000006 "offline"'
        if command == "CONNECT":
            started, self.just_started = self.just_started, False
            return 'ERROR 05 00000004 "started"' if started else "PROCESSED"
        job = self.path(command.removeprefix("EXECUTE ")).read_bytes().decode("cp1252")
        self.jobs.append(job)
        head, *commands = job.removesuffix(";\r\n").split(";\r\n")
        _, name, _, log = head.split()
        lines = [f'{self.log_chatter}COMMAND 1 PROCESSED "JOB command" 20260302 06:00:00']
        for number, text in enumerate(commands, 2):
            code = self._command(name, text.split())
            if code:
                lines.append(f'COMMAND {number} ERROR 06 {code:08} "no" 20260302 06:00:00')
            elif code == 0 or self.acknowledges_at_start:
                lines.append(f'COMMAND {number} PROCESSED "done" 20260302 06:00:00')
        self.path(log).write_bytes("".join(f"{line}\r\n{self.log_chatter}" for line in lines).encode())
        return "PROCESSED"

    def _command(self, name, words):
        """0 when done, None while it runs, or an error code."""
        if code := self.refuses.get(words[0]) or self.refuses.get(words[2] if words[0] == "EVENT" else ""):
            return code
        return getattr(self, f"_{words[0].lower()}")(name, words[1:])

    def _report(self, name, words):
        tokens = [word.rstrip(",") for word in words[words.index("PARAMETERS") + 1 :]]
        if any(token not in self.tokens and token not in PSEUDO for token in tokens):
            return 6
        if name in self.running:
            return self.duplicate or 33
        job = Running("REPORT", words[words.index("START") - 1], tokens)
        if "APPEND" not in words:
            self.path(job.file).unlink(missing_ok=True)
        if "CYCLIC" in words:
            self.running[name] = job
            return None
        job.count = 1
        self.append(job.file, self.row(job).rstrip(), ",".join(tokens) + "\r\n")
        return 0

    def _event(self, name, words):
        if name in self.running:
            return self.duplicate or 34
        job = Running(words[1], words[words.index("START") - 1], [])
        if job.kind == "CURRENT_ALARMS" and self.lists_alarms_once:
            lines = (f'0,20260302,06:00:00,1,{number},"{text}"\r\n' for number, text in self.alarms)
            self.path(job.file).write_bytes("".join(lines).encode())
            return 0
        self.running[name] = job
        return None

    def _abort(self, _, words):
        if words[0] == "ALL":
            self.running = {}
            return 0
        return 0 if self.running.pop(words[1], None) else 36

    def _getinfo(self, _, words):
        shown = self.running if self.lists == "true" else {}
        reports = [f'"{name}" "{name}.job" {job.file}' for name, job in shown.items() if job.kind == "REPORT"]
        events = [
            f'"{n}" {job.kind} "{n}.job" {job.file}' for n, job in shown.items() if job.kind != "REPORT"
        ]
        text = f'MachVendor,\r\n\t"Scripted";\r\nCharDef,"{self.code_page}";\r\n'
        if self.lists != "none":
            text += "ActiveReports,\r\n{};\r\nActiveEvents,\r\n{};\r\n".format(
                *map("\r\n".join, (reports, events))
            )
        self.path(words[0]).write_bytes(text.encode())
        return 0

    def _getid(self, _, words):
        if not self.has_getid:
            return 23
        lines = (
            f'{token},{kind},5,0,0,"",""\r\n'
            for token, kind in self.tokens.items()
            if token not in self.unlisted
        )
        self.path(words[0]).write_bytes("".join(lines).encode())
        return 0

    def _set(self, _, words):
        if words[0] not in self.tokens:
            return 22
        self.values[words[0]] = " ".join(words[1:])
        return 0

    def _upload(self, _, words):
        if isinstance(self.dataset, bytes):
            self.path(words[0]).write_bytes(self.dataset)
        for name, data in self.dataset.items() if isinstance(self.dataset, dict) else ():
            (self.path(words[0]) / name).parent.mkdir(parents=True, exist_ok=True)
            (self.path(words[0]) / name).write_bytes(data)
        return 0

    def _download(self, _, words):
        path = self.path(words[0])
        files = {
            file.relative_to(path).as_posix(): file.read_bytes() for file in path.rglob("*") if file.is_file()
        }
        self.dataset = files or path.read_bytes()
        return 0


def collector_ini(*lines, parameters="DATE, TIME, COUNT, ActCntCyc, ActTimCyc"):
    keys = ["[PRESS]", "ROLE=collector", "SESSIONPATH=press", *lines]
    return "\n".join([*keys, *([f"PARAMETERS={parameters}"] if parameters else []), ""])


def armed(rig, *lines, quirks=None, **options):
    """A press in the rig's folder, whose collector has ordered all its jobs."""
    press = Press(rig.folder / "press").drive(rig.clock)
    vars(press).update(quirks or {})
    rig.start(collector_ini("JOBNAME=fbc", *lines, **options))
    rig.advance_until(lambda: rig.health().details.get("jobs") and not rig.station().busy())
    return press


def stored(folder, kind="row", station="PRESS"):
    store = Store.read_only(folder / "state")
    if store is None:
        return []
    with contextlib.closing(store):
        return list(store.select(station, kind).entries)


def column(folder, token, kind="row"):
    return [entry.values.get(token) for entry in stored(folder, kind)]
