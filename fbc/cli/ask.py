"""`fbc ask`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    ini: Annotated[Path, typer.Argument(metavar="INI", help="An INI of fbc, or a plain MACHINE.INI.")],
    station: Annotated[str, typer.Argument(metavar="STATION", help="The machine's section.")],
    verb: Annotated[str, typer.Argument(metavar="VERB", help="What to ask.")],
    arguments: Annotated[list[str] | None, typer.Argument(metavar="...", help="What the verb needs.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    timeout: Annotated[
        float | None,
        typer.Option(min=0.01, max=86400, help="Seconds to wait for a moulding machine (TIMEOUT)."),
    ] = None,
) -> None:
    """Send one request to a machine, and print its answer. The service may be running.

    \b
    To an injection moulding machine:
      connect                    does it answer?
      getinfo                    what it is, and which jobs it runs
      getid [FILE]               the tokens that it knows; FILE saves them for TOKENS
      read TOKEN...              their present values
      set TOKEN=VALUE...         needs WRITABLE=yes
      upload FILE [ARCHIVE]      save its data set here
      download FILE [ARCHIVE]    send it a data set; needs WRITABLE=yes
      abort job|report|event NAME, or abort all [jobs|reports|events]
      job FILE                   execute a job file, and show its log

    \b
    To a device-host, as one of its lab devices:
      time, init TYPE [LABEL...], download TYPE JOB [LABEL...] [LABEL=VALUE...],
      upload FILE [JOB], new FILE [JOB], merge JOB LABEL=VALUE...,
      delete JOB [SDF], done JOB, blank OPC [OPC]

    Example: fbc ask MACHINE.INI MACHINE_1 read ActCntCyc ActTimCyc
    """
    from fbc.service.config import load_config

    config = load_config(ini, "collector")
    found = config.station(station, "collector", "responder", "device-host")
    if found.role == "device-host":
        from fbc.cli.ask_device import ask_device
        from fbc.oma.host.settings import DeviceHostSettings

        assert isinstance(found.settings, DeviceHostSettings)
        ask_device(found.settings, verb, arguments or [], as_json=as_json)
    else:
        from fbc.cli.ask_machine import as_remembered, ask_machine
        from fbc.service.ftp import served_meanwhile

        settings = as_remembered(found.settings, found.name, config.service.state_path)
        with served_meanwhile(config, settings):
            ask_machine(settings, verb, arguments or [], as_json=as_json, timeout=timeout)
