"""Event logs as machines write them: each line is read right, or named with its cause."""

from pathlib import Path

import pytest

from fbc.euromap63.files.dates import Dates
from fbc.euromap63.files.events import Alarm, Change, Notice, read_events

SAMPLES = Path(__file__).parents[1] / "odd-reports"
BASE = (1, "20260302", "08:00:01", 55)


def test_the_forms_of_one_log():
    log = read_events((SAMPLES / "alarm-dates.dat").read_text())
    day = "20260302"
    assert log.events == (
        Alarm(1, day, "08:00:01", 55, True, "0417", "Oil hot"),
        Alarm(2, day, "08:00:02", 55, False, "0417", "Oil hot"),
        Alarm(3, day, "08:00:03", 55, True, "12", "x"),
        Change(4, day, "08:00:04", 55, "SetTmpBrlZn[1,2]", 230.0, 235.0, "op", 3, ""),
        Change(5, day, "08:00:05", 55, "SetTmpOil", 40, 45, "", None, ""),
        Alarm(6, day, "08:00:06", 55, True, "E-12", '5" pipe, left'),
        Alarm(7, day, "08:00:07", 55, True, "88", "Oil hot, stop"),
        Alarm(8, day, "08:00:08", 55, True, "88", ""),
        Alarm(9, day, "08:00:09", 55, False, "88", ""),
    )
    assert {problem.severity for problem in log.problems} == {"warning"}


@pytest.mark.parametrize(
    ("rest", "event"),
    [
        ("Data set loaded, by hand", Notice(*BASE, "Data set loaded, by hand")),
        ('"Loaded, by hand",,,', Notice(*BASE, "Loaded, by hand")),
        ("0042,Oil hot, stop", Alarm(*BASE, True, "0042", "Oil hot, stop")),
        ('"0","0042","Oil hot"', Alarm(*BASE, False, "0042", "Oil hot")),
        ("0,88,a, b, c, d", Alarm(*BASE, False, "88", "a, b, c, d")),
        ('SetTmpOil,"40",****,"op","3","x"', Change(*BASE, "SetTmpOil", 40, None, "op", 3, "x")),
        (
            "SetDescJob,007,008,op,3,new, urgent",
            Change(*BASE, "SetDescJob", "007", "008", "op", 3, "new, urgent"),
        ),
        ("SETTMPOIL,40,,,,", Change(*BASE, "SetTmpOil", 40, None, "", None, "")),
        ('"SetTmpBrlZn[1","2]","1","2"', Change(*BASE, "SetTmpBrlZn[1,2]", 1, 2, "", None, "")),
        ('30001,1,2,"op",3,""', Change(*BASE, "30001", 1, 2, "op", 3, "")),
        ("Speed,fast,slow,op,3,x", Change(*BASE, "Speed", "fast", "slow", "op", 3, "x")),
        ('@Ch[A,1],1,2,"op",3,""', Change(*BASE, "@Ch[A,1]", 1, 2, "op", 3, "")),
    ],
)
def test_what_follows_the_cycle_counter(rest, event):
    assert read_events(f"1,20260302,08:00:01,55,{rest}\r\n").events == (event,)


@pytest.mark.parametrize(
    "rest",
    [
        "SetTmpOil,40,5,45,5",
        'SetTmpOil,40,5,45,"op",3',
        'SetTmpOil,40,5,45,5,"op",3,""',
        '1,88,"Oil',
        "1",
        "SetTmpOil,40",
    ],
)
def test_a_line_that_does_not_show_which_value_is_which_is_an_error(rest):
    log = read_events(f"1,20260302,08:00:01,55,{rest}\r\n")
    assert (log.events, [problem.severity for problem in log.problems]) == ((), ["error"])


@pytest.mark.parametrize("delimiter", [";", "\t"])
def test_other_delimiters_with_decimal_commas(delimiter):
    fields = ["1", "2026-03-02", "8:00:01", "55", "SetTmpBrlZn[1,2]", "230,5", "235", "Ada, B", "3", "Short"]
    (event,) = read_events(delimiter.join(fields) + "\r\n").events
    assert event == Change(*BASE, "SetTmpBrlZn[1,2]", 230.5, 235, "Ada, B", 3, "Short")


def test_a_cycle_counter_that_is_no_number_does_not_cost_the_alarm():
    log = read_events('1,20260302,08:00:01,****,1,88,"x"\r\n')
    assert (log.events[0].cycle, log.events[0].alarm, log.problems[0].tolerance) == (
        None,
        "88",
        "unreadable-value",
    )


def test_an_ambiguous_date_names_dateorder():
    line = '1,02/03/2026,8:00:01 PM,55,1,88,"x"\r\n'
    log = read_events(line)
    assert (log.events[0].when, "DATEORDER" in log.problems[0].mend) == (None, True)
    assert read_events(line, dates=Dates("mdy")).events[0].when.isoformat() == "2026-02-03T20:00:01"
