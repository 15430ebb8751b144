"""The keys of ROLE=mode4c."""

import re
from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, PlainValidator, model_validator

from fbc.links import Line, check_port
from fbc.mode4c.frames import is_station
from fbc.mode4c.media import PAGE_EJECT, Form
from fbc.runtime.settings import (
    LOWER,
    MIB,
    Folder,
    FolderSettings,
    FolderUse,
    LocalPath,
    PositiveSeconds,
    Size,
    Words,
)


def _addresses(words: tuple[str, ...]) -> tuple[str, ...]:
    addresses = tuple(
        chr(int(word, 16)) if re.fullmatch("0x[0-9a-fA-F]{2}", word) else word for word in words
    )
    if not addresses or not all(map(is_station, addresses)):
        raise ValueError("each address is one ASCII character, such as a, or its code, such as 0x61")
    if len(set(addresses)) < len(addresses):
        raise ValueError("an address is given twice")
    return addresses


class Mode4cSettings(FolderSettings):
    port: Annotated[str, AfterValidator(check_port)] = Field(
        description="The line: a serial port, `socket://host:port`, or any pyserial URL."
    )
    line: Annotated[Line, PlainValidator(lambda text: Line.parse(str(text)))] = Field(
        Line(), description="Speed and framing of a serial port. Parity is in the data, so keep 8 bits and N."
    )
    address: Annotated[Words, AfterValidator(_addresses)] = Field(
        description="The station address of each terminal on the line: a character (case counts), or `0x61`."
    )
    spool_path: Folder = Field(description="Holds a folder for each terminal, and in it one for each device.")
    timeout: PositiveSeconds = Field(
        3.0, description="How long an answer may take. It must exceed the longest delay on the line."
    )
    interval: PositiveSeconds = Field(1.0, description="How often an idle terminal is polled.")
    block_size: int = Field(
        1000, ge=164, le=8000, description="The most characters of text that a device takes in one message."
    )
    buffers: int = Field(
        1, ge=1, le=2, description="How many blocks a printer or punch holds, and so may lose in a jam."
    )
    width: int = Field(136, ge=20, le=1000, description="A printer's columns. Longer lines are folded.")
    lower_case: bool = Field(True, description="`no` for devices with the 64-character set.")
    compress: bool = Field(True, description="`no` sends a line printer its spaces and zeros in full.")
    page_eject: str = Field(
        PAGE_EJECT, pattern="^[!-~]$", description="The line printer's format control code for a new page."
    )
    deck_timeout: PositiveSeconds = Field(
        300.0, description="How long a deck may lack its end before it is published as incomplete."
    )
    load_file: LocalPath | None = Field(
        None, description="The program for a terminal that asks to be initialized: a six-bit value per byte."
    )
    disconnect: Annotated[Literal["no", "terminal", "network"], LOWER] = Field(
        "no", description="For a switched line: the disconnect message to send when the station stops."
    )
    max_file_size: Size = Field(16 * MIB, description="A larger spooled file is set aside unread.")

    @model_validator(mode="after")
    def _fitting(self) -> Self:
        if self.line.bits != 8:
            raise ValueError("LINE needs 8 data bits: fbc sets and checks the parity bit itself")
        if self.width + 3 > self.block_size:
            raise ValueError("BLOCKSIZE must hold a line of WIDTH characters and 3 more")
        return self

    @property
    def form(self) -> Form:
        return Form(self.width, self.lower_case, self.page_eject, self.compress)

    def folders(self) -> Sequence[FolderUse]:
        return [FolderUse("SPOOLPATH", self.spool_path, watched=True, exclusive=True, made=True)]
