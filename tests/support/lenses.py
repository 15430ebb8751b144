"""Requests for the built-in lens calculation, and its answers as the bytes of their files."""

import numpy as np

from fbc.oma.files import Document, Record, compose, read
from fbc.oma.optics import Options, design

PLAIN = {"SPH": -2, "FRNT": 4, "LIND": 1.5, "TIND": 1.53, "DIA": 70, "MINCTR": 2, "MINEDG": 1}
CENTRED = {"FCOCIN": 0, "FCOCUP": 0}


def trace(radii, side="R"):
    """Evenly spaced radii, given in millimetres."""
    values = [str(round(100 * radius)) for radius in radii]
    rows = ["R=" + ";".join(values[at : at + 10]) for at in range(0, len(values), 10)]
    return [f"TRCFMT=1;{len(values)};E;{side};F", *rows]


def lopsided(width=50, height=34, count=400):
    """A frame with no symmetry, so that a mirrored shape gives other thicknesses."""
    turn = np.arange(count) * 2 * np.pi / count
    rounded = (np.abs(2 * np.cos(turn) / width) ** 2.6 + np.abs(2 * np.sin(turn) / height) ** 2.6) ** (
        -1 / 2.6
    )
    return rounded * (1 + 0.04 * np.sin(3 * turn + 0.5) - 0.03 * np.sin(2 * turn))


def request(*lines, kind="LDS", **values):
    """PLAIN, with a number for both eyes, a pair for each, text as it is, or None to leave it out."""
    records = [f"REQ={kind}", "JOB=1"]
    for label, value in (PLAIN | values).items():
        if isinstance(value, str):
            records.append(f"{label}={value}")
        elif value is not None:
            right, left = value if isinstance(value, tuple) else (value, value)
            records.append(f"{label}={right};{left}")
    return "\r\n".join([*records, *lines, ""]).encode()


def answer(data, **options):
    return design(read(data), Options(**options))


def exchange(data, **options):
    """The request, the LMS and the SDF."""
    made = answer(data, **options)
    lms = Document.of("LMS", "1", [Record.of("STATUS", made.status, made.description), *made.records])
    return data, compose(lms), compose(Document.of("SDF", "1", made.surfaces()))


def told(made, label):
    """An answer's record as numbers, with None for an empty field."""
    (record,) = (record for record in made.records if record.label == label)
    return tuple(float(text) if text else None for text in record.fields)


def said(made, eye="R"):
    """The code and label of each remark."""
    return [(int(remark.code), remark.label) for remark in made.remarks if remark.eye == eye]
