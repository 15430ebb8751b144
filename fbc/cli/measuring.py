"""The options that `fbc verify` and `fbc plot` share. They are the INI's keys, and are read as those are."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from fbc.errors import SettingsError

if TYPE_CHECKING:
    from fbc.oma.exchange.verify_settings import VerifySettings

CurveUnits = Annotated[
    str | None, typer.Option(metavar="tind|lind|radius", help="How the job writes FRNT, as CURVEUNITS.")
]
Convention = Annotated[
    str, typer.Option(metavar="WORDS", help="How the matrix departs from the standard, as MATRIXCONVENTION.")
]


def settings_of(
    curve_units: str | None, convention: str, focimeter: str | None = None, tolerances: Sequence[str] = ()
) -> "VerifySettings":
    from pydantic import ValidationError

    from fbc.oma.exchange.verify_settings import TOLERANCE_KEYS, VerifySettings

    given = {"curve_units": curve_units, "matrix_convention": convention, "focimeter": focimeter}
    flags = {"curve_units": "--curve-units", "matrix_convention": "--convention", "focimeter": "--focimeter"}
    for text in tolerances:
        name, _, value = text.partition("=")
        key = TOLERANCE_KEYS.get(name.strip().lower())
        if key is None or not value:
            mend = f"Write it as sphere=0.09. The names are {', '.join(TOLERANCE_KEYS)}."
            raise SettingsError(f"--tolerance {text} is not understood", mend=mend)
        given[key], flags[key] = value, f"--tolerance {name}"
    try:
        return VerifySettings.model_validate({key: value for key, value in given.items() if value})
    except ValidationError as error:
        first = error.errors()[0]
        raise SettingsError(f"{flags[str(first['loc'][0])]}: {first['msg']}") from None
