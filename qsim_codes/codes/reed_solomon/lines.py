"""The checks along the lines of the grid, and the products of their outcomes.

Checks of one type see two rectangles of moments, one from each direction. They join to a staircase,
unless a punctured factor gives the polynomials across the lines their own `weights`.
The *primary* direction gives the longer rectangle and is measured last. A round's detectors are,
in order, with e bits for each symbol:

    stabilizers   inner checks, by qudit
                  primary rectangle, by (polynomial across the lines, check along them)
                  the rest of the secondary rectangle, likewise
    relations     redundant inner checks, by qudit
                  redundant checks of the secondary lines, then of the primary lines
                  the corner that both directions measure, by (secondary check, primary check)
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from qsim_codes.algebra import gf2
from qsim_codes.algebra.field import FiniteField, Symbols
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.algebra.linear import inverse, matmul
from qsim_codes.algebra.spans import Span, independent
from qsim_codes.codes.base import Basis, Checks
from qsim_codes.codes.bounds.grid import Axis
from qsim_codes.codes.reduction.grid import Reduction
from qsim_codes.codes.reed_solomon.balancing import balanced_checks
from qsim_codes.codes.reed_solomon.classical import ReedSolomon


@dataclass(frozen=True, eq=False)
class Direction:
    """The lines along one axis. Check j of a line is measured as the bits tr(scalars[j]·symbol)."""

    axis: int
    along: ReedSolomon  # the checks of one line
    across: ReedSolomon  # the combinations of lines that give stabilizers
    coefficients: Symbols  # of each check's polynomial; the redundant checks come last
    scalars: Symbols

    @property
    def field(self) -> FiniteField:
        return self.along.field

    @property
    def lines(self) -> int:
        return self.across.length

    @property
    def independent(self) -> int:
        return self.along.dimension

    @property
    def redundant(self) -> int:
        return len(self.coefficients) - self.independent

    @property
    def outcomes(self) -> int:
        return self.lines * self.scalars.size

    @property
    def words(self) -> Symbols:
        return self.along.evaluate(self.coefficients)

    @property
    def readout(self) -> Symbols:
        """What each outcome adds to its check's symbol."""
        duals = [self.field.dual_basis(scalars) for scalars in self.scalars]
        return np.array(duals, np.uint8).reshape(self.scalars.shape)

    @property
    def to_moments(self) -> Symbols:
        """From the symbols of a line's independent checks to the line's moments."""
        return inverse(self.field, self.coefficients[: self.independent])

    @property
    def parity(self) -> Symbols:
        """The combinations of a line's symbols that vanish."""
        predicted = matmul(self.field, self.coefficients[self.independent :], self.to_moments)
        return np.hstack([predicted, np.eye(self.redundant, dtype=np.uint8)])

    def operators(
        self, reduction: Reduction, basis: Basis, across: Symbols, scalars: Symbols
    ) -> Sparse:
        """Every row of `across` times the multiples scalars[j] of each check j, on qubits."""
        multiples = self.field.mul_table[scalars[:, :, None], self.words[: len(scalars), None]]
        along = multiples.reshape(-1, self.along.length)
        pair = np.tile(along, (len(across), 1)), np.repeat(across, len(along), axis=0)
        return reduction.operators(basis, pair[self.axis], pair[1 - self.axis])

    def combine(self, across: Symbols, along: Symbols | None = None) -> Sparse:
        """The bits of Σ across[k, line]·along[i, j]·symbol[line, j], from the outcomes.

        By default `along` selects the independent checks.
        """
        field, degree = self.field, self.field.degree
        if along is None:
            along = np.eye(self.independent, len(self.coefficients), dtype=np.uint8)
        (k, line), (i, j) = np.nonzero(across), np.nonzero(along)
        weights = field.mul_table[across[k, line][:, None], along[i, j]]
        first, second, outcome, bit = np.nonzero(
            field.bits(field.mul_table[weights[:, :, None], self.readout[j]])
        )
        rows = (k[first] * len(along) + i[second]) * degree + bit
        columns = (line[first] * len(self.coefficients) + j[second]) * degree + outcome
        shape = (len(across) * len(along) * degree, self.outcomes)
        return gf2.sparse(
            scipy.sparse.coo_array((np.ones(len(rows), np.uint8), (rows, columns)), shape)
        )


def _lightest_scalars(reduction: Reduction, basis: Basis, axis: int, words: Symbols) -> Symbols:
    """For each word, the basis of the field whose multiples touch the fewest qubits in all."""
    field = reduction.inner.field
    weights = np.bitwise_count(reduction.inner.patterns(basis)).astype(np.int64)[field.mul_table]
    scale = np.moveaxis(reduction.scale(basis), axis, 0)
    scalars = []
    for word in words:
        symbols = np.bincount(field.mul_table[word[:, None], scale].ravel(), minlength=field.order)
        scalars.append(independent(np.argsort(weights @ symbols, kind="stable")))
    return np.array(scalars, np.uint8).reshape(len(words), field.degree)


class LineChecks:
    """The checks of one type on one block of a Reed-Solomon product."""

    def __init__(
        self,
        axes: Sequence[Axis],
        reduction: Reduction,
        basis: Basis,
        redundancy: int,
        is_balanced: bool = False,
        weights: Sequence[tuple[int, ...] | None] = (None, None),
    ):
        self.reduction, self.basis = reduction, basis
        self.inner_checks = reduction.inner.measured_checks(basis, redundancy)
        self.inner_stabilizers = reduction.inner.measured_checks(basis, 0)
        field, directions = reduction.inner.field, []
        seen = [axis.mirrored() for axis in axes] if basis == "z" else axes
        for axis in (0, 1):
            along = ReedSolomon(field, seen[axis].length, seen[axis].a)
            count = along.dimension and along.dimension + redundancy
            if is_balanced and along.dimension > 1:
                coefficients, scalars = balanced_checks(along, reduction, basis, axis, count)
            else:
                coefficients = along.redundant_basis(count)
                scalars = _lightest_scalars(reduction, basis, axis, along.evaluate(coefficients))
            across = ReedSolomon(field, seen[1 - axis].length, seen[1 - axis].b, weights[1 - axis])
            directions.append(Direction(axis, along, across, coefficients, scalars))
        self.primary, self.secondary = sorted(
            directions, key=lambda d: (d.independent == 0, -d.across.dimension, -d.independent)
        )
        # Lagrange polynomials are the lightest, and those past the corner vanish on its points.
        self.primary_across = self.primary.across.lagrange_basis()
        self.secondary_across = self.secondary.across.lagrange_basis()[self.primary.independent :]

    def _rectangles(self) -> list[tuple[Direction, Symbols]]:
        return [
            (self.primary, self.primary.across.evaluate(self.primary_across)),
            (self.secondary, self.secondary.across.evaluate(self.secondary_across)),
        ]

    def operators(self) -> Sparse:
        reduction = self.reduction
        parts = [reduction.on_every_qudit(self.inner_checks, reduction.inner.size)]
        for d in (self.secondary, self.primary):
            lines = np.eye(d.lines, dtype=np.uint8)
            parts.append(d.operators(reduction, self.basis, lines, d.scalars))
        return gf2.stack(parts)

    def stabilizers(self) -> Sparse:
        reduction = self.reduction
        parts = [reduction.on_every_qudit(self.inner_stabilizers, reduction.inner.size)]
        for d, across in self._rectangles():
            scalars = np.tile(d.field.dual_basis(d.field.basis), (d.independent, 1))
            parts.append(d.operators(reduction, self.basis, across, scalars))
        return gf2.stack(parts)

    def _inner_products(self) -> tuple[Sparse, Sparse]:
        """The inner stabilizers and the inner relations, from the inner outcomes."""
        count = len(self.inner_stabilizers)
        span = Span(self.inner_stabilizers)
        relations = [
            span.reduce(check)[1] | 1 << i
            for i, check in enumerate(self.inner_checks)
            if i >= count
        ]
        width = len(self.inner_checks)
        return (
            self.reduction.on_every_qudit([1 << i for i in range(count)], width),
            self.reduction.on_every_qudit(relations, width),
        )

    def checks(self) -> Checks:
        primary, secondary = self.primary, self.secondary
        degree = primary.field.degree
        inner_stabilizers, inner_relations = self._inner_products()
        ends = np.cumsum([0, inner_stabilizers.shape[1], secondary.outcomes, primary.outcomes])
        stages = [range(ends[i], ends[i + 1]) for i in range(3)]
        stage_of = {secondary: stages[1], primary: stages[2]}

        def placed(matrix: Sparse, stage: range) -> Sparse:
            entries = (matrix.data, matrix.indices + stage.start, matrix.indptr)
            return Sparse(entries, shape=(matrix.shape[0], ends[-1]))

        stabilizers = [placed(inner_stabilizers, stages[0])]
        stabilizers += [placed(d.combine(across), stage_of[d]) for d, across in self._rectangles()]
        relations = [placed(inner_relations, stages[0])]
        relations += [
            placed(d.combine(np.eye(d.lines, dtype=np.uint8), d.parity), stage)
            for d, stage in stage_of.items()
        ]
        by_primary = primary.combine(secondary.words[: secondary.independent])
        by_secondary = secondary.combine(primary.words[: primary.independent])
        order = np.arange(by_secondary.shape[0]).reshape(primary.independent, -1, degree)
        by_secondary = by_secondary[order.swapaxes(0, 1).ravel()]
        relations.append(placed(by_primary, stages[2]) + placed(by_secondary, stages[1]))

        # Stabilizers give every further line's checks from those of the first few lines.
        gauge_rows = [
            np.reshape(stage, (d.lines, -1))[
                : self.gauge_lines(d), : d.independent * degree
            ].ravel()
            for d, stage in stage_of.items()
        ]
        return Checks(
            operators=self.operators(),
            stages=stages,
            stabilizers=gf2.stack(stabilizers),
            relations=gf2.stack(relations),
            gauge_rows=np.concatenate(gauge_rows),
        )

    @staticmethod
    def gauge_lines(direction: Direction) -> int:
        """How many of a direction's lines have outcomes that the stabilizers leave free."""
        return direction.lines - direction.across.dimension
