"""Printing for people and for scripts."""

import json
import shutil
import sys
import textwrap
from pathlib import Path

from fbc.description import Table
from fbc.errors import SettingsError
from fbc.text import printable

_NARROWEST = 30
_NOT_WRITTEN = {".xls", ".xlsx", ".ods", ".pdf", ".png", ".jpg", ".jpeg", ".gif", ".bmp", ".dxf"}


def check_suffix(output: Path | None, suffix: str) -> None:
    """Refuse a name under which other programs would take the file for a damaged one."""
    if output and output.suffix.lower() in _NOT_WRITTEN:
        message = f"the output is {suffix.upper()}, not {output.suffix[1:].upper()}"
        raise SettingsError(message, file=str(output), mend=f"Name it {output.stem}.{suffix}.")


def print_json(value: object) -> None:
    print(json.dumps(value, allow_nan=False))


def print_table(table: Table) -> None:
    """Aligned, never cut, and wrapped only on a terminal. A cell is text, whatever it holds."""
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
    screen = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
    for row in rows:
        cells = [cell + " " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=False)]
        line = "  ".join(cells).rstrip()
        if screen == sys.maxsize or cell_len(line) <= screen:
            print(line)
        elif row is rows[1]:
            print(line[:screen])
        else:
            start = "".join(f"{cell}  " for cell in cells[:-1])
            print(_wrapped(start, cell_len(start), row[-1], screen))


def _wrapped(start: str, indent: int, last: str, screen: int) -> str:
    """The last cell stays in its column, or goes beneath its row where that is too narrow."""
    if screen - indent < _NARROWEST:
        start, indent = f"{start.rstrip()}\n    ", 4
    lines = textwrap.wrap(last, max(screen - indent, 1), break_long_words=False, break_on_hyphens=False)
    return (start + f"\n{'':{indent}}".join(lines)).rstrip()
