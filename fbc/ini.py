"""Reads the INI: MACHINE.INI of EUROMAP 63, 2.8.2.5, extended.

configparser does not fit: it keeps no line numbers, and has other rules for comments and repeated keys.
"""

import re
from dataclasses import dataclass, field

from fbc.errors import Problem
from fbc.text import lines

_SECTION = re.compile(r"\[\s*([^\]]*?)\s*\]\s*(?:(?://|;|#).*)?")
_ENTRY = re.compile(r"([\w.\-]+(?: [\w.\-]+)*)\s*=(?!>)(.*)")
_COMMENT = re.compile(r"\s//")
_COMMENT_LINE = re.compile(r"[;#]|//(?!\S+.*=>)")


@dataclass(slots=True)
class Entry:
    key: str
    """In upper case."""
    value: str
    line: int
    column: int
    continued: int | None = None
    """The first line that continues the value."""


@dataclass(slots=True)
class Section:
    name: str
    line: int
    entries: list[Entry] = field(default_factory=list)

    def find(self, key: str) -> Entry | None:
        return next((entry for entry in self.entries if entry.key == key), None)


def read_ini(text: str) -> tuple[list[Section], list[Problem]]:
    """The sections in their order. A message never quotes a line, which might hold a password."""
    sections: dict[str, Section] = {}
    problems: list[Problem] = []
    section: Section | None = None
    for number, raw in enumerate(lines(text), 1):
        line = raw.strip()
        column = len(raw) - len(raw.lstrip()) + 1
        if not line or _COMMENT_LINE.match(line):
            continue
        if (heading := _SECTION.fullmatch(line)) and heading[1]:
            section = Section(heading[1], number)
            first = sections.setdefault(section.name.casefold(), section)
            if first is not section:
                message = f"[{section.name}] stands already on line {first.line}"
                problems.append(Problem("error", message, number, column, "Rename one, or join them."))
        elif line.startswith("["):
            problems.append(Problem("error", "this is not a section name", number, column, "Write [NAME]."))
            section = Section("", number)
        elif section is None:
            message = "this line stands before the first section"
            problems.append(Problem("error", message, number, column, "Put a [NAME] line above it."))
        elif entry := _ENTRY.fullmatch(line):
            section.entries.append(Entry(entry[1].upper(), _value(entry[2]), number, column))
        elif section.entries and (column > 1 or "=>" in line or section.entries[-1].value.endswith(",")):
            last = section.entries[-1]
            last.value, last.continued = f"{last.value}\n{_value(line)}".strip(), last.continued or number
        else:
            mend = "Write KEY=value, indent it to continue the line above, or start it with //."
            problems.append(Problem("error", f"[{section.name}]: this line has no key", number, column, mend))
    return list(sections.values()), problems


def _value(text: str) -> str:
    # `//server/share` is a value, and `// a remark` after an empty value is not.
    text = text.strip()
    return "" if re.match(r"//(\s|$)", text) else _COMMENT.split(text, maxsplit=1)[0].rstrip()
