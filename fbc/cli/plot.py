"""`fbc plot`."""

from pathlib import Path
from typing import Annotated

import typer

from fbc.cli import measuring, options
from fbc.cli.output import check_suffix
from fbc.text import DEFAULT_ENCODING


def command(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="An OMA file, its JSON, or a Takubo signal. Or a surface with its job and answer.",
        ),
    ],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write this file instead of printing.")
    ] = None,
    shape: Annotated[
        bool, typer.Option("--shape", help="Draw the shapes even if it holds a surface.")
    ] = False,
    curve_units: measuring.CurveUnits = None,
    convention: measuring.Convention = "",
    encoding: options.Encoding = DEFAULT_ENCODING,
    limit: options.Limit = options.LIMIT,
) -> None:
    """Draw a lens job as SVG: both shapes with holes and reference points, or the maps of a surface.

    A surface gets maps of mean power, cylinder and height. Its job and answer add the blank, the shape and
    the reference points; they are also found beside it, by its name.

    Example: fbc plot 1234.sdf 1234.lds 1234.lms -o 1234.svg
    """
    from fbc.cli.job_files import gather
    from fbc.cli.lens_files import document_of, load, save
    from fbc.errors import SettingsError
    from fbc.oma.files.plot import plot, shape_svg
    from fbc.oma.measuring.maps import maps_svg

    for file in files:
        if output and output.resolve() == file.resolve():
            message = "the picture would overwrite the job"
            raise SettingsError(message, file=str(file), mend="Name another output.")
    check_suffix(output, "svg")
    settings = measuring.settings_of(curve_units, convention)
    first = load(files[0], encoding, limit)
    if len(files) == 1 and (shape or not first.surfaces):
        svg = shape_svg(first) if shape else plot(first)
    else:
        job, *others = gather(files, encoding, limit)
        if others or len(job.surfaces) > 1:
            raise SettingsError("one picture shows one surface file of one job", mend="Plot each by itself.")
        if shape or not job.surfaces:
            svg = shape_svg(job.order.merged(job.answer))
        else:
            ((name, data),) = job.surfaces.items()
            svg = maps_svg(document_of(data, name, encoding), job.order, job.answer, settings.measuring)
    save(f"{svg}\n".encode(), output)
