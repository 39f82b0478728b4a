"""Some rounds of faults as one linear system, and that system as a graph."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.codes.base import require_fits
from qsim_codes.codes.faults import Faults, Probabilities, odd_chance, row_classes
from qsim_codes.decoders.base import Problem

_MAX_ENTRIES = 50_000_000
# A fault with more detectors than this is left out of a graph, as no search splits it in time.
_MOST_DETECTORS_SPLIT = 8


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """A row for each fault. No two have the same detectors.

    Args:
        detectors: The detectors that it flips.
        effects: What the decoder is to predict of it, such as the errors that it leaves.
        chances: Its probability.
        meanings: The logical operators that it flips.
    """

    detectors: Sparse
    effects: Sparse
    chances: Probabilities
    meanings: Sparse

    def rows(self, kept: np.ndarray, chances: Probabilities) -> "ErrorModel":
        return ErrorModel(self.detectors[kept], self.effects[kept], chances, self.meanings[kept])

    def as_graph(self) -> "ErrorModel":
        """The faults with two detectors at most. Each of the rest adds to edges that make it up."""
        supports = [tuple(row.tolist()) for row in gf2.supports(self.detectors.sorted_indices())]
        meanings = [sum(1 << i for i in row.tolist()) for row in gf2.supports(self.meanings)]
        edges = {support: row for row, support in enumerate(supports) if len(support) <= 2}

        def splits(left: tuple[int, ...], meaning: int) -> Iterator[tuple[int, ...]]:
            if not left and not meaning:
                yield ()
            for part in [*((left[0], other) for other in left[1:]), left[:1]] if left else ():
                if (row := edges.get(part)) is not None:
                    rest = tuple(detector for detector in left if detector not in part)
                    yield from ((row, *more) for more in splits(rest, meaning ^ meanings[row]))

        chances = self.chances.copy()
        for row, support in enumerate(supports):
            if 2 < len(support) <= _MOST_DETECTORS_SPLIT:
                ways = sorted(splits(support, meanings[row]), key=len)
                parts = list(ways[0]) if ways else []
                chances[parts] += self.chances[row] * (1 - 2 * chances[parts])
        kept = np.fromiter(edges.values(), np.int64)
        return self.rows(kept, chances[kept])


def _placed(matrix: Sparse, start: int, width: int) -> Sparse:
    """The matrix with its columns moved along, and cut off at `width`."""
    shape = matrix.shape[0], max(width, start + matrix.shape[1])
    return Sparse((matrix.data, matrix.indices + start, matrix.indptr), shape=shape)[:, :width]


def _side_by_side(*matrices: Sparse) -> Sparse:
    return Sparse(scipy.sparse.hstack(matrices, format="csr"))


def _likeliest(model: ErrorModel, outlooks: Sparse) -> ErrorModel:
    """Of the faults with the same detectors, the lightest of the likeliest kind stands for all."""
    signs = row_classes(model.detectors)
    kinds = row_classes(model.detectors, model.meanings, outlooks)
    of_kind = odd_chance(kinds, model.chances)[kinds]
    order = np.lexsort((np.diff(model.effects.indptr), -of_kind, signs))
    best = np.sort(order[np.diff(signs[order], prepend=-1) != 0])
    best = best[np.diff(model.detectors.indptr)[best] > 0]
    return model.rows(best, np.minimum(odd_chance(signs, model.chances)[signs[best]], 0.49))


def window_model(
    problem: Problem,
    faults: Sequence[Faults],
    *,
    readout: bool,
    settled: int | None,
    relations: bool = True,
) -> ErrorModel:
    """The model of some rounds, and of a perfect readout if there is one.

    The effects are the errors left on the qubits. Without a readout, the flips of the last round's
    gauge outcomes follow. If only the first `settled` rounds are to be settled, the effects are
    those of the faults that they see, followed by the stabilizers that these flip a round later.
    Without `relations`, no fault flips their detectors.
    """
    checks, block = problem.checks, problem.block
    rounds, period = len(faults) - 1, checks.detectors
    entries = sum(part.outcomes.nnz + part.errors.nnz for part in faults)
    require_fits("its error model", 2 * entries, _MAX_ENTRIES)
    stabilizers, gauge = block.stabilizers(problem.basis), checks.operators[checks.gauge_rows]
    width = rounds * period + readout * stabilizers.shape[0]
    products = gf2.stack([checks.stabilizers, gf2.sparse(checks.relations * relations)])
    detectors, extras = [], []
    for time, part in enumerate(faults):
        syndromes = gf2.sparse(part.errors @ stabilizers.T)
        seen = syndromes
        if time < rounds:
            now = gf2.sparse(part.outcomes @ products.T)
            seen = _side_by_side(now, gf2.sparse(now[:, : syndromes.shape[1]] + syndromes))
        detectors.append(_placed(seen, time * period, width))
        flips = part.outcomes[:, checks.gauge_rows] + part.errors @ gauge.T
        extras.append(gf2.sparse(flips * (time == rounds - 1 and not readout)))
    flipped, errors = gf2.stack(detectors), gf2.stack([part.errors for part in faults])
    meanings = gf2.sparse(errors @ block.logicals(problem.basis).T)
    outlooks = _side_by_side(gf2.sparse(errors @ stabilizers.T), extra := gf2.stack(extras))
    effects = _side_by_side(errors, extra)
    if settled is not None:
        cut = settled * period
        is_early = np.diff(flipped[:, :cut].indptr) > 0
        effects = _side_by_side(errors, flipped[:, cut : cut + stabilizers.shape[0]])
        effects = gf2.sparse(scipy.sparse.diags_array(is_early, dtype=np.uint8) @ effects)
    chances = np.concatenate([part.chances for part in faults])
    return _likeliest(ErrorModel(flipped, effects, chances, meanings), outlooks)


def is_graphlike(problem: Problem, *, relations: bool = False) -> bool:
    """Whether an error on a qubit, or a wrong outcome, never flips more than two detectors."""
    checks = problem.checks

    def most(*weighted: tuple[Sparse, int]) -> int:
        columns = (times * np.bincount(m.indices, minlength=m.shape[1]) for m, times in weighted)
        return int(np.max(sum(columns), initial=0))

    in_outcomes = most((checks.stabilizers, 2), (checks.relations, relations)) * (
        problem.flip_rate > 0
    )
    return max(most((problem.block.stabilizers(problem.basis), 1)), in_outcomes) <= 2
