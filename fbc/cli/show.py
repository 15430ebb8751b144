"""`fbc show`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from fbc.cli import options
from fbc.text import DEFAULT_ENCODING, printable


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Any file that fbc reads.")],
    as_json: options.Json = False,
    encoding: options.Encoding = DEFAULT_ENCODING,
    limit: options.Limit = options.LIMIT,
    role: options.Role = None,
    vendor_labels: options.VendorLabels = None,
    tokens: options.Tokens = None,
    date_order: options.DateOrder = None,
) -> None:
    """Show what a file holds. Its kind comes from its content.

    Example: fbc show spc.dat --json
    """
    from dataclasses import asdict

    from fbc.cli.output import print_json, print_table
    from fbc.service.kinds import describe_file, load_tokens

    listed = load_tokens(tokens, encoding, limit) if tokens else None
    description = describe_file(
        file,
        encoding=encoding,
        limit=limit,
        role=role,
        labels=vendor_labels,
        tokens=listed,
        date_order=date_order,
    )
    if as_json:
        problems = [asdict(problem) for problem in description.problems]
        print_json({"kind": description.kind, "problems": problems, **description.content})
    else:
        print(printable(f"{file}: {description.kind}"))
        for table in description.tables:
            print()
            print_table(table)
        for problem in description.problems:
            print(printable(problem.at(str(file)), 2000), file=sys.stderr)
    if any(problem.severity == "error" for problem in description.problems):
        raise typer.Exit(1)
