"""The scripted machine, which has only FTP, delivers each shot once through cut connections."""

import contextlib
import random

import pytest

from tests.support.ftp import CUTS, station
from tests.support.ftp_folder import FtpFolder
from tests.support.press import stored
from tests.support.process import free_port, wait_for
from tests.support.quirks import quirks
from tests.support.quirky_machine import Machine


def parameters(machine, *pseudo):
    return f"PARAMETERS={', '.join([*pseudo, *machine.tokens])}"


def shots(folder, machine):
    """What is stored, and what the machine wrote."""
    rows = [{token: entry.values[token] for token in machine.tokens} for entry in stored(folder)]
    return rows, list(machine.written.values())


@pytest.mark.parametrize(
    ("number", "pseudo", "switches"),
    [
        (2000, ("DATE", "TIME"), ()),  # Without COUNT, the collector itself would take a repeat for a shot.
        (150, ("COUNT", "DATE", "TIME"), ("no-header",)),
        (150, ("DATE", "TIME", "COUNT"), ("all-quoted", "semicolons", "short-names")),
    ],
)
def test_each_shot_arrives_once(site, number, pseudo, switches):
    rig, pauses = site.rig, random.Random(1)
    folder = FtpFolder(site.port, seed=number, rate=0.2, meanwhile=lambda: rig.advance(pauses.choice([0, 3])))
    machine = Machine(folder, quirks(*switches))
    site.start(parameters(machine, *pseudo), "ROTATESIZE=1 KiB")
    with contextlib.closing(folder):

        def run(seconds):
            machine.step(rig.clock.monotonic())
            rig.advance(seconds)

        while not machine.running:
            run(0.25)
            assert rig.clock.monotonic() < 300, site.health.faults
        for _ in range(number):
            machine.shot()
            run(1)
        for _ in range(5):
            run(1)
    rows, written = shots(rig.folder, machine)
    assert (len(rows), rows) == (number, written)
    assert stored(rig.folder, "gap") == stored(rig.folder, "set-aside") == []
    assert (site.health.state, site.health.last_error) == ("working", None)
    assert folder.cuts.total() > number / 10
    assert min(folder.cuts[how] for how in CUTS) >= number // 200
    assert sum(".0" in name and name.startswith("remove") for name in rig.faults.log) > number / 30


@pytest.mark.parametrize("switch", ["rewrite-demanded", "getid-pause"])
def test_a_machine_with_a_quirk_that_stores_whole_files(site, switch):
    rig = site.rig
    folder = FtpFolder(site.port, rate=0.4, meanwhile=lambda: rig.advance(2))
    machine = Machine(folder, quirks(switch))
    site.start(parameters(machine, "DATE", "TIME", "COUNT"))
    machine.cycle_seconds = 4
    with contextlib.closing(folder):
        while len(machine.written) < 20:
            machine.step(rig.clock.monotonic())
            rig.advance(2)
            assert rig.clock.monotonic() < 600, site.health.faults
    rows, written = shots(rig.folder, machine)
    assert (rows, stored(rig.folder, "set-aside")) == (written, [])


def test_through_fbc_run_which_is_killed_on_the_way(tmp_path, serve):
    port = free_port()
    folder = FtpFolder(port, seed=7, rate=0.1)
    machine = Machine(folder)
    ini = tmp_path / "fbc.ini"
    keys = [parameters(machine, "DATE", "TIME", "COUNT"), "ROTATESIZE=2 KiB", "SETTLE=0.2"]
    ini.write_text(station(tmp_path, "press", port, *keys))
    service = serve(ini)
    with contextlib.closing(folder), machine.in_thread():
        wait_for(lambda: machine.running, "the report to run")
        machine.cycle_seconds = 0.001
        wait_for(lambda: len(machine.written) > 100, "100 shots")
        service.kill()
        serve(ini)
        wait_for(lambda: len(machine.written) > 200, "200 shots")
    wait_for(lambda: len(stored(tmp_path)) >= len(machine.written), "the last rows")
    rows, written = shots(tmp_path, machine)
    assert rows == written
    assert stored(tmp_path, "gap") == []
