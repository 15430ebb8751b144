"""`fbc demo`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="An empty folder. A temporary one unless given.")
    ] = None,
    seconds: Annotated[
        float, typer.Option(min=0, metavar="N", help="Run this long, or until each part was shown.")
    ] = 15,
) -> None:
    """Run a small plant and a lens lab on built-in parts, and show each exchange.

    Example: fbc demo --seconds 60
    """
    from fbc.service.demo import run_demo

    run_demo(folder, seconds, lambda line: print(line, flush=True))
