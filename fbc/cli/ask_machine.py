"""The verbs of `fbc ask` for an injection moulding machine."""

import contextlib
import re
import sys
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from fbc.cli.output import print_json, print_table
from fbc.description import Description, Table
from fbc.errors import FbcError, InputError, PeerError, SettingsError
from fbc.euromap63.collector import Client, Refused
from fbc.euromap63.collector.compose import abort_command, word
from fbc.euromap63.collector.dialect import remembered_settings
from fbc.euromap63.collector.jobs import text_tokens, unknown_sentence, unknown_tokens
from fbc.euromap63.collector.session import NotTaken
from fbc.euromap63.collector.settings import CollectorSettings
from fbc.euromap63.files.codes import Code
from fbc.euromap63.files.describe_machine import describe_ids, describe_info, describe_log
from fbc.euromap63.files.ids import Ids, write_ids
from fbc.euromap63.files.values import Value, is_quoted, is_text_token, read_number, split_fields, unquote
from fbc.runtime.settings import FolderSettings, StationSettings
from fbc.service.sections import nearest
from fbc.text import printable

_SHARED_KEYS = {*FolderSettings.model_fields, "session_path", "path_map", "max_sessions", "writable"}


@dataclass(frozen=True, slots=True)
class _Told:
    said: Description
    failure: str = ""


def as_remembered(settings: StationSettings, station: str, state_path: Path) -> StationSettings:
    """With the dialect that the service has found for this station, if this account may read its state."""
    if isinstance(settings, CollectorSettings):
        with contextlib.suppress(FbcError, OSError):
            return remembered_settings(settings, station, state_path)
    return settings


def ask_machine(
    settings: StationSettings, verb: str, arguments: list[str], *, as_json: bool, timeout: float | None = None
) -> None:
    verb = verb.lower()
    if verb not in _VERBS:
        mend = nearest(verb, _VERBS) or f"The verbs are {', '.join(_VERBS)}."
        raise SettingsError(f'"{printable(verb)}" is nothing to ask a moulding machine', mend=mend)
    ask, counts, usage = _VERBS[verb]
    if len(arguments) not in counts:
        raise SettingsError(f"the call is: fbc ask INI STATION {verb} {usage}".rstrip())
    if not isinstance(settings, CollectorSettings):  # A responder is asked as any host would ask it.
        keys = {key: value for key, value in settings if key in _SHARED_KEYS and value is not None}
        settings = CollectorSettings(**keys)
    if timeout:
        settings = settings.model_copy(update={"timeout": timeout})
    with Client(settings) as client:
        told = ask(client, arguments)
    _print(told.said, as_json=as_json)
    if told.failure:
        raise PeerError(told.failure)


def _print(said: Description, *, as_json: bool) -> None:
    if as_json:
        problems = [asdict(problem) for problem in said.problems]
        print_json({"kind": said.kind, "problems": problems, **said.content})
        return
    for table in said.tables:
        print_table(table)
    for problem in said.problems:
        if problem.severity == "error":
            print(problem.at(said.kind), file=sys.stderr)


def _result(verb: str, text: str, **content: object) -> _Told:
    table = Table("", ["Command", "Result"], [[verb.upper(), text]])
    return _Told(Description(verb, (), {"result": "PROCESSED", **content}, [table]))


def _connect(client: Client, _: list[str]) -> _Told:
    restarted = client.connect()
    news = f" {Code.STARTED.sentence} It says so only this once." if restarted else ""
    return _result("connect", f"PROCESSED: the machine is connected.{news}", restarted=restarted)


def _getid(client: Client, arguments: list[str]) -> _Told:
    """With a file, it saves the list for TOKENS."""
    ids = client.getid()
    if not ids.finished:
        doubt = "the machine did not log the end of GETID within TIMEOUT, so the list may be cut short"
        print(f"{doubt}.", file=sys.stderr)
    for file in arguments:
        try:
            Path(file).write_bytes(write_ids(ids.entries).encode("utf-8-sig"))
        except OSError as error:
            raise InputError(f"cannot be written: {error.strerror}", file=file) from None
    return _Told(describe_ids(ids))


def _read(client: Client, arguments: list[str]) -> _Told:
    fields = (field for argument in arguments for field in split_fields(argument.replace(" ", "")))
    tokens = [_called(word, field) for field in fields if field]
    if not tokens:
        raise SettingsError("there is no token to read")
    try:
        values = client.read(tokens, text_tokens=text_tokens(tokens, _vendors(client, tokens)))
    except Refused as refusal:
        if refusal.fault.code is not Code.UNKNOWN_PARAMETER or not (ids := _ids(client)).entries:
            raise
        named = (unknown_sentence(*pair) for pair in unknown_tokens(tokens, ids).items())
        raise PeerError("; ".join([*named, str(refusal)])) from None
    table = Table(
        "", ["Token", "Value"], [[token, "?" if value is None else value] for token, value in values.items()]
    )
    return _Told(Description("read", (), {"values": values}, [table]))


def _set(client: Client, arguments: list[str]) -> _Told:
    texts = {}
    for argument in arguments:
        token, equals, text = argument.partition("=")
        token = _called(word, token.replace(" ", ""))
        if not equals or token in texts:
            raise SettingsError(f"`{printable(argument)}`: give each token once, as TOKEN=VALUE")
        texts[token] = text
    ids = _vendors(client, list(texts)) if client.settings.writable else Ids()
    values = {token: _value(token, text, ids) for token, text in texts.items()}
    faults = client.set(values)
    results = [
        {"token": token, "value": values[token], "result": "ERROR" if fault else "PROCESSED"}
        | ({"class": fault.error_class, "code": fault.number, "meaning": str(fault)} if fault else {})
        for token, fault in faults.items()
    ]
    rows = [[token, values[token], fault or "PROCESSED"] for token, fault in faults.items()]
    said = Description("set", (), {"results": results}, [Table("", ["Token", "Value", "Result"], rows)])
    return _Told(said, "; ".join(f"{token} was not set: {fault}" for token, fault in faults.items() if fault))


def _value(token: str, text: str, ids: Ids) -> Value:
    """Digits are a number, unless they stand in quotes or the token takes text."""
    entry = ids.find(token)
    if is_quoted(text):
        return unquote(text)
    if is_text_token(token) or (entry and entry.type == "A"):
        return text
    if re.fullmatch(r"[+-]?[0-9.]+,[0-9]+", text):
        raise SettingsError(f"{token}={text}: write a decimal point, not a comma, and no thousands separator")
    number = read_number(text.strip())
    return text if number is None else number


def _vendors(client: Client, tokens: Sequence[str]) -> Ids:
    """Only GETID, or its saved answer, tells whether a vendor's token is text."""
    saved = client.settings.saved_ids
    vendors = [token for token in tokens if not token.startswith(("Act", "Set", "DATE", "TIME", "COUNT"))]
    if all(map(saved.find, vendors)):
        return saved
    return Ids((*_ids(client).entries, *saved.entries))


def _ids(client: Client) -> Ids:
    if not client.settings.send_getid:
        return client.settings.saved_ids
    try:
        return client.getid()
    except PeerError as error:
        if isinstance(error, NotTaken) or (isinstance(error, Refused) and error.is_away):
            raise
        return client.settings.saved_ids


def _upload(client: Client, arguments: list[str]) -> _Told:
    files = [str(file) for file in client.upload(*arguments)]
    return _result("upload", f"PROCESSED: saved {', '.join(files)}", files=files)


def _download(client: Client, arguments: list[str]) -> _Told:
    client.download(*arguments)
    return _result("download", "PROCESSED")


def _abort(client: Client, arguments: list[str]) -> _Told:
    _called(abort_command, *arguments)
    client.abort(*arguments)
    return _result("abort", "PROCESSED")


def _job(client: Client, arguments: list[str]) -> _Told:
    log = client.job(arguments[0])
    failure = "" if log.entries else "the machine took the job, and wrote no log"
    return _Told(describe_log(log), f"the job failed: {log.fault}" if log.fault else failure)


def _called(check: Callable[..., str], *arguments: str) -> str:
    """A fault in what was typed is a wrong call."""
    try:
        return check(*arguments)
    except InputError as error:
        raise SettingsError(error.message, mend=error.mend) from None


_MANY = range(1, sys.maxsize)
_VERBS: dict[str, tuple[Callable[[Client, list[str]], _Told], Sequence[int], str]] = {
    "connect": (_connect, [0], ""),
    "getinfo": (lambda client, _: _Told(describe_info(client.getinfo())), [0], ""),
    "getid": (_getid, [0, 1], "[FILE]"),
    "read": (_read, _MANY, "TOKEN..."),
    "set": (_set, _MANY, "TOKEN=VALUE..."),
    "upload": (_upload, [1, 2], "FILE [ARCHIVE]"),
    "download": (_download, [1, 2], "FILE [ARCHIVE]"),
    "abort": (_abort, [1, 2], "job|report|event NAME, or: abort all [jobs|reports|events]"),
    "job": (_job, [1], "FILE"),
}
