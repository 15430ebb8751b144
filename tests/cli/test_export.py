import contextlib
import json
import os
import subprocess
from datetime import UTC, datetime

import pytest

from fbc.sinks.entries import Alarm, Change, Gap, Rows, SetAside
from fbc.sinks.store import Store
from tests.support.process import FBC, fbc
from tests.support.shots import shots


def at(hour):
    return datetime(2026, 3, 2, hour, tzinfo=UTC).timestamp()


@pytest.fixture
def ini(tmp_path):
    (tmp_path / "fbc.ini").write_text("[Press]\nROLE=collector\nSESSIONPATH=press\nFOLLOW=spc.dat\n")
    return tmp_path / "fbc.ini"


@pytest.fixture
def store(ini):
    """It stays open, as in a running service."""
    with contextlib.closing(Store(ini.parent / "state")) as store:
        store.commit(
            "Press", [Rows(["A", "T[1,2]"], [["Öl 型", -1.5]], ["2001-01-01T05:00:00"])], received=at(8)
        )
        store.commit("Press", [Rows(["B", "A"], [[None, "=1"]], ["2001-01-01T06:00:00"])], received=at(9))
        store.commit("Other", [shots(1, 1)], received=at(9))
        yield store


def lines(ini, *arguments, **options):
    done = fbc("export", ini, "press", "--format", "jsonl", *arguments, **options)
    assert (done.returncode, done.stderr) == (0, "")
    return [json.loads(line) for line in done.stdout.splitlines()]


def test_csv_has_one_header_for_changed_columns_and_is_utf8_with_crlf(ini, store):
    expected = (
        'station,seq,received,machine_time,A,"T[1,2]",B\r\n'
        "Press,1,2026-03-02T08:00:00.000+00:00,2001-01-01T05:00:00,Öl 型,-1.5,\r\n"
        "Press,2,2026-03-02T09:00:00.000+00:00,2001-01-01T06:00:00,'=1,,\r\n"
    )
    windows = {**os.environ, "PYTHONIOENCODING": "cp1252"}
    done = subprocess.run([*FBC, "export", ini, "PRESS"], capture_output=True, env=windows)
    assert (done.stdout, done.stderr) == (expected.encode(), b"")
    assert fbc("export", ini, "press", "-o", ini.parent / "out.csv").stdout == ""
    assert (ini.parent / "out.csv").read_bytes() == expected.encode("utf-8-sig")


def test_json_lines_keep_values_as_they_are(ini, store):
    assert [(row["station"], row["seq"], row["received"], row["values"]) for row in lines(ini)] == [
        ("Press", 1, "2026-03-02T08:00:00.000+00:00", {"A": "Öl 型", "T[1,2]": -1.5}),
        ("Press", 2, "2026-03-02T09:00:00.000+00:00", {"B": None, "A": "=1"}),
    ]


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["--from", "2026-03-02T09:00Z"], [2]),
        (["--from", "0001-01-01", "--to", "2026-03-02 11:00"], [1]),
        (["--machine-time", "--from", "2001-01-01", "--to", "2001-01-01T06:00"], [1]),
    ],
)
def test_a_time_range(ini, store, arguments, expected):
    two_hours_east = {**os.environ, "TZ": "EET-2"}
    assert [row["seq"] for row in lines(ini, *arguments, env=two_hours_east)] == expected


def test_events_gaps_and_set_aside_lines(ini, store):
    items = [
        Alarm(active=True, alarm=3, text="Hot"),
        Change(text="New mould"),
        Gap(after=1, before=4, missing=2),
        SetAside(file="spc.dat", reason="too many values", text="1,2,3"),
    ]
    store.commit("Press", items, received=at(10))
    assert [row["values"]["type"] for row in lines(ini, "--kind", "events")] == ["alarm", "change"]
    assert [row["values"]["missing"] for row in lines(ini, "--kind", "gaps")] == [2]
    assert [row["values"]["reason"] for row in lines(ini, "--kind", "set-aside")] == ["too many values"]


def test_before_anything_was_collected(ini):
    done = fbc("export", ini, "press")
    assert (done.returncode, done.stdout) == (0, "station,seq,received,machine_time\n")
    assert "nothing has been collected" in done.stderr
    assert not (ini.parent / "state").exists()


@pytest.mark.parametrize(
    ("arguments", "status", "said"),
    [
        (["pres"], 2, 'no station "pres"'),
        (["press", "--from", "02/03/2026"], 2, "Write 2026-03-01"),
        (["press", "--from", "2026-03-02", "--to", "2026-03-02"], 2, "The end is not included"),
        (["press", "--machine-time", "--to", "2026-03-02T00:00Z"], 2, "no zone"),
        (["press", "-o", "missing/out.csv"], 1, "cannot write"),
    ],
)
def test_a_mistake_is_a_sentence(ini, store, arguments, status, said):
    done = fbc("export", ini, *arguments, cwd=ini.parent)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (status, "", 1)
    assert said in done.stderr


def test_a_reader_that_leaves_early_causes_no_complaint(ini, store):
    store.commit("Press", [shots(1, 20_000)], received=at(10))
    with subprocess.Popen(
        [*FBC, "export", ini, "press"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as run:
        assert run.stdout.readline().startswith(b"station,")
        run.stdout.close()
        assert run.stderr.read() == b""


def test_a_terminal_gets_a_progress_bar(ini, store):
    screen, terminal = pytest.importorskip("pty").openpty()
    done = subprocess.run(
        [*FBC, "export", ini, "press"],
        stdout=subprocess.PIPE,
        stderr=terminal,
        env={**os.environ, "TERM": "xterm"},
    )
    shown = os.read(screen, 65536)
    os.close(screen)
    os.close(terminal)
    assert b"2/2" in shown
    assert done.stdout.count(b"\r\n") == 3
