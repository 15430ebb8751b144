"""What every link does, whatever it runs over; then what only TCP or a serial line does."""

import contextlib
import queue
import random
import socket
import sys
import threading

import pytest

from fbc.errors import Outage, SettingsError
from fbc.links import (
    Address,
    Datagrams,
    Dialler,
    Line,
    Listener,
    Peers,
    Stream,
    connection,
    probe,
    probe_listener,
    wires,
)
from tests.support.cables import PATIENCE, PtyEnd, TcpEnd, far_end

ANY_PORT = Address("127.0.0.1", 0)
EVERY_BYTE = bytes(range(256))


class Owner:
    """A receiver whose mailbox runs only when the test says so."""

    def __init__(self, echo=False):
        self.mailbox = queue.SimpleQueue()
        self.post = self.mailbox.put
        self.echo = echo
        self.connections, self.reasons, self.failures, self.pieces = [], [], [], []
        self.data = bytearray()

    def opened(self, connection):
        self.connections.append(connection)

    def received(self, connection, data):
        self.data += data
        self.pieces.append(len(data))
        if self.echo:
            connection.write(data)

    def closed(self, connection, reason):
        self.reasons.append(reason)

    def failed(self, reason):
        self.failures.append(reason)

    def until(self, condition):
        while not condition():
            self.mailbox.get(timeout=PATIENCE)()

    def connection(self, number=1):
        self.until(lambda: len(self.connections) >= number)
        return self.connections[number - 1]


@pytest.fixture
def owner():
    return Owner()


@pytest.fixture(params=["tcp", "pty"])
def far(request, tmp_path):
    with far_end(request.param, tmp_path) as end:
        yield end


@pytest.fixture
def dialler(far, owner):
    with contextlib.closing(Dialler(far.port, owner, owner.post, line=Line(115200))) as link:
        yield link


@pytest.fixture
def near(dialler, owner):
    return owner.connection()


def test_every_byte_value_passes_both_ways(far, near, owner):
    near.write(EVERY_BYTE)
    assert far.read(256) == EVERY_BYTE
    far.write(EVERY_BYTE)
    owner.until(lambda: len(owner.data) >= 256)
    assert owner.data == EVERY_BYTE


def test_writes_do_not_wait_for_the_peer_and_keep_their_order(far, near):
    data = random.Random(1).randbytes(1_000_000)
    for start in range(0, len(data), 1000):
        near.write(data[start : start + 1000])
    assert far.read(len(data)) == data


def test_unread_input_is_bounded_and_nothing_is_lost(far, near, owner):
    data = random.Random(2).randbytes(600_000)
    sender = threading.Thread(target=far.write, args=[data])
    sender.start()
    sender.join(0.3)
    assert owner.mailbox.qsize() <= 1
    owner.until(lambda: len(owner.data) >= len(data))
    sender.join()
    assert owner.data == data
    assert max(owner.pieces) <= 2 * connection.MAX_UNREAD


def test_a_peer_that_never_reads_is_dropped_at_the_bound(near, owner, monkeypatch):
    monkeypatch.setattr(connection, "MAX_UNSENT", 100_000)
    for _ in range(1000):
        near.write(bytes(100_000))
    owner.until(lambda: owner.reasons)
    assert "more than 100000 bytes unread" in owner.reasons[0]


def test_a_peer_that_takes_nothing_is_given_up(far, owner, monkeypatch):
    monkeypatch.setattr(wires, "STALL_TIMEOUT", 0.1)
    with contextlib.closing(Dialler(far.port, owner, owner.post, redial=False)):
        owner.connection().write(bytes(16_000_000))
        owner.until(lambda: owner.reasons)
    assert "took no data" in owner.reasons[0] or "Write timeout" in owner.reasons[0]


def test_a_lost_link_is_reported_and_comes_back(far, near, owner):
    far.hang_up()
    again = owner.connection(2)
    assert near.peer in owner.reasons[0]
    near.write(b"stale")
    again.write(b"fresh")
    assert far.read(5) == b"fresh"


def test_close_sends_what_is_queued_and_frees_the_port(far, dialler, near, owner):
    near.write(b"goodbye")
    dialler.close()
    assert far.read(7) == b"goodbye"
    owner.until(lambda: owner.reasons)
    assert owner.reasons == [""]
    assert probe(far.port).endswith("opens")


def test_no_thread_outlives_its_link(far, owner):
    before = set(threading.enumerate())
    link = Dialler(far.port, owner, owner.post)
    owner.connection()
    link.close()
    for thread in set(threading.enumerate()) - before:
        thread.join(PATIENCE)
        assert not thread.is_alive()


def test_a_stream_reads_writes_times_out_and_reports_the_end(far):
    with Stream.open(far.port) as stream:
        assert stream.read(0) == b""
        stream.write(EVERY_BYTE)
        assert far.read(256) == EVERY_BYTE
        far.write(b"!")
        assert stream.read(PATIENCE) == b"!"
        far.hang_up()
        with pytest.raises(Outage):
            stream.read(PATIENCE)


def test_a_missing_port_is_reported_once_and_opened_when_it_appears(tmp_path, owner):
    PtyEnd(tmp_path).close()
    with contextlib.closing(Dialler(str(tmp_path / "tty"), owner, owner.post)):
        owner.until(lambda: owner.failures)
        with pytest.raises(queue.Empty):
            owner.mailbox.get(timeout=0.4)
        with PtyEnd(tmp_path):
            owner.connection()
    assert len(owner.failures) == 1
    assert owner.failures[0] == f"cannot open {tmp_path / 'tty'}: No such file or directory"


def test_line_settings_reach_the_port_and_a_second_user_is_refused(tmp_path):
    with PtyEnd(tmp_path) as far, Stream.open(far.port, Line.parse("9600 8N2 RTSCTS")):
        import termios

        _, _, flags, _, speed, _, _ = termios.tcgetattr(far.terminal)
        assert speed == termios.B9600
        assert flags & termios.CSTOPB
        assert flags & termios.CRTSCTS
        with pytest.raises(Outage, match="lock"):
            probe(far.port)


def test_any_pyserial_url_works():
    pytest.importorskip("serial")
    with Stream.open("loop://") as stream:
        stream.write(b"x")
        assert stream.read(PATIENCE) == b"x"
    with pytest.raises(Outage, match="not known"):
        probe("nonsense://")


def test_only_tcp_works_without_pyserial(monkeypatch, owner):
    monkeypatch.setitem(sys.modules, "serial", None)
    with TcpEnd() as far:
        assert probe(far.port).endswith("opens")
    with pytest.raises(SettingsError, match='needs the extra "serial"'):
        Dialler("COM3", owner, owner.post)


def test_a_single_attempt_ends_in_failed(owner):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        Dialler(Address(*deaf.getsockname()).url, owner, owner.post, redial=False)
        owner.until(lambda: owner.failures)
    assert "cannot connect to 127.0.0.1" in owner.failures[0]


def test_fifty_peers_are_served_while_one_stalls():
    owner = Owner(echo=True)
    with contextlib.ExitStack() as stack:
        listener = stack.enter_context(contextlib.closing(Listener(ANY_PORT, owner, owner.post)))
        stack.enter_context(Stream.open(listener.address.url))
        owner.connection().write(bytes(16_000_000))
        streams = [stack.enter_context(Stream.open(listener.address.url)) for _ in range(50)]
        for number, stream in enumerate(streams):
            stream.write(bytes([number]))
        owner.until(lambda: len(owner.data) == 50)
        assert [stream.read(PATIENCE)[0] for stream in streams] == list(range(50))
        assert owner.connection().is_open


def test_last_words_arrive_before_the_end(owner):
    with contextlib.closing(Listener(ANY_PORT, owner, owner.post)) as listener:
        with Stream.open(listener.address.url) as stream:
            stream.write(b"last")
        owner.until(lambda: owner.reasons)
    assert owner.data == b"last"
    assert owner.connection().host == "127.0.0.1"


def test_the_limit_turns_a_peer_away_until_a_place_is_free(owner):
    with contextlib.closing(Listener(ANY_PORT, owner, owner.post, limit=1)) as listener:
        url = listener.address.url
        with Stream.open(url), Stream.open(url) as second, pytest.raises(Outage):
            second.read(PATIENCE)
        owner.until(lambda: owner.reasons and owner.failures)
        with Stream.open(url):
            owner.connection(2)
    assert owner.failures == ["turned 127.0.0.1 away: the limit of 1 connections is reached"]


def test_a_peer_that_is_not_allowed_is_turned_away(owner):
    with contextlib.closing(Listener(ANY_PORT, owner, owner.post, peers=Peers.parse("127.0.0.2"))) as link:
        with Stream.open(link.address.url) as stream, pytest.raises(Outage):
            stream.read(PATIENCE)
        owner.until(lambda: owner.failures)
    assert "not among the allowed peers" in owner.failures[0]
    assert not owner.connections


def test_an_address_is_taken_only_while_it_is_listened_on(owner):
    with contextlib.closing(Listener(ANY_PORT, owner, owner.post)) as listener:
        address = listener.address
        with pytest.raises(Outage, match="cannot listen"):
            probe_listener(address)
    assert "free" in probe_listener(address)


def test_datagrams_come_only_from_allowed_peers(owner):
    heard = []
    link = Datagrams(ANY_PORT, lambda *said: heard.append(said), owner.post, peers=Peers.parse("127.0.0.1"))
    with contextlib.closing(link):
        for host in ("127.0.0.2", "127.0.0.1"):
            with socket.socket(type=socket.SOCK_DGRAM) as sender:
                sender.bind((host, 0))
                sender.sendto(b"here", (link.address.host, link.address.port))
        owner.until(lambda: heard)
    assert heard == [("127.0.0.1", b"here")]
