"""OMA files (DCS 3.13, ISO 16284): reading, checking, editing and writing. docs/oma-files.md is the guide."""

from fbc.oma.files.document import FILE_KINDS, Document
from fbc.oma.files.labels import Label, LabelTable, standard_labels
from fbc.oma.files.matrices import Deviation, Deviations, PowerMap, Slopes, Surface, Weights
from fbc.oma.files.radial import Box, Crib, Radial, Sag, Shelf, Thickness, Trace
from fbc.oma.files.reader import MAX_BYTES, read
from fbc.oma.files.records import SIDES, Content, Dataset, Gap, Item, Record, RecordError, Side, as_field
from fbc.oma.files.versions import CURRENT, Version, parse_version, version_text
from fbc.oma.files.writer import compose, write

__all__ = [
    "CURRENT",
    "FILE_KINDS",
    "MAX_BYTES",
    "SIDES",
    "Box",
    "Content",
    "Crib",
    "Dataset",
    "Deviation",
    "Deviations",
    "Document",
    "Gap",
    "Item",
    "Label",
    "LabelTable",
    "PowerMap",
    "Radial",
    "Record",
    "RecordError",
    "Sag",
    "Shelf",
    "Side",
    "Slopes",
    "Surface",
    "Thickness",
    "Trace",
    "Version",
    "Weights",
    "as_field",
    "compose",
    "parse_version",
    "read",
    "standard_labels",
    "version_text",
    "write",
]
