"""Which driver and which tokens an INI gives a responder."""

import functools
from dataclasses import replace
from pathlib import Path

from fbc.errors import SettingsError
from fbc.euromap63.files.ids import IdEntry, read_ids
from fbc.euromap63.files.tokens import Dimensions, Form, Token, TokenTable, standard_tokens
from fbc.euromap63.responder.driver import Driver
from fbc.reading import read_file
from fbc.runtime.plugins import load_plugin
from fbc.runtime.settings import MIB
from fbc.text import decode

_BUILT_IN = {
    "simulator": "fbc.euromap63.responder.drivers.simulator:Simulator",
    "file": "fbc.euromap63.responder.drivers.file:FileDriver",
}
_FORMS: dict[str, Form] = {"N": "number", "B": "boolean", "A": "text"}
_TYPES = {"field": "A", **{form: letter for letter, form in _FORMS.items()}}
_LARGEST_TOKENS = 16 * MIB
_MOST_DECIMALS = 15


def driver_type(name: str, beside: Path) -> type[Driver]:
    found: type[Driver] = load_plugin(
        name, group="fbc.drivers", built_in=_BUILT_IN, base=Driver, beside=beside
    )
    return found


def vendor_entries(path: Path | None, encoding: str) -> tuple[IdEntry, ...]:
    return _entries(read_file(path, _LARGEST_TOKENS), str(path), encoding) if path else ()


@functools.lru_cache(maxsize=8)
def _entries(data: bytes, file: str, encoding: str) -> tuple[IdEntry, ...]:
    ids = read_ids(decode(data, encoding, file=file).text)
    for problem in ids.problems:
        if problem.severity == "error":
            raise SettingsError(problem.message, file=file, line=problem.line, mend=problem.mend)
    return tuple(ids.elements())


@functools.lru_cache(maxsize=32)
def token_table(
    dimensions: Dimensions, drivers: tuple[Token, ...], vendors: tuple[IdEntry, ...]
) -> TokenTable:
    """Stations that are alike share one table."""
    known = TokenTable([*standard_tokens(dimensions), *drivers])
    return TokenTable([*known.values(), *(_token(entry, known.find(entry.token)) for entry in vendors)])


def _token(entry: IdEntry, known: Token | None) -> Token:
    """GETID cannot say that a text has no quotes or a number no sign, so a redefined token keeps that."""
    base = known if known and _TYPES[known.form] == entry.type else Token(entry.token, _FORMS[entry.type])
    return replace(
        base,
        digits=entry.integer_digits,
        decimals=min(entry.fractional_digits, _MOST_DECIMALS),
        writable=entry.writable,
        unit=entry.unit,
        description=entry.description,
    )


def id_entry(token: Token, *, writable: bool) -> IdEntry:
    figures = (token.digits, token.decimals)
    return IdEntry(
        token.name, _TYPES[token.form], *figures, writable and token.writable, token.unit, token.description
    )
