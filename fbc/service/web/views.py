"""What each page shows, from a station's health and the store."""

from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any

from fbc.errors import FbcError
from fbc.euromap63.files.machine_status import machine_status
from fbc.runtime.context import Context
from fbc.runtime.runner import Runner
from fbc.service.status import station_status
from fbc.service.web.chart import chart
from fbc.sinks.store import open_store

MACHINES = ("responder", "collector")
_CYCLE_TIME = "ActTimCyc"
_SHOTS = 120
_SHOWN_APART = ("values", "alarms", "history", "lens_jobs")

_Shots = Sequence[tuple[str, Mapping[str, object]]]


def details_of(runner: Runner) -> dict[str, Any]:
    """A copy, since the station goes on meanwhile."""
    details = dict(runner.health.details)
    return {key: list(value) if isinstance(value, deque) else value for key, value in details.items()}


def station_view(context: Context, role: str, runner: Runner, token: str) -> dict[str, Any]:
    details = details_of(runner)
    return {
        "station": station_status(role, runner),
        "folders": {use.key: str(use.location) for use in runner.settings.folders()},
        "exchanges": list(runner.health.exchanges)[::-1],
        "lens_jobs": details.get("lens_jobs", []),
        "machine": _machine(context, role, runner.name, details, token) if role in MACHINES else None,
        "more": {key: value for key, value in details.items() if value and key not in _SHOWN_APART},
    }


def _machine(context: Context, role: str, name: str, details: dict[str, Any], token: str) -> dict[str, Any]:
    shots = _stored_shots(context, name) if role == "collector" else _recent_shots(details)
    values = details.get("values") or (shots[-1][1] if shots else {})
    numeric = [token for token, value in values.items() if isinstance(value, int | float)]
    if token not in numeric:
        measured = [t for t in numeric if t.startswith(("ActTim", "ActPrs", "ActTmp")) and t != _CYCLE_TIME]
        token = next(iter(measured or numeric), "")
    return {
        "status": machine_status(values.get("ActStsMach")),
        "alarms": details.get("alarms", []),
        "latest": values,
        "tokens": numeric,
        "cycle": chart(_CYCLE_TIME, [(time, shot.get(_CYCLE_TIME)) for time, shot in shots]),
        "chosen": chart(token, [(time, shot.get(token)) for time, shot in shots]),
    }


def _recent_shots(details: dict[str, Any]) -> _Shots:
    return [
        (shot["time"][11:19], dict(zip(shot["tokens"], shot["values"], strict=True)))
        for shot in details.get("history", [])
    ]


def _stored_shots(context: Context, name: str) -> _Shots:
    try:
        rows = open_store(context).latest(name, "row", _SHOTS)
    except FbcError:
        return []  # The station's own fault says why.
    return [(f"{row.received.astimezone():%H:%M:%S}", row.values) for row in rows]


def lens_view(context: Context, runner: Runner, job_id: str) -> dict[str, Any] | None:
    from fbc.oma.files.status import status_meaning

    job = next((job for job in details_of(runner).get("lens_jobs", []) if job["id"] == job_id), None)
    if job is None:
        return None
    plots = [kind for kind in ("shape", "surface") if lens_plot(context, runner.name, job_id, kind)]
    return {"name": runner.name, "job": job, "meaning": status_meaning(job["status"]), "plots": plots}


def lens_plot(context: Context, station: str, job_id: str, kind: str) -> str | None:
    from fbc.oma.exchange.recent import lens_job
    from fbc.oma.files.plot import shape_svg
    from fbc.oma.measuring.maps import maps_svg

    try:
        job = lens_job(context, station, job_id)
        if job and kind == "shape":
            return shape_svg(job.request)
        if job and kind == "surface":
            return maps_svg(job.surface or job.answer, job.request, job.answer, job.options)
        return None
    except FbcError:
        return None  # Nothing to draw.
