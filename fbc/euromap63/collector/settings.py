"""The keys of ROLE=collector."""

import re
from collections.abc import Callable, Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, PrivateAttr, field_validator, model_validator

from fbc.errors import InputError
from fbc.euromap63.collector.compose import Spelling, word
from fbc.euromap63.files.events import EVENT_TYPES
from fbc.euromap63.files.ids import Ids, read_ids
from fbc.euromap63.files.report import MAX_COLUMNS
from fbc.euromap63.files.values import CLOCK, PSEUDO_TOKENS
from fbc.euromap63.ftp.settings import FtpSettings
from fbc.reading import read_file
from fbc.runtime.settings import (
    LOWER,
    MIB,
    Folder,
    FolderUse,
    Lines,
    LocalPath,
    PositiveSeconds,
    Seconds,
    Size,
    Spellings,
    Words,
)
from fbc.shares.location import Location, split
from fbc.shares.pathmap import PathMap, Place
from fbc.shares.share import Share, checked
from fbc.text import decode

# The tokens that 3.11 requires of every machine, but for the clock.
_REQUIRED = ("ActCntCyc", "ActTimCyc", "SetTimCyc", "ActTimFill[1]", "ActTimPlst[1]", "ActStsMach")
_CYCLIC = re.compile(rf"(?:SHOT [1-9][0-9]*|TIME (?!00:00:00){CLOCK.pattern})(?: SAMPLES [1-9][0-9]*)?|")
_MOMENT = rf"TIME>= {CLOCK.pattern}(?: [0-9]{{8}})?"


class CollectorSettings(FtpSettings):
    session_path: Folder = Field(description="The machine's session folder.")
    max_sessions: int = Field(4, ge=1, le=10_000, description="How many session numbers the machine has.")
    first_session: int = Field(
        0,
        ge=0,
        le=9999,
        description="The lowest session number that is used: for a machine that ignores number 0, or to keep "
        "clear of another host. If not given, fbc finds a number that the machine answers.",
    )
    parameters: Words = Field(
        (),
        description="The tokens to collect. Include DATE and TIME for the machine's time, and COUNT to have "
        "gaps found. With FOLLOW, the columns of a report that has no header. Without any of PARAMETERS, "
        "EVENTS and FOLLOW, the tokens that every machine must have.",
    )
    tokens: LocalPath | None = Field(
        None,
        description="A saved answer to GETID. It gives the type of each token, also with FOLLOW, and for a "
        "machine that does not answer GETID.",
    )
    date_order: Annotated[Literal["dmy", "mdy", "ymd"] | None, LOWER] = Field(
        None,
        description="The order of day, month and year in dates such as 02/03/26: `dmy`, `mdy` or `ymd`.",
    )
    trust_getid: bool = Field(
        True,
        description="`no` also orders tokens that GETID does not list, for a machine whose list is short.",
    )
    cyclic: str = Field(
        "SHOT 1", description="When a row is written: `SHOT n` or `TIME hh:mm:ss`, and perhaps `SAMPLES n`."
    )
    events: Words = Field((), description="The event logs to collect: ALARMS, CURRENT_ALARMS, CHANGES.")
    follow: Lines = Field(
        (),
        description="Only read a report that someone else ordered: its names under SESSIONPATH, which may "
        "hold `*` and `?`. Nothing is written to the folder.",
    )
    one_shot: bool = Field(
        False, description="Each followed file is written in one go, so its last line may lack a line end."
    )
    rotate_size: Size = Field(MIB, description="The size past which a file of our own jobs is rotated.")
    rotate: bool = Field(True, description="`no` lets the files grow, for a machine that needs them left.")
    retention: Seconds = Field(
        0, description="How long stored data is kept, such as `90 d`. 0 keeps it. What a sink owes is kept."
    )
    writable: bool = Field(False, description="Lets `fbc ask` change the machine with SET and DOWNLOAD.")
    timeout: PositiveSeconds = Field(
        20.0,
        description="How long the machine may take to answer. If not given, it is raised for a slow one.",
    )
    send_connect: bool = Field(
        True, description="`no` for a machine that does not answer CONNECT. If not given, fbc finds out."
    )
    send_getinfo: bool = Field(
        True, description="`no` for a machine that does not answer GETINFO. If not given, fbc finds out."
    )
    send_getid: bool = Field(
        True, description="`no` for a machine that does not answer GETID. If not given, fbc finds out."
    )
    silence: PositiveSeconds = Field(
        30.0, description="The longest time without a row before the machine is asked whether our jobs run."
    )
    alarm_interval: PositiveSeconds = Field(
        30.0,
        description="How often CURRENT_ALARMS is ordered again from a machine that lists them only once.",
    )
    job_name: str = Field(
        "",
        description="What the names of our jobs and files start with. By default, six characters that differ "
        "between stations and computers.",
    )
    answer_extension: str = Field("RSP", description="The extension of the machine's session answers.")
    path_map: Spellings = Field(
        (), description="How the machine spells SESSIONPATH. If given, jobs name their files in full."
    )
    job_quotes: bool = Field(True, description="`no` writes file names in jobs without quotes.")
    job_commas: bool = Field(True, description="`no` writes the parameters of a job without commas.")
    job_append: bool = Field(
        True, description="`no` leaves out the keyword APPEND. If not given, fbc finds out."
    )
    job_rewrite: bool = Field(
        False,
        description="`yes` requests with REWRITE, so the machine keeps only its newest row. If not given, "
        "fbc finds out.",
    )
    job_cyclic: bool = Field(
        True,
        description="`no` asks for one row at a time, for a machine that has no CYCLIC. Shots can then be "
        "missed. If not given, fbc finds out.",
    )
    report_interval: PositiveSeconds = Field(
        0.5,
        description="How often a machine that has no CYCLIC is asked for its latest shot. "
        "If not given, more often in a fast cycle.",
    )
    job_upper_case: bool = Field(
        False,
        description="`yes` writes the names of jobs and files in upper case. If not given, they follow "
        "JOBNAME, and change to upper case if the machine takes no others.",
    )
    job_start: str = Field(
        "IMMEDIATE", description="What follows START: IMMEDIATE or `TIME>= hh:mm:ss date`."
    )
    job_stop: str = Field("NEVER", description="What follows STOP: NEVER or `TIME>= hh:mm:ss date`.")
    max_line_size: Size = Field(MIB, description="The longest line of a report or an event log.")
    max_parameters: int = Field(MAX_COLUMNS, ge=1, description="The most columns of a report.")
    max_file_size: Size = Field(
        64 * MIB,
        description="The largest file that is read whole: a token list, a log, a data set or an FTP upload.",
    )

    # Settings that differ in these are unequal, so a reload takes up a changed TOKENS file, and a key that
    # states its default to overrule what fbc has found out.
    _given: frozenset[str] = PrivateAttr(frozenset())
    _saved_ids: Ids = PrivateAttr(Ids())

    @field_validator("parameters")
    @classmethod
    def _tokens(cls, tokens: tuple[str, ...]) -> tuple[str, ...]:
        names = (token.rstrip(";").strip('"') for token in tokens)
        spelled = (name.upper() if name.upper() in PSEUDO_TOKENS else name for name in names if name)
        return tuple(dict.fromkeys(_valid(word, token) for token in spelled))

    @field_validator("events")
    @classmethod
    def _event_types(cls, types: tuple[str, ...]) -> tuple[str, ...]:
        if any(each.upper() not in EVENT_TYPES for each in types):
            raise ValueError(f"the event logs are {', '.join(EVENT_TYPES)}")
        return tuple(dict.fromkeys(each.upper() for each in types))

    @field_validator("cyclic")
    @classmethod
    def _cyclic_clause(cls, clause: str) -> str:
        clause = " ".join(clause.upper().removeprefix("CYCLIC").split())
        if not _CYCLIC.fullmatch(clause):
            raise ValueError("a value such as SHOT 1, SHOT 10 SAMPLES 2 or TIME 00:00:30 is needed")
        return clause

    @field_validator("follow")
    @classmethod
    def _file_patterns(cls, lines: tuple[str, ...]) -> tuple[str, ...]:
        names = [name.strip().strip('"') for line in lines for name in line.split(",") if name.strip()]
        for name in names:
            *folders, last = split(name) or ("..",)
            if name.startswith(("/", "\\")):
                raise ValueError("give the name from SESSIONPATH on, and the folder as SESSIONPATH")
            _valid(checked, "/".join((*folders, re.sub(r"[*?]", "x", last))))
        return tuple("/".join(split(name)) for name in names)

    @field_validator("job_name")
    @classmethod
    def _plain_name(cls, name: str) -> str:
        if not re.fullmatch(r"(?:[A-Za-z][A-Za-z0-9]{0,13})?", name):
            raise ValueError("up to 14 letters and digits are needed, starting with a letter")
        return name

    @field_validator("answer_extension")
    @classmethod
    def _extension(cls, extension: str) -> str:
        extension = extension.lstrip(".").upper()
        if not re.fullmatch(r"[A-Z0-9]{1,8}", extension) or extension == "REQ":
            raise ValueError("an extension such as RSP or TRP is needed")
        return extension

    @field_validator("job_start")
    @classmethod
    def _start_clause(cls, clause: str) -> str:
        return _trigger(clause, "IMMEDIATE")

    @field_validator("job_stop")
    @classmethod
    def _stop_clause(cls, clause: str) -> str:
        return _trigger(clause, "NEVER")

    @model_validator(mode="after")
    def _within_limit(self) -> Self:
        if len(self.parameters) > self.max_parameters:
            raise ValueError(f"PARAMETERS has more than {self.max_parameters:,} tokens (MAXPARAMETERS)")
        return self

    @model_validator(mode="after")
    def _first_session_exists(self) -> Self:
        # The two may be equal: some machines count their sessions from 1.
        if self.is_given("max_sessions") and self.first_session > self.max_sessions:
            raise ValueError(f"FIRSTSESSION is above the {self.max_sessions} session numbers of MAXSESSIONS")
        return self

    @model_validator(mode="after")
    def _note_what_is_given(self) -> Self:
        self._given = frozenset(self.model_fields_set)
        try:
            self._saved_ids = self._read_tokens()
        except InputError as error:
            raise ValueError(f"TOKENS: {error}") from None
        if self.tokens and not self._saved_ids.entries:
            raise ValueError(f"TOKENS: {self.tokens} lists no token")
        return self

    @property
    def saved_ids(self) -> Ids:
        """What the TOKENS file listed when the INI was read. Empty without TOKENS."""
        return self._saved_ids

    def _read_tokens(self) -> Ids:
        if self.tokens is None:
            return Ids()
        file = str(self.tokens)
        data = read_file(self.tokens, self.max_file_size, "Raise MAXFILESIZE.")
        ids = read_ids(decode(data, self.encoding, file=file).text)
        for problem in ids.problems:
            if problem.severity == "error":
                raise InputError(problem.message, file=file, line=problem.line, mend=problem.mend)
        return ids

    @property
    def session_numbers(self) -> range:
        """From FIRSTSESSION to the machine's last number, and at least one."""
        return range(self.first_session, max(self.max_sessions, self.first_session + 1))

    @property
    def report_tokens(self) -> tuple[str, ...]:
        """What the report is ordered with. Empty for no report."""
        return self.parameters or (() if self.events or self.follow else (*PSEUDO_TOKENS, *_REQUIRED))

    @property
    def shots_per_row(self) -> int | None:
        """From CYCLIC. None if rows go by time."""
        if self.cyclic.startswith("TIME"):
            return None
        return int(self.cyclic.split()[1]) if self.cyclic else 1

    @property
    def seconds_per_row(self) -> int:
        """From CYCLIC. 0 if rows go by shots."""
        if self.shots_per_row:
            return 0
        hours, minutes, seconds = map(int, self.cyclic.split()[1].split(":"))
        return 3600 * hours + 60 * minutes + seconds

    @property
    def long_name_advice(self) -> str:
        """Empty unless JOBNAME makes file names that are longer than 8.3. Two characters are added to it."""
        if len(self.job_name) <= 6:
            return ""
        return "If the machine takes only 8.3 names, shorten JOBNAME to 6 characters."

    def is_given(self, field: str) -> bool:
        """Whether the INI states this key. What it states is never changed by what fbc finds out."""
        return field in self.model_fields_set

    def folders(self) -> Sequence[FolderUse]:
        return [FolderUse("SESSIONPATH", self.session_path, watched=True, written=not self.follow)]

    def spelling(self, open_share: Callable[[Location], Share]) -> Spelling:
        session = open_share(self.session_path)
        mapped = [(spelling, open_share(location)) for spelling, location in self.path_map]
        holding = [pair for pair in mapped if _holds(pair[1].location, self.session_path)]
        folder = PathMap([session], holding).spell(Place(session)) if holding else ""
        return Spelling(folder, self.job_quotes, self.job_commas, self.job_start, self.job_stop)


def _holds(outer: Location, inner: Location) -> bool:
    names = split(outer.spelling.lower())
    return split(inner.spelling.lower())[: len(names)] == names


def _valid(check: Callable[[str], object], text: str) -> str:
    try:
        check(text)
    except InputError as error:
        raise ValueError(error.message) from None
    return text


def _trigger(clause: str, keyword: str) -> str:
    clause = " ".join(re.sub(r"\s*>=", ">= ", clause.upper()).split())
    if not re.fullmatch(f"{keyword}|{_MOMENT}", clause):
        raise ValueError(f"{keyword} or a value such as TIME>= 23:59:59 20991231 is needed")
    return clause
