"""The commands: each reads arguments and prints, and decides nothing."""
