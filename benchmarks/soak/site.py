"""A plant and a lab under load: two fbc processes, their folders and their peers."""

import contextlib
import json
import re
import sqlite3
import time
from collections import Counter
from pathlib import Path

from benchmarks.soak.peers import Host, Lab, Machine, cycle_time
from benchmarks.soak.process import Broken, Fbc, check
from tests.support.samba import Folder, Samba

FOLDERS = ("press", "lds", "lms", "sdf", "inbox")
_SECOND_CALL = "no JOB FBC0 is running"
"""A collector whose CONNECT gets no answer also aborts a job that does not exist. The responder logs it."""
_TEMPORARY = re.compile(r".*\.\$.*|.*\.taken|.*\.unused|SESS\d+\..*")
_ROWS = "SELECT {} FROM entries JOIN streams ON streams.id = stream WHERE name = ? AND kind = ?"


class Cell:
    """Four stations at one folder: a responder and its collector, an lds and its lms."""

    def __init__(self, name, folder: Folder, home: Path):
        self.name = name
        self.folder = folder
        self.stations = [f"{role}_{name}" for role in ("PRESS", "HOST", "DESIGN", "LAB")]
        self.make_folders()
        self.machine = Machine(home / f"software-{name}")
        self.host = Host(folder.path / "press")
        self.lab = Lab(folder.path)
        self.working = False
        self.lost = range(0)
        """The shots that a scenario has made fbc drop."""

    def make_folders(self):
        for name in FOLDERS:
            (self.folder.path / name).mkdir(parents=True)

    def sections(self, keys):
        """By role. `keys` has further lines, by role or for `all`."""
        root = self.folder.spelling
        lab = f"LDSPATH={root}/lds\nLMSPATH={root}/lms\nSDFPATH={root}/sdf\nCURVEUNITS=tind\n"
        own = {
            "responder": f"SESSIONPATH={root}/press\nDRIVER=file\nVALUESPATH={self.machine.values}\n"
            f"ORDERSPATH={self.machine.orders}\nWRITABLE=yes\nRESUME=yes\n",
            "collector": f"SESSIONPATH={root}/press\nPARAMETERS=DATE, TIME, COUNT, ActCntCyc, ActTimCyc\n"
            "JOBNAME=fbc\nROTATESIZE=512\n",
            "lds": f"{lab}MATRIXSTEP=2\n",
            "lms": f"{lab}INBOXPATH={root}/inbox\nTIMEOUT=5 min\n",
        }
        common = f"{self.folder.login}SETTLE=0.3\nSMBTIMEOUT=4\n{keys.get('all', '')}\n"
        return {
            role: f"[{station}]\nROLE={role}\n{lines}{common}{keys.get(role, '')}\n"
            for station, (role, lines) in zip(self.stations, own.items(), strict=True)
        }

    def step(self):
        for peer in (self.machine, self.host, self.lab):
            with contextlib.suppress(OSError):  # The faults hit them too.
                peer.step(self.working)

    def leftovers(self):
        paths = [*self.folder.path.rglob("*"), *self.machine.values.iterdir(), *self.machine.orders.iterdir()]
        return [str(path) for path in paths if _TEMPORARY.fullmatch(path.name) or path.suffix == ".json"]


class Site:
    """The process `machines` has the responders and the lds stations; `office` has their counterparts."""

    def __init__(self, home: Path):
        self.home = home
        self.cells = []
        self.processes = []
        self.chores = []
        """Each is called at every step."""
        self.held = contextlib.ExitStack()
        self._samba = None
        self._marks = {}

    def close(self):
        for process in self.processes:
            process.kill()
        self.held.close()

    @property
    def samba(self):
        self._samba = self._samba or self.new_samba()
        return self._samba

    def new_samba(self):
        return self.held.enter_context(contextlib.closing(Samba()))

    def local(self, name="LOCAL", within=None):
        path = (within or self.home) / name.lower()
        return self._add(name, Folder(path, str(path)))

    def smb(self, name="SMB", server=None, within="."):
        return self._add(name, (server or self.samba).folder(str(Path(within, name.lower()))))

    def _add(self, name, folder):
        self.cells.append(Cell(name, folder, self.home))
        return self.cells[-1]

    def configure(self, *, states=None, second_lds=False, **keys):
        def process(name, roles):
            text = "".join(cell.sections(keys)[role] for cell in self.cells for role in roles)
            return Fbc(self.home / name, (states or self.home) / f"{name}-state", text)

        self.machines = process("machines", ["responder", "lds"])
        self.office = process("office", ["collector", "lms", *["lds"] * second_lds])
        self.processes = [self.machines, self.office]

    def start(self, **options):
        """Returns when every kind of work has gone through."""
        if not self.processes:
            self.configure(**options)
        self.launch()
        for cell in self.cells:
            self.until(lambda cell=cell: self.said("armed job", cell.stations[1]), "the report to be armed")
            cell.working = True
        self.flows()
        self.mark()

    def launch(self):
        for process in self.processes:
            process.start()
            self.until(lambda process=process: process.running, f"{process.name} to start")

    # Time

    def step(self):
        for cell in self.cells:
            cell.step()
        for chore in self.chores:
            chore()
        for process in self.processes:
            process.listen()
            check(not process.process or process.process.poll() is None, f"{process.name} ended by itself")
        time.sleep(0.02)

    def run(self, seconds):
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() >= end, "", seconds + 60)

    def until(self, condition, what, timeout=60):
        """`what` may be a function, to describe how things stand at the end."""
        deadline = time.monotonic() + timeout
        while not condition():
            if time.monotonic() > deadline:
                raise Broken(f"waited {timeout} s for {what() if callable(what) else what}")
            self.step()

    # Progress

    def stored(self, cell, kind="row", what="data"):
        found = _query(self.office.state / "store.db", _ROWS.format(what), cell.stations[1], kind)
        return [value for (value,) in found]

    def progress(self, cell):
        return self.stored(cell, what="count(*)")[0], cell.host.done, len(cell.lab.tokens)

    def flows(self, *cells, timeout=60):
        """Wait until rows, SETs and designs that begin from now have gone all the way."""
        begun = {
            cell: (cell.machine.shots - len(cell.lost), cell.host.sent, cell.lab.ordered + 1)
            for cell in cells or self.cells
        }
        for cell, before in begun.items():
            self.until(
                lambda cell=cell, before=before: all(map(int.__gt__, self.progress(cell), before)),
                lambda cell=cell, before=before: (
                    f"rows, SETs and designs of {cell.name} to pass {before}; they are {self.progress(cell)}"
                ),
                timeout,
            )

    def drain(self):
        """Begin nothing more, and wait for all that was begun."""

        def owed():
            begun = {c: (c.machine.shots - len(c.lost), c.host.sent, c.lab.ordered) for c in self.cells}
            return {
                cell.name: (self.progress(cell), wanted)
                for cell, wanted in begun.items()
                if any(map(int.__lt__, self.progress(cell), wanted))
            }

        for cell in self.cells:
            cell.working = False
        self.until(lambda: not owed(), lambda: f"all rows, SETs and designs (done, begun): {owed()}")

    def resume(self):
        for cell in self.cells:
            cell.working = True

    # The log

    def mark(self):
        """From here on, the log counts."""
        self._marks = {process: len(process.log) for process in self.processes}

    def log(self):
        return [line for process in self.processes for line in process.log[self._marks.get(process, 0) :]]

    def said(self, pattern, station=None):
        return [
            line
            for line in self.log()
            if station in (None, line.station)
            and re.search(pattern, line.message)
            and not line.message.startswith("over: ")
        ]

    def hears(self, pattern, stations):
        for station in stations:
            self.until(lambda s=station: self.said(pattern, s), f"{station} to log /{pattern}/")

    def healed(self):
        self.flows()
        self.until(lambda: not self._faults(), lambda: f"these faults to heal: {self._faults()}")

    def logged_once(self, cause, stations, *, also=None):
        """Each of `stations` named the cause once, and no one complained of anything but it and `also`."""
        for station in stations:
            lines = self.said(cause, station)
            check(len(lines) == 1, f"{station} logged /{cause}/ {len(lines)} times: {lines[:4]}")
        serious = (line for line in self.log() if line.level != "info")
        complaints = Counter(line for line in serious if _SECOND_CALL not in line.message)
        for line, times in complaints.items():
            expected = re.search(cause, line.message) or (also and re.search(also, line.message))
            check(expected, f"an unexpected line in the log: {line}")
            check(times == 1, f"logged {times} times: {line}")
        self.mark()

    def _faults(self):
        return {name: faults for process in self.processes for name, faults in process.faults().items()}

    # The ledgers

    def audit(self):
        """Compare what fbc has stored and done with what the peers know. Returns the totals."""
        self.drain()
        self.until(lambda: not self._leftovers(), lambda: f"these files to go: {self._leftovers()}")
        self.run(1)  # For a second answer to show.
        for cell in self.cells:
            self._audit_rows(cell)
            sent = [number for number in range(1, cell.host.sent + 1) if number not in cell.host.refused]
            check(
                cell.machine.applied == sent,
                f"SETs of {cell.name}: {_differences(cell.machine.applied, sent)}",
            )
            charges, answers = self._charges(cell), list(cell.lab.tokens.items())
            check(
                sorted(charges) == sorted(answers),
                f"charges of {cell.name}: {_differences(charges, answers)}",
            )
        rows, sets, designs = map(sum, zip(*map(self.progress, self.cells), strict=True))
        return f"{rows:,} rows, {sets:,} SETs, {designs:,} designs"

    def _leftovers(self):
        return [path for cell in self.cells for path in cell.leftovers()]

    def _audit_rows(self, cell):
        rows = [tuple(json.loads(data)[2:]) for data in self.stored(cell)]
        shots = [(n, n, cycle_time(n)) for n in range(1, cell.machine.shots + 1) if n not in cell.lost]
        check(rows == shots, f"rows of {cell.name}: {_differences(rows, shots)}")
        aside, gaps = self.stored(cell, "set-aside"), self.stored(cell, "gap")
        check(not aside, f"lines of {cell.name} were set aside: {aside[:3]}")
        check(len(gaps) == bool(cell.lost), f"gaps of {cell.name}: {gaps[:3]}")

    def _charges(self, cell):
        query = "SELECT value FROM journal WHERE station = ? AND key LIKE 'charge/%'"
        found = [_query(each.state / "state.db", query, cell.stations[2].lower()) for each in self.processes]
        charges = [json.loads(value) for rows in found for (value,) in rows]
        return [(charge["job"], charge["token"]) for charge in charges]


def _query(path, query, *arguments):
    if not path.exists():
        return []
    with contextlib.closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True, timeout=30)) as connection:
        return connection.execute(query, arguments).fetchall()


def _differences(found, wanted):
    missing, extra = Counter(wanted) - Counter(found), Counter(found) - Counter(wanted)
    return f"missing {list(missing)[:5]}, too many {list(extra)[:5]}" if missing or extra else "out of order"
