"""The overview as Prometheus metrics."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from fbc.service.status import STATES


class _Stations(Collector):
    def __init__(self, status: Mapping[str, Any]) -> None:
        self._stations = status["stations"]

    def collect(self) -> Iterator[Metric]:
        labels = ["station", "role"]
        state = GaugeMetricFamily("fbc_station_state", "1 for the state it is in.", labels=[*labels, "state"])
        backlog = GaugeMetricFamily("fbc_station_backlog", "Work that waits.", labels=labels)
        activity = GaugeMetricFamily(
            "fbc_station_last_activity_timestamp_seconds", "When it last did any work.", labels=labels
        )
        counts = CounterMetricFamily(
            "fbc_station_events", "Exchanges, rows, errors and the like.", labels=[*labels, "kind"]
        )
        for station in self._stations:
            its = [station["name"], station["role"]]
            for each in STATES[:-1]:
                state.add_metric([*its, each], station["state"] == each)
            backlog.add_metric(its, station["backlog"])
            if station["last_activity"]:
                activity.add_metric(its, datetime.fromisoformat(station["last_activity"]).timestamp())
            for kind, count in {"exchanges": 0, "errors": 0, **station["counts"]}.items():
                counts.add_metric([*its, kind], count)
        return iter((state, backlog, activity, counts))


def metrics(status: Mapping[str, Any]) -> bytes:
    registry = CollectorRegistry()
    registry.register(_Stations(status))
    ProcessCollector(registry=registry)
    return generate_latest(registry)
