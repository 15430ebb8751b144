"""OMA files."""
