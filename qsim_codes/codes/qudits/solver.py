"""The coefficients of a transversal gate on any codes, or a proof that there are none.

`eq:transdef` is linear in the coefficients, with an equation for each tuple of codewords. Random
tuples soon span all the equations, and there are far fewer of them than tuples of generators.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qsim_codes.algebra import linear
from qsim_codes.algebra.field import Elements, FiniteField
from qsim_codes.codes.qudits.random_checks import trials_needed
from qsim_codes.errors import InputError

MAX_SOLVED_QUDITS = 4096
_MAX_SAMPLED_ENTRIES = 100_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Witness:
    """A proof that no transversal gate exists: tuples of codewords that no coefficients satisfy.

    Σ_m Π_h words[m, h] is zero at every qudit, so the physical phases cancel whatever the
    coefficients are. The logical phases of the messages do not cancel.

    Args:
        words: `words[m, h]` is the word of block h in tuple m.
        messages: `messages[m, h]` holds the logical values that this word encodes.

    Examples:
        >>> from qsim_codes.codes.constructions import solve_gate
        >>> witness = solve_gate(["rs:q=5,a=1,b=4"] * 3).witness
        >>> bool((witness.words.astype(int).prod(axis=1).sum(axis=0) % 5).any())
        False
    """

    words: Elements
    messages: Elements

    def __repr__(self) -> str:
        return f"<Witness: {len(self.words)} tuples of {self.words.shape[1]} codewords>"


@dataclass(frozen=True, eq=False, repr=False)
class GateSolution:
    """What `solve_gate` found. Exactly one of its two parts is None.

    Args:
        coefficients: The power of the gate on each physical qudit, if there is a gate.
        witness: The proof that there is no gate.

    Examples:
        >>> from qsim_codes.codes.constructions import solve_gate
        >>> solve_gate(["cube"] * 3)
        <GateSolution: a gate on 8 of 8 qudits>
    """

    coefficients: Elements | None
    witness: Witness | None

    def __repr__(self) -> str:
        if self.coefficients is None:
            return f"<GateSolution: no gate, by {self.witness}>"
        used = np.count_nonzero(self.coefficients)
        return f"<GateSolution: a gate on {used} of {len(self.coefficients)} qudits>"


class GateEquations:
    """Σ_j a_j Π_h word^h_j = Σ_i w_i Π_h message^h_i, for coefficients a and logical weights w.

    The equations span all of them but with probability below 1e-25.
    """

    def __init__(
        self, field: FiniteField, logicals: Sequence[Elements], stabilizers: Sequence[Elements]
    ) -> None:
        self.field = field
        self.active, self.qudits = logicals[0].shape
        self._spaces = [
            np.hstack([np.vstack(pair), np.eye(sum(map(len, pair)), self.active, dtype=np.uint16)])
            for pair in zip(logicals, stabilizers, strict=True)
        ]
        width, spare = self.qudits + self.active, trials_needed(field, len(logicals))
        if spare * width * len(logicals) > _MAX_SAMPLED_ENTRIES:
            raise InputError(
                f"a gate on {len(logicals)} blocks over GF({field.order}) is too large to solve"
            )
        self._batches: list[int] = []
        self._basis, self._pivots = linear.row_reduce(field, self._spaces[0][:0])
        # Batches double while every tuple is new, and the last must add nothing.
        count = spare
        while added := self._add_batch(count):
            count = spare + min(len(self._basis), width - len(self._basis)) * (added == count)

    def _samples(self, batch: int) -> Elements:
        """Blocks × tuples × (word, message)."""
        field, count = self.field, self._batches[batch]
        return np.array(
            [
                linear.matmul(field, field.seeded(f"gate {batch} {h}", count, len(space)), space)
                for h, space in enumerate(self._spaces)
            ]
        )

    def _add_batch(self, count: int) -> int:
        self._batches.append(count)
        known = len(self._basis)
        products = functools.reduce(self.field.mul, self._samples(len(self._batches) - 1))
        self._basis, self._pivots = linear.row_reduce(
            self.field, np.vstack([self._basis, products])
        )
        return len(self._basis) - known

    def weights(self) -> Elements:
        """The reduced echelon basis of the weights w that some coefficients give."""
        relations = self._basis[self._pivots >= self.qudits, self.qudits :]
        return linear.span(self.field, linear.null_space(self.field, relations))

    def coefficients(self, weights: Elements) -> Elements | None:
        phases = linear.matmul(self.field, self._basis[:, self.qudits :], weights[:, None])[:, 0]
        physical = self._pivots < self.qudits
        if phases[~physical].any():
            return None
        coefficients = np.zeros(self.qudits, np.uint16)
        coefficients[self._pivots[physical]] = phases[physical]
        return coefficients

    def witness(self, weights: Elements) -> Witness:
        """For weights that have no coefficients."""
        field, qudits = self.field, self.qudits
        samples = np.hstack([self._samples(batch) for batch in range(len(self._batches) - 1)])
        products = functools.reduce(field.mul, samples)
        phases = linear.matmul(field, products[:, qudits:], weights[:, None])
        wanted = linear.identity(qudits + 1)[:, -1:]
        scalars = linear.solve(field, np.hstack([products[:, :qudits], phases]).T, wanted)
        if scalars is None:
            raise ValueError("these weights have coefficients")
        samples[0] = field.mul(samples[0], scalars)
        tuples = samples.swapaxes(0, 1)[scalars[:, 0] != 0]
        return Witness(tuples[..., :qudits], tuples[..., qudits:])
