"""Solving for a transversal gate on given codes, and for the qudits that it can address."""

from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import ArrayLike

from qsim_codes.algebra import linear, sparse
from qsim_codes.algebra.field import Elements
from qsim_codes.codes.base import Code
from qsim_codes.codes.constructions.builders import qudit_form
from qsim_codes.codes.qudits.code import MAX_GATE_ORDER, QuditCode
from qsim_codes.codes.qudits.solver import MAX_SOLVED_QUDITS, GateEquations, GateSolution
from qsim_codes.errors import InputError, require_integer


def _spaces(code: QuditCode, position: int, given: ArrayLike | None) -> tuple[Elements, Elements]:
    """The chosen logicals of the gate's argument at `position`, and a basis of its stabilizers."""
    field, block = code.field, position % (code.gate_order or 1)
    stabilizers = linear.span(field, code.operators("stabilizer", "x", block).toarray())
    if given is None:
        count = code.active_qudits or code.logical_qudits
        return code.operators("logical", "x", block)[:count].toarray(), stabilizers
    what = f"the logicals of code {position}"
    logicals = field.elements(what, given, 2)
    if logicals.shape[1] != code.qudits or not len(logicals):
        raise InputError(f"{what} must be one or more rows of {code.qudits} entries")
    if sparse.times_dense(field, code.operators("gauge", "z", block), logicals.T).any():
        raise InputError(f"{what} must commute with its Z gauge operators")
    if linear.rank(field, stabilizers, logicals) < len(stabilizers) + len(logicals):
        raise InputError(f"{what} must be independent modulo its X stabilizers")
    return logicals, stabilizers


def _equations(codes: Sequence[str | Code], logicals: Sequence[ArrayLike] | None) -> GateEquations:
    if isinstance(codes, str) or not isinstance(codes, Collection):
        raise InputError("give a code for each block of the gate, such as [code] * 3 for CCZ")
    r = require_integer("the number of codes", len(codes), 2, MAX_GATE_ORDER)
    forms = [qudit_form(code) for code in codes]
    if len({(form.field_order, form.qudits) for form in forms}) > 1:
        raise InputError("the codes of a transversal gate must share a field and a length")
    require_integer("the solver's number of qudits", forms[0].qudits, 1, MAX_SOLVED_QUDITS)
    if logicals is not None and len(logicals) != r:
        raise InputError(f"give logicals for each of the {r} codes, not for {len(logicals)}")
    chosen, stabilizers = zip(
        *(_spaces(f, h, None if logicals is None else logicals[h]) for h, f in enumerate(forms)),
        strict=True,
    )
    if len(counts := sorted(set(map(len, chosen)))) > 1:
        raise InputError(f"each code needs the same number of logicals, but they have {counts}")
    return GateEquations(forms[0].field, chosen, stabilizers)


def solve_gate(
    codes: Sequence[str | Code],
    logicals: Sequence[ArrayLike] | None = None,
    *,
    weights: ArrayLike | None = None,
) -> GateSolution:
    """Find a transversal gate on r codes, or prove that there is none (`def:transversal`).

    The gate applies C^(r−1)Z to the power a_j on qudit j of the r blocks. The coefficients a must
    satisfy Σ_j a_j Π_h v^h_j = Σ_i w_i Π_h z^h_i whenever the word v^h is z^h·logicals[h] plus an X
    stabilizer of code h. If the codes and logicals are all equal, the same coefficients give U^r.

    Args:
        codes: A code for each block, of one length and field, and of at most 4,096 qudits.
        logicals: For each code, rows that are bare X logicals. By default its active ones, or
            all of them if it has no gate.
        weights: The power w_i of the gate on each logical qudit; 1 by default.

    Returns:
        The coefficients, which are wrong with probability below 1e-25, or else a witness that
        proves that there are none.

    Examples:
        >>> solve_gate(["cube"] * 3).coefficients.tolist()
        [1, 1, 1, 1, 1, 1, 1, 1]
        >>> solve_gate(["rs:q=5,a=1,b=4"] * 3).coefficients is None
        True
    """
    equations = _equations(codes, logicals)
    if weights is None:
        weights = np.ones(equations.active, np.uint16)
    powers = equations.field.elements("the weights", weights, 1)
    if len(powers) != equations.active:
        raise InputError(f"give a weight for each of the {equations.active} logical qudits")
    coefficients = equations.coefficients(powers)
    return GateSolution(coefficients, equations.witness(powers) if coefficients is None else None)


def addressable_weights(code: str | Code) -> Elements:
    """Find which of a code's active qudits its transversal gate can act on separately.

    Args:
        code: A code with a transversal gate, or its name.

    Returns:
        A basis of the vectors w for which some coefficients apply the gate to the power w_i to
        active qudit i. A set of qudits can be targeted exactly if its indicator vector lies in
        their span. So the identity matrix means that every set can.

    Examples:
        >>> addressable_weights("rs32").tolist()
        [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
    """
    form = qudit_form(code)
    if form.gate_order is None:
        raise InputError(f"{form.description} has no transversal gate")
    if form.addresses_each_qudit():
        return linear.identity(form.active_qudits)
    return _equations([form] * form.gate_order, None).weights()
