"""An INI into the settings of the service and of its stations."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from fbc.errors import InputError, Problem, SettingsError
from fbc.euromap63.ftp.settings import FtpSettings
from fbc.ini import Entry, Section, read_ini
from fbc.runtime.settings import MIB, StationSettings
from fbc.service.roles import ROLES, station_type
from fbc.service.sections import SectionReader, nearest
from fbc.service.settings import ServiceSettings
from fbc.shares.location import LocalFolder
from fbc.text import decode, printable

_ROLE_MEND = f"The roles are {', '.join(ROLES)}."


@dataclass(frozen=True, slots=True)
class StationConfig:
    name: str
    role: str
    settings: StationSettings


@dataclass(frozen=True, slots=True)
class Config:
    path: Path
    service: ServiceSettings
    stations: Mapping[str, StationConfig]
    warnings: tuple[Problem, ...] = ()

    @property
    def settings(self) -> dict[str, StationSettings]:
        return {name: station.settings for name, station in self.stations.items()}

    def station(self, name: str, *roles: str) -> StationConfig:
        """The station of that name in any case. It must have one of `roles`, if any are given."""
        found = next((s for s in self.stations.values() if s.name.casefold() == name.casefold()), None)
        fitting = [s.name for s in self.stations.values() if not roles or s.role in roles]
        names = ", ".join(fitting[:20])
        if found is None:
            listed = names and f"It has {names}."
            mend = nearest(name.upper(), fitting) or listed
            raise SettingsError(f'there is no station "{name}"', file=str(self.path), mend=mend)
        if roles and found.role not in roles:
            message = f"[{found.name}] has ROLE={found.role}, and this needs {' or '.join(roles)}"
            raise SettingsError(message, file=str(self.path), mend=names and f"These fit: {names}.")
        return found


class BadIni(SettingsError):
    """All that is wrong with an INI, a line each."""

    def __init__(self, file: str, problems: list[Problem]) -> None:
        super().__init__("\n".join(problem.at(file) for problem in problems))
        self.problems = problems


def load_config(path: str | Path, role: str | None = None) -> Config:
    """`role` goes to the machines of a MACHINE.INI, which name none. Raises SettingsError."""
    if role is not None and role.lower() not in ROLES:
        raise SettingsError(f'"{role}" is not a role', mend=nearest(role.lower(), ROLES) or _ROLE_MEND)
    path = Path(path)
    config, problems = check_config(_read(path), path, role and role.lower())
    if config is None:
        raise BadIni(str(path), problems)
    return config


def load_service(path: Path) -> Config | None:
    """[FBC] alone, which is enough to find a running service while the stations' sections are wrong."""
    try:
        sections, _ = read_ini(decode(_read(path)).text)
    except InputError:
        return None
    path = Path(os.path.abspath(path))
    service = _service(SectionReader(sections, path.parent))
    return Config(path, service, {}) if service else None


def check_config(data: bytes, path: Path, role: str | None = None) -> tuple[Config | None, list[Problem]]:
    """The config unless there is an error, and every problem in the order of its line."""
    try:
        sections, problems = read_ini(decode(data).text)
    except InputError as error:
        return None, [error.problem]
    base = Path(os.path.abspath(path)).parent
    reader = SectionReader(sections, base)
    service = _service(reader)
    stations = _stations(reader, role, service)
    problems = list(dict.fromkeys(problems + reader.problems))
    if not stations and not any(problem.severity == "error" for problem in problems):
        mend = "Give a section a ROLE, or run a MACHINE.INI with --role."
        problems.append(Problem("error", "there is no station", 1, 1, mend))
    problems.sort(key=lambda problem: problem.line or 0)
    if service is None or any(problem.severity == "error" for problem in problems):
        return None, problems
    return Config(base / path.name, service, stations, tuple(problems)), problems


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MIB + 1)
            limit = _limit(data, path) if len(data) > MIB else MIB
            size = os.fstat(file.fileno()).st_size
            if max(size, len(data)) > limit:
                message = f"the file is larger than {limit:,} bytes"
                raise SettingsError(
                    message, file=str(path), mend="If it is an INI, raise MAXINISIZE in [FBC]."
                )
            return data + file.read(limit)
    except OSError as error:
        message = f"the INI cannot be read: {error.strerror}"
        raise SettingsError(message, file=str(path), mend=_meant(path, error)) from None


def _meant(path: Path, error: OSError) -> str:
    # Notepad adds .txt, and Explorer hides it.
    for other in (f"{path}.txt", f"{path}.ini", path / "fbc.ini"):
        if os.path.isfile(other):
            return f"Did you mean {other}?"
    return "`fbc init DIR` writes one." if isinstance(error, FileNotFoundError) else ""


def _limit(start: bytes, path: Path) -> int:
    sections, _ = read_ini(start.replace(b"\0", b"").decode("ascii", "ignore"))
    service = _service(SectionReader(sections, path.parent))
    return service.max_ini_size if service else MIB


def _service(reader: SectionReader) -> ServiceSettings | None:
    return reader.read(reader.sections.pop("FBC", Section("FBC", 1)), ServiceSettings)


def _stations(
    reader: SectionReader, role: str | None, service: ServiceSettings | None
) -> dict[str, StationConfig]:
    problems = reader.problems
    listed = _machines(reader.sections.pop("MACHINES", None), reader.sections, problems)
    stations, idle = {}, []
    for key, section in reader.sections.items():
        if entry := section.find("ROLE"):
            its_role = _role(section, entry, problems)
        elif role and (key in listed or section.find("SESSIONPATH")):
            its_role = role
        else:
            idle.append(section)
            continue
        settings = its_role and reader.read(section, station_type(its_role).settings_type)
        if its_role and settings:
            stations[section.name] = StationConfig(section.name, its_role, settings)
            problems += _state_apart(section, settings, service) if service else []
    problems += _shared_ftp_logins(stations, reader.sections)
    for section in idle:
        if section.name not in reader.referred:
            message = f"[{section.name}] has no ROLE, so it is not a station"
            mend = "Add ROLE=..." + (", or run with --role." if section.name.upper() in listed else "")
            problems.append(Problem("warning", message, section.line, 1, mend, "no-role"))
    return stations


def _machines(machines: Section | None, sections: Mapping[str, Section], problems: list[Problem]) -> set[str]:
    listed = set()
    for entry in machines.entries if machines else ():
        name = entry.value.upper()
        if name in sections:
            listed.add(name)
        elif entry.key.isdigit() and name:
            message = f"[MACHINES] {entry.key}: there is no section [{printable(entry.value, 80)}]"
            mend = nearest(name, sections) or "Add it, or remove this line."
            problems.append(Problem("error", message, entry.line, entry.column, mend))
    return listed


def _role(section: Section, entry: Entry, problems: list[Problem]) -> str | None:
    role = re.sub(r"[_ ]", "-", entry.value.lower())
    for other in section.entries:
        if other.key == "ROLE" and other.value.lower() != entry.value.lower():
            message = f"[{section.name}] ROLE has another value on line {entry.line}"
            problems.append(Problem("error", message, other.line, other.column, "A station has one role."))
    if role not in ROLES:
        message = f"[{section.name}] ROLE={printable(entry.value, 80)} is not a role"
        problems.append(
            Problem("error", message, entry.line, entry.column, nearest(role, ROLES) or _ROLE_MEND)
        )
        return None
    return role


def _shared_ftp_logins(
    stations: Mapping[str, StationConfig], sections: Mapping[str, Section]
) -> list[Problem]:
    """At one FTP port, only the user name says which station a machine belongs to."""
    problems = []
    owners: dict[object, str] = {}
    for name, station in stations.items():
        settings, section = station.settings, sections[name.upper()]
        if not isinstance(settings, FtpSettings) or not settings.ftp:
            continue
        owner = owners.setdefault((settings.ftp, settings.ftp_user.lower()), name)
        if owner != name:
            message = f"[{name}] FTPUSER is also that of [{owner}], at the same FTP address"
            mend = "Give each machine its own user name, or its own port."
            problems.append(Problem("error", message, (section.find("FTPUSER") or section).line, 1, mend))
    return problems


def _state_apart(section: Section, settings: StationSettings, service: ServiceSettings) -> list[Problem]:
    return [
        Problem(
            "error",
            f"[{section.name}] {use.key} is the same folder as STATEPATH",
            (section.find(use.key) or section).line,
            1,
            "Give the state a folder of its own.",
        )
        for use in settings.folders()
        if use.location == LocalFolder(service.state_path)
    ]
