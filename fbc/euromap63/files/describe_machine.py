"""`fbc check` and `fbc show` for the files that a machine writes."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, astuple

from fbc.description import Description, Table
from fbc.errors import InputError, Problem
from fbc.euromap63.files import events, ids, info, log, report, response
from fbc.euromap63.files.codes import Fault
from fbc.euromap63.files.columns import KnownTokens
from fbc.euromap63.files.dates import DateOrder, Dates, is_date, is_time
from fbc.euromap63.files.values import DELIMITERS, read_number, split_fields, unquote
from fbc.text import DEFAULT_ENCODING, decode, decode_by_line, lines

_HEAD = 64 * 1024
_HEAD_LINES = 20


def recognise(data: bytes) -> bool:
    return bool(_kind(decode_by_line(data[:_HEAD], DEFAULT_ENCODING)))


def describe(
    data: bytes,
    *,
    file: str,
    encoding: str = DEFAULT_ENCODING,
    tokens: ids.Ids | None = None,
    date_order: DateOrder | None = None,
) -> Description:
    """`tokens` and `date_order` are as a collector's TOKENS and DATEORDER."""
    listed = tokens or ids.Ids()

    def listed_type(token: str) -> str:
        entry = listed.find(token)
        return entry.type if entry else ""

    names = [entry.token for entry in listed.entries]
    known = KnownTokens((), names, listed_type)
    # Reports and event logs are read as a collector reads them, where a stray byte costs only its value.
    text = decode_by_line(data, encoding)
    kind = _kind(text[:_HEAD], known)
    if not kind and file.lower().endswith(".rsp"):
        kind = "response"
    match kind:
        case "report":
            read = report.read_report(text, types=listed_type, date_order=date_order, names=names)
            return describe_report(read)
        case "rows":
            return _headless()
        case "events":
            return describe_events(events.read_events(text, known=known, dates=Dates(date_order)))
        case "log":
            return describe_log(log.read_log(decode(data, encoding, file=file).text))
        case "response":
            return describe_response(response.read_response(decode(data, encoding, file=file).text))
        case "getinfo":
            return describe_info(info.read_info(decode(data, encoding, file=file).text))
        case "getid":
            return describe_ids(ids.read_ids(decode(data, encoding, file=file).text))
    raise InputError("this is none of the files that a EUROMAP 63 machine writes", file=file)


def _kind(head: str, known: KnownTokens | None = None) -> str:
    """The first line that shows a kind decides, so that a damaged file gets its cause from its own reader."""
    filled = (line.lstrip("\x00") for line in lines(head) if line.strip(DELIMITERS + " \x00"))
    first = [line for line in filled if not line.lstrip().startswith("//")][:_HEAD_LINES]
    if any(map(log.START.match, first)):
        return "log"
    if first and response.START.match(first[0]):
        return "response"
    if any(map(info.START.match, first)):
        return "getinfo"
    for line in first:
        if ids.starts_an_entry(line):
            return "getid"
        if response.START.match(line):
            return "response"
        if events.starts_an_event(line) and not _is_row(line):
            return "events"
        if report.starts_with_header(line, known=known, surely=True):
            return "report"
    # A header of names that nobody knows. An OMA record such as `DO=B` would pass for one.
    if first and "=" not in first[0] and report.starts_with_header(first[0]):
        return "report"
    if any(map(_is_row, first)):
        return "rows"
    return "events" if any(map(_is_cut_event, first)) else ""


def _is_cut_event(line: str) -> bool:
    number, *rest = line.split(",")
    return number.isdigit() and bool(rest) and is_date(rest[0])


def _is_row(line: str) -> bool:
    """Whether a line starts with a date and a time, or holds several numbers and nothing else."""
    for delimiter in DELIMITERS:
        fields = [unquote(field) for field in split_fields(line.rstrip(DELIMITERS), delimiter)]
        if len(fields) > 2 and is_date(fields[0]) and is_time(fields[1]):
            return True
        if len(fields) > 1 and all(read_number(field.replace(",", ".")) is not None for field in fields):
            return True
    return False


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
