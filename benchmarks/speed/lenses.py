"""Reading OMA files, and designing a pair of lenses."""

import itertools
import math
import os
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from benchmarks.speed.figures import Figure, Trial, expect, medians, timed
from benchmarks.speed.peers import Lab
from benchmarks.speed.processes import serving
from fbc.oma.files import Document, Surface, compose, read

_REQUEST = Path(__file__).parents[2] / "samples" / "oma" / "single-vision.lds"


def _file(lines: Sequence[str]) -> bytes:
    return "".join(f"{line}\r\n" for line in lines).encode()


def trace_file(points: int) -> bytes:
    lines = ["REQ=FIL", "JOB=BENCH"]
    for side in "RL":
        radii = [str(round(2300 + 400 * math.cos(4 * math.pi * n / points))) for n in range(points)]
        lines.append(f"TRCFMT=1;{points};E;{side};F")
        lines += ["R=" + ";".join(radii[at : at + 10]) for at in range(0, points, 10)]
    return _file(lines)


def surface_file(rows: int, columns: int) -> bytes:
    lines = ["REQ=SDF", "JOB=BENCH"]
    xs, ys = np.linspace(-35, 35, columns), np.linspace(-35, 35, rows)
    for side in "RL":
        lines.append(f"SURFMT=1;{side};B;{columns};{rows};70.00;70.00;0")
        lines += ["ZZ=" + ";".join(f"{x * x / 170 + y * y / 190:.6f}" for x in xs) for y in ys]
    return _file(lines)


def _split(data: bytes, lead: bytes, number: type[int] | type[float]) -> list[list[float]]:
    start = len(lead)
    return [list(map(number, line[start:].split(b";"))) for line in data.splitlines() if line[:start] == lead]


def _beside_split(title: str, rounds: int, ours: Callable[[], list], bare: Callable[[], list]) -> Figure:
    expect(np.array_equal(np.ravel(ours()), np.ravel(bare())), True, f"{title}: the same numbers")
    times = medians(rounds, lambda: timed(ours, time.process_time), lambda: timed(bare, time.process_time))
    return Figure(title, "ms", *times, most=2)


def reading(trial: Trial) -> Iterator[Figure]:
    trace, sdf = trace_file(1000), surface_file(141, 141)
    yield _beside_split(
        "Reading a 2 x 1,000 point trace",
        trial.size(1000, 1),
        lambda: [each.radii for each in read(trace).traces],
        lambda: _split(trace, b"R=", int),
    )
    yield _beside_split(
        "Reading a 2 x 141 x 141 SDF",
        trial.size(200, 1),
        lambda: [each.values for each in read(sdf).surfaces],
        lambda: _split(sdf, b"ZZ=", float),
    )


class Designs:
    """Sends the sample job under a new name each time, and checks what comes back."""

    def __init__(self, lab: Lab) -> None:
        self._lab = lab
        self._request = _REQUEST.read_bytes()
        self._numbers = itertools.count(1)
        self.sdf = b""

    def design(self) -> float:
        job = f"B{next(self._numbers):05}"
        request = self._request.replace(b"JOB=SV1001", f"JOB={job}".encode())
        seconds, data = self._lab.submit(job, lambda path: path.write_bytes(request))
        answer, path = read(data), self._lab.sdf / f"{job}.SDF"
        expect((answer.job, answer.integer("STATUS")), (job, 0), "the LMS's job and status")
        expect(answer.all("XSTATUS"), (), "the remarks on a surface that is verified")
        self.sdf = path.read_bytes()
        path.unlink()
        surfaces = read(self.sdf).surfaces
        expect([surface.side for surface in surfaces], ["R", "L"], "the SDF's eyes")
        for surface in surfaces:
            expect(abs(_power_error(read(request), answer, surface)) < 0.01, True, "the power is the Rx")
        return seconds


def _power_error(request: Document, answer: Document, surface: Surface) -> float:
    """The mean back vertex power at the surface's centre by the thick lens formula, less the Rx's."""
    labels = ("LIND", "TIND", "FRNT", "SPH", "CYL")
    index, tool, front, sphere, cylinder = (request.number(label, surface.side) for label in labels)
    z, middle = surface.values, len(surface.values) // 2
    around = z[middle - 4, middle] + z[middle + 4, middle] + z[middle, middle - 4] + z[middle, middle + 4]
    curvature = abs(around - 4 * z[middle, middle]) / (4 * surface.width / (len(z) - 1)) ** 2 / 2 * 1000
    front *= (index - 1) / (tool - 1)
    reduced = answer.number("CTHICK", surface.side) / 1000 / index
    return front / (1 - reduced * front) - (index - 1) * curvature - (sphere + cylinder / 2)


def _percent_rows(job: str, surfaces: Sequence[Surface]) -> bytes:
    """One `%` for each row, which is what numpy.savetxt does, without its overhead."""
    lines = ["REQ=SDF", f"JOB={job}"]
    for each in surfaces:
        rows, columns = each.values.shape
        lines.append(f"SURFMT=1;{each.side};B;{columns};{rows};{each.width:.2f};{each.height:.2f};1")
        pattern = "ZZ=" + ";".join(["%.6f"] * columns)
        lines += [pattern % tuple(row) for row in each.values.tolist()]
        for label in ("DZY", "DZX", "DZXY"):
            slopes = getattr(each.slopes, label.lower()).ravel().tolist()
            lines.append(f"{label}=" + ";".join(["%.8f"] * len(slopes)) % tuple(slopes))
    return _file(lines)


def _vectorised(job: str, surfaces: Sequence[Surface]) -> bytes:
    return compose(Document.of("SDF", job, surfaces))


def lds(trial: Trial) -> Iterator[Figure]:
    lab, path = Lab(trial.folder), trial.folder / "floor.SDF"
    designs = Designs(lab)
    with serving(trial.folder, {"DESIGN": lab.section}):
        designs.design()
        sdf, document = designs.sdf, read(designs.sdf)
        job, surfaces = document.job, document.surfaces

        def write_with(formatter: Callable[[str, Sequence[Surface]], bytes]) -> float:
            def write() -> None:
                with open(f"{path}.tmp", "wb", buffering=0) as file:
                    file.write(formatter(job, surfaces))
                    os.fsync(file.fileno())
                os.replace(f"{path}.tmp", path)

            seconds = timed(write)
            expect(path.read_bytes(), sdf, "the floor's SDF")
            path.unlink()
            return seconds

        ours, plain, vectorised = medians(
            trial.size(200, 1),
            designs.design,
            lambda: write_with(_percent_rows),
            lambda: write_with(_vectorised),
        )
    rows, columns = surfaces[0].values.shape
    yield Figure(f"LDS to LMS and a 2 x {rows} x {columns} SDF; median", "ms", ours, plain, most=3)
    yield Figure("The same, against fbc's own vectorised formatter", "ms", ours, vectorised)
