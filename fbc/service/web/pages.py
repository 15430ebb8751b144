"""The routes. All of them only read."""

from collections import Counter
from datetime import datetime
from typing import TYPE_CHECKING, Any

import jinja2
from prometheus_client import CONTENT_TYPE_LATEST
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from fbc import __version__
from fbc.runtime.runner import Runner
from fbc.service.status import ago
from fbc.service.web import chart, views
from fbc.service.web.metrics import metrics

if TYPE_CHECKING:
    from fbc.service.service import Service


def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("fbc.service.web"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["ago"] = ago
    templates.filters["clock"] = lambda moment: f"{datetime.fromtimestamp(moment):%Y-%m-%d %H:%M:%S}"
    templates.globals.update(version=__version__, box=chart)
    return templates


class _Pages:
    def __init__(self, service: "Service") -> None:
        self._service = service
        self._templates = _templates()

    def overview(self, request: Request) -> Response:
        stations = self._service.status()["stations"]
        states = Counter(station["state"] for station in stations)
        state, search = request.query_params.get("state", ""), request.query_params.get("find", "")
        shown = [
            station
            for station in stations
            if state in ("", station["state"])
            and search.lower() in f"{station['name']} {station['role']}".lower()
        ]
        return self._page("overview", stations=shown, states=states, state=state, search=search)

    def station(self, request: Request) -> Response:
        runner, token = self._runner(request), request.query_params.get("token", "")
        role = self._service.roles[runner.name]
        return self._page("station", **views.station_view(self._service.context, role, runner, token))

    def lens(self, request: Request) -> Response:
        view = views.lens_view(
            self._service.context, self._runner(request), request.query_params.get("id", "")
        )
        if view is None:
            raise HTTPException(404, "This job is no longer among the station's latest. See its archive.")
        return self._page("lens", **view)

    def plot(self, request: Request) -> Response:
        job_id, kind = request.query_params.get("id", ""), request.query_params.get("kind", "")
        svg = views.lens_plot(self._service.context, self._runner(request).name, job_id, kind)
        if svg is None:
            raise HTTPException(404)
        return Response(svg, media_type="image/svg+xml")

    def status(self, request: Request) -> Response:
        return JSONResponse(self._service.status())

    def health(self, request: Request) -> Response:
        """A machine that is switched off is no fault of the service, so `offline` still passes."""
        states = Counter(station["state"] for station in self._service.status()["stations"])
        counts = ", ".join(f"{count} {state}" for state, count in states.items())
        failing = bool(states["failing"])
        return PlainTextResponse(f"{'failing' if failing else 'ok'}: {counts}\n", 503 if failing else 200)

    def metrics(self, request: Request) -> Response:
        return Response(metrics(self._service.status()), media_type=CONTENT_TYPE_LATEST)

    def _runner(self, request: Request) -> Runner:
        runner = self._service.runners.get(request.query_params.get("name", ""))
        if runner is None:
            raise HTTPException(404, "There is no such station.")
        return runner

    def _page(self, template: str, /, **values: Any) -> Response:
        page = self._templates.get_template(f"{template}.html")
        text = page.render(values, ini=self._service.config.path.name, now=f"{datetime.now():%H:%M:%S}")
        return HTMLResponse(text.encode(errors="replace"))


def application(service: "Service") -> Starlette:
    pages = _Pages(service)
    return Starlette(
        routes=[
            Route("/", pages.overview),
            Route("/station", pages.station),
            Route("/lens", pages.lens),
            Route("/plot", pages.plot),
            Route("/api/status", pages.status),
            Route("/healthz", pages.health),
            Route("/metrics", pages.metrics),
            Mount("/static", StaticFiles(packages=[("fbc.service.web", "static")])),
        ]
    )
