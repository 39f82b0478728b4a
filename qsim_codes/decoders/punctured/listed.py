"""The likeliest few of the circuit's own faults that give a pair of rectangles."""

import numpy as np
from numpy.typing import NDArray

from qsim_codes.algebra import gf2
from qsim_codes.algebra.field import Symbols
from qsim_codes.algebra.gf2 import Sparse
from qsim_codes.codes.faults import odd_chance, row_classes
from qsim_codes.decoders.base import Problem, has_too_many_faults
from qsim_codes.decoders.generic import FaultModel
from qsim_codes.decoders.osd.few_faults import search_few
from qsim_codes.decoders.osd.graph import build_graph
from qsim_codes.decoders.punctured.reading import Reader
from qsim_codes.decoders.punctured.sites import Sites

Flags = NDArray[np.bool_]

# Triples are slow to try, so with a longer syndrome they are the last resort.
_MAX_FAULTS_FOR_THREE, _MAX_BITS_FOR_THREE = 2**11, 32
# The gate can leave any error on one qudit. It counts as so many faults that two beat three.
_QUDIT = 1.4
_SLICE_BITS = 2**24


class ListedFaults:
    """One error for each syndrome that a fault of a round, or an error on one qudit, can give."""

    def __init__(self, problem: Problem, reader: Reader, sites: Sites) -> None:
        block, self._sites = problem.block, sites
        errors, chances = gf2.identity(block.qubits), np.full(block.qubits, problem.error_rate)
        if problem.round_errors:
            errors, chances = problem.round_errors()
        patterns = sites.by_symbol[1:, None] >> np.arange(sites.size) & 1
        on_qudits = gf2.kron(gf2.identity(block.qubits // sites.size), patterns)
        errors = gf2.stack([errors, on_qudits])
        chances = np.append(chances, np.zeros(on_qudits.shape[0]))
        syndromes = gf2.sparse(errors @ block.stabilizers(problem.basis).T)
        classes, weights = row_classes(syndromes), np.diff(errors.indptr)
        chances = odd_chance(classes, chances)
        plain = np.clip(np.median(chances[classes[weights == 1]]), 1e-12, 0.1)
        on_one = classes[-on_qudits.shape[0] :]
        chances[on_one] = np.maximum(chances[on_one], plain**_QUDIT)
        by_weight = np.argsort(weights, kind="stable")
        lightest = by_weight[np.unique(classes[by_weight], return_index=True)[1]]
        kept = (np.diff(syndromes.indptr)[lightest] > 0) & (chances > 0)
        self._errors = errors[lightest[kept]]

        # Independent bits of the rectangles stand for the syndrome.
        each = np.arange(block.qubits)
        of_qubits = np.zeros((block.qubits, *reader.shape), np.uint8)
        symbols = sites.symbol(1 << each % sites.size)
        reader.add_errors(of_qubits, (each, each // sites.size), symbols)
        by_bit = Sparse(np.unpackbits(of_qubits.reshape(block.qubits, -1), axis=1).T)
        self._bits = gf2.independent_rows(by_bit)
        matrix = gf2.sparse(by_bit[self._bits] @ self._errors.T)
        self._graph = build_graph(FaultModel(matrix, np.minimum(chances[kept], 0.1), noisy=False))

    @classmethod
    def of(cls, problem: Problem, reader: Reader, sites: Sites) -> "ListedFaults | None":
        """None if the circuit is unknown or large, or if inner checks place the errors anyway."""
        is_known = problem.round_errors or problem.points  # A verified ancilla has no hooks.
        is_wanted = is_known and not (sites.has_checks or has_too_many_faults(problem))
        return cls(problem, reader, sites) if is_wanted else None

    def explain(self, rectangles: Symbols, is_stuck: Flags) -> tuple[Symbols, Flags]:
        """For rectangles that agree, each qudit's inner symbol, and whether any faults fit.

        `is_stuck` marks the shots in which the lines have found no error.
        """
        shots, (count, qubits), size = len(rectangles), self._errors.shape, self._sites.size
        bits = np.unpackbits(rectangles.reshape(shots, -1), axis=1)[:, self._bits]
        is_short = len(self._bits) <= _MAX_BITS_FOR_THREE
        most = 2 + ((is_stuck | is_short) & (count <= _MAX_FAULTS_FOR_THREE))
        errors, fits = np.zeros((shots, qubits), np.uint8), np.zeros(shots, np.bool_)
        for limit in np.unique(most).tolist():
            own = np.flatnonzero(most == limit)
            for rows in np.array_split(own, len(own) * count // _SLICE_BITS + 1):
                faults, costs, _ = search_few(self._graph, bits[rows].copy(order="C"), limit)
                by_fault = gf2.transpose(gf2.pack(faults), count)
                flipped = gf2.transpose(gf2.transposed_product(self._errors, by_fault), len(rows))
                errors[rows], fits[rows] = gf2.unpack(flipped, qubits), np.isfinite(costs)
        masks = errors.reshape(-1, size) @ (1 << np.arange(size))
        return self._sites.symbol(masks).reshape(shots, -1), fits
