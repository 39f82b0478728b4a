"""A GF(8) protocol as a code that the `factory` experiment can run.

Such a protocol has one block, and its gate acts within each symbol. A factory has three blocks,
which meet only at the gate. So each block runs an attempt of its own, and the gate between the
blocks serves only to mark the place where each attempt's own gate and inputs are put.
"""

import functools
from collections.abc import Sequence
from typing import cast

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.gf2 import Bits, Packed, Sparse
from qsim_codes.algebra.linear import Indices
from qsim_codes.algebra.sparsest import lightening
from qsim_codes.codes import Code, Gate, MatrixBlock, MatrixCode
from qsim_codes.decoders import FaultModel, GenericDecoder, Problem, SyndromeSolver, resolve_decoder
from qsim_codes.distill.gate_flips import GateFlips
from qsim_codes.distill.protocol import Protocol, generator_rows

COPIES = 3


@functools.lru_cache(maxsize=256)
def is_one_block(protocol: Protocol) -> bool:
    """Whether it is no `Code`, but the gate (−1)^tr(x⁷) on each symbol keeps its code space."""
    if protocol._code or protocol.input_state != "ccz":
        return False
    rows, bits = generator_rows(protocol), protocol.logicals.shape[0]
    # A cubic that is not zero shows on one of 512 random words, but for a chance below 1e-29.
    choices = np.random.default_rng(0).integers(2**64, size=(rows.shape[0], 8), dtype=np.uint64)
    words = (
        gf2.transposed_product(rows, choices),
        gf2.transposed_product(rows[:bits], choices[:bits]),
    )
    with_checks, without = (
        np.bitwise_xor.reduce(np.bitwise_or.reduce(np.split(word, 3))) for word in words
    )
    return bool((with_checks == without).all())


def _light_checks(protocol: Protocol) -> list[Sparse]:
    """Its X checks and its Z checks."""
    both = protocol.checks, gf2.sparse(gf2.null_space(generator_rows(protocol)))
    return [gf2.sparse(lightening(rows) @ rows) for rows in both]


def _line_checks(first: Protocol, second: Protocol) -> list[Sparse]:
    """The gauge operators of a product: each factor's checks, along each of its lines."""
    legs = np.arange(3 * first.inputs * second.inputs).reshape(3, first.inputs, second.inputs)
    # A column of the second factor's copies is numbered by line, then leg, then point.
    places = np.argsort(legs.swapaxes(0, 1).ravel())
    return [
        gf2.stack(
            [
                gf2.kron(one, gf2.identity(second.inputs)),
                gf2.kron(gf2.identity(first.inputs), other)[:, places],
            ]
        )
        for one, other in zip(_light_checks(first), _light_checks(second), strict=True)
    ]


@functools.lru_cache(maxsize=16)
def three_copies(protocol: Protocol) -> Code:
    """The gate between them is the determinant of each three symbols, which is a logical gate."""
    factors, inputs = protocol._factors, protocol.inputs
    x, z = _line_checks(*factors) if factors else _light_checks(protocol)
    block = MatrixBlock(x, z, logical_x=protocol.logicals, subsystem=bool(factors))
    leg, symbol = np.divmod(np.arange(3 * inputs)[:, None], inputs)
    layers = [(leg + step * np.arange(3)) % 3 * inputs + symbol for step in (1, 2)]
    return MatrixCode(block, Gate(layers), description=protocol.name)


def within_blocks(gates: Indices, paulis: Indices, inputs: int) -> tuple[Indices, Indices]:
    """Faults on the inputs of the three copies, each as three faults of the gate's first layer."""
    copy, symbol = np.divmod(gates[:, None], inputs)
    legs = np.arange(3)
    return (legs - copy) % 3 * inputs + symbol, (paulis[:, None] >> 2 * legs & 3) << 2 * copy


class _SymbolSolver(SyndromeSolver):
    def __init__(self, solver: SyndromeSolver, faults: Sparse) -> None:
        self._solver, self._faults = solver, faults

    def solve(self, syndromes: Bits) -> tuple[Bits, NDArray[np.bool_]]:
        chosen, failed = self._solver.solve(syndromes)
        return gf2.times_bits(self._faults, np.asarray(chosen, np.uint8).T).T, failed


class SymbolDecoder(GenericDecoder):
    """`osd`, told that any error on the three qubits of one symbol is a single fault."""

    def __init__(self, code: Code, problem: Problem) -> None:
        super().__init__(problem)
        self._osd = cast(GenericDecoder, resolve_decoder("osd", code).build(problem))

    def solver_for(self, model: FaultModel) -> SyndromeSolver:
        qubits, size = self.problem.block.qubits, len(model.priors)
        patterns = np.array([3, 5, 6, 7]) >> np.arange(3)[:, None] & 1
        joint = gf2.identity(size)[:, :qubits] @ gf2.kron(patterns, gf2.identity(qubits // 3))
        faults = gf2.sparse(scipy.sparse.hstack([gf2.identity(size), joint]))
        priors = np.append(model.priors, np.full(joint.shape[1], model.priors[0]))
        wider = FaultModel(gf2.sparse(model.matrix @ faults), priors, model.noisy)
        return _SymbolSolver(self._osd.solver_for(wider), faults)


class OneBlockLaw:
    """In place of a `CCZLaw`: the Z errors that each copy's X errors leave on that copy."""

    def __init__(self, protocol: Protocol, seed: int) -> None:
        self._gates, self._inputs = GateFlips(protocol, seed), protocol.inputs
        self._errors = gf2.pack(gf2.generalized_inverse(generator_rows(protocol).toarray()).T)

    def z_errors(self, x_errors: Sequence[Packed], rng: np.random.Generator) -> Packed:
        qubits = 3 * self._inputs
        found = np.zeros((COPIES, len(x_errors[0]), gf2.words_for(qubits)), np.uint64)
        for copy, packed in enumerate(x_errors):
            x = np.roll(gf2.unpack(packed, 2 * qubits)[:, :qubits], copy * self._inputs, axis=1)
            if len(shots := np.flatnonzero(x.any(axis=1))):
                flips = gf2.pack([self._gates.draw(row, is_or=True) for row in x[shots]])
                found[copy, shots] = gf2.packed_product(flips, self._errors)
        return found
