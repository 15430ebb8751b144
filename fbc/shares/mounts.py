"""Tells a mounted network folder from a local one. It gives no events, and cannot hold the state."""

import re
import sys
from pathlib import Path

_NETWORK = re.compile(r"cifs|smb.*|nfs.*|9p|afs|ceph|davfs|drvfs|vboxsf|virtiofs|fuse\..*")
_DRIVE_REMOTE = 4


def on_network(path: Path) -> bool:
    if sys.platform == "win32":
        import ctypes

        drive = path.absolute().drive.removeprefix("\\\\?\\")
        unc = drive.startswith(("\\\\", "UNC"))
        return unc or bool(ctypes.windll.kernel32.GetDriveTypeW(drive + "\\") == _DRIVE_REMOTE)
    try:
        table = Path("/proc/self/mounts").read_text(errors="replace")
    except OSError:
        return False
    return bool(_NETWORK.fullmatch(file_system(path.resolve(), table)))


def file_system(path: Path, table: str) -> str:
    """The type of the innermost mount that holds `path`, from a table in the form of fstab(5)."""
    mounts = {}
    for line in table.splitlines():
        _, point, kind, *_ = line.split(" ")
        mounts[re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), point)] = kind
    points = (folder.as_posix() for folder in (path, *path.parents))
    return next((mounts[point] for point in points if point in mounts), "")
