"""A vendor's label table for `fbc check` and `fbc show`."""

import re
from dataclasses import asdict
from typing import get_args

from fbc.description import Description, Table
from fbc.oma.files.labels import DataType, LabelTable
from fbc.text import DEFAULT_ENCODING, decode

_ROW = re.compile(rf"(?:^|[\r\n])[^\s=;,#]+\t(?:{'|'.join(get_args(DataType))})\b", re.IGNORECASE)
_COLUMNS = ("name", "type", "chiral", "plural", "patient", "session", "unit", "meaning")


def recognise(data: bytes) -> bool:
    return bool(_ROW.search(data[:4096].replace(b"\0", b"").decode("ascii", "ignore")))


def describe(data: bytes, *, file: str = "", encoding: str = DEFAULT_ENCODING) -> Description:
    labels = LabelTable({}).with_overlay(decode(data, encoding, file=file).text, file=file)
    rows = [[asdict(label)[column] for column in _COLUMNS] for label in labels.values()]
    content = {"labels": [dict(zip(_COLUMNS, row, strict=True)) for row in rows]}
    return Description("oma-labels", [], content, [Table("Labels", _COLUMNS, rows)])
