"""The CURVEUNITS in effect for a station, and the warning while nobody has stated them.

TIND and LIND dioptres look alike, and the wrong one is a wrong power in every lens. So the default is never
taken in silence.
"""

from collections.abc import Iterable
from typing import Any

from fbc.oma.exchange.reach import answerers
from fbc.oma.exchange.settings import ExchangeSettings, LdsSettings, LmsSettings
from fbc.oma.optics import CurveUnits
from fbc.runtime.station import Finding, Station

_UNSTATED = "FRNT and BACK are read as TIND dioptres, unless a job shows otherwise"
_MEND = "Set CURVEUNITS to tind, lind or radius, as the lab writes them. The wrong one gives a wrong power."


def stated_units(settings: ExchangeSettings) -> CurveUnits | None:
    return settings.curve_units if settings.curve_units_given else None


def lab_units(station: Station[LmsSettings]) -> CurveUnits | None:
    """Its own, or else those of the design station of this INI that answers it."""
    stations = station.context.stations
    candidates = [stations[name] for name in answerers(stations, station.settings.lds_path)]
    for settings in (station.settings, *candidates[:1]):
        if isinstance(settings, LmsSettings | LdsSettings) and settings.curve_units_given:
            return settings.curve_units
    return None


def diagnose_units(stated: Iterable[CurveUnits | None]) -> Finding:
    """`stated` has an entry for each engine of the station."""
    units = list(dict.fromkeys(stated))
    if None in units:
        return Finding("warning", "CURVEUNITS", f"is not given, so {_UNSTATED}", _MEND)
    return Finding("ok", "CURVEUNITS", ", ".join(map(str, units)))


def log_unstated_units(station: Station[Any], stated: Iterable[CurveUnits | None]) -> None:
    if None in stated:
        station.log.warning("CURVEUNITS is not given, so %s. %s", _UNSTATED, _MEND)
