"""What a protocol package says about a file, for `fbc check` and `fbc show`.

A package offers two pure functions:

    recognise(data: bytes) -> bool       from the content; quick, and never raises
    describe(data: bytes, *, file: str, encoding: str) -> Description
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from fbc.errors import Problem


@dataclass(frozen=True, slots=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[object]]


@dataclass(frozen=True, slots=True)
class Description:
    kind: str
    problems: Sequence[Problem] = ()
    content: Mapping[str, object] = field(default_factory=dict)
    """The keys of `show --json` beside `kind` and `problems`."""
    tables: Sequence[Table] = ()
    """The same, for people."""
