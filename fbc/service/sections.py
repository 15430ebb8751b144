"""One INI section into its settings. Every problem names section, key and line."""

import difflib
import re
import typing
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from fbc.errors import Problem
from fbc.ini import Entry, Section
from fbc.runtime.settings import Settings
from fbc.text import printable

_S = TypeVar("_S", bound=Settings)

_NEEDS = {
    "int_parsing": "a whole number is needed",
    "int_from_float": "a whole number is needed",
    "float_parsing": "a number with a decimal point, not a comma, is needed",
    "bool_parsing": "yes or no is needed",
}


def key_of(field: str) -> str:
    """A field's key as the manual spells it."""
    return re.sub(r"(?<!PASSWORD)_", "", field.upper())


def nearest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the closest choice, if one is close."""
    close = difflib.get_close_matches(word, list(choices), 1)
    return f"Did you mean {close[0]}?" if close else ""


class SectionReader:
    """Reads the sections of one INI, and collects their problems."""

    def __init__(self, sections: Iterable[Section], base: Path) -> None:
        self.sections = {section.name.upper(): section for section in sections}
        self.problems: list[Problem] = []
        self.referred: set[str] = set()
        """The sections that a value in another one names."""
        self._context = {"base": base, "section": self._refer}
        self._reading: list[Section] = []

    def read(self, section: Section, model: type[_S]) -> _S | None:
        """The settings, or None after noting at least one error."""
        before = len(self.problems)
        values, entries = _gather(section, model, self.problems)
        self._reading.append(section)
        try:
            settings = model.model_validate(values, context=self._context)
        except ValidationError as error:
            self.problems.extend(_explain(section, entries, detail) for detail in error.errors())
            return None
        finally:
            self._reading.pop()
        return None if any(problem.severity == "error" for problem in self.problems[before:]) else settings

    def _refer(self, name: str, model: type[_S]) -> _S | None:
        section = self.sections.get(name.strip().upper())
        if section is None or section.find("ROLE"):
            return None
        if section in self._reading:
            raise ValueError(f"[{section.name}] leads back to itself")
        self.referred.add(section.name)
        settings = self.read(section, model)
        if settings is None:
            raise ValueError(f"the section [{section.name}] has an error")
        return settings


def _gather(
    section: Section, model: type[Settings], problems: list[Problem]
) -> tuple[dict[str, Any], dict[str, Entry]]:
    fields = {name.replace("_", "").upper(): name for name in model.model_fields}
    values: dict[str, Any] = {}
    entries: dict[str, Entry] = {}
    seen: dict[tuple[str, str], Entry] = {}
    for entry in section.entries:
        key, _, member = entry.key.partition(".")
        name = fields.get(key.replace("_", ""), "")
        kind = typing.get_origin(model.model_fields[name].annotation) if name else None
        if not name or bool(member) != (kind is dict):
            if entry.key != "ROLE":
                problems.append(_unknown(section, entry, model))
            continue
        entries.setdefault(name, entry)
        first = seen.setdefault((name, member), entry)
        if kind is tuple:
            values[name] = f"{values.get(name, '')}\n{entry.value}".strip()
        elif "\n" in entry.value:
            message = f"[{section.name}]: this line has no key, and {entry.key} above takes only one line"
            problems.append(Problem("error", message, entry.continued, 1, "Write KEY=value."))
            values[name] = entry.value.partition("\n")[0]
        elif first.value != entry.value:
            message = f"[{section.name}] {entry.key} has another value on line {first.line}"
            problems.append(Problem("error", message, entry.line, entry.column, "Keep one of them."))
        elif member:
            values.setdefault(name, {})[member.lower()] = entry.value
        elif entry.value:  # An empty value is the default.
            values[name] = entry.value
    return values, entries


def _unknown(section: Section, entry: Entry, model: type[Settings]) -> Problem:
    key = entry.key.replace("_", "")
    if key in ("PASSWORD", "FTPPASSWORD"):
        mend = f"A password does not belong in the INI: use {key}_ENV or {key}_FILE."
    else:
        keys = [
            key_of(name) + (".name" if typing.get_origin(field.annotation) is dict else "")
            for name, field in model.model_fields.items()
        ]
        mend = nearest(entry.key, [*keys, "ROLE"])
    message = f"[{section.name}] {entry.key} is not a key of this section, and is ignored"
    return Problem("warning", message, entry.line, entry.column, mend, "unknown-key")


def _explain(section: Section, entries: Mapping[str, Entry], detail: ErrorDetails) -> Problem:
    cause = _NEEDS.get(detail["type"]) or re.sub(r"^(Value|Assertion) error, ", "", detail["msg"])
    cause = cause.replace("Input should", "it should")
    if not detail["loc"]:
        # A rule between keys: point at the first one that it names.
        named = [entry for entry in section.entries if re.search(rf"\b{re.escape(entry.key)}\b", cause)]
        return Problem("error", f"[{section.name}]: {cause}", named[0].line if named else section.line, 1)
    name = str(detail["loc"][0])
    entry = entries.get(name)
    if entry is None or detail["type"] == "missing":
        line = entry.line if entry else section.line
        if detail["type"] != "missing":
            return Problem("error", f"[{section.name}] {key_of(name)}: {cause}", line, 1)
        return Problem("error", f"[{section.name}] needs {key_of(name)}", line, 1, f"Add {key_of(name)}=...")
    # An address may hold a login, and a value under a password key may be the password.
    secret = "@" in entry.value or re.search("password|secret", f"{name} {entry.value}", re.IGNORECASE)
    shown = "" if secret else f"={printable(entry.value, 80)}"
    return Problem("error", f"[{section.name}] {entry.key}{shown}: {cause}", entry.line, entry.column)
