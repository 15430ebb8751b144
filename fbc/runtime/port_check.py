"""What `fbc doctor` tries at the port of a station that has its line to itself."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from fbc.errors import FbcError
from fbc.links import Line, Stream
from fbc.runtime.lock import in_use
from fbc.runtime.station import Finding


def check_port(
    state_path: Path, port: str, line: Line, calls: Callable[[Stream], Iterable[Finding]]
) -> Iterator[Finding]:
    """Opens the port, unless a running service has it, and lets `calls` try what is behind it."""
    if in_use(state_path):
        yield Finding("ok", "PORT", "not tried, as the running service has the line; see `fbc status`")
        return
    try:
        with Stream.open(port, line) as stream:
            yield Finding("ok", "PORT", f"{stream.peer} opens")
            yield from calls(stream)
    except FbcError as error:
        yield Finding("error", "PORT", str(error), "Check PORT, and that no other program has it open.")
