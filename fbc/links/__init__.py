"""Byte streams: serial and TCP."""
