"""Scenarios in which a process dies, hangs, or runs on and on."""

import contextlib
import random
import re
import shutil
import time
from pathlib import Path

import psutil

from benchmarks.soak.peers import put, records, request, take
from benchmarks.soak.process import check

KILLS = 200

_ENGINE = """
import pathlib, runpy, subprocess, sys, time
if pathlib.Path(sys.argv[1]).stem.startswith("HANG"):
    subprocess.Popen(["sh", "-c", "trap '' TERM HUP; sleep 300 & sleep 300"])
    time.sleep(300)
runpy.run_path({calculate!r})
"""


def kills(site):
    """200 SIGKILLs: during the start, the recovery and the work; both processes design at each folder"""
    site.local(), site.smb()
    site.start(second_lds=True)
    chance, killed = random.Random(63), 0
    before = [site.progress(cell) for cell in site.cells]
    lives = {process: _life(site, process, chance) for process in site.processes}
    while killed < KILLS:
        site.step()
        for process in site.processes:
            if killed < KILLS and not next(lives[process], False):
                process.kill()
                process.start()
                killed += 1
                lives[process] = _life(site, process, chance)
    for cell, earlier in zip(site.cells, before, strict=True):
        done = [now - then for now, then in zip(site.progress(cell), earlier, strict=True)]
        check(min(done) >= KILLS / 10, f"too little was done at {cell.name} between the kills: {done}")
    site.healed()
    return f"{killed} kills"


def _life(site, process, chance):
    """Yields for as long as the process is to live. It goes by progress, since computers differ in speed."""
    cell, phase = chance.choice(site.cells), chance.choice(["start", "recovery", "work", "work", "work"])
    began = time.monotonic()

    def progress():
        return cell.host.done if process is site.machines else site.progress(cell)[0]

    def waiting():
        check(time.monotonic() < began + 120, f"{process.name} does no work at {cell.name} after a kill")
        return True

    while phase != "start" and not process.running:
        yield waiting()
    done = progress()
    while phase == "work" and progress() == done:
        yield waiting()
    end = time.monotonic() + chance.uniform(0, 0.5 if phase == "work" else 1)
    while time.monotonic() < end:
        yield True


def engine(site):
    """an engine that hangs with children of its own: until its time-out, and until fbc is killed"""
    cell = site.local()
    calculate = Path(__file__).parents[2] / "samples/oma/engines/calculate.py"
    (site.home / "engine.py").write_text(_ENGINE.format(calculate=str(calculate)))
    cell.lab.interval = 2
    site.start(
        lds=f"ENGINE=command\nCOMMAND={{python}} {site.home}/engine.py {{request}} {{outdir}}\nTIMEOUT=8"
    )
    for job in ("HANG1", "HANG2"):
        put(cell.folder.path / f"lds/{job}.LDS", request(job, "LDS"))
        family = _family(site, job)
        if job == "HANG2":
            site.machines.kill()
            _ends(site, family, "fbc was killed")
            site.machines.start()
            family = _family(site, job)
        answer = cell.folder.path / f"lms/{job}.LMS"
        site.until(answer.exists, f"an answer to {job}")
        status = records(take(answer))["STATUS"]
        check(re.match("8;.*time-out", status), f"{job} got STATUS={status}")
        _ends(site, family, "its time-out")
        site.healed()
        site.logged_once(f"{job}.*time-out", ["DESIGN_LOCAL"])


def _family(site, job):
    """The hanging program with its children and grandchildren, once they are all there."""

    def found():
        for child in psutil.Process(site.machines.process.pid).children():
            with contextlib.suppress(psutil.NoSuchProcess):
                if job in " ".join(child.cmdline()) and len(family := child.children(recursive=True)) >= 2:
                    return [child, *family]
        return None

    site.until(found, f"the engine to hang at {job}")
    family = found()
    site.held.callback(_end, family)
    return family


def _living(family):
    def lives(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        return False

    return [process for process in family if lives(process)]


def _ends(site, family, after):
    site.until(lambda: not _living(family), lambda: f"{_living(family)} to end after {after}", 5)


def _end(family):
    for process in _living(family):
        process.kill()


def flat(site):
    """memory, threads and descriptors through eight rounds of load, smbd restarts and replaced folders"""
    local, _ = site.local(), site.smb()
    site.start()
    usages = []
    for _ in range(8):
        for cell in site.cells:
            cell.machine.shoot(400)
            cell.host.interval, cell.lab.interval = 0.05, 0.1
        site.run(1)
        site.samba.stop()
        site.samba.start()
        site.flows()
        site.drain()
        shutil.rmtree(local.folder.path)
        local.make_folders()
        site.resume()
        site.flows()
        usages.append([process.usage() for process in site.processes])
    notes = []
    for process, (_, *rounds) in zip(site.processes, zip(*usages, strict=True), strict=True):
        # The least of three rounds: a sample may catch a file that is open just then.
        for what, slack in (("megabytes", 5), ("threads", 1), ("descriptors", 1)):
            values = [getattr(usage, what) for usage in rounds]
            check(min(values[-3:]) <= min(values[:3]) + slack, f"{what} of {process.name} grow: {values}")
        notes.append(f"{process.name} from {rounds[0]} to {rounds[-1]}")
    return "; ".join(notes)
