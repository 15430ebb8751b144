"""`fbc plot`."""

from pathlib import Path
from typing import Annotated

import typer

from fbc.cli import options
from fbc.cli.output import check_suffix
from fbc.text import DEFAULT_ENCODING


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An OMA file, its JSON, or a Takubo signal.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write this file instead of printing.")
    ] = None,
    shape: Annotated[
        bool, typer.Option("--shape", help="Draw the shapes even if it holds a surface.")
    ] = False,
    encoding: options.Encoding = DEFAULT_ENCODING,
    limit: options.Limit = options.LIMIT,
) -> None:
    """Draw a lens job as SVG: both shapes with holes and reference points, or a surface as a height map.

    Example: fbc plot 1234.fil -o 1234.svg
    """
    from fbc.cli.lens_files import load, save
    from fbc.errors import SettingsError
    from fbc.oma.files.plot import plot, shape_svg

    if output and output.resolve() == file.resolve():
        raise SettingsError(
            "the picture would overwrite the job", file=str(file), mend="Name another output."
        )
    check_suffix(output, "svg")
    document = load(file, encoding, limit)
    save(f"{shape_svg(document) if shape else plot(document)}\n".encode(), output)
