"""A conventional generator: it cuts a torus from the records that it gets, with nothing from fbc.

The lens that it makes is measured by the ray trace of `rays`.
"""

import math

import numpy as np

from tests.support.rays import Lens, Text

_STEP, _HALF = 0.5, 30
"""The cut is kept as a matrix of this step, this many points each way from the block's centre."""


def _wedge_angle(prism, index):
    """By Snell's law, found by halving. With a PIND of 0 the prism is in degrees already."""
    if index == 0:
        return math.radians(prism)
    low, high = 0.0, math.asin(1 / index)
    for _ in range(50):
        angle = (low + high) / 2
        if 100 * math.tan(math.asin(index * math.sin(angle)) - angle) < prism:
            low = angle
        else:
            high = angle
    return low


def _arc(curvature, offset):
    return curvature * offset**2 / (1 + np.sqrt(1 - (curvature * offset) ** 2))


def cut(packet, eye, prism_labels=("GPRV", "KPRV")):
    """The depth of the back behind its centre, as a function of x and y as seen from the front."""
    text = Text(packet)
    per_dioptre = -1 / 1000 / (text.number("TIND", eye, 1.53) - 1)
    base, cross = (per_dioptre * text.number(label, eye) for label in ("GBASEX", "GCROSX"))
    axis, tilt = math.radians(text.number("GAX", eye)), 0j
    for name in prism_labels:
        if prism := text.number(name + "M", eye, 0):
            angle = _wedge_angle(prism, text.number("PIND", eye))
            tilt += angle * np.exp(1j * math.radians(text.number(name + "A", eye)))
    cos, sin, towards = math.cos(abs(tilt)), math.sin(abs(tilt)), np.exp(1j * np.angle(tilt))

    def depth(x, y):
        place, z = (x + 1j * y) / towards, 0 * x
        for _ in range(40):
            on_tool = (place.real * cos + z * sin + 1j * place.imag) * towards * np.exp(-1j * axis)
            across = _arc(cross, on_tool.imag)
            height = across + _arc(base / (1 - base * across), on_tool.real)
            z = (height + place.real * sin) / cos
        return z

    return depth


def _as_matrix(depth, eye):
    line = np.arange(-_HALF, _HALF + 1) * _STEP
    x, y = np.meshgrid(-line, line)
    rows = ["ZZ=" + ";".join(f"{z:.7f}" for z in row) for row in depth(x, y)]
    size = 2 * _HALF * _STEP
    header = f"SURFMT=1;{eye};B;{len(line)};{len(line)};{size};{size};1"
    return "\r\n".join([header, *rows, "DZX=0", "DZY=0", "DZXY=0", ""]).encode()


def measure(order, packet, eye, *, by_vectors=False):
    """Sphere, cylinder, axis, prism (as a complex number) and thickness at the prism reference point.

    `by_vectors` cuts by DCS 5.3.11.2, round that point, and otherwise by 5.3.11.1, round the block's centre.
    """
    text = Text(packet)
    if by_vectors:
        depth, layout = cut(packet, eye, ("RPRV", "KPRV")), f"GTHK={text.number('OTHK', eye)}"
    else:
        inward, up = text.number("SBOCIN", eye, 0), text.number("SBOCUP", eye, 0)
        depth, layout = cut(packet, eye), f"GTHK={text.number('GTHK', eye)}\nSMOCIN={inward}\nSMOCUP={up}"
    power, deviation, thickness = Lens(order, layout.encode(), _as_matrix(depth, eye), eye).focus()
    (weak, strong), directions = np.linalg.eigh(power)
    axis = math.degrees(math.atan2(directions[1, 1], -directions[0, 1])) % 180
    return strong, weak - strong, axis, complex(-deviation[0], deviation[1]), thickness


def check(order, packet, eyes="RL"):
    """Asserts that both ways of DCS 5.3.11 give the lenses of the order. Both are the bytes of records."""
    asked = Text(order)
    for eye in eyes:
        sphere, cylinder, axis, prism, base = (
            asked.number(label, eye, 0) for label in ("SPH", "CYL", "AX", "PRVM", "PRVA")
        )
        if cylinder > 0:
            sphere, cylinder, axis = sphere + cylinder, -cylinder, axis + 90
        ways = [measure(order, packet, eye, by_vectors=way) for way in (False, True)]
        for found in ways:
            assert abs(found[0] - sphere) <= 0.06, f"sphere {sphere}: {found}"
            assert abs(found[1] - cylinder) <= 0.06, f"cylinder {cylinder}: {found}"
            assert cylinder > -0.5 or abs((found[2] - axis + 90) % 180 - 90) <= 1.5, f"axis {axis}: {found}"
            assert abs(found[3] - prism * np.exp(1j * math.radians(base))) <= 0.06, f"prism {prism}: {found}"
        assert abs(ways[0][4] - ways[1][4]) <= 0.03, f"GTHK and OTHK give two thicknesses: {ways}"
