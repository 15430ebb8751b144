"""`fbc run`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    ini: Annotated[Path, typer.Argument(metavar="INI", help="The stations to run.")],
    role: Annotated[
        str | None, typer.Option(help="The role of sections that name none, as in a MACHINE.INI.")
    ] = None,
    once: Annotated[bool, typer.Option("--once", help="Handle what is waiting, then exit.")] = False,
) -> None:
    """Run the stations of an INI until Ctrl-C or SIGTERM.

    Example: fbc run plant/fbc.ini
    """
    import signal
    import time

    from fbc.service.config import load_config
    from fbc.service.logs import configure_logging
    from fbc.service.service import Service

    stop: list[int] = []
    for name in ("SIGINT", "SIGTERM", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda number, _: stop.append(number))
    config = load_config(ini, role)
    configure_logging(config.service)
    with Service(config, once=once) as service:
        while not stop and not (once and service.finished):
            time.sleep(0.02 if once else 0.25)
    if once and any(runner.health.faults for runner in service.runners.values()):
        raise typer.Exit(1)
