"""Rare-event results as rows of sinter's CSV. See docs/rare-events.md for the format."""

import dataclasses
import json
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import sinter

from qsim_codes.errors import InputError, require_version
from qsim_codes.sampling.results.estimates import metadata_of
from qsim_codes.sampling.results.parsing import strong_id
from qsim_codes.sampling.results.rare.clusters import ClusterDescent, Group
from qsim_codes.sampling.results.rare.curves import RareCurve
from qsim_codes.sampling.results.rare.evidence import EVENTS, FAILED, Evidence
from qsim_codes.sampling.results.rare.splitting import Descent, DescentStep
from qsim_codes.sampling.results.rare.strata import Stratum
from qsim_codes.sampling.results.rare.weights import MAX_WEIGHT, Census, Profiles
from qsim_codes.sampling.results.shot_ranges import ShotRange

# Changes with the meaning of a row, or of a seed. A row has the first version that can hold it.
RARE_VERSION = 2
UNRESOLVED = "unresolved"

_ROW_KEYS = {"rare_version", "method", "weight", "p_values", "parts"}
_ROW_KEYS |= {"event", "chains", "moves", "groups", "descent"}
_MODEL_KEYS = ("locations", "proven_weight", "given")
_BROKEN = "its custom_counts do not hold one whole descent"


def is_rare(row: sinter.TaskStats) -> bool:
    """Whether `run_rare` wrote this row."""
    return "rare_version" in metadata_of(row)


def _text(value: object) -> str:
    return json.dumps(value, sort_keys=True, separators=(",", ":"))


def curve_key(row: sinter.TaskStats) -> str:
    """The same for the rows of one curve, and only for them."""
    return _text([row.decoder, {k: v for k, v in row.json_metadata.items() if k not in _ROW_KEYS}])


def empty_row(decoder: str, metadata: Mapping[str, Any], **details: Any) -> sinter.TaskStats:
    """A row with no shots yet. `details` say what it holds."""
    metadata = {**metadata, **details}
    return sinter.TaskStats(strong_id(decoder, metadata), decoder, metadata)


def model_metadata(census: Census, proven_weight: int, given: Sequence[str]) -> dict[str, Any]:
    """What turns counts into rates, so that a reader need not build the circuit."""
    classes = zip(census.counts, census.rates, census.paulis, strict=True)
    metadata = {"locations": [list(entry) for entry in classes], "proven_weight": proven_weight}
    return metadata | ({"rare_version": 2, "given": list(given)} if given else {"rare_version": 1})


def _prefix(event: str) -> str:
    return "faults=" if event == FAILED else f"{event}:faults="


def _counts(prefix: str, tally: Profiles) -> Counter[str]:
    return Counter({prefix + "+".join(map(str, key)): n for key, n in tally.items()})


def profile_counts(profiles: Profiles, event: str = FAILED) -> Counter[str]:
    """The custom counts that store the profiles of the shots with this event."""
    return _counts(_prefix(event), profiles)


def note(held: ShotRange, counts: Counter[str] | None = None) -> sinter.AnonTaskStats:
    """One discarded shot, which no tool can take for a rate."""
    return sinter.AnonTaskStats(shots=1, discards=1, custom_counts=held.counts() + Counter(counts))


def descent_counts(descent: Descent) -> Counter[str]:
    """The custom counts that store this descent."""
    counts = profile_counts(sum(descent.profiles.values(), Profiles()))
    for number, level in descent.levels.items():
        counts.update({f"{number}:{name}": n for name, n in dataclasses.asdict(level).items()})
    for number, tally in descent.tallies.items() if isinstance(descent, ClusterDescent) else ():
        counts.update(_counts(f"{number}:clusters=", tally))
    return counts


def _whole(value: object, low: int, high: float = math.inf) -> int:
    if type(value) is not int or not low <= value <= high:
        raise ValueError(f"{value!r} is out of place")
    return value


def _tally(row: sinter.TaskStats, prefix: str, limits: Sequence[int]) -> Profiles:
    tally = Profiles()
    for key, count in row.custom_counts.items():
        if key.startswith(prefix):
            parts = zip(key.removeprefix(prefix).split("+"), limits, strict=True)
            tally[tuple(_whole(int(part), 0, most) for part, most in parts)] = _whole(count, 1)
    return tally


def _profiles(row: sinter.TaskStats, census: Census, event: str = FAILED) -> dict[int, Profiles]:
    by_weight: dict[int, Profiles] = defaultdict(Profiles)
    for profile, count in _tally(row, _prefix(event), census.counts).items():
        by_weight[sum(profile)][profile] = count
    return dict(by_weight)


def _descent(row: sinter.TaskStats, census: Census, top: int) -> Descent:
    levels, profiles = {}, _profiles(row, census)
    chains = _whole(row.json_metadata["chains"], 2)
    for number in range(top, 0, -1):
        names = (field.name for field in dataclasses.fields(DescentStep))
        level = DescentStep(*(_whole(row.custom_counts[f"{number}:{name}"], 0) for name in names))
        if not level.tried:
            break
        levels[number] = level
    if len(levels) < min(top, 2) or levels[top].tried < chains or row.shots != 1:
        raise ValueError(_BROKEN)
    alive = {number for number, level in levels.items() if level.failed}
    if "groups" not in row.json_metadata:
        if alive - {top} != set(profiles):
            raise ValueError(_BROKEN)
        return Descent(chains, levels, profiles)
    groups = tuple(Group(*group) for group in row.json_metadata["groups"])
    tallies = {n: _tally(row, f"{n}:clusters=", [n] * len(groups)) for n in alive}
    sizes = [_whole(group.size, 1) for group in groups]
    weights = {int(np.dot(sizes, counts)) for tally in tallies.values() for counts in tally}
    if any(tally.total() != chains for tally in tallies.values()) or weights != set(profiles):
        raise ValueError(_BROKEN)
    return ClusterDescent(chains, levels, profiles, groups, tallies)


def _add_shots(evidence: Evidence, row: sinter.TaskStats, weight: int) -> None:
    parts = _whole(row.json_metadata.get("parts", 1), 1)
    # The first two events are the row's errors, and its shots that were not discarded.
    kept = row.shots - row.discards
    sets = (row.errors, row.errors), (kept, kept), (kept, row.shots)
    for (event, counts), (least, most) in zip(evidence.events.items(), sets, strict=False):
        failing = _profiles(row, evidence.census, event).get(weight, Profiles())
        if not least <= failing.total() <= most * parts:
            raise ValueError(f"its custom_counts do not list the shots that count as {event}")
        strata = {"fixed-weight": counts.sampled, "enumeration": counts.listed}
        if row.shots:
            stratum = strata[row.json_metadata["method"]].setdefault(weight, Stratum(parts=parts))
            stratum.shots += row.shots
            stratum.failing.update(failing)
            stratum.unresolved += row.custom_counts[UNRESOLVED]


def add_row(evidence: Evidence, row: sinter.TaskStats) -> None:
    """Count a row's shots, or its descent."""
    metadata, census = row.json_metadata, evidence.census
    if metadata["method"] == "request":
        return
    weight = _whole(metadata["weight"], 0, min(census.locations, MAX_WEIGHT))
    if metadata["method"] == "splitting":
        descents = evidence.events[metadata.get("event", FAILED)].descents
        descents.append(_descent(row, census, weight))
    else:
        _add_shots(evidence, row, weight)


def no_evidence(metadata: Mapping[str, Any]) -> Evidence:
    """The evidence of a curve with this metadata, before any shot."""
    counts, rates, paulis = zip(*metadata["locations"], strict=True)
    if not all(0 < rate < math.inf for rate in rates):
        raise ValueError("a location's rate is not positive")
    census = Census(
        tuple(_whole(n, 1) for n in counts), rates, tuple(_whole(n, 1, 63) for n in paulis)
    )
    proven = _whole(metadata["proven_weight"], -1, min(sum(counts), MAX_WEIGHT))
    given = [event for event in EVENTS[1:] if event in metadata.get("given", ())]
    return Evidence(census, proven, given={event: Evidence(census, -1) for event in given})


def gather(rows: Iterable[sinter.TaskStats]) -> dict[str, tuple[Evidence, set[float]]]:
    """For each `curve_key` among the totals, its evidence and the values of p asked of it."""
    found: dict[str, tuple[Evidence, set[float]]] = {}
    for row in filter(is_rare, rows):
        if (version := row.json_metadata["rare_version"]) != 1:
            require_version("a row has rare-event", version, RARE_VERSION)
        try:
            if row.strong_id != empty_row(row.decoder, row.json_metadata).strong_id:
                raise ValueError("its decoder or json_metadata does not match that id")
            if (key := curve_key(row)) not in found:
                found[key] = no_evidence(row.json_metadata), set()
            add_row(found[key][0], row)
            found[key][1].update(map(float, row.json_metadata.get("p_values", [])))
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"the row with strong_id {row.strong_id} is damaged or was edited: {error}"
            ) from error
    return found


def rare_curves(results: Iterable[sinter.TaskStats]) -> list[RareCurve]:
    """The rare-event curves in some results. Rows of direct sweeps are passed over.

    Args:
        results: What `run_rare` or `read_results` gave.

    Returns:
        A curve for each experiment and decoder, which gives the rate at any p.

    Examples:
        >>> import os, tempfile
        >>> from qsim_codes import Experiment, run_rare
        >>> experiment = Experiment("rs4", "memory-x", noise="code-capacity", p=1e-9)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     rows = run_rare([experiment], os.path.join(folder, "rare.csv"), seed=1, workers=1)
        >>> (curve,) = rare_curves(rows)
        >>> f"{curve.rate(1e-9).estimate.value:.0e}"
        '3e-16'
    """
    curves = []
    for key, (evidence, p_values) in gather(results).items():
        decoder, metadata = json.loads(key)
        settings = {k: v for k, v in metadata.items() if k not in _MODEL_KEYS}
        curves.append(RareCurve(settings | {"decoder": decoder}, sorted(p_values), evidence))
    return curves
