"""A collector reads a long report into its store."""

import contextlib
import random
import shutil
import sqlite3
import statistics
import subprocess
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

from benchmarks.speed.figures import Figure, Trial, expect, in_turn, timed
from benchmarks.speed.processes import floor_command, local, section, write_ini
from fbc.runtime.database import StateError
from fbc.sinks.store import Store
from tests.support.process import FBC


def report_lines(rows: int, columns: int) -> Iterator[str]:
    chance = random.Random(1).uniform
    yield ",".join(["DATE", "TIME", "COUNT", *(f"@Value{number}" for number in range(columns - 3))])
    for row in range(rows):
        values = ",".join([f"{chance(0, 900):.2f}" for _ in range(columns - 3)])
        yield f"{datetime(2026, 3, 2) + timedelta(seconds=row):%Y%m%d,%H:%M:%S},{row + 1},{values}"


def stored_rows(state: Path, station: str) -> Iterator[list[object]]:
    try:
        store = Store.read_only(state)
    except StateError:  # It is just being made.
        return
    if store:
        with contextlib.closing(store):
            yield from (list(entry.values.values()) for entry in store.select(station).entries)


def collect(trial: Trial) -> Iterator[Figure]:
    count, press = trial.size(200_000, 1500), local(trial.folder / "press")
    report, state, bare = press.path / "spc.dat", trial.folder / "state", trial.folder / "floor.db"
    report.write_text("\r\n".join([*report_lines(count, 50), ""]), newline="")
    ini = write_ini(trial.folder, {"PRESS": section("collector", press, "FOLLOW=spc.dat")})

    def rate(command: list[str]) -> float:
        return count / timed(lambda: subprocess.run(command, check=True, capture_output=True))

    def ours() -> float:
        shutil.rmtree(state, ignore_errors=True)
        return rate([*FBC, "run", "--once", str(ini)])

    def floor() -> float:
        bare.unlink(missing_ok=True)
        return rate(floor_command("collect", report, bare))

    rates = in_turn(trial.size(3, 1), ours, floor)
    with contextlib.closing(sqlite3.connect(bare)) as connection:
        expect(connection.execute("SELECT count(*) FROM shots").fetchone(), (count,), "the floor's rows")
        wanted = connection.execute("SELECT * FROM shots")
        for found, row in zip(stored_rows(state, "PRESS"), wanted, strict=True):
            expect(found, list(row), "a stored row")
    yield Figure(
        f"Collecting {count:,} rows of 50 columns", "rows/s", *map(statistics.median, rates), least=0.5
    )
