"""Those whom fbc serves. Each keeps its own ledger, and reads files without any reader of fbc's.

`step` never waits. An OSError leaves a peer where it was, so the next step tries again.
"""

import json
import re
import time
from pathlib import Path

from benchmarks.soak.process import check

_JOB = (Path(__file__).parents[2] / "samples/oma/single-vision.fil").read_text()


def put(path, text):
    part = path.with_name("peer.part")
    part.write_text(text)
    part.replace(path)


def take(path):
    """By a rename, so that a second file of this name is never deleted unseen."""
    taken = path.with_name("peer.taken")
    path.rename(taken)
    text = taken.read_text("latin-1")
    taken.unlink()
    return text


def records(text):
    return dict(line.split("=", 1) for line in text.splitlines() if "=" in line)


def cycle_time(shot):
    return 5 + shot * 7919 % 1000 / 8


class Machine:
    """A press's own software, behind the file driver."""

    def __init__(self, folder):
        self.values, self.orders = folder / "values", folder / "orders"
        self.values.mkdir(parents=True)
        self.orders.mkdir()
        self.interval = 0.1
        self.shots = 0
        self.applied = []
        self._told = 0
        self._next_shot = 0.0

    def step(self, working):
        for path in sorted(self.orders.glob("*.json")):
            order = json.loads(take(path))
            self.applied.append(order["values"]["SetCntCyc"])
            self._tell(answers=[{"order": order["order"], "result": "confirmed"}])
        if working and time.monotonic() >= self._next_shot:
            self._next_shot = time.monotonic() + self.interval
            self.shoot()

    def shoot(self, times=1):
        for _ in range(times):
            self.shots += 1
            self._tell(shot=True, values={"ActCntCyc": self.shots, "ActTimCyc": cycle_time(self.shots)})

    def _tell(self, **snapshot):
        self._told += 1
        put(self.values / f"{self._told}.json", json.dumps(snapshot))


class Host:
    """A second host beside the collector. It sends one SET after another, and never repeats one."""

    def __init__(self, folder):
        self.request, self.answer = folder / "SESS0009.REQ", folder / "SESS0009.RSP"
        self.folder = folder
        self.interval = 0.2
        self.sent = 0
        self.answered = 0
        self.done = 0
        self.may_be_refused = False
        self.refused = []
        """With code 3, since the job's log could not be written. These must not be applied."""
        self._next_set = 0.0

    def step(self, working):
        if self.answer.exists():
            text = take(self.answer)
            self.answered += 1
            check(self.answered == self.sent, f"a second answer in {self.folder}: {text!r}")
            if self.may_be_refused and text.startswith(f"{self.sent:08} ERROR 05 00000003 "):
                self.refused.append(self.sent)
                self.done += 1
            else:
                check(text == f"{self.sent:08} PROCESSED;\n", f"SET {self.sent} was answered {text!r}")
        if self.done < self.answered:
            self._read_log()
        idle = self.done == self.sent and not self.request.exists()
        if working and idle and time.monotonic() >= self._next_set:
            self._next_set = time.monotonic() + self.interval
            number = self.sent + 1
            put(self.folder / "set.job", f'JOB s{number} RESPONSE "set.log";\nSET SetCntCyc {number};\n')
            put(self.request, f'{number:08} EXECUTE "set.job";\n')
            self.sent = number

    def _read_log(self):
        text = (self.folder / "set.log").read_text("latin-1")
        outcomes = re.findall(r"^COMMAND (\d) PROCESSED .*;$", text, re.M)
        check(outcomes == ["1", "2"][: text.count("\n")] != [], f"SET {self.sent} was logged as {text!r}")
        if len(outcomes) == 2:
            self.done += 1


class Lab:
    """Orders designs that are billed: by turns as a job in the lms's inbox, and as a bare request."""

    def __init__(self, folder):
        self.folder = folder
        self.interval = 0.5
        self.ordered = 0
        self.waiting = set()
        self.tokens = {}
        self._next_job = 0.0

    def step(self, working):
        for path in (*self.folder.glob("lms/D*.LMS"), *self.folder.glob("inbox/*/*.FIL")):
            self._receive(path.stem, records(take(path)))
        if working and len(self.waiting) < 4 and time.monotonic() >= self._next_job:
            self._next_job = time.monotonic() + self.interval
            self.order(put, bare=self.ordered % 2)

    def order(self, write, *, bare):
        job = f"{'D' if bare else 'J'}{self.ordered}"
        path = self.folder / (f"lds/{job}.LDS" if bare else f"inbox/{job}.FIL")
        write(path, request(job, "LDS" if bare else "FIL"))
        self.ordered += 1
        self.waiting.add(job)

    def _receive(self, job, answer):
        check(job in self.waiting, f"a second answer for job {job} in {self.folder}")
        found = answer.get("JOB"), answer.get("STATUS", answer.get("_FBCSTATUS")), answer.get("CLICKS")
        check(found == (job, "0", "B"), f"job {job} has JOB, STATUS and CLICKS {found}")
        surface = self.folder / "sdf" / re.split(r"[\\/]", answer["LDPATH"])[-1]
        check(surface.exists(), f"job {job} was answered before its surface was there")
        _check_surface(job, surface.read_text("latin-1"))
        self.waiting.remove(job)
        self.tokens[job] = answer["TOKEN"]
        surface.unlink()


def request(job, kind):
    return _JOB.replace("REQ=FIL\nJOB=SV1001\n", f"REQ={kind}\nJOB={job}\nTOKEN=?\n")


def _check_surface(job, text):
    sizes = re.findall(r"^SURFMT=[^;]*;[^;]*;[^;]*;(\d+);(\d+)", text, re.M)
    heights = sum(line.count(";") + 1 for line in text.splitlines() if line.startswith("ZZ="))
    whole = len(sizes) == 2 and heights == sum(int(x) * int(y) for x, y in sizes) and text.endswith("\n")
    check(whole and records(text)["JOB"] == job, f"the surface of job {job} is torn, or another job's")
