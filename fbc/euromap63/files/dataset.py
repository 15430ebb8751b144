"""The data set that UPLOAD writes and DOWNLOAD reads. The standard leaves its format to the machine.

    DATASET 1;
    SET SetTimCyc 12.500;
    END;

The last line shows that the file is whole.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from fbc.errors import Problem
from fbc.euromap63.files.commands import Invalid, Set
from fbc.euromap63.files.job import CommandReader
from fbc.euromap63.files.source import Source, Statement
from fbc.text import DEFAULT_ENCODING, EOL

_VERSION = 1
_MAX_VALUES = 50_000
_HEAD = re.compile(r"DATASET\s+([0-9]{1,4})\s*", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class DataSet:
    settings: tuple[Set, ...]
    problems: tuple[Problem, ...] = ()


def write_dataset(fields: Mapping[str, str]) -> str:
    """`fields` holds each token's value as a SET would give it."""
    lines = [f"DATASET {_VERSION}", *(f"SET {token} {field}" for token, field in fields.items()), "END"]
    return "".join(f"{line};{EOL}" for line in lines)


def read_dataset(data: bytes, *, file: str = "", encoding: str = DEFAULT_ENCODING) -> DataSet:
    """Any error raises InputError, since a data set applies whole or not at all."""
    source = Source(data, file, encoding)
    first, *statements = list(source.statements(_MAX_VALUES)) or [Statement("", 0, "")]
    head = _HEAD.fullmatch(first.text)
    if not head or int(head[1]) != _VERSION:
        message = f"the file does not start with `DATASET {_VERSION};`"
        raise source.failure(source.error(first.offset, message, "Start from a file that UPLOAD wrote."))
    if not statements or statements.pop().text.strip().upper() != "END":
        raise source.failure(source.error(len(source.text), "the data set is cut short: it lacks `END;`"))
    reader = CommandReader(source)
    settings: dict[str, Set] = {}
    for statement in statements:
        command = reader.command(statement)
        if isinstance(command, Invalid):
            raise source.failure(command.problem)
        if not isinstance(command, Set):
            raise source.failure(source.error(statement.offset, "a data set holds only SET commands"))
        if settings.setdefault(command.token, command) != command:
            raise source.failure(source.error(statement.offset, f"{command.token} has two values"))
    return DataSet(tuple(settings.values()), tuple(source.problems))
