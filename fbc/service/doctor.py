"""Tries what each station will need, without disturbing a service that runs."""

import contextlib
import os
import uuid
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from fbc.errors import FbcError
from fbc.extras import require_extra
from fbc.runtime.clock import SystemClock
from fbc.runtime.context import Context
from fbc.runtime.health import Health
from fbc.runtime.lock import in_use
from fbc.runtime.station import Finding
from fbc.service.config import Config, StationConfig
from fbc.service.folder_checks import check_folder
from fbc.service.roles import station_type
from fbc.service.settings import ServiceSettings
from fbc.service.status import read_status
from fbc.shares.location import LocalFolder
from fbc.shares.mounts import on_network

_PARALLEL = 8


def diagnose(config: Config) -> Iterator[tuple[str, list[Finding]]]:
    """The findings of [FBC], and then of each station."""
    yield "FBC", list(_check_service(config))
    shared, faults = _shared_folders(config), _standing_faults(config)
    with contextlib.closing(SystemClock()) as clock, ThreadPoolExecutor(_PARALLEL) as pool:
        context = Context(clock, config.path, config.service.state_path, config.settings)
        with contextlib.ExitStack() as ending:
            ending.callback(context.close)
            ending.callback(context.interrupted.set)
            results = pool.map(lambda station: _check_station(station, context), config.stations.values())
            for name, findings in zip(config.stations, results, strict=True):
                yield name, shared[name] + findings + _not_found(faults.get(name, []), findings)


def _standing_faults(config: Config) -> dict[str, list[str]]:
    try:
        return {station["name"]: station["faults"] for station in read_status(config)["stations"]}
    except OSError:
        return {}  # The check of STATEPATH says why.


def _not_found(faults: list[str], findings: list[Finding]) -> list[Finding]:
    """The running service knows what cannot be tried beside it, such as a line that it holds."""
    found = [finding.message for finding in findings if finding.level == "error" and finding.message]
    mend = "It keeps trying. If you have changed the INI since, run `fbc reload`."
    return [
        Finding("warning", "the running service reports", fault, mend)
        for fault in faults
        if not any(message in fault or fault in message for message in found)
    ]


def _check_service(config: Config) -> Iterator[Finding]:
    for warning in config.warnings:
        yield Finding("warning", f"INI line {warning.line}", warning.message, warning.mend)
    yield _check_state(config.service.state_path)
    if config.service.log_file:
        yield _writable("LOGFILE", config.service.log_file.parent)
    if config.service.http:
        yield _check_page(config.service)


def _check_state(path: Path) -> Finding:
    if on_network(path):
        message = f"{path} is on a network folder, where SQLite cannot keep the state safe"
        return Finding("error", "STATEPATH", message, "Give a folder on a local disk.")
    return _writable("STATEPATH", path)


def _writable(key: str, path: Path) -> Finding:
    existing = next((folder for folder in (path, *path.parents) if os.path.exists(folder)), path)
    try:
        # Not through tempfile: on Windows it takes a refusal for a name in use, and tries billions more.
        probe = existing / f"~doctor-{uuid.uuid4().hex[:8]}.$fbc"
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        mend = "Let fbc's account write there, or give another folder."
        return Finding("error", key, f"{existing} cannot be written to: {error.strerror}", mend)
    return Finding("ok", key, str(path))


def _check_page(settings: ServiceSettings) -> Finding:
    assert settings.http
    try:
        require_extra("web", "HTTP")
        settings.password()
        if not in_use(settings.state_path):
            settings.http.listen().close()
    except FbcError as error:
        return Finding("error", "HTTP", str(error))
    except OSError as error:
        message = f"cannot listen at {settings.http.url}: {error.strerror}"
        return Finding("error", "HTTP", message, "Give another port or address.")
    return Finding("ok", "HTTP", settings.http.url)


def _shared_folders(config: Config) -> dict[str, list[Finding]]:
    users = defaultdict(list)
    for station in config.stations.values():
        for use in station.settings.folders():
            if use.exclusive:
                local = isinstance(use.location, LocalFolder)
                folder = os.path.realpath(str(use.location)) if local else str(use.location).lower()
                users[station.role, os.path.normcase(folder)].append((station.name, use.key))
    findings = defaultdict(list)
    for (role, _), stations in users.items():
        for name, key in stations:
            if others := [f"[{other}]" for other, _ in stations if other != name]:
                message = f"{', '.join(others)} is another {role} at this folder; both would take its files"
                findings[name].append(Finding("error", key, message, "Give each station its own folder."))
    return findings


def _check_station(config: StationConfig, context: Context) -> list[Finding]:
    findings: list[Finding] = []
    station = station_type(config.role)(
        config.name, config.settings, context, Health(config.name, context.clock)
    )
    with contextlib.closing(station):
        try:
            for use in config.settings.folders():
                findings += check_folder(use, station.share(use.location, use.login), config.settings)
            # What the role would try next fails for the same cause.
            if not any(finding.level == "error" for finding in findings):
                for finding in station.diagnose():
                    findings.append(finding)
        except FbcError as error:
            findings.append(Finding("error", config.role, str(error)))
        except Exception as error:  # noqa: BLE001 - a plug-in's failure must not hide the other stations
            findings.append(Finding("error", config.role, config.settings.plug_in_error(error)))
    return findings
