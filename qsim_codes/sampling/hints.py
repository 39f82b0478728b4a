"""Where the X errors that a decoder found make Z errors likelier."""

import numpy as np

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Packed
from qsim_codes.circuits.experiment import Experiment
from qsim_codes.circuits.steps import ApplyGate, Steps


def z_hints(experiment: Experiment, found: list[Packed]) -> list[Packed]:
    """For each block, from its X errors as shots × rounds × words of qubits, the same for hints.

    Half of all X errors are the X part of a Y. And one that is found just after the gate may have
    passed through it, and left Z errors on the qubits that share its CCZs.
    """
    hints, steps = [each.copy() for each in found], experiment.steps
    for each in hints:  # The checks that come first may see a Y only in the next round.
        in_order = each[:, ::-1] if steps.is_factory else each
        in_order[:, 1:] |= in_order[:, :-1].copy()
    if ApplyGate() in steps:
        after, shots = Steps(steps[: steps.index(ApplyGate())]).rounds, len(found[0])
        legs, sizes = experiment.load_code().gate.triples.T, [b.qubits for b in experiment.blocks()]
        entering = [gf2.transpose(found[h][:, after].copy(), sizes[h])[legs[h]] for h in range(3)]
        for h in range(3):
            beside = np.zeros((sizes[h], entering[h].shape[1]), np.uint64)
            np.bitwise_or.at(beside, legs[h], entering[h - 1] | entering[h - 2])
            hints[h][:, after] |= gf2.transpose(beside, shots)
    return hints
