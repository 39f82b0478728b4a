"""Each check measured at once, as a product of Paulis. Only its outcome can be wrong."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.circuits.extraction.base import Extraction
from qsim_codes.circuits.noise import Noise
from qsim_codes.circuits.rounds import Round
from qsim_codes.circuits.text import instruction, pauli_products, with_probability
from qsim_codes.codes.base import Basis

# Stim's time for one product grows with the qubits of the whole circuit, unlike a CNOT's.
_MAX_QUBITS_FOR_PRODUCTS = 2000


@dataclass(frozen=True, eq=False)
class _Stage:
    basis: Basis
    checks: Sparse
    live: int
    through_scratch: bool
    cnots = 0

    def text(self, noise: Noise) -> str:
        if not self.through_scratch:
            return pauli_products(self.basis.upper(), self.checks, noise.outcome) + "TICK\n"
        scratch = np.arange(self.checks.shape[0], dtype=np.int32) + self.live
        pairs = np.repeat(scratch, np.diff(self.checks.indptr)), self.checks.indices
        suffix = "X" if self.basis == "x" else ""
        return (
            instruction(f"R{suffix}", scratch)
            + instruction("CX", np.column_stack(pairs if self.basis == "x" else pairs[::-1]))
            + instruction(with_probability(f"M{suffix}", noise.outcome), scratch)
        )


@dataclass(frozen=True)
class Products(Extraction):
    """With `through_scratch`, noiseless CNOTs gather each product on a qubit of its own."""

    through_scratch: bool = False
    uses_ancillas = False

    def layers(self, round_: Round, noise: Noise) -> Iterator[_Stage]:
        for basis, checks in round_.stages():
            yield _Stage(basis, checks, len(round_.data), self.through_scratch)

    def for_sampling(self, round_: Round) -> Extraction:
        return Products(len(round_.data) > _MAX_QUBITS_FOR_PRODUCTS)
