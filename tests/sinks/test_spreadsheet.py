import csv
import io
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fbc.sinks.entries import Entry
from fbc.sinks.spreadsheet import write_csv


def written(values, **options):
    output = io.StringIO(newline="")
    entry = Entry("id", "P", "row", 1, datetime(2026, 1, 1, tzinfo=UTC), None, values)
    write_csv([entry], list(values), output, **options)
    return output.getvalue()


def cells(text, separator=","):
    return list(csv.reader(io.StringIO(text, newline=""), delimiter=separator))


@pytest.mark.parametrize(
    ("value", "cell"),
    [
        (-1.5, "-1.5"),
        (-3, "-3"),
        ("-007", "-007"),
        (None, ""),
        (True, "1"),
        ("=1+1", "'=1+1"),
        ("+A1", "'+A1"),
        ("-2+3", "'-2+3"),
        ("@SUM(A1)", "'@SUM(A1)"),
        ("  =1", "'  =1"),
        ("\tx", "'\tx"),
        ("a;=1", "a;'=1"),
        ("Zone 1, -5 K", "Zone 1, -5 K"),
        ('a "b"\r\nc', 'a "b"\r\nc'),
    ],
)
def test_a_cell(value, cell):
    assert cells(written({"A": value}))[1][4] == cell


def test_a_token_is_no_formula_either():
    assert cells(written({"@Vendor": 1, "T[1,2]": 2}))[0][4:] == ["'@Vendor", "T[1,2]"]


def test_decimal_comma():
    assert written({"A": -1.5, "B": "1.5 bar"}, decimal_comma=True).endswith(";;-1,5;1.5 bar\r\n")


@given(st.text('=@;," \t\r\nA'), st.booleans(), st.sampled_from(",;"))
def test_no_cell_is_a_formula_whichever_separator_the_spreadsheet_expects(text, decimal_comma, separator):
    rows = cells(written({"A": text, "B": text}, decimal_comma=decimal_comma), separator)
    assert not [cell for row in rows for cell in row if cell.lstrip().startswith(("=", "@"))]
