"""The input of a code with no spectators: reset to |+>, measure the Z checks, and correct."""

import functools

import numpy as np

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.algebra.sparsest import lightening
from qsim_codes.circuits.extraction.base import RoundCircuit
from qsim_codes.circuits.layers import AnyLayer, reset_layers
from qsim_codes.circuits.noise import Noise
from qsim_codes.circuits.preparation.base import Preparation, Syndrome
from qsim_codes.codes.base import require_fits


class Projection(Preparation):
    """The X stabilizers and logicals hold from the start, so only the Z checks are measured."""

    def __init__(
        self, circuit: RoundCircuit, rounds: int, noise: Noise, *, waits: bool, by_lines: bool
    ) -> None:
        self.circuit, self.rounds, self.verified = circuit, rounds, circuit.verified
        self.waits, self._by_lines = waits, by_lines
        round_, each = circuit.round, gf2.identity(rounds)
        self._resets = reset_layers("x", round_.data, len(round_.data), noise)
        self.measurements = rounds * circuit.measurements
        self.readout = gf2.kron(each, circuit.measurements_of(np.arange(round_.outcomes)))
        self.tests = gf2.kron(each, circuit.tests)

    @functools.cached_property
    def syndromes(self) -> list[Syndrome]:  # type: ignore[override]
        return [self._syndrome(h) for h in range(len(self.circuit.round.blocks))]

    def _syndrome(self, h: int) -> Syndrome:
        round_, rounds = self.circuit.round, self.rounds
        checks = round_.checks["z"][h]
        count, qubits = checks.operators.shape
        require_fits("the dense form of its checks", count * (count + qubits))
        each, own = gf2.identity(rounds), gf2.identity(count)
        relations = checks.relations
        if not self._by_lines:
            relations = gf2.sparse(lightening(relations) @ relations)
        inverse = gf2.generalized_inverse(checks.operators.toarray())
        return Syndrome(
            checks=gf2.stack([checks.operators] * rounds),
            places=gf2.kron(each, round_.products("z", h, own)),
            relations=gf2.stack([gf2.kron(each, relations), gf2.kron(each[1:] + each[:-1], own)]),
            feed_forward=gf2.kron(each[-1:], Sparse(inverse)),
            by_lines=self._by_lines,
        )

    def layers(self) -> list[AnyLayer]:
        return [*self._resets, *self.circuit.layers * self.rounds]

    def text(self, noise: Noise) -> str:
        resets = "".join(layer.text(noise) for layer in self._resets)
        return resets + "".join(self.circuit.text(noise)) * self.rounds

    def volume_in_use(self) -> int:
        resets = len(self._resets) * len(self.circuit.round.data)
        return resets + self.rounds * self.circuit.volume_in_use
