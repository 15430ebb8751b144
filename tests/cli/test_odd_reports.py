"""`fbc show` and `fbc check` read odd reports as the collector does."""

import json
from pathlib import Path

import pytest

from fbc.service.kinds import describe_file
from tests.support.process import fbc

ODD = Path(__file__).parents[1] / "euromap63/odd-reports"


def described(path, encoding="cp1252"):
    return describe_file(path, encoding=encoding, limit=2**20)


@pytest.mark.parametrize(
    ("name", "rows", "last"),
    [
        ("semicolons.dat", 2, [502, 12.6, 41.8]),
        ("odd-tokens.dat", 1, ["20260302", "08:00:01", 1, 2, 3, 4, 5, 6, 7, 8]),
        ("digit-tokens.dat", 1, ["20260302", "08:00:01", 7, 12.5]),
        ("only-texts.dat", 3, ["anna", "J3", "M1"]),
        ("units-row.dat", 3, ["20260302", "06:00:37", 3, 7303, 12.47, 1231.9, "Lid blue", "00000"]),
        ("text-in-number.dat", 3, ["20260302", "06:00:38", 3, 7303, None, "0A000"]),
        ("date-dotted.dat", 1, ["20260302", "06:00:12", 1, 7301, 12.48, "0A000"]),
        ("gbk.dat", 10, ["20260302", "08:01:07", 10, 12.5, "头"]),
    ],
)
def test_odd_reports(name, rows, last):
    report = described(ODD / name, "gbk" if name == "gbk.dat" else "cp1252")
    assert (report.kind, len(report.content["rows"]), report.content["rows"][-1]) == ("report", rows, last)
    assert all(problem.severity == "warning" for problem in report.problems)


def test_tokens_and_the_date_order_are_options(tmp_path):
    report, tokens = tmp_path / "a.dat", tmp_path / "press.id"
    report.write_bytes(b"DATE,@OrderNo\r\n02/03/2026,000123\r\n")
    tokens.write_bytes(b'@OrderNo,A,10,0,0,"","";\r\n')
    shown = json.loads(fbc("show", report, "--json", "--tokens", tokens, "--date-order", "MDY").stdout)
    assert shown["rows"] == [["20260203", "000123"]]
    checked = fbc("check", report, "--strict")
    assert (checked.returncode, "DATEORDER" in checked.stdout, "TOKENS" in checked.stdout) == (1, True, True)
    assert fbc("check", report, "--tokens", report).returncode == 2


@pytest.mark.parametrize(
    ("data", "kind", "cause"),
    [
        ((ODD / "alarm-damaged.dat").read_bytes(), "events", "number is missing"),
        (b'x%\r\n2,20260302,06:16:40,7381,0,0042,"a"\r\n', "events", "does not start with an event's number"),
        (b'Cyc,N\r\nActTimCyc,N,3,2,0,"s","";\r\n', "getid", "2 of the 7 values"),
        (b"9;12,5;7,25\r\n", "report", "no header"),
        (b"02.03.2026,06:00:12,1,x\r\n", "report", "no header"),
        (b"12,1,7301\r\nCOUNT,ActTimCyc\r\n1,9.5\r\n", "report", "no header"),
        (b'COUNT,SetDescPrt\r\n1,"Gr\x81n"\r\n', "report", "no text in this code page"),
        (b"\0" * 500, "unknown", "NUL bytes"),
        (b"PK\x03\x04\x14\x00", "unknown", "workbook"),
    ],
)
def test_a_damaged_file_gets_its_cause(tmp_path, data, kind, cause):
    (tmp_path / "a.dat").write_bytes(data)
    description = described(tmp_path / "a.dat")
    errors = [problem.message for problem in description.problems if problem.severity == "error"]
    assert (description.kind, cause in errors[0]) == (kind, True)


@pytest.mark.parametrize(
    "text",
    [
        'COUNT,SetDescPrt\r\n1,"{}"\r\n',
        '1,20260302,06:16:40,7381,0,0042,"{}"\r\n',
        'ActTimCyc,N,3,2,0,"s","{}";\r\n',
        'JOB a RESPONSE "a.log";\r\nSET SetDescPrt "{}";\r\n',
        "REQ=FIL\r\nJOB=1\r\nCLIENT={}\r\n",
    ],
)
def test_the_code_page_of_every_kind_of_file(tmp_path, text):
    file = tmp_path / "a"
    file.write_bytes(text.format("Крышка").encode("cp1251"))
    (warning,) = [problem for problem in described(file).problems if problem.tolerance == "code-page"]
    assert ("ENCODING" in warning.mend, warning.message.isascii()) == (True, True)
    assert all(problem.tolerance != "code-page" for problem in described(file, "cp1251").problems)
    file.write_bytes(text.format("一模").encode("gbk"))
    assert "一模" in str(described(file, "gbk").content)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.job", 'JOBB x RESPONSE "a.log";', "JOB"),
        ("SESS0000.REQ", "00000001 CONECT;", "CONECT"),
        ("lid.set", "DATASE 1;\r\nSET SetCntCyc 1;\r\nEND;", "DATASET"),
        ("SESS0000.RSP", "00000001 PROCESED;", "PROCESSED"),
        ("alarms.dat", "1,20260302,08:0", "an event's number, date, time"),
    ],
)
def test_a_file_with_a_damaged_start_gets_its_cause(tmp_path, name, text, cause):
    (tmp_path / name).write_bytes(f"{text}\r\n".encode())
    errors = [each for each in described(tmp_path / name).problems if each.severity == "error"]
    assert cause in f"{errors[0].message} {errors[0].mend}"
