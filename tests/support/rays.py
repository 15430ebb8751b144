"""Measures a designed lens by tracing rays, with nothing from fbc: not its reader, not its formulas.

It works in the matrix's own axes, seen from the back: x to the right, y up, z towards the eye. Light travels
along +z, through the front sphere and then through the heights in the SDF's text.
"""

import math
import re
from dataclasses import dataclass

import numpy as np

EYES = "RL"
PENCIL = 0.05  # The distance of the measuring rays from the chief ray, in mm.


class Text:
    """The records of a file, by label; the last of a label wins."""

    def __init__(self, data):
        lines = re.split(r"[\r\n]+", data.decode("latin-1"))
        self.lines = [(line.partition("=")[0].strip(), line.partition("=")[2].split(";")) for line in lines]
        self.fields = dict(self.lines)

    def number(self, label, eye, default=None):
        fields = self.fields.get(label, [""])
        text = fields[min(EYES.index(eye), len(fields) - 1)].strip()
        return default if text in ("", "?") else float(text)

    def dataset(self, header, eye, eye_field, labels):
        """The header's fields, and the rows that follow it by label."""
        for start, (label, fields) in enumerate(self.lines):
            if label == header and fields[eye_field : eye_field + 1] == [eye]:
                rows = {name: [] for name in labels}
                for name, values in self.lines[start + 1 :]:
                    if name not in rows:
                        break
                    rows[name].append([float(value) for value in values])
                return fields, rows
        return None, None


class Back:
    """A surface matrix, read between its points by Lagrange polynomials through 6 x 6 of them."""

    def __init__(self, sdf, eye):
        header, rows = Text(sdf).dataset("SURFMT", eye, 1, ("ZZ", "DZX", "DZY", "DZXY"))
        assert header, f"no surface for eye {eye}"
        assert (header[0], header[2], header[7]) == ("1", "B", "1")
        self.count, self.size = int(header[3]), float(header[5])
        assert (int(header[4]), float(header[6])) == (self.count, self.size), "the matrix is not square"
        self.step = self.size / (self.count - 1)
        self.z = np.array(rows["ZZ"])
        self.dzx, self.dzy, self.dzxy = (np.concatenate(rows[name]) for name in ("DZX", "DZY", "DZXY"))
        assert self.z.shape == (self.count, self.count)
        assert np.isfinite(self.z).all()

    def _weights(self, position):
        position = (np.atleast_1d(position) + self.size / 2) / self.step
        assert ((position >= 0) & (position <= self.count - 1)).all(), "the lens leaves the matrix"
        nodes = np.clip(np.floor(position).astype(int) - 2, 0, self.count - 6)[:, None] + np.arange(6)
        weights = np.ones(nodes.shape)
        for i in range(6):
            for j in set(range(6)) - {i}:
                weights[:, i] *= (position - nodes[:, j]) / (i - j)
        return nodes, weights

    def height(self, x, y):
        (columns, across), (rows, up) = self._weights(x), self._weights(y)
        return np.einsum("pi,pj,pij->p", up, across, self.z[rows[:, :, None], columns[:, None, :]])

    def patch(self, x, y):
        """Height and slopes near a point, from a quartic fitted over 6 mm, which evens out the last digit."""
        line = np.linspace(-self.size / 2, self.size / 2, self.count)
        radius = max(3.0, 2.5 * self.step)
        columns, rows = np.abs(line - x) <= radius, np.abs(line - y) <= radius
        u, v = np.meshgrid(line[columns] - x, line[rows] - y)
        poly = np.polynomial.polynomial
        terms = poly.polyvander2d(u.ravel(), v.ravel(), (4, 4))
        fit = np.linalg.lstsq(terms, self.z[np.ix_(rows, columns)].ravel(), rcond=None)[0].reshape(5, 5)
        parts = fit, poly.polyder(fit, axis=0), poly.polyder(fit, axis=1)
        return lambda a, b: [poly.polyval2d(a - x, b - y, part) for part in parts]


@dataclass
class Measured:
    sphere: float
    cylinder: float
    """Never positive."""
    axis: float
    prism: float
    base: float
    centre: float
    thinnest: float
    thickest: float


def _unit(vector):
    return vector / np.linalg.norm(vector)


def _snell(direction, normal, ratio):
    cos = direction @ normal
    return ratio * direction + (math.sqrt(1 - ratio**2 * (1 - cos**2)) - ratio * cos) * normal


def _carry(start, end):
    """The least rotation from one direction to another (Rodrigues)."""
    x, y, z = np.cross(start, end)
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return np.eye(3) + cross + cross @ cross / (1 + start @ end)


class Lens:
    """One eye's lens, as a generator would cut it from the request's blank."""

    def __init__(self, request, lms, sdf, eye, front_radius=None):
        self.request, self.lms, self.eye = Text(request), Text(lms), eye
        self.back = Back(sdf, eye)
        self.nasal = -1 if eye == "R" else 1
        self.index = self.asked("LIND")
        if front_radius is None:
            front_radius = self.asked("FRNTR")
        if front_radius is None:
            front_radius = 1000 * (self.asked("TIND", 1.53) - 1) / self.asked("FRNT")
        self.curvature = 1 / front_radius if front_radius else 0.0
        self.prp = np.array([self.nasal * self.told("SMOCIN", 0), self.told("SMOCUP", 0)])

    def asked(self, label, default=None):
        return self.request.number(label, self.eye, default)

    def told(self, label, default=None):
        return self.lms.number(label, self.eye, default)

    def front(self, x, y):
        if not self.curvature:
            return 0.0 * x
        return 1 / self.curvature - np.sqrt(self.curvature**-2 - x**2 - y**2)

    def thickness(self, x, y):
        """At points measured from the prism reference point, in the matrix's axes."""
        x, y = x + self.prp[0], y + self.prp[1]
        return self.told("GTHK") + self.back.height(x, y) - self.front(x, y)

    def _front_normal(self, point):
        return _unit(np.array([0, 0, 1]) - self.curvature * point)

    def _trace(self, point, direction, patch):
        for _ in range(12):
            point = point + direction * (self.front(*point[:2]) - point[2])
        direction = _snell(direction, self._front_normal(point), 1 / self.index)
        for _ in range(12):
            height, by_x, by_y = patch(*point[:2])
            normal = _unit(np.array([-by_x, -by_y, 1]))
            point = point + direction * (self.told("GTHK") + height - point[2]) * normal[2] / (
                direction @ normal
            )
        return point, _snell(direction, normal, self.index)

    def focus(self, at=None, on_back=False):
        """The power matrix (D), the deviation (prism dioptres) and the ray's length, from five rays.

        The chief ray enters `at` a point of the front, or at the prism reference point. It meets the front
        at a right angle, or with `on_back` the back.
        """
        at = self.prp if at is None else at
        entry = np.array([*at, self.front(*at)])
        normal = self._front_normal(entry)
        vertex, chief = self._trace(entry, normal, self.back.patch(*at))
        patch = self.back.patch(*vertex[:2])
        for _ in range(8 if on_back else 0):
            _, by_x, by_y = patch(*vertex[:2])
            normal = _snell(_unit(np.array([-by_x, -by_y, 1])), self._front_normal(entry), self.index)
            vertex, chief = self._trace(entry, normal, patch)
        axes = _carry(np.array([0.0, 0, 1]), normal)
        vertex, chief = self._trace(entry, normal, patch)
        across = (_carry(normal, chief) @ axes)[:, :2]
        offsets, slopes = np.zeros((2, 2)), np.zeros((2, 2))
        for column in (0, 1):
            for sign in (1, -1):
                point, direction = self._trace(entry + sign * PENCIL * axes[:, column], normal, patch)
                point = point + direction * ((vertex - point) @ chief) / (direction @ chief)
                offsets[:, column] += sign * (point - vertex) @ across
                slopes[:, column] += sign * direction @ across / (direction @ chief)
        power = -1000 * slopes @ np.linalg.inv(offsets)
        deviation = 100 * chief @ axes[:, :2] / (chief @ normal)
        return (power + power.T) / 2, deviation, float(np.linalg.norm(vertex - entry))

    def _frame_shape(self):
        """About the box centre, seen from the front; None for an uncut lens."""
        for side in (self.eye, EYES.replace(self.eye, "")):
            header, rows = self.request.dataset("TRCFMT", side, 3, ("R", "A"))
            if header:
                radii = np.concatenate(rows["R"]) / 100
                even = np.arange(len(radii)) * 2 * np.pi / len(radii)
                angles = np.radians(np.concatenate(rows["A"]) / 100) if rows["A"] else even
                x, y = radii * np.cos(angles) * (1 if side == self.eye else -1), radii * np.sin(angles)
                return x - (x.max() + x.min()) / 2, y - (y.max() + y.min()) / 2
        if not self.asked("HBOX"):
            return None
        angles = np.radians(np.arange(0.05, 360, 0.1))
        sides = self.asked("HBOX") / np.abs(np.cos(angles)), self.asked("VBOX") / np.abs(np.sin(angles))
        radii = np.minimum(np.minimum(*sides), self.asked("FED", np.inf)) / 2
        return radii * np.cos(angles), radii * np.sin(angles)

    def edge(self):
        """The finished edge, measured from the prism reference point, in the matrix's axes."""
        shape = self._frame_shape()
        if shape is None:
            angles, radius = np.radians(np.arange(360)), (self.asked("CRIB") or self.asked("DIA")) / 2
            shape = radius * np.cos(angles), radius * np.sin(angles)
            inward, up = self.asked("BCOCIN", 0), self.asked("BCOCUP", 0)
        else:
            inward, up = self.asked("FCOCIN"), self.asked("FCOCUP")
            if inward is None:
                pd = self.asked("IPD")
                inward = (np.ptp(shape[0]) + self.asked("DBL")) / 2 - pd if pd else 0
            if up is None:
                height = self.asked("OCHT") or self.asked("SEGHT")
                up = height - np.ptp(shape[1]) / 2 if height else 0
        return -shape[0] - self.nasal * inward, shape[1] - up

    def measure(self, at=None, on_back=False):
        power, deviation, centre = self.focus(at, on_back)
        (weak, strong), directions = np.linalg.eigh(power)
        edge = self.thickness(*self.edge())
        # Axis and base are stated as seen from the front, where x runs the other way.
        axis = math.degrees(math.atan2(directions[1, 1], -directions[0, 1])) % 180
        base = math.degrees(math.atan2(deviation[1], -deviation[0])) % 360
        return Measured(
            strong, weak - strong, axis, math.hypot(*deviation), base, centre, edge.min(), edge.max()
        )


def _check_rx(lens, found):
    sphere, cylinder, axis, prism, base = (
        lens.asked(label, 0) + lens.asked("ADJ" + label, 0) for label in ("SPH", "CYL", "AX", "PRVM", "PRVA")
    )
    if cylinder > 0:
        sphere, cylinder, axis = sphere + cylinder, -cylinder, axis + 90
    assert abs(found.sphere - sphere) <= 0.02, f"sphere {sphere}: {found}"
    assert abs(found.sphere + found.cylinder - sphere - cylinder) <= 0.02, f"cross power: {found}"
    assert abs(found.cylinder - cylinder) <= 0.02, f"cylinder {cylinder}: {found}"
    if cylinder <= -0.5:
        assert abs((found.axis - axis + 90) % 180 - 90) <= 0.5, f"axis {axis}: {found}"
    miss = abs(found.prism * np.exp(1j * math.radians(found.base)) - prism * np.exp(1j * math.radians(base)))
    assert miss <= max(0.05, 0.02 * abs(prism)), f"prism {prism} base {base}: {found}"


def _check_thickness(lens, found):
    for label, value in (("CTHICK", found.centre), ("THNP", found.thinnest), ("THKP", found.thickest)):
        assert abs(lens.told(label) - value) <= 0.05, f"thickness {label} {lens.told(label)}: {found}"
    assert found.centre >= lens.asked("MINCTR", 0) - 0.01, f"thickness below MINCTR: {found}"
    assert found.thinnest >= lens.asked("MINEDG", 0) - 0.01, f"thickness below MINEDG: {found}"


def _check_matrix(lens):
    """5.9.4.3 to 5.9.4.5."""
    back = lens.back
    z, last = back.z, back.count - 1
    crib = lens.asked("CRIB", 0)
    covered = crib if crib > 0 else lens.asked("DIA") + crib
    assert back.size >= covered + max(2, 4 * back.step) - 1e-6, "the matrix is too small"
    assert back.count % 2 == 1
    assert z[last // 2, last // 2] == 0

    def outward(rows):
        return (3 * rows[0] - 4 * rows[1] + rows[2]) / (2 * back.step)

    for stated, rows in ((back.dzy, z), (back.dzx, z.T)):
        found = np.concatenate([-outward(rows), outward(rows[::-1])])
        assert (np.abs(stated - found) <= 0.05 * back.step * (0.1 + stated**2)).all(), "slopes do not fit"
    assert len(back.dzxy) == 4


def check(request, lms, sdf, front_radius=None):
    """Asserts that an answer and its surface fill the request; gives what was measured, by eye.

    All three are the files' bytes. `front_radius` is for a request whose FRNT is not in TIND dioptres.
    """
    assert Text(lms).fields["STATUS"][0] == "0", lms
    eyes = Text(request).fields.get("DO", ["B"])[0].replace("B", EYES)
    measured = {}
    for eye in eyes:
        lens = Lens(request, lms, sdf, eye, front_radius)
        measured[eye] = lens.measure()
        _check_rx(lens, measured[eye])
        _check_thickness(lens, measured[eye])
        _check_matrix(lens)
    return measured
