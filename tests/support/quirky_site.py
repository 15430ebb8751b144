"""A collector in the rig, at the machine of quirky_machine.py."""

from tests.support.press import collector_ini, column
from tests.support.quirks import quirks
from tests.support.quirky_machine import Folder, Machine

PARAMETERS = "DATE, TIME, COUNT, ActCntCyc, ActTimPlst[1], ActStsMach, @OrderNo"


def site(rig, *switches, keys=(), cycle=3.0, **fields):
    """Starts both, and gives the machine. `fields` are further quirks."""
    machine = Machine(Folder(rig.folder / "press"), quirks(*switches)).drive(rig.clock)
    vars(machine.quirks).update(fields)
    machine.cycle_seconds = cycle
    start(rig, *keys)
    return machine


def start(rig, *keys):
    rig.start(collector_ini(*keys, parameters=PARAMETERS))


def wait_for_rows(rig, number=3, limit=120):
    """Until so many more are stored."""
    wanted = rig.health().counts["rows"] + number
    rig.advance_until(lambda: rig.health().counts["rows"] >= wanted, limit)


def is_all_stored(rig, machine):
    """Stops the machine first."""
    machine.cycle_seconds = None
    rig.advance(3)
    return machine.written and column(rig.folder, "ActCntCyc") == list(machine.written)


def sent(machine, verb):
    return [command for command in machine.commands if command.startswith(verb)]


def faults(rig):
    return " | ".join(fault.message for fault in rig.health().faults.values())
