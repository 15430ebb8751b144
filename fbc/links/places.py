"""How a user names the other end: addresses, allowed peers, ports and line settings."""

import ipaddress
import re
from dataclasses import dataclass, replace
from typing import Self

from fbc.errors import SettingsError

LOOPBACK = "127.0.0.1"
_SOCKET = "socket://"
_ADDRESS = re.compile(r"(?:\[(?P<v6>[0-9A-Fa-f:.]+(?:%\w+)?)\]:|(?P<name>[\w.-]*):)?(?P<port>[0-9]{1,5})")
_LINE = re.compile(
    r"(?P<baud>[1-9][0-9]{1,6})"
    r"(?:[\s,]+(?P<bits>[5-8])[\s,-]*(?P<parity>[NEOMS])[\s,-]*(?P<stop>1\.5|1|2))?"
    r"(?P<rtscts>[\s,]+RTS/?CTS)?"
)


class BadPlace(SettingsError, ValueError):
    """Also a ValueError, so that a settings validator may let it through."""


@dataclass(frozen=True, slots=True)
class Address:
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> Self:
        """`host:port`, `[::1]:port`, or a port alone, which means loopback."""
        match = _ADDRESS.fullmatch(text.strip())
        if not match or int(match["port"]) > 65535:
            raise BadPlace(f"{text!r} is not an address", mend="Write host:port, such as 127.0.0.1:33512.")
        return cls(match["v6"] or match["name"] or LOOPBACK, int(match["port"]))

    @property
    def url(self) -> str:
        """The same place as a port."""
        return f"{_SOCKET}{self}"

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


@dataclass(frozen=True, slots=True)
class Peers:
    """Who may connect. With no networks, this computer alone."""

    networks: tuple[ipaddress.IPv4Network | ipaddress.IPv6Network, ...] = ()

    @classmethod
    def parse(cls, text: str) -> Self:
        """Addresses and networks, between commas or spaces: `10.0.0.7, 192.168.4.0/24`."""
        networks = []
        for entry in text.replace(",", " ").split():
            try:
                networks.append(ipaddress.ip_network(entry))
            except ValueError:
                raise BadPlace(
                    f"{entry!r} is not an IP address or network",
                    mend="Write an address such as 192.168.4.7, or a network such as 192.168.4.0/24.",
                ) from None
        return cls(tuple(networks))

    def allow(self, host: str) -> bool:
        """A name is never allowed: whoever answers the look-up would choose the peer."""
        try:
            address = ipaddress.ip_address(host)
        except ValueError:
            return False
        if isinstance(address, ipaddress.IPv6Address) and address.ipv4_mapped:
            address = address.ipv4_mapped
        return any(address in network for network in self.networks) if self.networks else address.is_loopback


def is_loopback(host: str) -> bool:
    return Peers().allow(host) or host.lower() == "localhost"


@dataclass(frozen=True, slots=True)
class Line:
    """The settings of a serial line. TCP has no use for them."""

    baud: int = 9600
    bits: int = 8
    parity: str = "N"
    stop: float = 1
    rtscts: bool = False

    @classmethod
    def parse(cls, text: str, usual: Self | None = None) -> Self:
        """`9600`, `9600 8N1` or `9600 8N2 RTSCTS`. A speed alone changes only that of `usual`."""
        match = _LINE.fullmatch(text.strip().upper())
        if not match:
            raise BadPlace(
                f"{text!r} is not a line setting",
                mend="Write the speed, then data bits, parity and stop bits: 9600 8N1, or 9600 8N2 RTSCTS.",
            )
        baud, rtscts = int(match["baud"]), bool(match["rtscts"])
        if match["bits"]:
            return cls(baud, int(match["bits"]), match["parity"], float(match["stop"]), rtscts)
        usual = usual or cls()
        return replace(usual, baud=baud, rtscts=rtscts or usual.rtscts)

    def seconds(self, characters: int) -> float:
        """How long the line takes to carry so many characters."""
        return characters * (1 + self.bits + (self.parity != "N") + self.stop) / self.baud

    def __str__(self) -> str:
        return f"{self.baud} {self.bits}{self.parity}{self.stop:g}{' RTSCTS' if self.rtscts else ''}"


def tcp_address(port: str) -> Address | None:
    """Where a `socket://` port leads; None for any other port."""
    if not port.lower().startswith(_SOCKET):
        return None
    # pyserial's only option here, `?logging=`, does not change the stream.
    return Address.parse(port[len(_SOCKET) :].partition("?")[0].rstrip("/"))


def check_port(port: str) -> str:
    """`port` without outer spaces, if it can name a serial port or a URL."""
    port = port.strip()
    if not port or "\0" in port:
        raise BadPlace("the port has no name", mend="Write COM3, /dev/ttyUSB0 or socket://host:port.")
    if tcp_address(port) is None and _ADDRESS.fullmatch(port):
        raise BadPlace(
            f"{port!r} is not a serial port", mend="Write COM3, /dev/ttyUSB0 or socket://host:port."
        )
    return port
