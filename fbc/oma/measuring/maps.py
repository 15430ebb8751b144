"""Draws a surface's mean power and cylinder, with the shape and the reference points on them."""

import functools
import math
from collections.abc import Iterator

import numpy as np

from fbc.oma.files import SIDES, Document, Surface
from fbc.oma.files.height_map import Panel
from fbc.oma.files.matrices import Matrix
from fbc.oma.files.plot import surface_svg
from fbc.oma.files.radial import Floats
from fbc.oma.files.svg import INK, element, text
from fbc.oma.measuring import thickness
from fbc.oma.measuring.blank import read_blank
from fbc.oma.measuring.heights import Heights, inside
from fbc.oma.measuring.job import EyeJob, Unmeasurable
from fbc.oma.measuring.layout import Layout, read_layout
from fbc.oma.measuring.lens import Front, Lens
from fbc.oma.measuring.options import Options

_POINTS = 81
_LEAST_SPAN = 0.7
"""Dioptres. An even lens then has one colour, and not a pattern of its rounding errors."""
_TOOL_INDEX = 1.53
_WHITE = "#ffffff"


def maps_svg(surfaces: Document, order: Document, answer: Document, options: Options) -> str:
    """The power maps of each back surface, and then the heights. Order and answer may be empty."""
    backs = [back for side in SIDES if (back := surfaces.surface(side))]
    with np.errstate(all="ignore"):
        pairs = [list(_panels(EyeJob(order, answer, back.side), back, options)) for back in backs]
    return surface_svg(surfaces, [panel for row in zip(*pairs, strict=True) for panel in row])


def _panels(job: EyeJob, surface: Surface, options: Options) -> Iterator[Panel]:
    heights, layout = Heights.of(surface, options.conventions), read_layout(job)
    try:
        front, index = read_blank(job, options.curve_units)
        bare = Lens(front, heights, index)
        lens = thickness.as_stated(job, bare, layout) or thickness.as_usual(job, bare, layout)
        caption = "The lens, seen from the front"
    except Unmeasurable:
        lens = Lens(Front(0.0), heights, _TOOL_INDEX)
        caption = f"The back alone, at index {_TOOL_INDEX}, seen from the front"
    across, up = (np.linspace(-size / 2, size / 2, _POINTS) for size in (heights.width, heights.height))
    points = np.array(np.meshgrid(across, up))
    # A row at a time, since each point needs a window of the matrix.
    rows = np.array([lens.surface_powers(points[0, row], points[1, row]) for row in range(_POINTS)])
    in_shape = inside(layout.shape, points.reshape(2, -1)).reshape(_POINTS, _POINTS) | bool(
        layout.unknown_shape
    )
    eye = "Right" if job.eye == "R" else "Left"
    for name, values in (("mean power", rows[:, 0]), ("cylinder", rows[:, 1])):
        values = np.where(np.abs(values) < 1000, values, np.nan)
        matrix = Matrix(job.eye, values, heights.width, heights.height)
        overlay = functools.partial(_overlay, layout)
        yield Panel(matrix, f"{eye}, {name}", "D", caption, "front", _limits(values[in_shape], name), overlay)


def _limits(values: Floats, name: str) -> tuple[float, float]:
    """What most of the shape holds. Its rim, and what is cut away, may be far steeper."""
    known = values[np.isfinite(values)]
    low, high = np.percentile(known, (5, 95)).tolist() if len(known) else (0.0, 0.0)
    margin = max(_LEAST_SPAN - (high - low), 0) / 2
    floor = 0.0 if name == "cylinder" else -math.inf
    return max(low - margin, floor), high + margin


def _overlay(layout: Layout, scale: float) -> str:
    """In white on black, so that it shows on every colour."""
    paths = []
    if not layout.unknown_shape:
        corners = "L".join(f"{x * scale:.1f} {-y * scale:.1f}" for x, y in layout.shape.T.tolist())
        paths.append(f"M{corners}z")
    marks = {"prism": layout.prp}
    if layout.distance and layout.distance != layout.prp:
        marks["distance"] = layout.distance
    if layout.near:
        marks["near"] = layout.near
    names = []
    for name, (x, y) in marks.items():
        paths.append(f"M{x * scale - 4:.1f} {-y * scale:.1f}a4 4 0 1 0 8 0a4 4 0 1 0 -8 0")
        halo: dict[str, str | float] = {"stroke": INK, "stroke_width": 2.5, "paint_order": "stroke"}
        names.append(text(name, x * scale + 8, 4 - y * scale, fill=_WHITE, font_size=11, **halo))
    lines = [
        element("path", d="".join(paths), fill="none", stroke=colour, stroke_width=width)
        for colour, width in ((INK, 3), (_WHITE, 1.4))
    ]
    return "".join([*lines, *names])
