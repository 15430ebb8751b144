"""STATUS and XSTATUS (DCS A.4, A.5)."""

import enum
from dataclasses import dataclass
from typing import Self

from fbc.oma.files.document import Document
from fbc.oma.files.records import Record, as_field


class Status(enum.IntEnum):
    """Table A.24."""

    OK = 0
    JOB_NOT_FOUND = 1
    JOB_PROTECTED = 2
    GENERAL = 3
    CANNOT_PROCESS = 4
    NEED_INITIALIZATION = 5
    INVALID_JOB = 6
    MISSING_RECORD = 7
    HOST_ERROR = 8
    INCOMPATIBLE = 9
    OUT_OF_RANGE = 10
    BUSY = 11
    OUT_OF_SYNC = 12
    INVALID_INITIALIZATION = 13
    NO_AUTO_FORMAT = 14
    NO_INITIALIZATION = 15
    INVALID_REQUEST = 16
    UNSUPPORTED_TRACE = 17
    FORMAT_ERROR = 18
    PROCESS_FAILED = 19
    INVALID_TOKEN = 20
    SUBSCRIPTION = 21
    DEVICE_WARNING = 30
    DEVICE_ERROR = 31


class TraceRefusal(enum.IntFlag):
    """Table A.25: added to status 17."""

    FORMAT = 256
    POINTS = 512
    MODE = 1024


class Notice(enum.IntEnum):
    """Table A.26."""

    COMPLETED = 100
    WARRANTY = 101
    LAB_BREAKAGE = 102
    CUSTOMER_REDO = 103
    CUSTOMER_BREAKAGE = 104
    LAB_REDO = 105
    CANCELLED = 106
    SHIPPED = 107
    AT_GENERATOR = 108
    OUTSOURCED = 109
    DELAYED = 110


_MEANINGS = {int(code): code.name.lower().replace("_", " ") for code in (*Status, *Notice)} | {
    Status.OK: "no error",
    Status.GENERAL: "error, as described",
    Status.SUBSCRIPTION: "subscription expired or clicks used up",
}


def status_meaning(code: int) -> str:
    if code > 255 and code % 256 == Status.UNSUPPORTED_TRACE:
        refused = ", ".join(str(flag.name).lower() for flag in TraceRefusal if code & flag)
        return f"{_MEANINGS[Status.UNSUPPORTED_TRACE]} ({refused})"
    return _MEANINGS.get(code, "a code of the vendor's own")


def status_record(code: int, text: str = "") -> Record:
    words = as_field(text)
    return Record.of("STATUS", int(code), *([words] if words else []))


def status_of(document: Document) -> tuple[int, str] | None:
    """The code and its words. None if STATUS is absent, empty or unknown."""
    record = document.get("STATUS")
    with document.naming_file():
        code = record.integer_at(0) if record else None
    return None if record is None or code is None else (code, ";".join(record.fields[1:]).rstrip(";"))


@dataclass(frozen=True, slots=True)
class XStatus:
    side: str
    """R, L or B."""
    code: int
    text: str = ""
    severity: str = "W"
    """E for an error, W for a warning, N for a notice."""

    @classmethod
    def read(cls, record: Record) -> Self:
        side, code = record.choice_at(0, "RLB"), int(record.required_at(1, "the code"))
        # Writers leave semicolons in the words, so the severity is known by being last.
        words = ";".join(record.fields[2:]).rstrip(";").split(";")
        severity = words.pop().upper() if len(words) > 1 and words[-1].upper() in ("E", "W", "N") else "W"
        return cls(side, code, ";".join(words), severity)

    def entries(self) -> list[Record]:
        return [Record.of("XSTATUS", self.side, int(self.code), as_field(self.text), self.severity)]


def xstatuses(document: Document) -> tuple[XStatus, ...]:
    return document.each("XSTATUS", XStatus.read)
