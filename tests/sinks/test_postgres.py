import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import datetime

from fbc.sinks.entries import Rows
from fbc.sinks.postgres import PostgresSink
from tests.support.process import wait_for
from tests.support.rig import START
from tests.support.shots import collect, shots


def test_the_table(rig, postgres):
    postgres.query("CREATE SCHEMA plant")
    rig.start(postgres.section("S", TABLE="Plant.Order"))
    collect(rig, Rows(["T[1,2]"], [[-1.5]], ["2001-02-03T04:05:06"]))
    query = (
        """SELECT station, kind, seq, received, machine_time, (data->'T[1,2]')::float FROM plant."order" """
    )
    assert postgres.query(query) == [("PRESS", "row", 1, START, datetime(2001, 2, 3, 4, 5, 6), -1.5)]


def test_what_postgresql_cannot_store_holds_nothing_up(rig, postgres):
    rows = Rows(["A\0"], [["x\0y"], [float("nan")]], ["2026-02-30T00:00:00", "soon"])
    collect(rig.start(postgres.section("S")), rows)
    assert postgres.query("SELECT machine_time, data FROM fbc_entries ORDER BY seq") == [
        (None, {"A\\x00": "x\\x00y"}),
        (None, {"A\\x00": "NaN"}),
    ]


def test_a_user_who_may_not_create_tables(rig, postgres, tmp_path):
    user = f"user_{uuid.uuid4().hex}"
    postgres.query(f"CREATE USER {user} PASSWORD 'word'")
    (tmp_path / "word.txt").write_text("word")
    rig.start(postgres.section("S")).stop()
    collect(rig.start(postgres.section("S", USERNAME=user, PASSWORD_FILE="word.txt")), shots(1, 2))
    assert "permission denied for table fbc_entries" in rig.health().faults["deliver"].message
    assert [finding.level for finding in rig.station().diagnose()] == ["error"]
    postgres.query(f"GRANT SELECT, INSERT ON fbc_entries TO {user}")
    rig.advance(5)
    assert postgres.query("SELECT seq FROM fbc_entries ORDER BY seq") == [(1,), (2,)]


def test_the_doctor_makes_no_table_and_several_processes_make_one(rig, postgres):
    station = rig.start(postgres.section("S")).station()
    postgres.query("DROP TABLE fbc_entries")
    indexes = "SELECT count(*) FROM pg_indexes WHERE tablename = 'fbc_entries'"
    assert [finding.level for finding in station.diagnose()] == ["ok"]
    assert postgres.query(indexes) == [(0,)]

    def start(instance):
        with closing(PostgresSink("S", station.settings, instance)) as sink:
            sink.open()

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(start, "abcdef"))
    assert postgres.query(indexes) == [(2,)]


def test_tls_is_insisted_on(rig, postgres, secure_broker):
    rig.start(postgres.section("S", TLS="yes", CAFILE=secure_broker.certificate))
    assert "SSL was required" in rig.health().faults["deliver"].message


def test_a_locked_table_is_waited_out_and_no_session_is_left_behind(rig, postgres):
    rig.start(postgres.section("S", TIMEOUT=1))
    with postgres.connect() as administrator, administrator.transaction():
        administrator.execute("LOCK TABLE fbc_entries")
        collect(rig, shots(1, 1))
        assert rig.health().backlog == 1
        wait_for(lambda: not postgres.query("SELECT 1 FROM pg_stat_activity WHERE application_name = 'fbc'"))
    rig.advance_until(lambda: not rig.health().backlog)
    assert postgres.query("SELECT seq FROM fbc_entries") == [(1,)]
