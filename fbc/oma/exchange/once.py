"""`fbc run --once`: a design system stays for as long as a station of its own process may still ask it."""

from collections.abc import Iterator, Mapping

from fbc.oma.exchange.settings import LdsSettings, LmsSettings
from fbc.runtime.context import Context
from fbc.runtime.settings import StationSettings
from fbc.shares.location import Location


class _Ended(set[str]):
    def close(self) -> None:
        self.clear()


def ended(context: Context) -> set[str]:
    """The names of the asking stations that have ended."""
    return context.shared("ended lens stations", _Ended)


def asked_by(settings: StationSettings) -> Iterator[Location]:
    """The folders in which a station puts requests."""
    if isinstance(settings, LmsSettings):
        yield settings.lds_path
    elif isinstance(settings, LdsSettings):
        yield from (engine.vendor.lds for engine in settings.engines.values() if engine.vendor)


def askers(stations: Mapping[str, StationSettings], folder: Location) -> set[str]:
    return {name for name, settings in stations.items() if folder in asked_by(settings)}


def answerers(stations: Mapping[str, StationSettings], folder: Location) -> list[str]:
    """The lds stations that a request in `folder` can reach, through relays too."""
    names: list[str] = []
    folders = [folder]
    for each in folders:
        for name, settings in stations.items():
            if isinstance(settings, LdsSettings) and settings.lds_path == each and name not in names:
                names.append(name)
                folders += asked_by(settings)
    return names
