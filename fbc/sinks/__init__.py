"""Where collected rows go."""
