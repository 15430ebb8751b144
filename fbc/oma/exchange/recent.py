"""The latest lens jobs of a station, for its log and the status page. No patient's name gets in."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from fbc.oma.exchange.settings import ExchangeSettings
from fbc.oma.exchange.status import Verdict, remarks, without_names
from fbc.oma.exchange.verify import state_of
from fbc.oma.files import SIDES, Document, Status, read, standard_labels
from fbc.oma.files.datasets import key_of
from fbc.oma.measuring.options import Options
from fbc.runtime.context import Context
from fbc.runtime.station import Station
from fbc.text import printable

KEPT = 20
_RX = ("SPH", "CYL", "AX", "ADD", "PRVM", "PRVA")
_LARGEST_KEPT = 2 * 2**20
_IN_WORDS = {
    "verified": "surface verified",
    "unverified": "surface unverified",
    "failed": "surface NOT AS ORDERED",
}
_FREE_TEXT = ("MESG", "REM", "SHIPTO", "STATUS", "XSTATUS", "ENGMARK")


@dataclass(frozen=True, slots=True)
class LensJob:
    request: Document
    answer: Document
    surface: Document | None
    options: Options


@dataclass(slots=True)
class _Shelf:
    jobs: deque[tuple[str, Document, Document, bytes, Options]] = field(
        default_factory=lambda: deque(maxlen=KEPT)
    )

    def close(self) -> None:
        self.jobs.clear()


def _shelf(context: Context, station: str) -> _Shelf:
    return context.shared(f"lens jobs of {station}", _Shelf)


def _anonymous(document: Document) -> Document:
    """Only the standard's own records that cannot hold a name."""
    labels = document.labels
    standard = standard_labels()
    return document.with_contents(
        item
        for item in document.items
        if (key := key_of(item)) in standard and key not in _FREE_TEXT and not labels.identifies_patient(key)
    )


def lens_job(context: Context, station: str, id: str) -> LensJob | None:
    """The documents of an entry of `lens_jobs`, or None if it is no longer recent. Any thread may ask."""
    for its_id, request, answer, surface, options in list(_shelf(context, station).jobs):
        if its_id == id:
            matrices = _anonymous(read(surface)) if surface else None
            return LensJob(_anonymous(request), _anonymous(answer), matrices, options)
    return None


def report(
    station: Station[Any],
    id: str,
    file: str,
    request: Document,
    answer: Document,
    verdict: Verdict,
    *,
    seconds: float,
    files: Mapping[str, bytes],
    engine: str = "",
    settings: ExchangeSettings | None = None,
) -> None:
    """One log line, and one entry at the front of `lens_jobs`. `settings` are the engine's, if it has any."""
    settings = settings or station.settings
    state = state_of(settings, request, answer)
    cause = without_names(verdict.cause, [request])
    warnings = [printable(without_names(text, [request]), 255) for text in remarks(answer, "W")[:32]]
    job = printable(request.job or "?", 40)
    rx = {
        side: {label: printable(text, 12) for label in _RX if (text := request.text(label, side))}
        for side in SIDES
    }
    entry = {
        "id": id,
        "job": job,
        "kind": "BRS" if request.kind == "BRS" else "LDS",
        "rx": rx,
        "status": int(verdict.status),
        "cause": cause,
        "warnings": warnings,
        "surface": state,
        "engine": engine,
        "time": station.clock.time(),
        "seconds": round(seconds, 3),
    }
    details = station.health.details
    details["lens_jobs"] = [entry, *details.get("lens_jobs", [])[: KEPT - 1]]
    if sum(len(each.text) for each in (*request.entries, *answer.entries)) <= _LARGEST_KEPT:
        surface = next((data for name, data in files.items() if name.upper().endswith(".SDF")), b"")
        plottable = surface if len(surface) <= _LARGEST_KEPT and surface.isascii() else b""
        _shelf(station.context, station.name).jobs.append(
            (id, request, answer, plottable, settings.measuring)
        )
    source = engine and f" from {engine}"
    summary = f"{file}: job {job}, {Verdict(verdict.status, cause)}{source} in {seconds:.2f} s"
    if state and verdict.status == Status.OK:
        summary += f", {_IN_WORDS[state]}"
    station.health.exchange(
        ". ".join([summary, *warnings]), ok=verdict.status == Status.OK and state != "failed"
    )
