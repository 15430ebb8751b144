"""The `fbc` command."""

import importlib
import io
import os
import sys
from typing import Annotated

import typer

from fbc import __version__
from fbc.errors import FbcError

_NAMES = "demo init run check show ask export submit verify convert plot status doctor service reload"
COMMANDS = _NAMES.split()

app = typer.Typer(
    help="EUROMAP 63 for injection moulding machines and OMA/DCS for lens labs, on local or SMB folders.",
    epilog="Start with: fbc demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _name in COMMANDS:
    app.command(_name)(importlib.import_module(f"fbc.cli.{_name}").command)


def _version(asked: bool) -> None:
    if asked:
        print(f"fbc {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A pipe on Windows would get the ANSI code page, which cannot hold every text.
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")
    try:
        app(prog_name="fbc")
    except FbcError as error:
        print(f"fbc: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except OSError as error:
        print(
            f"fbc: {error.filename}: {error.strerror}" if error.filename else f"fbc: {error}", file=sys.stderr
        )
        sys.exit(1)
