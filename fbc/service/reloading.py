"""Reloading on request. The request is a file in the state folder, since Windows has no SIGHUP."""

import logging
import time
import uuid
from pathlib import Path

from fbc.errors import FbcError, PeerError, SettingsError
from fbc.runtime.lock import in_use
from fbc.service.config import Config, load_config
from fbc.service.logs import configure_logging
from fbc.service.service import Service
from fbc.service.status import read_json, write_json

_log = logging.getLogger("fbc")

_REQUEST, _ANSWER = "reload-request.json", "reload-answer.json"
_WAIT_SECONDS = 60.0


def reload(service: Service, role: str | None) -> tuple[bool, str]:
    """Whether the INI was taken, and what to tell the user. A bad one changes nothing."""
    try:
        config = load_config(service.config.path, role)
        configure_logging(config.service)
        outcome = service.reload(config)
    except FbcError as error:
        configure_logging(service.config.service)
        for line in ("the changed INI is refused, and the old settings stay:", *str(error).splitlines()):
            _log.error("%s", line)
        return False, str(error)
    _log.info("reloaded: %s", outcome)
    return True, outcome


def answer_request(service: Service, role: str | None) -> None:
    state_path = service.config.service.state_path
    try:
        request = read_json(state_path / _REQUEST)
        if request is None:
            return
        (state_path / _REQUEST).unlink()
    except OSError:
        return  # Held for a moment. The next tick finds it again.
    taken, outcome = reload(service, role)
    write_json(state_path / _ANSWER, {"request": request, "taken": taken, "outcome": outcome})


def request_reload(config: Config) -> str:
    """Ask the service that runs on this INI's state. Returns what it changed."""
    state_path: Path = config.service.state_path
    if not in_use(state_path):
        raise PeerError(
            f"no fbc is running with STATEPATH {state_path}. A changed STATEPATH needs a restart."
        )
    request = uuid.uuid4().hex
    (state_path / _REQUEST).write_text(f'"{request}"')
    deadline = time.monotonic() + _WAIT_SECONDS
    while time.monotonic() < deadline:
        answer = read_json(state_path / _ANSWER)
        if answer and answer["request"] == request:
            if not answer["taken"]:
                raise SettingsError(f"refused, and the old settings stay: {answer['outcome']}")
            return str(answer["outcome"])
        time.sleep(0.1)
    (state_path / _REQUEST).unlink(missing_ok=True)
    raise PeerError(f"the service did not answer within {_WAIT_SECONDS:.0f} s. See its log.")
