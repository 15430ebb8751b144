"""The interface of an engine."""

import threading
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from fbc.oma.exchange.settings import EngineSettings
from fbc.oma.files import Document, preset
from fbc.oma.optics import LABELS
from fbc.runtime.station import Finding


@dataclass(frozen=True, slots=True)
class Request:
    id: str
    """The same if this request has to be calculated again after a crash, and never the same otherwise."""
    stem: str
    """The file's name without `.LDS`. A surface is best named after it."""
    document: Document
    data: bytes = field(repr=False)
    cancelled: threading.Event = field(default_factory=threading.Event)
    """Set when the result is no longer wanted."""


@dataclass(frozen=True, slots=True)
class Result:
    answer: Document
    """The records of the LMS or BAS. The station adds REQ, JOB, LDPATH and, if it is absent, STATUS=0."""
    files: Mapping[str, bytes] = field(default_factory=dict)
    """Surfaces and whatever else goes to SDFPATH, by file name."""


class Engine:
    """One instance serves a station. `calculate` runs on up to WORKERS threads at once."""

    labels: tuple[str, ...] = tuple(dict.fromkeys((*preset("LDS"), *LABELS)))
    """What the LDI asks for."""

    def __init__(self, settings: EngineSettings, folder: Path, scratch: Path) -> None:
        self.settings = settings
        self.folder = folder
        """The INI's."""
        self.scratch = scratch
        """A local folder for the engine to make and use. It is deleted when the station starts."""

    def calculate(self, request: Request) -> Result:
        """Answer an LDS or a BRS. Raise Refusal to give a status; any other exception gives STATUS=8."""
        raise NotImplementedError

    def diagnose(self) -> Iterable[Finding]:
        """For `fbc doctor`."""
        return ()
