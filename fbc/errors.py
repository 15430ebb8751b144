"""Every error says whose fault it is, and so what to do about it."""

from dataclasses import dataclass, replace
from typing import Literal

Severity = Literal["error", "warning"]


def _located(file: str, line: int | None, column: int | None, message: str, mend: str) -> str:
    place = ":".join(str(part) for part in (file, line, column if line else None) if part)
    if line and not file:
        place = f"line {place}"
    text = f"{message.rstrip('.')}. {mend}" if mend else message
    return f"{place}: {text}" if place else text


@dataclass(frozen=True, slots=True)
class Problem:
    """Something a reader met and read past. Lines and columns start at 1."""

    severity: Severity
    message: str
    line: int | None = None
    column: int | None = None
    mend: str = ""
    tolerance: str = ""
    """The name of the departure from the standard that was accepted, such as `missing-semicolon`."""

    def strictly(self) -> "Problem":
        return replace(self, severity="error")

    def at(self, file: str) -> str:
        """As `file:line:column: severity: cause. Mend [tolerance]`."""
        text = _located(file, self.line, self.column, f"{self.severity}: {self.message}", self.mend)
        return f"{text} [{self.tolerance}]" if self.tolerance else text


class FbcError(Exception):
    """Base of the errors that a user reads as a sentence, never as a traceback."""

    exit_status = 1


class InputError(FbcError):
    """What we were given to read is at fault. Trying again will not help."""

    def __init__(
        self,
        message: str,
        *,
        file: str = "",
        line: int | None = None,
        column: int | None = None,
        mend: str = "",
    ) -> None:
        super().__init__(message)
        self.message = message
        self.file = file
        self.line = line
        self.column = column
        self.mend = mend

    def __str__(self) -> str:
        return _located(self.file, self.line, self.column, self.message, self.mend)

    @property
    def problem(self) -> Problem:
        return Problem("error", self.message, self.line, self.column, self.mend)


class SettingsError(InputError):
    """The INI or the call is wrong."""

    exit_status = 2


class PeerError(FbcError):
    """The other side refused, answered wrongly or did not answer."""


class Outage(FbcError):
    """A share, a disk, a link or a server failed. The step may have happened; repeat it later."""
