"""Codes from matrices over GF(q), and codes from other codes."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from qsim_codes.algebra.field import as_array, finite_field
from qsim_codes.codes.base import Code
from qsim_codes.codes.families.alphabet import ReducedCode
from qsim_codes.codes.families.homological import HomologicalProduct
from qsim_codes.codes.foreign import ForeignCode, foreign_checks
from qsim_codes.codes.matrix_code import MatrixBlock, MatrixCode
from qsim_codes.codes.notation import listed, write_codes, write_rows, write_set
from qsim_codes.codes.qudits.factor import MAX_LENGTH, Factor
from qsim_codes.codes.qudits.forms import factors_of, over_field
from qsim_codes.codes.qudits.products import MAX_FACTORS, SubsystemProduct
from qsim_codes.codes.reed_solomon.product import product_of
from qsim_codes.errors import InputError, require_integer


def with_gate(
    factors: Sequence[Factor], description: str, r: int, targets: Sequence[int] | None
) -> SubsystemProduct:
    """The product with a gate on its active qudits. Defaults stay out of its description."""
    if targets is not None:
        targets = sorted({require_integer("a target", target, 0) for target in targets})
        if not targets:
            raise InputError("a gate needs at least one target")
        if len(targets) == targets[-1] + 1 == np.prod([f.active_count for f in factors]):
            targets = None
    extra = listed(r=None if r == 3 else r, targets=targets and write_set(targets))
    return product_of(factors, f"{description},{extra}".rstrip(","), r, targets)


def from_checks(q: int, x: ArrayLike, z: ArrayLike) -> SubsystemProduct:
    field = finite_field(q)
    given = {
        name: field.elements(f"the {name} checks", rows, 2)
        for name, rows in (("X", x), ("Z", z))
        if as_array(rows, f"the rows of the {name} checks must all have one length").size
    }
    if len(lengths := {rows.shape[1] for rows in given.values()}) != 1:
        raise InputError("give X checks, Z checks or both, with one entry for each qudit")
    length = require_integer("the number of qudits", lengths.pop(), 1, MAX_LENGTH)
    check_x, check_z = (given.get(name, np.zeros((0, length), np.uint16)) for name in "XZ")
    rows = {name.lower(): write_rows(matrix.tolist()) for name, matrix in given.items()}
    factor = Factor(field, check_x, check_z, "checks:" + listed(q=field.order, **rows))
    return SubsystemProduct([factor.require_valid()], factor.description)


def from_foreign(code: ForeignCode) -> Code:
    """A code of qLDPC. Over a larger field than GF(2), its description spells out its checks."""
    checks = foreign_checks(code)
    if checks.field == 2:
        return MatrixCode(MatrixBlock(code), description=checks.name)
    if checks.subsystem:
        raise InputError(f"{checks.name} is a subsystem code, which must be binary")
    return from_checks(checks.field, checks.x, checks.z)


def _factors(codes: Sequence[Code]) -> tuple[list[Factor], list[str]]:
    require_integer("the number of factors", len(codes), 1, MAX_FACTORS)
    factors = [factor for code in codes for factor in factors_of(code)]
    return factors, write_codes([code.description for code in codes])


def subsystem(
    codes: Sequence[Code], active: Sequence[int] | None, r: int, targets: Sequence[int] | None
) -> SubsystemProduct:
    factors, names = _factors(codes)
    if active is None:
        if r != 3 or targets is not None:
            raise InputError("r and targets describe a gate, which needs active qudits")
        return product_of(factors, "product:" + listed(factors=names))
    counts = [require_integer("active", count, 1) for count in active]
    if len(counts) != len(factors):
        raise InputError(f"active needs a value for each of the {len(factors)} factors")
    factors = [factor.with_active(count) for factor, count in zip(factors, counts, strict=True)]
    return with_gate(factors, "product:" + listed(factors=names, active=counts), r, targets)


def homological(codes: Sequence[Code]) -> HomologicalProduct:
    factors, names = _factors(codes)
    return HomologicalProduct(factors, "homological:" + listed(factors=names))


def reduced(code: Code, q: int | None) -> ReducedCode:
    outer = over_field(code)
    return ReducedCode(outer, outer.field.characteristic if q is None else q)
