"""`fbc convert`."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from fbc.cli import options
from fbc.text import DEFAULT_ENCODING, printable

# The warnings about what the result no longer shows.
_SETTLED = ("decimal-comma", "duplicate-record", "no-final-line-end", "undefined-format", "missing-req")


class Form(StrEnum):
    OMA = "oma"
    JSON = "json"


class Eyes(StrEnum):
    RIGHT = "R"
    LEFT = "L"
    BOTH = "B"


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An OMA file, its JSON, or a Takubo signal.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write this file instead of printing.")
    ] = None,
    to: Annotated[
        Form | None,
        typer.Option(case_sensitive=False, help="By default OMA, or JSON for an output named *.json."),
    ] = None,
    points: Annotated[
        int | None, typer.Option(min=3, max=32767, metavar="N", help="Give the traces N evenly spaced radii.")
    ] = None,
    side: Annotated[
        Eyes | None,
        typer.Option(case_sensitive=False, help="Keep this eye's trace; a missing one is mirrored."),
    ] = None,
    encoding: options.Encoding = DEFAULT_ENCODING,
    limit: options.Limit = options.LIMIT,
) -> None:
    """Rewrite a lens job strictly by the standard, change its traces, or go to and from JSON.

    Example: fbc convert frame.oma --points 400 --side R -o 1234.fil
    """
    import json

    from fbc.cli.lens_files import load, save
    from fbc.oma.files import SIDES, check, compose, reshaped, to_json

    document = load(file, encoding, limit)
    problems = [each for each in check(document) if each.severity == "error" or each.tolerance in _SETTLED]
    for problem in problems:
        print(printable(problem.at(str(file)), 2000), file=sys.stderr)
    if any(problem.severity == "error" for problem in problems):
        raise typer.Exit(1)
    if points or side:
        sides = [each for each in SIDES if side in (each, Eyes.BOTH)]
        document = reshaped(document, points=points, sides=sides)
    if to is Form.JSON or (to is None and output and output.suffix.lower() == ".json"):
        save(json.dumps({"kind": "oma", **to_json(document)}).encode() + b"\n", output)
    else:
        save(
            compose(document if "REQ" in document or "ANS" in document else document.set("REQ", "FIL")),
            output,
        )
