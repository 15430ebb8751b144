"""EUROMAP 63, as the machine and as the host."""
