"""`fbc run`."""

from typing import Annotated

import typer

from fbc.cli import options


def command(
    ini: options.Ini,
    role: options.Role = None,
    once: Annotated[bool, typer.Option("--once", help="Handle what is waiting, then exit.")] = False,
) -> None:
    """Run the stations of an INI until Ctrl-C or SIGTERM.

    Example: fbc run plant/fbc.ini
    """
    from fbc.service.main_loop import run

    if not run(ini, role, once=once):
        raise typer.Exit(1)
