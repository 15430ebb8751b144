"""Rows for a store, without a collector; and a sink plug-in that keeps what it gets."""

from typing import ClassVar

from fbc.sinks.entries import Rows
from fbc.sinks.sink import Sink
from fbc.sinks.store import open_store

MEMORY = "ROLE=sink\nSINK=tests.support.shots:MemorySink\n"


def shots(first, last):
    return Rows(["COUNT", "ActTimCyc"], [[count, count + 0.5] for count in range(first, last + 1)])


def collect(rig, *items, station="PRESS"):
    open_store(rig.context).commit(station, items, received=rig.clock.time())
    rig.settle()


class MemorySink(Sink):
    """`OPTION.key` names its list in `delivered`, and the exception in `failures` that it raises."""

    delivered: ClassVar[dict] = {}
    failures: ClassVar[dict] = {}

    def send(self, entries):
        key = self.settings.option["key"]
        if key in self.failures:
            raise self.failures[key]
        self.delivered.setdefault(key, []).extend(entries)
