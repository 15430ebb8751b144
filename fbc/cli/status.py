"""`fbc status`."""

from collections import Counter
from pathlib import Path
from typing import Any

import typer

from fbc.cli import options
from fbc.cli.output import print_json, print_table
from fbc.description import Table


def command(ini: options.Ini, as_json: options.Json = False, role: options.Role = None) -> None:
    """Show how each station of the running service is doing, faults first.

    The exit status is 1 if fbc is not running, or a station is failing or offline.

    Example: fbc status plant/fbc.ini
    """
    from fbc.service.config import BadIni, load_config, load_service
    from fbc.service.status import all_well, read_status

    try:
        status = read_status(load_config(ini, role))
    except BadIni:
        # A running service goes on with its old settings.
        if (config := load_service(ini)) and (status := read_status(config))["running"]:
            _print(status, ini, as_json=as_json)
        raise
    _print(status, ini, as_json=as_json)
    if not all_well(status):
        raise typer.Exit(1)


def _print(status: dict[str, Any], ini: Path, *, as_json: bool) -> None:
    from fbc.service.status import ago

    if as_json:
        print_json(status)
    else:
        states = Counter(station["state"] for station in status["stations"])
        title = "fbc is running: " + ", ".join(f"{count} {state}" for state, count in states.items())
        if not status["running"]:
            title = f"fbc is not running. Start it with: fbc run {ini}"
        elif status["stale"]:
            title = f"fbc last wrote its status {ago(status['updated'])}: it hangs, or its disk is full."
        rows = []
        for station in status["stations"]:
            error = station["last_error"]
            if error and not station["faults"]:
                error = f"({ago(station['last_error_time'])}) {error}"
            activity = ago(station["last_activity"])
            rows.append(
                (station["name"], station["role"], station["state"], activity, station["backlog"], error)
            )
        print_table(
            Table(title, ("Station", "Role", "State", "Last activity", "Backlog", "Last error"), rows)
        )
        _print_ftp_logins(status)


def _print_ftp_logins(status: dict[str, Any]) -> None:
    from fbc.service.status import ago

    rows = []
    for station in status["stations"]:
        if ftp := station.get("ftp"):
            times = [ago(ftp[key]) for key in ("last_login", "last_listing", "last_upload")]
            rows.append((station["name"], ftp["address"], ftp["last_login_from"], *times))
    if rows:
        columns = ("Station", "Served at", "Machine", "Last login", "Last listing", "Last upload")
        print_table(Table("FTP", columns, rows))
