"""The paper's decoder for the homological product of two Reed-Solomon codes (`sec:qdec`).

A cycle lies in Q_Z′, the subsystem product's words, and has the same logical class there. So
`prop:qdectech` finds the error up to a gauge operator of that product, and the Künneth formula
leaves one way to complete it, up to stabilizers.
"""

import functools
from typing import cast

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Bits, Packed
from qsim_codes.algebra.spans import from_bits
from qsim_codes.codes.base import other_basis
from qsim_codes.codes.families.homological import ReedSolomonComplexBlock
from qsim_codes.decoders.base import Problem
from qsim_codes.decoders.generic import FaultModel, SyndromeSolver
from qsim_codes.decoders.lightest import lightest_explanations
from qsim_codes.decoders.osd.decoder import OrderedStatisticsDecoder
from qsim_codes.decoders.prony.words import evaluation_set, quantum_codeword
from qsim_codes.errors import InputError

# The search for wrong outcomes, which no algebra helps with.
_ITERATIONS, _ORDER = 30, 10


class _PerfectRound(SyndromeSolver):
    def __init__(self, problem: Problem, block: ReedSolomonComplexBlock, s: int | None) -> None:
        basis, inner, factors = problem.basis, block.inner, block.factors
        self._field, self._qubits, self._s = inner.field, block.qubits, s
        self._stabilizers = block.stabilizers(basis)
        # From a syndrome to the error that has it and commutes with every logical.
        equations = gf2.stack([self._stabilizers, block.logicals(basis)]).toarray()
        self._preimage: Packed = gf2.pack(
            gf2.generalized_inverse(equations).T[: self._stabilizers.shape[0]]
        )

        self._bits = np.arange(inner.size)
        self._symbols = inner.error_symbols(basis)
        self._patterns = inner.patterns(other_basis(basis))
        checks = inner.measured_checks(basis, 0)
        self._inner_words = np.array(
            [from_bits(c >> i & 1 for c in checks) for i in range(inner.size)]
        )
        self._repair = lightest_explanations(len(checks), self._inner_words, 1 << self._bits).effect

        self._points = tuple(
            evaluation_set(inner.field.order, tuple(f.points.tolist())) for f in factors
        )
        self._low, self._high = (factors[0].a, factors[1].a), (factors[0].b, factors[1].b)
        # Z errors are words of the dual codes, which are plain ones times their multipliers.
        first, second = (f.multipliers if basis == "x" else np.ones(f.length, int) for f in factors)
        self._multipliers = inner.field.mul_table[first[:, None], second]

    def _with_syndromes(self, syndromes: Bits) -> Bits:
        return gf2.unpack(gf2.packed_product(gf2.pack(syndromes), self._preimage), self._qubits)

    def _spread(self, masks: NDArray[np.int64]) -> Bits:
        return (masks[..., None] >> self._bits & 1).astype(np.uint8)

    def _nearby(self, word: NDArray[np.int32]) -> NDArray[np.int32] | None:
        first, second = self._points
        # A locator of high degree has stray zeros, which now and then defeat it on a few errors.
        for s in (None, 3, 2, 1) if self._s is None else (self._s,):
            nearby = quantum_codeword((first, second), word, self._low, self._high, s)
            if nearby is not None:
                return nearby
        return None

    def solve(self, syndromes: Bits) -> tuple[Bits, NDArray[np.bool_]]:
        field, shots = self._field, len(syndromes)
        errors, gave_up = np.zeros((shots, self._qubits), np.uint8), np.zeros(shots, np.bool_)
        for shot, preimage in enumerate(self._with_syndromes(syndromes)):
            sites = preimage.reshape(*self._multipliers.shape, -1)
            repair = self._repair[np.bitwise_xor.reduce(sites * self._inner_words, axis=2)]
            symbols = np.bitwise_xor.reduce((sites ^ self._spread(repair)) * self._symbols, axis=2)
            word = field.mul_table[symbols, field.inv_table[self._multipliers]].astype(np.int32)
            nearby = self._nearby(word)
            if nearby is None:
                gave_up[shot] = True
            else:
                outer = self._patterns[field.mul_table[word ^ nearby, self._multipliers]]
                errors[shot] = self._spread(repair ^ outer).ravel()
        explained = gf2.times_bits(self._stabilizers, errors.T).T
        return errors ^ self._with_syndromes(syndromes ^ explained), gave_up


class _NoisyRound(SyndromeSolver):
    """First the fewest wrong outcomes that explain the checks' relations, and then the errors."""

    def __init__(self, problem: Problem, outcomes: SyndromeSolver, errors: SyndromeSolver) -> None:
        self._products = problem.checks.stabilizers
        self._outcomes, self._errors = outcomes, errors

    def solve(self, syndromes: Bits) -> tuple[Bits, NDArray[np.bool_]]:
        stabilizers, relations = np.hsplit(syndromes, [self._products.shape[0]])
        flips, gave_up = self._outcomes.solve(relations)
        misread = gf2.times_bits(self._products, flips.T).T
        errors, unsolved = self._errors.solve(stabilizers ^ misread)
        # What this round cannot explain stays in the syndrome, for the next to try.
        errors[unsolved] = 0
        return np.hstack([errors, flips]), gave_up


class HomologicalDecoder(OrderedStatisticsDecoder):
    """`s` is the locator's degree, as for the `prony` decoder."""

    def __init__(self, problem: Problem, s: int | None = None) -> None:
        if problem.block.decoded_as != "homological":
            raise InputError("this decoder needs a homological product of two Reed-Solomon codes")
        super().__init__(problem, _ITERATIONS, _ORDER)
        self._block, self._s = cast(ReedSolomonComplexBlock, problem.block), s

    @functools.cached_property
    def _algebraic(self) -> SyndromeSolver:
        return _PerfectRound(self.problem, self._block, self._s)

    def solver_for(self, model: FaultModel) -> SyndromeSolver:
        if not model.noisy:
            return self._algebraic
        relations = FaultModel(self.checks.relations, model.priors[self._block.qubits :], True)
        return _NoisyRound(self.problem, super().solver_for(relations), self._algebraic)
