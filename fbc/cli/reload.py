"""`fbc reload`."""

import sys

from fbc.cli import options


def command(ini: options.Ini, role: options.Role = None) -> None:
    """Have the running service take up a changed INI. Only the stations that changed are restarted.

    Example: fbc reload plant/fbc.ini
    """
    from fbc.service.config import load_config
    from fbc.service.reloading import request_reload

    config = load_config(ini, role)
    for warning in config.warnings:
        print(warning.at(str(ini)), file=sys.stderr)
    print(f"Reloaded: {request_reload(config)}.")
