"""One process a state folder. The system drops the lock when its process dies."""

import os
import sys
import time
from pathlib import Path

from fbc.errors import FbcError, SettingsError


class StateInUse(FbcError):
    """Another process has this STATEPATH."""

    exit_status = 2


def _take(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True


class StateLock:
    def __init__(self, state_path: Path) -> None:
        try:
            state_path.mkdir(parents=True, exist_ok=True)
            self._descriptor = os.open(state_path / "lock", os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise SettingsError(
                f"STATEPATH {state_path} cannot be used: {error.strerror}",
                mend="Give a folder on a local disk that fbc's account may write to.",
            ) from None
        # `in_use` holds the lock for a moment too.
        for _ in range(5):
            if _take(self._descriptor):
                return
            time.sleep(0.05)
        self.close()
        raise StateInUse(
            f"another fbc is running with STATEPATH {state_path}. Stop it, or give this one its own."
        )

    def close(self) -> None:
        os.close(self._descriptor)


def in_use(state_path: Path) -> bool:
    """Whether a process is running on this state. It changes nothing."""
    try:
        descriptor = os.open(state_path / "lock", os.O_RDONLY)
    except OSError:
        return False
    try:
        return not _take(descriptor)
    finally:
        os.close(descriptor)
