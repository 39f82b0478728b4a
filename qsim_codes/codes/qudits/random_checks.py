"""Checks of a code's operators over GF(q) on random words, beside the proofs from its structure."""

import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qsim_codes.algebra import linear, sparse
from qsim_codes.algebra.field import Elements, FiniteField
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.codes.base import BASES, Finding, other_basis
from qsim_codes.codes.operators import KINDS, Basis, Kind

_MAX_WORK = 400_000_000
_MISS = "which miss a fault with probability below 1e-30"


def gate_name(r: int) -> str:
    return "C" * (r - 1) + "Z" if r <= 4 else f"C^{r - 1}Z"


def trials_needed(field: FiniteField, degree: int) -> int:
    """How many random points miss a non-zero multilinear form with probability below 1e-30."""
    return math.ceil(math.log(1e-30) / math.log1p(-((1 - 1 / field.order) ** degree)))


def _words(field: FiniteField, rows: Sparse, count: int) -> tuple[Elements, Elements]:
    """Random coefficients (rows × count), and the words that they give (qudits × count)."""
    mixing = np.random.default_rng().integers(
        field.order, size=(rows.shape[0], count), dtype=np.uint16
    )
    return mixing, sparse.times_dense(field, Sparse(rows.T), mixing)


@dataclass(frozen=True)
class RandomChecks:
    """The checks of a code on r blocks, whose matrices are `operators(kind, basis, block)`."""

    field: FiniteField
    operators: Callable[[Kind, Basis, int], Sparse]
    r: int

    def are_quick(self, entries: int) -> bool:
        """Whether they take a few seconds at most, on operators of this size."""
        trials = 4 * trials_needed(self.field, 1) + trials_needed(self.field, self.r)
        return entries * self.r * trials <= _MAX_WORK

    def commutation(self) -> Finding:
        field, count, holds = self.field, trials_needed(self.field, 1), True
        for block in range(self.r):
            built = {(kind, b): self.operators(kind, b, block) for kind in KINDS for b in BASES}
            for basis, kind in itertools.product(BASES, KINDS[1:]):
                mixing, words = _words(field, built[kind, basis], count)
                for against in KINDS:
                    products = sparse.times_dense(field, built[against, other_basis(basis)], words)
                    wanted = mixing if kind == against == "logical" else 0
                    holds &= bool(np.all(products == wanted))
        claim = (
            f"over {field}, the stabilizers and logicals commute with the gauge operators and "
            "stabilizers, and the logicals are dual bases"
        )
        return Finding(claim, holds, f"{count} random words, {_MISS}")

    def gate(self, coefficients: Elements, active: int, targets: int) -> Finding:
        field, count, samples = self.field, trials_needed(self.field, self.r), []
        for block in range(self.r):
            logicals = self.operators("logical", "x", block)[:active]
            space = sparse.stack([logicals, self.operators("stabilizer", "x", block)])
            samples.append(_words(field, space, count))
        messages = functools.reduce(field.mul, (mixing[:targets] for mixing, _ in samples))
        words = functools.reduce(field.mul, (words for _, words in samples))
        wanted = linear.matmul(field, np.ones((1, len(messages)), np.uint16), messages)
        holds = np.array_equal(linear.matmul(field, coefficients[None], words), wanted)
        claim = f"over {field}, the {gate_name(self.r)} identity holds on codewords"
        return Finding(claim, holds, f"{count} random tuples of words, {_MISS}")
