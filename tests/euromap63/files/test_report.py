import itertools

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fbc.euromap63.files.report import ReportReader, read_report, write_header, write_row
from fbc.euromap63.files.values import format_value, read_value, split_fields

quick = settings(max_examples=150, derandomize=True, deadline=None, database=None)
texts = st.text(st.characters(min_codepoint=32, max_codepoint=255), max_size=12)
values = (
    st.none() | texts | st.integers(-(10**15), 10**15) | st.integers(-(10**9), 10**9).map(lambda n: n / 1000)
)


def wrapped(line, width=1000):
    return "\r\n ".join(line[start : start + width] for start in range(0, len(line), width)) + "\r\n"


def test_fanuc_report(field):
    report = read_report((field / "euromap63/fanuc/report.dat").read_text())
    row = dict(zip(report.columns, report.rows[0], strict=True))
    assert len(row) == 26
    assert (row["ActTmpBrlZn[1,3]"], row["ActStsMach"], row["@ActEjeDevTrq"]) == (518.0, "0A000", -3.2)
    assert (row["DATE"], row["ActCntCyc"], report.problems) == ("20220729", 49174, ())


def test_engel_report(field):
    report = read_report((field / "euromap63/engel/counter-reset.dat").read_text())
    assert [row[2] for row in report.rows] == list(range(25695, 25713))
    assert report.rows[3] == ["20210311", "02:06:53", 25698, "445 828-B", 2, "M-11177", 1, 46.16, "0H001"]


def test_the_status_view_of_3_14_3():
    assert read_report("ActStsMach\r\n0A001\r\n0E001\r\n00000\r\n").rows == [["0A001"], ["0E001"], ["00000"]]


@pytest.mark.parametrize(
    ("field_text", "value"),
    [
        (" 007 ", 7),
        ("+1.50", 1.5),
        ("-1.5E+03", -1500.0),
        (".5", 0.5),
        ("?", None),
        ("", None),
        ('""', ""),
        ('"12"', "12"),
        ('"a""b"', 'a"b'),
        ("nan", "nan"),
        ("1_000", "1_000"),
        ("1e999", "1e999"),
        ("true", "true"),
    ],
)
def test_values(field_text, value):
    rows = read_report("COUNT,@x\r\n1,1\r\n" + f"2,{field_text}\r\n" * 3).rows[1:]
    assert [(row[1], type(row[1])) for row in rows] == [(value, type(value))] * 3


def test_a_value_cannot_start_a_line():
    assert format_value('a\r\n1,"2"') == '"a  1,""2"""'


@pytest.mark.parametrize("width", range(990, 1012))
def test_a_wrap_may_fall_anywhere(width):
    columns = ("COUNT", *(f"ActTmpBrlZn[1,{n}]" for n in range(1, 168)))
    rows = [[count, *(200.5 + n for n in range(167))] for count in (1, 2)]
    text = "".join(wrapped(",".join(map(str, line)), width) for line in (columns, *rows))
    report = read_report(text)
    assert (report.columns, report.rows) == (columns, rows)


def test_a_padded_row_is_not_joined_to_an_unfinished_one():
    report = read_report("COUNT,ActCntCyc,ActTimCyc\r\n   1,  5\r\n   2,  6, 9.5\r\n   3,  7, 9.6\r\n")
    assert report.rows == [[2, 6, 9.5], [3, 7, 9.6]]
    assert [(p.line, p.message) for p in report.problems] == [(2, "2 values for 3 columns")]


def test_a_comma_in_quotes_does_not_make_up_for_a_missing_value():
    report = read_report('COUNT,SetDescPrt,SetDescMld\r\n1,"a","b"\r\n2,"a,b"\r\n3,"a","b"\r\n')
    assert [row[0] for row in report.rows] == [1, 3]


def test_a_delimiter_at_the_end_of_every_line():
    report = read_report("COUNT,ActTimCyc,\r\n1,9.5,\r\n2,9,6,\r\n")
    assert (report.columns, report.rows, len(report.problems)) == (("COUNT", "ActTimCyc"), [[1, 9.5]], 1)


def test_changed_columns_are_shown_side_by_side():
    report = read_report("COUNT,ActTimCyc\n1,9.5\nActCntCyc,COUNT\n70,2\n")
    assert (report.columns, report.rows) == (
        ("COUNT", "ActTimCyc", "ActCntCyc"),
        [[1, 9.5, None], [2, None, 70]],
    )


def test_too_many_columns_are_refused():
    reading = ReportReader(max_columns=2).read(["COUNT,@a,@b", "1,2,3"], "finished")
    assert (reading.rows, reading.unreadable[0].reason) == ([], "more than 2 columns")


@quick
@given(st.lists(st.lists(values, min_size=3, max_size=3), max_size=6))
def test_write_then_read(rows):
    rows = [[count, *row] for count, row in enumerate(rows, 1)]
    text = write_header(["COUNT", "@a[1,2]", "@b", "@c"]) + "".join(
        write_row(map(format_value, r)) for r in rows
    )
    assert read_report(text).rows == rows


@quick
@given(st.lists(st.text('0123456789-.?" ,e[]', max_size=8), min_size=2, max_size=2))
def test_the_short_cut_reads_what_the_long_way_reads(fields):
    line = "2," + ",".join(fields)
    alone = read_report(f"COUNT,@a,@b\n{line}\n").rows
    among = read_report(f"COUNT,@a,@b\n1,1,1\n{line}\n3,3,3\n").rows[1:-1]
    assert repr(among) == repr(alone)
    assert alone in ([], [[read_value(each) for each in split_fields(line)]])


@pytest.mark.parametrize(
    "texts_at", [set(each) for n in range(5) for each in itertools.combinations(range(5), n)]
)
def test_text_columns_may_stand_anywhere(texts_at):
    rows = [[f"t{n}{i}" if i in texts_at else 10 * n + i for i in range(5)] for n in range(4)]
    text = write_header(f"@c{i}" for i in range(5)) + "".join(write_row(map(format_value, r)) for r in rows)
    assert read_report(text).rows == rows


@pytest.mark.parametrize(
    ("header", "line", "values"),
    [
        ("ActStsCyc", "SetUp", ["SetUp"]),
        ("ActStsCyc,ActStsMach", "SetUp,0A000", ["SetUp", "0A000"]),
        ("SetDescJob,SetDescOp", '"TIME","Ada"', ["TIME", "Ada"]),
        ("SetDescJob", '"COUNT"', ["COUNT"]),
    ],
)
def test_a_row_of_texts_that_look_like_tokens_is_no_header(header, line, values):
    report = read_report(f"{header}\r\n{line}\r\n{line}\r\n")
    assert (report.columns, report.rows, report.problems) == (tuple(header.split(",")), [values] * 2, ())


@pytest.mark.parametrize("second", ["ActTimCyc,Lot", '"ActTimCyc","COUNT"', "Lot,COUNT", "@Lot,@Bin"])
def test_what_makes_a_second_header(second):
    report = read_report(f"COUNT\r\n1\r\n{second}\r\n2,3\r\n")
    row = dict(zip(report.columns, report.rows[1], strict=True))
    assert [row[token] for token in second.replace('"', "").split(",")] == [2, 3]


def test_a_padded_row_is_not_joined_to_the_stump_of_the_one_before():
    report = read_report("COUNT,ActTimCyc\r\n 1\r\n 2, 12.5\r\n")
    assert report.rows == [[2, 12.5]]
    assert [(problem.line, problem.message) for problem in report.problems] == [(2, "1 values for 2 columns")]


def test_date_time_and_count_are_known_in_any_letter_case():
    report = read_report("Date,time,Count\r\n20260302,06:00:00,1\r\n" * 2)
    assert (report.columns, report.rows) == (("DATE", "TIME", "COUNT"), [["20260302", "06:00:00", 1]] * 2)
