"""From an INI to running stations."""
