import contextlib
import random
import shutil

import pytest

from fbc.errors import SettingsError
from fbc.mode4c import (
    CardReader,
    Display,
    ECode,
    Kind,
    Message,
    NetworkDisconnect,
    Printer,
    Punch,
    Terminal,
    write_message,
)
from fbc.mode4c.codes import Status
from fbc.mode4c.station import Mode4c
from tests.support.cables import far_end
from tests.support.faults import MODES
from tests.support.mode4c_line import DirectLine, Noise
from tests.support.process import fbc
from tests.support.rig import at_every_operation


def ini(more="", address="a", port="socket://127.0.0.1:1"):
    return f"[LINE]\nROLE=mode4c\nPORT={port}\nADDRESS={address}\nSPOOLPATH=spool\n{more}\n"


def listing(count):
    draw = random.Random(count)
    return "".join(f"{n:05}{' ' * draw.randrange(40)}line {draw.random():.30f}\n" for n in range(count))


def drop(rig, path, text):
    file = rig.folder / "spool" / path
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes(text.encode() if isinstance(text, str) else text)


def files(rig, folder=""):
    return sorted(path for path in (rig.folder / "spool" / folder).rglob("*") if path.is_file())


def texts(rig, folder):
    return [path.read_text() for path in files(rig, folder) if path.suffix == ".txt"]


def faults(rig):
    return " ".join(fault.message for fault in rig.health().faults.values())


class Site:
    def __init__(self, monkeypatch, printer=None, others=()):
        self.printer, self.reader = printer or Printer(), CardReader()
        self.display, self.punch = Display(), Punch()
        self.terminal = Terminal("a", [self.printer, self.reader, self.display, self.punch])
        self.line = DirectLine(monkeypatch, self.terminal, *others)


class Jamming(Printer):
    """Jams at its third block. With two buffers, it has not printed the second by then either."""

    def __init__(self, buffers):
        super().__init__()
        self.blocks, self.buffers, self.held = 0, buffers, []

    def write(self, message):
        self.blocks += bool(message.text)
        if message.text and self.blocks == 3:
            self.ready, self.held = False, []
        super().write(message)

    def _take(self, message):
        self.held.append(message)
        if len(self.held) == self.buffers:
            super()._take(self.held.pop(0))


@pytest.fixture
def site(monkeypatch):
    return Site(monkeypatch)


def test_a_file_is_printed_as_figure_6_shows(rig, site):
    drop(rig, "a/printer/one.txt", "x" * 100 + "\n" + "y" * 100 + "\n")
    rig.start(ini("BLOCKSIZE=200")).advance_until(lambda: not files(rig))
    assert site.line.sent[0] == Message("a", 0x60, Kind.CONFIGURATION_REQUEST)
    poll, write = ("POLL", "NONE"), ("WRITE", "E2")
    assert site.line.to(0x61) == [("ALERT", "NONE"), poll, write, poll, write, poll, ("WRITE", "E1")]
    assert [m.bit for m in site.line.sent if m.kind is Kind.WRITE] == [1, 0, 1]
    assert not site.printer.reserved
    assert set(rig.health().details["devices"]) == {
        f"a/{name}" for name in ("printer", "reader", "keyboard", "display", "punch")
    }


@pytest.mark.parametrize("seed", range(4))
def test_a_thousand_lines_and_a_deck_cross_a_link_that_drops_and_damages(rig, site, seed):
    noise = site.line.down = site.line.up = Noise(0.1, seed)
    deck = listing(300).replace("0" * 10, "").replace("00100", "~eor\n00100")
    deck = "".join(line[:80] + "\n" for line in deck.splitlines())
    site.reader.load(deck)
    drop(rig, "a/printer/long.txt", listing(1000))
    rig.start(ini()).advance_until(lambda: not files(rig, "a/printer") and texts(rig, "a/reader"), 5000, 5)
    rig.advance(60)
    assert site.printer.paper == listing(1000)
    assert texts(rig, "a/reader") == [deck]
    assert min(noise.dropped, noise.damaged) > 30


@pytest.mark.parametrize("lost", ["write", "acknowledgement"])
def test_the_sequence_bit_tells_a_lost_write_from_a_lost_acknowledgement(rig, site, lost):
    def lose_once(frame):
        if site.line.sent[-1].text and not losses:
            losses.append(frame)
            return b""
        return frame

    losses = []
    setattr(site.line, "down" if lost == "write" else "up", lose_once)
    drop(rig, "a/printer/one.txt", "once\n")
    rig.start(ini()).advance_until(lambda: not files(rig))
    assert site.printer.paper == "once\n"
    assert site.line.to(0x61).count(("WRITE", "E2")) == (2 if lost == "write" else 1)


def test_punch_display_and_keyboard(rig, site):
    site.display.send("HELLO\nTHERE")
    drop(rig, "a/punch/deck.txt", "JOB.\n~eor\n\n" + "9" * 80 + "\n\n~eof\n")
    drop(rig, "a/display/note.txt", "Good morning\r\n".encode("utf-16"))
    rig.start(ini()).advance_until(lambda: site.punch.cards and site.display.screen)
    site.display.send("AGAIN")
    site.display.send("AGAIN")
    rig.advance(5)
    assert site.punch.cards == ["JOB.", "~eor", "", "9" * 80, "", "~eof"]
    assert site.display.screen == "Good morning\n"
    assert texts(rig, "a/keyboard") == ["HELLO\nTHERE\n", "AGAIN\n", "AGAIN\n"]
    assert len(files(rig)) == 3


def test_an_end_of_file_card_ends_a_file(rig, site):
    site.reader.load("A\n~eof\nB\n~eor\nC\n~eof\n")
    rig.start(ini()).advance(3)
    assert [path.read_bytes() for path in files(rig)] == [b"A\r\n", b"B\r\n~eor\r\nC\r\n"]


def test_a_deck_without_an_end_is_published_as_incomplete(rig, site):
    site.reader.read = (b"FIRST".ljust(80), ECode.E3)
    rig.start(ini("DECKTIMEOUT=20")).advance(15)
    assert not files(rig)
    assert "a/reader: it stopped in a deck" in faults(rig)
    rig.advance(10)
    assert [(path.suffix, path.read_text()) for path in files(rig)] == [(".incomplete", "FIRST\n")]


def test_a_foreign_character_sets_the_file_aside_before_any_of_it_is_printed(rig, site):
    rig.start(ini("MAXFILESIZE=100"))
    for text in ("fine\ncaf\u00e9\n", "\u20ac", "x" * 101):
        drop(rig, "a/printer/menu.txt", text)
        rig.advance(5)
    drop(rig, "a/printer/next.txt", "next\n")
    rig.advance(5)
    aside = rig.folder / "spool/a/printer/rejected"
    assert site.printer.paper == "next\n"
    assert (aside / "menu.txt").read_text("utf-8") == "fine\ncaf\u00e9\n"
    assert (aside / "menu.txt.reason").read_text("utf-8").startswith("menu.txt:2:4: the line printer has no")
    assert "MAXFILESIZE" in (aside / "3-menu.txt.reason").read_text()


def test_the_same_file_dropped_twice_is_printed_twice(rig, site):
    rig.start(ini())
    for _ in range(2):
        drop(rig, "a/printer/same.txt", "same\n")
        drop(rig, "a/printer/empty.txt", "")
        rig.advance_until(lambda: not files(rig))
    assert site.printer.paper == "same\nsame\n"


def test_a_busy_printer_keeps_its_file_and_delays_no_other_device(rig, site):
    site.printer.busy = True
    site.reader.load("CARD")
    drop(rig, "a/printer/one.txt", "one\n")
    rig.start(ini()).advance(30)
    assert texts(rig, "a") == ["one\n", "CARD\n"]
    site.printer.busy = False
    rig.advance_until(lambda: not files(rig, "a/printer"))
    assert site.printer.paper == "one\n"


def test_deleting_a_file_that_is_being_sent_releases_the_printer(rig, site):
    site.printer.busy = True
    drop(rig, "a/printer/one.txt", "one\n")
    rig.start(ini()).advance(5)
    (rig.folder / "spool/a/printer/sending/one.txt").unlink()
    site.printer.busy = False
    rig.advance(5)
    assert (site.printer.paper, site.printer.reserved) == ("", False)


@pytest.mark.parametrize("buffers", [1, 2])
def test_blocks_lost_in_a_jam_are_sent_again(rig, monkeypatch, buffers):
    site = Site(monkeypatch, Jamming(buffers))
    drop(rig, "a/printer/one.txt", listing(100))
    rig.start(ini(f"BUFFERS={buffers}")).advance(20)
    assert faults(rig) == "a/printer: it needs its operator"
    site.printer.ready = True
    rig.advance_until(lambda: not files(rig))
    assert site.printer.paper == listing(100)
    assert not faults(rig)


def test_a_block_that_is_too_large_names_the_setting(rig, monkeypatch):
    Site(monkeypatch, Printer(capacity=200))
    drop(rig, "a/printer/one.txt", listing(100))
    rig.start(ini()).advance(30)
    assert "lower BLOCKSIZE" in faults(rig)
    assert files(rig)


def test_a_dead_terminal_is_reported_once_and_the_others_are_served(rig, monkeypatch, caplog):
    printer = Printer()
    other = Terminal("A", [None, printer])
    site = Site(monkeypatch, others=[other])
    site.terminal.connected = False
    drop(rig, "0x41/printer/one.txt", listing(100))
    rig.start(ini(address="a, A")).advance(120)
    assert printer.paper == listing(100)
    assert rig.health().state == "offline"
    assert caplog.text.count("terminal a: it does not answer") == 1
    site.terminal.connected = True
    rig.advance_until(lambda: not faults(rig))


def test_an_initialize_request_gets_the_program(rig, site):
    site.terminal.needs_load = True
    drop(rig, "a/printer/one.txt", "one\n")
    rig.start(ini()).advance(5)
    assert "set LOADFILE" in faults(rig)
    rig.stop()
    (rig.folder / "program.bin").write_bytes(bytes(range(64)))
    rig.start(ini("LOADFILE=program.bin")).advance_until(lambda: not files(rig))
    assert (site.terminal.program, site.printer.paper) == (bytes(range(64)), "one\n")


def test_a_line_that_is_cut_after_a_write_neither_drops_nor_repeats_it(rig, site):
    def cut(frame):
        if site.line.sent[-1].text and len(site.printer.paper) > 2000:
            site.line.up = lambda frame: frame
            site.line.cut()
            return b""
        return frame

    site.line.up = cut
    drop(rig, "a/printer/one.txt", listing(100))
    rig.start(ini()).advance(30)
    assert faults(rig) == "the line was cut"
    site.line.connect()
    rig.advance_until(lambda: not files(rig))
    assert site.printer.paper == listing(100)


def test_a_device_folder_that_is_deleted_comes_back(rig, site):
    rig.start(ini()).advance(2)
    shutil.rmtree(rig.folder / "spool/a")
    rig.advance(40)
    (rig.folder / "spool/a/printer/one.txt").write_text("one\n")
    site.reader.load("CARD")
    rig.advance(20)
    assert (site.printer.paper, texts(rig, "a"), faults(rig)) == ("one\n", ["CARD\n"], "")


def test_a_reader_that_is_ready_without_cards_does_not_fill_the_line(rig, monkeypatch):
    class Eager(CardReader):
        def status(self):
            return super().status() | Status.READY

        def write(self, message):
            self.read = (b"", ECode.E3) if message.code is ECode.E3 else None

    line = DirectLine(monkeypatch, Terminal("a", [Eager()]))
    rig.start(ini()).advance(10)
    assert 10 < len(line.sent) < 70
    assert not files(rig)


def test_a_network_disconnect_hangs_up(rig, site):
    rig.start(ini())
    site.line.say(write_message(NetworkDisconnect()))
    rig.settle()
    assert (site.line.closes, faults(rig)) == (1, "the other side sent a network disconnect")


@pytest.mark.parametrize(("disconnect", "connected"), [("no", True), ("terminal", False), ("Network", False)])
def test_a_switched_line_is_cleared_at_a_stop(rig, site, disconnect, connected):
    site.terminal.switched = True
    rig.start(ini(f"DISCONNECT={disconnect}")).stop()
    assert site.terminal.connected is connected


@pytest.mark.parametrize("mode", MODES)
def test_a_fault_at_any_operation_loses_and_repeats_nothing(tmp_path, monkeypatch, mode):
    def flow(rig, arm):
        site, taken = Site(monkeypatch), []
        deck = "".join(f"CARD {n}\n" for n in range(30))
        drop(rig, "a/printer/one.txt", listing(30))
        drop(rig, "a/punch/bad.txt", "\u00e9")
        arm()
        site.reader.load(deck)
        site.display.send("TYPED")
        rig.start(ini("RESCAN=1 h"))  # Or the idle upkeep of folders would count as part of the flow.
        for _ in range(45):
            rig.advance(1)
            for path in files(rig, "a/reader") + files(rig, "a/keyboard"):
                if path.suffix == ".txt":
                    taken.append(path.read_text())
                    path.unlink()
        assert site.printer.paper == listing(30)
        assert sorted(taken) == [deck, "TYPED\n"]
        assert [path.name for path in files(rig)] == ["bad.txt", "bad.txt.reason"]
        assert not site.printer.reserved
        assert not faults(rig)

    at_every_operation(tmp_path, mode, flow, quick=5)


@pytest.mark.parametrize("kind", ["tcp", "pty"])
def test_over_a_real_link_byte_by_byte(rig, tmp_path, kind):
    printer, reader = Printer(), CardReader()
    terminal = Terminal("a", [printer, reader])
    reader.load("CARD")
    drop(rig, "a/printer/one.txt", listing(30))

    def done():
        while data := far.take(0.02):
            for code in terminal.receive(data):
                far.write(bytes([code]))
            rig.settle()
        rig.advance(0.2)
        return not files(rig, "a/printer") and texts(rig, "a/reader")

    with far_end(kind, tmp_path) as far:
        rig.start(ini("TIMEOUT=60", port=far.port)).until(done)
        rig.kill()
    assert (printer.paper, texts(rig, "a/reader")) == (listing(30), ["CARD\n"])


@contextlib.contextmanager
def listening(terminal):
    with contextlib.closing(terminal.listen("127.0.0.1:0")) as listener:
        yield listener.address.url


def test_doctor_calls_each_terminal(rig, site):
    with listening(Terminal("a", [Printer()])) as port:
        rig.start(ini("TIMEOUT=1", address="a b", port=port))
        station = Mode4c("LINE", rig.station().settings, rig.context, rig.health())
        findings = [(f.level, f.check, f.message) for f in station.diagnose()]
    assert findings[1:] == [
        ("ok", "ADDRESS a", "line printer, 300 lines a minute"),
        ("error", "ADDRESS b", "no answer"),
    ]


def test_run_once_prints_what_waits(rig):
    printer = Printer()
    drop(rig, "a/printer/one.txt", listing(50))
    with listening(Terminal("a", [printer])) as port:
        (rig.folder / "fbc.ini").write_text(ini("SETTLE=0.1\nINTERVAL=0.1", port=port))
        assert fbc("run", rig.folder / "fbc.ini", "--once").returncode == 0
    assert (printer.paper, files(rig)) == (listing(50), [])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ini(address="ab"), "one ASCII character"),
        (ini(address="a 0x61"), "twice"),
        (ini("LINE=9600 7O1"), "8 data bits"),
        (ini("LINE=fast"), "not a line setting"),
    ],
)
def test_a_wrong_ini_is_refused(rig, text, message):
    with pytest.raises(SettingsError, match=message):
        rig.start(text)


def test_the_spool_may_be_on_any_share(rig, site, folder):
    printer = folder.path / "a/printer"
    printer.mkdir(parents=True)
    (printer / "good.txt").write_text("good\n")
    (printer / "bad.txt").write_bytes(b"\x07")
    site.reader.load("CARD")
    rig.start(ini(folder.login).replace("=spool", f"={folder.spelling}")).advance(5)
    left = {path.parent.name: path.read_text() for path in folder.path.rglob("*.txt")}
    assert (site.printer.paper, left) == ("good\n", {"rejected": "\x07", "reader": "CARD\n"})
