"""`fbc check` and `fbc show` for the files that a machine writes."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, astuple

from fbc.description import Description, Table
from fbc.errors import InputError, Problem
from fbc.euromap63.files import events, ids, info, log, report, response
from fbc.euromap63.files.codes import Fault
from fbc.text import DEFAULT_ENCODING, decode, lines, marked_encoding

_HEAD = 64 * 1024
_HEAD_LINES = 20
_RESAVED_HEADER = re.compile(r'"?(?:DATE|TIME|COUNT|(?:Act|Set)[A-Z]\S*?)"?[;\t]"?[A-Z@]')


def recognise(data: bytes) -> bool:
    mark, encoding = marked_encoding(data) or (b"", "latin-1")
    return _describer(data[len(mark) : _HEAD].decode(encoding, "replace")) is not None


def describe(data: bytes, *, file: str, encoding: str = DEFAULT_ENCODING) -> Description:
    text = decode(data, encoding, file=file).text
    describer = _describer(text[:_HEAD])
    if describer is None:
        raise InputError("this is none of the files that a EUROMAP 63 machine writes", file=file)
    return describer(text)


def _describer(head: str) -> Callable[[str], Description] | None:
    first = [line for line in lines(head) if line.strip(" \t,") and not line.lstrip().startswith("//")]
    if not first:
        return None
    if any(log.START.match(line) for line in first[:_HEAD_LINES]):
        return lambda text: describe_log(log.read_log(text))
    if response.START.match(first[0]):
        return lambda text: describe_response(response.read_response(text))
    if any(info.START.match(line) for line in first[:_HEAD_LINES]):
        return lambda text: describe_info(info.read_info(text))
    if ids.START.match(first[0]):
        return lambda text: describe_ids(ids.read_ids(text))
    if events.START.match(first[0]):
        return lambda text: describe_events(events.read_events(text))
    # An OMA record such as `DO=B` would pass for a token.
    if "=" not in first[0] and (report.starts_with_header(first[0]) or _RESAVED_HEADER.match(first[0])):
        return lambda text: describe_report(report.read_report(text))
    if re.match(r"\s*[0-9]{8},\s*[0-9]{2}:[0-9]{2}:[0-9]{2},", first[0]):
        return lambda _: _headless()
    return None


def _headless() -> Description:
    mend = "Put the job's PARAMETERS, separated by commas, in a first line."
    problem = Problem("error", "the report has no header to name its columns", 1, mend=mend)
    return Description("report", [problem], {"columns": [], "rows": []})


def _outcome(fault: Fault | None, text: str) -> dict[str, object]:
    if not fault:
        return {"result": "PROCESSED", "class": None, "code": None, "text": text, "meaning": None}
    codes = {"class": fault.error_class, "code": fault.number}
    return {"result": "ERROR", **codes, "text": fault.text, "meaning": str(fault)}


def _outcome_cells(fault: Fault | None, text: str) -> list[str]:
    return ["ERROR", str(fault)] if fault else ["PROCESSED", text]


def describe_response(read: response.Response) -> Description:
    answers = [{"identifier": each.identifier, **_outcome(each.fault, each.text)} for each in read.answers]
    rows = [[each.identifier, *_outcome_cells(each.fault, each.text)] for each in read.answers]
    table = Table("Answers", ["Identifier", "Result", "Text"], rows)
    return Description("response", read.problems, {"answers": answers}, [table])


def describe_log(read: log.Log) -> Description:
    entries = [
        {
            "command": each.command,
            **_outcome(each.fault, each.text),
            "time": each.when and each.when.isoformat(),
        }
        for each in read.entries
    ]
    rows = [[each.command, each.when, *_outcome_cells(each.fault, each.text)] for each in read.entries]
    tables = [Table("Commands", ["Command", "Time", "Result", "Text"], rows)]
    if read.notes:
        tables.append(Table("Free text", ["Text"], [[note] for note in read.notes]))
    return Description("log", read.problems, {"entries": entries, "notes": list(read.notes)}, tables)


def describe_report(read: report.Report) -> Description:
    content = {"columns": list(read.columns), "rows": read.rows}
    return Description("report", read.problems, content, [Table("Rows", read.columns, read.rows)])


def describe_events(read: events.EventLog) -> Description:
    base = ["Number", "Date", "Time", "Cycle"]
    layouts: Sequence[tuple[type[events.Event], str, list[str]]] = (
        (events.Alarm, "Alarms", ["Active", "Alarm", "Text"]),
        (events.Change, "Changes", ["Token", "Old", "New", "User", "User id", "Reason"]),
        (events.Notice, "Other changes", ["Text"]),
    )
    tables = [
        Table(title, base + columns, rows)
        for kind, title, columns in layouts
        if (rows := [astuple(event) for event in read.events if isinstance(event, kind)])
    ]
    listed = [{"type": type(event).__name__.lower(), **asdict(event)} for event in read.events]
    return Description("events", read.problems, {"events": listed}, tables)


def describe_info(read: info.Info) -> Description:
    items = {key: _plain(item) for key, item in read.items.items()}
    rows = [[key, _shown(item)] for key, item in read.items.items()]
    return Description(
        "getinfo", read.problems, {"items": items}, [Table("Machine", ["Item", "Value"], rows)]
    )


def _plain(item: info.Item) -> object:
    if isinstance(item, tuple):
        return [each if isinstance(each, str) else asdict(each) for each in item]
    return item


def _shown(item: info.Item) -> object:
    if isinstance(item, Mapping):
        return ", ".join(f"{kind} {most}" for kind, most in item.items())
    if isinstance(item, tuple):
        return ", ".join(
            each if isinstance(each, str) else f"{each.name} ({each.response_file})" for each in item
        )
    return item


def describe_ids(read: ids.Ids) -> Description:
    columns = ["Token", "Type", "Digits", "Decimals", "Writable", "Unit", "Description"]
    table = Table("Tokens", columns, [astuple(entry) for entry in read.entries])
    return Description("getid", read.problems, {"tokens": [asdict(entry) for entry in read.entries]}, [table])
