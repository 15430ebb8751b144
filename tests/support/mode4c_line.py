"""Terminals on a line that can lose and damage frames, in the place of a station's link."""

import random

from fbc.mode4c import FrameReader, Message


class Noise:
    """Drops one frame in `1 / rate`, and damages as many: a flipped bit, a lost byte, or a lost end."""

    def __init__(self, rate=0.0, seed=0):
        self.rate = rate
        self.dropped = self.damaged = 0
        self._random = random.Random(seed)

    def __call__(self, frame):
        draw = self._random.random()
        if not frame or draw >= 2 * self.rate:
            return frame
        if draw < self.rate:
            self.dropped += 1
            return b""
        self.damaged += 1
        at = self._random.randrange(4, len(frame) - 1)
        flipped = bytes([frame[at] ^ 1 << self._random.randrange(8)])
        return frame[:at] + self._random.choice([flipped + frame[at + 1 :]] * 2 + [frame[at + 1 :], b""])


class DirectLine:
    """Delivers without threads, so that a rig's clock alone decides about time-outs."""

    peer = "the line"

    def __init__(self, monkeypatch, *terminals):
        self.terminals = terminals
        self.down = self.up = lambda frame: frame
        self.sent = []
        self.closes = 0
        monkeypatch.setattr("fbc.mode4c.station.Dialler", self._dial)

    def _dial(self, port, receiver, post, line):
        self._receiver, self._post = receiver, post
        self.connect()
        return self

    def connect(self):
        self._post(self._receiver.opened, self)

    def cut(self):
        self._post(self._receiver.closed, self, "the line was cut")

    def say(self, data):
        self._post(self._receiver.received, self, data)

    def write(self, data):
        if not data:
            return
        self.sent += FrameReader().feed(data)
        arriving = self.down(data)
        for terminal in self.terminals:
            if answer := self.up(terminal.receive(arriving)):
                self.say(answer)

    def discard(self):
        """Nothing is ever held back here."""

    def close(self):
        self.closes += 1

    def to(self, device):
        return [
            (m.kind.name, m.code.name) for m in self.sent if isinstance(m, Message) and m.device == device
        ]
