"""Studies that compare families of distillation protocols over a grid of targets."""

import contextlib
import functools
import itertools
import math
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from qsim_codes.distill import DEFAULT_PROTOCOLS, Protocol, load_protocol
from qsim_codes.distill.circuit import require_clifford_error
from qsim_codes.distill.encoded import can_stay_encoded, encoded_experiment
from qsim_codes.distill.planner import MAX_PLAN_SHOTS, MIN_TARGET
from qsim_codes.distill.protocol import WIDTH
from qsim_codes.distill.sampler import MAX_SHOTS
from qsim_codes.drawing.families import plot_families, plot_tolerances
from qsim_codes.errors import (
    InputError,
    require_integer,
    require_name,
    require_probability,
    spelled,
)
from qsim_codes.outputs import Kind, Output
from qsim_codes.sampling.results.totals import Results
from qsim_codes.sampling.samplers import check_samplable
from qsim_codes.sampling.sweeps.engine import MAX_POINTS, Progress, SweepProgress
from qsim_codes.studies.distillation_rows import (
    Family,
    Row,
    chain_rows,
    protocol_rows,
    tolerance_rows,
    write_rows,
)
from qsim_codes.studies.keys import RULE, Keys, check_keys, listed, typed, within
from qsim_codes.studies.study import Study, checked_study

# Any of these keys makes a file a distillation study.
DISTILLATION_KEYS = ("target", "clifford_fraction", "family", "single", "encoded")

_TOP = ("format_version", "out", "p", "shots", *DISTILLATION_KEYS)
_FAMILY = ("name", "protocols", "default", "families", "source")
_SINGLE = ("p", "sampled", "faults_a_shot", "shots", "seed", "correct")
_ENCODED = ("postselect", "extraction", "circuit_version", "shots", "seed")
_MAX_COLUMNS = 24  # of the figure


def _axes(top: Keys) -> list[list[float]]:
    """The Clifford fractions, the input errors and the targets."""
    fractions, ps, targets = (
        list(dict.fromkeys(require_probability(key, value) for value in listed(top, key, float)))
        for key in ("clifford_fraction", "p", "target")
    )
    fractions = fractions or [0.0]
    if min(targets) < MIN_TARGET:
        raise InputError(f"target must be at least {MIN_TARGET:g}, not {min(targets):g}")
    require_clifford_error(max(fractions) * max(targets))
    if len(fractions) * len(ps) > _MAX_COLUMNS:
        raise InputError(f"a study takes at most {_MAX_COLUMNS} pairs of p and clifford_fraction")
    return [fractions, ps, targets]


def _family(table: Keys, earlier: Mapping[str, Family]) -> Family:
    check_keys(table, _FAMILY, top=_TOP, required=["name"])
    name, source = (
        typed("name", table["name"], str),
        typed("source", table.get("source", "ccz"), str),
    )
    if name in earlier:
        raise InputError(f"an earlier family is also named {name!r}")
    source = require_name("magic state", source, WIDTH)
    prefixes = [prefix.lower() for prefix in listed(table, "default", str)]
    parts = [spelled(part, earlier) for part in listed(table, "families", str)]
    for prefix in prefixes:
        if not any(known.startswith(prefix) for known in DEFAULT_PROTOCOLS):
            raise InputError(
                f"default: no built-in protocol has a name that starts with {prefix!r}"
            )
    names = listed(table, "protocols", str)
    names += [known for known in DEFAULT_PROTOCOLS if known.startswith(tuple(prefixes))]
    protocols = {member: load_protocol(member) for member in names}
    for part in parts:
        if part not in earlier:
            raise InputError(f"families: no family above this one is named {part!r}")
        protocols |= earlier[part].protocols
    if not any((p.input_state, p.output_state) == (source, "ccz") for p in protocols.values()):
        raise InputError(f"it has no protocol that turns {source.upper()} states into CCZ states")
    return Family(name, protocols, source, bool(parts))


def _shots_and_seed(table: Keys) -> dict[str, int]:
    return {
        key: require_integer(key, typed(key, table[key], int), low, high)
        for key, low, high in (("shots", 1, MAX_SHOTS), ("seed", 0, None))
        if key in table
    }


def _single(table: Keys, names: Collection[str]) -> dict[str, Any]:
    needed = ["p", "faults_a_shot", "shots"] if "sampled" in table else ["p"]
    check_keys(table, _SINGLE, top=_TOP, required=needed)
    sampled = [spelled(name, names) for name in listed(table, "sampled", str)]
    single = {"p": require_probability("p", table["p"]), "sampled": sampled}
    single["correct"] = [require_integer("correct", t, 0) for t in listed(table, "correct", int)]
    for name in sampled:
        if name not in names:
            raise InputError(f"sampled: no family has a protocol named {name!r}")
    if not require_probability("faults_a_shot", table.get("faults_a_shot", 1)):
        raise InputError("faults_a_shot must be above 0")
    return {**table, **single, **_shots_and_seed(table)}


def _encoded(table: Keys, protocols: Collection[Protocol]) -> dict[str, Any]:
    check_keys(table, _ENCODED, top=_TOP, required=["shots"])
    rules = listed(table, "postselect", RULE) or ["none"]
    extractions = listed(table, "extraction", str) or [None]
    version = table.get("circuit_version")
    version = None if version is None else typed("circuit_version", version, int)
    ways = list(dict.fromkeys(itertools.product(rules, extractions)))
    for protocol, way in itertools.product(filter(can_stay_encoded, protocols), ways):
        check_samplable(encoded_experiment(protocol, *way, version))
    return {"ways": ways, "circuit_version": version, **_shots_and_seed(table)}


def _in_turn(
    jobs: Sequence[Callable[[], list[Row]]],
    workers: int | None,
    scheduler: str | None,
    progress: Progress | None,
) -> list[Row]:
    if scheduler is not None:
        raise InputError("a distillation study runs in one process, and takes no scheduler")
    if workers is not None:
        require_integer("workers", workers, 1)
    rows, began = [], time.monotonic()
    for done, job in enumerate(jobs, 1):
        rows += job()
        if progress:
            left = (time.monotonic() - began) * (len(jobs) / done - 1)
            progress(SweepProgress(len(jobs), done, done / len(jobs), left))
    return rows


def _tolerance_study(top: Keys, families: Collection[Family], out: Path) -> Study:
    """With `[encoded]`, a study asks how often Cliffords may fail, and plans no chain."""
    for key in {"clifford_fraction", "single", "shots"} & top.keys():
        raise InputError(f"{key} is for a study of chains, and this one has [encoded]")
    members = [(family.name, *entry) for family in families for entry in family.protocols.items()]
    with within("encoded"):
        encoded = _encoded(typed("encoded", top["encoded"], dict), [m[2] for m in members])
    (_, ps, targets), figure = _axes(top), out.with_suffix(".png")
    if len(ps) * len(targets) > _MAX_COLUMNS:
        raise InputError(f"this study takes at most {_MAX_COLUMNS} pairs of p and target")

    def job(family: str, name: str, protocol: Protocol, p: float) -> list[Row]:
        rows = tolerance_rows(name, protocol, p, targets, encoded)
        return [{"family": family, **row} for row in rows]

    def work(workers: int | None, scheduler: str | None, progress: Progress | None) -> Results:
        jobs = [functools.partial(job, *member, p) for member in members for p in ps]
        write_rows(rows := _in_turn(jobs, workers, scheduler, progress), out)
        plot_tolerances(rows, figure)
        return Results()

    return checked_study([Output(out, Kind.TOLERANCES), Output(figure)], work)


def read_distillation(top: Keys, folder: Path, out: Path) -> Study:
    """Check a distillation study, and load its protocols. Their files are named from `folder`."""
    check_keys(top, _TOP, required=("p", "target", "family"))
    axes, tables = _axes(top), listed(top, "family", dict)
    if len(tables) * math.prod(map(len, axes)) > MAX_POINTS:
        raise InputError(f"a study takes at most {MAX_POINTS:,} points")
    figure, alone = out.with_suffix(".png"), out.with_name(f"{out.stem}_protocols.csv")
    families: dict[str, Family] = {}
    for number, table in enumerate(tables, 1):
        with within(f"family {number}"), contextlib.chdir(folder):
            family = _family(table, families)
        families[family.name] = family
    if "encoded" in top:
        return _tolerance_study(top, families.values(), out)
    shots = require_integer("shots", typed("shots", top.get("shots", 0), int), 0, MAX_PLAN_SHOTS)
    protocols = {name: p for family in families.values() for name, p in family.protocols.items()}
    single = {}
    if "single" in top:
        with within("single"):
            single = _single(typed("single", top["single"], dict), protocols)

    def work(workers: int | None, scheduler: str | None, progress: Progress | None) -> Results:
        points = itertools.product(families.values(), itertools.product(*axes))
        jobs = [functools.partial(chain_rows, f, *point, shots=shots) for f, point in points]
        rows = _in_turn(jobs, workers, scheduler, progress)
        write_rows(rows, out)
        plot_families(rows, [name for name in families if families[name].is_mixture], figure)
        if single:
            rows = [row for entry in protocols.items() for row in protocol_rows(*entry, single)]
            write_rows(rows, alone)
        return Results()

    outputs = [Output(out, Kind.CHAINS), Output(figure)]
    return checked_study(outputs + [Output(alone, Kind.PROTOCOLS)] * bool(single), work)
