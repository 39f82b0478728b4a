"""The constructions as Python functions. Each code's `description` loads it again."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from qsim_codes.algebra.gfq.field import finite_field
from qsim_codes.codes.base import Code
from qsim_codes.codes.catalog import Built, load_code, named
from qsim_codes.codes.constructions.forms import factors_of, qudit_form
from qsim_codes.codes.families.alphabet import ReducedCode
from qsim_codes.codes.families.homological import HomologicalProduct
from qsim_codes.codes.notation import listed, write_codes, write_rows, write_set
from qsim_codes.codes.qudits.code import MAX_GATE_ORDER, QuditCode
from qsim_codes.codes.qudits.factor import MAX_LENGTH, Factor
from qsim_codes.codes.qudits.products import MAX_FACTORS, SubsystemProduct
from qsim_codes.errors import InputError, require_integer


def with_gate(
    factors: Sequence[Factor], description: str, r: int, targets: Sequence[int] | None
) -> SubsystemProduct:
    """The product with a gate on its active qudits. Defaults stay out of its description."""
    if targets is not None:
        targets = sorted({require_integer("a target", target, 0) for target in targets})
        if not targets:
            raise InputError("a gate needs at least one target")
        if len(targets) == targets[-1] + 1 == np.prod([len(f.active) for f in factors]):
            targets = None
    extra = listed(r=None if r == 3 else r, targets=targets and write_set(targets))
    return SubsystemProduct(factors, f"{description},{extra}".rstrip(","), r, targets)


def css_code(q: int, x: ArrayLike, z: ArrayLike) -> QuditCode:
    """The CSS code over GF(q) whose X and Z checks are these rows (`def:CSScode`).

    >>> code = css_code(3, [[1, 1, 1]], [[1, 1, 1]])
    >>> code.description, code.logical_qudits, code.distance.z
    ('checks:q=3,x=1.1.1,z=1.1.1', 1, (2, 2))
    """
    field = finite_field(q)
    given = {
        name: field.elements(f"the {name} checks", rows, 2)
        for name, rows in (("X", x), ("Z", z))
        if np.asarray(rows, object).size
    }
    if len(lengths := {rows.shape[1] for rows in given.values()}) != 1:
        raise InputError("give X checks, Z checks or both, with one entry for each qudit")
    length = require_integer("the number of qudits", lengths.pop(), 1, MAX_LENGTH)
    check_x, check_z = (given.get(name, np.zeros((0, length), np.uint16)) for name in "XZ")
    rows = {name.lower(): write_rows(matrix.tolist()) for name, matrix in given.items()}
    factor = Factor(field, check_x, check_z, "checks:" + listed(q=field.order, **rows))
    return named(SubsystemProduct([factor.require_valid()], factor.description))


def _named_like(code: Built, parts: Sequence[str | Code]) -> Built:
    return named(code) if all(load_code(part).is_named for part in parts) else code


def _loaded(codes: Sequence[str | Code]) -> tuple[list[Factor], list[str]]:
    if isinstance(codes, str | Code):
        raise InputError("give a list of codes, one for each factor")
    require_integer("the number of factors", len(codes), 1, MAX_FACTORS)
    loaded = [load_code(code) for code in codes]
    factors = [factor for code in loaded for factor in factors_of(code)]
    return factors, write_codes([code.description for code in loaded])


def subsystem_product(
    codes: Sequence[str | Code],
    *,
    active: Sequence[int] | None = None,
    r: int = 3,
    targets: Sequence[int] | None = None,
) -> QuditCode:
    """The subsystem code with Q_X = ⊗ Q^i_X and Q_Z = ⊗ Q^i_Z (`def:subhomprod`).

    Args:
        codes: CSS codes over one field. A subsystem product among them brings its own factors.
        active: For each factor, how many of its first logicals span L_i. The product then has a
            transversal C^(r−1)Z and U^r on ⊗ L_i (`thm:transgen`), or is refused.
        targets: The active qudits that the gate acts on, if not all, with the last axis fastest.

    >>> bacon_shor = subsystem_product(["checks:q=2,x=1.1.0/0.1.1", "checks:q=2,z=1.1.0/0.1.1"])
    >>> bacon_shor.qudits, bacon_shor.logical_qudits, bacon_shor.distance
    (9, 1, Distance(x=(3, 3), z=(3, 3)))
    """
    factors, names = _loaded(codes)
    if active is None:
        if r != 3 or targets is not None:
            raise InputError("r and targets describe a gate, which needs active qudits")
        return _named_like(SubsystemProduct(factors, "product:" + listed(factors=names)), codes)
    counts = [require_integer("active", count, 1) for count in active]
    if len(counts) != len(factors):
        raise InputError(f"active needs a value for each of the {len(factors)} factors")
    factors = [factor.with_active(count) for factor, count in zip(factors, counts, strict=True)]
    return _named_like(
        with_gate(factors, "product:" + listed(factors=names, active=counts), r, targets), codes
    )


def homological_product(codes: Sequence[str | Code]) -> HomologicalProduct:
    """The code of ∂ = Σ_i I ⊗ ∂_i ⊗ I, where ∂_i = H_X^T H_Z (`lem:codetocomplex`).

    The field must have characteristic 2, and each code as many independent X checks as Z checks.
    The dimension is the product of the codes' dimensions (`prop:sskunneth`).

    >>> code = homological_product(["rs:q=8,a=1,b=7", "rs:q=8,a=3,b=5"])
    >>> code.qudits, code.logical_qudits
    (64, 12)
    """
    factors, names = _loaded(codes)
    return _named_like(HomologicalProduct(factors, "homological:" + listed(factors=names)), codes)


def transversal_rs_product(q: int, r: int = 3) -> Code:
    """The product of two Reed-Solomon codes in `thm:transRS`, with its C^(r−1)Z, for q ≥ 4r².

    >>> transversal_rs_product(64).description
    'paper64'
    >>> transversal_rs_product(17, r=2).description
    'rs:q=17,a=2/4,b=15/8,lo=7/7,hi=8/8,r=2'
    """
    q, r = finite_field(q).order, require_integer("r", r, 2, MAX_GATE_ORDER)
    if q < 4 * r * r:
        raise InputError(f"the theorem needs q ≥ 4r² = {4 * r * r}, not {q}")
    checks, hi = q // (4 * r), q // r
    lo = -(-q * (2 * r - 1) // (2 * r * r))
    exponents = listed(a=[checks, 2 * checks], b=[q - checks, hi], lo=[lo] * 2, hi=[hi] * 2)
    return load_code(f"rs:q={q},{exponents},r={r}")


def reduce_alphabet(code: str | Code, q: int | None = None) -> QuditCode:
    """`lem:alphred`: from [[n, k]] over GF(q^e) to [[e^r·n, e·k]] over GF(q), keeping the gate.

    By default GF(q) is the prime field. The r blocks of the result are different codes.

    >>> code = reduce_alphabet("qrs4")
    >>> code.qubits, code.logical_qubits, code.logical_ccz
    (32, 2, 1)
    """
    outer = qudit_form(code)
    return _named_like(ReducedCode(outer, outer.field.characteristic if q is None else q), [code])
