"""OMA files (DCS 3.13, ISO 16284): reading, checking, editing and writing. docs/oma-files.md is the guide."""

from fbc.oma.files.checking import check, is_complete
from fbc.oma.files.devices import Device, SurfacePath, for_device, surface_paths
from fbc.oma.files.document import Document
from fbc.oma.files.drilling import Drill, SideDrill, drills, drills_for, side_drills
from fbc.oma.files.initialization import (
    LabelList,
    Offer,
    SurfaceFolder,
    label_lists,
    offers,
    surface_folders,
)
from fbc.oma.files.interchange import from_json, to_json
from fbc.oma.files.labels import Label, LabelTable, standard_labels
from fbc.oma.files.marking import Mark, marks
from fbc.oma.files.matrices import Deviation, Deviations, PowerMap, Slopes, Surface, Weights
from fbc.oma.files.older import for_version
from fbc.oma.files.presets import preset
from fbc.oma.files.radial import Box, Crib, Sag, Shelf, Thickness, Trace
from fbc.oma.files.reader import read
from fbc.oma.files.records import SIDES, Content, Dataset, Gap, Record, RecordError, Side
from fbc.oma.files.reshaping import reshaped
from fbc.oma.files.status import (
    Notice,
    Status,
    XStatus,
    status_of,
    status_record,
    xstatuses,
)
from fbc.oma.files.writer import compose, write

__all__ = [
    "SIDES",
    "Box",
    "Content",
    "Crib",
    "Dataset",
    "Deviation",
    "Deviations",
    "Device",
    "Document",
    "Drill",
    "Gap",
    "Label",
    "LabelList",
    "LabelTable",
    "Mark",
    "Notice",
    "Offer",
    "PowerMap",
    "Record",
    "RecordError",
    "Sag",
    "Shelf",
    "Side",
    "SideDrill",
    "Slopes",
    "Status",
    "Surface",
    "SurfaceFolder",
    "SurfacePath",
    "Thickness",
    "Trace",
    "Weights",
    "XStatus",
    "check",
    "compose",
    "drills",
    "drills_for",
    "for_device",
    "for_version",
    "from_json",
    "is_complete",
    "label_lists",
    "marks",
    "offers",
    "preset",
    "read",
    "reshaped",
    "side_drills",
    "standard_labels",
    "status_of",
    "status_record",
    "surface_folders",
    "surface_paths",
    "to_json",
    "write",
    "xstatuses",
]
