"""The code page of the files that a responder reads."""

from fbc.euromap63.files.snapshot import read_snapshot
from fbc.euromap63.files.source import Source


def test_a_job_in_another_code_page_gets_a_warning_for_the_log():
    data = 'JOB a RESPONSE "a.log";\r\nSET SetDescPrt "Крышка";'.encode("cp1251")
    assert [(p.line, p.tolerance) for p in Source(data, "a.job", "cp1252").problems] == [(2, "code-page")]
    assert Source(data, "a.job", "cp1251").problems == []


def test_json_is_utf_8_whatever_the_station_s_code_page():
    data = '{"values": {"SetDescPrt": "模具"}}'.encode()
    assert read_snapshot(data, file="a.json", encoding="gbk").values == {"SetDescPrt": "模具"}
