"""Picks the back end for a location."""

import os
from pathlib import Path

from fbc.shares.local import LocalShare
from fbc.shares.location import SMB_PORT, LocalFolder, Location, Login
from fbc.shares.share import Share


def open_share(location: Location, login: Login | None = None) -> Share:
    """Touches nothing yet: a server is contacted at the first call."""
    login = login or Login()
    if isinstance(location, LocalFolder):
        return LocalShare(location)
    if os.name == "nt" and not login.username and location.port == SMB_PORT:
        # Windows itself logs in, with the account that fbc runs under.
        return LocalShare(LocalFolder(Path(location.spelling)))
    from fbc.shares.smb import SmbShare  # A third of a second that local stations need not pay.

    return SmbShare(location, login)
