import math
from collections import Counter

import numpy as np
import pytest
import scipy.optimize
import scipy.stats
import sinter

from qsim_codes import InputError
from qsim_codes.sampling import Estimate, error_rate, find_crossings, mean_residual


def stats(errors, shots, *, discards=0, **metadata):
    return sinter.TaskStats(repr(metadata), "d", metadata, shots, errors, discards)


@pytest.mark.parametrize(("errors", "shots"), [(1, 10), (7, 1000), (500, 1000), (3, 10**9)])
def test_each_end_of_the_interval_leaves_a_binomial_tail_of_two_and_a_half_percent(errors, shots):
    rate = error_rate(stats(errors, shots))
    assert rate.value == errors / shots
    assert scipy.stats.binom.sf(errors - 1, shots, rate.low) == pytest.approx(0.025, rel=1e-5)
    assert scipy.stats.binom.cdf(errors, shots, rate.high) == pytest.approx(0.025, rel=1e-5)


@pytest.mark.parametrize("rate", [0.002, 0.03, 0.3])
def test_the_interval_covers_the_rate_when_sampling_stops_at_an_error_limit(rate):
    errors = np.random.default_rng(1).binomial(64, rate, (2000, 100)).cumsum(axis=1)
    stops = np.minimum((errors < 10).sum(axis=1), 99)
    found = [
        error_rate(stats(int(run[stop]), 64 * (int(stop) + 1)))
        for run, stop in zip(errors, stops, strict=True)
    ]
    assert np.mean([estimate.low <= rate <= estimate.high for estimate in found]) > 0.94


def test_no_failure_is_an_upper_limit():
    rate = error_rate(stats(0, 1000))
    assert rate.value is None
    assert (1 - rate.high) ** 1000 == pytest.approx(0.025)
    assert str(rate) == "< 3.68e-03"


def test_discarded_shots_do_not_count():
    assert error_rate(stats(5, 100, discards=50)).value == 0.1
    assert error_rate(stats(0, 100, discards=100)).high == 1


@pytest.mark.parametrize(("experiment", "rounds"), [("memory-x", 2), ("ccz", 1)])
def test_a_shot_survives_only_if_each_round_does(experiment, rounds):
    point = stats(19, 100, experiment=experiment, rounds=rounds)
    assert error_rate(point, per="round").value == pytest.approx(0.1)


def test_a_rate_per_round_needs_the_rounds():
    with pytest.raises(InputError, match="rounds"):
        error_rate(stats(1, 10), per="round")


@pytest.mark.parametrize("experiment", ["mine", "ccz"])
def test_a_row_may_state_the_rounds_in_a_shot(experiment):
    point = stats(19, 100, experiment=experiment, rounds=7, rounds_a_shot=2)
    assert error_rate(point, per="round").value == pytest.approx(0.1)
    with pytest.raises(InputError, match="rounds_a_shot must be at least 1"):
        error_rate(stats(1, 10, rounds=7, rounds_a_shot=0), per="round")


def excess_of_sinter(rate, rounds, values=1):
    ours = error_rate(stats(round(rate * 1000), 1000, rounds=rounds), per="round").value
    return sinter.shot_error_rate_to_piece_error_rate(rate, pieces=rounds, values=values) / ours - 1


@pytest.mark.parametrize(
    ("rate", "percents"),
    [(0.001, ["0.03", "0.05"]), (0.01, ["0.3", "0.5"]), (0.1, ["3.9", "5.8"]), (0.3, ["17", "28"])],
)
def test_sinters_rate_per_round_is_higher_by_what_the_docs_say(rate, percents):
    for rounds, percent in zip((3, 100), percents, strict=True):
        excess, decimals = excess_of_sinter(rate, rounds), len(percent.partition(".")[2])
        assert f"{100 * excess:.{decimals}f}" == percent
        assert excess == pytest.approx((1 - 1 / rounds) * rate / 2, rel=4 * rate)


def test_our_rate_per_round_is_sinters_for_many_logical_qubits():
    for values in (10, 100, 10_000):
        assert 0 < excess_of_sinter(0.3, 10, values) < 0.2 / values


def weighed(weights, failed=0):
    counts = Counter(
        residual_shots=len(weights),
        residual_weight=int(np.sum(weights)),
        residual_weight_squared=int(np.square(weights).sum()),
    )
    return sinter.TaskStats("id", "d", {}, len(weights) + failed, failed, custom_counts=+counts)


@pytest.mark.parametrize("share", [0.02, 1])
def test_the_interval_of_the_mean_residual_covers_it_for_skewed_weights(share):
    rng = np.random.default_rng(4)
    runs = rng.geometric(0.25, (2000, 1000)) * (rng.random((2000, 1000)) < share)
    means = [mean_residual(weighed(run, failed=500)) for run in runs]
    assert [mean.value for mean in means] == pytest.approx(runs.mean(axis=1))
    assert 0.93 < np.mean([mean.low <= 4 * share <= mean.high for mean in means]) < 0.97


@pytest.mark.parametrize("weights", [[0, 0, 0], [5], [2, 2]])
def test_weights_with_no_spread_claim_no_interval(weights):
    assert mean_residual(weighed(weights)) == Estimate(weights[0], 0, math.inf)


def test_raw_weights_are_averaged_over_all_shots():
    row = weighed([1, 3], failed=2)
    del row.custom_counts["residual_shots"]
    assert mean_residual(row).value == 1


def test_a_mean_residual_needs_sound_counts():
    with pytest.raises(InputError, match="no residual weights"):
        mean_residual(stats(1, 10))
    with pytest.raises(InputError, match="impossible"):
        mean_residual(weighed([1, 2]).with_edits(shots=1))


def power_laws(rng, shots):
    """Two curves that meet at p = 0.03 and rate 0.1. The first meets rate = p at 0.009."""
    return [
        stats(int(rng.binomial(shots, 0.1 * (p / 0.03) ** power)), shots, code=code, p=p)
        for code, power in (("small", 2), ("large", 4))
        for p in (0.005, 0.015, 0.025, 0.04)
    ]


def test_crossing_intervals_cover_the_true_crossings_and_narrow_the_bracket():
    rng = np.random.default_rng(2)
    truth = {("small", "large"): 0.03, ("small", "break-even"): 0.009}
    runs = [{c.curves: c for c in find_crossings(power_laws(rng, 50_000))} for _ in range(40)]
    for curves, p in truth.items():
        found = [run[curves] for run in runs]
        assert sum(c.low <= p <= c.high for c in found) >= 36
        assert all(c.bracket[0] < p < c.bracket[1] for c in found)
        assert np.mean([(c.high - c.low) / (c.bracket[1] - c.bracket[0]) for c in found]) < 0.3


@pytest.mark.parametrize("points", [2, 4, 12])
def test_crossing_intervals_allow_for_curves_that_bend_between_their_points(points):
    """With this many shots, straight lines alone would miss by far more than the noise."""
    shots, sizes = 10**12, {"small": (30, 2), "large": (200, 14)}

    def rate(code, p):
        return scipy.stats.binom.sf(sizes[code][1], sizes[code][0], p)

    ps = np.geomspace(0.03, 0.12, points).tolist()
    results = [stats(round(shots * rate(c, p)), shots, code=c, p=p) for c in sizes for p in ps]
    [found] = [c for c in find_crossings(results) if c.curves == ("small", "large")]
    truth = scipy.optimize.brentq(lambda p: rate("small", p) - rate("large", p), 0.03, 0.12)
    assert abs(found.p / truth - 1) > 1e-4
    assert found.low < truth < found.high
    assert found.high / found.low < {2: 4.01, 4: 1.3, 12: 1.01}[points]


def test_curves_that_differ_only_by_chance_do_not_cross():
    points = [(0.01, 500, 505), (0.02, 705, 700), (0.03, 900, 910)]
    results = [stats(e[i], 1000, code=f"c{i}", p=p) for p, *e in points for i in (0, 1)]
    assert find_crossings(results) == []


def test_curves_of_different_experiments_are_not_compared():
    results = [
        row.with_edits(json_metadata=row.json_metadata | {"experiment": row.json_metadata["code"]})
        for row in power_laws(np.random.default_rng(3), 50_000)
    ]
    assert {crossing.curves[1] for crossing in find_crossings(results)} == {"break-even"}
