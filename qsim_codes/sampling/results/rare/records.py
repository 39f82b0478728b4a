"""Rare-event results as rows of sinter's CSV. See docs/rare-events.md for the format."""

import dataclasses
import json
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import sinter

from qsim_codes.errors import InputError, require_version
from qsim_codes.sampling.results.estimates import metadata_of
from qsim_codes.sampling.results.parsing import strong_id
from qsim_codes.sampling.results.rare.curves import Evidence, RareCurve
from qsim_codes.sampling.results.rare.splitting import Descent, DescentStep
from qsim_codes.sampling.results.rare.strata import Stratum
from qsim_codes.sampling.results.rare.weights import MAX_WEIGHT, Census, Profiles
from qsim_codes.sampling.results.shot_ranges import ShotRange

# Changes with the meaning of a row, or of a seed.
RARE_VERSION = 1

_ROW_KEYS = ("method", "weight", "p_values", "chains", "moves", "descent")
_MODEL_KEYS = ("rare_version", "locations", "proven_weight")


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


def model_metadata(census: Census, proven_weight: int) -> dict[str, Any]:
    """What turns counts into rates, so that a reader need not build the circuit."""
    classes = zip(census.counts, census.rates, census.paulis, strict=True)
    return {
        "rare_version": RARE_VERSION,
        "locations": [list(entry) for entry in classes],
        "proven_weight": proven_weight,
    }


def profile_counts(profiles: Profiles) -> Counter[str]:
    """The custom counts that store these profiles."""
    return Counter({"faults=" + "+".join(map(str, key)): n for key, n in profiles.items()})


def note(held: ShotRange, counts: Counter[str] | None = None) -> sinter.AnonTaskStats:
    """One discarded shot, which no tool can take for a rate."""
    return sinter.AnonTaskStats(shots=1, discards=1, custom_counts=held.counts() + Counter(counts))


def descent_counts(descent: Descent) -> Counter[str]:
    """The custom counts that store this descent."""
    counts: Counter[str] = Counter()
    for weight, level in descent.levels.items():
        counts.update({f"{weight}:{name}": n for name, n in dataclasses.asdict(level).items()})
        counts.update(profile_counts(descent.profiles.get(weight, Profiles())))
    return counts


def _whole(value: object, low: int, high: float = math.inf) -> int:
    if type(value) is not int or not low <= value <= high:
        raise ValueError(f"{value!r} is out of place")
    return value


def _profiles(row: sinter.TaskStats, census: Census) -> dict[int, Profiles]:
    by_weight: dict[int, Profiles] = defaultdict(Profiles)
    for key, count in row.custom_counts.items():
        if key.startswith("faults="):
            parts = zip(key.removeprefix("faults=").split("+"), census.counts, strict=True)
            profile = tuple(_whole(int(part), 0, most) for part, most in parts)
            by_weight[sum(profile)][profile] = _whole(count, 1)
    return dict(by_weight)


def _descent(row: sinter.TaskStats, census: Census, top: int) -> Descent:
    levels, profiles = {}, _profiles(row, census)
    chains = _whole(row.json_metadata["chains"], 2)
    for weight in range(top, 0, -1):
        names = (field.name for field in dataclasses.fields(DescentStep))
        level = DescentStep(*(_whole(row.custom_counts[f"{weight}:{name}"], 0) for name in names))
        if not level.tried:
            break
        levels[weight] = level
    alive = {weight for weight, level in levels.items() if level.failed and weight < top}
    if len(levels) < 2 or levels[top].tried < chains or row.shots != 1 or alive != set(profiles):
        raise ValueError("its custom_counts do not hold one whole descent")
    return Descent(chains, levels, profiles)


def add_row(evidence: Evidence, row: sinter.TaskStats) -> None:
    """Count a row's shots, or its descent."""
    method, census = row.json_metadata["method"], evidence.census
    if method == "request":
        return
    weight = _whole(row.json_metadata["weight"], 0, min(census.locations, MAX_WEIGHT))
    if method == "splitting":
        evidence.descents.append(_descent(row, census, weight))
        return
    failing = _profiles(row, census).get(weight, Profiles())
    if failing.total() != row.errors:
        raise ValueError("its custom_counts do not list its errors")
    strata = {"fixed-weight": evidence.sampled, "enumeration": evidence.listed}[method]
    if row.shots:
        stratum = strata.setdefault(weight, Stratum())
        stratum.shots += row.shots
        stratum.failing.update(failing)


def _evidence(metadata: Mapping[str, Any]) -> Evidence:
    counts, rates, paulis = zip(*metadata["locations"], strict=True)
    if not all(0 < rate < math.inf for rate in rates):
        raise ValueError("a location's rate is not positive")
    census = Census(
        tuple(_whole(n, 1) for n in counts), rates, tuple(_whole(n, 1, 63) for n in paulis)
    )
    return Evidence(census, _whole(metadata["proven_weight"], -1, min(sum(counts), MAX_WEIGHT)))


def gather(rows: Iterable[sinter.TaskStats]) -> dict[str, tuple[Evidence, set[float]]]:
    """For each `curve_key` among the totals, its evidence and the values of p asked of it."""
    found: dict[str, tuple[Evidence, set[float]]] = {}
    for row in filter(is_rare, rows):
        require_version("a row has rare-event", row.json_metadata["rare_version"], RARE_VERSION)
        try:
            if row.strong_id != empty_row(row.decoder, row.json_metadata).strong_id:
                raise ValueError("its decoder or json_metadata does not match that id")
            if (key := curve_key(row)) not in found:
                found[key] = _evidence(row.json_metadata), set()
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
