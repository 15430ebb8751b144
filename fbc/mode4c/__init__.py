"""CDC Mode 4C."""
