"""A vendor's label table as a spreadsheet saves it."""

import csv

import pytest

from fbc.oma.settings import load_labels
from fbc.service.kinds import describe_file

TABLE = [
    ["# Our labels; keep them short", "", "", "", "", "", ""],
    ["Label", "Type", "Chiral", "Flags", "Unit", "Allowed", "Meaning"],
    ["_WRAP", "numeric", "yes", "-", "deg", "0..30", 'wrap; of the "frame", in all'],
    ["", "", "", "", "", "", ""],
    ["_FOR", "text", "no", "patient", "", "", ""],
]


@pytest.mark.parametrize("delimiter", [";", ",", "\t"])
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
@pytest.mark.parametrize("first", [0, 2])
def test_a_table_with_any_delimiter(tmp_path, delimiter, quoting, first):
    path = tmp_path / "labels.csv"
    with path.open("w", newline="", encoding="utf-8-sig") as file:
        csv.writer(file, delimiter=delimiter, quoting=quoting).writerows(TABLE[first:])
    labels = load_labels(path)
    assert (labels["_WRAP"].maximum, labels["_WRAP"].meaning, labels["_FOR"].patient) == (
        30,
        TABLE[2][6],
        True,
    )
    shown = describe_file(path, encoding="cp1252", limit=4096)
    assert [label["name"] for label in shown.content["labels"]] == ["_WRAP", "_FOR"]


def test_a_damaged_table_with_semicolons_gets_its_cause(tmp_path):
    (tmp_path / "labels.csv").write_text("label;type;chiral\n_WRAP;number;yes\n")
    (problem,) = describe_file(tmp_path / "labels.csv", encoding="cp1252", limit=4096).problems
    assert (problem.line, "the type column holds 'number'" in problem.message) == (2, True)
