"""What the collector stores of odd reports and event logs, and what its log and status say of them."""

import shutil
from pathlib import Path

import pytest

from fbc.sinks.entries import Gap
from tests.euromap63.collector.test_following import HEADER, Followed, line
from tests.support.press import armed, column, stored

SAMPLES = Path(__file__).parents[1] / "odd-reports"
GBK = ["模具", "模具", "模", "一模", "支撑", "色母", "模具一", "托", "小", "头"]


def following(rig, sample, *keys):
    spc = Followed(rig, *keys)
    shutil.copy(SAMPLES / sample, spc.file)
    return spc.add("")


def machine_times(rig, kind="row"):
    return [entry.machine_time for entry in stored(rig.folder, kind)]


@pytest.mark.parametrize(
    ("sample", "keys", "token", "values"),
    [
        ("semicolons.dat", [], "ActTmpOil", [41.7, 41.8]),
        ("odd-tokens.dat", [], "@Ch[A,1]", [8]),
        ("digit-tokens.dat", [], "30002", [12.5]),
        ("only-texts.dat", [], "SetDescOp", ["anna", "@bob", "anna"]),
        ("units-row.dat", [], "COUNT", [1, 2, 3]),
        ("text-in-number.dat", [], "ActTimCyc", [12.48, None, None]),
        ("date-dotted.dat", [], "DATE", ["20260302"]),
        ("gbk.dat", ["ENCODING=gbk"], "SetDescPrt", GBK),
        ("cp1251.dat", ["ENCODING=cp1251"], "SetDescPrt", ["Лате Гуноди"] * 3),
    ],
)
@pytest.mark.parametrize("by_line", [False, True])
def test_odd_reports(rig, sample, keys, token, values, by_line):
    spc = Followed(rig, *keys)
    data = (SAMPLES / sample).read_bytes()
    for piece in data.splitlines(keepends=True) if by_line else [data]:
        spc.add(piece)
    assert (spc[token], spc.values("set-aside"), rig.health().state) == (values, [], "working")


def test_tokens_keep_digits_as_text(rig, caplog):
    (rig.folder / "press.id").write_text('@ORDERNO,A,10,0,0,"","Order";\r\n')
    spc = following(rig, "vendor-text.dat", "TOKENS=press.id")
    assert (spc["@OrderNo"], "TOKENS" in caplog.text) == (["000123", "12E345", "12E3", "4711.10"], False)


def test_without_tokens_the_guess_is_named_once(rig, caplog):
    following(rig, "vendor-text.dat").add("20260302,06:00:13,5,000124,12.48\r\n")
    assert caplog.text.count("TOKENS") == 1


def test_an_ordered_report_with_semicolons_and_no_header(rig):
    press = armed(rig, parameters="ActCntCyc, ActTimCyc, COUNT")
    press.path(press.report.file).write_bytes(b"9;12,5;1\r\n")
    rig.advance(3)
    assert [dict(entry.values) for entry in stored(rig.folder)] == [
        {"ActCntCyc": 9, "ActTimCyc": 12.5, "COUNT": 1}
    ]


def test_a_null_value_is_logged_once_and_counted_always(rig, caplog):
    spc = Followed(rig).add(HEADER + line(1, "****")).add(line(2, "---") + line(3, "****")).add(line(4))
    health = rig.health()
    assert (spc["ActTimCyc"], caplog.text.count("ActTimCyc is null")) == ([None, None, None, 12.5], 1)
    assert (health.state, health.counts["unreadable-values"]) == ("working", 3)
    assert health.last_error[1].startswith("spc.dat:2: ActTimCyc is null")


def test_hundreds_of_null_values_do_not_flood_the_log(rig, caplog):
    tokens = [f"ActTmpBrlZn[1,{n}]" for n in range(1, 61)]
    Followed(rig).add(",".join(["COUNT", *tokens]) + "\r\n" + ("1" + ",***" * 60 + "\r\n") * 2)
    assert (caplog.text.count("is null"), all(token in caplog.text for token in tokens)) == (10, True)


def test_one_bad_row_among_good_ones_is_reported_and_no_failure(rig, caplog):
    Followed(rig).add(HEADER + line(1)).add(line(2, "1,2"), 30)
    assert (rig.health().state, caplog.text.count("5 values for 4 columns")) == ("working", 1)
    assert "spc.dat:3" in rig.health().last_error[1]


@pytest.mark.parametrize("good", [0, 2])
def test_a_station_whose_rows_are_all_set_aside_fails_until_one_is_read(rig, caplog, good):
    spc = Followed(rig).add(HEADER + "".join(map(line, range(1, good + 1))))
    for count in range(3, 9):
        spc.add(line(count, "1,2"))
    assert (rig.health().state, rig.health().counts["set-aside"]) == ("failing", 6)
    assert caplog.text.count("5 values for 4 columns") == 1 + bool(good)
    rig.kill()
    assert rig.start().health().state == "failing"
    spc.add(line(9))
    assert rig.health().state == "working"


def test_a_header_with_a_title_and_units_is_no_failure(rig):
    Followed(rig).add("Shots of press one\r\n" + HEADER + "-,-,-,s\r\n", 10)
    assert rig.health().state == "idle"


def test_an_ambiguous_date_gives_no_machine_time_until_the_order_is_known(rig, caplog):
    spc = Followed(rig).add(HEADER + "03/11/2026,06:00:00,1,9\r\n").add("03/12/2026,06:00:00,2,9\r\n")
    assert (machine_times(rig), caplog.text.count("DATEORDER")) == ([None, None], 1)
    spc.add("03/13/2026,06:00:00,3,9\r\n")
    rig.kill()
    rig.start()
    spc.add("04/01/2026,6:00:00 PM,4,9\r\n")
    assert machine_times(rig)[2:] == ["2026-03-13T06:00:00", "2026-04-01T18:00:00"]


def test_dateorder_holds_for_reports_and_event_logs(rig, caplog):
    press = armed(rig, "DATEORDER=MDY", "EVENTS=ALARMS")
    press.path(press.report.file).write_bytes(b"02/03/2026,06:00:00,1,7,9.5\r\n")
    press.path("fbca.dat").write_bytes(b"1;02/03/2026;06:00:00;7;1;0042;Oil hot, stop\r\n")
    rig.advance(3)
    assert machine_times(rig) == machine_times(rig, "event") == ["2026-02-03T06:00:00"]
    assert (column(rig.folder, "text", "event"), "DATEORDER" in caplog.text) == (["Oil hot, stop"], False)


@pytest.mark.parametrize("sample", ["cp1251.dat", "gbk.dat"])
def test_another_code_page_is_named_once(rig, caplog, sample):
    following(rig, sample).add((SAMPLES / sample).read_bytes().splitlines(keepends=True)[1])
    assert (caplog.text.count("ENCODING"), "ENCODING" in rig.health().last_error[1]) == (1, True)


def test_a_text_with_a_byte_outside_the_code_page_is_null(rig, caplog):
    spc = Followed(rig).add(b'COUNT,SetDescPrt\r\n1,"a"\r\n2,"Gr\x81n"\r\n3,"b"\r\n4,"\x81",5\r\n')
    assert (spc["SetDescPrt"], spc.values("set-aside")[0]["text"]) == (["a", None, "b"], '4,"\\x81",5')
    assert "ENCODING" in caplog.text


def test_a_byte_order_mark_wins_over_a_stated_code_page(rig):
    spc = Followed(rig, "ENCODING=gbk").add("COUNT,SetDescPrt\r\n".encode("utf-8-sig"))
    assert spc.add('1,"模具"\r\n'.encode())["SetDescPrt"] == ["模具"]


def test_a_one_shot_report_is_stored_as_it_is(rig, caplog):
    armed(rig, parameters="COUNT, ActTimCyc")
    for value in (b"12,5", b"12,5", b"****"):
        rig.station()._following.store_report("fbcr", b"1;" + value, "fbc07.dat")
    assert (column(rig.folder, "ActTimCyc"), caplog.text.count("is null")) == ([12.5, 12.5, None], 1)
    rig.station()._following.store_report("fbcr", b"1;9", "fbc08.dat", Gap(after=3, before=6, missing=2))
    assert "between ActCntCyc 3 and 6" in caplog.text


@pytest.mark.parametrize(
    ("keys", "text", "setting"),
    [
        ([], "1,12.5\r\n2,12.5\r\n", "PARAMETERS"),
        ([], "DATE TIME COUNT\r\n20260302 06:00:00 1\r\n", "PARAMETERS"),
        (["MAXPARAMETERS=3"], HEADER + line(1), "MAXPARAMETERS"),
        (["MAXLINESIZE=30"], HEADER + line(1, "1" * 30), "MAXLINESIZE"),
    ],
)
def test_a_failing_station_names_the_setting_to_change(rig, keys, text, setting):
    Followed(rig, *keys).add(text)
    (fault,) = rig.health().faults.values()
    assert setting in fault.message


def test_an_event_log_whose_lines_are_all_set_aside_is_failing(rig):
    press = armed(rig, "EVENTS=ALARMS")
    press.path("fbca.dat").write_bytes(b"alarm 1\r\nalarm 2\r\n")
    rig.advance(3)
    assert rig.health().state == "failing"


def test_the_type_that_tokens_gives_decides_in_an_ordered_report(rig):
    (rig.folder / "press.id").write_text('@Lot,A,8,0,0,"","";\r\n@Force,N,4,1,0,"","";\r\n')
    press = armed(rig, "TOKENS=press.id")
    press.path(press.report.file).write_bytes(b'COUNT,@LOT,@FORCE\r\n1,007,"12.5"\r\n2,008,ERR\r\n')
    rig.advance(3)
    assert (column(rig.folder, "@Lot"), column(rig.folder, "@Force")) == (["007", "008"], [12.5, None])
