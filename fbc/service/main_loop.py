"""What the main thread does while the stations work: signals, reloads, and signs of life for systemd."""

import contextlib
import os
import signal
import socket
import sys
import time
from pathlib import Path

from fbc.service.config import load_config
from fbc.service.logs import configure_logging
from fbc.service.reloading import answer_request, reload
from fbc.service.service import Service

_TICK_SECONDS = 0.25
_WATCHDOG_SECONDS = 5.0


def catch_signals(*names: str) -> list[int]:
    """A list that each of these signals is added to. Names that this system lacks are passed over."""
    caught: list[int] = []
    for name in names:
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda number, _: caught.append(number))
    return caught


def run(ini: Path, role: str | None, *, once: bool) -> bool:
    """Until a signal, or with `once` until all is handled. False if `once` ends with a fault standing."""
    stop, hang_up = catch_signals("SIGINT", "SIGTERM", "SIGBREAK"), catch_signals("SIGHUP")
    config = load_config(ini, role)
    configure_logging(config.service)
    with Service(config, once=once) as service:
        _notify_systemd("READY=1")
        next_sign = 0.0
        while not stop and not (once and service.finished):
            time.sleep(0.02 if once else _TICK_SECONDS)
            service.tick()
            if hang_up:
                hang_up.clear()
                reload(service, role)
            answer_request(service, role)
            if time.monotonic() >= next_sign:
                next_sign = time.monotonic() + _WATCHDOG_SECONDS
                _notify_systemd("WATCHDOG=1")
        _notify_systemd("STOPPING=1")
    return not (once and any(runner.health.faults for runner in service.runners.values()))


def _notify_systemd(message: str) -> None:
    """sd_notify(3)."""
    address = os.environ.get("NOTIFY_SOCKET", "")
    if sys.platform != "win32" and address:
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.sendto(message.encode(), "\0" + address[1:] if address.startswith("@") else address)
