"""Tells what kind a file is from its content, and has its package describe it."""

import importlib
import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, cast

from fbc.description import Description, Table
from fbc.errors import InputError
from fbc.ini import read_ini
from fbc.reading import read_file
from fbc.text import decode

if TYPE_CHECKING:
    from fbc.oma.files import LabelTable

_OMA = "fbc.oma.files.describe"
# The first that recognises a file describes it, so the surest tests come first.
_DESCRIBERS = (
    "fbc.takubo.describe",
    "fbc.mode4c.describe",
    "fbc.euromap63.files.describe_host",
    _OMA,
    "fbc.oma.files.describe_labels",
    "fbc.euromap63.files.describe_machine",
)
_INI_START = re.compile(r"(?:\s*(?://|;|#)[^\r\n]*[\r\n])*\s*\[[^\r\n,\"]*?(\]|[\r\n])")
_INI_KEY = re.compile(r"(?:^|[\r\n])\s*(ROLE|SESSIONPATH|STATEPATH)\s*=", re.IGNORECASE)


class _Describer(Protocol):
    def recognise(self, data: bytes) -> bool: ...
    def describe(self, data: bytes, *, file: str, encoding: str) -> Description: ...


def describe_file(
    path: Path, *, encoding: str, limit: int, role: str | None = None, labels: "LabelTable | None" = None
) -> Description:
    """What cannot be read is a description with an error."""
    try:
        data = read_input(path, limit)
        if _is_ini(data):
            return _describe_ini(data, path, role)
        for module in _DESCRIBERS:
            describer = cast(_Describer, importlib.import_module(module))
            if describer.recognise(data):
                if module == _OMA:
                    return _describe_oma(data, str(path), encoding, labels)
                return describer.describe(data, file=str(path), encoding=encoding)
        if not decode(data, encoding).text.strip():
            raise InputError("the file is empty", line=1, column=1)
        raise InputError(
            "this is no kind of file that fbc reads",
            line=1,
            column=1,
            mend="It reads INI, EUROMAP 63 and OMA files, and captured Takubo and Mode 4C signals.",
        )
    except InputError as error:
        return Description("unknown", [error.problem])


def read_input(path: Path, limit: int) -> bytes:
    return read_file(path, limit, "--limit raises that.")


def _describe_oma(data: bytes, file: str, encoding: str, labels: "LabelTable | None") -> Description:
    """With the warning for generator curves that do not give the Rx."""
    from fbc.oma.files import read
    from fbc.oma.files.describe import describe
    from fbc.oma.optics import check_curves

    description = describe(data, file=file, encoding=encoding, labels=labels)
    curves = check_curves(read(data, encoding=encoding))
    return replace(description, problems=[*description.problems, *curves])


def _is_ini(data: bytes) -> bool:
    start = data[:16384].replace(b"\0", b"").decode("ascii", "ignore")
    return bool(_INI_START.match(start) or _INI_KEY.search(start))


def _describe_ini(data: bytes, path: Path, role: str | None) -> Description:
    from fbc.service.config import check_config

    sections, _ = read_ini(decode(data).text)
    names = {section.name.upper() for section in sections}
    if role is None and "MACHINES" in names and not any(section.find("ROLE") for section in sections):
        role = "responder"  # The standard's own MACHINE.INI, which either side reads.
    config, problems = check_config(data, path, role)
    stations = [
        {
            "name": station.name,
            "role": station.role,
            "folders": {use.key: str(use.location) for use in station.settings.folders()},
        }
        for station in (config.stations.values() if config else ())
    ]
    rows = [
        (
            station.name,
            station.role,
            ", ".join(f"{use.key}={use.location}" for use in station.settings.folders()),
        )
        for station in (config.stations.values() if config else ())
    ]
    table = Table("Stations", ("Station", "Role", "Folders"), rows)
    return Description("ini", problems, {"stations": stations}, [table] if rows else [])
