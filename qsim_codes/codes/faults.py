"""What independent faults do to a round of checks: the language of circuits and decoders alike."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Sparse

Probabilities = NDArray[np.float64]


def row_classes(*matrices: Sparse) -> NDArray[np.int64]:
    """A number for each row, shared by the rows that are equal in every matrix."""
    rng, hashes = np.random.default_rng(0), np.zeros((matrices[0].shape[0], 2), np.uint64)
    for matrix in matrices:
        words = rng.integers(2**64, size=(matrix.shape[1], 2), dtype=np.uint64)
        hashes ^= gf2.sparse_product(matrix, words)
    return np.unique(hashes.view("V16").ravel(), return_inverse=True)[1]


def odd_chance(classes: NDArray[np.int64], chances: Probabilities, count: int = 0) -> Probabilities:
    """For each class, the probability that an odd number of its faults happen."""
    logs = np.log1p(-2 * np.minimum(chances, 0.5 - 1e-9))
    return -np.expm1(np.bincount(classes, logs, count)) / 2


def error_lines(chances: Probabilities, detectors: Sparse, observables: Sparse) -> list[str]:
    """A line of a Stim error model for each row."""
    rows = zip(chances.tolist(), gf2.supports(detectors), gf2.supports(observables), strict=True)
    return [
        " ".join([f"error({chance!r})", *(f"D{d}" for d in seen), *(f"L{i}" for i in flipped)])
        for chance, seen, flipped in rows
    ]


@dataclass(frozen=True, eq=False)
class Faults:
    """Independent faults, with a row for each, as the checks of one type see them.

    Args:
        outcomes: The checks of the round whose outcomes it flips.
        errors: The data qubits on which it leaves an error.
        chances: Its probability.
    """

    outcomes: Sparse
    errors: Sparse
    chances: Probabilities

    @classmethod
    def before_round(cls, errors: Sparse, chances: Probabilities, checks: Sparse) -> "Faults":
        return cls(gf2.sparse(errors @ checks.T), errors, chances)

    @classmethod
    def uniform(cls, checks: Sparse, error_rate: float, flip_rate: float) -> "Faults":
        """An error on each qubit before the round, and a flip of each outcome."""
        count, qubits = checks.shape
        errors = cls.before_round(gf2.identity(qubits), np.full(qubits, error_rate), checks)
        nothing = Sparse((count, qubits), dtype=np.uint8)
        return cls.joined([errors, cls(gf2.identity(count), nothing, np.full(count, flip_rate))])

    @classmethod
    def joined(cls, parts: Sequence["Faults"]) -> "Faults":
        """All of them, with one row for those that do the same and none for the harmless."""
        outcomes = gf2.stack([part.outcomes for part in parts])
        errors = gf2.stack([part.errors for part in parts])
        classes = row_classes(outcomes, errors)
        chances = odd_chance(classes, np.concatenate([part.chances for part in parts]))
        first = np.sort(np.unique(classes, return_index=True)[1])
        merged = cls(outcomes[first], errors[first], chances[classes[first]])
        does_something = np.diff(merged.outcomes.indptr) + np.diff(merged.errors.indptr) > 0
        return merged.only(does_something & (merged.chances > 0))

    def only(self, kept: NDArray[np.bool_]) -> "Faults":
        rows = np.flatnonzero(kept)
        return Faults(self.outcomes[rows], self.errors[rows], self.chances[rows])
