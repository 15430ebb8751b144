"""A machine that writes its whole growing report with each row needs no setting."""

import pytest

from tests.support.press import armed, column

HEADER = "ActTimCyc,ActTimFill[1]\r\n"
FINDING = "going on with ROTATE=no"


def whole(shots):
    """Without a time or a counter, which would tell the rows apart by themselves."""
    return (HEADER + "".join(f"{shot}.5,1.25{'0' * 90}\r\n" for shot in range(shots))).encode()


@pytest.mark.parametrize("first_part", [None, 0, 30, 600])
def test_each_row_is_stored_once(rig, caplog, first_part):
    press = armed(rig, "ROTATESIZE=1 KiB")
    file = press.path(press.report.file)
    for shots in range(1, 26):
        if first_part is not None and not file.exists():
            file.write_bytes(whole(shots)[:first_part])
            rig.advance(3 if first_part == 600 else 0.5)
        file.write_bytes(whole(shots))
        rig.advance(2)
        if shots == 20:
            rig.stop()
            rig.start()
    assert column(rig.folder, "ActTimCyc") == [shot + 0.5 for shot in range(25)]
    assert (caplog.text.count(FINDING), file.read_bytes()) == (1, whole(25))
    assert not list(file.parent.glob("*.001"))


def test_equal_rows_after_a_rotation_are_no_copy(rig, caplog):
    press = armed(rig, "ROTATESIZE=1 KiB")
    file = press.path(press.report.file)
    for shots in (11, 12):
        file.write_text(HEADER + f"12.5,1.25{'0' * 90}\r\n" * shots, newline="")
        rig.advance(3)
    assert (len(column(rig.folder, "ActTimCyc")), FINDING in caplog.text) == (23, False)
