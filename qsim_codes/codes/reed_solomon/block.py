"""One block of a Reed-Solomon product, reduced to qubits."""

import math

import numpy as np

from qsim_codes.algebra.embeddings import embedding
from qsim_codes.algebra.field import Symbols
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.codes.base import BASES, Basis, Block, Checks, require_basis, require_fits
from qsim_codes.codes.reduction.grid import Reduction
from qsim_codes.codes.reduction.inner import inner_code
from qsim_codes.codes.reed_solomon.gate import Factors
from qsim_codes.codes.reed_solomon.lines import LineChecks


class ReedSolomonBlock(Block):
    """Qubit i of the qudit at (x, y) has index (x·q + y)·μ + i."""

    decoded_as = "grid"

    def __init__(self, factors: Factors, index: int, twist: Symbols) -> None:
        self.factors = factors
        self.field = field = factors[0].field
        self.reduction = Reduction(inner_code(field.order, index), twist)
        self._logical_basis = embedding(field.order).bases[index]
        self._active_bits = embedding(field.order).size
        self.qubits = self.reduction.qubits
        self.logical_qubits = math.prod(factor.dimension for factor in factors) * field.degree
        self.active_qubits = math.prod(len(f.active) for f in factors) * self._active_bits
        self.repairable_flips = (field.degree - 1) // 2

    def line_checks(self, basis: Basis, redundancy: int) -> LineChecks:
        return LineChecks(self.factors, self.reduction, require_basis(basis), redundancy)

    def gauge(self, basis: Basis) -> Sparse:
        return self.line_checks(basis, 0).operators()

    def stabilizers(self, basis: Basis) -> Sparse:
        return self.line_checks(basis, 0).stabilizers()

    def _build_checks(self, basis: Basis, redundancy: int) -> Checks:
        require_fits("its checks", self.check_entries(redundancy))
        return self.line_checks(basis, redundancy).checks()

    def logicals(self, basis: Basis, count: int | None = None) -> Sparse:
        first, second = self.factors
        i, j, bit = np.indices((first.dimension, second.dimension, self.field.degree)).reshape(
            3, -1
        )
        spectator = (
            (i >= len(first.active)) | (j >= len(second.active)) | (bit >= self._active_bits)
        )
        order = np.argsort(spectator, kind="stable")[:count]
        scalars = self._logical_basis
        if require_basis(basis) == "z":
            scalars = self.field.dual_basis(scalars)
        left = self.field.mul[scalars[bit[order], None], first.logicals(basis)[i[order]]]
        return self.reduction.operators(basis, left, second.logicals(basis)[j[order]])

    def _entries(self, basis: Basis, symbols: float) -> int:
        """The entries of operators that hold this many symbols, each in e multiples."""
        weights = np.bitwise_count(self.reduction.inner.patterns(basis))
        return int(symbols * self.field.degree * weights[1:].mean())

    def check_entries(self, redundancy: int) -> int:
        total = self.qubits * 2
        for basis in BASES:
            for along, across in (self.factors, self.factors[::-1]):
                if checks := along.checks(basis).dimension:
                    weight = along.length - checks + 1
                    total += self._entries(basis, across.length * (checks + redundancy) * weight)
        return total

    def operator_entries(self) -> int:
        qudits = self.reduction.twist.size
        total = self.qubits * 2
        for basis in BASES:
            lines = self.line_checks(basis, 0)
            symbols = self.logical_qubits // self.field.degree * qudits
            for d, across in (
                (lines.primary, lines.primary_across),
                (lines.secondary, lines.secondary_across),
            ):
                weight = (d.along.length - d.independent + 1) * (d.lines - d.across.dimension + 1)
                symbols += len(across) * d.independent * weight
            total += self._entries(basis, symbols)
        return total
