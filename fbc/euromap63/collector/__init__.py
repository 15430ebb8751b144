"""The EUROMAP 63 host: a session client, and the station that collects reports and events."""

from fbc.euromap63.collector.client import Client
from fbc.euromap63.collector.session import NoAnswer, Refused

__all__ = ["Client", "NoAnswer", "Refused"]
