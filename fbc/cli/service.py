"""`fbc service`."""

import enum
import os
from pathlib import Path
from typing import Annotated

import typer

from fbc.cli import options


class Format(enum.StrEnum):
    SYSTEMD = "systemd"
    WINSW = "winsw"


def command(
    ini: options.Ini,
    form: Annotated[
        Format, typer.Option("--format", help="A systemd unit, or a WinSW definition for Windows.")
    ] = (Format.WINSW if os.name == "nt" else Format.SYSTEMD),
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write this file instead of printing.")
    ] = None,
    name: Annotated[str, typer.Option(help="The service's name.")] = "fbc",
    user: Annotated[str | None, typer.Option(help="Its account; fbc or NetworkService unless given.")] = None,
    role: options.Role = None,
) -> None:
    """Write the file that runs an INI as a service. Its first lines say how to install it.

    Example: fbc service /srv/fbc/fbc.ini -o /etc/systemd/system/fbc.service
    """
    from fbc.service.config import load_config
    from fbc.service.definitions import systemd_unit, winsw_definition

    compose = systemd_unit if form is Format.SYSTEMD else winsw_definition
    text = compose(load_config(ini, role), name=name, user=user, role=role)
    if output:
        output.write_text(text, "utf-8")
    else:
        print(text, end="")
