"""The FTP keys of ROLE=collector."""

import ipaddress
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, field_validator, model_validator

from fbc.links.places import Address, Peers
from fbc.runtime.settings import Encoding, FolderSettings, LocalPath, PositiveSeconds, read_password
from fbc.shares.location import LocalFolder, split

ANONYMOUS = "anonymous"


def _address(value: Any) -> Address:
    try:
        return Address.parse(str(value).removeprefix("ftp://").rstrip("/"))
    except ValueError:
        raise ValueError("an address of this computer and a port, such as 0.0.0.0:21, are needed") from None


def _port_range(value: Any) -> range:
    match = re.fullmatch(r"([0-9]{1,5})(?:\s*(?:-|:|\.\.)\s*([0-9]{1,5}))?", str(value))
    if match:
        first, last = int(match[1]), int(match[2] or match[1])
        if 1024 <= first <= last <= 65535:
            return range(first, last + 1)
    raise ValueError("a range of ports between 1024 and 65535, such as 50000-50009, is needed")


def _peers(value: Any) -> Peers:
    return Peers.parse(str(value))


class FtpSettings(FolderSettings):
    """How a machine reaches the station's folder by FTP. The collector's settings derive from this."""

    ftp: Annotated[Address, PlainValidator(_address)] | None = Field(
        None,
        description="Serve SESSIONPATH to the machine by FTP at this `address:port`, such as `0.0.0.0:21`. "
        "Stations may share it. Needs the extra `ftp`.",
    )
    ftp_user: str = Field(
        "", description="The machine's FTP user name. `anonymous` needs no password, and lets anyone in."
    )
    ftp_password_env: str = Field("", description="The environment variable that holds its FTP password.")
    ftp_password_file: LocalPath | None = Field(
        None, description="Or a file whose first line is its FTP password."
    )
    ftp_folder: str = Field(
        "",
        description="The folder that the machine asks for after its FTP login, such as its station id. "
        "SESSIONPATH is served as this folder, and as the root.",
    )
    ftp_allow: Annotated[Peers, PlainValidator(_peers)] | None = Field(
        None, description="The IP addresses and networks that may use this FTP login. By default, all."
    )
    ftp_passive_ports: Annotated[range, PlainValidator(_port_range)] | None = Field(
        None,
        description="The ports for passive FTP data connections, such as `50000-50009`, for a firewall. "
        "By default, any free port.",
    )
    ftp_public_address: str = Field(
        "", description="The IPv4 address at which the machine reaches this computer, if NAT is in between."
    )
    ftp_encoding: Encoding = Field("utf-8", description="The code page of file names in FTP.")
    ftp_max_connections: int = Field(
        8, ge=1, le=100, description="The most FTP logins of its machine at one time."
    )
    ftp_idle: PositiveSeconds = Field(
        3600.0, description="How long an FTP login may be silent before it is closed."
    )

    @field_validator("ftp_folder")
    @classmethod
    def _plain_folder(cls, folder: str) -> str:
        names = split(folder.strip('"'))
        if ".." in names:
            raise ValueError("a folder name such as MC5_1 is needed")
        return "/".join(names)

    @field_validator("ftp_public_address")
    @classmethod
    def _ipv4_address(cls, address: str) -> str:
        try:
            return address and str(ipaddress.IPv4Address(address))
        except ValueError:
            raise ValueError("an IPv4 address such as 192.168.4.7 is needed") from None

    @model_validator(mode="after")
    def _complete_login(self) -> Self:
        if not self.ftp:
            if any(name.startswith("ftp_") for name in self.model_fields_set):
                raise ValueError("FTPUSER and the other FTP keys have no effect without FTP=address:port")
        elif not all(isinstance(use.location, LocalFolder) for use in self.folders()):
            raise ValueError("FTP serves only a folder of this computer, and SESSIONPATH is on a server")
        elif not self.ftp_user:
            raise ValueError("FTP needs FTPUSER, and FTPPASSWORD_FILE or FTPPASSWORD_ENV")
        elif self.ftp_password_env and self.ftp_password_file:
            raise ValueError("give FTPPASSWORD_ENV or FTPPASSWORD_FILE, not both")
        elif not self.has_ftp_password and self.ftp_user.lower() != ANONYMOUS:
            raise ValueError("FTPUSER needs FTPPASSWORD_FILE or FTPPASSWORD_ENV, unless it is anonymous")
        return self

    @property
    def has_ftp_password(self) -> bool:
        return bool(self.ftp_password_env or self.ftp_password_file)

    def password_files(self) -> Sequence[Path]:
        return [file for file in (self.password_file, self.ftp_password_file) if file]

    def ftp_password(self) -> str:
        """Read anew each time. Raises NoPassword."""
        return read_password(self.ftp_password_file, self.ftp_password_env, "FTPPASSWORD")
