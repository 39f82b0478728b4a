"""Protocols from codes with a transversal CCZ."""

import math

import numpy as np
import scipy.sparse

from qsim_codes.algebra.field import binary_field
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.algebra.linear import row_reduce
from qsim_codes.algebra.schemes import compact_scheme
from qsim_codes.algebra.sparse import compress
from qsim_codes.codes import Code
from qsim_codes.codes.base import require_fits
from qsim_codes.codes.bounds.grid import POINT, active_lower_bound, pure_distance
from qsim_codes.codes.qudits.forms import over_field
from qsim_codes.codes.reduction.concatenation import Concatenation
from qsim_codes.distill.phases import require_exact_ccz
from qsim_codes.distill.protocol import Protocol, Qudits
from qsim_codes.errors import InputError, require_integer


def side_by_side(blocks: list[Sparse]) -> Sparse:
    return Sparse(scipy.sparse.block_diag(blocks, format="csr", dtype=np.uint8))


def by_output(blocks: list[Sparse]) -> Sparse:
    """The three blocks' logical rows side by side, with each output's three rows together."""
    rows = side_by_side(blocks)
    return rows[np.arange(rows.shape[0]).reshape(3, -1).T.ravel()]


def _harmful_multiples(order: int, active_bits: int) -> int:
    return order - (order >> active_bits)


def _product_qudits(code: Code) -> Qudits:
    """For a product on the whole field."""
    form = over_field(code)
    scheme = form.scheme
    axes = [factor.axis("z") for factor in form.factors]
    gated = form.coefficients.reshape(code.field_order, -1) != 0
    first, second = [*axes, POINT][:2]
    # On lo + 1 points, one word has no moment below lo. A tensor of two such words does harm.
    sides = [first.lo + 1, second.lo + 1]
    lengths = [int(gated.any(axis=1).sum()), int(gated.any(axis=0).sum())]
    return Qudits(
        order=code.field_order,
        count=int(gated.sum()),
        symbols=tuple(scheme.gate_forms),
        pure_distance=pure_distance(first, second),
        supports=math.prod(map(math.comb, lengths, sides)),
        weight=math.prod(sides),
        multiples=_harmful_multiples(code.field_order, scheme.capacity),
    )


def _active_distance(code: Code) -> int:
    """A lower bound on the Z errors that damage an active qudit. Spectators do not matter."""
    if code.is_whole_field and (axes := code.grid_axes("z")):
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

    qudits = _product_qudits(code) if code.is_whole_field else None
    protocol = Protocol(
        code.description,
        "ccz",
        "ccz",
        len(triples),
        code.logical_ccz,
        build,
        _code=code,
        _qudits=qudits,
        _distance=_active_distance(code),
    )
    if not code.logical_gate.is_diagonal:  # Its outputs come from a search.
        require_exact_ccz(protocol)
    return protocol


def punctured_reed_solomon(q: int, k: int, m: int | None = None) -> Protocol:
    """The [[q − k, k, m − k + 1]] code: polynomials of degree below m, without k of their points.

    Those k values are the logical qudits. If 3(m − 1) < q − 1, a product of three words sums to
    zero over the field, so CCZ on the points that are kept is CCZ on those that are left out.
    """
    field = binary_field(q := require_integer("q", q, 2))
    most = (q + 1) // 3
    if most < 2:
        raise InputError(f"a punctured code needs q of at least 8 to have any check, not {q}")
    size = require_integer("m", most if m is None else m, 2, most)
    k = require_integer("k", k, 1, size - 1)
    scheme = compact_scheme(q)
    forms, bits = scheme.forms, scheme.capacity

    def build() -> tuple[Sparse, Sparse]:
        rows = compress(row_reduce(field, field.powers[:size])[0][:, k:])
        blocks = [Concatenation(scheme, h, np.ones(q - k, np.uint16)) for h in range(3)]
        checks = [block.operators("stabilizer", "x", rows[k:], k) for block in blocks]
        logicals = [block.operators("logical", "x", rows[:k], k)[: k * bits] for block in blocks]
        return side_by_side(checks), by_output(logicals)

    distance = size - k + 1
    qudits = Qudits(
        order=q,
        count=q - k,
        symbols=tuple(forms),
        pure_distance=distance,
        supports=math.comb(q - k, distance),
        weight=distance,
        multiples=_harmful_multiples(q, bits),
    )
    name = f"punctured-rs:q={q},k={k}" + (f",m={size}" if size < most else "")
    inputs, outputs = (q - k) * len(forms[0]), k * bits
    return Protocol(name, "ccz", "ccz", inputs, outputs, build, _qudits=qudits, _distance=distance)
