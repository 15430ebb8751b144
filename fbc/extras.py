"""The optional dependencies."""

import importlib.util

from fbc.errors import SettingsError

_MODULES = {
    "ftp": ("pyftpdlib",),
    "mqtt": ("paho",),
    "postgres": ("psycopg",),
    "serial": ("serial",),
    "web": ("starlette", "uvicorn", "jinja2", "prometheus_client"),
}


def has_extra(extra: str) -> bool:
    return all(importlib.util.find_spec(module) for module in _MODULES[extra])


def require_extra(extra: str, needed_for: str) -> None:
    if not has_extra(extra):
        raise SettingsError(
            f'{needed_for} needs the extra "{extra}"',
            mend=f'In fbc\'s source folder, run: pip install ".[{extra}]"',
        )
