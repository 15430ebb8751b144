"""The other side of a lens exchange, written without fbc's own reader."""

import contextlib
import json
import re
import sqlite3

RX = {"SPH": "-2.00;-1.50", "CYL": "-0.50;0", "AX": "20;0", "FRNT": "4;4", "LIND": "1.5;1.5", "DIA": "70;70"}
FOLDERS = "LDSPATH=lds\nLMSPATH=lms\nSDFPATH=sdf\n"
DESIGN = f"[DESIGN]\nROLE=lds\n{FOLDERS}MATRIXSTEP=5\n"
RELAY = "ENGINE=relay\nRELAYLDSPATH=vendor/lds\nRELAYLMSPATH=vendor/lms\nRELAYSDFPATH=vendor/sdf\n"
FLAT = "SURFMT=1;{};B;3;3;70;70\r\n" + "ZZ=0.000;0.000;0.000\r\n" * 3


def oma(kind, job, **records):
    """A value of None leaves its record out."""
    given = {"REQ": kind, "JOB": job, **records}
    return "".join(f"{label}={value}\r\n" for label, value in given.items() if value is not None).encode()


def request(job="1", kind="LDS", **records):
    return oma(kind, job, **RX | records)


def surface(job, sides="RL"):
    return oma("SDF", job) + "".join(FLAT.format(side) for side in sides).encode()


def lines(source):
    data = source if isinstance(source, bytes) else source.read_bytes()
    return data.decode("latin-1").splitlines()


def values(source, label):
    return [line.partition("=")[2] for line in lines(source) if line.startswith(f"{label}=")]


def records(source):
    return dict(line.partition("=")[::2] for line in lines(source))


def make(root, *folders):
    for folder in folders or ("lds", "lms", "sdf"):
        (root / folder).mkdir(parents=True, exist_ok=True)


def drop(path, data):
    temporary = path.with_suffix(".tmp")
    temporary.write_bytes(data)
    temporary.replace(path)


def names(folder):
    return sorted(path.name for path in folder.iterdir() if path.is_file() and path.suffix != ".LDI")


def leftovers(root):
    return [str(path.relative_to(root)) for path in root.rglob("*$*")]


def ask(rig, data, stem="1", folder="."):
    """Drops a request, and takes its answer away as a lab's system would."""
    drop(rig.folder / folder / "lds" / f"{stem}.LDS", data)
    path = rig.folder / folder / "lms" / f"{stem}.LMS"
    rig.advance_until(path.exists)
    answer = path.read_bytes()
    path.unlink()
    return answer


def journal(root, prefix):
    with contextlib.closing(sqlite3.connect(root / "state" / "state.db")) as database:
        rows = database.execute("SELECT value FROM journal WHERE key LIKE ? ORDER BY key", (f"{prefix}%",))
        return [json.loads(value) for (value,) in rows]


class Vendor:
    """A design system that answers whenever `work` is called. It hands out the tokens T1, T2 and so on."""

    def __init__(self, root):
        make(root)
        self.root = root
        self.requests = []
        self.notices = []
        self.answer = self.design
        self._unanswered = []

    def take(self):
        for path in sorted((self.root / "lds").glob("*.LDS")):
            data = path.read_bytes()
            assert re.match(rb"REQ=\w+\r\nJOB=.*\r\n\Z", data, re.DOTALL), "a torn request"
            path.unlink()
            if records(data)["REQ"] == "INF":
                self.notices.append(data)
            else:
                self.requests.append(data)
                self._unanswered.append((path.stem, records(data)))

    def work(self):
        self.take()
        while self._unanswered:
            stem, asked = self._unanswered.pop(0)
            drop(self.root / "lms" / f"{stem}.LMS", self.answer(stem, asked))

    def design(self, stem, asked, **more):
        if asked["REQ"] == "BRS":
            return oma("BAS", asked["JOB"], STATUS=0, MINFRT="3;3", MAXFRT="6;6", OPTFRNT="4.5;4.5")
        drop(self.root / "sdf" / f"{stem}.SDF", surface(asked["JOB"]))
        token = f"T{len(self.requests)}" if asked.get("TOKEN") == "?" else asked.get("TOKEN")
        results = {"STATUS": 0, "TOKEN": token, "CLICKS": "B", "CRIB": "62;62", "LDSPH": asked.get("SPH")}
        return oma("LMS", asked["JOB"], **results | {"LDPATH": rf"D:\out\{stem}.SDF"} | more)


def before_each_operation(rig, action):
    """The other side is as quick as can be: it acts between any two of our operations."""
    operation = rig.faults.operation

    def interleaved(*arguments):
        action()
        return operation(*arguments)

    rig.faults.operation = interleaved
