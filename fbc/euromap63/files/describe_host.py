"""`fbc check` and `fbc show` for what a responder reads: requests, jobs, data sets and snapshots."""

import re
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from datetime import date, time

from fbc.description import Description, Table
from fbc.errors import InputError
from fbc.euromap63.files.commands import Command, Invalid, SessionCommand, verb
from fbc.euromap63.files.dataset import read_dataset
from fbc.euromap63.files.job import read_job
from fbc.euromap63.files.request import read_request
from fbc.euromap63.files.snapshot import Snapshot, read_snapshot
from fbc.text import DEFAULT_ENCODING, marked_encoding

_HEAD = 64 * 1024
_BLANK = r"(?:\s++|//[^\r\n]*+)"
_JOB = re.compile(
    rf"{_BLANK}*+(?:JOB{_BLANK}++[^\s=]|(?:REPORT|EVENT|ABORT|UPLOAD|DOWNLOAD|GETINFO|GETID|SET)\s++[^\s=])",
    re.I,
)
_REQUEST = re.compile(rf"{_BLANK}*+(?:[^\s=,]++{_BLANK}++)?(?:CONNECT|EXECUTE)(?:[\s;]|\Z)", re.I)
_DATASET = re.compile(rf"{_BLANK}*+DATASET\s++[0-9]", re.I)
_SNAPSHOT = re.compile(rf'\s*+\{{\s*+"(?:{"|".join(Snapshot.model_fields)})"\s*+:')


def recognise(data: bytes) -> bool:
    return _describer(data) is not None


def describe(data: bytes, *, file: str, encoding: str = DEFAULT_ENCODING) -> Description:
    """A file whose start is damaged is read as its extension says."""
    by_extension = {".job": _job, ".req": _request, ".set": _dataset}
    describer = _describer(data) or by_extension.get(file[-4:].lower())
    if describer is None:
        raise InputError("this is none of the files that a EUROMAP 63 host writes", file=file)
    return describer(data, file, encoding)


def _describer(data: bytes) -> Callable[[bytes, str, str], Description] | None:
    mark, encoding = marked_encoding(data) or (b"", "latin-1")
    head = data[len(mark) : _HEAD].decode(encoding, "replace")
    kinds = ((_JOB, _job), (_REQUEST, _request), (_DATASET, _dataset), (_SNAPSHOT, _snapshot))
    return next((describer for pattern, describer in kinds if pattern.match(head)), None)


def _request(data: bytes, file: str, encoding: str) -> Description:
    request = read_request(data, file=file, encoding=encoding)
    commands = [_command(command) for command in request.commands]
    return Description("request", request.problems, {"commands": commands}, [_table("Request", commands)])


def _job(data: bytes, file: str, encoding: str) -> Description:
    job = read_job(data, file=file, encoding=encoding)
    commands = [_command(command) for command in job.commands]
    table = _table(
        f"Job {job.name}", [{"command": "JOB", "name": job.name, "response": job.response}, *commands]
    )
    content = {"name": job.name, "response": job.response, "commands": commands}
    return Description("job", job.problems, content, [table])


def _dataset(data: bytes, file: str, encoding: str) -> Description:
    dataset = read_dataset(data, file=file, encoding=encoding)
    values = {setting.token: setting.constant.text for setting in dataset.settings}
    table = Table("Data set", ["Token", "Value"], list(values.items()))
    return Description("dataset", dataset.problems, {"values": values}, [table])


def _snapshot(data: bytes, file: str, encoding: str) -> Description:
    snapshot = read_snapshot(data, file=file, encoding=encoding)
    content = snapshot.model_dump(mode="json", exclude_unset=True)
    rows = [*((key, str(item)) for key, item in content.items() if key != "values"), *snapshot.values.items()]
    return Description("snapshot", (), content, [Table("Snapshot", ["Key", "Value"], rows)])


def _command(command: SessionCommand | Command) -> dict[str, object]:
    if isinstance(command, Invalid):
        return {"command": command.verb or None, "error": command.code.fault().label}
    return {
        "command": verb(command),
        **{each.name: _plain(getattr(command, each.name)) for each in fields(command)},
    }


def _plain(item: object) -> object:
    if is_dataclass(item):
        return {each.name: _plain(getattr(item, each.name)) for each in fields(item)}
    if isinstance(item, tuple):
        return list(item)
    return item.isoformat() if isinstance(item, date | time) else item


def _table(title: str, commands: list[dict[str, object]]) -> Table:
    rows = []
    for number, command in enumerate(commands, 1):
        clauses = [f"{key}: {_words(item)}" for key, item in command.items() if item and key != "command"]
        rows.append([number, command["command"], "; ".join(clauses)])
    return Table(title, ["No.", "Command", "Clauses"], rows)


def _words(item: object) -> str:
    if isinstance(item, dict):
        return " ".join(key if part is True else _words(part) for key, part in item.items() if part)
    return ", ".join(item) if isinstance(item, list) else str(item)
