"""Progress on standard error: a bar on a terminal, and a line for each tenth in a log."""

import contextlib
import itertools
from collections.abc import Callable, Iterator

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from wpmec_tools.console import err, tell


@contextlib.contextmanager
def progress(label: str, total: int, done: int = 0) -> Iterator[Callable[[], None]]:
    """Gives a function to call after each step."""
    if err.is_terminal:
        columns = (label, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
        with Progress(*columns, console=err, refresh_per_second=2, redirect_stdout=False) as bar:
            task = bar.add_task(label, total=total, completed=done)
            yield lambda: bar.advance(task)
        return
    counts = itertools.count(done + 1)

    def advance() -> None:
        count = next(counts)
        if 10 * count // total > 10 * (count - 1) // total:
            tell(f"{label}: {count:,} of {total:,}")

    yield advance
