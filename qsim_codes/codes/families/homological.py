"""The homological product of single-sector chain complexes (`def:sshomprod`)."""

import functools
from collections.abc import Sequence

import numpy as np

from qsim_codes.algebra import linear, sparse
from qsim_codes.algebra.field import Elements
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.codes.base import BASES, Basis, Block, Finding
from qsim_codes.codes.matrix_code import MatrixBlock
from qsim_codes.codes.operators import Kind
from qsim_codes.codes.qudits.factor import Factor
from qsim_codes.codes.qudits.products import Product, kron_entries
from qsim_codes.codes.reduction.inner import InnerCode, inner_code
from qsim_codes.errors import InputError


class ReedSolomonComplexBlock(MatrixBlock):
    """A block that keeps what its algebraic decoder needs."""

    decoded_as = "homological"
    factors: Sequence[Factor]
    inner: InnerCode


class HomologicalProduct(Product):
    """The code of ∂ = Σ_i I ⊗ ∂_i ⊗ I, where ∂_i = H_X^T H_Z for factor i (`lem:codetocomplex`).

    The Z checks are the rows of ∂ and the X checks its columns. All of them are kept, because
    their redundancy is what makes the code locally testable.

    Attributes:
        boundaries: The matrices ∂_i.
    """

    def __init__(self, factors: Sequence[Factor], description: str) -> None:
        super().__init__(factors, description)
        if self.field.characteristic != 2:
            raise InputError(
                f"a homological product needs q to be a power of two, not {self.field_order}: "
                "in odd characteristic its boundary map does not square to zero"
            )
        self.boundaries = []
        for factor in factors:
            x, z = factor.independent_checks.values()
            if len(x) != len(z):
                raise InputError(
                    "a single-sector complex needs as many independent X checks as Z checks, "
                    f"but {factor.description} has {len(x)} and {len(z)}"
                )
            self.boundaries.append(linear.matmul(self.field, x.T, z))
        if self.grid_axes("x") and self.field.fits_bytes:
            self.decoded_as = "homological"

    def _build_block(self, index: int) -> Block:
        if self.decoded_as:
            block = ReedSolomonComplexBlock.from_operators(self._qubit_operators(index), 0)
            block.factors, block.inner = self.factors, inner_code(self.scheme, index)
            return block
        return super()._build_block(index)

    def _operators(self, kind: Kind, basis: Basis, block: int) -> Sparse:
        if kind == "logical":
            return sparse.kron(self.field, self._logicals(basis))
        terms = (
            sparse.kron(self.field, self._along(i, boundary if basis == "z" else boundary.T))
            for i, boundary in enumerate(self.boundaries)
        )
        rows = functools.reduce(functools.partial(sparse.add, self.field), terms)
        return rows[np.diff(rows.indptr) > 0]

    @functools.cached_property
    def entries(self) -> int:
        checks = sum(kron_entries(self._along(*pair)) for pair in enumerate(self.boundaries))
        return 4 * checks + sum(kron_entries(self._logicals(basis)) for basis in BASES)

    def _passes(self, basis: Basis, grid: Elements) -> bool:
        terms = (
            linear.apply_along(self.field, boundary if basis == "z" else boundary.T, grid, axis)
            for axis, boundary in enumerate(self.boundaries)
        )
        return not functools.reduce(self.field.add, terms).any()

    def structural_findings(self) -> list[Finding]:
        def is_complex_of(factor: Factor, boundary: Elements) -> bool:
            field = self.field
            return (
                not linear.matmul(field, boundary, boundary).any()
                and not linear.matmul(field, boundary, factor.logicals["x"].T).any()
                and not linear.matmul(field, factor.logicals["z"], boundary).any()
                and factor.length - 2 * linear.rank(field, boundary) == factor.dimension
            )

        return [
            self._factor_finding(),
            Finding(
                "each boundary map squares to zero, and the factor's logicals are a basis of its "
                "homology and cohomology",
                all(map(is_complex_of, self.factors, self.boundaries)),
                "exact; the Künneth formula carries this to the product",
            ),
        ]
