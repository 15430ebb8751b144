"""The INI keys of ROLE=device-host."""

import re
from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import AfterValidator, Field, PlainValidator

from fbc.links import Address, Line, Peers, check_port
from fbc.oma.files import Offer, Record, RecordError
from fbc.oma.files.packets import DEFAULT_LIMIT
from fbc.oma.host.channel import STANDARD_TIMEOUTS, Timeouts
from fbc.oma.host.terms import chosen_offer
from fbc.oma.settings import OmaSettings
from fbc.runtime.settings import Folder, FolderUse, Lines, Size, Spellings

REMOTE_PORT = 33512  # 7.8.2.5.3


def _timeouts(value: Any) -> Timeouts:
    if isinstance(value, Timeouts):
        return value
    parts = re.split(r"[\s,;]+", str(value).strip())
    if len(parts) != 3 or not all(
        re.fullmatch("[0-9]{1,3}", part) and 2 <= int(part) <= 255 for part in parts
    ):
        raise ValueError("three whole numbers of seconds from 2 to 255 are needed, such as 6;12;5")
    return Timeouts(*map(int, parts))


def _trace_format(value: Any) -> Offer | None:
    if value is None or isinstance(value, Offer):
        return value
    fields = re.split(r"[\s,;]+", str(value).strip(" ;"))
    try:
        offer = chosen_offer("TRCFMT", [Record.of("TRCFMT", *fields)])
    except RecordError as error:
        raise ValueError(f"{error.message}. Write it as 1;400;E;B") from None
    if offer is None or len(fields) > 5:
        raise ValueError("a format, a number of points, a mode and a side are needed, such as 1;400;E;B")
    return offer


def _parsed(kind: Any) -> PlainValidator:
    return PlainValidator(lambda value: value if isinstance(value, kind) else kind.parse(str(value)))


_Address = Annotated[Address, _parsed(Address)]


class DeviceHostSettings(OmaSettings):
    job_path: Folder = Field(description="The folder of jobs, one FIL file each.")
    listen: _Address | None = Field(
        None,
        description="Where devices connect to (remote mode). With no LISTEN, PORT or AUTOCONNECT, it is "
        f"127.0.0.1:{REMOTE_PORT}.",
    )
    port: Annotated[Lines, AfterValidator(lambda ports: tuple(dict.fromkeys(map(check_port, ports))))] = (
        Field(
            (),
            description="Ports to keep open, one per line: COM3, any pyserial URL, or socket://address:50000 "
            "for a device that waits to be called (local mode).",
        )
    )
    line: Annotated[Line, _parsed(Line)] = Field(Line(), description="The settings of the serial ports.")
    autoconnect: _Address | None = Field(
        None, description="Where to hear devices announce themselves by UDP; broadcasts need 0.0.0.0:33511."
    )
    allow: Annotated[Peers, _parsed(Peers)] = Field(
        Peers(),
        description="The addresses and networks that may connect, or be called after an announcement. "
        "Without it, only this computer.",
    )
    max_connections: int = Field(
        64, ge=1, description="The most devices at once through LISTEN, and again through AUTOCONNECT."
    )
    max_packet: Size = Field(DEFAULT_LIMIT, description="The largest packet that a device may send.")
    timeouts: Annotated[Timeouts, PlainValidator(_timeouts)] = Field(
        STANDARD_TIMEOUTS,
        description="Seconds to wait for a confirmation, for a packet, and between characters. Other values "
        "than the standard's are sent to devices when they initialize.",
    )
    trace_format: Annotated[Offer | None, PlainValidator(_trace_format)] = Field(
        None,
        description="The TRCFMT for an edger or blocker that proposes none, such as 1;400;E;B: format, "
        "points, mode and side. Without it, such a device gets no trace.",
    )
    ignore_zeros: bool = Field(
        False,
        description="`yes` lets a job number match with any leading zeros: 4711 finds job 004711. "
        "A number that fits two jobs is refused.",
    )
    gen_ld_path: bool = Field(
        False,
        description="`yes` if the generators that ask for the preset GEN packet cut by the surface file. "
        "They then get LDPATH and no prism to add. Otherwise they get the curves and the prism.",
    )
    blank_path: Folder | None = Field(None, description="A folder of OMA files on lens blanks, for REQ=LNF.")
    sdf_path: Folder | None = Field(
        None, description="The folder that LDPATH leads to, for SDFMODE=LMS and for ACT=DELETE;SDF."
    )
    path_map: Spellings = Field(
        (), description="How LDPATH spells that folder, one per line: name => folder."
    )

    @property
    def listener(self) -> Address | None:
        return self.listen or (None if self.port or self.autoconnect else Address("127.0.0.1", REMOTE_PORT))

    def folders(self) -> Sequence[FolderUse]:
        uses = [FolderUse("JOBPATH", self.job_path, watched=True, made=True)]
        uses += [FolderUse("BLANKPATH", self.blank_path, written=False)] if self.blank_path else []
        return uses + ([FolderUse("SDFPATH", self.sdf_path, written=False)] if self.sdf_path else [])
