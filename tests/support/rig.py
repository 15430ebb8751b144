"""Runs the stations of an INI on the test's own thread, by a clock that the test drives."""

import contextlib
import heapq
import itertools
import logging
import textwrap
from concurrent.futures import Executor, Future
from datetime import UTC, datetime

import pytest

from fbc.runtime.context import Context
from fbc.runtime.runner import Runner
from fbc.service.config import load_config
from fbc.service.roles import station_type
from tests.support.faults import Died, Faults, FaultyShare, chosen, fail_databases
from tests.support.process import wait_for

START = datetime(2026, 3, 2, 8, 0, tzinfo=UTC)


class DrivenClock:
    def __init__(self, start=START, zone=UTC):
        self.zone = zone
        self._elapsed = 0.0
        self._epoch = start.timestamp()
        self._alarms = []
        self._order = itertools.count()

    def monotonic(self):
        return self._elapsed

    def time(self):
        return self._epoch + self._elapsed

    def now(self, ago=0.0):
        return datetime.fromtimestamp(self.time() - ago, self.zone)

    def call_at(self, deadline, wake):
        heapq.heappush(self._alarms, (deadline, next(self._order), wake))

    def step(self, seconds):
        """Set the computer's clock forward or back."""
        self._epoch += seconds

    def advance(self, seconds, between=lambda: None):
        end = self._elapsed + seconds
        between()
        while self._alarms and self._alarms[0][0] <= end:
            deadline, _, wake = heapq.heappop(self._alarms)
            self._elapsed = max(self._elapsed, deadline)
            wake()
            between()
        self._elapsed = end


class _Inline(Executor):
    def submit(self, work):
        future = Future()
        try:
            future.set_result(work())
        except Exception as error:  # noqa: BLE001 - as a pool's thread would
            future.set_exception(error)
        return future


class _RigContext(Context):
    faults = None
    threads = False

    def open_share(self, location, login):
        return FaultyShare(super().open_share(location, login), self.faults)

    def executor(self, name, workers):
        return super().executor(name, workers) if self.threads else _Inline()


class _Runner(Runner):
    strict = True

    def _crashed(self, error):
        if self.strict and not hasattr(error, "exit_status"):
            raise error
        super()._crashed(error)


class Rig:
    """One process. After an injected death it starts again by itself."""

    def __init__(self, folder, clock=None):
        self.folder = folder
        self.clock = clock or DrivenClock()
        self.faults = Faults(self.clock)
        self.runners = {}
        self.context = None
        self.deaths = 0
        self.threads = False
        """True gives pools real threads; wait for them with `until`."""
        self.strict = True
        """An exception that is not one of ours fails the test. False restarts the station."""

    def start(self, ini=None, *, role=None):
        """Write the INI, or use the one that is there, and start its stations."""
        self.folder.mkdir(parents=True, exist_ok=True)
        if ini is not None:
            (self.folder / "fbc.ini").write_text(textwrap.dedent(ini), "utf-8")
        self._role = role
        self._boot()
        self.settle()
        return self

    def station(self, name=None):
        return self._runner(name).station

    def health(self, name=None):
        return self._runner(name).health

    def settle(self):
        """Handle every event that waits, without moving the clock."""
        while True:
            try:
                if not any([runner.step(wait=False) for runner in self.runners.values()]):  # noqa: C419
                    return
            except Died:
                self.deaths += 1
                self.kill()
                self._boot()

    def advance(self, seconds):
        """Folders are polled each second, and a file settles in one more."""
        self.clock.advance(seconds, self.settle)

    def advance_until(self, condition, limit=300, step=0.5):
        for _ in range(int(limit / step)):
            if result := condition():
                return result
            self.advance(step)
        raise AssertionError(
            f"not reached in {limit} s: { ({n: r.health.faults for n, r in self.runners.items()}) }"
        )

    def until(self, condition, timeout=60):
        """Handle what real threads and sockets post until `condition` holds. The clock stands still."""
        return wait_for(lambda: self.settle() or condition(), timeout=timeout)

    def stop(self):
        for runner in self.runners.values():
            runner.stop()
        self.settle()
        self.kill()

    def kill(self):
        """Stop dead: nothing more reaches a share or a database."""
        self.faults.dead = True
        for runner in self.runners.values():
            if runner.station:
                with contextlib.suppress(Died):
                    runner.station.close()
        self.runners = {}
        if self.context:
            fail_databases(self.context.state_path, None)
            self.context.close()
            self.context = None
        self.faults.dead = False

    def _boot(self):
        config = load_config(self.folder / "fbc.ini", self._role)
        self.context = _RigContext(self.clock, config.path, config.service.state_path, config.settings)
        self.context.faults, self.context.threads = self.faults, self.threads
        fail_databases(self.context.state_path, self.faults)
        for name, station in config.stations.items():
            self.runners[name] = _Runner(name, station_type(station.role), station.settings, self.context)
            self.runners[name].strict = self.strict

    def _runner(self, name):
        (runner,) = [self.runners[name]] if name else self.runners.values()
        return runner


@pytest.fixture
def rig(tmp_path, caplog):
    caplog.set_level(logging.INFO, "fbc")
    made = Rig(tmp_path)
    yield made
    made.kill()


def at_every_operation(tmp_path, mode, flow, quick=12):
    """Run `flow(rig, arm)` once clean, and then once for each N with the Nth operation failing.

    The flow sets up, calls `arm()` where faults may begin, drives the rig to the end and asserts.
    """

    def run(nth):
        rig, armed = Rig(tmp_path / f"{mode}-{nth}"), []
        rig.folder.mkdir()

        def arm():
            armed.append(rig.faults.count)
            if nth:
                rig.faults.arm(nth, mode)

        try:
            flow(rig, arm)
        except AssertionError as error:
            if nth and rig.faults.hit:
                error.add_note(f"{mode} at operation {nth}: {rig.faults.log[armed[0] + nth - 1]}")
            raise
        finally:
            rig.kill()
        assert not nth or rig.faults.hit, f"operation {nth} was never reached"
        return rig.faults.log[armed[0] :]

    operations = run(0)
    # The polling after the last change is all alike.
    changes = [
        n for n, name in enumerate(operations, 1) if not name.startswith(("list", "stat", "fetch", "read"))
    ]
    assert changes, "the flow changed nothing"
    for nth in chosen(changes[-1], mode, quick):
        run(nth)
