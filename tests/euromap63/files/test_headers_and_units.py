"""Headers with rare tokens and lines of units are no shots, and shots that look like them are kept."""

import pytest

from fbc.euromap63.files.report import read_report


def read(*lines, header=""):
    return read_report("".join(f"{line}\r\n" for line in lines), header=header)


@pytest.mark.parametrize("token", ["100.1", "10-20", "1_2", "Tmp[A,1]", "ActTmpBrlZn(1,2)", "@X{1,2}"])
@pytest.mark.parametrize("ordered", [False, True])
def test_a_rare_token(token, ordered):
    header = f"DATE,TIME,{token},@b"
    report = read(header, "20260302,06:00:12,1,2", header=header * ordered)
    assert (report.columns, report.problems) == (("DATE", "TIME", token, "@b"), ())
    assert report.rows == [["20260302", "06:00:12", 1, 2]]


def test_indices_in_another_letter_case():
    assert read("count,@ch[a,1]", "1,2", header="COUNT,@Ch[A,1]").columns == ("COUNT", "@Ch[A,1]")


def test_a_first_row_of_texts_that_ends_with_its_delimiter():
    assert read("Max;Lid;", header="@Name,SetDescPrt").rows == [["Max", "Lid"]]


def test_ordered_tokens_that_are_all_numbers():
    assert read("100.1,100.2", "1,2", header="100.1,100.2").rows == [[1, 2]]


def test_a_header_that_was_cut_off_does_not_take_the_next_row_for_tokens():
    report = read("DATE,TIME,COU20260302,06:00:12,1", header="DATE,TIME,COUNT")
    assert report.columns == ("DATE", "TIME", "COUNT")
    assert [problem.severity for problem in report.problems] == ["error"]


@pytest.mark.parametrize(
    ("header", "units"),
    [
        ("COUNT,@a,@b", ',"s","bar"'),
        ("COUNT,@a,@b", ",V,A"),
        ("@a,@b,@c", '"s","bar","mm"'),
        ("@a,@b,@c", "V,A,K"),
        ("ActCntCyc,ActTimCyc,ActTmpOil", "Stk,Sek,Grad"),
        ("ActCntCyc,@Stress,ActTmpOil", "-,N/mm²,K"),
    ],
)
def test_a_line_of_units(header, units):
    report = read(header, units, "1,12.5,40")
    assert (report.rows, [each.tolerance for each in report.problems]) == ([[1, 12.5, 40]], ["units-row"])


@pytest.mark.parametrize(
    ("header", "line", "values"),
    [
        ("COUNT,@Class,@Size", "1,A,L", [1, "A", "L"]),
        ("COUNT,@Class,@Size", '1,"A","m"', [1, "A", "m"]),
        ("SetDescPrt,ActTimCyc,ActTmpOil", "Lid,-,-", ["Lid", None, None]),
        ("COUNT,@Size", "****,L", [None, "L"]),
        ("SetDescPrt,@Size", "Lid,s", ["Lid", "s"]),
        ("@a,@b,@c", '"s","m","l"', ["s", "m", "l"]),
    ],
)
def test_a_shot_that_looks_like_units(header, line, values):
    assert read(header, line, line).rows == [values, values]


@pytest.mark.parametrize("text", ['"SetUp"', "SetUp", '"@x"'])
def test_a_padded_first_row_is_not_the_rest_of_its_header(text):
    assert read("COUNT,ActStsCyc", f" 12,{text}").rows == [[12, text.strip('"')]]


@pytest.mark.parametrize("date", ["02MAR2026", "2Mar26", "2026Mar02"])
def test_a_date_that_is_run_together(date):
    assert read("DATE,COUNT", f"{date},1").rows == [["20260302", 1]]
