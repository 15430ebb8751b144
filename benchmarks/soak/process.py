"""One `fbc run` through all its restarts, and what can be seen of it from outside."""

import json
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import psutil


class Broken(Exception):
    """An invariant does not hold."""


class NotHere(Exception):
    """This computer lacks what a scenario needs."""


def check(holds, message):
    if not holds:
        raise Broken(message)


@dataclass(frozen=True)
class Said:
    """A line of the log. `station` is the process's name where the line is no station's."""

    station: str
    level: str
    message: str


@dataclass(frozen=True)
class Usage:
    megabytes: float
    threads: int
    descriptors: int

    def __str__(self):
        return f"{self.megabytes:.0f} MB, {self.threads} threads, {self.descriptors} descriptors"


class Fbc:
    def __init__(self, home: Path, state: Path, sections: str):
        self.name = home.name
        self.home = home
        self.state = state
        self.launcher = ["-m", "fbc"]
        self.environment = {}
        self.process = None
        self.running = False
        """It has said so since its last start."""
        self.log = []
        home.mkdir(exist_ok=True)
        (home / "fbc.ini").write_text(f"[FBC]\nSTATEPATH={state}\nLOGFORMAT=json\n{sections}")
        self._log_path = home / "fbc.log"
        self._read = 0

    def start(self):
        self.listen()
        self.running = False
        with self._log_path.open("ab") as log:
            self.process = subprocess.Popen(
                [sys.executable, *self.launcher, "run", "fbc.ini"],
                cwd=self.home,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env={**os.environ, **self.environment},
            )

    def kill(self):
        process, self.process = self.process, None
        if process:
            process.kill()
            process.wait()

    def stop(self):
        process, self.process = self.process, None
        process.terminate()
        try:
            check(process.wait(30) == 0, f"{self.name} ended with status {process.returncode}")
        finally:
            process.kill()

    def listen(self):
        """Take in what it has logged."""
        if not self._log_path.exists():
            return
        with self._log_path.open("rb") as file:
            file.seek(self._read)
            whole = b"".join(line for line in file if line.endswith(b"\n"))
        self._read += len(whole)
        for text in whole.decode().splitlines():
            line = json.loads(text) if text.startswith("{") else {"level": "error", "message": text}
            check("traceback" not in line, f"{self.name} logged {line.get('traceback')}")
            self.log.append(Said(line.get("station") or self.name, line["level"], line["message"]))
            self.running = self.running or " is running " in line["message"]

    def faults(self):
        """What `fbc status` would show as wrong."""
        stations = json.loads((self.state / "status.json").read_text())["stations"]
        return {station["name"]: station["faults"] for station in stations if station["faults"]}

    def usage(self):
        process = psutil.Process(self.process.pid)
        return Usage(process.memory_info().rss / 1e6, process.num_threads(), process.num_fds())
