"""A value of a report is right, or it is null with a remark. It is never shifted, retyped or garbled."""

from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fbc.euromap63.files.report import read_report

SAMPLES = Path(__file__).parents[1] / "odd-reports"
quick = settings(max_examples=200, derandomize=True, deadline=None, database=None)


def read(*lines, **options):
    return read_report("".join(f"{line}\r\n" for line in lines), **options)


def tolerances(report):
    return [problem.tolerance or problem.message for problem in report.problems]


@pytest.mark.parametrize("delimiter", [";", "\t", "|"])
@pytest.mark.parametrize("end", ["", "delimiter"])
def test_other_delimiters_with_decimal_commas(delimiter, end):
    table = [
        ["ActCntCyc", "ActTmpBrlZn[1,2]", "SetDescPrt", "@Lot", "ActTimFill[1]"],
        ["501", "231,5", "Lid, blue", '"a;b|c"', "1,234"],
        ["502", "-0,5", '"Lid; red"', "2,50", "?"],
    ]
    report = read(*(delimiter.join(row) + (end and delimiter) for row in table))
    assert report.columns == tuple(table[0])
    assert report.rows == [[501, 231.5, "Lid, blue", "a;b|c", 1.234], [502, -0.5, "Lid; red", 2.5, None]]
    assert tolerances(report) == ["other-delimiter", "decimal-comma"]


@pytest.mark.parametrize(
    ("header", "line", "values"),
    [
        ("ActCntCyc,ActTimCyc,ActTmpOil", "9;12,5;7,25", [9, 12.5, 7.25]),
        ("ActCntCyc,ActTimCyc,ActTmpOil", "9\t12,5\t7,25", [9, 12.5, 7.25]),
        ("ActCntCyc,ActTimCyc,ActTmpOil", "9;12,5;7,25;", [9, 12.5, 7.25]),
        ("ActCntCyc,ActTimCyc,ActTmpOil", "9;12.5;", [9, 12.5, None]),
        ("ActCntCyc,ActTimCyc,ActTmpOil", "9;;7,25", [9, None, 7.25]),
        ("ActCntCyc,ActTimCyc,ActTmpOil", "9,\t12.5,\t7.25;", [9, 12.5, 7.25]),
        ("@a,@b,@c", "9;12,5;7,25", [9, 12.5, 7.25]),
        ("@a,@b", "12,5;7", [12.5, 7]),
        ("ActTimCyc,SetDescPrt", "12,5;Lid", [12.5, "Lid"]),
        ("COUNT,SetDescPrt", "1;Lid, blue", [1, "Lid, blue"]),
        ("COUNT,SetDescPrt", "1,Lid;blue", [1, "Lid;blue"]),
        ("COUNT,@a,@b", "1,a;b,4", [1, "a;b", 4]),
    ],
)
def test_a_row_shows_its_own_delimiter_where_the_ordered_tokens_are_its_header(header, line, values):
    assert read(line, header=header).rows == [values]


@pytest.mark.parametrize("line", ["9;1;12,5;7,25", "9;12,5,7", "12,5;7,25", "1;2;3;4", "9,12,5,7"])
def test_a_row_with_the_wrong_number_of_values_is_never_made_to_fit(line):
    report = read(line, header="ActCntCyc,ActTimCyc,ActTmpOil")
    assert (report.rows, report.problems[-1].severity) == ([], "error")


def test_a_missing_value_is_not_hidden_by_the_delimiter_that_ends_each_line():
    assert read("COUNT;ActTimCyc;ActTmpOil;", "1;41,7;", "2;9,5;;").rows == [[2, 9.5, None]]


@pytest.mark.parametrize("width", [990, 1000, 1003])
def test_a_wrapped_line_with_semicolons(width):
    columns = ["COUNT", *(f"ActTmpBrlZn[1,{n}]" for n in range(1, 200))]
    whole = [";".join(columns), *(";".join([str(count), *["231,25"] * 199]) for count in (1, 2))]
    report = read(*("\r\n ".join(t[at : at + width] for at in range(0, len(t), width)) for t in whole))
    assert (report.columns, report.rows) == (tuple(columns), [[n, *[231.25] * 199] for n in (1, 2)])


@pytest.mark.parametrize(
    "header",
    [
        ("DATE", "TIME", "30001", "30002"),
        ("30001", "ActTimCyc", "30002", "30003"),
        ("COUNT", "@Druck_ü", "@T(1,2)", "@Ch[A,1]"),
        ("COUNT", "@a/b%", "@x:y", "@Z[1][2]"),
        ("COUNT", "@Mould temp", "@a=b", "080Inj1.Tmp"),
        ("COUNT", "ActTimCyc[s]", "Größe", "温度"),
    ],
)
@pytest.mark.parametrize("before", [[], ["COUNT,ActTimCyc", "1,2"], ["COUNT,@a,@b,@c", "1,2,3,4"]])
def test_headers_with_unusual_tokens(header, before):
    row = ["20260302", "06:00:00", 3, 4] if "DATE" in header else [1, 2, 3, 4]
    report = read(*before, *[",".join(header), ",".join(map(str, row))] * 2)
    shots = [dict(zip(report.columns, each, strict=True)) for each in report.rows[-2:]]
    assert [[shot[token] for token in header] for shot in shots] == [row, row]
    assert len(report.rows) == 2 + len(before) // 2


def test_tokens_of_digits_alone_are_a_header_where_they_were_ordered():
    assert read("30001,30002", "7,12.5", "8,12.6", "30001,30002", "9,1", header="30001,30002").rows == [
        [7, 12.5],
        [8, 12.6],
        [9, 1],
    ]


@pytest.mark.parametrize("spell", [str.upper, str.lower, lambda header: f'"{header}"'.replace(",", '","')])
@pytest.mark.parametrize("ordered", ["", "ActCntCyc,ActStsMach,@Lot"])
def test_a_header_in_another_letter_case_keeps_names_and_types(spell, ordered):
    report = read(*[spell("ActCntCyc,ActStsMach,@Lot"), "7,00000,3"] * 2, header=ordered)
    assert (report.columns[:2], report.rows) == (("ActCntCyc", "ActStsMach"), [[7, "00000", 3]] * 2)
    assert not ordered or report.columns[2] == "@Lot"


@pytest.mark.parametrize(
    "line", ['"@bob","@J2","M1"', '"@a","@b","@c"', "@bob,@J2,M1", '"DATE","SetUp","x"', "ActTimCyc,J2,M1"]
)
def test_a_row_of_texts_is_a_row(line):
    report = read("SetDescOp,SetDescJob,SetDescMld", line, '"anna","J3","M1"')
    assert report.rows == [line.replace('"', "").split(","), ["anna", "J3", "M1"]]


@pytest.mark.parametrize("header", ["@Switchover", "@Switchover,@State", "@Switchover,SetDescOp"])
@pytest.mark.parametrize("own_header", [False, True])
def test_a_row_of_words_is_a_row(header, own_header):
    rows = [row[: header.count(",") + 1] for row in (["Stroke", "ok"], ["Time", "ok"], ["Time", None])]
    lines = [",".join(value or "" for value in row) for row in rows]
    assert read(*[header] * own_header, *lines, header=header).rows == rows


def test_a_quoted_row_of_vendor_tokens_is_a_row():
    assert read("@Op,@Job", '"@bob","@J2"').rows == [["@bob", "@J2"]]


@pytest.mark.parametrize(
    ("header", "units"),
    [
        ("DATE,TIME,COUNT,ActTimCyc", "-,,-,-"),
        ("DATE,TIME,COUNT,ActTimCyc", ",,,s"),
        ("DATE,TIME,COUNT,ActTimCyc", "-,-,1,s"),
        ("DATE,TIME,COUNT,ActTimCyc", "YYYYMMDD,hh:mm:ss,Stück,Sek."),
        ("ActCntCyc,ActTimCyc,ActTmpOil,ActFreClp", '"","s","°C","kN"'),
        ("ActCntCyc,ActTimCyc,ActTmpOil,ActFreClp", "[1],[s],[°C],[kN]"),
        ("@a,@b,@c,@d", "-,bar,mm/s,1/min"),
    ],
)
def test_a_row_of_units_is_no_shot(header, units):
    shot = "20260302,06:00:00,3,4" if "DATE" in header else "1,2,3,4"
    report = read(header, units, shot)
    assert ([row[2:] for row in report.rows], tolerances(report)) == ([[3, 4]], ["units-row"])


@pytest.mark.parametrize("ordered", ["ActCntCyc,ActTimCyc", "@a,@b", "COUNT,ActTimCyc,SetDescPrt"])
def test_names_that_nobody_knows_are_a_header_at_the_start_of_a_file(ordered):
    report = read("Zeit,Zyklus", "12.5,3", header=ordered)
    assert (report.columns, report.rows) == (("Zeit", "Zyklus"), [[12.5, 3]])


def test_an_unknown_unit_is_no_shot():
    assert read("DATE,TIME,ActTimCyc", ",,Sek.").rows == []


def test_a_wrapped_header_of_digits():
    columns = ("COUNT", *map(str, range(30001, 30400)))
    header = ",".join(columns)
    report = read(
        *(" " * bool(at) + header[at : at + 1000] for at in range(0, len(header), 1000)), "1" + ",2" * 399
    )
    assert (report.columns, report.rows) == (columns, [[1, *[2] * 399]])


def test_words_below_the_header_are_neither_header_nor_shot():
    report = read("ActCntCyc,ActTimCyc", "Zyklen,Sekunden", "3,12.5")
    assert (report.rows, tolerances(report)) == ([[3, 12.5]], ["the line has words where numbers belong"])


def test_a_shot_whose_values_are_all_missing_or_like_units_is_a_shot():
    assert read("ActCntCyc,ActTimCyc", "?,?", "****,****").rows == [[None, None]] * 2
    assert read("ActTmpOil;ActTimCyc;ActTmpCab", "-0,5;-;-", "1;-;-").rows == [
        [-0.5, None, None],
        [1, None, None],
    ]
    assert read("@Count,@Unit", "1,kg").rows == [[1, "kg"]]
    assert read("SetDescPrt,SetDescMld", "bar,-").rows == [["bar", "-"]]


@pytest.mark.parametrize(
    "field", ["****", "---", "#####", "ERR", '"n/a"', "nan", "1e999", "12.5.1", "-", "0x1F"]
)
def test_what_is_no_number_is_null_in_a_number_and_named_once(field):
    report = read("COUNT,ActTimCyc,ActCntCyc", "1,9.5,70", f"2,{field},71", f"3,{field},72", "4,9.6,73")
    assert report.rows == [[1, 9.5, 70], [2, None, 71], [3, None, 72], [4, 9.6, 73]]
    assert [(p.line, p.message.split()[0]) for p in report.problems] == [(3, "ActTimCyc")]


@pytest.mark.parametrize(
    ("listed", "field", "value"),
    [
        ("N", '"12.5"', 12.5),
        ("N", '" 12 "', 12),
        ("N", '"12,5"', 12.5),
        ("N", '"1,231.5"', 1231.5),
        ("N", '"1.231,5"', 1231.5),
        ("N", '"1,231"', None),
        ("N", '""', None),
        ("N", "000123", 123),
        ("N", "off", None),
        ("A", "000123", "000123"),
        ("A", "12E3", "12E3"),
        ("A", "4711.10", "4711.10"),
        ("A", "****", "****"),
        ("B", '"1"', 1),
        ("B", "FALSE", 0),
        ("", "****", None),
    ],
)
def test_the_type_decides_and_not_the_quotes(listed, field, value):
    types = {"@x": listed}
    report = read("COUNT,@x", "1,1", *[f"2,{field}"] * 3, types=lambda token: types.get(token, ""))
    assert repr([row[1] for row in report.rows[1:]]) == repr([value] * 3)


def test_a_number_that_may_be_a_name_is_pointed_out_while_its_type_is_unknown():
    (problem,) = read_report((SAMPLES / "vendor-text.dat").read_text()).problems
    assert ("@OrderNo" in problem.message, "TOKENS" in problem.mend) == (True, True)


def test_a_mark_that_may_group_thousands_is_not_taken_for_a_decimal_mark():
    assert read("ActCntCyc;ActTimCyc", "7.301;12,48", "7302;12.480").rows == [[None, 12.48], [7302, 12.48]]


def test_two_marks_that_cannot_both_be_decimal_marks():
    assert read("ActCntCyc;ActTimCyc", "7.301;1,248").rows == [[None, None]]


def test_a_text_with_a_line_end_is_one_value():
    assert read("SetDescPrt,COUNT", '"Lid', 'blue",1').rows == [["Lid\nblue", 1]]


@pytest.mark.parametrize(
    "date",
    [
        "2026-03-13", "2026/03/13", "2026.3.13", "13.03.2026", "13.3.26", "13/03/2026", "03/13/2026",
        "3/13/26", "13-03-2026", "13032026", "13-Mar-26", "13. März 2026", '"March 13, 2026"',
        "2026年3月13日", "2026-03-13 00:00:00", '"20260313"',
    ],
)  # fmt: skip
def test_dates_in_other_spellings(date):
    assert read("DATE,COUNT", *[f"{date},1"] * 3).rows == [["20260313", 1]] * 3


@pytest.mark.parametrize(
    ("time", "standard"),
    [
        ("6:00:12", "06:00:12"),
        ("06.00.12", "06:00:12"),
        ("060012", "06:00:12"),
        ("06:00", "06:00:00"),
        ("6:00:12 PM", "18:00:12"),
        ("12:00:12 am", "00:00:12"),
        ("12:00:12 PM", "12:00:12"),
        ('"06:00:12,25"', "06:00:12.25"),
    ],
)
def test_times_in_other_spellings(time, standard):
    assert read("TIME,COUNT", *[f"{time},1"] * 3).rows == [[standard, 1]] * 3


@pytest.mark.parametrize(
    ("date", "order", "stored", "warns"),
    [
        ("02/03/2026", None, "02/03/2026", True),
        ("02/03/2026", "dmy", "20260302", False),
        ("02/03/2026", "mdy", "20260203", False),
        ("02/03/2026", "ymd", "02/03/2026", True),
        ("03/13/2026", "dmy", "03/13/2026", True),
        ("03/03/2026", None, "20260303", False),
        ("26/03/02", None, "26/03/02", True),
        ("26/03/02", "ymd", "20260302", False),
        ("260302", "ymd", "20260302", False),
        ("02.03.2026", None, "20260302", True),
        ("02.03.2026", "mdy", "20260203", False),
        ("2026-03-02", "dmy", "20260302", False),
    ],
)
def test_day_and_month_are_never_guessed_in_silence(date, order, stored, warns):
    report = read("DATE,COUNT", f"{date},1", date_order=order)
    assert (report.rows[0][0], any("DATEORDER" in p.mend for p in report.problems)) == (stored, warns)


def test_one_date_shows_the_order_of_the_others_unless_they_contradict():
    assert read("DATE", "03/12/2026", "03/13/2026").rows == [["20260312"], ["20260313"]]
    assert read("DATE", "03/12/2026", "03/13/2026", "13/03/2026").rows[0] == ["03/12/2026"]


def test_what_a_spreadsheet_adds():
    report = read("sep=;", "Shots of press 1;;", ";;", "COUNT;ActTimCyc;;", "1;9,5;;", ";;;")
    assert (report.columns, report.rows) == (("COUNT", "ActTimCyc"), [[1, 9.5]])
    assert {problem.severity for problem in report.problems} == {"warning"}


@pytest.mark.parametrize(
    "header", ["COUNT;ActTmpBrlZn[1;2]", "COUNT\tActTmpBrlZn[1\t2]", '"COUNT","ActTmpBrlZn[1","2]"']
)
def test_indices_that_a_spreadsheet_has_split(header):
    report = read(header, header[header.index("T") + 1 :].lstrip('"')[0].join(["1", "231.5"]))
    assert (report.columns, report.rows) == (("COUNT", "ActTmpBrlZn[1,2]"), [[1, 231.5]])


def test_a_total_is_no_shot():
    assert read("DATE,COUNT,ActTimCyc", "20260302,1,9.5", "Total,,9.5").rows == [["20260302", 1, 9.5]]


@pytest.mark.parametrize(("header", "field"), [("@x", "3.5-"), ("@x", "ERR"), ('"@x"', '"1500.25"')])
def test_a_text_that_may_be_a_number_is_pointed_out_while_its_type_is_unknown(header, field):
    report = read(header + ",COUNT", field + ",1")
    assert (report.rows, tolerances(report)) == ([[field.strip('"'), 1]], ["guessed-type"])


def test_a_repeated_token_keeps_both_values_when_the_header_changes():
    assert read("@a,@a", "1,2", "COUNT", "3").rows == [[1, 2, None], [None, None, 3]]


FIELDS = [
    "1",
    "007",
    "-2.50",
    "?",
    "",
    "****",
    '"3"',
    "s",
    "-",
    "@x",
    "TIME",
    "COUNT",
    "a|b",
    "1|2",
    "[1",
    "2]",
    "é",
]


@quick
@given(
    st.lists(
        st.sampled_from(["TIME", "COUNT", "ActTimCyc", "SetDescPrt", "@a", "7"]), min_size=3, max_size=3
    ),
    st.lists(st.sampled_from(FIELDS), min_size=3, max_size=3),
)
def test_a_row_reads_the_same_alone_and_among_plain_rows(tokens, fields):
    header, line = ",".join(["ActCntCyc", *tokens]), ",".join(["5", *fields])
    alone = read(header, line).rows
    among = read(header, "1,1,1,1", line, header).rows[1:]
    assert [[v for v in row if v is not None] for row in among] == [
        [v for v in row if v is not None] for row in alone
    ]
