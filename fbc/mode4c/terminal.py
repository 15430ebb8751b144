"""The terminal's side of a Mode 4C line: bytes in, bytes out."""

import threading
from collections.abc import Callable, Sequence

from fbc.errors import SettingsError
from fbc.links import Address, Connection, Listener
from fbc.mode4c.codes import ABSENT, DEVICE_ADDRESSES, is_six_bit, read_six_bit, write_six_bit
from fbc.mode4c.devices import Device
from fbc.mode4c.frames import (
    ANSWERS,
    GENERAL,
    LOADER,
    WRITES,
    Damage,
    ECode,
    Frame,
    FrameReader,
    Kind,
    Message,
    NetworkDisconnect,
    is_station,
    write_message,
)

_STATION_CONFIGURATION = 0x70  # 4.4.3.5 no. 2: the first code that any special system may use.


class Terminal:
    """A station and its devices, which get the addresses 6/1, 6/2 and so on. None leaves an address empty."""

    def __init__(self, address: str, devices: Sequence[Device | None], *, switched: bool = False) -> None:
        if not is_station(address) or len(devices) > len(DEVICE_ADDRESSES):
            raise SettingsError("a terminal has an address of one ASCII character, and up to 14 devices")
        self.address = address
        self.switched = switched
        """Whether it is on a switched line, and so obeys a terminal disconnect."""
        self.connected = True
        """A disconnect clears it. The terminal is then silent until it is set again."""
        self.needs_load = False
        """While set, every message is answered with an initialize request."""
        self.program = b""
        """The six-bit values of the last initialize command."""
        self._devices = dict(zip(DEVICE_ADDRESSES, devices, strict=False))
        self._bit = 0
        self._echo: Message | None = None
        self._reader = FrameReader()

    def receive(self, data: bytes) -> bytes:
        """Take what came over the line, in any pieces, and give what the terminal sends back."""
        answers = [self._answer(frame) for frame in self._reader.feed(data) if self.connected]
        return b"".join(write_message(answer) for answer in answers if answer)

    def listen(self, address: str) -> Listener:
        """Answer one control station at a time on `host:port`, on threads of its own, until `close()`."""
        line = _Line(self)
        return Listener(Address.parse(address), line, line.run, limit=1)

    def _answer(self, frame: Frame) -> Message | None:
        if isinstance(frame, NetworkDisconnect):
            self.connected = False
            return None
        if frame.station != self.address:  # B2.2 nos. 1 and 6
            return None
        if isinstance(frame, Message) and frame.kind is Kind.INITIALIZE:
            return self._load(frame.text)
        if self.needs_load:
            return Message(self.address, LOADER, Kind.INITIALIZE)
        device = self._devices.get(frame.device)
        if isinstance(frame, Damage):  # B2.2 nos. 3 to 5
            if frame.diagnostic is not None and device:
                return self._diagnose(frame.device, device, frame.diagnostic)
            return self._say(frame.device, Kind.ERROR)
        if frame.kind in ANSWERS or (device is None and frame.device != GENERAL):  # B2.2 nos. 3 and 2
            return self._say(frame.device, Kind.ERROR)
        return self._obey(frame, device)

    def _say(self, device: int, kind: Kind, text: bytes = b"", code: ECode = ECode.NONE) -> Message:
        return Message(self.address, device, kind, text, code, self._bit)

    def _obey(self, message: Message, device: Device | None) -> Message:
        match message.kind:
            case Kind.POLL:
                return self._poll(message.device)
            case Kind.STATUS_REQUEST:
                listed = [device] if device else [None, *self._devices.values()]
                status = bytes(each.status() if each else 0 for each in listed)
                return self._say(message.device, Kind.READ, write_six_bit(status))
            case Kind.CONFIGURATION_REQUEST:
                codes = (each.configuration if each else ABSENT for each in self._devices.values())
                text = bytes([device.configuration] if device else [_STATION_CONFIGURATION, *codes])
                return self._say(message.device, Kind.READ, text)
            case Kind.DISCONNECT:
                self.connected = not self.switched
                return self._say(message.device, Kind.ACKNOWLEDGE if self.switched else Kind.REJECT)
            case Kind.ALERT if device:
                device.alert()
                return self._say(message.device, Kind.ACKNOWLEDGE)
            case Kind.DIAGNOSTIC_WRITE if device:
                return self._diagnose(message.device, device, message.text, message.bit)
            case kind if kind in WRITES:
                return self._write(message, device)
        return self._say(message.device, Kind.ERROR)

    def _poll(self, polled: int) -> Message:
        if self._echo and polled in (GENERAL, self._echo.device):
            return self._echo
        for address, device in self._devices.items():
            if device and polled in (GENERAL, address) and (read := device.poll()):
                return self._say(address, Kind.READ, *read)
        return self._say(polled, Kind.REJECT)

    def _refusal(self, address: int, device: Device | None, text: bytes) -> Message | None:
        if device and len(text) > device.capacity:  # B2.2 no. 7
            return self._say(address, Kind.ERROR)
        return self._say(address, Kind.REJECT) if device and device.busy else None

    def _write(self, message: Message, device: Device | None) -> Message:
        if refusal := self._refusal(message.device, device, message.text):
            return refusal
        # 4.4.1.2: the terminal only stores the bit. Not to send a block twice is the control station's duty.
        self._bit, self._echo = message.bit, None
        if device:
            device.write(message)
        return self._say(message.device, Kind.ACKNOWLEDGE)

    def _diagnose(self, address: int, device: Device, text: bytes, bit: int | None = None) -> Message:
        if refusal := self._refusal(address, device, text):
            return refusal
        self._bit = self._bit if bit is None else bit
        self._echo = self._say(address, Kind.READ, text)
        return self._echo

    def _load(self, text: bytes) -> Message:
        if not is_six_bit(text):
            return self._say(GENERAL, Kind.ERROR)
        self.program, self.needs_load, self._bit = read_six_bit(text), False, 0
        return self._say(GENERAL, Kind.ACKNOWLEDGE)


class _Line:
    """A terminal's end of a TCP connection, which stands for a switched line."""

    def __init__(self, terminal: Terminal) -> None:
        self._terminal = terminal
        self._lock = threading.Lock()

    def run(self, callback: Callable[[], None]) -> None:
        with self._lock:
            callback()

    def opened(self, connection: Connection) -> None:
        self._terminal.connected = True

    def received(self, connection: Connection, data: bytes) -> None:
        connection.write(self._terminal.receive(data))
        if not self._terminal.connected:
            connection.close()

    def closed(self, connection: Connection, reason: str) -> None:
        """Reservations and the sequence bit outlast the line (4.5.2)."""

    def failed(self, reason: str) -> None:
        """A second caller finds the line engaged."""
