"""Tells what kind a file is from its content, and has its package describe it."""

import importlib
import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, cast

from fbc.description import Description, Table
from fbc.errors import InputError, Problem, SettingsError
from fbc.ini import read_ini
from fbc.reading import read_file
from fbc.text import CODE_PAGE_MEND, decode, decode_by_line, lines, looks_garbled

if TYPE_CHECKING:
    from fbc.euromap63.files.dates import DateOrder
    from fbc.euromap63.files.ids import Ids
    from fbc.oma.files import LabelTable

_OMA = "fbc.oma.files.describe"
_HOST = "fbc.euromap63.files.describe_host"
_MACHINE = "fbc.euromap63.files.describe_machine"
# The first that recognises a file describes it, so the surest tests come first.
_DESCRIBERS = (
    "fbc.takubo.describe",
    "fbc.mode4c.describe",
    _HOST,
    _OMA,
    "fbc.oma.files.describe_labels",
    _MACHINE,
)
# Where no content is recognised, the reader that the extension names can still tell what is wrong.
_BY_EXTENSION = {".job": _HOST, ".req": _HOST, ".set": _HOST, ".rsp": _MACHINE}
_INI_START = re.compile(r"(?:\s*(?://|;|#)[^\r\n]*[\r\n])*\s*\[[^\r\n,\"]*?(\]|[\r\n])")
_INI_KEY = re.compile(r"(?:^|[\r\n])\s*(ROLE|SESSIONPATH|STATEPATH)\s*=", re.IGNORECASE)

# Reports and event logs speak for themselves. Captures are no text, and an INI has no ENCODING.
_IN_A_CODE_PAGE = ("request", "response", "job", "log", "getinfo", "getid", "dataset", "oma")
_BINARY_RECORD = re.compile(r"(?:[0-9]+!)?(?:R|A|Z|ZA)=")
_NO_TEXT = {
    b"PK\x03\x04": "a ZIP archive or a workbook",
    b"\xd0\xcf\x11\xe0": "a workbook or another Office document",
}


class _Describer(Protocol):
    def recognise(self, data: bytes) -> bool: ...
    def describe(self, data: bytes, *, file: str, encoding: str) -> Description: ...


def describe_file(
    path: Path,
    *,
    encoding: str,
    limit: int,
    role: str | None = None,
    labels: "LabelTable | None" = None,
    tokens: "Ids | None" = None,
    date_order: "DateOrder | None" = None,
) -> Description:
    """What cannot be read is a description with an error."""
    try:
        data = read_input(path, limit)
        if _is_ini(data):
            return _describe_ini(data, path, role)
        module = _recognised_by(data, encoding, path.suffix.lower())
        if module == _OMA:
            description = _describe_oma(data, str(path), encoding, labels)
        elif module == _MACHINE:
            from fbc.euromap63.files.describe_machine import describe

            description = describe(
                data, file=str(path), encoding=encoding, tokens=tokens, date_order=date_order
            )
        else:
            description = _describer(module).describe(data, file=str(path), encoding=encoding)
    except InputError as error:
        return Description("unknown", [error.problem])
    return _with_code_page_warning(description, data, encoding)


def load_tokens(path: Path, encoding: str, limit: int) -> "Ids":
    """The file of `--tokens`. Raises SettingsError."""
    from fbc.euromap63.files.ids import read_ids

    try:
        ids = read_ids(decode(read_input(path, limit), encoding).text)
    except InputError as error:
        raise SettingsError(error.message, file=str(path), line=error.line, mend=error.mend) from None
    for problem in ids.problems:
        if problem.severity == "error":
            raise SettingsError(problem.message, file=str(path), line=problem.line, mend=problem.mend)
    if not ids.entries:
        raise SettingsError("the file lists no token", file=str(path))
    return ids


def _describer(module: str) -> _Describer:
    return cast(_Describer, importlib.import_module(module))


def _recognised_by(data: bytes, encoding: str, extension: str) -> str:
    """The module that knows this kind of file. Raises InputError, with the best cause that can be told."""
    for start, what in _NO_TEXT.items():
        if data.startswith(start):
            raise InputError(f"this is {what}, not text", line=1, column=1, mend="Save it as CSV or text.")
    for module in _DESCRIBERS:
        if _describer(module).recognise(data):
            return module
    if data and not data.strip(b"\x00"):
        raise InputError("the file holds only NUL bytes: its writing was cut off", line=1, column=1)
    if not decode(data, encoding).text.strip():
        raise InputError("the file is empty", line=1, column=1)
    if extension in _BY_EXTENSION:
        return _BY_EXTENSION[extension]
    raise InputError(
        "this is no kind of file that fbc reads",
        line=1,
        column=1,
        mend="It reads INI, EUROMAP 63 and OMA files, and captured Takubo and Mode 4C signals.",
    )


def _with_code_page_warning(description: Description, data: bytes, encoding: str) -> Description:
    """The warning does not quote the text, which may be a patient's name."""
    warned = any(problem.tolerance == "code-page" for problem in description.problems)
    if warned or description.kind not in _IN_A_CODE_PAGE or data.isascii():
        return description
    for number, line in enumerate(lines(decode_by_line(data, encoding)), 1):
        if not _BINARY_RECORD.match(line) and looks_garbled(line):
            message = "the line looks like text in another code page"
            warning = Problem("warning", message, number, mend=CODE_PAGE_MEND, tolerance="code-page")
            return replace(description, problems=[*description.problems, warning])
    return description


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
