"""Coded binary data (4.4.3.4, 4.4.3.5): six-bit characters, status and configuration."""

from enum import Enum, IntFlag

from fbc.errors import InputError
from fbc.mode4c.frames import GENERAL

BINARY = b"\x1bC"
"""Six-bit data follows."""
EXTENDED_STATUS, EXTENDED_CONFIGURATION = b"\x1b@", b"\x1bA"
ABSENT = 0x40
"""The configuration code of an address without a device."""
DEVICE_ADDRESSES = range(GENERAL + 1, GENERAL + 15)
"""The preferred pairs (Figure 4), in the order in which a station lists its devices."""


def write_six_bit(values: bytes) -> bytes:
    """Bit 7 is the complement of bit 6, so that no value looks like a control character."""
    if values and max(values) > 0x3F:
        at = next(at for at, value in enumerate(values) if value > 0x3F)
        raise InputError(f"byte {at + 1} is 0x{values[at]:02X}, which is more than six bits hold")
    return bytes(value if value & 0x20 else value | 0x40 for value in values)


def is_six_bit(text: bytes) -> bool:
    return all(0x20 <= code < 0x60 for code in text)


def read_six_bit(text: bytes) -> bytes:
    if not is_six_bit(text):
        raise InputError("bit 7 of a binary character is not the complement of bit 6")
    return bytes(code & 0x3F for code in text)


class StationStatus(IntFlag):
    """Table B-4."""

    ERRORS_DISABLED = 0x02


class Status(IntFlag):
    """A device's status (Table B-5). A display gives the last three other meanings (Table B-6)."""

    EXISTENT = 0x01
    READ_REQUEST = 0x02
    NOT_BUSY = 0x04
    READY = 0x08
    ERROR = 0x10
    DEVICE_DEPENDENT = 0x20


class Medium(Enum):
    """What a device does with text."""

    LINE_PRINTER = "line printer"
    CHARACTER_PRINTER = "character printer"
    KEYBOARD_PRINTER = "keyboard printer"
    DISPLAY = "display"
    PUNCH = "card punch"
    READER = "card reader"

    @property
    def output(self) -> str:
        """The name of the side that takes text, if there is one."""
        return {Medium.READER: "", Medium.DISPLAY: "display", Medium.PUNCH: "punch"}.get(self, "printer")

    @property
    def input(self) -> str:
        """The name of the side that gives text, if there is one."""
        keyboards = (Medium.DISPLAY, Medium.KEYBOARD_PRINTER)
        return "reader" if self is Medium.READER else "keyboard" if self in keyboards else ""


# Table B-3.
DEVICES: dict[int, tuple[str, Medium | None]] = {
    0x20: ("card reader", Medium.READER),
    0x21: ("card punch", Medium.PUNCH),
    0x22: ("interpreting card punch", Medium.PUNCH),
    0x23: ("line printer, 300 lines a minute", Medium.LINE_PRINTER),
    0x25: ("line printer, 1200 lines a minute", Medium.LINE_PRINTER),
    0x29: ("impact character printer", Medium.CHARACTER_PRINTER),
    0x2A: ("non-impact character printer", Medium.CHARACTER_PRINTER),
    0x2B: ("micro drum", None),
    0x2C: ("keyboard and printer", Medium.KEYBOARD_PRINTER),
    0x2D: ("floppy disk", None),
    0x2E: ("ticket terminal", None),
    0x30: ("keyboard and CRT display", Medium.DISPLAY),
    0x31: ("keyboard and plasma display", Medium.DISPLAY),
    0x32: ("keyboard and 24-line display", Medium.DISPLAY),
    0x35: ("paper tape reader", None),
    0x36: ("paper tape punch", None),
    0x37: ("tape cassette", None),
    0x38: ("9-track tape", None),
    0x3A: ("teller terminal", None),
    0x3B: ("cartridge disk", None),
    0x3C: ("source data terminal", None),
    0x3D: ("OCR reader", None),
    ABSENT: ("no device", None),
}


def device_of(code: int) -> tuple[str, Medium | None]:
    """The name of a configuration code, and its medium if text can be spooled to or from it."""
    return DEVICES.get(code, (f"device of code {code >> 4}/{code & 15}", None))


def read_configuration(text: bytes) -> dict[int, int]:
    """The codes by device address, from the answer to a general request. Its first byte is the station's."""
    listed = zip(DEVICE_ADDRESSES, text[1:], strict=False)
    return {address: code for address, code in listed if code != ABSENT}
