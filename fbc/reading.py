"""Reads a file that the user has named, in a call or in the INI. Stations read through a share."""

import os
from pathlib import Path

from fbc.errors import InputError


def read_file(path: Path, limit: int, mend: str = "") -> bytes:
    """It may be a pipe. `mend` says how to raise the limit. Raises InputError."""
    try:
        with path.open("rb") as file:
            data = b"" if (size := os.fstat(file.fileno()).st_size) > limit else file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", file=str(path)) from None
    if max(size, len(data)) > limit:
        raise InputError(f"the file is larger than {limit:,} bytes", file=str(path), mend=mend)
    return data
