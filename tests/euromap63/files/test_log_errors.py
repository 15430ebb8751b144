"""An ERROR in a job's log is an error however it is dressed, and free text is not."""

import pytest

from fbc.euromap63.files.codes import Fault
from fbc.euromap63.files.log import read_log

FIRST = 'COMMAND 1 PROCESSED "JOB command" 20260302 06:00:00'


@pytest.mark.parametrize("end", [";\r\n", "\r\n"])
@pytest.mark.parametrize(
    ("line", "fault"),
    [
        ('ERROR 06 00000006 "no such token" 20260302 06:00:01', Fault(6, 6, "no such token")),
        ("ERROR 00000006 no such token", Fault(6, 6, "no such token")),
        ('20260302 06:00:01 ERROR 06 00010004 "full"', Fault(6, 10004, "full")),
        ('Job spc: ERROR 06 00000005 "syntax"', Fault(6, 5, "syntax")),
        ('COMMAND ERROR 06 00000005 "syntax"', Fault(6, 5, "syntax")),
        ('Command 2 Error 06 00000005 "syntax"', Fault(6, 5, "syntax")),
        ('COMMAND 2 ERROR "no such token"', Fault(6, 32, "no such token")),
        ("ERROR no such token", Fault(6, 32, "no such token")),
        ("Error: no such token", Fault(6, 32, "no such token")),
    ],
)
def test_an_error_without_its_command_or_its_code(line, fault, end):
    log = read_log(f"{FIRST}{end}{line}{end}", finished=False)
    assert (log.fault, log.entry(2).fault, log.entry(1).fault) == (fault, fault, None)


@pytest.mark.parametrize(
    "line",
    [
        "No ERROR so far",
        "ERRORS: 0",
        "Error log is switched on",
        'ERROR 06 00000000 "no error"',
        'COMMAND 2 PROCESSED "ERROR 06 00000006 is over"',
    ],
)
def test_what_only_mentions_an_error(line):
    assert read_log(f"{FIRST}\r\n{line}\r\n").fault is None
