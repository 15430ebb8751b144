"""The lens job of `fbc demo`, and a design system that gets it wrong."""

import math
from dataclasses import replace

from fbc.oma.exchange.engines import Builtin, Request, Result
from fbc.oma.files import SIDES
from fbc.text import EOL

_RECORDS = """
    DO=B SPH=-2.50;-3.25 CYL=-0.75;-1.25 AX=15;160 PRVM=0;1.50 PRVA=0;90 LIND=1.600;1.600 TIND=1.530;1.530
    FRNT=3.50;3.50 DIA=70;70 BCTHK=10;10 MINCTR=1.6;1.6 MINEDG=1.2;1.2 DBL=17 IPD=31.5;32 OCHT=21;21
"""


def lens_job(number: str, lens_name: str) -> bytes:
    """An Rx, and the trace of a frame whose shape is a rounded rectangle of 52 by 38 mm."""
    angles = [math.radians(degrees) for degrees in range(360)]
    radii = [round((abs(math.cos(a) / 2600) ** 3 + abs(math.sin(a) / 1900) ** 3) ** (-1 / 3)) for a in angles]
    rows = ["R=" + ";".join(map(str, radii[start : start + 10])) for start in range(0, len(radii), 10)]
    head = ["REQ=FIL", f"JOB={number}", f"LNAM={lens_name};{lens_name}"]
    return EOL.join([*head, *_RECORDS.split(), "TRCFMT=1;360;E;R;F", *rows, ""]).encode()


class FaultyEngine(Builtin):
    """Gives the right answer, with the surface of a lens that has a quarter of a dioptre more."""

    def calculate(self, request: Request) -> Result:
        order = request.document
        other = order.set("SPH", *(order.require("SPH", side) + 0.25 for side in SIDES))
        right, wrong = super().calculate(request), super().calculate(replace(request, document=other))
        return Result(right.answer, wrong.files)
