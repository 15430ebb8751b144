"""Byte streams over serial lines and TCP.

A link runs on threads of its own and only calls back, through a `post` function such as a station's
mailbox. `Stream` is the blocking form, for a client that holds one dialogue at a time.
"""

from fbc.links.connection import Connection, Post, Receiver
from fbc.links.datagrams import Datagrams
from fbc.links.dialler import Dialler
from fbc.links.listener import Listener
from fbc.links.places import Address, Line, Peers, check_port
from fbc.links.stream import Stream, probe, probe_listener

__all__ = [
    "Address",
    "Connection",
    "Datagrams",
    "Dialler",
    "Line",
    "Listener",
    "Peers",
    "Post",
    "Receiver",
    "Stream",
    "check_port",
    "probe",
    "probe_listener",
]
