"""The EUROMAP 63 host: a session client, and the station that collects reports and events."""
