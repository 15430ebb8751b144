import datetime as dt

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fbc.errors import InputError
from fbc.euromap63.files.commands import (
    Abort,
    AtTime,
    Comparison,
    Condition,
    Constant,
    Download,
    Event,
    GetId,
    GetInfo,
    Invalid,
    Report,
    Set,
    Upload,
)
from fbc.euromap63.files.job import read_job

HEAD = 'JOB j RESPONSE "j.log";\r\n'
ALWAYS = "START IMMEDIATE STOP NEVER"


def read(text):
    return read_job((HEAD + text).encode())


CLEAN = {
    f'REPORT r "r.dat" {ALWAYS} IF NOT ActCntCycRej CHANGE CYCLIC TIME 01:00:15 SAMPLES 5 SESSIONS 150 '
    "PARAMETERS COUNT, TIME, ActTmpBrlZn[1, 2];": Report(
        "r",
        "r.dat",
        ("COUNT", "TIME", "ActTmpBrlZn[1,2]"),
        condition=Condition("ActCntCycRej", negated=True, change=True),
        seconds=3615,
        samples=5,
        sessions=150,
    ),
    'REPORT SET REWRITE "r" START TIME>= 08:00:00 19970101 STOP A>2.00 IF B CYCLIC PARAMETERS A;': Report(
        "SET",
        "r",
        ("A",),
        "REWRITE",
        AtTime(dt.time(8), dt.date(1997, 1, 1)),
        Comparison("A", ">", Constant("2.00")),
        Condition("B"),
        shots=1,
    ),
    'EVENT e ALARMS APPEND "e.dat" START IMMEDIATE STOP TIME>= 18:00:00;': Event(
        "e", "ALARMS", "e.dat", "APPEND", stop=AtTime(dt.time(18))
    ),
    "ABORT ALL;": Abort(),
    "ABORT ALL JOBS;": Abort(),
    "ABORT ALL REPORTS;": Abort("REPORT"),
    "ABORT ALL EVENTS;": Abort("EVENT"),
    "ABORT JOB ALL;": Abort("JOB", "ALL"),
    "ABORT EVENT 12;": Abort("EVENT", "12"),
    'UPLOAD "a.set" ACTIVE START IMMEDIATE;': Upload("a.set"),
    'DOWNLOAD "a" "ACTIVE" START P != "x ""y""";': Download(
        "a", "ACTIVE", Comparison("P", "!=", Constant('x "y"', quoted=True))
    ),
    'GETINFO "//pc/a;b.dat"; // "and; a comment': GetInfo("//pc/a;b.dat"),
    'GETID // which\r\n "i.dat" ;': GetId("i.dat"),
    "SET SetTimMach\r\n08300020000627\r\n;": Set("SetTimMach", Constant("08300020000627")),
}


@pytest.mark.parametrize(("text", "command"), CLEAN.items())
def test_every_form(text, command):
    job = read(text)
    assert (job.name, job.response, job.commands) == ("j", "j.log", (command,))
    assert (job.problems, job.complete) == ((), True)


@pytest.mark.parametrize(
    ("text", "clean", "tolerances"),
    [
        ("GETID i.dat;", 'GETID "i.dat";', ["unquoted-file"]),
        ('getid "i";', 'GETID "i";', ["keyword-case"]),
        ('ABORT JOB "a";', "ABORT JOB a;", ["quoted-name"]),
        ('SET a 1\r\nSET b "2" // ;\r\n', 'SET a 1; SET b "2";', ["missing-semicolon"]),
        (
            f'REPORT r "r" {ALWAYS} PARAMETERS\n@01A\\B.c\n2x,',
            f'REPORT r "r" {ALWAYS} PARAMETERS @01A\\B.c,2x;',
            ["missing-semicolon", "missing-comma", "trailing-comma"],
        ),
        (
            f'REPORT r "r" {ALWAYS} CYCLIC SESSION 9 PARAMETERS a;',
            f'REPORT r "r" {ALWAYS} CYCLIC SHOT 1 SESSIONS 9 PARAMETERS a;',
            ["session-singular"],
        ),
        (
            f'EVENT ALARMS REWRITE "e" {ALWAYS};',
            f'EVENT ALARMS ALARMS REWRITE "e" {ALWAYS};',
            ["unnamed-event"],
        ),
    ],
)
def test_a_tolerated_form_means_the_clean_one(text, clean, tolerances):
    job = read(text)
    assert read(clean).problems == ()
    assert job.commands == read(clean).commands
    assert [problem.tolerance for problem in job.problems] == tolerances


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (f'REPORT r "r" {ALWAYS};', 5),
        (f'REPORT r "r" {ALWAYS} PARAMETERS;', 5),
        (f'REPORT r APPEND REWRITE "r" {ALWAYS} PARAMETERS a;', 5),
        (f'REPORT r "r" {ALWAYS} PARAMETERS {"a," * 10_001};', 5),
        (f'REPORT r "r" {ALWAYS} PARAMETERS {"a," * 400_000};', 5),
        (f'REPORT r "r" {ALWAYS} PARAMETERS ActTmpBrlZn[*,*];', 6),
        ("EVENT e ALARMS;", 8),
        (f"EVENT e ALARMS {ALWAYS};", 8),
        (f'EVENT e FIRES "e" {ALWAYS};', 10),
        ("ABORT;", 11),
        ("ABORT REPORT;", 11),
        ('UPLOAD "a";', 12),
        ('DOWNLOAD "a" ACTIVE;', 14),
        ("GETINFO;", 17),
        ('GETID "";', 18),
        ("GETID \u201ci\u201d;", 18),
        ("SET a;", 19),
        ("REBOOT;", 23),
        ('REPORT r "r" START SOON STOP NEVER PARAMETERS a;', 24),
        ('UPLOAD "a" ACTIVE START;', 24),
        ('EVENT e ALARMS "e" START IMMEDIATE STOP LATER;', 25),
        (f'SET a "{"x" * 256}";', 26),
        (f"SET {'x' * 256} 1;", 26),
        ("SET a 1,5;", 27),
        (f'REPORT r "r" {ALWAYS} CYCLIC SHOT 0 PARAMETERS a;', 27),
        (f'REPORT r "r" {ALWAYS} CYCLIC SAMPLES x PARAMETERS a;', 27),
        ('UPLOAD "a" ACTIVE START a => 1;', 28),
        ('UPLOAD "a" ACTIVE START a ~ 1;', 28),
        ('UPLOAD "a" ACTIVE START TIME> 08:00:00;', 28),
        ('UPLOAD "a" ACTIVE START TIME>= 24:00:00;', 29),
        (f'REPORT r "r" {ALWAYS} CYCLIC TIME 00:00:00 PARAMETERS a;', 29),
        ('UPLOAD "a" ACTIVE START TIME>= 08:00:00 20230229;', 30),
        ('GETID "a" "b";', 31),
        ("SET a 10", 31),
        ("ABORT ALL", 31),
    ],
    ids=lambda each: str(each)[:70],
)
def test_the_code_of_each_mistake(text, code):
    job = read(text)
    (command,) = job.commands
    assert (command.code.error_class, command.code.number) == (6, code)
    assert (job.problems[-1].severity, job.problems[-1].line) == ("error", 2)


def test_a_job_holds_one_command_besides_its_sets():
    first, wrong, second, last = read('GETID "i"; SET a; GETINFO "i"; SET b 1;').commands
    assert (first, wrong.code.number, second.code.number) == (GetId("i"), 19, 23)
    assert last == Set("b", Constant("1"))


@pytest.mark.parametrize("text", ["", 'GETID "i";', "JOB j;", 'JOB RESPONSE "l";', "JOB j RESPONSE j.lo"])
def test_no_valid_job_command(text):
    with pytest.raises(InputError, match=r"^x\.job:1:\d+: .* A job starts with JOB"):
        read_job(text.encode(), file="x.job")


@pytest.mark.parametrize(
    "text",
    [
        'SET a 105.0\r\nSET b "x""y";\r\nSET c 12;',
        "ABORT ALL EVENTS;",
        "DOWNLOAD a.set archive_12 START ActCntCyc > 1000;",
        'UPLOAD "a" ACTIVE START TIME>= 08:00:00 20300101;',
        "GETID id.dat;",
    ],
)
def test_no_prefix_is_another_command(text):
    whole = read(text).commands
    for length in range(len(text)):
        valid = tuple(each for each in read(text[:length]).commands if not isinstance(each, Invalid))
        assert valid == whole[: len(valid)]


def test_no_prefix_of_a_report_is_complete():
    text = next(iter(CLEAN))
    assert not any(read(text[:length]).complete for length in range(len(text)))


WORDS = sorted({word for text in CLEAN for word in text.split()} | set('";,[]\n\x00\x1f'))


@settings(derandomize=True, deadline=None, max_examples=400)
@given(
    st.sampled_from(list(CLEAN)),
    st.integers(0, 20),
    st.lists(st.sampled_from(WORDS), max_size=3),
    st.binary(max_size=2),
)
def test_any_damage_gives_commands_or_our_error(text, place, words, noise):
    parts = text.split()
    parts[place : place + 1] = words
    try:
        job = read_job((HEAD + " ".join(parts)).encode() + noise)
    except InputError:
        return
    errors = [problem for problem in job.problems if problem.severity == "error"]
    assert len(errors) == sum(isinstance(command, Invalid) for command in job.commands)
