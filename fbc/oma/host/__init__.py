"""Device sessions."""
