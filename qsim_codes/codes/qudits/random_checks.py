"""Checks of a code's operators over GF(q) on random words, beside the proofs from its structure."""

import functools
import math
from typing import TYPE_CHECKING

import numpy as np

from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.algebra.gfq import linear, sparse
from qsim_codes.algebra.gfq.field import Elements, FiniteField
from qsim_codes.codes.base import BASES, Finding, other_basis
from qsim_codes.codes.operators import KINDS

if TYPE_CHECKING:
    from qsim_codes.codes.qudits.code import QuditCode

_MAX_WORK = 400_000_000


def gate_name(r: int) -> str:
    return "C" * (r - 1) + "Z" if r <= 4 else f"C^{r - 1}Z"


def trials_needed(field: FiniteField, degree: int) -> int:
    """How many random points miss a non-zero multilinear form with probability below 1e-30."""
    return math.ceil(math.log(1e-30) / math.log1p(-((1 - 1 / field.order) ** degree)))


def _words(field: FiniteField, rows: Sparse, count: int) -> tuple[Elements, Elements]:
    """Random coefficients (rows × count), and the words that they give (qudits × count)."""
    mixing = np.random.default_rng().integers(
        field.order, size=(rows.shape[0], count), dtype=np.uint16
    )
    return mixing, sparse.times_dense(field, Sparse(rows.T), mixing)


def _commutation_holds(code: "QuditCode", block: int, count: int) -> bool:
    field, holds = code.field, True
    built = {(kind, b): code.operators(kind, b, block) for kind in KINDS for b in BASES}
    for basis in BASES:
        for kind in KINDS[1:]:
            mixing, words = _words(field, built[kind, basis], count)
            for against in KINDS:
                products = sparse.times_dense(field, built[against, other_basis(basis)], words)
                holds &= bool(np.all(products == (mixing if kind == against == "logical" else 0)))
    return holds


def _gate_holds(code: "QuditCode", r: int, count: int) -> bool:
    field, samples = code.field, []
    for block in range(r):
        active = code.operators("logical", "x", block)[: code.active_qudits]
        space = sparse.stack([active, code.operators("stabilizer", "x", block)])
        samples.append(_words(field, space, count))
    messages = functools.reduce(field.mul, (mixing[: code.target_qudits] for mixing, _ in samples))
    words = functools.reduce(field.mul, (words for _, words in samples))
    wanted = linear.matmul(field, np.ones((1, len(messages)), np.uint16), messages)
    return np.array_equal(linear.matmul(field, code.coefficients[None], words), wanted)


def findings(code: "QuditCode") -> list[Finding]:
    """Nothing, if the operators are too large to build in a few seconds."""
    r, where = code.gate_order or 1, f"over GF({code.field_order})"
    linear_trials, gate_trials = (trials_needed(code.field, degree) for degree in (1, r))
    if code.entries * r * (4 * linear_trials + gate_trials) > _MAX_WORK:
        return []
    miss = "which miss a fault with probability below 1e-30"
    found = [
        Finding(
            f"{where}, the stabilizers and logicals commute with the gauge operators and "
            "stabilizers, and the logicals are dual bases",
            all(_commutation_holds(code, block, linear_trials) for block in range(r)),
            f"{linear_trials} random words, {miss}",
        )
    ]
    if code.gate_order:
        claim = f"{where}, the {gate_name(r)} identity holds on codewords"
        method = f"{gate_trials} random tuples of words, {miss}"
        found.append(Finding(claim, _gate_holds(code, r, gate_trials), method))
    return found
