"""Progress bars: on a terminal, and never in a pipe."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress(label: str, total: int | None, *, prints: bool = False) -> Iterator[Callable[[int], None]]:
    """Gives a function that advances the bar.

    `prints` says that data goes to standard output meanwhile; on a terminal that is progress enough.
    """
    if not sys.stderr.isatty() or (prints and sys.stdout.isatty()):
        yield lambda steps: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import MofNCompleteColumn, Progress

    with Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(escape(label), total=total)
        yield lambda steps: bar.advance(task, steps)
