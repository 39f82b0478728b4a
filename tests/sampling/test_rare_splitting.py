"""Splitting on a made-up failure rule whose rate is known, and its convergence checks."""

import dataclasses
from collections import Counter

import numpy as np
import pytest
import scipy.stats

from qsim_codes.circuits import Experiment
from qsim_codes.sampling import RareCurve, compile_sampler
from qsim_codes.sampling.rare.clusters import Faults
from qsim_codes.sampling.rare.fault_sets import PAULI_BITS, FaultSets
from qsim_codes.sampling.rare.splitting import descend
from qsim_codes.sampling.results.rare.descents import Descents, converged_limits, mean_with_limits
from qsim_codes.sampling.results.rare.evidence import Evidence
from qsim_codes.sampling.results.rare.splitting import DescentStep
from qsim_codes.sampling.results.rare.strata import Stratum

EXPERIMENT = Experiment("rs4", "memory-x", noise="phenomenological", p=1e-3)
TOP = 8


class ExactlyThree(FaultSets):
    """Fails, more often than not, on exactly three marked faults: so a fault can mend a shot."""

    def __init__(self):
        super().__init__(compile_sampler(EXPERIMENT))
        self.is_marked = np.arange(len(self.locations)) % 5 == 0
        self.is_marked[-6:] = True

    def run(self, sets, rng):
        marked = self.is_marked[sets >> PAULI_BITS].sum(axis=1)
        return {"failed": (marked == 3) & (rng.random(len(sets)) < 0.7)}

    def by_weight(self, p):
        """The probability of each weight with a failure, and of each weight."""
        law = np.zeros((4, len(self.locations) + 1))
        law[0, 0] = 1
        rates = self.locations.probability / EXPERIMENT.p
        for chance, marked in zip(rates * p, self.is_marked, strict=True):
            hit = np.roll(np.pad(law, [(0, 1), (0, 0)]), (int(marked), 1), (0, 1))[:4]
            law = (1 - chance) * law + chance * hit
        return 0.7 * law[3], scipy.stats.poisson_binom.pmf(range(law.shape[1]), rates * p)


@pytest.fixture(scope="module")
def space():
    return ExactlyThree()


def descents_of(space, count, moves=10, chains=64):
    rng = np.random.default_rng(count)
    return [descend(Faults(space), TOP, 1, chains, moves, rng) for _ in range(count)]


@pytest.fixture(scope="module")
def descents(space):
    return descents_of(space, 24)


def rate(space, descents, p=1e-6, sampled=None):
    evidence = Evidence(space.census, 0, sampled or {}, descents=descents)
    return RareCurve({}, [], evidence).rate(p)


@pytest.mark.parametrize("moves", [0, 4])
def test_descents_are_unbiased_even_with_few_chains_that_do_not_mix(space, moves):
    failing, chances = space.by_weight(1e-9)
    fractions = [d.fractions(space.census) for d in descents_of(space, 150, moves, chains=12)]
    for weight in range(3, TOP + 1):
        values = [each.get(weight, 0) for each in fractions]
        error = scipy.stats.sem(values)
        assert abs(np.mean(values) - failing[weight] / chances[weight]) < 3.5 * error
        assert error < 0.2 * np.mean(values)


@pytest.mark.parametrize("p", [1e-4, 5e-3])
def test_the_rate_is_within_its_interval(space, descents, p):
    result = rate(space, descents, p)
    assert (result.method, result.doubts) == ("splitting", ())
    assert result.estimate.low < space.by_weight(p)[0].sum() < result.estimate.high
    assert result.sampled.value is None


@pytest.mark.parametrize("sigma", [0.1, 0.5])
def test_a_converged_interval_covers_when_its_own_width_stops_the_run(sigma):
    """Student's interval alone does not. The values are log-normal, with mean 1."""
    runs = np.random.default_rng(1).lognormal(-(sigma**2) / 2, sigma, (3000, 64))

    def coverage(limits):
        held = 0
        for values in runs:
            for count in (8, 10, 14, 18, 24, 30, 38, 48, 64):
                mean, low, high = limits(values[:count])
                if high <= mean * (1 + sigma / 2):
                    break
            held += low <= 1 <= high
        return held / len(runs)

    assert coverage(mean_with_limits) < 0.94 < coverage(converged_limits) < 0.97


def test_a_converged_rate_has_the_wider_interval(space, descents):
    pool, p = Descents(space.census, descents), 1e-4
    chances, _ = space.census.chances(TOP, p)
    totals = sum(chances[weight] * pool.fractions(weight, p) for weight in pool.seen)
    assert rate(space, descents, p).estimate.low == pytest.approx(
        converged_limits(totals)[1], abs=0
    )


def test_weights_where_the_chains_died_out_still_count(space, descents):
    """Two faults never fail here, but splitting cannot prove it."""
    result = rate(space, descents, 1e-12)
    assert result.estimate.value is None
    assert result.estimate.high > 1000 * space.by_weight(1e-12)[0].sum()


@pytest.fixture(scope="module")
def stopped_at_five(space):
    rng, died = np.random.default_rng(1), DescentStep(tried=8, failed=0)
    runs = [descend(Faults(space), TOP, 5, 8, 0, rng) for _ in range(2)]
    return [dataclasses.replace(d, levels=d.levels | {4: died}) for d in runs]


def test_a_limit_at_one_weight_bounds_the_lighter_ones_by_their_subsets(space, stopped_at_five):
    """Sets fail if they hold two marked faults, and the chains are stopped at five faults."""
    rng, marked = np.random.default_rng(1), np.arange(len(space.locations)) < 4
    pool = Descents(space.census, stopped_at_five, fewest=2)

    def fraction(weight):
        return np.mean(marked[space.draw(weight, 50_000, rng) >> PAULI_BITS].sum(axis=1) >= 2)

    # As many shots as would give the true fraction at weight 4 for their limit.
    limits = pool.unseen_limits(4, {4: Stratum(round(3.69 / fraction(4)))})
    assert limits[2] == pytest.approx(fraction(2), rel=0.3)
    assert limits[3] == pytest.approx(fraction(3), rel=0.3)


def test_chains_alone_do_not_bound_lighter_weights_by_their_subsets(space, stopped_at_five):
    pool = Descents(space.census, stopped_at_five, fewest=2)
    limits = pool.unseen_limits(4, {})
    assert limits[2] == limits[3] == limits[4] > 0
    # Shots do, also at the last weight that a chain reached.
    assert pool.unseen_limits(4, {5: Stratum(10**9)})[2] == pytest.approx(3.69e-10, rel=0.01)
    # One failure among them only loosens the limit.
    one = Stratum(10**9, Counter({(5,): 1}))
    assert pool.unseen_limits(4, {5: one})[2] == pytest.approx(5.57e-10, rel=0.01)


def test_chains_that_do_not_move_are_flagged(space):
    assert "have not mixed" in rate(space, descents_of(space, 16, moves=0), 1e-3).doubts[-1]


def test_too_few_descents_are_flagged(space, descents):
    assert "only 4 descents" in rate(space, descents[:4], 1e-3).doubts[0]


def changed(descent, weight, **counts):
    level = dataclasses.replace(descent.levels[weight], **counts)
    return dataclasses.replace(descent, levels=descent.levels | {weight: level})


def test_one_descent_that_outweighs_the_rest_is_flagged(space, descents):
    lucky = changed(descents[0], 4, additions=50 * descents[0].levels[4].additions)
    assert "in effect" in rate(space, [lucky, *descents[1:]], 1e-3).doubts[0]


def test_capped_weights_are_flagged(space, descents):
    capped = [changed(descent, 5, capped=3) for descent in descents]
    assert "at weight 5, almost any" in rate(space, capped, 1e-3).doubts[0]


def test_a_conflict_with_direct_shots_is_flagged(space, descents):
    sampled = {6: Stratum(1000, Counter({(6, 0): 900}))}
    assert "disagree at weight 6" in rate(space, descents, 1e-3, sampled).doubts[0]
