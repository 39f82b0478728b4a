"""The gate of a subsystem product (`thm:transgen`), solved and proved one axis at a time.

S is the sum over i of the S_i: X checks along axis i, and Q_Z along the others. So a product of
r words from L and the S_i lies in a tensor product of small spaces, one for each axis: a *term*.
The coefficients must vanish on every term but L^{*r}.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qsim_codes.algebra import linear
from qsim_codes.algebra.field import Elements, FiniteField
from qsim_codes.codes.qudits.factor import Factor
from qsim_codes.errors import InputError

_MAX_TERMS = 5000
_MAX_STEPS = 20_000

# How many of a product's r words lie, along one axis, in L, in the X checks, and in Q_Z.
Counts = tuple[int, int, int]


@dataclass(frozen=True, eq=False)
class TensorGate:
    """The coefficients are `core`, with `axes[i]` applied along axis i."""

    core: Elements
    axes: tuple[Elements, ...]

    def coefficients(self, field: FiniteField) -> Elements:
        if self.core.size == 1 and self.core.item() == 1:  # This needs no kernel to be loaded.
            return linear.tensor(field, [column[:, 0] for column in self.axes])
        return linear.apply_to_axes(field, self.axes, self.core).ravel()


class Terms:
    """The terms of S * (L + S)^{*(r−1)} and of L^{*r}, for a product of these factors."""

    def __init__(self, factors: Sequence[Factor], r: int) -> None:
        if math.comb(r + len(factors), r) > _MAX_TERMS:
            raise InputError(f"a gate of order {r} on {len(factors)} factors is too large to solve")
        self.field, self.factors = factors[0].field, factors
        axes = range(len(factors))
        self.terms: list[tuple[Counts, ...]] = [
            tuple((r - count, chosen.count(i), count - chosen.count(i)) for i in axes)
            for count in range(1, r + 1)
            for chosen in itertools.combinations_with_replacement(axes, count)
        ]
        self._space = functools.cache(lambda axis, counts: factors[axis].products(*counts))
        self._active = [np.hsplit(f.active_products(r), [f.length]) for f in factors]

    def solve(self, weights: Elements) -> TensorGate | None:
        """A gate with these logical weights, in which each term vanishes along a single axis.

        Unless the weights are all 1, each axis is solved for each of its active qudits, so the
        answer serves for any weights.
        """
        uniform = bool((weights == 1).all())
        wanted = [
            np.ones((size, 1), np.uint16) if uniform else linear.identity(size)
            for size in weights.shape
        ]

        @functools.cache
        def along(axis: int, vanishing: frozenset[Counts]) -> Elements | None:
            words, messages = self._active[axis]
            rows = np.vstack([words, *(self._space(axis, counts) for counts in vanishing)])
            phases = linear.matmul(self.field, messages, wanted[axis])
            targets = np.pad(phases, [(0, len(rows) - len(words)), (0, 0)])
            return linear.solve(self.field, rows, targets)

        def options(term: tuple[Counts, ...]) -> list[int]:
            return [i for i, counts in enumerate(term) if along(i, frozenset([counts])) is not None]

        # A depth-first search for an axis for each term, those with the fewest options first.
        terms = sorted(self.terms, key=lambda term: len(options(term)))
        stack = [(0, tuple(frozenset[Counts]() for _ in self.factors))]
        for _ in range(_MAX_STEPS):
            if not stack:
                break
            done, chosen = stack.pop()
            axes = [found for pair in enumerate(chosen) if (found := along(*pair)) is not None]
            if len(axes) < len(chosen):
                continue
            if done == len(terms):
                core = np.ones([1] * len(axes), np.uint16) if uniform else weights
                return TensorGate(core, tuple(axes))
            term = terms[done]
            if any(counts in known for counts, known in zip(term, chosen, strict=True)):
                stack.append((done + 1, chosen))
                continue
            for i in reversed(options(term)):
                stack.append((done + 1, (*chosen[:i], chosen[i] | {term[i]}, *chosen[i + 1 :])))
        return None

    def hold(self, gate: TensorGate, weights: Elements) -> bool:
        """Whether `gate` satisfies `eq:transdef` with these weights, on a basis of every term."""
        field = self.field

        def moments(spaces: Sequence[Elements]) -> list[Elements]:
            return [linear.matmul(field, *pair) for pair in zip(spaces, gate.axes, strict=True)]

        for term in self.terms:
            by_axis = moments([self._space(*pair) for pair in enumerate(term)])
            if all(map(np.any, by_axis)) and linear.apply_to_axes(field, by_axis, gate.core).any():
                return False
        words, messages = zip(*self._active, strict=True)
        return np.array_equal(
            linear.apply_to_axes(field, moments(words), gate.core),
            linear.apply_to_axes(field, messages, weights),
        )
