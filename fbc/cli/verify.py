"""`fbc verify`."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fbc.cli import measuring, options
from fbc.errors import InputError
from fbc.text import DEFAULT_ENCODING, printable

if TYPE_CHECKING:
    from fbc.cli.job_files import JobFiles
    from fbc.oma.measuring.findings import Verification
    from fbc.oma.measuring.options import Options

_IN_WORDS = {"verified": "verified", "unverified": "unverified", "failed": "FAILED"}


def command(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Surfaces, with their jobs and answers, in any order."),
    ],
    curve_units: measuring.CurveUnits = None,
    convention: measuring.Convention = "",
    focimeter: Annotated[
        str | None, typer.Option(metavar="front|back", help="The side on the focimeter, as FOCIMETER.")
    ] = None,
    tolerance: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="Another tolerance, such as sphere=0.09.")
    ] = None,
    as_json: options.Json = False,
    encoding: options.Encoding = DEFAULT_ENCODING,
    limit: options.Limit = options.LIMIT,
) -> None:
    """Measure a surface against its job and answer.

    A file that is not given is looked for beside the others, under their name.
    The exit code is 0 only if every lens was measured and is as ordered.

    Example: fbc verify 1234.lds 1234.lms 1234.sdf
    """
    from fbc.cli.job_files import gather
    from fbc.cli.output import print_json

    chosen = measuring.settings_of(curve_units, convention, focimeter, tolerance or ()).measuring
    jobs = gather(files, encoding, limit)
    found = [_measured(job, chosen, encoding) for job in jobs]
    if as_json:
        print_json([_as_json(job, each) for job, each in zip(jobs, found, strict=True)])
    else:
        for job, each in zip(jobs, found, strict=True):
            _print(job, each)
    if any(each.state != "verified" for each in found):
        raise typer.Exit(1)


def _measured(job: "JobFiles", chosen: "Options", encoding: str) -> "Verification":
    from fbc.oma.exchange.status import sides_with
    from fbc.oma.files import SIDES
    from fbc.oma.measuring.findings import EyeFindings, Verification, joined
    from fbc.oma.measuring.surface_file import BadSurface, read_surface_file
    from fbc.oma.measuring.verification import verify

    order, answer = job.order, job.answer
    eyes = [eye for eye in SIDES if eye in sides_with(order, "DOSDF")] or list(order.sides or SIDES)
    if not job.surfaces:
        return Verification(
            tuple(EyeFindings(eye, gaps=["no surface file was given or found"]) for eye in eyes)
        )
    try:
        files = [
            read_surface_file(name, data, job.number, encoding=encoding)
            for name, data in job.surfaces.items()
        ]
        held = [{surface.side for surface in file.surfaces} for file in files]
        if not order.records:
            eyes = [eye for eye in SIDES if any(eye in sides for sides in held)] or eyes
        one_for_each_eye = held in ([{"R"}, {"L"}], [{"L"}, {"R"}])
        sets = [files] if one_for_each_eye else [[file] for file in files]
        return joined([verify(order, answer, eyes, each, chosen) for each in sets])
    except BadSurface as error:
        return Verification(tuple(EyeFindings(eye, other_faults=[str(error)]) for eye in eyes))


def _conflicts(job: "JobFiles") -> list[str]:
    from fbc.oma.exchange.conflicts import conflicts

    with contextlib.suppress(InputError):  # Measuring names a value that cannot be read.
        return [f"{each.side}: {each.text}" for each in conflicts(job.order, job.answer)]
    return []


def _as_json(job: "JobFiles", found: "Verification") -> dict[str, Any]:
    eyes = [
        {
            "eye": eye.eye,
            "file": eye.file,
            "readings": [
                {
                    "name": each.name,
                    "wanted": round(each.wanted, 3),
                    "measured": round(each.measured, 3),
                    "tolerance": round(each.tolerance, 3),
                    "ok": each.ok,
                }
                for each in eye.readings
            ],
            "faults": eye.faults,
            "unverified": eye.gaps,
        }
        for eye in found.eyes
    ]
    files = [str(path) for path in job.paths]
    return {
        "job": job.number,
        "files": files,
        "result": found.state,
        "hint": found.hint,
        "warnings": _conflicts(job),
        "eyes": eyes,
    }


def _print(job: "JobFiles", found: "Verification") -> None:
    from fbc.cli.output import print_table
    from fbc.description import Table

    names = ", ".join(str(path) for path in job.paths)
    print(printable(f"Job {job.number or '?'}: {_IN_WORDS[found.state]} ({names})", 2000))
    rows = [
        [
            eye.eye,
            each.name,
            f"{each.source} {each.shown[0]}",
            each.shown[1],
            f"{each.tolerance:.2g}",
            "ok" if each.ok else "FAILED",
        ]
        for eye in found.eyes
        for each in eye.readings
    ]
    if rows:
        print_table(Table("", ["Eye", "Value", "Wanted", "Measured", "Tolerance", "Result"], rows))
    remarks: dict[str, list[str]] = {}
    for eye in found.eyes:
        for text in (*eye.other_faults, *(f"unverified: {gap}" for gap in eye.gaps)):
            remarks.setdefault(text, []).append(eye.eye)
    for text, eyes in remarks.items():
        print(printable(f"{', '.join(eyes)}: {text}", 1000))
    for text in _conflicts(job):
        print(printable(text, 1000))
    if found.hint:
        print(f"{found.hint}.")
