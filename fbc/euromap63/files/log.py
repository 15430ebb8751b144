"""A job's log: the presentation response file (2.7.1.2.3)."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from fbc.errors import Problem
from fbc.euromap63.files.codes import Code, Fault
from fbc.euromap63.files.eoc import Statement, missing_semicolon, one_line, statements
from fbc.euromap63.files.values import INTEGER, QUOTED, format_date, format_time, quote, read_moment, unquote
from fbc.text import EOL, printable

START = re.compile(r"\s*+COMMAND\s++[0-9]")
_STAMP = r"[0-9]{8,9}[\s,]++[0-9]{1,2}:[0-9]{2}:[0-9]{2}"
_CODE = rf"[\s:]++(?:(?P<class>[0-9]{{1,2}})\s++(?=[0-9]))?(?P<number>{INTEGER})\b"
# Without `COMMAND n`, the word counts where it starts a line or has a code. Elsewhere it is free text.
_LONE_ERROR = (
    rf"(?:^[ \t]*+(?:{_STAMP}\s++|COMMAND\s++)?(?=ERROR\b|(?i:error):)|\b(?=(?i:error)[\s:]++[0-9]{{2}}))"
)
_ENTRY = re.compile(
    rf"(?:(?i:COMMAND)\s++(?P<command>{INTEGER})\s++|{_LONE_ERROR})"
    rf"(?:(?i:PROCESSED)\b|(?P<error>(?i:ERROR))\b(?:{_CODE}|:)?)"
    rf"(?:\s*+(?P<quoted>{QUOTED})|(?P<bare>(?:(?!{_STAMP})[^\n])*+))(?:\s*+(?P<stamp>{_STAMP}))?",
    re.MULTILINE,
)


@dataclass(frozen=True, slots=True)
class LogEntry:
    """The outcome of one command of a job: PROCESSED, unless there is a `fault`. JOB is command 1."""

    command: int
    when: datetime | None
    fault: Fault | None = None
    text: str = ""
    """What follows PROCESSED."""


@dataclass(frozen=True, slots=True)
class Log:
    entries: tuple[LogEntry, ...] = ()
    notes: tuple[str, ...] = ()
    """Free text among the entries."""
    problems: tuple[Problem, ...] = ()

    @property
    def fault(self) -> Fault | None:
        return next((entry.fault for entry in self.entries if entry.fault), None)

    def entry(self, command: int) -> LogEntry | None:
        """The last word on a command. One that was acknowledged at its start may fail later."""
        return next((entry for entry in reversed(self.entries) if entry.command == command), None)


def write_log(entries: Iterable[LogEntry]) -> str:
    return "".join(_line(entry) for entry in entries)


def _line(entry: LogEntry) -> str:
    fault = entry.fault
    outcome = f"ERROR {fault.label} {quote(fault.text)}" if fault else f"PROCESSED {quote(entry.text)}"
    stamp = f" {format_date(entry.when)} {format_time(entry.when)}" if entry.when else ""
    return f"COMMAND {entry.command} {outcome}{stamp};{EOL}"


def read_log(text: str, *, finished: bool = True) -> Log:
    """Unless the file is `finished`, a last entry that may be cut short is left out."""
    entries: list[LogEntry] = []
    notes: list[str] = []
    problems: list[Problem] = []
    read: list[Statement] = []
    for statement in statements(text, START):
        if statement.cut and not finished:
            continue
        rest = statement.text
        # Free text or another entry may stand before an entry on its line, and must not hide an ERROR.
        if found := list(_ENTRY.finditer(rest)):
            for match in found:
                entries.append(_entry(match, entries[-1].command if entries else 0))
            read.append(statement)
            rest = _ENTRY.sub("\n", rest)
        elif START.match(rest):
            message = f"`{printable(rest, 60)}` is neither PROCESSED nor ERROR"
            problems.append(Problem("error", message, statement.line))
        notes += [line.strip() for line in rest.split("\n") if line.strip()]
    if notes and not problems:
        problems.append(Problem("warning", "the log holds free text, which is kept", tolerance="free-text"))
    return Log(tuple(entries), tuple(notes), (*missing_semicolon(read), *problems))


def _entry(match: re.Match[str], previous: int) -> LogEntry:
    """An ERROR without a command's number belongs to the command after the `previous` one."""
    said = one_line(unquote(match["quoted"] or match["bare"])).rstrip()
    when = read_moment(*match["stamp"].replace(",", " ").split()) if match["stamp"] else None
    command = int(match["command"] or previous + 1)
    number = int(match["number"] or Code.UNKNOWN_ERROR.number)
    says_no_error = not match["command"] and not number
    if not match["error"] or says_no_error:
        return LogEntry(command, when, None, said)
    return LogEntry(command, when, Fault(int(match["class"] or 6), number, said))
