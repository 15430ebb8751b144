"""Change notification on an SMB folder."""

import contextlib
import threading
from collections.abc import Callable
from typing import Any

from smbprotocol.change_notify import CompletionFilter, FileAction
from smbprotocol.header import NtStatus

from fbc.shares import smb_messages as smb
from fbc.shares.share import Change, Listener, ShareError
from fbc.shares.smb_connection import Line

# Samba reports writes made on the server's own disk only under ATTRIBUTES.
_FILTER = (
    CompletionFilter.FILE_NOTIFY_CHANGE_FILE_NAME
    | CompletionFilter.FILE_NOTIFY_CHANGE_DIR_NAME
    | CompletionFilter.FILE_NOTIFY_CHANGE_ATTRIBUTES
    | CompletionFilter.FILE_NOTIFY_CHANGE_SIZE
    | CompletionFilter.FILE_NOTIFY_CHANGE_LAST_WRITE
)
_CHANGES = {
    FileAction.FILE_ACTION_REMOVED: Change.GONE,
    FileAction.FILE_ACTION_RENAMED_OLD_NAME: Change.GONE,
    FileAction.FILE_ACTION_RENAMED_NEW_NAME: Change.RENAMED,
}
_UNSUPPORTED = {
    NtStatus.STATUS_NOT_SUPPORTED,
    NtStatus.STATUS_INVALID_DEVICE_REQUEST,
    0xC0000002,  # Not implemented.
    0xC000009A,  # Insufficient resources: too many watches on this connection.
}


class SmbWatch:
    def __init__(
        self, line: Line, handle: bytes, listener: Listener, same_folder: Callable[[], bool]
    ) -> None:
        self.unsupported = False
        self._line = line
        self._handle = handle
        self._listener = listener
        self._same_folder = same_folder
        self._ended = False
        self._closed = False
        threading.Thread(target=self._listen, args=(self._arm(),), name="fbc-notify", daemon=True).start()

    def alive(self) -> bool:
        # A frozen server and a re-created folder both give no sign, so ask.
        return not self._ended and self._line.usable and self._same_folder()

    def close(self) -> None:
        """Closing the handle ends the waiting request, and with it the thread."""
        if not self._closed:
            self._closed = True
            with contextlib.suppress(ShareError):
                self._line.call(smb.close(self._handle))

    def _arm(self) -> Any:
        return self._line.send(smb.notify(_FILTER, self._handle))[0]

    def _listen(self, request: Any) -> None:
        with contextlib.suppress(ShareError):
            while True:
                answer = self._line.wait(request, None)
                if self._closed or answer.status not in (0, NtStatus.STATUS_NOTIFY_ENUM_DIR):
                    self.unsupported = answer.status in _UNSUPPORTED
                    break
                actions = [] if answer.status else list(smb.actions(answer.body))
                for action, name in actions:
                    self._listener(_CHANGES.get(action, Change.WRITTEN), name)
                if not actions:
                    self._listener(Change.OVERFLOW, "")
                request = self._arm()  # The server keeps what happens until then.
        self._ended = True
        if not self._closed:
            self._listener(Change.LOST, "")
