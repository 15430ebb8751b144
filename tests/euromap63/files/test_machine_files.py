import contextlib
import json
from datetime import datetime
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fbc.errors import InputError
from fbc.euromap63.files.codes import Code, Fault
from fbc.euromap63.files.describe_machine import describe, recognise
from fbc.euromap63.files.events import Alarm, Change, Notice, next_number, read_events, write_events
from fbc.euromap63.files.ids import IdEntry, read_ids, write_ids
from fbc.euromap63.files.info import Active, read_info, write_info
from fbc.euromap63.files.log import LogEntry, read_log, write_log
from fbc.euromap63.files.response import Answer, read_response, write_response

SAMPLES = Path(__file__).parents[3] / "samples/euromap63/machine"
KINDS = {
    "SESS0001.RSP": "response", "set.log": "log", "shots.dat": "report", "alarms.dat": "events",
    "current-alarms.dat": "events", "changes.dat": "events", "getinfo.dat": "getinfo", "getid.dat": "getid",
}  # fmt: skip
quick = settings(max_examples=150, derandomize=True, deadline=None, database=None)


def sample(name):
    return (SAMPLES / name).read_bytes().decode("cp1252")


def test_every_code_that_is_not_reserved_has_a_sentence():
    wanted = {(5, n) for n in range(1, 8)} | {(6, n) for n in range(3, 38)}
    assert {(code.error_class, code.number) for code in Code} == wanted
    assert str(Fault(5, 6, "off")) == "The machine is offline. (ERROR 05 00000006: off)"
    assert "maker's own" in str(Fault(6, 10008))


@pytest.mark.parametrize(
    ("text", "answer"),
    [
        ("REQ_0002 PROCESSED;", Answer("REQ_0002")),
        (
            "REQ_0003 ERROR 00000001 Any 255 char\r\nmessage.;",
            Answer("REQ_0003", Fault(5, 1, "Any 255 char message.")),
        ),
        ('00000001 ERROR 05 00000006 "a; ""b""   "\r', Answer("00000001", Fault(5, 6, 'a; "b"'))),
        ('PROCESSED "ok" ;', Answer("", None, "ok")),
        ('ERROR 05 00000004 "started";', Answer("", Fault(5, 4, "started"))),
    ],
)
def test_answers(text, answer):
    assert read_response(text).answers == (answer,)


def test_a_log_without_semicolons_and_with_free_text():
    log = read_log(
        'Interface 4.1\nCOMMAND 1 PROCESSED "JOB command" 19971207 11:35:13\nplease wait\n'
        'COMMAND 2 ERROR 06 00000016 "denied"\n19971207 11:35:14\n'
    )
    assert log.entries == (
        LogEntry(1, datetime(1997, 12, 7, 11, 35, 13), None, "JOB command"),
        LogEntry(2, datetime(1997, 12, 7, 11, 35, 14), Fault(6, 16, "denied")),
    )
    assert log.notes == ("Interface 4.1", "please wait")
    assert {problem.severity for problem in log.problems} == {"warning"}


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("set.log", lambda text: read_log(text, finished=False).entries),
        ("SESS0001.RSP", lambda text: read_response(text, finished=False).answers),
    ],
)
def test_no_prefix_is_read_as_something_else(name, read):
    text = sample(name)
    whole = read(text)
    for length in range(len(text)):
        part = read(text[:length])
        assert part == whole[: len(part)]


def test_events():
    assert read_events(sample("changes.dat") + sample("alarms.dat")).events[:3] == (
        Change(
            1,
            "20260302",
            "06:20:31",
            7399,
            "SetTmpBrlZn[1,2]",
            230.0,
            235.0,
            "Early shift",
            12,
            "Short shots",
        ),
        Notice(2, "20260302", "07:02:09", 7590, "Data set loaded"),
        Alarm(1, "20260302", "06:14:02", 7368, True, "0042", "Hopper nearly empty"),
    )
    assert [next_number(n) for n in (0, 1, 65535)] == [1, 2, 1]


def test_the_misprinted_date_of_3_14_4_is_kept_and_named():
    log = read_events('2,199701208,11:50:31,1103,1,0010,"Force too\nhigh"\n')
    assert log.events == (Alarm(2, "199701208", "11:50:31", 1103, True, "0010", "Force too high"),)
    assert [problem.tolerance for problem in log.problems] == ["invalid-date"]


def test_weidmueller_getinfo(field):
    info = read_info((field / "euromap63/weidmueller/GETINFO.DAT").read_text())
    assert info.items["MaxEvents"] == {"CHANGES": 0, "CURRENT_ALARMS": 0, "ALARMS": 0}
    assert (info.items["MachNbr"], info.items["InjUnitNbr"], info.number("MaxSessions")) == ("10001", None, 3)
    assert info.active("ActiveJobs") == ()


def test_active_lists_over_lines():
    info = read_info('ActiveEvents,\n"a" CHANGES\n "\\\\s\\a.job"\n "a.dat"\n"b" ALARMS "b.job" "b.dat";')
    assert info.active("ActiveEvents") == (
        Active("a", "\\\\s\\a.job", "a.dat", "CHANGES"),
        Active("b", "b.job", "b.dat", "ALARMS"),
    )
    assert info.active("ActiveReports") is None


def test_an_array_listed_once_stands_for_its_elements():
    ids = read_ids(sample("getid.dat"))
    asked = ["ActTmpBrlZn[1,1]", "ActTmpBrlZn[1,4]", "ActTmpBrlZn[1,5]", "ActTmpBrlZn[0,1]", "ActTmpBrlZn[1]"]
    assert [ids.find(token) is not None for token in asked] == [True, True, False, False, False]
    assert len(ids.elements()) == 9
    assert ids.entries[-1] == IdEntry("@SetCoolingOn", "B", 1, 0, True, "", "Mould cooling, on or off")
    assert ids.nearest("acttimcycle") == "ActTimCyc"


def test_an_array_listed_by_element_has_only_those():
    ids = read_ids('@a[1],N,3,1,0,"",""\n@a[3],N,3,1,0,"",""\n')
    assert (ids.find("@a[2]"), len(ids.elements())) == (None, 2)


def test_a_huge_array_is_refused():
    with pytest.raises(InputError, match="10,000"):
        read_ids('@a[999999,999999],N,3,1,0,"","";').elements()


@pytest.mark.parametrize(
    ("name", "again"),
    [
        ("SESS0001.RSP", lambda text: write_response(read_response(text).answers)),
        ("set.log", lambda text: write_log(read_log(text).entries)),
        ("alarms.dat", lambda text: write_events(read_events(text).events)),
        ("changes.dat", lambda text: write_events(read_events(text).events)),
        ("getinfo.dat", lambda text: write_info(read_info(text))),
        ("getid.dat", lambda text: write_ids(read_ids(text).entries)),
    ],
)
def test_a_clean_file_is_written_back_the_same(name, again):
    assert again(sample(name)) == sample(name)


@quick
@given(st.text(st.characters(min_codepoint=32, max_codepoint=126), max_size=30).map(str.strip))
def test_any_text_survives(text):
    entry = LogEntry(2, datetime(2026, 3, 2), Fault(6, 21, text))
    assert read_log(write_log([entry, entry])).entries == (entry, entry)
    answer = Answer("00000001", Fault(5, 3, text))
    assert read_response(write_response([answer])).answers == (answer,)
    token = IdEntry("@a", "A", 9, 0, False, text, text)
    assert read_ids(write_ids([token])).entries == (token,)
    change = Change(1, "20260302", "06:00:00", 7, "@a", text, 1.5, text, 3, text)
    assert read_events(write_events([change])).events == (change,)


@pytest.mark.parametrize("name", KINDS)
@pytest.mark.parametrize(("encoding", "end"), [("utf-8-sig", "\n"), ("utf-16", "\r\n"), ("cp1252", "\r")])
def test_the_kind_comes_from_the_content(name, encoding, end):
    clean = describe((SAMPLES / name).read_bytes(), file="x")
    data = (sample(name).replace("\r\n", end) + end + "\x1a").encode(encoding)
    assert recognise(data)
    assert describe(data, file="x") == clean
    assert (clean.kind, list(clean.problems)) == (KINDS[name], [])


@pytest.mark.parametrize(
    "text", ["REQ=FIL\r\n", "[FBC]\n", "00000001 CONNECT;", 'JOB a RESPONSE "a";', "hello", ""]
)
def test_other_files_are_not_claimed(text):
    assert not recognise(text.encode())


def test_a_report_saved_with_semicolons_is_named_as_such():
    problems = describe(b"DATE;COUNT;ActTimCyc\r\n20260302;1;9,5\r\n", file="x").problems
    assert "semicolons" in problems[0].message


@quick
@given(st.sampled_from(sorted(KINDS)), st.integers(0, 400), st.binary(max_size=6), st.integers(0, 9))
def test_damage_gives_only_our_own_errors(name, at, junk, dropped):
    data = (SAMPLES / name).read_bytes()
    data = data[:at] + junk + data[at + dropped :]
    if recognise(data):
        with contextlib.suppress(InputError):
            assert json.dumps(describe(data, file="x").content, allow_nan=False)


@pytest.mark.parametrize("before", ['COMMAND 1 PROCESSED "JOB command" 20260302 06:00:00 ', "Job failed: "])
def test_an_error_in_the_middle_of_a_line_is_no_free_text(before):
    log = read_log(f'{before}COMMAND 2 ERROR 06 00000006 "see COMMAND 3 PROCESSED" 20260302 06:00:00\r\n')
    assert (log.fault, log.entry(3)) == (Fault(6, 6, "see COMMAND 3 PROCESSED"), None)
    assert log.notes == (() if before.startswith("COMMAND") else ("Job failed:",))


@pytest.mark.parametrize("text", ['"5"" pipe"', '"5" pipe"', '"5"" pipe",'])
def test_an_alarm_with_a_lone_quote_or_a_last_delimiter(text):
    log = read_events(f"1,20260302,06:00:00,7,0,0003,{text}\r\n")
    assert log.events == (Alarm(1, "20260302", "06:00:00", 7, False, "0003", '5" pipe'),)
