"""A file that is written anew is noticed wherever it changed, also from a position of the first release."""

import hashlib
import os

import pytest

from fbc.sinks.store import open_store
from tests.euromap63.collector.test_following import HEADER, Followed, line
from tests.support.press import armed, column


def wide(shot, columns=700, place=0, timed=True):
    tokens = [f"@Set{n:04}" for n in range(columns)]
    values = ["1234.500"] * columns
    tokens[place], values[place] = "ActCntCyc", f"{shot:08}"
    if timed:
        tokens[place + 1], values[place + 1] = "TIME", f"06:00:{shot:02}"
    return f"{','.join(tokens)}\r\n{','.join(values)}\r\n"


def wrapped(text):
    return "".join(
        "\r\n ".join(t[at : at + 1000] for at in range(0, len(t), 1000)) + "\r\n" for t in text.split()
    )


def rewrite(spc, text, seconds=3, keep_time=False):
    before = spc.file.stat() if spc.file.exists() else None
    spc.file.write_bytes(text.encode())
    if before:
        os.utime(spc.file, ns=(before.st_atime_ns, before.st_mtime_ns + (0 if keep_time else 10**9)))
    spc.rig.advance(seconds)


@pytest.mark.parametrize(("columns", "place"), [(700, 0), (2000, 1000), (9000, 4000)])
@pytest.mark.parametrize(("timed", "shape"), [(True, str), (False, str), (True, wrapped)])
def test_each_shot_of_a_wide_rewritten_report(rig, columns, place, timed, shape):
    spc = Followed(rig)
    for shot in range(1, 5):
        rewrite(spc, shape(wide(shot, columns, place, timed)), keep_time=True)
    assert (spc["ActCntCyc"], spc.values("set-aside")) == ([1, 2, 3, 4], [])


def test_an_ordered_report_that_is_rewritten_while_fbc_is_stopped(rig):
    press = armed(rig)
    for shot in (1, 2, 2, 3):
        rig.kill()
        press.path(press.report.file).write_bytes(wide(shot).encode())
        rig.start().advance(2)
    assert column(rig.folder, "ActCntCyc") == [1, 2, 3]


@pytest.mark.parametrize("keep_time", [False, True])
@pytest.mark.parametrize("header", [HEADER, HEADER.replace("COUNT", "@Shot")])
def test_one_changed_row_in_a_large_file_is_stored_and_no_other_again(rig, header, keep_time):
    rows = [line(count, "12.5000000000000000000000000000000" + "0" * 100) for count in range(1, 2001)]
    spc = Followed(rig).add(header + "".join(rows))
    rows[1000] = rows[1000].replace("12.5", "13.5")
    rewrite(spc, header + "".join(rows), 15 if keep_time else 6, keep_time)
    assert spc.add(line(2001, 9))["ActTimCyc"] == [*[12.5] * 2000, 13.5, 9]
    assert spc.values("gap") == []


def test_a_file_that_keeps_its_last_rows(rig):
    spc = Followed(rig)
    for last in range(3, 8):
        rewrite(spc, HEADER.replace("COUNT", "@Shot") + "".join(map(line, range(last - 2, last + 1))))
    assert spc["@Shot"] == [1, 2, 3, 4, 5, 6, 7]


def first_release_position(rig, text, header):
    """Stores the position that the first release had after it read `text` in one go."""

    def digest(data):
        return hashlib.blake2b(data, digest_size=12).hexdigest()

    data = text.encode()
    head = b"".join(data.splitlines(keepends=True)[:2])
    position = {
        "offset": len(data),
        "line": text.count("\n"),
        "anchor": digest(data[-4096:]),
        "head": digest(head),
        "head_size": len(head),
        "header": header,
        "wide": "",
        "skipping": False,
    }
    state = {
        "files": {"spc.dat": position},
        "former": [],
        "ordered": "",
        "header": header,
        "rotations": 0,
        "counts": {"last": None, "holes": []},
    }
    open_store(rig.context).commit("PRESS", [], positions={"feed followed": state}, received=0)
    rig.kill()


@pytest.mark.parametrize("rows", [3, 30_000])
def test_a_position_of_the_first_release_is_read_on(rig, rows):
    spc, text = Followed(rig), "ActCntCyc,ActTimCyc\r\n" + "7,12.5\r\n" * rows
    first_release_position(rig, text, "ActCntCyc,ActTimCyc")
    spc.file.write_bytes(f"{text}8,9\r\n".encode())
    rig.start().advance(60)
    rig.kill()
    rig.start()
    assert spc.add("9,9\r\n")["ActCntCyc"] == [8, 9]


@pytest.mark.parametrize(("shot", "new"), [(1, [3]), (2, [2, 3])])
def test_a_rewritten_report_at_the_upgrade(rig, shot, new):
    spc = Followed(rig)
    first_release_position(rig, wide(1), wide(1).split()[0])
    spc.file.write_bytes(wide(shot).encode())
    rig.start().advance(3)
    rewrite(spc, wide(3))
    assert spc["ActCntCyc"] == new


def test_a_header_that_the_first_release_could_not_read_is_found_at_the_upgrade(rig):
    spc, text = Followed(rig), "ActCntCyc;ActTimCyc\r\n7;12,5\r\n"
    first_release_position(rig, text, "")
    spc.file.write_bytes(f"{text}8;9,5\r\n".encode())
    rig.start().advance(3)
    assert spc.values() == [{"ActCntCyc": 8, "ActTimCyc": 9.5}]


def test_two_equal_shots_within_a_second_are_both_stored_after_a_rewrite(rig):
    spc = Followed(rig).add("TIME,ActTimCyc\r\n" + "06:00:00,0.4\r\n" * 9)
    rewrite(spc, "TIME,ActTimCyc\r\n06:00:05,0.4\r\n")
    assert spc.add("06:00:05,0.4\r\n")["TIME"].count("06:00:05") == 2


def test_a_row_that_the_first_release_took_for_a_header_is_forgotten_at_the_upgrade(rig):
    spc, text = Followed(rig), 'SetDescOp,SetDescJob\r\n"@bob","@J2"\r\n'
    first_release_position(rig, text, '"@bob","@J2"')
    spc.file.write_bytes(f'{text}"eve","J4"\r\n'.encode())
    rig.start().advance(3)
    assert spc.values() == [{"SetDescOp": "eve", "SetDescJob": "J4"}]


@pytest.mark.parametrize("counter", ["ActCntCyc", "COUNT"])
def test_a_file_without_times_that_keeps_its_last_rows(rig, counter):
    spc = Followed(rig)
    for last in range(3, 7):
        rewrite(spc, f"{counter},ActTimCyc\r\n" + "".join(f"{n},9.5\r\n" for n in range(last - 2, last + 1)))
    assert spc[counter] == [1, 2, 3, 4, 5, 6]


def test_a_counter_that_starts_again_in_a_new_file_loses_no_shot(rig):
    spc = Followed(rig).add("ActCntCyc\r\n1\r\n2\r\n3\r\n")
    rewrite(spc, "ActCntCyc\r\n1\r\n2\r\n")
    assert spc["ActCntCyc"] == [1, 2, 3, 1, 2]


def test_old_rows_that_are_written_again_with_pauses(rig):
    header = HEADER.replace("COUNT", "@Shot")
    spc = Followed(rig).add(header + "".join(map(line, (1, 2, 3, 4))))
    rewrite(spc, header + line(2))
    assert spc.add(line(3)).add(line(4)).add(line(5))["@Shot"] == [1, 2, 3, 4, 5]


def test_an_event_log_that_keeps_its_last_events(rig):
    press = armed(rig, "EVENTS=ALARMS")
    for last in range(3, 7):
        events = (f'{n},20260302,06:00:0{n},7,{n % 2},42,"Oil"\r\n' for n in range(last - 2, last + 1))
        rig.kill()
        press.path("fbca.dat").write_bytes("".join(events).encode())
        rig.start().advance(3)
    assert column(rig.folder, "number", "event") == [1, 2, 3, 4, 5, 6]


def test_a_rewritten_row_with_an_inch_mark_is_not_held_back(rig):
    spc = Followed(rig)
    for shot in (1, 2):
        rewrite(spc, f'ActCntCyc,SetDescPrt\r\n{shot},5" pipe\r\n')
    assert (spc["ActCntCyc"], spc["SetDescPrt"]) == ([1, 2], ['5" pipe'] * 2)
