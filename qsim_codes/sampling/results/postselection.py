"""What post-selection keeps, what it costs, and what a stricter rule would have given."""

import math
from collections import Counter

import sinter

from qsim_codes.errors import InputError
from qsim_codes.sampling.results.estimates import Estimate, binomial_estimate, metadata_of
from qsim_codes.sampling.results.tallies import (
    COST_KEYS,
    ERRORS_NEEDING,
    MOST_TALLIED,
    SHOTS_NEEDING,
)


def is_postselected(stats: sinter.TaskStats) -> bool:
    return bool(stats.discards) or "postselect" in metadata_of(stats)


def has_cost(stats: sinter.TaskStats) -> bool:
    return min(stats.shots, *(stats.custom_counts[key] for key in ("volume", "logical_ccz"))) > 0


def acceptance(stats: sinter.TaskStats, *, confidence: float = 0.95) -> Estimate:
    """The share of a point's shots that were kept. `error_rate` gives the error among those.

    Args:
        stats: The point's counts, such as one row of `Results`.
        confidence: The chance that the interval covers the true share.

    Returns:
        The share with its Clopper-Pearson interval, or an upper limit if no shot was kept.

    Examples:
        >>> print(acceptance(sinter.TaskStats("id", "dem", {}, shots=1000, discards=750)))
        2.50e-01 [2.23e-01, 2.78e-01]
    """
    return binomial_estimate(stats.shots - stats.discards, stats.shots, confidence)


def ccz_cost(stats: sinter.TaskStats, *, confidence: float = 0.95) -> Estimate:
    """The expected qubit-layers for each accepted logical CCZ of a factory.

    A discarded attempt is charged in full, and so is every verified state that was rejected.

    Args:
        stats: The counts of a `factory`.
        confidence: That of the acceptance's interval. The volume's own 95% margin is added.

    Returns:
        The cost with its interval. If no attempt was accepted it has no value, and only a lower
        limit.

    Examples:
        >>> totals = Counter(volume=1000 * 3780, logical_ccz=1000 * 2)
        >>> row = sinter.TaskStats("id", "dem", {}, 1000, discards=750, custom_counts=totals)
        >>> print(ccz_cost(row))
        7.56e+03 [6.80e+03, 8.46e+03]
    """
    if not has_cost(stats):
        raise InputError(f"the row with strong_id {stats.strong_id} has no cost: it is no factory")
    counts, kept = stats.custom_counts, acceptance(stats, confidence=confidence)
    volume, margin = (counts[key] / counts["logical_ccz"] for key in ("volume", "volume_margin"))
    high = (volume + margin) / kept.low if kept.low else math.inf
    return Estimate(kept.value and volume / kept.value, (volume - margin) / kept.high, high)


def trade_off(stats: sinter.TaskStats) -> list[sinter.TaskStats]:
    """The counts that the same shots give under each stricter rule of post-selection.

    Args:
        stats: The counts of a run with `postselect` set to a number, or of a `factory`.

    Returns:
        A row for each number of faults that some kept shot needed, from `all` upward, with that
        `postselect` in its metadata. `stats` itself comes last, and stands for its own rule.

    Examples:
        >>> from qsim_codes import Experiment, compile_sampler
        >>> run = Experiment("rs4", "memory-x", noise="code-capacity", p=0.01, postselect=2)
        >>> counts = compile_sampler(run).sample(1000, seed=1)
        >>> row = sinter.TaskStats(
        ...     "id", "staircase", run.metadata(), counts.shots, counts.errors, counts.discards,
        ...     custom_counts=counts.custom,
        ... )
        >>> [each.json_metadata["postselect"] for each in trade_off(row)]
        ['all', 1, 2]
    """
    counts, metadata = stats.custom_counts, metadata_of(stats)
    cost = Counter({key: counts[key] for key in COST_KEYS if counts[key]})
    rows, kept, errors = [], 0, 0
    for faults in range(MOST_TALLIED + 1):
        if faults == metadata.get("postselect") or not counts[f"{SHOTS_NEEDING}{faults}"]:
            continue
        kept += counts[f"{SHOTS_NEEDING}{faults}"]
        errors += counts[f"{ERRORS_NEEDING}{faults}"]
        if not 0 <= errors <= kept <= stats.shots - stats.discards:
            raise InputError(f"the row with strong_id {stats.strong_id} has impossible tallies")
        rule = metadata | {"postselect": faults or "all"}
        name, discards = f"{stats.strong_id}/{faults}", stats.shots - kept
        rows.append(
            sinter.TaskStats(name, stats.decoder, rule, stats.shots, errors, discards, 0.0, cost)
        )
    return [*rows, stats]
