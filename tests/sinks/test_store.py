import contextlib
import shutil
import sqlite3
import tempfile
import threading
from datetime import UTC, datetime
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fbc.errors import Outage
from fbc.sinks.entries import Alarm, Change, Gap, Rows, SetAside
from fbc.sinks.store import Period, Store
from tests.support.shots import shots


@pytest.fixture
def sinks():
    return []


@pytest.fixture
def store(tmp_path, sinks):
    with contextlib.closing(Store(tmp_path, lambda: sinks)) as made:
        yield made


def values(store, kind="row", station="P"):
    return [entry.values for entry in store.select(station, kind).entries]


def counts(store, station="P"):
    return [row["COUNT"] for row in values(store, station=station)]


def test_a_row_has_its_sequence_number_and_both_times(store):
    store.commit("Presse_Ö", [Rows(["A"], [[1], [2]], ["2001-02-03T04:05:06", None])], received=86400.25)
    first, second = store.latest("presse_ö")
    assert (first.station, first.seq, first.machine_time) == ("Presse_Ö", 1, "2001-02-03T04:05:06")
    assert first.received == datetime(1970, 1, 2, 0, 0, 0, 250_000, UTC)
    assert (second.seq, second.machine_time, second.values) == (2, None, {"A": 2})


@given(st.lists(st.none() | st.integers() | st.floats(allow_nan=False, allow_infinity=False) | st.text()))
def test_values_come_back_the_same_and_of_the_same_type(row):
    with tempfile.TemporaryDirectory() as folder, contextlib.closing(Store(Path(folder))) as store:
        store.commit("P", [Rows([f"c{n}" for n in range(len(row))], [row])], received=0)
        assert repr(list(values(store)[0].values())) == repr(row)


def test_what_json_cannot_hold_is_kept_as_text(store):
    store.commit("P", [Rows(["A", "B"], [[float("inf"), "x\udcff"]])], positions={"\udcff": 1}, received=0)
    assert values(store) == [{"A": "Infinity", "B": "x\\udcff"}]
    assert store.positions("P") == {"\udcff": 1}


def test_a_repeated_token_keeps_each_value(store):
    store.commit("P", [Rows(["A", "A", "A#2", "A"], [[1, 2, 3, 4]])], received=0)
    assert values(store) == [{"A": 1, "A#3": 2, "A#2": 3, "A#4": 4}]


def test_ten_thousand_columns(store):
    row = {f"T[{n}]": n for n in range(10_000)}
    store.commit("P", [Rows(list(row), [list(row.values())] * 100)], received=0)
    assert values(store) == [row] * 100
    assert len(store.after(0, 100)[0]) < 100


def test_columns_may_change(store):
    store.commit("P", [Rows(["A", "B"], [[1, 2]]), Rows(["C", "A"], [[3, 4]])], received=0)
    assert store.select("P").columns == ["A", "B", "C"]
    assert values(store) == [{"A": 1, "B": 2}, {"C": 3, "A": 4}]


def test_events_gaps_and_set_aside_lines_are_typed_and_counted_apart(store):
    items = [
        Alarm(number=1, cycle=7, active=True, alarm=12, text="Hot"),
        shots(1, 2),
        Change(parameter="SetTimCyc", old=1, new=2.5),
        Gap(after=2, before=5, missing=2, file="r.dat"),
        SetAside(file="r.dat", line=4, reason="3 values for 2 columns", text="1,2,3"),
    ]
    store.commit("P", items, received=0)
    alarm, change = values(store, "event")
    assert alarm == {"type": "alarm", "number": 1, "cycle": 7, "active": True, "alarm": 12, "text": "Hot"}
    assert (change["type"], change["old"], change["new"]) == ("change", 1, 2.5)
    assert values(store, "gap") == [{"after": 2, "before": 5, "missing": 2, "file": "r.dat"}]
    assert values(store, "set-aside")[0]["text"] == "1,2,3"
    assert store.totals("P") == {"row": 2, "event": 2, "gap": 1, "set-aside": 1}
    assert [e.kind for e in store.after(0, 9)[0]] == ["event", "row", "row", "event", "gap", "set-aside"]


def test_rows_and_positions_commit_together_or_not_at_all(store):
    store.commit("P", [shots(1, 1)], positions={"a": {"offset": 10}, "b": 1}, received=0)
    with pytest.raises(TypeError):
        store.commit("P", [shots(2, 2)], positions={"a": {"offset": 20}, "b": object()}, received=0)
    assert (counts(store), store.positions("P")) == ([1], {"a": {"offset": 10}, "b": 1})
    store.commit("P", [shots(2, 2)], positions={"b": None}, received=0)
    assert [entry.seq for entry in store.latest("P")] == [1, 2]
    assert (store.positions("P"), store.positions("Q")) == ({"a": {"offset": 10}}, {})


def test_a_full_disk_stores_nothing_and_heals(store):
    store._query("PRAGMA max_page_count=1")
    with pytest.raises(Outage, match="full"):
        store.commit("P", [shots(1, 2000)], positions={"a": 1}, received=0)
    assert (counts(store), store.positions("P")) == ([], {})
    store._query("PRAGMA max_page_count=100000")
    store.commit("P", [shots(1, 2000)], received=0)
    assert [(e.seq, e.values["COUNT"]) for e in store.select("P").entries] == [(n, n) for n in range(1, 2001)]


def test_a_row_of_the_wrong_width_is_refused(store):
    with pytest.raises(ValueError, match="2 values"):
        store.commit("P", [Rows(["A", "B"], [[1, 2], [1]])], received=0)


def test_stations_commit_from_their_own_threads(store):
    def work(name):
        for count in range(1, 21):
            store.commit(name, [shots(count, count)], received=0)

    threads = [threading.Thread(target=work, args=(name,)) for name in "ABCD"]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert [counts(store, name) for name in "ABCD"] == [list(range(1, 21))] * 4


def test_retention_drops_only_the_old_entries_of_its_station(store):
    store.commit("Q", [shots(1, 1)], received=1)
    for second in (1, 2, 3, 4):
        store.commit("P", [shots(second, second)], received=second)
    assert [store.prune("P", 4, limit=2) for _ in range(3)] == [2, 1, 0]
    assert (counts(store), counts(store, "Q")) == ([4], [1])


def test_numbers_do_not_repeat_after_retention_emptied_the_store(store):
    store.commit("P", [shots(1, 3)], received=0)
    old, cursor = store.after(0, 10)
    assert store.prune("P", 1) == 3
    store.commit("P", [shots(4, 4)], received=2)
    ((new,), _) = store.after(cursor, 10)
    assert new.seq == 4
    assert new.id not in {entry.id for entry in old}


def test_retention_keeps_what_a_sink_owes(store, sinks):
    sinks += ["Quick", "NeverConnected"]
    store.commit("P", [shots(1, 5)], received=0)
    store.move_cursor("QUICK", store.after(0, 3)[1])
    store.move_cursor("Removed", store.after(0, 1)[1])
    assert store.prune("P", 99) == 0
    sinks.remove("NeverConnected")
    assert store.prune("P", 99) == 3
    assert (counts(store), store.backlog(store.cursor("quick"))) == ([4, 5], 2)


def test_ids_stay_and_differ_from_those_of_a_new_or_restored_store(tmp_path):
    def add(folder):
        with contextlib.closing(Store(tmp_path / folder)) as store:
            store.commit("P", [shots(1, 1)], received=0)
            return [entry.id for entry in store.latest("P")]

    (first,) = add("state")
    shutil.copytree(tmp_path / "state", tmp_path / "backup")
    kept, second = add("state")
    _, restored = add("backup")
    (fresh,) = add("new")
    assert kept == first
    assert len({first, second, restored, fresh}) == 4


def test_a_period_holds_although_the_clock_was_set_back(store):
    for count, second in enumerate((10, 20, 5, 19.999, 30, 10), 1):
        store.commit("P", [shots(count, count)], received=second)
    selection = store.select("P", "row", Period(*(datetime.fromtimestamp(s, UTC) for s in (10, 20))))
    assert (selection.count, [entry.seq for entry in selection.entries]) == (3, [1, 4, 6])


def test_a_paused_reader_holds_nothing_up_and_ends_where_the_store_ended(store, tmp_path):
    store.commit("P", [shots(1, 2500)], received=0)
    with contextlib.closing(Store.read_only(tmp_path)) as reader:
        entries = reader.select("P").entries
        assert next(entries).seq == 1
        store.commit("P", [shots(2501, 2600)], received=0)
        assert store._query("PRAGMA wal_checkpoint(TRUNCATE)") == [(0, 0, 0)]
        assert [entry.seq for entry in entries] == list(range(2, 2501))
        assert [entry.seq for entry in reader.latest("P", count=2)] == [2599, 2600]
        with pytest.raises(Outage, match="readonly"):
            reader.commit("P", [shots(1, 1)], received=0)


def test_a_store_that_is_still_being_created_holds_nothing(tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / "store.db", isolation_level=None)) as creator:
        assert Store.read_only(tmp_path) is None
        for step in ("PRAGMA journal_mode=WAL", "BEGIN IMMEDIATE", "CREATE TABLE store (id TEXT)"):
            creator.execute(step)
            assert Store.read_only(tmp_path) is None


def test_reading_makes_no_store(tmp_path):
    assert Store.read_only(tmp_path) is None
    assert not list(tmp_path.iterdir())


def test_format_1_is_plain_json_beside_its_columns(store, tmp_path):
    store.commit("P", [Rows(["A", "B", "C"], [[1.5, "00000", None]])], received=2)
    query = "SELECT received, columns, data FROM entries JOIN layouts ON layouts.id = layout"
    with contextlib.closing(sqlite3.connect(tmp_path / "store.db")) as connection:
        assert connection.execute(query).fetchall() == [(2000, '["A","B","C"]', '[1.5,"00000",null]')]
