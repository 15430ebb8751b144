"""What `fbc doctor` tries in a folder."""

import contextlib
import difflib
import os
import threading
import time
import uuid
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

from fbc.errors import FbcError
from fbc.euromap63.collector.settings import CollectorSettings
from fbc.runtime.settings import FolderSettings, FolderUse, StationSettings
from fbc.runtime.station import Finding
from fbc.shares.location import LocalFolder
from fbc.shares.mounts import on_network
from fbc.shares.share import LoginRefused, Share, ShareError

_EVENT_SECONDS = 3.0
_SKEW_SECONDS = 60.0


def check_folder(use: FolderUse, share: Share, settings: StationSettings) -> Iterator[Finding]:
    location = use.location
    if isinstance(location, LocalFolder):
        yield from _check_drive(use.key, location.path)
        if use.made and location.relative and not location.path.exists():
            yield Finding("ok", use.key, f"{location} is made at the first start")
            return
    try:
        share.list()
    except FbcError as error:
        step = "log in" if isinstance(error, LoginRefused) else "reach and list"
        mend = _similar_folder(location.path) if isinstance(location, LocalFolder) else ""
        yield Finding("error", f"{use.key}: {step}", str(error), mend)
        return
    yield Finding("ok", f"{use.key}: reach and list", str(location))
    if use.written:
        watching = use.watched and isinstance(settings, FolderSettings) and settings.watch
        yield from _try_a_file(use.key, share, watching, (_probe_name(settings), _probe_name(settings)))


def _check_drive(key: str, path: Path) -> Iterator[Finding]:
    drive = PureWindowsPath(path).drive
    if len(drive) == 2 and (on_network(path) or not os.path.exists(drive + "\\")):
        yield Finding(
            "warning",
            key,
            f"{drive} is a mapped drive letter, which a service does not see",
            r"Write the folder as \\server\share\folder.",
        )


def _similar_folder(path: Path) -> str:
    missing = next(
        (p for p in (path, *path.parents) if not os.path.exists(p) and os.path.isdir(p.parent)), None
    )
    if missing:
        with contextlib.suppress(OSError):
            names = {entry.name.lower(): entry for entry in missing.parent.iterdir() if entry.is_dir()}
            for close in difflib.get_close_matches(missing.name.lower(), names, 1, 0.75):
                return f"There is a folder {names[close]}."
    return ""


def _probe_name(settings: StationSettings) -> str:
    """One that no station and no machine looks at. A machine's folder may take only upper-case 8.3 names."""
    if isinstance(settings, CollectorSettings):
        return f"FD{uuid.uuid4().hex[:6].upper()}.TMP"
    return f"~doctor-{uuid.uuid4().hex[:8]}.$fbc"


def _try_a_file(key: str, share: Share, watching: bool, names: tuple[str, str]) -> Iterator[Finding]:
    first, second = names
    heard, step = threading.Event(), "watch"
    with contextlib.ExitStack() as cleanup:
        try:
            watch = watching and share.watch("", lambda _, name: heard.set() if name == second else None)
            if watch:
                cleanup.callback(watch.close)
            step = "create"
            share.write(first, b"fbc doctor\r\n", exclusive=True)
            skew = share.fetch(first, 100).stamp / 1e9 - time.time()
            step = "rename"
            share.rename(first, second)
            evented = bool(watch) and heard.wait(_EVENT_SECONDS)
            step = "delete"
            share.remove(second)
        except ShareError as error:
            with contextlib.suppress(ShareError):
                share.remove(first)
            mend = f"fbc's account needs the right to {step} files in {share.location}."
            yield Finding("error", f"{key}: {step}", str(error), mend)
            return
    yield Finding("ok", f"{key}: create, rename, delete")
    if watching:
        yield _events(f"{key}: events", bool(watch), evented)
    if abs(skew) > _SKEW_SECONDS:
        message = (
            f"the folder's clock is {abs(skew):.0f} s {'ahead of' if skew > 0 else 'behind'} this computer's"
        )
        mend = "fbc does not depend on it, but the other side may. Give both one time server."
        yield Finding("warning", f"{key}: clock", message, mend)
    else:
        yield Finding("ok", f"{key}: clock", f"{abs(skew):.1f} s from this computer's")


def _events(check: str, watched: bool, heard: bool) -> Finding:
    if heard:
        return Finding("ok", check)
    if watched:
        message = "a new file gave no event, so requests wait for the next RESCAN"
        return Finding("warning", check, message, "Set WATCH=no to poll the folder.")
    mend = r"That works, a second slower. For a mounted share, give \\server\share\folder and a USERNAME."
    return Finding("warning", check, "the folder gives no events, and is polled", mend)
