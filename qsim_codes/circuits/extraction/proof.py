"""Stim's check that a user's circuit measures a round. A wrong one would give wrong figures."""

import numpy as np
import stim

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Bits, Sparse
from qsim_codes.circuits.extraction.base import RoundCircuit
from qsim_codes.circuits.noise import Noise
from qsim_codes.circuits.text import instruction
from qsim_codes.codes.base import Basis
from qsim_codes.errors import InputError

# A claim is tried on random products of its operators, which all miss a fault with chance 2^−40.
_TRIALS = 40


def _flows(
    circuit: RoundCircuit, basis: Basis, h: int, before: Sparse, after: Sparse, checks: Sparse
) -> list[stim.Flow]:
    """Each row claims that an operator before, one after and some outcomes multiply to 1."""
    round_ = circuit.round
    mixing = gf2.sparse(np.random.default_rng(0).integers(2, size=(_TRIALS, checks.shape[0])))
    sides = [round_.on_block(h, gf2.sparse(mixing @ side)).toarray() for side in (before, after)]
    measured = circuit.measured(round_.products(basis, h, gf2.sparse(mixing @ checks)))
    code = 1 if basis == "x" else 3
    return [
        stim.Flow(
            input=stim.PauliString((code * first).tolist()),
            output=stim.PauliString((code * second).tolist()),
            measurements=outcomes.tolist(),
        )
        for first, second, outcomes in zip(*sides, gf2.supports(measured), strict=True)
    ]


def _one_run(circuit: RoundCircuit, noiseless: stim.Circuit, basis: Basis) -> tuple[Bits, Bits]:
    """The checks' outcomes and the data's readout, from a product state in this basis."""
    data, suffix = circuit.round.data, "X" if basis == "x" else ""
    start, end = (stim.Circuit(instruction(gate + suffix, data)) for gate in "RM")
    measured, readout = np.split((start + noiseless + end).reference_sample(), [-len(data)])
    outcomes = circuit.outcomes(gf2.pack(measured[:, None]))[0]
    return gf2.unpack(outcomes, 1)[:, 0], readout.astype(np.uint8)


def require_measures_checks(circuit: RoundCircuit, name: str) -> None:
    try:
        noiseless = stim.Circuit("".join(circuit.text(Noise())))
    except ValueError as error:
        raise InputError(f"the extraction {name} does not give a circuit: {error}") from error
    if noiseless.num_measurements != circuit.measurements:
        raise InputError(
            f"the extraction {name} makes {noiseless.num_measurements} measurements a round, and "
            f"its readout expects {circuit.measurements}"
        )
    for basis in circuit.round.bases:
        outcomes, readout = _one_run(circuit, noiseless, basis)
        for h, block in enumerate(circuit.round.blocks):
            checks = circuit.round.checks[basis][h]
            stabilizers, logicals = block.stabilizers(basis), block.logicals(basis)
            claims = {
                "measure the {} stabilizers": (stabilizers, None, checks.stabilizers),
                "keep the {} stabilizers": (stabilizers, stabilizers, None),
                "keep the relations among the {} checks": (None, None, checks.relations),
                "keep the {} logical operators": (logicals, logicals, None),
            }
            if basis == "z":  # Gauge fixing reads these outcomes one by one.
                each = gf2.identity(checks.operators.shape[0])
                claims["leave the {} checks as it measured them"] = None, checks.operators, each
            for claim, parts in claims.items():
                rows = next(part.shape[0] for part in parts if part is not None)
                widths = block.qubits, block.qubits, checks.operators.shape[0]
                filled = [
                    Sparse((rows, width), dtype=np.uint8) if part is None else part
                    for part, width in zip(parts, widths, strict=True)
                ]
                # Stim's own test of the signs is slow. Once they are fixed, one run shows them.
                signs = filled[1] @ readout[circuit.round.qubits[h]]
                signs ^= filled[2] @ outcomes[circuit.round.positions[basis][h]]
                flows = _flows(circuit, basis, h, *filled)
                if (signs & 1).any() or not noiseless.has_all_flows(flows, unsigned=True):
                    raise InputError(
                        f"without noise, the extraction {name} does not "
                        f"{claim.format(basis.upper())} of block {h}"
                    )
