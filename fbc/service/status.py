"""The overview of all stations. The service keeps it in the state folder, so `fbc status` needs no HTTP."""

import contextlib
import json
import os
import time
from collections.abc import Callable, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any, TypeVar

from fbc import __version__
from fbc.runtime.lock import in_use
from fbc.runtime.runner import Runner
from fbc.service.config import Config

_T = TypeVar("_T")

STATES = ("failing", "offline", "working", "idle", "stopped")
"""Faults first."""

_STUCK_SECONDS = 300.0
_STALE_SECONDS = 60.0


def _iso(moment: float | None) -> str | None:
    return (
        None if moment is None else datetime.fromtimestamp(moment).astimezone().isoformat(timespec="seconds")
    )


def station_status(role: str, runner: Runner) -> dict[str, Any]:
    health = runner.health
    state, faults = health.state, list(dict.fromkeys(fault.message for fault in list(health.faults.values())))
    if runner.stuck_for() > _STUCK_SECONDS:
        state = "failing"
        faults.insert(0, "one step has not ended for minutes. Look for a hung mount, driver or plug-in.")
    error_time, error = health.last_error or (None, None)
    status: dict[str, Any] = {
        "name": runner.name,
        "role": role,
        "state": state,
        "last_activity": _iso(health.last_activity),
        "last_error": faults[0] if faults else error,
        "last_error_time": _iso(error_time),
        "faults": faults,
        "backlog": health.backlog,
        "counts": dict(health.counts),
    }
    if ftp := health.details.get("ftp"):
        status["ftp"] = ftp
    return status


def overview(roles: Mapping[str, str], runners: Mapping[str, Runner]) -> dict[str, Any]:
    stations = [station_status(roles[name], runner) for name, runner in runners.items()]
    stations.sort(key=lambda station: STATES.index(station["state"]))
    return {"version": __version__, "running": True, "updated": _iso(time.time()), "stations": stations}


def _patiently(action: Callable[[], _T]) -> _T:
    """Windows refuses to replace a file while it is read, and to read it while it is replaced."""
    for _ in range(10):
        with contextlib.suppress(PermissionError):
            return action()
        time.sleep(0.01)
    return action()


def write_json(path: Path, value: object) -> None:
    """Atomic, and not worth a fault: a full disk shows where it matters."""
    with contextlib.suppress(OSError):
        path.with_suffix(".new").write_text(json.dumps(value), "utf-8")
        _patiently(lambda: os.replace(path.with_suffix(".new"), path))


def read_json(path: Path) -> Any:
    try:
        return json.loads(_patiently(path.read_bytes))
    except (FileNotFoundError, ValueError):
        return None


def status_path(config: Config) -> Path:
    return config.service.state_path / "status.json"


def read_status(config: Config) -> dict[str, Any]:
    """What the service says, or what it said last if it is not running."""
    path = status_path(config)
    status: dict[str, Any] = read_json(path) or {"version": __version__, "updated": None, "stations": []}
    status["running"] = in_use(config.service.state_path)
    status["stale"] = bool(
        status["running"] and status["updated"] and time.time() - path.stat().st_mtime > _STALE_SECONDS
    )
    known = {station["name"] for station in status["stations"]}
    if not status["running"]:
        for station in status["stations"]:
            station.update(state="stopped", faults=[])
    nothing: dict[str, Any] = {
        **dict.fromkeys(("last_activity", "last_error", "last_error_time")),
        "faults": [],
        "backlog": 0,
    }
    status["stations"] += [
        {"name": station.name, "role": station.role, "state": "stopped", **nothing, "counts": {}}
        for station in config.stations.values()
        if station.name not in known
    ]
    return status


def all_well(status: Mapping[str, Any]) -> bool:
    working = all(station["state"] in ("working", "idle") for station in status["stations"])
    return working and not status.get("stale")


def ago(moment: str | None) -> str:
    if moment is None:
        return "never"
    seconds = max(time.time() - datetime.fromisoformat(moment).timestamp(), 0)
    for unit, size in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds // size:.0f} {unit} ago"
    return f"{seconds:.0f} s ago"
