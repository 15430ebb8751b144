"""File based communication for injection moulding plants and optical labs."""

__version__ = "0.1.0"
