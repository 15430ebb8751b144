"""ENGINE=relay: a vendor's own design system, behind its LDS and LMS folders."""

import functools
from collections.abc import Callable
from typing import Any

from fbc.oma.exchange.client import Client, Reply
from fbc.oma.exchange.engines.base import Engine, Request, Result
from fbc.oma.exchange.initialization import Needs, cut_request
from fbc.oma.exchange.omissions import with_omissions, with_unknown_labels
from fbc.oma.exchange.settings import DesignSystem, EngineSettings
from fbc.runtime.station import Station


class Relay:
    """It waits on the station's own thread, and so takes up no worker."""

    def __init__(self, station: Station[Any], settings: EngineSettings, vendor: DesignSystem) -> None:
        # The client only waits for the surface to be whole. The station measures it.
        unmeasured = settings.model_copy(update={"verify": "off"})
        self._client = Client(station, vendor, unmeasured, settings.timeout, station.name)
        self._more_labels = settings.labels

    def needs(self) -> Needs:
        return self._client.needs() or Needs(Engine.labels)

    def start(self, request: Request, done: Callable[[Result], None]) -> None:
        def replied(reply: Reply) -> None:
            answer = with_omissions(request.document, reply.request, reply.answer)
            if reply.request == request.document:  # It went whole, since the vendor has no LDI.
                answer = with_unknown_labels(request.document, self._more_labels, answer)
            done(Result(answer, reply.files))

        make = functools.partial(self._for_vendor, request)
        self._client.ask(request.id, request.stem, make, replied, request.document)

    def _for_vendor(self, request: Request) -> bytes:
        """Without an LDI, the vendor gets all that the lab sent."""
        needs, document = self._client.needs(), request.document
        if needs is None:
            return request.data
        needs = needs.with_labels(self._more_labels)
        return self._client.compose(cut_request(document, needs, document.kind or "LDS"))

    def notify(self, request: Request, done: Callable[[], None]) -> None:
        self._client.tell(request.id, request.stem, request.data, done)

    def release(self, id: str) -> None:
        self._client.release(id)
