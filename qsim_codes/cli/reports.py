"""What the slow commands share: their progress bar, and an orderly stop."""

import contextlib
import datetime
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

if TYPE_CHECKING:
    from qsim_codes.sampling import SweepProgress

# Called with the share of the work that is done, or None if that is unknown, and a few words.
Show = Callable[[float | None, str], None]

_YEAR = 365 * 86400


def _status(state: "SweepProgress") -> str:
    if state.seconds_left is None:
        return "starting; the first run on a machine compiles for a minute"
    left = datetime.timedelta(seconds=round(min(state.seconds_left, _YEAR)))
    time = "over a year" if state.seconds_left > _YEAR else left
    return f"{state.points_done}/{state.points} points, {time} left"


@contextlib.contextmanager
def _progress_bar() -> Iterator[Show]:
    if not sys.stderr.isatty():
        yield lambda share, words: None
        return
    status = TextColumn("{task.description}", markup=False)
    columns = (BarColumn(24), TaskProgressColumn(), TimeElapsedColumn(), status)
    console = Console(stderr=True, markup=False)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("starting", total=None)

        def show(share: float | None, words: str) -> None:
            # Rich stops the clock of a task that is complete, and another stage may follow.
            done = min(share or 0, 0.999)
            bar.update(task, total=None if share is None else 1, completed=done, description=words)

        yield show


@contextlib.contextmanager
def working(out: Path | None = None) -> Iterator[Show]:
    """Show a progress bar, and make Ctrl-C or a batch queue's SIGTERM an orderly stop.

    `out` is the file that the work resumes from, if it can resume.
    """
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGTERM, previous)
        try:
            with _progress_bar() as progress:
                yield progress
        except KeyboardInterrupt:
            advice = f" The same command resumes from {out}." if out else ""
            print(f"Interrupted.{advice}", file=sys.stderr)
            raise typer.Exit(130) from None


@contextlib.contextmanager
def sampling_into(out: Path | None) -> Iterator[Callable[["SweepProgress"], None] | None]:
    """`working`, with the callback that a sweep takes."""
    is_shown = sys.stderr.isatty()  # Under the bar, an older Rich says that it is no terminal.
    with working(out) as show:
        yield (lambda state: show(state.fraction, _status(state))) if is_shown else None
