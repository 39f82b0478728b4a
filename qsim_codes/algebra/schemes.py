"""Ways to spread a qudit over qudits of a subfield, so that a product of r stays transversal."""

import functools
import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qsim_codes.algebra.embeddings import embedding
from qsim_codes.algebra.field import Elements, FiniteField, finite_field
from qsim_codes.algebra.linear import inverse, matmul
from qsim_codes.algebra.multiplication import multiplication_forms
from qsim_codes.errors import InputError


@dataclass(frozen=True, eq=False)
class Extension:
    """A field over one of its subfields. Each numbers its elements in its own way."""

    field: FiniteField
    subfield: FiniteField

    def __post_init__(self) -> None:
        field, subfield = self.field, self.subfield
        if field.characteristic != subfield.characteristic or field.degree % subfield.degree:
            raise InputError(f"GF({subfield.order}) is not a subfield of GF({field.order})")

    @property
    def degree(self) -> int:
        return self.field.degree // self.subfield.degree

    @property
    def basis(self) -> Elements:
        """1, g, g², ..., for the field's generator g."""
        return self.field.exp[: self.degree]

    @functools.cached_property
    def inclusion(self) -> Elements:
        """Conway polynomials make the subfield's generator a known power of the field's."""
        step = (self.field.order - 1) // (self.subfield.order - 1)
        images = np.zeros(self.subfield.order, np.uint16)
        images[1:] = self.field.exp[self.subfield.log[1:] * step]
        return images

    @functools.cached_property
    def trace(self) -> Elements:
        """The trace of each element of the field."""
        field, values = self.field, np.arange(self.field.order)
        conjugates = (field.power(values, self.subfield.order**i) for i in range(self.degree))
        numbering = np.zeros(field.order, np.uint16)
        numbering[self.inclusion] = np.arange(self.subfield.order)
        return numbering[functools.reduce(field.add, conjugates)]

    def pairing(self, left: ArrayLike, right: ArrayLike) -> Elements:
        """tr(x·y), for each x of `left` and then each y of `right`."""
        return self.trace[self.field.mul(np.asarray(left)[..., None], right)]

    def dual_basis(self, basis: Elements) -> Elements:
        mixing = inverse(self.subfield, self.pairing(basis, basis))
        return matmul(self.field, self.inclusion[mixing], basis[:, None]).ravel()


@dataclass(frozen=True, eq=False)
class Scheme:
    """Site i of block h stores tr(forms[h, i]·v), for a qudit's value v.

    Block h writes a logical qudit in `logical_bases[h]`, and the first `capacity` coordinates
    carry a gate. The qudit gate is a product of the three blocks' sites for each row of `terms`, or
    by default for each site alone.
    """

    extension: Extension
    forms: Elements
    logical_bases: Elements
    capacity: int
    terms: NDArray[np.int64] | None = None

    @property
    def triples(self) -> NDArray[np.int64]:
        return np.arange(self.size)[:, None].repeat(3, 1) if self.terms is None else self.terms

    @property
    def gate_forms(self) -> Elements:
        """For each block, the form on its leg of each term."""
        return np.take_along_axis(self.forms, self.triples.T, axis=1)

    @property
    def size(self) -> int:
        """μ: the number of sites a qudit."""
        return self.forms.shape[1]

    def gives_ccz(self) -> bool:
        """Whether a qudit CCZ turns into qubit CCZs, judged on every triple of basis elements."""
        over, count = self.extension, self.capacity

        def traces(x: Elements, y: Elements, z: Elements) -> Elements:
            return over.pairing(over.field.mul(x[:, None], y), z)

        sums = np.einsum("ix,iy,iz->xyz", *over.pairing(self.gate_forms, over.basis)) & 1
        diagonal = np.argwhere(traces(*self.logical_bases[:, :count]))
        return np.array_equal(sums, traces(*[over.basis] * 3)) and np.array_equal(
            diagonal, [[i] * 3 for i in range(count)]
        )


def _forms_over_subfield(field: FiniteField, subfield: FiniteField) -> Elements:
    """Multiply polynomials over the subfield by their values, and those by its own scheme."""
    over = Extension(field, subfield)
    count = 2 * over.degree - 1
    powers = field.power(over.inclusion[:count, None], np.arange(count))
    values = matmul(field, powers[:, : over.degree], over.dual_basis(over.basis)[:, None])
    lagrange = matmul(field, field.exp[None, :count], inverse(field, powers)).T
    inner = over.inclusion[compact_scheme(subfield.order).forms]
    return field.mul(np.array([values, values, lagrange]), inner[:, None]).reshape(3, -1)


def _karatsuba_forms(over: Extension) -> Elements:
    """In characteristic 2, x_i y_j + x_j y_i = (x_i + x_j)(y_i + y_j) + x_i y_i + x_j y_j."""
    basis, dual = over.basis, over.dual_basis(over.basis)
    i, j = np.triu_indices(over.degree, 1)
    alpha = np.concatenate([dual, dual[i] ^ dual[j]])
    singles = over.field.mul(basis, np.bitwise_xor.reduce(basis))
    gamma = np.concatenate([singles, over.field.mul(basis[i], basis[j])])
    return np.array([alpha, alpha, gamma])


@functools.cache
def compact_scheme(order: int) -> Scheme:
    """tr(xyz) = Σ_i α_i(x) α_i(y) γ_i(z) over GF(2), with few terms, for any power of two."""
    field = finite_field(order)
    over = Extension(field, finite_field(2))
    if field.fits_bytes:
        forms, (bases, capacity) = multiplication_forms(field), embedding(field)
        scheme = Scheme(over, forms.astype(np.uint16), bases.astype(np.uint16), capacity)
        if not scheme.gives_ccz():
            raise AssertionError(f"the multiplication scheme of GF({order}) is wrong")
        return scheme
    candidates = [_karatsuba_forms(over)] + [
        _forms_over_subfield(field, finite_field(2**degree))
        for degree in range(2, 9)
        if field.degree % degree == 0 and 2 * field.degree // degree - 1 <= 2**degree
    ]
    fewest = min(candidates, key=lambda forms: forms.shape[1])
    # tr(1) may be 0, so block 2 keeps its bit in an element of trace 1.
    return Scheme(over, fewest, np.array([over.basis, over.basis, over.dual_basis(over.basis)]), 1)


def repetition_scheme(over: Extension, r: int) -> tuple[Scheme, Elements]:
    """`lem:alphred`: a site for each r-tuple of coordinates, and the weight w_i of each site.

    Σ_i tr(c·w_i) Π_h (site i of block h) = tr(τ·c·Π_h v_h), where tr(τ) = 1. With τ = 1, the gate
    would be the identity whenever the characteristic divides the degree.
    """
    tuples = np.array(list(itertools.product(range(over.degree), repeat=r))).T
    dual = over.dual_basis(over.basis)
    weights = functools.reduce(over.field.mul, over.basis[tuples], dual[:1])
    return Scheme(over, dual[tuples], np.tile(over.basis, (r, 1)), 1), weights
