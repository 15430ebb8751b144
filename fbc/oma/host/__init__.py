"""DCS sessions with tracers, edgers and generators: the host, and a device to try it with."""
