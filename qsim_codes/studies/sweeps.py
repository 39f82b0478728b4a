"""Studies that sample: grids of sweeps and of rare-event runs, and their figures."""

import contextlib
import itertools
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_type_hints

from qsim_codes.circuits.settings import SETTINGS
from qsim_codes.drawing.curves import check_axes, check_plot, plot_results
from qsim_codes.drawing.saving import check_name
from qsim_codes.drawing.trade_off import TRADE_OFF_AXES, Published, plot_trade_off
from qsim_codes.errors import InputError, require_integer
from qsim_codes.files import home_path
from qsim_codes.outputs import Kind, Output
from qsim_codes.sampling.plugins import Plugins, load_plugins, named_experiment
from qsim_codes.sampling.rare.engine import run_rare_points
from qsim_codes.sampling.rare.planning import Limits
from qsim_codes.sampling.results.curves import select
from qsim_codes.sampling.results.estimates import units_in_a_shot
from qsim_codes.sampling.results.totals import Results
from qsim_codes.sampling.sweeps.engine import MAX_POINTS, MAX_SHOTS, run_points
from qsim_codes.sampling.sweeps.points import Point
from qsim_codes.studies.keys import RULE, Keys, check_keys, listed, typed, within
from qsim_codes.studies.study import Study, checked_study
from qsim_codes.studies.versions import record_versions

# The axes of a grid. Later ones change faster, so p comes last and a curve's points stay together.
_GRID = {"code": str, "experiment": str, "noise": str, "rounds": int, "decoder": str} | SETTINGS
_GRID |= {"postselect": RULE}
_GRID["p"] = _GRID.pop("p")
_STOPS = ("max_shots", "max_errors")
_LIMITS = (*_STOPS, "seed")
_PLUGINS = ("plugins", "custom_decoders")
_TOP = ("format_version", "out", *_LIMITS, *_PLUGINS, "sweep", "rare", "figure", *_GRID)
_RARE = get_type_hints(Limits)
_FIGURE: dict[str, type] = {
    "out": str,
    "per": str,
    "x": str,
    "y": str,
    "title": str,
    "break_even": bool,
    "crossings": bool,
    "where": dict,
    "names": dict,
}
_PUBLISHED = {"label": str, "p": float, "error": float, "volume": float, "acceptance": float}


def _grid(table: Keys, top: Keys, folder: Path, plugins: Plugins, earlier: int) -> Iterator[Point]:
    given = {key: top[key] for key in _GRID if key in top} | dict(table)
    check_keys(given, _GRID, top=_TOP, required=("code", "experiment", "noise", "p"))
    axes = {key: listed(given, key, kind) for key, kind in _GRID.items() if key in given}
    if earlier + math.prod(map(len, axes.values())) > MAX_POINTS:
        raise InputError(f"a study takes at most {MAX_POINTS:,} points")
    with contextlib.chdir(folder):  # A code's files are named from the study's folder.
        for values in itertools.product(*axes.values()):
            settings = dict(zip(axes, values, strict=True))
            decoder = settings.pop("decoder", None)
            yield Point.resolve(named_experiment(plugins, **settings), decoder, plugins)


def _rare(top: Keys, folder: Path, plugins: Plugins) -> list[tuple[list[Point], Limits]]:
    grids = []
    for number, table in enumerate(listed(top, "rare", dict), 1):
        with within(f"rare {number}"):
            check_keys(table, _GRID | _RARE, top=_TOP)
            given = {**top, **table}
            limits = {key: typed(key, given[key], _RARE[key]) for key in _RARE if key in given}
            axes = {key: value for key, value in table.items() if key not in _RARE}
            points = list(_grid(axes, top, folder, plugins, 0))
            if not all(point.experiment.p for point in points):
                raise InputError("p must be above 0")
            grids.append((points, Limits(**limits)))
    return grids


def _direct(top: Keys, folder: Path, plugins: Plugins) -> list[tuple[list[Point], Keys]]:
    """The points, in groups that have the same limits."""
    if "rare" in top and "sweep" not in top:
        return []
    groups: dict[tuple[tuple[str, int], ...], list[Point]] = {}
    for number, table in enumerate(listed(top, "sweep", dict) or [{}], 1):
        with within(f"sweep {number}") if "sweep" in top else contextlib.nullcontext():
            given, earlier = {**top, **table}, sum(map(len, groups.values()))
            limits = {
                key: require_integer(
                    key.replace("_", " "), typed(key, given[key], int), 1, MAX_SHOTS
                )
                for key in _STOPS
                if key in given
            }
            axes = {key: value for key, value in table.items() if key not in _STOPS}
            points = _grid(axes, top, folder, plugins, earlier)
            groups.setdefault(tuple(limits.items()), []).extend(points)
    return [(points, dict(limits)) for limits, points in groups.items()]


def _trade_off(figure: Keys, published: list[Keys], direct: list[Point]) -> dict[str, Any]:
    """The arguments of `plot_trade_off`, beside `where`."""
    check_name(figure["out"])
    if not any(point.experiment.steps.is_factory or figure["x"] != "volume" for point in direct):
        kind = "a factory" if figure["x"] == "volume" else "an experiment"
        raise InputError(f"a figure against the {figure['x']} needs a sweep of {kind}")
    select([point.empty_row() for point in direct], figure["where"])
    for code, name in figure.get("names", {}).items():
        typed(f"the name of {code}", name, str)
    points = []
    for number, table in enumerate(published, 1):
        with within(f"published {number}"):
            check_keys(table, _PUBLISHED, required=["label", "p", "error"])
            points.append(Published(**{k: typed(k, v, _PUBLISHED[k]) for k, v in table.items()}))
    kept = {key: figure[key] for key in figure.keys() - {"y", "per", "crossings"}}
    return kept | {"published": points}


def _figure(table: Keys, direct: list[Point], rare: list[Point], out_dir: Path) -> dict[str, Any]:
    check_keys(table, [*_FIGURE, "published"], top=_TOP, required=["out"])
    figure: dict[str, Any] = {"per": "shot", "x": "p", "y": "rate", "where": {}}
    figure |= {
        key: typed(key, value, _FIGURE[key]) for key, value in table.items() if key in _FIGURE
    }
    figure["out"] = out_dir / home_path(figure["out"])
    where = figure["where"].items()
    figure["where"] = {key: value if isinstance(value, list) else [value] for key, value in where}
    figure["x"], figure["y"], figure["per"] = check_axes(figure["x"], figure["y"], figure["per"])
    if figure["x"] in TRADE_OFF_AXES:
        return _trade_off(figure, listed(table, "published", dict), direct)
    if keys := table.keys() & {"published", "names"}:
        raise InputError(f'{min(keys)} needs x = "volume" or x = "acceptance"')
    points = direct + rare if (figure["x"], figure["y"]) == ("p", "rate") else direct
    if not points:
        raise InputError("a [[rare]] grid can only be drawn as the rate against p")
    # Try the figure on empty rows now, so that a mistake does not wait for the end of the run.
    rows = select([point.empty_row() for point in points], figure["where"])
    units_in_a_shot(rows[0], figure["per"])
    check_plot(figure["out"], [row.json_metadata[figure["x"]] for row in rows])
    return figure


def _size(path: Path) -> int:
    return path.stat().st_size if os.path.isfile(path) else 0


def read_sweeps(top: Keys, folder: Path, out: Path, out_dir: Path) -> Study:
    """Check a study of sweeps. It reads from `folder`, and its figures go into `out_dir`."""
    check_keys(top, _TOP)
    limits = {key: typed(key, top[key], int) for key in _LIMITS if key in top}
    references = [name for key in _PLUGINS if top.get(key) for name in listed(top, key, str)]
    plugins = load_plugins(references, folder)
    sweeps, grids = _direct(top, folder, plugins), _rare(top, folder, plugins)
    direct = [point for grid, _ in sweeps for point in grid]
    rare = [point for grid, _ in grids for point in grid]
    tables = [] if top.get("figure") == [] else listed(top, "figure", dict)
    if "figure" not in top and any(point.experiment.p for point in direct + rare):
        tables = [{"out": f"{out.stem}.png"}]
    figures = []
    for number, table in enumerate(tables, 1):
        with within(f"figure {number}"):
            figures.append(_figure(table, direct, rare, out_dir))
    versions = out.with_suffix(".versions.json")

    def work(**how: Any) -> Results:
        before = _size(out)
        try:
            rows = Results()
            for points, stops in sweeps:
                rows += run_points(points, out, seed=limits.get("seed"), **how, **stops)
            for points, rare_limits in grids:
                rows += run_rare_points(points, out, rare_limits, seed=limits.get("seed"), **how)
        finally:
            # The record is of the packages that sampled, so a run that only redraws leaves it.
            if _size(out) != before:
                record_versions(versions)
        if not versions.exists():
            record_versions(versions)
        # Two grids may share a curve, and then the later total includes the earlier.
        results = Results({row.strong_id: row for row in rows}.values())
        for figure in figures:
            style = dict(figure)
            plot: Any = plot_trade_off if "published" in style else plot_results
            plot(select(results, style.pop("where")), **style)
        return results

    outputs = [Output(out, Kind.RESULTS), Output(versions, Kind.VERSIONS)]
    return checked_study(outputs + [Output(figure["out"]) for figure in figures], work)
