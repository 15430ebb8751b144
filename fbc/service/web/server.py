"""Serves the status page on a thread of its own."""

import contextlib
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING

import uvicorn

from fbc.errors import Outage, SettingsError
from fbc.service.settings import HttpAddress, ServiceSettings
from fbc.service.web.access import Guard
from fbc.service.web.pages import application

if TYPE_CHECKING:
    from fbc.service.service import Service


@contextlib.contextmanager
def serving(service: "Service", settings: ServiceSettings) -> Iterator[str]:
    """Gives the page's address. Raises SettingsError if it cannot be served."""
    assert settings.http
    try:
        password = settings.password()
        listener = settings.http.listen()
    except Outage as error:
        raise SettingsError(f"[FBC] HTTP: {error}") from None
    except OSError as error:
        message = f"[FBC] HTTP: cannot listen at {settings.http.url}: {error.strerror}"
        raise SettingsError(message, mend="Give another port or address.") from None
    with listener:
        if settings.password_source and not password:
            raise SettingsError(f"[FBC] HTTP: the password in {settings.password_source} is empty")
        server = uvicorn.Server(
            uvicorn.Config(
                Guard(application(service), settings.username, password),
                log_config=None,
                log_level="error",
                access_log=False,
                lifespan="off",
                ws="none",
                proxy_headers=False,
                server_header=False,
                limit_concurrency=100,
                timeout_graceful_shutdown=2,
            )
        )
        url = HttpAddress(settings.http.host, listener.getsockname()[1]).url
        thread = threading.Thread(target=server.run, args=([listener],), name="fbc-web", daemon=True)
        thread.start()
        try:
            yield url
        finally:
            server.should_exit = True
            thread.join(5)
