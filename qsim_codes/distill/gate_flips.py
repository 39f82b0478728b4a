"""What X errors do at a protocol's non-Clifford gates, with no approximation.

They leave a Clifford phase on the sum over the code's words. So the checks and outputs are flipped
by the X outcomes of a small stabilizer state, with one qubit for each row.
"""

import numpy as np
import stim
from numpy.typing import NDArray

from qsim_codes.algebra.gf2 import Bits
from qsim_codes.circuits.text import instruction
from qsim_codes.distill.protocol import WIDTH, Protocol, generator_rows

_Ints = NDArray[np.int64]


def gate_phase(values: _Ints, width: int) -> _Ints:
    """In eighths of a turn."""
    return values if width == 1 else 4 * (values == 7)


def as_patterns(bits: NDArray[np.bool_]) -> _Ints:
    return np.tensordot(1 << np.arange(len(bits)), bits, 1)


def quadratic_form(legs: NDArray[np.float32], phases: _Ints) -> _Ints:
    """M with phase i^(x·Mx), when site j adds phases[v, j] for its bits v = x·legs[:, :, j]."""
    turns = ((phases - phases[0]) % 8 // 2).astype(np.float32)
    form = np.zeros((legs.shape[1],) * 2, np.float32)
    for h, leg in enumerate(legs):
        form += leg * turns[1 << h] @ leg.T
        for k in range(h):
            link = (turns[1 << h | 1 << k] - turns[1 << h] - turns[1 << k]) // 2 % 2
            product = leg * link @ legs[k].T
            form += product + product.T
    return form.astype(np.int64)


class GateFlips:
    def __init__(self, protocol: Protocol, seed: int) -> None:
        self._tableau = stim.TableauSimulator(seed=seed)
        self.width = WIDTH[protocol.input_state]
        self._legs = np.array(np.split(generator_rows(protocol).toarray(), self.width, axis=1))

    def form(self, sites: _Ints, phases: _Ints) -> _Ints:
        return quadratic_form(self._legs[:, :, sites].astype(np.float32), phases)

    def x_outcomes(self, form: _Ints) -> Bits:
        qubits, powers = np.arange(len(form)), form.diagonal()
        text = instruction("RX", qubits) + instruction("CZ", np.argwhere(np.triu(form % 2, 1)))
        text += instruction("S", qubits[powers & 1 > 0]) + instruction("Z", qubits[powers & 2 > 0])
        self._tableau.do(stim.Circuit(text + instruction("H", qubits)))
        return np.array(self._tableau.measure_many(*qubits.tolist()), np.uint8)

    def draw(self, x_errors: Bits, *, is_or: bool = False) -> Bits:
        """The rows that X on these columns flips. `is_or` takes the gate (−1)^(a or b or c)."""
        patterns = as_patterns(x_errors.reshape(self.width, -1) > 0)
        sites, v = np.flatnonzero(patterns), np.arange(2**self.width)[:, None] ^ 7 * is_or
        phases = gate_phase(v ^ patterns[sites], self.width) - gate_phase(v, self.width)
        return self.x_outcomes(self.form(sites, phases))
