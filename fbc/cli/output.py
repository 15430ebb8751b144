"""Printing for people and for scripts."""

import json
import sys

from fbc.description import Table
from fbc.text import printable


def print_json(value: object) -> None:
    print(json.dumps(value, allow_nan=False))


def print_table(table: Table) -> None:
    """Aligned, and never cut or wrapped. A cell is text, whatever it holds."""
    from rich.cells import cell_len

    rows = [
        ["" if cell is None else printable(str(cell), sys.maxsize) for cell in row]
        for row in (table.columns, *table.rows)
    ]
    widths = [0] * max(map(len, rows))
    for row in rows:
        for index, cell in enumerate(row):
            widths[index] = max(widths[index], min(cell_len(cell), 60))
    rows.insert(1, ["-" * width for width in widths])
    if table.title:
        print(printable(table.title))
    for row in rows:
        cells = (cell + " " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=False))
        print("  ".join(cells).rstrip())
