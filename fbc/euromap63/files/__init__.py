"""EUROMAP 63 files."""
