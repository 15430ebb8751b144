"""A vendor's label table for `fbc check` and `fbc show`."""

import re
from dataclasses import asdict
from typing import get_args

from fbc.description import Description, Table
from fbc.oma.files.labels import DataType, Label, LabelTable, standard_labels
from fbc.text import DEFAULT_ENCODING, decode

_ROW = re.compile(rf"(?:^|[\r\n])[^\s=;,#]+\t(?:{'|'.join(get_args(DataType))})\b", re.IGNORECASE)
# With other delimiters the first line must show it, since a row of a machine's report may look alike.
_RESAVED = re.compile(
    r'(?:[ "]*+(?:#|sep=)[^\r\n]*+[\r\n]|[\s";,])*+'
    rf'[^\s=;,#"]++[ "]*+[\t;,][ "]*+'
    rf'(?:type(?=[ "]*+[\t;,][ "]*+chiral)|{"|".join(get_args(DataType))})[ "]*+(?:[\t;,\r\n]|$)',
    re.IGNORECASE,
)
_COLUMNS = ("name", "type", "chiral", "plural", "patient", "session", "unit", "meaning", "class")


def recognise(data: bytes) -> bool:
    start = data[:4096].replace(b"\0", b"").decode("ascii", "ignore")
    return bool(_ROW.search(start) or _RESAVED.match(start))


def describe(data: bytes, *, file: str = "", encoding: str = DEFAULT_ENCODING) -> Description:
    text = decode(data, encoding, file=file).text
    # A label that overrides one of the standard may take its class from there.
    in_effect = standard_labels().with_overlay(text, file=file)
    rows = [_row(in_effect[name]) for name in LabelTable({}).with_overlay(text, file=file)]
    content = {"labels": [dict(zip(_COLUMNS, row, strict=True)) for row in rows]}
    return Description("oma-labels", [], content, [Table("Labels", _COLUMNS, rows)])


def _row(label: Label) -> list[object]:
    cells = asdict(label) | {"class": label.lens_class}
    return [cells[column] for column in _COLUMNS]
