"""What a round of error correction measures."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.algebra.sparsest import lightening
from qsim_codes.codes.operators import bit_matrix, require_fits
from qsim_codes.errors import InputError


def _relations(operators: Sparse) -> Sparse:
    require_fits("the dense form of its checks", operators.shape[0] * max(operators.shape))
    return gf2.sparse(gf2.null_space(Sparse(operators.T)))


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Checks:
    """The operators of one Pauli type that a round measures, and what their outcomes reveal.

    The outcomes of gauge operators are random, so only two kinds of product of outcomes carry
    information: those that give a stabilizer, and those that give the identity. Every matrix holds
    0 and 1, and may be dense or sparse. `Block.checks` returns one of these.

    Args:
        operators: A row for each check, and a column for each qubit.
        stages: Consecutive ranges of checks. A circuit finishes each stage before it begins the
            next. By default there is one stage.
        stabilizers: Row i selects the checks whose product is row i of `Block.stabilizers`. By
            default each check is a stabilizer itself.
        relations: Each row selects checks whose product is the identity. By default the rows are
            a basis of all such products.
        gauge_rows: The checks that form a basis of the gauge group modulo the stabilizers. By
            default there are none.

    Examples:
        The three checks of a repetition code on a ring multiply to the identity.

        >>> checks = Checks([[1, 1, 0], [0, 1, 1], [1, 0, 1]])
        >>> checks.relations.toarray().tolist(), checks.detectors
        ([[1, 1, 1]], 4)
    """

    operators: Sparse
    stages: tuple[range, ...]
    stabilizers: Sparse
    relations: Sparse
    gauge_rows: NDArray[np.int64]

    def __init__(
        self,
        operators: Any,
        stages: Sequence[range] | None = None,
        stabilizers: Any = None,
        relations: Any = None,
        gauge_rows: ArrayLike = (),
    ) -> None:
        operators = bit_matrix("the checks", operators)
        count = operators.shape[0]
        stages = [range(count)] if stages is None else stages
        ranges = isinstance(stages, Sequence) and all(isinstance(s, range) for s in stages)
        if not ranges or list(itertools.chain(*stages)) != list(range(count)):
            raise InputError(f"the stages must be ranges that list the {count} checks in order")
        rows = np.asarray(gauge_rows)
        if rows.ndim != 1 or not np.isin(rows, np.arange(count)).all():
            raise InputError(f"gauge_rows must list checks, by numbers below {count}")
        stabilizers = gf2.identity(count) if stabilizers is None else stabilizers
        relations = _relations(operators) if relations is None else relations
        vars(self).update(
            operators=operators,
            stages=tuple(stage for stage in stages if stage),
            stabilizers=bit_matrix("the products that give stabilizers", stabilizers, count),
            relations=bit_matrix("the relations", relations, count),
            gauge_rows=rows.astype(np.int64),
        )

    @property
    def detectors(self) -> int:
        """The number of detectors in a noisy round: the stabilizers, and then the relations."""
        return self.stabilizers.shape[0] + self.relations.shape[0]

    @functools.cached_property
    def with_light_relations(self) -> "Checks":
        """The same checks, with only those relations that help to decode across rounds.

        Every relation follows from the stabilizers' detectors of all the rounds so far. A light
        one still guides belief propagation. A heavy one does not, and any would spoil a graph.
        """
        relations = self.relations[:0]
        if np.bincount(self.operators.indices).max(initial=0) > 2:
            relations = gf2.sparse(lightening(self.relations) @ self.relations)
            heaviest = 2 * np.diff(self.operators.indptr).max()
            relations = relations[np.diff(relations.indptr) <= heaviest]
        return Checks(self.operators, self.stages, self.stabilizers, relations, self.gauge_rows)

    def __repr__(self) -> str:
        count, qubits = self.operators.shape
        return f"<Checks: {count:,} on {qubits:,} qubits, with {self.detectors:,} detectors>"


def _as_products(stabilizers: Sparse, gauge: Sparse, name: str) -> Sparse:
    if gauge.shape == stabilizers.shape and not (gauge != stabilizers).nnz:
        return gf2.identity(gauge.shape[0])
    products = gf2.sparse(gf2.times_bits(stabilizers, gf2.generalized_inverse(gauge.toarray())))
    if (gf2.sparse(products @ gauge) != stabilizers).nnz:
        raise InputError(f"the {name} stabilizers are not products of gauge operators")
    return products


def repeated_checks(
    gauge: Sparse, other_gauge: Sparse, stabilizers: Sparse, redundancy: int, name: str
) -> Checks:
    """Every gauge operator of the type `name`, measured 1 + `redundancy` times."""
    count, copies, relations = gauge.shape[0], 1 + redundancy, _relations(gauge)
    last_copy = np.eye(1, copies, redundancy, dtype=np.uint8)
    repeats = np.eye(redundancy, copies, dtype=np.uint8) + last_copy
    pairing = gf2.sparse(gf2.overlaps(gauge, other_gauge))
    return Checks(
        operators=gf2.stack([gauge] * copies),
        stages=[range(i * count, (i + 1) * count) for i in range(copies)],
        stabilizers=gf2.kron(last_copy, _as_products(stabilizers, gauge, name)),
        relations=gf2.stack(
            [gf2.kron(repeats, gf2.identity(count)), gf2.kron(last_copy, relations)]
        ),
        gauge_rows=gf2.independent_rows(pairing) + redundancy * count,
    )
