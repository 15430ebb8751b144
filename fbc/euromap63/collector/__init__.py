"""The host's side."""
