"""A scripted Takubo machine. It builds its bytes from the specification's tables, without fbc's writer."""

import contextlib
import itertools
import math
import struct
import threading

from tests.support.cables import TcpEnd

AD_800, PM_80, LS_80, FD_80, PC = 5, 6, 7, 8, 10
DATA_SIZE = 1704


def ellipse(width=52.0, height=38.0):
    """400 radii in hundredths."""
    turns = (math.tau * point / 400 for point in range(400))
    return [round(50 / math.hypot(math.cos(turn) / width, math.sin(turn) / height)) for turn in turns]


def curve_of(radii):
    depths = [round(radius**2 / 20_000) for radius in radii]
    return [depth - min(depths) for depth in depths]


def signal(sender, receiver, operation, version, body=b""):
    summed = b"\x02\r%02d%02d00%02d%02d\r" % (sender, receiver, operation, version) + body
    return summed + b"%02X\r\x03" % (sum(summed) & 0xFF)


def series(values):
    return struct.pack("<H399b", values[0], *(b - a for a, b in itertools.pairwise(values)))


def nibbles(data):
    return b"".join(b"%X%X" % (byte & 15, byte >> 4) for byte in data)


def three_d(radii, words=None, receiver=PC):
    """`words` by their number in 7 (2). By default: BOX mode, FPD 70.0, nothing entered."""
    words = {1: 0x0102, 4: 700, 5: 500, 6: 2, 13: 5000, 14: 5000} | (words or {})
    attached = struct.pack("<20H", *(words.get(number, 0) for number in range(1, 21)))
    runs = (series(radii), series(curve_of(radii)), attached)
    return signal(PM_80, receiver, 4, 3, b"".join(nibbles(run) + b"\r" for run in runs))


def both_eyes(right, left=None, bar_code="", values=None, receiver=PC):
    """`values` by their byte number in 7 (3). By default: BOX mode, DBL 18.00, nothing entered."""
    attached = bytearray(72)
    for last, value in ({2: 0x0102, 7: 1, 8: 1, 30: 5000, 32: 5000, 70: 1800} | (values or {})).items():
        size = 1 if 7 <= last <= 18 or last > 70 else 2
        attached[last - size : last] = value.to_bytes(size, "little")
    eyes = b"".join(series(radii) + series(curve_of(radii)) for radii in (right, left or right))
    return signal(
        FD_80, receiver, 4, 6, b"\x94\x06" + eyes + attached + bytes.fromhex(bar_code.zfill(16)) + b"\r"
    )


@contextlib.contextmanager
def tracer(data):
    """A tracer on loopback that holds the signal `data`, for one connection. Gives its PORT."""
    me, version = int(data[2:4]), int(data[10:12])
    script = {signal(PC, me, 1, version): signal(me, PC, 2, version), signal(PC, me, 3, version): data}
    stopped = threading.Event()

    def answer():
        heard = b""
        with contextlib.suppress(OSError):
            while not stopped.wait(0.01):
                heard += far.take()
                while len(heard) >= 17:
                    far.write(script[heard[:17]])
                    heard = heard[17:]

    with TcpEnd() as far:
        thread = threading.Thread(target=answer, daemon=True)
        thread.start()
        try:
            yield far.port
        finally:
            stopped.set()
            thread.join(1)
