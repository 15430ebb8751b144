"""CDC Mode 4C: its frames, a control station that spools, and a terminal to try one with."""

from fbc.mode4c.devices import CardReader, Display, Printer, Punch
from fbc.mode4c.frames import Damage, ECode, FrameReader, Kind, Message, NetworkDisconnect, write_message
from fbc.mode4c.terminal import Terminal

__all__ = [
    "CardReader",
    "Damage",
    "Display",
    "ECode",
    "FrameReader",
    "Kind",
    "Message",
    "NetworkDisconnect",
    "Printer",
    "Punch",
    "Terminal",
    "write_message",
]
