"""Entries as CSV that a spreadsheet opens without running anything."""

import csv
import re
from collections.abc import Iterable, Sequence
from typing import TextIO

from fbc.sinks.entries import Entry, Value
from fbc.text import EOL

_NUMBER = re.compile(r"[+-]?[0-9]+([.,][0-9]+)?")


def _formula_start(other_separator: str) -> re.Pattern[str]:
    # A spreadsheet set up for the other separator ignores our quotes, and starts a cell after that
    # separator or a line end. Some also take the full-width forms of the four signs.
    signs = r"=+\-@\uff1d\uff0b\uff0d\uff20"
    return re.compile(rf'^(?=[\t\r])|(?:^|(?<=[{other_separator}\r\n]))(?=(?:[^\S\r\n]|")*+[{signs}])')


def write_csv(
    entries: Iterable[Entry], columns: Sequence[str], output: TextIO, *, decimal_comma: bool = False
) -> None:
    """One header for all of `columns`; a cell is empty where an entry lacks that column."""
    separator, other = ";," if decimal_comma else ",;"
    formula_start = _formula_start(other)

    def cell(value: Value) -> Value:
        if isinstance(value, str):
            return value if _NUMBER.fullmatch(value) else formula_start.sub("'", value)
        if isinstance(value, bool):
            return int(value)
        if decimal_comma and isinstance(value, float):
            return repr(value).replace(".", ",")
        return value

    writer = csv.writer(output, delimiter=separator, lineterminator=EOL)
    writer.writerow(map(cell, ("station", "seq", "received", "machine_time", *columns)))
    for entry in entries:
        leading = (entry.station, entry.seq, entry.received_text, entry.machine_time)
        writer.writerow(map(cell, (*leading, *map(entry.values.get, columns))))
