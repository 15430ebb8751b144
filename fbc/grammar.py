"""Loads the grammars. One takes a tenth of a second, so each is loaded once, when first needed."""

import functools
from importlib import resources

from lark import Lark


@functools.cache
def parser(name: str, *starts: str) -> Lark:
    """The LALR parser of `grammars/<name>.lark`."""
    source = resources.files("fbc.grammars").joinpath(f"{name}.lark").read_text("utf-8")
    return Lark(source, parser="lalr", start=list(starts or ["start"]))
