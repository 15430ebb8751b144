"""The devices of a `Terminal`: each keeps what it was sent, and can be given something to send."""

from collections import deque

from fbc.mode4c.codes import Status
from fbc.mode4c.frames import ECode, Kind, Message
from fbc.mode4c.media import fill_block, read_cards, read_printed, write_cards


class Device:
    """What all devices do about alerts, E codes and status (4.5.2, Table B-1)."""

    configuration: int
    """Its code in Table B-3."""

    def __init__(self, capacity: int = 1000) -> None:
        self.capacity = capacity
        """Characters of text in one message."""
        self.busy = False
        """While set, writes and polls are rejected."""
        self.ready = True
        """While not set, the device needs its operator, and loses what it is sent."""
        self.reserved = False
        self.read: tuple[bytes, ECode] | None = None
        """The active read request. It stays until a write resets it."""
        self._lost = False

    def status(self) -> Status:
        flags = {
            Status.READ_REQUEST: self.poll() is not None,
            Status.NOT_BUSY: not self.busy,
            Status.READY: self.ready,
            Status.ERROR: self._lost,
        }
        return Status.EXISTENT | sum(flag for flag, given in flags.items() if given)

    def poll(self) -> tuple[bytes, ECode] | None:
        return None if self.busy else self.read

    def alert(self) -> None:
        self._lost = False
        self.reserved = self.ready
        self.read = (b"", ECode.E3 if self.ready else ECode.E2)

    def write(self, message: Message) -> None:
        self.read = None
        if message.text and not self.ready:
            self._lost = True
        elif not self._lost:
            self._take(message)
        if message.code is ECode.E1:
            self.reserved = False
        elif message.code is ECode.E2:
            self.read = (b"", ECode.E2 if self._lost else ECode.E3)

    def _take(self, message: Message) -> None:
        """A device without output lets the text go."""


class Printer(Device):
    """A line printer. `paper` is all that it has printed."""

    configuration = 0x23

    def __init__(self, capacity: int = 1000) -> None:
        super().__init__(capacity)
        self._printed: list[str] = []

    @property
    def paper(self) -> str:
        return "".join(self._printed)

    def _take(self, message: Message) -> None:
        self._printed.append(read_printed(message.text))


class Punch(Device):
    """`cards` is its stacker."""

    configuration = 0x21

    def __init__(self, capacity: int = 1000) -> None:
        super().__init__(capacity)
        self.cards: list[str] = []

    def _take(self, message: Message) -> None:
        self.cards += read_cards(message.text)


class CardReader(Device):
    configuration = 0x20

    def __init__(self, capacity: int = 1000) -> None:
        super().__init__(capacity)
        self._hopper: deque[tuple[bytes, ECode]] = deque()

    def load(self, deck: str) -> None:
        """Put a deck in the hopper, a card for each line. Raises InputError for a line that is no card."""
        cards, start = write_cards(deck), 0
        while start < len(cards):
            block, start = fill_block(cards, start, self.capacity)
            self._hopper.append((block, ECode.E3 if start < len(cards) else ECode.E1))

    def status(self) -> Status:
        return super().status() if self._hopper else super().status() & ~Status.READY

    def write(self, message: Message) -> None:
        super().write(message)
        if message.code is ECode.E3:
            self.read = self._hopper.popleft() if self._hopper and self.ready else (b"", ECode.E2)


class Display(Device):
    """A keyboard and display. `screen` is what was written since the last clear write."""

    configuration = 0x30

    def __init__(self, capacity: int = 1000) -> None:
        super().__init__(capacity)
        self.screen = ""
        self._typed: deque[bytes] = deque()

    def send(self, text: str) -> None:
        """Type ASCII text and press the send key. It waits while the display is reserved (4.5.2)."""
        self._typed.append(text.encode("ascii"))

    def poll(self) -> tuple[bytes, ECode] | None:
        if self.read is None and self._typed and not self.reserved:
            self.read = (self._typed.popleft(), ECode.E1)
        return super().poll()

    def alert(self) -> None:
        if self.read is None or not self.read[0]:
            self.reserved, self.read = True, (b"", ECode.E1)

    def _take(self, message: Message) -> None:
        kept = "" if message.kind is Kind.CLEAR_WRITE else self.screen
        self.screen = kept + message.text.decode("ascii")
