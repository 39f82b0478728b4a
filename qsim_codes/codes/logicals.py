"""The stabilizers and logical operators that follow from a binary code's gauge operators."""

import numpy as np

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Bits, Sparse
from qsim_codes.codes.operators import BASES, Basis, other_basis
from qsim_codes.errors import InputError

ByBasis = dict[Basis, Sparse]


def _combined(mixing: Bits, rows: Sparse) -> Sparse:
    words = gf2.packed_product(gf2.pack(mixing), gf2.pack_sparse(rows))
    return gf2.sparse(gf2.unpack(words, rows.shape[1]))


def commuting_products(own: Sparse, other: Sparse) -> Sparse:
    """Generators of the products of rows of `own` that commute with every row of `other`."""
    products = gf2.overlaps(other, own)
    if not products.any():
        return own
    words = _combined(gf2.null_space(gf2.sparse(products)), own)
    return words[np.diff(words.indptr) > 0]


def _dual(rows: Sparse, candidates: Sparse) -> Sparse:
    """For each row, a product of candidates that anticommutes with that row alone."""
    return _combined(gf2.generalized_inverse(gf2.overlaps(candidates, rows)), candidates)


def dual_logicals(gauge: ByBasis, stabilizers: ByBasis, chosen: ByBasis) -> ByBasis:
    """Dual bases of the bare logicals. They begin with the rows `chosen` of either type."""
    bare = {b: gf2.sparse(gf2.null_space(gauge[other_basis(b)], stabilizers[b])) for b in BASES}
    first = dict(chosen)
    for basis, rows in chosen.items():
        other, name = other_basis(basis), f"logical_{basis}"
        if len(clashes := np.argwhere(gf2.overlaps(rows, gauge[other]))):
            row, check = clashes[0] + 1
            raise InputError(f"row {row} of {name} does not commute with row {check} of {other}")
        if gf2.rank(gf2.sparse(gf2.overlaps(rows, bare[other]))) < rows.shape[0]:
            raise InputError(f"the rows of {name} must be independent modulo the stabilizers")
        if other not in first:
            first[other] = _dual(rows, bare[other])
    x, z = (first.get(basis, bare[basis][:0]) for basis in BASES)
    if not np.array_equal(gf2.overlaps(x, z), np.eye(x.shape[0])):
        raise InputError(
            "logical_x and logical_z must be dual: row i of one anticommutes with row i of the "
            "other, and with no other row. Give only one of them to have the other worked out."
        )
    more_x, more_z = commuting_products(bare["x"], z), commuting_products(bare["z"], x)
    return {"x": gf2.stack([x, more_x]), "z": gf2.stack([z, _dual(more_x, more_z)])}
