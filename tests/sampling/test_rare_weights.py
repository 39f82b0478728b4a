"""The laws of the weights and of the sets, against brute force; and the intervals' coverage."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
import scipy.stats

from qsim_codes.circuits import Experiment
from qsim_codes.circuits.noise import NOISE_MODELS
from qsim_codes.sampling import compile_sampler
from qsim_codes.sampling.rare.fault_sets import PAULI_BITS, FaultSets
from qsim_codes.sampling.rare.faults import FaultLocations
from qsim_codes.sampling.results.rare.strata import Stratum, terms_at
from qsim_codes.sampling.results.rare.weights import Census

SMALL = Census(counts=(3, 4, 2), rates=(0.1, 1.0, 5.0), paulis=(3, 1, 15))


def by_brute_force(p):
    """The probability of each profile of SMALL, from every subset of its locations."""
    classes = np.repeat(range(3), SMALL.counts)
    each, chances = np.array(SMALL.rates)[classes] * p, Counter()
    for hit in map(np.array, itertools.product([False, True], repeat=len(classes))):
        profile = tuple(np.bincount(classes[hit], minlength=3).tolist())
        chances[profile] += np.where(hit, each, 1 - each).prod()
    return chances


def of_weight(chances, weight):
    profiles = [profile for profile in chances if sum(profile) == weight]
    return profiles, np.array([chances[profile] for profile in profiles])


@pytest.mark.parametrize("p", [1e-9, 0.15])
def test_weights_have_their_exact_probabilities(p):
    exact = [of_weight(by_brute_force(p), weight)[1].sum() for weight in range(10)]
    chances, beyond = SMALL.chances(4, p)
    assert [*chances, beyond] == pytest.approx([*exact[:5], sum(exact[5:])], rel=1e-9, abs=0)


def test_the_tail_of_a_long_law_is_bounded_closely():
    _, beyond = Census((10**6,), (2.0,), (1,)).chances(150, 5e-5)
    assert beyond == pytest.approx(scipy.stats.binom.sf(150, 10**6, 1e-4), rel=1e-6, abs=0)


def test_drawn_profiles_reweighted_follow_the_law_at_any_p():
    profiles, reference = of_weight(by_brute_force(1e-12), 4)
    drawn = Counter(map(tuple, SMALL.draw_profiles(4, 10**5, np.random.default_rng(1)).tolist()))
    reference /= reference.sum()
    test = scipy.stats.chisquare([drawn[profile] for profile in profiles], 10**5 * reference)
    assert test.pvalue > 1e-3
    _, chances = of_weight(by_brute_force(0.15), 4)
    ratios = SMALL.likelihood_ratios(np.array(profiles), 4, 0.15)
    assert ratios * reference == pytest.approx(chances / chances.sum())
    assert SMALL.largest_ratio(4, 0.15) == pytest.approx(ratios.max())


@pytest.mark.parametrize("noise", NOISE_MODELS)
@pytest.mark.parametrize("kind", ["memory-z", "ccz"])
def test_every_fault_is_proportional_to_p(kind, noise):
    """One run can give the whole curve only if it is."""
    low, high = (
        FaultLocations(compile_sampler(Experiment("rs4", kind, noise=noise, p=p))).probability
        for p in (1e-4, 0.1)
    )
    assert np.allclose(high, 1000 * low, rtol=1e-12, atol=0)


def test_drawn_sets_are_distinct_locations_in_proportion():
    space = FaultSets(compile_sampler(Experiment("rs4", "ccz", noise="phenomenological", p=0.01)))
    rng, locations = np.random.default_rng(2), space.locations
    crowded = np.sort(space.draw(len(locations) - 3, 20, rng) >> PAULI_BITS)
    assert np.all(np.diff(crowded) > 0)
    location, pauli = np.divmod(space.draw(3, 30_000, rng).ravel(), 1 << PAULI_BITS)
    assert scipy.stats.chisquare(np.bincount(location, minlength=len(locations))).pvalue > 1e-3
    assert set(pauli[locations.paulis[location] == 63].tolist()) == set(range(1, 64))


@pytest.mark.parametrize("weight", [0, 1, 2, 3])
def test_an_enumeration_lists_each_set_once(weight):
    space = FaultSets(
        compile_sampler(Experiment("cube", "gauge-fix", noise="code-capacity", p=0.1))
    )
    total = math.comb(24, weight)
    sets = [*space.listed(weight, 0, total // 3), *space.listed(weight, total // 3, total)]
    expected = [
        tuple(location << PAULI_BITS | pauli for location, pauli in zip(where, paulis, strict=True))
        for where in itertools.combinations(range(8), weight)
        for paulis in itertools.product([1, 2, 3], repeat=weight)
    ]
    assert sorted(tuple(faults.tolist()) for faults in sets) == sorted(expected)


@pytest.mark.parametrize(
    ("fractions", "shots"),
    [
        ([0, 1e-3, 0.01, 0.1, 0.5, 0.9, 1, 1], 300),
        ([2e-3] * 8, 200),  # most weights see no failure
        ([0.9] * 8, 32),
        ([0, 0, 0, 0, 0.3], 100),  # the heavier weights are never sampled, and all fail
    ],
)
def test_intervals_cover_the_true_rate(fractions, shots):
    census, p, rng = Census((1000,), (1.0,), (1,)), 1.5e-3, np.random.default_rng(3)
    chances = scipy.stats.binom.pmf(range(len(fractions)), 1000, p)
    true = chances @ fractions + (1 - chances.sum())
    too_low = too_high = 0
    for failures in rng.binomial(shots, fractions, (400, len(fractions))).tolist():
        sampled = {w: Stratum(shots, +Counter({(w,): k})) for w, k in enumerate(failures)}
        estimate = terms_at(census, 12, {}, sampled, p).estimate()
        too_low, too_high = too_low + (estimate.high < true), too_high + (estimate.low > true)
    assert max(too_low, too_high) <= 0.025 * 400


def test_weights_with_no_failure_seen_give_a_limit_and_no_value():
    census, known = Census((100,), (1.0,), (1,)), {0: Stratum()}
    sampled = {1: Stratum(1000), 2: Stratum(1000, Counter({(2,): 500}))}
    estimate = terms_at(census, 12, known, sampled, 1e-9).estimate()
    assert estimate.value is None
    assert estimate.high == pytest.approx(1e-7 * (1 - 0.025**0.001), rel=1e-3, abs=0)
    assert 0 < estimate.low < 4950e-18 / 2
