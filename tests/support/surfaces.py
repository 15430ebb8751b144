"""A vendor's lenses, made from formulas that are not fbc's, and ordered as the ray trace measures them.

The back is a biconic with a tilt. A progressive has a corridor of rising power on top of that. What such a
lens really does is found by `rays`, and that becomes its Rx: so it is right by definition.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from tests.support import rays
from tests.support.lab import oma
from tests.support.lenses import lopsided, trace

DISTANCE, NEAR = (0.0, 8.0), (2.5, -13.0)  # Inward and up, from the prism reference point.


@dataclass(frozen=True)
class Design:
    """What the lens is aimed at, by thin lens formulas. Seen from the front, both eyes are alike."""

    sphere: float = -2.0
    cylinder: float = -1.0
    axis: float = 30.0
    addition: float = 0.0
    prism: float = 0.0
    base: float = 0.0
    index: float = 1.6
    front: float = 4.0
    decentred: tuple = (0.0, 0.0)
    step: float = 1.0
    decimals: int = 6
    on_back: bool = False
    """Its values are those of a focimeter that the back lies on."""

    def heights(self, eye, span=38):
        line = np.arange(-round(span / self.step), round(span / self.step) + 1) * self.step
        nasal = 1 if eye == "R" else -1
        x, y = np.meshgrid(-line - nasal * self.decentred[0], line - self.decentred[1])
        per_dioptre = 1 / (1000 * (self.index - 1))
        along = self.front / 530 - self.sphere * per_dioptre
        across = along - self.cylinder * per_dioptre
        cos, sin = math.cos(math.radians(self.axis)), math.sin(math.radians(self.axis))
        u, v = x * cos + y * sin, y * cos - x * sin
        z = (along * u**2 + across * v**2) / (
            1 + np.sqrt(np.maximum(1 - (along * u) ** 2 - (across * v) ** 2, 0.1))
        )
        wedge = self.prism / 100 / (self.index - 1)
        z += wedge * (x * math.cos(math.radians(self.base)) + y * math.sin(math.radians(self.base)))
        z += self.front / 530 * (nasal * self.decentred[0] * x + self.decentred[1] * y)
        z -= self.addition * per_dioptre * _corridor(nasal * x, y)
        return z - z[len(line) // 2, len(line) // 2]


def _corridor(inward, up):
    """Its curvature rises from 0 to 1 on the way to the near point, the same in all directions there."""
    length = math.hypot(*NEAR)
    down, aside = (inward * NEAR[0] + up * NEAR[1]) / length, (inward * NEAR[1] - up * NEAR[0]) / length
    way = np.linspace(-80, 80, 32001)
    curvature = (1 + np.tanh((way - 5) / 4)) / 2
    slope = np.cumsum(curvature) * (way[1] - way[0])
    height = np.cumsum(slope) * (way[1] - way[0])
    return np.interp(down, way, height) + np.interp(down, way, curvature) * 15**2 * (
        np.hypot(1, aside / 15) - 1
    )


def sdf(job, heights, size=76, decimals=6):
    """`heights` are by eye. NaN is written as unknown."""
    lines = []
    for eye, z in heights.items():
        rows, columns = z.shape
        lines.append(f"SURFMT=1;{eye};B;{columns};{rows};{size};{size};1")
        pattern = "ZZ=" + ";".join([f"%.{decimals}f"] * columns)
        lines += [(pattern % tuple(row)).replace("nan", "?") for row in z.tolist()]
        lines += ["DZY=" + ";".join(["?"] * 2 * columns), "DZX=" + ";".join(["?"] * 2 * rows), "DZXY=?;?;?;?"]
    return oma("SDF", job) + "".join(f"{line}\r\n" for line in lines).encode()


def _both(value):
    return f"{value};{value}"


@dataclass
class Made:
    """The records of the order and of the answer, and the matrices."""

    design: Design
    order: dict
    answer: dict
    heights: dict
    measured: dict = field(default_factory=dict)

    def request(self, job="1", kind="LDS", **changes):
        return oma(kind, job, **self.order | changes) + "".join(f"{row}\r\n" for row in _SHAPE).encode()

    def lms(self, job="1", **changes):
        return oma("LMS", job, **self.answer | changes)

    def sdf(self, job="1", change=lambda z: z, eyes="RL"):
        size = (len(self.heights["R"]) - 1) * self.design.step
        return sdf(job, {eye: change(self.heights[eye].copy()) for eye in eyes}, size, self.design.decimals)

    def shifted(self, label, by, records=None):
        """That record of the order, with so much added for each eye."""
        values = (records or self.order)[label].split(";")
        return ";".join(f"{float(value) + by:.3f}" for value in values)


_SHAPE = trace(lopsided(count=72))


def made(design=Design()):
    inward, up = design.decentred
    order = {"LIND": _both(design.index), "FRNT": _both(design.front), "DIA": "75;75"}
    order |= {"FCOCIN": "2;2", "FCOCUP": "1;1", "MINCTR": "1.5;1.5", "MINEDG": "1.5;1.5"}
    answer = {"STATUS": 0, "LDVEN": "ACME", "SMOCIN": _both(inward), "SMOCUP": _both(up), "GTHK": "2;2"}
    lens = Made(design, order, answer, {eye: design.heights(eye) for eye in "RL"})
    # The ray trace gets the surface finely and with all its digits, whatever the vendor's file keeps of it.
    exact = {eye: replace(design, step=0.5).heights(eye, span=34) for eye in "RL"}
    surface = sdf("1", exact, 68, 9).replace(b"?", b"0")
    found = {"GTHK": []}
    for eye in "RL":
        traced = rays.Lens(lens.request(), lens.lms(), surface, eye)
        lacking = max(1.5 - traced.thickness(*traced.edge()).min(), 1.5 - traced.thickness(0, 0)[0])
        traced.lms.fields["GTHK"] = [f"{2 + lacking:.2f}"]
        for label, text in _values(traced, design, lens.measured).items():
            found.setdefault(label, []).append(text)
    records = {label: ";".join(texts) for label, texts in found.items()}
    stated = {label: text for label, text in records.items() if label.startswith(("LD", "GTHK", "CTHICK"))}
    answer |= stated
    order |= {label: text for label, text in records.items() if label not in stated}
    if design.addition:
        order["LTYPE"] = _both("PR FF")
        answer |= {"ERDRIN": _both(DISTANCE[0]), "ERDRUP": _both(DISTANCE[1])}
        answer |= {"ERNRIN": _both(NEAR[0]), "ERNRUP": _both(NEAR[1])}
    return lens


def _values(traced, design, measured):
    def at(point):
        return traced.measure(traced.prp + np.array([traced.nasal * point[0], point[1]]), design.on_back)

    centre = far = measured[traced.eye] = at((0, 0))
    values = {"GTHK": traced.told("GTHK"), "CTHICK": centre.centre, "PRVM": centre.prism, "PRVA": centre.base}
    if design.addition:
        far, near = at(DISTANCE), at(NEAR)
        values["ADD"] = near.sphere + near.cylinder / 2 - far.sphere - far.cylinder / 2
        values |= {"LDNRSPH": near.sphere, "LDNRCYL": near.cylinder, "LDNRAX": near.axis}
    values |= {"SPH": far.sphere, "CYL": far.cylinder, "AX": far.axis}
    return {label: f"{value:.2f}" for label, value in values.items()}
