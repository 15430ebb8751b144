"""Writes requests and jobs in the form that the most machines take."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from fbc.errors import InputError
from fbc.euromap63.files.values import MAX_TEXT, Value, format_value, quote
from fbc.shares.location import joined
from fbc.text import EOL, printable

_WORD = re.compile(r'(?:[^\s,;"\[\x00-\x1f]++|\[[0-9]++(?:,[0-9]++)*+\])++')


def word(text: str, what: str = "token") -> str:
    """`text`, if it is one word to a machine. Anything else could end the command and start another."""
    if not _WORD.fullmatch(text) or "//" in text or len(text) > MAX_TEXT:
        raise InputError(f"`{printable(text, 60)}` is not a {what}")
    return text


def file_of(job: str, extension: str) -> str:
    """The name of one of a job's files. If the job's name is in upper case, all of it is."""
    return f"{job}.{extension.upper() if job.isupper() else extension}"


def _name(text: str) -> str:
    """3.10.1: the name of a job, report or event holds any characters but white space, as in `Lid,45`."""
    if not re.fullmatch(r'[^\s;"\x00-\x1f]+', text) or "//" in text or len(text) > MAX_TEXT:
        raise InputError(f"`{printable(text, 60)}` is not a name")
    return text


def _text(text: str) -> str:
    if len(text) > MAX_TEXT or re.search(r"[\x00-\x1f]", text):
        raise InputError(f"`{printable(text, 60)}` is longer than {MAX_TEXT} characters or spans lines")
    return quote(text)


@dataclass(frozen=True, slots=True)
class Spelling:
    """What differs between vendors in a job file."""

    folder: str = ""
    """The session folder as the machine names it. Empty for relative file names."""
    quotes: bool = True
    commas: bool = True
    start: str = "IMMEDIATE"
    stop: str = "NEVER"

    def file(self, name: str) -> str:
        if self.folder:
            name = joined(self.folder, name)
        return _text(name) if self.quotes else name

    def execute(self, job_file: str) -> str:
        # Machines that take bare names in a job still want quotes in a request.
        return f"EXECUTE {self.file(job_file) if self.quotes else _text(self.file(job_file))}"

    def job(self, name: str, log_file: str, commands: Sequence[str]) -> str:
        return "".join(f"{each};{EOL}" for each in (f"JOB {name} RESPONSE {self.file(log_file)}", *commands))

    def report(self, name: str, mode: str, file: str, tokens: Sequence[str], cyclic: str | None) -> str:
        """`mode` is APPEND, REWRITE or empty. Without `cyclic`, one row at once."""
        head = _words("REPORT", name, mode, self.file(file))
        if cyclic is None:
            clauses = [head, "START IMMEDIATE", f"STOP {self.stop}"]
        else:
            clauses = [head, f"START {self.start}", f"STOP {self.stop}", _words("CYCLIC", cyclic)]
        parameters = (f",{EOL}" if self.commas else EOL).join(map(word, tokens))
        return EOL.join([*clauses, "PARAMETERS", parameters])

    def event(self, name: str, event_type: str, mode: str, file: str) -> str:
        head = _words("EVENT", name, event_type, mode, self.file(file))
        return EOL.join([head, f"START {self.start}", f"STOP {self.stop}"])

    def transfer(self, verb: str, file: str, archive: str | None) -> str:
        target = "ACTIVE" if archive is None else _text(archive)
        return f"{verb} {self.file(file)} {target}{EOL}START IMMEDIATE"


def _words(*words: str) -> str:
    return " ".join(filter(None, words))


def request(identifier: str, command: str) -> str:
    return f"{identifier} {command};{EOL}"


def set_command(token: str, value: Value) -> str:
    """A text is quoted, except for the CHAR(n) fields of 3.11."""
    if not isinstance(value, str):
        constant = format_value(value)
        if constant == "?":
            raise InputError(f"{printable(token, 60)} cannot be set to {value}")
    elif re.match(r"SetTimMach$|SetCfg", token) and value.isalnum():
        constant = value
    else:
        constant = _text(value)
    return f"SET {word(token)} {constant}"


def abort_command(what: str, name: str = "") -> str:
    """`what` is JOB, REPORT or EVENT with a name, or ALL with JOBS, REPORTS, EVENTS or nothing."""
    what = what.upper()
    if what == "ALL" and name.upper() in ("", "JOBS", "REPORTS", "EVENTS"):
        return f"ABORT ALL {name.upper()}".rstrip()
    if what in ("JOB", "REPORT", "EVENT") and name:
        return f"ABORT {what} {_name(name)}"
    mend = "Give JOB, REPORT or EVENT with a name, or ALL, ALL JOBS, ALL REPORTS or ALL EVENTS."
    raise InputError(f"`{printable(f'{what} {name}'.strip(), 60)}` is nothing to abort", mend=mend)
