"""`fbc export`."""

import contextlib
import io
import sys
from collections.abc import Iterator
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TextIO

import typer

from fbc.cli.output import check_suffix
from fbc.errors import Outage, SettingsError

if TYPE_CHECKING:
    from fbc.sinks.entries import Entry, Kind


class Format(StrEnum):
    CSV = "csv"
    JSONL = "jsonl"


class What(StrEnum):
    ROWS = "rows"
    EVENTS = "events"
    GAPS = "gaps"
    SET_ASIDE = "set-aside"


_KINDS: dict[What, "Kind"] = {
    What.ROWS: "row",
    What.EVENTS: "event",
    What.GAPS: "gap",
    What.SET_ASIDE: "set-aside",
}


def command(
    ini: Annotated[Path, typer.Argument(metavar="INI", help="The INI that the service runs.")],
    station: Annotated[str, typer.Argument(metavar="STATION", help="The section of a collector.")],
    form: Annotated[
        Format, typer.Option("--format", case_sensitive=False, help="CSV or JSON Lines.")
    ] = Format.CSV,
    what: Annotated[What, typer.Option("--kind", case_sensitive=False, help="What to print.")] = What.ROWS,
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="From this time on: 2026-03-01T06:00.")
    ] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="TIME", help="Only before this time.")] = None,
    machine_time: Annotated[
        bool, typer.Option("--machine-time", help="Apply the range to the machine's clock, not to ours.")
    ] = False,
    decimal_comma: Annotated[
        bool, typer.Option("--decimal-comma", help="CSV with 1,5 for 1.5 and semicolons between cells.")
    ] = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write this file; CSV is marked as UTF-8 for Excel.")
    ] = None,
) -> None:
    """Print what a collector has stored. The service may be running.

    Example: fbc export plant.ini PRESS_2 --from 2026-03-01 --to 2026-03-02 -o monday.csv
    """
    from fbc.cli.progress import progress
    from fbc.service.config import load_config
    from fbc.sinks.spreadsheet import write_csv
    from fbc.sinks.store import Period, Selection, Store

    period = Period(_time("--from", start), _time("--to", end), by_machine=machine_time)
    if decimal_comma and form is not Format.CSV:
        raise SettingsError("--decimal-comma is for --format csv")
    check_suffix(output, form.value)
    config = load_config(ini, "collector")
    name = config.station(station, "collector").name
    with contextlib.ExitStack() as held:
        if store := Store.read_only(config.service.state_path):
            selection = held.enter_context(contextlib.closing(store)).select(name, _KINDS[what], period)
        else:
            print(f"fbc: nothing has been collected in {config.service.state_path} yet", file=sys.stderr)
            selection = Selection(0, [], iter(()))
        file = held.enter_context(_opened(output, form))
        advance = held.enter_context(progress(name, selection.count, prints=output is None))

        def entries() -> Iterator["Entry"]:
            for entry in selection.entries:
                yield entry
                advance(1)

        if form is Format.CSV:
            write_csv(entries(), selection.columns, file, decimal_comma=decimal_comma)
        else:
            file.writelines(f"{entry.json()}\n" for entry in entries())


def _time(flag: str, text: str | None) -> datetime | None:
    try:
        return None if text is None else datetime.fromisoformat(text.strip())
    except ValueError:
        raise SettingsError(
            f"{flag} {text!r} is not a time",
            mend="Write 2026-03-01, 2026-03-01T06:00 or 2026-03-01T06:00+01:00.",
        ) from None


@contextlib.contextmanager
def _opened(path: Path | None, form: Format) -> Iterator[TextIO]:
    """UTF-8 with line ends as written, whatever the platform and its code page."""
    if path is None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", newline="")
        yield sys.stdout
        sys.stdout.flush()
        return
    try:
        with path.open("w", encoding="utf-8-sig" if form is Format.CSV else "utf-8", newline="") as file:
            yield file
    except OSError as error:
        raise Outage(f"cannot write {path}: {error.strerror}") from error
