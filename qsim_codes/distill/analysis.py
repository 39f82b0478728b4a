"""The best that can be proved about a protocol's error rates with perfect Cliffords."""

import contextlib
import functools
import math
import sys
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy.special import logsumexp, xlog1py, xlogy

from qsim_codes.algebra import gf2
from qsim_codes.distill import bounds, enumerators
from qsim_codes.distill.bounds import Floats
from qsim_codes.distill.correction import (
    Corrector,
    Decoders,
    Decoding,
    InputFaults,
    Rejecting,
    Table,
    decoder_guarantee,
)
from qsim_codes.distill.exact import OutOfReach, Unseen
from qsim_codes.distill.protocol import (
    WIDTH,
    Protocol,
    Weights,
    decimal_fraction,
    generator_rows,
    pattern_weights,
)
from qsim_codes.errors import InputError, require_integer
from qsim_codes.sampling.results.estimates import binomial_estimate

# Machine words to enumerate, which take a second or two.
MAX_WORDS = 2**28
# Errors to list when meeting in the middle.
_MAX_SPHERE = 300_000
# A code with more inputs has far too many checks, so its matrices are not even built.
_MAX_CODE_INPUTS = 512
# Once so few attempts are accepted, those with more faults are not measured.
_LEAST_SHARE = 0.01
# Covers the rounding of a sum of logarithms.
_SLACK = 1e-9

Range = tuple[Fraction | float, Fraction | float]


@dataclass(frozen=True)
class Rates:
    """Lower and upper bounds, which are equal fractions where the value is exact."""

    acceptance: Range
    any_output: Range
    each_output: Range
    method: str


def _outward(low: float, high: float) -> Range:
    """From logarithms to probabilities. An upper bound never underflows to zero."""
    upper = max(math.exp(min(high + _SLACK, 0)), sys.float_info.min) if high > -math.inf else 0.0
    lower = math.exp(min(low, 0) - _SLACK)
    return (lower if lower >= sys.float_info.min else 0.0), upper


def _difference(accepted: list[int], harmless: list[int]) -> tuple[int, ...]:
    return tuple(a - b for a, b in zip(accepted, harmless, strict=False))


def _first(counts: tuple[int, ...]) -> int:
    return next((weight for weight, count in enumerate(counts) if count), len(counts))


class Analysis:
    """Enumerates what is small enough: the checks, then with each output, then with all of them."""

    def __init__(self, protocol: Protocol) -> None:
        self.protocol = protocol
        self._width = width = WIDTH[protocol.input_state]
        self._decoded_sizes = functools.cache(self._decoded_sizes_anew)
        self._accepted: Unseen | None = None
        self._each: list[Unseen] = []
        self._all: Unseen | None = None
        if protocol._distance is not None and protocol.inputs > _MAX_CODE_INPUTS:
            return
        checks, logicals, rows = protocol.checks, protocol.logicals, WIDTH[protocol.output_state]
        words = gf2.words_for(protocol.inputs) << gf2.rank(checks)
        if protocol.outputs * words << rows > MAX_WORDS:
            return
        self._accepted = Unseen(checks, width)
        self._each = [
            Unseen(gf2.stack([checks, logicals[i : i + rows]]), width)
            for i in range(0, logicals.shape[0], rows)
        ]
        if protocol.outputs == 1:
            self._all = self._each[0]
        elif words << logicals.shape[0] <= MAX_WORDS:
            self._all = Unseen(generator_rows(protocol), width)

    @functools.cached_property
    def harmful(self) -> tuple[int, ...]:
        """A_0, A_1, ... as far as they are known: the unseen errors that damage some output."""
        protocol, width = self.protocol, self._width
        if self._accepted and self._all:
            return _difference(self._accepted.counts(0), self._all.counts(0))
        if not self._accepted and protocol._distance is not None:
            return ()
        half = 0
        while enumerators.ball_size(protocol.inputs, 2**width, half + 1) <= _MAX_SPHERE:
            if (half := half + 1) >= protocol.inputs:
                break
        unseen = enumerators.light_unseen(protocol.checks, width, half)
        return _difference(unseen, enumerators.light_unseen(generator_rows(protocol), width, half))

    @functools.cached_property
    def distance(self) -> int:
        """The fewest faulty inputs that do unseen harm, or a lower bound on that."""
        if self._accepted:
            return min(map(_first, self._harm_to_each(0)))
        return self.protocol._distance or _first(self.harmful)

    @property
    def distance_is_exact(self) -> bool:
        return bool(self._accepted) or any(self.harmful)

    @functools.cached_property
    def decodes(self) -> bool:
        """Whether the code's own decoder makes the corrections. Otherwise a table does."""
        code, qudits = self.protocol._code, self.protocol._qudits
        return bool(code and code.decoded_as and qudits and not self._accepted)

    @functools.cached_property
    def guarantee(self) -> int:
        """So many faulty inputs are always undone, if that many are to be corrected.

        Past half the weight of a gauge operator, a decoder may blame other qudits than the faulty
        ones. That does no harm, but the three corrections may then touch too many to be accepted.
        """
        code, qudits, half = self.protocol._code, self.protocol._qudits, (self.distance - 1) // 2
        if code and qudits and self.decodes:
            return min(half, decoder_guarantee(code), (qudits.pure_distance - 1) // 2)
        return half

    @property
    def most_correctable(self) -> int:
        return self.distance - 1 if self.decodes else self.guarantee

    def require_correctable(self, correct: int) -> int:
        most = self.most_correctable
        if require_integer("the number of errors to correct", correct, 0) > most:
            known = "distance" if self.distance_is_exact else "a proven distance of"
            raise InputError(
                f"{self.protocol.name} has {known} {self.distance}, so it corrects at most {most} "
                f"faulty input{'s' * (most != 1)}, not {correct}"
            )
        return int(correct)

    def corrector(self, correct: int) -> Corrector:
        if not correct:
            return Rejecting(self.protocol)
        code = self.protocol._code
        return Decoding(code, correct) if code and self.decodes else Table(self.protocol, correct)

    def log2_syndromes(self, correct: int) -> float:
        """Of the most syndromes that are accepted, among those that an X error can cause."""
        size, alphabet = self.protocol.inputs, 4 if self.protocol._code else 2**self._width
        if self.decodes and (qudits := self.protocol._qudits):
            size, alphabet = qudits.count, qudits.order**2
        return math.log2(enumerators.ball_size(size, alphabet, correct))

    def _decoded_sizes_anew(self, faults: int, shots: int) -> Floats:
        """In seeded attempts with so many faulty inputs, the qudits that the decoder changes."""
        assert self.protocol._code
        source = InputFaults(self.protocol, pattern_weights(self.protocol, None))
        flipped = source.flips(np.full(shots, faults), np.random.default_rng([faults, shots]))
        syndromes = flipped[:, self.protocol.logicals.shape[0] :]
        return Decoders(self.protocol._code).decode(syndromes)[0]

    def _log_accepted(self, correct: int, p: Floats, shots: int = 0) -> Floats:
        """A lower bound on the acceptance, from the attempts with `correct` faulty inputs or fewer.

        Past the decoder's guarantee they count only if they are measured, with `shots` for each
        number of faults, and then at the lower end of the 95% interval.
        """
        shares = [1.0] * (1 + (correct and min(correct, self.guarantee)))
        while shots and len(shares) <= correct and shares[-1] > _LEAST_SHARE:
            accepted = int((self._decoded_sizes(len(shares), shots) <= correct).sum())
            shares.append(min(shares[-1], binomial_estimate(accepted, shots).low))
        chances = bounds.log_binomial(self.protocol.inputs, np.arange(len(shares)), p)
        return np.minimum(logsumexp(chances, axis=1, b=shares), 0)

    def _harm_to_each(self, correct: int) -> set[tuple[int, ...]]:
        if not self._accepted:
            raise OutOfReach
        accepted = self._accepted.counts(correct)
        distinct = {tuple(output.counts(correct)) for output in self._each}
        return {_difference(accepted, list(harmless)) for harmless in distinct}

    def _log_harm(self, correct: int, p: Floats, weights: Weights) -> Floats:
        """An upper bound on P(accepted, and some output wrong) that needs no enumerator."""
        inputs, qudits, least = self.protocol.inputs, self.protocol._qudits, self.distance - correct
        shares = bounds.marginals(weights)
        limits = [bounds.log_at_least(inputs, least, p)]
        if qudits:
            by_block = [
                bounds.log_block_failure(
                    qudits, block, self.protocol._distance or 1, correct, share * p
                )
                for block, share in enumerate(shares)
            ]
            limits.append(logsumexp(by_block, axis=0))
        elif self.protocol._code:  # Its blocks are checked apart, so one of them must fail.
            by_block = [bounds.log_at_least(inputs, least, share * p) for share in shares]
            limits.append(logsumexp(by_block, axis=0))
        elif self.protocol._is_linear:
            rho = np.full(len(p), float(max(weights)))
            limits.append(bounds.log_near_word(inputs, self.distance, correct, p, rho))
        elif not correct:
            light = self._log_sum(self.harmful, p * float(max(weights)), p)
            limits.append(np.logaddexp(light, bounds.log_at_least(inputs, len(self.harmful), p)))
        return np.min(limits, axis=0)

    def _log_sum(self, counts: tuple[int, ...], fault: Floats, p: Floats) -> Floats:
        """Σ counts[w]·fault^w·(1 − p)^(n − w)."""
        weights = np.flatnonzero([count > 0 for count in counts])
        logs = np.array([math.log(counts[weight]) for weight in weights])
        clean = xlog1py(self.protocol.inputs - weights, -p[:, None])
        terms = logs + xlogy(weights, fault[:, None]) + clean
        return logsumexp(terms, axis=1) if len(weights) else np.full(len(p), -np.inf)

    def ceiling(self, correct: int, p: Floats, shots: int = 0) -> tuple[Floats, Floats]:
        """Bounds that hold at every input error up to p: on each output's error, and acceptance.

        They count as accepted only errors that are lighter than any harmful one, so the ratio of
        the two polynomials in p/(1 − p) can only rise with p.
        """
        weights = pattern_weights(self.protocol, None)
        floor = self._log_accepted(correct, p, shots)
        try:
            counts = self._harm_to_each(correct)
            harm = np.max([self._log_sum(each, p / len(weights), p) for each in counts], axis=0)
        except OutOfReach:
            harm = self._log_harm(correct, p, weights)
        error = np.exp(np.minimum(harm - floor + _SLACK, 0))
        return np.maximum(error, sys.float_info.min), np.exp(floor - _SLACK)

    def rates(self, p: float, weights: Weights, correct: int) -> Rates:
        if self._accepted:
            with contextlib.suppress(OutOfReach):
                return self._enumerated(self._accepted, p, weights, correct)
        return self._bounded(p, weights, correct)

    def _enumerated(self, checks: Unseen, p: float, weights: Weights, correct: int) -> Rates:
        noise = decimal_fraction(p), weights, correct
        if not (accepted := checks.probability(*noise)):
            raise InputError(f"{self.protocol.name} accepts nothing at p = {p}")
        # Under even weights, outputs with one enumerator have one error rate.
        even = len(set(weights)) == 1
        keys = [tuple(output.counts(correct)) if even else output for output in self._each]
        unlike = dict(zip(keys, self._each, strict=True))
        wrong = {key: 1 - output.probability(*noise) / accepted for key, output in unlike.items()}
        worst = max(wrong.values())
        exact = (accepted, accepted), (worst, worst)
        if self._all:
            with contextlib.suppress(OutOfReach):
                value = worst if len(keys) == 1 else 1 - self._all.probability(*noise) / accepted
                return Rates(exact[0], (value, value), exact[1], "exact weight enumerator")
        low, high = worst, min(sum(wrong[key] for key in keys), Fraction(1))
        if even and not correct:
            # Past the weights that were counted, every accepted error is taken to do harm.
            known, n, fault = self.harmful, self.protocol.inputs, noise[0] * weights[0]
            chances = [fault**w * (1 - noise[0]) ** (n - w) for w in range(len(known))]
            harm, passed = (
                sum(count * chance for count, chance in zip(counts, chances, strict=False))
                for counts in (known, checks.counts(0))
            )
            low, high = max(low, harm / accepted), min(high, 1 - (passed - harm) / accepted)
        method = "bounds from exact enumerators of the checks and of each output"
        return Rates(exact[0], (low, high), exact[1], method)

    def _bounded(self, p: float, weights: Weights, correct: int) -> Rates:
        protocol, qudits, at = self.protocol, self.protocol._qudits, np.array([p])
        floor = float(self._log_accepted(correct, at)[0])
        if correct and correct > self.guarantee:  # The guarantee is for each block by itself.
            n, beyond = protocol.inputs, self.guarantee + 1
            missed = [bounds.log_at_least(n, beyond, s * at) for s in bounds.marginals(weights)]
            sure = np.exp(bounds.log_at_most(n, correct, at)[0]) - np.exp(missed).sum()
            floor = max(floor, math.log(sure)) if sure > _LEAST_SHARE else floor
        limit = float(bounds.log_acceptance_limit(qudits, correct, at, weights)[0]) if qudits else 0
        harm = float(self._log_harm(correct, at, weights)[0])
        if qudits:
            known = bounds.log_known_harm(qudits, p, weights)
        else:
            known = float(self._log_sum(self.harmful, at * float(min(weights)), at)[0])
        high = harm - floor if floor > -math.inf else 0
        low = known - limit if known > -math.inf else known
        error = _outward(low, high)
        each = _outward(low - math.log(protocol.outputs), high)
        source = (
            "distance and the odds of each symbol" if qudits or protocol._is_linear else "distance"
        )
        acceptance = _outward(floor, limit) if p else (1.0, 1.0)
        return Rates(acceptance, error, each, f"bounds from the {source}")


analysis = functools.lru_cache(maxsize=128)(Analysis)
