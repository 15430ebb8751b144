"""Writes the tables of docs/ini.md from the settings: `python -m tests.support.ini_reference`."""

import enum
import typing
from pathlib import Path

from fbc.euromap63.ftp.settings import FtpSettings
from fbc.links import Peers
from fbc.runtime.settings import FolderSettings, _seconds, _size
from fbc.service.roles import ROLES, station_type
from fbc.service.sections import key_of
from fbc.service.settings import ServiceSettings

PAGE = Path(__file__).parents[2] / "docs" / "ini.md"
MARK = "<!-- The rest is generated from the settings. -->\n"


def _default(field):
    if field.is_required():
        return "required"
    value, readers = (
        field.get_default(call_default_factory=True),
        [getattr(m, "func", None) for m in field.metadata],
    )
    if isinstance(value, bool):
        return "`yes`" if value else "`no`"
    if value in (None, "", (), {}, Peers()):
        return ""
    units = {"d": 86400, "h": 3600, "min": 60, "s": 1} if _seconds in readers else {}
    units = {"MiB": 2**20, "KiB": 2**10} if _size in readers else units
    for unit, factor in units.items():
        if value and (value % factor == 0 or factor == 1):
            return f"`{value / factor:g} {unit}`"
    if isinstance(value, float):
        value = f"{value:g}"
    if isinstance(value, enum.Enum):
        value = value.value
    text = ", ".join(map(str, value)) if type(value) is tuple else str(value)
    return f"`{text}`" if text else ""


def _table(title, fields):
    rows = [f"\n## {title}\n", "| Key | Default | Meaning |", "|---|---|---|"]
    for name, field in fields.items():
        assert field.description, f"{title}: {name} has no description"
        key = key_of(name) + (".name" if typing.get_origin(field.annotation) is dict else "")
        rows.append(f"| `{key}` | {_default(field)} | {field.description.replace('|', chr(92) + '|')} |")
    return "\n".join(rows) + "\n"


def tables():
    common = FolderSettings.model_fields
    parts = [
        _table("[FBC]", ServiceSettings.model_fields),
        _table("Every role that stands at folders", common),
    ]
    for role in ROLES:
        model = station_type(role).settings_type
        own = {
            name: field
            for name, field in model.model_fields.items()
            if not (
                issubclass(model, FolderSettings) and name in common and repr(field) == repr(common[name])
            )
        }
        ftp = {
            name: own.pop(name) for name in FtpSettings.model_fields if name.startswith("ftp") and name in own
        }
        parts.append(_table(f"ROLE={role}", own))
        if ftp:
            parts.append(_table(f"ROLE={role}, for a machine with FTP", ftp))
    return "".join(parts)


if __name__ == "__main__":
    PAGE.write_text(PAGE.read_text("utf-8").partition(MARK)[0] + MARK + tables(), "utf-8")
