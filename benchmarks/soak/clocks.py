"""Scenarios in which the time changes, for the fbc processes only."""

import time
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path

from benchmarks.soak.peers import put
from benchmarks.soak.process import NotHere, check

# libfaketime 0.9.10 also shifts the monotonic deadline of Python's sleep, which then fails with EINVAL.
_LAUNCHER = (
    "import runpy, threading, time; time.sleep = threading.Event().wait; "
    "runpy.run_module('fbc', run_name='__main__')"
)
_TIMED = """JOB timed RESPONSE "timed.log";
REPORT timed "timed.dat" START IMMEDIATE STOP NEVER CYCLIC TIME 00:00:01 PARAMETERS DATE, TIME;
"""


class _Timed:
    """A report with a row each second."""

    def __init__(self, site, cell):
        folder = cell.folder.path / "press"
        self._site = site
        self._asked = time.monotonic()
        self._path = folder / "timed.dat"
        put(folder / "timed.job", _TIMED)
        put(folder / "SESS0008.REQ", '00000001 EXECUTE "timed.job";\n')
        site.until(lambda: not (folder / "SESS0008.REQ").exists(), "the timed report to start")
        (folder / "SESS0008.RSP").unlink()
        self._began = time.monotonic()

    def check(self, *steps):
        """It kept its pace, and its times follow the clock."""
        least = time.monotonic() - self._began
        self._site.until(lambda: len(self._lines()) >= least, f"{least:.0f} timed rows", 3)
        lines, seconds = self._lines(), time.monotonic() - self._asked
        check(len(lines) <= seconds + 1, f"{len(lines)} timed rows in {seconds:.1f} s")
        times = [datetime.strptime(line, "%Y%m%d,%H:%M:%S") for line in lines]
        jumps = [round((later - earlier) / timedelta(minutes=1)) * 60 for earlier, later in pairwise(times)]
        check([*filter(None, jumps)] == [*steps], f"the rows' times jump by {jumps}")
        span = (times[-1] - times[0]).total_seconds() - sum(steps)
        check(abs(span - (len(times) - 1)) <= 1, f"{len(times)} timed rows span {span} s")

    def _lines(self):
        return self._path.read_text().splitlines()[1:]


def clock(site):
    """the clock is set two days ahead, and then back to two hours before the true time"""
    library = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)
    if not library:
        raise NotHere("libfaketime is not installed")
    cell, offset = site.local(), site.home / "offset"
    put(offset, "+0")
    site.configure()
    for process in site.processes:
        process.launcher = ["-c", _LAUNCHER]
        process.environment = {
            "LD_PRELOAD": str(library),
            "FAKETIME_TIMESTAMP_FILE": str(offset),
            "FAKETIME_CACHE_DURATION": "1",
            "FAKETIME_DONT_FAKE_MONOTONIC": "1",
            "FAKETIME_FORCE_MONOTONIC_FIX": "0",
            "NO_FAKE_STAT": "1",
        }
    site.start()
    timed, steps = _Timed(site, cell), (172_800, -180_000)
    site.run(2)
    for count, step in enumerate(steps, 1):
        put(offset, f"{sum(steps[:count]):+}")
        site.run(5)
        site.healed()
        site.logged_once(rf"clock was moved by \{step:+} s", [process.name for process in site.processes])
    timed.check(*steps)


def daylight_saving(site):
    """daylight saving time begins, and ends 8 s later, by a rule in TZ"""
    cell = site.local()
    site.configure()
    begins = int(time.time()) + 20
    ends = begins + 8
    # A rule's end is given in daylight saving time.
    rules = [time.gmtime(moment) for moment in (begins, ends + 3600)]
    zone = "STD0DST," + ",".join(f"{rule.tm_yday - 1}/{time.strftime('%H:%M:%S', rule)}" for rule in rules)
    for process in site.processes:
        process.environment = {"TZ": zone}
    site.start()
    timed = _Timed(site, cell)
    check(time.time() < begins - 1, "the start took until the change")
    for moment, offset in ((begins, "0100"), (ends, "0000")):
        site.run(moment + 4 - time.time())
        site.logged_once(rf"local time is now UTC\+{offset}", [process.name for process in site.processes])
    site.healed()
    timed.check(3600, -3600)
