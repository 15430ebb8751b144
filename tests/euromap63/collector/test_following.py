"""What machines really write into a report, one misbehaviour a test."""

import os
import shutil

import psutil
import pytest

from fbc.shares.local import LocalShare
from fbc.shares.share import Held
from tests.support.press import armed, collector_ini, column, stored
from tests.support.process import link

HEADER = "DATE,TIME,COUNT,ActTimCyc\r\n"


def line(count, value=12.5):
    return f"20260302,06:{count // 60 % 60:02}:{count % 60:02},{count},{value}\r\n"


class Followed:
    """A report that another host has ordered."""

    def __init__(self, rig, *keys, follow="spc.dat", parameters=None):
        self.rig = rig
        self.folder = rig.folder / "press"
        self.folder.mkdir()
        self.file = self.folder / "spc.dat"
        rig.start(collector_ini(f"FOLLOW={follow}", *keys, parameters=parameters))

    def add(self, text, seconds=3, name="spc.dat"):
        with (self.folder / name).open("ab") as file:
            file.write(text if isinstance(text, bytes) else text.encode("cp1252"))
        self.rig.advance(seconds)
        return self

    def __getitem__(self, token):
        return column(self.rig.folder, token)

    def values(self, kind="row"):
        return [dict(entry.values) for entry in stored(self.rig.folder, kind)]


@pytest.fixture
def spc(rig):
    return Followed(rig)


def test_a_comma_inside_a_header_token_is_one_column(spc):
    spc.add("COUNT,ActTmpBrlZn[1,2],ActTimCyc\r\n1,231.5,12.5\r\n")
    assert spc.values() == [{"COUNT": 1, "ActTmpBrlZn[1,2]": 231.5, "ActTimCyc": 12.5}]


def test_the_status_is_the_same_text_with_or_without_quotes(spc):
    spc.add('COUNT,ActStsMach\r\n1,"00000"\r\n2,00000\r\n3,0A001\r\n4,"0A001"\r\n')
    assert spc["ActStsMach"] == ["00000", "00000", "0A001", "0A001"]


def test_a_cycle_counter_that_resets_is_no_gap(spc):
    spc.add("COUNT,ActCntCyc\r\n7,2318\r\n8,1\r\n9,3\r\n10,3\r\n")
    assert (spc["ActCntCyc"], spc.values("gap")) == ([2318, 1, 3, 3], [])


def test_a_gap_in_count_is_recorded_and_shown(spc, rig, caplog):
    spc.add(HEADER + line(1) + line(2)).add(line(6) + line(7))
    assert spc.values("gap") == [{"after": 2, "before": 6, "missing": 3, "file": "spc.dat"}]
    assert caplog.text.count("3 row(s) never arrived") == 1
    rig.kill()
    assert rig.start().health().details["gaps"][0]["missing"] == 3


@pytest.mark.parametrize(("first", "missing"), [(1, []), (3, [2])])
def test_a_report_that_starts_again_counts_from_one(spc, first, missing):
    spc.add(HEADER + line(40) + line(41)).add(line(first) + line(first + 1))
    assert [gap["missing"] for gap in spc.values("gap")] == missing


@pytest.mark.parametrize("piece", [333, 1002, 5000])
def test_wrapped_lines_are_joined(spc, piece):
    columns = ["COUNT", *(f"@T{n:03}" for n in range(300))]
    rows = [[count, *(100.25 + n for n in range(300))] for count in (1, 2, 3)]
    whole = [",".join(map(str, each)) for each in (columns, *rows)]
    text = "".join("\r\n ".join(t[at : at + 1000] for at in range(0, len(t), 1000)) + "\r\n" for t in whole)
    for at in range(0, len(text), piece):
        spc.add(text[at : at + piece], 1)
    spc.add("")
    assert spc.values() == [dict(zip(columns, row, strict=True)) for row in rows]


def test_a_half_written_line_is_held_until_its_end(spc):
    assert spc.add(HEADER + line(1) + "20260302,06:00:02,2,12", 60)["COUNT"] == [1]
    assert spc.add(".75\r\n")["ActTimCyc"] == [12.5, 12.75]


def test_a_finished_one_shot_report_may_lack_its_line_end(rig):
    spc = Followed(rig, "ONESHOT=yes").add(HEADER + line(1).rstrip(), 10)
    spc.file.write_bytes((HEADER + line(2, 9.5).rstrip()).encode())
    assert spc.add("", 10)["ActTimCyc"] == [12.5, 9.5]


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_a_file_that_grows_byte_by_byte(spc, encoding):
    for byte in 'TIME,SetDescPrt\r\n06:00:01,"Gehäuse"\r\n06:00:02,"Tür"\r\n'.encode(encoding):
        spc.add(bytes([byte]), 1)
    assert (spc["SetDescPrt"], spc.values("set-aside")) == (["Gehäuse", "Tür"], [])


def test_without_a_header_the_ordered_parameters_name_the_columns(rig):
    press = armed(rig)
    press.shot(2, header=False)
    rig.advance(2)
    press.path(press.report.file).unlink()
    press.shot(header=False)
    rig.advance(3)
    assert column(rig.folder, "ActCntCyc") == [1, 2, 3]


def test_a_followed_file_that_was_taken_keeps_its_last_header(spc):
    spc.add(HEADER + line(1)).file.unlink()
    assert spc.add(line(2))["COUNT"] == [1, 2]


def test_a_followed_file_that_never_had_a_header(rig):
    assert Followed(rig, parameters="DATE TIME COUNT ActTimCyc").add(line(9))["COUNT"] == [9]


def test_a_second_header_switches_the_columns(spc):
    spc.add("COUNT,ActTimCyc\r\n1,12.5\r\nActCntCyc,COUNT\r\n70,2\r\n").add("71,3\r\n")
    assert spc.values() == [
        {"COUNT": 1, "ActTimCyc": 12.5},
        {"ActCntCyc": 70, "COUNT": 2},
        {"ActCntCyc": 71, "COUNT": 3},
    ]


def test_unknown_values_padding_line_ends_and_an_empty_file(spc, rig):
    assert (spc.add("", 10).values(), rig.health().faults) == ([], {})
    spc.add("COUNT, ActTimCyc\r1,?\n2,\r\n   3,  012.50 \r")
    assert spc["ActTimCyc"] == [None, None, 12.5]


def test_more_values_than_columns_are_set_aside(spc):
    spc.add(HEADER + line(1) + line(2, "12,5") + line(3))
    assert spc["COUNT"] == [1, 3]
    assert spc.values("set-aside") == [
        {"file": "spc.dat", "line": 3, "reason": "5 values for 4 columns", "text": "20260302,06:00:02,2,12,5"}
    ]


def test_rows_in_a_side_file_are_merged_in_order(rig):
    press = armed(rig)
    press.shot(2)
    press.shot(2, file="FNC_fbcr.Dat", header=False)
    press.shot()
    rig.advance(3)
    assert (column(rig.folder, "COUNT"), stored(rig.folder, "gap")) == ([1, 2, 3, 4, 5], [])


def test_a_pattern_of_names_in_a_subfolder(rig):
    spc = Followed(rig, follow="PROT\\spc_*.dat").add("", name="other.txt")
    (spc.folder / "prot").mkdir()
    for count in range(1, 13):
        spc.add(HEADER + line(count), 1, f"prot/SPC_{count}.DAT")
    assert (spc["COUNT"], rig.health().faults) == (list(range(1, 13)), {})


def test_no_file_stays_open(spc):
    spc.add(HEADER + line(1))
    assert not [file for file in psutil.Process().open_files() if file.path.endswith("spc.dat")]


def test_a_file_replaced_by_one_of_the_same_size_and_time(spc):
    before = spc.add(HEADER + line(1)).file.stat()
    spc.file.write_bytes((HEADER + line(2)).encode())
    os.utime(spc.file, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert spc.add("")["COUNT"] == [1, 2]


def test_a_file_that_is_written_again_from_its_start_gives_no_row_twice(spc):
    spc.add(HEADER + line(1) + line(2) + line(3)).file.write_bytes(b"")
    spc.add("", 1).add(HEADER + line(1), 1).add(line(2) + line(3) + line(4))
    assert spc["COUNT"] == [1, 2, 3, 4]


def test_a_file_that_another_host_renames_is_read_on(rig):
    spc = Followed(rig, follow="spc*.dat").add(HEADER + line(1)).add(line(2), 0)
    spc.file.rename(spc.folder / "spc_old.dat")
    assert spc.add(HEADER + line(3))["COUNT"] == [1, 2, 3]


def test_a_folder_that_vanishes_and_comes_back(spc, rig):
    spc.add(HEADER + line(1)).folder.rename(rig.folder / "away")
    rig.advance(10)
    assert rig.health().state == "offline"
    (rig.folder / "away").rename(spc.folder)
    assert (spc.add(line(2), 10)["COUNT"], rig.health().faults) == ([1, 2], {})


def test_nul_bytes_at_the_end_are_read_again(spc):
    spc.add(HEADER + line(1) + "\0" * len(line(2)) + line(3), 2)
    spc.file.write_bytes((HEADER + line(1) + line(2) + line(3) + "\0" * 40).encode())
    assert (spc.add("", 10)["COUNT"], spc.values("set-aside")) == ([1, 2, 3], [])
    spc.file.write_bytes((HEADER + line(1) + line(2) + line(3) + line(4)).encode())
    assert spc.add("")["COUNT"] == [1, 2, 3, 4]


def test_nul_bytes_that_stay_do_not_hold_up_later_rows(spc):
    spc.add(HEADER + line(1) + "\0" * 30 + line(3) + line(4, "1\0\0") + line(5), 10)
    assert spc["COUNT"] == [1, 3, 5]
    assert [each["line"] for each in spc.values("set-aside")] == [3, 4]


def test_machine_time_and_receive_time_are_both_kept(spc, rig):
    spc.add(HEADER + "19990101,00:00:07,1,12.5\r\n00000000,25:00:00,2,12.5\r\n")
    first, second = stored(rig.folder)
    assert (first.machine_time, f"{first.received:%Y-%m-%d %H:%M}") == (
        "1999-01-01T00:00:07",
        "2026-03-02 08:00",
    )
    assert (second.machine_time, second.seq) == (None, 2)


def test_an_endless_line_is_set_aside_once(spc):
    spc.add(HEADER + line(1) + "9" * 5_000_000).add("9,9,9,9\r\n" + line(2))
    assert spc["COUNT"] == [1, 2]
    assert [(each["line"], len(each["text"])) for each in spc.values("set-aside")] == [(3, 1000)]


def test_a_backlog_larger_than_one_read(spc):
    spc.add(HEADER + "".join(map(line, range(1, 90_001))))
    assert spc["COUNT"] == list(range(1, 90_001))


def test_follow_writes_nothing(rig):
    spc = Followed(rig, "EVENTS=ALARMS", "ROTATESIZE=10").add(HEADER + line(1), 120)
    assert {name.split()[0] for name in rig.faults.log} == {"list", "read_part", "commit"}
    assert spc["COUNT"] == [1]


def test_a_file_that_is_held_is_read_later(spc, monkeypatch):
    def held(*_):
        raise Held("spc.dat is held open by another program")

    with monkeypatch.context() as patched:
        patched.setattr(LocalShare, "read_part", held)
        assert spc.add(HEADER + line(1), 10)["COUNT"] == []
    assert spc.add("", 10)["COUNT"] == [1]


@pytest.mark.parametrize(
    ("name", "rows", "token", "last"),
    [
        ("engel/head.dat", 12, "SetDescPrt", "1002375"),
        ("engel/counter-reset.dat", 18, "ActCntCyc", 16),
        ("fanuc/report.dat", 1, "ActTmpBrlZn[1,8]", 148.2),
    ],
)
def test_field_reports(spc, field, name, rows, token, last):
    shutil.copy(field / "euromap63" / name, spc.file)
    values = spc.add("")[token]
    assert (len(values), values[-1], spc.values("gap"), spc.values("set-aside")) == (rows, last, [], [])


def test_retention_drops_old_rows(rig):
    spc = Followed(rig, "RETENTION=60 s").add(HEADER + line(1), 100).add(line(2), 30)
    assert [entry.seq for entry in stored(rig.folder)] == [2]
    assert spc["COUNT"] == [2]


def test_a_link_out_of_the_folder_is_passed_over(rig, caplog):
    spc = Followed(rig, follow="*.dat")
    (rig.folder / "private.txt").write_text(HEADER + line(9))
    link(spc.folder / "link.dat", rig.folder / "private.txt")
    assert spc.add(HEADER + line(1))["COUNT"] == [1]
    assert caplog.text.count("leaves the folder") == 1


def test_a_followed_report_that_gives_no_row_says_why_once(rig, caplog):
    spc = Followed(rig)
    rig.advance(10)
    assert caplog.text.count("spc.dat yet") == 1
    spc.add(HEADER + line(1).rstrip(), seconds=20)
    assert (spc["COUNT"], caplog.text.count("set ONESHOT=yes")) == ([], 1)


@pytest.mark.parametrize("repeated", [[5], [3, 4, 5]])
@pytest.mark.parametrize("seconds", [0, 3])
def test_rows_that_a_machine_writes_again_after_a_crash_are_stored_once(spc, repeated, seconds):
    spc.add(HEADER + "".join(map(line, range(1, 6))), seconds)
    if seconds:
        spc.file.unlink()
        spc.rig.kill()
        spc.rig.start()
    spc.add(HEADER + "".join(map(line, [*repeated, 6])), 10)
    assert (spc["COUNT"], spc.values("gap")) == ([1, 2, 3, 4, 5, 6], [])


def test_rows_that_differ_or_have_no_time_are_no_repeats(spc):
    spc.add(HEADER + line(1) + line(2)).add(line(2, 13.5)).add("COUNT,ActTimCyc\r\n" + "3,9\r\n" * 2)
    assert spc["COUNT"] == [1, 2, 2, 3, 3]
