"""ROLE=mode4c: a control station between a line of terminals and a spool folder."""

import time
from collections.abc import Iterator

from fbc.errors import InputError, PeerError, SettingsError
from fbc.links import Connection, Dialler, Stream
from fbc.mode4c.codes import device_of, read_configuration, write_six_bit
from fbc.mode4c.control import Control
from fbc.mode4c.desk import TerminalDesk
from fbc.mode4c.frames import (
    GENERAL,
    LONGEST_TEXT,
    FrameReader,
    Kind,
    Message,
    NetworkDisconnect,
    write_message,
)
from fbc.mode4c.intake import Intake
from fbc.mode4c.procedure import Rules, answers
from fbc.mode4c.settings import Mode4cSettings
from fbc.runtime.mailbox import Timer
from fbc.runtime.port_check import check_port
from fbc.runtime.station import Finding, Station

_LINK = "link"


class Mode4c(Station[Mode4cSettings]):
    settings_type = Mode4cSettings
    _line: tuple[Connection, Control] | None = None
    _timer: Timer | None = None

    def start(self) -> None:
        settings = self.settings
        self._rules = Rules(settings.block_size, settings.buffers, settings.interval, self._program())
        intake = Intake(self)
        self._desks = {address: TerminalDesk(self, address, intake) for address in settings.address}
        self.pending.append(self._has_work)
        self.every(settings.rescan, lambda: self.retry("folders", self._restore_folders))
        self.own(Dialler(settings.port, self, self.post, line=settings.line))

    def stop(self) -> None:
        if not self._line or self.settings.disconnect == "no":
            return
        if self.settings.disconnect == "network":
            self._line[0].write(write_message(NetworkDisconnect()))
            return
        for address in self.settings.address:
            self._line[0].write(write_message(Message(address, GENERAL, Kind.DISCONNECT)))

    def opened(self, connection: Connection) -> None:
        # A device server that is engaged accepts and hangs up, which is no recovery.
        self.after(1, lambda: self.health.heal(_LINK) if self._line else None)
        control = Control(self._desks, self._rules, self.settings.timeout, self.settings.line.seconds)
        self._line = (connection, control)
        self._tick()

    def received(self, connection: Connection, data: bytes) -> None:
        if not self._line:
            return
        try:
            self._send(self._line[1].receive(data, self.clock.monotonic()))
        except PeerError as error:
            connection.close()
            self.failed(str(error))

    def closed(self, connection: Connection, reason: str) -> None:
        if self._line:
            self.failed(reason)

    def failed(self, reason: str) -> None:
        self._line = None
        self.health.fault(_LINK, reason, offline=True)

    def _tick(self) -> None:
        if not self._line:
            return
        connection, control = self._line
        data = control.tick(self.clock.monotonic())
        if control.counts["timeouts"]:
            connection.discard()
        self._send(data)

    def _send(self, data: bytes) -> None:
        assert self._line
        connection, control = self._line
        connection.write(data)
        if self._timer:
            self._timer.cancel()
        self._timer = self.mailbox.at(control.deadline, Timer(self._tick))
        self.health.counts.update(+control.counts)
        control.counts.clear()
        self.health.backlog = sum(desk.backlog for desk in self._desks.values())
        devices = {folder: what for desk in self._desks.values() for folder, what in desk.devices.items()}
        self.health.details["devices"] = devices

    def _restore_folders(self) -> None:
        for desk in self._desks.values():
            desk.make_folders()

    def _has_work(self) -> bool:
        if not self._line:
            return _LINK not in self.health.faults
        return not self._line[1].settled or any(desk.has_work for desk in self._desks.values())

    def _program(self) -> bytes | None:
        if (path := self.settings.load_file) is None:
            return None
        try:
            with path.open("rb") as file:
                program = file.read(LONGEST_TEXT + 1)
            if len(write_six_bit(program)) > LONGEST_TEXT:
                raise InputError(f"it has more than {LONGEST_TEXT} bytes")
        except (OSError, InputError) as error:
            raise SettingsError(f"LOADFILE cannot be used: {error}", file=str(path)) from None
        return program

    def diagnose(self) -> Iterator[Finding]:
        try:
            self._program()
        except SettingsError as error:
            yield Finding("error", "LOADFILE", str(error))
        yield from check_port(self.context.state_path, self.settings.port, self.settings.line, self._calls)

    def _calls(self, stream: Stream) -> Iterator[Finding]:
        for address in self.settings.address:
            yield self._call(stream, address)

    def _call(self, stream: Stream, address: str) -> Finding:
        request, check = Message(address, GENERAL, Kind.CONFIGURATION_REQUEST), f"ADDRESS {address}"
        reader, deadline = FrameReader(), time.monotonic() + self.settings.timeout
        stream.write(write_message(request))
        while (left := deadline - time.monotonic()) > 0:
            for frame in reader.feed(stream.read(left)):
                if not (isinstance(frame, Message) and answers(request, frame)):
                    continue
                if frame.kind is not Kind.READ:
                    said = "an error message" if frame.kind is Kind.ERROR else "a request for its program"
                    return Finding("warning", check, f"it answers with {said}", "Check LINE and LOADFILE.")
                codes = read_configuration(frame.text).values()
                return Finding("ok", check, "; ".join(device_of(code)[0] for code in codes))
        return Finding("error", check, "no answer", "Check the terminal's power, its address and LINE.")
