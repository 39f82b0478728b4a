"""One ancilla for each check."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qsim_codes.circuits.extraction.base import Extraction
from qsim_codes.circuits.extraction.schedule import cnot_layers
from qsim_codes.circuits.layers import Layer, measurement_layers, reset_layers
from qsim_codes.circuits.noise import Noise
from qsim_codes.circuits.rounds import Round


@dataclass(frozen=True)
class Ancillas(Extraction):
    """Each stage runs in waves, which reset, entangle and measure at most `limit` ancillas."""

    limit: int | None = None

    def layers(self, round_: Round, noise: Noise) -> Iterator[Layer]:
        qudit_size = round_.code.qubits // round_.code.qudits
        for basis, stage in round_.stages():
            repairable = round_.blocks[0].repairable_flips if basis == "x" else 0
            size = self.limit or stage.shape[0]
            for start in range(0, stage.shape[0], size):
                wave = stage[start : start + size]
                live = len(round_.data) + wave.shape[0]
                ancillas = np.arange(len(round_.data), live)
                yield from reset_layers(basis, ancillas, live, noise)
                for checks, qubits in cnot_layers(wave, qudit_size, repairable):
                    pairs = ancillas[checks], qubits
                    yield Layer("CX", np.column_stack(pairs if basis == "x" else pairs[::-1]), live)
                yield from measurement_layers(basis, ancillas, live, noise)
