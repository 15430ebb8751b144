"""A GETID or TOKENS file as a spreadsheet saves it."""

import csv
import io

import pytest

from fbc.euromap63.files.describe_machine import describe
from fbc.euromap63.files.ids import IdEntry, read_ids

ENTRIES = (
    IdEntry("ActTmpBrlZn[1,4]", "N", 3, 1, False, "Celsius", 'Barrel; "front", left'),
    IdEntry("@OrderNo", "A", 10, 0, True),
)


@pytest.mark.parametrize("delimiter", [";", ",", "\t"])
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_a_list_with_any_delimiter(delimiter, quoting):
    file = io.StringIO()
    csv.writer(file, delimiter=delimiter, quoting=quoting).writerows(
        [
            ["ActTmpBrlZn[1,4]", "N", 3, 1, 0, "Celsius", 'Barrel; "front", left'],
            [""] * 7,
            ["@OrderNo", "A", 10, 0, 1, "", ""],
        ]
    )
    assert read_ids(file.getvalue()).entries == ENTRIES
    assert describe(file.getvalue().encode(), file="x").kind == "getid"


def test_a_token_with_two_types_is_named():
    ids = read_ids('@a,N,3,0,0,"","";\r\n@a,A,3,0,0,"","";\r\n')
    assert (ids.find("@a").type, [(p.line, p.tolerance) for p in ids.problems]) == (
        "A",
        [(2, "duplicate-token")],
    )


def test_a_damaged_entry_is_no_part_of_the_description_before_it():
    ids = read_ids('@a,N,3,0,0,"","Oil",\r\n@b,Q,3,0,0,"","Water"\r\n')
    assert [entry.description for entry in ids.entries] == ["Oil"]
    assert [problem.line for problem in ids.problems if problem.severity == "error"] == [2]
