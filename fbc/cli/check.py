"""`fbc check`."""

from pathlib import Path
from typing import Annotated

import typer

from fbc.cli import options
from fbc.text import DEFAULT_ENCODING, printable


def command(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Any files that fbc reads, INI included.")
    ],
    strict: Annotated[bool, typer.Option("--strict", help="Make each warning an error.")] = False,
    encoding: options.Encoding = DEFAULT_ENCODING,
    limit: options.Limit = options.LIMIT,
    role: options.Role = None,
    vendor_labels: options.VendorLabels = None,
    tokens: options.Tokens = None,
    date_order: options.DateOrder = None,
) -> None:
    """Check files, and say where each fault is and how to mend it.

    Example: fbc check --strict fbc.ini REPORT.JOB 1234.LDS
    """
    from fbc.cli.progress import progress
    from fbc.service.kinds import describe_file, load_tokens

    listed = load_tokens(tokens, encoding, limit) if tokens else None
    failed = False
    with progress("Checking", len(files), prints=True) as advance:
        for path in files:
            description = describe_file(
                path,
                encoding=encoding,
                limit=limit,
                role=role,
                labels=vendor_labels,
                tokens=listed,
                date_order=date_order,
            )
            problems = [problem.strictly() if strict else problem for problem in description.problems]
            for problem in problems:
                print(printable(problem.at(str(path)), 2000))
            if any(problem.severity == "error" for problem in problems):
                failed = True
            else:
                print(printable(f"{path}: ok ({description.kind})", 2000))
            advance(1)
    if failed:
        raise typer.Exit(1)
