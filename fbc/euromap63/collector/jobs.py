"""The jobs that a collector keeps running, as the INI wants them and as they were ordered."""

import hashlib
import platform
import string
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar

from pydantic import TypeAdapter, ValidationError

from fbc.euromap63.collector.compose import Spelling, file_of
from fbc.euromap63.collector.dialect import Dialect
from fbc.euromap63.collector.forms import POLLED, REWRITE, event_forms, report_forms
from fbc.euromap63.collector.settings import CollectorSettings
from fbc.euromap63.files.ids import Ids
from fbc.euromap63.files.info import Info
from fbc.euromap63.files.tokens import Token, TokenTable
from fbc.euromap63.files.values import PSEUDO_TOKENS
from fbc.runtime.settings import Encoding

REPORT = "REPORT"
LIST = "CURRENT_ALARMS"
COUNTER = "ActCntCyc"
PROVING_ROWS = 2
"""One row proves that a report has started. The second proves that it goes on."""

_ENCODING: TypeAdapter[str] = TypeAdapter(Encoding)
_LETTERS = {REPORT: "r", "ALARMS": "a", "CHANGES": "c", LIST: "l"}


@dataclass(slots=True)
class Armed:
    """What is known of one job that was requested. Records of earlier releases lack some fields."""

    kind: str = REPORT
    wish: str = ""
    """The digest of the job as the INI wanted it. Empty once the job is aborted."""
    tokens: list[str] = field(default_factory=list)
    text_tokens: list[str] = field(default_factory=list)
    types: dict[str, str] = field(default_factory=dict)
    """A, N or B for each token that the machine's GETID listed. Older records have only `text_tokens`."""
    unknown: dict[str, str] = field(default_factory=dict)
    """The tokens that the machine does not know, each with the nearest that it does."""
    refused: list[str] = field(default_factory=list)
    """Those of them that only trial reports found, which takes time."""
    accepted: bool = False
    listed: bool = False
    """GETINFO has shown it, so this machine's Active lists can be believed."""
    job: str = ""
    """Its name as the machine was given it, which may be in upper case."""
    form: str | None = None
    """One of those in forms.py."""
    rows: int = PROVING_ROWS
    """How many rows it has given, counted up to PROVING_ROWS."""
    counter: int | None = None
    """The machine's cycle counter when it was first read after the latest row."""
    counter_time: float = 0.0
    """When that was, in seconds since 1970."""

    @property
    def rewritten(self) -> bool:
        """Whether the machine was told to replace the file with each row."""
        return self.form == REWRITE

    @property
    def polled(self) -> bool:
        """Whether no job runs, and the machine is asked for one row at a time."""
        return self.form == POLLED


@dataclass(slots=True)
class Jobs:
    KEY: ClassVar[str] = "jobs"

    default_name: str = ""
    """Kept, so that our jobs stay ours when the computer is renamed or the state is moved."""
    armed: dict[str, Armed] = field(default_factory=dict)
    code_page: str = ""
    """From CharDef."""

    def encoding_for(self, settings: CollectorSettings) -> str:
        return (
            settings.encoding
            if "encoding" in settings.model_fields_set
            else self.code_page or settings.encoding
        )


def default_name(station: str, state_path: Path) -> str:
    """Six characters in upper case, so that with two more it is an 8.3 name that any machine takes."""
    seed = hashlib.blake2b(ascii((platform.node(), str(state_path), station.casefold())).encode()).digest()
    alphabet = string.ascii_uppercase + string.digits
    return "FB" + "".join(alphabet[byte % len(alphabet)] for byte in seed[:4])


def job_names(name: str) -> dict[str, str]:
    return {kind: name + letter for kind, letter in _LETTERS.items()}


def wanted(settings: CollectorSettings, name: str) -> dict[str, str]:
    """The kind of each job, by its name."""
    kinds = [*([REPORT] if settings.report_tokens else []), *settings.events]
    return {job_names(name)[kind]: kind for kind in kinds}


def forms_for(kind: str, dialect: Dialect) -> list[str]:
    """The forms in which to try a job of this kind, in order."""
    if kind == LIST:
        return [REWRITE]
    return report_forms(dialect) if kind == REPORT else event_forms(dialect)


def command(
    spelling: Spelling, settings: CollectorSettings, name: str, kind: str, form: str, tokens: Sequence[str]
) -> str:
    file = file_of(name, "dat")
    if kind == REPORT:
        return spelling.report(name, form, file, tokens, settings.cyclic)
    return spelling.event(name, kind, REWRITE if kind == LIST else form, file)


def unlisted_tokens(tokens: Sequence[str], ids: Ids) -> list[str]:
    """Those that GETID lists under none of their spellings."""
    missing = [token for token in tokens if token not in PSEUDO_TOKENS and not ids.find(token)]
    if not missing:
        return []
    spellings = TokenTable(Token(entry.token) for entry in ids.entries)
    return [token for token in missing if not spellings.find(token)]


def unknown_tokens(tokens: Sequence[str], ids: Ids) -> dict[str, str]:
    """The unlisted tokens, each with the nearest one that GETID lists."""
    unknown = unlisted_tokens(tokens, ids)
    # Finding the nearest compares with every token of the machine.
    return {token: ids.nearest(token) or "" if index < 20 else "" for index, token in enumerate(unknown)}


def nearest_other(token: str, ids: Ids) -> str:
    """For a token that the machine has refused, which GETID may list all the same."""
    return "" if ids.find(token) else ids.nearest(token) or ""


def text_tokens(tokens: Sequence[str], ids: Ids) -> list[str]:
    return [token for token, kind in listed_types(tokens, ids).items() if kind == "A"]


def left_out(tokens: Sequence[str], columns: Collection[str]) -> list[str]:
    """The tokens that a report lacks. Empty if it has as many other columns, which may be their names."""
    requested = {token.casefold() for token in (*tokens, *PSEUDO_TOKENS)}
    present = {column.casefold() for column in columns}
    missing = [token for token in dict.fromkeys(tokens) if token.casefold() not in present]
    return missing if len(missing) > len(present - requested) else []


def listed_types(tokens: Sequence[str], ids: Ids) -> dict[str, str]:
    """The type of each of the tokens that `ids` lists."""
    entries = {token: ids.find(token) for token in tokens}
    return {token: entry.type for token, entry in entries.items() if entry}


def token_type(token: str, settings: CollectorSettings, job: Armed | None = None) -> str:
    """A, N or B: from the TOKENS file, else from the machine's GETID. Empty if neither lists the token."""
    entry = settings.saved_ids.find(token)
    if entry:
        return entry.type
    if job is None:
        return ""
    if token in job.text_tokens:
        return "A"
    return job.types.get(token, "")


def unknown_sentence(token: str, nearest: str) -> str:
    return f"the machine does not know the token {token}" + (f" (did you mean {nearest}?)" if nearest else "")


def is_listed(info: Info | None, name: str, kind: str) -> bool | None:
    """Whether GETINFO shows the job as running. None if it does not say."""
    keys = ("ActiveReports" if kind == REPORT else "ActiveEvents", "ActiveJobs")
    own, jobs = (info.active(key) if info else None for key in keys)
    listing = jobs if own is None else own
    return None if listing is None else any(each.name.lower() == name.lower() for each in listing)


def code_page(info: Info) -> str:
    """The encoding that CharDef names, if Python knows it and it includes ASCII."""
    try:
        return _ENCODING.validate_python(str(info.items.get("CharDef") or "").strip())
    except ValidationError:
        return ""
