"""What sessions need from the outside. Every method may raise an Outage, and may then be called again."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

from fbc.oma.files import Document, Side
from fbc.oma.host.terms import Definition

Filing = Literal["JOB", "LIB", "RMT", "unnamed"]


@dataclass(frozen=True, slots=True)
class Subject:
    """What a session is about: a job, a library or remote trace (7.6.1), or an upload with `JOB=?`."""

    filing: Filing
    name: str


class Lab(Protocol):
    def time(self) -> float:
        """Seconds since 1970."""

    def read(self, subject: Subject) -> Document | None: ...

    def update(self, subject: Subject, change: Callable[[Document | None], Document | None]) -> bool:
        """Whether `change` gave something to store. It is on the disk when this returns."""

    def delete(self, subject: Subject) -> bool: ...

    @property
    def generators_read_surfaces(self) -> bool:
        """Whether a device that asks for the preset GEN packet cuts by LDPATH."""

    def surface(self, path: str, label: str = "LDPATH") -> Document:
        """The file that an LDPATH or an SDLPATH names."""

    def delete_surface(self, path: str, job: str) -> None: ...

    def blank(self, code: str, eye: Side) -> tuple[Document, Side] | None:
        """The file of the blank with this OPC, and which eye's fields in it apply."""

    def report(self, packet: Document) -> None:
        """Keep an INF or MNT packet that belongs to no stored job."""

    def define(self, definitions: Sequence[Definition]) -> Sequence[int]:
        """A new request id for each."""

    def definition(self, request_id: int) -> Definition | None: ...
