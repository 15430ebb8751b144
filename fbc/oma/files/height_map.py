"""Surfaces, power maps and weights, drawn in bands of colour."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fbc.oma.files.matrices import Matrix, PowerMap, Surface
from fbc.oma.files.radial import Floats
from fbc.oma.files.svg import FAINT, WIDTH, element, picture, text

_SIZE, _PANEL_HEIGHT, _CELLS, _BANDS = 320, 400, 160, 14
_MOST_PANELS = 12
# From dark blue to yellow with steadily rising lightness, so that it also reads in grey.
_RAMP = ((40, 30, 100), (45, 100, 145), (40, 160, 135), (140, 205, 85), (250, 232, 80))


@dataclass(frozen=True, slots=True)
class Panel:
    """One matrix as it is to be drawn."""

    matrix: Matrix
    heading: str
    unit: str
    caption: str
    seen_from: str = ""
    """`front` or `back`, where that is known."""
    limits: tuple[float, float] | None = None
    """The values that the colours span, if not all of the matrix's."""
    overlay: Callable[[float], str] | None = None
    """Gives what is drawn on top, round the matrix's centre, for so many pixels to a millimetre."""


def panel_of(matrix: Matrix) -> Panel:
    rows, columns = matrix.values.shape
    caption = f"{matrix.width:g} x {matrix.height:g} mm, {columns} x {rows} points"
    seen_from = {"B": "back", "F": "front"}[matrix.face] if isinstance(matrix, Surface) else ""
    return Panel(matrix, *_named(matrix), caption, seen_from)


def height_map(title: str, given: Sequence[Panel]) -> str:
    shown = given[:_MOST_PANELS]
    if len(shown) < len(given):
        title += f" (the first {len(shown)} of {len(given)})"
    panels = [
        element(
            "g",
            "\n".join(_drawn(panel)),
            transform=f"translate({30 + at % 2 * WIDTH // 2} {80 + at // 2 * _PANEL_HEIGHT})",
        )
        for at, panel in enumerate(shown)
    ]
    return picture(title, 50 + _PANEL_HEIGHT * math.ceil(len(shown) / 2), panels)


def _drawn(panel: Panel) -> Iterator[str]:
    matrix = panel.matrix
    scale = _SIZE / max(matrix.width, matrix.height)
    width, height = matrix.width * scale, matrix.height * scale
    yield text(panel.heading, 0, -12, font_weight="bold")
    yield element("rect", width=width, height=height, fill="#e5e7eb")
    if not np.isnan(matrix.values).all():
        edges = _edges(*(panel.limits or (float(np.nanmin(matrix.values)), float(np.nanmax(matrix.values)))))
        bands = "".join(_bands(_sampled(matrix.values), edges))
        stretch = f"scale({width / _CELLS:.4f} {height / _CELLS:.4f})"
        yield element("g", bands, transform=stretch, shape_rendering="crispEdges")
        yield from _key(edges, panel.unit)
    if panel.overlay:
        yield element("g", panel.overlay(scale), transform=f"translate({width / 2:.1f} {height / 2:.1f})")
    else:
        cross = f"M{width / 2 - 6:.1f} {height / 2:.1f}h12m-6 -6v12"
        yield element("path", d=cross, stroke="#ffffff", stroke_width=1.5)
    if panel.seen_from:
        # Seen from the back, a right lens has its nose to the left (5.9.4.2).
        nose_left = (panel.seen_from == "back") == (matrix.side == "R")
        left, right = ("nasal", "temporal") if nose_left else ("temporal", "nasal")
        yield text(left, 0, height + 16, fill=FAINT)
        yield text(right, width, height + 16, fill=FAINT, text_anchor="end")
    yield text(panel.caption, 0, height + 36, fill=FAINT)


def _named(matrix: Matrix) -> tuple[str, str]:
    eye = "Right" if matrix.side == "R" else "Left"
    if isinstance(matrix, Surface):
        face = "back" if matrix.face == "B" else "front"
        step = "" if matrix.pass_number is None else f", pass {matrix.pass_number}"
        return f"{eye} {face} surface{step}, seen from the {face}", "mm"
    if isinstance(matrix, PowerMap):
        origin = {"M": "measured", "T": "theoretical", "E": "error of"}[matrix.origin]
        quantity = {"D": "mean power", "C": "cylinder", "A": "axis"}[matrix.quantity]
        return f"{eye}, {origin} {quantity}", "deg" if matrix.quantity == "A" else "D"
    return f"{eye}, weights", ""


def _edges(low: float, high: float) -> Floats:
    """Round values that enclose the range in about _BANDS steps."""
    rough = max(high - low, 1e-3, abs(high) * 1e-6) / _BANDS
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 2.5, 5, 10, 20) if power * factor >= rough)
    first = math.floor(low / step)
    return np.arange(first, max(math.ceil(high / step), first + 1) + 1, dtype=np.float64) * step


def _sampled(values: Floats) -> Floats:
    """At the centres of _CELLS x _CELLS cells, with the top row first."""
    for _ in "xy":
        places = (np.arange(_CELLS) + 0.5) / _CELLS * (len(values) - 1)
        below = places.astype(int)
        share = (places - below)[:, None]
        values = (values[below] * (1 - share) + values[below + 1] * share).T
    return values[::-1]


def _colour(band: int, count: int) -> str:
    share, stops = band / max(count - 1, 1), np.linspace(0, 1, len(_RAMP))
    return "#" + "".join(
        f"{round(float(np.interp(share, stops, part))):02x}" for part in zip(*_RAMP, strict=True)
    )


def _bands(cells: Floats, edges: Floats) -> Iterator[str]:
    levels = np.where(np.isnan(cells), -1, np.digitize(cells, edges[1:-1]))
    strips: dict[int, list[str]] = {}
    for y, row in enumerate(levels.tolist()):
        x = 0
        for level, run in itertools.groupby(row):
            length = len(list(run))
            strips.setdefault(level, []).append(f"M{x} {y}h{length}v1H{x}z")
            x += length
    for level in sorted(strips.keys() - {-1}):
        yield element("path", d="".join(strips[level]), fill=_colour(level, len(edges) - 1))


def _key(edges: Floats, unit: str) -> Iterator[str]:
    count = len(edges) - 1
    step = _SIZE / count
    for band in range(count):
        top = _SIZE - step * (band + 1)
        yield element("rect", x=_SIZE + 12, y=top, width=14, height=step, fill=_colour(band, count))
    for band, edge in enumerate(edges):
        words = f"{edge + 0.0:g} {unit}" if band == count else f"{edge + 0.0:g}"
        yield text(words, _SIZE + 31, _SIZE - step * band + 4, font_size=11)
