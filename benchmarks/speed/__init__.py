"""Measures fbc beside the least code that does the same I/O. docs/performance.md explains each row."""
