"""Protocols from codes with a transversal CCZ."""

import math

import numpy as np
import scipy.sparse

from qsim_codes.algebra.field import MAX_BYTE_ORDER
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.codes import Code
from qsim_codes.codes.base import require_fits
from qsim_codes.codes.bounds.grid import POINT, active_lower_bound, pure_distance
from qsim_codes.distill.phases import require_exact_ccz
from qsim_codes.distill.protocol import Protocol, Qudits
from qsim_codes.errors import InputError


def side_by_side(blocks: list[Sparse]) -> Sparse:
    return Sparse(scipy.sparse.block_diag(blocks, format="csr", dtype=np.uint8))


def by_output(blocks: list[Sparse]) -> Sparse:
    """The three blocks' logical rows side by side, with each output's three rows together."""
    rows = side_by_side(blocks)
    return rows[np.arange(rows.shape[0]).reshape(3, -1).T.ravel()]


def _harmful_multiples(order: int, active_bits: int) -> int:
    return order - (order >> active_bits)


def _grid_qudits(code: Code) -> Qudits | None:
    """For one Reed-Solomon code, whole, shortened or punctured, or the product of two."""
    form = code.over_field()
    factors = form.gauge_factors if form and code.is_named else ()
    if not 1 <= len(factors) <= 2 or not all(factor.has_points for factor in factors):
        return None
    first, second = [*(factor.axis("z") for factor in factors), POINT][:2]
    gated = form.coefficients.reshape(first.length, -1) != 0
    # On lo + 1 points, one word has no moment below lo. A tensor of two such words does harm.
    sides = [max(axis.lo, axis.a) + 1 for axis in (first, second)]
    lengths = [int(gated.any(axis=1).sum()), int(gated.any(axis=0).sum())]
    is_grid = gated.sum() == math.prod(lengths)
    is_known = is_grid and form.target_qudits == form.active_qudits
    axes = first._replace(length=lengths[0]), second._replace(length=lengths[1])
    return Qudits(
        order=code.field_order,
        count=int(gated.sum()),
        symbols=tuple(form.scheme.gate_forms),
        pure_distance=pure_distance(first, second),
        supports=math.prod(map(math.comb, lengths, sides)) if is_known else 0,
        weight=math.prod(sides),
        multiples=_harmful_multiples(code.field_order, form.scheme.capacity),
        axes=axes if is_grid and len(factors) == 2 else (),
    )


def _active_distance(code: Code) -> int:
    """A lower bound on the Z errors that damage an active qudit. Spectators do not matter."""
    if axes := code.grid_axes("z"):
        return max(code.distance.z[0], active_lower_bound(*axes)[0])
    return code.distance.z[0]


def code_protocol(code: Code) -> Protocol:
    """One input for each physical CCZ, and one output for each disjoint logical CCZ.

    The state has its Z gauge at +1 and its spectators in |0>, so the only checks are the X
    stabilizers. A qubit that gets no gate gets no fault either, and has no column. One
    that is in several CCZs has a column for each.
    """
    try:
        code.require_proved_gate("distil CCZ states")
    except InputError as error:
        hint = " A code with a transversal T is given as matrix:checks=,logicals=."
        raise InputError(f"{error}{hint * (not code.gate)}") from None
    triples = code.gate.triples

    def build() -> tuple[Sparse, Sparse]:
        blocks = [code.block(h) for h in range(3)]
        require_fits("its stabilizers", blocks[0].operator_entries())
        checks = side_by_side([b.stabilizers("x")[:, triples[:, h]] for h, b in enumerate(blocks)])
        return checks, by_output([code.output_logicals(h)[:, triples[:, h]] for h in range(3)])

    protocol = Protocol(
        code.description,
        "ccz",
        "ccz",
        len(triples),
        code.logical_ccz,
        build,
        _code=code,
        _qudits=_grid_qudits(code) if code.field_order <= MAX_BYTE_ORDER else None,
        _distance=_active_distance(code),
    )
    if not (code.gate_info or code.logical_gate.is_diagonal):  # Its outputs come from a search.
        require_exact_ccz(protocol)
    return protocol
