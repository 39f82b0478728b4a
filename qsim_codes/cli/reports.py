"""What a sweep shows: its progress, its table of rates, and its crossings."""

import contextlib
import datetime
import math
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import sinter
import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from qsim_codes.circuits import Experiment
from qsim_codes.cli.options import refuse_overwriting
from qsim_codes.cli.rare_reports import print_rare_rates
from qsim_codes.cli.tables import print_table
from qsim_codes.errors import unknown_name
from qsim_codes.sampling import SweepProgress, error_rate, find_crossings, rare_curves
from qsim_codes.sampling.rare.records import is_rare
from qsim_codes.sampling.sweeps.curves import group_curves, shared_label
from qsim_codes.sampling.sweeps.estimates import UNITS
from qsim_codes.sampling.sweeps.figures import check_figure

_YEAR = 365 * 86400
_RESIDUAL_COUNTS = ("weight", "weight_squared", "shots")


def experiment_grid(
    codes: Sequence[str], kind: str, p_values: Sequence[float], **settings: Any
) -> list[Experiment]:
    return [Experiment(code, kind, p=p, **settings) for code in codes for p in p_values]


def check_reporting(out: Path, plot: Path | None, per: str, p_values: Sequence[float]) -> None:
    """Refuse a table or a figure that cannot be made, before any time is spent."""
    if per not in UNITS:
        raise unknown_name("unit", per, UNITS)
    if plot is not None:
        refuse_overwriting(plot, [out])
        check_figure(plot, p_values)


def _status(state: SweepProgress) -> str:
    if state.seconds_left is None:
        return "starting; the first run on a machine compiles for a minute"
    left = datetime.timedelta(seconds=round(min(state.seconds_left, _YEAR)))
    time = "over a year" if state.seconds_left > _YEAR else left
    return f"{state.points_done}/{state.points} points, {time} left"


@contextlib.contextmanager
def _progress_bar() -> Iterator[Callable[[SweepProgress], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    status = TextColumn("{task.description}", markup=False)
    columns = (BarColumn(24), TaskProgressColumn(), TimeElapsedColumn(), status)
    console = Console(stderr=True, markup=False)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("starting", total=1)
        yield lambda state: bar.update(task, completed=state.fraction, description=_status(state))


@contextlib.contextmanager
def sampling_into(out: Path) -> Iterator[Callable[[SweepProgress], None] | None]:
    """Give a progress callback, and make Ctrl-C or a batch queue's SIGTERM an orderly stop."""
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGTERM, previous)
        try:
            with _progress_bar() as progress:
                yield progress
        except KeyboardInterrupt:
            print(f"Interrupted. The same command resumes from {out}.", file=sys.stderr)
            raise typer.Exit(130) from None


def _residual(stats: sinter.TaskStats) -> str:
    """The mean weight left in the shots that did not fail, and its standard error."""
    counts = stats.custom_counts
    total, squares, shots = (counts[f"residual_{key}"] for key in _RESIDUAL_COUNTS)
    if total and not shots:  # Rows of decoder version 1 sum raw frames, over all shots.
        return f"{total / stats.shots:.3g} (raw)"
    if shots < 2 or not total:
        return "none seen" if shots > 1 else ""
    variance = max(squares - total**2 / shots, 0) / (shots - 1)
    return f"{total / shots:.3g} ± {math.sqrt(variance / shots):.2g}"


def print_results(results: Sequence[sinter.TaskStats], per: str = "shot") -> None:
    """A table of the direct shots, and one of the rare-event curves."""
    direct, rare = [row for row in results if not is_rare(row)], rare_curves(results)
    if direct or not rare:
        _print_direct(direct, per)
    if rare:
        print_rare_rates(rare, per)


def _print_direct(results: Sequence[sinter.TaskStats], per: str) -> None:
    """A row for each point, and then the crossings."""
    curves = group_curves(results)
    labels = [curve.label for curve in curves for _ in curve.points]
    ps = [f"{p:.10g}" for curve in curves for p in curve.points]
    points = [stats for curve in curves for stats in curve.points.values()]
    counts = {
        "p": ps,
        "shots": [f"{stats.shots:,}" for stats in points],
        "errors": [f"{stats.errors:,}" for stats in points],
    }
    if any(stats.discards for stats in points):
        counts["discards"] = [f"{stats.discards:,}" for stats in points]
    for key in ("gave_up", "gauge_unfixed"):
        if any(stats.custom_counts[key] for stats in points):
            counts[key.replace("_", " ")] = [f"{stats.custom_counts[key]:,}" for stats in points]
    if any(residuals := [_residual(stats) for stats in points]):
        counts["mean weight left"] = residuals
    rates = [str(error_rate(stats, per=per)) for stats in points]
    print(shared_label(curves))
    header = ["", *counts, f"rate per {per} [95% interval]"]
    rows = zip(labels, *counts.values(), rates, strict=True)
    print_table([header, *rows], right=range(1, len(counts) + 1))
    for crossing in find_crossings(results, per=per):
        (first, second), (left, right) = crossing.curves, crossing.bracket
        print(f"{first} crosses {second} at {crossing}, interpolated from {left:g} to {right:g}")
