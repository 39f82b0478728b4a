"""What an error on qudits does to a code, judged by the code's own matrices."""

import functools

import numpy as np

from qsim_codes.algebra.gfq import linear, sparse
from qsim_codes.algebra.gfq.field import Elements
from qsim_codes.codes.base import Basis
from qsim_codes.codes.families.homological import HomologicalProduct
from qsim_codes.codes.qudits.code import QuditCode
from qsim_codes.codes.qudits.products import Product, SubsystemProduct


def _passes_product(code: Product, basis: Basis, grid: Elements) -> bool:
    field, axes = code.field, range(len(code.factors))
    if isinstance(code, HomologicalProduct):
        whole = [linear.identity(length) for length in code.shape]
        own = [rows if basis == "z" else rows.T for rows in code.boundaries]
    else:
        whole = [factor.normalizer[basis] for factor in code.factors]
        own = [factor.checks[basis] for factor in code.factors]
    parts = [linear.apply_to_axes(field, [*whole[:i], own[i], *whole[i + 1 :]], grid) for i in axes]
    if isinstance(code, HomologicalProduct):
        parts = [functools.reduce(field.add, parts)]
    return not any(part.any() for part in parts)


class Flips:
    """The stabilizers and logicals of one type. A product's are applied along its axes."""

    def __init__(self, code: QuditCode, basis: Basis, block: int) -> None:
        self._code, self._basis = code, basis
        if not isinstance(code, Product):
            self._matrices = [code.operators(k, basis, block) for k in ("stabilizer", "logical")]

    def __call__(self, word: np.ndarray) -> Elements:
        """The error's value on each logical, active ones first; zeros if a stabilizer sees it."""
        code, word = self._code, word.astype(np.uint16)
        if not isinstance(code, Product):
            seen, values = (
                sparse.times_dense(code.field, m, word[:, None]) for m in self._matrices
            )
            return values.ravel() * (not seen.any())
        grid = word.reshape(code.shape)
        logicals = [factor.logicals[self._basis] for factor in code.factors]
        values = linear.apply_to_axes(code.field, logicals, grid).ravel()
        if isinstance(code, SubsystemProduct):
            values = values[code.logical_order]
        return values * _passes_product(code, self._basis, grid)
