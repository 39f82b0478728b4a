"""Study files: a grid of sweeps with its figures, in TOML. See docs/studies.md."""

import contextlib
import dataclasses
import importlib.metadata
import itertools
import json
import math
import os
import platform
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sinter

from qsim_codes.circuits import Experiment
from qsim_codes.errors import InputError, unknown_name
from qsim_codes.files import PathLike, read_text, replacing
from qsim_codes.sampling.plugins import load_plugins
from qsim_codes.sampling.rare.engine import DEFAULT_LIMITS, run_rare_points
from qsim_codes.sampling.rare.planning import Limits
from qsim_codes.sampling.sweeps.curves import select
from qsim_codes.sampling.sweeps.engine import MAX_POINTS, SweepProgress, run_points
from qsim_codes.sampling.sweeps.estimates import units_in_a_shot
from qsim_codes.sampling.sweeps.figures import check_figure, plot_results
from qsim_codes.sampling.sweeps.points import Point

STUDY_VERSION = 1
MAX_BYTES = 2**20

_GRID: dict[str, type] = {
    "code": str,
    "experiment": str,
    "noise": str,
    "rounds": int,
    "decoder": str,
    "redundancy": int,
    "idle_ratio": float,
    "max_ancillas": int,
    "gauge_fixing": str,
    "p": float,
}
_LIMITS = ("max_shots", "max_errors", "seed")
_TOP = ("format_version", "out", *_LIMITS, "custom_decoders", "sweep", "rare", "figure", *_GRID)
_RARE: dict[str, type] = {
    "precision": float,
    "max_shots": int,
    "max_descents": int,
    "chains": int,
    "moves": int,
    "decoder_p": float,
}
_FIGURE: dict[str, type] = {
    "out": str,
    "per": str,
    "title": str,
    "break_even": bool,
    "crossings": bool,
    "where": dict,
}
_KINDS = {
    str: "text in quotes",
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    dict: "a table",
}
_PACKAGES = ("qsim-codes", "stim", "sinter", "numpy", "scipy", "numba", "galois", "matplotlib")


@dataclass(frozen=True, eq=False)
class Study:
    """A checked study file, from `load_study`. `out` is its CSV file."""

    out: Path
    _points: list[Point]
    _limits: Mapping[str, Any]
    _figures: list[dict[str, Any]]
    _rare: list[tuple[list[Point], Limits]]

    @property
    def outputs(self) -> list[Path]:
        """The CSV file, the record of package versions, and the figures."""
        figures = [figure["out"] for figure in self._figures]
        return [self.out, self.out.with_suffix(".versions.json"), *figures]

    def run(
        self,
        *,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: Callable[[SweepProgress], None] | None = None,
    ) -> list[sinter.TaskStats]:
        """Sample what the CSV file still lacks, as `run_sweep` does, and write `outputs`."""
        before = _size(self.out)
        where: dict[str, Any] = {"workers": workers, "scheduler": scheduler, "progress": progress}
        try:
            results = []
            if self._points:
                results = run_points(self._points, self.out, **where, **self._limits)
            for points, limits in self._rare:
                seed = self._limits.get("seed")
                results += run_rare_points(points, self.out, limits, seed=seed, **where)
            # Two grids may share a curve, and then the later total includes the earlier.
            results = list({row.strong_id: row for row in results}.values())
        finally:
            # The record is of the packages that sampled, so a run that only redraws leaves it.
            if _size(self.out) != before:
                _record_versions(self.outputs[1])
        if not self.outputs[1].exists():
            _record_versions(self.outputs[1])
        for figure in self._figures:
            style = dict(figure)
            plot_results(select(results, style.pop("where")), **style)
        return results


def _size(path: Path) -> int:
    return path.stat().st_size if os.path.isfile(path) else 0


def _record_versions(path: Path) -> None:
    """Add this environment to those that have added rows."""
    packages = {name: importlib.metadata.version(name) for name in _PACKAGES}
    current = {"python": platform.python_version(), "machine": platform.machine(), **packages}
    try:
        environments = list(json.loads(read_text(path, max_bytes=MAX_BYTES))["environments"])
    except (ValueError, KeyError, TypeError):
        environments = []
    if current not in environments:
        record = {"format_version": STUDY_VERSION, "environments": [*environments, current]}
        with replacing(path) as scratch:
            scratch.write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")


@contextlib.contextmanager
def _within(place: object) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error


def _check_keys(table: Mapping[str, Any], known: Mapping[str, type] | tuple[str, ...]) -> None:
    for key in table:
        if key in _TOP and key not in known:
            raise InputError(f"{key} belongs at the top of the file, above the first [[table]]")
        if key not in known:
            raise unknown_name("key", key, known)


def _typed(key: str, value: Any, kind: type) -> Any:
    if kind is int and isinstance(value, float) and value.is_integer():
        return int(value)  # TOML reads 1e6 as a float.
    if type(value) is not kind and (kind, type(value)) != (float, int):
        raise InputError(f"{key} must be {_KINDS[kind]}, not {value!r}")
    return value


def _listed(key: str, value: Any, kind: type) -> list[Any]:
    """One value stands for a list of one."""
    if value == []:
        raise InputError(f"{key} is an empty list")
    return [_typed(key, item, kind) for item in (value if isinstance(value, list) else [value])]


def _axes(table: Mapping[str, Any], top: Mapping[str, Any]) -> dict[str, list[Any]]:
    _check_keys(table, _GRID)
    merged = {**top, **table}
    for key in ("code", "experiment", "noise", "p"):
        if key not in merged:
            raise InputError(f"{key} is missing")
    return {key: _listed(key, merged[key], kind) for key, kind in _GRID.items() if key in merged}


def _grid(
    table: Mapping[str, Any],
    top: Mapping[str, Any],
    folder: Path,
    custom: Mapping[str, sinter.Decoder],
    earlier: int,
) -> Iterator[Point]:
    with contextlib.chdir(folder):  # A code's files are named from the study's folder.
        axes = _axes(table, top)
        if earlier + math.prod(map(len, axes.values())) > MAX_POINTS:
            raise InputError(f"a study takes at most {MAX_POINTS:,} points")
        for values in itertools.product(*axes.values()):
            settings = dict(zip(axes, values, strict=True))
            decoder = settings.pop("decoder", None)
            experiment = Experiment(settings.pop("code"), settings.pop("experiment"), **settings)
            yield Point.resolve(experiment, decoder, custom)


def _rare(top: Mapping[str, Any], folder: Path) -> list[tuple[list[Point], Limits]]:
    grids = []
    for number, table in enumerate(_listed("rare", top["rare"], dict) if "rare" in top else [], 1):
        with _within(f"rare {number}"):
            _check_keys(table, _GRID | _RARE)
            given = {**top, **table}
            limits = {key: _typed(key, given[key], _RARE[key]) for key in _RARE if key in given}
            axes = {key: value for key, value in table.items() if key not in _RARE}
            points = list(_grid(axes, top, folder, {}, 0))
            if not all(point.experiment.p for point in points):
                raise InputError("p must be above 0")
            grids.append((points, dataclasses.replace(DEFAULT_LIMITS, **limits)))
    return grids


def _points(top: Mapping[str, Any], folder: Path) -> list[Point]:
    if "rare" in top and "sweep" not in top:
        return []
    references = (
        _listed("custom_decoders", top["custom_decoders"], str)
        if top.get("custom_decoders")
        else []
    )
    custom = load_plugins(references, folder)
    points: list[Point] = []
    for number, table in enumerate(_listed("sweep", top.get("sweep", {}), dict), 1):
        place = _within(f"sweep {number}") if "sweep" in top else contextlib.nullcontext()
        with place:
            points += _grid(table, top, folder, custom, len(points))
    return points


def _figure(table: Mapping[str, Any], points: list[Point], out_dir: Path) -> dict[str, Any]:
    _check_keys(table, _FIGURE)
    if "out" not in table:
        raise InputError("out is missing")
    figure = {key: _typed(key, value, _FIGURE[key]) for key, value in table.items()}
    figure["out"] = out_dir / figure["out"]
    where = figure.get("where", {}).items()
    figure["where"] = {key: value if isinstance(value, list) else [value] for key, value in where}
    # Try the figure on empty rows now, so that a mistake does not wait for the end of the run.
    rows = select([point.empty_row() for point in points], figure["where"])
    units_in_a_shot(rows[0], figure.get("per", "shot"))
    check_figure(figure["out"], [row.json_metadata["p"] for row in rows])
    return figure


def _parse(path: Path) -> dict[str, Any]:
    text = read_text(path, max_bytes=MAX_BYTES)
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = " Replace the curly quotation marks by straight ones." * bool(
            re.search("[“”‘’]", text)
        )
        raise InputError(f"{path} is not valid TOML: {error}.{hint}") from error


def load_study(path: PathLike, *, out_dir: PathLike | None = None) -> Study:
    """Read and check a study file. Output goes beside it, or into `out_dir`."""
    path = Path(path)
    top = _parse(path)
    folder = path.parent if out_dir is None else Path(out_dir)
    with _within(path):
        version = _typed("format_version", top.get("format_version", STUDY_VERSION), int)
        if version != STUDY_VERSION:
            raise InputError(
                f"it has format version {version!r}, and this release reads version "
                f"{STUDY_VERSION}. Upgrade qsim-codes."
            )
        _check_keys(top, _TOP)
        out = folder / _typed("out", top.get("out", f"{path.stem}.csv"), str)
        if out.suffix.lower() != ".csv":
            raise InputError(f"out must name a .csv file, not {top['out']!r}")
        limits = {key: _typed(key, top[key], int) for key in _LIMITS if key in top}
        points = _points(top, path.parent.resolve())
        rare = _rare(top, path.parent.resolve())
        every = points + [point for grid, _ in rare for point in grid]
        default = {"out": f"{out.stem}.png"} if any(pt.experiment.p for pt in every) else []
        tables = top.get("figure", default)
        figures = []
        for number, table in enumerate([] if tables == [] else _listed("figure", tables, dict), 1):
            with _within(f"figure {number}"):
                figures.append(_figure(table, every, folder))
    return Study(out, points, limits, figures, rare)
