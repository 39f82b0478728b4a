"""The errors that one fault can leave, and their prices, from the circuit's own faults."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.field import Symbols
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.codes.faults import odd_chance
from qsim_codes.decoders.base import Problem, has_too_many_faults
from qsim_codes.decoders.staircase.candidates import QUBIT_COST
from qsim_codes.decoders.staircase.state import (
    HOOK_SLOTS,
    MAX_LISTED_ERRORS,
    MAX_LISTED_MOMENTS,
    MAX_LISTED_SITES,
    MAX_LISTED_SYMBOLS,
    SIEVE_BITS,
    Inner,
    Integers,
)


def _moment_keys(grid: dict[str, Any], mul: Symbols, symbols: Symbols, keys: Integers) -> Integers:
    """For each moment in turn, the keys of the 16 values of its low four bits, and of its high.

    `symbols` and `keys` are those of each qubit, site by site. Both are linear in the error.
    """
    (a0, a1), (b0, b1), degree = grid["a"], grid["b"], grid["degree"]
    u, v = np.nonzero((np.arange(b0)[:, None] < a0) | (np.arange(b1) < a1))
    y, x = grid["lines"]
    monomials = mul[grid["powers"][x[:, None], u], grid["powers"][y[:, None], v]]
    moments = mul[symbols[:, :, None], monomials[:, None]].reshape(keys.size, -1, 1)
    bits = gf2.pack((moments >> np.arange(degree, dtype=np.uint8) & 1).reshape(keys.size, -1))
    rows = np.hstack([bits, keys.reshape(-1, 1).astype(np.uint64)])
    reduced, pivots = gf2.row_reduce(rows, len(u) * degree)
    of_bits = np.zeros((len(u), 8), np.int64)
    of_bits[np.divmod(pivots, degree)] = reduced[:, -1]
    chosen = np.arange(16)[:, None] >> np.arange(4) & 1
    return np.bitwise_xor.reduce(of_bits.reshape(-1, 2, 1, 4) * chosen, -1).reshape(-1, 32)


def _on_sites(errors: Sparse, inner: Inner, symbols: Symbols) -> tuple[Integers, Integers]:
    """Where each row starts, and for each site of its error, site · 256 + symbol."""
    rows, qubits = errors.nonzero()
    sites, count = inner.site_of[qubits // inner.size], len(inner.site_of)
    places, group = np.unique(rows.astype(np.int64) * count + sites, return_inverse=True)
    totals = np.zeros(len(places), np.int64)
    np.bitwise_xor.at(totals, group, symbols[sites, qubits % inner.size])
    places, totals = places[totals > 0], totals[totals > 0]
    starts = np.searchsorted(places // count, np.arange(errors.shape[0] + 1))
    return starts, places % count << 8 | totals


def _hash_table(keys: Integers) -> NDArray[np.int32]:
    """By slot, where in `keys` its key is. The first key is 0, and stands for an empty slot."""
    table = [0] * HOOK_SLOTS
    for index, slot in enumerate((keys % HOOK_SLOTS).tolist()):
        while table[slot]:
            slot = (slot + 1) % HOOK_SLOTS
        table[slot] = index
    return np.array(table, np.int32)


def hook_tables(
    problem: Problem, grid: dict[str, Any], inner: Inner, mul: Symbols
) -> dict[str, Any]:
    """Fields of the grid. A key is a linear hash of a syndrome, so gauge operators have none."""
    block = problem.block
    if not problem.round_errors or has_too_many_faults(problem):
        return {}
    if len(inner.site_of) > min(MAX_LISTED_SITES, MAX_LISTED_SYMBOLS // len(mul)):
        return {}
    stabilizers = block.stabilizers(problem.basis)
    words = np.random.default_rng(0).integers(
        2**63, size=(stabilizers.shape[0], 1), dtype=np.uint64
    )
    of_qubits = gf2.transposed_product(stabilizers, words)
    errors, chances = problem.round_errors()
    of_faults = gf2.sparse_product(errors, of_qubits)
    keys, classes = np.unique(of_faults.ravel().astype(np.int64), return_inverse=True)
    surprise = -np.log(odd_chance(classes, chances))
    qubit_keys = of_qubits.ravel().astype(np.int64)
    if not (is_plain := np.isin(keys, qubit_keys)).any():
        return {}
    costs = np.rint(QUBIT_COST * surprise / np.median(surprise[is_plain]))
    listed = np.argsort(costs, kind="stable")[: HOOK_SLOTS // 2]
    listed = listed[keys[listed] != 0]
    by_site = qubit_keys[inner.first_qubit[:, None] + np.arange(inner.size)]
    fault_keys, sieve = np.append(0, keys[listed]), np.zeros(1 << SIEVE_BITS, np.int64)
    marks = 1 << (fault_keys & 63) | 1 << (fault_keys >> 6 & 63)
    np.bitwise_or.at(sieve, fault_keys >> 63 - SIEVE_BITS, marks)
    patterns = grid["patterns"][mul[grid["unscale"]]]
    chosen = patterns[:, :, None] >> np.arange(inner.size) & 1
    by_row = by_site.reshape(*grid["n"], -1)
    fields = {
        "knows_hooks": True,
        "symbol_keys": np.bitwise_xor.reduce(by_site[:, None] * chosen, axis=2).ravel(),
        "qubit_keys": np.array([by_row.swapaxes(0, 1).ravel(), by_row.ravel()]),
        "fault_keys": fault_keys,
        "fault_costs": np.append(0, np.maximum(costs[listed], QUBIT_COST)),
        "hook_faults": _hash_table(fault_keys),
        "sieve": sieve,
    }
    if problem.points:  # Most errors are then on single qubits, and a round has many.
        return fields
    symbols = mul[inner.scale[:, None], inner.qubit_symbols]
    by_weight = np.argsort(np.diff(errors.indptr), kind="stable")
    lightest = by_weight[np.unique(classes[by_weight], return_index=True)[1]]
    starts, entries = _on_sites(errors[lightest[listed]], inner, symbols)
    moments = stabilizers.shape[0] // grid["degree"]
    if len(entries) > MAX_LISTED_ERRORS or moments > MAX_LISTED_MOMENTS:
        return fields
    return fields | {
        "faults": len(listed) + 1,
        "fault_starts": np.append(0, starts),
        "fault_errors": entries,
        "moment_keys": _moment_keys(grid, mul, symbols, by_site),
    }
