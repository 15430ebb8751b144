"""A server that takes a watch, and then says nothing of a file's growth."""

from types import SimpleNamespace

from tests.support.faults import FaultyShare
from tests.support.press import collector_ini, column


def test_a_running_machine_is_read_every_five_polls_and_a_resting_one_at_each_rescan(rig, monkeypatch):
    silent = SimpleNamespace(alive=lambda: True, close=lambda: None)
    monkeypatch.setattr(FaultyShare, "watch", lambda *_, **__: silent)
    report = rig.folder / "press" / "spc.dat"
    report.parent.mkdir()
    report.write_bytes(b"COUNT,ActTimCyc\r\n")
    rig.start(collector_ini("FOLLOW=spc.dat", "RESCAN=1000", parameters=None))

    def shoot(count, seconds):
        with report.open("ab") as file:
            file.write(b"%d,12.5\r\n" % count)
        rig.advance(seconds)
        return column(rig.folder, "COUNT")

    assert shoot(1, 5.1) == [1]
    rig.advance(50)
    assert shoot(2, 5.1) == [1, 2]
    rig.advance(70)
    assert shoot(3, 100) == [1, 2]
    rig.advance_until(lambda: column(rig.folder, "COUNT") == [1, 2, 3], limit=1000, step=10)
    assert shoot(4, 5.1) == [1, 2, 3, 4]
