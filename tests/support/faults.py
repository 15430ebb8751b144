"""Fails the Nth operation on a share or a database, for every N."""

import contextlib
import os
import random

from fbc.runtime.database import Database, StateError
from fbc.shares.share import Share, Unreachable

MODES = ("before", "after", "torn", "persistent", "die", "die-after", "die-twice")
"""
before      the operation fails, once
after       it happens and is reported as failed, as a timed-out call may
torn        half of a write happens, and it fails
persistent  it and all that follow fail for `OUTAGE` seconds
die         the process stops dead before it
die-after   the process stops dead after it
die-twice   as die-after, and again a few operations into the recovery
"""
OUTAGE = 20.0


class Died(BaseException):
    """Passes every `except Exception`. From then on, nothing reaches a share or a database."""


class Faults:
    def __init__(self, clock):
        self.count = 0
        self.log = []
        self.dead = False
        self.hit = False
        self._clock = clock
        self._at = None
        self._mode = None
        self._until = 0.0

    def arm(self, nth, mode):
        """Fail the `nth` operation from now, counting from 1."""
        self._at, self._mode, self.hit = self.count + nth, mode, False

    def outage(self, seconds):
        """Fail every operation for a while."""
        self._until = self._clock.monotonic() + seconds

    @contextlib.contextmanager
    def operation(self, name, error, tear=None):
        if self.dead:
            raise Died
        self.count += 1
        self.log.append(name)
        mode = self._mode if self.count == self._at else None
        self.hit = self.hit or bool(mode)
        if mode == "persistent":
            self.outage(OUTAGE)
        if mode == "torn" and tear:
            tear()
        if mode in ("before", "torn") or self._clock.monotonic() < self._until:
            raise error("a fault was injected")
        if mode == "die":
            self._die()
        try:
            yield
        finally:
            if mode == "die-twice":
                self._at, self._mode = self.count + random.Random(self.count).randint(1, 8), "die-after"
            if mode in ("die-after", "die-twice"):
                self._die()
        if mode == "after":
            raise error("a fault was injected")

    def _die(self):
        self.dead = True
        raise Died


def _passed_on(name, tears=False):
    def method(self, *arguments, **options):
        real = getattr(self.share, name)

        def tear():
            path, data = arguments
            real(path, data[: len(data) // 2], **options)

        with self._faults.operation(f"{name} {arguments[:1]}", Unreachable, tear if tears else None):
            return real(*arguments, **options)

    return method


class FaultyShare(Share):
    """It gives no events, so a station polls it by the driven clock. A publish is two operations."""

    def __init__(self, share, faults):
        self.share = share
        self.location = share.location
        self._faults = faults

    list = _passed_on("list")
    stat = _passed_on("stat")
    fetch = _passed_on("fetch")
    read_part = _passed_on("read_part")
    write = _passed_on("write", tears=True)
    append = _passed_on("append", tears=True)
    rename = _passed_on("rename")
    remove = _passed_on("remove")
    make_folder = _passed_on("make_folder")
    remove_folder = _passed_on("remove_folder")

    def watch(self, folder, listener, *, growth=False):
        return None

    def close(self):
        self.share.close()


_TRANSACTION = Database.transaction
_faults_by_folder = {}


@contextlib.contextmanager
def _transaction(database):
    faults = _faults_by_folder.get(database.path.parent)
    around = (
        faults.operation(f"commit {database.path.name}", StateError) if faults else contextlib.nullcontext()
    )
    with around, _TRANSACTION(database) as connection:
        yield connection


def fail_databases(state_path, faults):
    """Put `faults` around each transaction of the databases in `state_path`; None takes them away."""
    Database.transaction = _transaction
    _faults_by_folder[state_path] = faults


def chosen(operations, mode, quick):
    """Which N to try: all with FBC_FAULTS=all, else `quick` of them by a fixed seed."""
    every = range(1, operations + 1)
    if os.environ.get("FBC_FAULTS") == "all" or operations <= quick:
        return list(every)
    return sorted(random.Random(mode).sample(every, quick))
