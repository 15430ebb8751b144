"""The built-in lens calculation."""
