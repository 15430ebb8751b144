"""`python -m fbc`."""

from fbc.cli.main import main

main()
