"""A job as an SVG picture: its shapes, or its surfaces. Of the job's text, only JOB appears in it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fbc.errors import InputError
from fbc.oma.files.document import Document
from fbc.oma.files.drilling import Drill, drills_for, side_drills
from fbc.oma.files.height_map import Panel, height_map, panel_of
from fbc.oma.files.matrices import Matrix
from fbc.oma.files.radial import Floats
from fbc.oma.files.records import SIDES, Side
from fbc.oma.files.reference_points import Point, reference_points
from fbc.oma.files.svg import FAINT, INK, WIDTH, element, picture, text

_EDGE, _GLASS, _HOLE = "#1d4e89", "#e8f1fb", "#b42318"
_MARGIN, _TOP, _MOST_SCALE = 40, 62, 8.0
_USUAL_BRIDGE, _USUAL_HOLE = 18.0, 1.4
_RING = "m-{0} 0a{0} {0} 0 1 0 {1} 0a{0} {0} 0 1 0 -{1} 0"
# Points often coincide, so each has a sign of its own shape and size.
_SIGNS = {
    "FC": ("box centre", FAINT, "m-5 0h10m-5 -5v10"),
    "OC": ("prism point", "#c2410c", _RING.format(4, 8)),
    "SG": ("layout point", "#15803d", "m-10 0h20m-10 -10v20"),
    "ER": ("engraving point", "#7e22ce", "m-8 0l8 -8l8 8l-8 8z"),
    "DR": ("distance point", "#0e7490", _RING.format(10, 20)),
    "NR": ("near point", "#be185d", _RING.format(7, 14)),
    "BC": ("blank centre", INK, "m-4 -4l8 8m0 -8l-8 8"),
    "FB": ("finish block", "#a16207", "m-6 -6h12v12h-12z"),
    "SB": ("surface block", "#475569", "m-8 5l8 -14l8 14z"),
}


@dataclass(frozen=True)
class _Lens:
    side: Side
    x: Floats
    y: Floats
    """The outline, from its box centre."""
    caption: str
    traced: bool

    @property
    def width(self) -> float:
        return max(float(np.ptp(self.x)), 1.0)

    @property
    def height(self) -> float:
        return max(float(np.ptp(self.y)), 1.0)


def plot(document: Document) -> str:
    """The matrices if it has any, else the shapes."""
    return surface_svg(document) if _matrices(document) else shape_svg(document)


def surface_svg(document: Document, first: Sequence[Panel] = ()) -> str:
    """Its matrices, after the panels that are given."""
    if not (matrices := _matrices(document)):
        raise InputError("it holds no surface, power map or weights to draw", file=document.file)
    return height_map(_title(document), [*first, *map(panel_of, matrices)])


def shape_svg(document: Document) -> str:
    """Both lenses as worn and seen from the front, so the right one is on the left."""
    lenses = [lens for side in SIDES if (lens := _lens(document, side))]
    if not lenses:
        raise InputError("it holds no trace, box, blank diameter or surface to draw", file=document.file)
    bridge = document.number("DBL")
    gap = bridge if bridge is not None and 0 <= bridge < 100 else _USUAL_BRIDGE
    span = sum(lens.width for lens in lenses) + gap * (len(lenses) - 1)
    tallest = max(lens.height for lens in lenses)
    scale = min((WIDTH - 2 * _MARGIN) / span, _MOST_SCALE, WIDTH / 2 / tallest)
    left, middle, bottom = (WIDTH - span * scale) / 2, _TOP + tallest * scale / 2, _TOP + tallest * scale
    parts = [text("seen from the front", WIDTH - 20, 30, fill=FAINT, text_anchor="end")]
    signs: dict[str, Point] = {}
    for lens in lenses:
        centre = left + lens.width * scale / 2
        points = reference_points(document, lens.side, lens.width, lens.height)
        drawn = [*_outline(lens, scale), *_holes(document, lens, scale)]
        drawn += [_sign(name, x * scale, -y * scale) for name, (x, y) in points.items()]
        parts.append(element("g", "\n".join(drawn), transform=f"translate({centre:.2f} {middle:.2f})"))
        parts += _captions(document, lens, centre, bottom + 26)
        signs |= points
        left += (lens.width + gap) * scale
    if len(lenses) == 2 and gap == bridge:
        nose = (WIDTH - span * scale) / 2 + (lenses[0].width + gap / 2) * scale
        parts.append(text(f"DBL {gap:g}", nose, _TOP - 8, fill=FAINT, text_anchor="middle"))
    names = [name for name in _SIGNS if name in signs]
    parts += _legend(names, bottom + 102)
    return picture(_title(document), bottom + 122 + 28 * ((len(names) - 1) // 5), parts)


def _title(document: Document) -> str:
    return f"Job {document.job}" if document.job else "Frame" if document.kind == "FRM" else "No job number"


def _matrices(document: Document) -> list[Matrix]:
    return [*document.surfaces, *document.power_maps, *document.weights]


def _lens(document: Document, side: Side) -> _Lens | None:
    if trace := document.trace(side):
        (x, y), box = trace.points(), trace.box()
        mirrored = "" if any(each.side == side for each in document.traces) else ", mirrored"
        sizes = f"circumference {trace.circumference():.2f}, ED {trace.effective_diameter()[0]:.2f}"
        caption = f"{box.width:.2f} x {box.height:.2f} mm, {sizes}{mirrored}"
        return _Lens(side, x - box.centre[0], y - box.centre[1], caption, True)
    width, height, blank = (document.number(label, side) or 0 for label in ("HBOX", "VBOX", "DIA"))
    if 0 < width < 1000 and 0 < height < 1000:
        x, y = np.array([-1, 1, 1, -1]) * width / 2, np.array([-1, -1, 1, 1]) * height / 2
        return _Lens(side, x, y, f"no trace: the box, {width:g} x {height:g} mm", False)
    if 0 < blank < 1000:
        turn = np.radians(np.arange(0, 360, 3))
        return _Lens(
            side,
            blank / 2 * np.cos(turn),
            blank / 2 * np.sin(turn),
            f"no trace: the blank, {blank:g} mm",
            False,
        )
    return None


def _outline(lens: _Lens, scale: float) -> Iterator[str]:
    width, height = lens.width * scale, lens.height * scale
    if lens.traced:
        size = {"x": -width / 2, "y": -height / 2, "width": width, "height": height}
        yield element("rect", "", fill="none", stroke="#cbd5e1", stroke_dasharray="4 4", **size)
    points = " ".join(f"{x * scale:.1f},{-y * scale:.1f}" for x, y in zip(lens.x, lens.y, strict=True))
    dashes = "none" if lens.traced else "8 5"
    yield element(
        "polygon", points=points, fill=_GLASS, stroke=_EDGE, stroke_width=2, stroke_dasharray=dashes
    )


def _holes(document: Document, lens: _Lens, scale: float) -> Iterator[str]:
    for drill in drills_for(document, lens.side):
        yield _hole(drill, scale)
    for hole in side_drills(document):
        if hole.side in (lens.side, "B"):
            angle = 180 - hole.angle if hole.side != lens.side and lens.side == "L" else hole.angle
            directions = np.degrees(np.arctan2(lens.y, lens.x))
            edge = float(np.interp(angle, directions, np.hypot(lens.x, lens.y), period=360))
            yield element(
                "path",
                d=f"M{edge * scale:.1f} 0h{-hole.depth * scale:.1f}",
                transform=f"rotate({-angle:.2f})",
                stroke=_HOLE,
                stroke_width=(hole.diameter or _USUAL_HOLE) * scale,
            )


def _hole(drill: Drill, scale: float) -> str:
    """The tool's path, stroked as wide as the tool."""
    (x, y), (end_x, end_y) = ((x * scale, -y * scale) for x, y in ((drill.x, drill.y), drill.end))
    way = f"H{end_x:.1f}V{end_y:.1f}H{x:.1f}z" if drill.rectangle else f"L{end_x:.1f} {end_y:.1f}"
    width = (drill.diameter or (0 if drill.rectangle else _USUAL_HOLE)) * scale
    ends = {"stroke_linecap": "round", "stroke_linejoin": "round"}
    return element(
        "path", "", d=f"M{x:.1f} {y:.1f}{way}", fill=_HOLE, stroke=_HOLE, stroke_width=width, **ends
    )


def _sign(name: str, x: float, y: float) -> str:
    _, colour, shape = _SIGNS[name]
    return element("path", d=f"M{x:.1f} {y:.1f}{shape}", fill="none", stroke=colour, stroke_width=1.6)


def _captions(document: Document, lens: _Lens, x: float, y: float) -> Iterator[str]:
    eye = "Right" if lens.side == "R" else "Left"
    heading = eye if lens.side in document.sides else f"{eye} (not ordered)"
    yield text(heading, x, y, font_weight="bold", text_anchor="middle")
    yield text(lens.caption, x, y + 19, fill=FAINT, text_anchor="middle", font_size=12)
    labels = ("SPH", "CYL", "AX", "ADD", "PRVM", "PRVA")
    sphere, cylinder, axis, addition, prism, base = (document.number(label, lens.side) for label in labels)
    words = [
        "" if sphere is None else f"sph {sphere:+.2f}",
        f"cyl {cylinder:+.2f} x {'?' if axis is None else f'{axis:g}'}" if cylinder else "",
        f"add {addition:.2f}" if addition else "",
        f"prism {prism:.2f} base {'?' if base is None else f'{base:g}'}" if prism else "",
    ]
    if any(words):
        yield text(", ".join(filter(None, words)), x, y + 38, text_anchor="middle")


def _legend(names: list[str], top: float) -> Iterator[str]:
    for at, name in enumerate(names):
        x, y = _MARGIN + 10 + at % 5 * 168, top + at // 5 * 28
        yield _sign(name, x, y - 4)
        yield text(f"{_SIGNS[name][0]} ({name})", x + 17, y, fill=FAINT, font_size=12)
