"""The commands that a host gives in session requests (3.7) and job files (3.10)."""

import datetime as dt
from dataclasses import dataclass
from typing import Literal

from fbc.errors import InputError, Problem
from fbc.euromap63.files.codes import Code, Fault

Mode = Literal["", "APPEND", "REWRITE"]


class Refusal(InputError):
    """A command is not carried out. `code` is the one of 3.6 or 3.8 that answers it."""

    def __init__(
        self, code: Code, message: str, *, line: int | None = None, column: int | None = None, mend: str = ""
    ) -> None:
        super().__init__(message, line=line, column=column, mend=mend)
        self.code = code

    @property
    def fault(self) -> Fault:
        return self.code.fault(str(self))


@dataclass(frozen=True, slots=True)
class Invalid:
    """Stands in the place of a command that could not be read."""

    verb: str
    code: Code
    problem: Problem
    identifier: str = ""

    @property
    def refusal(self) -> Refusal:
        problem = self.problem
        return Refusal(
            self.code, problem.message, line=problem.line, column=problem.column, mend=problem.mend
        )


@dataclass(frozen=True, slots=True)
class Connect:
    identifier: str


@dataclass(frozen=True, slots=True)
class Execute:
    identifier: str
    file: str


@dataclass(frozen=True, slots=True)
class Constant:
    """A value as written (3.9.5). Only its token can tell whether `08300020000627` is a number."""

    text: str
    quoted: bool = False


@dataclass(frozen=True, slots=True)
class AtTime:
    time: dt.time
    date: dt.date | None = None


@dataclass(frozen=True, slots=True)
class Comparison:
    token: str
    operator: str
    constant: Constant


Trigger = AtTime | Comparison


@dataclass(frozen=True, slots=True)
class Condition:
    """The IF clause. With neither a comparison nor `change`, the token's own value is true or false."""

    token: str
    negated: bool = False
    comparison: Comparison | None = None
    change: bool = False


@dataclass(frozen=True, slots=True)
class Report:
    """`start` is None for IMMEDIATE and `stop` for NEVER. A cyclic report has `seconds` or `shots`."""

    name: str
    file: str
    parameters: tuple[str, ...]
    mode: Mode = ""
    start: Trigger | None = None
    stop: Trigger | None = None
    condition: Condition | None = None
    seconds: int | None = None
    shots: int | None = None
    samples: int = 1
    sessions: int | None = None


@dataclass(frozen=True, slots=True)
class Event:
    name: str
    type: str
    file: str
    mode: Mode = ""
    start: Trigger | None = None
    stop: Trigger | None = None


@dataclass(frozen=True, slots=True)
class Abort:
    """`target` is JOB, REPORT or EVENT; no `name` means all of them."""

    target: str = "JOB"
    name: str | None = None


@dataclass(frozen=True, slots=True)
class Upload:
    """No `archive` means the ACTIVE data set."""

    file: str
    archive: str | None = None
    start: Trigger | None = None


@dataclass(frozen=True, slots=True)
class Download:
    file: str
    archive: str | None = None
    start: Trigger | None = None


@dataclass(frozen=True, slots=True)
class GetInfo:
    file: str


@dataclass(frozen=True, slots=True)
class GetId:
    file: str


@dataclass(frozen=True, slots=True)
class Set:
    token: str
    constant: Constant


SessionCommand = Connect | Execute | Invalid
Command = Report | Event | Abort | Upload | Download | GetInfo | GetId | Set | Invalid


def verb(command: SessionCommand | Command) -> str:
    return command.verb if isinstance(command, Invalid) else type(command).__name__.upper()


def waits(command: Command) -> bool:
    """Whether it waits for shots, events or a time, so that its end may be far off."""
    if isinstance(command, Report):
        return bool(command.start or command.seconds or command.shots or command.samples > 1)
    if isinstance(command, Upload | Download):
        return command.start is not None
    return isinstance(command, Event)


@dataclass(frozen=True, slots=True)
class Request:
    """A session request. It is `complete` if nothing in it suggests that more is to come."""

    commands: tuple[SessionCommand, ...]
    problems: tuple[Problem, ...] = ()
    complete: bool = True


@dataclass(frozen=True, slots=True)
class Job:
    """A job file. JOB is command 1, so `commands[0]` is command 2."""

    name: str
    response: str
    commands: tuple[Command, ...]
    problems: tuple[Problem, ...] = ()
    complete: bool = True
