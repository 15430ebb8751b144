"""Options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer


def _as_in_the_ini(kind: str) -> Callable[[Any], Any]:
    def read(value: Any) -> Any:
        from pydantic import TypeAdapter, ValidationError

        from fbc.runtime import settings

        try:
            return TypeAdapter(getattr(settings, kind)).validate_python(value)
        except ValidationError as error:
            raise typer.BadParameter(error.errors()[0]["msg"].removeprefix("Value error, ")) from None

    return read


def _label_table(name: str) -> Any:
    from fbc.errors import InputError
    from fbc.oma.settings import load_labels

    try:
        return load_labels(Path(name))
    except InputError as error:
        raise typer.BadParameter(str(error)) from None


def _date_order(order: str) -> str:
    if order.lower() not in ("dmy", "mdy", "ymd"):
        raise typer.BadParameter("dmy, mdy or ymd is needed")
    return order.lower()


Encoding = Annotated[
    str,
    typer.Option(
        parser=_as_in_the_ini("Encoding"),
        metavar="NAME",
        help="The code page of a file that is not UTF-8. GBK and the like are tried first.",
    ),
]
Limit = Annotated[
    int, typer.Option(parser=_as_in_the_ini("Size"), metavar="SIZE", help="The largest file that is read.")
]
VendorLabels = Annotated[
    Any,
    typer.Option(parser=_label_table, metavar="FILE", help="A table of OMA labels beyond the standard's."),
]
Tokens = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A saved answer to GETID, which gives the types of a report's tokens."),
]
DateOrder = Annotated[
    Any,
    typer.Option(
        parser=_date_order,
        metavar="dmy|mdy|ymd",
        help="The order of day, month and year in dates like 02/03/26.",
    ),
]
Ini = Annotated[Path, typer.Argument(metavar="INI", help="The file that sets up the stations.")]
Role = Annotated[str | None, typer.Option(help="The role of sections that name none, as in a MACHINE.INI.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]

LIMIT = 64 * 1024 * 1024
