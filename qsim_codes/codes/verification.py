"""Checks of a code's commutation relations and gate identity, on its qubit operators."""

import numpy as np

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Packed, Sparse
from qsim_codes.codes.base import BASES, MAX_ENTRIES, Block, Code, Finding, other_basis
from qsim_codes.codes.catalog import load_code
from qsim_codes.errors import InputError

# Past this many word operations, random combinations of generators stand in for all of them.
_EXHAUSTIVE_WORK = 2_000_000_000
_RANDOM_WORDS = 256
_MOST_QUBITS_RANKED = 8192


def _combinations(operators: Sparse, rng: np.random.Generator | None) -> tuple[Packed, Packed]:
    """Coefficients (rows × words) and the words that they give (qubits × words)."""
    rows = operators.shape[0]
    if rng is None:
        coefficients = gf2.pack(np.eye(rows, dtype=np.uint8))
    else:
        coefficients = rng.integers(2**64, size=(rows, _RANDOM_WORDS // 64), dtype=np.uint64)
    return coefficients, gf2.transposed_product(operators, coefficients)


def _commutation(
    block: Block, index: int, rng: np.random.Generator, by_ranks: bool
) -> list[Finding]:
    rows = block.qubits + block.logical_qubits
    exact = (block.operator_entries() + block.check_entries(0)) * rows // 64 <= _EXHAUSTIVE_WORK
    source = None if exact else rng
    gauge, stabilizers, logicals = (
        {basis: build(basis) for basis in BASES}
        for build in (block.gauge, block.stabilizers, block.logicals)
    )
    commute = dual = True
    for basis in BASES:
        other = other_basis(basis)
        _, words = _combinations(stabilizers[basis], source)
        for operators in (gauge, logicals, stabilizers):
            commute &= not gf2.sparse_product(operators[other], words).any()
        coefficients, words = _combinations(logicals[basis], source)
        commute &= not gf2.sparse_product(gauge[other], words).any()
        dual &= np.array_equal(gf2.sparse_product(logicals[other], words), coefficients)
    method = "exact, on every pair of generators"
    if not exact:
        method = f"{_RANDOM_WORDS} random words, which miss a fault with probability below 1e-77"
    claim = f"block {index}: stabilizers and logicals commute with gauge operators and stabilizers"
    findings = [
        Finding(claim, bool(commute), method),
        Finding(f"block {index}: the X and Z logicals are dual bases", bool(dual), method),
    ]
    if exact and by_ranks:
        complete = all(
            gf2.rank(gf2.stack([gauge[basis], stabilizers[basis]]))
            == gf2.rank(gauge[basis])
            == block.qubits - block.logical_qubits - gf2.rank(stabilizers[other_basis(basis)])
            for basis in BASES
        )
        claim = f"block {index}: the stabilizers are gauge operators, and no generator is missing"
        findings.append(Finding(claim, complete, "exact, by ranks"))
    return findings


def gate_identity(code: Code) -> Finding:
    name = "gate" if code.gate.sites is None else "transversal gate"
    proof, claim = code.gate_proof, f"on qubits, the {name} is "
    if proof.flaw:
        return Finding(claim + "a logical CCZ gate", False, f"{proof.method}: {proof.flaw}")
    if (logical := code.logical_gate).is_diagonal:
        return Finding(claim + "CCZ on each active logical qubit", True, proof.method)
    claim += f"a logical gate, with disjoint CCZs: at least {logical.disjoint}"
    return Finding(claim, True, proof.method)


def _detectors(block: Block, index: int, redundancy: int) -> Finding:
    holds = True
    for basis in BASES:
        checks = block.checks(basis, redundancy)
        operators = gf2.pack_sparse(checks.operators)
        stabilizers = gf2.pack_sparse(block.stabilizers(basis))
        holds &= np.array_equal(gf2.sparse_product(checks.stabilizers, operators), stabilizers)
        holds &= not gf2.sparse_product(checks.relations, operators).any()
    claim = f"block {index}: products of the checks give the stabilizers and the relations"
    return Finding(claim, holds, "exact")


def block_within(code: Code, index: int, most_entries: int) -> Block | None:
    """The block, unless its qubit operators would hold more entries than this."""
    try:
        block = code.block(index)
        return block if block.operator_entries() <= most_entries else None
    except InputError:  # it has no qubit form, or one too large to build
        return None


def verify_code(code: str | Code) -> list[Finding]:
    """Check that a code's operators commute as they must, and that its gate is a logical CCZ.

    A code with no qubit operators, or too many for memory, is proved from its structure alone. A
    gate that names a qubit outside its block raises an `InputError`.

    Args:
        code: A code, or its name.

    Returns:
        A finding for each claim, which says whether it holds and how that was established.

    Examples:
        >>> all(finding.holds for finding in verify_code("rs4"))
        True
    """
    code = load_code(code)
    findings = code.algebraic_findings()
    if findings and block_within(code, 0, MAX_ENTRIES) is None:
        return findings
    code.require_gate_fits()
    rng = np.random.default_rng()
    # Elimination is cubic on the dense operators of a construction, whose ranks are known.
    by_ranks = not findings or code.qubits <= _MOST_QUBITS_RANKED
    for index in range(3):
        findings += _commutation(code.block(index), index, rng, by_ranks)
        # A user's block may have checks of its own.
        if not code.is_named and code.block(index).qubits <= _MOST_QUBITS_RANKED:
            findings.append(_detectors(code.block(index), index, min(2, code.max_redundancy)))
    if code.logical_ccz or code.gate:
        findings.append(gate_identity(code))
    return findings
