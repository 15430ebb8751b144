"""FTP for a command that talks to a machine while the service is stopped."""

import contextlib
import logging
from collections.abc import Iterator

from fbc.euromap63.collector.settings import CollectorSettings
from fbc.euromap63.ftp.access import served_folder, serving
from fbc.euromap63.ftp.account import Event
from fbc.runtime.clock import SystemClock
from fbc.runtime.context import Context
from fbc.runtime.lock import in_use
from fbc.runtime.settings import StationSettings
from fbc.service.config import Config

_log = logging.getLogger("fbc")


@contextlib.contextmanager
def served_meanwhile(config: Config, settings: StationSettings) -> Iterator[None]:
    """Serves the station's folder while the block runs, if it has FTP and no service does that already."""
    if not isinstance(settings, CollectorSettings) or not settings.ftp or in_use(config.service.state_path):
        yield
        return
    told: set[Event] = set()

    def tell(event: Event) -> None:
        if event.kind in ("refused", "warning", "failed") and event not in told:
            told.add(event)
            _log.warning("FTP from %s: %s", event.peer, event.text)

    with contextlib.closing(SystemClock()) as clock:
        context = Context(clock, config.path, config.service.state_path, config.settings)
        with contextlib.closing(context), serving(settings, served_folder(settings, context), context, tell):
            yield
