"""The roles, by name. A role's code is imported only when an INI uses it."""

import pkgutil
from typing import Any, cast

from fbc.runtime.station import Station

ROLES = {
    "responder": "fbc.euromap63.responder.station:Responder",
    "collector": "fbc.euromap63.collector.station:Collector",
    "sink": "fbc.sinks.station:SinkStation",
    "lds": "fbc.oma.exchange.lds:Lds",
    "lms": "fbc.oma.exchange.lms:Lms",
    "device-host": "fbc.oma.host.station:DeviceHost",
    "takubo": "fbc.takubo.station:Takubo",
    "mode4c": "fbc.mode4c.station:Mode4c",
}


def station_type(role: str) -> type[Station[Any]]:
    return cast("type[Station[Any]]", pkgutil.resolve_name(ROLES[role]))
