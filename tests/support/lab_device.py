"""A scripted DCS device. It frames and checks packets by itself, so that it shares no fault with the host."""

import select
import socket
import time

FS, GS, RS, ACK, NAK = b"\x1c", b"\x1d", b"\x1e", b"\x06", b"\x15"
HOST = "[HOST]\nROLE=device-host\nJOBPATH=jobs\n"


def crc16(data):
    """Bit by bit, as Annex C describes it."""
    crc = 0
    for byte in data:
        crc ^= byte << 8
        for _ in range(8):
            crc = (crc << 1 ^ (0x1021 if crc & 0x8000 else 0)) & 0xFFFF
    return crc


def body_of(records):
    """Records are bytes, a list, or a text with white space between them."""
    if isinstance(records, bytes):
        return records
    return "".join(
        f"{line}\r\n" for line in (records.split() if isinstance(records, str) else records)
    ).encode()


def packet(records, crc=False):
    checked = body_of(records) + RS
    return FS + checked + (b"CRC=%05d\r\n" % crc16(checked) if crc else b"") + GS


class DirectWire:
    """Stands for a connection, without threads: the test's bytes go straight to the station."""

    peer = "test"

    def __init__(self, rig, byte_time=0):
        self._rig, self._station, self._sent = rig, rig.station("HOST"), bytearray()
        self._station.meet(self, byte_time)

    def write(self, data):
        self._sent += data

    def put(self, data):
        self._station.post(self._station.hear, self, data)
        self._rig.settle()

    def take(self):
        data, self._sent = bytes(self._sent), bytearray()
        return data

    def wait(self):
        self._rig.advance(0.1)


class RealWire:
    """A socket or a pseudo-terminal. `put` returns once the station has the bytes, so they cannot merge."""

    def __init__(self, rig, write, take):
        self._rig, self._write, self.take, self._heard = rig, write, take, 0
        station = rig.station("HOST")
        hear = station.hear

        def counting(connection, data):
            self._heard += len(data)
            hear(connection, data)

        station.hear = counting

    @classmethod
    def over(cls, rig, connected):
        return cls(rig, connected.sendall, cls.taker(connected))

    @staticmethod
    def taker(connected):
        connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return lambda: connected.recv(65536) if select.select([connected], [], [], 0.002)[0] else b""

    def put(self, data):
        for start in range(0, len(data), 1024):
            piece = data[start : start + 1024]
            wanted, deadline = self._heard + len(piece), time.monotonic() + 30
            self._write(piece)
            while self._heard < wanted:
                assert time.monotonic() < deadline
                time.sleep(0)
                self._rig.settle()

    def wait(self):
        time.sleep(0.005)
        self._rig.settle()


class ScriptedDevice:
    """`manner` is whole, bytewise, or damaged: each packet then needs a second try, in both directions."""

    def __init__(self, wire, manner="whole", crc=False):
        self.wire, self.manner, self.crc = wire, manner, crc or manner == "damaged"
        self._received = b""

    def put(self, data):
        for piece in [bytes([byte]) for byte in data] if self.manner == "bytewise" else [data]:
            self.wire.put(piece)

    def read(self, end):
        for _ in range(6000):
            self._received += self.wire.take()
            if size := end(self._received):
                data, self._received = self._received[:size], self._received[size:]
                return data
            self.wire.wait()
        raise AssertionError(f"the host fell silent after {self._received[:80]!r}")

    def confirmation(self):
        return self.read(lambda data: len(data[:1]))

    def rest(self):
        """All that has come and is unread."""
        data, self._received = self._received + self.wire.take(), b""
        return data

    def send(self, records):
        data = packet(records, self.crc)
        if self.manner == "damaged":
            self.put(data[:3] + bytes([data[3] ^ 4]) + data[4:])
            assert self.confirmation() == NAK
        self.put(data)
        assert self.confirmation() == ACK

    def receive(self, confirmation=ACK):
        """The records of the host's packet, as text. Binary data is read as Latin-1."""
        data = self.read(lambda data: data.find(GS) + 1)
        if self.manner == "damaged":
            self.put(NAK)
            assert self.read(lambda data: data.find(GS) + 1) == data
        self.put(confirmation)
        body, trailer = data[1:-1].split(RS)
        assert data[:1] == FS
        assert trailer == (b"CRC=%d\r\n" % crc16(body + RS) if self.crc else b"")
        assert body.endswith(b"\r\n")
        return body.decode("latin-1").split("\r\n")[:-1]

    def ask(self, records):
        self.send(records)
        return self.receive()

    def status(self, records):
        return int(value(self.ask(records), "STATUS").split(";")[0])

    def initialize(self, records):
        """The host's data packet."""
        assert self.ask("REQ=INI") == ["ANS=INI", "STATUS=0"]
        return self.ask(b"ANS=INI\r\n" + body_of(records))

    def request_id(self, records):
        return value(self.initialize(records), "DEF").split(";")[1]

    def upload(self, kind, job, records):
        """The STATUS of the host's last packet."""
        assert self.status([f"REQ={kind}", f"JOB={job}"]) == 0
        return self.status(body_of([f"ANS={kind}", f"JOB={job}"]) + body_of(records))


def values(records, label):
    return [record.partition("=")[2] for record in records if record.partition("=")[0] == label]


def value(records, label):
    (found,) = values(records, label)
    return found


def numbers(records, label):
    return [int(text) for row in values(records, label) for text in row.split(";")]


def rows(label, series):
    return [f"{label}={';'.join(map(str, series[at : at + 10]))}" for at in range(0, len(series), 10)]


def unpacked(row, count):
    """Radii from a record in packed binary, by the rules of DCS 5.1.7.3 and 5.4.15.4."""
    first, *others = row.encode("latin-1").split(b"\x1b")
    data = first + b"".join(bytes([part[0] & 0x7F]) + part[1:] for part in others)
    digits, form, radii, step = data.hex(), 4, [], 0
    while len(radii) < count:
        text, digits = digits[:form], digits[form:]
        number = int(text[2:] + text[:2], 16)
        number -= 16**form if number >= 16**form // 2 else 0
        shift = {(4, -32768): 2, (2, -128): 1, (2, -127): 4, (1, -8): 2}.get((form, number))
        if shift:
            form = shift
            continue
        step = number - (radii[-1] if radii else 0) if form == 4 else number if form == 2 else step + number
        radii.append((radii[-1] if radii else 0) + step)
    return radii


def start_host(rig, keys="", jobs=None):
    """A host on a free port with these jobs, and a device on a direct wire."""
    (rig.folder / "jobs").mkdir(exist_ok=True)
    for job, records in (jobs or {}).items():
        (rig.folder / "jobs" / f"{job}.FIL").write_bytes(
            body_of(["REQ=FIL", f"JOB={job}"]) + body_of(records)
        )
    rig.start(HOST + ("" if "PORT=" in keys else "LISTEN=127.0.0.1:0\n") + keys)
    return ScriptedDevice(DirectWire(rig))


def stored(rig, name):
    return (rig.folder / "jobs" / name).read_bytes().decode("latin-1").split("\r\n")[:-1]
