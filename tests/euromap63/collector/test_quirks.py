"""Default settings at a machine with each quirk, and with seeded pairs and triples of them.

Every shot that the machine writes is stored once and right, or the station fails and names a setting.
FBC_QUIRKS=500 tries so many pairs and as many triples.
"""

import os
import random
import re

import pytest

from tests.support.press import collector_ini, stored
from tests.support.quirks import SWITCHES, go_together, quirks
from tests.support.quirky_machine import Folder, Machine

CYCLE = 6.0


def seeded(size, number):
    chance, found = random.Random(size), []
    while len(found) < number:
        names = tuple(sorted(chance.sample(sorted(SWITCHES), size)))
        if go_together(*names) and names not in found:
            found.append(names)
    return found


NUMBER = int(os.environ.get("FBC_QUIRKS", "8"))
CASES = [(), *((name,) for name in SWITCHES), *seeded(2, NUMBER), *seeded(3, NUMBER)]


def needed_setting(machine):
    """What the station must name, where no host could get every shot."""
    quirk = machine.quirks
    if quirk.cyclic == "silent":
        return "JOBCYCLIC=no"
    if quirk.cyclic and quirk.look_seconds > CYCLE:
        return "CYCLIC"
    return None


def doubtful_tokens(machine, log):
    """The tokens that nothing tells how to read. The log must then name the setting that does."""
    quirk, doubtful = machine.quirks, set()
    if quirk.getid and quirk.quotes:
        assert "TOKENS" in log
        doubtful.add("@OrderNo")
    if quirk.getinfo and quirk.code_page != "1252":
        assert "ENCODING" in log
        doubtful.add("SetDescPrt")
    return doubtful


def produce(rig, machine, seconds):
    """Gives the shots that were made."""
    first, machine.cycle_seconds = machine.counter + 1, CYCLE
    for _ in range(int(seconds / 2)):
        rig.advance(2)
        lasting = [(job.kind, job.name.lower()) for job in machine.running if not job.once]
        assert len(lasting) == len(set(lasting)), "a job runs twice"
    return list(range(first, machine.counter + 1))


@pytest.mark.parametrize("names", CASES, ids="+".join)
def test_every_shot_is_stored_once_and_right_or_the_station_fails(rig, caplog, names):
    machine = Machine(Folder(rig.folder / "press"), quirks(*names)).drive(rig.clock, pace=0.5)
    patience = 5 if machine.quirks.look_seconds else 1
    rig.start(collector_ini("EVENTS=ALARMS", parameters=" ".join(["DATE TIME COUNT", *machine.tokens])))
    health = rig.health()

    def has_settled():
        if needed_setting(machine):
            return health.state == "failing"
        return len(machine.written) >= 3 and health.counts["rows"] >= 3 and health.details["jobs"][1:]

    machine.cycle_seconds = CYCLE
    rig.advance_until(has_settled, limit=300 * patience, step=1.1)
    machine.cycle_seconds = None
    rig.advance(40 * patience)
    made = produce(rig, machine, 20 * patience)
    machine.alarm(42)
    machine.cycle_seconds = None
    rig.advance(3)

    rows = stored(rig.folder)
    counters = [row.values["ActCntCyc"] for row in rows]
    assert counters == sorted(set(counters))
    doubtful = doubtful_tokens(machine, caplog.text) if rows else set()
    for row in rows:
        truth = machine.written[row.values["ActCntCyc"]]
        assert set(truth) == set(machine.tokens) - {machine.quirks.unknown_token}
        assert all(row.values[token] == truth[token] for token in truth.keys() - doubtful), row.values
        assert re.fullmatch(r"2026-03-17T06:\d\d:\d\d", row.machine_time)
    if needed_setting(machine):
        assert health.state == "failing"
        assert any(needed_setting(machine) in fault.message for fault in health.faults.values())
        return
    assert (health.state, health.faults) == ("working", {})
    written = list(machine.written)
    if machine.quirks.cyclic and machine.quirks.unknown_token:  # The search for the token comes first.
        written = [shot for shot in written if shot >= counters[0]]
    assert counters == written
    assert set(made) <= set(counters)
    assert [event.values["alarm"] for event in stored(rig.folder, "event")] == ["42"]
    if machine.quirks.unknown_token:
        assert caplog.text.count(f"does not know the token {machine.quirks.unknown_token}") == 1
    if machine.quirks.cyclic:
        assert "shots can be missed" in caplog.text
