"""Which design stations of an INI a request can reach."""

from collections.abc import Mapping

from fbc.oma.exchange.settings import LdsSettings
from fbc.runtime.settings import StationSettings
from fbc.shares.location import Location


def answerers(stations: Mapping[str, StationSettings], folder: Location) -> list[str]:
    """The names of those that take requests from `folder`, and of those that they relay to."""
    names: list[str] = []
    folders = [folder]
    for each in folders:
        for name, settings in stations.items():
            if isinstance(settings, LdsSettings) and settings.lds_path == each and name not in names:
                names.append(name)
                folders += [engine.vendor.lds for engine in settings.engines.values() if engine.vendor]
    return names
