"""`fbc init`."""

from pathlib import Path
from typing import Annotated

import typer


def command(folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where fbc.ini goes.")]) -> None:
    """Write a commented INI that runs as it is, and make its folders.

    Example: fbc init plant
    """
    from fbc.service.starter import write_starter

    ini = write_starter(folder)
    print(f"Wrote {ini} and made its folders. Edit it, or run it as it is:\n  fbc run {ini}")
