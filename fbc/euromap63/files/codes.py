"""The error codes of the session layer (3.6) and the presentation layer (3.8)."""

from dataclasses import dataclass
from enum import Enum

_FIRST_VENDOR_CODE = 10_000


class Code(Enum):
    """Each has its class and number, a short `text` for files, and a `sentence` for people."""

    NO_RESPONSE = 5, 1, "No response from network station", "The machine does not answer its own interface."
    REQUEST_SYNTAX = 5, 2, "Invalid session request syntax", "The machine could not read the request."
    JOB_FILES = (
        5, 3, "Unable to create/open JOB response file",
        "The machine could not open the job file or create its log. Check how it spells the folder, "
        "and that it may write there.",
    )  # fmt: skip
    STARTED = 5, 4, "Interface was started", "The machine was restarted and has lost its running jobs."
    BUSY = 5, 5, "Interface is busy", "The machine is busy, or the session number is too high for it."
    OFFLINE = 5, 6, "Machine is offline", "The machine is offline."
    JOB_SYNTAX = 5, 7, "Invalid JOB command syntax", "The job file does not start with a valid JOB command."

    TOO_MANY_JOBS = 6, 3, "Too many active JOBS", "The machine runs as many jobs as it can. Abort one."
    DESTINATION = (
        6,
        4,
        "Unable to create/open destination file",
        "The machine could not write the output file.",
    )
    REPORT_SYNTAX = 6, 5, "Invalid REPORT command syntax", "The machine could not read the REPORT command."
    UNKNOWN_PARAMETER = (
        6, 6, "Unknown REPORT parameter",
        "The machine does not know one of the tokens. GETID lists those it knows.",
    )  # fmt: skip
    TOO_MANY_REPORTS = (
        6,
        7,
        "Too many active REPORTS",
        "The machine runs as many reports as it can. Abort one.",
    )
    EVENT_SYNTAX = 6, 8, "Invalid EVENT command syntax", "The machine could not read the EVENT command."
    TOO_MANY_EVENTS = (
        6,
        9,
        "Too many active EVENTS",
        "The machine can keep no further event log of this type.",
    )
    UNKNOWN_EVENT = 6, 10, "Unknown EVENT token", "The machine does not know this type of event."
    ABORT_SYNTAX = 6, 11, "Invalid ABORT command syntax", "The machine could not read the ABORT command."
    UPLOAD_SYNTAX = 6, 12, "Invalid UPLOAD command syntax", "The machine could not read the UPLOAD command."
    UPLOAD_DESTINATION = (
        6,
        13,
        "Unable to create/open UPLOAD destination",
        "The machine could not write the data set.",
    )
    DOWNLOAD_SYNTAX = (
        6,
        14,
        "Invalid DOWNLOAD command syntax",
        "The machine could not read the DOWNLOAD command.",
    )
    DOWNLOAD_SOURCE = 6, 15, "Unable to open DOWNLOAD source", "The machine could not open the data set."
    DOWNLOAD_DENIED = 6, 16, "DOWNLOAD operation denied", "The machine refused to take the data set."
    GETINFO_SYNTAX = (
        6,
        17,
        "Invalid GETINFO command syntax",
        "The machine could not read the GETINFO command.",
    )
    GETID_SYNTAX = 6, 18, "Invalid GETID command syntax", "The machine could not read the GETID command."
    SET_SYNTAX = 6, 19, "Invalid SET command syntax", "The machine could not read the SET command."
    SET_DENIED = (
        6,
        20,
        "SET operation of parameter denied",
        "The machine does not let a host change this token.",
    )
    SET_RANGE = (
        6,
        21,
        "SET value out of range",
        "The value is outside what the machine allows for this token.",
    )
    UNKNOWN_SET_PARAMETER = 6, 22, "Unknown SET parameter", "The machine does not know the token to be set."
    UNSUPPORTED = 6, 23, "Unsupported command", "The machine does not support this command."
    START_SYNTAX = 6, 24, "Invalid START parameter syntax", "The machine could not read the START clause."
    STOP_SYNTAX = 6, 25, "Invalid STOP parameter syntax", "The machine could not read the STOP clause."
    TOO_LONG = 6, 26, "Parameter or constant too long", "A token or a constant is too long for the machine."
    NUMBER_FORMAT = 6, 27, "Invalid numeric format", "A number is not written as the machine expects it."
    COMPARISON = 6, 28, "Invalid comparison operator", "A comparison is none of =, !=, <, >, <= and >=."
    TIME_FORMAT = 6, 29, "Invalid time format", "A time is not a valid hh:mm:ss."
    DATE_FORMAT = 6, 30, "Invalid date format", "A date is not a valid yyyymmdd."
    END_EXPECTED = 6, 31, "End of command expected", "A command lacks its closing semicolon."
    UNKNOWN_ERROR = 6, 32, "Unknown error", "The machine failed and does not say why."
    REPORT_RUNNING = (
        6,
        33,
        "REPORT with the same name is already running",
        "A report of this name is already running.",
    )
    EVENT_RUNNING = (
        6,
        34,
        "EVENT with the same name is already running",
        "An event log of this name is already running.",
    )
    DOWNLOAD_RUNNING = (
        6,
        35,
        "DOWNLOAD is already running",
        "The machine is still busy with another download.",
    )
    NOT_ACTIVE = 6, 36, "The command to abort is not active", "Nothing of that name is running."
    PROCESSING = (
        6,
        37,
        "Error during command processing",
        "The machine failed while it carried out the command.",
    )

    def __init__(self, error_class: int, number: int, text: str, sentence: str) -> None:
        self.error_class = error_class
        self.number = number
        self.text = text
        self.sentence = sentence

    def fault(self, detail: str = "") -> "Fault":
        """This code as an answer, with what it is about."""
        return Fault(self.error_class, self.number, f"{self.text}: {detail}" if detail else self.text)


_BY_NUMBER = {(code.error_class, code.number): code for code in Code}


@dataclass(frozen=True, slots=True)
class Fault:
    """What follows the keyword ERROR. A vendor's own number has no `code`."""

    error_class: int
    number: int
    text: str = ""

    @property
    def code(self) -> Code | None:
        return _BY_NUMBER.get((self.error_class, self.number))

    @property
    def is_vendors(self) -> bool:
        return self.number >= _FIRST_VENDOR_CODE or self.error_class > 6

    @property
    def label(self) -> str:
        return f"{self.error_class:02} {self.number:08}"

    def __str__(self) -> str:
        if self.code:
            sentence = self.code.sentence
        elif self.is_vendors:
            sentence = "The machine gave a code of its maker's own. Its manual explains it."
        else:
            sentence = "The machine gave a code that the standard does not define."
        return f"{sentence} (ERROR {self.label}{': ' + self.text if self.text else ''})"
