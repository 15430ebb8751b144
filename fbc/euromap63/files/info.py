"""The answer to GETINFO (2.8.2.3, 3.10.7)."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from fbc.errors import Problem
from fbc.euromap63.files.eoc import missing_semicolon, one_line, statements
from fbc.euromap63.files.events import EVENT_TYPES
from fbc.euromap63.files.values import QUOTED, quote, read_number, read_value, unquote
from fbc.text import EOL, printable

_TEXTS = ("MachVendor", "MachNbr", "MachDesc", "ContrType", "ContrVersion", "Version", "CharDef")
_NUMBERS = ("MaxJobs", "MaxReports", "MaxArchives", "InjUnitNbr", "MaterialNbr", "MaxSessions")
_KEYWORDS = ("DownloadTypes", "UploadTypes")
_ACTIVE = ("ActiveJobs", "ActiveReports", "ActiveEvents")
KEYS = (
    *_TEXTS[:6], "MaxJobs", "MaxEvents", *_KEYWORDS, *_NUMBERS[1:5], "CharDef", "MaxSessions", *_ACTIVE,
)  # fmt: skip
_SPELLING = {key.lower(): key for key in KEYS}

START = re.compile(rf"\s*+(?:{'|'.join(KEYS)})\s*+,", re.IGNORECASE)
_ITEM = re.compile(r'([^\s,"]++)\s*+,(.*)', re.DOTALL)
_WORD = re.compile(rf'{QUOTED}|[^\s,"]++')


@dataclass(frozen=True, slots=True)
class Active:
    """A running job, report or event log."""

    name: str
    job_file: str
    response_file: str
    event_type: str = ""


Item = int | float | str | Mapping[str, int] | tuple[str, ...] | tuple[Active, ...] | None


@dataclass(frozen=True, slots=True)
class Info:
    """`items` is keyed as the standard spells it, and lacks what the machine left out.

    MaxEvents is a mapping by event type, DownloadTypes and UploadTypes are tuples of keywords,
    and the Active lists are tuples of `Active`.
    """

    items: Mapping[str, Item] = field(default_factory=dict)
    problems: tuple[Problem, ...] = ()

    def number(self, key: str) -> int | None:
        item = self.items.get(key)
        return item if isinstance(item, int) else None

    def active(self, key: str) -> tuple[Active, ...] | None:
        """One of the Active lists. None if the machine gave none, which is not an empty one."""
        item = self.items.get(key)
        if not isinstance(item, tuple):
            return None
        return tuple(each for each in item if isinstance(each, Active))


def write_info(info: Info) -> str:
    """The standard's items in its order, then any others."""
    keys = [key for key in KEYS if key in info.items] + [key for key in info.items if key not in KEYS]
    return "".join(f"{key},{_written(info.items[key])};{EOL}" for key in keys)


def _written(item: Item) -> str:
    if isinstance(item, Mapping):
        return " ".join(f"{kind} {most}" for kind, most in item.items())
    if isinstance(item, tuple):
        return " ".join(each if isinstance(each, str) else _written_active(each) for each in item)
    if isinstance(item, str):
        return quote(item)
    return "" if item is None else str(item)


def _written_active(active: Active) -> str:
    # The format in 3.10.7 quotes the event type and its example does not. The format rules.
    words = [active.name, *filter(None, [active.event_type]), active.job_file, active.response_file]
    return " ".join(map(quote, words))


def read_info(text: str) -> Info:
    found = list(statements(text, START))
    items: dict[str, Item] = {}
    problems = missing_semicolon(found)
    for statement in found:
        match = _ITEM.fullmatch(statement.text)
        if not match or statement.text.count('"') % 2:
            message = f"`{printable(statement.text, 60)}` is not an item's name, a comma and its value"
            problems.append(Problem("error", message, statement.line))
            continue
        key = _SPELLING.get(match[1].lower(), match[1])
        items[key] = _item(key, match[2].strip())
        if key in _ACTIVE and items[key] is None:
            message = f"{key} is not a list of names, each with its job file and response file"
            problems.append(Problem("warning", message, statement.line, tolerance="irregular-list"))
            items[key] = one_line(match[2].strip())
    if missing := [key for key in KEYS if key not in items]:
        problems.append(Problem("warning", f"left out: {', '.join(missing)}", tolerance="missing-items"))
    return Info(items, tuple(problems))


def _item(key: str, entry: str) -> Item:
    words = [unquote(word) for word in _WORD.findall(entry)]
    if key in _ACTIVE:
        return _active(words if any(words) else [], 4 if key == "ActiveEvents" else 3)
    if key in _KEYWORDS:
        return tuple(filter(None, words))
    if key == "MaxEvents" and any(word in EVENT_TYPES for word in words):
        counts = zip(words, map(read_number, words[1:]), strict=False)
        return {kind: most for kind, most in counts if isinstance(most, int)}
    return read_value(one_line(unquote(entry) if key in _NUMBERS else entry), text=key in _TEXTS)


def _active(words: list[str], width: int) -> tuple[Active, ...] | None:
    if len(words) % width:
        return None
    groups = (words[start : start + width] for start in range(0, len(words), width))
    return tuple(Active(group[0], group[-2], group[-1], *group[1:-2]) for group in groups)
