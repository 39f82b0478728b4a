"""A lower bound on the fidelity of a CCZ state, from circuits that read its logical qubits out.

With one block read in X and the others in Z, each X outcome of the ideal state is fixed by the Z
outcomes. That is a test, and the three tests commute. Only the ideal state passes them all, so its
fidelity is at least 1 less the three chances to fail.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qsim_codes.circuits.experiment import Experiment
from qsim_codes.errors import InputError, require_probability
from qsim_codes.sampling.records import DecodedRecords
from qsim_codes.sampling.results.estimates import Estimate, binomial_estimate
from qsim_codes.tables import Report, Table

TESTS = ("xzz", "zxz", "zzx")
# The readout is what the runs differ in, and their files may have moved between them.
_MAY_DIFFER = ("readout", "code")


@dataclass(frozen=True)
class ReadoutTest:
    """The counts of one test of a CCZ state. Get them from `readout_test`.

    Args:
        experiment: The experiment, whose `readout` names the test.
        shots: All the shots.
        accepted: Those that post-selection kept. The readout itself never discards one.
        failed: Those among them that failed the test, or on which the decoder gave up.

    Examples:
        >>> ReadoutTest(Experiment("cube", "factory", readout="xzz"), 100, 80, 2).failed
        2
    """

    experiment: Experiment
    shots: int
    accepted: int
    failed: int


def require_test(experiment: Experiment) -> str:
    if experiment.readout not in TESTS:
        raise InputError(
            f"a fidelity needs circuits with --readout {', '.join(TESTS)}, and this one has "
            f"{experiment.readout or 'none'}"
        )
    return str(experiment.readout)


def fails_test(experiment: Experiment, decoded: DecodedRecords) -> NDArray[np.bool_]:
    """For each shot, whether its logical outcomes are ones that the ideal state never gives."""
    tested, sizes = require_test(experiment).index("x"), experiment.blocks()
    assert decoded.logicals is not None
    values = np.split(decoded.logicals, np.cumsum([b.active_qubits for b in sizes[:2]]), axis=1)
    left = values[tested].copy()
    for term in experiment.load_code().logical_gate.terms:
        first, second = (values[h][:, term[h]] for h in range(3) if h != tested)
        left[:, term[tested]] ^= first & second
    return left.any(axis=1) | decoded.gave_up


def readout_test(experiment: Experiment, decoded: DecodedRecords) -> ReadoutTest:
    """Count the shots of a circuit that ends by reading one block in X and the others in Z.

    Args:
        experiment: Its experiment, whose `readout` is `xzz`, `zxz` or `zzx`.
        decoded: What `RecordDecoder.decode_batch` made of its records.

    Returns:
        The counts, for `fidelity_bound`.

    Examples:
        >>> from qsim_codes.sampling import RecordDecoder
        >>> decoder = RecordDecoder(Experiment("cube", "factory", readout="xzz"))
        >>> quiet = np.zeros((5, decoder.num_measurements), bool)
        >>> readout_test(decoder.experiment, decoder.decode_batch(quiet)).accepted
        5
    """
    return counted_test(experiment, fails_test(experiment, decoded), decoded.discarded, 1)


def counted_test(
    experiment: Experiment, failed: ArrayLike, discarded: ArrayLike | None, counts: ArrayLike
) -> ReadoutTest:
    """Each row stands for `counts` shots."""
    kept = ~np.asarray(discarded, np.bool_)
    each = np.broadcast_to(counts, kept.shape)
    totals = each.sum(), each[kept].sum(), each[kept & np.asarray(failed, np.bool_)].sum()
    return ReadoutTest(experiment, *map(int, totals))


@dataclass(frozen=True, repr=False)
class FidelityBound:
    """What `fidelity_bound` gives. It prints as a table.

    Args:
        tests: The counts of the three tests.
        bound: The estimate of the lower bound, with its interval. The fidelity is at least `low`,
            with the confidence that was asked for.
        confidence: That confidence.

    Examples:
        >>> FidelityBound((), Estimate(0.97, 0.95, 0.98), 0.95).bound.low
        0.95
    """

    tests: tuple[ReadoutTest, ...]
    bound: Estimate
    confidence: float

    def table(self) -> Report:
        """The counts of each test, and the bound."""
        rows = [["readout", "shots", "accepted", "failed", "failing share [95% interval]"]]
        for test in self.tests:
            counts = (f"{count:,}" for count in (test.shots, test.accepted, test.failed))
            share = binomial_estimate(test.failed, test.accepted)
            rows.append([str(test.experiment.readout), *counts, str(share)])
        low, value, high = (
            f"{np.floor(1e6 * each) / 1e6:.6f}"
            for each in (self.bound.low, self.bound.value or 0, self.bound.high)
        )
        notes = [f"The fidelity is at least {low}, with {100 * self.confidence:g}% confidence."]
        if any(test.failed for test in self.tests):
            notes.insert(0, f"Lower bound on the fidelity: {value} [{low}, {high}]")
        return Report([Table(rows, [1, 2, 3], notes=notes)])

    def __repr__(self) -> str:
        return repr(self.table())


def fidelity_bound(tests: Iterable[ReadoutTest], *, confidence: float = 0.95) -> FidelityBound:
    """A lower bound on the fidelity of the accepted logical state, after error correction.

    The readout's own faults count against the state. Counts of the same test are added.

    Args:
        tests: The counts of `xzz`, `zxz` and `zzx`, of experiments that are otherwise the same.
        confidence: The chance that the interval covers the true value of the bound.

    Returns:
        The bound. Its interval adds up Clopper-Pearson intervals, so it errs on the wide side.

    Examples:
        >>> runs = [Experiment("cube", "factory", readout=bases) for bases in ("xzz", "zxz", "zzx")]
        >>> round(fidelity_bound(ReadoutTest(run, 1200, 1000, 10) for run in runs).bound.value, 2)
        0.97
    """
    tests, each = list(tests), 1 - (1 - require_probability("the confidence", confidence)) / 3
    require_all_tests([test.experiment for test in tests])
    totals = []
    for bases in TESTS:
        own = [test for test in tests if test.experiment.readout == bases]
        counts = np.sum([(test.shots, test.accepted, test.failed) for test in own], axis=0)
        totals.append(ReadoutTest(own[0].experiment, *counts.tolist()))
        if not totals[-1].accepted:
            raise InputError(f"no shot of the readout {bases} was accepted, so there is no bound")
    shares = [binomial_estimate(test.failed, test.accepted, each) for test in totals]
    failing = np.sum([(share.value or 0, share.high, share.low) for share in shares], axis=0)
    return FidelityBound(tuple(totals), Estimate(*np.maximum(1 - failing, 0).tolist()), confidence)


def require_all_tests(experiments: list[Experiment]) -> None:
    """Refuse runs that miss a test, or that do not prepare the same state."""
    given = {require_test(experiment) for experiment in experiments}
    if missing := [bases for bases in TESTS if bases not in given]:
        raise InputError(
            f"a fidelity needs the readouts {', '.join(TESTS)}, and there is no {missing[0]}"
        )
    first, *others = (experiment.metadata() for experiment in experiments)
    for other in others:
        may_differ = _MAY_DIFFER[: 1 + ("code_digest" in first)]
        for key in sorted((first.keys() | other.keys()).difference(may_differ)):
            if first.get(key) != other.get(key):
                raise InputError(
                    f"the circuits must differ only in their readout, but their {key} is "
                    f"{first.get(key)} and {other.get(key)}"
                )
