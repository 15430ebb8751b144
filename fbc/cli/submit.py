"""`fbc submit`."""

import contextlib
import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fbc.errors import FbcError, SettingsError

if TYPE_CHECKING:
    from fbc.oma.exchange.submission import Batch
    from fbc.oma.files import Notice
    from fbc.service.config import Config, StationConfig


def command(
    ini: Annotated[Path, typer.Argument(metavar="INI", show_default=False)],
    station: Annotated[str, typer.Argument(metavar="STATION", help="A section with ROLE=lms or ROLE=lds.")],
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="FIL jobs, or LDS, BRS or INF files.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Put the results here, and leave the files as they are."),
    ] = None,
    again: Annotated[bool, typer.Option("--again", help="Send a job even if its design is current.")] = False,
    notice: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Send a notice instead: shipped, cancelled, completed..."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON list instead of a table.")] = False,
) -> None:
    """Send jobs to a lens design system and wait for the answers.

    A job gets its results merged in. An LDS or BRS file gets an .LMS file beside it.
    If the design system is a station of the INI and fbc is not running, it is run meanwhile.

    Example: fbc submit lab.ini LAB 1234.FIL 1235.FIL
    """
    from fbc.oma.exchange.submission import Batch
    from fbc.service.config import load_config

    config = load_config(ini)
    chosen = config.station(station, "lms", "lds")
    for file in files:
        if not file.is_file():
            raise FbcError(f"{file}: there is no such file")
    named = {file.resolve(): file for file in files}
    if out:
        if len({path.stem.casefold() for path in named}) < len(named):
            raise SettingsError("two of the files have one name, and their results would meet in --out")
        out.mkdir(parents=True, exist_ok=True)
    batch = Batch(list(named), out and out.resolve(), _notice(notice) if notice else None, again)
    _run(config, chosen, batch)
    _print(batch, named, as_json)
    if any(receipt.verdict.status for receipt in batch.receipts.values()):
        raise typer.Exit(1)


def _notice(name: str) -> "Notice":
    from fbc.oma.files import Notice

    names = {each.name.lower().replace("_", "-"): each for each in Notice}
    found = names.get(name.lower()) or {str(each.value): each for each in Notice}.get(name)
    if found is None:
        raise SettingsError(f'"{name}" is not a notice', mend=f"Give one of {', '.join(names)}.")
    return found


def _run(config: "Config", station: "StationConfig", batch: "Batch") -> None:
    from fbc.cli.progress import progress
    from fbc.oma.exchange.reach import answerers
    from fbc.oma.exchange.settings import LdsSettings, LmsSettings
    from fbc.oma.exchange.submission import Submitter, as_asker
    from fbc.runtime.clock import SystemClock
    from fbc.runtime.context import Context
    from fbc.runtime.lock import StateInUse, in_use
    from fbc.runtime.runner import Runner
    from fbc.service.service import Service

    settings = as_asker(station.settings) if isinstance(station.settings, LdsSettings) else station.settings
    assert isinstance(settings, LmsSettings)
    state_path = config.service.state_path
    batch.served = in_use(state_path)
    with contextlib.ExitStack() as stack:
        designers = {name: config.stations[name] for name in answerers(config.settings, settings.lds_path)}
        if designers and not batch.served:
            with contextlib.suppress(StateInUse):
                stack.enter_context(Service(dataclasses.replace(config, stations=designers)))
        clock = stack.enter_context(contextlib.closing(SystemClock()))
        context = Context(clock, config.path, state_path, config.settings, once=True)
        stack.callback(context.close)
        batch.hand_to(context)
        runner = Runner(station.name, Submitter, settings, context)
        runner.stop_when_idle()
        runner.start()
        stack.callback(runner.join, 5)
        stack.callback(runner.stop)
        with progress("Submitting", len(batch.files)) as advance:
            shown = 0
            while not runner.join(0.1):
                ended = len(batch.receipts)
                advance(ended - shown)
                shown = ended
    if len(batch.receipts) < len(batch.files):
        causes = [fault.message for fault in runner.health.faults.values()]
        raise FbcError(causes[0] if causes else "stopped before every file was answered")


def _print(batch: "Batch", named: dict[Path, Path], as_json: bool) -> None:
    from fbc.cli.output import print_json, print_table
    from fbc.description import Table

    rows = [
        {
            "file": str(file),
            "job": receipt.job,
            "status": int(receipt.verdict.status),
            "cause": receipt.verdict.cause,
            "warnings": list(receipt.warnings),
            "ldpath": receipt.surface,
            "saved": receipt.saved and str(receipt.saved),
        }
        for path, file in named.items()
        if (receipt := batch.receipts[path])
    ]
    if as_json:
        print_json(rows)
        return
    cells = [
        [
            file,
            each.job,
            int(each.verdict.status),
            each.surface,
            ". ".join(filter(None, (each.verdict.cause, *each.warnings))),
        ]
        for path, file in named.items()
        if (each := batch.receipts[path])
    ]
    print_table(Table("", ["File", "Job", "Status", "Surface", "Remarks"], cells))
