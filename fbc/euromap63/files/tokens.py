"""The tokens of a machine: those of 3.11, which are listed in tokens.tsv, and a vendor's own."""

import csv
import functools
import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from importlib import resources
from typing import Literal, cast

from fbc.euromap63.files.values import nearest_token

Form = Literal["number", "boolean", "text", "field"]

CLOCK = "SetTimMach"

# The standard spells the clamp force in three ways (2.8.1, 3.11, 3.14.1) and the mould in two (3.14.7).
_ALIASES = {
    **{f"{side}{force}Clp": f"{side}FreClp" for side in ("Act", "Set") for force in ("Frc", "Fce")},
    "SetDescMold": "SetDescMld",
    # 3.11 gives these no index, but hosts add the injection unit.
    **{
        f"{name}[1]": name
        for name in map(
            "".join, itertools.product(["ActPrs"], ["Hld", "Plst"], ["Hyd", "Spec"], ["Max", "AveMax"])
        )
    },
}


@dataclass(frozen=True, slots=True)
class Token:
    """One parameter of a machine. A `field` is text of a fixed length that is written without quotes."""

    name: str
    form: Form = "number"
    digits: int = 10
    """Digits before the point, or the length of a text."""
    decimals: int = 0
    writable: bool = False
    unit: str = ""
    description: str = ""
    signed: bool = True
    choices: str = ""
    """The characters that a field may hold, if not any."""


@dataclass(frozen=True, slots=True)
class Dimensions:
    """How far the indices of the array tokens run."""

    unit: int = 1
    material: int = 2
    barrel: int = 12
    mould: int = 4


@functools.cache
def standard_tokens(dimensions: Dimensions) -> tuple[Token, ...]:
    """Every token of 3.11, once for each value of its indices."""
    table = resources.files(__package__).joinpath("tokens.tsv").read_text("utf-8")
    tokens = []
    for row in csv.DictReader(table.splitlines(), delimiter="\t"):
        name = row["token"]
        token = Token(
            name,
            cast(Form, row["form"]),
            int(row["digits"]),
            int(row["decimals"]),
            writable=name.startswith("Set"),
            unit=row["unit"],
            description=row["description"],
            signed=row["unit"] == "Celsius",
            choices="O0ATSM" if name.startswith("SetCfg") else "",
        )
        ranges = [range(1, getattr(dimensions, index) + 1) for index in row["indices"].split(",") if index]
        for indices in itertools.product(*ranges):
            tokens.append(replace(token, name=f"{name}[{','.join(map(str, indices))}]") if indices else token)
    return tuple(tokens)


@functools.cache
def standard_names() -> Mapping[str, str]:
    """The tokens of 3.11 and their aliases without indices, by their spelling in lower case."""
    tokens = [token.name for token in standard_tokens(Dimensions(1, 1, 1, 1))]
    names = [token.partition("[")[0] for token in (*tokens, *_ALIASES)]
    return {name.lower(): name for name in names}


class TokenTable(Mapping[str, Token]):
    """Tokens by name. A later token replaces an earlier one of its name."""

    def __init__(self, tokens: Iterable[Token]) -> None:
        self._tokens = {token.name: token for token in tokens}
        self.names = frozenset(self._tokens)

    def __getitem__(self, name: str) -> Token:
        return self._tokens[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._tokens)

    def __len__(self) -> int:
        return len(self._tokens)

    def find(self, spelling: str) -> Token | None:
        """The token of that name or alias."""
        return self._tokens.get(spelling) or self._tokens.get(_ALIASES.get(spelling, ""))

    def nearest(self, spelling: str) -> str:
        return nearest_token(spelling, self._tokens)
