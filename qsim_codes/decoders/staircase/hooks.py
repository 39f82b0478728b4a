"""The price of each hook, from how often the circuit's own faults leave it."""

from typing import Any

import numpy as np

from qsim_codes.algebra import gf2
from qsim_codes.codes.faults import odd_chance
from qsim_codes.decoders.base import Problem
from qsim_codes.decoders.staircase.candidates import QUBIT_COST
from qsim_codes.decoders.staircase.state import HOOK_SLOTS

# Listing the faults of a larger round would take longer than a sweep.
_MAX_CHECK_ENTRIES = 100_000


def hook_tables(problem: Problem, first_qubit: np.ndarray, size: int) -> dict[str, Any]:
    """Fields of the grid. A key is a linear hash of a syndrome, so gauge operators have none."""
    block = problem.block
    if not problem.round_errors or block.check_entries(problem.redundancy) > _MAX_CHECK_ENTRIES:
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
    table = np.zeros((HOOK_SLOTS, 2), np.int64)
    for index in np.argsort(costs, kind="stable")[: HOOK_SLOTS // 2].tolist():
        slot = keys[index] % HOOK_SLOTS
        while table[slot, 0]:
            slot = (slot + 1) % HOOK_SLOTS
        table[slot] = keys[index], max(costs[index], QUBIT_COST)
    by_site = qubit_keys[first_qubit[:, None] + np.arange(size)]
    return {"knows_hooks": True, "qubit_keys": by_site, "hook_costs": table}
