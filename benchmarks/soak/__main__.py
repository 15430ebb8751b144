"""python -m benchmarks.soak [SCENARIO ...]: on Linux, as root, with smbd and libfaketime installed.

The exit status is 1 if an invariant is broken, and otherwise 2 if a scenario could not run here.
"""

import argparse
import contextlib
import shutil
import signal
import sys
import tempfile
import time
from pathlib import Path

import pytest

from benchmarks.soak import clocks, disks, processes, shares
from benchmarks.soak.process import Broken, NotHere
from benchmarks.soak.site import Site

SCENARIOS = {
    scenario.__name__.replace("_", "-"): scenario
    for scenario in (
        processes.kills,
        shares.restart,
        shares.frozen,
        shares.password,
        shares.held,
        shares.deleted,
        disks.full,
        disks.read_only,
        disks.state_full,
        disks.state_read_only,
        shares.overflow,
        clocks.clock,
        clocks.daylight_saving,
        processes.engine,
        shares.buffer,
        processes.flat,
    )
}


def _run(name):
    """The outcome, and what there is to say about it."""
    home = Path(tempfile.mkdtemp(prefix=f"fbc-soak-{name}-"))
    try:
        with contextlib.closing(Site(home)) as site:
            note = SCENARIOS[name](site)
            outcome = "ok", "; ".join(filter(None, (site.audit(), note)))
    except Broken as error:
        return "BROKEN", f"{error}. The logs are in {home}."
    except (NotHere, pytest.skip.Exception) as error:
        outcome = "not run", str(error)
    shutil.rmtree(home)
    return outcome


def main():
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.soak",
        description=__doc__,
        epilog="\n".join(f"{name:<16} {scenario.__doc__}" for name, scenario in SCENARIOS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("scenarios", nargs="*", metavar="SCENARIO", help="all, if none is named")
    names = parser.parse_args().scenarios or list(SCENARIOS)
    if unknown := [name for name in names if name not in SCENARIOS]:
        parser.error(f"no such scenario: {', '.join(unknown)}")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that servers end and disks are unmounted.
    outcomes = set()
    for name in names:
        began = time.monotonic()
        outcome, note = _run(name)
        outcomes.add(outcome)
        print(f"{name:<16} {outcome:<8} {time.monotonic() - began:3.0f} s  {note}", flush=True)
    return 1 if "BROKEN" in outcomes else 2 if "not run" in outcomes else 0


if __name__ == "__main__":
    sys.exit(main())
