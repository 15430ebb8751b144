"""The serial signals of Takubo tracers, blockers and edgers."""

from fbc.takubo.signals import Machine, Operation, Shape, Signal, Version, read_signals, write_signal

__all__ = ["Machine", "Operation", "Shape", "Signal", "Version", "read_signals", "write_signal"]
