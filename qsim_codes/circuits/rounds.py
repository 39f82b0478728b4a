"""What a round measures, on one block or three: every check of one type, then of the other."""

import functools
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.codes.base import BASES, Basis, Block, Checks, Code, require_fits


def shifted(matrix: Sparse, columns: NDArray[Any] | int, width: int) -> Sparse:
    """`matrix` with its columns moved along by a number, or sent to those listed."""
    indices = matrix.indices + columns if isinstance(columns, int) else columns[matrix.indices]
    return Sparse((matrix.data, indices, matrix.indptr), shape=(matrix.shape[0], width))


class Round:
    """The checks that an `Extraction` has to measure.

    Args:
        code: The code.
        blocks: How many of its blocks run side by side: 1 or 3.
        redundancy: The number of redundant checks on each line.
        light_relations: Whether only the light relations among the checks are detectors.
        balanced: Whether to measure the checks of each `Block.balanced`.
        bases: The types of check that it measures, in order.
        is_factory: Whether it belongs to a factory, where only the active qubits need protecting.

    Attributes:
        data: The data qubits, block after block. Ancillas are numbered from `len(data)` on.

    Examples:
        >>> from qsim_codes.codes import load_code
        >>> [(basis, checks.shape) for basis, checks in Round(load_code("cube"), 1, 0).stages()]
        [('x', (1, 8)), ('z', (4, 8))]
    """

    def __init__(
        self,
        code: Code,
        blocks: int,
        redundancy: int,
        *,
        light_relations: bool = False,
        balanced: bool = False,
        bases: tuple[Basis, ...] = BASES,
        is_factory: bool = False,
    ) -> None:
        self.bases, self.is_factory = bases, is_factory
        self.code, self.redundancy, self.light_relations = code, redundancy, light_relations
        self.blocks = [code.block(h).balanced if balanced else code.block(h) for h in range(blocks)]
        ends = np.cumsum([0, *(block.qubits for block in self.blocks)]).tolist()
        self.qubits = [slice(start, stop) for start, stop in itertools.pairwise(ends)]
        self.data = np.arange(ends[-1])

    def entries(self) -> int:
        """About how many entries the checks hold, found without building them."""
        return sum(block.check_entries(self.redundancy) for block in self.blocks)

    @functools.cached_property
    def checks(self) -> dict[Basis, list[Checks]]:
        """By type and by block."""
        require_fits("a round of checks", self.entries())
        return {basis: [self._checks(block, basis) for block in self.blocks] for basis in BASES}

    def _checks(self, block: Block, basis: Basis) -> Checks:
        if basis not in self.bases:
            return Checks(Sparse((0, block.qubits), dtype=np.uint8), relations=[])
        checks = block.checks(basis, self.redundancy)
        return checks.with_light_relations if self.light_relations else checks

    @functools.cached_property
    def outcomes(self) -> int:
        """The number of checks."""
        return sum(checks.operators.shape[0] for basis in BASES for checks in self.checks[basis])

    @functools.cached_property
    def positions(self) -> dict[Basis, list[NDArray[np.int64]]]:
        """By type and by block, where each check lies among those of the round."""
        positions, count = {}, 0
        for basis in dict.fromkeys([*self.bases, *BASES]):
            positions[basis] = [
                np.empty(c.operators.shape[0], np.int64) for c in self.checks[basis]
            ]
            for h, stage in itertools.chain(*self._stages(basis)):
                positions[basis][h][stage] = count + np.arange(len(stage))
                count += len(stage)
        return positions

    def _stages(self, basis: Basis) -> list[list[tuple[int, range]]]:
        together = itertools.zip_longest(*(checks.stages for checks in self.checks[basis]))
        return [[(h, rows) for h, rows in enumerate(stages) if rows] for stages in together]

    def stages(self) -> Iterator[tuple[Basis, Sparse]]:
        """The round's checks in order, in groups of one type: a row for each, on the data qubits.

        The decoders do best if a circuit finishes each group before it begins the next.
        """
        for basis in self.bases:
            for stage in self._stages(basis):
                parts = [(h, self.checks[basis][h].operators[s.start : s.stop]) for h, s in stage]
                yield basis, gf2.stack([self.on_block(h, rows) for h, rows in parts])

    def joined_stages(
        self, *, inner_with: int
    ) -> Iterator[tuple[Basis, Sparse, NDArray[np.int64]]]:
        """As `stages`, with each check's place in the round, and no stage of inner checks alone.

        Args:
            inner_with: Which of the other stages of their type takes the checks that lie within
                one qudit.
        """
        size, start = self.code.qubits // self.code.qudits, 0
        for basis, group in itertools.groupby(self.stages(), lambda stage: stage[0]):
            parts = [checks for _, checks in group]
            ends = start + np.cumsum([0, *(checks.shape[0] for checks in parts)])
            places, start = [np.arange(*pair) for pair in itertools.pairwise(ends)], ends[-1]
            if len(parts) > 1 and self.code.qubits > self.code.qudits:
                first = parts[0].indices[parts[0].indptr[:-1]] // size
                if (parts[0].indices // size == np.repeat(first, np.diff(parts[0].indptr))).all():
                    inner, own = parts.pop(0), places.pop(0)
                    parts[inner_with] = gf2.stack([inner, parts[inner_with]])
                    places[inner_with] = np.append(own, places[inner_with])
            yield from ((basis, *stage) for stage in zip(parts, places, strict=True))

    def operators(self, basis: Basis) -> Sparse:
        """The checks of one type, block after block, on the data qubits.

        Args:
            basis: Their type.
        """
        return gf2.stack([self.on_block(h, c.operators) for h, c in enumerate(self.checks[basis])])

    def on_block(self, h: int, operators: Sparse) -> Sparse:
        """Operators of one block, on the qubits of all the blocks.

        Args:
            h: The block.
            operators: A row for each operator.
        """
        return shifted(operators, self.qubits[h].start, len(self.data))

    def products(self, basis: Basis, h: int, of_checks: Sparse) -> Sparse:
        """Products of one block's checks, as products of the round's checks.

        Args:
            basis: The type of the checks.
            h: The block.
            of_checks: A row for each product.
        """
        return shifted(of_checks, self.positions[basis][h], self.outcomes)
